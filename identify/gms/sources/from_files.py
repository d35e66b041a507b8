"""A line's channels from its files of S-parameters, or from scikit-rf Networks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.errors import Held, InputError, band_text, log
from ...board.board import Board
from ...board.schema import Line
from ...readers.mode_labels import REFERENCES
from ...readers.sweep import Sweep
from ..alarms import Alarms
from ..channel import Channel
from ..checks import quality
from ..checks.launches import Launches, backward_coupons, check_launches, launch_difference
from ..checks.plausibility import judged
from ..impedance import measured_impedance
from ..launch_loss import launch_loss
from ..multiline import Coupons, combine
from ..preparing import pairs
from ..preparing.loading import Evidence, load_sweeps
from ..tdr import tdr_traces
from ..transmission import coupled_transmissions, mixed_mode, two_port_transmissions
from . import bare_line, one_trace

MOST_IMPEDANCE_DIFFERENCE = 0.06


class _Mode(NamedTuple):
    name: str
    s: np.ndarray  # (coupons, frequencies, 2, 2)
    ohms: float  # its reference


def _modes(line: Line, s: np.ndarray, ohms: float) -> list[_Mode]:
    if s.shape[-1] == 2:
        return [_Mode(line.mode or "single", s, ohms)]
    mixed = mixed_mode(s)
    return [
        _Mode("differential", mixed[..., :2, :2], REFERENCES["d"] * ohms),
        _Mode("common", mixed[..., 2:, 2:], REFERENCES["c"] * ohms),
    ]


def _balanced(
    line: Line, sweeps: list[Sweep], in_band: np.ndarray, calibrated: bool, evidence: Evidence, alarms: Alarms
) -> tuple[list[Sweep], bool]:
    """A pair's sweeps, and whether symmetry parts its modes.

    A symmetric pair's modes have almost one speed, so symmetry parts them far better than eigenvectors do.
    """
    open_legs = [pairs.has_open_leg(sweep.at(in_band), alarms) for sweep in sweeps]
    if any(open_legs):
        return sweeps, True
    if line.section and len({width.value for width in line.section.width}) > 1:
        return sweeps, False
    if not calibrated:
        return sweeps, all(pairs.is_balanced(sweep.at(in_band), None) for sweep in sweeps)
    mended, balanced = [], []
    for sweep, row in zip(sweeps, evidence.files[-len(sweeps) :]):
        sweep, skew = pairs.deskewed(sweep, in_band)
        row["skew_ps"] = round(skew * 1e12, 3)
        log.info("%s: the skew between the legs is %.2f ps", sweep.name, abs(skew) * 1e12)
        pairs.warn_of_skew(sweep.name, sweep.frequency[in_band], skew, alarms)
        mended.append(sweep)
        balanced.append(pairs.is_balanced(sweep.at(in_band), alarms))
    return (mended, True) if all(balanced) else (sweeps, False)


def _launches_of(coupons: Coupons, mode: _Mode) -> Launches:
    shown = coupons.frequency <= coupons.band[1]
    return Launches(coupons.frequency[shown], mode.s[:, shown], coupons.sizes)


def _turned_alike(
    line: Line, coupons: Coupons, s: np.ndarray, alarms: Alarms
) -> tuple[np.ndarray, dict[str, Launches]]:
    """With any coupon that was measured from its other end turned round; and by mode, the launches that are known."""
    first_mode = _modes(line, s, 1.0)[0]
    launches = _launches_of(coupons, first_mode)
    if not (backward := backward_coupons(coupons.names, launches, alarms)):
        return s, {first_mode.name: launches}
    s = s.copy()
    s[backward] = np.roll(s[backward], s.shape[-1] // 2, axis=(2, 3))
    return s, {}


def _with_reflections(
    channel: Channel, coupons: Coupons, mode: _Mode, launches: Launches, checks: tuple[Evidence, Alarms] | None
) -> Channel:
    """The channel with what its mode's calibrated reflections show. A line's first mode is also checked by them."""
    frequency, s, delays = launches.frequency, launches.s, launches.delays
    difference = launch_difference(launches, channel.band[1])
    channel = replace(channel, launch_difference=difference, launch_loss=launch_loss(channel, mode.s))
    measured = measured_impedance(channel, mode.s, mode.ohms, delays)
    if checks:
        evidence, alarms = checks
        evidence.traces[coupons.line] = tdr_traces(coupons.names, frequency, s, delays, mode.ohms)
        levels = {coupons.names[place]: ohms for place, ohms in measured.coupons.items()} if measured else {}
        if levels and max(levels.values()) > (1 + MOST_IMPEDANCE_DIFFERENCE) * min(levels.values()):
            alarms.fault(
                "fixture_mismatch",
                f"the lengths differ in impedance, by their reflections {band_text(frequency)}: "
                f"{', '.join(f'{name} {level:.1f} ohm' for name, level in levels.items())}. Unequal etching, or files "
                "from different lines, is the likely cause; the method needs one cross-section.",
                frequency,
            )
        check_launches(coupons.names, launches, alarms)
    return replace(channel, impedance=measured.ohms, impedance_error=measured.error) if measured else channel


def _check_common_path(coupons: Coupons, differential: _Mode, common: _Mode) -> None:
    """What little passes launches that block the common mode says nothing of the line."""
    wanted, passed = (np.median(abs(mode.s[:, coupons.in_band(), 1, 0]), axis=1) for mode in (differential, common))
    if (passed < 0.25 * wanted).all():
        raise InputError(
            f"the launches of line '{coupons.line}' hardly pass it, as with probes that have no ground pins."
        )


def _beside_differential(channel: Channel, coupons: Coupons, found: Alarms, alarms: Alarms) -> Channel:
    """A pair's common mode, with one warning at most. A fault costs the mode, and leaves the differential one whole."""
    if not found.notices:
        return channel
    codes = list(dict.fromkeys(code for code, _ in found.notices))
    code, message = next((one for one in found.notices if one.code in {f.code for f in found.faults}), found.notices[0])
    if others := [one for one in codes if one != code]:
        message += f" It also shows: {', '.join(others)}."
    if not found.faults:
        alarms.last.add(code, message)
        return channel
    alarms.last.add(
        code,
        f"the common mode of line '{coupons.line}' is left out, and the differential mode is not affected: {message}",
    )
    return replace(channel, usable=np.zeros_like(channel.usable))


