"""A stack-up for pyedb, and a script that applies it: Djordjevic-Sarkar with Ansys's corners, and Huray by face."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....models.constants import REFERENCE_FREQUENCY
from ....models.fields.geometry import AIR
from ....models.foil import rf_from_surface_ratio, surface_ratio_from_rf
from ..job import Draft, Job, Texts, commented
from ..matching import families
from ..matching.material_plan import Plan
from ..matching.refit import refit
from ..matching.tool_lines import Layup, Stack, Tool, dielectrics_by_place, faces_of, line_names
from ..matching.tool_materials import Roughness, Wideband, ansys_djordjevic
from .ansys import huray_text, huray_values
from .material_notes import by_name, conductors, copper_text, material_draft

SCRIPT = "apply_stackup.py"
_APPLY = (
    f"Apply it with apply(edb) from {SCRIPT}, which serves both of pyedb's back ends. Loaded with edb.configuration, "
    "it gives another dielectric, and the errors do not hold."
)
_SQUARE_BELOW = 0.02  # a side slope


def script_text() -> str:
    return Path(__file__).with_name(SCRIPT).read_text(encoding="utf-8")


def _sides(layup: Layup) -> dict[str, tuple[str, tuple[str, ...]]]:
    """For each face of a line: the layer, and its sides that make up that face."""
    foot, head = ("top", "bottom") if layup.hangs else ("bottom", "top")
    return {
        "trace_bottom": ("trace", (foot,)),
        "trace_other": ("trace", (head, "side")),
        "lower_plane": ("lower_plane", ("top",)),
        "upper_plane": ("upper_plane", ("bottom",)),
    }


def _etching(layup: Layup) -> dict[str, Any]:
    """Ansys's etch factor is the thickness over the undercut, and negative where the wider face is on top."""
    geometry = layup.reference.spec.geometry
    if not geometry or 2 * geometry.undercut < _SQUARE_BELOW * geometry.thickness:
        return {}
    factor = geometry.thickness / geometry.undercut * (-1 if layup.hangs else 1)
    return {"etching": {"factor": float(f"{factor:.4g}"), "enabled": True}}


def _file_name(index: int) -> str:
    return f"stackup_{index + 1}.json" if index else "stackup.json"


def _dielectric(name: str, dielectric: Wideband) -> dict[str, Any]:
    dk, df = float(f"{dielectric.dk:.7g}"), float(f"{dielectric.df:.7g}")
    return {
        "name": name,
        "permittivity": dk,
        "dielectric_loss_tangent": df,
        "permittivity_at_frequency": dk,
        "loss_tangent_at_frequency": df,
        "dielectric_model_frequency": REFERENCE_FREQUENCY,
    }


def huray_entry(foil: Roughness | None) -> dict[str, Any]:
    """A smooth side is written too, or it would keep the tool's own roughness."""
    radius, ratio = (foil.sr_um, surface_ratio_from_rf(foil.rf)) if foil else (0.5, 0.0)
    return {"model": "huray", "nodule_radius": f"{radius:.5g}um", "surface_ratio": float(f"{ratio:.5g}")}


def _layers(layup: Layup, foils: Mapping[str, Roughness], metals: list[str]) -> list[dict[str, Any]]:
    """From the top down. A line with no section has no thicknesses."""
    spec = layup.reference.spec
    geometry = spec.geometry
    places = {place: layup.dielectrics[material] for place, material in dielectrics_by_place(spec).items()}

    def thickness(size: str) -> dict[str, str]:
        return {"thickness": f"{geometry.sizes[size] * 1e6:.6g}um"} if geometry else {}

    def dielectric(place: str, material: str) -> dict[str, Any]:
        return {"name": place, "type": "dielectric", "material": material, **thickness(place)}

    def plies(*sides: str) -> list[dict[str, Any]]:
        """From the trace outwards."""
        if geometry is None:
            return [dielectric(sides[0], places.get("below", AIR))]
        return [dielectric(place, places.get(place, AIR)) for place in geometry.stack(*sides)]

    def metal(name: str, material: str, fill: str, size: str) -> dict[str, Any]:
        by_side = {
            side: foils[layup.foils[face]]
            for face, (layer, sides) in _sides(layup).items()
            for side in sides
            if layer == name and face in layup.foils
        }
        roughness = {"enabled": bool(by_side)} | {
            side: huray_entry(by_side.get(side)) for side in ("top", "bottom", "side")
        }
        layer = {"name": name, "type": "signal", "material": material, "fill_material": fill}
        return layer | thickness(size) | {"roughness": roughness}

    below, over = plies("below"), plies("above", "cover")
    if "mask" in places:
        over.append(dielectric("mask", places["mask"]))
    beside = over[0]["material"] if over else AIR
    if geometry and geometry.fill_material:
        beside = below[0]["material"]
    layers = [*over[::-1], metal("trace", metals[0], beside, "thickness") | _etching(layup), *below]
    if geometry is None or geometry.kind == "stripline":
        layers.insert(0, metal("upper_plane", metals[-1], over[-1]["material"], "plane_thickness"))
    if geometry is None or geometry.has_plane:
        layers.append(metal("lower_plane", metals[-1], below[-1]["material"], "plane_thickness"))
    return layers


