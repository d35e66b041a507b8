"""A model's range: the frequencies, lines and conditions that it saw. Every prediction and export is held to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...models.constants import REFERENCE_FREQUENCY
from ...models.fields.geometry import Geometry
from ..base.errors import Notices
from ..board.layers.expansion import Unseen
from .conditions import TEMPERATURE, USUAL, Conditions
from .line_spec import LineSpec

Span = tuple[float, float]
FREQUENCY, GEOMETRY, MATERIAL, MOISTURE = "frequency", "geometry", "material", "moisture"
_SAME_FREQUENCY = 1.001
_SAME_KELVIN = 5.0  # a room's own changes
_MOST_OCTAVES_BELOW = 3  # further down the loss is the copper's resistance, which is no less certain
_PLANELESS = "unbacked coplanar line"


class Departure(NamedTuple):
    """One way in which a number leaves the range."""

    subject: str  # FREQUENCY, GEOMETRY, MATERIAL, TEMPERATURE or MOISTURE
    text: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}"


def swept(low: float, top: float) -> Span:
    """What a sweep is held to. Most start near DC, where none is measured, so its part below 1 GHz does not count."""
    return max(low, min(top, REFERENCE_FREQUENCY)), top


def _between(low: float, high: float, unit: str, scale: float = 1.0) -> str:
    ends = dict.fromkeys(f"{float(f'{end * scale:.3g}'):g}" for end in (low, high))
    return f"{' to '.join(ends)} {unit}".strip()


def kind_in_words(geometry: Geometry) -> str:
    """A cover, or the lack of a plane, puts the field elsewhere, and so makes another kind."""
    kind = {"coplanar": "coplanar line"}.get(geometry.kind, geometry.kind) if geometry.has_plane else _PLANELESS
    return f"embedded {kind}" if geometry.cover else kind


def _sizes(geometry: Geometry) -> dict[str, list[float]]:
    """`height` is to the nearest plane, or with none to the grounds; `clearance` is to the copper beside a trace."""
    heights = (geometry.below, geometry.above) if geometry.has_plane else (geometry.gap,)
    return {
        "width": list(geometry.widths),
        "thickness": [geometry.thickness],
        "height": [min(filter(None, heights), default=np.inf)],
        "clearance": list(filter(None, (geometry.spacing, geometry.gap))),
    }


def _spans(sections: Iterable[Geometry]) -> dict[str, Span]:
    """A clearance is new only where it is finer than any feature that was measured."""
    each = [_sizes(section) for section in sections]
    seen = {name: [size for sizes in each for size in sizes[name]] for name in each[0]}
    finest = min(seen.pop("clearance") + seen["width"] + seen["height"])
    return {name: (min(sizes), max(sizes)) for name, sizes in seen.items()} | {"clearance": (finest, np.inf)}


@dataclass(frozen=True)
class Validity:
    band: Span  # Hz
    sections: tuple[Geometry, ...]  # as measured; none if the lines had none
    conditions: Conditions
    used_at: Mapping[str, float]  # the temperature and the moisture that a design asks for
    unseen: Mapping[str, Unseen] = field(default_factory=dict)  # by a design's line

    def _of_kind(self, kind: str) -> list[Geometry]:
        return [section for section in self.sections if kind_in_words(section) == kind]

    def _other_lines(self, geometry: Geometry | None) -> list[tuple[Departure, np.ndarray]]:
        """Each with the shares that it adds to the bands of loss, delay and impedance."""
        if geometry is None or not self.sections:
            return []
        found, alike = [], self._of_kind(kind_in_words(geometry))
        if not alike:
            seen = " and ".join(dict.fromkeys(f"{kind_in_words(section)}s" for section in self.sections))
            kind = kind_in_words(geometry)
            text = f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}, where only {seen} were measured"
            found.append((Departure(GEOMETRY, text), np.array(USUAL["other_kind"])))
        spans = _spans(alike or self.sections)
        for name, sizes in _sizes(geometry).items():
            low, high = spans[name]
            for size in dict.fromkeys(size for size in sizes if size != low):
                if (excess := max(low / size, size / high) / USUAL["alike_within"][name]) > 1:
                    seen = _between(low, high, "um", 1e6) if high < np.inf else f"nothing under {low * 1e6:.3g} um"
                    text = f"a {name} of {_between(size, size, 'um', 1e6)}, where {seen} was measured"
                    found.append((Departure(GEOMETRY, text), np.log2(excess) * np.array(USUAL["other_size"])))
        return found

    def _other_materials(self, spec: LineSpec) -> list[tuple[Departure, np.ndarray]]:
        """The same. A dielectric adds no share, since its errors are among the materials'."""
        dielectrics, foil = self.unseen.get(spec.name, ([], ""))
        found = [(Departure(MATERIAL, text), np.zeros(3)) for text in dielectrics]
        return found + [(Departure(MATERIAL, foil), np.array(USUAL["other_foil"]))] * bool(foil)

    def _of_line(self, spec: LineSpec) -> list[tuple[Departure, np.ndarray]]:
        return self._other_lines(spec.geometry) + self._other_materials(spec)

    def _other_frequencies(self, low: float, top: float) -> list[Departure]:
        lowest, highest = self.band[0] / _SAME_FREQUENCY, self.band[1] * _SAME_FREQUENCY
        ends = [end for end in (low, top) if not lowest <= end <= highest]
        if not ends:
            return []
        asked = " and ".join(dict.fromkeys(f"{end / 1e9:.4g}" for end in ends))
        measured = f"{self.band[0] / 1e9:.4g} to {self.band[1] / 1e9:.4g} GHz"
        return [Departure(FREQUENCY, f"{asked} GHz, where {measured} was measured")]

    def _other_conditions(self) -> list[Departure]:
        found = []
        for against, value in self.used_at.items():
            low, high = self.conditions.span(against)
            if against != TEMPERATURE and not low <= value <= high:
                text = f"{against} of {value:g}, where {_between(low, high, '')} was measured"
                found.append(Departure(MOISTURE, text))
            elif against == TEMPERATURE and not low - _SAME_KELVIN <= value <= high + _SAME_KELVIN:
                found.append(Departure(TEMPERATURE, f"{value:.4g} C, where {self._temperatures()} was measured"))
        return found

    def _temperatures(self) -> str:
        if self.conditions.celsius is None:
            return "room temperature"
        return _between(*self.conditions.span(TEMPERATURE), "C")

    def departures(self, spec: LineSpec, frequency: Span) -> list[Departure]:
        of_line = [departure for departure, _ in self._of_line(spec)]
        return [*self._other_frequencies(*frequency), *of_line, *self._other_conditions()]

    def allowance(self, spec: LineSpec, frequency: np.ndarray) -> np.ndarray:
        """What the range adds to the 95 % bands of loss, delay and impedance, as shares: (3, frequencies).

        Other conditions add nothing here, since their errors are among the materials'.
        """
        above = np.log2(frequency / self.band[1]).clip(0)
        below = np.log2(self.band[0] / frequency).clip(0, _MOST_OCTAVES_BELOW)
        by_frequency = np.outer(USUAL["above_the_band"], above) + np.outer(USUAL["below_the_band"], below)
        return np.sqrt(by_frequency**2 + sum(shares[:, None] ** 2 for _, shares in self._of_line(spec)))

    def _temperature_advice(self) -> str:
        if TEMPERATURE in self.conditions.trends:
            return "The campaign's trend is carried straight on. Measure at this temperature to be sure."
        return (
            f"The model has no slope of its own, so Df rises by about {100 * USUAL['per_kelvin']['df'][0]:g} % a "
            "kelvin, within the published range of 0.38 to 0.72 %. A campaign at several temperatures would measure it."
        )

    def warn(self, specs: Iterable[LineSpec], frequency: Span, notices: Notices) -> None:
        """A warning for each way in which these lines, over these frequencies, leave the range."""
        messages = [f"in {one}. Measure a band that takes it in." for one in self._other_frequencies(*frequency)]
        for spec in specs:
            if texts := [departure.text for departure, _ in self._other_lines(spec.geometry)]:
                messages.append(f"in {GEOMETRY}, on line '{spec.name}': {'; '.join(texts)}. Measure one like it.")
            if texts := [departure.text for departure, _ in self._other_materials(spec)]:
                messages.append(
                    f"in {MATERIAL}, on line '{spec.name}': {'; '.join(texts)}. The bands are wider for that. Measure "
                    "a coupon on this layer, or name the model's material, as in `below_material: laminate`."
                )
        for one in self._other_conditions():
            advice = self._temperature_advice() if one.subject == TEMPERATURE else "Its trend is carried straight on."
            messages.append(f"in {one}. {advice}")
        for message in messages:
            notices.add("extrapolated", f"outside the model's range {message}")

    def lot_caveat(self) -> str:
        """Empty if the bands take in the scatter between lots."""
        if self.conditions.lots > 1:
            return ""
        return (
            "the model is of one lot, so its bands hold for that lot, as it was on the day. Another lot, or a damp "
            "board, may well lose a tenth more."
        )

    def described(self) -> dict[str, str]:
        """The range in words, by subject."""
        lines = []
        for kind in dict.fromkeys(map(kind_in_words, self.sections)):
            width, thickness, height = (
                _between(*_spans(self._of_kind(kind))[name], "um", 1e6) for name in ("width", "thickness", "height")
            )
            ground = "the grounds" if _PLANELESS in kind else "the nearest plane"
            lines.append(f"{kind}s {width} wide and {thickness} thick, {height} from {ground}")
        conditions = self.conditions
        moisture = [
            f"{name} {_between(*conditions.span(name), '')}" for name in conditions.trends if name != TEMPERATURE
        ]
        return {
            FREQUENCY: _between(*self.band, "GHz", 1e-9),
            GEOMETRY: "; ".join(lines) or "only the measured lines, which have no section",
            TEMPERATURE: self._temperatures() + ", as the board states none" * (conditions.celsius is None),
            MOISTURE: ", ".join(moisture) or "as on the day of the measurement",
            "lots": str(conditions.lots),
        }
