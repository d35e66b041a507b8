"""The factory's process: fitted from a simulated board whose file does not state it, and handed to a design."""

import json
import sys
from dataclasses import replace

import gmsfit
import numpy as np
import pytest
import skrf
from gmsfit.identify.assumptions.scenarios import choose_scenario
from gmsfit.identify.assumptions.settings import Settings, validated
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.fitting.own_errors import _by_thinner_planes
from gmsfit.identify.fitting.problem import build_problem
from gmsfit.identify.prediction.estimate import above_zero, joint_band
from gmsfit.models.fields.geometry import Geometry
from gmsfit.models.fields.solver import solve
from gmsfit.models.tables import tabulate
from support import (
    INCH,
    ROOT,
    TRUTH,
    codes,
    fitted,
    microstrip,
    model_of,
    shared,
    simulated,
    stripline,
    write_board,
)

sys.path.insert(0, str(ROOT / "benchmarks"))
from blind.board import write_board as write_blind_board  # noqa: E402
from factory_accuracy import scored, table  # noqa: E402

SWEEP = (2e7, 3e10, 750)
LAYERS = {"thickness": "17 +- 1 um", "below": "120 +- 2 um", "above": "130 +- 2 um"}
# Every trace is 9 um narrower than drawn, and its top 15 um narrower again.
AS_BUILT = {"etch": "-9 um", "conductivity": 5.1e7, "assume": {"core_balance": 0.3}}


def built(width, **sizes):
    return stripline(width, top_width=f"{width - 15} um", **sizes)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    drawn = [stripline(f"{width} +- 13", **LAYERS) for width in (75, 400)]
    true = AS_BUILT | {"lines": [built(75), built(400)]}
    return fitted(simulated(tmp_path_factory.mktemp("built"), true, sweep=SWEEP, stated={"lines": drawn}))


def quoted(result, line, **keys):
    return gmsfit.simulate({"lines": [line], **keys}, model=result, report_at="14GHz", points=20).quoted[0]


def test_the_process_is_found_and_shown(result):
    process = result.data["process"]
    for name, true in {"side_slope": 15 / 17, "etch_um": -9, "conductivity": 5.1e7, "rf_core": 3.6}.items():
        assert process[name]["low"] <= true <= process[name]["high"], name
    assert process["etch_um"]["high"] < 0 and process["conductivity"]["value"] == pytest.approx(5.1e7, rel=0.06)
    assert "Top narrower than foot" in str(result) and "Impedance at 1 GHz" in str(result)
    assert "poor_fit" not in codes(result)


def test_a_design_is_built_by_it(result):
    sizes = {"below": "90 um", "above": "100 um"}
    true = gmsfit.simulate(
        AS_BUILT | {"lines": [built(100, **sizes)]}, roughness="huray", fix=TRUTH, report_at="14GHz", points=20
    ).quoted[0]
    row = quoted(result, stripline(100, **sizes))
    for key, tolerance in {"loss_db_per_in": 0.03, "impedance_ohm": 0.012, "delay_ps_per_in": 0.003}.items():
        assert row[key] == pytest.approx(true[key], rel=tolerance)
        assert row[f"{key}_low"] < true[key] < row[f"{key}_high"]
    as_drawn = quoted(result, stripline(100, top_width="100 um", **sizes), etch="0 um")
    assert as_drawn["impedance_ohm"] < 0.95 * row["impedance_ohm"]


def test_a_design_that_states_its_own_process_keeps_it(result):
    by_top = quoted(result, stripline(100, top_width="91.5 um"), etch="-3 um")
    by_slope = quoted(result, stripline(97), etch="0 um", assume={"side_slope": 0.5})
    assert by_slope["impedance_ohm"] == pytest.approx(by_top["impedance_ohm"], rel=1e-4)
    assert by_top["impedance_ohm_high"] - by_top["impedance_ohm_low"] < 0.02 * by_top["impedance_ohm"]


def test_a_warm_design_keeps_the_copper_that_was_found(result):
    model = gmsfit.simulate({"temperature": "70 C", "lines": [stripline(100)]}, model=result, points=20).model
    expected = result.model.estimate.values["conductivity"] / (1 + 0.00393 * 50)
    assert model.estimate.values["conductivity"] == pytest.approx(expected)


def test_own_lines_have_their_impedance_with_a_band(result):
    truth = model_of(AS_BUILT | {"lines": [built(75), built(400)]})
    frequency = np.array(result.data["bands"]["frequency_hz"])
    for line in result.data["bands"]["lines"]:
        true = truth.media(frequency, line["name"]).z0.real
        assert np.all((line["impedance_ohm_low"] < true) & (true < line["impedance_ohm_high"]))
        assert np.all(np.divide(line["impedance_ohm_high"], line["impedance_ohm_low"]) < 1.03)


def test_exports_say_what_to_draw(result):
    slope = result.data["process"]["side_slope"]["value"]
    assert f"W2 = W1 - {slope:.2f} * T1" in gmsfit.export(result, "polar").files["polar.txt"]
    exported = gmsfit.export(result, "pyedb")
    layers = json.loads(exported.files["stackup.json"])["stackup"]["layers"]
    trace = next(layer for layer in layers if layer["name"] == "trace")
    assert trace["etching"]["factor"] == pytest.approx(2 / slope, rel=0.05)
    assert exported.data["values"]["side_slope"] == pytest.approx(slope)
    assert f"narrower than its foot by {slope:.2f} of its thickness" in str(gmsfit.export(result, "ansys"))


