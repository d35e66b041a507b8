"""Modal dispersion of open lines: the field draws into the substrate as frequency rises.

Each formula gives the P of ε_eff(f) = ε_r − (ε_r − ε_eff(0))/(1 + P); a coplanar line obeys the same in √ε.
The impedance is the power-current one, 2·P/|I|². It sets how Z and Y share the dispersion, and leaves γ alone.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .arrays import Array, inverse, modal_values, namespace, per_matrix, product
from .constants import C0
from .fields.geometry import AIR, Geometry

FORMULAS = {
    ("microstrip", 1): "Kirschning and Jansen 1982",
    ("microstrip", 2): "Kirschning and Jansen 1984",
    ("coplanar", 1): "Frankel 1991",
    ("coplanar", 2): "Kirschning and Jansen 1984",
}
_ODD, _EVEN = np.array([[0.5, -0.5], [-0.5, 0.5]]), np.full((2, 2), 0.5)


class OpenLine(NamedTuple):
    kind: str
    sizes: Mapping[str, Array]  # as a Geometry names them, and with the whole height as `below`
    substrate: Array  # its permittivity
    vacuum: Array  # C/ε0
    filled: Array | None  # with plies or a cover, C/ε0 with substrate in the air's place: what the line tends to
    plane_share: Array  # of the return current; the rest is in coplanar grounds


def _microstrip_terms(u: Array, dk: Array, fn: Array) -> tuple[Array, Array]:
    xp = namespace(u, dk, fn)
    p1 = 0.27488 + (0.6315 + 0.525 / (1 + 0.0157 * fn) ** 20) * u - 0.065683 * xp.exp(-8.7513 * u)
    p2 = 0.33622 * (1 - xp.exp(-0.03442 * dk))
    p3 = 0.0363 * xp.exp(-4.6 * u) * (1 - xp.exp(-((fn / 38.7) ** 4.97)))
    p4 = 1 + 2.751 * (1 - xp.exp(-((dk / 15.916) ** 8)))
    return p1 * p2, p3 * p4


def microstrip(u: Array, dk: Array, fn: Array) -> Array:
    """Kirschning and Jansen (1982), with u = w/h and fn = f·h in GHz·mm: 0.6 % for 0.1 ≤ u ≤ 100 and fn ≤ 39."""
    scale, narrow = _microstrip_terms(u, dk, fn)
    return scale * ((0.1844 + narrow) * fn) ** 1.5763


def coupled_microstrip(u: Array, g: Array, dk: Array, fn: Array) -> tuple[Array, Array]:
    """The odd and even modes of Kirschning and Jansen (1984), with g = s/h: 1.4 % for 0.1 ≤ u, g ≤ 10 and fn ≤ 25."""
    xp = namespace(u, g, dk, fn)
    scale, narrow = _microstrip_terms(u, dk, fn)
    p6 = (0.334 * xp.exp(-3.3 * (dk / 15) ** 3) + 0.746) * xp.exp(-((fn / 18) ** 0.368))
    p7 = 1 + 4.069 * p6 * g**0.479 * xp.exp(-1.347 * g**0.595 - 0.17 * g**2.5)
    p8 = 0.7168 * (1 + 1.076 / (1 + 0.0576 * (dk - 1)))
    p9 = p8 - 0.7913 * (1 - xp.exp(-((fn / 20) ** 1.424))) * xp.arctan(2.481 * (dk / 8) ** 0.946)
    p10 = 0.242 * xp.maximum(dk - 1, 1e-6) ** 0.55
    p11 = 0.6366 * (xp.exp(-0.3401 * fn) - 1) * xp.arctan(1.263 * (u / 3) ** 1.629)
    p12 = p9 + (1 - p9) / (1 + 1.183 * u**1.376)
    p13 = 1.695 * p10 / (0.414 + 1.605 * p10)
    p14 = 0.8928 + 0.1072 * (1 - xp.exp(-0.42 * (fn / 20) ** 3.215))
    p15 = abs(1 - 0.8928 * (1 + p11) * p12 * xp.exp(-p13 * g**1.092) / p14)
    return scale * ((narrow + 0.1844) * fn * p15) ** 1.5763, scale * ((narrow + 0.1844 * p7) * fn) ** 1.5763


def coplanar(u: Array, width_over_gap: Array, dk: Array, fn: Array) -> Array:
    """Frankel (1991): 5 % for 0.1 ≤ w/h ≤ 5 and 0.1 ≤ w/gap ≤ 5. It was fitted to lines with no plane below."""
    xp = namespace(u, width_over_gap, dk, fn)
    p = xp.log(u)
    g = xp.exp((0.54 - 0.64 * p + 0.015 * p**2) * xp.log(width_over_gap) + 0.43 - 0.86 * p + 0.54 * p**2)
    return (4e6 * fn * xp.sqrt(xp.maximum(dk - 1, 1e-6)) / C0) ** 1.8 / g


def microstrip_impedance(u: Array, dk: Array, fn: Array, static: Array, moved: Array, strength: Array = 1.0) -> Array:
    """Z(f)/Z(0) by Jansen and Kirschning (1983), in their names, from the effective permittivity at DC and at f."""
    xp = namespace(u, dk, fn, static, moved, strength)
    r3, r4, r5 = 4.766 * xp.exp(-3.228 * u**0.641), 0.016 + (0.0514 * dk) ** 4.524, (fn / 28.843) ** 12
    r7 = 1.206 - 0.3144 * xp.exp(-0.03891 * dk**1.4) * (1 - xp.exp(-0.267 * u**7))
    r8 = 1 + 1.275 * (1 - xp.exp(-0.004625 * r3 * dk**1.674 * (fn / 18.365) ** 2.745))
    r9 = 5.086 * r4 / (0.3838 + 0.386 * r4) * r5 / (1 + 1.2992 * r5) * xp.exp(-22.2 * u**1.92)
    r9 = strength * r9 * (dk - 1) ** 6 / (1 + 10 * (dk - 1) ** 6)
    r11, r12 = (fn / 19.47) ** 6 / (1 + 0.0962 * (fn / 19.47) ** 6), 1 / (1 + 0.00245 * u**2)
    r13, r14 = 0.9408 * moved**r8 - 0.9603, (0.9408 - r9) * static**r8 - 0.9603
    r15 = 0.707 * (0.00044 * dk**2.136 + 0.0184) * (fn / 12.3) ** 1.097
    r16 = 1 + 0.0503 * dk**2 * r11 * (1 - xp.exp(-((u / 15) ** 6)))
    r17 = r7 * (1 - 1.1241 * r12 / r16 * xp.exp(-0.026 * fn**1.15656 - r15))
    # This is R13/R14, kept finite on foam or air, where R14 passes through zero.
    return xp.maximum(1 + (r13 - r14) / xp.maximum(r14, 0.1), 0.5) ** r17


def _width_over_height(sizes: Mapping[str, Array]) -> Array:
    return (sizes["width"] + sizes.get("width2", sizes["width"])) / (2 * sizes["below"])


def _depth(sizes: Mapping[str, Array]) -> Array:
    """From the bottom of the substrate to the air, whose distance sets the frequency at which the field leaves it."""
    covers = [size for name, size in sizes.items() if name.startswith("cover")]
    return sizes["below"] + sizes["thickness"] + sum(covers) if covers else sizes["below"]


def dispersed(
    kind: str,
    sizes: Mapping[str, Array],
    frequency: Array,
    substrate: Array,
    static: list[Array],
    strength: Array,
    limits: list[Array] | None = None,
) -> list[Array]:
    """Each mode's effective permittivity, from its static one. `strength` scales P, for the formula's own error.

    `limits` are what the modes tend to, where that is not the substrate's permittivity.
    """
    xp, limits = namespace(substrate, strength, *static), limits or [substrate] * len(static)
    height, dk = sizes["below"], substrate.real
    u, fn = _width_over_height(sizes), frequency * _depth(sizes) * 1e-6
    if len(static) == 2:
        growths = coupled_microstrip(u, sizes["spacing"] / height, dk, fn)
    elif kind == "microstrip":
        growths = (microstrip(u, dk, fn),)
    else:
        growth, index = strength * coplanar(u, sizes["width"] / sizes["gap"], dk, fn), xp.sqrt(limits[0])
        return [(index - (index - xp.sqrt(static[0])) / (1 + growth)) ** 2]
    return [end - (end - start) / (1 + strength * growth) for start, end, growth in zip(static, limits, growths)]


def _inductance_growths(
    line: OpenLine, frequency: Array, static: list[Array], moved: list[Array], strength: Array
) -> list[Array]:
    """For each mode, the factor that passes from C to L to give it its power-current impedance.

    A microstrip's follows Jansen and Kirschning. Between coplanar conductors L stays as it is, and so it does under a
    deep cover. Other modes lie between the two, by how much of their field is a microstrip's. Those shares are our
    own rule, which a full-wave solver bears out.
    """
    u, height = _width_over_height(line.sizes), line.sizes["below"]
    shares = [line.plane_share * (height / _depth(line.sizes)) ** 0.5] * len(static)
    if len(static) == 2:  # the part of the odd mode's charge that faces the plane
        shares[0] = shares[0] * (line.vacuum * _EVEN).sum((-2, -1)) / (line.vacuum * _ODD).sum((-2, -1))
    growths = []
    for start, end, share in zip(static, moved, shares):
        ohms = microstrip_impedance(u, line.substrate.real, frequency * height * 1e-6, start.real, end.real, strength)
        growths.append((ohms * (end.real / start.real) ** 0.5) ** share)
    return growths


def with_dispersion(
    line: OpenLine, frequency: Array, series: Array, capacitance: Array, strength: Array
) -> tuple[Array, Array]:
    """Z and C/ε0 of one trace or a pair, each (frequencies, n, n), from those of the static solution."""
    elastance = inverse(line.vacuum)
    effective = product(elastance, capacitance)
    static = modal_values(effective)
    limits = None if line.filled is None else modal_values(product(elastance, line.filled))
    moved = dispersed(line.kind, line.sizes, frequency, line.substrate, static, strength, limits)
    growths = [per_matrix(one) for one in _inductance_growths(line, frequency, static, moved, strength)]
    if len(static) == 1:
        return series * growths[0], line.vacuum * per_matrix(moved[0]) / growths[0]
    slope = (moved[1] - moved[0]) / (static[1] - static[0])  # of the map that replaces each eigenvalue
    effective = per_matrix(moved[0] - slope * static[0]) * np.eye(2) + per_matrix(slope) * effective
    # K·Z·K and K⁻¹·C·K⁻¹, with K real and symmetric, keep γ, reciprocity and passivity.
    scale, back = (growths[0] ** power * _ODD + growths[1] ** power * _EVEN for power in (0.5, -0.5))
    return product(product(scale, series), scale), product(product(back, product(line.vacuum, effective)), back)


def out_of_range(geometry: Geometry, top_frequency: float) -> list[str]:
    """The ways in which a section leaves its dispersion formula's stated range."""
    traces, height = len(geometry.widths), geometry.below
    if geometry.kind == "stripline":
        return []
    if traces > 2:
        return ["no formula covers more than two traces, so none is applied"]
    depth = _depth({**geometry.sizes, "below": height})
    u, fn = float(np.mean(geometry.widths)) / height, top_frequency * depth * 1e-6
    if traces == 2:
        ranges = {"w/h": (u, 0.1, 10), "s/h": (geometry.spacing / height, 0.1, 10), "f·h in GHz·mm": (fn, 0, 25)}
    elif geometry.kind == "microstrip":
        ranges = {"w/h": (u, 0.1, 100), "f·h in GHz·mm": (fn, 0, 39)}
    else:
        ranges = {"w/h": (u, 0.1, 5), "w/gap": (geometry.widths[0] / geometry.gap, 0.1, 5)}
    reasons = [f"{name} is {x:.3g}, outside {a} to {b}" for name, (x, a, b) in ranges.items() if not a <= x <= b]
    if len(set(geometry.widths)) > 1:
        reasons.append("the traces differ, and their mean width is used")
    if traces == 2 and geometry.kind == "coplanar":
        reasons.append("the formula leaves out the coplanar grounds")
    if any(ply.material == AIR for ply in geometry.plies):
        reasons.append("the formula is not for a line with air among its plies")
    return reasons
