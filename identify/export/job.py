"""What every export starts from and ends in."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError, Notice
from ..base.output import slug
from ..board.board import Board
from ..prediction.line_spec import LineSpec
from ..prediction.model import MaterialModel
from ..prediction.validity import Validity
from ..readers.stackups.stackup import Stackup
from ..record import Record
from .reference import Errors, Reference

NEAR_DC = 1.0  # Hz
Texts = dict[str, str]  # by file name
DEFAULT_NAME = "line"


class Design(NamedTuple):
    board: Board
    model: MaterialModel  # carried over to it


@dataclass(frozen=True)
class Job:
    record: Record
    line_name: str | None = None
    metres: float | None = None
    top: float | None = None  # Hz; by default the top of the measured band
    points: int | None = None
    causal_roughness: bool = True  # whether Ansys's Huray model is taken as causal
    name: str | None = None
    corner: str = "typical"
    design: Design | None = None  # whose lines stand in for the measured ones
    stackup: Stackup | None = None  # whose file is written back; by default the lines' own, in our own form
    materials: str | None = None  # in that file: causal or constant
    has_plating: bool = True  # or the lines are matched as if bare, so that no material carries a finish's loss

    @cached_property
    def model(self) -> MaterialModel:
        return (self.design.model if self.design else MaterialModel.of_record(self.record)).at_corner(self.corner)

    @property
    def validity(self) -> Validity:
        assert self.model.validity
        return self.model.validity

    @property
    def board_name(self) -> str:
        """Names are the user's, and go into netlists and markup only as slugs."""
        return slug(self.record.board.name)

    def netlist_name(self, default: str = DEFAULT_NAME) -> str:
        if self.name is None:
            return default
        if not re.fullmatch(r"[A-Za-z]\w*", self.name):
            raise InputError(
                f"name={self.name} cannot stand in a netlist. Begin with a letter, and use letters, digits and _."
            )
        return self.name

    @property
    def line(self) -> LineSpec:
        return self.model.line(self.line_name)

    @property
    def lines(self) -> list[LineSpec]:
        """Those that a material is matched on: the chosen one, or else all that have a section, or else all."""
        if self.line_name:
            return [self.line]
        specs = list(self.model.lines.values())
        return [spec for spec in specs if spec.geometry] or specs

    @property
    def length(self) -> float:
        if self.metres is None:
            raise InputError("this format is a length of line. Give it, as in length=2in.")
        return self.metres

    @property
    def band(self) -> tuple[float, float]:
        """Where the export is matched and checked."""
        low, high = self.record.band_hz
        top = self.top or high
        return min(low, top / 2), top

    @cached_property
    def frequency(self) -> np.ndarray:
        low, high = self.band
        even_in_skin_loss = np.linspace(np.sqrt(low), np.sqrt(high), 50) ** 2
        return np.union1d(np.geomspace(low, high, 14)[1:-1], even_in_skin_loss)

    @cached_property
    def references(self) -> list[Reference]:
        specs = [spec if self.has_plating else replace(spec, plating=None) for spec in self.lines]
        return [Reference(self.model.predictor(spec, self.frequency)) for spec in specs]


class Reading(NamedTuple):
    """What an export's own text says, once it is read as its tool would read it."""

    errors: Errors
    materials: list[dict[str, Any]]  # for export.json


@dataclass(frozen=True)
class Draft:
    """An export before its check. `write` takes the statement's lines, to carry as comments where its format has them.

    A draft has no errors of its own: they come from `read`, which sees only the text.
    """

    write: Callable[[list[str]], Texts]
    read: Callable[[Texts], Reading]
    notes: list[str]
    values: dict[str, float] = field(default_factory=dict)
    typed: list[str] = field(default_factory=list)  # the values in the tool's own words, for a person to type
    lines: list[dict[str, Any]] = field(default_factory=list)  # for export.json: what goes where
    top: float | None = None  # Hz, if the format stops short of the job's band
    attached: dict[str, bytes] = field(default_factory=dict)  # files that carry no statement
    layers: list[dict[str, Any]] = field(default_factory=list)  # for export.json, of a whole stack-up
    warnings: list[Notice] = field(default_factory=list)


def commented(mark: str, statement: list[str]) -> str:
    return "".join(f"{mark} {row}\n" for row in statement)


def log_grid(job: Job) -> np.ndarray:
    low, high = min(1e4, job.band[0]), job.band[1]
    return np.geomspace(low, high, int(40 * np.log10(high / low)))


def read_columns(text: str) -> dict[str, np.ndarray]:
    headings, *rows = csv.reader(io.StringIO(text))
    return dict(zip(headings, np.array(rows, float).T))


def name_note(job: Job, kind: str) -> str:
    if job.name:
        return (
            f"Its {kind} all begin with {job.name}. Give each export in a deck a name of its own; case does not count."
        )
    return (
        f"Two exports with the default name cannot share a deck: both define `line` and the same helper {kind}, "
        "and a simulator would use the first for both. Export each with a name= of its own."
    )
