"""Columns of a CSV file as spreadsheets and instruments save it: any separator, title rows, decimal commas."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from . import size_limits, units
from .text import read_text
from .workbook import is_workbook, sheet_text

SEPARATORS = ";\t,| "
_COLUMN_UNITS = units.FREQUENCY | units.LOSS | units.DELAY | units.PHASE | {"dB": 1.0, "deg": 1.0, "rad": 1.0}
_HEADER_WITHIN = 500  # rows
_HEADER_CHARACTERS = 2_000_000  # that are searched for it
_MOST_REMARKS = 2  # columns
_COMMENT = re.compile(r"[!%]|//|#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # a spreadsheet's error value is a bad cell


def _key(heading: str) -> str:
    """Without case, spacing and quotes; but S1_11 is not S11_1."""
    heading = unicodedata.normalize("NFKC", heading).lstrip("!% ")
    return re.sub(r"[\s_#\"'“”]+", "", re.sub(r"(?<=\d)[\s_](?=\d)", "·", heading)).lower()


def cells_of(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])


def csv_rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Every row as it stands, with the number of its last line. A quoted cell may hold line ends."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV ({error}). Save it again.") from None


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?\s*", cell))


@dataclass(frozen=True)
class Columns:
    path: Path
    headings: list[str]
    rows: list[tuple[int, list[str]]]  # line number and cells
    unit_row: list[str] = field(default_factory=list)  # where one stands under the headings

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for index, heading in enumerate(self.headings):
            places.setdefault(_key(heading), []).append(index)
        return places

    def has(self, name: str) -> bool:
        return _key(name) in self._places

    def text(self, name: str) -> list[str]:
        """A heading may repeat only over columns that are the same."""
        places = self._places.get(_key(name), [])
        if not places or any(cells[places[0]] != cells[other] for other in places[1:] for _, cells in self.rows):
            raise InputError(
                f"{self.path} has {'several columns' if places else 'no column'} '{name}'; its headings are "
                f"{', '.join(self.headings)[:300]}. Name the right one."
            )
        return [cells[places[0]].strip() for _, cells in self.rows]

    def where(self, wanted: list[bool]) -> "Columns":
        return replace(self, rows=[row for row, keep in zip(self.rows, wanted) if keep])

    def numbers(self, *names: str) -> list[np.ndarray]:
        """The columns share one decimal mark, so that 1,234 beside 0.5 is refused and not guessed at."""
        columns = [self.text(name) for name in names]
        comma = not any("." in cell for column in columns for cell in column)
        result = []
        for name, column in zip(names, columns):
            values = np.empty(len(column))
            for index, cell in enumerate(column):
                try:
                    values[index] = float((cell.replace(",", ".") if comma else cell).replace("_", "?"))
                except ValueError:
                    values[index] = np.nan
            if not (sound := abs(values) < 1e30).all():
                index = int(sound.argmin())
                raise InputError(
                    f"{self.path}, line {self.rows[index][0]}: '{column[index][:40]}' under '{name}' is not a plain "
                    "number. Mend or remove the row; use one decimal mark throughout, and no thousands separators."
                )
            result.append(values)
        return result

    def unit_under(self, name: str) -> str:
        place = self._places.get(_key(name), [len(self.unit_row)])[0]
        return self.unit_row[place].strip(" ()[]") if place < len(self.unit_row) else ""

    def unit_of(self, name: str, known: units.Units) -> float | None:
        """The scale that a heading like `Loss (dB/mm)` or `loss_db_per_in` gives, or else the row of units."""
        heading = re.sub(r"[_ ]per[_ ]", "/", unicodedata.normalize("NFKC", name).strip(), flags=re.IGNORECASE)
        bracketed = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading)
        in_heading = bracketed[1] if bracketed else re.split(r"[_ ,.]", heading.rstrip("."))[-1]
        after_slash = in_heading.partition("/")[2]  # as in `f/GHz`
        scales = (units.scale_of(unit, known) for unit in (in_heading, after_slash, self.unit_under(name)))
        return next(filter(None, scales), None)

    def scale(self, name: str, known: units.Units, stated: str | None, key: str) -> float:
        """The unit of a column: as `stated` under the board file's `key`, or else as the file gives it."""
        scale = units.scale_of(stated, known) if stated else self.unit_of(name, known)
        if scale is None:
            raise InputError(
                f"{self.path}: the column '{name}' has no known unit. State `{key}` beside its `path` in the board "
                f"file, as one of {', '.join(known)}."
            )
        return scale

    def error(self, wrong: np.ndarray, message: str) -> InputError:
        """About the first of the rows that are `wrong`."""
        return InputError(f"{self.path}, line {self.rows[int(wrong.argmax())][0]}: {message}")


def _heads_data(below: list[str], separator: str, headings: list[str]) -> bool:
    """Whether the next row that is no comment has numbers, in as many cells as there are headings."""
    for line in below:
        cells = cells_of(line, separator)
        if "".join(cells).strip() and not _COMMENT.match(cells[0]) and not _is_unit_row(cells):
            return any(map(is_number, cells)) and len(_without_empty_end(cells)) <= len(headings) <= len(cells)
    return False


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell.strip()), default=0)]


