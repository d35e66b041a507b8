name: pattern
max_steps: 3000
