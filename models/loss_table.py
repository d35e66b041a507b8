"""A causal roughness model from a table of loss factor, which covers only part of the spectrum."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from .causal import FractionalModel, fit_fractional
from .roughness import TRANSITIONS

_MOST_GROWTH = 19.0  # of the loss factor: RF = 20


def _log_grid(low: float, high: float, per_decade: float) -> np.ndarray:
    return np.geomspace(low, high, int(np.ceil(per_decade * np.log10(high / low))) + 1)


def _to_dc(frequency: np.ndarray, loss: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A power law that continues the value and the slope of the table's first decade."""
    near = frequency <= max(10 * frequency[0], frequency[2])
    value, slope, _ = np.polynomial.polynomial.polyfit(np.log(frequency[near] / frequency[0]), loss[near], 2)
    value = max(value, 1e-12)
    return value * (wanted / frequency[0]) ** np.clip(slope / value, 0.5, 2.0)


def _to_plateau(frequency: np.ndarray, loss: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Whichever standard transition, on a pedestal or not, best follows the table's top decade and a half."""
    near = np.flatnonzero(frequency >= min(frequency[-1] / 30, frequency[-3]))
    near = near[:: max(1, len(near) // 300)]
    known, onsets = loss[near], np.geomspace(0.2, 200, 400)[:, None]  # y at the table's top
    best, extension = np.inf, np.full(len(wanted), loss[-1])
    for transition in TRANSITIONS.values():
        shape, beyond = (transition(onsets * np.sqrt(f / frequency[-1])) for f in (frequency[near], wanted))
        for pedestal in (0, 1)[: 1 + (len(near) > 5)]:
            centre, level = pedestal * shape.mean(axis=1, keepdims=True), pedestal * known.mean()
            spread = np.maximum(((shape - centre) ** 2).sum(axis=1), 1e-30)
            height = np.clip((shape - centre) @ (known - level) / spread, 0, _MOST_GROWTH)[:, None]
            misfit = ((level + height * (shape - centre) - known) ** 2).sum(axis=1)
            misfit += 1e-5 * height[:, 0] ** 2  # where the table cannot tell, prefer the lower plateau
            score, row = len(near) * np.log(misfit.min() + 1e-30) + 8 * pedestal, misfit.argmin()
            if score < best:
                best, extension = score, (level + height * (beyond - centre))[row]
    return extension


def causalize(frequency: np.ndarray, loss_factor: np.ndarray | Callable[[np.ndarray], np.ndarray]) -> FractionalModel:
    """A causal K0(f) for a loss factor (1 at DC) given at three or more rising, positive frequencies.

    A table is extended at both ends until it settles (Dmitriev-Zdorov 2020, section VII). The inductance factor
    depends on what lies past the top, so it is surest a decade below it. A function of frequency needs no guess: it is
    sampled far beyond `frequency`.
    """
    frequency = np.asarray(frequency, float)
    if len(frequency) < 3 or frequency[0] <= 0 or np.diff(frequency).min() <= 0:
        raise ValueError("causalize needs three or more rising, positive frequencies, in Hz")
    if callable(loss_factor):
        middle = np.sqrt(frequency[0] * frequency[-1])
        grid = _log_grid(middle / 1e11, middle * 1e11, 50)
        return fit_fractional(grid, loss_factor(grid) - 1, _log_grid(middle / 1e10, middle * 1e10, 14), ridge=1e-7)
    log_frequency, loss = np.log(frequency), np.asarray(loss_factor) - 1
    before, after = frequency[0] / _log_grid(1, 1e5, 15)[1:], frequency[-1] * _log_grid(1, 1e6, 15)[1:]
    # Weigh each row by the stretch of ln f that it covers, and bridge gaps so that the basis cannot swing in them.
    grid = _log_grid(frequency[0], frequency[-1], 30)
    cover = np.minimum(np.gradient(log_frequency) / np.log(grid[1] / grid[0]), 4.0)
    gaps = grid[np.diff(log_frequency)[np.searchsorted(frequency, grid).clip(1, len(frequency) - 1) - 1] > 0.2]
    bridge = PchipInterpolator(log_frequency, loss)(np.log(gaps))
    scatter = np.median(abs(np.diff(loss, 3))) / 3 if len(loss) > 12 else 0.0
    return fit_fractional(
        np.concatenate([before, frequency, gaps, after]),
        np.concatenate([_to_dc(frequency, loss, before), loss, bridge, _to_plateau(frequency, loss, after)]),
        _log_grid(frequency[0] / 1e2, frequency[-1] * 1e3, 6),
        ridge=float(np.clip(5 * scatter / max(abs(loss).max(), 1e-9), 1e-3, 5e-2)),
        weight=np.concatenate([np.ones(len(before)), np.sqrt(cover), np.full(len(gaps), 0.3), np.ones(len(after))]),
    )
