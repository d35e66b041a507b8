"""Values written into a stack-up's own file: they read back, and nothing else changes."""

import difflib
import gzip
import json
import shutil
import subprocess
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import pytest
import stackup_files as files
from gmsfit.identify.export.matching.tool_materials import Roughness
from gmsfit.identify.export.stackups.copies import filled_copy
from gmsfit.identify.export.stackups.filling import MEASURED, SAME_MATERIAL, UNSEEN, Filling
from gmsfit.identify.readers.stackups.formats import read_stackup
from stackup_files import stackup_file
from support import ROOT

SHARED = ROOT.parent / "shared" / "stackups"
FOOT, HEAD = Roughness("huray", 4.0, 0.6, True), Roughness("huray", 2.5, 0.3, True)


def filling_of(layer, stackup):
    """The middle core and the third copper were measured, and the plies under it are of the same material."""
    if layer == stackup.copper[2 % len(stackup.copper)]:
        return Filling(MEASURED, conductivity=5.1e7, sides={"top": FOOT, "bottom": HEAD, "side": HEAD})
    if layer.kind == "dielectric" and layer.dk != 4.2:
        is_core = round(1e6 * layer.thickness.value) == 120
        return Filling(MEASURED, 3.612, 0.00512, 1e9) if is_core else Filling(SAME_MATERIAL, 3.3, 0.006, 1e9)
    return Filling(UNSEEN)


def copied(path):
    before = path.read_bytes()
    copy = filled_copy(read_stackup(path), filling_of)
    assert path.read_bytes() == before and copy.name != path.name
    (path.parent / copy.name).write_bytes(copy.content)
    return path.parent / copy.name


def words(note):
    return (note or "").removeprefix("gmsfit: ").split(";")[0].replace(",", "")


@pytest.mark.parametrize("name", files.FILES)
def test_only_the_materials_change_and_each_layer_is_marked(tmp_path, name):
    path = stackup_file(tmp_path, name)
    before, once = read_stackup(path), copied(path)
    for after in (read_stackup(once), read_stackup(copied(once))):
        assert (after.format, after.finish, after.notices) == (before.format, before.finish, ())
        for old, new in zip(before.built, after.built, strict=True):
            filling = filling_of(old, before)
            expected = replace(old, dk=filling.dk or old.dk, df=filling.df or old.df, foil=new.foil, note=new.note)
            if before.format != "kicad":
                expected = replace(expected, at=filling.at or old.at)
            if before.format not in ("kicad", "altium"):
                expected = replace(expected, conductivity=filling.conductivity or old.conductivity)
            assert new == expected
            assert words(new.note) == ("" if (before.format, old.kind) == ("kicad", "copper") else words(filling.note))


@pytest.mark.parametrize(
    ("name", "may_go"),
    [
        ("board.xml", ("Dielectric type", "StackupLayer")),
        ("board.kicad_pcb", ("material",)),
        ("board.stackupx", ("DielectricConstant", "LossTangent", "Note", "RoughnessType")),
        ("configuration.json", ("material", "}")),
        ("export.json", ("material", "dielectric_fill", "}")),
        ("stack.yaml", ("{name: ",)),
    ],
)
def test_every_other_line_keeps_its_bytes(tmp_path, name, may_go):
    path = stackup_file(tmp_path, name)
    old, new = (one.read_bytes().decode().splitlines(keepends=True) for one in (path, copied(path)))
    gone = [line[2:] for line in difflib.ndiff(old, new) if line.startswith("- ")]
    assert gone and [line for line in gone if not any(word in line for word in may_go)] == []


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
@pytest.mark.parametrize("text", [files.table(), files.table().replace(",", "\t").partition("\r\nTotal")[0]])
def test_a_table_keeps_its_own_cells_and_its_encoding(tmp_path, text, encoding):
    (tmp_path / "fab.csv").write_bytes(text.encode(encoding))
    new = copied(tmp_path / "fab.csv")
    assert all(
        b.startswith(a) for a, b in zip(*(one.split("\r\n") for one in (text, new.read_bytes().decode(encoding))))
    )
    assert [layer.note for layer in read_stackup(new).layers[-2:]] == [SAME_MATERIAL, UNSEEN]


def test_decimal_commas_stay_so(tmp_path):
    (tmp_path / "fab.csv").write_text(files.table().replace(",", ";").replace(".", ","), encoding="utf-8")
    new = copied(tmp_path / "fab.csv")
    assert ";3,612;0,00512;1;" in new.read_text(encoding="utf-8") and read_stackup(new).layers[4].dk == 3.612


