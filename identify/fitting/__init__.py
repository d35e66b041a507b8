"""From propagation constants to material parameters and their intervals."""