def _extracted(
    line: Line, coupons: Coupons, s: np.ndarray, by_symmetry: bool, alarms: Alarms, of_common: Alarms
) -> list[Channel]:
    modes = _modes(line, s, 1.0)
    transmissions = [two_port_transmissions(mode.s) for mode in modes] if by_symmetry else coupled_transmissions(s)
    channels = []
    for mode, transmission in zip(modes, transmissions):
        if line.mode not in (None, mode.name):
            continue
        if by_symmetry:
            signals = np.sqrt(abs(mode.s[..., 0, 1] * mode.s[..., 1, 0]))
        else:  # the mixed-mode terms then beat, and their nulls are not the mode's
            signals = np.linalg.norm(s[0, :, 2:, :2], axis=(1, 2)) * np.minimum(abs(transmission), 1)
        own = of_common if channels else alarms
        try:
            if channels:
                _check_common_path(coupons, *modes)
            channel = combine(coupons, mode.name, transmission, signals, own)
            channel = judged(channel, coupons.title(mode.name), coupons, own)
            channels.append(_beside_differential(channel, coupons, own, alarms) if channels else channel)
        except InputError as error:
            if not channels:
                raise
            alarms.last.add(
                "noise_floor", f"the common mode is unusable {band_text(coupons.frequency)} and left out: {error}"
            )
            gamma = -np.log(transmission[-1]) / channels[0].length
            channels.append(replace(channels[0], mode=mode.name, gamma=gamma, usable=np.zeros(len(gamma), bool)))
    return channels


def channels_from_files(
    board: Board, line: Line, coupons: Coupons, evidence: Evidence, alarms: Alarms
) -> list[Channel]:
    measured = load_sweeps(board, line, evidence, alarms)
    sweeps, line = measured.sweeps, line.model_copy(update={"mode": measured.mode})
    of_common = alarms if line.mode == "common" else Alarms(line.name, Held())
    coupons = replace(coupons, names=[sweep.name for sweep in sweeps], frequency=sweeps[0].frequency)
    in_band = coupons.in_band()
    if coupons.trace_slowness:
        coupons = one_trace.with_launches(coupons)
    if line.deembedded:
        through = _modes(line, sweeps[-1].s[None], 1.0)[0].s[0, :, 1, 0]
        coupons = replace(coupons, settled_delay=bare_line.settled_delay(board, line, coupons, through, alarms))
    resolved = coupons.settled_delay is None
    calibrated = board.calibrated and quality.check_networks(
        [sweep.at(in_band) for sweep in sweeps], resolved, alarms, of_common
    )
    by_symmetry = True
    if sweeps[0].ports == 4 and measured.has_conversion:
        sweeps, by_symmetry = _balanced(line, sweeps, in_band, calibrated, evidence, alarms)
    s = np.array([sweep.s for sweep in sweeps])
    if coupons.trace_slowness:
        parted = _modes(line, s, float(sweeps[0].reference[0, 0].real))
        return one_trace.trace_channels(line, coupons, parted, calibrated, by_symmetry, alarms)

    known: dict[str, Launches] = {}
    if line.deembedded:
        channels = _extracted(line, *bare_line.with_ideal_thru(coupons, s), by_symmetry, alarms, of_common)
        channels = [replace(channel, lengths=channel.lengths[1:]) for channel in channels]
    else:
        if calibrated:
            s, known = _turned_alike(line, coupons, s, alarms)
        channels = _extracted(line, coupons, s, by_symmetry, alarms, of_common)

    modes = {mode.name: mode for mode in _modes(line, s, float(sweeps[0].reference[0, 0].real))}
    reflects = dict(zip(modes, measured.reflects))
    for index, channel in enumerate(channels):
        if not calibrated or not reflects[channel.mode] or not channel.usable.any():
            continue
        mode = modes[channel.mode]
        if line.deembedded and by_symmetry:
            ohms = bare_line.bare_impedance(
                coupons.names[-1], channel, mode.s[-1], coupons.metres[-1], mode.ohms, alarms
            )
            channel = replace(channel, impedance=ohms)
        if resolved:
            launches = known.get(mode.name) or _launches_of(coupons, mode)
            channel = _with_reflections(channel, coupons, mode, launches, (evidence, alarms) if index == 0 else None)
        channels[index] = channel
    return channels
