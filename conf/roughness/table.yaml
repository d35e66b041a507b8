# A CSV of frequency_hz and loss_factor, made causal and held: roughness=table roughness.path=foil.csv
model: table
causal: true
path: null
