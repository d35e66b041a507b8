"""The Jacobian of the residuals, by forward differences in NumPy.

One call of the line model serves every channel of a kind, with a step in each of their own few inputs. The chain rule
leads from those to the board's coordinates. That is as quick as JAX's compiled derivatives, which it matches to a few
parts in a million, and nobody waits for a compiler.
"""

from collections.abc import Callable

import numpy as np

from ...models.copper.surfaces import Values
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


class _MaterialSteps:
    """Steps in the wanted values of some laminates and foils, and of plating. Case 0 has none, and case n the nth."""

    def __init__(self, structure: Structure, data: Data, materials: list[str], wanted: np.ndarray) -> None:
        self.structure, self.data, self.wanted = structure, data, wanted
        prefix, owners = structure.materials.prefix, structure.owners
        prefixes = set(map(prefix, materials))
        own = [index for index, owner in enumerate(owners) if not owner or prefix(owner) in prefixes]
        self.stepped = np.intersect1d(wanted, own).astype(int)

    def at(self, x: np.ndarray, cases: np.ndarray) -> tuple[Values, np.ndarray]:
        """The values for these numbers of cases; and (stepped, wanted), the steps in one unit of each coordinate."""
        natural, slopes = natural_values(x, self.data), _natural_slopes(x, self.data)
        steps = _STEP * np.maximum(abs(natural), slopes)[self.stepped]
        values = material_values(self.structure, natural)  # those with no step stay plain numbers, and cost little
        for case, (index, step) in enumerate(zip(self.stepped, steps), 1):
            values[self.structure.names[index]] = natural[index] + step * (cases == case)
        return values, (self.stepped[:, None] == self.wanted) * slopes[self.wanted] / steps[:, None]


def _channel_part(structure: Structure, data: Data, layout: Layout, group: ChannelData, wanted: np.ndarray) -> Part:
    materials = _MaterialSteps(structure, data, [*(name for name, _ in layout.terms), *layout.foils], wanted)
    size_slopes, factor_slopes = group.size_slopes[..., wanted], group.factor_members[..., wanted]
    sizes, factors = (np.flatnonzero(slopes.any(axis=(0, 2))) for slopes in (size_slopes, factor_slopes))

    # The cases of the materials, then one for each size that a wanted coordinate moves, then for each such factor.
    first_size = 1 + len(materials.stepped)
    first_factor = first_size + len(sizes)
    cases = np.arange(first_factor + len(factors))
    size_steps = _STEP * group.tables.sizes
    moved_sizes = np.zeros((len(cases), *size_steps.shape))
    moved_sizes[cases[first_size:first_factor], :, sizes] = size_steps.T[sizes]
    moved_factors = np.zeros((len(cases), *factor_slopes.shape[:2]))
    moved_factors[cases[first_factor:], :, factors] = _STEP

    def part(x: np.ndarray) -> np.ndarray:
        here = channel_inputs(structure, x, data, group)
        values, by_values = materials.at(x, cases[:, None, None])
        inputs = Inputs(values, here.sizes + moved_sizes, here.factors + moved_factors)
        rows = channel_residuals(structure, layout, inputs, data.curves, group)  # (cases, channels, ROWS)

        # (channels, inputs, wanted): the steps of each input in one unit of each coordinate.
        by_sizes = (size_slopes * _natural_slopes(x, data)[wanted] / size_steps[..., None])[:, sizes]
        by_inputs = [np.tile(by_values, (len(by_sizes), 1, 1)), by_sizes, factor_slopes[:, factors] / _STEP]
        slopes = np.concatenate(by_inputs, axis=1).mT @ (rows[1:] - rows[0]).swapaxes(0, 1)
        return np.vstack([rows[0].ravel(), np.hstack(list(slopes))])

    return part


def _point_part(structure: Structure, data: Data, wanted: np.ndarray) -> Part:
    materials = _MaterialSteps(structure, data, [LAMINATE], wanted)
    cases = np.arange(1 + len(materials.stepped))

    def part(x: np.ndarray) -> np.ndarray:
        values, by_values = materials.at(x, cases[:, None])
        rows = np.broadcast_to(point_residuals(structure, values, data), (len(cases), data.point_count))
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
