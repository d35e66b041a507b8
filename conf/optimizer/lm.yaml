name: lm
max_steps: 200
