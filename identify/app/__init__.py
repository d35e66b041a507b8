"""The jobs on a page, for a browser on this machine."""
