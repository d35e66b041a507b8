"""What the residuals say beyond noise: how much error to allow for, and whether the model leaves structure."""

from typing import NamedTuple

import numpy as np

from ..gms.screening import parts
from .bins import BINS, weights_with
from .optimizers import Objective
from .optimizers.lm import linearise
from .problem import ROWS, Problem

_STRETCHES = 10
POOR_FIT_EXCESS = 5.0  # times the variance that noise explains
NEGLIGIBLE = (1e-3, 2e-5)  # rms misfit relative to α and to β, below which the solver's own error may be the cause


def data_errors(objective: Objective, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors in α and β, (channels, 2, bins) in 1/m, and which of them the objective uses."""
    weight = np.concatenate([group.weight for group in objective.data.groups])
    weighted = residuals[: len(weight) * ROWS].reshape(-1, ROWS)[:, : 2 * BINS].reshape(weight.shape)
    return weighted / np.where(weight > 0, weight, 1), weight > 0


def errors_at(objective: Objective, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return data_errors(objective, linearise(objective, x, objective.free)[0])


def _excess(weighted: np.ndarray, used: np.ndarray) -> np.ndarray:
    """For α and for β, the mean square residual times the number of bins over which it stays correlated.

    Residuals with a lag-one correlation ρ carry only (1 − ρ)/(1 + ρ) of the information of independent ones.
    """
    count, power = used.sum((0, 2)), (weighted**2).sum((0, 2)) + 1e-300
    correlation = np.clip((weighted[..., 1:] * weighted[..., :-1]).sum((0, 2)) / power, 0, 0.999)
    longest = np.maximum(count / np.maximum(used.any(axis=2).sum(0), 1) / 2, 1)
    return power / np.maximum(count - 2, 1) * np.minimum((1 + correlation) / (1 - correlation), longest)


def floors_for(problem: Problem, errors: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The smallest errors in α and β that, added to the noise, account for the residuals' size and correlation."""
    chance = 1 + 2 * np.sqrt(6 / np.maximum(used.sum((0, 2)), 1))  # white noise scatters that much
    beyond_noise = _excess(errors * problem.weight, used) > chance
    if not beyond_noise.any():
        return np.zeros(2)
    low, high = np.full(2, -20.0), np.full(2, 12.0)
    for _ in range(12):
        middle = (low + high) / 2
        enough = _excess(errors * weights_with(problem.weight, problem.extent, np.exp(middle)), used) < 1
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.exp(high) * beyond_noise


class Leftover(NamedTuple):
    """Residuals that are both beyond noise and worth caring about. With none, both fields are empty."""

    relative: dict[str, float]  # rms, for `loss` and for `delay`
    profile: list[list[float]]  # rows of frequency, and the rms errors in α and β near it, 1/m


def structure_left(problem: Problem, errors: np.ndarray, used: np.ndarray) -> Leftover:
    measured = np.array([parts(bins.gamma) for bins in problem.bins]) * used
    relative = np.sqrt((errors**2).sum((0, 2)) / ((measured**2).sum((0, 2)) + 1e-300))
    poor = (_excess(errors * problem.weight, used) > POOR_FIT_EXCESS) & (relative > NEGLIGIBLE)
    frequency, squares = (
        np.array([bins.frequency for bins in problem.bins])[used[:, 0]],
        errors.swapaxes(0, 1)[:, used[:, 0]] ** 2,
    )
    stretches = np.array_split(np.argsort(frequency), min(_STRETCHES, len(frequency))) if poor.any() else []
    return Leftover(
        {part: float(relative[n]) for n, part in enumerate(("loss", "delay")) if poor[n]},
        [[float(frequency[near].mean()), *(np.sqrt(squares[:, near].mean(1)) * poor).tolist()] for near in stretches],
    )
