# Shlepnev 2015, scenario 2: the datasheet sets the dielectric's loss, and roughness takes the rest.
name: s2
datasheet: true
stages:
  - free: [dk, roughness]
