"""The 2D cross-section solver: biquadratic finite elements, reduced to a small summary."""
