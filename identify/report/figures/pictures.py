"""Plots as pictures, drawn by Matplotlib. Only `pyplot_figure` needs pyplot, and so a backend."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, ScalarFormatter
from matplotlib.transforms import ScaledTranslation

from ...base.output import one_line
from .plots import Curve, Form, Panel, Plot

_STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-12, 12),  # no common factor above the axis
    "grid.color": "#e6e6e6",
    "xtick.bottom": False,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.markerscale": 2,
    "text.parse_math": False,  # a line may be named $x$
    "savefig.bbox": "standard",
    "svg.image_inline": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "gmsfit",  # the same plot gives the same file
}
_STROKES: dict[str, Any] = {
    "line": {"linewidth": 1},
    "dashed": {"linewidth": 1, "linestyle": "--"},
    "thick": {"linewidth": 2},
    "dots": {"linestyle": "", "marker": ".", "markersize": 4.5, "markeredgewidth": 0, "alpha": 0.6},
    "rings": {"linestyle": "", "marker": "o", "fillstyle": "none"},
}
_DPI = 100
_WIDTH = 1100  # in pixels, as are the sizes below
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 16, 30, 50  # around each panel
_LEGEND_ROW = 20
_LEGEND_LETTER, _LEGEND_HANDLE = 7, 60
_BAND_OPACITY = 0.2


@contextmanager
def plot_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        yield


def _draw_curve(axes: Axes, curve: Curve) -> None:
    x, y = curve.x, curve.y
    shared: Any = {"color": curve.colour, "label": one_line(curve.legend)}
    if curve.style == "shape":
        axes.fill(x, y, linewidth=0, **shared)
    elif curve.style == "layer" and curve.low is not None:
        axes.fill_between(x, curve.low, y, linewidth=0, **shared)
    else:
        axes.plot(x, y, **shared, **_STROKES[curve.style])
        if curve.low is not None and curve.high is not None:
            axes.fill_between(x, curve.low, curve.high, color=curve.colour, alpha=_BAND_OPACITY, linewidth=0)


def _mark_axis(axis: Axis, named: Sequence[tuple[float, str]], most: int) -> None:
    if named:
        axis.set_ticks([place for place, _ in named], [one_line(name) for _, name in named])
    else:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ScalarFormatter())
    axis.set_minor_locator(NullLocator())


def _draw_panel(axes: Axes, panel: Panel) -> None:
    """The axes may have shown another panel, so this sets all that any panel sets."""
    x_range, y_range = panel.axis_ranges()
    axes.set(xscale="linear", xlim=x_range, ylim=y_range, aspect="equal" if panel.to_scale else "auto")
    axes.set(title=one_line(panel.title), xlabel=panel.x_label)
    axes.grid(not (panel.y_ticks or panel.to_scale))
    for curve in panel.curves:
        _draw_curve(axes, curve)
    for low, high in panel.extrapolated():
        axes.axvspan(low, high, color="black", alpha=0.07, linewidth=0)
    # Placing the labels by hand spares Matplotlib a second layout of every tick.
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.27, axes.figure.dpi_scale_trans))
    axes.yaxis.set_label_coords(-0.15, 0.5)
    if panel.log_x:
        axes.set_xscale("log")
    _mark_axis(axes.xaxis, panel.x_ticks, 5)
    _mark_axis(axes.yaxis, panel.y_ticks, 7)
    if panel.log_x and not panel.x_ticks:
        axes.xaxis.set_major_formatter("{x:.10g}")
        if (ratio := x_range[1] / x_range[0]) > 10:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 300 else (1,)))


def _legend_grid(panels: list[Panel], width: float) -> tuple[int, int]:
    """The number of a legend's columns, and its height."""
    labels = {curve.legend for panel in panels for curve in panel.curves if curve.legend}
    widths = [_LEGEND_HANDLE + _LEGEND_LETTER * len(label) for label in labels]
    columns = max(1, len(labels) if sum(widths) <= width else int(width // max(widths)))
    return columns, _LEGEND_ROW * math.ceil(len(labels) / columns)


def _add_legend(owner: Figure | Axes, of: list[Axes], **placing: Any) -> None:
    artists = [artist for axes in of for artist in (*axes.lines, *axes.collections, *axes.patches)]
    # Matplotlib calls an artist with no label _child0, _child1 and so on.
    entries = {label: one for one in artists if (label := str(one.get_label())) and not label.startswith("_child")}
    if entries:
        owner.legend(entries.values(), list(entries), borderaxespad=0, **placing)


def draw(plot: Plot, figure: Figure) -> Figure:
    """Call it within `plot_style`. Margins are fixed, because a layout engine would double the time."""
    legend_columns, legend_height = _legend_grid([one for one in plot.panels if not one.own_legend], _WIDTH - _LEFT)
    height = legend_height + math.ceil(len(plot.panels) / plot.columns) * plot.row_height
    figure.set_size_inches(_WIDTH / _DPI, height / _DPI)
    width = _WIDTH / plot.columns - _LEFT - _RIGHT
    sharing = []
    for number, panel in enumerate(plot.panels):
        row, column = divmod(number, plot.columns)
        own_columns, own_height = _legend_grid([panel] if panel.own_legend else [], width)
        left = column * _WIDTH / plot.columns + _LEFT
        bottom = height - legend_height - (row + 1) * plot.row_height + _BOTTOM
        tall = max(plot.row_height - _TOP - _BOTTOM - own_height, 40)
        names = _LEGEND_LETTER * max((len(name) for _, name in panel.y_ticks), default=0)
        place = ((left + names) / _WIDTH, bottom / height, (width - names) / _WIDTH, tall / height)
        axes = figure.axes[number] if number < len(figure.axes) else figure.add_axes(place)
        axes.set(position=place, visible=True)
        _draw_panel(axes, panel)
        if panel.own_legend:
            axes.title.set_y(1 + own_height / tall)
            _add_legend(axes, [axes], ncols=own_columns, loc="lower left", bbox_to_anchor=(0, 1))
        else:
            sharing.append(axes)
    _add_legend(figure, sharing, ncols=legend_columns, loc="upper left", bbox_to_anchor=(_LEFT / _WIDTH, 1))
    return figure


def encoded(figure: Figure, form: Form = "png") -> bytes:
    """Call it within `plot_style`."""
    stream = io.BytesIO()
    if form == "png":
        figure.savefig(stream, format=form, dpi=_DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    else:
        for line in (line for axes in figure.axes for line in axes.lines):
            line.set_rasterized(line.get_marker() == ".")  # as elements, a fit's dots take 2 MB
        figure.savefig(stream, format=form, dpi=_DPI, metadata={"Creator": None, "Date": None})
    return stream.getvalue()


@cache
def _reused_figure() -> Figure:
    """Making axes and their ticks takes longer than drawing them."""
    return Figure()


def picture(plot: Plot, form: Form = "png") -> bytes:
    with plot_style():
        figure = _reused_figure()
        figure.legends.clear()
        for axes in figure.axes:
            axes.set_visible(False)
            for artist in filter(None, [*axes.lines, *axes.collections, *axes.patches, axes.get_legend()]):
                artist.remove()
        return encoded(draw(plot, figure), form)


def pyplot_figure(plot: Plot) -> Figure:
    """A figure that pyplot knows, so that a notebook or `pyplot.show()` shows it."""
    import matplotlib.pyplot as pyplot  # chooses a backend, which a command must never do

    with plot_style():
        return draw(plot, pyplot.figure())
