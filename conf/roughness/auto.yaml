# Fit all five models and none, and rank them.
model: auto
causal: true
rf: null     # the foil for simulate, section and plan, or a start for fit
sr_um: null
