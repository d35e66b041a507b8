"""A sheet of an Excel workbook as rows of text, within limits. Formulas give their stored values, and nothing runs."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import InputError

_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # the container of .xls, and of any workbook with a password
_MOST_BYTES = 30_000_000  # of its XML, unpacked: about 700,000 numbers
_MOST_OTHER_BYTES = 4_000_000  # of that, outside the cells and their texts
_MOST_PARTS = 2_000
_MOST_SHEETS = 100
_MOST_CELLS = 3_000_000  # with the empty ones between them
_HEADINGS_WITHIN = 100  # rows
_SAVE_AGAIN = "Save the sheet as .xlsx or as CSV UTF-8"
# In a number format: quoted or escaped text, and the padding and colours that show as nothing.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_WORDS = rf"(?>(?:{_LITERAL.pattern}|[^#0?])*)"
_NUMBER_FORM = re.compile(rf"(?P<before>{_WORDS})(?P<digits>[#0?][#0?,.]*)(?P<exponent>[Ee][-+]0+)?(?P<after>{_WORDS})")


class Sheet(NamedTuple):
    name: str
    rows: list[list[str]]  # from row 1 and column A
    part: str = ""  # its file in the workbook's archive
    repeated: frozenset[tuple[int, int]] = frozenset()  # the row and column of each cell that a merged one fills


def cell_name(row: int, column: int) -> str:
    """As a spreadsheet names it. Both count from 0."""
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return f"{letters}{row + 1}"


def is_workbook(path: Path) -> bool:
    """Instruments also give the name .xls to plain text."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(4) in (_ZIP, _COMPOUND_FILE)
    except OSError:
        return False  # reading it as text says why


def _over(path: Path, limit: str) -> InputError:
    return InputError(f"{path} is over a workbook's limit of {limit}. Save the one sheet by itself, or as CSV UTF-8.")


def _unpacked(path: Path) -> io.BytesIO:
    """Its XML alone, in memory. No part gives more than the size that it declares, so the limits hold."""
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is an old .xls workbook, has a password, or is cut short. {_SAVE_AGAIN}.")
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if part.filename.lower().endswith((".xml", ".rels"))]
        if not any(part.filename.lower().endswith("workbook.xml") for part in parts):
            raise InputError(f"{path} is not an .xlsx workbook. {_SAVE_AGAIN}.")
        other = [part for part in parts if not re.search(r"worksheets/|strings|calcchain|charts/", part.filename, re.I)]
        if len(parts) > _MOST_PARTS:
            raise _over(path, f"{_MOST_PARTS:,} parts")
        if sum(part.file_size for part in parts) > _MOST_BYTES:
            raise _over(path, f"{_MOST_BYTES:,} bytes unpacked")
        if sum(part.file_size for part in other) > _MOST_OTHER_BYTES:
            raise _over(path, f"{_MOST_OTHER_BYTES:,} bytes of styles and drawings")
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise ValueError("no spreadsheet packs its files this way")
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as copy:
            for part in parts:
                with archive.open(part) as stream:
                    copy.writestr(part.filename, stream.read(part.file_size))
    return content


def _number_as_shown(number: float, form: str) -> str:
    """With the zeros, the per cent and the unit that its format adds, as in 007, 45% and 77 °F. No digit is lost."""
    pieces = _NUMBER_FORM.fullmatch(form.split(";")[0])
    if not pieces:
        return f"{number:.15g}"
    before, after = (_LITERAL.sub(lambda one: one[1] or one[2] or "", pieces[name]) for name in ("before", "after"))
    digits = "" if pieces["exponent"] else pieces["digits"]
    text = f"{abs(number) * (100 if '%' in _LITERAL.sub('', pieces['after']) else 1):.15g}"
    if "e" not in text:
        whole, _, decimals = text.partition(".")
        whole_form, _, decimals_form = digits.partition(".")
        text = f"{whole.zfill(whole_form.count('0'))}.{decimals.ljust(decimals_form.count('0'), '0')}".rstrip(".")
    return f"{'-' * (number < 0)}{before}{text}{after}".strip()


def _text(cell: Any, as_shown: bool) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600:.15g} h"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if as_shown:
            return _number_as_shown(value, cell.number_format[:255].replace("General", "0"))
        return repr(value)
    return " ".join(str(value).replace("_x000D_", "").replace("\u2212", "-").split())


