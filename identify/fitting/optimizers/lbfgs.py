"""optax's L-BFGS, with a backtracking line search."""

from functools import partial

import jax
import jax.numpy as jnp
import optax

from ....models.arrays import Array
from ..residuals import Structure
from .rounds import Frame, in_rounds, scaled_cost

_STEPS = 10


def _round(structure: Structure, frame: Frame) -> tuple[Array, Array]:
    cost_of = partial(scaled_cost, structure, frame)
    lbfgs = optax.lbfgs(
        linesearch=optax.scale_by_backtracking_linesearch(12, decrease_factor=0.4, increase_factor=10.0)
    )

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        z, state = carry
        cost, gradient = jax.value_and_grad(cost_of)(z)
        update, state = lbfgs.update(gradient, state, z, value=cost, grad=gradient, value_fn=cost_of)
        return (z + update, state), (z, cost, 1 + optax.tree.get(state, "num_linesearch_steps"))

    origin = jnp.zeros(frame.axes.shape[1])
    _, (visited, costs, evaluations) = jax.lax.scan(step, (origin, lbfgs.init(origin)), length=_STEPS)
    return visited[jnp.nanargmin(costs)], evaluations.sum()


minimise = partial(in_rounds, _round, _STEPS)
