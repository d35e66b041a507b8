"""Sections with plies, a cover or no plane, against closed forms and a second solver."""

import json
from dataclasses import asdict
from types import SimpleNamespace

import full_wave
import gmsfit
import numpy as np
import pytest
from gmsfit.identify.assessment.cures import find_cure
from gmsfit.identify.assumptions.scenarios import choose_scenario
from gmsfit.identify.assumptions.settings import Settings
from gmsfit.identify.base.cache import solved
from gmsfit.identify.base.errors import Held, InputError
from gmsfit.identify.board.board import load_board
from gmsfit.identify.board.sizes import unknowns
from gmsfit.identify.fitting.problem import build_problem
from gmsfit.models import dispersion, line
from gmsfit.models.fields.geometry import Geometry
from gmsfit.models.fields.solution import SIZE_STEP
from scipy.special import ellipk
from support import composed, fitted, model_of, simulated, validated, write_board

DK = {"air": 1.0, "laminate": 4.5, "pp": 3.0, "alumina": 9.9}
MATERIALS = {name: {"dk": DK[name], "df": 0.001} for name in ("pp", "alumina")}
STRIPLINE = {"kind": "stripline", "width": "120 um", "thickness": "17 um", "below": "150 um", "above": "130 um"}
MICROSTRIP = {"kind": "microstrip", "width": "200 um", "thickness": "35 um", "below": "100 um"}
WAFER = {"kind": "coplanar", "width": "50 um", "gap": "25 um", "thickness": "5 um", "below": "254 um", "planes": []}


def plies(*rows):
    return [{"thickness": f"{microns} um", "material": material} for microns, material in rows]


def board_of(section, **line_keys):
    return load_board({"materials": MATERIALS, "lines": [{"name": "a", "section": section, **line_keys}]})


def geometry_of(section):
    board = board_of(section)
    return board.geometry(board.lines[0])


def capacitance(geometry, neighbour=0, **changed):
    """Over ε0. The neighbours count from 1, in the order of the sizes."""
    values = [np.array([(DK | changed)[material]]) for material, _ in geometry.terms]
    return line.capacitance(solved(geometry).energies[neighbour], values, 1)[0, 0, 0]


def test_plies_of_one_material_are_the_same_section_as_one_size():
    plain = board_of(STRIPLINE | {"below": "150 +- 15 um", "above_material": "pp"})
    below, above = plies(("50 +- 5", "laminate"), (100, "Laminate")), plies((60.1, "pp"), (69.9, "pp"))
    layered = board_of(STRIPLINE | {"below": below, "above": above})
    assert layered.geometry(layered.lines[0]) == plain.geometry(plain.lines[0])
    assert unknowns(layered, layered.lines[0]) == unknowns(plain, plain.lines[0])


def test_each_ply_is_a_size_with_its_own_tolerance():
    board = board_of(MICROSTRIP | {"below": plies(("40 +- 4", "pp"), (60, "laminate")), "cover": "50 +- 8 um"})
    geometry, found = board.geometry(board.lines[0]), unknowns(board, board.lines[0])
    assert {one.name: one.quantity.tolerance for one in found if one.quantity.tolerance} == pytest.approx(
        {"below1": 4e-6, "cover": 8e-6}
    )
    assert geometry.resized({"below2": 80e-6}).below == pytest.approx(120e-6)
    assert Geometry.from_dict(json.loads(json.dumps(asdict(geometry)))) == geometry


