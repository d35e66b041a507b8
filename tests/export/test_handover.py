"""What a designer gets: the right materials under the right names, ordinary values, and an honest statement."""

import json
import re

import gmsfit
import numpy as np
import pytest
from gmsfit.identify.export import guide
from gmsfit.identify.jobs.export import export
from readback import (
    BOARDS,
    MATERIAL_FORMATS,
    F,
    assert_as_stated,
    columns_of,
    evaluated,
    gamma_in_tool,
    misses,
    qucs_rows,
    read_ads,
    run_named,
    run_of,
)
from support import RELEASED, TRUTH, microstrip, stripline

SMOOTH_COPPER = {"ads", "cst", "openems", "kicad"}


def dk_by_name(exported):
    return {material["name"]: material["dk"] for material in exported.data["materials"]}


def warned(exported):
    return [warning["code"] for warning in exported.data["warnings"]]


@pytest.mark.parametrize("form", MATERIAL_FORMATS)
def test_a_line_in_a_named_material_gets_that_material(form):
    exported = export(run_named("two laminates"), form, line="inner", name="mine")
    assert dk_by_name(exported) == {"mine": pytest.approx(3.0, rel=0.025 if form in SMOOTH_COPPER else 0.012)}
    assert exported.data["temperature_c"] == 85 and "at 85 C" in str(exported)
    assert ("5.8e+07" if form == "kicad" else "4.6") in re.search(r"conductivity (\S+) S/m", str(exported))[1]


@pytest.mark.parametrize("form", MATERIAL_FORMATS)
def test_core_and_prepreg_are_both_written_or_refitted_as_one(form):
    exported = export(run_named("core and prepreg"), form)
    if form in ("ads", "qucs"):
        assert 3.2 < dk_by_name(exported)["coupon_sub"] < 3.5 and "takes one dielectric" in str(exported)
    else:
        assert dk_by_name(exported) == pytest.approx({"coupon": 3.5, "coupon_prepreg": 3.2}, rel=0.025)


@pytest.mark.parametrize("seed", range(6))
def test_what_a_tool_can_hold_comes_out_exact(seed):
    low, high = [2.8, 0.001, 1.3, 0.15], [4.6, 0.02, 8.0, 2.0]
    truth = dict(zip(("dk", "df", "rf", "sr_um"), np.random.default_rng(seed).uniform(low, high).tolist()))
    run = run_of(BOARDS["single"], truth=truth)
    in_simbeor = export(run, "simbeor").data["values"]
    assert {name: in_simbeor[name] for name in truth} == pytest.approx(truth, rel=1e-3)
    in_ansys = export(run, "ansys").data["values"]
    found = [in_ansys["dk"], in_ansys["df"], 1 + 1.5 * in_ansys["HallHuraySurfaceRatio"], in_ansys["NoduleRadius_um"]]
    assert found == pytest.approx(list(truth.values()), rel=1e-3)


@pytest.mark.parametrize("form", ["ansys", "pyedb", "simbeor"])
def test_each_face_keeps_its_own_roughness(form):
    exported = export(run_of(BOARDS["single"], "roughness=by_face", truth={"dk": 3.5, "df": 0.005}), form)
    foils = exported.data["lines"][0]["foils"]
    assert foils["trace_bottom"] == foils["lower_plane"] == foils["upper_plane"] != foils["trace_other"]
    assert exported.errors["max_loss_error_db_per_in"] < 0.01
    assert exported.data["materials"][0]["df"] == pytest.approx(0.005, rel=0.06)


@pytest.mark.parametrize("form", ["ansys", "simbeor"])
def test_every_foil_is_written(form):
    exported = export(run_named("two laminates"), form)
    outer, inner = (list(line["foils"].values()) for line in exported.data["lines"])
    assert (outer, inner) == (["copper"] * 4, ["rtf_traces", "rtf_traces", None, None])
    sizes = [size for key, size in exported.data["values"].items() if key.endswith("_um")]
    assert sizes == pytest.approx([0.5, 0.3], rel=1e-3)


