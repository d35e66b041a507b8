"""A validated board: its description, where its files are, and its cross-sections."""

import copy
import difflib
import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...models.constants import COPPER
from ...models.copper.conductors import at_temperature
from ...models.fields.geometry import SIDES, Geometry
from ...models.materials import ROUGH
from ..base.errors import InputError, Notice, Notices, log
from ..readers.document import Place, read_document
from ..readers.text import locate
from ..readers.units import Quantity
from ..record import Record
from .geometry import geometry_of
from .keys import AUTO, Solved, Strict, with_number
from .layers.expansion import STACKUP, Layers, StackupFile, expanded, stackup_of, with_stackup_at
from .schema import Description, Line

BOARD_FILE = "board.yaml"
PLACEHOLDER = "FILL_IN"
_KEYS = sorted({key for model in Strict.__subclasses__() for key in model.model_fields})


@dataclass(frozen=True)
class Board:
    description: Description
    written: Mapping[str, Any]  # as the user gave it, units and all
    path: Path | None = None
    rows: Mapping[Place, int] = field(default_factory=dict)
    moved: Mapping[str, Path] = field(default_factory=dict)  # where its files are, if they were shipped elsewhere
    chosen: frozenset[str] | None = None  # the names of the lines in use; None for all
    layers: Layers | None = None  # if it has a stack-up. `description` then has each line by its sizes.

    @property
    def lines(self) -> list[Line]:
        return [line for line in self.description.lines if self.chosen is None or line.name in self.chosen]

    def narrowed(self, band: tuple[float, float] | None, lines: Sequence[str] | None) -> "Board":
        """With only those lines, and only the part of its band that lies inside `band`. None leaves either whole."""
        board = self
        if lines is not None:
            names = [line.name for line in self.lines]
            if unknown := [name for name in lines if name not in names]:
                raise InputError(f"lines=: {self.where()} has no line '{unknown[0]}'. Choose among {', '.join(names)}.")
            board = replace(board, chosen=frozenset(lines))
        if band is not None:
            own = self.description.band or (0.0, math.inf)
            low, high = max(band[0], own[0]), min(band[1], own[1])
            if low >= high:
                raise InputError(f"band= must rise, and overlap any `band` of {self.where()}. Correct it.")
            board = replace(board, description=self.description.model_copy(update={"band": (low, high)}))
        return board

    def with_sizes(self, metres: Mapping[str, float]) -> "Board":
        """With a number in place of each named line's `auto`."""
        entries = list(self.written["lines"])
        for index, line in enumerate(self.description.lines):
            if line.name in metres and line.section and (key := line.section.auto):
                section = dict(entries[index]["section"])
                written = section.get(key) or AUTO
                section[key] = with_number(written if isinstance(written, str) else written[0], metres[line.name])
                entries[index] = {**entries[index], "section": section}
        sized = board_from({**self.written, "lines": entries}, self.path, self.rows, self.stackup)
        description = self.description.model_copy(update={"lines": sized.description.lines})
        return replace(self, description=description, written=sized.written)

    def with_line(self, line: Line) -> "Board":
        """In place of the one of that name. What is `written` stays."""
        lines = [line if one.name == line.name else one for one in self.description.lines]
        return replace(self, description=self.description.model_copy(update={"lines": lines}))

    def under(self, record: Record) -> "Board":
        """With the materials of its lines by layer named as a fit's model has them."""
        if not (self.layers and self.layers.cuts):
            return self
        named = board_from(self.written, self.path, self.rows, self.stackup, record)
        lines = []
        for line, other in zip(self.description.lines, named.description.lines):
            if line.section and other.section:
                section = line.section.model_copy(update={key: getattr(other.section, key) for key in (*SIDES, "mask")})
                line = line.model_copy(update={"section": section, "foil": other.foil})
            lines.append(line)
        defined = {key: getattr(named.description, key) for key in ("materials", "constructions", "foils")}
        description = self.description.model_copy(update={**defined, "lines": lines})
        return replace(self, description=description, layers=named.layers)

    @property
    def stackup(self) -> StackupFile | None:
        return self.layers.file if self.layers else None

    @property
    def movable(self) -> dict[str, Any]:
        """A copy of what is written, which finds its stack-up from any folder."""
        written = copy.deepcopy(dict(self.written))
        return with_stackup_at(written, self.stackup.path) if self.stackup and self.stackup.path else written

    @property
    def notices(self) -> list[Notice]:
        """What had to be assumed of its stack-up, for the lines in use."""
        if not self.layers:
            return []
        found = [notice for line in self.lines for notice in self.layers.notices(line.name)]
        for line in self.lines:
            sizes = {"width": line.section.width[0], "spacing": line.section.spacing} if line.section else {}
            for key, size in sizes.items():
                if isinstance(size, Solved) and size.tolerance:
                    message = (
                        f"line '{line.name}' states no {key}, so it is taken to have the {1e6 * size.value:.0f} ± "
                        f"{1e6 * size.tolerance:.0f} um that give its target impedance. The drawn one would be surer."
                    )
                    found.append(Notice("width_assumed", message))
        return [*self.layers.file.stackup.notices, *found]

    def tell_of_layers(self, notices: Notices) -> None:
        """Log what each line by layer has become, and warn of what was assumed."""
        for line in self.lines:
            if self.layers and (cut := self.layers.cuts.get(line.name)) and line.section:
                sizes = {"thickness": line.section.thickness.value} | {one: line.section.height(one) for one in SIDES}
                log.info(
                    "Line '%s' is a %s on %s, with %s: %s",
                    line.name,
                    line.section.kind,
                    cut.trace.name,
                    " and ".join(plane.name for plane in cut.planes) or "no plane",
                    ", ".join(f"{key} {1e6 * size:.4g} um" for key, size in sizes.items() if size),
                )
        for notice in self.notices:
            notices.add(*notice)

    def check_materials(self, given: Collection[str] = ()) -> None:
        """That the stack-up says enough to predict each line. `given` names what the config states of `laminate`."""
        if self.written.get("datasheet"):
            given = ("dk", "df")
        for line in self.lines:
            if self.layers and (lack := self.layers.lack(line.name, given)):
                raise InputError(f"{self.where(line)}: {lack}")

    def without_coplanar_planes(self) -> "Board":
        """As if each coplanar section had `planes: []`."""
        lines = [
            line.model_copy(update={"section": line.section.model_copy(update={"planes": []})})
            if line.section and line.section.kind == "coplanar"
            else line
            for line in self.description.lines
        ]
        return replace(self, description=self.description.model_copy(update={"lines": lines}))

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    @property
    def name(self) -> str:
        return self.description.name or (self.path.resolve().parent.name if self.path else "board")

    @property
    def calibrated(self) -> bool:
        return self.description.calibrated is not False and not self.description.switch_terms

    def line(self, name: str) -> Line:
        return next(line for line in self.lines if line.name == name)

    def foil_users(self) -> dict[str, frozenset[str]]:
        """For each foil that is not smooth, `rough` first, the lines with a section that have it."""
        users = {
            foil: frozenset(line.name for line in self.lines if line.section and foil in line.foils)
            for foil in (ROUGH, *self.description.foils)
        }
        return {foil: lines for foil, lines in users.items() if lines}

    def where(self, line: Line | None = None) -> str:
        """The start of a message about the board, or about one of its lines."""
        if line is None:
            return str(self.path or "the board")
        place = [one.name for one in self.description.lines].index(line.name)
        return f"{_where(self.path, self.rows, ('lines', place))} ('{line.name}')"

    def file(self, written: str) -> Path:
        path = self.moved.get(written) or locate(self.folder, written)
        try:
            present = path.exists()
        except (OSError, ValueError):
            present = False
        if not present:
            raise InputError(
                f"{self.where()} names {written}, but {path} does not exist. Paths are relative to the board file; "
                "correct this one."
            )
        return path

    @property
    def file_names(self) -> list[str]:
        """Of its data, as it writes them."""
        names = [entry.path for line in self.lines for entry in (*line.files, *line.waveforms, line.table) if entry]
        if terms := self.description.switch_terms:
            names += [terms.forward, terms.reverse]
        names += [foil.path for foil in self.description.foils.values()]
        return [name for name in dict.fromkeys(names) if name]

    def inputs(self) -> dict[str, Path]:
        """Every file that a fit reads, by the name that the board gives it."""
        own = {self.path.name: self.path} if self.path else {}
        return own | {name: self.file(name) for name in self.file_names}

    @property
    def conductivity(self) -> Quantity:
        """The traces' conductivity as measured: from DC resistance, or else as stated and scaled by temperature."""
        measured = [(line.dc_resistance, self.geometry(line)) for line in self.lines if line.dc_resistance]
        if measured:
            each = [1 / (r.value * (g.widths[0] - g.undercut) * g.thickness) for r, g in measured]
            if not 1e6 < (mean := sum(each) / len(each)) < 1e8:
                raise InputError(
                    f"{self.where()}: `dc_resistance` implies {mean:.3g} S/m, which no foil has. Check it."
                )
            return Quantity(mean)
        value, tolerance = self.description.conductivity or Quantity(COPPER)
        return Quantity(self._warmed(value), tolerance and self._warmed(tolerance))

    def _warmed(self, conductivity: float) -> float:
        celsius = self.description.temperature
        return conductivity if celsius is None else at_temperature(conductivity, celsius)

    def geometry(self, line: Line, anisotropic: bool = False) -> Geometry:
        """A line's nominal cross-section, with the stated etch applied. `anisotropic` concerns the laminate."""
        section = line.section
        if section is None:
            raise InputError(f"{self.where(line)} has no `section`, which this needs. Add one.")
        if section.auto:
            raise InputError(
                f"{self.where(line)}: `{section.auto}: auto` belongs to a design, and this needs a line as it was "
                "drawn. Give the size; `gmsfit design` solves for it."
            )
        try:
            return geometry_of(section, self.description, anisotropic)
        except ValueError as error:
            raise InputError(f"{self.where(line)}: {error}") from None


