model: lorentz
dk: null  # at 1 GHz: the material for simulate, section and plan, or a start for fit
df: null
anisotropy: null  # in-plane over out-of-plane Dk; a number makes the laminate anisotropic, and fit starts from it
shape:
  resonance_ghz: {value: 100, bounds: [1, 10000], log: true}
  damping: {value: 2, bounds: [0.01, 100], log: true}
