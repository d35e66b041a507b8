"""A stack-up from a file in any of the formats, which its content tells apart."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...base.errors import InputError, Notice
from . import altium, ipc2581, kicad, pyedb, table
from .entries import Found, assembled, unique_names
from .own_form import KINDS, read_own_form
from .source import Source, source_of
from .stackup import Stackup

READERS: dict[str, Callable[[Source], list[Found]]] = {
    "ipc2581": ipc2581.read,
    "kicad": kicad.read,
    "altium": altium.read,
    "pyedb": pyedb.read,
    "table": table.read,
}
NAMES = {
    "ipc2581": "IPC-2581",
    "kicad": "a KiCad board",
    "altium": "Altium's .stackupx",
    "pyedb": "pyedb's JSON",
    "table": "a table (CSV or Excel)",
    "yaml": "gmsfit's YAML",
}
_ROOTS = {"IPC-2581": "ipc2581", "StackupDocument": "altium"}
_ADVICE = f"Give one of these: {', '.join(NAMES.values())}."
_KIND = "|".join(KINDS)


def format_of(source: Source) -> str:
    if source.is_workbook:
        return "table"
    head = source.head().lstrip("\ufeff \t\r\n")
    if head.startswith("<"):
        root = re.search(r"<(?:[\w.-]+:)?([\w.-]+)", re.sub(r"(?s)<!--.*?(-->|$)", "", head))
        if root and root[1] in _ROOTS:
            return _ROOTS[root[1]]
        raise InputError(f"{source.path} is XML of another kind ({root[1][:40] if root else 'empty'}). {_ADVICE}")
    if re.match(r"(#.*\s+)*\(kicad_pcb\b", head):
        return "kicad"
    if re.match(r'\{\s*["}]', head):  # our own form may be written as JSON too
        return "yaml" if re.search(rf'"({_KIND})"\s*:\s*"', head) else "pyedb"
    if source.path.suffix.lower() in (".yaml", ".yml") or re.search(rf"(?im)^layers *:\s*$|[-{{,] *({_KIND}): ", head):
        return "yaml"
    if "\0" in head:
        raise InputError(f"{source.path} is binary, as a .PcbDoc, a .brd or an old .xls is. {_ADVICE}")
    return "table"


def zones_of(source: Source, form: str) -> list[tuple[Found, Stackup]]:
    """Every stack-up of a file that is not in our own form, as found and as understood."""
    zones = [(found, assembled(found, source.path, form)) for found in READERS[form](source)]
    zones = [(found, stackup) for found, stackup in zones if stackup.copper]
    if not zones:
        raise InputError(f"{source.path}, read as {NAMES[form]}, has no copper layer. Check that it holds a stack-up.")
    if len(zones) == 1:
        return [(found, replace(stackup, zone=None)) for found, stackup in zones]
    names = tuple(unique_names([stackup.zone or "unnamed" for _, stackup in zones]))
    return [(found, replace(stackup, zone=name, zones=names)) for (found, stackup), name in zip(zones, names)]


def read_stackup(path: Path, zone: str | None = None) -> Stackup:
    """`zone` chooses among the stack-ups of a rigid-flex board. By default it is the first with the most copper."""
    source = source_of(path)
    form = format_of(source)
    stackups = [read_own_form(path)] if form == "yaml" else [stackup for _, stackup in zones_of(source, form)]
    listed = ", ".join(stackups[0].zones)
    if zone is not None:
        for stackup in stackups:
            if stackup.zone and stackup.zone.casefold() == zone.casefold():
                return stackup
        advice = f"Choose one of {listed}" if listed else "It has one stack-up, so leave the zone out"
        raise InputError(f"{path} has no zone '{zone}'. {advice}.")
    stackup = max(stackups, key=lambda one: len(one.copper))
    if not listed:
        return stackup
    message = f"{path} has the zones {listed}, and {stackup.zone} is taken. Name a `zone` to choose, or to confirm it."
    return replace(stackup, notices=(Notice("stackup_zone", message), *stackup.notices))
