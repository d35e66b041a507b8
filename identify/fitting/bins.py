"""A channel reduced to a fixed number of weighted bins, so that shapes repeat and cost does not grow with the sweep."""

from typing import NamedTuple

import numpy as np

from ..gms.channel import Channel
from ..gms.robust import kinks, running_mean, trend
from ..gms.screening import parts

BINS = 48


class Binned(NamedTuple):
    frequency: np.ndarray
    gamma: np.ndarray
    weight: np.ndarray  # (2, bins): one over the standard deviations of α and β; 0 in an empty bin
    extent: np.ndarray  # the stretch of frequency that each bin stands for, with a mean of 1


def binned(channel: Channel) -> Binned:
    frequency, gamma, noise = (
        values[..., channel.usable] for values in (channel.frequency, channel.gamma, channel.noise)
    )
    index = np.arange(len(frequency))
    if len(frequency) > BINS:
        root = np.sqrt(frequency)
        index = np.unique(
            np.minimum((BINS * (root - root[0]) / np.ptp(root)).astype(int), BINS - 1), return_inverse=True
        )[1]
    share = noise[0] ** -2 / np.bincount(index, noise[0] ** -2)[index]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(index, share * values)

    # A bin's mean is not the value at its mean frequency; averaging about a smooth curve removes that bias.
    centres, smooth = mean(frequency), trend(frequency, gamma, 1 / noise[0])
    excess = np.array([mean(part) for part in parts(gamma - smooth(frequency))])
    variance = np.array([mean(share * part**2) for part in noise])
    # Ripple, as unlike launches leave, does not average out within a bin. It shows between neighbouring ones.
    for part, values in enumerate(excess if len(centres) > 4 else ()):
        ripple = kinks(centres, values) ** 2
        if np.mean(ripple / variance[part]) > 2.2:
            variance[part] = np.maximum(variance[part], running_mean(ripple, 6))
    extent = np.gradient(centres) if len(centres) > 1 else np.ones(1)
    padding = (0, BINS - len(centres))
    return Binned(
        np.pad(centres, padding, mode="edge"),
        np.pad(smooth(centres) + excess[0] + 1j * excess[1], padding, mode="edge"),
        np.pad(variance**-0.5, ((0, 0), padding)),
        np.pad(extent / extent.mean(), padding, mode="edge"),
    )


def weights_with(weight: np.ndarray, extent: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Weights (..., 2, bins) once errors of `floors` in α and β, alike over the whole band, join the noise."""
    return weight / np.sqrt(1 + (weight * floors[:, None]) ** 2 / extent[..., None, :])
