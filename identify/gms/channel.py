"""One mode of one line, as measured: its propagation constant, the noise in it, and which points to use."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.constants import C0, DB_PER_NEPER, INCH, REFERENCE_FREQUENCY
from .robust import running_mean

LAUNCH_POWERS = (2.0, 4.0, 8.0)
_TABLE_LENGTHS = (2 * INCH, 8 * INCH)


def loss_db_per_in(gamma: np.ndarray) -> np.ndarray:
    return np.real(gamma) * DB_PER_NEPER * INCH


def delay_ps_per_in(frequency: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    return np.imag(gamma) / (2 * np.pi * frequency) * INCH * 1e12


def effective_permittivity(frequency: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    return (np.imag(gamma) * C0 / (2 * np.pi * frequency)) ** 2


def group_delay_ps_per_in(frequency: np.ndarray, gamma: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The slope of the usable phase, over an aperture of 2 % of the points."""
    if usable.sum() < 2:
        usable = np.ones_like(usable)
    aperture = int(usable.sum()) // 100
    phase_steps = running_mean(np.gradient(np.imag(gamma)[usable]), aperture)
    frequency_steps = running_mean(np.gradient(frequency[usable]), aperture)
    return np.interp(frequency, frequency[usable], phase_steps / frequency_steps) / (2 * np.pi) * INCH * 1e12


class CouponErrors(NamedTuple):
    """The rms relative error of one coupon, as three or more show by disagreeing; zero if it is within the noise."""

    loss: float
    delay: float
    freedom: int


class LaunchLoss(NamedTuple):
    """Of both of a coupon's launches, in nepers at the top of the band."""

    parts: tuple[float, ...]  # that grow as each of LAUNCH_POWERS of frequency
    disagreement: float  # the rms error of one coupon's, as three or more show it
    freedom: int

    def errors(self, scatter: float) -> np.ndarray:
        """Of each part, in nepers. A launch whose loss is A·f^p is off by p·ε of that if its parts are off by ε."""
        return scatter * np.multiply(LAUNCH_POWERS, self.parts) / np.sqrt(2)


@dataclass(frozen=True)
class Channel:
    line: str
    mode: str  # single, differential or common
    frequency: np.ndarray
    gamma: np.ndarray  # 1/m
    noise: np.ndarray  # (2, frequencies): the standard deviations of α and of β
    usable: np.ndarray
    length: float = INCH  # the difference between the longest and the shortest line
    length_tolerance: float = 0.0  # relative standard deviation, from the stated tolerances
    scatter: tuple[float, float] = (0.0, 0.0)  # relative standard deviations of loss and delay, between coupons
    lengths: tuple[float, ...] = ()  # of every coupon, shortest first; none for a table
    coupon_errors: CouponErrors | None = None
    launch_difference: float | None = None  # of two coupons' reflections at the top of the band, both ends together
    launch_loss: LaunchLoss | None = None
    impedance: float | None = None  # ohm, at 1 GHz, from the reflections
    impedance_error: float = 0.01  # its relative standard deviation, but for the calibration's
    radiates: bool = False  # above its usable band
    has_delay: bool = True  # a table of loss alone has none, and β is then a placeholder with no weight
    boards: int = 1  # that it is the mean of. `lengths` has all their coupons, whose launches are drawn alike
    least_ripple: tuple[float, float] = (0.0, 0.0)  # of α and β at the top, in 1/m, that a mean's few points may hide

    @property
    def label(self) -> str:
        return self.line if self.mode == "single" else f"{self.line} ({self.mode})"

    @property
    def band(self) -> tuple[float, float]:
        frequency = self.frequency[self.usable]
        return float(frequency[0]), float(frequency[-1])

    @property
    def coupon_metres(self) -> np.ndarray:
        """A table does not say which coupons it came from, so it takes usual ones."""
        return np.array(self.lengths or _TABLE_LENGTHS)

    @property
    def permittivity(self) -> float:
        """A typical effective permittivity."""
        return float(np.median(effective_permittivity(self.frequency, self.gamma)[self.usable]))

    @property
    def slowness(self) -> float:
        """β/ω, in s/m, as near to 1 GHz as it was measured."""
        frequency, beta = self.frequency[self.usable], np.imag(self.gamma)[self.usable]
        distance = abs(np.log(frequency / REFERENCE_FREQUENCY))
        return float(np.mean((beta / frequency)[distance <= distance.min() + 0.2]) / (2 * np.pi))
