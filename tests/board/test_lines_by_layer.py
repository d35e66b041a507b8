"""A line by layer is the same line by sizes, and a stack-up's materials become the right laminates."""

import copy
from pathlib import Path

import gmsfit
import numpy as np
import pytest
import yaml
from gmsfit.identify.assumptions.scenarios import choose_scenario
from gmsfit.identify.assumptions.settings import Assume, Settings, validated
from gmsfit.identify.assumptions.tolerances import size_parameters
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.board.board import load_board
from gmsfit.identify.board.layers.stock import Stock, families
from gmsfit.identify.commands.config import composed
from gmsfit.identify.jobs.predicting.sizing import with_target_sizes
from gmsfit.identify.prediction.board_models import carried_model
from gmsfit.models.dielectrics import loss_tangent
from support import THREE_WIDTHS, codes, fitted, model_of, shared, stripline, write_board

PREPREG = {"material": "M6 1078", "dk": 3.4, "df": 0.004}
CORE = {"material": "M6 core", "dk": 3.7, "df": 0.005}
SIX_LAYERS = [
    {"name": "mask", "mask": "20 um", "dk": 3.8, "df": 0.02},
    {"name": "TOP", "copper": "40 um"},
    {"name": "d1", "prepreg": "90 um", **PREPREG},
    {"name": "L2", "copper": "35 um"},
    {"name": "d2", "core": "120 um", **CORE},
    {"name": "L3", "copper": "17 um"},
    {"name": "d3", "prepreg": "130 um", **PREPREG},
    {"name": "L4", "copper": "18 um"},
    {"name": "d4", "core": "200 um", **CORE},
    {"name": "L5", "copper": "35 um"},
    {"name": "d5", "prepreg": "80 um", **PREPREG},
    {"name": "BOTTOM", "copper": "45 um"},
]
# Round the middle layer lie the sizes of support.stripline.
ONE_MATERIAL = [
    {"name": "L1", "copper": "35 um"},
    {"name": "upper", "dielectric": "130 um", "material": "FR-4", "dk": 3.6, "df": 0.006},
    {"name": "L2", "copper": "17 um"},
    {"name": "lower", "dielectric": "120 um", "material": "FR-4", "dk": 3.6, "df": 0.006},
    {"name": "L3", "copper": "35 um"},
]


def changed(layers, **by_name):
    edited = [layer | by_name.get(layer["name"], {}) for layer in layers]
    return [{key: value for key, value in layer.items() if value is not None} for layer in edited]


def board_of(section, layers=SIX_LAYERS, line=None, **keys):
    section = {key: value for key, value in ({"width": "100 um"} | section).items() if value is not None}
    return {"stackup": layers, **keys, "lines": [{"name": "a", "section": section, **(line or {})}]}


def geometry_of(content):
    board = load_board(content)
    return board.geometry(board.lines[0])


def plies(*sizes):
    return [{"thickness": f"{microns} um", "material": material} for microns, material in sizes]


P, C = "m6_1078", "m6_core"
MASK = {"thickness": "20 um", "material": "mask"}
OUTER = {"kind": "microstrip", "thickness": "40 um", "mask": MASK}
INNER = {"kind": "stripline", "thickness": "17 um", "core": "above"}


@pytest.mark.parametrize(
    ("by_layer", "by_sizes"),
    [
        ({"layer": "l3"}, INNER | {"below": plies((130, P)), "above": plies((120, C))}),
        ({"layer": "L3", "below": "140 um"}, INNER | {"below": plies((140, P)), "above": plies((120, C))}),
        (
            {"layer": "L3", "planes": ["L5", "L2"]},
            INNER | {"below": plies((148, P), (200, C)), "above": plies((120, C))},
        ),
        (
            {"layer": "L3", "planes": ["L5", "L2"], "below": "174 um"},
            INNER | {"below": plies((74, P), (100, C)), "above": plies((120, C))},
        ),
        (
            {"layer": "TOP", "planes": ["L3"]},
            OUTER | {"below": plies((125, P), (120, C)), "plane_thickness": "17 um"},
        ),
        (
            {"layer": "L2", "planes": ["L3"]},
            OUTER
            | {"thickness": "35 um", "below": plies((120, C)), "cover": plies((90, P)), "plane_thickness": "17 um"},
        ),
        (
            {"layer": "L5", "planes": "L4"},
            {"kind": "microstrip", "thickness": "35 um", "plane_thickness": "18 um"}
            | {"below": plies((200, C)), "cover": plies((80, P))},
        ),
        (
            {"layer": "TOP", "planes": [], "gap": "80 um", "mask": "none"},
            {"kind": "coplanar", "thickness": "40 um", "gap": "80 um", "planes": []}
            | {"below": plies((125, P), (120, C), (165, P), (200, C), (115, P))},
        ),
    ],
)
def test_a_layer_gives_the_section_that_its_sizes_do(by_layer, by_sizes):
    materials = {name: {"dk": 3.5, "df": 0.01} for name in (P, C, "mask")}
    expected = geometry_of(
        {"materials": materials, "lines": [{"name": "a", "section": by_sizes | {"width": "100 um"}}]}
    )
    assert geometry_of(board_of(by_layer)) == expected


