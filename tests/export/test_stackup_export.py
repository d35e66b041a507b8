"""`format=stackup`: a model's materials, written back into the stack-up of its lines."""

import csv
import json
import runpy
import warnings
from pathlib import Path

import edb_stand_ins
import gmsfit
import pytest
import stackup_files as files
from gmsfit.identify.base.confinement import confined_to
from gmsfit.identify.board.board import load_board
from gmsfit.identify.export.stackups import filling
from readback import run_named, run_of
from stackup_files import Ply
from support import TRUTH

# The coupon's lines lie on SIG, with the sizes of support.stripline. The datasheet is not the truth.
FAST = ("Fast 7", 3.4, 0.004)
PLIES = [
    Ply("TOP", "copper", 40),
    Ply("outer", "prepreg", 90, "Plain FR-4", 4.2, 0.018),
    Ply("GND", "copper", 35),
    Ply("above", "prepreg", 130, *FAST),
    Ply("SIG", "copper", 17),
    Ply("below", "core", 120, *FAST),
    Ply("PWR", "copper", 35),
    Ply("second core", "core", 100, *FAST),
    Ply("SIG2", "copper", 17),
    Ply("rich", "prepreg", 100, "Fast 7 1035", 3.06, 0.004),
    Ply("BOTTOM", "copper", 40),
]
NOTES = {
    **dict.fromkeys(("GND", "above", "SIG", "below", "PWR"), filling.MEASURED),
    **dict.fromkeys(("second core", "SIG2"), filling.SAME_MATERIAL),
    **dict.fromkeys(("TOP", "outer", "BOTTOM"), filling.UNSEEN),
    "rich": filling.SCALED,
}


def run_on(folder, layer):
    """With stated materials, so that no test waits for a fit."""
    (folder / "rev-c.xml").write_text(files.ipc2581(PLIES), encoding="utf-8")
    line = {"name": "w150", "section": {"layer": layer, "width": "150 um"}}
    board = {"stackup": str(folder / "rev-c.xml"), "lines": [line]}
    source = load_board(board).layers.source({"w150": "rough"})
    return gmsfit.Result(run_of(board).record.to_dict() | {"stackup": source.to_dict()})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("coupon"), "SIG")


def layers_of(exported):
    return {layer.name: layer for layer in gmsfit.stackup(exported.save("out") / next(iter(exported.files))).layers}


def written(name, text):
    Path(name).write_bytes(text.encode())
    return name


def test_a_confined_export_does_not_follow_a_result_to_a_stackup_elsewhere(run, tmp_path):
    with confined_to(tmp_path):
        exported = gmsfit.export(run, "stackup")
        with pytest.raises(gmsfit.InputError, match="leads outside the app's folder"):
            gmsfit.export(run, "stackup", stackup=run.record.stackup.path)
    assert exported.data["stackup_file"] is None and set(layers_of(exported)) == set(NOTES)


def test_the_truth_reaches_the_layers_of_its_material_and_no_others(run):
    exported = gmsfit.export(run, "stackup")
    layers = layers_of(exported)
    assert {name: layer.note for name, layer in layers.items()} == NOTES
    for name, ratio in (("above", 1), ("below", 1), ("second core", 1), ("rich", 0.9)):
        assert layers[name].dk == pytest.approx(ratio * TRUTH["dk"], rel=2e-3)
        assert (layers[name].df, layers[name].at) == pytest.approx((TRUTH["df"], 1e9), rel=0.03)
    assert (layers["outer"].dk, layers["outer"].df, layers["TOP"].conductivity) == (4.2, 0.018, None)
    rows = {row["layer"]: row for row in csv.DictReader(exported.files["layers.csv"].splitlines())}
    _, _, radius, _, _, _, ratio = rows["SIG2"]["roughness"].split()
    assert (float(radius), 1 + 1.5 * float(ratio)) == pytest.approx((TRUTH["sr_um"], TRUTH["rf"]), rel=0.04)
    assert exported.errors["max_loss_error_db_per_in"] < 0.002 and exported.data["warnings"] == []
    assert "Enter them in the tool, or its loss is up to" in str(exported)


def test_with_smooth_copper_the_df_carries_the_roughness(run):
    exported = gmsfit.export(run, "stackup", materials="constant", line="w150")
    core = layers_of(exported)["below"]
    assert 1.5 * TRUTH["df"] < core.df and exported.errors["max_loss_error_db_per_in"] < 0.1
    kicad = gmsfit.export(run, "kicad", line="w150").data["values"]
    assert (core.dk, core.df) == pytest.approx((kicad["epsilon_r"], kicad["loss_tangent"]), rel=1e-3)
    assert "Add no roughness in the tool" in str(exported)


