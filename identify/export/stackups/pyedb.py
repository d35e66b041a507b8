"""Into pyedb's JSON. A layer may have no key beyond pyedb's own, so the mark is part of a new material's name."""

import json
import re
from collections.abc import Sequence
from typing import Any

from ...readers.stackups.entries import MARK, unmarked
from ...readers.stackups.pyedb import SIDES, material_of, members, stackup_in
from ...readers.stackups.source import LOSSLESS, Source
from ..matching.tool_lines import unused
from ..tools.pyedb import huray_entry
from .filling import Filled, Filling, number

_FILL_KEYS = ("fill_material", "dielectric_fill")
_OF_A_DIELECTRIC = re.compile(
    r"(dc_|dielectric_)?(permittivity|loss_tangent|model_frequency)(_at_frequency)?|dc_cond.*"
)


def _values(filling: Filling) -> dict[str, float]:
    if filling.conductivity:
        return {"conductivity": float(number(filling.conductivity))}
    if not (filling.dk and filling.df and filling.at):
        return {}
    dk, df = float(number(filling.dk)), float(number(filling.df))
    causal = {
        "permittivity_at_frequency": dk,
        "loss_tangent_at_frequency": df,
        "dielectric_model_frequency": filling.at,
    }
    return {"permittivity": dk, "dielectric_loss_tangent": df, **({} if filling.is_constant else causal)}


def _new_materials(layers: Sequence[Filled]) -> list[dict[str, Any] | None]:
    """For each layer, its material with the new values and the mark. One from Ansys's library cannot be copied."""
    stackup, made = stackup_in(layers[0].entry.place.document), {}
    taken = [str(one.get("name", key)) for key, one in members(stackup.get("materials")).items()]
    materials = []
    for entry, _, filling in layers:
        old = material_of(stackup, entry.place.layer.get("material"))
        if not filling or not (_values(filling) or len(old) > 1):
            materials.append(None)
            continue
        kept = {key: one for key, one in old.items() if not (filling.dk and _OF_A_DIELECTRIC.fullmatch(key))}
        name, mark = unmarked(str(old.get("name", "")))[0], re.sub(r"\W+", "_", f"{MARK} {filling.note}")
        material = kept | _values(filling) | {"name": f"{name}_{mark}".lstrip("_")}
        if (key := json.dumps(material, sort_keys=True)) not in made:
            taken.append(unused(str(material["name"]), taken))
            made[key] = material | {"name": taken[-1]}
        materials.append(made[key])
    return materials


def _fills(layers: Sequence[Filled], materials: Sequence[dict[str, Any] | None]) -> list[dict[str, Any] | None]:
    """What fills a copper layer follows the nearest ply that was made of it."""
    stackup = stackup_in(layers[0].entry.place.document)
    names = [str(material_of(stackup, one.entry.place.layer.get("material")).get("name")).lower() for one in layers]
    fills = []
    for index, (entry, layer, _) in enumerate(layers):
        stated = next(filter(None, map(entry.place.layer.get, _FILL_KEYS)), None)
        name = str(material_of(stackup, stated).get("name")).lower()
        plies = [near for near, one in enumerate(layers) if one.layer.kind != "copper" and names[near] == name]
        is_filled = layer.kind == "copper" and stated and plies
        fills.append(materials[min(plies, key=lambda near: abs(near - index))] if is_filled else None)
    return fills


def _roughness(filling: Filling) -> dict[str, Any]:
    sides = filling.sides or {}
    return {"enabled": any(sides.values())} | {side: huray_entry(sides.get(side)) for side in SIDES}


def _exported_roughness(filling: Filling) -> dict[str, Any]:
    """In the keys of `stackup.export`."""
    roughness = _roughness(filling)
    keys: dict[str, Any] = {"roughness_enabled": roughness["enabled"]}
    for side in SIDES:
        keys[f"{side}_hallhuray_nodule_radius"] = float(roughness[side]["nodule_radius"].replace("um", "e-6"))
        keys[f"{side}_hallhuray_surface_ratio"] = roughness[side]["surface_ratio"]
    return keys


def _text_like(original: str, document: Any) -> str:
    """With the indentation, line ends and escapes of the original."""
    indent = re.search(r"\n([ \t]+)\S", original)
    text = json.dumps(document, indent=indent and indent[1], ensure_ascii=original.isascii())
    body = original.lstrip("\ufeff").strip()
    before, _, after = original.partition(body)
    return before + text.replace("\n", "\r\n" if "\r\n" in original else "\n") + after


def written(source: Source, layers: Sequence[Filled]) -> bytes:
    document = json.loads(json.dumps(layers[0].entry.place.document))
    stackup, materials = stackup_in(document), _new_materials(layers)
    is_configuration = isinstance(stackup["layers"], list)
    named = {}
    for layer, (_, _, filling), material, fill in zip(
        members(stackup["layers"]).values(), layers, materials, _fills(layers, materials)
    ):
        for key, new in (("material", material), *((key, fill) for key in _FILL_KEYS if layer.get(key))):
            if new and isinstance(layer.get(key), dict):
                layer[key] = new
            elif new:
                layer[key], named[new["name"]] = new["name"], new
        if filling and filling.sides is not None:
            layer |= {"roughness": _roughness(filling)} if is_configuration else _exported_roughness(filling)
    if named:
        old = stackup.get("materials") or ([] if is_configuration else {})
        # pyedb loads the keys in their order, and a layer needs its material first.
        if not is_configuration and "materials" not in stackup:
            stackup.update({"materials": old, "layers": stackup.pop("layers")})
        stackup["materials"] = [*old, *named.values()] if isinstance(old, list) else old | named
    text = _text_like(source.content().decode("utf-8", LOSSLESS), document)
    return source.encoded(text.encode("utf-8", LOSSLESS))


def changes(layers: Sequence[Filled]) -> dict[str, Any]:
    """Only what was identified, in the form that apply_stackup.py takes."""
    materials = _new_materials(layers)
    is_new = [bool(filling and _values(filling)) for _, _, filling in layers]
    made = {one["name"]: _values(filling) for one, (_, _, filling) in zip(materials, layers) if one and filling}
    changed = []
    for (entry, layer, filling), material, fill, wanted in zip(layers, materials, _fills(layers, materials), is_new):
        if not (filling and material and wanted):
            continue
        changed.append({"name": entry.name, "type": "dielectric", "material": material["name"]})
        if layer.kind == "copper":
            changed[-1] |= {"type": "signal", "roughness": _roughness(filling)}
            changed[-1] |= {"fill_material": fill["name"]} if fill and made[fill["name"]] else {}
    return {"stackup": {"materials": [{"name": name, **one} for name, one in made.items() if one], "layers": changed}}
