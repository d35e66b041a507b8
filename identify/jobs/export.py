"""An identified model for another tool, from the command line and from Python alike."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..assumptions.settings import Settings
from ..base.confinement import is_allowed
from ..base.errors import InputError, Notices
from ..board.board import Board, load_board
from ..export.formats import ALL_FORMATS, STACKUP, Exported, exported
from ..export.job import Design, Job
from ..export.lines.touchstone import MOST_POINTS
from ..readers import units
from ..readers.stackups.formats import read_stackup
from ..readers.stackups.stackup import Stackup
from ..record import StackupSource
from .predicting.chosen_model import chosen_model, loaded, sized_board
from .results.result import Result


def _in_si(key: str, given: str | float | None, known: units.Units) -> float | None:
    """Text must carry its unit. A number is SI already."""
    if given is None:
        return None
    if not isinstance(given, str):
        return float(given)
    try:
        return units.parse(given, known).value
    except ValueError as error:
        raise InputError(f"{key}: {error}.") from None


def _design(board: Board, line: str | None, result: Result, notices: Notices) -> Design:
    names = [one.name for one in board.lines]
    if line is not None and line not in names:
        raise InputError(f"{board.where()} has no line '{line}'. Choose one with line=NAME: {', '.join(names)}.")
    settings, band = Settings.plain(), result.record.band_hz  # the export holds its own frequencies to the range
    board = sized_board(board.narrowed(None, None if line is None else [line]), settings, result, band)
    return Design(board, chosen_model(board, settings, result, band, notices))


def _target(
    result: Result, design: Design | None, file: str | Path | None, zone: str | None, notices: Notices
) -> Stackup | None:
    """The file to write into: the one that is named, or else that of the lines. None if they have no file."""
    own = (design.board.stackup if design else result.record.stackup) if file is None else None
    if own and own.path and not (is_allowed(Path(own.path)) and Path(own.path).is_file()):
        notices.add(
            "stackup_moved",
            f"the fit's stack-up {own.path} is not there, so its layers are written in gmsfit's own form. Name its "
            "file with stackup=FILE.",
        )
        return None
    if own and own.path:
        file, zone = own.path, zone or (own.zone if isinstance(own, StackupSource) else own.stackup.zone)
    if file is None:
        return None
    found = read_stackup(Path(file), zone)
    for notice in () if own else found.notices:
        notices.add(*notice)
    return found


def export(
    run: Result | str | Path,
    format: str,
    *,
    line: str | None = None,
    length: str | float | None = None,
    max_frequency: str | float | None = None,
    points: int | None = None,
    causal_roughness: bool = True,
    name: str | None = None,
    corner: str = "typical",
    design: str | Path | Mapping[str, Any] | None = None,
    stackup: str | Path | None = None,
    zone: str | None = None,
    materials: str | None = None,
) -> Exported:
    """The model of a result, a run folder or `models:/NAME@ALIAS`, in another tool's form.

    With `design`, a board file or its content, the lines are those of that design, at its temperature.
    The format `stackup` is a copy of the lines' stack-up, or of the file `stackup`, with the identified materials.
    `length` and `max_frequency` are text with a unit, or numbers in metres and Hz. Nothing is written until `save`.
    """
    if format.lower() not in ALL_FORMATS:
        raise InputError(f"format={format} is not known. Choose one of {', '.join(ALL_FORMATS)}.")
    is_whole = format.lower() == STACKUP
    if not is_whole and (stackup or zone or materials):
        raise InputError("stackup=, zone= and materials= go with format=stackup, which keeps the file's own format.")
    if materials not in (None, "causal", "constant"):
        raise InputError(f"materials={materials} is not known. Choose causal or constant.")
    metres = _in_si("length", length, units.LENGTH)
    if metres is not None and not 0 < metres <= 100:
        raise InputError("length must lie above 0 and up to 100 m. Correct it.")
    top = _in_si("max_frequency", max_frequency, units.FREQUENCY)
    if top is not None and not 1e7 <= top <= 1e12:
        raise InputError("max_frequency must lie from 10 MHz to 1 THz. Correct it.")
    if points is not None and not 2 <= points <= MOST_POINTS:
        raise InputError(f"points must lie from 2 to {MOST_POINTS}. Correct it.")
    if name is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,59}", name):
        raise InputError(f"name={name!r} would not suit other tools. Use up to 60 letters, digits and _ . -")
    result, notices = loaded(run), Notices()
    own = None if design is None else _design(load_board(design), line, result, notices)
    target = _target(result, own, stackup, zone, notices) if is_whole else None
    job = Job(result.record, line, metres, top, points, causal_roughness, name, corner, own, target, materials)
    return exported(job, format.lower(), notices)
