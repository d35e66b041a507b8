"""A fabricator's table in CSV or Excel: a row for each layer from the top, under headings in the fabricator's words."""

import re
from itertools import islice
from typing import NamedTuple

from ...base.errors import InputError
from .. import size_limits
from ..columns import SEPARATORS, csv_rows, is_number
from ..text import read_text
from ..units import Quantity
from ..workbook import read_sheet
from .cells import Cells, Row, Table
from .entries import Entry, Found
from .headings import SIZES, columns_of, is_header
from .roles import METALS, PLIES, Role, first_role, roles_in, words_of
from .source import Source

_HEADER_WITHIN = 100  # rows
_TOTAL = re.compile(r"\b(total|overall|sum|gesamt\w*|(board|pcb) thickness|finished thickness)\b|[总總]|板厚")
_COPPER_NAME = re.compile(r"(l|layer|lyr|in|int|inner)? ?\d+( \w+)?|(top|bottom|bot)( layer)?")
_TOTAL_WITHIN = 0.15  # a total may leave out the mask and the plating


class Place(NamedTuple):
    table: Table
    row: Row
    has_decimal_commas: bool


def _table(source: Source) -> Table:
    path = source.path
    if source.is_workbook:
        if sheet := read_sheet(path, is_header, as_shown=True):
            rows = [Row(*row) for row in enumerate(sheet.rows, 1)]
            header = next(index for index, row in enumerate(rows) if is_header(row.cells))
            return Table(f"{path}, sheet '{sheet.name}', row", rows, header, "", sheet.part, sheet.repeated)
    else:
        text, tables = read_text(path, size_limits.STACKUP_BYTES), []
        for separator in SEPARATORS.strip(" "):
            rows = [Row(*row) for row in islice(csv_rows(path, text, separator), 10 * size_limits.LAYERS)]
            headers = [index for index, row in enumerate(rows[:_HEADER_WITHIN]) if is_header(row.cells)]
            tables += [Table(f"{path}, line", rows, header, separator) for header in headers[:1]]
        if tables:
            return max(tables, key=lambda table: len(columns_of(table.rows[table.header].cells, [])))
    raise InputError(
        f"{path} is no design file, and has no row of headings that a stack-up's table has. It needs one for the "
        "layer or its type and one for the thickness, as in Layer, Type, Material, Thickness (um), Dk, Df."
    )


