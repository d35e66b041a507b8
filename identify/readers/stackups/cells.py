"""The texts and numbers in the cells of a stack-up's table, by the kind of their column."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from ...base.errors import InputError
from ..units import Quantity
from .entries import Found
from .headings import SIZES, Column, columns_of, frequency_in, unit_in, units_for
from .roles import words_of


class Row(NamedTuple):
    number: int  # of its last line in CSV, or of its row in a sheet; from 1
    cells: list[str]


@dataclass(frozen=True)
class Table:
    where: str  # to which a row's number is added
    rows: list[Row]
    header: int  # an index into the rows
    separator: str = ""  # of CSV
    part: str = ""  # of a workbook
    repeated: frozenset[tuple[int, int]] = frozenset()


def _with_unit(text: str, unit: str) -> str:
    """After the value, and so before any tolerance."""
    value, *tolerance = re.split(r"(±|\+/?-)", text, maxsplit=1)
    return text if not unit or unit_in(text, "thickness") not in ("", "%") else f"{value} {unit}{''.join(tolerance)}"


def _is_unit_row(cells: list[str]) -> bool:
    stated = [cell for cell in cells if cell]
    return any(unit_in(cell, "thickness") or frequency_in(cell) for cell in stated) and not any(
        re.search(r"\d", cell) and not frequency_in(cell) for cell in stated
    )


class Cells:
    def __init__(self, table: Table) -> None:
        self.table, self.found = table, Found([])
        self.headings, self.body = table.rows[table.header].cells, table.rows[table.header + 1 :]
        under = self.body.pop(0).cells if self.body and _is_unit_row(self.body[0].cells) else []
        self.columns = columns_of(self.headings, under)
        if "type" not in self.columns and not self.headings[0]:  # a first column with no heading
            self.columns["type" if "name" in self.columns else "name"] = [Column(0, "", "", None, False)]
        self.unit = unit_in(self.labelled("units?|dimensions in", table.rows[: table.header]), "thickness")
        numbers = [
            row.cells[column.position]
            for kind in (*SIZES, "dk", "df")
            for column in self.columns.get(kind, [])
            for row in self.body
            if column.position < len(row.cells) and not column.is_ours
        ]
        # 1,065 is a decimal only beside others such as 0,035.
        self.has_decimal_commas = not any(re.search(r"\d\.\d", cell) for cell in numbers) and any(
            re.search(r"\b0,\d|\d,(\d\d?|\d{4,})(?!\d)", cell) for cell in numbers
        )

    def labelled(self, label: str, rows: list[Row]) -> str:
        """The text after a label that stands outside the table, in its own cell or the next."""
        for row in rows:
            cells = [*filter(None, row.cells), ""]
            for cell, following in zip(cells, cells[1:]):
                if stated := re.fullmatch(rf"(?i)(?:all )?(?:{label})(?:\s*[:=]\s*|\s+(?=\w+$)|$)(.*)", cell):
                    return stated[1] or following
        return ""

    def cell(self, row: Row, kind: str, ours: bool | None = None) -> tuple[str, Column | None]:
        """From the best column that is filled in this row."""
        for column in self.columns.get(kind, []):
            text = row.cells[column.position] if column.position < len(row.cells) else ""
            if words_of(text) not in ("", "n a", "na") and ours in (None, column.is_ours):
                is_numeric = kind in (*SIZES, "tolerance", "dk", "df", "at", "conductivity")
                return unicodedata.normalize("NFKC", text).replace("\u2044", "/") if is_numeric else text, column
        return "", None

    def text(self, row: Row, kind: str) -> str:
        return self.cell(row, kind)[0]

    def quantity(self, row: Row, kind: str, text: str, unit: str) -> Quantity | None:
        text = text.replace(",", ".") if self.has_decimal_commas else text
        written = text if unit_in(text.partition("±")[0].partition("+")[0], kind) else _with_unit(text, unit)
        return self.found.quantity(written, units_for(kind), f"{self.table.where} {row.number}: the {kind}")

    def number(self, row: Row, kind: str) -> tuple[float | None, float | None]:
        """With the frequency that its cell or its heading states."""
        text, column = self.cell(row, kind)
        if not column:
            return None, None
        value, at = (re.split(r"@|\(|\bat\b", text, maxsplit=1) + [""])[:2]
        quantity = self.quantity(row, kind, value, column.unit)
        return quantity and quantity.value, frequency_in(at) or column.at

    def size(self, row: Row, *kinds: str) -> Quantity | None:
        """From the first of these kinds that the row has. `2 x 63` and `18 + 25` are worked out."""
        kind = next((kind for kind in kinds if self.text(row, kind)), None)
        if kind is None:
            return None
        text, column = self.cell(row, kind)
        assert column
        unit = unit_in(text, kind) or column.unit or ("oz" if kind == "weight" else self.text(row, "unit") or self.unit)
        if not unit and re.fullmatch(r"[\d\W]*[1-9][\d\W]*([eE][-+]?\d+)?", text):
            raise InputError(
                f"{self.table.where} {row.number}: the thickness '{text}' has no unit. Put one in the heading, as in "
                f"'{column.heading} (mm)', or in each cell."
            )
        if re.fullmatch(r"0[0.,]*\D*", text):
            return None
        plies = re.fullmatch(r"(\d\d?) ?[x×*] ?(.+)", text)
        parts = [
            self.quantity(row, kind, part, unit)
            for part in re.split(r"(?<![eE])\+(?![/-])", plies[2] if plies else text)
        ]
        if not all(parts):
            return None
        count = int(plies[1]) if plies else 1
        size = count * sum(part.value for part in parts if part)
        return Quantity(
            size, count * sum(part.tolerance or 0 for part in parts if part) or self.spread(row, size, unit)
        )

    def spread(self, row: Row, size: float, unit: str) -> float | None:
        text, column = self.cell(row, "tolerance")
        if not column:
            return None
        text = re.sub(r"^(±|\+/?-)", "", text)
        unit = unit_in(text, "tolerance") or column.unit or unit
        stated = self.quantity(row, "tolerance", text, unit)
        return stated and abs(stated.value) * (size / 100 if unit == "%" else 1)
