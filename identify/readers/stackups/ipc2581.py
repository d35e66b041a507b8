"""IPC-2581, revisions B and C. A StackupLayer has the thickness, its Layer the function, its Specs the material."""

import math
from typing import NamedTuple

from ...base.errors import InputError
from .. import size_limits, units
from ..units import Quantity
from .entries import MARK, Entry, Found
from .roles import METALS, Role, first_role, roles_in
from .source import Source
from .xml_tree import Element, read_tree

CONDUCTIVITY_UNITS = {"MHO/CM": 100.0, "SIEMENS/M": 1.0, "S/M": 1.0, "MHO/M": 1.0, "": 1.0}
NOTE = MARK.upper()  # the comment on the mark that an export adds
_LENGTHS = {"MILLIMETER": "mm", "MM": "mm", "MICRON": "um", "INCH": "in"}
_KEPT = {
    *("Ecad", "CadHeader", "Spec", "General", "Dielectric", "Conductor", "SurfaceFinish", "Finish", "Property"),
    *("CadData", "Layer", "Stackup", "StackupGroup", "StackupLayer", "SpecRef"),
}
_FUNCTIONS: dict[str, Role] = {
    **dict.fromkeys(("CONDUCTOR", "SIGNAL", "MIXED", "CONDFOIL", "CONDFILM"), "copper"),
    **dict.fromkeys(("DIELBASE", "DIELADHV", "DIELBONDPLY", "DIELCOVERLAY", "DIELECTRIC", "CAPACITIVE"), "dielectric"),
    **dict.fromkeys(("SOLDERMASK", "COATINGNONCOND"), "mask"),
    "PLANE": "plane",
    "DIELCORE": "core",
    "DIELPREG": "prepreg",
}
# The codes of IPC-6012 that are not also a finish's usual name.
_FINISHES = {
    **dict.fromkeys(("ENIG-N", "ENIG-G"), "ENIG"),
    **dict.fromkeys(("ENEPIG-N", "ENEPIG-G", "ENEPIG-P"), "ENEPIG"),
    "S": "HASL",
    "B1": "lead-free HASL",
    "G": "hard gold",
    "IAG": "immersion silver",
    "ISN": "immersion tin",
    "HT_OSP": "OSP",
    "C": "bare copper",
}


class Place(NamedTuple):
    header: Element
    row: Element  # the StackupLayer
    references: list[Element]  # its own SpecRefs, then its Layer's


def key_of(item: Element) -> str:
    """What a Spec's child states, such as DIELECTRIC_CONSTANT."""
    return (item.get("comment") if item.get("type") == "OTHER" else item.get("type")).upper()


def _in_sequence(rows: list[Element]) -> list[Element]:
    try:
        numbers = [float(row.get("sequence")) for row in rows]
    except ValueError:
        return rows
    return [row for _, row in sorted(zip(numbers, rows), key=lambda pair: pair[0])]


def _rows(source: Source, stackup: Element, layers: dict[str, Element]) -> list[tuple[Element, Element]]:
    """Each StackupLayer with its group. A row may stand for another group, such as a core with its two foils."""
    groups = {group.get("name"): group for group in stackup.named("StackupGroup")}
    rows_left = 10 * size_limits.LAYERS

    def expanded(group: Element, depth: int) -> list[tuple[Element, Element]]:
        nonlocal rows_left
        rows = []
        for row in _in_sequence(group.named("StackupLayer")):
            if (rows_left := rows_left - 1) < 0 or depth > size_limits.YAML_DEPTH:
                raise InputError(f"{source.path}, line {row.line}: its groups of layers never end. Export it again.")
            name = row.get("layerOrGroupRef")
            rows += expanded(groups[name], depth + 1) if name in groups and name not in layers else [(row, group)]
        return rows

    nested = {row.get("layerOrGroupRef") for row in stackup.below("StackupLayer")} - set(layers)
    parts = [expanded(group, 0) for group in stackup.named("StackupGroup") if group.get("name") not in nested]
    joined = [pair for part in parts for pair in part] or [(row, stackup) for row in stackup.named("StackupLayer")]
    names = {row.get("layerOrGroupRef") for row, _ in joined}
    for part in parts:  # further groups may only list the same layers again, by their kind
        if {row.get("layerOrGroupRef") for row, _ in part} == names:
            return part
    if len({row.get("sequence") for row, _ in joined}) < len(joined) or nested & set(groups):
        return joined
    group_of = dict(joined)
    return [(row, group_of[row]) for row in _in_sequence(list(group_of))]


def _thickness(found: Found, row: Element, unit: str, where: str) -> Quantity | None:
    size, plus, minus = (
        found.number(row.get(key), {"": units.LENGTH[unit]}, f"{where}: its {key}") or 0.0
        for key in ("thickness", "tolPlus", "tolMinus")
    )
    spread = (abs(plus) + abs(minus)) / 2
    if row.get("tolPercent").lower() in ("true", "1"):
        spread *= size / units.LENGTH[unit] / 100
    return Quantity(size, spread) if size else None


