"""Which foils a tool's file needs. Each function fills in the layups' faces, and returns the foils by name."""

from typing import NamedTuple

import numpy as np

from ....models.fields.geometry import FACES
from ....models.materials import ROUGH
from ...base.output import slug
from ..job import Job
from ..reference import Reference
from .tool_lines import FoilSlot, Layup, faces_of, line_names, unused

_TRACE_FACES, _PLANE_FACES = set(FACES[:2]), set(FACES[2:])
_FACE_WORDS = {
    "trace_bottom": "the foot",
    "trace_other": "the top and sides",
    "lower_plane": "the lower plane",
    "upper_plane": "the upper plane or coplanar ground",
}
# A factory fit lets one foil differ from face to face. Within these shares of K0, one set of values serves as well.
# The planes' is the tighter, since their part in the loss changes most with a line's width.
_ALIKE_ON_A_TRACE = 0.25
_ALIKE_ELSEWHERE = 0.05


class _Face(NamedTuple):
    layup: Layup
    name: str
    foil: str
    curve: np.ndarray
    conductivity: float  # over the traces'


def is_rough(job: Job, reference: Reference) -> bool:
    """An effective roughness dielectric has no K0, and is roughness all the same."""
    coated = job.model.estimate.materials.layer and reference.spec.rough
    return bool(coated or reference.surface.any())


def _trust(curves: np.ndarray) -> float:
    """How well their mean describes these faces, whose shares of the loss differ."""
    if not curves.any():
        return 0.0
    return 1.0 if np.allclose(curves, curves[0], rtol=_ALIKE_ELSEWHERE) else 0.3


def one_for_each_layer(job: Job, layers: list[list[Layup]]) -> dict[str, FoilSlot]:
    foils: dict[str, FoilSlot] = {}
    for layer in layers:
        reference = layer[0].reference
        if not is_rough(job, reference):
            continue
        curves = reference.surface[np.isin(FACES, faces_of(reference.spec))]
        name = unused("copper", foils)
        place = f"all the copper of {line_names(layup.reference for layup in layer)}"
        foils[name] = FoilSlot(place, curves.mean(axis=0), _trust(curves))
        for layup in layer:
            layup.foils.update(dict.fromkeys(FACES, name))
    return foils


def _rough_faces(job: Job, layup: Layup) -> list[_Face]:
    spec, surface = layup.reference.spec, layup.reference.surface
    coated = is_rough(job, layup.reference) and not surface.any()
    planes = spec.geometry.plane_conductivity if spec.geometry else 1.0
    return [
        _Face(layup, name, foil, curve, planes if name in _PLANE_FACES else 1.0)
        for name, foil, curve in zip(FACES, spec.foils, surface)
        if name in faces_of(spec) and (coated or curve.any())
    ]


def _are_alike(first: _Face, second: _Face, roughly: bool) -> bool:
    tolerance = 1e-9
    if roughly:
        tolerance = _ALIKE_ON_A_TRACE if {first.name, second.name} <= _TRACE_FACES else _ALIKE_ELSEWHERE
    same_metal = (first.foil, first.conductivity) == (second.foil, second.conductivity)
    return same_metal and np.allclose(second.curve, first.curve, rtol=tolerance)


def _face_words(faces: set[str], existing: set[str]) -> tuple[str, str]:
    """A name for a set of faces, and the same in a sentence."""
    if faces == existing:
        return "copper", "all the copper"
    if faces == _TRACE_FACES:
        return "traces", "the traces"
    if faces == existing & _PLANE_FACES:
        return "planes", "the planes"
    ordered = [face for face in FACES if face in faces]
    return ordered[0], " and ".join(_FACE_WORDS[face] for face in ordered)


def _described(group: list[_Face], layups: list[Layup]) -> tuple[str, str]:
    """A name for the foil on these faces, and where it goes."""
    lines_by_words: dict[tuple[str, str], list[Reference]] = {}
    for layup in layups:
        if faces := {face.name for face in group if face.layup is layup}:
            words = _face_words(faces, set(faces_of(layup.reference.spec)))
            lines_by_words.setdefault(words, []).append(layup.reference)
    name, _ = next(iter(lines_by_words))
    if group[0].foil != ROUGH:
        name = f"{slug(group[0].foil)}_{name}"
    return name, ", and ".join(f"{words} of {line_names(lines)}" for (_, words), lines in lines_by_words.items())


def by_face(job: Job, layups: list[Layup], refitted: bool) -> dict[str, FoilSlot]:
    roughly = refitted and job.record.assume != "ideal" and job.model.estimate.roughness != "by_face"
    groups: list[list[_Face]] = []
    for face in (face for layup in layups for face in _rough_faces(job, layup)):
        group = next((group for group in groups if _are_alike(group[0], face, roughly)), None)
        if group is None:
            groups.append([face])
        else:
            group.append(face)
    foils: dict[str, FoilSlot] = {}
    for group in groups:
        name, place = _described(group, layups)
        name = unused(name, foils)
        curves = np.array([face.curve for face in group])
        foils[name] = FoilSlot(place, curves.mean(axis=0), _trust(curves), group[0].conductivity)
        for face in group:
            face.layup.foils[face.name] = name
    return foils


def by_layer_side(job: Job, layups: list[Layup]) -> dict[str, FoilSlot]:
    """As `by_face`, but coplanar grounds lie in the traces' layer, and so have the roughness of its top."""
    foils = by_face(job, layups, refitted=True)
    for layup in layups:
        geometry = layup.reference.spec.geometry
        if geometry and geometry.kind == "coplanar":
            layup.foils.pop("upper_plane", None)
            if "trace_other" in layup.foils:
                layup.foils["upper_plane"] = layup.foils["trace_other"]
    used = {name for layup in layups for name in layup.foils.values()}
    return {name: slot for name, slot in foils.items() if name in used}