def test_a_line_on_the_bottom_is_turned_over_and_only_bare_copper_takes_the_finish():
    lines = [{"name": name, "section": {"layer": name, "width": "200 um"}} for name in ("TOP", "BOTTOM", "L3")]
    board = load_board({"stackup": {"layers": SIX_LAYERS, "finish": "ENIG"}, "lines": lines})
    bottom = board.geometry(board.line("BOTTOM"))
    assert (bottom.kind, bottom.mask, bottom.core_above) == ("microstrip", 0, False)
    assert (bottom.below, bottom.thickness) == pytest.approx((80e-6, 45e-6))
    assert [line.finish for line in board.lines] == [None, "ENIG", None]


@pytest.mark.parametrize("at", ["1 GHz", "10 GHz"])
def test_with_no_model_each_ply_has_the_stack_ups_own_values(at):
    layers = changed(SIX_LAYERS, d2={"at": at}, d4={"at": at})
    model = model_of(board_of({"layer": "L3"}, layers), truth={})
    for name, stated, frequency in ((P, PREPREG, 1e9), (C, CORE, float(at.split()[0]) * 1e9)):
        permittivity = model.permittivity(frequency, name)
        assert (permittivity.real, loss_tangent(permittivity)) == pytest.approx((stated["dk"], stated["df"]), rel=1e-8)


def test_section_and_simulate_give_the_same_by_layer_and_the_simulated_board_finds_its_stack_up():
    Path("fab.yaml").write_text(yaml.safe_dump({"layers": ONE_MATERIAL}))
    line = stripline(150)
    by_sizes = {"datasheet": {"dk": 3.6, "df": 0.006, "at": "1 GHz"}, "lines": [line]}
    by_layer = {"stackup": "fab.yaml", "lines": [line | {"section": {"layer": "L2", "width": "150 um"}}]}
    assert gmsfit.section(by_layer).lines == gmsfit.section(by_sizes).lines
    simulated = gmsfit.simulate(by_layer, points=5)
    assert simulated.files["prediction.csv"] == gmsfit.simulate(by_sizes, points=5).files["prediction.csv"]
    assert load_board(simulated.save("elsewhere/deep")).lines[0].section.layer == "L2"


def test_a_fit_by_layer_is_the_fit_by_sizes_and_outlives_its_stack_up(three_width_board, three_width_run):
    lines = copy.deepcopy(THREE_WIDTHS["lines"])
    for line in lines:
        line["section"] = {"layer": "L2", "width": line["section"]["width"]}
        line["files"] = [one | {"path": str(three_width_board / one["path"])} for one in line["files"]]
    # A tool's default Df, seven times the truth, must not pull.
    default = {"df": 0.035}
    stackup = write_board(Path("coupon"), {"stackup": "fab.yaml", "lines": lines}) / "fab.yaml"
    stackup.write_text(yaml.safe_dump({"layers": changed(ONE_MATERIAL, upper=default, lower=default)}))
    result, by_sizes = fitted("coupon"), gmsfit.load_result(three_width_run)
    assert result.parameters.keys() == by_sizes.parameters.keys() and "datasheet_mismatch" in codes(result)
    for name in ("dk", "df"):
        for key in ("value", "low", "high"):
            assert result.parameters[name][key] == pytest.approx(by_sizes.parameters[name][key], rel=0.01)
    source = result.record.stackup
    assert (source.materials, source.foils) == ({"lower": "laminate", "upper": "laminate"}, {"L2": "rough"})
    assert result.record.inputs["fab.yaml"] == source.sha256

    run = result.save("run", report=False)
    stackup.write_text(stackup.read_text().replace("130 um", "135 um"))
    with pytest.raises(InputError, match="fab.yaml changed since that run"):
        gmsfit.repeat(run)
    stackup.unlink()
    stored = gmsfit.load_result(run)
    assert len(stored.record.stackup.layers["layers"]) == 5 and "[" in stored.files(False)["result.json"]
    assert gmsfit.design({"lines": [stripline(150)]}, model=run).rows[0]["impedance_ohm"] > 40


def test_a_model_fitted_by_sizes_serves_a_design_by_layer(three_width_run):
    by_sizes = gmsfit.design({"lines": [stripline(150, "a")]}, model=three_width_run)
    by_layer = gmsfit.design(board_of({"layer": "L2", "width": "150 um"}, ONE_MATERIAL), model=three_width_run)
    assert by_layer.rows == by_sizes.rows and codes(by_layer) == codes(by_sizes)