@pytest.mark.parametrize(
    ("section", "words"),
    [
        (STRIPLINE | {"below": []}, "below: this list has no ply"),
        (STRIPLINE | {"below": {"thickness": "50 um"}}, "plies go in a list"),
        (STRIPLINE | {"below": plies((50, "pp"), (0, "pp"))}, r"below\[1\].thickness: '0 um' is outside"),
        (STRIPLINE | {"below": "150"}, "section.below: '150' has no unit"),
        (STRIPLINE | {"above": plies((50, "core"))}, "uses the material `core`"),
        (STRIPLINE | {"above": plies((50, "pp")), "above_material": "alumina"}, "Remove that key"),
        (STRIPLINE | {"cover": "50 um"}, "under `above`"),
        (MICROSTRIP | {"above": "50 um"}, "write `cover`"),
        (MICROSTRIP | {"planes": []}, "needs its plane"),
        (WAFER | {"planes": ["L2"]}, "`layer`"),
        (WAFER | {"plane_thickness": "1 oz"}, "there is no plane"),
    ],
)
def test_layers_that_cannot_be_are_refused(section, words):
    with pytest.raises(InputError, match=words):
        board_of(section)


def test_plies_under_and_over_a_wide_trace_are_capacitors_in_series():
    below, above = plies((20, "pp"), (50, "laminate"), (30, "air")), plies((70, "alumina"), (30, "pp"))
    geometry = geometry_of(STRIPLINE | {"width": "1 mm", "below": below, "above": above})
    by_width = (capacitance(geometry, neighbour=1) - capacitance(geometry)) / SIZE_STEP
    assert by_width == pytest.approx(1000 / (20 / 3.0 + 50 / 4.5 + 30) + 1000 / (70 / 9.9 + 30 / 3.0), rel=5e-4)


def elliptic_ratio(modulus):
    return ellipk(modulus**2) / ellipk(1 - modulus**2)


def test_a_thin_coplanar_line_with_no_plane_matches_the_conformal_map():
    """Partial capacitances (Veyres and Fouad Hanna), which are exact for a thick substrate and close for this one."""
    sizes = {"width": "4 mm", "gap": "2 mm", "thickness": "0.5 um", "below": "20 mm"}
    geometry, inner, outer = geometry_of(WAFER | sizes), 0.5, 1.0
    vacuum = 4 * elliptic_ratio(inner / outer)
    substrate = 2 * elliptic_ratio(np.sinh(np.pi * inner / 10) / np.sinh(np.pi * outer / 10))
    for dk in (1.0, 4.5, 9.9):
        assert capacitance(geometry, laminate=dk) == pytest.approx(vacuum + (dk - 1) * substrate, rel=0.003)


UNDER, MASK = plies((40, "pp"), (60, "laminate")), {"thickness": "20 um", "material": "pp"}
TRACE, PAIR = (0, 100, 100, 135), MICROSTRIP | {"width": "150 um", "spacing": "150 um"}
# Each as a board file has it, and as the second solver takes it.
SECTIONS = {
    "plies": (MICROSTRIP | {"below": UNDER}, {"layers": [(0, 60, 4.5), (60, 100, 3.0)], "trace": TRACE}),
    "embedded": (
        MICROSTRIP | {"cover": "50 um", "mask": MASK},
        {"layers": [(0, 185, 4.5), (185, 205, 3.0)], "trace": TRACE},
    ),
    "hanging": (
        MICROSTRIP | {"below": plies((100, "pp")), "cover": "50 um", "core": "above"},
        {"layers": [(0, 135, 3.0), (135, 185, 4.5)], "trace": TRACE},
    ),
    "no plane": (
        WAFER,
        {"layers": [(0, 254, 4.5)], "trace": (0, 25, 254, 259), "grounds": [(50, 1e4, 254, 259)], "plane": False},
    ),
    # Other tests solve these two as well.
    "backed": (
        {"kind": "coplanar", "width": "300 um", "gap": "120 um", "thickness": "35 um", "below": "200 um"}
        | {"plane_breadth": "10 mm"},
        {
            "layers": [(0, 200, 4.5)],
            "trace": (0, 150, 200, 235),
            "grounds": [(270, 1e4, 200, 235), (400, 1e4, 0, 200)],  # stitched to the plane
        },
    ),
    "odd": (PAIR, {"layers": [(0, 100, 4.5)], "trace": (75, 225, 100, 135), "odd": True}),
    "even": (PAIR, {"layers": [(0, 100, 4.5)], "trace": (75, 225, 100, 135)}),
}


