# Small bumps on large ones (Shlepnev 2017, eq. 12). Any number and mix of the five models may be listed.
model: multiplicative
causal: true
levels:
  - {model: huray, rf: 2.0, sr_um: 1.0}
  - {model: huray, rf: 2.0, sr_um: 0.25}
