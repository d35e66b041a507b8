"""A manifest: a CSV file or a workbook that gives each board its lot, its temperature and any labels."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...base import code_pages
from ...base.errors import InputError, Notices, log
from ...readers import units
from ...readers.columns import csv_rows
from ...readers.text import read_text
from ...readers.workbook import cell_name, is_workbook, read_sheet
from ..board_summary import Origin
from .headings import EXPECTED_WORDS, plain_signs, temperature_heading, unit_named

_TEMPERATURE = re.compile(r"([-+]?) ?(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)((?:[^\W\d]|[°. ])*)")
_FAILED_FORMULA = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_HEADINGS_WITHIN = 20  # rows
_HOTTEST_BARE_CELSIUS = 200  # above it, a number with no unit may well be in kelvin
_MOST_BYTES = 20_000_000
_MOST_COLUMNS = 1000
_LONGEST_HEADING = 200


class Cell(NamedTuple):
    text: str
    origin: Origin


class _Row(NamedTuple):
    place: str  # the file, and the line or the sheet
    number: int  # as a spreadsheet counts rows, from 0
    cells: list[str]

    def at(self, column: int) -> str:
        return f"{self.place}, cell {cell_name(self.number, column)}"

    def error(self, column: int, message: str) -> InputError:
        return InputError(f"{self.place}: {message} (cell {cell_name(self.number, column)}).")


class _Table(NamedTuple):
    header: _Row
    rows: list[_Row]  # under it
    separator: str  # none in a workbook


def temperature_text(written: str, unit: str = "") -> str:
    """As a board file takes it. A bare number has `unit`, or else is in Celsius. Raises ValueError."""
    with contextlib.suppress(ValueError):
        units.parse_celsius(written)
        return written
    match = _TEMPERATURE.fullmatch(plain_signs(written)) if len(written) < 100 else None
    if match and (own_unit := unit_named(match[3])) is not None:
        number, unit = match[1] + match[2], own_unit or unit
        if not unit and float(number.replace(",", ".")) > _HOTTEST_BARE_CELSIUS:
            raise ValueError(f"the temperature '{written}' has no unit. Write it like 23 C or 296 K")
        with contextlib.suppress(ValueError):
            units.parse_celsius(text := f"{number} {unit or 'C'}")
            return text
    raise ValueError(f"'{written[:40]}' is not a temperature from -100 to 300 C. Write it like 23 C")


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and "board" in (cell.lower() for cell in cells)


def _table_in(rows: Iterator[_Row], separator: str) -> _Table | None:
    header = next((row for row in itertools.islice(rows, _HEADINGS_WITHIN) if _is_header(row.cells)), None)
    return header and _Table(header, [row for row in rows if any(row.cells)], separator)


def _csv_rows(path: Path, text: str, separator: str) -> Iterator[_Row]:
    for number, (line, cells) in enumerate(csv_rows(path, text, separator)):
        yield _Row(f"{path}, line {line}", number, cells)


def _warn_of_code_page(table: _Table, readings: list[code_pages.Reading], notices: Notices) -> None:
    """No file says which code page it is in, so the user is shown a cell to judge by."""
    cells = ((row, column, cell) for row in (*table.rows, table.header) for column, cell in enumerate(row.cells))
    if not (found := next((one for one in cells if re.search(r"[^\x00-\x7f°±µ]", one[2])), None)):
        return
    (row, column, cell), (best, *others) = found, readings
    message = f"{row.at(column)}: the file is not UTF-8, and is read as {best.name}, which gives '{cell[:40]}'."
    remedy = "If that is wrong, save the file as CSV UTF-8 or as .xlsx."
    rivals = [other for other in others if other.likeness >= best.likeness]
    is_plainly_western = best.encoding == code_pages.WESTERN and best.likeness == 1
    if is_plainly_western and all(rival.encoding == code_pages.CENTRAL_EUROPEAN for rival in rivals):
        log.info("%s %s", message, remedy)
        return
    if rivals:
        message += f" It may also be {' or '.join(rival.name for rival in rivals)}."
    notices.add("encoding_assumed", f"{message} {remedy}")


def _table(path: Path, names: Iterable[str], notices: Notices) -> _Table | None:
    if is_workbook(path):
        if not (sheet := read_sheet(path, _is_header, as_shown=True)):
            return None
        return _table_in((_Row(f"{path}, sheet '{sheet.name}'", *row) for row in enumerate(sheet.rows)), "")
    readings: list[code_pages.Reading] = []

    def code_page(raw: bytes) -> str:
        readings.extend(code_pages.readings(raw, [*EXPECTED_WORDS, *names]))
        return readings[0].encoding

    text = read_text(path, _MOST_BYTES, code_page)
    for separator in ";\t,|":
        if table := _table_in(_csv_rows(path, text, separator), separator):
            if readings:
                _warn_of_code_page(table, readings, notices)
            return table
    return None


def _temperature_units(table: _Table, headings: list[str]) -> dict[int, str]:
    """By column: the unit of each that gives the boards' temperature. A column of words such as "hot" is a label."""
    found = {}
    for column, heading in enumerate(headings):
        cells = (cell for row in table.rows for cell in row.cells[column : column + 1])
        if (meaning := temperature_heading(heading)) and any(
            re.search(r"\d" if meaning.rank else ".", c) for c in cells
        ):
            found[column] = meaning
    best = min((meaning.rank for meaning in found.values()), default=0)
    return {column: meaning.unit for column, meaning in found.items() if meaning.rank == best}


