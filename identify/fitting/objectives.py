"""What an optimizer is handed: the χ² of one stage, for one model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.constants import REFERENCE_FREQUENCY
from ..assumptions.scenarios import lines_of
from ..assumptions.settings import Stage
from .bins import BINS, weights_with
from .optimizers import Objective
from .own_errors import OwnErrors
from .problem import Problem
from .residuals import ROWS

NO_FLOORS = np.zeros(2)
EVERYTHING = Stage(free=[], match="gamma")  # every line's γ, over its whole band


class Weighting(NamedTuple):
    """The errors in the data beyond their noise."""

    floors: np.ndarray  # white, in α and in β
    own: OwnErrors


def matched_bins(problem: Problem, stage: Stage) -> np.ndarray:
    """(channels, 2, bins): where the stage matches the loss, and where the delay."""
    frequency, seen = problem.bin_frequency, lines_of(stage, problem.board)
    in_band = (frequency >= stage.band[0]) & (frequency <= stage.band[1])
    in_band &= np.array([channel.line in seen for channel in problem.channels])[:, None]
    in_loss_band = (frequency >= stage.loss_band[0]) & (frequency <= stage.loss_band[1])
    loss = in_band & in_loss_band & ("loss" in stage.residuals)
    return np.stack([loss, in_band & ("delay" in stage.residuals)], axis=1)


def _weighted_shapes(own: OwnErrors, weight: np.ndarray) -> np.ndarray:
    """B, (effects, the channels' residuals): each own error's share in them."""
    effects, channels = own.shapes.shape[:2]
    rows = np.zeros((effects, channels, ROWS))
    rows[..., : 2 * BINS] = (own.shapes * weight).reshape(effects, channels, 2 * BINS)
    return rows.reshape(effects, channels * ROWS)


def _whitening(shapes: np.ndarray) -> np.ndarray:
    """D, such that W = I − DᵀD is the inverse square root of the residuals' covariance, I + BᵀB."""
    if not shapes.any():
        return shapes
    _, strengths, directions = np.linalg.svd(shapes, full_matrices=False)
    return np.sqrt(1 - 1 / np.sqrt(1 + strengths**2))[:, None] * directions


def weighted_objective(
    problem: Problem, stage: Stage, weighting: Weighting, hidden: np.ndarray | None = None
) -> Objective:
    """The data of a stage, with no model yet and nothing free. `hidden`, (channels, bins), marks any to leave out."""
    weight = weights_with(problem.noise_weight, problem.extent, weighting.floors) * matched_bins(problem, stage)
    if hidden is not None:
        weight = weight * ~hidden[:, None]
    active = np.count_nonzero(weight, axis=(1, 2)) > 0
    gms_length = np.zeros(len(problem.channels))
    if (stage.match or problem.settings.match) == "gms":
        gms_length = np.array([channel.length for channel in problem.channels])

    groups = []
    for layout, group in zip(problem.structure.layouts, problem.data.groups):
        members = problem.members(layout)
        groups.append(
            group._replace(
                weight=weight[members],
                rough=np.zeros_like(group.rough) if stage.copper == "smooth" else group.rough,
                gms_length=gms_length[members],
                electrical_weight=group.electrical_weight * active[members, None],
            )
        )
    shapes = _weighted_shapes(weighting.own, weight)
    data = problem.data._replace(groups=tuple(groups), whitening=_whitening(shapes))
    return Objective(problem.structure, data, np.zeros(0, int), problem.lower, problem.upper, shapes)


def for_model(problem: Problem, objective: Objective, model: str, free: np.ndarray | None = None) -> Objective:
    """The same data, for one candidate model, with these parameters free under their priors."""
    free = np.array(
        [index for index in (() if free is None else free) if not problem.unknowns.is_unused(index, model)], int
    )
    with_prior = free[problem.sigma[free] > 0]
    prior_weight = np.zeros(len(problem.parameters))
    prior_weight[with_prior] = 1 / problem.sigma[with_prior]
    data = objective.data._replace(curves=problem.curves(model), prior_weight=prior_weight)
    return replace(objective, data=data, free=free)


def gamma_objective(problem: Problem, frequency: np.ndarray) -> Objective:
    """Its residuals are each channel's model as handed over: α and β at BINS frequencies, and the impedance."""
    none = OwnErrors(np.zeros((0, len(problem.channels), 2, BINS)), [])
    objective = weighted_objective(problem, EVERYTHING, Weighting(NO_FLOORS, none))
    frequency = np.append(frequency, REFERENCE_FREQUENCY)
    channel_data = [
        problem.as_handed_over(number)._replace(
            tables=problem.tables(channel, frequency),
            measured=np.zeros(BINS, complex),
            weight=np.ones((2, BINS)),
            electrical=np.zeros(2),
            electrical_weight=np.ones(2),
        )
        for number, channel in enumerate(problem.channels)
    ]
    return replace(objective, data=objective.data._replace(groups=problem.grouped(channel_data)))
