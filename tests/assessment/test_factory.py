"""The default assumptions, on boards that the model does not describe exactly."""

import json
import sys

import numpy as np
import pytest
import yaml
from gmsfit.models.copper.surfaces import Level
from gmsfit.models.materials import DF_DEVIATIONS, Materials
from support import (
    ROOT,
    assert_covers,
    codes,
    fitted,
    model_of,
    shared,
    shared_truth,
    simulated,
    stripline,
)

sys.path.insert(0, str(ROOT / "benchmarks"))
from factory_accuracy import scored, table  # noqa: E402
from factory_boards import write_boards  # noqa: E402

# The median error, the worst, and the median half-width that the product is held to. These boards have square traces,
# ideal copper and one surface, which few real boards do. The limits are tighter where the fit is told so.
LIMITS = {"Loss": (0.016, 0.04, 0.055), "Delay": (0.004, 0.012, 0.012), "Df at 10 GHz": (0.2, 0.6, 0.6)}
LIMITS_IF_TOLD = LIMITS | {"Loss": (0.006, 0.02, 0.03), "Df at 10 GHz": (0.1, 0.3, 0.45)}
SQUARE = ("assume.side_slope=0", "assume.copper_ratio=1", "assume.core_balance=0 +- 0.1")


def half_width(result, name):
    one = result.parameters[name]
    return (one["high"] - one["low"]) / 2 / one["value"]


def changed(folder, **keys):
    """A shared board as a mapping, with other keys."""
    board = yaml.safe_load((folder / "board.yaml").read_text())
    for entry in (entry for line in board["lines"] for entry in line["files"]):
        entry["path"] = str(folder / entry["path"])
    return board | keys


@pytest.mark.parametrize(("stated", "limits"), [((), LIMITS), (SQUARE, LIMITS_IF_TOLD)])
def test_shared_factory_boards(stated, limits):
    boards = [scored(path.parent, *stated) for path in sorted(shared("boards/factory").glob("*/truth.json"))]
    for name, (*figures, held) in table(boards).items():
        assert np.all(np.less_equal(figures, limits[name])) and held >= 0.9, name
    assert all(held for board in boards for held in board["identified"].values())
    assert {code for board in boards for code in board["warnings"]} <= {"weak_parameter", "model_ambiguous"}


def test_seeded_factory_boards(tmp_path):
    write_boards(tmp_path, 3)
    boards = [scored(folder) for folder in sorted(tmp_path.iterdir())]
    for name, (_, worst, _, held) in table(boards).items():
        assert worst <= LIMITS[name][1] and held >= 0.85, name
    assert not any("poor_fit" in board["warnings"] for board in boards)


@pytest.mark.parametrize("name", ["three-widths", "one-width", "differential", "over-etched"])
def test_ideal_boards_lie_inside_the_default_intervals(name):
    result = fitted(shared(f"boards/simulated/{name}"))
    assert_covers(result, shared_truth(name)[1])
    assert result.data["assume"] == "factory" and codes(result) <= {"weak_parameter", "model_ambiguous"}


def test_s1_on_several_widths_is_poor_and_names_its_cure():
    result = fitted(shared("boards/simulated/three-widths"), "scenario=s1")
    assert any(one["code"] == "poor_fit" and "scenario=s4" in one["message"] for one in result.warnings)
    assert result.parameters["df"]["status"] == "weak" and "roughness" in result.parameters["df"]["label"]
    assert "poorly" in result.data["summary"][0]


def test_one_width_gives_no_identified_df_that_exclude_each_other():
    board = changed(shared("boards/simulated/one-width"), datasheet=[])
    models = ("huray", "hammerstad", "groiss", "hemispherical", "bushminskiy")
    found = [fitted(board, "scenario=s4", f"roughness={model}").parameters["df"] for model in models]
    identified = [one for one in found if one["status"] == "identified"]
    assert all(one["low"] <= other["high"] for one in identified for other in identified)


def test_a_low_upper_corner_needs_no_hint():
    truth = {"dk": 4.2, "df": 0.018}
    result = fitted(shared("cases/upper-corner"))
    assert result.parameters["dk"]["value"] == pytest.approx(4.2, rel=0.005)
    assert result.parameters["df"]["value"] == pytest.approx(0.018, rel=0.03)
    assert_covers(result, truth)
    assert_covers(fitted(shared("cases/upper-corner"), "scenario=4"), truth)


def test_errors_are_quoted_where_the_data_can_show_them():
    assert fitted(shared("cases/starts-at-30-khz")).data["lines"][0]["rms_delay_ps_per_in"] < 1


def test_skew_leaves_dk_identified():
    result = fitted(shared("cases/skewed-pair"))
    assert result.parameters["dk"]["status"] == "identified" and "poor_fit" not in codes(result)


@pytest.mark.parametrize("name", ["fr4-microstrip", "fr4-coplanar"])
def test_sound_measured_boards_fit_well(name):
    result = fitted(shared(f"boards/measured/{name}"))
    assert codes(result) <= {"weak_parameter", "model_ambiguous"}  # of the roughness, which one width hardly shows
    # As close to these coupons as scikit-rf's MLine comes. What is handed over leaves out their own launches and weave.
    (line,) = result.record.lines
    assert line.adjusted_rms_loss_db_per_in <= 0.008 and line.adjusted_rms_delay_ps_per_in <= 0.11
    assert line.rms_loss_db_per_in <= 0.01 and line.rms_delay_ps_per_in <= 0.16