def _by_frequency(found: Found, stated: list[Element], near: float, where: str) -> tuple[float | None, float | None]:
    """The value that is stated nearest to a frequency, and its own frequency."""
    points = []
    for one in stated:
        is_frequency = units.scale_of(one.get("refUnit"), units.FREQUENCY)
        at = found.number(f"{one.get('refValue')} {one.get('refUnit')}", units.FREQUENCY, where) if is_frequency else 0
        if value := found.number(one.get("value"), units.PLAIN, where):
            points.append((value, at if at and at > 0 else None))
    return min(points, key=lambda point: abs(math.log((point[1] or near) / near)), default=(None, None))


def _foil(stated: dict[str, list[Element]]) -> str:
    return ", ".join(
        " ".join([key.rpartition("_")[2], *(one.get(name) for name in ("text", "value", "unit", "refUnit"))]).lower()
        for key, properties in stated.items()
        if key.startswith("SURFACE_ROUGHNESS")
        for one in properties[:1]
    )


def _role(layer: Element | None, entry: Entry) -> Role:
    """A conductive coating is a finish unless it is copper. With no Layer, only the words tell."""
    said = roles_in(entry.material) + roles_in(entry.name)
    if layer is None:
        return first_role(said, "dielectric" if entry.thickness else "other")
    function = layer.get("layerFunction").upper()
    if function == "COATINGCOND" and "copper" in roles_in(entry.material):
        return "plating"
    if function == "DOCUMENT" and entry.thickness and said[:1] == ["mask"]:
        return "mask"
    return _FUNCTIONS.get(function, "other")


def _entry(found: Found, row: Element, specs: list[Element], unit: str, where: str) -> Entry:
    stated: dict[str, list[Element]] = {}
    for item in (item for spec in specs for item in spec.children):
        if properties := item.named("Property"):
            stated.setdefault(key_of(item), properties)
    entry = Entry(row.get("layerOrGroupRef"), "other", thickness=_thickness(found, row, unit, where))
    entry.material = next((one.get("text") for one in stated.get("MATERIAL", [])), row.get("matDes"))
    entry.dk, entry.at = _by_frequency(found, stated.get("DIELECTRIC_CONSTANT", []), 1e9, f"{where}: its Dk")
    entry.df, df_at = _by_frequency(found, stated.get("LOSS_TANGENT", []), entry.at or 1e9, f"{where}: its Df")
    entry.at = entry.at or df_at
    for one in stated.get("CONDUCTIVITY", [])[:1]:
        written = one.get("value") and f"{one.get('value')} {one.get('unit')}"
        entry.conductivity = found.number(written, CONDUCTIVITY_UNITS, f"{where}: its conductivity")
    entry.foil = _foil(stated)
    entry.note = next((one.get("text") for one in stated.get(NOTE, [])), None)
    return entry


def _finish(specs: list[Element]) -> str | None:
    for stated in (one for spec in specs for one in spec.named("SurfaceFinish")):
        stated = next(stated.below("Finish"), stated)
        code = stated.get("type")
        return stated.get("comment") if code == "OTHER" else _FINISHES.get(code.upper(), code)
    return None


def _forget_default_construction(entries: list[Entry]) -> None:
    """Allegro calls every dielectric a prepreg, and Altium every one a core. Only the material's name then tells."""
    plies = [entry for entry in entries if entry.role in ("core", "prepreg")]
    is_multilayer = sum(entry.role in METALS for entry in entries) > 2
    if {entry.role for entry in plies} == {"prepreg"} or (is_multilayer and all(one.role == "core" for one in plies)):
        for entry in plies:
            entry.role = "dielectric"


def _is_past_the_stackups(tag: str, parent: Element) -> bool:
    return tag == "Step" and bool(parent.children) and parent.children[-1].tag == "Stackup"


def read(source: Source) -> list[Found]:
    root = read_tree(source, _KEPT, _is_past_the_stackups)
    header = next(root.below("CadHeader"), None)
    if header is None or not any(root.below("StackupLayer")):
        raise InputError(
            f"{source.path} is IPC-2581 with no stack-up, as exports for assembly or a BOM are. Export it again in "
            "the mode for stack-up or fabrication."
        )
    if (unit := _LENGTHS.get(header.get("units").upper())) is None:
        raise InputError(
            f"{source.path}, line {header.line}: the units '{header.get('units')}' are none of MILLIMETER, MICRON and "
            "INCH. Export it again."
        )
    specs = {spec.get("name"): spec for spec in header.named("Spec")}
    layers = {layer.get("name"): layer for layer in root.below("Layer")}

    def specs_of(references: list[Element]) -> list[Element]:
        return [specs[one.get("id")] for one in references if one.get("id") in specs]

    zones = []
    for stackup in root.below("Stackup"):
        found, sides, used = Found([], zone=stackup.get("name")), [], specs_of(stackup.named("SpecRef"))
        for row, group in _rows(source, stackup, layers):
            layer = layers.get(row.get("layerOrGroupRef"))
            references = row.named("SpecRef") + (layer.named("SpecRef") if layer else [])
            own = specs_of(references + group.named("SpecRef"))
            entry = _entry(found, row, own, unit, f"{source.path}, line {row.line}, '{row.get('layerOrGroupRef')}'")
            entry.role, entry.place = _role(layer, entry), Place(header, row, references)
            found.entries.append(entry)
            used += own
            sides += [layer.get("side")] if layer and entry.role in METALS else []
        if sides[:1] == ["BOTTOM"] and sides[-1] == "TOP":
            found.entries.reverse()
        _forget_default_construction(found.entries)
        found.finish = _finish(used)
        zones.append(found)
    return zones