def test_one_substrate_also_replaces_the_air_of_a_suspended_line():
    run = run_of({"lines": [stripline(150, above_material="air")]})
    exported = export(run, "ads")
    (permittivity,) = read_ads(exported.files, [], [])[0].values()
    gamma = gamma_in_tool(run.model, "w150", {"below": permittivity, "above": permittivity}, None, 5.8e7)
    assert_as_stated(exported.errors, [misses(gamma, run.model.gamma(F))])
    assert exported.errors["max_delay_error_ps_per_in"] < 1


def test_a_smooth_line_stays_smooth():
    run = run_of({"lines": [stripline(75), stripline(400, line={"foil": "smooth"})]})
    exported = export(run, "pyedb")
    files = ("stackup.json", "stackup_2.json")
    traces = [json.loads(exported.files[name])["stackup"]["layers"][2] for name in files]
    assert [trace["roughness"]["enabled"] for trace in traces] == [True, False]
    assert [line["name"] for line in export(run, "openems").data["lines"]] == ["w75"]


@pytest.mark.parametrize("form", ["ansys", "pyedb"])
@pytest.mark.parametrize(("rf", "sr_um"), [(20, 0.02), (20, 0.08), (1.3, 9)])
def test_weak_roughness_becomes_ordinary(form, rf, sr_um):
    run = run_of(BOARDS["single"], truth=TRUTH | {"rf": rf, "sr_um": sr_um}, status="weak")
    exported = export(run, form, line="w75")
    values = exported.data["values"]
    assert 0.0999 < values["NoduleRadius_um"] < 3.001 and values["HallHuraySurfaceRatio"] < 6.001
    assert exported.errors["max_loss_error_db_per_in"] < 0.03 and exported.errors["max_delay_error_ps_per_in"] < 0.5
    assert "ordinary values" in str(exported)


def test_identified_roughness_is_kept_however_unusual():
    exported = export(run_of(BOARDS["single"], truth=TRUTH | {"rf": 14, "sr_um": 0.08}), "simbeor")
    assert [exported.data["values"][name] for name in ("rf", "sr_um")] == pytest.approx([14, 0.08], rel=1e-3)
    assert "ordinary values" not in str(exported)


def test_stated_anisotropy_goes_to_ansys_by_axis():
    material = {"dk": 3.0, "df": 0.002, "dk_in_plane": 3.3}
    run = run_of({"materials": {"l5": material}, "lines": [stripline(150, below_material="l5", above_material="l5")]})
    exported = export(run, "ansys")
    components = re.findall(r"component\d='(.*)'", exported.files["material.amat"])
    x, y, z = (evaluated(*pair) for pair in zip(components[:3], components[3:]))
    np.testing.assert_allclose([x, y], [1.1 * z] * 2, rtol=1e-6)
    assert np.interp(1e9, F, z.real) == pytest.approx(3.0, rel=1e-4)
    assert exported.errors["max_delay_error_ps_per_in"] < 0.01
    table = columns_of(export(run, "dielectric").files["dielectric.csv"])
    np.testing.assert_allclose(table["dk_in_plane"], 1.1 * table["dk"])
    isotropic = export(run, "simbeor")
    assert "isotropic" in str(isotropic) and 3.03 < isotropic.data["values"]["dk"] < 3.15


def test_the_measured_band_is_kept_apart_from_the_rest():
    run = run_named("pair")
    exported = export(run, "ansys", max_frequency="100GHz")
    assert (exported.data["valid_band_hz"], exported.data["extrapolated_band_hz"]) == ([1e8, 2e10], [2e10, 1e11])
    assert "Valid from 0.1 to 20 GHz" in str(exported) and "Extrapolated from 20 to 100 GHz" in str(exported)
    assert "extrapolated" in warned(exported)
    assert export(run, "ansys", max_frequency="5GHz").data["extrapolated_band_hz"] is None
    below = export(run, "rlgc", max_frequency="50MHz")
    assert below.data["valid_band_hz"] is None and "Valid" not in str(below) and warned(below) == ["extrapolated"]


