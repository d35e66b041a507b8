"""Bounded Levenberg-Marquardt."""

import numpy as np

from ..derivatives import linearisation
from ..residuals import residuals
from . import Objective, Solution

_NEAR_ENOUGH = 5e-3  # of a poor fit's χ², still to gain


def linearise(objective: Objective, x: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals, and their derivatives by the `wanted` coordinates as columns."""
    rows = linearisation(objective.structure, objective.data, wanted)(x)
    return rows[0], rows[1:].T


def _damping_factor(gain: float) -> float:
    """After a step that gained this share of what it promised."""
    return 0.1 if gain > 0.5 else 1.0 if gain > 0.2 else 3.0 if gain > 0 else 8.0


@np.errstate(all="ignore")  # a trial where the model is not finite is refused like any that is no better
def minimise(objective: Objective, start: np.ndarray, max_steps: int) -> Solution:
    free = objective.free
    evaluate = linearisation(objective.structure, objective.data, free)
    lower, upper, is_log = objective.lower[free], objective.upper[free], objective.data.is_log[free]
    x, rows, damping, better = start, evaluate(start), 0.1, True
    has_failed = False
    history = [float(cost := rows[0] @ rows[0])]
    while np.isfinite(rows).all():
        gradient = rows[1:] @ rows[0]
        can_move = np.where(gradient > 0, x[free] - lower, upper - x[free]) > 0
        gradient, moving = gradient * can_move, rows[1:] * can_move[:, None]
        normal = moving @ moving.T
        # Damp in proportion to the data's own scale for linear coordinates, and alike for all logarithmic ones.
        scale = np.where(is_log, 1e-2 * cost + 1, normal.diagonal() * 1e-2 + 1e-9)
        change = -np.linalg.solve(normal + np.diag(damping * scale + 1e-13 * normal.diagonal()), gradient)
        share = _NEAR_ENOUGH if cost > objective.poor_above else 1e-9
        settled = -2 * gradient @ change - change @ normal @ change < objective.tolerance + share * cost
        if settled and (damping * 1e-2 * cost < 10 or not better):
            return Solution(x, rows[0], True, len(history), history)
        if len(history) > max_steps:
            break

        trial = x.copy()
        # A factor of e at a time keeps the steps out of flat corners.
        trial[free] = np.clip(x[free] + change / abs(change[is_log]).max(initial=1.0), lower, upper)
        # Failures come in runs, and a step that fails needs no derivatives.
        tried = None if has_failed else evaluate(trial)
        values = residuals(objective.structure, trial, objective.data) if tried is None else tried[0]
        taken, trial_cost = (trial - x)[free], values @ values
        promised = max(-2 * gradient @ taken - taken @ normal @ taken, 1e-300)
        damping = max(damping * _damping_factor((cost - trial_cost) / promised), 1e-9)
        if better := trial_cost < cost:
            x, cost = trial, trial_cost
            rows = evaluate(x) if tried is None else tried
        else:
            has_failed = True
        history.append(float(cost))
    return Solution(x, rows[0], False, len(history), history)
