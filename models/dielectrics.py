"""Causal, passive permittivities. Each takes Dk and Df at the frequency `at`, and then its own shape parameters."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, logarithm, namespace
from .constants import REFERENCE_FREQUENCY


def pinned(relaxation: Callable[[Array], Array], frequency: Array, dk: Array, df: Array, at: float) -> Array:
    """ε∞ + Δε·relaxation(f), with ε∞ and Δε chosen to give Dk and Df at one frequency."""
    there = relaxation(at)
    return dk - dk * df / there.imag * (relaxation(frequency) - there.real)


def wideband_debye(
    frequency: Array, dk: Array, df: Array, m1: Array = 4.0, m2: Array = 12.0, at: float = REFERENCE_FREQUENCY
) -> Array:
    """ε = ε∞ + Δε/((m2 − m1)·ln 10) · ln[(10^m2 + jf)/(10^m1 + jf)] (Djordjevic 2001; Shlepnev 2015, eq. 1).

    Df is nearly flat between the corners 10^m1 and 10^m2 Hz. It holds from DC upward.
    """
    return pinned(lambda f: logarithm((10.0**m2 + 1j * f) / (10.0**m1 + 1j * f)), frequency, dk, df, at)


def multipole_debye(frequency: Array, dk: Array, df: Array, at: float = REFERENCE_FREQUENCY, **shape: Array) -> Array:
    """ε = ε∞ + Σ Δεn/(1 + jf/fn) (Shlepnev 2015, eq. 2), with fn = `pole<n>_ghz` and Δεn in proportion to `weight<n>`.

    Positive weights keep it passive. It holds only between its first and last poles.
    """
    xp = namespace(frequency, *shape.values())
    terms = [(shape[f"weight{n}"], 1e9 * shape[f"pole{n}_ghz"]) for n in range(1, len(shape) // 2 + 1)]

    def relaxation(f: Array) -> Array:
        return sum(weight / (1 + 1j * xp.asarray(f) / pole) for weight, pole in terms)

    return pinned(relaxation, frequency, dk, df, at)


def constant_loss_tangent(frequency: Array, dk: Array, df: Array, at: float = REFERENCE_FREQUENCY) -> Array:
    """ε = a·(jf)^(−2δ/π), with tan δ = Df (Engin and Kozachenko, eq. 3). Dk has no limit at DC: use it for f > 0."""
    xp = namespace(frequency, df)
    return dk * (1 - 1j * df) * (frequency / at) ** (-2 * xp.arctan(df) / np.pi)


def cole_cole(
    frequency: Array, dk: Array, df: Array, relaxation_ghz: Array, alpha: Array, at: float = REFERENCE_FREQUENCY
) -> Array:
    """ε = ε∞ + Δε/(1 + (jf/fr)^(1 − α)), 0 ≤ α < 1 (Cole and Cole 1941): one broad loss peak, Debye's at α = 0."""
    turn = namespace(alpha).exp(0.5j * np.pi * (1 - alpha))
    return pinned(lambda f: 1 / (1 + turn * (1e-9 * f / relaxation_ghz) ** (1 - alpha)), frequency, dk, df, at)


def lorentz(
    frequency: Array, dk: Array, df: Array, resonance_ghz: Array, damping: Array, at: float = REFERENCE_FREQUENCY
) -> Array:
    """ε = ε∞ + Δε/(1 − x² + j·damping·x), x = f/fr: one resonance (Shlepnev 2015, section II), at any frequency."""

    def relaxation(f: Array) -> Array:
        x = 1e-9 * f / resonance_ghz
        return 1 / (1 - x**2 + 1j * damping * x)

    return pinned(relaxation, frequency, dk, df, at)


def with_extra_poles(formula: Callable[[Array], Array], frequency: Array, deviations: dict[float, Array]) -> Array:
    """A permittivity whose loss departs from `formula` by a share of itself near each of some frequencies.

    Each departure is a Debye pole. Dk and Df at 1 GHz stay those of the formula.
    """
    poles = np.array(list(deviations))
    plain = formula(np.append(poles, REFERENCE_FREQUENCY))
    xp, stated = namespace(frequency, plain, *deviations.values()), plain[..., -1:]
    shares = xp.concatenate(xp.broadcast_arrays(*map(xp.atleast_1d, deviations.values())), axis=-1)
    strengths = -2 * shares * plain[..., :-1].imag

    def departure(f: Array) -> Array:
        return (poles / (poles + 1j * xp.atleast_1d(f)[..., None]) @ strengths[..., None])[..., 0]

    there = stated + departure(REFERENCE_FREQUENCY)
    permittivity = stated.real + stated.imag / there.imag * (formula(frequency) + departure(frequency) - there.real)
    return permittivity if np.ndim(frequency) else permittivity[..., 0]


DIELECTRICS: dict[str, Callable[..., Array]] = {
    model.__name__: model for model in (wideband_debye, multipole_debye, constant_loss_tangent, cole_cole, lorentz)
}


def loss_tangent(permittivity: Array) -> Array:
    return -permittivity.imag / permittivity.real
