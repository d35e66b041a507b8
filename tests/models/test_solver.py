import json
from dataclasses import replace

import numpy as np
import pytest
from gmsfit.identify.base.cache import solved
from gmsfit.identify.board.board import load_board
from gmsfit.models import line
from gmsfit.models.constants import COPPER, EPS0, MU0
from gmsfit.models.copper import conductors
from gmsfit.models.fields import mesh
from gmsfit.models.fields.elements import Quadrature
from gmsfit.models.fields.geometry import Geometry
from gmsfit.models.fields.solver import inductances, solve
from gmsfit.models.tables import tabulate
from scipy.special import ellipk
from support import shared

SINGLE = ("stripline-75", "stripline-400", "microstrip-200")
SEVERAL = ("stripline-pair", "four-microstrips", "four-striplines")
STRIPLINE = Geometry("stripline", (150e-6,), 17e-6, 120e-6, 130e-6)


def board_of(section, **keys):
    board = load_board({"lines": [{"name": "a", "section": section}], **keys})
    return board, board.geometry(board.lines[0])


def reference(name):
    entry = json.loads(shared("reference/sections.json").read_text())[name]
    keys = {"plane": "plane_thickness", "breadth": "plane_breadth"}
    section = {keys.get(key, key): f"{size} um" for key, size in entry["sizes_um"].items()}
    return entry, board_of(section | {"kind": entry["kind"], "traces": entry["traces"]})[1]


def impedance(geometry, frequency):
    solution = solved(geometry)
    external = 2j * np.pi * frequency[:, None, None] * solution.external_inductance[0]
    return conductors.eddy(solution, frequency, COPPER)[0] + external


def error(ours, theirs):
    return (np.linalg.norm(ours - theirs, axis=(-2, -1)) / np.linalg.norm(theirs, axis=(-2, -1))).max()


def capacitance(geometry, permittivity):
    values = [
        np.array([1.0 if material == "air" else permittivity(material, axis)]) for material, axis in geometry.terms
    ]
    return EPS0 * line.capacitance(solved(geometry).energies[0], values, len(geometry.widths))[0]


@pytest.mark.parametrize("name", SINGLE + SEVERAL)
def test_matches_the_reference_sections(name):
    entry, geometry = reference(name)
    frequency, widths = np.array(entry["frequency_hz"]), solved(geometry).inverse_widths[0]
    series, shunt = impedance(geometry, frequency), capacitance(geometry, lambda *_: 4 - 0.08j)
    ours = {
        "resistance": series.real,
        "inductance": series.imag / (2 * np.pi * frequency[:, None, None]),
        "external_inductance": solved(geometry).external_inductance[0],
        "k_traces": widths[:2].sum(0),
        "k_ground": widths[2:].sum(0),
        "capacitance_real": shunt.real,
        "capacitance_imag": shunt.imag,
    }
    for key, values in ours.items():
        assert error(values, np.array(entry[key])) < 0.003, key


def test_ratio_of_resistances_on_which_s4_rests():
    (narrow, first), (wide, second) = map(reference, SINGLE[:2])
    frequency = np.array(narrow["frequency_hz"])[5:8]
    ours = impedance(first, frequency).real / impedance(second, frequency).real
    np.testing.assert_allclose(ours, np.divide(narrow["resistance"], wide["resistance"])[5:8], rtol=0.0015)


def layers(**permittivities):
    return {name: {"dk": dk, "df": 0.001} for name, dk in permittivities.items()}


LAYERED = {
    "core-and-prepreg": (
        "stripline",
        {"width": 120, "thickness": 17, "below": 100, "above": 130},
        {"above_material": "x"},
        4.0,
        layers(x=3.2),
    ),
    "anisotropic": (
        "stripline",
        {"width": 80, "thickness": 17, "below": 120, "above": 130},
        {"above_material": "x", "below_material": "x"},
        1.0,
        {"x": {"dk": 3.6, "dk_in_plane": 4.2, "df": 0.001}},
    ),
    "trapezoid": (
        "stripline",
        {"width": 120, "top_width": 90, "thickness": 30, "below": 100, "above": 130},
        {},
        3.7,
        {},
    ),
    "asymmetric-pair": (
        "microstrip",
        {"spacing": 100, "thickness": 35, "below": 100},
        {"width": ["100 um", "180 um"]},
        4.0,
        {},
    ),
    "masked-microstrip": (
        "microstrip",
        {"width": 180, "thickness": 35, "below": 100},
        {"mask": {"thickness": "20 um", "material": "x"}},
        4.0,
        layers(x=3.5),
    ),
    "coplanar": ("coplanar", {"width": 300, "gap": 120, "thickness": 35, "below": 200}, {}, 4.0, {}),
}


@pytest.mark.parametrize("name", LAYERED)
def test_matches_the_layered_references_as_board_files(name):
    entry = json.loads(shared("reference/layered.json").read_text())[name]
    kind, sizes, extra, dk, materials = LAYERED[name]
    section = {"kind": kind, "plane_breadth": "10 mm", **{key: f"{size} um" for key, size in sizes.items()}, **extra}
    geometry = board_of(section, materials=materials)[1]

    def permittivity(material, axis):
        return materials[material]["dk_in_plane" if axis == "x" else "dk"] if material in materials else dk

    assert error(capacitance(geometry, permittivity), np.array(entry["capacitance"])) < 0.003
    assert error(solved(geometry).external_inductance[0], np.array(entry["external_inductance"])) < 0.003


