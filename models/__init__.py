"""Physics in SI units: arrays in, arrays out.

Time goes as exp(+jωt), ε = Dk·(1 − j·Df) and γ = α + jβ. A formula given NumPy arrays runs in NumPy; given any JAX
array it runs in JAX, and is differentiable.
"""
