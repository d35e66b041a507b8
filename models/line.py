"""The line model: γ² are the eigenvalues of Z·Y, with

    Z = Z_smooth(f) + K0(f)·√(jωμ0/σ)·(K_TC + K_GC)        Y = jω·C(ε(f))

The fields are solved outside. What comes in is a table of them, with their slopes by size and conductivity.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import dispersion, weave
from .arrays import Array, inverse, namespace, product
from .constants import COPPER, EPS0, MU0, REFERENCE_FREQUENCY
from .copper import conductors, unknown_section
from .copper.plating import Layer, nickel_permeability, plated_excess
from .copper.surfaces import Values
from .fields.geometry import AIR, FACES, Geometry
from .fields.solution import SIZE_STEP, Solution
from .materials import ROUGH, Materials

ONE_FOIL = (ROUGH,) * len(FACES)
LUMPED, UNKNOWN = "effective", "unknown"  # the kinds of line with no section: without copper, and with it


@dataclass(frozen=True)
class Plating:
    """Metals on a line's exposed faces, outermost first. Their thicknesses are the values `NAME.METAL_um`."""

    name: str
    metals: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    """The structure of a line's tables. Lines that share it share compiled code."""

    kind: str
    traces: int
    sizes: tuple[str, ...]
    terms: tuple[tuple[str, str], ...]
    plane_conductivity: float = 1.0
    foils: tuple[str, ...] = ONE_FOIL  # on each of FACES
    plating: Plating | None = None
    core_above: bool = False
    substrate: tuple[
        tuple[str, str], ...
    ] = ()  # of an open line with plies or a cover: each size below, and its material


class Expansion(NamedTuple):
    """A quantity near the solved section: exp(rates·u)·(value + u·rest), for shifts u in the logs of its variables.

    Nearly all of a change is a power law, which this form follows far better than a tangent does.
    """

    value: Array
    rates: Array
    rest: Array

    def at(self, shifts: Array) -> Array:
        xp = namespace(shifts, self.value)
        along = shifts.reshape((-1,) + (1,) * self.value.ndim)
        return xp.exp((along * self.rates).sum(0)) * (self.value + (along * self.rest).sum(0))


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


class Adjustment(NamedTuple):
    """How a line differs from its tables."""

    sizes: Array  # shifts in log size
    conductivity: Array = 0.0  # shift in log conductivity
    conductor_loss: Array = 1.0  # a factor, for the solver's own error
    dispersion: Array = 1.0  # a factor, for the dispersion formula's error
    rough: Array = 1.0  # 0 for smooth foil


def layout_of(geometry: Geometry, foils: tuple[str, ...] = ONE_FOIL, plating: Plating | None = None) -> Layout:
    traces, sizes = len(geometry.widths), tuple(geometry.sizes)
    planes = geometry.plane_conductivity
    is_layered = geometry.kind != "stripline" and (geometry.plies or geometry.cover)
    substrate = tuple((name, ply.material) for name, ply in geometry.stack("below").items()) if is_layered else ()
    return Layout(geometry.kind, traces, sizes, geometry.terms, planes, foils, plating, geometry.core_above, substrate)


def layout_without_section(material: str, copper: str | None) -> Layout:
    """`copper` names the line's own foil and its other values. With none, its dielectric takes all the loss."""
    if copper is None:
        return Layout(LUMPED, 1, (), ((material, "xy"),))
    return Layout(UNKNOWN, 1, (), ((material, "xy"),), foils=(copper,) * len(FACES))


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


def capacitance(energies: Array, permittivities: list[Array], traces: int) -> Array:
    """C/ε0, (frequencies, n, n): the least field energy that the corrections allow, by eliminating them in turn."""
    matrix: Array = sum(
        permittivity[:, None, None] * energies[term] for term, permittivity in enumerate(permittivities)
    )
    for _ in range(energies.shape[-1] - traces):
        matrix = matrix[:, :-1, :-1] - matrix[:, :-1, -1:] * matrix[:, -1:, :-1] / matrix[:, -1:, -1:]
    return matrix


