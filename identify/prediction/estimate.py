"""Material models with their values and their errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...models.arrays import Array
from ...models.fields.geometry import LAMINATE
from ...models.materials import Materials
from ..assumptions.parameters import Z95

_STEP = 1e-4  # of a standard deviation


@dataclass(frozen=True)
class Estimate:
    """`errors` lists independent errors of one standard deviation."""

    roughness: str
    materials: Materials
    values: dict[str, float]
    errors: list[dict[str, float]] = field(default_factory=list)
    weight: float = 0.0  # among a model's rivals; with none, its bands span them all

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Estimate":
        materials = Materials.from_dict(stored["materials"])
        return cls(stored["roughness"], materials, stored["values"], stored["errors"], stored.get("weight", 0.0))

    def with_values(self, **values: Array) -> "Estimate":
        return replace(self, values=self.values | values)

    def scaled(self, factors: Mapping[str, float]) -> "Estimate":
        """With some values, and their errors, times a factor. Names that it lacks are passed over."""

        def times(numbers: dict[str, float]) -> dict[str, float]:
            return {name: number * factors.get(name, 1.0) for name, number in numbers.items()}

        return replace(self, values=times(self.values), errors=list(map(times, self.errors)))

    def smooth(self) -> "Estimate":
        return replace(self, roughness="none", materials=self.materials.smooth())

    def permittivity(self, frequency: np.ndarray | float, material: str = LAMINATE) -> np.ndarray:
        return self.materials.permittivity(self.values, np.asarray(frequency, float), material)

    def half_width(self, predict: Callable[["Estimate"], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """A real prediction and its 95 % half-width, to first order."""
        value = predict(self)
        variance = np.zeros_like(value)
        for error in self.errors:
            moved = self.with_values(**{name: self.values[name] + _STEP * size for name, size in error.items()})
            variance = variance + ((predict(moved) - value) / _STEP) ** 2
        return value, Z95 * np.sqrt(variance)


def joint_band(values: ArrayLike, half_widths: ArrayLike, weights: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the 95 % band of rival predictions, which lie along the first axis. The first is the one quoted."""
    values, half_widths = np.asarray(values), np.asarray(half_widths)
    if not any(weights):
        return (values - half_widths).min(axis=0), (values + half_widths).max(axis=0)
    mean = np.average(values, axis=0, weights=weights)
    reach = np.sqrt(np.average(half_widths**2 + (Z95 * (values - mean)) ** 2, axis=0, weights=weights))
    # Every rival's own value stays inside, and the quoted one well inside.
    inner = np.stack([values[0] - half_widths[0] / 2, values[0] + half_widths[0] / 2, *values])
    return np.minimum(mean - reach, inner.min(axis=0)), np.maximum(mean + reach, inner.max(axis=0))


def above_zero(value: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The low end of a positive quantity's band. Below half of the value it falls in proportion, and never to zero."""
    half = np.maximum(value, 1e-300) / 2
    return np.where(reach <= half, value - reach, half * np.exp(1 - np.clip(reach / half, 1, 6)))


def independent_errors(names: list[str], covariance: np.ndarray) -> list[dict[str, float]]:
    """A covariance as a short list of independent error vectors, largest first."""
    scale = np.sqrt(np.diagonal(covariance))
    uncertain = np.flatnonzero(scale > 0)
    correlation = covariance[np.ix_(uncertain, uncertain)] / np.outer(scale[uncertain], scale[uncertain])
    variances, directions = np.linalg.eigh(correlation)
    vectors = (directions * np.sqrt(abs(variances)) * scale[uncertain, None]).T[variances > 1e-12]
    return [{names[index]: size for index, size in zip(uncertain, vector.tolist())} for vector in vectors[::-1]]