def _where(path: Path | None, rows: Mapping[Place, int], place: Place) -> str:
    known = next((place[:end] for end in range(len(place), 0, -1) if place[:end] in rows), None)
    dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    dotted = dotted.removesuffix("[0]") if known and len(known) < len(place) else dotted
    return ", ".join(filter(None, [str(path or "the board"), f"line {rows[known]}" if known else "", dotted]))


def _cause(error: Mapping[str, Any]) -> str:
    key = str(error["loc"][-1]) if error["loc"] else ""
    if error["input"] == PLACEHOLDER:
        return "this is still marked FILL_IN. Put the real value in its place"
    if error["type"] == "extra_forbidden":
        if re.match(r"\d", key):
            return "a comma splits this value in two. Write decimals with a point"
        close = difflib.get_close_matches(key, [known for known in _KEYS if known != key], 1)
        return f"`{key}` is an unknown key here. " + (f"Did you mean `{close[0]}`?" if close else "Remove or move it")
    if error["type"] == "missing":
        return "this is required and missing. Add it"
    if error["type"] == "too_long":
        return f"this has more entries than the limit of {error['ctx']['max_length']}. Use fewer"
    if error["type"] == "model_type":
        return "this must be a mapping of keys to values. Check the indentation"
    return error["msg"].removeprefix("Value error, ")