def _read(plan: Plan, texts: Texts) -> Stack:
    stackups = [json.loads(texts[_file_name(index)])["stackup"] for index in range(len(plan.layers))]
    materials = {material["name"]: material for material in stackups[0]["materials"]}
    dielectrics = {
        name: ansys_djordjevic(
            one["permittivity_at_frequency"], one["loss_tangent_at_frequency"], one["dielectric_model_frequency"]
        )
        for name, one in materials.items()
        if "permittivity_at_frequency" in one
    }
    foils = {}
    for stackup, (layup, *_) in zip(stackups, plan.layers):
        layers = {layer["name"]: layer for layer in stackup["layers"]}
        for face in faces_of(layup.reference.spec):
            layer, sides = _sides(layup)[face]
            if face in layup.foils and layer in layers:
                huray = layers[layer]["roughness"][sides[0]]
                rf, radius = rf_from_surface_ratio(huray["surface_ratio"]), huray["nodule_radius"].removesuffix("um")
                foils[layup.foils[face]] = Roughness("huray", rf, float(radius), plan.job.causal_roughness)
    trace = next(layer for layer in stackups[0]["layers"] if layer["name"] == "trace")
    return Stack(dielectrics, foils, materials[trace["material"]]["conductivity"])


def pyedb(job: Job) -> Draft:
    plan = Plan(job, Tool(roughness="by_layer"))
    dielectrics, foils = refit(plan, families.fixed_corners, families.roughness("huray", job.causal_roughness))
    metals = conductors(plan)
    materials = [_dielectric(name, dielectric) for name, dielectric in dielectrics.items()]
    materials += [{"name": name, "conductivity": round(sigma)} for name, sigma in metals.items()]
    texts = {}
    for index, layer in enumerate(plan.layers):
        layers = _layers(layer[0], foils, list(metals))
        uses_air = any(AIR in (one["material"], one.get("fill_material")) for one in layers)
        air = [{"name": AIR, "permittivity": 1.0}] if uses_air else []  # or pyedb would make one up, with a Dk of 4.4
        texts[_file_name(index)] = (
            json.dumps({"note": _APPLY, "stackup": {"materials": materials + air, "layers": layers}}, indent=2) + "\n"
        )

    typed = [
        f"{name}: Djordjevic-Sarkar, Dk {one.dk:.5g} and Df {one.df:.4g} at 1 GHz" for name, one in dielectrics.items()
    ]
    typed += [*(huray_text(plan, name, foil) for name, foil in foils.items()), copper_text(plan)]
    notes = [*(f"{row}." for row in typed), _APPLY]
    notes.append(
        "The layers are those of the coupon. For a design of your own, tell apply() which layer is like which."
    )
    if len(plan.layers) > 1:
        held = [
            f"{_file_name(n)} for {line_names(one.reference for one in layer)}" for n, layer in enumerate(plan.layers)
        ]
        notes.append(f"Each file has every material, and one stack-up: {'; '.join(held)}.")
    sections = [layup.reference.spec.geometry for layup in plan.layups]
    if any(section and section.mask and not section.cover for section in sections):
        notes.append("The errors assume a mask that follows the outline of the traces. EDB fills their whole layer.")
    values = by_name({name: {"dk": one.dk, "df": one.df} for name, one in dielectrics.items()})
    values["conductivity"] = plan.conductivity
    values |= by_name({name: huray_values(foil) for name, foil in foils.items()})

    def write(statement: list[str]) -> Texts:
        return texts | {SCRIPT: commented("#", statement) + script_text()}

    return material_draft(plan, write, lambda written: _read(plan, written), notes, values, typed)
