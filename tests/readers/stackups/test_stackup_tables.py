"""Stack-ups as fabricators tabulate them."""

import pytest
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.readers.stackups.formats import read_stackup
from stackup_files import workbook


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "fab.csv").write_bytes(text.encode(encoding))
    return read_stackup(tmp_path / "fab.csv")


def summary(stackup):
    return [
        (layer.construction or layer.kind, layer.thickness and round(1e6 * layer.thickness.value, 1), layer.dk)
        for layer in stackup.built
    ]


SAME = {
    "units in the cells": """#,Name,Material,Type,Weight,Thickness,Dk,Df
,Top Overlay,,Overlay,,,,
1,Top Layer,,Signal,1oz,1.378mil,,
,Dielectric 1,PP-006,Dielectric,,1.065mm,4.1,0.02
2,Bottom Layer,,Plane,1oz,35um,,""",
    "decimal commas and a row of units": """Lagenaufbau;;;
Lage;Bezeichnung;Dicke;εr
;;[mm];
L1;Kupfer;0,035;
;Prepreg 7628;1,065;4,1
L2;Kupfer;0,035;
Gesamtdicke;;1,135;""",
    "a heading of two lines, and base beside finished": """Layer\t"Base\nthickness (um)"\t"Finished\nthickness (um)"\tEr
L1\t18\t35\t
PP\t1100\t1065\t4.1
L2\t18\t35\t-""",
    "copper and dielectric in their own columns": """Units: microns
Layer,Type,Cu thickness,Thickness,Dk @ 1 MHz,Dk @ 1 GHz,Dk @ 10 GHz
1,,18+17,,,,
,Pre-preg,,3 x 355,4.4,4.1,3.9
2,GND,35,,,,

Layer,Impedance,Width,Space
1,50,100,200""",
    "plating in its own row": """Name,Description,Thickness in mm,Dielectric constant
,Copper plating,0.017,
TOP,Copper foil,0.018,
,Prepreg with copper pour,1.065,4.1 (1 GHz)
BOT,Copper + plating,0.035,1
Note: all core materials are halogen-free""",
    "Chinese": "层别,类型,厚度(mm),介电常数\nL1,铜箔,0.035,\n,半固化片,1.065,4.1\nL2,铜箔,0.035,\n",
}


@pytest.mark.parametrize("kind", SAME)
def test_tables_of_every_habit_give_the_same_layers(tmp_path, kind):
    stackup = read(tmp_path, SAME[kind], "gbk" if kind == "Chinese" else "utf-8-sig")
    assert summary(stackup) == [("copper", 35, None), ("prepreg", 1065, 4.1), ("copper", 35, None)]
    assert stackup.notices == ()


def test_a_row_may_hold_copper_and_the_dielectric_under_it(tmp_path):
    text = "Layer,Copper (oz),Dielectric thickness (mil),Dk\nTOP,1,4,3.9\nL2,½,１０,4.2\nBOTTOM,1,,\n"
    assert [size for _, size, _ in summary(read(tmp_path, text))] == [34.8, 101.6, 17.4, 254, 34.8]


def test_tolerances_frequencies_and_foils(tmp_path):
    text = """Layer,Type,Thickness (mil),Tolerance,Dk,Df,Frequency (GHz),Foil type
L1,Signal,1.2,±0.2,,,,HVLP
,Core,4,10%,3.5,0.004,10,
,Prepreg,3 ± 0.5,,3.3 @ 2 GHz,0.003,,
L2,Plane,0.6,,,,,RTF"""
    layers = read(tmp_path, text).layers
    assert [layer.thickness.tolerance for layer in layers] == pytest.approx([5.08e-6, 10.16e-6, 12.7e-6, None])
    assert [(layer.at, layer.foil) for layer in layers] == [(None, "HVLP"), (1e10, None), (2e9, None), (None, "RTF")]


def test_a_thickness_merged_over_two_plies_counts_once(tmp_path):
    rows = [["Layer", "Type", "Thickness (um)"], ["L1", "Cu", 35], ["", "PP 1080", 150], ["", "PP 1080"], [2, "Cu", 35]]
    stackup = read_stackup(workbook(tmp_path / "fab.xlsx", rows, ["C3:C4"]))
    assert [size for _, size, _ in summary(stackup)] == [35, 150, 35]
    assert stackup.layer("2").name == "L2"


TABLE = "Layer,Type,Thickness (um),Dk\nL1,Copper,35,\n,Core,200,4.2\n,Prepreg,100,4\nL2,Copper,35,\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" (um)", "", "line 2: the thickness '35' has no unit"),
        ("Prepreg,100,4", "Film,100,", "line 4: 'Film 100' has a thickness, but nothing says what it is"),
        ("Dk\nL1,Copper,35,\n,Core,200,4.2", "Cu (oz)\n,Core,200,1/1", "line 2 gives a dielectric and its copper"),
        ("200,4.2", "200,4,2", "line 3: 5 cells stand under 4 headings"),
    ],
)
def test_what_would_give_a_wrong_height_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TABLE.replace(old, new))


@pytest.mark.parametrize("cell", ['"1,065"', "TBD", "", "0", "#REF!", "3-4"])
def test_a_ply_with_no_clear_thickness_stays_as_unknown(tmp_path, cell):
    assert summary(read(tmp_path, TABLE.replace("200", cell)))[1] == ("core", None, 4.2)


def test_a_total_that_the_layers_do_not_reach_is_said(tmp_path):
    (notice,) = read(tmp_path, TABLE + "Total,,470,\n").notices
    assert "a total of 0.47 mm, but the layers above it add up to 0.37 mm" in notice.message
