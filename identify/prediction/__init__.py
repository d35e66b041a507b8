"""An identified or stated model on any line."""
