"""The first page, and the ways in: a path under the folder, or dropped files."""

import os
import string
from collections import Counter
from pathlib import Path
from typing import Any

from flask import Blueprint, redirect, request

from ...base.errors import InputError
from ...base.output import RUNS
from ...board.board import BOARD_FILE, load_board
from ...jobs.results.result import load_result
from ...record import RESULT_FILE
from .. import forms, sections
from ..desk import address, asked_path, desk, job_of, render, start
from ..folder import Item
from . import boards, designs, lots

views = Blueprint("home", __name__)
_VIEWS = {"board": "boards.show", "lot": "lots.show", "design": "designs.show"}
_DROP = "/drops/<int:drop>"


def _possible_lots(items: list[Item]) -> list[str]:
    """The folders with a template, or with measurements or several board files below them."""
    paths = [(one.kind, Path(one.path)) for one in items if RUNS not in Path(one.path).parents]
    above = Counter(place for kind, path in paths if kind == "board" for place in path.parent.parents)
    found = {place for place, boards_below in above.items() if boards_below > 1}
    found |= {path.parent for kind, path in paths if kind == "lot"}
    found |= {place for kind, path in paths if kind == "measurements" for place in (path, *path.parents)}
    return sorted((place.as_posix() for place in found), key=lambda name: (name == ".", name))


@views.get("/")
def show() -> str:
    folder = desk().folder
    items = folder.items()
    return render(
        "home.html",
        root=folder.root,
        items=items,
        has_store=designs.has_store(),
        lots=_possible_lots(items),
        running=[job for job in desk().commands.jobs() if job.state == "running" and job.source != "."],
        job=job_of(folder.root),
    )


def _address_of(path: Path) -> str:
    kind = desk().folder.kind(path)
    if kind in _VIEWS:
        return address(_VIEWS[kind], path)
    return address("results.show" if kind in ("model", "output") else "lots.show", path)


@views.get("/open")
def open_path() -> Any:
    return redirect(_address_of(asked_path()))


@views.post("/demo")
def demo() -> dict[str, str]:
    folder = desk().folder
    return start("The demo", ["demo"], folder.root, folder.unused(RUNS, "demo"))


@views.post("/draft")
def draft() -> dict[str, str]:
    return {"go": _address_of(boards.drafted(asked_path(), template=None))}


@views.put(_DROP)
def receive(drop: int) -> dict[str, str]:
    uploads = desk().uploads
    try:
        uploads.receive(drop, request.args["name"], request.content_length, lambda: request.stream)
    except Exception:
        uploads.discard(drop)
        raise
    return {}


def _shared_name(folder: Path) -> str:
    """What the files' names begin with, without a number that may be cut short."""
    start = os.path.commonprefix([path.stem for path in folder.iterdir()]).rstrip(string.digits).strip("-_. ")
    return start if start[1:] else ""


def _kept(drop: int, purpose: str) -> str:
    """The address of the page for the files."""
    uploads = desk().uploads
    arrived = uploads.arrived(drop)
    if purpose == "model":
        if not (arrived / RESULT_FILE).is_file():
            raise InputError(f"a model is the {RESULT_FILE} in the folder of a fit. Drop that file, or that folder.")
        with uploads.kept(drop, "models", load_result(arrived).record.board.name) as folder:
            return designs.begun(desk().folder.name(folder))
    if purpose == "stackup":
        if len(files := list(arrived.iterdir())) > 1:
            raise InputError("a board has one stack-up. Drop that one file.")
        with uploads.kept(drop, "stackups", files[0].stem) as folder:
            sections.take_stackup(forms.Sheet(asked_path()), folder / files[0].name)
        return _address_of(asked_path())
    if purpose == "lot":
        with uploads.kept(drop, "lots", _shared_name(arrived) or "lot") as folder:
            return lots.opened(folder)
    with uploads.kept(drop, "boards", _shared_name(arrived) or "board") as folder:
        if (path := folder / BOARD_FILE).exists():
            load_board(path).inputs()
        else:
            boards.drafted(folder, template=False)
        if purpose == "check":
            designs.describe_built(path, asked_path(), request.form.get("line", ""))
        return address("boards.show", path)


@views.post(_DROP)
def dropped(drop: int) -> dict[str, str]:
    try:
        return {"go": _kept(drop, request.args["as"])}
    finally:
        desk().uploads.discard(drop)
