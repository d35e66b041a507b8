model: multipole_debye
dk: null  # at 1 GHz: the material for simulate, section and plan, or a start for fit
df: null
anisotropy: null  # in-plane over out-of-plane Dk; a number makes the laminate anisotropic, and fit starts from it
poles: 10        # 5 to 10, spread over the band
stiffness: 0.7   # the prior standard deviation of the logarithm of each weight; lower is smoother
