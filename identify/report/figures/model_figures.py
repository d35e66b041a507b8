"""The plots of an identified model, which need no measurements."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ....models import line as line_model
from ....models.causal import inductance_part, loss_part
from ....models.constants import INCH
from ....models.fields.geometry import AIR, FACES, Box, Geometry
from ....models.materials import ROUGH
from ...base.output import short
from ...gms.channel import delay_ps_per_in, loss_db_per_in
from ...gms.tdr import step_response
from ...prediction.estimate import Estimate
from ...prediction.line_spec import LineSpec
from ...prediction.model import MaterialModel
from ...record import DielectricBands, Record
from ..text import laminates, line_name
from .plots import Curve, Panel, Plot, colour, side_by_side, span_of

_LOSS_COLOURS = {"smooth copper": "#e69f00", "roughness": "#d55e00", "plating": "#6a3d9a", "dielectric": "#56b4e9"}
_DIELECTRIC_COLOURS = ("#cfe8cf", "#f2e6b8", "#bfdcee", "#e3cfe8")
_LAMINATE = "#6a3d9a"
COPPER = "#b8692e"


def _in_ghz(band: tuple[float, float]) -> tuple[float, float]:
    return band[0] / 1e9, band[1] / 1e9


def curve_with_band(ghz: np.ndarray, band: ArrayLike, ink: str, name: str = "") -> Curve:
    value, low, high = np.array(band)
    return Curve(ghz, value, ink, "line", name, short(name), low, high)


def dielectric_rows(laminate: str, bands: DielectricBands) -> dict[str, np.ndarray]:
    """By the title of its panel, the value, the low end and the high end of Dk and of Df."""
    prefix = f"{short(laminate)}: " if laminate else ""
    return {
        f"{prefix}Dk": np.array([bands.dk, bands.dk_low, bands.dk_high]),
        f"{prefix}Df": np.array([bands.df, bands.df_low, bands.df_high]),
    }


def bands_plot(record: Record) -> Plot:
    """A row for each laminate, then the lines."""
    bands = record.bands
    curves = {}
    for name, one in laminates(record).items():
        for title, band in dielectric_rows(name, one).items():
            curves[title] = [curve_with_band(np.array(one.frequency_hz) / 1e9, band, _LAMINATE)]
    ghz = np.array(bands.frequency_hz) / 1e9
    lines = [(line, colour(number), line_name(line.name, line.mode)) for number, line in enumerate(bands.lines)]
    curves["Predicted loss, dB/in"] = [curve_with_band(ghz, line.loss, ink, name) for line, ink, name in lines]
    curves["Predicted phase delay, ps/in"] = [curve_with_band(ghz, line.delay, ink, name) for line, ink, name in lines]
    if known := [curve_with_band(ghz, line.impedance, ink, name) for line, ink, name in lines if line.impedance_ohm]:
        curves["Predicted impedance, ohm"] = known
    measured = _in_ghz(record.band_hz)
    return Plot([Panel(title, rows, log_x=True, measured=measured) for title, rows in curves.items()], 2, 290)


def loss_split(model: MaterialModel, spec: LineSpec, frequency: np.ndarray) -> dict[str, np.ndarray]:
    """The first mode's loss in dB/in, by its cause. The parts add up to the whole."""

    def loss(series: np.ndarray, shunt: np.ndarray) -> np.ndarray:
        return loss_db_per_in(line_model.propagation(series, shunt)[0])

    bare = model.predictor(replace(spec, plating=None), frequency)
    series, shunt = bare.per_metre(model.estimate.smooth())
    copper = loss(series, 1j * np.imag(shunt))
    smooth = loss(series, shunt)
    rough = loss(*bare.per_metre())
    parts = {"smooth copper": copper}
    if np.any(rough != smooth):
        parts["roughness"] = rough - smooth
    if spec.plating:
        parts["plating"] = loss(*model.predictor(spec, frequency).per_metre()) - rough
    return parts | {"dielectric": smooth - copper}


def loss_split_plot(model: MaterialModel, band: tuple[float, float]) -> Plot | None:
    frequency = np.linspace(*band, 120)
    panels = []
    for spec in model.lines.values():
        if not spec.geometry and not spec.copper:  # all of its loss is lumped in Df
            continue
        panel = Panel(f"Loss of {short(line_name(spec.name, spec.modes[0]))}, dB/in")
        below = np.zeros_like(frequency)
        for cause, loss in loss_split(model, spec, frequency).items():
            panel.curves.append(
                Curve(frequency / 1e9, below + loss, _LOSS_COLOURS[cause], "layer", cause, cause, below)
            )
            below = below + loss
        panels.append(panel)
    if not panels:
        return None
    _, top = span_of([panel.curves[-1].y for panel in panels])
    return side_by_side([replace(panel, y_range=(0, 1.05 * top)) for panel in panels])


