# Huray's model, with RF and SR held at what the foil's Rz implies: roughness=cannonball roughness.rz_um=3
model: cannonball
causal: true
rz_um: null
