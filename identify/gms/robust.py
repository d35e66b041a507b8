"""Local statistics over frequency that a few bad points cannot move."""

from collections.abc import Callable
from functools import reduce

import numpy as np

_SIGMA_PER_MEDIAN = 1.4826
_MOST_BINS = 240
_SIDE = 12  # bins on each side of a step


def running_median(values: np.ndarray, half_width: int) -> np.ndarray:
    """Over 2·half_width + 1 points; near the ends the window stays inside the data."""
    half_width = min(half_width, (len(values) - 1) // 2)
    windows = np.lib.stride_tricks.sliding_window_view(values, 2 * half_width + 1)
    stride = max(1, half_width // 6)
    medians = np.partition(windows[::stride], half_width, axis=1)[:, half_width]
    return np.interp(np.arange(len(values)), half_width + stride * np.arange(len(medians)), medians)


def running_mean(values: np.ndarray, half_width: int) -> np.ndarray:
    index = np.arange(len(values))
    sums = np.concatenate([[0], np.cumsum(values)])
    low = np.maximum(index - half_width, 0)
    high = np.minimum(index + half_width + 1, len(values))
    return (sums[high] - sums[low]) / (high - low)


def running_maximum(values: np.ndarray, half_width: int) -> np.ndarray:
    """Of values that are periodic, as a transform's are."""
    around = np.pad(values, half_width, mode="wrap")
    return reduce(np.maximum, (around[start : start + len(values)] for start in range(2 * half_width + 1)))


def kinks(frequency: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each point's distance from the line through its neighbours, scaled so that white noise keeps its size."""
    share = (frequency[2:] - frequency[1:-1]) / (frequency[2:] - frequency[:-2])
    distance = values[1:-1] - share * values[:-2] - (1 - share) * values[2:]
    return np.pad(distance / np.sqrt(1 + share**2 + (1 - share) ** 2), 1, mode="edge")


def spread(deviations: np.ndarray) -> float:
    """The standard deviation of zero-mean samples, from their median size."""
    return _SIGMA_PER_MEDIAN * float(np.median(abs(deviations)))


def local_spread(deviations: np.ndarray) -> np.ndarray:
    """`spread` along the last axis, as it drifts; one level where it does not drift beyond chance."""
    count = deviations.shape[-1]
    blocks = np.array_split(np.arange(count), int(np.clip(count // 40, 1, 24)))
    levels = np.array([spread(deviations[..., block]) for block in blocks])
    if levels.max() <= 2 * levels.min():
        return np.full(count, spread(deviations))
    return np.interp(np.arange(count), [block.mean() for block in blocks], levels)


def runs(mask: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2])]


def lasting(mask: np.ndarray, points: int) -> np.ndarray:
    """The mask without its runs shorter than `points`."""
    kept = np.zeros_like(mask)
    for run in runs(mask):
        kept[run] = run.stop - run.start >= points
    return kept


def until_it_fails(good: np.ndarray) -> np.ndarray:
    """The mask, cut off at the point that best parts a good band from a bad one above it."""
    score = np.concatenate([[0], np.cumsum(np.where(good, 1, -2))])
    return good & (np.arange(len(good)) < len(good) - score[::-1].argmax())


def largest_step(
    frequency: np.ndarray, values: np.ndarray, least: np.ndarray, least_over_gap: float
) -> tuple[float, float] | None:
    """The frequency and size of the clearest step that is over `least`, abrupt, and far beyond the ripple round it."""
    starts = np.unique(np.linspace(0, len(values), _MOST_BINS, endpoint=False).astype(int))
    counts = np.diff(starts, append=len(values))
    side = min(_SIDE, len(starts) // 4)
    if side < 4:
        return None
    # The middle bin may hold some of either side, so it is left out.
    middle = np.arange(side, len(starts) - side)
    offsets = np.append(np.arange(-side, 0), np.arange(1, side + 1))
    x, y, least = (np.add.reduceat(one, starts) / counts for one in (frequency, values, least))
    centres = x[middle]
    x, y = x[middle[:, None] + offsets], y[middle[:, None] + offsets]
    u = (x - centres[:, None]) / np.ptp(x, axis=1, keepdims=True)
    rows = np.stack([np.broadcast_to(offsets > 0, u.shape), u**0, u, u**2], axis=-1)
    fitted = np.linalg.pinv(rows) @ y[..., None]
    left = y - (rows @ fitted)[..., 0]
    step = fitted[:, 0, 0]
    abrupt = abs(left[:, side] - left[:, side - 1]) < 0.4 * abs(step)
    over_gap = x[:, side] - x[:, side - 1] > 5 * np.median(np.diff(x), axis=1)
    large = abs(step) > np.where(over_gap, least_over_gap, least[middle])
    clarity = np.where(abrupt & large, abs(step) / (left.std(axis=1) + 1e-300), 0)
    best = int(clarity.argmax())
    # Unlike launches leave a sawtooth, with a tooth wherever the lengths differ by half a wave. A step stands alone.
    distance = abs(np.arange(len(step)) - best)
    around = abs(step[(distance > side) & (distance <= 5 * side)])
    if clarity[best] <= 6 or (len(around) and abs(step[best]) < 2.5 * np.quantile(around, 0.8)):
        return None
    return float(centres[best]), float(step[best])


def trend(frequency: np.ndarray, values: np.ndarray, weight: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A smooth curve of the shapes that lines have (skin effect, dielectric loss, dispersion), fitted robustly."""

    def basis(f: np.ndarray) -> np.ndarray:
        x = f / frequency[-1]
        root = np.sqrt(x)
        return np.array([x, root, x**0, x * np.log(x), x * x, x * root, x * x * x][: max(2, len(frequency) // 3)]).T

    step = max(1, len(frequency) // 1000)
    rows = basis(frequency[::step])
    known = values[::step]
    weight = weight[::step]
    trust = np.ones(len(known))
    fitted = np.zeros(0)
    for _ in range(4):
        fitted = np.linalg.lstsq(rows * (weight * trust)[:, None], known * weight * trust, rcond=1e-10)[0]
        misfit = abs(known - rows @ fitted) * weight
        trust = 1 / np.sqrt(1 + (misfit / (3 * spread(misfit[weight > 0]) + 1e-300)) ** 2)
    return lambda f: basis(f) @ fitted.real + 1j * (basis(f) @ fitted.imag)