def modal_values(matrix: Array) -> list[Array]:
    """Eigenvalues of a stack of matrices. For a pair: the more nearly differential mode, then the common one."""
    xp = namespace(matrix)
    if matrix.shape[-1] == 1:
        return [matrix[:, 0, 0]]
    if matrix.shape[-1] > 2:
        return list(xp.sort(xp.linalg.eigvals(matrix), axis=-1).T)
    a, b, c, d = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 0], matrix[:, 1, 1]
    mean, split = (a + d) / 2, -(b + c) / 2
    split = split + 1e-14 * mean  # uncoupled twins have no split
    split = split * xp.sqrt(1 + ((a - d) ** 2 - (b - c) ** 2) / (4 * split**2))
    return [mean + split, mean - split]


def _substrate(layout: Layout, sizes: dict[str, Array], permittivities: list[Array]) -> tuple[Array, Array]:
    """The height and permittivity of one layer that stands for the plies below: they are capacitors in series."""
    if len(layout.substrate) < 2:
        return sizes["below"], permittivities[0]
    upright = {material: one for (material, direction), one in zip(layout.terms, permittivities) if "y" in direction}
    height = sum(sizes[name] for name, _ in layout.substrate)
    return height, height / sum(sizes[name] / upright[material] for name, material in layout.substrate)


def _with_dispersion(
    layout: Layout, tables: Tables, effective: Array, permittivities: list[Array], adjustment: Adjustment
) -> Array:
    """The matrix of effective permittivity, with each eigenvalue replaced by its dispersed value."""
    metres = tables.sizes * namespace(adjustment.sizes).exp(adjustment.sizes)
    sizes = {name: metres[index] for index, name in enumerate(layout.sizes)}
    sizes["below"], substrate = _substrate(layout, sizes, permittivities)
    static, limits = modal_values(effective), None
    if layout.substrate:
        # The field leaves the air, so a mode tends to what it would be with substrate in the air's place.
        filled = [substrate if material == AIR else one for (material, _), one in zip(layout.terms, permittivities)]
        loaded = capacitance(tables.energies.at(adjustment.sizes), filled, layout.traces)
        limits = modal_values(product(inverse(_vacuum_capacitance(layout, tables, adjustment)), loaded))
    moved = dispersion.dispersed(layout.kind, sizes, tables.frequency, substrate, static, adjustment.dispersion, limits)
    if layout.traces == 1:
        return moved[0][:, None, None]
    slope = (moved[1] - moved[0]) / (static[1] - static[0])
    return (moved[0] - slope * static[0])[:, None, None] * np.eye(2) + slope[:, None, None] * effective


def _plating_excess(plating: Plating, values: Values, frequency: Array, conductivity: Array) -> Array:
    layers = []
    for metal in plating.metals:
        permeability = 1.0
        if metal == "nickel":
            static, resonance = values["nickel.permeability"], 1e9 * values["nickel.resonance_ghz"]
            permeability = nickel_permeability(frequency, static, resonance, values["nickel.damping"])
        layers.append(Layer(1e-6 * values[f"{plating.name}.{metal}_um"], values[f"{metal}.conductivity"], permeability))
    return plated_excess(frequency, conductivity, layers)


def surface(
    layout: Layout,
    materials: Materials,
    values: Values,
    frequency: Array,
    conductivity: Array,
    rough: Array = 1.0,
    curves: Array = None,
) -> Array:
    """K0 of roughness and plating on each of FACES, (faces, frequencies), each at its own metal's conductivity."""
    surfaces = list(zip(layout.foils, _conductivity_ratios(layout)))
    excess: Array = 0.0
    for foil, ratio in dict.fromkeys(surfaces):
        faces = np.array([one == (foil, ratio) for one in surfaces])[:, None]
        roughness = materials.roughness(values, frequency, conductivity * ratio, curves, foil, layout.core_above)
        excess = excess + rough * faces * roughness
    if layout.plating:
        exposed = np.isin(FACES, ["trace_other", "upper_plane"])  # an outer line's only upper plane is coplanar
        excess = excess + exposed[:, None] * _plating_excess(layout.plating, values, frequency, conductivity)
    return excess


