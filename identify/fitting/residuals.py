"""The weighted residuals, as a pure function of the coordinates and the data. It runs in NumPy or JAX."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models import line
from ...models.arrays import Array, namespace
from ...models.line import Adjustment, Layout, Tables
from ...models.materials import Materials

_TILT_PIVOT = 1e10


@dataclass(frozen=True)
class Structure:
    """All that a compiled function depends on besides the shapes of its data."""

    materials: Materials
    names: tuple[str, ...]  # of the material parameters, which come first
    layouts: tuple[Layout, ...]  # one for each group of channels
    # Most fits use neither, and compile sooner without them.
    gms: bool
    electrical: bool


class Probe(NamedTuple):
    """One channel. In `Data`, those of one layout are stacked along a first axis."""

    tables: Tables  # at the bins, and last at the frequency where impedance is compared
    mode: Array
    rough: Array
    size_base: Array  # sizes are size_base + size_map @ values
    size_map: Array
    factor_map: Array  # (6, parameters): from coordinates to the logs of `Factors`, and of the conductivity
    measured: Array
    weight: Array  # (2, bins)
    gms_length: Array  # the length whose GMS-parameters are matched; 0 matches γ
    electrical: Array  # (2, 2): the measured impedance and DC resistance, then their weights


class Data(NamedTuple):
    groups: tuple[Probe, ...]
    curves: Array
    is_log: Array
    offset: Array
    prior_mean: Array
    prior_weight: Array
    dk_points: Array  # (3, points): frequency, Dk, weight


def _values(structure: Structure, x: Array, data: Data) -> tuple[Array, dict[str, Array]]:
    xp = namespace(x)
    natural = xp.where(data.is_log, data.offset + xp.exp(x * data.is_log), x)
    return natural, {name: natural[index] for index, name in enumerate(structure.names)}


def _model(structure: Structure, layout: Layout, x: Array, data: Data, probe: Probe) -> tuple[Array, Array]:
    """γ at the probe's frequencies, and its impedance and DC resistance."""
    xp = namespace(x)
    natural, values = _values(structure, x, data)
    ratios = xp.maximum((probe.size_base + (probe.size_map * natural).sum(-1)) / probe.tables.sizes, 0.05)
    factors = xp.exp((probe.factor_map * x).sum(-1))
    loss_scale, loss_tilt, dispersion, on_loss, on_delay, conductivity = factors
    conductor_loss = (
        loss_scale * xp.exp(xp.log(loss_tilt) * xp.log(probe.tables.frequency / _TILT_PIVOT))[:, None, None]
    )
    adjustment = Adjustment(
        xp.log(ratios), xp.log(conductivity / probe.tables.conductivity), conductor_loss, dispersion, probe.rough
    )
    series, shunt = line.per_metre(layout, probe.tables, structure.materials, values, adjustment, data.curves)
    gamma = line.propagation(series, shunt)[probe.mode if layout.traces > 1 else 0]
    gamma = gamma.real * on_loss + 1j * gamma.imag * on_delay
    if not (structure.electrical and layout.sizes):
        return gamma, np.zeros(2)
    sizes = {name: (ratios * probe.tables.sizes)[index] for index, name in enumerate(layout.sizes)}
    resistance = 1 / (conductivity * (sizes["width"] - sizes.get("undercut", 0.0)) * sizes["thickness"])
    return gamma, xp.stack([line.impedance(series[-1:], shunt[-1:])[0].real, resistance])


def predicted(structure: Structure, group: int, x: np.ndarray, data: Data, probe: Probe) -> np.ndarray:
    return _model(structure, structure.layouts[group], x, data, probe)[0]


def channel_residuals(structure: Structure, layout: Layout, x: Array, data: Data, probe: Probe) -> Array:
    """Loss at each bin, then delay at each bin, then impedance and DC resistance."""
    xp = namespace(x)
    gamma, electrical = _model(structure, layout, x, data, probe)
    error = gamma[:-1] - probe.measured
    if structure.gms:
        # The difference of the two GMS transmissions over the measured one, per metre. It tends to that of γ.
        exponent = error * probe.gms_length * (probe.weight.sum(0) > 0)
        error = xp.where(probe.gms_length > 0, (1 - xp.exp(-exponent)) / xp.maximum(probe.gms_length, 1e-9), error)
    stated, weight = probe.electrical
    return xp.concatenate([error.real * probe.weight[0], error.imag * probe.weight[1], (electrical - stated) * weight])


def closing_residuals(structure: Structure, x: Array, data: Data) -> Array:
    """Measured Dk points, then the priors."""
    priors = (x - data.prior_mean) * data.prior_weight
    if not data.dk_points.size:
        return priors
    frequency, dk, weight = data.dk_points
    permittivity = structure.materials.permittivity(_values(structure, x, data)[1], frequency)
    return namespace(x).concatenate([(permittivity.real - dk) * weight, priors])
