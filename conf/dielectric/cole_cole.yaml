model: cole_cole
dk: null  # at 1 GHz: the material for simulate, section and plan, or a start for fit
df: null
anisotropy: null  # in-plane over out-of-plane Dk; a number makes the laminate anisotropic, and fit starts from it
shape:
  relaxation_ghz: {value: 20, bounds: [0.001, 10000], log: true}
  alpha: {value: 0.6, bounds: [0, 0.98]}
