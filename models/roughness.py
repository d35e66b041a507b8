"""The five roughness models in Shlepnev's (2017) unified form: loss factor = 1 + (RF − 1)·F(y), y = SR/δ.

Each F rises from 0 to 1 and holds at any y. A function added to TRANSITIONS is made causal by the fractional basis.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .arrays import Array, namespace
from .causal import FractionalModel, fit_fractional, from_parts
from .constants import COPPER, MU0


def skin_depth(frequency: Array, conductivity: Array = COPPER) -> Array:
    return (np.pi * frequency * MU0 * conductivity) ** -0.5


def huray(y: Array) -> Array:
    """F = 1/(1 + 1/y + 1/(2y²)), with SR the radius of the snowballs (Huray 2010)."""
    return 2 * y**2 / (2 * y**2 + 2 * y + 1)


def hammerstad(y: Array) -> Array:
    """F = (2/π)·atan(1.4y²), with SR the rms height (Hammerstad and Jensen 1980, where RF = 2)."""
    return 2 / np.pi * namespace(y).arctan(1.4 * y**2)


def groiss(y: Array) -> Array:
    """F = exp(−(2y)^−1.6), with SR the rms height (Groiss 1996, where RF = 2)."""
    return namespace(y).exp(-((2 * y) ** -1.6))


def hemispherical(y: Array) -> Array:
    """F = max(1.5·F_huray − 0.5, 0), with SR the radius of the bumps (Hall 2007), while SR is far below a wavelength.

    Shlepnev's eq. 8 prints a prefactor twice too large; this form has the stated cut-off, 2.86 GHz at 1 um.
    """
    return namespace(y).maximum(1.5 * huray(y) - 0.5, 0.0)


def bushminskiy(y: Array) -> Array:
    """F = tanh(y/1.8), with SR the rms height (Bushminskiy 1982)."""
    return namespace(y).tanh(y / 1.8)


TRANSITIONS: dict[str, Callable[[Array], Array]] = {
    function.__name__: function for function in (huray, hammerstad, groiss, hemispherical, bushminskiy)
}
ABRUPT = ("groiss", "hemispherical")  # they add no loss at all, or next to none, below some frequency


def _causal_huray(y: Array) -> Array:
    return 2 * y / (2 * y + 1 - 1j)


def _causal_hammerstad(y: Array) -> Array:
    xp = namespace(y)
    root = np.sqrt(1.4j) * y
    return (2 * xp.arctan(root) + xp.log(1 + 2 * root / (1 + root**2))) / np.pi


def _causal_hemispherical(y: Array) -> Array:
    """The Kramers-Kronig integral (4y/π) ∫ F(t)·t²/(t⁴ − y⁴) dt, by partial fractions from the cut-off upward.

    No smooth basis follows the kink at the cut-off, and this is exact.
    """
    xp = namespace(y)
    cutoff, pole = (1 + np.sqrt(5)) / 4, -0.5 + 0.5j

    def rational(t: Array) -> Array:
        return 1.5 * huray(t) - 0.5

    total = rational(y) * xp.log(xp.maximum(abs(cutoff - y), 1e-300)) - rational(-y) * xp.log(cutoff + y)
    total += 2 * (-1j * rational(1j * y) * xp.log(cutoff - 1j * y)).real
    total += 8 * y * (3 * pole**4 / (4 * pole + 2) / (pole**4 - y**4) * np.log(cutoff - pole)).real
    return from_parts(hemispherical(y), -total / np.pi)


_CLOSED_FORMS = {"huray": _causal_huray, "hammerstad": _causal_hammerstad, "hemispherical": _causal_hemispherical}


def fit_transition(transition: Callable[[np.ndarray], np.ndarray]) -> FractionalModel:
    """The fractional basis fitted to a smooth F(y), as a function of y²."""
    # Crowd the grid and the poles near y = 1, where every model turns.
    grid, poles = (
        10 ** (np.sinh(np.linspace(-2.6, 2.6, count)) / np.sinh(2.6) * decades - 0.7)
        for count, decades in ((900, 17), (260, 16))
    )
    return fit_fractional(grid, transition(np.sqrt(grid)), poles, ridge=1e-9)


@cache
def _fitted(model: str) -> FractionalModel:
    return fit_transition(TRANSITIONS[model])


def excess_factor(model: str, y: Array, causal: bool = True) -> Array:
    """K0 = K − 1 at RF = 2, for y > 0. It multiplies the complex skin impedance; the real form is F itself."""
    if not causal:
        return TRANSITIONS[model](y) + 0j
    if model in _CLOSED_FORMS:
        return _CLOSED_FORMS[model](y)
    return _fitted(model)(y**2)