def test_an_abrupt_onset_must_fit_clearly_better_to_be_chosen():
    def lags(*choices):
        ranking = fitted(shared("boards/measured/fr4-microstrip"), *choices).data["ranking"]
        return {row["roughness"]: row["score"] for row in ranking[::-1]}

    plain, usual = lags("assume.abrupt_onset=0"), lags()
    assert usual["groiss"] - usual["huray"] == pytest.approx(plain["groiss"] - plain["huray"] + 3, abs=0.3)
    assert usual["hammerstad"] - usual["huray"] == pytest.approx(plain["hammerstad"] - plain["huray"], abs=0.3)


def test_one_width_does_not_show_a_foil_to_be_smooth():
    result = fitted(shared("boards/measured/fr4-microstrip"), "scenario=s4")
    assert result.parameters["rf"]["status"] in ("weak", "at_bound")


def test_a_datasheet_is_a_prior_unless_the_lines_contradict_it():
    folder = shared("boards/factory/slope")
    true = json.loads((folder / "truth.json").read_text())["df"][0]
    alone, agreeing, wrong = (
        fitted(changed(folder, datasheet=sheet))
        for sheet in ([], *({"dk": 3.5, "df": f"{share * true} +- 10 %", "at": "1 GHz"} for share in (1.03, 0.5)))
    )
    assert half_width(agreeing, "df") < 0.6 * half_width(alone, "df") and "datasheet_mismatch" not in codes(agreeing)
    assert_covers(agreeing, {"df": true})
    assert "datasheet_mismatch" in codes(wrong)
    assert wrong.parameters["df"]["value"] == pytest.approx(alone.parameters["df"]["value"], rel=0.01)


def test_a_board_file_narrows_a_prior():
    folder = shared("boards/factory/anisotropy")
    known = {"plane_roughness": 1, "df_deviation": "5 %", "side_slope": 0, "copper_ratio": 1, "loss_split": 0}
    stated = fitted(changed(folder, assume=known))
    assert half_width(stated, "df") < 0.75 * half_width(fitted(folder), "df")
    assert "plane_roughness" not in stated.data["tolerances"]


def test_repeated_coupons_narrow_the_weave(tmp_path):
    widths = []
    for lengths in ((2, 8), (2, 2.01, 2.02, 8, 8.01, 8.02)):
        board = {"lines": [stripline(150, lengths=lengths, line={"foil": "smooth"})]}
        widths.append(
            half_width(fitted(simulated(tmp_path, board, "roughness=none", truth={"dk": 3.5, "df": 0.005})), "dk")
        )
    assert widths[1] < 0.6 * widths[0]


def test_widths_within_their_tolerances_count_as_one(tmp_path):
    board = simulated(tmp_path, {"lines": [stripline(150), stripline(155)]})
    assert fitted(board).data["scenario_reason"].startswith("one width")


def test_what_is_reported_is_what_is_handed_over():
    result = fitted(shared("boards/factory/all-1"))
    for channel, line in zip(result.extraction.channels, result.data["lines"]):
        np.testing.assert_allclose(
            result.modelled[channel.label], result.model.gamma(channel.frequency, channel.line)[0], rtol=1e-6
        )
        assert line["adjusted_rms_delay_ps_per_in"] < line["rms_delay_ps_per_in"]
    assert "75 to 400 um" in result.data["summary"][0] and "40 GHz" in result.data["summary"][0]


def test_a_fault_weakens_only_what_it_reaches():
    folder = shared("boards/measured/megtron7-two-widths")
    whole, above = (fitted(folder, "scenario=s1", *band).parameters for band in ([], ["band=[35GHz,110GHz]"]))
    # A fifth of the loss is a thousandth of the phase.
    assert "step" in whole["df"]["verdict"] and "step" not in whole["dk"]["verdict"]
    assert "step" not in above["df"]["verdict"] and "step" not in above["dk"]["verdict"]


@pytest.mark.parametrize("name", ["factory/all-1", "simulated/three-widths"])
def test_score_puts_the_true_model_first_and_s4_ahead_of_s1(name):
    folder = shared(f"boards/{name}")
    true, wrong, lumped = (
        fitted(folder, one).record.score for one in ("roughness=huray", "roughness=hemispherical", "scenario=s1")
    )
    assert true.value < wrong.value < lumped.value
    assert true.data == lumped.data and [fold.name for fold in true.folds] == [fold.name for fold in lumped.folds]


def test_dielectric_auto_ranks_the_models(tmp_path):
    truth = {"dk": 3.5, "df": 0.005, "relaxation_ghz": 6.0, "alpha": 0.35}
    board = simulated(tmp_path, {"lines": [stripline(150)]}, "dielectric=cole_cole", "roughness=none", truth=truth)
    result = fitted(board, "dielectric=auto", "assume=ideal")
    ranking = {row["dielectric"]: row["plausible"] for row in result.data["dielectric_ranking"]}
    assert result.data["models"]["dielectric"] == next(iter(ranking)) == "cole_cole" and not ranking["wideband_debye"]
    assert_covers(result, truth)


