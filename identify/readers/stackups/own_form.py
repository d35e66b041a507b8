"""Our own form of a stack-up, as a YAML file or inline in a board file. A layer's kind is the key of its thickness:

finish: ENIG
materials: {Megtron 6: {dk: 3.6, df: 0.004, at: 10 GHz}}
layers:
  - {mask: 20 um, dk: 3.8, df: 0.025}
  - {name: TOP, copper: 1 oz}
  - {prepreg: 100 +- 10 um, material: Megtron 6}
  - {name: GND, copper: 0.5 oz, foil: HVLP, plane: true}
"""

import difflib
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ...base.errors import InputError
from .. import size_limits, units
from ..document import Place, read_yaml
from ..units import Quantity
from .stackup import AIR, Kind, Layer, Stackup

UNKNOWN = "unknown"
KINDS: dict[str, Kind] = {
    "copper": "copper",
    "core": "dielectric",
    "prepreg": "dielectric",
    "dielectric": "dielectric",
    "mask": "mask",
    "other": "other",
}
# Units, and the range outside which a number is a slip or a placeholder.
RANGES: dict[str, tuple[units.Units, float, float, str]] = {
    "copper": (units.COPPER_THICKNESS, 0.5e-6, 1e-3, "0.5 um to 1 mm"),
    "thickness": (units.LENGTH, 1e-6, 0.05, "1 um to 50 mm"),
    "other": (units.LENGTH, 0, 0.05, "0 to 50 mm"),
    "dk": (units.PLAIN, 1, 100, "1 to 100"),
    "df": (units.PLAIN, 1e-5, 0.2, "0.00001 to 0.2"),
    "at": (units.FREQUENCY, 1, 1e13, "1 Hz to 10 THz"),
    "conductivity": (units.CONDUCTIVITY, 1e6, 1e8, "1e6 to 1e8 S/m"),
}
_ELECTRICAL = ("dk", "df", "at")
_OWN_KEYS = {"copper": ("conductivity", "foil", "plane"), "dielectric": _ELECTRICAL, "mask": _ELECTRICAL, "other": ()}
_EXAMPLE = "as in {name: L2, copper: 1 oz} or {core: 200 um, dk: 3.6, df: 0.004}"


class _Fault(Exception):
    def __init__(self, place: Place, cause: str) -> None:
        self.place, self.cause = place, cause