def _surfaces(model: MaterialModel, foil: str, frequency: np.ndarray) -> Iterator[tuple[str, np.ndarray, bool]]:
    """A foil's K0 on each kind of face, then on the trace's bottom by each rival model. The last item marks a rival."""

    def by_face(estimate: Estimate) -> np.ndarray:
        return estimate.materials.roughness(estimate.values, frequency, estimate.values["conductivity"], foil=foil)

    excess = by_face(model.estimate)
    if np.all(excess == excess[0]):
        yield "all faces", excess[0], False
    else:
        names = [face.replace("_", " ") for face in FACES]
        if np.all(excess[2] == excess[3]):
            names[2:] = ["planes"]
        for name, one in zip(names, excess):
            yield name, one, False
    for rival in model.rivals:
        levels = [level for one in rival.materials.every_foil if one.name == foil for level in one.levels]
        name = rival.roughness if foil == ROUGH or not levels else levels[0].model
        yield f"{name}, as likely", by_face(rival)[0], True


def roughness_plot(model: MaterialModel, band: tuple[float, float]) -> Plot | None:
    """A row for each foil."""
    materials = model.estimate.materials
    frequency = np.geomspace(1e7, 4 * band[1], 150)
    colours: dict[str, str] = {}
    panels = []
    for foil in materials.every_foil:
        if not foil.levels:
            continue
        own_name = materials.foil_name if foil.name == ROUGH else foil.name
        prefix = "" if own_name == ROUGH else f"{short(own_name)}: "
        surfaces = list(_surfaces(model, foil.name, frequency))
        for title, part in (("Roughness loss factor", loss_part), ("Roughness inductance factor", inductance_part)):
            panel = Panel(prefix + title, log_x=True, measured=_in_ghz(band))
            for name, excess, is_rival in surfaces:
                ink = colours.setdefault(name, colour(len(colours)))
                style = "dashed" if is_rival else "line"
                panel.curves.append(Curve(frequency / 1e9, 1 + part(excess), ink, style, name, name))
            panels.append(panel)
    return Plot(panels, 2, 290) if panels else None


def causality_plot(model: MaterialModel, band: tuple[float, float]) -> Plot | None:
    """Figure 16 of Dmitriev-Zdorov (2020) for this board: one loss factor, causal and real, on 4 in of a line."""
    spec = next((spec for spec in model.lines.values() if spec.geometry and spec.rough), None)
    if spec is None or not model.estimate.materials.levels:
        return None
    frequency = np.arange(1, 501) * min(band[1], 5e10) / 500
    predictor = model.predictor(spec, frequency)
    traces = len(spec.modes)
    drive = np.array([1.0, -1.0])[:traces]
    delays = Panel(f"Phase delay of {short(spec.name)}, ps/in", log_x=True)
    tdr = Panel("TDR impedance of 4 in, ohm", x_label="Time, ns")
    for number, name in enumerate(("causal", "real")):
        estimate = replace(model.estimate, materials=replace(model.estimate.materials, causal=name == "causal"))
        series, shunt = predictor.per_metre(estimate)
        delay = delay_ps_per_in(frequency, line_model.propagation(series, shunt)[0])
        curve = Curve(frequency / 1e9, delay, colour(number), "line" if name == "causal" else "dashed", name, name)
        delays.curves.append(curve)
        reflection = line_model.scattering(series, shunt, 4 * INCH)[:, :traces, :traces] @ drive @ drive / traces
        time, ohms = step_response(frequency, reflection, 50.0 * traces)
        round_trip = 2 * 4 * 1e-12 * delay[-1]
        inside = (time > 2 / frequency[-1]) & (time < max(0.95 * round_trip, 4 / frequency[-1]))
        tdr.curves.append(curve._replace(x=time[inside] * 1e9, y=ohms[inside]))
    return side_by_side([delays, tdr])


def _section_panel(name: str, geometry: Geometry, reach: float, colours: dict[str, str]) -> Panel:
    over = geometry.above + geometry.plane_thickness if geometry.above else geometry.cover + geometry.below
    bottom, top = -(geometry.plane_thickness or geometry.below / 4), geometry.below + geometry.thickness + over

    def shape(box: Box, ink: str, legend: str = "", inset: float = 0.0) -> Curve:
        left, right, low, high = np.clip(box, [-reach, -reach, bottom, bottom], [reach, reach, top, top])
        x = np.array([left, right, right - inset, left + inset])
        foot, head = (high, low) if geometry.core_above else (low, high)
        return Curve(1e6 * x, 1e6 * np.array([foot, foot, head, head]), ink, "shape", legend=legend)

    shapes = [
        shape(box, "#ffffff") if material == AIR else shape(box, colours[material], short(material))
        for box, material in geometry.dielectrics()
    ]
    for box, _, etched in geometry.metals():
        shapes.append(shape(box, COPPER, inset=geometry.undercut if etched else 0.0))
    return Panel(f"{short(name)}: {geometry.widths[0] * 1e6:.4g} um {geometry.kind}", shapes, "um", to_scale=True)


def section_panels(sections: dict[str, Geometry]) -> list[Panel]:
    """All equally wide, with one colour for each dielectric."""
    reach = max(one.span / 2 + one.gap + 1.5 * one.below for one in sections.values())
    materials = dict.fromkeys(name for one in sections.values() for name, _ in one.terms if name != AIR)
    colours = {name: _DIELECTRIC_COLOURS[number % len(_DIELECTRIC_COLOURS)] for number, name in enumerate(materials)}
    return [_section_panel(name, one, reach, colours) for name, one in sections.items()]


def sections_plot(model: MaterialModel) -> Plot | None:
    sections = {name: spec.geometry for name, spec in model.lines.items() if spec.geometry}
    return side_by_side(section_panels(sections), 250) if sections else None