class _Reader(Cells):
    def role(self, row: Row) -> Role | None:
        """By its type, or else its material, or else its name. Where words of both kinds stand, a Dk decides."""
        has_dk = bool(re.match(r"[2-9]|1[.,]?0*[1-9]|1\d", self.cell(row, "dk", ours=False)[0]))
        for kind in ("type", "description", "material", "name"):
            said: list[Role] = roles_in(self.text(row, kind))
            if "plating" in said and "copper" in said and self.is_plating(row):
                return "plating"
            if set(said) & set(METALS) and set(said) & set(PLIES):
                said = [
                    role
                    for role in said
                    if (role in PLIES) == (has_dk or all(one.is_ours for one in self.columns.get("dk", [])))
                ]
            if said[:1] == ["dielectric"]:
                more = roles_in(f"{self.text(row, 'description')} {self.text(row, 'material')}")
                return first_role(more, "dielectric", ("core", "prepreg", "mask"))
            if said:
                return said[0]
        if has_dk:
            return "dielectric"
        return (
            "copper" if _COPPER_NAME.fullmatch(words_of(self.text(row, "name"))) and self.is_named_copper(row) else None
        )

    def is_plating(self, row: Row) -> bool:
        """`Copper plating`, and not `Copper + plating` or `Plated copper`."""
        return any(
            re.fullmatch(r"(copper|cu) plating|plating (copper|cu)", self.text(row, kind).lower())
            for kind in ("type", "description", "material", "name")
        )

    def is_named_copper(self, row: Row) -> bool:
        """A bare number may count every row, so it names copper only where other rows have none."""
        name = self.text(row, "name")
        sized = [one for one in self.body if any(self.text(one, kind) for kind in SIZES)]
        return not is_number(name) or not all(is_number(self.text(one, "name")) for one in sized[:3])

    def place(self, row: Row) -> Place:
        return Place(self.table, row, self.has_decimal_commas)

    def entry(self, row: Row, role: Role, name: str, thickness: Quantity | None) -> Entry:
        entry = Entry(name, role, self.place(row), thickness)
        described = self.text(row, "description") if role in (*PLIES, "mask", "finish") else ""
        entry.material = self.text(row, "material") or described
        entry.foil, entry.note = self.text(row, "foil"), self.text(row, "note")
        if role in METALS:
            entry.conductivity, _ = self.number(row, "conductivity")
        elif role in (*PLIES, "mask"):
            (entry.dk, dk_at), (entry.df, df_at) = self.number(row, "dk"), self.number(row, "df")
            entry.at = dk_at or self.number(row, "at")[0] or df_at
        return entry

    def entries(self, row: Row) -> list[Entry]:
        name, role = self.text(row, "name"), self.role(row)
        number = self.text(row, "number")
        name = name or (number if role in METALS else "")
        if self.has_copper(row) and self.text(row, "thickness") and "diel" in self.heading(row, "thickness"):
            # The row has a copper layer and the dielectric under it.
            size = self.size(row, "copper", "weight")
            copper = Entry(name, role if role in METALS else "copper", self.place(row), size)
            copper.foil, (copper.conductivity, _) = self.text(row, "foil"), self.number(row, "conductivity")
            ply = self.entry(row, role if role in PLIES else "dielectric", "", self.size(row, "thickness"))
            copper.note = ply.note
            return [copper, ply]
        if role is None and self.has_copper(row) and not self.text(row, "thickness"):
            role = "copper"
        if role is None:
            return []
        kinds = ("copper", "thickness", "weight") if role in (*METALS, "plating") else ("thickness",)
        if role in METALS and (column := self.cell(row, "copper")[1]) and column.unit.lower() == "oz":
            kinds = ("thickness", "copper", "weight")
        entry = self.entry(row, role, f"L{name}" if name.isdigit() and role in METALS else name, self.size(row, *kinds))
        entry.alias = name if entry.name != name else None
        return [entry]

    def has_copper(self, row: Row) -> bool:
        return bool(re.search(r"[1-9H]", self.text(row, "copper") + self.text(row, "weight")))

    def check_clad(self) -> None:
        """A core's row may state its foils, which must then have rows of their own too."""
        entries = self.found.entries
        for index, entry in enumerate(entries):
            beside = [one.role for one in entries[max(index - 1, 0) : index + 2]]
            if entry.role in PLIES and self.has_copper(entry.place.row) and not set(beside) & set(METALS):
                raise InputError(
                    f"{self.table.where} {entry.place.row.number} gives a dielectric and its copper together. Give "
                    "each copper layer a row of its own."
                )

    def heading(self, row: Row, kind: str) -> str:
        column = self.cell(row, kind)[1]
        return column.heading.lower() if column else ""

    def is_merged_with_the_last(self, row: Row) -> bool:
        """Two plies may share one merged cell of thickness, which must count once."""
        column = self.cell(row, "thickness")[1]
        return bool(column and (row.number - 1, column.position) in self.table.repeated)

    def check_width(self, row: Row) -> None:
        if self.table.separator == "," and any(cell.isdigit() for cell in row.cells[len(self.headings) :]):
            raise InputError(
                f"{self.table.where} {row.number}: {len(row.cells)} cells stand under {len(self.headings)} headings. "
                "Mend the row; with decimal commas, separate the cells by semicolons."
            )

    def check_total(self, row: Row) -> None:
        if not re.fullmatch(r"[\d.,]+ ?[^\W\d]*", self.text(row, "thickness")):
            return
        total = self.size(row, "thickness")
        added = sum(entry.thickness.value for entry in self.found.entries if entry.thickness and entry.role != "other")
        if total and abs(added / total.value - 1) > _TOTAL_WITHIN:
            self.found.notices.add(
                "stackup_value",
                f"{self.table.where} {row.number} gives a total of {1e3 * total.value:.4g} mm, but the layers above "
                f"it add up to {1e3 * added:.4g} mm. Check that each thickness is that of all its plies.",
            )

    def read(self) -> Found:
        """The table ends at its total, or at the headings of another. No sized row within it may be passed over."""
        unknown: Row | None = None
        for row in self.body:
            if row.cells == self.headings or not any(row.cells) or self.is_merged_with_the_last(row):
                continue
            first = words_of(next(filter(None, row.cells)))
            has_size = any(re.search(r"[1-9]", self.text(row, kind)) for kind in SIZES)
            if self.found.entries and _TOTAL.search(first):
                self.check_total(row)
                break
            if not has_size and (self.is_remark(row) or row.cells[0].startswith("#")):
                continue
            if self.found.entries and re.search(r"imped|\bohms?\b", words_of(" ".join(row.cells))) and not has_size:
                break
            self.check_width(row)
            entries = self.entries(row)
            if entries and unknown or (has_size and not entries and not self.found.entries):
                raise self.unknown(unknown or row)
            unknown = unknown or (row if has_size and not entries else None)
            self.found.entries += entries
        self.check_clad()
        if unknown:
            self.found.notices.add("stackup_value", f"{self.unknown(unknown)} It is left out.")
        self.found.finish = self.labelled("surface finish|surface treatment|finish", self.outside())
        return self.found

    def is_remark(self, row: Row) -> bool:
        """A label with its value, or a sentence. A layer that lacks its thickness is neither."""
        cells = list(filter(None, row.cells))
        return bool(self.labelled("surface finish|surface treatment|finish", [row])) or (
            len(cells) <= 2 and not re.search(r"(?i)imped", cells[0]) and (":" in cells[0] or len(cells[0].split()) > 3)
        )

    def outside(self) -> list[Row]:
        used = {entry.place.row.number for entry in self.found.entries} | {self.table.rows[self.table.header].number}
        return [row for row in self.table.rows if row.number not in used]

    def unknown(self, row: Row) -> InputError:
        return InputError(
            f"{self.table.where} {row.number}: '{' '.join(filter(None, row.cells))[:60]}' has a thickness, but nothing "
            "says what it is. Write copper, core, prepreg, dielectric or mask in a column headed Type."
        )


def read(source: Source) -> list[Found]:
    return [_Reader(_table(source)).read()]
