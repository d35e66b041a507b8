"""Do the coupons share their launches? Their reflections tell, in the time before the far end answers."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...base.errors import band_text, log
from ..alarms import Alarms
from ..robust import running_maximum, spread
from ..tdr import Delays, coupon_delays, even_grid, resolved_stretches

MOST_LAUNCH_DIFFERENCE = 0.05  # in reflection, averaged over the band
_MOST_MATING = 25e-15 * 50  # seconds: the capacitance by which sound connectors may differ, times their impedance
_LEAST_ECHO = 0.002
_MARGIN = 4  # of the time resolution: the skirt of an echo
_MOST_COMPARED = 6  # coupons whose pairs all count


class Difference(NamedTuple):
    """Between two coupons' reflections at one end."""

    frequency: np.ndarray
    time: np.ndarray  # in the transform's order, so the negative times come last
    response: np.ndarray  # zero where the far end may be answering
    noise: float  # in the response
    whole: bool  # the response shows all of the launch

    @property
    def resolution(self) -> float:
        return 1 / np.ptp(self.frequency)

    @property
    def allowed(self) -> float:
        return max(MOST_LAUNCH_DIFFERENCE, np.pi * float(self.frequency.mean()) * _MOST_MATING)

    def gated(self, delays: Delays) -> np.ndarray:
        """The response of the launch alone."""
        return np.where(self.time < 2 * delays.launches + 1.5 * _MARGIN * self.resolution, self.response, 0)


def _wrapped_echoes(
    time: np.ndarray, period: float, resolution: float, s: np.ndarray, line: float, launches: float
) -> np.ndarray:
    """Echoes from a coupon's far end wrap round the sweep's time window, and are no fault of the near one."""
    skirt = 2 * _MARGIN * resolution
    reflection = np.maximum(abs(s[:, 0, 0]), abs(s[:, 1, 1]))
    round_trip = abs(s[:, 1, 0] * s[:, 0, 1])
    wrapped = np.zeros(len(time), bool)
    for trips in range(1, 5):
        echo = 2 * trips * line
        size = np.average(reflection ** (2 * trips - 1) * round_trip**trips, weights=np.hanning(len(s)))
        if size > _LEAST_ECHO and echo + 2 * launches > period - skirt:
            wrapped |= (time - echo + skirt) % period < 2 * skirt + 3 * launches + 0.02 * echo
    return wrapped


