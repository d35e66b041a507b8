"""The compiled Jacobian, against finite differences of the same residuals in NumPy."""

import gmsfit
import jax
import numpy as np
import pytest
from gmsfit.identify.assumptions.settings import Settings, validated
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.commands.config import composed
from gmsfit.identify.fitting import residuals
from gmsfit.identify.fitting.objectives import EVERYTHING, NO_FLOORS, Weighting, for_model, weighted_objective
from gmsfit.identify.fitting.optimizers.lm import linearise
from gmsfit.identify.fitting.own_errors import own_errors_at
from gmsfit.identify.fitting.problem import build_problem
from support import simulated, stripline


def objective_of(board):
    settings, measured = validated(Settings, composed(["scenario=s4"])), gmsfit.extract(board)
    problem = build_problem(measured.board, measured.channels, settings, settings.scenario, Notices())
    weighting = Weighting(NO_FLOORS, own_errors_at(problem, "huray", problem.prior_mean))
    return problem, for_model(problem, weighted_objective(problem, EVERYTHING, weighting), "huray", problem.freed[-1])


def in_numpy(problem, data, x):
    structure, rows = problem.structure, []
    for layout, channel in zip(problem.layouts, problem.channel_data):
        inputs = residuals.channel_inputs(structure, x, data, channel)
        found = residuals.modelled(structure, layout, inputs, data.curves, channel)
        rows.append(residuals.channel_residuals(structure, channel, *found))
    of_points = residuals.point_residuals(structure, inputs, *data.points())
    of_channels = residuals.whitened(np.concatenate(rows), data.whitening)
    return np.concatenate([of_channels, of_points, residuals.prior_residuals(x, data)])


def board_of(folder, widths, points):
    board = {
        "datasheet": {"dk": 3.4, "df": 0.005, "at": "1 GHz"},
        "measured_dk": [{"dk": 3.5, "at": f"{number + 1} GHz"} for number in range(points)],
        "lines": [stripline(width, f"line{number}") for number, width in enumerate(widths)],
    }
    return simulated(folder, board)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """With more lines, and more points of Dk, than one compiled call takes."""
    return objective_of(board_of(tmp_path_factory.mktemp("large"), [75, 150, 400, 150, 75], 17))


def test_the_jacobian_is_the_slope_of_the_residuals(large):
    problem, objective = large
    x = problem.prior_mean + 0.01 * np.cos(np.arange(len(problem.parameters)))
    values, jacobian = linearise(objective, x, np.arange(len(x)))
    np.testing.assert_allclose(values, in_numpy(problem, objective.data, x), atol=1e-6)
    for parameter, step, found in zip(problem.parameters, 1e-5 * np.eye(len(x)), jacobian.T):
        slope = (in_numpy(problem, objective.data, x + step) - in_numpy(problem, objective.data, x - step)) / 2e-5
        assert np.linalg.norm(found - slope) <= 1e-4 * np.linalg.norm(slope) + 1e-3, parameter.name


def test_other_counts_of_lines_and_points_need_no_compiler(large, tmp_path, monkeypatch):
    linearise(large[1], large[0].prior_mean, large[1].free)
    problem, objective = objective_of(board_of(tmp_path, [75, 400], 1))
    monkeypatch.delattr(jax, "jit")
    values, _ = linearise(objective, problem.prior_mean, objective.free)
    np.testing.assert_allclose(values, in_numpy(problem, objective.data, problem.prior_mean), atol=1e-6)
