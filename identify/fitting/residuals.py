"""The weighted residuals r, as a pure function of the coordinates x and the data. It runs in NumPy or JAX.

In order: each channel's loss, delay, impedance and DC resistance; measured Dk; datasheet Df; each parameter's prior.
"""

from dataclasses import dataclass
from typing import NamedTuple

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
    """All that a compiled function depends on besides the shapes of its data."""

    materials: Materials
    names: tuple[str, ...]  # of the material parameters, which come first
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

    @property
    def residual_count(self) -> int:
        channels = sum(len(group.weight) for group in self.groups)
        return channels * ROWS + len(self.dk_points.value) + len(self.df_points.value) + len(self.prior_mean)


def bin_rows(rows: np.ndarray, channels: int) -> np.ndarray:
    """The part of a vector of residuals that belongs to α and β, as (channels, 2, bins)."""
    return rows[: channels * ROWS].reshape(channels, ROWS)[:, : 2 * BINS].reshape(channels, 2, BINS)


def whitened(rows: Array, whitening: Array) -> Array:
    """W·r, for the channels' residuals: with the directions of the coupons' own errors shrunk to their due weight."""
    return rows - whitening.T @ (whitening @ rows) if whitening.size else rows


def _values(structure: Structure, x: Array, data: Data) -> tuple[Array, dict[str, Array]]:
    """All the parameters' values, and the materials' by name."""
    xp = namespace(x)
    natural = xp.where(data.is_log, data.offset + xp.exp(x * data.is_log), x)
    return natural, {name: natural[index] for index, name in enumerate(structure.names)}


def modelled(structure: Structure, layout: Layout, x: Array, data: Data, channel: ChannelData) -> tuple[Array, Array]:
    """γ at the channel's frequencies, and its impedance and DC resistance."""
    xp, tables = namespace(x), channel.tables
    natural, values = _values(structure, x, data)
    sizes = channel.size_offsets + (channel.size_slopes * natural).sum(-1)
    ratios = sizes / tables.sizes
    shifts = xp.where(channel.size_is_linear, ratios - 1, xp.log(xp.maximum(ratios, SMALLEST_SIZE_RATIO)))
    factors = xp.exp((channel.factor_members * x).sum(-1))
    loss_scale, loss_tilt, dispersion, on_loss, on_delay, conductivity, on_impedance = factors
    conductor_loss = loss_scale * xp.exp(xp.log(loss_tilt) * xp.log(tables.frequency / _TILT_PIVOT))
    adjustment = Adjustment(
        sizes=shifts,
        conductivity=xp.log(conductivity / tables.conductivity),
        conductor_loss=conductor_loss[:, None, None],
        dispersion=channel.dispersive * dispersion,
        rough=channel.rough,
    )
    series, shunt = line.per_metre(layout, tables, structure.materials, values, adjustment, data.curves)
    gamma = line.propagation(series, shunt)[channel.mode if layout.traces > 1 else 0]
    gamma = gamma.real * on_loss + 1j * gamma.imag * on_delay
    impedance = on_impedance * line.impedance(series[-1:], shunt[-1:], 2.0 * channel.mode - 1)[0].real
    if not layout.sizes:
        return gamma, xp.stack([impedance, 0 * impedance])
    named = {name: sizes[index] for index, name in enumerate(layout.sizes)}
    area = (named["width"] - named.get("undercut", 0.0)) * named["thickness"]
    return gamma, xp.stack([impedance, 1 / (conductivity * area)])


def channel_residuals(structure: Structure, layout: Layout, x: Array, data: Data, channel: ChannelData) -> Array:
    xp = namespace(x)
    gamma, electrical = modelled(structure, layout, x, data, channel)
    error = gamma[:-1] - channel.measured
    if structure.gms:
        # The difference of the two GMS transmissions over the measured one, per metre. It tends to that of γ.
        exponent = error * channel.gms_length * (channel.weight.sum(0) > 0)
        per_metre = (1 - xp.exp(-exponent)) / xp.maximum(channel.gms_length, 1e-9)
        error = xp.where(channel.gms_length > 0, per_metre, error)
    loss_weight, delay_weight = channel.weight
    electrical_residuals = (electrical - channel.electrical) * channel.electrical_weight
    return xp.concatenate([error.real * loss_weight, error.imag * delay_weight, electrical_residuals])


def closing_residuals(structure: Structure, x: Array, data: Data) -> Array:
    """Measured Dk, the datasheet's Df, then the priors."""
    xp, rows = namespace(x), []
    values = _values(structure, x, data)[1]
    if (points := data.dk_points).value.size:
        dk = structure.materials.permittivity(values, points.frequency).real
        rows.append((dk - points.value) * points.weight)
    if (points := data.df_points).value.size:
        df = loss_tangent(structure.materials.permittivity(values, points.frequency))
        rows.append(xp.log(df / points.value) * points.weight)
    return xp.concatenate([*rows, (x - data.prior_mean) * data.prior_weight])
