"""Run a scenario's stages for every roughness model, from several starts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models.copper.surfaces import level_parameters
from ..assumptions.settings import Stage
from ..base.errors import InputError, log
from .floors import floors_for, remainder_of
from .objectives import Weighting, for_model, weighted_objective
from .optimizers import CLOSE, EXACT, ROUGH, Objective, Solution, minimise
from .own_errors import own_errors_at
from .problem import Problem
from .starts import of_kind, spread_starts, translated

PLAUSIBLE_WITHIN = 6.0  # in score: closer than this, the data cannot choose
REFIT_STEPS = 200
_SAME_MINIMUM = 0.05  # in every coordinate
_MOST_REWEIGHTS = 10
_FAR_BEHIND = 30.0  # in score
_MOST_MIXING_ROUNDS = 4
_POOR_PER_POINT = 4.0  # in χ²


@dataclass(frozen=True)
class StageFit:
    objective: Objective
    solution: Solution
    weighting: Weighting
    unknown_count: int = 0  # of its free parameters, those that are not mere assumptions
    handicap: float = 0.0  # in score, for a model that real surfaces seldom follow


@dataclass(frozen=True)
class Candidate:
    """One roughness model at one minimum, with its fit in each stage so far."""

    model: str
    x: np.ndarray
    stages: tuple[StageFit, ...] = ()

    @property
    def score(self) -> float:
        """Akaike's criterion, on the χ² of the last stage."""
        last = self.stages[-1]
        return last.solution.cost + 2 * last.unknown_count + last.handicap

    @property
    def freed(self) -> set[int]:
        return {int(index) for fit in self.stages for index in fit.objective.free}

    def is_plausible_beside(self, best: "Candidate") -> bool:
        return bool(self.score < best.score + PLAUSIBLE_WITHIN)


class Search(NamedTuple):
    problem: Problem  # with its fields solved near the fitted sizes
    candidates: list[Candidate]  # best first
    evaluations: int


