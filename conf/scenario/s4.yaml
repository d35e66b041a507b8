# Shlepnev 2015, scenario 4: everything at once. Width changes the conductor's loss and not the dielectric's.
name: s4
stages:
  - free: [dielectric, roughness]