def test_such_a_model_says_which_of_several_materials_it_is_taken_for(three_width_run):
    result = gmsfit.load_result(three_width_run)
    fr4 = {"material": "FR-4", "dk": 4.4, "df": 0.02}
    lines = [{"name": name, "section": {"layer": name, "width": "100 um"}} for name in ("L3", "BOTTOM")]
    board = load_board({"stackup": changed(SIX_LAYERS, d5=fr4), "lines": lines}).under(result.record)
    model = carried_model(result.model, board)
    inner, outer = (model.permittivity(1e9, model.line(name).geometry.below_material) for name in ("L3", "BOTTOM"))
    assert (inner.real, outer.real) == pytest.approx((result.parameters["dk"]["value"], 4.4))
    assert "'M6 1078'" in dict(board.notices)["material_assumed"]
    assert "material: 'FR-4'" in " ".join(map(str, model.validity.departures(model.line("BOTTOM"), (1e9, 1e9))))
    assert not model.validity.departures(model.line("L3"), (1e9, 1e9))


@pytest.mark.parametrize(
    ("one", "other", "share_a_line", "are_one"),
    [
        (("Megtron 6 2x1078 RC72 core", 3.4, 0.004), ("megtron6 prepreg 3313", 3.7, 0.004), False, True),
        (("------FILL------", 4.3, None), ("------CORE------", 4.3, None), False, True),
        (("", 4.1, 0.02), ("", 4.4, 0.02), False, True),
        (("RO4350B", 3.66, 0.0037), ("RO4450F", 3.52, 0.004), True, True),
        (("RO4350B", 3.66, 0.0037), ("RO4003C", 3.55, 0.0027), False, False),
        (("RO4350B", 3.66, 0.0037), ("FR-4", 4.2, 0.02), True, False),
        (("FR4", 3.66, 0.0037), ("FR4", 4.5, 0.02), False, False),
        (("", 3.0, 0.002), ("", 4.4, 0.002), True, False),
    ],
)
def test_which_dielectrics_are_one_laminate(one, other, share_a_line, are_one):
    stocks = [Stock(name.lower(), dk, df, 1e9) for name, dk, df in (one, other)]
    assert len(families(stocks, [stocks] * share_a_line)) == (1 if are_one else 2)


def test_unlike_laminates_are_fitted_apart_and_only_one_that_no_line_has_alone_has_a_prior():
    layers = changed(SIX_LAYERS, d2={"material": "FR-4", "dk": 4.4, "df": 0.02})
    lines = [{"name": name, "section": {"layer": name, "width": "100 um"}} for name in ("L3", "BOTTOM")]
    description = load_board({"stackup": layers, "lines": lines}).description
    assert {name: (one.fit, bool(one.df.tolerance)) for name, one in description.materials.items()} == {
        P: (["dk", "df"], False),
        "fr_4": (["dk", "df"], True),
    }
    assert not description.datasheet


def test_unlike_foils_are_fitted_apart():
    layers = changed(SIX_LAYERS, L3={"foil": "HVLP"}, BOTTOM={"foil": "RTF"})
    lines = [{"name": name, "section": {"layer": name, "width": "100 um"}} for name in ("L3", "BOTTOM")]
    assert list(load_board({"stackup": layers, "lines": lines}).foil_users()) == ["hvlp", "rtf"]
    assert list(load_board({"stackup": layers, "lines": lines[:1]}).foil_users()) == ["rough"]


def test_a_stack_ups_df_is_held_only_if_that_is_asked_for():
    board = load_board(board_of({"layer": "L2"}, ONE_MATERIAL))
    for overrides, scenario in (([], "s4"), (["assume=ideal"], "s1"), (["scenario=s2"], "s2")):
        assert choose_scenario(board, validated(Settings, composed(overrides)))[0].name == scenario


def test_two_layers_do_not_share_a_size_that_is_drawn_alike():
    lines = [{"name": name, "section": {"layer": name[:2], "width": "100 um"}} for name in ("L2", "L2b", "L5")]
    sizes = size_parameters(load_board({"stackup": SIX_LAYERS, "lines": lines}), Assume.shipped("factory"))
    assert sorted(sorted(one.lines) for one in sizes if one.name.endswith(".thickness_um")) == [["L2", "L2b"], ["L5"]]


def wheeler_ohms(width, thickness, between_planes, dk):
    """A thick stripline, centred and lossless (Wheeler 1978)."""
    x = thickness / between_planes
    power = 2 / (1 + 2 * x / (3 * (1 - x)))
    edge = 1 - np.log((x / (2 - x)) ** 2 + (0.0796 * x / (width / between_planes + 1.1 * x)) ** power) / 2
    ratio = 4 / np.pi / (width / (between_planes - thickness) + x / (np.pi * (1 - x)) * edge)
    return 30 / np.sqrt(dk) * np.log(1 + ratio * (2 * ratio + np.sqrt(4 * ratio**2 + 6.27)))


