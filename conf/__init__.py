"""Hydra configs: a folder a group, a file a choice."""
