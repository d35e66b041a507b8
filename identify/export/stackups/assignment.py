"""Which of a plan's materials goes into each layer of the stack-up that its lines lie in, and how it is known."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ....models.fields.geometry import AIR
from ...base.errors import InputError
from ...board.layers.cross_section import Cut, cut_through
from ...board.layers.naming import foil_of
from ...board.layers.stock import Stock
from ...readers.stackups.own_form import stackup_from
from ...readers.stackups.pyedb import SIDES
from ...readers.stackups.stackup import Layer, Stackup
from ...record import Record
from ..job import Job
from ..matching.material_plan import Plan
from ..matching.tool_lines import Layup, faces_of
from .filling import ASSUMED, MEASURED, SAME_MATERIAL, SCALED, UNMATCHED, UNSEEN, UNSEEN_ASSUMED, Filling
from .twins import twins_of

_OTHER_SIDE = {"top": "bottom", "bottom": "top"}


class Placement(NamedTuple):
    """Lines by layer on their stack-up."""

    stackup: Stackup
    cuts: Mapping[str, Cut]  # by line
    materials: Mapping[str, str]  # the model's name for each dielectric or mask layer that a line has


def measured_placement(record: Record) -> Placement | None:
    if record.stackup is None:
        return None
    stackup = stackup_from(record.stackup.layers)
    fitted = {line["name"] for line in record.model["lines"]}
    sections = {str(line["name"]): line.get("section") or {} for line in record.board.description["lines"]}
    cuts = {
        name: cut_through(stackup, "the stack-up", section)
        for name, section in sections.items()
        if name in fitted and section.get("layer") is not None
    }
    return Placement(stackup, cuts, record.stackup.materials) if cuts else None


def placement_of(job: Job) -> Placement:
    """Of the lines that the materials are matched on."""
    placement = None if job.design else measured_placement(job.record)
    if job.design and (layers := job.design.board.under(job.record).layers) and layers.cuts:
        foils = dict.fromkeys(layers.cuts, "")
        placement = Placement(layers.file.stackup, layers.cuts, layers.source(foils).materials)
    if placement is None or not any(spec.name in placement.cuts for spec in job.lines):
        raise InputError(
            "format=stackup needs a line by `layer` to tell which layers the materials belong to, and "
            f"{'the design' if job.design else 'this run'} has none{' of that name' * bool(job.line_name)}. Give "
            "design=DESIGN, with a `stackup` and a line on one of its layers."
        )
    return placement


def _foot(stackup: Stackup, layer: Layer) -> str:
    """The side of a copper layer that was bonded to its core, or of an outer one to the board."""
    place = stackup.built.index(layer)
    above, below = stackup.built[:place][-1:], stackup.built[place + 1 :][:1]
    if layer == stackup.copper[-1] and len(stackup.copper) > 1:
        return "top"
    cores = [any(one.construction == "core" for one in side) for side in (above, below)]
    return "top" if cores == [True, False] and not _is_outer(stackup, layer) else "bottom"


def _is_outer(stackup: Stackup, layer: Layer) -> bool:
    return layer in (*stackup.copper[:1], *stackup.copper[-1:])


def _faces(stackup: Stackup, cut: Cut, layup: Layup) -> dict[str, list[tuple[str, str]]]:
    """For each face of a line, the layer and the sides that make it up."""
    depth = stackup.layers.index
    under = cut.planes or [slab.layer for slab in cut.sides.get("below", [])]
    is_turned = bool(under) and all(depth(one) < depth(cut.trace) for one in under)
    foot = "top" if is_turned != layup.hangs else "bottom"
    head = [(cut.trace.name, _OTHER_SIDE[foot]), (cut.trace.name, "side")]
    faces = {"trace_bottom": [(cut.trace.name, foot)], "trace_other": head, "upper_plane": head[:1]}
    for plane in cut.planes:
        is_above = depth(plane) < depth(cut.trace)
        face = "upper_plane" if is_above and not is_turned else "lower_plane"
        faces[face] = [(plane.name, "bottom" if is_above else "top")]
    return {face: sides for face, sides in faces.items() if face in faces_of(layup.reference.spec)}


def share_sides(plan: Plan, placement: Placement) -> dict[tuple[str, str], str | None]:
    """The foil on each side of a layer that a line touches. Where lines differ on one, the plan follows the file."""
    faces = [
        (layup, face, sides)
        for layup in plan.layups
        if (cut := placement.cuts.get(layup.reference.spec.name))
        for face, sides in _faces(placement.stackup, cut, layup).items()
    ]
    foils: dict[tuple[str, str], str | None] = {}
    for layup, face, sides in sorted(faces, key=lambda one: not one[1].startswith("trace")):
        for side in sides:
            foils.setdefault(side, layup.foils.get(face))
        layup.foils.pop(face, None)
        if foil := foils[sides[0]]:
            layup.foils[face] = foil
    used = {name for layup in plan.layups for name in layup.foils.values()}
    plan.foils = {name: slot for name, slot in plan.foils.items() if name in used}
    return foils


@dataclass(frozen=True)
class Assignment:
    plan: Plan
    placement: Placement
    sides: Mapping[tuple[str, str], str | None]  # from `share_sides`
    dielectrics: Mapping[str, Filling]  # by the plan's names
    foils: Mapping[str, Any]
    copper: Filling  # without its sides

    @cached_property
    def _cuts(self) -> list[Cut]:
        names = [layup.reference.spec.name for layup in self.plan.layups]
        return [self.placement.cuts[name] for name in names if name in self.placement.cuts]

    @cached_property
    def _measured(self) -> set[str]:
        """The layers that a coupon saw. A design's count only if it has the coupons' stack-up."""
        if (measured := measured_placement(self.plan.job.record)) is None:
            return set()
        seen = {*measured.materials, *(one.name for cut in measured.cuts.values() for one in (cut.trace, *cut.planes))}
        twins = twins_of(self.placement.stackup, measured.stackup)
        return {name for name, twin in twins.items() if twin.name in seen}

    @cached_property
    def _slots(self) -> dict[Layer, str]:
        """The plan's dielectric for each layer that has one."""
        by_material = {material: name for name, slot in self.plan.dielectrics.items() for material in slot.materials}
        named = [(layer, self.placement.materials.get(layer.name)) for layer in self.placement.stackup.built]
        return {layer: by_material[material] for layer, material in named if material in by_material}

    def _is_identified(self, slot: str) -> bool:
        job = self.plan.job
        prefix = job.model.estimate.materials.prefix(self.plan.dielectrics[slot].materials[0])
        findings = [job.record.parameters.get(prefix + key) for key in ("dk", "df")]
        return any(finding and finding.status != "fixed" for finding in findings)

    def _scaled(self, layer: Layer) -> Filling | None:
        """Another glass style or resin content of an identified laminate keeps its ratios in the stack-up."""
        stock = Stock.of(layer)
        kin = [
            (Stock.of(one), self.dielectrics[slot])
            for one, slot in self._slots.items()
            if one.kind == layer.kind and self._is_identified(slot)
        ]
        kin = [(one, filling) for one, filling in kin if one.stem == stock.stem and one.is_like(stock)]
        if not kin:
            return None
        nearest, filling = min(kin, key=lambda one: [abs(ratio - 1) for ratio in stock.ratios(one[0])])
        dk, df = stock.ratios(nearest)
        assert filling.dk and filling.df
        return filling._replace(note=SCALED, dk=max(filling.dk * dk, 1.001), df=filling.df * df, slot="")

    def _ply(self, layer: Layer, is_own: bool, is_measured: bool) -> Filling | None:
        slot = self._slots.get(layer) if is_own else None
        if slot and is_measured:
            return self.dielectrics[slot]._replace(note=MEASURED if self._is_identified(slot) else ASSUMED)
        if is_measured or layer.material == AIR:
            return None
        same = (name for one, name in self._slots.items() if (one.kind, Stock.of(one)) == (layer.kind, Stock.of(layer)))
        if slot := slot or next(same, None):
            return self.dielectrics[slot]._replace(note=SAME_MATERIAL if self._is_identified(slot) else UNSEEN_ASSUMED)
        return self._scaled(layer)

    def _like_the_measured(self, layer: Layer, stackup: Stackup) -> dict[str, str | None]:
        """Each side as on the likest layer of the same foil, turned to face this one's core. Outer copper is plated."""
        own, traces = self.placement.stackup, [cut.trace for cut in self._cuts]
        foil = foil_of(layer), _is_outer(stackup, layer)

        def unlikeness(other: Layer) -> tuple[bool, float, bool]:
            sizes = [one.thickness.value if one.thickness else 0.0 for one in (layer, other)]
            return other.is_plane != layer.is_plane, round(abs(sizes[0] - sizes[1]), 6), other not in traces

        sides: dict[str, str | None] = {}
        for other in sorted((one for one in own.copper if (foil_of(one), _is_outer(own, one)) == foil), key=unlikeness):
            turned = _OTHER_SIDE if _foot(own, other) != _foot(stackup, layer) else {}
            for side in SIDES:
                if (other.name, side) in self.sides:
                    sides.setdefault(turned.get(side, side), self.sides[other.name, side])
        return sides

    def _metal(self, layer: Layer, stackup: Stackup, is_own: bool, is_measured: bool) -> Filling | None:
        touched = {side: foil for (name, side), foil in self.sides.items() if is_own and name == layer.name}
        if is_measured and not touched:
            return None
        if not (sides := self._like_the_measured(layer, stackup) | touched):
            return None
        foils = {side: self.foils.get(sides.get(side, next(iter(sides.values()))) or "") for side in SIDES}
        return self.copper._replace(note=MEASURED if is_measured else SAME_MATERIAL, sides=foils)

    def filling(self, layer: Layer, stackup: Stackup) -> Filling:
        """For a layer of the lines' own stack-up, or of another, which only its material then ties to them."""
        is_own = stackup is self.placement.stackup
        is_measured = is_own and layer.name in self._measured
        if layer.kind == "copper":
            found = self._metal(layer, stackup, is_own, is_measured)
        else:
            found = self._ply(layer, is_own, is_measured)
        return found or Filling(UNMATCHED if is_measured else UNSEEN)