def _check_commas(table: _Table) -> None:
    """An unquoted 1,000 pushes the rest of its row along, which only the row's length shows if its end is empty."""
    width = len(table.header.cells)
    if table.separator != "," or all(len(row.cells) > width for row in table.rows):
        return
    for row in (row for row in table.rows if len(row.cells) > width and not any(row.cells[width:])):
        for column, pair in enumerate(itertools.pairwise(row.cells)):
            if column and re.fullmatch(r"[-+]?\d+,\d.*", joined := ",".join(pair)):
                raise row.error(column, f"the row has a cell too many. If '{joined[:40]}' is one, put quotes round it")


def _cells(table: _Table, row: _Row, headings: list[str], temperature_units: dict[int, str]) -> dict[str, Cell]:
    """Those that are not empty."""
    found = {}
    for column, text in enumerate(row.cells):
        if not text:
            continue
        if column >= len(headings) or not (heading := headings[column]):
            remedy = "Add one, or put quotes round a cell with a comma"
            raise row.error(column, f"'{text[:40]}' stands under no heading. {remedy}")
        if column in temperature_units:
            try:
                heading, text = "temperature", temperature_text(text, temperature_units[column])
            except ValueError as error:
                raise row.error(column, str(error)) from None
        if heading in ("board", "lot") and _FAILED_FORMULA.fullmatch(text):
            raise row.error(column, f"'{text[:40]}' is a spreadsheet's error, and no name of a {heading}. Mend it")
        if heading in found:
            raise row.error(column, f"two columns are headed '{heading}', or mean it. Rename one")
        found[heading] = Cell(text, Origin(row.at(column), table.separator == ";"))
    if "board" not in found:
        raise row.error(headings.index("board"), "the `board` cell is empty. Fill it in, or remove the row")
    return found


def read_manifest(path: Path, names: Iterable[str], notices: Notices) -> dict[str, dict[str, Cell]]:
    """The cells that are not empty, by board and by heading in lower case. `names` are the boards that were found."""
    if not (table := _table(path, names, notices)):
        raise InputError(f"{path} has no header row with the column 'board' and at least one more. Add one.")
    headings = [" ".join(cell.lower().split("\n")) for cell in table.header.cells]
    for column, heading in enumerate(headings):
        if heading and (column >= _MOST_COLUMNS or len(heading) > _LONGEST_HEADING):
            limits = f"{_MOST_COLUMNS:,} headings of {_LONGEST_HEADING} characters"
            raise table.header.error(column, f"this is over the limit of {limits}. Use fewer")
    _check_commas(table)
    temperature_units = _temperature_units(table, headings[:_MOST_COLUMNS])
    boards: dict[str, dict[str, Cell]] = {}
    for row in table.rows:
        if [cell.lower() for cell in row.cells] == headings:  # tables that were pasted one under another
            continue
        cells = _cells(table, row, headings, temperature_units)
        name = cells.pop("board").text.replace("\\", "/").removeprefix("./").rstrip("/")
        if texts_of(boards.setdefault(name, cells)) != texts_of(cells):
            raise row.error(headings.index("board"), f"'{name}' came before, with other values. Keep one row")
    if not boards:
        raise InputError(f"{path} has headings and no boards. Add a row for each, or leave out manifest=.")
    return boards


def texts_of(cells: dict[str, Cell]) -> dict[str, str]:
    return {heading: cell.text for heading, cell in cells.items()}
