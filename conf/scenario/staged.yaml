# Shlepnev 2017, section IV: roughness is taken to be absent below 3 GHz.
name: staged
stages:
  - copper: smooth
    loss_band: [0 Hz, 3 GHz]
    delay_error: 0.01  # rough copper adds delay at every frequency, so the delay must not set Df
    free: [dielectric]
  - residuals: [loss]
    band: [3 GHz, 10 THz]
    free: [roughness]
