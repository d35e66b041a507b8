"""A plot as plain data, so that one description serves both the page and the picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555")
BLACK = "#000000"
Span = tuple[float, float]
Form = Literal["png", "svg"]  # of a picture


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


class Curve(NamedTuple):
    """A `layer` is filled from `low` up to `y`, and a `shape` is a filled outline. A line may have a band."""

    x: np.ndarray
    y: np.ndarray
    colour: str
    style: Literal["line", "dashed", "thick", "dots", "rings", "layer", "shape"] = "line"
    name: str = ""  # shown on hover
    legend: str = ""  # curves with the same text share one entry
    low: np.ndarray | None = None
    high: np.ndarray | None = None
    point_names: Sequence[str] = ()  # shown on hover, in place of `name`


@dataclass
class Panel:
    title: str
    curves: list[Curve] = field(default_factory=list)
    x_label: str = "Frequency, GHz"
    log_x: bool = False
    measured: Span | None = None  # the rest of the x axis is shaded
    y_range: Span | None = None  # by default, all that the curves reach
    to_scale: bool = False
    own_legend: bool = False  # otherwise the plot has one for all its panels
    x_ticks: Sequence[tuple[float, str]] = ()  # names in place of numbers
    y_ticks: Sequence[tuple[float, str]] = ()

    def axis_ranges(self) -> tuple[Span, Span]:
        x = span_of([curve.x for curve in self.curves])
        y = span_of([y for curve in self.curves for y in (curve.y, curve.low, curve.high) if y is not None])
        if self.to_scale:
            return x, y
        low, high = with_margin(x, 0 if self.log_x or self.measured else 0.02)
        if self.log_x:  # on a wide one, the margin would reach below zero
            low = max(low, 0.999 * x[0]) if x[0] > 0 else high / 10
        return (low, high), self.y_range or with_margin(y, 0.05)

    def extrapolated(self) -> list[Span]:
        """The parts of the x axis that lie outside the measured band."""
        if self.measured is None:
            return []
        (start, end), _ = self.axis_ranges()
        return [(low, high) for low, high in ((start, self.measured[0]), (self.measured[1], end)) if high > low]


class Plot(NamedTuple):
    panels: list[Panel]
    columns: int
    row_height: int = 310  # in pixels, of a plot 1100 wide


def side_by_side(panels: list[Panel], row_height: int = 290) -> Plot:
    return Plot(panels, 2 if len(panels) == 4 else min(len(panels), 3), row_height)


def span_of(arrays: list[np.ndarray]) -> Span:
    values = np.concatenate([np.zeros(0), *arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)


def with_margin(span: Span, share: float) -> Span:
    low, high = span
    margin = max(share * (high - low), 1e-6 * abs(high), 1e-12)
    return low - margin, high + margin


def robust_range(curves: list[Curve]) -> Span:
    """A y range without the outliers at the lowest frequencies, which would flatten all the rest."""
    known = [curve.y[np.isfinite(curve.y)] for curve in curves]
    return with_margin(span_of([np.quantile(y, [0.015, 0.985]) for y in known if len(y)]), 0.2)
