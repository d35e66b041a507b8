"""`init` on simulated coupons whose true lengths are known."""

import gzip
import random
import re
from functools import cache
from pathlib import Path

import lab_files
import numpy as np
import pytest
import yaml
from gmsfit.identify.base.output import write_files
from gmsfit.identify.readers.touchstone import touchstone_text
from gmsfit.identify.readers.units import LENGTH, parse
from support import INCH, network, pair, read_csv, shared

FREQUENCY = np.linspace(1e8, 4e10, 400)
FILL = "FILL_IN"


@cache
def coupon(mm):
    return touchstone_text(FREQUENCY, network(mm / 25.4, FREQUENCY, noise=0.002).s, [])


def write_coupons(millimetres):
    write_files(Path(), {f"{name}.s2p": coupon(mm) for name, mm in millimetres.items()})


def drafted(gmsfit_cli, *words, folder=".", file="board.yaml"):
    """The lengths of each line, by its name."""
    outcome = gmsfit_cli("init", folder, *words)
    assert outcome.status == 0 and outcome.err == "", outcome.err
    lines = yaml.safe_load(Path(file).read_text(encoding="utf-8"))["lines"]
    assert len({line["name"] for line in lines}) == len(lines)
    return {line["name"]: [entry["length"] for entry in line["files"]] for line in lines}


