"""What a job wrote, here or on the command line: its page and its files, and for a model the ways to hand it over."""

import json
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, request, send_file

from ...base.confinement import is_under
from ...base.errors import InputError
from ...base.output import RUNS
from ...campaign.acceptance.lots import CERTIFICATES
from ...export.formats import ALL_FORMATS, FORMATS, STACKUP
from ...jobs.register import check_names
from ...jobs.results.result import Result, load_result
from ...readers import units
from ...readers.document import read_document
from ...record import RESULT_FILE
from .. import forms
from ..desk import asked_path, desk, job_of, render, start
from ..folder import PAGES
from ..guard import has_other_scripts, stored_page_policy

views = Blueprint("results", __name__)
_TOOLS = {
    "ansys": "Ansys HFSS, Q2D or SIwave",
    "pyedb": "Ansys, through pyedb",
    "ads": "Keysight ADS",
    "polar": "Polar Si9000",
    "simbeor": "Simbeor",
    "cst": "CST",
    "openems": "openEMS",
    "qucs": "Qucs",
    "kicad": "KiCad",
    "touchstone": "A whole line, as Touchstone",
    "spice": "A whole line, for SPICE",
    "hspice": "HSPICE W-element",
    "com": "IEEE 802.3 COM",
    "rlgc": "A table of RLGC",
    "dielectric": "A table of Dk and Df",
}
_NEED_A_LENGTH = ("spice", "touchstone")
_OF_ONE_LINE = (*_NEED_A_LENGTH, "hspice", "com", "rlgc")


def _board_of(written: str | None) -> str:
    folder = desk().folder
    path = folder.root / (written or "")
    return folder.name(path.resolve()) if is_under(path, folder.root) and path.is_file() else ""


def _formats(result: Result) -> list[tuple[str, str]]:
    formats = [(name, _TOOLS.get(name, name)) for name in dict.fromkeys([*_TOOLS, *FORMATS])]
    return [(STACKUP, "Its stack-up, with these materials")] * bool(result.record.stackup) + formats


def _lines_to_export(result: Result) -> list[tuple[str, str]]:
    """The model's own, then those of each design. A choice is the line's name and the design's path, as JSON."""
    folder = desk().folder
    choices = [(json.dumps([name, ""]), name) for name in result.model.lines]
    for design in (one.path for one in folder.items() if one.kind == "design"):
        content = read_document(folder.path(design))[0]
        names = (forms.shown(content, f".lines.{number}.name") for number in range(len(forms.listed(content["lines"]))))
        choices += [(json.dumps([name, design]), f"{name}, of {design}") for name in names]
    return choices


def _shown(page: Path) -> dict[str, Any]:
    return {"name": desk().folder.name(page), "is_foreign": has_other_scripts(desk().folder.path(page))}


@views.get("/result")
def show() -> str:
    path, folder, commands = asked_path(), desk().folder, desk().commands
    if not path.is_dir():
        abort(404)
    name = folder.name(path)
    made_by = next((job for job in commands.jobs() if job.out == name), None)
    result = load_result(path) if (path / RESULT_FILE).exists() else None
    return render(
        "result.html",
        path=name,
        page=next((_shown(path / page) for page in PAGES if (path / page).exists()), None),
        files=sorted(one.name for one in path.glob("[!.]*") if one.is_file()),
        certificates=sorted(one.stem for one in folder.path(path / CERTIFICATES).glob("*.html")),
        result=result,
        board=_board_of(result.record.board.path) if result else "",
        formats=_formats(result) if result else [],
        lines=_lines_to_export(result) if result else [],
        made_by=made_by,
        printed=commands.printed(made_by, "out") if made_by else "",
        job=job_of(path),
    )


@views.get("/certificate")
def certificate() -> str:
    path = asked_path()
    return render("print.html", page=_shown(path), title=path.stem)


@views.post("/export")
def export() -> dict[str, Any]:
    path, folder, form = asked_path(), desk().folder, request.form
    if (tool := form["format"]) not in ALL_FORMATS:
        return {"problems": {"format": "Choose a format."}}
    try:
        if form.get("length") or tool in _NEED_A_LENGTH:
            units.parse(form.get("length") or "", units.LENGTH)
    except ValueError as error:
        return {
            "problems": {"length": f"{error}." if form.get("length") else "This format needs a length, as in 2 in."}
        }
    if tool in _OF_ONE_LINE and not form.get("line") and len(load_result(path).model.lines) > 1:
        return {"problems": {"line": "This format holds one line. Choose it."}}
    line, design = json.loads(form["line"]) if form.get("line") else ("", "")
    keys = {"format": tool, "design": design and folder.word(folder.path(design)), "line": line}
    keys |= {key: form.get(key) for key in ("length", "corner")}
    words = ["export", folder.word(path), *(f"{key}={value}" for key, value in keys.items() if value)]
    return start("The export", words, path, folder.unused(RUNS, f"{path.name}-{tool}"))


@views.post("/register")
def register() -> dict[str, Any]:
    path, name, alias = asked_path(), request.form["name"].strip(), request.form.get("alias", "").strip()
    for field, names in (("name", (name, None)), ("alias", (name, alias))):
        try:
            check_names(*names)
        except InputError as error:
            return {"problems": {field: str(error)}}
    desk().folder.check_links(path)
    words = ["register", desk().folder.word(path), f"name={name}", *[f"alias={alias}"] * bool(alias)]
    return start("Registering", words, path)


def _is_a_page(path: Path) -> bool:
    return path.name in PAGES or (path.parent.name == CERTIFICATES and path.suffix == ".html")


@views.get("/files/<path:name>")
def file(name: str) -> Response:
    """The pages that gmsfit writes are shown. All else is only ever saved."""
    path = desk().folder.path(name)
    if any(part.startswith(".") for part in Path(desk().folder.name(path)).parts) or not path.is_file():
        abort(404)
    if _is_a_page(path) and "save" not in request.args:
        response = send_file(path, "text/html")
        response.headers["Content-Security-Policy"] = stored_page_policy()
    else:
        response = send_file(path, "application/octet-stream", as_attachment=True)
        response.headers["Content-Security-Policy"] = "default-src 'none'; sandbox"
    return response