@pytest.mark.parametrize("form", ["rlgc", "ansys"])
def test_corners_follow_the_ends_of_the_band(form):
    run = gmsfit.load_result(RELEASED / "runs/layered")
    losses = []
    for corner in ("low_loss", "typical", "high_loss"):
        exported = export(run, form, corner=corner)
        assert exported.data["corner"] == corner and exported.errors["max_loss_error_db_per_in"] < 0.002
        if form == "rlgc":
            row = {name[0]: column[-1] for name, column in columns_of(exported.files["rlgc.csv"]).items()}
            losses.append(row["r"] * np.sqrt(row["c"] / row["l"]) / 2 + row["g"] * np.sqrt(row["l"] / row["c"]) / 2)
        else:
            losses.append(json.dumps(exported.data["values"]))
    predictor = run.model.predictor(run.model.line(), np.array([run.model.band[1]]))
    typical, low, high = np.ravel(run.model.envelope(lambda estimate: predictor.gamma(estimate).real))
    if form == "rlgc":
        assert losses == pytest.approx([low, typical, high], abs=0.3 * (high - typical))
    assert len(set(losses)) == 3


def test_hspice_says_how_to_use_this_export():
    pair = export(run_named("pair"), "hspice", length="3in", name="lane").files["line.inc"]
    assert "W1 in1 in2 0 out1 out2 0 N=2 L=0.0762 TABLEMODEL=lane" in pair
    assert re.findall(r"^\.MODEL (\w+)", pair, re.MULTILINE) == ["lane", "lane_r", "lane_l", "lane_g", "lane_c"]
    unnamed = export(run_named("single"), "hspice", line="w75").files["line.inc"]
    assert "L=LENGTH_IN_METRES TABLEMODEL=line" in unnamed and "cannot share a deck" in unnamed


def test_openems_says_what_perfect_metal_would_lose():
    run = run_named("core and prepreg")
    exported = export(run, "openems")
    smooth = run.model.predictor(run.model.line(), F)
    series, shunt = (matrix[-1, 0, 0] for matrix in smooth.per_metre(run.model.estimate.smooth()))
    share = series.real / (2 * np.sqrt(series / shunt).real) / smooth.gamma()[0, -1].real
    assert int(re.search(r"lose (\d+) %", str(exported))[1]) == pytest.approx(100 * share, abs=2)
    assert 'Conductivity="5.8e+07" Thickness="1.7e-05"' in exported.files["copper.xml"]


def test_a_line_with_no_section_is_no_material():
    run = gmsfit.load_result(RELEASED / "runs/no-section")
    assert "effective_model" in warned(export(run, "ansys")) and not warned(export(run, "rlgc"))
    assert not any(row.values for row in guide.ways_to_use(run.record))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["format=spice", "length=1in", "name=2in"], "Begin with a letter"),
        (["format=ansys", "name=a'b"], "letters, digits"),
        (["format=ansys", "corner=worst"], "low_loss"),
        (["format=touchstone", "length=1in", "points=1"], "from 2 to"),
        (["format=kicad", "line=other"], "line=NAME"),
    ],
)
def test_bad_options_are_refused(gmsfit_cli, options, said):
    outcome = gmsfit_cli("export", RELEASED / "runs/pair", *options)
    assert outcome.status == 2 and said in outcome.err


def test_the_guide_gives_what_the_exports_give():
    run = run_named("core and prepreg")
    rows = guide.ways_to_use(run.record)
    assert len([row for row in rows if "dB/in" in row.error]) == 8
    for row in rows:
        options = dict(word.split("=") for word in row.command.split()[3:])
        exported = export(run, **options)
        if "dB/in" in row.error:
            stated = [exported.errors[key] for key in ("max_loss_error_db_per_in", "max_delay_error_ps_per_in")]
            assert [float(size) for size in re.findall(r"[\d.]+", row.error)] == pytest.approx(stated, abs=0.006)
    assert sum("With smooth copper" in " ".join(row.values) for row in rows) == len(SMOOTH_COPPER)
    simbeor = next(row for row in rows if row.tool == "Simbeor")
    assert "coupon_prepreg: dk 3.2, df 0.003" in " ".join(simbeor.values)