def test_thin_stripline_matches_the_conformal_map():
    geometry = Geometry("stripline", (1e-3,), 0.5e-6, 500e-6, 500e-6, plane_breadth=0.03)
    modulus = 1 / np.cosh(np.pi * 1e-3 / (2 * 1.0005e-3)) ** 2
    exact = MU0 / 4 * ellipk(modulus) / ellipk(1 - modulus)
    assert solved(geometry).external_inductance[0, 0, 0] == pytest.approx(exact, rel=0.003)


def test_resistance_runs_from_ohms_law_to_the_incremental_inductance_rule():
    low, high = impedance(STRIPLINE, np.array([1.0, 1.5e11]))[:, 0, 0].real
    assert low == pytest.approx((1 / (150e-6 * 17e-6) + 1 / (2 * 0.01 * 35e-6)) / COPPER, rel=1e-6)
    rule = np.sqrt(np.pi * 1.5e11 * MU0 / COPPER) * solved(STRIPLINE).inverse_widths[0].sum()
    assert 0.98 * rule < high < rule


def test_inverse_widths_of_sloped_sides_follow_from_two_solutions():
    geometry, depth = Geometry("stripline", (120e-6,), 30e-6, 100e-6, 130e-6, undercut=15e-6), 0.2e-6

    def inductance(d):
        sizes = {"width": 120e-6 - 2 * d * (np.hypot(1, 0.5) + 0.5), "thickness": 30e-6 - 2 * d, "undercut": 15e-6 - d}
        return solved(geometry.resized(sizes | {"below": 100e-6 + d, "above": 130e-6 + d})).external_inductance[0, 0, 0]

    expected = (inductance(depth) - inductance(-depth)) / (2 * depth * MU0)
    assert solved(geometry).inverse_widths[0, :2].sum() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("size", ["width", "thickness", "below"])
def test_slopes_predict_a_section_solved_afresh(size):
    frequency, other = np.array([1e8, 1e9, 3e10]), STRIPLINE.resized({size: STRIPLINE.sizes[size] * np.exp(0.05)})
    near, exact = (tabulate(one, solved(one), frequency, COPPER) for one in (STRIPLINE, other))
    shifts = np.log(exact.sizes / near.sizes)
    np.testing.assert_allclose(near.internal.at(np.append(shifts, 0)).real, exact.internal.value.real, rtol=1e-3)
    np.testing.assert_allclose(near.energies.at(shifts), exact.energies.value, rtol=5e-4)


@pytest.mark.parametrize("traces", [2, 3])
def test_even_and_odd_halves_give_what_the_whole_mesh_gives(traces, monkeypatch):
    for name, coarse in (("FIRST_CELL", 1.0), ("GROWTH", 6.0), ("GROWTH_IN_METAL", 6.0)):
        monkeypatch.setattr(mesh, name, coarse)
    geometry = Geometry("coplanar", (1e-4,) * traces, 3e-5, 1e-4, spacing=8e-5, gap=1e-4, undercut=6e-6)
    geometry = replace(geometry, plane_conductivity=0.7)

    def figures():
        """Each for the section, and then its slopes by the sizes."""
        solution, permittivities = solve(geometry), [np.array([4 - 0.1j]), np.ones(1)]
        rows = [
            np.array([line.capacitance(energies, permittivities, traces) for energies in solution.energies]),
            conductors.eddy(solution, np.array([1e4, 1e7, 1e9]), COPPER),
            solution.inverse_widths.sum(1),
            inductances(geometry, 2e-6),
        ]
        return [np.concatenate([one[:1], (one[1:] - one[0]) / 1e-4]) for one in rows]

    halves = figures()
    monkeypatch.setattr("gmsfit.models.fields.solver.Mesh", lambda geometry: mesh.Mesh(geometry, mirrored=False))
    for ours, whole in zip(halves, figures()):
        np.testing.assert_allclose(ours, whole, rtol=0, atol=1e-4 * abs(whole[0]).max())


@pytest.mark.parametrize("spacing", [30e-6, 40e-6, 50e-6])
@pytest.mark.parametrize("undercut", [12e-6, -6e-6])
@pytest.mark.parametrize("second", [100e-6, 120e-6])
def test_masks_that_meet_between_sloped_traces_fold_no_element(spacing, undercut, second):
    geometry = Geometry("microstrip", (100e-6, second), 35e-6, 80e-6, spacing=spacing, undercut=undercut, mask=20e-6)
    assert Quadrature(mesh.Mesh(geometry).vertices(geometry)).area.min() > 0


def test_poorer_planes_raise_only_their_own_share():
    poorer = Geometry("stripline", (150e-6,), 17e-6, 120e-6, 130e-6, plane_conductivity=0.5)
    widths, frequency = solved(STRIPLINE).inverse_widths[0, :, 0, 0], np.array([2e10])
    expected = (widths[:2].sum() + np.sqrt(2) * widths[2:].sum()) / widths.sum()
    assert (impedance(poorer, frequency).real / impedance(STRIPLINE, frequency).real).item() == pytest.approx(
        expected, rel=0.003
    )


@pytest.mark.parametrize("name", SEVERAL[1:])
def test_broyde_follows_the_reference_in_r11(name):
    entry, geometry = reference(name)
    limits = conductors.fit_broyde(solved(geometry))
    ours = conductors.analytic(solved(geometry), np.array(entry["frequency_hz"]), COPPER, 1.0, limits)[0]
    np.testing.assert_allclose(ours[:, 0, 0].real, np.array(entry["resistance"])[:, 0, 0], rtol=0.03)
    paper = {"four-microstrips": [76.38, 88.0], "four-striplines": [64.73, 71.35]}[name]
    np.testing.assert_allclose(limits[:2] * 1e9, paper, rtol=0.1)