class _Transform(NamedTuple):
    """From a sweep to the time domain, where a reflection that is alike at all frequencies keeps its size."""

    frequency: np.ndarray
    grid: np.ndarray

    @property
    def size(self) -> int:
        return 1 << (4 * len(self.grid) - 1).bit_length()

    def response(self, values: np.ndarray) -> np.ndarray:
        window = np.hanning(len(self.grid))
        return np.fft.ifft(np.interp(self.grid, self.frequency, values) * window, self.size) * self.size / window.sum()

    def envelope(self, response: np.ndarray) -> np.ndarray:
        return running_maximum(abs(response), self.size // len(self.grid))


def _may_be_far_echo(
    transform: _Transform, difference: np.ndarray, extra_trip: np.ndarray, extra_delay: float
) -> np.ndarray:
    """The short coupon's far echo comes again in the long one, after the extra round trip. A launch's does not."""
    advanced = difference * np.exp(4j * np.pi * transform.frequency * extra_delay)
    later = transform.response(advanced)
    expected = transform.response(-advanced * extra_trip)
    size = transform.envelope(expected)
    repeats = transform.envelope(later - expected) < 0.6 * size
    drowned = (transform.envelope(later) > 3 * size) | (size < 4 * spread(later))  # by another echo, or by noise
    return repeats | drowned


def differences(
    frequency: np.ndarray, short: np.ndarray, long: np.ndarray, lines: np.ndarray, launches: float
) -> list[Difference]:
    """At both ends of two 2-ports, whose lines have the delays `lines`. Empty where the sweep cannot show them."""
    stretches = resolved_stretches(frequency, lines[1] + launches)
    if not stretches or not 0 <= lines[0] <= lines[1]:
        return []
    frequency, short, long = frequency[stretches[0]], short[stretches[0]], long[stretches[0]]
    resolution = 1 / np.ptp(frequency)
    surely_near = 2 * lines[0] - _MARGIN * resolution
    # Where the coupons' far ends answer well apart, their echoes can be told from a launch's even as they overlap it.
    apart = lines[1] - lines[0] > launches + _MARGIN * resolution
    last = 2 * lines[0] + launches + (resolution if apart else -_MARGIN * resolution)
    if last <= 0 or np.quantile(np.diff(frequency), 0.9) * 2 * (lines[1] + launches) > 0.9:
        return []

    grid = even_grid(frequency, frequency[0])
    transform = _Transform(frequency, grid)
    period = 1 / (grid[1] - grid[0])
    lead = _MARGIN * resolution
    time = (np.arange(transform.size) * period / transform.size + lead) % period - lead
    wrapped = _wrapped_echoes(time, period, resolution, short, lines[0], launches)
    wrapped |= _wrapped_echoes(time, period, resolution, long, lines[1], launches)
    unseen = wrapped | (time > last)
    # A shorter line's far end answers before its near launch has finished.
    whole = surely_near > 2 * resolution and not wrapped[(time > 0) & (time < launches + lead)].any()
    extra_trip = long[:, 1, 0] * long[:, 0, 1] / (short[:, 1, 0] * short[:, 0, 1] + 1e-12)
    extra_trip /= np.maximum(abs(extra_trip), 1)

    found = []
    for port in range(2):
        difference = long[:, port, port] - short[:, port, port]
        response = transform.response(difference)
        # If the near launch is the shorter of the two, the far end answers early.
        far = (time > surely_near) & _may_be_far_echo(transform, difference, extra_trip, lines[1] - lines[0])
        found.append(Difference(grid, time, np.where(unseen | far, 0, response), spread(response), whole))
    return found


class Launches:
    """One mode's 2-ports (coupons, frequencies, 2, 2), shortest first. Several checks ask for the same differences."""

    def __init__(self, frequency: np.ndarray, s: np.ndarray, sizes: np.ndarray) -> None:
        self.frequency, self.s, self.delays = frequency, s, coupon_delays(frequency, s, sizes)
        self._of_neighbours: dict[int, list[Difference]] = {}  # all pairs of many dense sweeps would fill the memory

    def between(self, short: int, long: int, turned: bool = False) -> list[Difference]:
        """`turned` takes the longer coupon from its other end."""
        are_neighbours = long == short + 1 and not turned
        if are_neighbours and short in self._of_neighbours:
            return self._of_neighbours[short]
        longer = self.s[long, :, ::-1, ::-1] if turned else self.s[long]
        ends = differences(self.frequency, self.s[short], longer, self.delays.line[[short, long]], self.delays.launches)
        if are_neighbours:
            self._of_neighbours[short] = ends
        return ends


def check_launches(names: list[str], launches: Launches, alarms: Alarms) -> None:
    """Compare each coupon with the next longer one."""
    for index in range(len(names) - 1):
        for port, end in enumerate(launches.between(index, index + 1)):
            peak = int(abs(end.response).argmax())
            if abs(end.response[peak]) > end.allowed:
                alarms.fault(
                    "fixture_mismatch",
                    f"{names[index]} and {names[index + 1]} reflect differently at end {port + 1}, by "
                    f"{abs(end.response[peak]):.2f} {band_text(end.frequency)}, {max(end.time[peak], 0) * 1e12:.0f} ps "
                    "in. A loose connector or an unlike launch is the likely cause; it does not cancel, so refit it "
                    "and measure again.",
                    launches.frequency,
                )


def _mismatch(ends: list[Difference], delays: Delays) -> tuple[float, float]:
    """The power in the launches' differences, and the part of it that is noise."""
    gated = [end.gated(delays) for end in ends]
    power = sum(np.sum(abs(response) ** 2) for response in gated)
    # `spread` of a complex noise's size is 1.23 times its rms.
    noise = sum(np.count_nonzero(response) * (end.noise / 1.23) ** 2 for response, end in zip(gated, ends))
    return float(power), float(noise)


def backward_coupons(names: list[str], launches: Launches, alarms: Alarms) -> list[int]:
    """Those whose launches agree with the others' only when their ends are swapped."""
    backward, sure, delays = [], False, launches.delays
    for index in range(1, len(names)):
        straight = launches.between(0, index)
        as_given, noise = _mismatch(straight, delays)
        peak = max((abs(end.response).max() for end in straight), default=0.0)
        if as_given <= 30 * noise or peak < _LEAST_ECHO:
            continue
        turned, _ = _mismatch(launches.between(0, index, turned=True), delays)
        if turned < 0.1 * as_given:
            backward.append(index)
            # Like launches scatter, and now and then agree better turned. That does no harm, and needs no warning.
            exact = straight[0].whole and peak > 0.01 and turned < min(0.005 * as_given + noise, 0.03 * as_given)
            sure |= exact or peak > straight[0].allowed
    if len(backward) > len(names) / 2:
        backward = [index for index in range(len(names)) if index not in backward]
    if backward:
        kept = next(name for index, name in enumerate(names) if index not in backward)
        finding = (
            f"the launches of {', '.join(names[index] for index in backward)} agree with those of {kept} only with "
            f"the ends swapped, {band_text(launches.frequency)}"
        )
        if sure:
            alarms.warn(
                "reversed_coupon",
                f"{finding}. One was measured from its other end, so it was turned round. To say so, list that file's "
                "`ports` from the other end, as in [2, 1].",
            )
        else:
            log.info("%s, so they were swapped", finding)
    return backward


def _rising_power(end: Difference, delays: Delays, top: float) -> float:
    """a² of a fit |difference|² = b + (a·f/top)². Noise, and a step between the lines' impedances, go into b."""
    window = np.hanning(len(end.frequency))
    spectrum = np.fft.fft(end.gated(delays))[: len(window)] * window.sum() / len(end.time)
    rows = window[:, None] ** 2 * np.column_stack([np.ones(len(window)), (end.frequency / top) ** 2])
    power = abs(spectrum) ** 2
    flat, rising = np.linalg.lstsq(rows, power, rcond=None)[0]
    if flat < 0:
        rising = rows[:, 1] @ power / (rows[:, 1] @ rows[:, 1])
    return max(float(rising), 0.0)


def launch_difference(launches: Launches, top: float) -> float | None:
    """The rms difference of two coupons' launch reflections at `top`, both ends in quadrature."""
    powers = []
    for short, long in combinations(range(len(launches.s))[-_MOST_COMPARED:], 2):
        ends = launches.between(short, long)
        if ends and ends[0].whole:
            powers.append(sum(_rising_power(end, launches.delays, top) for end in ends))
    return float(np.sqrt(np.mean(powers))) if powers else None
