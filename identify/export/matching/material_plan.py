"""Which dielectrics and foils a tool's file must hold, where each goes, and the lines that the tool builds of them."""

import re
from collections.abc import Mapping

import numpy as np

from ....models.constants import REFERENCE_FREQUENCY
from ....models.fields.geometry import AIR, FACES, LAMINATE
from ...base.errors import InputError
from ...base.output import slug
from ...prediction.line_spec import LineSpec
from ...prediction.predictor import PerMetre
from ..job import Job
from ..reference import Errors, Reference, worst
from . import foils
from .tool_lines import DielectricSlot, FoilSlot, Layup, Stack, Tool, by_layer, dielectrics_by_place, unused


def _filling(spec: LineSpec) -> list[str]:
    """The materials that one substrate takes the place of. Between a stripline's planes, that may be air."""
    geometry = spec.geometry
    if geometry is None:
        return [spec.material]
    materials = list(dict.fromkeys(ply.material for ply in geometry.stack("below", "above").values()))
    if geometry.cover or (geometry.kind != "stripline" and geometry.plies and AIR in materials):
        raise InputError(
            f"line '{spec.name}' has {'a cover' if geometry.cover else 'air among its plies'}, which this tool's one "
            "substrate cannot stand for. Use format=touchstone for the line itself, format=pyedb for all its layers, "
            "or line= to match another."
        )
    return materials


class Plan:
    """`layers` groups the lines that share a stack-up."""

    def __init__(self, job: Job, tool: Tool) -> None:
        self.job = job
        self.tool = tool
        self.frequency = job.frequency
        self.conductivity: float = job.model.estimate.values["conductivity"]
        self.dielectrics: dict[str, DielectricSlot] = {}
        self.layers = [[Layup(reference, {}, {}) for reference in layer] for layer in by_layer(self._matched())]
        self.layups = [layup for layer in self.layers for layup in layer]
        if tool.one_dielectric:
            self._place_substrates()
        else:
            self._place_dielectrics()
        self.foils = self._placed_foils()

    def _placed_foils(self) -> dict[str, FoilSlot]:
        match self.tool.roughness:
            case "none":
                return {}
            case "one":
                return foils.one_for_each_layer(self.job, self.layers)
            case "one_for_all":
                roughest_first = sorted(self.layups, key=lambda one: not foils.is_rough(self.job, one.reference))
                return foils.one_for_each_layer(self.job, [roughest_first])
            case "by_face":
                return foils.by_face(self.job, self.layups, self.tool.refits)
            case "by_layer":
                return foils.by_layer_side(self.job, self.layups)

    def _matched(self) -> list[Reference]:
        """Where a dielectric must carry the roughness, it cannot serve a smooth line as well."""
        references = [one for one in self.job.references if dielectrics_by_place(one.spec)]
        if not references:
            raise InputError("this line lies in air, so it has no material. Export it as a line, or choose another.")
        if self.tool.roughness != "none" or self.tool.one_dielectric:
            return references
        rough = [reference for reference in references if foils.is_rough(self.job, reference)]
        taken = {material for reference in rough for material in dielectrics_by_place(reference.spec).values()}
        return [one for one in references if one in rough or not taken >= set(dielectrics_by_place(one.spec).values())]

    def stated_anisotropy(self, material: str) -> float:
        """What the user stated or asked for. What a fit adds of itself is already in the identified permittivity."""
        record, estimate = self.job.record, self.job.model.estimate
        boards = [record.board.description, *([self.job.design.board.written] if self.job.design else [])]
        described = {str(name).lower(): one for board in boards for name, one in (board.get("materials") or {}).items()}
        stated = described.get(material, {}).get("dk_in_plane")
        asked = record.config["dielectric"].get("anisotropy") and not estimate.materials.prefix(material)
        if not (stated or asked) or f"{estimate.materials.prefix(material)}anisotropy" not in estimate.values:
            return 1.0
        at = np.array([REFERENCE_FREQUENCY])
        along, across = (estimate.materials.permittivity(estimate.values, at, material, axis)[0] for axis in "xy")
        return float(along.real / across.real)

    def _slot(self, materials: list[str]) -> DielectricSlot:
        model = self.job.model

        def identified(frequency: np.ndarray) -> np.ndarray:
            return np.mean([model.estimate.permittivity(frequency, material) for material in materials], axis=0)

        prefix = model.estimate.materials.prefix(materials[0])
        values = model.estimate.values
        corners = 10 ** values.get(f"{prefix}m1", 4.0), 10 ** values.get(f"{prefix}m2", 12.0)
        in_plane = self.stated_anisotropy(materials[0]) if self.tool.anisotropy else 1.0
        return DielectricSlot(materials, identified, corners, in_plane)

    def _place_dielectrics(self) -> None:
        used = [material for layup in self.layups for material in dielectrics_by_place(layup.reference.spec).values()]
        materials = sorted(dict.fromkeys(used), key=lambda material: material != LAMINATE)
        stem = self.job.name or self.job.board_name
        for material in materials:
            alone = self.job.name and len(materials) == 1
            name = stem if material == LAMINATE or alone else f"{stem}_{slug(material)}"
            name = unused(name, self.dielectrics)
            self.dielectrics[name] = self._slot([material])
            for layup in self.layups:
                if material in dielectrics_by_place(layup.reference.spec).values():
                    layup.dielectrics[material] = name

    def _place_substrates(self) -> None:
        stem = re.sub(r"\W", "_", self.job.board_name) + "_sub"
        stem = self.job.netlist_name(stem if stem[0].isalpha() else f"board_{stem}")
        for layer in self.layers:
            materials = _filling(layer[0].reference.spec)
            name = unused(stem, self.dielectrics)
            self.dielectrics[name] = self._slot(materials)
            for layup in layer:
                layup.dielectrics.update(dict.fromkeys(materials, name))

    def per_metre(
        self,
        layup: Layup,
        dielectrics: Mapping[str, np.ndarray],
        surfaces: Mapping[str, np.ndarray],
        in_plane: Mapping[str, np.ndarray],
        conductivity: float,
    ) -> PerMetre:
        """A line as the tool builds it, from its materials' curves."""
        air = np.ones(len(self.frequency), complex)

        def permittivity(material: str, direction: str) -> np.ndarray:
            name = layup.dielectrics.get(material)
            if name is None:
                return air
            return in_plane[name] if direction == "x" and name in in_plane else dielectrics[name]

        excess = np.array([surfaces[layup.foils[face]] if face in layup.foils else 0 * air for face in FACES])
        return self.tool.solver(layup.reference.predictor, permittivity, excess, conductivity)

    def built(self, stack: Stack) -> list[PerMetre]:
        frequency, conductivity = self.frequency, stack.conductivity
        dielectrics = {name: one(frequency) for name, one in stack.dielectrics.items()}
        in_plane = {name: one(frequency) for name, one in stack.in_plane.items()}
        surfaces = {
            name: one(frequency, conductivity * self.foils[name].conductivity) for name, one in stack.foils.items()
        }
        return [self.per_metre(layup, dielectrics, surfaces, in_plane, conductivity) for layup in self.layups]

    def errors(self, stack: Stack) -> Errors:
        return worst(layup.reference.errors(*line) for layup, line in zip(self.layups, self.built(stack)))
