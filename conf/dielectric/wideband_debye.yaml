model: wideband_debye
dk: null  # at 1 GHz: the material for simulate, section and plan, or a start for fit
df: null
anisotropy: null  # in-plane over out-of-plane Dk; a number makes the laminate anisotropic, and fit starts from it
shape:  # corners at 10^m Hz; free=[m2] fits one
  m1: {value: 4, bounds: [0, 8.5], free: false}
  m2: {value: 12, bounds: [9.5, 16], free: false}
