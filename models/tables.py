"""A solved section as the line model takes it: at fixed frequencies, with its slopes by size and conductivity."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array, namespace
from .constants import COPPER, EPS0, MU0
from .copper import conductors
from .fields.geometry import FACES, Geometry
from .fields.solution import SIZE_STEP, Solution


class Expansion(NamedTuple):
    """A quantity near the solved section: exp(rates·u)·(value + u·rest), for shifts u in the logs of its variables.

    Nearly all of a change is a power law, which this form follows far better than a tangent does.
    """

    value: Array
    rates: Array
    rest: Array

    def at(self, shifts: Array) -> Array:
        def along(slopes: Array) -> Array:
            flat = slopes.reshape(*slopes.shape[:-3], math.prod(slopes.shape[-3:]))
            change = shifts[..., None, :] @ flat
            return change.reshape(*change.shape[:-2], *slopes.shape[-3:])

        return namespace(shifts, self.value).exp(along(self.rates)) * (self.value + along(self.rest))


def _expand(rows: np.ndarray, magnitudes: np.ndarray) -> Expansion:
    rates = np.log(magnitudes[1:] / magnitudes[0]) / SIZE_STEP
    return Expansion(rows[0], rates, (rows[1:] * np.exp(-SIZE_STEP * rates) - rows[0]) / SIZE_STEP)


class Tables(NamedTuple):
    frequency: Array
    sizes: Array
    conductivity: Array
    internal: Expansion  # (frequencies, n, n), by the sizes and then the conductivity
    inverse_widths: Expansion  # (faces, n, n)
    energies: Expansion  # (terms, n + r, n + r)
    weave_energies: Expansion  # (2·terms, n + r, n + r): their parts in plane, then in resin


def tabulate(
    geometry: Geometry, solution: Solution, frequency: np.ndarray, conductivity: float, conductor: str = "eddy"
) -> Tables:
    conductivities = (conductivity, conductivity * np.exp(SIZE_STEP))
    if conductor == "analytic":
        ratio = geometry.plane_conductivity
        limits = conductors.fit_broyde(solution, ratio)
        here, shifted = (conductors.analytic(solution, frequency, sigma, ratio, limits) for sigma in conductivities)
    else:
        here = conductors.eddy(solution, frequency, conductivities[0])
        shifted = conductors.eddy(Solution(*(part[:1] for part in solution)), frequency, conductivities[1])
    internal, traces = np.concatenate([here, shifted[:1]]), len(geometry.widths)
    widths, energies = solution.inverse_widths, solution.energies
    total_energy = np.einsum("stii->s", energies[..., :traces, :traces])[:, None, None, None]
    return Tables(
        frequency=frequency,
        sizes=np.array(list(geometry.sizes.values())),
        conductivity=np.float64(conductivity),
        internal=_expand(internal, np.einsum("sfii->sf", internal)[..., None, None]),
        inverse_widths=_expand(widths, np.einsum("sfii->s", widths)[:, None, None, None]),
        energies=_expand(energies, total_energy),
        weave_energies=_expand(solution.weave_energies.reshape(len(energies), -1, *energies.shape[2:]), total_energy),
    )


def tables_without_section(frequency: np.ndarray, dk: float) -> Tables:
    """Perfect conductors in one dielectric. GMS-parameters give no impedance, so it is 50 ohm at this `dk`."""

    def constant(value: np.ndarray, variables: int = 0) -> Expansion:
        return Expansion(value, np.zeros((variables, 1, 1, 1)), np.zeros((variables, *value.shape)))

    return Tables(
        frequency=frequency,
        sizes=np.zeros(0),
        conductivity=np.float64(COPPER),
        internal=constant(np.zeros((len(frequency), 1, 1), complex), 1),
        inverse_widths=constant(np.zeros((len(FACES), 1, 1))),
        energies=constant(np.full((1, 1, 1), np.sqrt(MU0 / EPS0 / dk) / 50)),
        weave_energies=constant(np.zeros((2, 1, 1))),
    )