def _mapping(written: Any, place: Place, known: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(written, Mapping):
        raise _Fault(place, f"this must be a mapping of keys to values, {_EXAMPLE}")
    entry = {str(key).strip().lower(): value for key, value in written.items() if value is not None}
    for key in entry:
        if known is not None and key not in known:
            close = difflib.get_close_matches(key, known, 1)
            cause = f"`{key}` is an unknown key here. Use {' or '.join(close) or 'one of ' + ', '.join(known)}"
            is_tail = key[:1].isdigit()
            raise _Fault((*place, key), "a comma splits a value in two. Use a decimal point" if is_tail else cause)
    return entry


def _quantity(written: Any, place: Place, kind: str) -> Quantity:
    known, low, high, span = RANGES[kind]
    try:
        quantity = units.parse(written, known)
    except ValueError as error:
        raise _Fault(place, str(error)) from None
    if not low <= quantity.value * (1 + 1e-9) <= high * (1 + 2e-9):
        raise _Fault(place, f"'{written}' is outside the range {span}. Check the number and its unit")
    if quantity.tolerance and quantity.tolerance >= quantity.value:
        raise _Fault(place, f"'{written}' has a tolerance as large as the quantity itself. Check both")
    return quantity


def _numbers(entry: Mapping[str, Any], place: Place) -> dict[str, Any]:
    numbers = {}
    for key in (*_ELECTRICAL, "conductivity"):
        if key in entry:
            numbers[key], tolerance = _quantity(entry[key], (*place, key), key)
            if tolerance:
                raise _Fault((*place, key), "only a thickness takes a tolerance here. Remove it")
    return numbers


def _text(entry: Mapping[str, Any], key: str, place: Place) -> str | None:
    most = 1000 if key == "note" else 200
    if not isinstance(value := entry.get(key, ""), str | int | float) or len(str(value)) > most:
        raise _Fault((*place, key), "this must be one short text. Put it in quotes")
    return str(value).strip() or None


def _layer(written: Any, place: Place, materials: Mapping[str, dict[str, Any]], count: Counter[str]) -> Layer:
    words = [key for key in _mapping(written, place) if key in KINDS]
    if len(words) != 1:
        raise _Fault(place, f"a layer gives its thickness under one of {', '.join(KINDS)}. Write it {_EXAMPLE}")
    word, kind = words[0], KINDS[words[0]]
    entry = _mapping(written, place, (word, "name", "alias", "note", "material", *_OWN_KEYS[kind]))
    if (plane := str(entry.get("plane", False)).lower()) not in ("true", "false", "yes", "no"):
        raise _Fault((*place, "plane"), "this is true or false. Correct it")
    count[kind] += 1
    material = _text(entry, "material", place)
    shared = materials.get((material or "").lower(), {})
    numbers = {key: value for key, value in shared.items() if key in _OWN_KEYS[kind]} | _numbers(entry, place)
    if material and material.lower() == AIR and kind == "dielectric":
        material, numbers = AIR, {"dk": 1.0}
    is_unknown = str(entry[word]).lower() == UNKNOWN
    return Layer(
        _text(entry, "name", place) or (f"L{count[kind]}" if kind == "copper" else f"{kind} {count[kind]}"),
        kind,
        None if is_unknown else _quantity(entry[word], (*place, word), kind if kind in RANGES else "thickness"),
        material,
        "core" if word == "core" else "prepreg" if word == "prepreg" else None,
        foil=_text(entry, "foil", place),
        is_plane=plane in ("true", "yes"),
        alias=_text(entry, "alias", place),
        note=_text(entry, "note", place),
        **numbers,
    )


def _stackup(written: Any) -> Stackup:
    is_list = isinstance(written, list | tuple)
    whole = {"layers": written} if is_list else _mapping(written, (), ("layers", "materials", "finish"))
    within: Place = () if is_list else ("layers",)
    if not isinstance(entries := whole.get("layers"), list | tuple) or len(entries) > size_limits.LAYERS:
        raise _Fault(within, f"`layers` must list up to {size_limits.LAYERS} layers from the top, {_EXAMPLE}")
    materials = {
        name: _numbers(_mapping(entry, ("materials", name), (*_ELECTRICAL, "conductivity")), ("materials", name))
        for name, entry in _mapping(whole.get("materials", {}), ("materials",)).items()
    }
    layers: list[Layer] = []
    count: Counter[str] = Counter()
    for index, entry in enumerate(entries):
        layer = _layer(entry, (*within, index), materials, count)
        if Stackup(tuple(replace(one, alias=None) for one in layers)).layer(layer.name):
            raise _Fault((*within, index), f"two layers are named '{layer.name}'. Rename one")
        layers.append(layer)
    if unused := set(materials) - {(layer.material or "").lower() for layer in layers}:
        raise _Fault(("materials", min(unused)), f"no layer has the material '{min(unused)}'. Check the spelling")
    if not count["copper"]:
        raise _Fault(within, f"there is no copper layer. Add one, {_EXAMPLE}")
    return Stackup(tuple(layers), _text(whole, "finish", ()))


def stackup_from(written: Any, where: str = "the stack-up", rows: Mapping[Place, int] | None = None) -> Stackup:
    """From a list of layers, or a mapping that holds it. `rows` gives the line of each place, counted from here."""
    try:
        return _stackup(written)
    except _Fault as fault:
        place, rows = fault.place, rows or {}
        line = next((f"line {rows[place[:end]]}" for end in range(len(place), 0, -1) if place[:end] in rows), "")
        steps = [f"layer {step + 1}" if isinstance(step, int) else step for step in place if step != "layers"]
        raise InputError(f"{', '.join(filter(None, [where, line, *steps]))}: {fault.cause}.") from None


def read_own_form(path: Path) -> Stackup:
    content, rows = read_yaml(path)
    return replace(stackup_from(content, str(path), rows), source=path)


def written_layer(layer: Layer) -> dict[str, Any]:
    size = UNKNOWN
    if layer.thickness:
        value, tolerance = layer.thickness
        size = f"{1e6 * value:.10g}{'' if tolerance is None else f' +- {1e6 * tolerance:.10g}'} um"
    entry = {
        "name": layer.name,
        layer.construction or layer.kind: size,
        "alias": layer.alias,
        "material": layer.material,
        "dk": layer.dk,
        "df": layer.df,
        "at": layer.at and f"{layer.at / 1e9:.10g} GHz",
        "conductivity": layer.conductivity,
        "foil": layer.foil,
        "plane": layer.is_plane,
        "note": layer.note,
    }
    return {key: value for key, value in entry.items() if value}


def written(stackup: Stackup) -> dict[str, Any]:
    """Plain data from which `stackup_from` makes the same layers and finish, for storing."""
    finish = {"finish": stackup.finish} if stackup.finish else {}
    return finish | {"layers": [written_layer(layer) for layer in stackup.layers]}


def yaml_text(stackup: Stackup) -> str:
    return yaml.safe_dump(written(stackup), default_flow_style=None, sort_keys=False, allow_unicode=True, width=1000)
