"""Characterize: a board's files, its cross-sections, its checks, and then a fit or a check against a model."""

import contextlib
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from ...base.errors import InputError
from ...base.output import RUNS, write_atomically
from ...board.board import PLACEHOLDER, load_board
from ...campaign.messages import natural_key
from ...jobs.drafting.text import remark
from ...jobs.init import draft_board
from ...readers.document import read_document
from ...report.figures.model_figures import section_panels
from ...report.figures.page_data import plot_data
from ...report.figures.plots import Plot
from .. import answers, forms
from ..desk import asked_path, desk, form_state, job_of, posted, render, start

views = Blueprint("boards", __name__)
_EXAMPLE = {"width": "125 um", "thickness": "18 um", "below": "100 um"}
_EXAMPLE_BY_KIND = {"stripline": {"above": "120 um"}, "coplanar": {"gap": "100 um"}}


def drafted(folder: Path, template: bool | None) -> Path:
    """What `gmsfit init` drafts. Its comments go into the notes, and from there onto the page."""
    desk().folder.check_links(folder)
    draft = draft_board(folder, None, False, template)
    content = read_document(draft.path)[0]
    remarks = {line["name"]: remark(own) for line, own in zip(content["lines"], draft.lines)}
    content["lines"].sort(key=lambda line: natural_key(line["name"]))
    for file in (file for line in content["lines"] for file in line["files"] if file["length"] == PLACEHOLDER):
        del file["length"]
    write_atomically(draft.path, forms.as_yaml(content))
    desk().folder.note(draft.path, remarks=remarks, left_out=draft.left_out)
    return draft.path


def lines_of(content: forms.Content) -> list[dict[str, Any]]:
    lines = content.get("lines")
    if not isinstance(lines, list) or not all(isinstance(line, dict) for line in lines):
        raise InputError("`lines` must be a list of lines, each with its `name`. Correct the file in a text editor.")
    return lines


def _drawing(content: forms.Content, number: int) -> dict[str, Any] | None:
    """A line's section as far as it is typed, with examples for the sizes that are not."""
    typed = section if isinstance(section := forms.value_at(content, f".lines.{number}.section"), dict) else {}
    kind = str(typed.get("kind") or request.form.get(f".lines.{number}.section.kind", "stripline"))
    section = {"kind": kind} | _EXAMPLE | _EXAMPLE_BY_KIND.get(kind, {}) | typed
    with contextlib.suppress(InputError):  # the form says what is wrong
        shared = {key: content[key] for key in ("materials",) if key in content}
        board = load_board(shared | {"lines": [{"name": "line", "section": section}]})
        (panel,) = section_panels({"": board.geometry(board.lines[0])})
        panel.title = "To scale" if section == typed else "With examples for the sizes not yet given"
        return plot_data(Plot([panel], 1, 230))
    return None


def drawings(content: forms.Content) -> list[dict[str, Any] | None]:
    return [_drawing(content, number) for number in range(len(lines_of(content)))]


def models() -> list[str]:
    return [one.path for one in desk().folder.items() if one.kind == "model"]


def model_word(model: str) -> str:
    """For a command line."""
    folder = desk().folder
    if model.startswith(answers.REGISTERED):
        return model
    return folder.word(folder.path(model))


@views.get("/board")
def show() -> str:
    sheet = forms.Sheet(path := asked_path())
    content, notes = sheet.content, desk().folder.notes(path)
    return render(
        "board.html",
        path=desk().folder.name(path),
        content=content,
        lines=lines_of(content),
        notes=notes,
        models=list(dict.fromkeys([*notes.get("models", []), *models()])),
        state=form_state(sheet, sheet.problems()) | {"drawings": drawings(content)},
        job=job_of(path),
    )


def _regrouped(content: forms.Content) -> forms.Content:
    """With each file in the line that the form names. A line that loses its last file goes."""
    lines = lines_of(content)
    files: dict[str, list[Any]] = {}
    for number, line in enumerate(lines):
        for index, file in enumerate(forms.listed(line.get("files"))):
            files.setdefault(request.form.get(f"move.{number}.{index}", str(number)), []).append(file)
    kept = [
        line | {"files": files[str(number)]} if str(number) in files else line
        for number, line in enumerate(lines)
        if str(number) in files or "files" not in line
    ]
    kept += [{"name": f"line {len(lines) + 1}", "files": files["new"]}] if "new" in files else []
    if not kept:
        raise InputError("that would leave no file. Keep at least one.")
    return content | {"lines": kept}


@views.post("/board")
def change() -> dict[str, Any]:
    sheet, action, folder = forms.Sheet(path := asked_path()), request.form.get("action"), desk().folder
    content = _regrouped(posted(sheet)) if action == "regroup" else posted(sheet)
    problems = sheet.save(content)
    state = form_state(sheet, problems) | {"drawings": drawings(content), "reload": action in ("regroup", "more")}
    if problems or action not in ("fit", "check"):
        return state
    board = load_board(path)
    board.inputs()
    if action == "fit":
        return state | start("The fit", ["fit", folder.word(path)], path, folder.unused(RUNS, board.name))
    words = ["check", folder.word(path), f"model={model_word(request.form['model'])}"]
    return state | start("The check", words, path, folder.unused(RUNS, f"{board.name}-check"))


@views.get("/board/files")
def files() -> dict[str, str]:
    content = forms.Sheet(path := asked_path()).content
    entries = [file for line in lines_of(content) for file in forms.listed(line.get("files"))]
    names = [
        str(file["path"]) for file in entries if isinstance(file, dict) and file.keys() & {"path", "member"} == {"path"}
    ]
    return {"html": desk().solver.ask(answers.files_part, desk().folder.name(path.parent), names)}


@views.get("/board/checks")
def checks() -> dict[str, str]:
    return {"html": desk().solver.ask(answers.checks_part, desk().folder.name(asked_path()), desk().settings)}
