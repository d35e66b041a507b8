# What a prediction allows for where the model has no measurement. Shares at 95 %; docs/designer/predicting.md has the grounds.

# For each kelvin, as shares of the value at room temperature: the likeliest change, and its tolerance
per_kelvin:
  df: [0.0055, 0.0025]         # 0.38 to 0.72 % is published, of few laminates
  lumped_df: [0.0045, 0.0035]  # a Df that holds some of the copper's loss, which rises by only 0.2 %
  dk: [0, 0.00025]

# From a dry board to a damp one
moisture: {df: 0.2, dk: 0.02}

# The factor by which a size may lie beyond the measured ones, and still count as like them
alike_within: {width: 1.5, thickness: 2.5, height: 2, clearance: 2}

# What is added to the bands of [loss, delay, impedance] outside the model's range
above_the_band: [0.12, 0.003, 0.01]  # for each octave
below_the_band: [0.02, 0.001, 0.003] # for each of the first three octaves
other_size: [0.05, 0.005, 0.015]     # for each factor of 2 beyond `alike_within`
other_kind: [0.1, 0.015, 0.02]
other_foil: [0.25, 0.015, 0.015]     # where the stack-up gives the line another foil than the coupons'
