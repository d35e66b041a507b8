"""The chosen candidate, and each parameter's interval, status and error budget."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.causal import loss_part
from ...models.constants import DB_PER_NEPER
from ..assumptions.parameters import Z95, Parameter
from ..assumptions.scenarios import splits_loss_by_shape
from ..assumptions.settings import Scenario, Stage
from ..fitting.objectives import matched_bins
from ..fitting.problem import Problem
from ..fitting.search import PLAUSIBLE_WITHIN, Candidate, Search, run_scenario
from ..gms.alarms import Fault
from ..record import HEADLINE, BudgetRow, Status
from .misfit import Misfit, misfit_of
from .uncertainty import Propagation, propagate, reaches

DK_LIMIT, OTHER_LIMIT = 0.02, 0.25
_SLIGHT_FAULT = 0.4  # of an interval's half-width; in quadrature, that widens it by under a tenth
OTHER_MODELS = "other models or minima"
SMOOTH_STAGE = "the scenario's smooth-copper stage"
_JUST_PLAUSIBLE = PLAUSIBLE_WITHIN - 1
_EXACT_BELOW = 0.1  # in χ² for each point
_SLIGHT_ROUGHNESS = 0.25  # of the smooth loss at the top of the band; the smoothest foils add about that
_RIPPLE_IN_A_LAG = 2.0  # Akaike's weights are flattened by so much, since ripple causes part of any lag


@dataclass(frozen=True)
class Alternative:
    """A candidate that the data do not rule out."""

    problem: Problem
    candidate: Candidate
    spread: Propagation
    lag: float  # in score, behind the best
    source: str = OTHER_MODELS

    @property
    def share(self) -> float:
        """Of its own interval. One that fits a little worse is allowed less, as on one likelihood surface."""
        return min(1.0, np.sqrt(max(PLAUSIBLE_WITHIN - self.lag, 0.0)) / Z95)


def allowed_reach(parameter: Parameter, value: float) -> float:
    """How far an interval may reach from its value, in natural units, for the parameter to count as identified."""
    if parameter.offset is None:
        return 0.1 * (parameter.high - parameter.low)
    return (DK_LIMIT if parameter.kind in ("dk", "anisotropy") else OTHER_LIMIT) * (value - parameter.offset)


def reported(problem: Problem, candidate: Candidate) -> list[int]:
    """The material parameters worth a line in the result: the headline ones, and any that were fitted or fixed."""
    shown, freed, unknowns = [], candidate.freed, problem.unknowns
    for index, one in enumerate(problem.parameters[: unknowns.handed_over_count]):
        if unknowns.is_unused(index, candidate.model):
            continue
        chosen = (index in freed and not one.source) or one.role == "fixed" or one.name in problem.settings.free
        headline = one.name in HEADLINE and not (one.kind in ("rf", "sr") and candidate.model == "table")
        if chosen or headline:
            shown.append(index)
    return shown


def _lies_in(fault: Fault, frequency: np.ndarray, used: np.ndarray) -> bool:
    """Whether any of the bins that a fault touches is used."""
    first, last = (abs(frequency - end).argmin() for end in np.clip(fault.band, frequency[0], frequency[-1]))
    return bool(used[first : last + 1].any())


@dataclass(frozen=True)
class Assessment:
    problem: Problem
    candidate: Candidate
    alternatives: list[Alternative]
    with_usual_tolerances: bool  # for sizes that were stated as exact
    faults: list[Fault]  # that the checks of the data found
    lag: float = 0.0  # of the candidate, behind the best

    @cached_property
    def freed(self) -> set[int]:
        return self.candidate.freed

    @cached_property
    def weights(self) -> list[float]:
        """Of the candidate and each alternative in a band. All are 0 where the band must span them all."""
        others = self.alternatives
        if not self.problem.unknowns.priors.average_models or any(one.source != OTHER_MODELS for one in others):
            return [0.0] * (1 + len(others))
        odds = np.exp(-np.array([self.lag, *(one.lag for one in others)]) / (2 * _RIPPLE_IN_A_LAG))
        return (odds / odds.sum()).tolist()

    @cached_property
    def converged(self) -> bool:
        return all(fit.solution.converged for fit in self.candidate.stages)

    @cached_property
    def shown(self) -> list[int]:
        return reported(self.problem, self.candidate)

    @cached_property
    def misfit(self) -> Misfit:
        return misfit_of(self.problem, self.candidate)

    @cached_property
    def faults_in_fit(self) -> list[Fault]:
        """Those that lie in a line, a mode and a band that some stage matches."""
        problem, found = self.problem, []
        matched = np.any([matched_bins(problem, stage) for stage in problem.scenario.stages], axis=(0, 2))
        for fault in self.faults:
            for channel, frequency, used in zip(problem.channels, problem.bin_frequency, matched):
                if fault.reaches(channel) and _lies_in(fault, frequency, used) and fault not in found:
                    found.append(fault)
        return found

    def spoiling_faults(self, index: int) -> list[str]:
        """The codes of the faults that reach a parameter. No interval counts their errors."""
        if self.problem.settings.assume.is_ideal and not self.misfit.relative:
            return []  # an ideal model is stiff, so a fault that mattered would show as a poor fit
        one = self.problem.parameters[index]
        faults = [fault for fault in self.faults_in_fit if one.lines is None or fault.line in one.lines]
        if one.kind == "dk":  # it rests on the whole phase, so a fault that ruins Df may be nothing to it
            value, low, high = self.interval(index)
            slight = _SLIGHT_FAULT * (high - low) / (2 * value)
            channels = self.problem.channels
            faults = [f for f in faults if any(f.dk_error(one) > slight for one in channels if f.reaches(one))]
        return sorted({fault.code for fault in faults})

    def is_poorly_fitted(self, index: int) -> bool:
        """An ideal board's intervals allow for a misfit. On any other, it is something that nothing accounts for."""
        misfit = self.misfit.relative
        if self.problem.settings.assume.is_ideal:
            return False
        return "delay" in misfit if self.problem.parameters[index].kind in ("dk", "anisotropy") else bool(misfit)

    @cached_property
    def spread(self) -> Propagation:
        return propagate(self.problem, self.candidate, self.with_usual_tolerances)

    @cached_property
    def _own_reach(self) -> np.ndarray:
        return reaches(self.problem, self.candidate, self.spread, self.shown)

    def _reach_of(self, other: Alternative, index: int) -> np.ndarray:
        """How far below and above the chosen value an alternative's interval lies."""
        one = self.problem.parameters[index]
        theirs = other.problem.index.get(one.name)
        if theirs is None:
            return np.zeros(2)
        if other.problem.unknowns.is_unused(theirs, other.candidate.model):
            return np.array([np.inf if one.kind == "rf" else 0.0, 0.0])
        width = other.share * other.spread.half_widths[theirs]
        shift = other.candidate.x[theirs] - self.candidate.x[index]
        return np.array([width - shift, width + shift])

    @cached_property
    def _widened(self) -> tuple[np.ndarray, dict[int, str]]:
        """The reaches that span the alternatives, and for each coordinate the kind that widened it most."""
        reach, causes = self._own_reach.copy(), {}
        for other in self.alternatives:
            for index in self.freed:
                wider = self._reach_of(other, index)
                if wider.max() > reach[index].max():
                    causes[index] = other.source
                reach[index] = np.maximum(reach[index], wider)
        return reach, causes

    @property
    def reach(self) -> np.ndarray:
        """(coordinates, 2): how far each interval reaches below and above."""
        return self._widened[0]

    def interval(self, index: int) -> tuple[float, float, float]:
        """Value, low and high, within the parameter's bounds."""
        problem = self.problem
        one, x = problem.parameters[index], self.candidate.x[index]
        if index not in self.freed:
            tolerance = Z95 * one.sigma * one.slope(one.value)
            return one.value, one.value - tolerance, one.value + tolerance
        below, above = self.reach[index]
        low, high = np.clip([x - below, x + above], problem.lower[index], problem.upper[index])
        return one.natural(x), one.natural(min(low, x)), one.natural(max(high, x))

    def status(self, index: int) -> Status:
        if index not in self.freed:
            return "fixed"
        problem, x = self.problem, self.candidate.x[index]
        room = np.array([x - problem.lower[index], problem.upper[index] - x])
        if room.min() < 1e-4 * room.sum():
            return "at_bound"
        value, low, high = self.interval(index)
        narrow = max(value - low, high - value) <= allowed_reach(problem.parameters[index], value)
        closed_by_data = (self.reach[index] < room).all()  # and not by the bounds
        sound = self.converged and not self.spoiling_faults(index) and not self.is_poorly_fitted(index)
        return "identified" if sound and narrow and closed_by_data and not self.weak_partner(index) else "weak"

    def weak_partner(self, index: int) -> str | None:
        """For an SR, the name of its level's RF if that is not identified."""
        partner = self.problem.parameters[index].partner
        return partner if partner and self.status(self.problem.index[partner]) in ("weak", "at_bound") else None

    def _in_natural_units(self, index: int, width: float) -> float:
        one = self.problem.parameters[index]
        if one.offset is None:
            return float(width)
        return float(min(width * np.exp(self.candidate.x[index]), one.high - one.low))

    def budget(self, index: int) -> list[BudgetRow]:
        """Largest first. An `assumed` row is what a usual tolerance would do, and is not in the interval."""
        rows = [(width, source, False) for source, width in self.spread.budget(index).items()]
        if cause := self._widened[1].get(index):
            extra = min(self.reach[index].max(), 50.0) ** 2 - self._own_reach[index].max() ** 2
            rows.append((np.sqrt(max(extra, 0.0)), cause, False))
        rows += [(abs(shift[index]), source, True) for source, shift in self.spread.usual.items()]
        negligible = 0.01 * self.spread.half_widths[index]
        return [
            BudgetRow(source=source, half_width=self._in_natural_units(index, width), assumed=assumed)
            for width, source, assumed in sorted(rows, key=lambda row: -row[0])
            if width > negligible
        ]


