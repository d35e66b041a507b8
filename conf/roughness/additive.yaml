# Bumps of two sizes side by side (Shlepnev 2017, eq. 11). Any number and mix of the five models may be listed.
model: additive
causal: true
levels:
  - {model: huray, rf: 2.0, sr_um: 1.0}
  - {model: huray, rf: 2.0, sr_um: 0.25}
