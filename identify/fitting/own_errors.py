"""What each line's coupons do of their own: a Dk, an impedance and launches that differ a little from the rest.

Each effect is a known smooth curve times an unknown number with a Gaussian prior. They are linear, so they are not
fitted: they enter the weights, as a covariance of the residuals. docs/reference/statistics.md has the algebra.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.constants import DB_PER_NEPER, REFERENCE_FREQUENCY
from ...models.materials import DF_DEVIATIONS
from ...models.roughness import skin_depth
from ..assumptions.laminates import df_tolerance
from ..assumptions.parameters import Z95
from ..board.priors import Priors
from ..gms.channel import LAUNCH_POWERS, Channel, LaunchLoss
from ..gms.screening import parts
from .bins import BINS, Binned
from .problem import Problem, Sensitivities

WEAVE, ETCH, LAUNCHES, RIPPLE = "the coupons' own Dk and Df", "the coupons' own etch", "unlike launches", "ripple"
DETAIL, ANALYSER = "the materials' finer detail", "the analyser's drift"
THIN_PLANES = "the planes' thickness"
RADIATION, RADIATION_POWER = "radiation", 3.0
_COMMON_SHARE = 0.2  # of a coupon's error: all of a line's coupons have that much in common, however many they are
_PRIOR_COUPONS = 3  # the degrees of freedom that a prior counts for, against the scatter that coupons show
_MEASURED_LAUNCH_WEIGHT = 0.75
# For two coupons whose reflections differ by 1 at the top of the band: the standard deviation of each difference in
# their transmission there, in nepers or j radians, and its power of frequency.
_LAUNCH_DELAY = 1.4
_LAUNCH_TERMS = ((0.4j, 3.0), (0.12, 2.0), (0.05, 0.5))
_LEAST_RIPPLE = 0.02  # on the same scale
_RIPPLE_TERMS = 4
_USUAL_LAUNCH_LOSS = LaunchLoss((0.03, 0.03, 0.0), 0.0, 0)  # where the data do not show it
_LEAST_LAUNCH_LOSS = 1e-3
_ANALYSER_TERMS = 5
_CONTACT_SHARE = 0.1  # of the analyser's error, that stays at DC
# Of the copper's loss, relative. It is 1 if the height moves the impedance, and 0.1 to 0.8 if the width does.
_LOSS_PER_IMPEDANCE = 0.5
# A material departs from its formula in finer detail than the model's few terms follow. These are the sizes of bumps in
# the dielectric's loss and in the copper's, over those of the model's departures; and their places, over the top.
_FINE_DF, _FINE_SURFACE = 0.5, 0.15
_FINE_PLACES = np.geomspace(1 / 300, 3, 10)
_COARSE_PLACES = np.geomspace(1 / 60, 1.5, 4)  # what the model's roughness terms follow, roughly


class _Effect(NamedTuple):
    source: str
    curves: dict[int, np.ndarray]  # by channel: the change in γ at the bins, for one standard deviation


@dataclass(frozen=True, eq=False)
class OwnErrors:
    shapes: np.ndarray  # (effects, channels, 2, bins): U, the change in α and β for one standard deviation
    sources: list[str]


def _gains(channel: Channel) -> tuple[float, float]:
    """The error of γ, from independent errors in the coupons: relative ones in their γ, and ones in their launches."""
    lengths = channel.coupon_metres
    alike = np.sqrt(channel.boards)  # boards of one artwork share their launches' errors, so more do not narrow those
    if np.ptp(lengths) == 0:  # de-embedded
        return np.hypot(len(lengths) ** -0.5, _COMMON_SHARE), alike / (lengths[0] * np.sqrt(len(lengths)))
    offsets = lengths - lengths.mean()
    relative = np.linalg.norm(offsets * lengths) / (offsets @ offsets)
    return np.hypot(relative, _COMMON_SHARE), np.hypot(alike / np.linalg.norm(offsets), _COMMON_SHARE / np.ptp(lengths))


def _informed(sigma: float, shown: float, freedom: int) -> float:
    """A prior's standard deviation, moved towards the scatter that three or more coupons show."""
    if not sigma:
        return 0.0
    return float(np.sqrt((_PRIOR_COUPONS * sigma**2 + freedom * shown**2) / (_PRIOR_COUPONS + freedom)))