def _conductivity_ratios(layout: Layout) -> list[float]:
    """Of each of FACES, over the traces'."""
    return [1.0, 1.0, layout.plane_conductivity, layout.plane_conductivity]


def series_impedance(layout: Layout, tables: Tables, excess: Array | None, adjustment: Adjustment) -> Array:
    """Z, (frequencies, n, n), with K0 = `excess` on each face. None is smooth copper."""
    xp = namespace(tables.frequency, excess, *adjustment)
    omega = 2 * np.pi * tables.frequency[:, None, None]
    internal = tables.internal.at(xp.append(adjustment.sizes, adjustment.conductivity))
    if excess is not None:
        conductivity = tables.conductivity * xp.exp(adjustment.conductivity)
        skin = (1 + 1j) * xp.sqrt(omega * MU0 / 2) / xp.sqrt(conductivity)
        widths = tables.inverse_widths.at(adjustment.sizes) / np.sqrt(_conductivity_ratios(layout))[:, None, None]
        internal = internal + skin * (excess[:, :, None, None] * widths[:, None]).sum(0)
    external = MU0 * inverse(_vacuum_capacitance(layout, tables, adjustment))
    return 1j * omega * external + adjustment.conductor_loss * internal


def _vacuum_capacitance(layout: Layout, tables: Tables, adjustment: Adjustment) -> Array:
    return tables.energies.at(adjustment.sizes).sum(0)[: layout.traces, : layout.traces]


def shunt_admittance(
    layout: Layout, tables: Tables, static: Array, permittivities: list[Array], adjustment: Adjustment
) -> Array:
    """Y, (frequencies, n, n), from the static C/ε0. An open line adds its modal dispersion."""
    if (layout.kind, layout.traces) in dispersion.FORMULAS:
        vacuum = _vacuum_capacitance(layout, tables, adjustment)
        effective = _with_dispersion(layout, tables, product(inverse(vacuum), static), permittivities, adjustment)
        static = product(vacuum, effective)
    return 2j * np.pi * tables.frequency[:, None, None] * EPS0 * static


def _static_capacitance(
    layout: Layout, tables: Tables, materials: Materials, values: Values, permittivities: list[Array], sizes: Array
) -> Array:
    """C/ε0, with each laminate's glass and resin where the values describe them."""
    energies, prefixes = tables.energies.at(sizes), [materials.prefix(material) for material, _ in layout.terms]
    if not any(weave.has_weave(values, prefix) for prefix in prefixes):
        return capacitance(energies, permittivities, layout.traces)
    by_term = [
        weave.coefficients(values, prefix, one) if weave.has_weave(values, prefix) else (one, 0 * one, 0 * one)
        for prefix, one in zip(prefixes, permittivities)
    ]
    whole, in_plane, in_resin = zip(*by_term)
    energies = namespace(energies).concatenate([energies, tables.weave_energies.at(sizes)])
    return capacitance(energies, [*whole, *in_plane, *in_resin], layout.traces)


def without_section(
    layout: Layout,
    materials: Materials,
    values: Values,
    frequency: Array,
    permittivity: Array,
    excess: Array,
    curves: Array = None,
) -> tuple[Array, Array]:
    """Z and Y of a line of the kind UNKNOWN, with this permittivity and this K0."""
    prefix, s = f"{layout.foils[0]}.", 2j * np.pi * frequency
    vacuum = unknown_section.vacuum_capacitance(values, prefix, values[f"{materials.prefix(layout.terms[0][0])}dk"])
    # Nothing tells the copper's inductance from the rest, so `dk` is the whole line's, at 1 GHz.
    at_reference = np.array([REFERENCE_FREQUENCY])
    own_excess = materials.roughness(values, at_reference, COPPER, curves, layout.foils[0])[0]
    reactance = unknown_section.internal_impedance(values, prefix, at_reference, own_excess).imag
    external = MU0 / vacuum - reactance / (2 * np.pi * REFERENCE_FREQUENCY)
    series = s * external + unknown_section.internal_impedance(values, prefix, frequency, excess)
    shunt = s * EPS0 * vacuum * permittivity * unknown_section.rise(values, prefix, frequency)
    return series[:, None, None], shunt[:, None, None]


