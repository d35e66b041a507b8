"""Intervals that count every source of error.

Each coordinate's error is written as a sum over independent unit sources: a residual, a prior, a held value's
tolerance. A stage's least-squares solution maps those of its data and of its held coordinates onto its free ones, so
earlier stages carry into later ones, and the squares of the terms are the error budget.
"""

from dataclasses import dataclass

import numpy as np

from ..assumptions.parameters import Z95, Parameter
from ..assumptions.scenarios import smooth_lines
from ..fitting.bins import BINS, weights_with
from ..fitting.optimizers import CLOSE, minimise
from ..fitting.optimizers.lm import linearise
from ..fitting.problem import Problem
from ..fitting.residuals import whitened
from ..fitting.search import REFIT_STEPS, Candidate, StageFit

NOISE, MISFIT, UNCONSTRAINED = "noise", "correlated residuals", "not seen in the data"
USUAL = "(usual tolerance)"
SPLIT = "the split of the loss"
_SPLIT_AT = 1e10  # Hz
_LINEAR_WITHIN = 0.1  # a half-width in a logarithmic coordinate


@dataclass(frozen=True)
class Propagation:
    terms: np.ndarray  # (coordinates, sources)
    sources: np.ndarray  # their names
    inherited: np.ndarray  # (stages, coordinates): the half-width that comes through what the stage holds
    usual: dict[str, np.ndarray]  # the shifts that a usual error in each exact size would cause

    @property
    def covariance(self) -> np.ndarray:
        return self.terms @ self.terms.T

    @property
    def half_widths(self) -> np.ndarray:
        return Z95 * np.linalg.norm(self.terms, axis=1)

    def budget(self, index: int) -> dict[str, float]:
        """Each kind of source's 95 % half-width in one coordinate."""
        names, kinds = np.unique(self.sources, return_inverse=True)
        return dict(zip(names.tolist(), (Z95 * np.sqrt(np.bincount(kinds, self.terms[index] ** 2))).tolist()))


def _prior_source(parameter: Parameter) -> str:
    if not parameter.source:
        return f"the usual range of {parameter.name}" if parameter.role != "fixed" else parameter.name
    if parameter.assumed and (parameter.kind == "size" or parameter.name == "conductivity"):
        return f"{parameter.source} {USUAL}"
    return parameter.source


class _Sources:
    """The columns of `terms`: each residual's noise, then its misfit; own errors; each parameter's prior and bounds."""

    def __init__(self, problem: Problem, own: list[str]) -> None:
        of_channel, data = [NOISE] * (2 * BINS) + ["measured impedance", "DC resistance"], problem.data
        measured = of_channel * len(problem.channels)
        measured += ["measured Dk"] * len(data.dk_points.value) + ["datasheet Df"] * len(data.df_points.value)
        priors = list(map(_prior_source, problem.parameters))
        rows, count = len(measured), len(priors)
        self.names = np.array([*measured, *[MISFIT] * rows, *own, *priors, *[UNCONSTRAINED] * count])
        self.noise, self.misfit, self.own, self.priors, self.bounds = np.split(
            np.arange(len(self.names)), np.cumsum([rows, rows, len(own), count])
        )