@pytest.mark.parametrize("name", ["plies", "embedded", "hanging", "no plane"])
def test_capacitance_matches_finite_differences(name):
    section, drawn = SECTIONS[name]
    geometry, theirs = geometry_of(section), full_wave.Section(**drawn, first=0.02, growth=1.13)
    assert capacitance(geometry) == pytest.approx(theirs.capacitance(), rel=0.002)
    assert capacitance(geometry, laminate=1, pp=1) == pytest.approx(theirs.capacitance(in_vacuum=True), rel=0.002)


@pytest.mark.parametrize("name", SECTIONS)
def test_dispersion_follows_the_full_wave_mode(name):
    """Up to 11 GHz·mm, as the growth of each figure over its static value."""
    (section, drawn), mode = SECTIONS[name], int(name == "even")
    frequency = np.array([0.3, 4, 8, 11]) * 1e6 / geometry_of(section).below
    board = {"materials": MATERIALS, "lines": [{"name": "a", "section": section}]}
    model = model_of(board, "roughness=none", truth={"dk": 4.5, "df": 0.001})
    predictor = model.predictor(model.line(), frequency)
    both = predictor.per_metre(), predictor.per_metre(dispersion=0.0)
    slowness, ohms = (
        np.divide(*(figure(*one) for one in both))
        for figure in (lambda *zy: line.propagation(*zy)[mode].imag, lambda *zy: line.impedance(*zy, 2 * mode - 1).real)
    )
    effective, power_current = full_wave.Section(**drawn, box=3e3, first=1, growth=1.4).modes(frequency)
    np.testing.assert_allclose(ohms, power_current / power_current[0], rtol=0.025)
    if name != "backed":  # Frankel's formula knows no plane
        np.testing.assert_allclose(slowness**2, effective / effective[0], rtol=0.015)
    for matrix in both[0]:  # passive, and reciprocal
        assert np.linalg.eigvalsh(matrix.real).min() > 0
        np.testing.assert_allclose(matrix, matrix.transpose(0, 2, 1), rtol=1e-9)


def test_a_line_on_foam_keeps_a_finite_impedance():
    dk = np.linspace(1, 1.1, 1001)
    growth = dispersion.microstrip_impedance(2.0, dk, 10.0, 1 + 0.7 * (dk - 1), 1 + 0.73 * (dk - 1))
    np.testing.assert_allclose(growth, 1, rtol=0.02)


def test_a_plane_that_is_not_there_is_named_as_the_cure(tmp_path):
    section = WAFER | {"width": "1 mm", "gap": "0.2 mm", "thickness": "35 um", "below": "0.5 mm"}
    files = [{"path": f"{inches}.s2p", "length": f"{inches} in"} for inches in (1, 4)]

    def board(section):
        return {"lines": [{"name": "a", "section": section, "files": files}]}

    overrides = ["roughness=none", "assume=ideal"]
    simulated(tmp_path, board(section), *overrides, truth={"dk": 4.5, "df": 0.01}, sweep=(1e8, 2e10, 100))
    assert fitted(tmp_path, *overrides).parameters["dk"]["value"] == pytest.approx(4.5, rel=0.002)

    # A whole fit with the plane would add nothing.
    backed, settings = load_board(board(section | {"planes": None})), validated(Settings, composed(overrides))
    extraction = gmsfit.extract(write_board(tmp_path, backed.written))
    assert ["`planes: []`" in one.message for one in extraction.warnings if one.code == "impedance_mismatch"] == [True]
    problem = build_problem(backed, extraction.channels, settings, choose_scenario(backed, settings)[0], Held())
    assert "add `planes: []`" in find_cure(SimpleNamespace(problem=problem))
