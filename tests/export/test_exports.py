"""Each export is read back, by ngspice, scikit-rf or a parser written here, and compared with the model."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import gmsfit
import numpy as np
import pytest
import skrf
from gmsfit.identify.export.matching.tool_materials import Wideband, ansys_djordjevic
from gmsfit.identify.export.tools.ansys import expressions
from gmsfit.identify.gms.channel import delay_ps_per_in, loss_db_per_in
from gmsfit.identify.jobs.export import export as exported_by_job
from gmsfit.models.constants import EPS0
from gmsfit.models.dielectrics import wideband_debye
from gmsfit.models.roughness import excess_factor, skin_depth
from readback import BOARDS, run_named
from support import (
    ONE_WIDTH,
    QUIET,
    SQUARE_AND_IDEAL,
    TRUTH,
    column,
    fitted,
    microstrip,
    model_of,
    read_csv,
    shared,
    shared_truth,
    simulated,
    stripline,
    write_board,
)

BAND = np.linspace(np.sqrt(1e8), np.sqrt(4e10), 60) ** 2
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")


@pytest.fixture(scope="module")
def ideal_run(three_width_board, tmp_path_factory):
    return fitted(three_width_board, "assume=ideal").save(tmp_path_factory.mktemp("run"), report=False)


@pytest.fixture
def export(gmsfit_cli, ideal_run):
    def run(form, *options, source=ideal_run):
        outcome = gmsfit_cli("export", source, f"format={form}", "out=out", "overwrite=true", *options)
        assert outcome.status == 0, outcome.err
        record = json.loads(Path("out/export.json").read_text())
        assert record["result_id"] in outcome.out and "Valid from" in outcome.out
        return gmsfit.load_result(source).model, record["errors"]

    return run


def assert_as_stated(model, gamma, errors, loss, delay):
    """γ rebuilt from an export misses the model by no more than the export says, and that is small."""
    difference = gamma - model.gamma(BAND, "w150")[0]
    assert abs(loss_db_per_in(difference)).max() <= 1.05 * errors["max_loss_error_db_per_in"] + 1e-4 <= loss
    assert abs(delay_ps_per_in(BAND, difference)).max() <= 1.05 * errors["max_delay_error_ps_per_in"] + 1e-3 <= delay


def gamma_with(model, permittivity, excess=0.0):
    """The stripline w150 with a tool's permittivity and roughness."""
    predictor = model.predictor(model.line("w150"), BAND)
    series, shunt = (matrix[:, 0, 0] for matrix in predictor.per_metre(model.estimate.smooth()))
    skin = (1 + 1j) / (skin_depth(BAND) * 5.8e7) * predictor.tables.inverse_widths.value.sum()
    return 1j * np.sqrt(-(series + excess * skin) * shunt / model.permittivity(BAND) * permittivity)


def ngspice(ports, analysis, source):
    nodes = " ".join(f"n{k}" for k in range(ports))
    loads = "\n".join(f"R{k} n{k} 0 50" for k in range(1, ports))
    probes = " ".join(f"v(n{k})" for k in range(ports))
    deck = f"bench\n.include out/line.cir\nV1 in 0 {source}\nR0 in n0 50\nX1 {nodes} 0 line\n{loads}\n"
    deck += f".control\nsave {probes}\n{analysis}\nwrdata data.txt {probes}\nquit\n.endc\n.end\n"
    Path("bench.cir").write_text(deck)
    subprocess.run(["ngspice", "-b", "bench.cir"], check=True, capture_output=True, timeout=300)
    return np.loadtxt("data.txt")


def assert_ac_matches(model, name, ports, top):
    data = ngspice(ports, f"ac lin 60 1e7 {top}", "dc 0 ac 2")
    ours = data[:, 1::3] + 1j * data[:, 2::3] - np.eye(ports)[0]
    error = abs(ours - model.network(data[:, 0], "2 in", name).s[:, :, 0]).max()
    assert error < 0.02
    return error


@needs_ngspice
def test_spice_line_in_ngspice(export):
    model, errors = export("spice", "line=w150", "length=2in")
    netlist = Path("out/line.cir").read_text()
    elements = [row.split() for row in netlist.splitlines() if row[0] not in "*.X"]
    assert ".subckt line p1 p2 ref" in netlist and all(row[0][0] in "RLC" and float(row[-1]) > 0 for row in elements)
    assert assert_ac_matches(model, "w150", 2, 4e10) <= 1.1 * errors["max_s_error"]
    data = ngspice(2, "tran 2p 1.5n", "pwl(0 0 30p 2)")
    time, far, delay = data[:, 0], data[:, 3], 0.0508 * np.sqrt(TRUTH["dk"]) / 299792458
    assert abs(far[time < 0.95 * delay]).max() < 0.002
    assert far.max() < 1.02 and far[time > 1.3e-9] == pytest.approx(0.985, abs=0.015)


