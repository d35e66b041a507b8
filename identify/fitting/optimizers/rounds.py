"""The frame for optimizers that know no curvature of their own.

Dk is known a thousand times better than RF, along a slanting valley that defeats them. So they work in rounds, each in
coordinates whitened by the Jacobian at its start, and the same Jacobian tells when no gain is left.
"""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ....models.arrays import Array
from ..residuals import Data, Structure, residuals
from . import EXACT, Objective, Solution
from .compiled import compiled
from .lm import linearise


class Frame(NamedTuple):
    """The coordinates are origin + axes @ z. The minimum is expected at a distance of 1, and χ² falls by `gain`."""

    data: Data
    origin: Array
    axes: Array
    lower: Array
    upper: Array
    gain: Array

    def place(self, z: Array) -> Array:
        return jnp.clip(self.origin + self.axes @ z, self.lower, self.upper)


def scaled_cost(structure: Structure, frame: Frame, z: Array) -> Array:
    values = residuals(structure, frame.place(z), frame.data)
    return values @ values / frame.gain


Round = Callable[[Structure, Frame], tuple[Array, Array]]  # gives z, and the evaluations that it took


def _after(one_round: Round, structure: Structure, frame: Frame) -> tuple[np.ndarray, int]:
    """The coordinates at the end of a round, and the evaluations that it took."""

    @wraps(one_round)  # compiled code is kept under its name
    def from_origin(structure: Structure, origin: Array, rest: Frame) -> Array:
        frame = rest._replace(origin=origin)
        z, taken = one_round(structure, frame)
        return jnp.append(frame.place(z), taken)

    found = compiled(from_origin, structure, frame.origin.shape, frame._replace(origin=None))(frame.origin)
    return found[:-1], int(found[-1])


def in_rounds(
    one_round: Round, steps_a_round: int, objective: Objective, start: np.ndarray, max_steps: int
) -> Solution:
    x, free, history, evaluations = start, objective.free, [], 0
    lower, upper = start.copy(), start.copy()
    lower[free], upper[free] = objective.lower[free], objective.upper[free]
    reach = np.where(objective.data.is_log, 1.0, (upper - lower) / 4)[free]
    for remaining in range(max_steps // steps_a_round, -1, -1):
        values, jacobian = linearise(objective, x, free)
        history.append(cost := float(values @ values))
        gradient = jacobian.T @ values
        moving = np.where(gradient > 0, x[free] - lower[free], upper[free] - x[free]) > 1e-6 * reach
        # The ridge keeps a round within about `reach` along directions that the data hardly see.
        ridge = np.diag((min(cost, history[-2] - cost if history[1:] else cost) + 1e-2) / reach[moving] ** 2)
        whiten = np.linalg.inv(np.linalg.cholesky(jacobian[:, moving].T @ jacobian[:, moving] + ridge)).T
        gain = float(np.sum((gradient[moving] @ whiten) ** 2))
        converged = gain < 10 * EXACT + 1e-7 * cost
        if converged or not remaining:
            return Solution(x, values, converged, evaluations + len(history), history)
        axes = np.zeros((len(x), len(free)))
        axes[np.ix_(free[moving], np.arange(moving.sum()))] = whiten * np.sqrt(gain)
        frame = Frame(objective.data, x, axes, lower, upper, np.float64(gain))
        x, taken = _after(one_round, objective.structure, frame)
        evaluations += taken
    raise AssertionError("the last round returns")