def per_metre(
    layout: Layout,
    tables: Tables,
    materials: Materials,
    values: Values,
    adjustment: Adjustment | None = None,
    curves: Array = None,
) -> tuple[Array, Array]:
    """Series impedance and shunt admittance, each (frequencies, n, n)."""
    adjustment = adjustment or Adjustment(np.zeros(len(layout.sizes)))
    frequency = tables.frequency
    permittivities = [materials.permittivity(values, frequency, *term) for term in layout.terms]
    if layout.kind == UNKNOWN:
        excess = materials.roughness(values, frequency, COPPER, curves, layout.foils[0])[0]
        return without_section(layout, materials, values, frequency, permittivities[0], excess, curves)

    excess = None
    if materials.levels or materials.foils or layout.plating:
        conductivity = tables.conductivity * namespace(adjustment.conductivity).exp(adjustment.conductivity)
        excess = surface(layout, materials, values, frequency, conductivity, adjustment.rough, curves)
    static = _static_capacitance(layout, tables, materials, values, permittivities, adjustment.sizes)
    if materials.layer:
        # To first order in its thickness, the layer adds elastance in proportion to the inverse widths.
        contrast = 1 / materials.layer_permittivity(values, frequency) - 1 / permittivities[0]
        widths = tables.inverse_widths.at(adjustment.sizes).sum(0)
        coating = adjustment.rough * 1e-6 * values["erd_thickness_um"] * contrast[:, None, None] * widths
        static = inverse(inverse(static) + coating)
    return (
        series_impedance(layout, tables, excess, adjustment),
        shunt_admittance(layout, tables, static, permittivities, adjustment),
    )


def propagation(series: Array, shunt: Array) -> Array:
    """γ of each mode, (modes, frequencies)."""
    xp = namespace(series, shunt)
    return 1j * xp.sqrt(-xp.stack(modal_values(product(series, shunt))))


def impedance(series: Array, shunt: Array, sign: Array = -1.0) -> Array:
    """Characteristic impedance of one trace; of a pair, the differential one, or with `sign` = 1 the common one."""
    xp = namespace(series, shunt)
    if series.shape[-1] == 1:
        return xp.sqrt(series[:, 0, 0] / shunt[:, 0, 0])
    pattern = np.eye(2) + sign * (1 - np.eye(2))
    return 2**-sign * xp.sqrt((series * pattern).sum((1, 2)) / (shunt * pattern).sum((1, 2)))


def scattering(series: np.ndarray, shunt: np.ndarray, length: float, reference: float = 50.0) -> np.ndarray:
    """S-parameters of a length of line, (frequencies, 2n, 2n): near ends first, then far ends."""
    squares, modes = np.linalg.eig(series @ shunt)
    gamma, identity = 1j * np.sqrt(-squares), np.eye(series.shape[-1])
    half = np.tanh(gamma * length / 2)[:, None]
    currents = reference * np.linalg.solve(series, modes * gamma[:, None])
    # Cut in the middle, the line is open for equal drives and shorted for opposite ones.
    even = (modes - currents * half) @ np.linalg.inv(modes + currents * half)
    odd = 2 * (modes * half) @ np.linalg.inv(modes * half + currents) - identity
    reflection, transmission = (even + odd) / 2, (even - odd) / 2
    return np.block([[reflection, transmission], [transmission, reflection]])