def _joint_fit(problem: Problem) -> Alternative:
    """Taking rough copper for smooth is a bias that no residual shows. Fitting everything at once measures it."""
    names = {name for stage in problem.scenario.stages for name in stage.free}
    joint = run_scenario(replace(problem, scenario=Scenario(name="joint", stages=[Stage(free=sorted(names))])))
    best = joint.candidates[0]
    return Alternative(joint.problem, best, propagate(joint.problem, best), 0.0, SMOOTH_STAGE)


def _lag(problem: Problem, candidate: Candidate, best: Candidate) -> float:
    """In score. But no model is ruled out by less loss, over the coupons' length, than an analyser drifts by."""
    lag, drift = max(candidate.score - best.score, 0.0), problem.unknowns.priors.analyser_db
    if not (drift and _JUST_PLAUSIBLE < lag < np.inf):
        return lag
    for number, channel in enumerate(problem.channels):
        own, of_best = (
            problem.gamma(number, problem.as_handed_over(number), one.model, one.x) for one in (candidate, best)
        )
        if DB_PER_NEPER * channel.length * abs(np.real(own - of_best)[:-1]).max() > drift:
            return lag
    return _JUST_PLAUSIBLE


def _matches_exactly(candidate: Candidate) -> bool:
    """Far within the noise allowed for, as no measurement is. A solver's line does, and its copper may be smooth."""
    fit = candidate.stages[-1]
    return fit.solution.cost < _EXACT_BELOW * np.count_nonzero(fit.objective.data.weight)


