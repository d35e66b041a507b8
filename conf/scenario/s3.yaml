# Shlepnev 2015, scenario 3: the dielectric from smooth foil, then roughness from rough foil.
name: s3
stages:
  - lines: smooth
    free: [dielectric]
  - lines: rough
    free: [roughness]
