"""Which column of a fabricator's table holds what, and in which unit."""

import re
import unicodedata
from typing import NamedTuple

from .. import units
from .entries import MARK
from .roles import words_of

_THICK = r"(thick\w*|thk|height|dicke|st(ä|ae)rke|[eé]paisseur|\w*厚\w*)"
# The first that fits a heading names its column. Of several columns of one kind, `_rank` chooses.
_HEADINGS = {
    "note": rf"^{MARK} note",
    "at": r"^(\w+ )?(freq\w*|at)( \w?hz)?$|频率",
    "df": r"\bdf\b|loss ?(tan\w*|factor)|\btan ?(d|δ|delta)\b|dissipation|verlustfaktor|损耗|損耗|誘電正接",
    "dk": r"\b(dk|er|[εe] r|εr|eps(ilon)?( ?r)?)\b|diel\w* const|permittivit|介电常数|介電常數|誘電率",
    "conductivity": r"^(?!.*thermal).*conductivity",
    "tolerance": r"\btol(eran[cz]\w*)?\b|公差",
    "foil": rf"^(?!{MARK}).*rough|(foil|copper|cu) (type|profile)|^foil$",
    "ignored": r"total|overall|cumul|imped|width|spac|resin|coverage|percent|toleranc",
    "weight": r"weight|\bwt\b|^(\w+ )?(copper|cu) oz$|^oz$",
    "copper": rf"\b(copper|cu|metal|foil) {_THICK}|{_THICK} (copper|cu)\b"
    r"|^(\w+ )?(copper|cu) (μm|um|mm|mils?)$|[铜銅]厚",
    "thickness": rf"\b{_THICK}",
    "unit": r"^(units?|einheit|单位)$",
    "material": r"materi[ae]l|laminate|材料",
    "type": r"\b(typ|type|kind|usage|function|class)\b|类型|類型",
    "description": r"descri|construction|structure|stack ?up|build ?up|bezeichnung",
    "name": r"\b(name|layers?|lyr|lage|couche)\b|[层層]",
    "number": r"^(no|nr|num|number)?$",
}
SIZES = ("thickness", "copper", "weight")
_UNITS = {
    **dict.fromkeys((*SIZES, "tolerance"), units.COPPER_THICKNESS | {"%": 1.0}),
    "at": units.FREQUENCY,
    "conductivity": units.CONDUCTIVITY | {"mho/cm": 100.0, "S/cm": 100.0},
}


class Column(NamedTuple):
    position: int
    heading: str
    unit: str  # as the heading, or the row under it, gives it
    at: float | None  # the frequency in a heading such as Dk @ 10 GHz
    is_ours: bool  # added by an export


def units_for(kind: str) -> units.Units:
    return _UNITS.get(kind, units.PLAIN)


def unit_in(text: str, kind: str) -> str:
    """The last word that is a unit, so that `Thickness in mm` is in mm."""
    words = re.findall(r'%|"|[^\W\d_]+(?:/[^\W\d_]+)?', unicodedata.normalize("NFKC", text))
    words += [word.partition("/")[2] for word in words if "/" in word]  # as in Thickness/mm
    return next((word for word in reversed(words) if word and units.scale_of(word, units_for(kind))), "")


def frequency_in(text: str) -> float | None:
    stated = re.search(r"(\d+(?:[.,]\d+)?)[ _]*([kmg]?hz)", text, re.IGNORECASE)
    return float(stated[1].replace(",", ".")) * (units.scale_of(stated[2], units.FREQUENCY) or 0) if stated else None


def kind_of(heading: str) -> str | None:
    if not heading or len(heading) > 100:
        return None
    if heading.strip() in ("±", "+/-", "+-") or re.fullmatch(r"(±|\+/?-) ?\(?[^\d()]{1,4}\)?", heading):
        return "tolerance"
    words = words_of(heading)
    return next((kind for kind, pattern in _HEADINGS.items() if re.search(pattern, words)), None)


def is_header(cells: list[str]) -> bool:
    kinds = set(map(kind_of, cells[:200]))
    return bool(kinds & set(SIZES)) and bool(kinds & {"name", "type", "material", "description"})


def _rank(kind: str, column: Column) -> tuple[float, ...]:
    """The latest export's column first; then a finished size before a base one, and the Dk nearest to 1 GHz."""
    words = words_of(column.heading)
    if kind in SIZES:
        is_final = re.search(r"finish|final|press|process|after|actual|成品|压合|壓合", words)
        order = 0 if is_final else 2 if re.search(r"base|start|initial|raw|before|\b(min|max)", words) else 1
    else:
        order = max((at := column.at or 1e9) / 1e9, 1e9 / at) if kind in ("dk", "df") else "name" not in words
    return (-column.position if column.is_ours else 1, order, column.position)


def columns_of(headings: list[str], under: list[str]) -> dict[str, list[Column]]:
    """By kind, the best first. `under` is a row of units, or empty."""
    columns: dict[str, list[Column]] = {}
    for index, heading in enumerate(headings):
        if kind := kind_of(heading):
            whole = f"{heading} {under[index]}" if index < len(under) else heading
            column = Column(index, heading, unit_in(whole, kind), frequency_in(whole), heading.startswith(MARK))
            columns.setdefault(kind, []).append(column)
    return {kind: sorted(found, key=lambda column: _rank(kind, column)) for kind, found in columns.items()}
