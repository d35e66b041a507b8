"""Characterize: a board's files, its cross-sections, its checks, and then a fit or a check against a model."""

from pathlib import Path
from typing import Any

from flask import Blueprint, request

from ...base.errors import InputError
from ...base.output import RUNS
from ...board.board import PLACEHOLDER, load_board
from ...campaign.messages import natural_key
from ...jobs.drafting.text import remark
from ...jobs.init import draft_board
from ...readers.document import read_document
from .. import answers, forms, sections
from ..desk import asked_path, desk, form_state, job_of, posted, render, start

views = Blueprint("boards", __name__)


def drafted(folder: Path, template: bool | None) -> Path:
    """What `gmsfit init` drafts. Its comments go into the notes, and from there onto the page."""
    desk().folder.check_links(folder)
    draft = draft_board(folder, None, False, template)
    content = read_document(draft.path)[0]
    remarks = {line["name"]: remark(own) for line, own in zip(content["lines"], draft.lines)}
    content["lines"].sort(key=lambda line: natural_key(line["name"]))
    for entry in (entry for line in content["lines"] for entry in (*line["files"], line.get("section", {}))):
        for key in ("length", "width", "spacing"):  # an empty field says the same
            if entry.get(key) == PLACEHOLDER:
                del entry[key]
    forms.write_new(draft.path, content)
    desk().folder.note(draft.path, remarks=remarks, left_out=draft.left_out)
    return draft.path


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
        lines=forms.lines_of(content),
        notes=notes,
        stackup=sections.stackup_view(sheet),
        models=list(dict.fromkeys([*notes.get("models", []), *models()])),
        state=form_state(sheet, sheet.problems()) | {"drawings": sections.drawings(sheet, request.form)},
        job=job_of(path),
    )


def _regrouped(content: forms.Content) -> forms.Content:
    """With each file in the line that the form names. A line that loses its last file goes."""
    lines = forms.lines_of(content)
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
    state = form_state(sheet, problems) | {
        "drawings": sections.drawings(sheet, request.form),
        "reload": action in ("regroup", "more"),
    }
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
    entries = [file for line in forms.lines_of(content) for file in forms.listed(line.get("files"))]
    names = [
        str(file["path"]) for file in entries if isinstance(file, dict) and file.keys() & {"path", "member"} == {"path"}
    ]
    return {"html": desk().solver.ask(answers.files_part, desk().folder.name(path.parent), names)}


@views.get("/board/checks")
def checks() -> dict[str, str]:
    return {"html": desk().solver.ask(answers.checks_part, desk().folder.name(asked_path()), desk().settings)}
