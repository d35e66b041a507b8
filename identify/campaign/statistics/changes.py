"""How each board differs from its design's typical one: in loss, in delay, and in the materials.

A board's own fit carries errors that all the boards share, and its weak values trade off. So its materials are found
here as one small joint change about the fit that is common to all, with everything else held.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....models.fields.geometry import Geometry
from ...assumptions.settings import shipped_config
from ...board.board import Board
from ...prediction.estimate import Estimate
from ...prediction.line_spec import LineSpec
from ...prediction.model import MaterialModel
from ...prediction.predictor import LinePredictor
from ...report.text import line_name
from .designs import Design, Trace, lines_of

LOSS = "loss"
DELAY = "delay"
PRIORS = shipped_config("assume/campaign", "usual")
USUAL: dict[str, float] = PRIORS["scatter"]
NEGLIGIBLE = 0.04  # of the usual scatter: no difference so small is a finding, however well it is measured
LAMINATE_KINDS = ("dk", "df")
_REPORTED = (*LAMINATE_KINDS, "rf", "rq_um")
_FLOORS = np.array([[PRIORS["at_one_frequency"][part]] for part in (LOSS, DELAY)])
_OWN, _LAUNCHES = PRIORS["of_one_line"], PRIORS["of_launches"]
LARGE = 5.0  # times the usual scatter: a change that the priors must not hold back, such as a fault's
_RESOLVED = 0.7  # the share of such a change in a parameter that the data, and not the priors, must assign to it
_STEP = 0.2  # of the usual scatter


def kind_of(name: str) -> str:
    """`df` for `l5.df`."""
    return name.rpartition(".")[2]


class Series(NamedTuple):
    """One quantity of each board of a design."""

    quantity: str  # loss, delay, or a parameter's name
    line: str  # empty for the whole board
    change: np.ndarray  # from the typical board, as a share of `scale`
    noise: np.ndarray  # the standard deviation of its measurement, likewise
    scale: float = 1.0
    is_resolved: bool = True  # false if another parameter's change would pass for it

    @property
    def kind(self) -> str:
        return kind_of(self.quantity)

    @property
    def usual(self) -> float:
        return USUAL[self.kind]

    @property
    def floor(self) -> float:
        return NEGLIGIBLE * self.usual


def stacked(gamma: np.ndarray) -> np.ndarray:
    """α and then β, along the last axis."""
    return np.concatenate([np.real(gamma), np.imag(gamma)], axis=-1)


def _errors(design: Design) -> np.ndarray:
    return np.hypot(design.typical_noise, _FLOORS * abs(stacked(design.typical).reshape(2, -1))).ravel()


def _rows(design: Design, trace: Trace, quantity: str) -> np.ndarray:
    """True at a trace's α, or its β, among the stacked points."""
    rows = np.zeros((2, len(design.frequency)), bool)
    rows[int(quantity == DELAY), trace.points] = True
    return rows.ravel()


def level_weights(design: Design, quantity: str) -> dict[str, np.ndarray]:
    """By line and mode, the weights that turn a stacked change of γ into the share by which loss or delay changed."""
    typical, weights = stacked(design.typical), {}
    for trace in design.traces:
        if quantity == LOSS or trace.has_delay:
            own = _rows(design, trace, quantity) * typical / _errors(design) ** 2
            weights[line_name(design.line_name(trace), trace.mode)] = own / (own @ typical)
    return weights


def _series(design: Design, quantity: str, line: str, weights: np.ndarray) -> Series:
    noise = np.linalg.norm(design.noise.reshape(len(design.members), -1) * weights, axis=1)
    return Series(quantity, line, stacked(design.gamma - design.typical) @ weights, noise)


def measured_series(design: Design) -> list[Series]:
    """Loss and delay, of the whole board and of each of several lines."""
    found = []
    for quantity in (LOSS, DELAY):
        weights = level_weights(design, quantity)
        if weights:
            found.append(_series(design, quantity, "", np.mean(list(weights.values()), axis=0)))
        if len(weights) > 1:
            found += [_series(design, quantity, line, own) for line, own in weights.items()]
    return found


def _section(board: Board, place: int) -> Geometry:
    return board.geometry(lines_of(board)[place])


def _ratios(section: Geometry, other: Geometry) -> dict[str, float]:
    return {key: size / other.sizes[key] for key, size in section.sizes.items() if key in other.sizes}


