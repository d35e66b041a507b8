"""Physical constants and unit factors."""

import math

C0 = 299_792_458.0
MU0 = 4e-7 * math.pi
EPS0 = 1 / (MU0 * C0**2)
COPPER = 5.8e7  # S/m at 20 C
COPPER_TEMPERATURE_COEFFICIENT = 0.00393  # of resistivity, per kelvin from 20 C
INCH = 0.0254
DB_PER_NEPER = 20 / math.log(10)
REFERENCE_FREQUENCY = 1e9  # Dk and Df are quoted here, whatever the model
COPPER_CELSIUS = 20.0  # C, at which a conductivity is stated
USUAL_DK, USUAL_DF = 3.6, 0.005  # of a mid-loss laminate, where nothing is stated
