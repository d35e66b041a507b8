# Smooth copper under a thin lossy layer, the effective roughness dielectric (Koledintseva 2012). Striplines only.
# The data fix only thickness times contrast, so a fit holds the first two: take them from the foil's profile.
model: erd
causal: true
thickness_um: 2.0
dk: 12.0
df: 0.2
