"""A board file behind a form, and a design's first figures."""

import os
from pathlib import Path

import gmsfit
import pytest
from gmsfit.identify.app.forms import Sheet, with_fields
from gmsfit.identify.board.board import load_board
from gmsfit.identify.commands.call import Call
from gmsfit.identify.jobs.predicting.sketch import sketch_lines, solved_sections
from gmsfit.models.fields import solver
from support import stripline

BY_HAND = """\
lot: 1.10   # as on the traveller
foils: {rtf: {}}
limits: {at: 4 GHz, max_loss: 1 dB/in}
lines:
  - name: a
    foil: rtf
    limits: []
    section: &both {kind: stripline, width: [90 um, 95 um], spacing: 1 mm, thickness: 1 oz, below: 1 mm, above: 1 mm}
  - {name: b, section: *both}
"""


@pytest.fixture
def sheet():
    Path("board.yaml").write_text(BY_HAND)
    return Sheet(Path("board.yaml"))


def test_a_form_that_changes_nothing_leaves_the_file_alone(sheet):
    fields = {".lines.0.section.width": "90 um, 95 um", ".limits.0.at": "4 GHz", ".limits.1.at": "", ".band": " "}
    assert sheet.save(with_fields(sheet.content, fields)) == {}
    assert (os.listdir(), sheet.path.read_text()) == (["board.yaml"], BY_HAND)


def test_a_change_keeps_all_other_keys_and_a_copy_of_what_was_written_by_hand(sheet):
    expected = sheet.content | {"band": ["1 GHz", "9 GHz"], "limits": [{"impedance": "50 +- 5 ohm"}]}
    expected["lines"][1]["section"]["below"] = "2 mm"
    fields = {".limits.0.at": "", ".limits.0.max_loss": "", ".limits.2.impedance": "50 +- 5 ohm"}
    assert sheet.save(with_fields(sheet.content, fields | {".band": "1 GHz to 9 GHz"})) == {}
    assert sheet.save(with_fields(sheet.content, {".lines.1.section.below": "2 mm"})) == {}
    assert load_board("board.yaml").written == expected
    assert sorted(os.listdir()) == ["board.yaml", "board.yaml.1.bak"]
    assert Path("board.yaml.1.bak").read_text() == BY_HAND


def test_bad_entries_wait_beside_the_file_until_it_is_edited(sheet):
    problems = sheet.save(with_fields(sheet.content, {".lines.1.section.below": "2", ".temperature": "900 C"}))
    assert set(problems) == {".lines.1.section.below", ".temperature"}
    assert sheet.path.read_text() == BY_HAND and Sheet(sheet.path).problems() == problems
    later = sheet.current.stat().st_mtime + 1
    os.utime(sheet.path, (later, later))
    assert sheet.problems() == {}


def test_a_section_with_no_size_is_none():
    assert with_fields({"lines": [{"name": "a"}]}, {".lines.0.section.kind": "stripline"}) == {"lines": [{"name": "a"}]}


def test_first_figures_solve_nothing_and_are_within_two_per_cent(three_width_run, monkeypatch):
    def sketch(width, **sizes):
        return sketch_lines(load_board({"lines": [stripline(width, **sizes)]}), settings, three_width_run, solved)

    settings = Call().settings()
    exact, other = (gmsfit.design({"lines": [stripline(width)]}, model=three_width_run) for width in (150, 102))
    solved, exact_rows = solved_sections(other), exact.rows
    assert other.rows  # which solves its section
    monkeypatch.delattr(solver, "solve")
    for row, true in zip(sketch(150).rows, exact_rows, strict=True):
        for quantity in ("impedance_ohm", "loss_db_per_in", "delay_ps_per_in"):
            assert row[quantity] == pytest.approx(true[quantity], rel=0.02) and row[quantity] != true[quantity]
    assert sketch(111.1) and not sketch(160) and not sketch(102, kind="microstrip", above=None)
