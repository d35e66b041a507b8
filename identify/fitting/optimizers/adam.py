"""optax's Adam, with a step that decays within each round."""

from functools import partial

import jax
import jax.numpy as jnp
import optax

from ....models.arrays import Array
from ..residuals import Structure
from .rounds import Frame, in_rounds, scaled_cost

_STEPS = 80


def _round(structure: Structure, frame: Frame) -> tuple[Array, Array]:
    adam = optax.adam(optax.cosine_decay_schedule(0.08, _STEPS), b1=0.7)

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        z, state = carry
        cost, gradient = jax.value_and_grad(partial(scaled_cost, structure, frame))(z)
        update, state = adam.update(gradient, state)
        return (z + update, state), (z, cost)

    origin = jnp.zeros(frame.axes.shape[1])
    _, (visited, costs) = jax.lax.scan(step, (origin, adam.init(origin)), length=_STEPS)
    return visited[jnp.nanargmin(costs)], _STEPS


minimise = partial(in_rounds, _round, _STEPS)