@pytest.mark.parametrize(
    ("millimetres", "expected"),
    [
        ({"2in_2.92mm": 50.8, "8in_2.92mm": 203.2}, [["2 in", "8 in"]]),
        ({"2in_w0.15mm": 50.8, "8in_w0.15mm": 203.2, "2in_w0.3mm": 50.8, "8in_w0.3mm": 203.2}, [["2 in", "8 in"]] * 2),
        ({"L50mm_W0.2mm": 50, "L100mm_W0.2mm": 100}, [["50 mm", "100 mm"]]),
        ({"2000mil_w5mil": 50.8, "8000mil_w5mil": 203.2}, [["2000 mil", "8000 mil"]]),
        ({"L3_.5in": 12.7, "L3_4in": 101.6}, [["0.5 in", "4 in"]]),
        ({"L3.2in": 50.8, "L3.8in": 203.2}, [[FILL, FILL]]),
        ({"coupon.2in": 50.8, "coupon.8in": 203.2}, [["2 in", "8 in"]]),
        ({"L3_2in": 50.8, "L3_8in": 203.2, "L5_2in": 50.8}, [["2 in", "8 in"], ["2 in"]]),
        ({"2in_L3_in": 50.8, "8in_L3_in": 203.2}, [["2 in", "8 in"]]),
        ({"line_-3_5mm": 6.5, "line_0_0mm": 10, "line_8_0mm": 18}, [["-3.5 mm", "0.0 mm", "8.0 mm"]]),
        ({"line-3_5mm": 13.5, "line-0_0mm": 10, "line-8_0mm": 18}, [["0.0 mm", "3.5 mm", "8.0 mm"]]),
        ({"line_m3_5mm": 6.5, "line_0_0mm": 10, "line_8_0mm": 18}, [["-3.5 mm", "0.0 mm", "8.0 mm"]]),
        ({"L2_5mm": 2.5, "L12_5mm": 12.5, "L40_0mm": 40}, [["2.5 mm", "12.5 mm", "40.0 mm"]]),
        ({"Thru_31mm": 31, "Line_76mm": 76}, [["31 mm", "76 mm"]]),
        ({"Thru_31mm": 31, "Line1_40mm": 40, "Line2_76mm": 76}, [["31 mm", "40 mm", "76 mm"]]),
        ({"line1_2in": 50.8, "line1_8in": 203.2, "line2_2in": 50.8, "line2_8in": 203.2}, [["2 in", "8 in"]] * 2),
        ({"cpw_0200u": 0.2, "cpw_0450u": 0.45, "cpw_5250u": 5.25}, [["200 um", "450 um", "5250 um"]]),
        ({"cpw_0200u": 0.2, "cpw_0450u": 0.45}, [["200 um", "450 um"]]),
        ({"a_2in": 50.8, "a_100mm": 100}, [["2 in", "100 mm"]]),
        ({"thru": 0, "line_10mm": 10, "line_30mm": 30}, [[FILL, "10 mm", "30 mm"]]),
        ({"MSL100": 100, "MSL200": 200, "MSL300": 300}, [["100 mm", "200 mm", "300 mm"]]),
        ({"L3-5": 50, "L3-15": 150}, [["5 cm", "15 cm"]]),
        ({"L3-3": 76.2, "L3-8": 203.2, "L10-3": 76.2, "L10-8": 203.2}, [["3 in", "8 in"]] * 2),
        # In doubt
        ({"a_2mm": 50.8, "a_8mm": 203.2}, [[FILL, FILL]]),
        ({"a_2in": 203.2, "a_8in": 50.8}, [[FILL, FILL]]),
        ({"short_2.92mm": 50, "long_2.92mm": 150}, [[FILL, FILL]]),
        ({"MSL100": 100, "MSL200": 300, "MSL300": 330}, [[FILL] * 3]),
        ({"line1": 50.8, "line2": 79}, [[FILL, FILL]]),
        ({"a10": 50, "a50": 200}, [[FILL, FILL]]),
        ({"w100um": 50, "w200um": 50}, [[FILL], [FILL]]),
        ({"sl_5mil": 50, "sl_7mil": 50}, [[FILL], [FILL]]),
        ({"cpw_1.85mm": 50, "cpw_2.92mm": 50}, [[FILL], [FILL]]),
        ({"a_20in": 50}, [[FILL]]),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_lengths_are_true_or_left_open(gmsfit_cli, millimetres, expected):
    write_coupons(millimetres)
    assert list(drafted(gmsfit_cli).values()) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_no_mix_of_words_gives_a_false_length(gmsfit_cli, seed):
    choose = random.Random(seed)
    unit = choose.choice(["in", "mm", "cm", "mil"])
    point = choose.choice(".p_")
    others = choose.sample(["L3", "2.92mm", "w0.15mm", "5mil", "50ohm", "rev2", "SN0042", "1oz", "in2"], 3)
    place = choose.randrange(4)
    separator = choose.choice("_- ")
    millimetres = {}
    for mm in (12.7, 50.8, 203.2):
        number = f"{mm / 1e3 / LENGTH[unit]:g}".replace(".", point)
        millimetres[separator.join([*others[:place], number + unit, *others[place:]])] = mm
    write_coupons(millimetres)
    (lengths,) = drafted(gmsfit_cli).values()
    assert [parse(length, LENGTH).value * 1e3 for length in lengths] == pytest.approx([12.7, 50.8, 203.2])


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("cases/init-leading-point", [["0.5 in", "4 in"]]),
        ("cases/init-other-size", [["2 in", "8 in"]]),
        ("cases/citi", [["2 in", "6 in"]]),
        ("cases/vna-csv", [["2 in", "6 in"]]),
        ("cases/touchstone-other-name", [["2 in", "6 in"]]),
        ("cases/pair-transmission-only", [["2 in", "6 in"]]),
        ("boards/measured/alumina-cpw", [[f"{um} um" for um in (200, 450, 900, 1800, 3500, 5250)]]),
        ("boards/simulated/differential", [["2 in", "6 in"]]),
        ("boards/measured/fr4-microstrip", [["100 mm", "200 mm"]]),
        ("boards/measured/fr4-uncalibrated", [[f"{mm:.1f} mm" for mm in (0, 2.5, 10, 15, 50)]]),
        (
            "boards/measured/megtron7-two-widths",
            [
                [f"{mm:.1f} mm" for mm in lengths]
                for lengths in ((0, 0.5, 1, 3, 5, 6.5), (0, 0.5, 1, 1.5, 2, 3, 5, 6.5))
            ],
        ),
    ],
)
def test_shared_folders(gmsfit_cli, folder, expected):
    assert list(drafted(gmsfit_cli, "out=.", folder=shared(folder)).values()) == expected