def test_a_finish_s_loss_goes_into_no_material(tmp_path):
    exported = gmsfit.export(run_on(tmp_path, "BOTTOM"), "stackup")  # the file's finish is ENIG
    layers = layers_of(exported)
    assert (layers["rich"].dk, layers["rich"].df) == pytest.approx((TRUTH["dk"], TRUTH["df"]), rel=0.01)
    assert (layers["TOP"].note, layers["GND"].note) == (filling.SAME_MATERIAL,) * 2
    assert "The finish of w150 is in neither the values nor the errors" in str(exported)


def test_another_file_of_the_same_board_is_matched_by_its_heights(run):
    renamed = [ply._replace(name=f"x{place}", material=ply.material and "FR4") for place, ply in enumerate(PLIES)]
    exported = gmsfit.export(run, "stackup", stackup=written("a.stackupx", files.altium(renamed)))
    assert [layer.note for layer in layers_of(exported).values()] == [NOTES[ply.name] for ply in PLIES]
    assert [one["code"] for one in exported.data["warnings"]] == ["material_assumed"]
    assert b'RoughnessType="HurayBracken"' in exported.files["a-identified.stackupx"]


def test_another_board_is_matched_by_its_materials_and_none_of_it_is_measured(run):
    exported = gmsfit.export(run, "stackup", stackup=written("b.kicad_pcb", files.kicad()))
    notes = [layer.note for layer in layers_of(exported).values() if layer.kind != "copper"]
    assert notes == [filling.UNSEEN] * 2 + [filling.SCALED] * 3
    with pytest.raises(gmsfit.InputError, match="nothing says where the values belong"):
        gmsfit.export(run, "stackup", stackup=written("c.kicad_pcb", files.kicad().replace("Fast 7", "Slow 2")))


def test_a_design_s_own_stack_up_is_matched_on_its_line(run):
    section = {"layer": "SIG", "width": "150 um"}
    design = {"stackup": written("d.xml", files.ipc2581(PLIES[2:7])), "lines": [{"name": "a", "section": section}]}
    layers = layers_of(gmsfit.export(run, "stackup", design=design))
    assert {layer.note for layer in layers.values()} == {filling.SAME_MATERIAL}
    assert layers["below"].dk == pytest.approx(TRUTH["dk"], rel=2e-3)


def test_a_foil_turns_with_its_core_and_the_script_applies_it(tmp_path, monkeypatch):
    pytest.importorskip("pyedb")
    record = run_on(tmp_path, "SIG2").record  # which hangs from its core
    record.model["lines"][0]["rough_foils"] = ["rough", *["smooth"] * 3]
    only_the_foot = gmsfit.Result(record.to_dict())
    exported = gmsfit.export(only_the_foot, "stackup", stackup=written("e.json", files.pyedb_configuration(PLIES)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        edb, design = edb_stand_ins.grpc(monkeypatch)
        for layer in json.loads(Path("e.json").read_text())["stackup"]["layers"]:
            edb.stackup.add_layer_bottom(layer["name"], layer["type"], material="old", thickness=layer["thickness"])
        runpy.run_path(str(exported.save("out") / "apply_stackup.py"))["apply"](edb, "changes.json")
    layers = {layer.name: layer for layer in design.layers}
    rough = {name: [side for side, (_, ratio) in one.huray.items() if ratio] for name, one in layers.items()}
    assert (rough["SIG"], rough["SIG2"], layers["outer"].material) == (["bottom"], ["top"], "old")
    dk = {name: design.materials[layers[name].material].model.dk for name in ("below", "second core", "rich")}
    assert dk["below"] == dk["second core"] == pytest.approx(dk["rich"] / 0.9, rel=2e-3)


def test_a_run_outlives_its_stack_up_and_never_writes_over_one(run, gmsfit_cli):
    folder = run.save("run", report=False)
    result = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    result["stackup"]["path"] = "gone.xml"
    (folder / "result.json").write_text(json.dumps(result), encoding="utf-8")
    outcome = gmsfit_cli("export", folder, "format=stackup", "out=own")
    assert outcome.status == 0 and "warning[stackup_moved]" in outcome.err
    assert gmsfit.stackup("own/stackup-identified.yaml").layers[3].dk == pytest.approx(TRUTH["dk"], rel=2e-3)

    written("layers.csv", files.table())
    outcome = gmsfit_cli("export", folder, "format=stackup", "stackup=layers.csv", "out=.", "overwrite=true")
    assert outcome.status == 2 and "never written over" in outcome.err
    assert Path("layers.csv").read_bytes() == files.table().encode()


def test_what_does_not_apply_is_refused(run):
    for source, form, keys, message in (
        (run_named("single"), "stackup", {}, "needs a line by `layer`"),
        (run, "kicad", {"stackup": "b.kicad_pcb"}, "go with format=stackup"),
        (run, "stackup", {"stackup": written("b.kicad_pcb", files.kicad()), "materials": "causal"}, "no roughness"),
    ):
        with pytest.raises(gmsfit.InputError, match=message):
            gmsfit.export(source, form, **keys)
