"""Materials for openEMS. Its copper is smooth, so a sum of Debye poles carries the roughness too."""

from xml.etree import ElementTree

import numpy as np

from ....models import line as line_model
from ..job import Draft, Job, Texts
from ..matching import families
from ..matching.material_plan import Plan
from ..matching.refit import refit
from ..matching.tool_lines import Stack, Tool
from ..matching.tool_materials import Debye, Pole
from .material_notes import by_name, conductors, copper_text, material_draft

OPENEMS_FILE = "material.xml"
COPPER_FILE = "copper.xml"
_USUAL_THICKNESS = 35e-6


def _openems_values(dielectric: Debye) -> dict[str, float]:
    values = {"Epsilon": dielectric.limit, "Kappa": 0.0}
    for number, pole in enumerate(dielectric.poles, 1):
        values[f"EpsilonDelta_{number}"] = pole.step
        values[f"EpsilonRelaxTime_{number}"] = 1 / (2 * np.pi * pole.frequency)
    return values


def _xml(elements: list[str]) -> str:
    """Several elements stand in the list that they have in an openEMS project."""
    if len(elements) == 1:
        return elements[0]
    rows = "".join(elements).splitlines(keepends=True)
    return "<Properties>\n" + "".join(f"  {row}" for row in rows) + "</Properties>\n"


def _debye_material(name: str, values: dict[str, float]) -> str:
    attributes = " ".join(f'{key}="{value:.8g}"' for key, value in values.items())
    return f'<DebyeMaterial Name="{name}">\n  <Property {attributes}/>\n</DebyeMaterial>\n'


def _sheets(plan: Plan) -> list[str]:
    """One for each metal and thickness."""
    metals = list(conductors(plan).items())
    sheets = []
    for layup in plan.layups:
        geometry = layup.reference.spec.geometry
        sheets.append((*metals[0], geometry.thickness if geometry else _USUAL_THICKNESS))
        ground = (geometry.plane_thickness or geometry.thickness) if geometry else _USUAL_THICKNESS
        sheets.append((*metals[-1], ground))
    return [
        f'<ConductingSheet Name="{name}_{metres * 1e6:.4g}um" Conductivity="{sigma:.6g}" Thickness="{metres:.6g}"/>\n'
        for name, sigma, metres in dict.fromkeys(sheets)
    ]


def _read_openems(texts: Texts) -> Stack:
    dielectrics = {}
    for material in ElementTree.fromstring(texts[OPENEMS_FILE]).iter("DebyeMaterial"):
        values = {key: float(text) for key, text in material[0].attrib.items()}
        numbers = [key.removeprefix("EpsilonDelta_") for key in values if key.startswith("EpsilonDelta_")]
        poles = [Pole(1 / (2 * np.pi * values[f"EpsilonRelaxTime_{n}"]), values[f"EpsilonDelta_{n}"]) for n in numbers]
        dielectrics[material.attrib["Name"]] = Debye(values["Epsilon"], tuple(poles))
    sheet = next(ElementTree.fromstring(texts[COPPER_FILE]).iter("ConductingSheet"))
    return Stack(dielectrics, {}, float(sheet.attrib["Conductivity"]))


def _share_of_the_metal(plan: Plan, stack: Stack) -> float:
    """The most that perfect conductors would take from a line's loss, at the top of the band."""
    shares = []
    for series, shunt in plan.built(stack):
        without = line_model.propagation(1j * np.imag(series), shunt)
        shares.append(1 - without[0, -1].real / line_model.propagation(series, shunt)[0, -1].real)
    return max(shares)


def openems(job: Job) -> Draft:
    plan = Plan(job, Tool())
    dielectrics, _ = refit(plan, families.eight_poles)
    values = {name: _openems_values(dielectric) for name, dielectric in dielectrics.items()}
    materials = _xml([_debye_material(name, row) for name, row in values.items()])
    share = _share_of_the_metal(plan, Stack(dielectrics, {}, plan.conductivity))
    shortest = min(row["EpsilonRelaxTime_8"] for row in values.values())
    notes = [
        f"{copper_text(plan)}. Make it of the conducting sheets in {COPPER_FILE}: the usual Metal of openEMS is "
        f"perfect, and would lose {100 * share:.0f} % of the loss at the top of the band.",
        "The errors assume solid copper. A sheet has no thickness, and its loss and inductance are only approximate.",
        f"Keep the time step under {shortest / 2 * 1e12:.2g} ps, or openEMS skips poles.",
    ]

    def write(statement: list[str]) -> Texts:
        rows = [row.replace("--", "- ").replace("<", "(").replace(">", ")") for row in statement]
        remarks = "".join(f"<!-- {row} -->\n" for row in rows)
        return {OPENEMS_FILE: remarks + materials, COPPER_FILE: _xml(_sheets(plan))}

    return material_draft(plan, write, _read_openems, notes, by_name(values), [])
