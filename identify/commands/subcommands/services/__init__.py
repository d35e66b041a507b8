"""The commands that start a server, or talk to MLflow."""
