"""A material model that stands on its own: it predicts any line, with a band, and needs neither JAX nor the board."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models import line as line_model
from ...models.fields.geometry import AIR, LAMINATE, Geometry
from ..assumptions.parameters import Z95
from ..base.errors import InputError, Notices
from ..board.layers.expansion import Unseen
from ..readers import units
from ..record import Record
from .conditions import TEMPERATURE, Conditions
from .corners import CORNERS, corner_values
from .estimate import Estimate, joint_band
from .line_spec import LineSpec, section_spec
from .predictor import LinePredictor
from .validity import Validity, swept

if TYPE_CHECKING:
    from skrf.media import DefinedGammaZ0

LineLike = str | Mapping[str, Any] | None  # a line's name, or a section's keys; None for the only line


@dataclass(frozen=True)
class MaterialModel:
    """What a fit identifies. `rivals` are the other models and minima that the data cannot rule out."""

    estimate: Estimate
    rivals: list[Estimate]
    conductor: str
    band: tuple[float, float] | None  # Hz, as measured; None for materials that were only stated
    lines: dict[str, LineSpec]
    misfit: list[list[float]] = field(default_factory=list)  # rows of Hz, and rms errors in α and β beyond the values'
    conditions: Conditions = field(default_factory=Conditions)
    # Only a model that was carried over to a design has these three, and it is not stored.
    measured_sections: tuple[Geometry, ...] | None = None
    used_at: Mapping[str, float] = field(default_factory=dict)  # the design's temperature and moisture
    unseen: Mapping[str, Unseen] = field(default_factory=dict)  # by line, from the design's stack-up

    def to_dict(self) -> dict[str, Any]:
        stored = asdict(self) | {"lines": [asdict(spec) for spec in self.lines.values()]}
        left_out = ["measured_sections", "used_at", "unseen", *["conditions"] * (self.conditions == Conditions())]
        return {key: value for key, value in stored.items() if key not in left_out}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MaterialModel":
        return cls(
            estimate=Estimate.from_dict(stored["estimate"]),
            rivals=list(map(Estimate.from_dict, stored["rivals"])),
            conductor=stored["conductor"],
            band=tuple(stored["band"]),
            lines={one["name"]: LineSpec.from_dict(one) for one in stored["lines"]},
            misfit=stored["misfit"],
            conditions=Conditions.from_dict(stored["conditions"]) if "conditions" in stored else Conditions(),
        )

    @classmethod
    def of_record(cls, record: Record) -> "MaterialModel":
        model = cls.from_dict(record.model)
        return model if "conditions" in record.model else replace(model, conditions=Conditions.of_record(record))

    @property
    def celsius(self) -> float | None:
        """At which its values hold, if a board or a design has stated it."""
        return self.used_at.get(TEMPERATURE, self.conditions.celsius)

    @cached_property
    def validity(self) -> Validity | None:
        """Where it holds. Materials that were only stated have no range."""
        sections = self.measured_sections
        if sections is None:
            sections = tuple(spec.geometry for spec in self.lines.values() if spec.geometry)
        return self.band and Validity(self.band, sections, self.conditions, self.used_at, self.unseen)

    @cached_property
    def _warnings(self) -> Notices:
        """Those that its methods have given, so that a loop gets each once."""
        return Notices()

    def _hold(self, frequency: Any, *specs: LineSpec) -> None:
        if self.validity and np.size(frequency):
            self.validity.warn(specs, swept(float(np.min(frequency)), float(np.max(frequency))), self._warnings)

    def _asked(self, line: LineLike, frequency: Any) -> LineSpec:
        """The line that a caller names or describes, with a warning where it leaves the range."""
        spec = section_spec(line, self.estimate, self.lines.values()) if isinstance(line, Mapping) else self.line(line)
        self._hold(frequency, spec)
        return spec

    def permittivity(self, frequency: np.ndarray | float, material: str = LAMINATE) -> np.ndarray:
        """A laminate's complex relative permittivity, Dk·(1 − j·Df), as an isotropic simulator needs it.

        After a fit with `dielectric.anisotropy`, it is the out-of-plane one.
        """
        if material != AIR and f"{self.estimate.materials.prefix(material)}dk" not in self.estimate.values:
            raise InputError(f"the model has no dielectric '{material}'. Use a name from its board's `materials`.")
        self._hold(frequency)
        return self.estimate.permittivity(frequency, material)

    def line(self, name: str | None = None) -> LineSpec:
        if name is None and len(self.lines) == 1:
            name = next(iter(self.lines))
        if name not in self.lines:
            cause = "several lines" if name is None else f"no line '{name}'"
            raise InputError(f"the model has {cause}. Choose one with line=NAME: {', '.join(self.lines)}.")
        return self.lines[name]

    def without_dispersion(self) -> "MaterialModel":
        return replace(self, lines={name: replace(spec, dispersion=0.0) for name, spec in self.lines.items()})

    def knows_impedance(self, line: LineSpec) -> bool:
        """One trace or a pair has one from its section. With no section, it must have been measured."""
        if line.geometry:
            return len(line.modes) <= 2
        return any(f"{line.copper}.impedance_ohm" in error for error in self.estimate.errors)

    def predictor(self, line: LineSpec, frequency: np.ndarray) -> LinePredictor:
        return LinePredictor(line, frequency, self.estimate, self.conductor)

    def gamma(self, frequency: np.ndarray, line: LineLike = None) -> np.ndarray:
        """The propagation constants, (modes, frequencies) in 1/m, of a line by its name or by its section's keys."""
        return self.predictor(self._asked(line, frequency), frequency).gamma()

    def differentiable(
        self, frequency: Any, line: LineLike = None
    ) -> tuple[Callable[[Mapping[str, Any]], Any], dict[str, float]]:
        """γ as a JAX function of a mapping of values, and the model's own values: its materials, and sizes in um.

        `line` is a line's name, or a mapping with a section's keys. docs/research/extending.md has the limits.
        """
        from .differentiable import differentiable_line  # loads JAX

        return differentiable_line(self._asked(line, frequency), frequency, self.estimate, self.conductor)

    def media(self, frequency: Any, line: LineLike = None, mode: str | None = None) -> "DefinedGammaZ0":
        """A scikit-rf Media, at 50 ohm ports for one trace, and 100 or 25 ohm for a pair's modes."""
        from skrf import Frequency
        from skrf.media import DefinedGammaZ0

        grid = frequency if isinstance(frequency, Frequency) else Frequency.from_f(frequency, unit="Hz")
        spec = self._asked(line, grid.f)
        if (mode := mode or spec.modes[0]) not in spec.modes:
            raise InputError(f"line '{spec.name}' has no mode '{mode}'. Choose one of {', '.join(spec.modes)}.")
        series, shunt = self.predictor(spec, grid.f).per_metre()
        gamma = line_model.propagation(series, shunt)[spec.modes.index(mode)]
        impedance = line_model.impedance(series, shunt, 1.0 if mode == "common" else -1.0)
        return DefinedGammaZ0(
            grid, z0_port=np.array({"differential": 100.0, "common": 25.0}.get(mode, 50.0)), z0=impedance, gamma=gamma
        )

    def network(self, frequency: Any, length: str | float, line: LineLike = None) -> Any:
        """A scikit-rf Network at 50 ohm, near ends first. `length` has a unit, or is in metres."""
        from skrf import Frequency, Network

        grid = frequency if isinstance(frequency, Frequency) else Frequency.from_f(frequency, unit="Hz")
        try:
            metres = units.parse(length, units.LENGTH).value if isinstance(length, str) else length
        except ValueError as error:
            raise InputError(f"length: {error}.") from None
        predictor = self.predictor(self._asked(line, grid.f), grid.f)
        return Network(frequency=grid, s=predictor.scattering(metres), z0=50)

    def unexplained(self, frequency: np.ndarray) -> np.ndarray:
        """The 95 % half-widths that the misfit adds to a prediction, as α + jβ. Past its rows they scale as γ does."""
        known, alpha, beta = np.transpose(self.misfit or [[1.0, 0.0, 0.0]])
        return Z95 * frequency * np.interp(frequency, known, (alpha + 1j * beta) / known)

    def envelope(self, predict: Callable[[Estimate], np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A real prediction with its 95 % band, which takes in the rivals' too."""
        estimates = (self.estimate, *self.rivals)
        values, half_widths = zip(*(estimate.half_width(predict) for estimate in estimates))
        return values[0], *joint_band(values, half_widths, [estimate.weight for estimate in estimates])

    def at_corner(self, corner: str) -> "MaterialModel":
        """The model whose loss, on its own lines and in its band, follows one end of the 95 % band."""
        if corner not in CORNERS:
            raise InputError(f"corner={corner} is not known. Choose one of {', '.join(CORNERS)}.")
        if corner == "typical":
            return self
        if self.band is None:
            raise InputError(f"corner={corner} needs an identified model, and stated materials have no band. Give one.")
        frequency = np.linspace(max(self.band[0], self.band[1] / 20), self.band[1], 12)
        predictors = [self.predictor(spec, frequency) for spec in self.lines.values()]

        def loss(estimate: Estimate) -> np.ndarray:
            return np.concatenate([np.real(predictor.gamma(estimate)) for predictor in predictors])

        typical, low, high = self.envelope(loss)
        misfit = np.real(self.unexplained(frequency))
        if corner == "high_loss":
            target = typical + np.hypot(high - typical, misfit)
        else:
            target = np.maximum(typical - np.hypot(typical - low, misfit), 0.1 * typical)
        values = corner_values(self.estimate.values, lambda moved: loss(self.estimate.with_values(**moved)), target)
        ratio = values["conductivity"] / self.estimate.values["conductivity"]
        lines = {
            name: replace(spec, conductivity=spec.conductivity and ratio * spec.conductivity)
            for name, spec in self.lines.items()
        }
        return replace(self, estimate=self.estimate.with_values(**values), lines=lines)