def _without_level(curves: np.ndarray, bins: Binned) -> np.ndarray:
    """Minus their mean change of delay. Dk follows that, so the model that is handed over keeps the measured mean."""
    beta = np.imag(bins.gamma)
    level = np.average(np.imag(curves) / beta, axis=-1, weights=bins.extent * (bins.weight[0] > 0))
    return curves - 1j * np.multiply.outer(level, beta)


def _coupon_effects(problem: Problem, members: list[int], slopes: list[Sensitivities]) -> Iterator[_Effect]:
    """A pair's two modes share these, as they share their coupons."""
    priors, first = problem.unknowns.priors, problem.channels[members[0]]
    loss, delay, freedom = first.coupon_errors or (0.0, 0.0, 0)
    gain = _gains(first)[0]
    measured = {number: problem.bins[number].gamma for number in members}
    dk = gain * _informed(priors.coupon_dk / Z95, 2 * delay, freedom)
    df = gain * _informed(priors.coupon_df / Z95, loss, freedom)
    etch = gain * _informed(_LOSS_PER_IMPEDANCE * priors.coupon_impedance / Z95, loss, freedom)
    yield _Effect(WEAVE, {number: dk * slopes[number].dk for number in members})
    if first.line not in problem.nominal:  # its loss is handed over as its own, whatever the cause
        df = etch = 0.0
    yield _Effect(WEAVE, {number: df * np.real(measured[number] - slopes[number].copper) for number in members})
    yield _Effect(ETCH, {number: etch * slopes[number].copper for number in members})


def _launch_effects(
    number: int, channel: Channel, bins: Binned, by_dk: np.ndarray, priors: Priors
) -> Iterator[_Effect]:
    reflection = priors.launch_reflection / Z95
    if reflection and channel.launch_difference is not None:
        variances = [channel.launch_difference**2, reflection**2]
        reflection = np.sqrt(np.average(variances, weights=[_MEASURED_LAUNCH_WEIGHT, 1 - _MEASURED_LAUNCH_WEIGHT]))
    size = reflection / np.sqrt(2) * _gains(channel)[1]
    share = bins.frequency / channel.band[1]
    # A delay is all but a change of Dk. It is taken as exactly one, so that the fit cannot play the two off.
    yield _Effect(LAUNCHES, {number: size * _LAUNCH_DELAY * by_dk / max(np.imag(by_dk[-1]), 1e-9)})
    for coefficient, power in _LAUNCH_TERMS:
        yield _Effect(LAUNCHES, {number: _without_level(size * coefficient * share**power, bins)})
    # What ripples at one period may swell at a longer one, so the smooth error is taken to be as large as the ripple.
    for part, ripple in zip((1, 1j), bins.ripple if reflection else (0, 0)):
        amplitude = part * np.hypot(ripple, _LEAST_RIPPLE * size) * np.sqrt(2 / _RIPPLE_TERMS)
        for term in range(1, _RIPPLE_TERMS + 1):
            yield _Effect(RIPPLE, {number: _without_level(amplitude * share * np.cos(np.pi * term * share), bins)})


def _steep_launch_curves(channel: Channel, bins: Binned, priors: Priors) -> list[np.ndarray]:
    """The phase of a launch whose loss is A·f^p is off by about p·ε·√A/2, if its parts are off by ε."""
    seen, scatter = channel.launch_loss or _USUAL_LAUNCH_LOSS, priors.launch_parts / Z95
    seen, powers = seen._replace(parts=tuple(np.add(seen.parts, _LEAST_LAUNCH_LOSS))), np.array(LAUNCH_POWERS)
    in_loss, in_phase = seen.errors(scatter), scatter * powers * np.sqrt(seen.parts) / 2
    expected = float(np.linalg.norm(in_loss))
    gain = _gains(channel)[1] * _informed(expected, seen.disagreement, seen.freedom) / expected
    share = bins.frequency / channel.band[1]
    curves = [gain * size * share**power for size, power in zip(in_loss, powers)]
    phases = [1j * gain * size * share ** (power / 2 + 1) for size, power in zip(in_phase, powers)]
    return curves + [_without_level(curve, bins) for curve in phases]


