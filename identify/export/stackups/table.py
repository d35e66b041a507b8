"""Into a fabricator's table, as further columns. Its own stay, for they belong to other frequencies and methods."""

import csv
import io
import re
import zipfile
from collections.abc import Mapping, Sequence

from ...base.errors import InputError
from ...readers import size_limits
from ...readers.stackups.cells import Row, Table
from ...readers.stackups.entries import MARK
from ...readers.stackups.source import Source
from ...readers.stackups.xml_tree import Element, read_tree
from ...readers.workbook import cell_name
from .edits import Edit, XmlEditor, escaped, spliced
from .filling import Filled, number

_HEADINGS = ["Dk", "Df", "frequency (GHz)", "conductivity (S/m)", "roughness", "note"]
Added = dict[int, list[float | str]]  # by the row's number


def _added(layers: Sequence[Filled], header: Row) -> Added:
    """One row may hold a copper layer and a ply."""
    rows: Added = {}
    for entry, _, filling in layers:
        if filling:
            values = [filling.dk, filling.df, filling.at and filling.at / 1e9, filling.conductivity]
            cells = [*(value or "" for value in values), filling.roughness, filling.note]
            earlier = rows.get(entry.place.row.number, cells)
            notes = " / ".join(dict.fromkeys([str(earlier[-1]), filling.note]))
            rows[entry.place.row.number] = [*(old or new for old, new in zip(earlier[:-1], cells)), notes]
    return {header.number: [f"{MARK} {heading}" for heading in _HEADINGS], **rows}


def _csv(source: Source, table: Table, added: Added, has_decimal_commas: bool) -> bytes:
    content = source.content()
    ends = [end.start() for end in re.finditer(rb"\r\r\n|\r\n|\r|\n|\Z", content)]
    widths = {row.number: len(row.cells) for row in table.rows if min(added) <= row.number <= max(added)}
    if table.separator == "\t" and (last := table.rows[-1].number) in widths:  # reading drops the file's last blanks
        line = content[: ends[last - 1]]
        widths[last] += line[len(line.rstrip(b" \t")) :].count(b"\t")
    edits = []
    for row, cells in added.items():
        texts = [one if isinstance(one, str) else number(one).replace(".", ".,"[has_decimal_commas]) for one in cells]
        stream = io.StringIO()
        csv.writer(stream, delimiter=table.separator, lineterminator="").writerow(texts)
        padding = table.separator * (1 + max(widths.values()) - widths[row])
        edits.append(Edit(ends[row - 1], ends[row - 1], padding + stream.getvalue()))
    return source.encoded(spliced(content, edits))


def _column(name: str) -> int:
    from openpyxl.utils import column_index_from_string  # loads openpyxl

    return column_index_from_string(name.rstrip("0123456789")) - 1


def _by_column(row: Element) -> dict[int, Element]:
    """A cell need not name its place."""
    cells, column = {}, -1
    for cell in row.named("c"):
        column = _column(cell.get("r")) if cell.get("r") else column + 1
        cells[column] = cell
    return cells


def _cell(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return f'<c r="{name}" t="inlineStr"><is><t>{escaped(value)}</t></is></c>' if value else ""
    return f'<c r="{name}"><v>{number(value)}</v></c>'


def _sheet(source: Source, added: Mapping[int, Sequence[float | str]]) -> bytes:
    """The new cells go to the right of every value and every merged cell."""
    editor = XmlEditor(source.content())
    root = read_tree(source, {"dimension", "sheetData", "row", "c", "v", "f", "is", "mergeCells", "mergeCell"})
    rows, row_number = {}, 0
    for row in root.below("row"):
        row_number = int(row.get("r") or row_number + 1)
        rows[row_number] = row
    used = [column for row in rows.values() for column, cell in _by_column(row).items() if cell.children]
    first = 1 + max(*used, *(_column(one.get("ref").rpartition(":")[2]) for one in root.below("mergeCell")))
    last = first + len(_HEADINGS) - 1
    edits = []
    for row_number, values in added.items():
        row, cells = rows[row_number], _by_column(rows[row_number])
        new = [_cell(cell_name(row_number - 1, column), value) for column, value in enumerate(values, first)]
        edits += editor.with_children(row, ["".join(new)], cells[max(one for one in cells if one < first)])
        edits += [editor.replaced(cell, "") for column, cell in cells.items() if first <= column <= last]
        if row.get("spans"):
            edits.append(editor.with_attribute(row, "spans", f"1:{max(last, *cells) + 1}"))
    widest = max(last, *(column for row in rows.values() for column in _by_column(row)))
    edits += [
        editor.with_attribute(one, "ref", f"A1:{cell_name(max(rows) - 1, widest)}") for one in root.named("dimension")
    ]
    return spliced(editor.content, edits)


def _workbook(source: Source, table: Table, added: Added) -> bytes:
    """Only the one sheet's XML changes. Saving by openpyxl would drop pictures, and the values of formulas."""
    packed = io.BytesIO()
    with zipfile.ZipFile(source.path) as archive, zipfile.ZipFile(packed, "w") as copy:
        if sum(part.file_size for part in archive.infolist()) > size_limits.DATA_FILE_BYTES:
            raise InputError(f"{source.path} unpacks to too much to be copied. Save the one sheet by itself.")
        for part in archive.infolist():
            content = archive.read(part)
            if part.filename == table.part:
                content = _sheet(Source(source.path, held=content), added)
            copy.writestr(part, content)
    return packed.getvalue()


def written(source: Source, layers: Sequence[Filled]) -> bytes:
    place = layers[0].entry.place
    added = _added(layers, place.table.rows[place.table.header])
    if source.is_workbook:
        return _workbook(source, place.table, added)
    return _csv(source, place.table, added, place.has_decimal_commas)
