"""The typed record of a fit. result.json, its validation and docs/reference/result-file.md follow from it.

Stored results must open in every later release: add a field with a default, and never rename or remove one.
"""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

FORMAT = 1
RESULT_FILE = "result.json"
HEADLINE = {"dk": "Dk", "df": "Df", "rf": "RF", "sr_um": "SR"}
Status = Literal["identified", "weak", "at_bound", "fixed"]
Verdict = Literal["pass", "fail", "marginal", ""]
LossMethod = Literal["local", "delta_l"]
WORST_FIRST: tuple[Verdict, ...] = ("fail", "marginal", "", "pass")


def worst_verdict(verdicts: Iterable[Verdict]) -> Verdict:
    """Nothing passes while one of its limits could not be judged, or if it has none."""
    places = [WORST_FIRST.index(verdict) for verdict in verdicts]
    return WORST_FIRST[min(places)] if places else ""


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="allow", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds it. Fields that were never set stay out."""
        return self.model_dump(mode="json", exclude_unset=True)


class Models(Part):
    """The models that were chosen."""

    dielectric: str
    """The laminate's."""
    roughness: str
    """The foil's, or `none`."""
    conductor: str
    """`eddy` or `analytic`."""
    laminates: dict[str, str] = {}
    """The model of each named laminate under test."""
    foils: dict[str, str] = {}
    """The model of each named foil."""


class BudgetRow(Part):
    """What one source of error does to a parameter."""

    source: str
    """Such as `noise`, or the name of a size."""
    half_width: float
    """At 95 %, in the parameter's unit."""
    assumed: bool
    """True for a usual tolerance that the interval leaves out."""


class Interval(Part):
    """A value with its uncertainty."""

    value: float
    """The best value."""
    low: float
    """The lower end of the 95 % interval."""
    high: float
    """Its upper end."""


class Finding(Interval):
    """A material parameter."""

    status: Status
    """How far it can be trusted."""
    verdict: str
    """The same in a sentence, with what to do."""
    budget: list[BudgetRow]
    """Its sources of error, largest first."""
    label: str = ""
    """What to call it, where its name alone would mislead."""


class Toleranced(Interval):
    """A quantity that entered the fit with a prior."""

    stated: float
    """The centre of that prior."""
    assumed: bool = False
    """True if the prior comes from `assume`, and not from the board file."""


class DielectricPoint(Part):
    """The laminate at one frequency."""

    frequency_hz: float
    dk: float
    """The relative permittivity."""
    dk_low: float
    dk_high: float
    df: float
    """The loss tangent."""
    df_low: float
    df_high: float
    measured: bool
    """False where it is extrapolated."""


class Errors(Part):
    rms_loss_db_per_in: float
    """The model minus the measurement."""
    rms_delay_ps_per_in: float
    """The same for phase delay."""
    max_gms_error_per_in: float
    """The largest error in the GMS transmission's magnitude, over the length (Shlepnev 2017, Table 1)."""
    max_delay_ps_per_in: float
    """The largest error in phase delay."""


class LineErrors(Errors):
    """How far the model that is handed over lies from one mode of one line."""

    name: str
    """The line's."""
    mode: str
    """`single`, `differential` or `common`."""
    adjusted_rms_loss_db_per_in: float | None = None
    """The rms error once the line's own factors are added to the model."""
    adjusted_rms_delay_ps_per_in: float | None = None
    """The same for phase delay."""


class WarningRow(Part):
    """A warning."""

    code: str
    """Short, and stable between releases."""
    message: str
    """The cause, and what to do."""


class Minimum(Part):
    """One roughness model at one minimum. Its parameters' values are further keys."""

    roughness: str
    """The model. With several ranked foils, theirs joined by `+`."""
    score: float
    """Its AIC (Akaike's criterion) less the best one's. This is not the fit's score."""

    @property
    def values(self) -> dict[str, float]:
        return self.model_extra or {}


class Ranked(Minimum, Errors):
    """A roughness model at its best minimum, with the errors of its worst line. Its parameters are further keys."""

    plausible: bool
    """False if the data rule it out."""


class RankedDielectric(Part):
    """A dielectric model, with its best roughness model."""

    dielectric: str
    """The model."""
    score: float
    """Its AIC (Akaike's criterion) less the best one's. This is not the fit's score."""
    plausible: bool
    """False if the data rule it out."""


class QuotedLoss(Part):
    """The measured loss at one frequency, smoothed by `loss_method`."""

    line: str
    """The line's name."""
    mode: str
    """`single`, `differential` or `common`."""
    frequency_hz: float
    loss_db_per_in: float
    uncertainty_db_per_in: float
    """At 95 %; or with `delta_l`, 3σ + |mean| of the residuals within ±1 GHz."""
    uncertainty_percent: float | None = None
    """The same, in per cent of the loss."""

    @classmethod
    def of(cls, line: str, mode: str, at: float, loss: float, uncertainty: float) -> "QuotedLoss":
        sizes = {"uncertainty_db_per_in": float(uncertainty), "uncertainty_percent": float(100 * uncertainty / loss)}
        return cls(line=line, mode=mode, frequency_hz=at, loss_db_per_in=float(loss), **sizes)


