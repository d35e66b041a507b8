"""The compiled Jacobian, against finite differences of the same residuals in NumPy."""

import gmsfit
import jax
import numpy as np
import pytest
from gmsfit.identify.assumptions.settings import Settings, validated
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.commands.config import composed
from gmsfit.identify.fitting import residuals
from gmsfit.identify.fitting.narrowing import narrowed
from gmsfit.identify.fitting.objectives import EVERYTHING, NO_FLOORS, Weighting, for_model, weighted_objective
from gmsfit.identify.fitting.optimizers.lm import linearise
from gmsfit.identify.fitting.own_errors import own_errors_at
from gmsfit.identify.fitting.problem import build_problem
from support import microstrip, simulated, stripline


def problem_of(board, *overrides):
    settings, measured = validated(Settings, composed(["scenario=s4", *overrides])), gmsfit.extract(board)
    return build_problem(measured.board, measured.channels, settings, settings.scenario, Notices())


def objective_of(board):
    problem = problem_of(board)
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


def made_of(name, below, above, foil):
    return stripline(150, name, line={"foil": foil}, below_material=below, above_material=above)


@pytest.mark.parametrize("assume", ["factory", "ideal"])
def test_a_line_narrowed_to_its_own_materials_is_the_same_line(tmp_path, assume):
    lines = [
        made_of("first", "a", "a", "f"),
        made_of("second", "b", "b", "g"),
        made_of("built", "d_core", "d_rich", "f"),
        made_of("rich", "d_rich", "c_rich", "f"),
        made_of("mixed", "c", "a", {"trace": "h", "lower_plane": "f", "upper_plane": "smooth"}),
        microstrip(150, name="plated", below_material="b", line={"foil": "h", "plating": {"nickel": "4 um"}}),
        stripline(150, "bare", line={"foil": "g"}, below_material="b", above_material="b"),
    ]
    fitted = {"dk": 3.4, "df": 0.004, "fit": ["dk", "df"]}
    board = {
        "materials": {
            "a": fitted,
            "b": fitted | {"dk": 3.8},
            "c": {"dk": 3.1, "df": 0.01, "model": "cole_cole"},
            "d": fitted,
        },
        "constructions": {
            "d_core": {"of": "d", "dk_ratio": 1.04},
            "d_rich": {"of": "d", "dk_ratio": 0.93, "df_ratio": 1.2},
            "c_rich": {"of": "c", "df_ratio": 1.3},
        },
        "foils": {
            "f": {"model": "huray", "rf": 2.4, "sr_um": 0.3},
            "g": {"model": "groiss", "rf": 3.2, "sr_um": 0.6},
            "h": {"model": "gradient", "rq_um": 0.4},
        },
        "lines": lines,
    }
    without_section = {key: value for key, value in lines[-1].items() if key in ("name", "files")}
    stated = board | {"lines": [*lines[:-1], without_section]}
    problem = problem_of(simulated(tmp_path, board, truth={}, stated=stated), f"assume={assume}")
    structure, curves, structures = problem.structure, problem.curves(problem.unknowns.first_candidates[0]), {}
    x = problem.prior_mean + 0.01 * np.cos(np.arange(len(problem.parameters)))
    for channel, layout, data in zip(problem.channels, problem.layouts, problem.channel_data):
        inputs, own = residuals.channel_inputs(structure, x, problem.data, data), narrowed(structure, layout)
        taken = np.append(inputs[own.values], inputs[len(structure.names) :])
        found = residuals.modelled(own.structure, own.structure.layouts[0], taken, curves[own.curves], data)
        for part, whole in zip(found, residuals.modelled(structure, layout, inputs, curves, data)):
            np.testing.assert_allclose(part, whole, rtol=1e-12, err_msg=channel.line)
        structures[channel.line] = own.structure
    assert structures["first"] == structures["second"]