def _header(lines: list[str], is_header: Callable[[list[str]], bool]) -> tuple[int, str, list[str]] | None:
    """Its index, separator and headings. Titles and comments may use the headings' words, so the rows below decide."""
    best, best_rank, seen = None, (False, False), 0
    for start, line in enumerate(islice(lines, _HEADER_WITHIN)):
        for separator in SEPARATORS:
            headings = _without_empty_end([heading.strip() for heading in cells_of(line, separator)])
            if len(headings) < 2 or not is_header(headings):
                continue
            below = lines[start + 1 : start + 20]
            seen += max(map(len, below), default=0)
            rank = _heads_data(below, separator, headings), not _COMMENT.match(headings[0])
            if all(rank):
                return start, separator, headings
            if not best or rank > best_rank or (rank == best_rank and best[0] < start):
                best, best_rank = (start, separator, headings), rank
        if (seen := seen + len(line)) > _HEADER_CHARACTERS:
            break
    return best


def columns_under(path: Path, text: str, is_header: Callable[[list[str]], bool], before: int = 0) -> Columns | None:
    """The table under the row of headings that `is_header` accepts. The file has `before` rows above the text."""
    lines = text.split("\n")
    try:
        header = _header(lines, is_header)
        return _body(path, lines, *header, before) if header else None
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV ({error}). Save it again.") from None


def read_columns(path: Path, anchor: str) -> Columns:
    """Read the table whose header row holds the heading `anchor`."""

    def is_header(headings: list[str]) -> bool:
        return _key(anchor) in map(_key, headings)

    columns = columns_under(path, sheet_text(path, is_header) if is_workbook(path) else read_text(path), is_header)
    if columns is None:
        raise InputError(
            f"{path} has no header row with the column '{anchor}'. Add one, or name the columns that it has."
        )
    return columns


def _is_unit_row(cells: list[str]) -> bool:
    """It names a unit, and has no number but the 1 of a plain ratio."""
    stated = [cell.strip(" ()[]") for cell in cells]
    has_numbers = any(is_number(cell) and float(cell.replace(",", ".")) != 1 for cell in stated)
    return not has_numbers and any(units.scale_of(cell, _COLUMN_UNITS) for cell in list(dict.fromkeys(stated))[:20])


def _body(path: Path, lines: list[str], start: int, separator: str, headings: list[str], before: int = 0) -> Columns:
    if len(lines) - start > 2 * size_limits.POINTS or sum(line.count(separator) for line in lines) > size_limits.VALUES:
        raise InputError(
            f"{path} is over the limit of {size_limits.POINTS:,} rows or {size_limits.VALUES:,} cells. Use fewer."
        )
    reader = csv.reader((line.strip(" ") for line in lines[start + 1 :]), delimiter=separator, skipinitialspace=True)
    rows, unit_row, width = [], [], 0
    for cells in reader:
        number = before + start + 1 + reader.line_num
        if not "".join(cells).strip() or _COMMENT.match(cells[0]) or cells[: len(headings)] == headings:
            continue
        if not rows and not unit_row and _is_unit_row(cells):
            unit_row = cells
            continue
        # Columns of remarks at the right may be left off a row. Columns of numbers may not, and between
        # spaces a heading of two words would pass for one.
        width = width or max((place + 1 for place, cell in enumerate(cells) if is_number(cell)), default=len(headings))
        too_short = len(cells) < max(width, len(headings) - _MOST_REMARKS * (separator != " "))
        if too_short or "".join(cells[len(headings) :]).strip():
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells stand under {len(headings)} headings. Mend or remove the "
                "row; with decimal commas, separate the cells by semicolons."
            )
        rows.append((number, cells + [""] * (len(headings) - len(cells))))
        if len(rows) > size_limits.POINTS:
            raise InputError(f"{path} has more rows than the limit of {size_limits.POINTS:,}. Use fewer.")
    if not rows:
        raise InputError(f"{path} has headings and no data. Export it again.")
    return Columns(path, headings, rows, unit_row)


def read_loss_factor(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Rising, positive frequencies and their roughness loss factors."""
    columns = read_columns(path, "frequency_hz")
    frequency, factor = columns.numbers("frequency_hz", "loss_factor")
    order = np.argsort(frequency, kind="stable")
    repeated = np.zeros(len(order), bool)
    repeated[order[1:]] = (np.diff(frequency[order]) == 0) & (np.diff(factor[order]) != 0)
    for wrong, cause in (
        ((frequency < 0) | (frequency > 1e15), "the frequency is out of range. Give it in Hz"),
        (repeated, "this frequency came before, with another value. Keep one"),
        ((factor < 0.8) | (factor > 100), "the loss factor must be 1 at DC and rise from there. Do not subtract the 1"),
    ):
        if wrong.any():
            raise columns.error(wrong, f"{cause}.")
    frequency, first = np.unique(frequency, return_index=True)
    kept = frequency >= 1
    if kept.sum() < 3 or frequency[-1] < max(1e6, 1.5 * frequency[kept][0]):
        raise InputError(
            f"{path} needs three or more frequencies over a wide band, in Hz. Add rows, or check the unit."
        )
    return frequency[kept], factor[first][kept]
