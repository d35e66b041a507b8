"""Short Pulse Propagation (Deutsch 2005): γ from the TDT waveforms of two or more lengths."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..board import units
from ..board.board import Board
from ..board.columns import read_columns
from ..board.schema import Line
from ..problems import InputError, Notices, log
from .channel import Channel
from .multiline import Coupons, combine
from .robust import running_mean

_FEWEST_SAMPLES = 32


def _pulse(path: Path) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Time, the pulse (a step's derivative), its arrival and its width."""
    columns = read_columns(path, "time_s")
    time, volts = columns.numbers("time_s", "volts")
    time = time * columns.scale("time_s", units.TIME)
    if len(time) < _FEWEST_SAMPLES or np.diff(time).min() <= 0 or not np.ptp(volts):
        raise InputError(
            f"{path} must hold a changing voltage at {_FEWEST_SAMPLES} or more rising times. Export it again."
        )
    even = np.linspace(time[0], time[-1], len(time))
    if abs(even - time).max() > 0.1 * (even[1] - even[0]):
        from scipy.interpolate import CubicSpline

        volts = CubicSpline(time, volts)(even)
    edge = max(3, len(time) // 100)
    volts = volts - np.median(volts[:edge])
    is_step = abs(np.median(volts[-edge:])) > 0.5 * abs(volts).max()
    pulse = np.gradient(volts, even) if is_step else volts
    if is_step:
        low, arrival, high = (even[np.argmax(abs(volts) > share * abs(volts).max())] for share in (0.2, 0.4, 0.6))
        return even, pulse, arrival, max(2 * (high - low), 2 * (even[1] - even[0]))
    smooth = abs(running_mean(pulse, 1))
    return even, pulse, even[smooth.argmax()], (smooth > smooth.max() / 2).sum() * (even[1] - even[0])


def channels_from_waveforms(board: Board, line: Line, coupons: Coupons, notices: Notices) -> list[Channel]:
    if line.section and line.section.count > 1 and not line.mode:
        raise InputError(f"{board.where(line)}: waveforms hold one mode of a pair. State which with `mode`.")
    paths = [board.file(entry.path) for entry in sorted(line.waveforms, key=lambda entry: entry.length.value)]
    coupons = replace(coupons, names=list(map(str, paths)))
    pulses = [_pulse(path) for path in paths]
    lag = pulses[-1][2] - pulses[0][2]
    if lag <= 0:
        raise InputError(
            f"{coupons.cite(len(paths) - 1)} does not arrive after {coupons.cite(0)}. Their lengths are the wrong way "
            "round, they are the same measurement, or they do not share a time base. Correct that."
        )
    # Each gate closes before the launches' echo, which follows the pulse by twice the line's delay.
    gates = [
        min(max(1.9 * lag * length / np.ptp(coupons.metres), 12 * width), time[-1] - arrival)
        for (time, _, arrival, width), length in zip(pulses, coupons.metres)
    ]
    for path, gate, (_, _, _, width) in zip(paths, gates, pulses):
        if gate < 4 * width:
            raise InputError(f"{path} ends before its edge has settled. Record a longer time window.")
    top = min(1 / pulses[0][3], *(0.25 / (time[1] - time[0]) for time, *_ in pulses))
    frequency = np.linspace(1 / min(gates), top, int(np.clip(top * max(4 * lag, max(gates)), 32, 2000)))

    spectra = []
    for (time, pulse, arrival, width), gate in zip(pulses, gates):
        since = time - arrival
        window = np.sin(np.pi / 2 * np.interp(since, [-8 * width, -4 * width, gate / 3, gate], [0, 1, 1, 0])) ** 2
        kept, step = window > 0, time[1] - time[0]
        gated = (pulse * window)[kept] * step
        spectra.append([gated @ np.exp(-2j * np.pi * f * time[kept]) for f in frequency])
    spectra = np.array(spectra)
    # Where the source has no power, only the gate's leakage is left, and it is too smooth to look like noise.
    driven = np.cumprod(abs(spectra[-1]) > 0.003 * abs(spectra[-1]).max(), dtype=bool)
    log.info(
        "line '%s': the waveforms serve from %.3g to %.3g GHz",
        line.name,
        frequency[0] / 1e9,
        frequency[driven][-1:].sum() / 1e9,
    )
    coupons, spectra = replace(coupons, frequency=frequency[driven]), spectra[:, driven]
    signals = abs(spectra) / abs(spectra[0]).max(initial=1e-300) / np.maximum(coupons.frequency / top, 0.05)
    return [combine(coupons, line.mode or "single", spectra / spectra[0], signals, notices)]