def _analyser_curves(channel: Channel, bins: Binned, priors: Priors) -> list[np.ndarray]:
    """Drift and flexed cables between two sweeps: slow waves that grow as √f, and the contacts' resistance."""
    size = priors.analyser_db / DB_PER_NEPER / Z95 * _gains(channel)[1] / np.sqrt(2)
    root = np.sqrt(bins.frequency / channel.band[1])
    waves = [
        size * root * np.cos(np.pi * term * root) * np.sqrt(2 / _ANALYSER_TERMS) for term in range(_ANALYSER_TERMS)
    ]
    return [_CONTACT_SHARE * size * root**0, *waves, *(_without_level(1j * wave, bins) for wave in waves)]


def _shared_by_modes(problem: Problem, members: list[int]) -> Iterator[_Effect]:
    """A pair's two modes pass the same launches and the same analyser."""
    priors = problem.unknowns.priors
    kinds = [(LAUNCHES, priors.launch_parts, _steep_launch_curves), (ANALYSER, priors.analyser_db, _analyser_curves)]
    for source, _, curves_of in filter(lambda kind: kind[1], kinds):
        by_mode = [curves_of(problem.channels[number], problem.bins[number], priors) for number in members]
        yield from (_Effect(source, dict(zip(members, curves))) for curves in zip(*by_mode))


def _radiation(problem: Problem, number: int) -> Iterator[_Effect]:
    section, bins = problem.nominal.get(problem.channels[number].line), problem.bins[number]
    if (share := problem.unknowns.priors.radiation) and section and section.kind != "stripline":
        growth = (bins.frequency / bins.frequency[-1]) ** RADIATION_POWER
        yield _Effect(RADIATION, {number: share / Z95 * np.real(bins.gamma[-1]) * growth})


def _by_thinner_planes(problem: Problem, number: int, thinner: float) -> np.ndarray:
    """The relative change in the copper's impedance, at the bins. A slab's goes as coth((1 + j)·thickness/δ)."""
    channel, tables = problem.channels[number], problem.channel_data[number].tables
    section, frequency = problem.nominal[channel.line], tables.frequency[:-1]
    drive = np.array([1.0, 1.0 if channel.mode == "common" else -1.0])[: len(section.widths)]
    planes = tables.inverse_widths.value[2 : 4 if section.kind == "stripline" else 3].sum(axis=0)
    conductivity = tables.conductivity * section.plane_conductivity
    wavenumber = (1 + 1j) / skin_depth(frequency, conductivity)
    slabs = 1 / np.tanh(wavenumber * thinner) - 1 / np.tanh(wavenumber * section.plane_thickness)
    return (drive @ planes @ drive) * wavenumber / conductivity * slabs / (tables.internal.value[:-1] @ drive @ drive)


def _thin_planes(problem: Problem, slopes: list[Sensitivities]) -> Iterator[_Effect]:
    """Planes that state no thickness may be a lighter foil. Below 100 MHz that would pass for a thinner trace."""
    if not (thinner := problem.unknowns.priors.thin_plane):
        return
    curves = {}
    for number, channel in enumerate(problem.channels):
        section = problem.board.line(channel.line).section
        if section and "plane_thickness" not in section.model_fields_set:
            curves[number] = slopes[number].copper * _by_thinner_planes(problem, number, thinner)
    yield _Effect(THIN_PLANES, curves)


