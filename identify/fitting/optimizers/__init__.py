"""Five optimizers behind one interface: a module each, with `minimise(objective, start, max_steps) -> Solution`."""

import importlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..residuals import Data, Structure

EXACT, CLOSE, ROUGH = 1e-4, 1e-2, 0.3  # tolerances: a hundredth, a tenth and half of a standard deviation


@dataclass(frozen=True)
class Objective:
    """χ² over the `free` coordinates, within bounds; the others stay where the start has them."""

    structure: Structure
    data: Data
    free: np.ndarray
    lower: np.ndarray  # of all coordinates
    upper: np.ndarray
    own_shapes: np.ndarray  # B, from which `data.whitening` was made
    tolerance: float = EXACT  # of χ² still to gain, below which `lm` stops
    poor_above: float = np.inf  # in χ²; above it, `lm` stops once a step promises only a small share

    def within(self, tolerance: float) -> "Objective":
        return replace(self, tolerance=tolerance)

    def holding(self, index: int) -> "Objective":
        return replace(self, free=self.free[self.free != index])


class Solution(NamedTuple):
    x: np.ndarray
    residuals: np.ndarray
    converged: bool
    evaluations: int  # of the residuals, with or without derivatives
    history: list[float]  # χ² as it fell

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


def minimise(name: str, objective: Objective, start: np.ndarray, max_steps: int) -> Solution:
    start = start.copy()
    start[objective.free] = start.clip(objective.lower, objective.upper)[objective.free]
    module = importlib.import_module(f".{name if len(objective.free) else 'lm'}", __name__)
    return module.minimise(objective, start, max_steps)
