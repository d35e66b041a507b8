"""Design: lines under one model or several, answered as they are typed."""

import os
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from ...base.errors import InputError
from ...base.output import RUNS
from ...board.layers.expansion import STACKUP, stackup_name, with_stackup_at
from .. import answers, forms, sections
from ..commands import command_text
from ..desk import address, asked_path, desk, form_state, posted, render
from . import boards

views = Blueprint("designs", __name__)
_OF_THE_BUILD = (
    "temperature",
    STACKUP,
    "materials",
    "constructions",
    "foils",
    "etch",
    "finish",
    "conductivity",
    "assume",
)
_OF_THE_LINE = ("section", "foil", "finish", "plating", "mode")


def begun(model: str) -> str:
    """The address of a new design for a model."""
    folder = desk().folder
    content = desk().solver.ask(answers.first_design, boards.model_word(model))
    names = (f"designs/design{f'-{number}' * (number > 1)}.yaml" for number in range(1, 10**6))
    path = next(path for name in names if not os.path.lexists(path := folder.path(name)))
    forms.write_new(path, {"name": path.stem} | content)
    folder.note(path, models=[model], out="", drawn=None)
    return address("designs.show", path)


@views.post("/design/new")
def new() -> dict[str, str]:
    if not (model := request.form.get("model")):
        raise InputError("choose a model first.")
    return {"go": begun(model)}


def has_store() -> bool:
    return os.path.lexists(desk().folder.root / RUNS / "mlflow.db")


@views.get("/registry")
def registry() -> dict[str, str]:
    versions = desk().solver.ask(answers.registered_models) if has_store() else {}
    kind, chosen = request.args.get("kind", "radio"), request.args.getlist("chosen")
    return {"html": render("registry.html", versions=versions, kind=kind, chosen=chosen)}


@views.get("/design")
def show() -> str:
    sheet = forms.Sheet(path := asked_path())
    chosen = desk().folder.notes(path).get("models", [])
    return render(
        "design.html",
        path=desk().folder.name(path),
        content=sheet.content,
        lines=forms.lines_of(sheet.content),
        chosen=chosen,
        stackup=sections.stackup_view(sheet),
        models=list(dict.fromkeys([*chosen, *boards.models()])),
        state=form_state(sheet, sheet.problems()),
    )


def _with_lines(content: forms.Content, action: str) -> forms.Content:
    lines = forms.lines_of(content)
    if action == "add":
        names = (f"lane {number}" for number in range(len(lines) + 1, 2 * len(lines) + 2))
        lines = [
            *lines,
            lines[-1] | {"name": next(name for name in names if all(name != one.get("name") for one in lines))},
        ]
    return content | {"lines": [line for number, line in enumerate(lines) if action != f"remove {number}"] or lines}


def _models(path: Path) -> list[str]:
    return list(map(boards.model_word, desk().folder.notes(path).get("models", [])))


@views.post("/design")
def change() -> dict[str, Any]:
    sheet, action = forms.Sheet(path := asked_path()), request.form.get("action", "")
    problems = sheet.save(_with_lines(posted(sheet), action))
    desk().folder.note(path, models=list(dict.fromkeys(request.form.getlist("model"))))
    return form_state(sheet, problems) | {"reload": action.startswith(("add", "remove", "more"))}


@views.get("/design/sketch")
def sketch() -> dict[str, str]:
    path, own = asked_path(), desk()
    arguments = own.folder.name(path), _models(path), own.settings, list(own.solved)
    return {"html": own.sketcher.ask(answers.sketched, *arguments)}


@views.put("/design/answer")
def answer() -> dict[str, str]:
    """Bring the design's output folder up to date."""
    path, folder = asked_path(), desk().folder
    out = folder.path(folder.notes(path).get("out") or folder.unused(RUNS, path.stem))
    folder.check_links(out)
    models = _models(path)
    designed = desk().solver.ask(answers.designed, folder.name(path), models, desk().settings, folder.word(out))
    desk().solved.extend(section for section in designed.sections if section not in list(desk().solved))
    with desk().changing:
        folder.note(path, out=folder.name(out), drawn=designed.drawn)
    named = f"[{','.join(models)}]" if models[1:] else models[0]
    command = command_text(["design", folder.word(path), f"model={named}", f"out={folder.word(out)}", "overwrite=true"])
    return {"html": designed.part + render("written.html", command=command, out=folder.name(out))}


def describe_built(board: Path, design: Path, line_number: str) -> None:
    """Give a measured board's lines the section of one of a design's, and that design's models to be checked by."""
    notes = desk().folder.notes(design)
    if not (drawn := notes.get("drawn")):
        raise InputError("the design has no figures yet to check against. Complete it first.")
    line = forms.value_at(drawn, f".lines.{line_number or 0}") or {}
    sheet, own = forms.Sheet(board), {key: line[key] for key in _OF_THE_LINE if key in line}
    content = {key: drawn[key] for key in _OF_THE_BUILD if key in drawn} | sheet.content
    if file := stackup_name(drawn.get(STACKUP)):
        content = with_stackup_at(content | {STACKUP: drawn[STACKUP]}, sections.seen_from(board, file))
    sheet.save(content | {"lines": [own | one for one in forms.lines_of(content)]})
    desk().folder.note(board, models=notes.get("models", []), remarks={})
