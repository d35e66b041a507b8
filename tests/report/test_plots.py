import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from gmsfit.identify.base.numbers import per_cent
from gmsfit.identify.report.figures.page_data import plot_data
from gmsfit.identify.report.figures.pictures import draw, encoded, picture, plot_style
from gmsfit.identify.report.figures.plots import Curve, Panel, Plot
from gmsfit.identify.report.pages import page
from gmsfit.identify.report.text import figures
from matplotlib.figure import Figure
from PIL import Image

RED = "#ff0000"
TEMPLATE = """{% extends "base.html" %}{% from "parts.html" import plot %}
{% block body %}{% for one in plots %}{{ plot(one, "") }}{% endfor %}{% endblock %}"""
# Each chart's tick labels as they are written on its canvas, with the value that lies at each label's place.
WRITTEN_TICKS = """() => [...shownPlots.values()].flatMap(shown => shown.charts).map(chart => {
    const ticks = {x: [], y: []};
    chart.ctx.fillText = (text, x, y) => {
        const [key, place] = chart.ctx.textAlign === "right" ? ["y", y] : ["x", x];
        if (!isNaN(text)) ticks[key].push([+text, place, chart.valToPos(+text, key, true)]);
    };
    chart.batch(() => chart.redraw(false));
    return ticks;
})"""


def opened(browser, plots):
    Path("template.html").write_text(TEMPLATE)
    Path("plots.html").write_text(page("template.html", Path.cwd(), plots=plots), encoding="utf-8")
    tab, problems = browser.new_page(offline=True), []
    for event in ("console", "dialog", "pageerror"):
        tab.on(event, lambda problem: problems.append(problem))
    tab.goto(Path("plots.html").absolute().as_uri())
    assert tab.locator("canvas").count() == len(plots) and not problems
    return tab


def plots_of_any_scale(log_x):
    random = np.random.default_rng(1)
    for _ in range(100):
        x = np.sort(10 ** random.uniform(-3, 3, 2))
        y = random.normal() * 10 ** random.uniform(-4, 2) * (1 + 10 ** random.uniform(-4, 1) * np.array([0, 1]))
        yield Plot([Panel("y", [Curve(x, y, RED)], log_x=log_x)], 1)


def red_centre(png):
    pixels = np.asarray(Image.open(io.BytesIO(png))).astype(int)
    rows, columns = np.nonzero(pixels[..., 0] - pixels[..., 2] > 60)
    return columns.mean() + 0.5, rows.mean() + 0.5


@pytest.mark.slow
@pytest.mark.parametrize("log_x", [False, True])
def test_tick_labels_of_pictures_are_true_at_any_scale(log_x):
    for plot in plots_of_any_scale(log_x):
        with plot_style():
            (axes,) = draw(plot, Figure()).axes
            for axis in (axes.xaxis, axes.yaxis):
                low, high = axis.get_view_interval()
                labels = [float(label.get_text().replace("−", "-")) for label in axis.get_ticklabels()]
                ticks = [(at, label) for at, label in zip(axis.get_ticklocs(), labels) if low <= at <= high]
                assert len(ticks) >= 2
                for at, label in ticks:
                    assert label == pytest.approx(at, rel=1e-9, abs=1e-9 * (high - low))


@pytest.mark.parametrize("log_x", [False, True])
def test_tick_labels_of_pages_are_true_at_any_scale(log_x, browser):
    with opened(browser, list(plots_of_any_scale(log_x))) as tab:
        for chart in tab.evaluate(WRITTEN_TICKS):
            for ticks in chart.values():
                assert len(ticks) >= 2
                for _, written_at, value_at in ticks:
                    assert written_at == pytest.approx(value_at, abs=1)


def test_picture_and_page_put_a_point_where_the_ticks_say(browser):
    corners = Curve(np.array([0.0, 10]), np.array([0.0, 4]), "#0000ff", "dots")
    plot = Plot([Panel("y", [corners, Curve(np.array([6.0]), np.array([1.0]), RED, "dots")])], 1)
    with plot_style():
        (axes,) = draw(plot, Figure(dpi=100)).axes
    across, up = axes.transData.transform((6, 1))
    assert red_centre(picture(plot)) == pytest.approx((across, plot.row_height - up), abs=1)
    with opened(browser, [plot]) as tab:
        (ticks,) = tab.evaluate(WRITTEN_TICKS)
        zoom = tab.evaluate("uPlot.pxRatio")
        place = [next(at for value, at, _ in ticks[key] if value == wanted) / zoom for key, wanted in zip("xy", (6, 1))]
        assert red_centre(tab.locator("canvas").screenshot()) == pytest.approx(place, abs=1.5)


def test_a_log_axis_of_many_decades_starts_at_its_first_point():
    x = np.geomspace(1e-4, 4e3, 9)
    assert Panel("wide", [Curve(x, x, "black")], log_x=True).axis_ranges()[0] == pytest.approx((1e-4, 4e3), rel=2e-3)
    assert Panel("empty", log_x=True).axis_ranges()[0][0] > 0


@pytest.mark.parametrize("form", ["png", "svg"])
def test_a_picture_keeps_nothing_of_the_one_before(form):
    x, names = np.array([1.0, 2, 900]), [(1, "one"), (200, "two")]
    plain, banded = Curve(x, x, RED), Curve(x / 7, -x, RED, "line", "a", "a", -2 * x, x)
    kinds = [{"log_x": True}, {"to_scale": True}, {"own_legend": True}, {"x_ticks": names}, {"y_ticks": names}]
    plots = [Plot([Panel("other", [banded], measured=(1, 2))] * 2, 2, row_height=500)]
    plots += [Plot([Panel("y", [banded if number % 2 else plain], **kind)], 2) for number, kind in enumerate(kinds)]
    with plot_style():
        on_new_axes = [encoded(draw(plot, Figure()), form) for plot in plots]
    assert [picture(plot, form) for plot in plots] == on_new_axes
    assert [picture(plot, form) for plot in reversed(plots)] == on_new_axes[::-1]


def awkward_plots():
    name = '<a href="x">&\x00\n線</script>'
    return [
        Plot([Panel(name, [Curve(np.arange(len(y)) + 1.0, np.array(y), RED, style, name, name)])], 1, 120)
        for y in ([], [1.0], [2.0, 2.0], [0.0, 0.0], [np.nan, 1, np.inf], [np.nan, np.nan])
        for style in ("line", "dashed", "dots")
    ]


@pytest.mark.parametrize("plot", awkward_plots())
def test_awkward_curves_and_names_are_drawn_in_pictures(plot):
    drawing = ElementTree.fromstring(picture(plot, "svg"))
    assert not drawing.findall(".//{*}a")
    assert not any(re.search("nan|inf", path.get("d", "")) for path in drawing.findall(".//{*}path"))
    assert not re.search("nan|inf", str(plot_data(plot)))
    assert Image.open(io.BytesIO(picture(plot))).width == 1100


def test_awkward_curves_and_names_are_drawn_in_pages(browser):
    with opened(browser, awkward_plots()) as tab:
        assert not tab.locator("a").count() and tab.inner_text("h4").startswith('<a href="x">&')


@pytest.mark.parametrize(("share", "text"), [(1.8, "180 %"), (0.123, "12 %"), (0.00085, "0.085 %"), (0, "0 %")])
def test_shares_have_no_exponent(share, text):
    assert per_cent(share) == text


def test_intervals_have_no_exponent():
    assert figures(0.00002, 0.00001, 0.003) == ("0.0000200", "0.0000100 to 0.00300")
    assert figures(1234.0, 100, 5000) == ("1234", "100 to 5000")
