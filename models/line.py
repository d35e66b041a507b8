"""The line model: γ² are the eigenvalues of Z·Y, with

    Z = Z_smooth(f) + K0(f)·√(jωμ0/σ)·(K_TC + K_GC)        Y = jω·C(ε(f))

The fields are solved outside. What comes in is `Tables` of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import weave
from .arrays import Array, inverse, modal_values, namespace, per_face, per_matrix, product
from .constants import COPPER, EPS0, MU0, REFERENCE_FREQUENCY
from .copper import unknown_section
from .copper.plating import Layer, nickel_permeability, plated_excess
from .copper.surfaces import Values
from .dispersion import FORMULAS, OpenLine, with_dispersion
from .fields.geometry import AIR, FACES, Geometry
from .materials import ROUGH, Materials
from .tables import Tables

ONE_FOIL = (ROUGH,) * len(FACES)
LUMPED, UNKNOWN = "effective", "unknown"  # the kinds of line with no section: without copper, and with it


@dataclass(frozen=True)
class Plating:
    """Metals on a line's exposed faces, outermost first. Their thicknesses are the values `NAME.METAL_um`."""

    name: str
    metals: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    """The structure of a line's tables. Lines that share it are modelled in one call."""

    kind: str
    traces: int
    sizes: tuple[str, ...]
    terms: tuple[tuple[str, str], ...]
    plane_conductivity: float = 1.0
    foils: tuple[str, ...] = ONE_FOIL  # on each of FACES
    plating: Plating | None = None
    core_above: bool = False
    # Of an open line with plies or a cover: each size below it, and its material.
    substrate: tuple[tuple[str, str], ...] = ()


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


def capacitance(energies: Array, permittivities: list[Array], traces: int) -> Array:
    """C/ε0, (frequencies, n, n): the least field energy that the corrections allow, by eliminating them in turn."""
    xp = namespace(energies, *permittivities)
    size, by_term = energies.shape[-1], xp.stack(xp.broadcast_arrays(*permittivities), axis=-2)
    entries = energies.reshape(*energies.shape[:-2], -1).mT @ by_term
    matrix = entries.reshape(*entries.shape[:-2], size, size, -1)  # NumPy is quickest with the long axis last
    for _ in range(size - traces):
        last_row = matrix[..., -1:, :-1, :] * (1 / matrix[..., -1:, -1:, :])
        matrix = matrix[..., :-1, :-1, :] - matrix[..., :-1, -1:, :] * last_row
    return xp.moveaxis(matrix, -1, -3)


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
        excess = excess + per_face(rough) * faces * roughness
    if layout.plating:
        exposed = np.isin(FACES, ["trace_other", "upper_plane"])  # an outer line's only upper plane is coplanar
        excess = excess + exposed[:, None] * per_face(_plating_excess(layout.plating, values, frequency, conductivity))
    return excess


def _conductivity_ratios(layout: Layout) -> list[float]:
    """Of each of FACES, over the traces'."""
    return [1.0, 1.0, layout.plane_conductivity, layout.plane_conductivity]


def _conductivity(tables: Tables, adjustment: Adjustment) -> Array:
    xp = namespace(tables.conductivity, adjustment.conductivity)
    return xp.asarray(tables.conductivity)[..., None] * xp.exp(adjustment.conductivity)


def series_impedance(layout: Layout, tables: Tables, excess: Array | None, adjustment: Adjustment) -> Array:
    """Z, (frequencies, n, n), with K0 = `excess` on each face. None is smooth copper."""
    xp = namespace(tables.frequency, excess, *adjustment)
    sizes, omega = adjustment.sizes, 2 * np.pi * tables.frequency
    count = sizes.shape[-1]
    shifts = sizes @ np.eye(count, count + 1) + adjustment.conductivity * np.eye(count + 1)[-1]  # side by side
    internal = tables.internal.at(shifts)
    if excess is not None:
        skin = (1 + 1j) * xp.sqrt(omega * MU0 / 2 / _conductivity(tables, adjustment))
        widths = tables.inverse_widths.at(sizes) / per_matrix(np.sqrt(_conductivity_ratios(layout)))
        of_faces = excess.mT @ widths.reshape(*widths.shape[:-2], -1)
        internal = internal + per_matrix(skin) * of_faces.reshape(*of_faces.shape[:-1], *widths.shape[-2:])
    external = MU0 * inverse(_vacuum_capacitance(layout, tables, adjustment))
    return per_matrix(1j * omega) * external + per_matrix(adjustment.conductor_loss) * internal


def _vacuum_capacitance(layout: Layout, tables: Tables, adjustment: Adjustment) -> Array:
    return tables.energies.at(adjustment.sizes).sum(-3, keepdims=True)[..., : layout.traces, : layout.traces]