@needs_ngspice
@pytest.mark.parametrize(
    "entry",
    [
        microstrip(150, spacing="150 um", suffix="s4p"),
        stripline(100, spacing="120 um", suffix="s4p") | {"widths": ["80 um", "160 um"]},
    ],
    ids=["microstrip", "unequal striplines"],
)
def test_spice_pair_in_ngspice(export, tmp_path, entry):
    entry = entry | {"section": entry["section"] | {"width": entry.get("widths", entry["section"]["width"])}}
    entry.pop("widths", None)
    run = fitted(simulated(tmp_path / "board", ONE_WIDTH | {"lines": [entry]}), "roughness=huray", "assume=ideal").save(
        "run", report=False
    )
    assert_ac_matches(export("spice", "length=2in", "max_frequency=20GHz", source=run)[0], None, 4, 2e10)


@needs_ngspice
@pytest.mark.parametrize("board", BOARDS)
def test_spice_error_is_that_of_ngspice(board):
    run = run_named(board)
    name, spec = list(run.model.lines.items())[-1]
    exported = exported_by_job(run, "spice", line=name, length="2in", max_frequency="10GHz")
    exported.save("out")
    ports = 2 * len(spec.modes)
    data = ngspice(ports, "ac lin 100 1e8 1e10", "dc 0 ac 2")
    driven = data[:, 1::3] + 1j * data[:, 2::3] - np.eye(ports)[0]
    network = run.model.network(data[:, 0], "2 in", name)
    error = abs(driven - network.s[:, :, 0]).max()
    assert error == pytest.approx(exported.errors["max_s_error"], rel=0.1) and error < 0.01
    ours, exact = (s[:, 1] if ports == 2 else s[:, 2] - s[:, 3] for s in (driven, network.s[:, :, 0]))
    decibels = abs(20 * np.log10(abs(ours / exact))).max()
    assert decibels == pytest.approx(exported.errors["max_insertion_loss_error_db"], rel=0.1, abs=2e-4)


@needs_ngspice
def test_two_lengths_in_one_deck():
    run, deck = run_named("single"), "bench\nV1 in 0 dc 0 ac 2\n"
    lengths = {"short": "1 in", "long": "4 in"}
    for name, length in lengths.items():
        exported_by_job(run, "spice", line="w75", length=length, max_frequency="5GHz", name=name).save(name)
        deck += f".include {name}/line.cir\nR{name} in a{name} 50\nX{name} a{name} b{name} 0 {name}\n"
        deck += f"Rload{name} b{name} 0 50\n"
    deck += ".control\nac lin 5 1e9 5e9\nwrdata data.txt v(bshort) v(blong)\nquit\n.endc\n.end\n"
    Path("bench.cir").write_text(deck)
    subprocess.run(["ngspice", "-b", "bench.cir"], check=True, capture_output=True, timeout=300)
    data = np.loadtxt("data.txt")
    for through, length in zip((data[:, 1::3] + 1j * data[:, 2::3]).T, lengths.values(), strict=True):
        np.testing.assert_allclose(through, run.model.network(data[:, 0], length, "w75").s[:, 1, 0], atol=0.005)
    unnamed = exported_by_job(run, "spice", line="w75", length="1in", max_frequency="5GHz").files["line.cir"]
    assert re.search(r"^\* Two exports with the default name cannot share a deck.* name=", unnamed, re.MULTILINE)


def test_touchstone_and_media(export):
    model, _ = export("touchstone", "line=w75", "length=76.2mm")
    data = skrf.io.Touchstone("out/line.s2p")
    assert data.f[0] == 0 and "Valid from" in data.comments
    np.testing.assert_allclose(data.s[1:], model.media(data.f[1:], "w75").line(0.0762, "m").s, atol=1e-6)


