"""An identified model in other tools' forms. Each export states its band, its error and the run that it came from."""
