name: scipy_trf
max_steps: 300