def _relaxations(frequency: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(1 + places, frequencies): γ's change, over the dielectric's α, by more Df throughout or by a pole at a place."""
    throughout = 1 - 2j / np.pi * np.log(frequency / REFERENCE_FREQUENCY)
    return np.vstack([throughout, 2j / (1 + 1j * frequency / places[:, None])])


def _bumps(frequency: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The same for the copper's part of γ: a change throughout, or a causal bump at a place."""
    ratio = 1j * frequency / places[:, None]
    return np.vstack([np.ones(len(frequency)), 2 * ratio / (1 + ratio) ** 2])


def _detail(
    problem: Problem,
    curves: Callable[[np.ndarray, np.ndarray], np.ndarray],
    coarse: np.ndarray,
    sizes: np.ndarray | float,
    parts_of_gamma: dict[int, np.ndarray],
) -> Iterator[_Effect]:
    """Curves at the fine places, minus what those at coarse places can follow of their loss.

    `sizes` are their standard deviations, as shares of each channel's part of γ.
    """
    fine, frequency = _FINE_PLACES * problem.band[1], problem.bin_frequency
    first = next(iter(parts_of_gamma))
    phase = np.exp(1j * np.angle(parts_of_gamma[first]))
    followed, wanted = (np.real(phase * curves(frequency[first], places)).T for places in (coarse, fine))
    mix = np.linalg.lstsq(followed, wanted[:, 1:], rcond=1e-3)[0]
    left = {}
    for number, part in parts_of_gamma.items():
        rows = curves(frequency[number], fine)[1:] - mix.T @ curves(frequency[number], coarse)
        left[number] = _without_level(np.reshape(sizes, (-1, 1)) * part * rows, problem.bins[number])
    for place in range(len(fine)):
        yield _Effect(DETAIL, {number: rows[place] for number, rows in left.items()})


def _material_detail(problem: Problem, slopes: list[Sensitivities]) -> Iterator[_Effect]:
    """What the model's terms cannot follow, shared by the lines of one material.

    It is too small to hand over. But clean data show it, and a fit that had no room for it would explain it with large
    and wrong changes to the rest.
    """
    priors, dielectrics, surfaces = problem.unknowns.priors, {}, {}
    for number, (layout, channel) in enumerate(zip(problem.layouts, problem.channels)):
        gamma, copper = problem.bins[number].gamma, slopes[number].copper
        half_df = abs(np.real(gamma - copper).sum()) / np.imag(gamma).sum()
        dielectrics.setdefault(layout.terms, {})[number] = half_df * np.imag(gamma)
        surfaces.setdefault((problem.board.line(channel.line).foils, layout.foils, layout.plating), {})[number] = copper
    poles = np.array(list(DF_DEVIATIONS.values()))
    of_df = _FINE_DF * df_tolerance(priors, _FINE_PLACES * problem.band[1]) / Z95
    of_surface = _FINE_SURFACE * priors.surface_deviation / Z95
    for losses in dielectrics.values():
        yield from _detail(problem, _relaxations, poles, of_df, losses)
    for coppers in surfaces.values():
        yield from _detail(problem, _bumps, _COARSE_PLACES * problem.band[1], of_surface, coppers)


def own_errors_at(problem: Problem, model: str, x: np.ndarray) -> OwnErrors:
    """`x` need only be near the fit: it says how much of each line's loss is the copper's."""
    priors, effects = problem.unknowns.priors, []
    if priors.coupon_dk or priors.coupon_df or priors.coupon_impedance or priors.launch_reflection:
        slopes = [problem.sensitivities(number, model, x) for number in range(len(problem.channels))]
        for line in dict.fromkeys(channel.line for channel in problem.channels):
            members = [number for number, channel in enumerate(problem.channels) if channel.line == line]
            effects += _coupon_effects(problem, members, slopes)
            effects += _shared_by_modes(problem, members)
            for number in members:
                effects += _radiation(problem, number)
                effects += _launch_effects(
                    number, problem.channels[number], problem.bins[number], slopes[number].dk, priors
                )
        effects += _thin_planes(problem, slopes)
        effects += _material_detail(problem, slopes)
    shapes = np.zeros((len(effects), len(problem.channels), 2, BINS))
    for shape, effect in zip(shapes, effects):
        for number, curve in effect.curves.items():
            shape[number] = parts(curve)
    return OwnErrors(shapes, [effect.source for effect in effects])
