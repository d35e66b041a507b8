model: hemispherical
causal: true
rf: null     # the foil for simulate, section and plan, or a start for fit
sr_um: null
