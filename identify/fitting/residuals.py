"""The weighted residuals r, as a pure function of the coordinates x and the data. It runs in NumPy or JAX.

In order: each channel's loss, delay, impedance and DC resistance; measured Dk; datasheet Df; each parameter's prior.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...models import line
from ...models.arrays import Array, namespace
from ...models.dielectrics import loss_tangent
from ...models.line import Adjustment, Layout
from ...models.materials import Materials
from ...models.tables import Tables
from .bins import BINS

ROWS = 2 * BINS + 2  # residuals of one channel
SMALLEST_SIZE_RATIO = 0.05
_TILT_PIVOT = 1e10


@dataclass(frozen=True)
class Structure:
    """The models and the kinds of line of a fit. Each kind of line has its own compiled function."""

    materials: Materials
    names: tuple[str, ...]  # of the material parameters, which come first
    owners: tuple[str, ...]  # the laminate or the foil of each; none for plating
    layouts: tuple[Layout, ...]  # one for each group of channels
    gms: bool  # most fits do without, and compile sooner


class ChannelData(NamedTuple):
    """One channel. In `Data`, those of one layout are stacked along a first axis."""

    tables: Tables  # at the bins, and last at the frequency where impedance is compared
    dispersive: Array  # 0 to leave out an open line's modal dispersion, else 1
    mode: Array  # 1 for a pair's common mode, else 0
    rough: Array  # 0 for smooth foil, else 1
    size_offsets: Array  # the section's sizes are size_offsets + size_slopes @ values
    size_slopes: Array
    size_is_linear: Array  # true for sides that the process slopes, whose undercut may pass through zero
    factor_members: Array  # a row for each of `Factors`, with 1 at the coordinates that add up to its logarithm
    measured: Array  # γ at the bins
    weight: Array  # (2, bins): of α and of β
    gms_length: Array  # the length whose GMS-parameters are matched; 0 matches γ
    electrical: Array  # the measured impedance and DC resistance
    electrical_weight: Array


class DielectricPoints(NamedTuple):
    """Dk or Df of the laminate under test, as another method or a datasheet gives it."""

    frequency: Array
    value: Array
    weight: Array  # of Dk, or of the logarithm of Df


class Data(NamedTuple):
    groups: tuple[ChannelData, ...]
    curves: Array  # of the roughness levels
    is_log: Array
    offset: Array
    prior_mean: Array
    prior_weight: Array
    dk_points: DielectricPoints
    df_points: DielectricPoints
    whitening: Array  # D, (own errors, the channels' residuals)

    @property
    def weight(self) -> np.ndarray:
        """(channels, 2, bins)."""
        return np.concatenate([group.weight for group in self.groups])

    def points(self, xp: Any = np) -> tuple[DielectricPoints, np.ndarray]:
        """Those of Dk and then those of Df, and which are of Df."""
        both = DielectricPoints(*map(xp.concatenate, zip(self.dk_points, self.df_points)))
        return both, np.arange(len(both.value)) >= len(self.dk_points.value)


def bin_rows(rows: np.ndarray, channels: int) -> np.ndarray:
    """The part of a vector of residuals that belongs to α and β, as (channels, 2, bins)."""
    return rows[: channels * ROWS].reshape(channels, ROWS)[:, : 2 * BINS].reshape(channels, 2, BINS)


def whitened(rows: Array, whitening: Array) -> Array:
    """W·r, for the channels' residuals: with the directions of the coupons' own errors shrunk to their due weight."""
    return rows - whitening.T @ (whitening @ rows) if whitening.size else rows


def natural_values(x: Array, data: Data) -> Array:
    xp = namespace(x)
    return xp.where(data.is_log, data.offset + xp.exp(x * data.is_log), x)


def natural_slopes(x: np.ndarray, data: Data) -> np.ndarray:
    return np.exp(x * data.is_log)


def channel_inputs(structure: Structure, x: Array, data: Data, channel: ChannelData) -> Array:
    """All that one channel takes from the coordinates: the materials' values, its sizes, and its factors' logarithms.

    How many there are does not depend on the board's other lines or on its tolerances. A group gives a row a channel.
    """
    xp, natural, count = namespace(x), natural_values(x, data), len(structure.names)
    sizes = channel.size_offsets + channel.size_slopes @ natural
    values = xp.broadcast_to(natural[:count], (*sizes.shape[:-1], count))
    return xp.concatenate([values, sizes, channel.factor_members @ x], axis=-1)


def input_slopes(structure: Structure, x: np.ndarray, data: Data, group: ChannelData) -> np.ndarray:
    """(channels, inputs, coordinates): the derivatives of `channel_inputs`."""
    slopes = natural_slopes(x, data)
    of_values = np.tile(np.diag(slopes)[: len(structure.names)], (len(group.weight), 1, 1))
    return np.concatenate([of_values, group.size_slopes * slopes, group.factor_members], axis=1)


def _by_name(structure: Structure, inputs: Array) -> dict[str, Array]:
    return {name: inputs[index] for index, name in enumerate(structure.names)}


def modelled(
    structure: Structure, layout: Layout, inputs: Array, curves: Array, channel: ChannelData
) -> tuple[Array, Array]:
    """γ at the channel's frequencies, and its impedance and DC resistance."""
    xp, tables, values = namespace(inputs), channel.tables, _by_name(structure, inputs)
    first_factor = len(values) + len(layout.sizes)
    sizes, factors = inputs[len(values) : first_factor], xp.exp(inputs[first_factor:])
    ratios = sizes / tables.sizes
    shifts = xp.where(channel.size_is_linear, ratios - 1, xp.log(xp.maximum(ratios, SMALLEST_SIZE_RATIO)))
    loss_scale, loss_tilt, dispersion, on_loss, on_delay, conductivity, on_impedance = factors
    conductor_loss = loss_scale * xp.exp(xp.log(loss_tilt) * xp.log(tables.frequency / _TILT_PIVOT))
    adjustment = Adjustment(
        sizes=shifts,
        conductivity=xp.log(conductivity / tables.conductivity),
        conductor_loss=conductor_loss[:, None, None],
        dispersion=channel.dispersive * dispersion,
        rough=channel.rough,
    )
    series, shunt = line.per_metre(layout, tables, structure.materials, values, adjustment, curves)
    gamma = line.propagation(series, shunt)[channel.mode if layout.traces > 1 else 0]
    gamma = gamma.real * on_loss + 1j * gamma.imag * on_delay
    impedance = on_impedance * line.impedance(series[-1:], shunt[-1:], 2.0 * channel.mode - 1)[0].real
    if not layout.sizes:
        return gamma, xp.stack([impedance, 0 * impedance])
    named = {name: sizes[index] for index, name in enumerate(layout.sizes)}
    area = (named["width"] - named.get("undercut", 0.0)) * named["thickness"]
    return gamma, xp.stack([impedance, 1 / (conductivity * area)])


