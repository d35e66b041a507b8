"""The command line. Only this package sees Hydra."""