class LimitCheck(Part):
    """One line against one of its limits on loss, or on the loss's uncertainty."""

    line: str
    """The line's name."""
    mode: str
    """`single`, `differential` or `common`."""
    frequency_hz: float
    max_loss_db_per_in: float | None
    """The limit; null if only the uncertainty has one."""
    loss_db_per_in: float | None
    """As measured; null outside the usable band."""
    uncertainty_db_per_in: float | None
    """As in `quoted_loss`."""
    verdict: Verdict
    """`marginal` if the limit lies inside the uncertainty or a fault's reach; empty where it cannot be judged."""
    uncertainty_percent: float | None = None
    """In per cent of the loss."""
    max_uncertainty_percent: float | None = None
    """The limit on that."""


class ImpedanceCheck(Part):
    """The measured impedance of one mode of one line at 1 GHz, against its limits if it has any."""

    line: str
    """The line's name."""
    mode: str
    """`single`, `differential` or `common`."""
    impedance_ohm: float | None
    """The mean of its coupons; null if their reflections do not show it."""
    uncertainty_ohm: float | None
    """At 95 %, with the calibration's error."""
    verdict: Verdict
    """`marginal` if a limit lies inside the uncertainty; empty with no limit, or if it could not be judged."""
    min_impedance_ohm: float | None
    """The lower limit."""
    max_impedance_ohm: float | None
    """The upper one."""

    @property
    def has_limit(self) -> bool:
        return self.min_impedance_ohm is not None


class FileQuality(Part):
    """One measurement, with its IEEE 370 metrics in per cent. Raw data has none."""

    file: str
    """As the board file names it."""
    line: str
    """The line's name."""
    through: str
    """The ports at the two ends of each trace."""
    passivity: float | None = None
    """100 is perfect."""
    reciprocity: float | None = None
    """The same."""
    causality: float | None = None
    """The same."""
    skew_ps: float | None = None
    """Of a pair: by how much the second trace lags the first."""


class Impedances(Part):
    """A line's impedance at 1 GHz, in ohm. A pair's is the differential one."""

    tdr: float
    """As its reflections show it."""
    uncertainty: float | None = None
    """At 95 %, with the coupons' scatter, but not the error of the calibration."""
    solver: float | None = None
    """From the stated sizes, with smooth copper."""


class Quality(Part):
    """What the checks of the data saw."""

    files: list[FileQuality]
    impedance: dict[str, Impedances]
    """By line."""


class LineBand(Part):
    """The predicted loss, delay and impedance of one mode of one line, at the frequencies of `bands`."""

    name: str
    """As the board file gives it."""
    mode: str
    """`single`, `differential` or `common`."""
    measured: list[bool]
    """False where it is extrapolated."""
    loss_db_per_in: list[float]
    loss_db_per_in_low: list[float]
    loss_db_per_in_high: list[float]
    delay_ps_per_in: list[float]
    delay_ps_per_in_low: list[float]
    delay_ps_per_in_high: list[float]
    impedance_ohm: list[float] = []
    """The real part of the mode's characteristic impedance. It is empty where that is not known."""
    impedance_ohm_low: list[float] = []
    impedance_ohm_high: list[float] = []

    @property
    def loss(self) -> tuple[list[float], list[float], list[float]]:
        return self.loss_db_per_in, self.loss_db_per_in_low, self.loss_db_per_in_high

    @property
    def delay(self) -> tuple[list[float], list[float], list[float]]:
        return self.delay_ps_per_in, self.delay_ps_per_in_low, self.delay_ps_per_in_high

    @property
    def impedance(self) -> tuple[list[float], list[float], list[float]]:
        return self.impedance_ohm, self.impedance_ohm_low, self.impedance_ohm_high


class DielectricBands(Part):
    """A laminate's curves with their 95 % bands, from below the measured band to twice its top."""

    frequency_hz: list[float]
    measured: list[bool]
    """False where it is extrapolated."""
    dk: list[float]
    """The relative permittivity."""
    dk_low: list[float]
    dk_high: list[float]
    df: list[float]
    """The loss tangent."""
    df_low: list[float]
    df_high: list[float]


class Bands(DielectricBands):
    """The same for the laminate under test, and the curves of the lines."""

    lines: list[LineBand]


class Fold(Part):
    """A part of the data, predicted by a fit to the rest."""

    name: str
    """A line, or a third of the band."""
    error: float
    """The rms of the relative error in loss and of three times that in delay, in per cent."""


