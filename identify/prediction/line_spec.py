"""A line to predict: its section, its foils and its plating."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...models import line as line_model
from ...models.copper import etching
from ...models.fields.geometry import AIR, FACES, LAMINATE, Geometry
from ...models.line import ONE_FOIL, Layout, Plating
from ...models.materials import SMOOTH
from ..assumptions.process import followed_by
from ..base.errors import InputError
from ..board.board import Board, load_board
from ..board.finishes import plating_of
from ..board.schema import Line
from .estimate import Estimate


@dataclass(frozen=True)
class LineSpec:
    """With no geometry it is a line in `material`: at its measured impedance if it has `copper`, else at 50 ohm."""

    name: str
    geometry: Geometry | None
    rough: bool = True
    conductivity: float | None = None  # None takes the model's
    dispersion: float = 1.0
    material: str = LAMINATE
    solved_at: Geometry | None = None  # a section so near that its fields and their slopes serve
    rough_foils: tuple[str, ...] = ONE_FOIL  # on each of FACES, if it is rough
    plating: Plating | None = None
    copper: str | None = None  # with no geometry: what the names of its copper's values start with
    common: "LineSpec | None" = None  # with no geometry: a pair's common mode, this being its differential one
    process: tuple[str, ...] = ()  # the values of models/copper/etching.py that shaped it, and whose errors it follows
    knows_core: bool = False  # whether it is known on which side its foot is

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "LineSpec":
        plating, common = stored.get("plating"), stored.get("common")
        nested = {
            "geometry": stored["geometry"] and Geometry.from_dict(stored["geometry"]),
            "solved_at": stored["solved_at"] and Geometry.from_dict(stored["solved_at"]),
            "rough_foils": tuple(stored.get("rough_foils", ONE_FOIL)),
            "process": tuple(stored.get("process", ())),
            "plating": plating and Plating(plating["name"], tuple(plating["metals"])),
            "common": common and cls.from_dict(common),
        }
        return cls(**{**stored, **nested})

    @property
    def layout(self) -> Layout:
        if self.geometry is None:
            return line_model.layout_without_section(self.material, self.copper)
        return line_model.layout_of(self.geometry, self.rough_foils, self.plating)

    @property
    def foils(self) -> tuple[str, ...]:
        """The foil on each of FACES."""
        return self.layout.foils if self.rough else (SMOOTH,) * len(FACES)

    @property
    def modes(self) -> list[str]:
        traces = 2 if self.common else 1
        if self.geometry:
            traces = len(self.geometry.widths)
        return {1: ["single"], 2: ["differential", "common"]}.get(traces, [f"mode{n + 1}" for n in range(traces)])

    def built(self, process: Mapping[str, float]) -> "LineSpec":
        """A line that is drawn, as etching with these values leaves it."""
        if not (self.geometry and process):
            return self
        geometry, near = etching.etched(self.geometry, process), etching.solved_near(self.geometry, process)
        return replace(self, geometry=geometry, solved_at=near, process=tuple(process))

    def upside_down(self) -> "LineSpec":
        """With the core on the other side."""
        geometry, near = (
            one and replace(one, core_above=not one.core_above) for one in (self.geometry, self.solved_at)
        )
        return replace(self, geometry=geometry, solved_at=near)


def line_spec(board: Board, line: Line, anisotropic: bool = False, from_finish: bool = True) -> LineSpec:
    """A line as its board states it. `from_finish` plates it as its finish usually is."""
    return LineSpec(
        line.name,
        board.geometry(line, anisotropic) if line.section else None,
        rough=line.is_rough,
        rough_foils=line.foils if line.is_rough else ONE_FOIL,
        plating=plating_of(board, line, from_finish),
        knows_core=line.knows_core,
    )


def was_static(estimate: Estimate, measured: Collection[LineSpec]) -> bool:
    """Whether Dk was found without dispersion, so that only lines without it agree with the measured ones."""
    return etching.SLOPE in estimate.values and not any(spec.dispersion for spec in measured if spec.geometry)


def section_spec(section: Mapping[str, Any], estimate: Estimate, measured: Collection[LineSpec]) -> LineSpec:
    """A line on the foil under test, from a section's keys. They may name any of the estimate's dielectrics."""
    if not any(spec.geometry for spec in measured):
        raise InputError(
            "the model was fitted without a section, so it cannot predict one. Give the name of one of its lines."
        )
    materials, values = estimate.materials, estimate.values
    names = {name.removesuffix(".dk") for name in values if name.endswith(".dk") and not name.startswith("effective.")}
    names = (names | {materials.laminate_name}) - {LAMINATE}
    layers = {}
    for name in names:
        prefix = materials.prefix(name)
        layers[name] = {"dk": values[f"{prefix}dk"], "df": values[f"{prefix}df"]}
        if f"{prefix}anisotropy" in values:
            layers[name]["dk_in_plane"] = values[f"{prefix}dk"] * values[f"{prefix}anisotropy"]
    named = {"materials": layers, "constructions": {name: {"of": of} for name, of in materials.constructions}}
    try:
        board = load_board(named | {"lines": [{"name": "section", "section": dict(section)}]})
    except InputError as error:
        known = ", ".join([LAMINATE, AIR, *sorted(names), *named["constructions"]])
        raise InputError(str(error).replace("Add it to `materials`", f"The model has only {known}")) from None
    spec = line_spec(board, board.lines[0], anisotropic="anisotropy" in values)
    spec = spec.built({name: values[name] for name in followed_by(board.lines[0], list(values))})
    if materials.layer and spec.layout.terms != ((LAMINATE, "xy"),):
        raise InputError("a model with roughness=erd predicts only striplines in one dielectric. Give such a section.")
    return replace(spec, dispersion=0.0) if was_static(estimate, measured) else spec
