"""Accept a lot: a folder, the pattern of its files' names, the limits, and then the campaign."""

import os
from pathlib import Path
from typing import Any, get_args

from flask import Blueprint, request

from ...base.output import RUNS
from ...board.board import BOARD_FILE
from ...campaign.messages import counted, listed
from ...jobs.init import TEMPLATE_FILE
from ...record import LossMethod
from .. import answers, forms, sections
from ..desk import address, asked_path, desk, form_state, job_of, posted, render, start
from . import boards

views = Blueprint("lots", __name__)


def opened(folder: Path) -> str:
    """The address of its template, drafted if need be; or its own, if each of its boards has a board file."""
    if (folder / TEMPLATE_FILE).exists():
        return address("lots.show", folder / TEMPLATE_FILE)
    if any(BOARD_FILE in names for _, _, names in os.walk(folder)):
        return address("lots.show", folder)
    return address("lots.show", boards.drafted(folder, template=True))


@views.post("/lot/choose")
def choose() -> dict[str, str]:
    return {"go": opened(desk().folder.path(request.form["folder"]))}


def _panels(path: Path, manifest: Path | None = None) -> dict[str, list[str]]:
    desk().folder.check_links(path if path.is_dir() else path.parent)
    return desk().solver.ask(answers.panels_of, path, manifest)


class _Search:
    """Checks a template by finding its panels, and remembers them."""

    found = ""

    def __call__(self, path: Path) -> None:
        panels = _panels(path)
        self.found = f"{counted(len(panels), 'panel')} found: {listed(panels, 12)}."


def _state(sheet: forms.Sheet, problems: forms.Problems, search: _Search) -> dict[str, Any]:
    return form_state(sheet, problems) | {"drawings": sections.drawings(sheet, request.form), "found": search.found}


@views.get("/lot")
def show() -> str:
    path, folder, search = asked_path(), desk().folder, _Search()
    sheet = forms.Sheet(path, search) if path.is_file() else None
    if not sheet:
        search(path)
    place = path.parent if sheet else path
    return render(
        "lot.html",
        path=folder.name(path),
        title=place.name,
        content=sheet and sheet.content,
        lines=forms.lines_of(sheet.content) if sheet else [],
        stackup=sheet and sections.stackup_view(sheet),
        notes=folder.notes(path),
        tables=sorted((one.name, one.name) for one in place.iterdir() if one.suffix.lower() in (".csv", ".xlsx"))[:50],
        state=_state(sheet, sheet.problems(), search) if sheet else {"problems": {}, "found": search.found},
        job=job_of(path),
    )


def _run(path: Path, choices: dict[str, str]) -> dict[str, str]:
    folder, place = desk().folder, path if path.is_dir() else path.parent
    manifest = folder.path(place / choices["manifest"]) if choices["manifest"] else None
    words = ["campaign", folder.word(place), *[f"template={folder.word(path)}"] * path.is_file()]
    words += [f"manifest={folder.word(manifest)}"] if manifest else []
    words += [] if choices["fit"] else ["fit=false"]
    words += [f"loss_method={method}" for method in get_args(LossMethod)[1:] if method == choices["loss_method"]]
    # One that was stopped goes on where it was. A finished one keeps its certificates.
    last = desk().commands.latest(folder.name(path))
    resumes = last and last.out and last.state in ("cancelled", "interrupted", "crashed")
    out = folder.path(last.out) if last and resumes else folder.unused(RUNS, place.name)
    return start("The lot's test", words, path, out, panels=_panels(path, manifest))


@views.post("/lot")
def change() -> dict[str, Any]:
    path, action = asked_path(), request.form.get("action")
    state: dict[str, Any] = {"problems": {}}
    if path.is_file():
        sheet = forms.Sheet(path, search := _Search())
        state = _state(sheet, sheet.save(posted(sheet)), search) | {"reload": action == "more"}
    choices = {key: request.form.get(key, "") for key in ("manifest", "fit", "loss_method")}
    desk().folder.note(path, choices=choices)
    return state | _run(path, choices) if action == "run" and not state["problems"] else state