def channel_residuals(structure: Structure, channel: ChannelData, gamma: Array, electrical: Array) -> Array:
    """Of what `modelled` gives."""
    xp = namespace(gamma)
    error = gamma[:-1] - channel.measured
    if structure.gms:
        # The difference of the two GMS transmissions over the measured one, per metre. It tends to that of γ.
        exponent = error * channel.gms_length * (channel.weight.sum(0) > 0)
        per_metre = (1 - xp.exp(-exponent)) / xp.maximum(channel.gms_length, 1e-9)
        error = xp.where(channel.gms_length > 0, per_metre, error)
    loss_weight, delay_weight = channel.weight
    electrical_residuals = (electrical - channel.electrical) * channel.electrical_weight
    return xp.concatenate([error.real * loss_weight, error.imag * delay_weight, electrical_residuals])


def point_residuals(structure: Structure, inputs: Array, points: DielectricPoints, is_df: Array) -> Array:
    """`inputs` start with the materials' values. Each point is a Dk or a Df."""
    xp = namespace(inputs)
    permittivity = structure.materials.permittivity(_by_name(structure, inputs), points.frequency)
    ratio = xp.where(is_df, loss_tangent(permittivity) / points.value, 1.0)
    return xp.where(is_df, xp.log(ratio), permittivity.real - points.value) * points.weight


def prior_residuals(x: Array, data: Data) -> Array:
    return (x - data.prior_mean) * data.prior_weight
