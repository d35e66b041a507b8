# Shlepnev 2015, scenario 1: the dielectric takes all the loss that smooth copper does not explain.
name: s1
roughness: false
stages:
  - free: [dielectric]
