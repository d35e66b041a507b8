"""The whole stack-up in its own file, with the identified materials in the form that its tool can hold."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ....models.constants import COPPER, REFERENCE_FREQUENCY
from ...base.errors import InputError, Notice
from ...base.output import json_text, one_line, records_text, slug
from ...board.layers.stock import Stock
from ...readers.stackups.formats import NAMES
from ...readers.stackups.stackup import Layer, Stackup
from ..job import Draft, Job, Texts, commented
from ..matching import families
from ..matching.material_plan import Plan
from ..matching.refit import refit
from ..matching.tool_lines import Stack, Tool
from ..matching.tool_materials import Dielectric, Flat, Roughness, Wideband, ansys_djordjevic
from ..reference import LOSS_ERROR
from ..tools.material_notes import by_name, material_draft
from ..tools.pyedb import SCRIPT, script_text
from . import pyedb
from .assignment import Assignment, Placement, placement_of, share_sides
from .copies import Copy, filled_copy
from .filling import MEASURED, Filled, Filling
from .twins import twins_of

LAYERS_FILE, CHANGES_FILE = "layers.csv", "changes.json"
_FIXED_CONDUCTIVITY = ("kicad", "altium")
_MARKED_IN = {
    "ipc2581": "a General property of its Spec",
    "kicad": "its material's name, which copper lacks",
    "altium": "its Note",
    "pyedb": "its material's name, unless that is from Ansys's library and unchanged",
    "table": "the column 'gmsfit note'",
    "yaml": "its note",
}


def _is_constant(job: Job, form: str) -> bool:
    if job.materials == "causal" and form == "kicad":
        raise InputError("a KiCad board has no roughness, and a constant Dk and Df. Leave out materials=causal.")
    return job.materials == "constant" or form == "kicad"


def _model(form: str, is_constant: bool) -> Callable[[float, float], Dielectric]:
    """What the tool makes of a Dk and a Df."""
    if is_constant:
        return Flat
    return ansys_djordjevic if form == "pyedb" else lambda dk, df: Wideband(dk, df, *families.USUAL_CORNERS)


def _assignment(job: Job, placement: Placement, form: str, is_constant: bool) -> Assignment:
    roughness = "none" if is_constant else "one_for_all" if form == "altium" else "by_layer"
    plan = Plan(replace(job, has_plating=False), Tool(roughness=roughness))
    sides, model = share_sides(plan, placement), _model(form, is_constant)
    conductivity = COPPER if form in _FIXED_CONDUCTIVITY else None
    family = families.flat if is_constant else families.by_dk_and_df(model)
    found, foils = refit(plan, family, families.roughness("huray", job.causal_roughness), conductivity)
    at = float(f"{job.band[1] / 2:.2g}") if is_constant else REFERENCE_FREQUENCY
    dielectrics = {
        name: Filling("", one.dk, one.df, at, is_constant=is_constant, slot=name) for name, one in found.items()
    }
    copper = Filling("", conductivity=None if conductivity else plan.conductivity, is_constant=is_constant)
    return Assignment(plan, placement, sides, dielectrics, foils, copper)


def _copy(assignment: Assignment, target: Stackup, twins: dict[str, Layer]) -> Copy:
    def filling_of(layer: Layer, zone: Stackup) -> Filling:
        """A layer that runs through several zones is one layer."""
        chosen = target.layer(layer.name)
        is_shared = chosen and (chosen.material, chosen.thickness) == (layer.material, layer.thickness)
        if chosen and is_shared and chosen.name in twins:
            return assignment.filling(twins[chosen.name], assignment.placement.stackup)
        return assignment.filling(*((chosen, target) if chosen and is_shared else (layer, zone)))

    return filled_copy(target, filling_of)


def _as_read_back(assignment: Assignment, copy: Copy, layers: list[Filled], is_constant: bool) -> Stack:
    """Dk, Df and conductivity as the copy has them. A dielectric for which it has no layer stays as refitted."""
    model = _model(copy.again.format, is_constant)
    pairs = [(filling, again) for (_, _, filling), again in zip(layers, copy.again.layers) if filling]
    stated: dict[str, Any] = dict(assignment.dielectrics) | {one.slot: again for one, again in pairs if one.slot}
    conductivity = next((again.conductivity for one, again in pairs if one.conductivity), None)
    usual = assignment.copper.conductivity or COPPER
    return Stack(
        {name: model(one.dk, one.df or 0.0) for name, one in stated.items()}, assignment.foils, conductivity or usual
    )


def _row(zone: Stackup, layer: Layer, filling: Filling) -> dict[str, Any]:
    return {
        "zone": zone.zone,
        "layer": layer.name,
        "kind": layer.construction or layer.kind,
        "material": layer.material,
        "note": filling.note,
        "dk": filling.dk,
        "df": filling.df,
        "frequency_hz": None if filling.is_constant else filling.at,
        "conductivity_s_per_m": filling.conductivity,
        "roughness": filling.roughness or None,
    }


def _meaning(assignment: Assignment, stack: Stack, form: str, is_constant: bool) -> list[str]:
    """What the numbers are, and what the tool must be told."""
    if is_constant:
        return [
            f"One Dk and one Df serve the whole band, with smooth copper of {stack.conductivity:.4g} S/m: "
            "max_frequency= narrows it. They are no datasheet values."
        ]
    corners = "Ansys's corners" if form == "pyedb" else "corners at 10 kHz and 1 THz"
    notes = [f"Dk and Df are the dielectric's alone, at 1 GHz, for the Djordjevic-Sarkar model with {corners}."]
    if form == "pyedb":
        notes.append(
            f"To change an open design, call apply(edb, '{CHANGES_FILE}') from {SCRIPT}. pyedb's own loaders may "
            "misread the frequency or drop the roughness."
        )
    elif form == "altium":
        notes.append(
            "Altium has one roughness for all copper, so it is matched on all these lines, and is every layer's."
        )
    elif stack.foils:
        smooth = dict.fromkeys(stack.foils, Roughness("huray", 1.0, 1.0, causal=False))
        missed = assignment.plan.errors(Stack(stack.dielectrics, smooth, stack.conductivity))[LOSS_ERROR]
        kind = "causal" if assignment.plan.job.causal_roughness else "real"
        notes.append(
            f"This format has no roughness model, so each layer's {kind} Huray values are text. Enter them in the "
            f"tool, or its loss is up to {missed:.2g} dB/in too low. For a tool with no roughness, or with a constant "
            "Dk, use materials=constant."
        )
    if form == "table":
        notes.append("The values are in new columns that begin with 'gmsfit'; the table's own are as they were.")
    return notes


def _marks(layers: list[Filled], form: str) -> list[str]:
    by_note: dict[str, list[str]] = {}
    for _, layer, filling in layers:
        if filling:
            by_note.setdefault(filling.note, []).append(one_line(layer.name))
    ordered = sorted(by_note.items(), key=lambda one: one[0] != MEASURED)
    return [
        *(f"{note[0].upper()}{note[1:]}: {', '.join(names)}." for note, names in ordered),
        f"Each layer is marked so in {_MARKED_IN[form]}, and in {LAYERS_FILE}. Thicknesses stay as the file has them.",
    ]


def _warnings(target: Stackup, twins: dict[str, Layer], layers: list[Filled]) -> list[Notice]:
    renamed = {
        f"{Stock.of(layer)} for {Stock.of(twin)}"
        for _, layer, filling in layers
        if filling and filling.dk and layer.kind == "dielectric" and (twin := twins.get(layer.name))
        if Stock.of(layer).stem != Stock.of(twin).stem
    }
    message = (
        f"{target.source} has the layers of the lines' stack-up at the same heights, so it is taken for the same "
        f"board: {'; '.join(sorted(renamed))}. Check that these are the same materials."
    )
    return [Notice("material_assumed", message)] if renamed else []


def stackup(job: Job) -> Draft:
    placement = placement_of(job)
    target = job.stackup or placement.stackup
    form, twins = target.format, twins_of(target, placement.stackup)
    is_constant = _is_constant(job, form)
    assignment = _assignment(job, placement, form, is_constant)
    copy = _copy(assignment, target, twins)
    layers = next(filled for zone, filled in copy.zones if zone.zone == target.zone)
    if not any(filling and filling.dk for _, _, filling in layers):
        raise InputError(
            f"{target.source} has neither the heights of the lines' stack-up nor any of their materials, so nothing "
            "says where the values belong. Name the materials alike in both, or give design=DESIGN with a line on it."
        )
    stack = _as_read_back(assignment, copy, layers, is_constant)
    rows = [_row(zone, layer, one) for zone, filled in copy.zones for _, layer, one in filled if one]

    def write(statement: list[str]) -> Texts:
        texts = {LAYERS_FILE: records_text(rows)}
        if form == "pyedb":
            texts |= {CHANGES_FILE: json_text(pyedb.changes(layers)), SCRIPT: commented("#", statement) + script_text()}
        return texts

    origin = one_line(target.source.name) if target.source else "the stack-up"
    kept = "written afresh, without comments" if copy.is_afresh else "changed only in its materials"
    notes = [f"{one_line(copy.name)} is {origin} as {NAMES[form]}, {kept}."]
    notes += [*_meaning(assignment, stack, form, is_constant), *_marks(layers, form)]
    if plated := [slug(spec.name) for spec in job.lines if spec.plating]:
        notes.append(
            f"The finish of {', '.join(plated)} is in neither the values nor the errors, since other layers share "
            "these materials. Add it in the tool."
        )
    values = by_name({name: {"dk": one.dk or 0.0, "df": one.df or 0.0} for name, one in assignment.dielectrics.items()})
    draft = material_draft(assignment.plan, write, lambda _: stack, notes, values, [], says_placement=False)
    return replace(draft, attached={copy.name: copy.content}, layers=rows, warnings=_warnings(target, twins, layers))