def test_rlgc_and_hspice_tables(export):
    model, errors = export("rlgc", "line=w150")
    rows = read_csv("out/rlgc.csv")
    tables = {name[0]: (column(rows, "frequency_hz"), column(rows, name)) for name in list(rows[0])[1:]}
    _, hspice_errors = export("hspice", "line=w150")
    blocks = re.findall(
        r"line_(\w) sp N=1 SPACING=NONUNIFORM VALTYPE=REAL .*\n(?:.*INFINITY.*\n)?\+ DATA=\((\d+)([^)]*)\)",
        Path("out/line.inc").read_text(),
    )
    hspice = {
        key: np.array(body.replace("\n+", " ").split(), float).reshape(int(count), 2).T for key, count, body in blocks
    }
    assert all(table[0][0] == 0 for table in hspice.values())
    for source, stated in ((tables, errors), (hspice, hspice_errors)):
        resistance, inductance, conductance, capacitance = (np.interp(BAND, *source[key]) for key in "rlgc")
        s = 2j * np.pi * BAND
        assert_as_stated(
            model, np.sqrt((resistance + s * inductance) * (conductance + s * capacitance)), stated, 0.002, 0.01
        )


def test_dielectric_table(export):
    export("dielectric")
    rows = read_csv("out/dielectric.csv")
    true = wideband_debye(column(rows, "frequency_hz"), TRUTH["dk"], TRUTH["df"])
    for name, values in (("dk", true.real), ("df", -true.imag / true.real)):
        assert (column(rows, f"{name}_low") <= values).all() and (values <= column(rows, f"{name}_high")).all()
        np.testing.assert_allclose(column(rows, name), values, rtol=0.005)


def test_com_parameters(export):
    model, errors = export("com", "line=w150")
    gamma0, a1, a2, tau, _ = map(float, read_csv("out/com.csv")[0].values())
    f = BAND / 1e9
    assert_as_stated(
        model,
        1e3 * (gamma0 + a1 * (1 + 1j) * np.sqrt(f) + f * (a2 * (1 - 2j / np.pi * np.log(f)) + 2j * np.pi * tau)),
        errors,
        0.06,
        3,
    )


def test_ansys_formulas_give_the_values_that_ansys_writes():
    written = expressions(Wideband(3.6, 0.002, 29684.3, 159.155e9, at=2e9).as_debye())
    numbers = [float(x) for x in re.findall(r"\d[\d.]*(?:e[-+]\d+)?", " ".join(written))]
    assert ansys_djordjevic(3.6, 0.002, 2e9).low == pytest.approx(29684.3, rel=1e-4)
    assert numbers[0] == pytest.approx(3.579776, abs=1e-6)
    assert numbers[1] == pytest.approx(0.00231031, rel=2e-5)
    assert numbers[4] * 1e13 == pytest.approx(2.57057, rel=2e-5)


@pytest.mark.parametrize(
    ("choices", "causal", "limits"),
    [
        ([], True, (0.001, 0.01)),
        ([], False, (0.1, 3)),
        (["roughness=groiss", "dielectric=constant_loss_tangent"], True, (0.2, 2)),
    ],
)
def test_ansys_material(export, three_width_board, choices, causal, limits):
    run = fitted(three_width_board, "assume=ideal", *choices).save("run", report=False)
    model, errors = export("ansys", "line=w150", f"causal_roughness={causal}", source=run)
    content = Path("out/material.amat").read_text()
    assert re.findall(r"\$begin ('.*')", content)[0] == "'coupon'" and content.count("$begin") == content.count("$end")
    scope = {"Freq": BAND, "ln": np.log, "atan": np.arctan}
    real, conductivity = (
        eval(re.search(rf"\t{key}='(.*)'", content)[1], scope) for key in ("permittivity", "conductivity")
    )
    radius, ratio = map(
        float, re.search(r"NoduleRadius=([\d.]+)um, HallHuraySurfaceRatio=(\d+\.?\d*)", content).groups()
    )
    excess = 1.5 * ratio * excess_factor("huray", radius * 1e-6 / skin_depth(BAND), causal)
    assert_as_stated(
        model, gamma_with(model, real - 1j * conductivity / (2 * np.pi * BAND * EPS0), excess), errors, *limits
    )


def test_ads_substrate(export):
    model, errors = export("ads", "line=w150")
    values = {
        key: float(value)
        for key, value in re.findall(r"(\w+)=([-+\d.e]+)", Path("out/substrate.net").read_text().splitlines()[-1])
    }
    corners = np.log10([values["LowFreqForTanD"], values["HighFreqForTanD"]])
    assert values["B"] == pytest.approx(0.267)
    assert_as_stated(
        model, gamma_with(model, wideband_debye(BAND, values["Er"], values["TanD"], *corners)), errors, 0.03, 1
    )