def _gains(problem: Problem, free: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the free coordinates answer the residuals, and the bounds, which stand in where there is no prior."""
    bounds = np.diag(2 / (problem.upper - problem.lower)[free] * (problem.sigma[free] == 0))
    whole = np.vstack([jacobian, bounds])
    scale = np.linalg.norm(whole, axis=0)
    gain = np.linalg.pinv(whole / scale, rcond=1e-14) / scale[:, None]
    return gain[:, : len(jacobian)], gain[:, len(jacobian) :]


def _noise_share(problem: Problem, fit: StageFit) -> np.ndarray:
    """For each measured residual, the share of its variance that is noise and not floor."""
    floored = weights_with(problem.noise_weight, problem.extent, fit.weighting.floors)
    of_bins = np.minimum((floored / np.maximum(problem.noise_weight, 1e-300)) ** 2, 1).reshape(len(floored), -1)
    of_channels = np.hstack([of_bins, np.ones((len(floored), 2))]).ravel()
    return np.pad(of_channels, (0, problem.data.point_count), constant_values=1)


def _least_df_reach(problem: Problem, candidate: Candidate, df: int) -> float:
    """In ln Df: the share of the copper's loss that may be the dielectric's, on the line that has least of it."""
    priors, moved, step = problem.unknowns.priors, candidate.x.copy(), 0.01
    moved[df] += step
    copper_over_dielectric = []
    for number, channel in enumerate(problem.channel_data):
        nearest = abs(problem.bin_frequency[number] - _SPLIT_AT).argmin()
        loss, with_more_df = (
            float(np.real(problem.gamma(number, channel, candidate.model, x)[nearest])) for x in (candidate.x, moved)
        )
        copper_over_dielectric.append(loss / max((with_more_df - loss) / step, 1e-9) - 1)
    points = problem.board.description.datasheet if problem.trusts_datasheet else []
    stated = [one.df.tolerance / one.df.value if one.df.tolerance else priors.usual_datasheet_df for one in points]
    return min([priors.loss_split * max(min(copper_over_dielectric), 0.0), 1.0, *stated])


def _doubt_of_the_split(problem: Problem, candidate: Candidate, terms: np.ndarray) -> np.ndarray:
    """One more source, which slides every coordinate along Df's trade with the roughness.

    Without a smooth line, the formulas do much to part the two. That can look surer than the formulas are true.
    """
    df, nothing = problem.index.get("df"), np.zeros(len(terms))
    if df not in candidate.freed or not problem.unknowns.priors.loss_split:
        return nothing
    if smooth_lines(problem.board) or not problem.scenario.is_joint:
        return nothing
    variance = terms[df] @ terms[df]
    missing = (_least_df_reach(problem, candidate, df) / Z95) ** 2 - variance
    return terms @ terms[df] / variance * np.sqrt(missing) if missing > 0 else nothing


def propagate(problem: Problem, candidate: Candidate, with_usual_tolerances: bool = False) -> Propagation:
    """`with_usual_tolerances` counts those for the sizes that were stated as exact."""
    sources = _Sources(problem, candidate.stages[-1].weighting.own.sources)
    count = len(problem.parameters)
    usual = np.diag([one.usual_sigma for one in problem.parameters])
    terms = np.zeros((count, len(sources.names)))
    terms[:, sources.priors] = np.diag(problem.sigma)
    if with_usual_tolerances:
        terms[:, sources.priors] += usual
    inherited = np.zeros((len(candidate.stages), count))

    for number, fit in enumerate(candidate.stages):
        free = fit.objective.free
        held = np.setdiff1d(np.flatnonzero(terms.any(axis=1) | usual.any(axis=1)), free)
        _, jacobian = linearise(fit.objective, fit.solution.x, np.concatenate([free, held]))
        by_free, by_held = np.hsplit(jacobian, [len(free)])
        gain, from_bounds = _gains(problem, free, by_free)
        from_measured, from_priors = np.hsplit(gain.copy(), [len(sources.noise)])
        noise_share, shapes = _noise_share(problem, fit), fit.objective.own_shapes
        from_channels = from_measured[:, : shapes.shape[1]]  # a view: now by the residuals before whitening
        from_channels[:] = whitened(from_channels.T, fit.objective.data.whitening).T

        own = np.zeros((len(free), len(sources.names)))
        own[:, sources.noise] = from_measured * np.sqrt(noise_share)
        own[:, sources.misfit] = from_measured * np.sqrt(1 - noise_share)
        own[:, sources.own] = from_channels @ shapes.T
        own[:, sources.priors] = from_priors
        own[:, sources.bounds[free]] = from_bounds
        follows = -gain @ by_held  # how the free coordinates follow the held ones
        carried = follows @ terms[held]
        inherited[number, free] = Z95 * np.linalg.norm(carried, axis=1)
        terms[free] = own + carried
        usual[free] = follows @ usual[held]

    left_out = {}
    if not with_usual_tolerances:
        left_out = {one.source: Z95 * usual[:, n] for n, one in enumerate(problem.parameters) if one.usual_sigma}
    if (doubt := _doubt_of_the_split(problem, candidate, terms)).any():
        return Propagation(np.column_stack([terms, doubt]), np.append(sources.names, SPLIT), inherited, left_out)
    return Propagation(terms, sources.names, inherited, left_out)


def _profile(fit: StageFit, index: int, step: float) -> float:
    """How far one coordinate goes, the way of `step`, before χ² rises by 1.96² with the others refitted."""
    objective, best = fit.objective.holding(index).within(CLOSE), fit.solution
    bound = objective.upper[index] if step > 0 else objective.lower[index]
    room = abs(bound - best.x[index])
    x, distance, rise = best.x, 0.0, 0.0  # of the last point inside the interval; the rise is that of √χ²
    stride = min(abs(step), 0.5)
    for _ in range(14):
        further, start = min(distance + stride, room), x.copy()
        start[index] = best.x[index] + np.sign(step) * further
        solution = minimise("lm", objective, start, REFIT_STEPS)
        new_rise = np.sqrt(max(solution.cost - best.cost, 0.0))
        if new_rise > 1.5 * Z95 and stride > 0.02:
            stride /= 3
        elif new_rise > 0.97 * Z95:
            return min(distance + (further - distance) * (Z95 - rise) / (new_rise - rise), room)
        elif further == room:
            break
        else:
            x, distance, rise = solution.x, further, new_rise
            stride = min(1.5 * stride, 1.0)
    return room


def _carried(problem: Problem, fit: StageFit, spread: Propagation, index: int, linear: float) -> np.ndarray:
    """The reach below and above that held coordinates cause, by refitting at both ends of their errors."""
    held = np.setdiff1d(np.arange(len(problem.parameters)), fit.objective.free)
    direction = spread.covariance[held, index]
    influence = direction @ np.linalg.pinv(spread.covariance[np.ix_(held, held)], hermitian=True) @ direction
    shifts = [0.0]
    for sign in (-1, 1):
        start = fit.solution.x.copy()
        start[held] += sign * Z95 * direction / np.sqrt(max(influence, 1e-300))
        shifts.append(minimise("lm", fit.objective, start, REFIT_STEPS).x[index] - fit.solution.x[index])
    return np.maximum([-min(shifts), max(shifts)], 0.7 * linear)


def reaches(problem: Problem, candidate: Candidate, spread: Propagation, profiled: list[int]) -> np.ndarray:
    """(coordinates, 2): the 95 % interval's reach below and above; by profile likelihood where a line would mislead."""
    reach = np.column_stack([spread.half_widths] * 2)
    for index in profiled:
        linear = spread.half_widths[index]
        stages = [number for number, fit in enumerate(candidate.stages) if index in fit.objective.free]
        if not stages or linear < _LINEAR_WITHIN:
            continue
        fit, inherited = candidate.stages[stages[-1]], spread.inherited[stages[-1], index]
        added = spread.budget(index).get(SPLIT, 0.0)  # it is no part of the likelihood
        own = np.sqrt(max(linear**2 - inherited**2 - added**2, 1e-12))
        if own > _LINEAR_WITHIN / 2:
            own = [_profile(fit, index, -own), _profile(fit, index, own)]
        if inherited > _LINEAR_WITHIN:
            inherited = _carried(problem, fit, spread, index, inherited)
        reach[index] = np.hypot(np.hypot(own, inherited), added)
    return reach
