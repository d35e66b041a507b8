"""The board file's keys."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ...models.fields.geometry import AIR, LAMINATE, SIDES, ply_names
from ...models.materials import ROUGH, SMOOTH
from ..readers import units
from ..readers.size_limits import FILES_PER_LINE, LINES, TRACES
from ..readers.units import Quantity
from .keys import (
    Auto,
    BandEdge,
    Df,
    Dk,
    Frequency,
    Listed,
    Lowered,
    MaterialName,
    Name,
    Size,
    SizeOrAuto,
    Strict,
    Thickness,
    exact,
    parse_conductivity,
    within,
)
from .labels import Labels, Limits
from .material_keys import Construction, Foil, FoilsByConductor, Material, Plating
from .plies import Plies, merged
from .priors import Priors
from .sources import Measurement, SwitchTerms, Table, Waveform


class DatasheetPoint(Strict):
    dk: Dk
    df: Df
    at: Frequency


class DkPoint(Strict):
    dk: Dk
    at: Frequency


class Mask(Strict):
    thickness: Size
    material: MaterialName


class Section(Strict):
    layer: str | None = None  # of the stack-up, which has given the other keys by now
    kind: Annotated[Literal["stripline", "microstrip", "coplanar"], Lowered]
    width: Annotated[list[SizeOrAuto], Listed, Field(min_length=1, max_length=TRACES)]
    top_width: Size | None = None
    thickness: Thickness
    below: Plies
    above: Plies | None = None
    cover: Plies | None = None
    planes: list[str] | None = None  # empty for none
    spacing: SizeOrAuto | None = None
    traces: Annotated[int, Field(ge=1, le=TRACES)] | None = None
    gap: Size | None = None
    plane_thickness: Thickness = Quantity(35e-6)
    plane_breadth: Annotated[float, exact(within(units.LENGTH, 1e-5, 10, "10 um to 10 m"))] | None = None
    below_material: MaterialName = LAMINATE
    above_material: MaterialName = LAMINATE
    mask: Mask | None = None
    core: Annotated[Literal["below", "above"], Lowered] | None = None  # the side of the trace's foot

    @property
    def count(self) -> int:
        return self.traces or max(len(self.width), 2 if self.spacing else 1)

    def stack(self, *sides: str) -> dict[str, tuple[Quantity, str]]:
        """The thickness and material of each ply on these sides, by the name of its size in the geometry."""
        named = {}
        for side in sides:
            plies = merged(getattr(self, side) or [], self.below_material if side == "below" else self.above_material)
            named.update(zip(ply_names(side, len(plies)), plies))
        return named

    def height(self, side: str) -> float:
        """Of all the plies on one of SIDES; 0 if it has none."""
        return sum((size.value for size, _ in self.stack(side).values()), 0.0)

    @property
    def materials(self) -> set[str]:
        masks = [self.mask.material] if self.mask else []
        return {*masks, *(material for _, material in self.stack(*SIDES).values())}

    @property
    def has_plane(self) -> bool:
        return self.planes is None

    @property
    def is_covered(self) -> bool:
        """Whether anything lies on its copper, which no finish then reaches."""
        return bool(self.above or self.cover or self.mask)

    @property
    def auto(self) -> str | None:
        """The size that is to be solved for."""
        if any(isinstance(width, Auto) for width in self.width):
            return "width"
        return "spacing" if isinstance(self.spacing, Auto) else None

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if self.auto == "width" and isinstance(self.spacing, Auto):
            raise ValueError("one impedance settles one size. Give a number for `width` or for `spacing`")
        if self.auto and (self.count > 2 or len(self.width) > 1):
            raise ValueError("`auto` is for one trace, or a pair with one `width`. Give these sizes as numbers")
        if self.auto == "width" and self.top_width:
            raise ValueError("`top_width` cannot follow `width: auto`. State `side_slope` under `assume` instead")
        return self

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        for key, kind, meaning in (
            ("above", "stripline", "the dielectric between the trace and the upper plane"),
            ("gap", "coplanar", "from the trace's edge to the ground beside it"),
        ):
            if self.kind == kind and getattr(self, key) is None:
                raise ValueError(f"a {kind} section needs `{key}`, {meaning}. Add it")
            if self.kind != kind and getattr(self, key) is not None:
                cure = "Correct one of them" + ", or write `cover` for an embedded line" * (key == "above")
                raise ValueError(f"`{key}` belongs to a {kind} section, and this is a {self.kind}. {cure}")
        if self.kind == "stripline" and self.mask:
            raise ValueError("a stripline has no solder mask. Remove `mask`")
        if self.kind == "stripline" and self.cover:
            raise ValueError("`cover` is for a line with no upper plane. List a stripline's plies under `above`")
        if not (self.above or self.cover) and self.core == "above":
            raise ValueError("an outer line has its foot on the dielectric below it. Remove `core`")
        if self.kind != "stripline" and self.above_material != LAMINATE:
            raise ValueError(
                "only a stripline has `above_material`. Use `mask` for a coating, or for an embedded line "
                "`cover: [{thickness: ..., material: ...}]`"
            )
        if (self.count > 1) != bool(self.spacing) or len(self.width) not in (1, self.count):
            raise ValueError(
                "several traces need `spacing`, and one `width` or one for each. "
                "Check them, and write decimals with a point"
            )
        if self.top_width and not 0.2 <= self.top_width.value / self.width[0].value <= 2:
            raise ValueError("`top_width` must be 0.2 to 2 times `width`. Check both")
        return self

    @model_validator(mode="after")
    def _fits_its_layers(self) -> Self:
        if self.planes:
            raise ValueError(
                "`planes` names layers of a `stackup`, for a section with a `layer`. Add it, or remove this"
            )
        if not self.has_plane and self.kind != "coplanar":
            raise ValueError(f"a {self.kind} needs its plane. Only `kind: coplanar`, with a `gap`, takes `planes: []`")
        if not self.has_plane and "plane_thickness" in self.model_fields_set:
            raise ValueError("with `planes: []` there is no plane. Remove `plane_thickness`")
        for side, usual in (("below", self.below_material), ("above", self.above_material)):
            plies = getattr(self, side) or []
            if usual != LAMINATE and all(ply.material not in (None, usual) for ply in plies):
                raise ValueError(f"each ply of `{side}` names another material than `{side}_material`. Remove that key")
        return self


class Budget(Strict):
    """The most loss, in dB, that a whole line may have at one frequency."""

    at: Frequency
    max_loss: Annotated[float, exact(within({"dB": 1.0}, 1e-3, 1e3, "0.001 to 1000 dB, with loss counted positive"))]


def _by_conductor(foil: Any) -> Any:
    return {"trace": foil} if isinstance(foil, str | int | float) else foil


class Line(Strict):
    name: Name
    foil: Annotated[FoilsByConductor, BeforeValidator(_by_conductor)] = FoilsByConductor()
    finish: str | None = None
    plating: Plating | None = None
    mode: Annotated[Literal["differential", "common"], Lowered] | None = None
    impedance: Annotated[Quantity, PlainValidator(within(units.RESISTANCE, 1, 1e3, "1 to 1000 ohm"))] | None = None
    dc_resistance: (
        Annotated[Quantity, PlainValidator(within(units.RESISTANCE_PER_LENGTH, 1e-3, 1e5, "0.001 to 1e5 ohm/m"))] | None
    ) = None
    limits: Limits | None = None  # in place of the board's
    budget: Budget | None = None
    section: Section | None = None
    files: Annotated[list[Measurement], Field(max_length=FILES_PER_LINE)] = []
    waveforms: Annotated[list[Waveform], Field(max_length=FILES_PER_LINE)] = []
    table: Table | None = None
    deembedded: bool = False

    @property
    def foils(self) -> tuple[str, ...]:
        """The foil on each of FACES."""
        return self.foil.by_face

    @property
    def is_rough(self) -> bool:
        return set(self.foils) != {SMOOTH}

    @property
    def knows_core(self) -> bool:
        """Whether it is known on which side the trace has its foot."""
        return not self.section or self.section.kind != "stripline" or bool(self.section.core)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(map(bool, (self.files, self.waveforms, self.table))) > 1:
            raise ValueError("a line takes one of `files`, `waveforms` and `table`. Keep one")
        if self.deembedded and not self.files:
            raise ValueError("`deembedded` describes S-parameters under `files`. Add them, or remove it")
        if self.section and self.section.auto and not self.impedance:
            raise ValueError(f"`{self.section.auto}: auto` is solved for the line's `impedance`. Add one, as in 50 ohm")
        if self.dc_resistance and not self.section:
            raise ValueError("`dc_resistance` constrains a `section`, and this line has none. Add one")
        if self.plating and (not self.section or self.section.kind == "stripline"):
            raise ValueError("`plating` lies on the exposed faces of a microstrip or coplanar `section`. Give one")
        if self.section and self.section.kind == "microstrip" and self.foil.upper_plane:
            raise ValueError("a microstrip has no upper plane. Remove `upper_plane` from `foil`")
        if self.section and not self.section.has_plane and self.foil.lower_plane:
            raise ValueError("with `planes: []` there is no lower plane. Remove `lower_plane` from `foil`")
        if self.mode and self.section and self.section.count != 2:
            raise ValueError("`mode` belongs to a pair. Give the section its `spacing`, or remove `mode`")
        return self


class Description(Strict):
    format: Annotated[Literal["1"], BeforeValidator(str)] = "1"
    name: Name | None = None
    lot: str = ""
    labels: Labels = {}
    limits: Limits = []
    temperature: Annotated[float, PlainValidator(units.parse_celsius)] | None = None
    conductivity: Annotated[Quantity, PlainValidator(parse_conductivity)] | None = None
    plane_conductivity: Annotated[float, exact(parse_conductivity)] | None = None
    etch: Annotated[Quantity, PlainValidator(within(units.LENGTH, -2e-4, 2e-4, "±200 um", signed=True))] | None = None
    finish: str | None = None
    stackup: Any = None  # read before these keys are, by layers/expansion.py
    datasheet: Annotated[list[DatasheetPoint], Listed, Field(max_length=100)] = []
    measured_dk: Annotated[list[DkPoint], Listed, Field(max_length=100)] = []
    materials: Annotated[dict[MaterialName, Material], Field(max_length=16)] = {}
    constructions: Annotated[dict[MaterialName, Construction], Field(max_length=64)] = {}
    foils: Annotated[dict[MaterialName, Foil], Field(max_length=16)] = {}
    assume: Priors = Priors()
    band: tuple[BandEdge, BandEdge] | None = None
    calibrated: bool | None = None
    switch_terms: SwitchTerms | None = None
    lines: Annotated[list[Line], Field(min_length=1, max_length=LINES)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("`band` must rise. Give its lower edge first")
        if self.switch_terms and self.calibrated:
            raise ValueError("`switch_terms` belong to raw data, but `calibrated` is true. Remove one")
        if self.conductivity and any(line.dc_resistance for line in self.lines):
            raise ValueError("`conductivity` and `dc_resistance` both set the conductivity. Keep one")
        if reserved := {AIR, LAMINATE} & set(self.materials) or {AIR, LAMINATE, ROUGH, SMOOTH} & set(self.foils):
            raise ValueError(f"the name `{reserved.pop()}` is built in. Choose another")
        if twice := set(self.materials) & set(self.foils):
            raise ValueError(f"`{twice.pop()}` names both a material and a foil. Rename one")
        for name, construction in self.constructions.items():
            if name in (AIR, LAMINATE, ROUGH, SMOOTH, *self.materials, *self.foils):
                raise ValueError(f"`{name}` names a construction, and another material or a foil too. Rename one")
            if construction.of not in (LAMINATE, *self.materials):
                raise ValueError(f"the construction `{name}` is of `{construction.of}`. Add that to `materials`")
        if any(foil.model == "erd" for foil in self.foils.values()):
            raise ValueError("a named foil cannot take the model erd. Choose another, or use roughness=erd")
        names, dielectrics = [line.name for line in self.lines], {AIR, LAMINATE, *self.materials, *self.constructions}
        for line in self.lines:
            if names.count(line.name) > 1:
                raise ValueError(f"two lines are named '{line.name}'. Rename one")
            if unknown := set(line.foils) - {ROUGH, SMOOTH, *self.foils}:
                raise ValueError(
                    f"line '{line.name}' uses the foil `{min(unknown)}`. Write rough or smooth, or add it to `foils`, "
                    f"as in `foils: {{{min(unknown)}: {{}}}}`"
                )
            if line.section and (unknown := line.section.materials - dielectrics):
                raise ValueError(f"line '{line.name}' uses the material `{min(unknown)}`. Add it to `materials`")
        return self