def test_openems_material(export):
    model, errors = export("openems", "line=w150")
    values = {key: float(value) for key, value in ElementTree.parse("out/material.xml").find("Property").attrib.items()}
    terms = [
        values[f"EpsilonDelta_{n}"] / (1 + 2j * np.pi * BAND * values[f"EpsilonRelaxTime_{n}"]) for n in range(1, 9)
    ]
    assert min(values.values()) >= 0
    assert_as_stated(model, gamma_with(model, values["Epsilon"] + sum(terms)), errors, 0.005, 0.1)


def test_kicad_layer(export):
    model, errors = export("kicad", "line=w150")
    dk, df = map(
        float,
        re.search(
            r"\(epsilon_r ([\d.]+)\) \(loss_tangent ([\d.]+)\)", Path("out/stackup.kicad_layer").read_text()
        ).groups(),
    )
    assert_as_stated(model, gamma_with(model, dk * (1 - 1j * df)), errors, 0.1, 3)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["format=gerber"], "Choose one of"),
        (["format=spice", "length=2in"], "line=NAME"),
        (["format=spice", "line=w75"], "length=2in"),
        (["format=spice", "line=w75", "length=2"], "no unit"),
    ],
)
def test_export_says_what_is_missing(gmsfit_cli, ideal_run, options, said):
    outcome = gmsfit_cli("export", ideal_run, *options)
    assert outcome.status == 2 and said in outcome.err


def test_moved_run_predicts_another_width(gmsfit_cli, tmp_path):
    """The width left out is judged by the independent solver's own files, through their GMS-parameters."""
    source = shared("boards/simulated/three-widths")
    shutil.copytree(source, "board", copy_function=shutil.copyfile)
    Path("board").chmod(0o755)
    write_board(tmp_path / "board", {"lines": [stripline(75), stripline(400)]})
    assert gmsfit_cli("fit", "board", "out=run", *SQUARE_AND_IDEAL, "assume.resin_dk_ratio=1", *QUIET).status == 0
    shutil.rmtree("board"), shutil.move("run", "moved")
    design = {"lines": [stripline(150), stripline(220, lengths=[8])]}
    assert gmsfit_cli("simulate", write_board(tmp_path / "design", design), "model=moved", "out=predicted").status == 0

    data = skrf.io.Touchstone("predicted/w220_8in.s2p")
    true = model_of(design, "roughness=huray", truth=shared_truth("three-widths")[1])
    assert abs(data.s - true.network(data.f, "8 in", "w220").s)[data.f <= 2e10].max() < 0.02
    rows, measured = (
        [row for row in read_csv("predicted/prediction.csv") if row["line"] == "w150"],
        gmsfit.extract(source).channels[1],
    )
    loss, delay = (
        np.interp(measured.frequency, column(rows, "frequency_hz"), column(rows, key))
        for key in ("loss_db_per_in", "delay_ps_per_in")
    )
    ours = 10 ** (-8 * loss / 20) * np.exp(-2j * np.pi * measured.frequency * 8e-12 * delay)
    assert abs(ours - np.exp(-measured.gamma * 8 * 0.0254))[measured.frequency <= 2e10].max() < 0.02
    exact = loss_db_per_in(true.gamma(column(rows, "frequency_hz"), "w150")[0])
    assert (column(rows, "loss_db_per_in_low") < exact).all() and (exact < column(rows, "loss_db_per_in_high")).all()


def test_section_command(gmsfit_cli, tmp_path):
    reference = json.loads(shared("reference/sections.json").read_text())["stripline-pair"]
    board = write_board(tmp_path / "board", {"lines": [stripline(100, "pair", spacing="120 um")]})
    assert (
        gmsfit_cli("section", board, "dielectric.dk=4", "dielectric.df=0.02", "roughness=none", "out=out").status == 0
    )
    found = json.loads(Path("out/section.json").read_text())["lines"][0]
    series = np.array(reference["resistance"][5]) + 2e9j * np.pi * np.array(reference["inductance"][5])
    shunt = 2e9j * np.pi * (np.array(reference["capacitance_real"]) + 1j * np.array(reference["capacitance_imag"]))
    np.testing.assert_allclose(found["resistance"], series.real, atol=0.1)
    odd, even = (
        np.sqrt((series[0, 0] + sign * series[0, 1]) / (shunt[0, 0] + sign * shunt[0, 1])).real for sign in (-1, 1)
    )
    assert [mode["impedance_ohm"] for mode in found["modes"]] == pytest.approx([2 * odd, even / 2], rel=0.002)
    assert Path("out/pair.png").stat().st_size > 10_000
