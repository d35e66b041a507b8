# @package _global_
# The five optimizers on one problem.
hydra:
  sweeper:
    params:
      optimizer: lm,scipy_trf,lbfgs,adam,pattern
