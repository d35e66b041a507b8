"""The models that a tool can hold, each as a vector of bounded numbers with a good start."""

import re
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ....models.causal import loss_part
from ...record import Finding, Record
from .material_plan import Plan
from .tool_lines import DielectricSlot, FoilSlot
from .tool_materials import Debye, Flat, Pole, Roughness, Wideband, ansys_djordjevic, quoted

Medium = TypeVar("Medium", covariant=True)
Range = tuple[float, float]

_DK: Range = (1.001, 1e3)
_DF: Range = (1e-6, 1.0)
_STEP: Range = (0.0, 1e3)
_HIGHEST_CORNER = 1e14
USUAL_CORNERS = (1e4, 1e12)  # Hz, of wideband Debye

# What real foils span, from the smoothest to a standard electrodeposited one: a surface ratio of up to 6.
ORDINARY = {"rf": (1.001, 10.0), "sr_um": (0.1, 3.0)}
_USUAL_SR_UM = 0.5
_MARGIN = 1.5  # for a corner, or another model, to move a known value by


class Family(NamedTuple, Generic[Medium]):
    make: Callable[..., Medium]  # takes the numbers in turn
    start: list[float]
    bounds: list[Range]


def _logs(span: Range) -> Range:
    return np.log(span[0]), np.log(span[1])


def flat(plan: Plan, slot: DielectricSlot) -> Family[Flat]:
    return Family(Flat, list(quoted(slot.identified, plan.frequency[-1] / 2)), [_DK, _DF])


def by_dk_and_df(model: Callable[[float, float], Medium]) -> Callable[[Plan, DielectricSlot], Family[Medium]]:
    """A model that takes nothing else, both at 1 GHz."""
    return lambda plan, slot: Family(model, list(quoted(slot.identified)), [_DK, _DF])


fixed_corners = by_dk_and_df(ansys_djordjevic)


def wideband(plan: Plan, slot: DielectricSlot) -> Family[Wideband]:
    low, high = slot.corners

    def make(dk: float, df: float, log_high: float) -> Wideband:
        return Wideband(dk, df, low, float(np.exp(log_high)))

    corner = _logs((min(high, plan.frequency[-1]), max(high, _HIGHEST_CORNER)))
    return Family(make, [*quoted(slot.identified), np.log(high)], [_DK, _DF, corner])


def _pole_frequencies(plan: Plan, count: int) -> list[float]:
    low, high = plan.job.band
    lowest = min(max(low, high / 300), 1e9) / 2
    return [float(f"{pole:.3g}") for pole in np.geomspace(lowest, 5 * high, count)]


def wideband_and_poles(plan: Plan, slot: DielectricSlot) -> Family[Debye]:
    """It starts as wideband Debye, so the poles stay empty where that is exact."""
    poles = _pole_frequencies(plan, 7)
    first = Wideband(*quoted(slot.identified), *slot.corners).as_debye()

    def make(limit: float, slope: float, *steps: float) -> Debye:
        filled = tuple(Pole(*pole) for pole in zip(poles, steps) if pole[1] > 0)
        return Debye(limit, filled, slope, first.low, first.high)

    # The wideband part alone has loss far outside the band, so some of it must stay.
    slopes = (first.slope / 4, _STEP[1])
    start = [first.limit, first.slope, *[0.0] * len(poles)]
    return Family(make, start, [_DK, slopes, *[_STEP] * len(poles)])


def eight_poles(plan: Plan, slot: DielectricSlot) -> Family[Debye]:
    poles = _pole_frequencies(plan, 8)

    def make(limit: float, *steps: float) -> Debye:
        return Debye(limit, tuple(map(Pole, poles, steps)))

    dk, df = quoted(slot.identified, poles[4])
    step = 2 / np.pi * dk * df * np.log(poles[1] / poles[0])  # evenly spaced poles give a flat loss
    return Family(make, [dk - 3.5 * step, *[step] * len(poles)], [_DK, *[_STEP] * len(poles)])


def _roughness_findings(record: Record) -> list[tuple[str, Finding]]:
    """Every level's RF and SR, each with its key in ORDINARY."""
    found = []
    for name, finding in record.parameters.items():
        if match := re.fullmatch(r"(?:.*\.)?(rf|sr)\d*(_um)?", name):
            found.append((match[1] + (match[2] or ""), finding))
    return found


def _is_known(finding: Finding) -> bool:
    return finding.status in ("identified", "fixed")


def _allowed(record: Record) -> dict[str, Range]:
    """The ordinary ranges, widened to take in what the fit does know."""
    ranges = dict(ORDINARY)
    for key, finding in _roughness_findings(record):
        low, high = ranges[key]
        if _is_known(finding) and finding.value > high:
            ranges[key] = (low, finding.value * _MARGIN)
        elif _is_known(finding) and key == "sr_um" and finding.value < low:
            ranges[key] = (finding.value / _MARGIN, high)
    return ranges


def has_unusual_roughness(record: Record) -> bool:
    """Whether the fit's own RF or SR is weak, and also unlike any real foil's."""
    for key, finding in _roughness_findings(record):
        low, high = ORDINARY[key]
        too_fine = key == "sr_um" and finding.value < low
        if not _is_known(finding) and (too_fine or finding.value > high):
            return True
    return False


def roughness(model: str, causal: bool) -> Callable[[Plan, FoilSlot], Family[Roughness]]:
    """RF and SR within the ordinary ranges."""

    def make(excess: float, log_sr: float) -> Roughness:
        return Roughness(model, 1 + excess, float(np.exp(log_sr)), causal)

    def family(plan: Plan, slot: FoilSlot) -> Family[Roughness]:
        allowed = _allowed(plan.job.record)
        excesses = (allowed["rf"][0] - 1, allowed["rf"][1] - 1)
        excess, size = _nearest_roughness(plan, slot, make(1.0, 0.0), excesses, allowed["sr_um"])
        return Family(make, [excess, np.log(size)], [excesses, _logs(allowed["sr_um"])])

    return family


def plain_hammerstad(sr_um: float) -> Roughness:
    """Hammerstad's own form: real, and with RF = 2."""
    return Roughness("hammerstad", 2.0, sr_um, causal=False)


def one_size(plan: Plan, slot: FoilSlot) -> Family[Roughness]:
    """`plain_hammerstad`, which only a tiny SR can turn off."""
    sizes = (1e-3, _allowed(plan.job.record)["sr_um"][1])
    _, size = _nearest_roughness(plan, slot, plain_hammerstad(1.0), (1.0, 1.0), sizes)
    return Family(lambda log_sr: plain_hammerstad(float(np.exp(log_sr))), [np.log(size)], [_logs(sizes)])


def _nearest_roughness(
    plan: Plan, slot: FoilSlot, unit: Roughness, excesses: Range, sizes: Range
) -> tuple[float, float]:
    """RF − 1 and SR from a scan of the loss factor. K0 depends on SR²·f, so one call serves every size."""
    if not slot.identified.any():
        return float(np.clip(1.0, *excesses)), _USUAL_SR_UM
    scanned = np.geomspace(*sizes, 16)
    scaled = np.outer(scanned**2, plan.frequency)
    shapes = loss_part(unit(scaled.ravel(), plan.conductivity * slot.conductivity)).reshape(scaled.shape)
    target = loss_part(slot.identified)
    amounts = np.clip(shapes @ target / ((shapes**2).sum(axis=1) + 1e-30), *excesses)
    best = ((amounts[:, None] * shapes - target) ** 2).sum(axis=1).argmin()
    return float(amounts[best]), float(scanned[best])