def _open_line(layout: Layout, tables: Tables, permittivities: list[Array], adjustment: Adjustment) -> OpenLine:
    metres = tables.sizes * namespace(adjustment.sizes).exp(adjustment.sizes)
    sizes = {name: metres[..., index, None] for index, name in enumerate(layout.sizes)}
    substrate, filled = permittivities[0], None
    if len(layout.substrate) > 1:  # the plies are capacitors in series
        upright = {
            material: one for (material, direction), one in zip(layout.terms, permittivities) if "y" in direction
        }
        sizes["below"] = sum(sizes[name] for name, _ in layout.substrate)
        substrate = sizes["below"] / sum(sizes[name] / upright[material] for name, material in layout.substrate)
    if layout.substrate:
        no_air = [substrate if material == AIR else one for (material, _), one in zip(layout.terms, permittivities)]
        filled = capacitance(tables.energies.at(adjustment.sizes), no_air, layout.traces)
    by_face = tables.inverse_widths.value.sum((-2, -1))
    lower, beside = by_face[..., 2:3], by_face[..., 3:]
    vacuum = _vacuum_capacitance(layout, tables, adjustment)
    return OpenLine(layout.kind, sizes, substrate, vacuum, filled, (lower / (lower + beside)) ** 0.5)


def series_and_shunt(
    layout: Layout,
    tables: Tables,
    excess: Array | None,
    static: Array,
    permittivities: list[Array],
    adjustment: Adjustment,
) -> tuple[Array, Array]:
    """Z and Y, each (frequencies, n, n), from K0 and the static C/ε0. An open line adds its modal dispersion."""
    series = series_impedance(layout, tables, excess, adjustment)
    is_switched_off = namespace(adjustment.dispersion) is np and not np.any(adjustment.dispersion)
    if (layout.kind, layout.traces) in FORMULAS and not is_switched_off:
        line = _open_line(layout, tables, permittivities, adjustment)
        series, static = with_dispersion(line, tables.frequency, series, static, adjustment.dispersion)
    return series, per_matrix(2j * np.pi * EPS0 * tables.frequency) * static


def _static_capacitance(
    layout: Layout, tables: Tables, materials: Materials, values: Values, permittivities: list[Array], sizes: Array
) -> Array:
    """C/ε0, with each laminate's glass and resin where the values describe them."""
    energies, prefixes = tables.energies.at(sizes), [materials.prefix(material) for material, _ in layout.terms]
    if not any(weave.has_weave(values, prefix) for prefix in prefixes):
        return capacitance(energies, permittivities, layout.traces)
    parts, count = tables.weave_energies.at(sizes), len(prefixes)
    by_term, constant = [energies[..., term, None, :, :] for term in range(count)], 0.0
    for term, prefix in enumerate(prefixes):
        if weave.has_weave(values, prefix):
            in_plane, in_resin = (parts[..., first + term, None, :, :] for first in (0, count))
            by_term[term], rest = weave.woven_energies(values, prefix, by_term[term], in_plane, in_resin)
            constant = constant + rest
    xp = namespace(constant)
    energies = xp.concatenate(xp.broadcast_arrays(*by_term, constant), axis=-3)
    return capacitance(energies, [*permittivities, np.ones(1)], layout.traces)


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
    own_excess = materials.roughness(values, at_reference, COPPER, curves, layout.foils[0])[..., 0, :]
    reactance = unknown_section.internal_impedance(values, prefix, at_reference, own_excess).imag
    external = MU0 / vacuum - reactance / (2 * np.pi * REFERENCE_FREQUENCY)
    series = s * external + unknown_section.internal_impedance(values, prefix, frequency, excess)
    shunt = s * EPS0 * vacuum * permittivity * unknown_section.rise(values, prefix, frequency)
    return per_matrix(series), per_matrix(shunt)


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
        excess = materials.roughness(values, frequency, COPPER, curves, layout.foils[0])[..., 0, :]
        return without_section(layout, materials, values, frequency, permittivities[0], excess, curves)

    excess = None
    if materials.levels or materials.foils or layout.plating:
        conductivity = _conductivity(tables, adjustment)
        excess = surface(layout, materials, values, frequency, conductivity, adjustment.rough, curves)
    static = _static_capacitance(layout, tables, materials, values, permittivities, adjustment.sizes)
    if materials.layer:
        # To first order in its thickness, the layer adds elastance in proportion to the inverse widths.
        contrast = 1 / materials.layer_permittivity(values, frequency) - 1 / permittivities[0]
        widths = tables.inverse_widths.at(adjustment.sizes).sum(-3, keepdims=True)
        coating = per_matrix(adjustment.rough * 1e-6 * values["erd_thickness_um"] * contrast) * widths
        static = inverse(inverse(static) + coating)
    return series_and_shunt(layout, tables, excess, static, permittivities, adjustment)


def propagation(series: Array, shunt: Array) -> Array:
    """γ of each mode, (modes, frequencies)."""
    xp = namespace(series, shunt)
    return 1j * xp.sqrt(-xp.stack(modal_values(product(series, shunt))))


def impedance(series: Array, shunt: Array, sign: Array = -1.0) -> Array:
    """Characteristic impedance of one trace; of a pair, the differential one, or with `sign` = 1 the common one."""
    xp = namespace(series, shunt)
    if series.shape[-1] == 1:
        return xp.sqrt(series[..., 0, 0] / shunt[..., 0, 0])
    pattern = np.eye(2) + per_matrix(sign) * (1 - np.eye(2))
    return 2**-sign * xp.sqrt((series * pattern).sum((-2, -1)) / (shunt * pattern).sum((-2, -1)))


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
