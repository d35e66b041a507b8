"""A stack-up as a sentence, a table and a picture, for the terminal and for any page."""

import math

import numpy as np

from ..base.output import short
from ..readers.stackups.formats import NAMES
from ..readers.stackups.stackup import AIR, Layer, Stackup
from .figures.model_figures import COPPER
from .figures.plots import Curve, Panel, Plot
from .text import Table, without_empty_columns

_NOT_STATED = "?"
_MASK, _PLANE = "#1f7a4d", "#7d4218"
_PLY_COLOURS = ("#e3d9a6", "#a9c9e6", "#c5dfb0", "#dcbfdc", "#f2c6a0", "#b5dcd8", "#cfcfcf", "#e9b7b7")
_ROW = 17  # pixels, of the thinnest layer


def kind_word(layer: Layer) -> str:
    return "plane" if layer.is_plane else layer.construction or layer.kind


def _microns(layer: Layer) -> str:
    if not layer.thickness:
        return _NOT_STATED
    value, tolerance = layer.thickness
    return f"{1e6 * value:.5g}" + (f" ± {1e6 * tolerance:.3g}" if tolerance else "")


def _row(layer: Layer) -> list[str]:
    missing = "" if layer.kind == "copper" or layer.material == AIR else _NOT_STATED
    return [
        f"{layer.name} ({layer.alias})" if layer.alias else layer.name,
        kind_word(layer),
        _microns(layer),
        layer.material or "",
        f"{layer.dk:.5g}" if layer.dk else missing,
        f"{layer.df:.4g}" if layer.df else missing,
        f"{layer.at / 1e9:.4g}" if layer.at else "",
        f"{layer.conductivity / 1e6:.4g}" if layer.conductivity else "",
        layer.foil or "",
        layer.note or "",
    ]


def stackup_table(stackup: Stackup) -> Table:
    headings = ["Layer", "Kind", "Thickness, um", "Material", "Dk", "Df", "At, GHz", "MS/m", "Foil", "Note"]
    return without_empty_columns([headings, *map(_row, stackup.built)])


def stackup_sentences(stackup: Stackup) -> list[str]:
    """What it is, what was left out, and what it lacks."""
    built = stackup.built
    opening = f"{stackup.source.name}, read as {NAMES[stackup.format]}" if stackup.source else "The stack-up"
    opening += f", zone {stackup.zone}" * bool(stackup.zone) + f": {len(stackup.copper)} copper layers"
    if all(layer.thickness for layer in built):
        opening += f", {1e3 * sum(layer.thickness.value for layer in built if layer.thickness):.4g} mm in all"
    sentences = [opening + (f", finish {stackup.finish}." if stackup.finish else ".")]
    if others := [layer.name for layer in stackup.layers if layer.kind == "other"]:
        sentences.append(f"No line is made of these, so they are left out: {', '.join(others)}.")
    if any(_NOT_STATED in _row(layer)[2:6] for layer in built):
        sentences.append(f"{_NOT_STATED} marks what is missing, or is a placeholder such as a Dk of 1 or a Df of 0.")
    if len(stackup.copper) > 2 and not any(layer.construction for layer in built):
        sentences.append("It does not tell cores from prepregs.")
    return sentences


def _legend(layer: Layer) -> str:
    if layer.kind != "dielectric" or not layer.material:
        return kind_word(layer)
    return ", ".join(filter(None, [short(layer.material), layer.construction]))


def stackup_plot(stackup: Stackup) -> Plot:
    """Heights go as the square root of the thickness, so that every layer has room for its name."""
    plies = dict.fromkeys(_legend(layer) for layer in stackup.built if layer.kind == "dielectric")
    colours = {legend: _PLY_COLOURS[number % len(_PLY_COLOURS)] for number, legend in enumerate(plies)}
    colours |= {"copper": COPPER, "plane": _PLANE, "mask": _MASK}
    curves, ticks, top = [], [], 0.0
    for layer in stackup.built:
        height = min(max(math.sqrt(layer.thickness.value / 40e-6), 1), 5) if layer.thickness else 1
        edges = top - np.array([0.04, 0.04, height - 0.04, height - 0.04])
        curves.append(Curve(np.array([0.0, 1, 1, 0]), edges, colours[_legend(layer)], "shape", legend=_legend(layer)))
        ticks.insert(0, (round(top - height / 2, 3), f"{short(layer.name)}, {_microns(layer)} um"))
        top -= height
    title = "From the top down; heights are not to scale"
    panel = Panel(title, curves, "", y_range=(top, 0), x_ticks=[(0, "")], y_ticks=ticks)
    return Plot([panel], 1, round(80 - _ROW * top))
