"""What to fit and how: the composed config, validated into plain objects."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import yaml
from pydantic import BeforeValidator, Field, PlainValidator, ValidationError, model_validator

from ...models.causal import FractionalModel
from ...models.dielectrics import DIELECTRICS
from ...models.tabulated import DebyeSum, ShapedTransition
from ..base.errors import InputError
from ..board.keys import BandEdge, Frequency, Listed, Strict
from ..board.material_keys import Foil, Microns
from ..board.priors import Priors
from ..readers import units
from ..record import LossMethod

CONF = Path(__file__).parents[2] / "conf"
Band = tuple[BandEdge, BandEdge]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Dk = Annotated[float, Field(ge=1, le=100)]
Df = Annotated[float, Field(gt=0, le=1)]


@cache
def shipped_config(group: str, name: str) -> dict[str, Any]:
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))


def _flattened(nested: Any) -> Any:
    """Hydra reads `fix.narrow.width_um` as nesting; parameter names keep their dots."""
    if not isinstance(nested, Mapping):
        return nested
    flat = {}
    for key, value in nested.items():
        flat |= {f"{key}.{k}": v for k, v in _flattened(value).items()} if isinstance(value, Mapping) else {key: value}
    return flat


def _with_unit(frequency: Any) -> Any:
    """A bare number that can only be hertz needs no unit."""
    return f"{frequency} Hz" if isinstance(frequency, int | float) and frequency >= 1e6 else frequency


_Flat = BeforeValidator(_flattened)
Frequencies = Annotated[list[Annotated[Frequency, BeforeValidator(_with_unit)]], Listed]
_Edge = Annotated[BandEdge, BeforeValidator(_with_unit)]


class Stage(Strict):
    lines: Literal["all", "smooth", "rough"] | list[str] = "all"
    band: Band = (0.0, float("inf"))
    loss_band: Band = (0.0, float("inf"))  # narrows `band` for the loss alone
    residuals: Annotated[list[Literal["loss", "delay"]], Field(min_length=1)] = ["loss", "delay"]
    free: list[str]  # parameter names, or the groups `dielectric` and `roughness`
    copper: Literal["as_built", "smooth"] = "as_built"
    delay_error: Annotated[float, Field(ge=0, le=1)] = 0.0  # relative; what the stage's model is known to miss by
    match: Literal["gamma", "gms"] | None = None


class Scenario(Strict):
    name: str = "custom"
    stages: list[Stage] = []
    datasheet: bool = False  # the datasheet defines the dielectric
    roughness: bool = True

    @model_validator(mode="after")
    def _has_stages(self) -> Self:
        if (self.name == "auto") == bool(self.stages):
            raise ValueError("a scenario needs `stages`, and a name other than auto")
        return self

    @classmethod
    def shipped(cls, name: str) -> "Scenario":
        return cls.model_validate(shipped_config("scenario", name))

    @property
    def is_joint(self) -> bool:
        """Whether one stage fits both Df and the roughness."""
        frees = [set(stage.free) for stage in self.stages]
        return self.roughness and any(free & {"roughness", "rf"} and free & {"dielectric", "df"} for free in frees)


class ShapeParameter(Strict):
    value: Finite
    bounds: tuple[Finite, Finite]
    free: bool = True
    log: bool = False


class Dielectric(Strict):
    model: str
    dk: Dk | None = None
    df: Df | None = None
    anisotropy: Annotated[float, Field(ge=0.5, le=2)] | None = None
    shape: dict[str, ShapeParameter] = {}
    poles: Annotated[int, Field(ge=5, le=10)] = 10
    stiffness: Annotated[float, Field(gt=0, le=10)] = 0.7
    functions: dict[str, str] = {}  # the user's own models. Only a record here: `tabulated` has them as data
    tabulated: dict[str, DebyeSum] = {}

    @property
    def formula(self) -> Callable[..., Any]:
        return self.tabulated.get(self.model) or DIELECTRICS[self.model]

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.model not in (*DIELECTRICS, *self.tabulated, "auto"):
            raise ValueError(f"the model must be one of {', '.join([*DIELECTRICS, *self.tabulated])}")
        return self

    @classmethod
    def shipped(cls, name: str) -> "Dielectric":
        return cls.model_validate(shipped_config("dielectric", name))

    def with_model(self, name: str) -> "Dielectric":
        """Another model, from the same starting values."""
        if name in self.tabulated:
            return self.model_copy(update={"model": name})
        return self.shipped(name).model_copy(update={"dk": self.dk, "df": self.df, "anisotropy": self.anisotropy})


class Roughness(Foil):
    causal: bool = True
    # Of an effective roughness dielectric:
    thickness_um: Microns = 2.0
    dk: Dk = 12.0
    df: Df = 0.2
    functions: dict[str, str] = {}  # as for the dielectric
    shape: dict[str, ShapeParameter] = {}
    tabulated: dict[str, ShapedTransition | FractionalModel] = {}

    @property
    def formulas(self) -> tuple[str, ...]:
        return (*super().formulas, *self.tabulated)

    @classmethod
    def shipped(cls, name: str) -> "Roughness":
        return cls.model_validate(shipped_config("roughness", name))


class Assume(Priors):
    name: str

    @property
    def is_ideal(self) -> bool:
        return self.name == "ideal"

    @classmethod
    @cache
    def shipped(cls, name: str) -> "Assume":
        return cls.model_validate(shipped_config("assume", name))


class Conductor(Strict):
    model: Literal["eddy", "analytic"]


class Optimizer(Strict):
    name: Literal["lm", "scipy_trf", "lbfgs", "adam", "pattern"]
    max_steps: Annotated[int, Field(ge=1, le=10**6)]


class Tracking(Strict):
    enabled: bool
    experiment: str


class Report(Strict):
    enabled: bool


class Settings(Strict):
    scenario: Scenario
    dielectric: Dielectric
    roughness: Roughness
    conductor: Conductor
    optimizer: Optimizer
    tracking: Tracking
    report: Report
    match: Literal["gamma", "gms"]
    starts: Annotated[int, Field(ge=1, le=64)]
    fix: Annotated[dict[str, Annotated[units.Quantity, PlainValidator(lambda x: units.parse(x, units.PLAIN))]], _Flat]
    start: Annotated[dict[str, Finite], _Flat]
    bounds: Annotated[dict[str, tuple[Finite, Finite]], _Flat]
    free: Annotated[list[str], Listed]
    report_at: Frequencies
    # A stored config may lack these, so each default is what gmsfit did before it had the key.
    assume: Assume = Assume(name="ideal")
    dispersion: Literal["formula", "none"] = "formula"
    loss_method: LossMethod = "local"
    band: tuple[_Edge, _Edge] | None = None
    lines: Annotated[list[str], Listed, Field(min_length=1)] | None = None

    @classmethod
    def plain(cls) -> "Settings":
        """Enough to read a board's own materials: no choices, and nothing assumed."""
        groups = {"dielectric": Dielectric.shipped("wideband_debye"), "roughness": Roughness(model="huray")}
        return cls.model_construct(**groups, assume=Assume(name="ideal"), fix={}, start={}, bounds={}, free=[])


Validated = TypeVar("Validated", bound=Strict)


def validated(kind: type[Validated], config: Mapping[str, Any]) -> Validated:
    try:
        return kind.model_validate(config)
    except ValidationError as failure:
        lines = [
            f"setting {'.'.join(map(str, error['loc']))}: {error['msg'].removeprefix('Value error, ')}."
            for error in failure.errors()
        ]
        raise InputError("\n".join([*lines[:6], "See `gmsfit COMMAND --help`."])) from None