@dataclass(frozen=True)
class Response:
    """How a design's curves follow the parameters of the common fit."""

    design: Design
    model: MaterialModel
    names: Mapping[str, str]  # each line's name in the model, by its name on the design's reference board

    def spec(self, trace: Trace) -> tuple[LineSpec, int]:
        name = self.names[self.design.line_name(trace)]
        spec = self.model.lines.get(f"{name} ({trace.mode})") or self.model.lines[name]
        return spec, spec.modes.index(trace.mode) if trace.mode in spec.modes else 0

    @cached_property
    def _predictors(self) -> list[tuple[LinePredictor, int]]:
        predictors = []
        for trace in self.design.traces:
            spec, mode = self.spec(trace)
            predictors.append((self.model.predictor(spec, self.design.frequency[trace.points]), mode))
        return predictors

    def gamma(self, estimate: Estimate) -> np.ndarray:
        return stacked(np.concatenate([predictor.gamma(estimate)[mode] for predictor, mode in self._predictors], -1))

    @cached_property
    def scales(self) -> dict[str, float]:
        """What a change of each parameter is a share of."""
        # A weak fit may put Df near nothing, and the laminate then scatters by more than a share of that.
        least_df = 0.3 * self.design.typical[-1].real / self.design.typical[-1].imag
        scales = {}
        for name, value in self.model.estimate.values.items():
            if kind_of(name) in USUAL:
                scales[name] = {"df": max(value, least_df), "rf": max(value - 1, 0.1)}.get(kind_of(name), value)
        return scales

    @cached_property
    def usual(self) -> np.ndarray:
        """Each parameter's usual scatter, in its own unit."""
        return np.array([scale * USUAL[kind_of(name)] for name, scale in self.scales.items()])

    def slopes(self, estimate: Estimate) -> np.ndarray:
        """(points, parameters): the stacked change of γ for the usual scatter of each."""
        # All in one call of each line's model: a first case with no step, then one for each parameter.
        steps = _STEP * self.usual * np.eye(1 + len(self.scales))[:, 1:]
        cases = {name: estimate.values[name] + own[:, None] for name, own in zip(self.scales, steps.T)}
        centre, *moved = self.gamma(estimate.with_values(**cases))
        return (np.transpose(moved) - centre[:, None]) / _STEP

    @cached_property
    def _own_effects(self) -> np.ndarray:
        """(points, effects): what one line does by itself, at one standard deviation."""
        design, columns = self.design, []
        for trace in design.traces:
            height = np.tile(design.frequency / design.frequency[trace.points][-1], 2)
            loss, delay = (_rows(design, trace, quantity) * stacked(design.typical) for quantity in (LOSS, DELAY))
            columns += [_OWN[LOSS] * loss, _OWN[DELAY] * delay]
            columns += [_LAUNCHES[LOSS] * loss * height, _LAUNCHES[DELAY] * delay * height**2]
        return np.transpose(columns)

    def projection(self, slopes: np.ndarray, sizes: float | np.ndarray = 1.0) -> np.ndarray:
        """(parameters, points): the likeliest joint change of the parameters, in usual scatters, behind one of γ.

        `sizes` are how large the changes are expected to be, in the same unit.
        """
        errors = _errors(self.design)
        columns = np.column_stack([sizes * slopes, self._own_effects]) / errors[:, None]
        inverse = np.linalg.solve(columns.T @ columns + np.eye(columns.shape[1]), columns.T)
        return np.reshape(sizes, (-1, 1)) * inverse[: slopes.shape[1]] / errors

    def estimators(self, slopes: np.ndarray, laminate_alone: bool = False) -> dict[str, tuple[np.ndarray, bool]]:
        """For each parameter worth reporting: the weights that give its change in full, and whether it is resolved.

        If the laminate alone can have changed by more than its usual scatter, they are less noisy.
        """
        kinds = [kind_of(name) for name in self.scales]
        sizes = np.where(np.isin(kinds, LAMINATE_KINDS), LARGE, 1.0) if laminate_alone else LARGE
        projection = self.projection(slopes, sizes)
        shares = np.diagonal(projection @ slopes)
        has_delay = any(trace.has_delay for trace in self.design.traces)
        return {
            name: (weights * usual / share, bool(share > _RESOLVED))
            for name, kind, weights, usual, share in zip(self.scales, kinds, projection, self.usual, shares)
            if kind in _REPORTED and share > 0 and (has_delay or kind != "dk")
        }

    def material_series(self) -> list[Series]:
        return [
            _series(self.design, name, "", weights / self.scales[name])._replace(
                scale=self.scales[name], is_resolved=is_resolved
            )
            for name, (weights, is_resolved) in self.estimators(self.slopes(self.model.estimate)).items()
        ]

    def _resized(self, factors: Callable[[int, Geometry], dict[str, float]]) -> np.ndarray:
        """The change of γ at each point, where `factors(line's place, its section in the model)` scale its sizes."""
        changes = []
        for trace, (predictor, mode) in zip(self.design.traces, self._predictors):
            spec = moved = predictor.spec
            if spec.geometry:
                own = factors(trace.place, spec.geometry)
                sizes = {key: size * own.get(key, 1.0) for key, size in spec.geometry.sizes.items()}
                moved = replace(spec, geometry=spec.geometry.resized(sizes), solved_at=spec.solved_at or spec.geometry)
            changes.append(self.model.predictor(moved, predictor.frequency).gamma()[mode] - predictor.gamma()[mode])
        return np.concatenate(changes)

    def change_at_stated_sizes(self) -> np.ndarray:
        """Stacked: what the model gives for the sizes that are stated, minus for those that were fitted."""
        reference = self.design.reference.board
        return stacked(self._resized(lambda place, fitted: _ratios(_section(reference, place), fitted)))

    def at_reference_sizes(self) -> Design:
        """The design, less what the model says that each board's stated sizes do to its curves."""
        design, reference = self.design, self.design.reference.board
        if not design.has_own_sizes:
            return design

        def change(board: Board) -> np.ndarray:
            return self._resized(lambda place, _: _ratios(_section(board, place), _section(reference, place)))

        return replace(design, gamma=design.gamma - [change(member.board) for member in design.members])