def test_draft_leaves_out_what_is_no_line_and_extracts(gmsfit_cli):
    as_csv = "Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG),S12(DB),S12(DEG),S22(DB),S22(DEG)\n"
    files = {
        "manifest.csv": "board,date\n",
        "open.s2p": touchstone_text(FREQUENCY, np.tile(np.eye(2) + 0j, (400, 1, 1)), []),
    }
    for inches in (2, 8):
        s = network(inches, FREQUENCY).s.transpose(0, 2, 1).reshape(-1, 4)
        cells = np.stack([20 * np.log10(abs(s)), np.angle(s, deg=True)], axis=2).reshape(-1, 8)
        text = as_csv + "".join(",".join(map(str, row)) + "\n" for row in np.column_stack([FREQUENCY, cells]).tolist())
        files[f"é_{inches}in.csv"] = files[f"se_{inches}in.csv"] = text
        files[f"se_{inches}in.s2p"] = coupon(inches * INCH * 1e3)
        files[f"diff_{inches}in.s4p"] = touchstone_text(FREQUENCY, pair(inches, FREQUENCY), [])
    write_files(Path("data"), files)
    lines = drafted(gmsfit_cli, "out=draft", folder="data", file="draft/board.yaml")
    assert lines == dict.fromkeys(["diff", "se", "é"], ["2 in", "8 in"])
    assert Path("draft/board.yaml").read_text(encoding="utf-8").count("spacing") == 1
    assert "open.s2p" in gmsfit_cli("init", "data").out
    assert gmsfit_cli("extract", "draft", "report=none", "out=gamma").status == 0


def test_a_raw_kit_is_one_line_with_its_switch_terms(gmsfit_cli):
    receivers = np.exp(2j * np.pi * np.random.default_rng(0).random((400, 2, 1)))  # their phase jumps at every point
    terms = 0.2 * np.exp(-2j * np.pi * FREQUENCY[:, None, None] * [[0, 3e-10], [5e-10, 0]]) * (1 - np.eye(2))
    kit = {f"line_{mm}mm": network(mm / 25.4, FREQUENCY).s * receivers for mm in (1, 3, 7, 20)} | {"gamma": terms}
    write_files(Path(), {f"{name}.s2p": touchstone_text(FREQUENCY, s, []) for name, s in kit.items()})
    assert list(drafted(gmsfit_cli).values()) == [["1 mm", "3 mm", "7 mm", "20 mm"]]
    assert yaml.safe_load(Path("board.yaml").read_text(encoding="utf-8"))["switch_terms"] == "gamma.s2p"


def test_packed_and_renamed_files_are_drafted(gmsfit_cli):
    files = {"notes.txt": "S21 looks good", "photos.zip": lab_files.zipped({"a.jpg": b"1", "b.jpg": b"2"})}
    for inches in (2, 8):
        text = coupon(inches * 25.4)
        files[f"a_{inches}in.s2p.txt"] = text
        files[f"b_{inches}in.s2p.gz"] = gzip.compress(text.encode())
        files[f"c_{inches}in.zip"] = lab_files.zipped({"c.s2p": text})
        files[f"d_{inches}in.csv"] = lab_files.anritsu(FREQUENCY, {("", 4, 3): network(inches, FREQUENCY).s[:, 1, 0]})[
            1
        ]
    write_files(Path(), files)
    assert drafted(gmsfit_cli) == dict.fromkeys("abcd", ["2 in", "8 in"])


@pytest.mark.parametrize(
    "names", [("A17", "B03"), ("1", "2"), ("2403-117", "2403-118"), ("pcb1", "pcb2"), ("A_L3", "A_L5", "B_L3", "B_L5")]
)
def test_two_panels_in_one_folder_are_two_boards(gmsfit_cli, names):
    write_coupons({f"{name}_{inches}in": inches * 25.4 for name in names for inches in (2, 8)})
    assert "2 boards" in gmsfit_cli("init", ".").out


def test_two_words_whose_lines_measure_unlike_are_two_lines(gmsfit_cli):
    for name, loss in (("hvlp2", 1), ("rtf3", 1.4)):
        sweeps = {inches: network(inches, FREQUENCY, loss=loss).s for inches in (2, 8)}
        write_files(Path(), {f"{name}_{n}in.s2p": touchstone_text(FREQUENCY, s, []) for n, s in sweeps.items()})
    assert list(drafted(gmsfit_cli)) == ["hvlp2", "rtf3"]