class Score(Part):
    """How well the fit predicts what it did not see. It is fair between any two fits of the same data."""

    value: float
    """The rms of the folds' errors, in per cent. Lower is better."""
    folds: list[Fold]
    """The same, in the same order, for any fit of the same data."""
    data: str
    """A digest of the data. Scores compare only where it is equal."""


class BoardSource(Part):
    """The board that was fitted."""

    name: str
    """As the board file gives it."""
    lot: str
    """As the board file gives it, or empty."""
    labels: dict[str, str] = {}
    """Those of its file, and of a campaign's template and manifest."""
    path: str | None
    """Of its file; null for a mapping."""
    description: dict[str, Any]
    """Its file's content, as written."""


class StackupSource(Part):
    """The stack-up of the board that was fitted, whole, so that its file may go."""

    path: str | None
    """Of its file; null if the layers stood in the board file."""
    sha256: str | None
    """Of that file."""
    zone: str | None
    """Which of the file's stack-ups it is, if it has several."""
    layers: dict[str, Any]
    """As they were read, in gmsfit's own form."""
    materials: dict[str, str]
    """For each dielectric or mask layer that a measured line had, its material's name in `model`."""
    foils: dict[str, str]
    """For each copper layer that carried a measured line, its foil's name in `model`."""


class LossFactorPoint(Part):
    """The roughness loss factor as measured, with no model assumed."""

    frequency_hz: float
    loss_factor: float
    """What multiplies smooth copper's loss."""


class Cost(Part):
    """What the fit took."""

    optimizer: str
    """Its name."""
    evaluations: int
    """Of the residuals."""
    seconds: float
    """With any compiling."""


class Record(Part):
    """All that `simulate`, `export` and `compare` need, so that a run folder can be moved."""

    format: int
    """The version of this layout."""
    id: str
    """Random, and the same in every copy of this result."""
    gmsfit: str
    """The release that made it."""
    summary: list[str] = []
    """What can be relied on and what to measure next, in a few sentences."""
    assume: str = "ideal"
    """What was assumed of the board beyond its file."""
    scenario: str
    """The one that was run."""
    scenario_reason: str
    """Why `auto` chose it."""
    models: Models
    causal_roughness: bool
    """False if the roughness adds no inductance beyond its loss."""
    dispersion: list[str]
    """The dispersion formulas that were used."""
    effective: bool
    """True if Dk and Df describe a line with no section, and not a material."""
    converged: bool
    """Whether every stage reached a minimum."""
    mlflow_run_id: str | None
    """Null if it was not tracked."""
    band_hz: tuple[float, float]
    """The measured band."""
    parameters: dict[str, Finding]
    """By name. `dk` and `df` are at 1 GHz. `rf` and `sr_um` are absent without roughness."""
    tolerances: dict[str, Toleranced]
    """By name."""
    process: dict[str, Interval] = {}
    """What a design shares: `side_slope`, `etch_um`, `conductivity`, and the two surfaces' `rf_core` and `rf_oxide`."""
    dielectric: list[DielectricPoint]
    """At 1 and 10 GHz, and at `report_at`."""
    lines: list[LineErrors]
    warnings: list[WarningRow]
    ranking: list[Ranked]
    """Best first."""
    dielectric_ranking: list[RankedDielectric] = []
    """With `dielectric=auto`: best first."""
    minima: list[Minimum]
    """The chosen one, then those that fit as well."""
    validation: list[LineErrors]
    """With three or more lines, each one when a fit to the others predicts it."""
    score: Score | None = None
    quoted_loss: list[QuotedLoss]
    limits: list[LimitCheck] = []
    """The verdict on each of the board file's `limits` on loss."""
    impedances: list[ImpedanceCheck] = []
    """The measured impedances, with the verdicts on their limits."""
    quality: Quality
    bands: Bands
    materials: dict[str, DielectricBands] = {}
    """Each named laminate under test."""
    history: list[list[float]]
    """For each stage, χ² as it fell."""
    model: dict[str, Any]
    """The stored `MaterialModel`: the materials with their errors, their rivals, and the lines' sections."""
    board: BoardSource
    stackup: StackupSource | None = None
    inputs: dict[str, str]
    """The SHA-256 of each input file."""
    config: dict[str, Any]
    """The composed settings."""
    versions: dict[str, str]
    """Of Python and the libraries."""
    created: str
    """In UTC."""
    loss_factor: list[LossFactorPoint] = []
    """Only where the dielectric was held."""
    cost: Cost

    @property
    def warning_codes(self) -> list[str]:
        """Each code once, in the order in which they arose."""
        return list(dict.fromkeys(warning.code for warning in self.warnings))

    @property
    def loss_method(self) -> LossMethod:
        return self.config.get("loss_method", "local")

    def with_fields(self, **fields: Any) -> "Record":
        return self.model_copy(update=fields)

    def with_warning(self, code: str, message: str) -> "Record":
        return self.with_fields(warnings=[*self.warnings, WarningRow(code=code, message=message)])