def test_first_order_weave_follows_a_real_anisotropic_solution():
    frequency, board = np.array([1e9, 2e10]), {"lines": [stripline(75), stripline(400)]}
    exact = model_of(board, "dielectric.anisotropy=1.1", "roughness=none", truth={"dk": 3.5, "df": 0.005})
    woven = model_of(board | {"assume": {"in_plane_ratio": 1.1}}, "roughness=none", truth={"dk": 3.5, "df": 0.005})
    exact_ratio, woven_ratio = (
        (one.gamma(frequency, "w75") / one.gamma(frequency, "w400")).real for one in (exact, woven)
    )
    isotropic = model_of(board, "roughness=none", truth={"dk": 3.5, "df": 0.005})
    plain_ratio = (isotropic.gamma(frequency, "w75") / isotropic.gamma(frequency, "w400")).real
    # The exact one also has its anisotropy in the trace's layer, where a woven laminate has resin.
    assert np.all(((woven_ratio - plain_ratio) / (exact_ratio - plain_ratio) > 0.4) & (woven_ratio < exact_ratio))


@pytest.mark.parametrize("seed", range(20))
def test_every_departure_within_its_bounds_is_passive(seed):
    random, frequency = np.random.default_rng(seed), np.geomspace(1e3, 1e14, 300)
    model = ("huray", "hammerstad", "groiss", "hemispherical", "bushminskiy", "gradient")[seed % 6]
    values = {
        "dk": 3.5,
        "df": 0.02,
        "m1": 4.0,
        "m2": random.choice([10.8, 12.0]),
        "rf": 20.0,
        "sr_um": 1.0,
        "rq_um": 1.0,
    }
    values |= {name: random.choice([-0.35, -0.35, 3.0]) for name in DF_DEVIATIONS}
    values |= {"df_rise": random.choice([0.0, 0.3, 3.0])}
    values |= {"finer_roughness": -0.5, "coarser_roughness": random.choice([-0.4, 1.0]), "plane_roughness": 1.5}
    materials = Materials(levels=(Level(model),))
    assert (materials.permittivity(values, frequency).imag < 0).all()
    assert materials.permittivity(values, np.array(1e9)) == pytest.approx(3.5 * (1 - 0.02j))
    assert (((1 + 1j) * (1 + materials.roughness(values, frequency))).real > 0).all()


@pytest.mark.parametrize("rise", [0.1, 0.4, 1.0])
def test_df_rises_as_a_power_of_frequency(rise):
    frequency, values = np.geomspace(1e8, 3e10, 30), {"dk": 3.5, "df": 0.003, "m1": 4.0, "m2": 12.0, "df_rise": rise}
    permittivity = Materials().permittivity(values, frequency)
    np.testing.assert_allclose(
        -permittivity.imag / permittivity.real, 0.003 * (1 + rise) ** np.log10(frequency / 1e9), rtol=0.05
    )


def test_a_lossy_laminate_does_not_show_a_foil_to_be_smooth(tmp_path):
    truth = {"dk": 4.2, "df": 0.025, "rf": 1.8, "sr_um": 0.25}
    result = fitted(simulated(tmp_path, {"lines": [stripline(150), stripline(250)]}, "roughness=huray", truth=truth))
    assert result.data["models"]["roughness"] != "none"
    assert_covers(result, {name: truth[name] for name in ("df", "rf")})


def test_one_width_leaves_a_share_of_the_copper_s_loss_in_doubt():
    board = changed(shared("boards/simulated/one-width"), datasheet=[])
    sure, doubting = (fitted(board, "roughness=huray", f"assume.loss_split={share}") for share in (0, 0.5))
    assert doubting.parameters["df"]["value"] == sure.parameters["df"]["value"]
    assert half_width(doubting, "df") > 1.2 * half_width(sure, "df")
    assert doubting.parameters["df"]["budget"][0]["source"] == "the split of the loss"


def test_a_built_line_s_df_widens_the_band_by_its_share_of_the_dielectric_loss():
    result = fitted(shared("boards/simulated/three-widths"), "assume.built_line_df=0.1", "assume.built_line_loss=0")
    truth = shared_truth("three-widths")[1]
    dielectric_loss = np.pi * 1e10 / 2.998e8 * truth["dk"] ** 0.5 * truth["df"]
    assert result.model.unexplained(np.array([1e10])).real == pytest.approx(0.1 * dielectric_loss, rel=0.05)


def test_a_built_line_s_loss_is_no_surer_than_its_prior():
    result = fitted(shared("boards/simulated/one-width"), "assume.built_line_df=0", "assume.built_line_loss=0.1")
    (channel,), frequency = result.extraction.channels, np.array([2e9, 1e10, 3e10])
    measured = np.interp(frequency, channel.frequency, channel.gamma.real)
    assert result.model.unexplained(frequency).real == pytest.approx(0.1 * measured, rel=0.1)
