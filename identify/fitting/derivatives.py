"""The residuals under JAX, and their Jacobian.

JAX differentiates one channel by its own few inputs, and the chain rule to the board's coordinates is taken outside.
So one compiled function serves a kind of line on every board, however many lines and tolerances that has.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...models.arrays import Array
from ...models.fields.geometry import FACES, LAMINATE
from ...models.line import LUMPED, Layout
from ...models.materials import SMOOTH
from .compiled import compiled
from .narrowing import narrowed
from .residuals import (
    ROWS,
    ChannelData,
    Data,
    DielectricPoints,
    Structure,
    channel_inputs,
    channel_residuals,
    input_slopes,
    modelled,
    natural_slopes,
    natural_values,
    point_residuals,
    prior_residuals,
    whitened,
)

_CHANNELS_AT_ONCE, _POINTS_AT_ONCE = 4, 16
_LAMINATE_ALONE = Layout(LUMPED, 1, (), ((LAMINATE, "xy"),), foils=(SMOOTH,) * len(FACES))
Part = Callable[[np.ndarray], np.ndarray]  # x ↦ some residuals in a first row, and below it their derivatives


def residuals(structure: Structure, x: Array, data: Data) -> Array:
    """All of them, for optimizers that JAX compiles whole."""

    def of_channel(layout: Layout, channel: ChannelData) -> Array:
        inputs = channel_inputs(structure, x, data, channel)
        return channel_residuals(structure, channel, *modelled(structure, layout, inputs, data.curves, channel))

    with jax.disable_jit():  # inlines jax.numpy's own wrappers, which halves the time to trace
        groups = [jax.vmap(partial(of_channel, one))(group) for one, group in zip(structure.layouts, data.groups)]
    rows = [whitened(jnp.concatenate(groups).ravel(), data.whitening)]
    points, is_df = data.points(jnp)
    if is_df.size:
        rows.append(point_residuals(structure, natural_values(x, data), points, is_df))
    return jnp.concatenate([*rows, prior_residuals(x, data)])


def _with_slopes(function: Callable[[Array], Any], inputs: Array) -> tuple[Any, Any]:
    """Its values, and their derivatives by each input along a new first axis."""
    with jax.disable_jit():
        values, along = jax.linearize(function, inputs)

    def slopes(along: Callable[[Array], Any]) -> Any:
        return jax.vmap(along)(jnp.eye(len(inputs)))

    # XLA fuses nothing into a branch. Without one, it would work out the values' roots and logarithms for each input.
    unknown = jax.tree.map(lambda one: jnp.full((len(inputs), len(one)), jnp.nan, one.dtype), values)
    return values, jax.lax.cond(jnp.isnan(inputs[0]), lambda _: unknown, slopes, along)


def _of_channels(structure: Structure, inputs: Array, curves: Array, channels: ChannelData, count: Array) -> Array:
    """(channels, 1 + inputs, rows): the residuals and their derivatives, for the first `count` of a batch."""

    def fill(number: Array, results: Array) -> Array:
        channel = jax.tree.map(lambda leaf: leaf[number], channels)
        model = partial(modelled, structure, structure.layouts[0], curves=curves, channel=channel)
        values, slopes = _with_slopes(model, inputs[number])
        along = partial(jax.jvp, partial(channel_residuals, structure, channel), values)
        return results.at[number].set(jnp.vstack(jax.vmap(along, out_axes=(None, 0))(slopes)))

    return jax.lax.fori_loop(0, count, fill, jnp.zeros((len(inputs), 1 + inputs.shape[1], ROWS)))


def _of_points(structure: Structure, inputs: Array, points: DielectricPoints, is_df: Array) -> Array:
    return jnp.vstack(_with_slopes(partial(point_residuals, structure, points=points, is_df=is_df), inputs))


def _batch(arrays: Any, first: int, count: int, size: int) -> Any:
    """`count` entries of each array, with the last one repeated to fill the size."""
    places = first + np.minimum(np.arange(size), count - 1)
    return jax.tree.map(lambda leaf: leaf[places], arrays)


def _channel_part(structure: Structure, data: Data, group: int, first: int, wanted: np.ndarray) -> Part:
    count = min(_CHANNELS_AT_ONCE, len(data.groups[group].weight) - first)
    batch: ChannelData = _batch(data.groups[group], first, count, _CHANNELS_AT_ONCE)
    own = narrowed(structure, structure.layouts[group])
    every_input = np.arange(channel_inputs(structure, data.prior_mean, data, batch).shape[1])
    taken = np.append(own.values, every_input[len(structure.names) :])
    run = compiled(
        _of_channels,
        own.structure,
        (_CHANNELS_AT_ONCE, len(taken)),
        data.curves[own.curves],
        batch._replace(size_offsets=None, size_slopes=None, factor_members=None),  # their shapes are the board's
        np.int64(count),
    )

    def part(x: np.ndarray) -> np.ndarray:
        found = run(channel_inputs(structure, x, data, batch)[:, taken])[:count]
        slopes = input_slopes(structure, x, data, batch)[:count, taken][..., wanted].mT @ found[:, 1:]
        return np.hstack([np.vstack(rows) for rows in zip(found[:, 0], slopes)])

    return part


def _point_part(structure: Structure, data: Data, first: int, wanted: np.ndarray) -> Part:
    points, is_df = data.points()
    count = min(_POINTS_AT_ONCE, len(is_df) - first)
    own = narrowed(replace(structure, gms=False), _LAMINATE_ALONE)
    run = compiled(_of_points, own.structure, own.values.shape, *_batch((points, is_df), first, count, _POINTS_AT_ONCE))
    picks = wanted[:, None] == own.values

    def part(x: np.ndarray) -> np.ndarray:
        found = run(natural_values(x, data)[own.values])[:, :count]
        return np.vstack([found[0], natural_slopes(x, data)[wanted, None] * picks @ found[1:]])

    return part


def linearisation(structure: Structure, data: Data, wanted: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """x ↦ (1 + wanted, residuals): the residuals, and their derivatives by each of the `wanted` coordinates."""
    of_channels = [
        _channel_part(structure, data, number, first, wanted)
        for number, group in enumerate(data.groups)
        for first in range(0, len(group.weight), _CHANNELS_AT_ONCE)
    ]
    of_points = [
        _point_part(structure, data, first, wanted) for first in range(0, len(data.points()[1]), _POINTS_AT_ONCE)
    ]
    prior_slopes = np.diag(data.prior_weight)[wanted]

    @np.errstate(all="ignore")  # a search may try a place where the model is not finite
    def at(x: np.ndarray) -> np.ndarray:
        channels = whitened(np.hstack([part(x) for part in of_channels]).T, data.whitening).T
        priors = np.vstack([prior_residuals(x, data), prior_slopes])
        return np.hstack([channels, *(part(x) for part in of_points), priors])

    return at