LOTS = [("L1", "P01"), ("L1", "P02"), ("L2", "P03"), ("L2", "P04")]


@pytest.mark.parametrize(
    ("pattern", "boards"),
    [
        ("{lot}/{panel}-<layer>-<inches>", LOTS),
        ("{lot}/{panel}/<layer>_<inches>in", LOTS),
        ("{lot}/{panel}/{panel}_<layer>_<inches>in", LOTS),
        ("{lot}/{panel}-<layer>-<inches>", [("A", "1"), ("A", "2"), ("B", "1"), ("B", "2")]),
        ("{lot}/{panel}-<layer>-<inches>", [("only", "A17"), ("only", "B03")]),
        ("{lot}_{panel}_<layer>_<inches>in", [("LotA", "SN0041"), ("LotA", "SN0042"), ("LotB", "SN0107")]),
        ("<layer>_<inches>in_{panel}", [("", "A17"), ("", "B03"), ("", "7F3K")]),
        ("panel_{panel}_<layer>_<inches>in", [("", "1"), ("", "2")]),
        ("<layer>_<inches>in_LotA_{panel}", LOTS),
        ("<inches>in/{panel}-<layer>", LOTS),
    ],
)
def test_many_boards_get_a_template(gmsfit_cli, pattern, boards):
    patterns = {
        pattern.replace("<layer>", layer).replace("<inches>", str(inches)): inches * 25.4
        for layer in ("L3", "L5")
        for inches in (4, 8)
    }
    coupons = {one.format(lot=lot, panel=panel): mm for lot, panel in boards for one, mm in patterns.items()}
    del coupons[min(coupons)]  # a board with a file missing must not shape the template
    write_coupons(coupons)
    lengths = ["4 in", "8 in"]
    lines = drafted(gmsfit_cli, file="template.yaml")
    assert {name.removesuffix("_LotA"): one for name, one in lines.items()} == {"L3": lengths, "L5": lengths}
    paths = re.findall(r'path: "(.*?)\.s2p"', Path("template.yaml").read_text(encoding="utf-8"))
    assert sorted(paths) == sorted(patterns)
    assert gmsfit_cli("init", ".").status == 2


@pytest.mark.parametrize("names", [("w75/", "w150/"), ("75_", "150_", "400_"), ("L1_", "L3_", "L5_"), ("a_", "b_")])
def test_lines_are_not_taken_for_boards(gmsfit_cli, names):
    write_coupons({f"{name}{inches}in": inches * 25.4 for name in names for inches in (2, 8)})
    assert drafted(gmsfit_cli) == {name[:-1]: ["2 in", "8 in"] for name in names}


def test_the_user_may_overrule_the_guess(gmsfit_cli):
    write_coupons({f"P{panel}_{inches}in": inches * 25.4 for panel in (1, 2) for inches in (2, 8)})
    assert list(drafted(gmsfit_cli, "template=false")) == ["P1", "P2"]
    write_coupons({f"one/w75_{inches}in": inches * 25.4 for inches in (2, 8)})
    refused = gmsfit_cli("init", "one", "template=true")
    assert refused.status == 2 and "tells one board from another" in refused.err


def test_a_campaign_runs_from_the_drafted_template(gmsfit_cli):
    write_coupons({f"lab/{lot}/{panel}-L5-{inches}in": inches * 25.4 for lot, panel in LOTS[1:3] for inches in (4, 8)})
    assert "2 boards (L1/P02, L2/P03)" in gmsfit_cli("init", "lab").out
    settings = ["template=lab/template.yaml", "workers=1", "assume=ideal", "tracking=none", "report=none", "out=out"]
    assert gmsfit_cli("campaign", "lab", *settings).status == 0
    assert [(row["board"], row["lot"]) for row in read_csv("out/campaign.csv")] == [("L1/P02", "L1"), ("L2/P03", "L2")]


