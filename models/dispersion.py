"""Modal dispersion of open lines: the field draws into the substrate as frequency rises.

Each formula gives the P of ε_eff(f) = ε_r − (ε_r − ε_eff(0))/(1 + P); a coplanar line obeys the same in √ε.
"""

from collections.abc import Mapping

import numpy as np

from .arrays import Array, namespace
from .constants import C0
from .fields.geometry import AIR, Geometry

FORMULAS = {
    ("microstrip", 1): "Kirschning and Jansen 1982",
    ("microstrip", 2): "Kirschning and Jansen 1984",
    ("coplanar", 1): "Frankel 1991",
    ("coplanar", 2): "Kirschning and Jansen 1984",
}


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
    u, fn = (sizes["width"] + sizes.get("width2", sizes["width"])) / (2 * height), frequency * height * 1e-6
    if len(static) == 2:
        growths = coupled_microstrip(u, sizes["spacing"] / height, dk, fn)
    elif kind == "microstrip":
        growths = (microstrip(u, dk, fn),)
    else:
        growth, index = strength * coplanar(u, sizes["width"] / sizes["gap"], dk, fn), xp.sqrt(limits[0])
        return [(index - (index - xp.sqrt(static[0])) / (1 + growth)) ** 2]
    return [end - (end - start) / (1 + strength * growth) for start, end, growth in zip(static, limits, growths)]


def out_of_range(geometry: Geometry, top_frequency: float) -> list[str]:
    """The ways in which a section leaves its dispersion formula's stated range."""
    traces, height = len(geometry.widths), geometry.below
    if geometry.kind == "stripline":
        return []
    if traces > 2:
        return ["no formula covers more than two traces, so none is applied"]
    u, fn = float(np.mean(geometry.widths)) / height, top_frequency * height * 1e-6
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
