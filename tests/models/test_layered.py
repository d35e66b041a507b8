"""Sections with plies, a cover or no plane, against closed forms and against the same sections in other words."""

import numpy as np
import pytest
from gmsfit.identify.base.cache import solved
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.board.board import load_board
from gmsfit.identify.board.sizes import unknowns
from gmsfit.models import line
from scipy.special import ellipk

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


def capacitance(geometry, **changed):
    """Over ε0."""
    values = [np.array([(DK | changed)[material]]) for material, _ in geometry.terms]
    return line.capacitance(solved(geometry).energies[0], values, len(geometry.widths))[0, 0, 0]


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
    narrow, wide = (
        capacitance(geometry_of(STRIPLINE | {"width": width, "below": below, "above": above}))
        for width in ("1 mm", "2 mm")
    )
    a_millimetre = 1000 / (20 / 3.0 + 50 / 4.5 + 30) + 1000 / (70 / 9.9 + 30 / 3.0)
    assert wide - narrow == pytest.approx(a_millimetre, rel=5e-4)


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
