"""The Jacobian of the residuals, by forward differences in NumPy.

One call of the line model serves every channel of a kind, with a step in each of their own few inputs. The chain rule
leads from those to the board's coordinates. That is as quick as JAX's compiled derivatives, which it matches to a few
parts in a million, and nobody waits for a compiler.
"""

from collections.abc import Callable

import numpy as np

from ...models.fields.geometry import LAMINATE
from ...models.line import Layout
from .residuals import (
    ChannelData,
    Data,
    Inputs,
    Structure,
    channel_inputs,
    channel_residuals,
    material_values,
    natural_values,
    point_residuals,
    prior_residuals,
    whitened,
)

_STEP = 2e-6  # relative; there the errors of rounding and of curvature are alike
Part = Callable[[np.ndarray], np.ndarray]  # x ↦ some residuals in a first row, and below it their derivatives


def _natural_slopes(x: np.ndarray, data: Data) -> np.ndarray:
    return np.exp(x * data.is_log)


def _values_of(structure: Structure, materials: list[str], wanted: np.ndarray) -> np.ndarray:
    """The wanted coordinates that are values of these laminates and foils, or of a plating."""
    prefix, owners = structure.materials.prefix, structure.owners
    prefixes = set(map(prefix, materials))
    of_any = [index for index in wanted.tolist() if index < len(owners)]
    return np.array([index for index in of_any if not owners[index] or prefix(owners[index]) in prefixes], int)


def _value_steps(x: np.ndarray, data: Data, stepped: np.ndarray) -> np.ndarray:
    return _STEP * np.maximum(abs(natural_values(x, data)), _natural_slopes(x, data))[stepped]


def _channel_part(structure: Structure, data: Data, layout: Layout, group: ChannelData, wanted: np.ndarray) -> Part:
    values = _values_of(structure, [*(material for material, _ in layout.terms), *layout.foils], wanted)
    size_slopes, factor_slopes = group.size_slopes[..., wanted], group.factor_members[..., wanted]
    sizes, factors = (np.flatnonzero(slopes.any(axis=(0, 2))) for slopes in (size_slopes, factor_slopes))
    # A first case with no step, and then one for each input. The others stay plain numbers, and cost little.
    counts = [len(values), len(sizes), len(factors)]
    in_values, in_sizes, in_factors = np.hsplit(np.eye(1 + sum(counts))[:, 1:], np.cumsum(counts)[:2])
    size_steps = _STEP * group.tables.sizes
    moved_sizes = (in_sizes @ np.eye(len(layout.sizes))[sizes])[:, None] * size_steps
    moved_factors = (in_factors @ np.eye(factor_slopes.shape[1])[factors])[:, None] * _STEP

    def part(x: np.ndarray) -> np.ndarray:
        here, value_steps = channel_inputs(structure, x, data, group), _value_steps(x, data, values)
        moved = dict(here.values)
        for index, steps in zip(values, (in_values * value_steps).T):
            moved[structure.names[index]] = moved[structure.names[index]] + steps[:, None, None]
        inputs = Inputs(moved, here.sizes + moved_sizes, here.factors + moved_factors)
        rows = channel_residuals(structure, layout, inputs, data.curves, group)

        # (channels, inputs, wanted): by how many steps each input moves for one unit of each coordinate.
        natural_slopes = _natural_slopes(x, data)[wanted]
        by_values = (values[:, None] == wanted) * natural_slopes / value_steps[:, None]
        by_sizes = (size_slopes * natural_slopes / size_steps[..., None])[:, sizes]
        by_inputs = [np.tile(by_values, (len(by_sizes), 1, 1)), by_sizes, factor_slopes[:, factors] / _STEP]
        slopes = np.concatenate(by_inputs, axis=1).mT @ (rows[1:] - rows[0]).swapaxes(0, 1)
        return np.vstack([rows[0].ravel(), np.hstack(list(slopes))])

    return part


def _point_part(structure: Structure, data: Data, wanted: np.ndarray) -> Part:
    values = _values_of(structure, [LAMINATE], wanted)
    in_values = np.eye(1 + len(values))[:, 1:]

    def part(x: np.ndarray) -> np.ndarray:
        moved, value_steps = material_values(structure, natural_values(x, data)), _value_steps(x, data, values)
        for index, steps in zip(values, (in_values * value_steps).T):
            moved[structure.names[index]] = moved[structure.names[index]] + steps[:, None]
        rows = np.broadcast_to(point_residuals(structure, moved, data), (len(in_values), data.point_count))
        by_values = (values[:, None] == wanted) * _natural_slopes(x, data)[wanted] / value_steps[:, None]
        return np.vstack([rows[0], by_values.T @ (rows[1:] - rows[0])])

    return part


def linearisation(structure: Structure, data: Data, wanted: np.ndarray) -> Part:
    """x ↦ (1 + wanted, residuals): the residuals, and their derivatives by each of the `wanted` coordinates."""
    of_channels = [_channel_part(structure, data, *kind, wanted) for kind in zip(structure.layouts, data.groups)]
    of_points = [_point_part(structure, data, wanted)] if data.point_count else []
    prior_slopes = np.diag(data.prior_weight)[wanted]

    @np.errstate(all="ignore")  # a search may try a place where the model is not finite
    def at(x: np.ndarray) -> np.ndarray:
        channels = whitened(np.hstack([part(x) for part in of_channels]).T, data.whitening).T
        priors = np.vstack([prior_residuals(x, data), prior_slopes])
        return np.hstack([channels, *(part(x) for part in of_points), priors])

    return at
