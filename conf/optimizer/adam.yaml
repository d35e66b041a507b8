name: adam
max_steps: 8000
