"""What a form shows of its cross-sections: a drawing of each as it is typed, and the stack-up that they may be in."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..board.board import board_from, stackup_in
from ..board.layers.expansion import STACKUP
from ..jobs.drafting.layers import layer_in
from ..readers.stackups.formats import read_stackup
from ..report.figures.model_figures import section_panels
from ..report.figures.page_data import plot_data
from ..report.figures.plots import Plot
from ..report.stackup_view import stackup_plot, stackup_sentences, stackup_table
from . import forms

_WIDTH = {"width": "125 um"}
_HEIGHTS = {"thickness": "18 um", "below": "100 um"}
_BY_KIND = {"stripline": {"above": "120 um"}, "coplanar": {"gap": "100 um"}}


def _drawing(content: forms.Content, path: Path, at: str, fields: Mapping[str, str]) -> dict[str, Any] | None:
    """With examples for the sizes that are not typed yet. None if the form has an error to show instead."""
    typed = section if isinstance(section := forms.value_at(content, at), dict) else {}
    kind = str(typed.get("kind") or fields.get(f"{at}.kind") or "stripline")
    examples = _WIDTH if "layer" in typed else {"kind": kind} | _WIDTH | _HEIGHTS | _BY_KIND.get(kind, {})
    shared = {key: content[key] for key in ("materials", "constructions") if key in content}
    with contextlib.suppress(InputError):
        lines = [{"name": "line", "section": examples | typed}]
        board = board_from(shared | {"lines": lines}, stackup=stackup_in(content, path, {}))
        (panel,) = section_panels({"": board.geometry(board.lines[0])})
        panel.title = "To scale" if examples.keys() <= typed.keys() else "With examples for the sizes not yet given"
        return plot_data(Plot([panel], 1, 230))
    return None


def drawings(sheet: forms.Sheet, fields: Mapping[str, str]) -> list[dict[str, Any] | None]:
    content = sheet.content
    numbers = range(len(forms.lines_of(content)))
    return [_drawing(content, sheet.path, f".lines.{number}.section", fields) for number in numbers]


def stackup_view(sheet: forms.Sheet) -> dict[str, Any] | None:
    """None if it has no stack-up, or one that the form says is wrong."""
    with contextlib.suppress(InputError):
        if file := stackup_in(sheet.content, sheet.path, {}):
            stackup = file.stackup
            return {
                "name": Path(file.name).name,
                "layers": [(one.name, one.name + f" ({one.alias})" * bool(one.alias)) for one in stackup.copper],
                "zones": [(zone, zone) for zone in stackup.zones],
                "sentences": stackup_sentences(stackup),
                "notices": stackup.notices,
                "rows": stackup_table(stackup),
                "picture": stackup_plot(stackup),
            }
    return None


def seen_from(board: Path, file: str | Path) -> str:
    return Path(os.path.relpath(file, board.parent)).as_posix()


def take_stackup(sheet: forms.Sheet, file: Path) -> None:
    """A line that has no section yet goes onto the layer that its name gives."""
    stackup, content, name = read_stackup(file), sheet.content, seen_from(sheet.path, file)
    for line in forms.lines_of(content):
        if "section" not in line and (named := layer_in(stackup, str(line.get("name", "")))):
            line["section"] = {"layer": named.layer.name}
    sheet.save(content | {STACKUP: {"path": name, "zone": stackup.zone} if stackup.zones else name})