def test_a_workbook_changes_in_one_sheet_alone(tmp_path):
    from openpyxl import load_workbook

    path = files.workbook(tmp_path / "fab.xlsx", files.ROWS, ["A1:H1"])
    new = copied(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(new) as copy:
        assert [name for name in old.namelist() if old.read(name) != copy.read(name)] == ["xl/worksheets/sheet2.xml"]
    sheet = load_workbook(new)["Build"]
    assert [sheet[cell].value for cell in ("E8", "I3", "I8", "N8", "L9")] == [3.5, "gmsfit Dk", 3.612, MEASURED, 5.1e7]


def test_ipc_2581_stays_whole_and_packed_files_come_out_plain(tmp_path):
    text = files.ipc2581(body="<Datum x='1' y='2'/>").encode("cp1252")
    (tmp_path / "board.xml.gz").write_bytes(gzip.compress(text))
    new = copied(tmp_path / "board.xml.gz")
    content = new.read_bytes()
    assert new.name == "board-identified.xml" and content.startswith(text[:200]) and content.endswith(text[-100:])
    root = ElementTree.fromstring(content.decode("cp1252").partition("\n")[2])
    names = [spec.get("name") for spec in root.findall(".//{*}Spec")]
    assert len(set(names)) == len(names) and {one.get("id") for one in root.findall(".//{*}SpecRef")} == set(names)
    assert b"Huray top radius 0.6 um surface ratio 2 / bottom radius 0.3 um surface ratio 1 /" in content


def test_altium_gets_one_roughness_and_keeps_the_user_s_note(tmp_path):
    root = ElementTree.parse(copied(stackup_file(tmp_path, "board.stackupx"))).getroot()
    stated = root.find("{*}Stackup").attrib
    assert [stated[f"Roughness{key}"] for key in ("Type", "FactorSR", "FactorRF")] == ["HurayBracken", "0.6um", "4%"]
    assert "Zoë's choice; gmsfit: measured" in [one.text for one in root.findall(".//{*}Property")]


def test_pyedb_s_own_model_takes_the_configuration(tmp_path):
    stackup = pytest.importorskip("pyedb.configuration.cfg_stackup").CfgStackup
    document = json.loads(copied(stackup_file(tmp_path, "configuration.json")).read_text())
    taken = stackup(**document["stackup"])
    signal, materials = taken.layers[5], {one.name: one for one in taken.materials}
    assert (signal.roughness.top.nodule_radius, signal.roughness.bottom.surface_ratio) == ("0.6um", 1.0)
    assert materials[signal.fill_material].permittivity_at_frequency == 3.612
    assert all(layer.material in materials for layer in taken.layers) and document["nets"] == {"signal_nets": ["lane"]}


def test_yaml_with_aliases_is_written_afresh(tmp_path):
    (tmp_path / "s.yaml").write_text("- &foil {copper: 1 oz, note: mine}\n- {core: 120 um}\n- *foil\n")
    copy = filled_copy(read_stackup(tmp_path / "s.yaml"), filling_of)
    assert copy.is_afresh and copy.again.layers[1].dk == 3.612
    assert copy.again.layers[2].note == f"mine; gmsfit: {UNSEEN}"


@pytest.mark.skipif(not SHARED.exists(), reason="../shared is absent")
@pytest.mark.parametrize(
    "name", ["four-layers.kicad_pcb", "testcase5-revc-stackup.xml", "testcase11-rdgflx-revc-stackup.xml"]
)
def test_real_files_change_only_in_their_materials(tmp_path, name):
    old = read_stackup(SHARED / name)
    copy = filled_copy(old, lambda layer, _: Filling(MEASURED, 3.3, 0.006, 1e9) if layer.dk else Filling(UNSEEN))
    (tmp_path / name).write_bytes(copy.content)
    for zone in old.zones or [None]:
        before, after = (read_stackup(folder / name, zone).built for folder in (SHARED, tmp_path))
        unchanged = [replace(one, at=None, note=None) for one in after]
        assert unchanged == [replace(one, dk=3.3, df=0.006) if one.dk else one for one in before]


def _python_with_pcbnew():
    python = shutil.which("python3", path="/usr/bin")
    return python if shutil.which("pcbnew") else None


@pytest.mark.skipif(not _python_with_pcbnew(), reason="KiCad is not installed")
def test_kicad_opens_the_board_and_keeps_the_values(tmp_path):
    new, saved = copied(stackup_file(tmp_path, "board.kicad_pcb")), tmp_path / "saved.kicad_pcb"
    script = "import pcbnew, sys; pcbnew.SaveBoard(sys.argv[2], pcbnew.LoadBoard(sys.argv[1]))"
    subprocess.run([_python_with_pcbnew(), "-I", "-c", script, new, saved], check=True, env={"HOME": str(tmp_path)})
    assert saved.read_bytes() != new.read_bytes()
    assert read_stackup(saved).built == read_stackup(new).built
