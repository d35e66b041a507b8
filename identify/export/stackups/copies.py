"""A copy of a stack-up's file with each layer's filling, checked by reading it again."""

import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ...base.confinement import confined_to
from ...base.errors import InputError
from ...readers.stackups.entries import Entry
from ...readers.stackups.formats import read_stackup, zones_of
from ...readers.stackups.source import Source, source_of
from ...readers.stackups.stackup import Layer, Stackup
from . import altium, ipc2581, kicad, own_form, pyedb, table
from .filling import Filled, Filling

_WRITERS: dict[str, Callable[[Source, Sequence[Filled]], bytes]] = {
    "ipc2581": ipc2581.written,
    "kicad": kicad.written,
    "altium": altium.written,
    "pyedb": pyedb.written,
    "table": table.written,
}
_SUFFIXES = {"ipc2581": ".xml", "kicad": ".kicad_pcb", "altium": ".stackupx", "pyedb": ".json", "table": ".csv"}
FillingOf = Callable[[Layer, Stackup], Filling]  # of a layer in one zone


class Copy(NamedTuple):
    name: str
    content: bytes
    zones: list[tuple[Stackup, list[Filled]]]
    again: Stackup  # the chosen zone, as the copy reads
    is_afresh: bool  # or it keeps the original's comments and layout


def _name(stackup: Stackup) -> str:
    """Never the original's, so that the two cannot be mixed up."""
    path = Path(re.sub(r"(?i)\.(gz|zip)$", "", stackup.source.name if stackup.source else "stackup"))
    return f"{path.stem}-identified{path.suffix or _SUFFIXES.get(stackup.format, '.yaml')}"


def _without_materials(stackup: Stackup) -> tuple[object, ...]:
    """Sizes are rounded, for our own form does not write every digit."""
    sizes = [layer.thickness and f"{layer.thickness.value:.8g}" for layer in stackup.layers]
    kinds = [(layer.name, layer.alias, layer.kind, layer.construction, layer.is_plane) for layer in stackup.layers]
    return stackup.finish, sizes, kinds


def _read_again(name: str, content: bytes, stackup: Stackup) -> Stackup:
    with tempfile.TemporaryDirectory() as folder, confined_to(Path(folder)):  # even where the job is confined elsewhere
        (Path(folder) / name).write_bytes(content)
        try:
            again = read_stackup(Path(folder) / name, stackup.zone)
        except InputError:
            again = None
    if again is None or _without_materials(again) != _without_materials(stackup):
        raise InputError(
            f"{stackup.source} is laid out in a way that cannot be edited safely. Write into the stackup.yaml that "
            "`gmsfit stackup` makes of it, with stackup=FILE."
        )
    return again


def filled_copy(stackup: Stackup, filling_of: FillingOf) -> Copy:
    """Every zone of the file is filled. A stack-up with no file becomes our own form."""
    source = stackup.source and source_of(stackup.source)
    found = [([Entry(layer.name, "other") for layer in stackup.layers], stackup)]
    if source and stackup.format in _WRITERS:
        found = [(one.entries, zone) for one, zone in zones_of(source, stackup.format)]
    zones = [
        (
            zone,
            [
                Filled(entry, layer, None if layer.kind == "other" else filling_of(layer, zone))
                for entry, layer in zip(entries, zone.layers)
            ],
        )
        for entries, zone in found
    ]
    layers = [one for _, filled in zones for one in filled]
    content = source and _WRITERS.get(stackup.format, own_form.in_place)(source, layers)
    name, whole = _name(stackup), content or own_form.afresh(stackup, layers)
    return Copy(name, whole, zones, _read_again(name, whole, stackup), not content)
