"""What every export of materials says besides its numbers, and how it is read back."""

from collections.abc import Callable, Mapping
from typing import Any

from ....models.copper import etching
from ....models.copper.etching import ETCH, SLOPE
from ...base.output import slug
from ..job import Draft, Reading, Texts
from ..matching.families import has_unusual_roughness
from ..matching.foils import is_rough
from ..matching.material_plan import Plan
from ..matching.tool_lines import Layup, Stack, dielectrics_by_place, faces_of, line_names, unused
from ..matching.tool_materials import quoted

ONE_DK_AND_DF = "One Dk and one Df serve the whole band: max_frequency= narrows it."


def plane_conductivity(plan: Plan) -> float | None:
    """Where the planes differ from the traces."""
    geometry = plan.layups[0].reference.spec.geometry
    if geometry is None or geometry.plane_conductivity == 1:
        return None
    return plan.conductivity * geometry.plane_conductivity


def conductors(plan: Plan) -> dict[str, float]:
    """Conductivities by name: the traces', then the planes' if it differs."""
    stem = plan.job.name or plan.job.board_name
    found = {unused(f"{stem}_foil", plan.dielectrics): plan.conductivity}
    if planes := plane_conductivity(plan):
        found[unused(f"{stem}_plane_foil", plan.dielectrics)] = planes
    return found


def copper_text(plan: Plan, conductivity: float | None = None) -> str:
    text = f"Copper: conductivity {conductivity or plan.conductivity:.6g} S/m"
    if planes := plane_conductivity(plan):
        text += f" on the traces; the errors assume {planes:.6g} S/m on the planes"
    return text


def by_name(rows: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """For `values` in export.json: the first material's under plain keys, and each other's as NAME.KEY."""
    values: dict[str, float] = {}
    for index, (name, row) in enumerate(rows.items()):
        prefix = f"{name}." if index else ""
        values |= {prefix + key: value for key, value in row.items()}
    return values


def _places(layup: Layup) -> dict[str, str]:
    places = dielectrics_by_place(layup.reference.spec)
    return {place: layup.dielectrics[material] for place, material in places.items() if material in layup.dielectrics}


def _placement(places: dict[str, str]) -> str:
    if len(names := set(places.values())) == 1:
        return names.pop()
    return ", ".join(f"{name} ({place})" for place, name in places.items())


def _stack_notes(plan: Plan) -> list[str]:
    """Which dielectric goes where, unless one goes everywhere."""
    notes = []
    for layer in plan.layers:
        names = line_names(layup.reference for layup in layer)
        places = _places(layer[0])
        if len(plan.dielectrics) > 1:
            notes.append(f"For {names}, use {_placement(places)}.")
        if (geometry := layer[0].reference.spec.geometry) and not geometry.has_plane:
            notes.append(f"There is no plane under {names}: in the tool, leave air below the substrate.")
        substrate = next(iter(layer[0].dielectrics.values()))
        materials = plan.dielectrics[substrate].materials
        if len(materials) > 1:
            notes.append(
                f"This tool takes one dielectric, so {substrate} is refitted to stand for "
                f"{' and '.join(map(slug, materials))} together. It suits only the stack-up of {names}."
            )
        if "mask" in dielectrics_by_place(layer[0].reference.spec).keys() - places.keys():
            notes.append(f"This tool has no solder mask, so the substrate of {names} is refitted to stand for it too.")
    return notes


def _dielectric_carries_roughness(plan: Plan) -> bool:
    return plan.tool.roughness == "none" and any(is_rough(plan.job, layup.reference) for layup in plan.layups)


def _model_notes(plan: Plan) -> list[str]:
    """What the tool lacks, and what was done about it."""
    notes = []
    references = [layup.reference for layup in plan.layups]
    if _dielectric_carries_roughness(plan):
        notes.append(
            "The copper is smooth here, so the dielectric carries the roughness: it suits only widths like those "
            "matched. Add no roughness in the tool."
        )
    if plan.foils and has_unusual_roughness(plan.job.record):
        notes.append(
            "The fit left the roughness weak, at values that no real foil has. These are ordinary values that give "
            "the same lines, with the dielectric refitted to suit."
        )
    plated = [one for one in references if one.spec.plating]
    if plated and plan.tool.refits:
        notes.append(f"The plating of {line_names(plated)} is not written: the other values carry its loss.")
    if pairs := [one for one in references if one.spec.common]:
        notes.append(f"With no section, only the differential mode of {line_names(pairs)} is matched.")
    if not plan.tool.anisotropy:
        for material in dict.fromkeys(one for slot in plan.dielectrics.values() for one in slot.materials):
            if (ratio := plan.stated_anisotropy(material)) != 1:
                notes.append(
                    f"In the plane, {slug(material)} has {ratio:.4g} times its permittivity across it. "
                    "This file is isotropic, and refitted to suit."
                )
    return notes


def etching_of(plan: Plan) -> dict[str, float]:
    """The values of models/copper/etching.py that were fitted."""
    values = plan.job.model.estimate.values
    has_section = any(layup.reference.spec.geometry for layup in plan.layups)
    return {name: values[name] for name in (SLOPE, ETCH) if name in values and has_section}


def _drawing_notes(plan: Plan) -> list[str]:
    """The materials were found on etched traces, and suit only traces that are drawn so."""
    process, sentences = etching_of(plan), []
    if process:
        sentences.append(f"Draw a design as the factory builds it: {etching.in_words(process)}.")
    if SLOPE in process:
        sentences.append(
            f"Where a tool has only rectangles, take {process[SLOPE] / 2:.2f} of the thickness off the width."
        )
    if hanging := [layup.reference for layup in plan.layups if layup.hangs]:
        sentences.append(f"The core lies above {line_names(hanging)}, so there the foot faces up.")
    return [" ".join(sentences)] if sentences else []


def _described_line(layup: Layup) -> dict[str, Any]:
    spec = layup.reference.spec
    return {
        "name": spec.name,
        "kind": spec.geometry.kind if spec.geometry else None,
        "sizes_m": spec.geometry.sizes if spec.geometry else {},
        "core_above": layup.hangs,
        "dielectrics": _places(layup),
        "foils": {face: layup.foils.get(face) for face in faces_of(spec)},
    }


def read_materials(plan: Plan, stack: Stack) -> Reading:
    materials = []
    for name, dielectric in stack.dielectrics.items():
        dk, df = quoted(dielectric)
        materials.append({"name": name, "dk": dk, "df": df, "stands_for": plan.dielectrics[name].materials})
    return Reading(plan.errors(stack), materials)


def material_draft(
    plan: Plan,
    write: Callable[[list[str]], Texts],
    read: Callable[[Texts], Stack],
    notes: list[str],
    values: dict[str, float],
    typed: list[str],
    says_placement: bool = True,
) -> Draft:
    matched = line_names(layup.reference for layup in plan.layups)
    opening = f"Matched on {matched}, with the sizes in export.json."
    if _dielectric_carries_roughness(plan):
        typed = [*typed, f"With smooth copper. It suits only widths like those of {matched}; line=NAME matches one."]
    return Draft(
        write,
        lambda texts: read_materials(plan, read(texts)),
        [opening, *(_stack_notes(plan) if says_placement else []), *notes, *_drawing_notes(plan), *_model_notes(plan)],
        values | etching_of(plan),
        [*_stack_notes(plan), *typed, *_drawing_notes(plan)],
        [_described_line(layup) for layup in plan.layups],
    )