def test_the_guide_never_fails_a_report():
    record = run_named("single").record
    rows = guide.ways_to_use(record.with_fields(model=record.model | {"estimate": None}))
    assert rows and not any(row.values or "nan" in row.error for row in rows)


@pytest.mark.parametrize("board", ["single", "pair", "masked microstrip"])
def test_hspice_s_tables_interpolate_and_reach_infinity_no_slower_than_the_band(board):
    run = run_named(board)
    text = export(run, "hspice", line=list(run.model.lines)[-1]).files["line.inc"]
    assert text.count("INTERPOLATION=LINEAR") == 4
    found = re.findall(r"line_(\w) sp .*\n\+ INFINITY=\((.*)\)[^)]*\n\+ (.*)\n\+ \)", text)
    front, last = ({row[0]: np.array(row[place].split(), float) for row in found} for place in (1, 2))
    assert set(front) == {"l", "c"} and all(len(front[key]) == len(last[key]) - 1 for key in front)
    assert 0.9 < front["l"][0] * front["c"][0] / (last["l"][1] * last["c"][1]) <= 1


def test_qucs_gets_every_property_that_it_requires_of_a_line_with_no_section():
    exported = export(RELEASED / "runs/no-section", "qucs")
    (row,) = qucs_rows(exported.files).values()
    assert set(row) == {"er", "h", "t", "tand", "rho", "D"} and row["h"] > 0
    assert "were not measured" in str(exported) and "h" not in exported.data["values"]


def layered_run(**section):
    """The sections are those of tests/models/test_layered.py, whose fields are then solved only once."""
    return run_of({"materials": {"pp": {"dk": 3.0, "df": 0.001}}, "lines": [microstrip(200, **section)]})


def pyedb_layers(run):
    layers = json.loads(export(run, "pyedb").files["stackup.json"])["stackup"]["layers"]
    return [(layer["name"], layer["thickness"], layer.get("fill_material", layer["material"])) for layer in layers]


def test_every_ply_reaches_the_tool_or_one_substrate_stands_for_them():
    run = layered_run(below=[{"thickness": "40 um", "material": "pp"}, {"thickness": "60 um"}])
    assert pyedb_layers(run) == [
        ("trace", "35um", "air"),
        ("below1", "40um", "coupon_pp"),
        ("below2", "60um", "coupon"),
        ("lower_plane", "35um", "coupon"),
    ]
    exported = export(run, "ads")
    assert "stand for pp and laminate together" in str(exported) and "H=0.1 mm" in exported.files["substrate.net"]
    assert 3.0 < dk_by_name(exported)["coupon_sub"] < TRUTH["dk"]


def test_a_cover_is_drawn_or_refused():
    run = layered_run(cover="50 um", mask={"thickness": "20 um", "material": "pp"})
    over = [("mask", "20um", "coupon_pp"), ("cover", "50um", "coupon"), ("trace", "35um", "coupon")]
    assert pyedb_layers(run)[:3] == over
    for form in ("ads", "qucs"):
        with pytest.raises(gmsfit.InputError, match="has a cover.*format=touchstone"):
            export(run, form)


def test_no_plane_is_exported_where_there_is_none():
    sizes = {"width": "50 um", "gap": "25 um", "thickness": "5 um", "below": "254 um"}
    run = run_of({"lines": [{"name": "wafer", "section": {"kind": "coplanar", "planes": [], **sizes}}]})
    assert [name for name, *_ in pyedb_layers(run)] == ["trace", "below"]
    exported = export(run, "ansys")
    assert "no plane under wafer" in str(exported)
    assert list(exported.data["lines"][0]["foils"]) == ["trace_bottom", "trace_other", "upper_plane"]
