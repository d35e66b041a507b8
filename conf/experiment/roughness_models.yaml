# @package _global_
# The five models of Shlepnev (2017), causal (Dmitriev-Zdorov 2020) and real.
hydra:
  sweeper:
    params:
      roughness: huray,hammerstad,groiss,hemispherical,bushminskiy
      roughness.causal: true,false