def stackup_in(
    content: Mapping[str, Any], path: Path | None, rows: Mapping[Place, int], folder: Path | None = None
) -> StackupFile | None:
    """The one that a board's content names or holds. Its file is sought from `folder`, and then from the board's."""
    folders = [*filter(None, [folder]), path.parent if path else Path()]

    def found(name: str) -> Path:
        places = [locate(one, name) for one in folders]
        return next((place for place in places if os.path.exists(place)), places[0])

    written = content.get(STACKUP)
    return None if written is None else stackup_of(written, found, partial(_where, path, rows), rows)


def board_from(
    content: Mapping[str, Any],
    path: Path | None = None,
    rows: Mapping[Place, int] | None = None,
    stackup: StackupFile | None = None,
    record: Record | None = None,
) -> Board:
    """Validate a board's content, whose stack-up is read already. A fit's `record` names that one's materials."""
    rows = rows or {}
    by_sizes, layers = expanded(content, stackup, partial(_where, path, rows), record)
    try:
        board = Board(Description.model_validate(by_sizes), content, path, rows, layers=layers)
    except ValidationError as failure:
        errors = failure.errors()
        messages = [f"{_where(path, rows, error['loc'])}: {_cause(error)}" for error in errors[:8]]
        messages = [message if message.endswith("?") else f"{message}." for message in messages]
        raise InputError("\n".join(messages + [f"And {len(errors) - 8} more."] * (len(errors) > 8))) from None
    for line in board.lines:
        if line.section and not line.section.auto:
            board.geometry(line)
    return board


def load_board(source: "str | Path | Mapping[str, Any] | Board") -> Board:
    """Read and validate a board file, a folder that holds `board.yaml`, or the same content as a mapping."""
    if isinstance(source, Board):
        return source
    path, rows = None, {}
    if isinstance(source, Mapping):
        content = source
    else:
        path = Path(source) / BOARD_FILE if Path(source).is_dir() else Path(source)
        content, rows = read_document(path)
    return board_from(content, path, rows, stackup_in(content, path, rows))
