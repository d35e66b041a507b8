"""The parts of a plan: what a tool can hold, the places in its file for each material, and a line made of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ....models.fields.geometry import AIR, FACES, SIDES
from ...base.output import slug
from ...prediction.line_spec import LineSpec
from ...prediction.predictor import LinePredictor, PerMetre
from ..reference import Reference
from .tool_materials import Dielectric, Surface

Permittivity = Callable[[str, str], np.ndarray]  # by the board's material and the field's direction
Solver = Callable[[LinePredictor, Permittivity, np.ndarray, float], PerMetre]  # then K0 by face, and the conductivity


def field_solver(predictor: LinePredictor, permittivity: Permittivity, excess: np.ndarray, sigma: float) -> PerMetre:
    return predictor.as_tool(permittivity, excess, sigma)


class Tool(NamedTuple):
    """What a tool's model of a stack-up can hold."""

    # one: for each stack-up; by_layer: coplanar grounds are like the trace
    roughness: Literal["none", "one", "one_for_all", "by_face", "by_layer"] = "none"
    one_dielectric: bool = False
    anisotropy: bool = False
    refits: bool = True  # or it takes the identified curves as they are
    solver: Solver = field_solver
    loss_accuracy: float = 0.005  # the share of the loss that its solver can be held to


class DielectricSlot(NamedTuple):
    materials: list[str]  # the board's, that it stands for
    identified: Dielectric
    corners: tuple[float, float]  # Hz, for a wideband Debye model to start from
    in_plane: float = 1.0  # the permittivity in the plane, over that out of it


class FoilSlot(NamedTuple):
    place: str  # in words
    identified: np.ndarray  # K0
    trust: float = 1.0  # how well that one curve describes all of its faces
    conductivity: float = 1.0  # over the traces'


class Layup(NamedTuple):
    """One line, made of the tool's materials."""

    reference: Reference
    dielectrics: dict[str, str]  # by the board's material; one that the tool lacks is air
    foils: dict[str, str]  # by face; the others are smooth

    @property
    def hangs(self) -> bool:
        """Whether its traces hang from a core above them, so that `trace_bottom` faces up."""
        geometry = self.reference.spec.geometry
        return bool(geometry and geometry.core_above)


@dataclass(frozen=True)
class Stack:
    """The materials in a tool's file, by their names there."""

    dielectrics: Mapping[str, Dielectric]
    foils: Mapping[str, Surface]
    conductivity: float
    in_plane: Mapping[str, Dielectric] = field(default_factory=dict)  # of the anisotropic ones


def dielectrics_by_place(spec: LineSpec) -> dict[str, str]:
    geometry = spec.geometry
    if geometry is None:
        return {"below": spec.material}
    places = {name: ply.material for name, ply in geometry.stack(*SIDES).items()}
    if geometry.mask:
        places["mask"] = geometry.mask_material
    return {place: material for place, material in places.items() if material != AIR}


def faces_of(spec: LineSpec) -> tuple[str, ...]:
    if spec.geometry and spec.geometry.kind == "microstrip":
        return FACES[:3]
    if spec.geometry and not spec.geometry.has_plane:
        return tuple(face for face in FACES if face != "lower_plane")
    return FACES


def line_names(references: Iterable[Reference]) -> str:
    return ", ".join(slug(reference.spec.name) for reference in references)


def _layer_key(reference: Reference) -> tuple[Any, ...]:
    """Equal for lines that differ only in their widths and spacings."""
    spec, geometry = reference.spec, reference.spec.geometry
    heights = ()
    if geometry:
        plies = geometry.stack(*SIDES).values()
        heights = (geometry.kind, geometry.thickness, geometry.mask, geometry.has_plane, geometry.fill_material, *plies)
    return (*heights, *dielectrics_by_place(spec).items(), reference.surface.round(9).tobytes())


def by_layer(references: list[Reference]) -> list[list[Reference]]:
    layers: dict[tuple[Any, ...], list[Reference]] = {}
    for reference in references:
        layers.setdefault(_layer_key(reference), []).append(reference)
    return list(layers.values())


def unused(name: str, taken: Iterable[str]) -> str:
    """Most tools ignore case."""
    known = {other.lower() for other in taken}
    candidates = [name, *(f"{name}{number}" for number in range(2, len(known) + 3))]
    return next(candidate for candidate in candidates if candidate.lower() not in known)
