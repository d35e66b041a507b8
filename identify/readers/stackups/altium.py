"""Altium's Layer Stack Manager document, .stackupx. A rigid-flex board has a Stack for each zone."""

from typing import NamedTuple

from .. import units
from .entries import Entry, Found, unmarked
from .roles import Role, first_role, roles_in
from .source import Source
from .xml_tree import Element, read_tree

FREQUENCIES = ("Frequency", "Material.Frequency")  # the layer's own overrides its library material's
_KEPT = {"Stackup", "Stacks", "Stack", "Layers", "Layer", "Properties", "Property"}
# By the first part of the TypeId. Names are the user's, and may be in any language.
_TYPES: dict[str, Role] = {
    "f4eccd87": "copper",
    "31e48829": "copper",  # foil
    "f59fab94": "plane",
    "136c62ef": "core",
    "1a79611a": "prepreg",
    "92b02d5e": "dielectric",
    "56eb1ca5": "dielectric",
    "448f9952": "dielectric",  # adhesive
    "8de65238": "dielectric",  # coverlay
    "7b384237": "mask",
    "b0827674": "finish",
    "90b89aa0": "plating",
    "c7ef040e": "other",  # overlay
    "e6a36257": "other",  # paste
    "9fd889fa": "other",  # stiffener
}


class Place(NamedTuple):
    stackup: Element  # which holds the one roughness of all copper
    layer: Element


def _role(layer: Element, stated: dict[str, str]) -> Role:
    said: list[Role] = ["dielectric"] if stated.get("DielectricConstant") else roles_in(layer.get("Name"))
    return _TYPES.get(layer.get("TypeId").strip("{")[:8].lower()) or first_role(said, "other")


def _entry(found: Found, place: Place, source: Source) -> Entry:
    layer = place.layer
    stated = {one.get("Name"): one.text.strip() for one in layer.below("Property")}
    where = f"{source.path}, line {layer.line}, '{layer.get('Name')}': its"
    if layer.get("IsEnabled").lower() == "false":
        return Entry(layer.get("Name"), "other", place)
    entry = Entry(layer.get("Name"), _role(layer, stated), place)
    size = stated.get("Thickness") or stated.get("Weight")
    entry.thickness = found.quantity(size, units.COPPER_THICKNESS, f"{where} thickness")
    entry.material = stated.get("Material", "")
    if any(one.get("Name") == "Material" and one.get("Type") == "EntityReference" for one in layer.below("Property")):
        entry.material = entry.material.partition(":")[2] or entry.material  # after the library's GUID
    if entry.role == "finish":
        entry.material = stated.get("Process") or entry.material
    entry.dk = found.number(stated.get("DielectricConstant"), units.PLAIN, f"{where} Dk")
    entry.df = found.number(stated.get("LossTangent"), units.PLAIN, f"{where} Df")
    at = next(filter(None, map(stated.get, FREQUENCIES)), None)
    entry.at = found.number(at, units.FREQUENCY, f"{where} frequency")
    entry.foil = stated.get("Process")
    _, entry.note = unmarked(stated.get("Note"))
    return entry


def read(source: Source) -> list[Found]:
    zones = []
    for stackup in read_tree(source, _KEPT).named("Stackup"):
        for stack in stackup.below("Stack"):
            found = Found([], zone=stack.get("Name"))
            found.entries = [_entry(found, Place(stackup, layer), source) for layer in stack.below("Layer")]
            zones.append(found)
    return zones