def test_a_core_above_is_the_mirror_image():
    hanging = Geometry("stripline", (8e-5,), 16e-6, 76e-6, 160e-6, undercut=5e-6, core_above=True)
    above, below = solve(hanging), solve(replace(hanging, below=160e-6, above=76e-6, core_above=False))
    np.testing.assert_allclose(above.external_inductance[0], below.external_inductance[0], rtol=1e-4)
    np.testing.assert_allclose(above.inverse_widths[0], below.inverse_widths[0, [0, 1, 3, 2]], rtol=1e-3)


def test_the_band_allows_for_either_side_of_the_core(result):
    def row(**core):
        return quoted(result, stripline(100, below="76 um", above="160 um", **core))

    either, hanging = row(), row(core="above")
    for key in ("loss_db_per_in", "impedance_ohm"):
        assert hanging[key] != pytest.approx(either[key], rel=1e-3)
        assert either[f"{key}_low"] < hanging[key] < either[f"{key}_high"]


def test_the_allowance_for_thin_planes_is_what_the_solver_gives(result):
    settings = validated(Settings, result.record.config)
    board, channels = result.extraction.board, result.extraction.channels
    problem = build_problem(board, channels, settings, choose_scenario(board, settings)[0], Notices())
    thick, thin = problem.channel_data[1].tables, replace(problem.nominal["w400"], plane_thickness=15e-6)
    solved = tabulate(thin, solve(thin), thick.frequency, thick.conductivity).internal.value / thick.internal.value - 1
    allowed = _by_thinner_planes(problem, 1, 15e-6)
    assert abs(allowed[0]) > 0.02
    np.testing.assert_allclose(allowed, solved.ravel()[:-1], rtol=0.25, atol=1e-3)


def test_a_wrong_size_is_named_and_not_hidden_by_a_cure(tmp_path):
    stated = {"lines": [stripline(f"{width} +- 3", **LAYERS | {"below": "85 +- 2 um"}) for width in (75, 400)]}
    result = fitted(simulated(tmp_path, {"lines": [stripline(75), stripline(400)]}, sweep=SWEEP, stated=stated))
    message = next(one["message"] for one in result.warnings if one["code"] == "poor_fit")
    assert "measure a cross-section" in message and "use that" not in message


def radiating(folder, share):
    """A microstrip that loses this share more at the top of its band, as f³."""
    line, frequency = microstrip(200), np.linspace(5e7, 4e10, 800)
    media = model_of({"lines": [line]}).media(frequency)
    gamma = media.gamma + share * media.gamma[-1].real * (frequency / frequency[-1]) ** 3
    media = skrf.media.DefinedGammaZ0(media.frequency, z0_port=50, z0=media.z0, gamma=gamma)
    for entry, inches in zip(line["files"], (2, 8)):
        network = media.line(inches * INCH, "m")
        network.s = network.s + 5e-4 * np.random.default_rng(inches).normal(size=network.s.shape)
        network.write_touchstone(folder / entry["path"])
    return write_board(folder, {"lines": [line]})


@pytest.mark.parametrize("share", [0.0, 0.6])
def test_the_band_stops_where_a_line_radiates(tmp_path, share):
    result = fitted(radiating(tmp_path, share))
    assert ("radiation" in codes(result)) == (result.data["band_hz"][1] < 2e10) == bool(share)
    for name in ("dk", "df"):
        assert result.parameters[name]["low"] <= TRUTH[name] <= result.parameters[name]["high"]


def test_alumina_holds_its_dk_and_is_not_sent_higher():
    result = fitted(shared("boards/measured/alumina-cpw"))
    assert result.parameters["dk"]["low"] < 9.9 < result.parameters["dk"]["high"]
    assert codes(result) <= {"radiation", "weak_parameter", "model_ambiguous"} and "radiation" in codes(result)
    assert "measure to a higher" not in json.dumps(result.data) and "radiates" in result.data["summary"][1]


def test_ripple_rules_no_roughness_model_out():
    result = fitted(shared("boards/measured/fr4-microstrip"))
    assert all(row["plausible"] for row in result.data["ranking"])


@pytest.mark.parametrize("name", ["three-widths-1", "pair-2"])
def test_shared_boards_as_built(name):
    board = scored(shared(f"boards/as-built/{name}"))
    worst = {"Loss": 0.04, "Impedance": 0.012, "Delay": 0.01, "Df at 10 GHz": 0.6, "Conductivity": 0.06}
    for quantity, (_, error, _, held) in table([board]).items():
        assert error <= worst[quantity] and held == 1, quantity
    assert "poor_fit" not in board["warnings"]


def test_a_blind_board(tmp_path):
    board = scored(write_blind_board(tmp_path, 1, 0))
    assert np.mean([held for rows in board["scores"].values() for _, _, held in rows]) >= 0.9
    assert "poor_fit" not in board["warnings"]


def test_rivals_are_weighed_and_none_is_left_outside():
    values, half_widths = [[1.0], [1.02], [1.3]], [[0.05]] * 3
    assert np.ravel(joint_band(values, half_widths, [0, 0, 0])) == pytest.approx([0.95, 1.35])
    assert np.ravel(joint_band(values, half_widths, [0.9, 0.099, 0.001])) == pytest.approx([0.948, 1.3], abs=0.003)
    assert np.ravel(joint_band(values[:1], half_widths[:1], [1.0])) == pytest.approx([0.95, 1.05])


def test_a_band_on_loss_never_reaches_zero():
    lows = above_zero(np.ones(5), np.array([0.1, 0.5, 1.0, 3.0, 1e6]))
    assert lows[:2] == pytest.approx([0.9, 0.5]) and np.all(lows > 0) and np.all(np.diff(lows) <= 0)
