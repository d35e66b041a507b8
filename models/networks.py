"""Passive RC and RL networks for dielectrics and conductors (Engin and Kozachenko): closed forms and vector fits."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import least_squares, nnls

from .arrays import Array

Kind = Literal["rl", "rc"]


@dataclass(frozen=True)
class DebyeNetwork:
    """RL: Z = constant + s·inductance + Σ a·s/(s + b), a chain of resistors a, each across an inductor a/b.

    RC: C = constant + Σ a·b/(s + b), capacitors a, each behind a resistor 1/(a·b). The poles b are in rad/s.
    """

    kind: Kind
    constant: float
    strengths: np.ndarray
    poles: np.ndarray
    inductance: float = 0.0

    def __call__(self, frequency: Array) -> Array:
        s = 2j * np.pi * frequency
        return self.constant + s * self.inductance + _branches(self.kind, s, self.poles) @ self.strengths


def _branches(kind: Kind, s: Array, poles: np.ndarray) -> Array:
    return (s[:, None] if kind == "rl" else poles) / (s[:, None] + poles)


def rl_ladder(dc_resistance: float, onset: float, spacing: float, branches: int) -> DebyeNetwork:
    """Z = R_dc + Σ (R·kⁿ ∥ s·L/kⁿ), R = R_dc·(k − 1), L = R/ω0: it grows as √f from `onset` Hz to onset·k^(2N − 2)."""
    growth = spacing ** np.arange(branches)
    return DebyeNetwork("rl", dc_resistance, dc_resistance * (spacing - 1) * growth, 2 * np.pi * onset * growth**2)


def rc_ladder(capacitance: float, df: float, at: float, lowest: float, spacing: float, branches: int) -> DebyeNetwork:
    """A constant loss tangent from `lowest` Hz to lowest·k^(N − 1), with a real capacitance given at `at` Hz.

    It samples s^−ν = (sin πν/π) ∫ b^−ν/(s + b) db, with ν = 2·atan(Df)/π, at poles that are a factor k apart.
    """
    power, poles = 2 * np.arctan(df) / np.pi, lowest * spacing ** np.arange(branches)
    scale = capacitance * np.hypot(1, df) * np.sin(np.pi * power) / np.pi
    above = scale * (poles[-1] * np.sqrt(spacing) / at) ** -power / power
    return DebyeNetwork("rc", above, scale * np.log(spacing) * (poles / at) ** -power, 2 * np.pi * poles)


def _stacked(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Real rows for least squares; the weight's real and imaginary parts weigh those of the values."""
    return np.concatenate([(np.real(values.T) * np.real(weight)).T, (np.imag(values.T) * np.imag(weight)).T])


def _relocated(x: np.ndarray, data: np.ndarray, weight: np.ndarray, poles: np.ndarray, slope: bool) -> np.ndarray:
    """One step of vector fitting (Gustavsen and Semlyen 1999), with the new poles folded onto the real axis."""
    partial = poles / (x[:, None] + poles)
    columns = np.column_stack([np.ones(len(x)), *([x] if slope else []), partial, -data[:, None] * partial])
    matrix = _stacked(columns, weight)
    norms = np.linalg.norm(matrix, axis=0)
    residues = (np.linalg.lstsq(matrix / norms, _stacked(data, weight))[0] / norms)[-len(poles) :] * poles
    zeros = np.linalg.eigvals(np.diag(poles) + residues)
    # A complex pair becomes two distinct real poles.
    return np.sort(abs(zeros) * np.exp(0.1 * np.sign(zeros.imag)))


def vector_fit(
    kind: Kind,
    frequency: np.ndarray,
    data: np.ndarray,
    order: int,
    weight: np.ndarray | None = None,
    series_inductance: bool = False,
) -> DebyeNetwork:
    """Fit real poles and non-negative residues to an impedance (RL) or a capacitance (RC), at positive frequencies.

    Real `data` is taken as the real part alone, and causality supplies the rest, up to a series inductance that the
    band does not show. By default the error is relative in each part. Branches that come out empty are dropped.
    """
    s, complete = 2j * np.pi * frequency, np.iscomplexobj(data)
    if weight is None:
        floor = 1e-9 * abs(data)
        weight = 1 / np.maximum(abs(np.real(data)), floor) + complete * 1j / np.maximum(abs(np.imag(data)), floor)
    target, limits = _stacked(data, weight), (s[0].imag / 100, s[-1].imag * 100)

    def solved(poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix = _stacked(np.column_stack([s**0, s * series_inductance, _branches(kind, s, poles)]), weight)
        norms = np.linalg.norm(matrix, axis=0) + 1e-300
        elements = nnls(matrix / norms, target, maxiter=100 * len(norms))[0] / norms
        return elements, matrix @ elements - target

    candidates = [np.geomspace(s[0].imag, 3 * s[-1].imag, order)]
    for _ in range(8):
        # The real part is rational in ω², with poles at −b².
        power, x = (1, s) if complete else (2, s.imag**2)
        moved = _relocated(x, data, weight, candidates[-1] ** power, series_inductance) ** (1 / power)
        candidates.append(moved.clip(*limits))
    poles = min(candidates, key=lambda poles: np.linalg.norm(solved(poles)[1]))
    poles = np.exp(
        least_squares(
            lambda logs: solved(np.exp(logs))[1], np.log(poles), bounds=np.log(limits) + [-1, 1], max_nfev=25
        ).x
    )
    elements = solved(poles)[0]
    kept = np.flatnonzero(elements[2:] > 0)
    kept = kept[np.argsort(poles[kept])]
    return DebyeNetwork(kind, float(elements[0]), elements[2:][kept], poles[kept], float(elements[1]))
