"""`gmsfit stackup`: what was understood, as text, a page, a picture and our own form."""

import gmsfit
import pytest
from gmsfit.identify.commands.main import main
from gmsfit.identify.report.stackup_view import stackup_plot
from stackup_files import PLIES, stackup_file


def test_it_shows_the_layers_and_writes_them_for_editing(tmp_path, capsys):
    assert main(["stackup", str(stackup_file(tmp_path, "board.kicad_pcb")), f"out={tmp_path / 'out'}"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "read as a KiCad board: 4 copper layers, 0.474 mm in all, finish ENIG." in printed
    assert "In1.Cu (GND) plane 17 dielectric 2 core 120 Fast 7 3.5 0.004" in printed
    assert "left out: F.Paste." in printed
    assert (tmp_path / "out" / "stackup.png").read_bytes().startswith(b"\x89PNG")
    assert "<td>Fast 7</td>" in (tmp_path / "out" / "stackup.html").read_text(encoding="utf-8")
    again = gmsfit.stackup(tmp_path / "out" / "stackup.yaml")
    assert [1e6 * layer.thickness.value for layer in again.layers] == pytest.approx([ply.um for ply in PLIES])


def test_the_picture_names_every_layer_from_the_top_down(tmp_path):
    (panel,) = stackup_plot(gmsfit.stackup(stackup_file(tmp_path, "fab.csv")).stackup).panels
    assert [name for _, name in sorted(panel.y_ticks, reverse=True)] == [f"{ply.name}, {ply.um} um" for ply in PLIES]


def test_a_board_file_shows_its_stack_up(tmp_path):
    stackup_file(tmp_path, "fab.csv")
    (tmp_path / "board.yaml").write_text("stackup: fab.csv\nlines: [{name: a}]\n")
    assert [layer.name for layer in gmsfit.stackup(tmp_path).layers] == [ply.name for ply in PLIES]


def test_the_file_that_was_read_is_never_written_over(tmp_path, capsys):
    path = stackup_file(tmp_path, "stack.yaml").rename(tmp_path / "stackup.yaml")
    before = path.read_bytes()
    assert main(["stackup", str(path), f"out={tmp_path}", "overwrite=true"]) == 2
    assert "never written over" in capsys.readouterr().err
    assert path.read_bytes() == before