def test_a_target_impedance_gives_a_built_line_a_loose_width_and_is_no_measurement():
    board = with_target_sizes(
        load_board(board_of({"layer": "L2", "width": None}, ONE_MATERIAL, {"impedance": "50 ohm"}))
    )
    (line,) = board.lines
    assert wheeler_ohms(1e6 * line.section.width[0].value, 17, 267, 3.6) == pytest.approx(50, rel=0.025)
    assert line.impedance is None
    width = next(one for one in size_parameters(board, Assume.shipped("factory")) if one.name == "a.width_um")
    assert 0.2 < 2 * width.sigma / width.value < 0.4
    assert "width_assumed" in dict(board.notices) and "width" not in board.written["lines"][0]["section"]


NO_THICKNESS = changed(SIX_LAYERS, d3={"prepreg": "unknown"})
PAIR_FILES = {"impedance": "85 ohm", "files": [{"path": "a.s4p", "length": "2 in"}]}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (board_of({"layer": "L9"}), "no copper layer 'L9'. Choose among TOP, L2, L3"),
        (board_of({"layer": "d2"}), "no copper layer 'd2'"),
        (board_of({"layer": "L3", "planes": ["L4", "L5"]}), "on the same side of L3"),
        (board_of({"layer": "L3", "planes": ["L3"]}), "the line's own layer"),
        (board_of({"layer": "L3", "kind": "microstrip"}), "is a stripline, and no microstrip"),
        (board_of({"layer": "TOP", "planes": []}), "Give its `gap`"),
        (board_of({"layer": "L3"}, NO_THICKNESS), "no thickness for 'd3'.*state `below`"),
        (board_of({"layer": "L3", "width": None}), "needs its `width`.*`impedance`"),
        (board_of({"layer": "L3", "width": None}, line=PAIR_FILES), "is a pair.*Add `spacing`"),
        (board_of({"layer": "L3", "below": "3"}), r"section\.below: '3' has no unit"),
        (board_of({"layer": "L3"}, None), "Add `stackup: FILE`"),
        (board_of({"layer": "L3"}, "gone.xml"), "gone.xml does not exist"),
    ],
)
def test_what_a_line_cannot_do_without_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        load_board(content)


def test_what_is_missing_matters_only_where_it_is_needed():
    assert geometry_of(board_of({"layer": "BOTTOM"}, NO_THICKNESS)).below == pytest.approx(80e-6)
    assert geometry_of(board_of({"layer": "L3", "below": "111 um"}, NO_THICKNESS)).below == pytest.approx(111e-6)
    no_df = board_of({"layer": "L2"}, changed(ONE_MATERIAL, upper={"df": None}, lower={"df": None}))
    assert not load_board(no_df).description.datasheet  # a fit needs none
    with pytest.raises(InputError, match="gives no Df for 'lower'.*`datasheet"):
        model_of(no_df, truth={})
    values = model_of(no_df, "dielectric.df=0.01", truth={}).estimate.values
    assert (values["dk"], values["df"]) == pytest.approx((3.6, 0.01))


def test_what_is_assumed_is_said():
    layers = changed(SIX_LAYERS, mask={"dk": None, "df": None}, L2={"plane": True})
    assert list(dict(load_board(board_of({"layer": "TOP"}, layers)).notices)) == ["mask_assumed"]
    assert "does not call L4 a plane" in dict(load_board(board_of({"layer": "L3"}, layers)).notices)["plane_assumed"]
    own_mask = board_of({"layer": "TOP"}, layers, materials={"mask": {"dk": 4.1, "df": 0.03}})
    assert not load_board(own_mask).notices and model_of(own_mask).estimate.values["mask.dk"] == pytest.approx(4.1)


@pytest.mark.parametrize(
    ("name", "section", "microns"),
    [
        ("four-layers.kicad_pcb", {"layer": "B.Cu"}, (35, 210.4, 0, 10)),
        ("four-layers.kicad_pcb", {"layer": "In1.Cu"}, (15.2, 1065, 210.4, 0)),
        ("testcase3-revc-stackup.xml", {"layer": "IS1", "planes": ["GND", "VCC"]}, (25.4, 431.8, 203.2, 0)),
        ("testcase5-revc-stackup.xml", {"layer": "L10"}, (15.2, 81.3, 88.9, 0)),
    ],
)
def test_real_stack_ups(name, section, microns):
    found = geometry_of(board_of(section, str(shared(f"stackups/{name}"))))
    assert [1e6 * size for size in (found.thickness, found.below, found.above, found.mask)] == pytest.approx(microns)
