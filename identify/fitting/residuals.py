"""The weighted residuals r, as a pure function of the coordinates x and the data. It runs in NumPy or JAX.

In order: each channel's loss, delay, impedance and DC resistance; measured Dk; datasheet Df; each parameter's prior.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models import line
from ...models.arrays import Array, namespace
from ...models.copper.surfaces import Values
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
    """The models and the kinds of line of a fit."""

    materials: Materials
    names: tuple[str, ...]  # of the material parameters, which come first
    owners: tuple[str, ...]  # the laminate or the foil of each; none for plating
    layouts: tuple[Layout, ...]  # one for each group of channels
    gms: bool  # most fits do without, and are quicker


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
    def point_count(self) -> int:
        return len(self.dk_points.value) + len(self.df_points.value)


class Inputs(NamedTuple):
    """All that a channel takes from the coordinates. How much that is does not depend on the board's other lines."""

    values: Values  # of the materials
    sizes: Array
    factors: Array  # the logarithms of its `Factors`


def bin_rows(rows: np.ndarray, channels: int) -> np.ndarray:
    """The part of a vector of residuals that belongs to α and β, as (channels, 2, bins)."""
    return rows[: channels * ROWS].reshape(channels, ROWS)[:, : 2 * BINS].reshape(channels, 2, BINS)


def whitened(rows: Array, whitening: Array) -> Array:
    """W·r, for the channels' residuals: with the directions of the coupons' own errors shrunk to their due weight."""
    return rows - whitening.T @ (whitening @ rows) if whitening.size else rows


def natural_values(x: Array, data: Data) -> Array:
    xp = namespace(x)
    return xp.where(data.is_log, data.offset + xp.exp(x * data.is_log), x)


def material_values(structure: Structure, natural: Array) -> dict[str, Array]:
    return {name: natural[index] for index, name in enumerate(structure.names)}


def channel_inputs(structure: Structure, x: Array, data: Data, channel: ChannelData) -> Inputs:
    natural = natural_values(x, data)
    sizes = channel.size_offsets + channel.size_slopes @ natural
    return Inputs(material_values(structure, natural), sizes, channel.factor_members @ x)


def modelled(
    structure: Structure, layout: Layout, inputs: Inputs, curves: Array, channel: ChannelData
) -> tuple[Array, Array]:
    """γ at the frequencies of a channel or a group, and the impedance and DC resistance."""
    xp, tables = namespace(inputs.factors), channel.tables
    ratios = inputs.sizes / tables.sizes
    shifts = xp.where(channel.size_is_linear, ratios - 1, xp.log(xp.maximum(ratios, SMALLEST_SIZE_RATIO)))
    factors = xp.moveaxis(xp.exp(inputs.factors)[..., None], -2, 0)
    loss_scale, loss_tilt, dispersion, on_loss, on_delay, conductivity, on_impedance = factors
    adjustment = Adjustment(
        sizes=shifts,
        conductivity=xp.log(conductivity / tables.conductivity[..., None]),
        conductor_loss=loss_scale * xp.exp(xp.log(loss_tilt) * xp.log(tables.frequency / _TILT_PIVOT)),
        dispersion=channel.dispersive[..., None] * dispersion,
        rough=channel.rough[..., None],
    )
    series, shunt = line.per_metre(layout, tables, structure.materials, inputs.values, adjustment, curves)
    modes, is_common = line.propagation(series, shunt), channel.mode[..., None]
    gamma = xp.where(is_common, modes[1], modes[0]) if layout.traces > 1 else modes[0]
    gamma = gamma.real * on_loss + 1j * (gamma.imag * on_delay)
    at_reference = series[..., -1:, :, :], shunt[..., -1:, :, :]
    impedance = on_impedance * line.impedance(*at_reference, 2.0 * is_common - 1).real
    resistance = 0 * impedance
    if layout.sizes:
        named = {name: inputs.sizes[..., index, None] for index, name in enumerate(layout.sizes)}
        resistance = 1 / (conductivity * (named["width"] - named.get("undercut", 0.0)) * named["thickness"])
    return gamma, xp.concatenate([impedance, resistance], axis=-1)


def channel_residuals(
    structure: Structure, layout: Layout, inputs: Inputs, curves: Array, channel: ChannelData
) -> Array:
    """(..., ROWS), of a channel or a group."""
    gamma, electrical = modelled(structure, layout, inputs, curves, channel)
    xp, error = namespace(gamma), gamma[..., :-1] - channel.measured
    if structure.gms:
        # The difference of the two GMS transmissions over the measured one, per metre. It tends to that of γ.
        length = channel.gms_length[..., None]
        exponent = error * length * (channel.weight.sum(-2) > 0)
        error = xp.where(length > 0, (1 - xp.exp(-exponent)) / xp.maximum(length, 1e-9), error)
    of_loss, of_delay = error.real * channel.weight[..., 0, :], error.imag * channel.weight[..., 1, :]
    return xp.concatenate([of_loss, of_delay, (electrical - channel.electrical) * channel.electrical_weight], axis=-1)


def point_residuals(structure: Structure, values: Values, data: Data) -> Array:
    """Those of the measured Dk, and then those of the datasheet's Df."""
    xp, dk, df = namespace(*values.values(), data.dk_points.value), data.dk_points, data.df_points
    permittivity = structure.materials.permittivity(values, xp.concatenate([dk.frequency, df.frequency]))
    at_dk, at_df = xp.split(permittivity, [len(dk.value)], axis=-1)
    rows = [(at_dk.real - dk.value) * dk.weight, xp.log(loss_tangent(at_df) / df.value) * df.weight]
    return xp.concatenate(rows, axis=-1)


def prior_residuals(x: Array, data: Data) -> Array:
    return (x - data.prior_mean) * data.prior_weight


def residuals(structure: Structure, x: Array, data: Data) -> Array:
    """All of them."""
    xp = namespace(x)
    groups = [
        channel_residuals(structure, layout, channel_inputs(structure, x, data, group), data.curves, group)
        for layout, group in zip(structure.layouts, data.groups)
    ]
    rows = [whitened(xp.concatenate(groups).ravel(), data.whitening)]
    if data.point_count:
        rows.append(point_residuals(structure, material_values(structure, natural_values(x, data)), data))
    return xp.concatenate([*rows, prior_residuals(x, data)])
