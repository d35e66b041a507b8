"""pyedb's JSON, in both forms: a configuration with lists under `stackup`, and `stackup.export` with mappings."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...base.errors import InputError
from .. import size_limits, units
from ..text import read_text
from .entries import Entry, Found
from .roles import first_role, roles_in
from .source import Source

SIDES = ("top", "bottom", "side")
_LENGTH = units.COPPER_THICKNESS | {"": 1.0}  # EDB takes a bare number for metres
_FREQUENCY = units.FREQUENCY | {"": 1.0}


class Place(NamedTuple):
    document: Any
    layer: dict[str, Any]


def members(listed: Any) -> dict[str, dict[str, Any]]:
    """Layers or materials, by their keys or else by their places in a list."""
    pairs = listed.items() if isinstance(listed, Mapping) else enumerate(listed if isinstance(listed, list) else [])
    return {str(key): one for key, one in pairs if isinstance(one, dict)}


def stackup_in(document: Any) -> dict[str, Any]:
    inner = document.get("stackup", document) if isinstance(document, dict) else {}
    return inner if isinstance(inner, dict) else {}


def material_of(stackup: Mapping[str, Any], named: Any) -> dict[str, Any]:
    """A layer holds its material, or names it. One from Ansys's own library has only its name here."""
    if isinstance(named, dict):
        return named
    known = {str(one.get("name", key)).lower(): one for key, one in members(stackup.get("materials")).items()}
    return {**known.get(str(named).lower(), {}), "name": named or ""}


def _roughness(layer: Mapping[str, Any]) -> str:
    stated = layer.get("roughness")
    if isinstance(stated, dict) and stated.get("enabled"):
        sides = {side: list(one.values()) for side in SIDES if isinstance(one := stated.get(side), dict)}
    elif layer.get("roughness_enabled"):
        keys = ("hallhuray_nodule_radius", "hallhuray_surface_ratio")
        sides = {side: ["huray", *(layer.get(f"{side}_{key}") for key in keys)] for side in SIDES}
    else:
        return ""
    # Without the sides' names, so that one foil reads the same whichever way up it lies.
    return ", ".join(sorted({" ".join(map(str, values)) for values in sides.values()}))


def _entry(found: Found, name: str, place: Place, source: Source) -> Entry:
    layer, where = place.layer, f"{source.path}, layer '{name}': its"
    material = material_of(stackup_in(place.document), layer.get("material"))
    kind = str(layer.get("type") or layer.get("layer_type") or "signal")
    role = first_role(roles_in(kind), "other")
    entry = Entry(name, role, place, material=str(material.get("name", "")), foil=_roughness(layer))
    entry.thickness = found.quantity(layer.get("thickness"), _LENGTH, f"{where} thickness")
    entry.conductivity = found.number(material.get("conductivity"), units.CONDUCTIVITY, f"{where} conductivity")
    dk, df = material.get("permittivity"), material.get("dielectric_loss_tangent", material.get("loss_tangent"))
    if material.get("permittivity_at_frequency"):
        dk, df = material["permittivity_at_frequency"], material.get("loss_tangent_at_frequency")
        at = found.number(material.get("dielectric_model_frequency"), _FREQUENCY, f"{where} frequency")
        entry.at = at * 1e9 if at and at < 1e3 else at  # the .NET back end counts in GHz
    entry.dk, entry.df = found.number(dk, units.PLAIN, f"{where} Dk"), found.number(df, units.PLAIN, f"{where} Df")
    return entry


def read(source: Source) -> list[Found]:
    text = read_text(source.path, size_limits.STACKUP_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.path} is not valid JSON ({error}). Export it again.") from None
    layers = stackup_in(document).get("layers")
    if not members(layers):
        raise InputError(f"{source.path} is JSON with no `layers`. Export it from pyedb with its stack-up.")
    found = Found([])
    for key, layer in members(layers).items():
        name = str(layer.get("name") or (key if isinstance(layers, dict) else ""))
        found.entries.append(_entry(found, name, Place(document, layer), source))
    return [found]