@pytest.mark.slow
@pytest.mark.parametrize("panels", [(1, 2, 3), (3, 8), (2, 5, 11, 17), range(1, 13)])
def test_panel_layer_inches_needs_no_blank_though_some_files_hold_hz_under_ghz(gmsfit_cli, panels):
    write_coupons(
        {
            f"lot/{panel}-{layer}-{n}": n * 25.4 + len(layer)
            for panel in panels
            for layer in ("L3", "L10")
            for n in (3, 8)
        }
    )
    for path in Path("lot").glob(f"{panels[0]}-*-8.s2p"):
        path.write_text(path.read_text().replace("# Hz", "# GHz"))
    assert drafted(gmsfit_cli, folder="lot", file="lot/template.yaml") == dict.fromkeys(["L10", "L3"], ["3 in", "8 in"])
    assert FILL not in Path("lot/template.yaml").read_text(encoding="utf-8")
    if len(panels) == 3:
        done = gmsfit_cli("campaign", "lot", "template=lot/template.yaml", "fit=false", "workers=1", "out=out")
        assert done.status == 0 and "warning[frequency_unit]" in done.err
        assert len({row["loss_db_per_in"] for row in read_csv("out/loss.csv")}) == 2 * 4  # lines, frequencies


def write_stackup(path, *names):
    layers = [one for name in names for one in ({"name": name, "copper": "17 um"}, {"dielectric": "100 um"})]
    layers = [one | {"plane": True} if one.get("name", "").startswith("GND") else one for one in layers[:-1]]
    write_files(Path(), {path: yaml.safe_dump({"layers": layers})})


@pytest.mark.parametrize(
    ("layers", "name", "keys"),
    [
        (("TOP", "L10", "L1", "BOTTOM"), "l01", {"section": {"layer": "L1", "width": FILL}}),
        (("TOP", "L10", "L1", "BOTTOM"), "L10_w4mil", {"section": {"layer": "L10", "width": "4 mil"}}),
        (("TOP", "L10", "L1", "BOTTOM"), "bot_50ohm", {"impedance": "50 ohm", "section": {"layer": "BOTTOM"}}),
        (("TOP", "L10", "L1", "BOTTOM"), "L2", {}),
        (("TOP", "L10", "L1", "BOTTOM"), "CAL1", {}),
        (("TOP", "L10", "L1", "BOTTOM"), "L1_to_L10", {}),
        (("TOP", "GND2", "SIG3", "GND4"), "sig3_over_gnd4", {"section": {"layer": "SIG3", "width": FILL}}),
        (("F.Cu", "In1.Cu", "In2.Cu", "B.Cu"), "In2", {"section": {"layer": "In2.Cu", "width": FILL}}),
        (("F.Cu", "In1.Cu", "In2.Cu", "B.Cu"), "F_Cu", {"section": {"layer": "F.Cu", "width": FILL}}),
        (("F.Cu", "In1.Cu", "In2.Cu", "B.Cu"), "L2", {"section": {"layer": "In1.Cu", "width": FILL}}),
    ],
)
def test_a_name_gives_its_layer_of_the_folders_stack_up(gmsfit_cli, layers, name, keys):
    write_stackup("fab.yaml", *layers)
    write_coupons({f"{name}_50mm": 50, f"{name}_200mm": 200})
    assert list(drafted(gmsfit_cli).values()) == [["50 mm", "200 mm"]]
    draft = yaml.safe_load(Path("board.yaml").read_text(encoding="utf-8"))
    assert draft["stackup"] == "fab.yaml"
    assert {key: value for key, value in draft["lines"][0].items() if key not in ("name", "files")} == keys


def test_layers_are_not_taken_for_panels(gmsfit_cli):
    write_stackup("fab/rev-c.yaml", "TOP", "IS1", "IS2", "IS3", "BOTTOM")
    write_coupons({f"lab/P{n}-IS{layer}-{mm}mm": mm for n in (1, 2) for layer in (1, 2, 3) for mm in (50, 200)})
    lines = drafted(gmsfit_cli, "stackup=fab/rev-c.yaml", folder="lab", file="lab/template.yaml")
    draft = yaml.safe_load(Path("lab/template.yaml").read_text(encoding="utf-8"))
    assert list(lines) == [line["section"]["layer"] for line in draft["lines"]] == ["IS1", "IS2", "IS3"]
    assert draft["stackup"] == "../fab/rev-c.yaml"
    assert gmsfit_cli("init", "lab", "stackup=gone.xml").status == 2
