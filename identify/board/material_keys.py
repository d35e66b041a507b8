"""The keys that describe a laminate, a foil or a plating. The config's `roughness` group is a foil too."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from ...models.constants import REFERENCE_FREQUENCY
from ...models.copper.surfaces import GRADIENT
from ...models.dielectrics import DIELECTRICS
from ...models.fields.geometry import FACES, LAMINATE
from ...models.materials import ROUGH
from ...models.roughness import TRANSITIONS
from ..readers import units
from ..readers.units import Quantity
from .keys import Df, Dk, Frequency, Listed, Lowered, MaterialName, Strict, exact, parse_dk, within

Rf = Annotated[float, Field(ge=1, le=100)]
Microns = Annotated[float, Field(gt=1e-3, le=100)]
Film = Annotated[Quantity, PlainValidator(within(units.LENGTH, 1e-9, 5e-5, "1 nm to 50 um"))]
Ratio = Annotated[Quantity, PlainValidator(within(units.PLAIN, 0.1, 10, "0.1 to 10"))]
_NEEDS = {
    "table": "path",
    "cannonball": "rz_um",
    "additive": "levels",
    "multiplicative": "levels",
    "by_face": "levels",
}


class Material(Strict):
    dk: Dk
    df: Df
    at: Frequency = REFERENCE_FREQUENCY
    dk_in_plane: Annotated[float, exact(parse_dk)] | None = None
    fit: Annotated[list[Annotated[Literal["dk", "df"], Lowered]], Listed] = []
    model: MaterialName | None = None

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.model not in (None, *DIELECTRICS):
            raise ValueError(f"`model` must be one of {', '.join(DIELECTRICS)}. Correct it")
        return self


class Construction(Strict):
    """Another glass style or resin content of a laminate."""

    of: MaterialName = LAMINATE
    dk_ratio: Ratio = Quantity(1.0)
    df_ratio: Ratio = Quantity(1.0)


class Level(Strict):
    model: str
    rf: Rf | None = None
    sr_um: Microns | None = None
    rq_um: Microns | None = None
    faces: list[str] = list(FACES)


class Foil(Strict):
    model: MaterialName | None = None  # in a board file, None follows the config
    rf: Rf | None = None
    sr_um: Microns | None = None
    rq_um: Microns | None = None
    levels: Annotated[list[Level], Field(max_length=4)] = []
    rz_um: Microns | None = None
    path: str | None = None

    @property
    def formulas(self) -> tuple[str, ...]:
        """The models that may make up one level."""
        return (*TRANSITIONS, GRADIENT)

    @property
    def is_stated(self) -> bool:
        """Whether it gives every value, so that it needs no fit."""
        levels = self.levels or [self]
        return bool(
            self.path
            or self.rz_um
            or self.model == "none"
            or all(one.rq_um or (one.rf and one.sr_um) for one in levels)
        )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        formulas = self.formulas
        if self.model not in (*formulas, *_NEEDS, "auto", "none", "erd", None):
            known = ", ".join([*formulas, *_NEEDS, "auto", "none"])
            raise ValueError(f"'{self.model}' is no roughness model. Choose one of {known}")
        if self.model in _NEEDS and not getattr(self, key := _NEEDS[self.model]):
            raise ValueError(f"this model needs roughness.{key}, or in a board file `{key}`. Give it")
        for level in self.levels:
            if level.model not in formulas or not level.faces or set(level.faces) - set(FACES):
                raise ValueError(f"a level takes a model of {', '.join(formulas)}, and faces of {', '.join(FACES)}")
            if self.model == "multiplicative" and (set(level.faces) != set(FACES) or level.model == GRADIENT):
                raise ValueError("multiplicative levels cover every face, and none is a gradient. Use by_face")
        return self


class FoilsByConductor(Strict):
    """A plane that is not named has the foil of `planes`, or else the trace's."""

    trace: MaterialName = ROUGH
    planes: MaterialName | None = None
    lower_plane: MaterialName | None = None
    upper_plane: MaterialName | None = None

    @property
    def by_face(self) -> tuple[str, ...]:
        planes = self.planes or self.trace
        return self.trace, self.trace, self.lower_plane or planes, self.upper_plane or planes


class Plating(Strict):
    """Thicknesses. The fields stand in the order of the layers, outermost first."""

    gold: Film | None = None
    silver: Film | None = None
    tin: Film | None = None
    palladium: Film | None = None
    nickel: Film | None = None

    @property
    def layers(self) -> dict[str, Quantity]:
        return {metal: thickness for metal, thickness in self if thickness}
