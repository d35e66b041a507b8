"""SciPy's trust-region reflective method."""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from . import Objective, Solution
from .lm import linearise


def minimise(objective: Objective, start: np.ndarray, max_steps: int) -> Solution:
    free, x, history = objective.free, start.copy(), []

    @lru_cache(maxsize=1)
    def evaluate(*coordinates: float) -> tuple[np.ndarray, np.ndarray]:
        x[free] = coordinates
        values, jacobian = linearise(objective, x, free)
        history.append(min([float(values @ values), *history[-1:]]))
        return values, jacobian

    found = least_squares(
        lambda z: evaluate(*z)[0],
        start[free],
        lambda z: evaluate(*z)[1],  # pyright: ignore[reportArgumentType]
        bounds=(objective.lower[free], objective.upper[free]),
        x_scale="jac",
        max_nfev=max_steps,
    )
    x[free] = found.x
    return Solution(x, found.fun, found.status > 0, len(history), history)
