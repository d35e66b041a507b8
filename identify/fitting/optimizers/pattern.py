"""Pattern search, which Shlepnev (2017) uses: poll both ways along each axis, move to the best, or halve the step."""

from functools import partial

import jax
import jax.numpy as jnp

from ....models.arrays import Array
from ..residuals import Structure
from .rounds import Frame, in_rounds, scaled_cost

_STEPS = 12


def _round(structure: Structure, frame: Frame) -> tuple[Array, Array]:
    axes = jnp.eye(frame.axes.shape[1])

    def step(carry: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], None]:
        z, size, combined = carry
        # Besides the poll, try the last poll's successes all at once: Hooke and Jeeves's pattern move.
        points = z + jnp.vstack([0 * z, size * axes, -size * axes, combined])
        costs = jax.vmap(partial(scaled_cost, structure, frame))(points)
        best, gains = jnp.nanargmin(costs), (costs[1:-1] < costs[0]).reshape(2, -1)
        combined = z + size * (1.0 * gains[0] - gains[1]) - points[best]
        return (points[best], jnp.where(best == 0, size / 2, size), combined), None

    (z, _, _), _ = jax.lax.scan(step, (0 * axes[0], jnp.array(0.5), 0 * axes[0]), length=_STEPS)
    return z, _STEPS * (2 * len(axes) + 2)


minimise = partial(in_rounds, _round, _STEPS)