def _rows(path: Path, sheet: Any, as_shown: bool) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    cells = characters = 0
    for row in sheet.iter_rows():
        texts = [_text(cell, as_shown) for cell in row]
        cells, characters = cells + max(len(row), 1), characters + sum(map(len, texts))
        if cells > _MOST_CELLS or characters > _MOST_BYTES:
            raise _over(path, f"{_MOST_CELLS:,} cells or {_MOST_BYTES:,} characters")
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def _merged_ranges(path: Path, archive: zipfile.ZipFile, sheet: Any) -> list[str]:
    """Refuses a formula that was never worked out, which would pass for an empty cell or for 0."""
    from openpyxl.xml.functions import iterparse  # loads openpyxl

    book = next(name for name in archive.namelist() if name.lower().endswith("workbook.xml"))
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(book))
    ranges = []
    for _, element in iterparse(archive.open(sheet._worksheet_path)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            ranges.append(element.get("ref"))
        elif tag == "c" and element.find("{*}f") is not None:
            value = element.findtext("{*}v")
            if (not value and element.get("t") != "str") or (value == "0" and is_stale):
                raise InputError(
                    f"{path}, sheet '{sheet.title}', cell {element.get('r')}: its formula has no stored value. Open "
                    "the workbook in a spreadsheet, and save it."
                )
        elif tag == "row":
            element.clear()
    return ranges


def _fill_merged(path: Path, rows: list[list[str]], ranges: list[str], first_row: int) -> set[tuple[int, int]]:
    """Under the headings, a value that is merged down several rows belongs to each. Returns the cells so filled."""
    from openpyxl.utils import range_boundaries  # loads openpyxl

    cells, filled = 0, set()
    for merged in ranges:
        left, top, _, bottom = (int(edge or 1) - 1 for edge in range_boundaries(merged))
        if not first_row <= top < len(rows) or left >= len(rows[top]):
            continue
        covered = rows[top + 1 : bottom + 1]
        if (cells := cells + len(covered) * (left + 1 + len(rows[top][left]))) > _MOST_CELLS:
            raise _over(path, f"{_MOST_CELLS:,} cells")
        for number, row in enumerate(covered, top + 1):
            if row:
                row += [""] * (left + 1 - len(row))
                row[left] = rows[top][left]
                filled.add((number, left))
    return filled


def _sheet_with(path: Path, is_header: Callable[[list[str]], bool], as_shown: bool) -> Sheet | None:
    from openpyxl import load_workbook  # loads openpyxl

    content = _unpacked(path)
    book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
    if len(book.worksheets) > _MOST_SHEETS:
        raise _over(path, f"{_MOST_SHEETS} sheets")
    found = []
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            tops = zip(range(_HEADINGS_WITHIN), _rows(path, sheet, as_shown))
            start = next((number for number, cells in tops if len(cells) > 1 and is_header(cells)), None)
            found += [] if start is None else [(sheet, start)]
    if len(found) > 1:
        names = " and ".join(f"'{sheet.title}'" for sheet, _ in found[:5])
        raise InputError(f"{path}: the sheets {names} have the same kind of table. Hide all but the one to be read.")
    if not found:
        return None
    sheet, start = found[0]
    rows = list(_rows(path, sheet, as_shown))
    repeated = _fill_merged(path, rows, _merged_ranges(path, zipfile.ZipFile(content), sheet), start + 1)
    while not rows[-1]:
        rows.pop()
    return Sheet(sheet.title, rows, sheet._worksheet_path, frozenset(repeated))


def read_sheet(path: Path, is_header: Callable[[list[str]], bool], as_shown: bool = False) -> Sheet | None:
    """The one visible sheet with a row of headings that `is_header` accepts. Dates come as 2026-03-02."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of features that openpyxl would drop on saving
            return _sheet_with(path, is_header, as_shown)
    except InputError:
        raise
    except Exception as error:  # damage surfaces from the zip, the XML or openpyxl, as an error of any type
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path} is a damaged workbook ({cause}). {_SAVE_AGAIN}.") from None


def sheet_text(path: Path, is_header: Callable[[list[str]], bool]) -> str:
    """The same sheet as CSV, each row on the line of its number. It is empty if no sheet has such headings."""
    sheet = read_sheet(path, is_header)
    rows = sheet.rows if sheet else []
    width = max(map(len, rows), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise _over(path, f"{_MOST_CELLS:,} cells")
    stream = io.StringIO()
    csv.writer(stream, delimiter=";", lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return stream.getvalue()