def _roughness_at_top(problem: Problem, candidate: Candidate) -> float:
    """The share that roughness adds to a trace's loss, at the top of the band."""
    materials, top = problem.unknowns.materials_of(candidate.model), np.array([problem.band[1]])
    return float(loss_part(materials.roughness(problem.values(candidate.x), top)[:2]).mean())


def assess(search: Search, faults: list[Fault], others: Sequence[Alternative] = ()) -> Assessment:
    """`others` are alternatives from beyond this search."""
    problem, best = search.problem, search.candidates[0]
    rough = [candidate for candidate in search.candidates if candidate.model != "none"]
    # Separating roughness from Df rests on the sizes, and a poor fit is evidence against taking them as exact.
    sizes_in_doubt = problem.settings.assume.is_ideal and bool(rough) and bool(misfit_of(problem, best).relative)
    leader = best
    if problem.unknowns.priors.average_models and rough and rough[0].is_plausible_beside(best):
        leader = rough[0]  # no real foil is smooth, so the rough models are judged against one another
    lags = [(candidate, _lag(problem, candidate, leader)) for candidate in search.candidates]
    plausible = [(candidate, lag) for candidate, lag in lags if lag < PLAUSIBLE_WITHIN]
    alternatives = []
    if len(plausible) > 1:
        alternatives = [
            Alternative(problem, one, propagate(problem, one, sizes_in_doubt), lag) for one, lag in plausible
        ]
    if problem.scenario.roughness and any(stage.copper == "smooth" for stage in problem.scenario.stages):
        alternatives.append(_joint_fit(problem))

    def assessed(chosen: Candidate) -> Assessment:
        rest = [other for other in alternatives if other.candidate is not chosen]
        return Assessment(problem, chosen, [*rest, *others], sizes_in_doubt, faults, _lag(problem, chosen, leader))

    assessment = assessed(best)
    if best.model != "none" or not rough or _lag(problem, rough[0], best) >= PLAUSIBLE_WITHIN:
        return assessment
    # `none` claims that the foil is smooth. Where roughness could hide in Df or in a poor fit, show it, as weak.
    could_hide = assessment.misfit.relative or assessment.status(problem.index["df"]) in ("weak", "at_bound")
    if not problem.settings.assume.is_ideal:
        could_hide = could_hide or splits_loss_by_shape(problem.board, problem.settings, problem.scenario)
        could_hide = could_hide or _roughness_at_top(problem, rough[0]) > _SLIGHT_ROUGHNESS
        could_hide = could_hide and not _matches_exactly(best)
    return assessed(rough[0]) if could_hide else assessment
