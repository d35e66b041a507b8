enabled: false
experiment: gmsfit