def _coarsest_level_first(problem: Problem, model: str, x: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Like levels can swap places, and a swap must not be taken for another minimum."""
    materials, x = problem.unknowns.materials_of(model), x.copy()
    for foil in materials.every_foil:
        for level in set(foil.levels):
            alike = [number for number, other in enumerate(foil.levels) if other == level]
            if len(alike) < 2 or problem.settings.bounds:
                continue
            names = [filter(None, level_parameters(number, level.model)) for number in alike]
            rows = np.array([[problem.index[materials.prefix(foil.name) + name] for name in row] for row in names])
            if np.isin(rows, free).all():
                sizes = x[rows[:, -1]]
                x[rows] = x[rows[np.argsort(-sizes)]]
    return x


def _distinct(problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
    """Best first, without repeats of one minimum. Coordinates that only a prior holds in place do not tell."""
    telling = [not one.source for one in problem.parameters]

    def same(one: Candidate, other: Candidate) -> bool:
        return one.model == other.model and abs(one.x - other.x)[telling].max() < _SAME_MINIMUM

    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda one: np.nan_to_num(one.score, nan=np.inf)):
        if not any(same(candidate, other) for other in kept):
            kept.append(candidate)
    return kept


class _StageSearch:
    """One stage: fit every candidate from its starts, then weigh the data by what is left and fit again."""

    def __init__(self, problem: Problem, stage: Stage, free: np.ndarray, near: Candidate, is_trial: bool) -> None:
        self.problem, self.stage, self.free, self.is_trial = problem, stage, free, is_trial
        mean_beta = np.mean([np.imag(bins.gamma) for bins in problem.bins])
        self.least_floors = np.array([0.0, stage.delay_error * mean_beta])
        self.evaluations = 0
        # Unless the board is ideal, every first fit is refitted, and need only come near.
        self.first_tolerance = EXACT if problem.settings.assume.is_ideal else ROUGH
        # Far from a minimum, the phases of GMS-parameters wrap.
        self._weigh(stage.model_copy(update={"match": "gamma"}), self.least_floors, near)

    def _weigh(self, stage: Stage, floors: np.ndarray, near: Candidate) -> None:
        self.weighting = Weighting(floors, own_errors_at(self.problem, near.model, near.x))
        self.objective = weighted_objective(self.problem, stage, self.weighting)
        if self.is_trial:
            points = np.count_nonzero(self.objective.data.weight)
            self.objective = replace(self.objective, poor_above=_POOR_PER_POINT * points)

    def _fitted(self, before: Candidate, start: np.ndarray, free: np.ndarray, tolerance: float) -> Candidate:
        optimizer = self.problem.settings.optimizer
        objective = for_model(self.problem, self.objective, before.model, free)
        solution = minimise(optimizer.name, objective.within(tolerance), start, optimizer.max_steps)
        self.evaluations += solution.evaluations
        x = _coarsest_level_first(self.problem, before.model, solution.x, objective.free)
        count = sum(not self.problem.parameters[index].assumed for index in objective.free)
        handicap = self.problem.unknowns.handicap(before.model)
        fit = StageFit(objective, solution._replace(x=x), self.weighting, count, handicap)
        return Candidate(before.model, x, (*before.stages, fit))

    def _refitted(self, candidate: Candidate, tolerance: float) -> Candidate:
        *earlier, last = candidate.stages
        again = self._fitted(replace(candidate, stages=tuple(earlier)), candidate.x, self.free, tolerance)
        fit = again.stages[-1]
        solution = fit.solution._replace(history=last.solution.history + fit.solution.history)
        return replace(again, stages=(*earlier, replace(fit, solution=solution)))

    def _with_dk_and_df_settled(self, before: Candidate) -> np.ndarray:
        """Their first guesses are many standard deviations out, and would throw the rest to the bounds."""
        first = of_kind(self.problem, self.free, "dk", "df")
        if not 0 < len(first) < len(self.free):
            return before.x
        x = self._fitted(before, before.x, first, self.first_tolerance).x.copy()
        # If the first guess of the roughness took all the loss, Df must not start from its bound.
        losses = of_kind(self.problem, first, "df")
        x[losses] = np.maximum(x[losses], before.x[losses] - 1.5)
        return x

    def _from_starts(self, before: Candidate, x: np.ndarray) -> list[Candidate]:
        used = np.array([index for index in self.free if not self.problem.unknowns.is_unused(index, before.model)], int)
        return [
            self._fitted(before, start, self.free, self.first_tolerance)
            for start in spread_starts(self.problem, used, x)
        ]

    def _from_every_start(self, earlier: list[Candidate]) -> list[Candidate]:
        candidates, settled = [], {}
        for before in earlier:
            key = before.x.tobytes()
            if key not in settled:
                settled[key] = self._with_dk_and_df_settled(before)
            candidates += self._from_starts(before, settled[key])
        return _distinct(self.problem, candidates)

    def _translated(self, best: Candidate, model: str) -> Candidate:
        start = translated(self.problem, best.x, best.model, model, self.free)
        return self._fitted(Candidate(model, start, best.stages[:-1]), start, self.free, self.first_tolerance)

    def _from_one_another(self, earlier: list[Candidate]) -> list[Candidate]:
        """With many parameters, spread starts are slow and miss minima. So each model starts from the best so far."""
        candidates = self._from_every_start(earlier[:1])
        started_from = dict.fromkeys([earlier[0].model], earlier[0].model)
        for before in [*earlier[1:], *earlier]:  # twice, in case the best changes
            best = next(candidate for candidate in candidates if candidate.model != "none")
            if before.model != best.model and started_from.get(before.model) != best.model:
                started_from[before.model] = best.model
                candidates = _distinct(self.problem, [*candidates, self._translated(best, before.model)])
        return candidates

    def _reweighted(self, candidates: list[Candidate], up_to_date: bool) -> list[Candidate]:
        """Until the floors account for the best one's residuals, and the fields are solved near its sizes."""
        for _ in range(_MOST_REWEIGHTS):
            best = candidates[0].stages[-1]
            needed = floors_for(self.problem, remainder_of(best.objective, best.solution.residuals))
            needed = np.maximum(needed, self.least_floors)
            if up_to_date and (abs(needed - self.weighting.floors) <= 0.1 * needed).all():
                nearer = self.problem.following(candidates[0].x)
                if nearer is self.problem:
                    break
                self.problem = nearer
            self._weigh(self.stage, needed, candidates[0])
            near = -np.inf if self.is_trial else candidates[0].score + _FAR_BEHIND
            refits = [self._refitted(one, EXACT if one.score < near else self.first_tolerance) for one in candidates]
            candidates = _distinct(self.problem, refits)
            up_to_date = True
        return candidates

    def _with_mixed_foils(self, candidates: list[Candidate]) -> list[Candidate]:
        """Try each model on one foil at a time, beside the best on the others, until the best stays."""
        foils = range(len(self.problem.unknowns.automatic_foils))
        for _ in range(_MOST_MIXING_ROUNDS):
            leader = candidates[0].model
            for foil in foils:
                best, tried = candidates[0], {candidate.model for candidate in candidates}
                for model in self.problem.unknowns.ranked:
                    models = best.model.split("+")
                    models[foil] = model
                    if (name := "+".join(models)) not in tried:
                        candidates.append(self._translated(best, name))
                candidates = _distinct(self.problem, candidates)
            if candidates[0].model == leader:
                break
            candidates = self._reweighted(candidates, up_to_date=False)
        return candidates

    def _check_points(self) -> None:
        points = dict(zip(("loss", "delay"), np.count_nonzero(self.objective.data.weight, axis=(0, 2))))
        if not self.problem.noise_weight[:, 1].any():  # tables of loss alone
            points["delay"] = points["loss"]
        if any(points[part] < 2 for part in self.stage.residuals):
            raise InputError(
                f"{self.problem.board.where()}: a stage of scenario {self.problem.scenario.name} has no points in its "
                "band. Measure a wider band, or use scenario=auto."
            )

    def run(self, earlier: list[Candidate]) -> list[Candidate]:
        self._check_points()
        # The first weights match γ, and size the coupons' own errors from a guess.
        up_to_date = (
            self.stage.match or self.problem.settings.match
        ) != "gms" and self.problem.settings.assume.is_ideal
        sectioned = zip(self.problem.structure.layouts, self.objective.data.groups)
        sees_roughness = any(group.weight[group.rough > 0].any() for layout, group in sectioned if layout.sizes)
        all_alike = all(np.array_equal(one.x, earlier[0].x) for one in earlier)
        if all_alike and not sees_roughness:
            shared = self._reweighted(self._from_every_start(earlier[:1]), up_to_date)  # one fit serves every model
            return [replace(candidate, model=before.model) for before in earlier for candidate in shared]
        if all_alike and len(earlier) > 1 and not self.problem.settings.assume.is_ideal:
            candidates = self._reweighted(self._from_one_another(earlier), up_to_date)
        else:
            candidates = self._reweighted(self._from_every_start(earlier), up_to_date)
        return self._with_mixed_foils(candidates) if len(self.problem.unknowns.automatic_foils) > 1 else candidates


def _worth_going_on(candidates: list[Candidate]) -> list[Candidate]:
    """Each model's best minimum, and its others that are plausible beside that."""
    kept = []
    for model in dict.fromkeys(candidate.model for candidate in candidates):
        best, *others = (candidate for candidate in candidates if candidate.model == model)
        kept += [best, *(other for other in others if other.is_plausible_beside(best))]
    return kept


def run_scenario(problem: Problem, is_trial: bool = False) -> Search:
    """A trial only has to tell whether a good fit exists, so it does not follow a poor one all the way down."""
    start = np.array([one.coordinate(one.initial) for one in problem.parameters])
    candidates, evaluations = [Candidate(model, start) for model in problem.unknowns.first_candidates], 0
    for number, (stage, free) in enumerate(zip(problem.scenario.stages, problem.freed), 1):
        log.info("Fitting stage %d of %d: %s", number, len(problem.freed), " and ".join(stage.free))
        search = _StageSearch(problem, stage, free, candidates[0], is_trial)
        candidates = search.run(_worth_going_on(candidates))
        problem, evaluations = search.problem, evaluations + search.evaluations
    if not np.isfinite(candidates[0].score):
        raise InputError(
            f"{problem.board.where()}: the model is not finite with these settings. Check `fix`, `start` and `bounds`."
        )
    return Search(problem, candidates, evaluations)


def without(problem: Problem, candidate: Candidate, hidden: np.ndarray) -> np.ndarray:
    """The coordinates that the data give without the `hidden` bins, (channels, bins).

    A stage that is left with no data keeps its values.
    """
    x = candidate.x
    for stage, fit in zip(problem.scenario.stages, candidate.stages):
        objective = weighted_objective(problem, stage, fit.weighting, hidden)
        if objective.data.weight.any():
            x = minimise(
                "lm", for_model(problem, objective, candidate.model, fit.objective.free).within(CLOSE), x, REFIT_STEPS
            ).x
    return x
