# runs/mlflow.db in the current folder, unless MLFLOW_TRACKING_URI is set.
enabled: true
experiment: gmsfit
