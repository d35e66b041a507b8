"""The Jacobian of many cases at once, against JAX's, and against central differences of one channel at a time."""

import gmsfit
import jax
import numpy as np
import pytest
from gmsfit.identify.assumptions.settings import Settings, validated
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.commands.config import composed
from gmsfit.identify.fitting import residuals
from gmsfit.identify.fitting.objectives import NO_FLOORS, Weighting, for_model, weighted_objective
from gmsfit.identify.fitting.optimizers.lm import linearise
from gmsfit.identify.fitting.own_errors import own_errors_at
from gmsfit.identify.fitting.problem import build_problem
from support import microstrip, simulated, stripline


def objective_of(board, *overrides):
    """And a place near the priors, with no parameter at a round value."""
    settings, measured = validated(Settings, composed(["scenario=s4", *overrides])), gmsfit.extract(board)
    problem = build_problem(measured.board, measured.channels, settings, settings.scenario, Notices())
    model = problem.unknowns.first_candidates[0]
    weighting = Weighting(NO_FLOORS, own_errors_at(problem, model, problem.prior_mean))
    objective = weighted_objective(problem, settings.scenario.stages[-1], weighting)
    x = problem.prior_mean + 0.01 * np.cos(np.arange(len(problem.parameters)))
    return problem, for_model(problem, objective, model, problem.freed[-1]), x


def one_channel_at_a_time(objective, x):
    structure, data, rows = objective.structure, objective.data, []
    for layout, group in zip(structure.layouts, data.groups):
        for number in range(len(group.weight)):
            channel = jax.tree.map(lambda leaf, number=number: leaf[number], group)
            inputs = residuals.channel_inputs(structure, x, data, channel)
            rows.append(residuals.channel_residuals(structure, layout, inputs, data.curves, channel))
    of_points = residuals.point_residuals(structure, inputs.values, data)
    of_channels = residuals.whitened(np.concatenate(rows), data.whitening)
    return np.concatenate([of_channels, of_points, residuals.prior_residuals(x, data)])


def assert_is_the_slope(problem, objective, x):
    values, jacobian = linearise(objective, x, np.arange(len(x)))
    np.testing.assert_allclose(values, one_channel_at_a_time(objective, x), atol=1e-6)
    for parameter, step, found in zip(problem.parameters, 1e-5 * np.eye(len(x)), jacobian.T):
        slope = (one_channel_at_a_time(objective, x + step) - one_channel_at_a_time(objective, x - step)) / 2e-5
        assert np.linalg.norm(found - slope) <= 1e-4 * np.linalg.norm(slope) + 1e-3, parameter.name


@pytest.fixture(scope="module")
def with_points(tmp_path_factory):
    board = {
        "datasheet": {"dk": 3.4, "df": 0.005, "at": "1 GHz"},
        "measured_dk": [{"dk": 3.5, "at": f"{number + 1} GHz"} for number in range(3)],
        "lines": [stripline(width, f"line{number}") for number, width in enumerate([75, 400, 75])],
    }
    return simulated(tmp_path_factory.mktemp("with_points"), board)


def test_the_jacobian_is_that_of_jax(with_points):
    problem, objective, x = objective_of(with_points)
    _, jacobian = linearise(objective, x, np.arange(len(x)))
    with jax.enable_x64(True):
        exact = np.asarray(
            jax.jit(jax.jacfwd(residuals.residuals, 1), static_argnums=0)(problem.structure, x, objective.data)
        )
    errors = np.linalg.norm(jacobian - exact, axis=0)
    assert np.median(errors / np.maximum(np.linalg.norm(exact, axis=0), 1e-9)) < 1e-5
    assert (errors <= 1e-4 * np.linalg.norm(exact, axis=0) + 1e-3).all()


@pytest.mark.parametrize(
    "override",
    [
        "assume=factory",
        "assume=ideal",
        *(f"dielectric={model}" for model in ("multipole_debye", "constant_loss_tangent", "cole_cole", "lorentz")),
        *(f"roughness={model}" for model in ("additive", "multiplicative", "by_face", "gradient", "erd", "none")),
    ],
)
def test_the_jacobian_is_the_slope_of_the_residuals(with_points, override):
    assert_is_the_slope(*objective_of(with_points, override))


@pytest.mark.parametrize(
    "line",
    [
        stripline(150, spacing="150 um"),
        microstrip(150, spacing="150 um", mask={"thickness": "20 um", "material": "mask"}),
        microstrip(150, kind="coplanar", gap="100 um"),
    ],
    ids=["pair", "masked pair", "coplanar"],
)
def test_each_kind_of_line_has_its_slopes(tmp_path, line):
    assert_is_the_slope(
        *objective_of(simulated(tmp_path, {"materials": {"mask": {"dk": 3.8, "df": 0.02}}, "lines": [line]}))
    )


def test_some_columns_are_those_of_the_whole_jacobian(with_points):
    _, objective, x = objective_of(with_points)
    values, whole = linearise(objective, x, np.arange(len(x)))
    for count in (0, 1, 2, 9):
        wanted = np.random.default_rng(count).choice(len(x), count, replace=False)
        again, some = linearise(objective, x, wanted)
        np.testing.assert_allclose(again, values, atol=1e-6)
        np.testing.assert_allclose(some, whole[:, wanted], rtol=1e-4, atol=1e-3)


def made_of(name, below, above, foil):
    return stripline(150, name, line={"foil": foil}, below_material=below, above_material=above)


@pytest.mark.parametrize("assume", ["factory", "ideal"])
def test_lines_of_many_materials_each_have_their_slopes(tmp_path, assume):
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
    assert_is_the_slope(*objective_of(simulated(tmp_path, board, truth={}, stated=stated), f"assume={assume}"))
