name: lbfgs
max_steps: 600
