"""Layers for KiCad's stack-up: a constant Dk and Df, and no roughness."""

import re
from collections.abc import Mapping

from ....models.constants import COPPER
from ..job import Draft, Job, Texts
from ..matching import families
from ..matching.material_plan import Plan
from ..matching.refit import refit
from ..matching.tool_lines import Stack, Tool, dielectrics_by_place
from ..matching.tool_materials import Flat
from .material_notes import ONE_DK_AND_DF, by_name, copper_text, material_draft

KICAD_FILE = "stackup.kicad_layer"


def _kicad_layers(plan: Plan, dielectrics: Mapping[str, Flat]) -> list[str]:
    """One for each dielectric, as thick as where it first stands."""
    rows = {}
    for layup in plan.layups:
        spec = layup.reference.spec
        for place, material in dielectrics_by_place(spec).items():
            name = layup.dielectrics[material]
            if name in rows:
                continue
            if place == "mask":
                layer = '"F.Mask" (type "Top Solder Mask")'
            else:
                layer = f'"dielectric {len(rows) + 1}" (type "{"core" if place.startswith("below") else "prepreg"}")'
            if spec.geometry:
                layer += f" (thickness {spec.geometry.sizes[place] * 1e3:.6g})"
            one = dielectrics[name]
            rows[name] = f'(layer {layer} (material "{name}") (epsilon_r {one.dk:.6g}) (loss_tangent {one.df:.6g}))\n'
    return list(rows.values())


def _read_kicad(texts: Texts) -> Stack:
    rows = re.findall(r'\(material "(.*)"\) \(epsilon_r (\S+)\) \(loss_tangent (\S+)\)\)', texts[KICAD_FILE])
    return Stack({name: Flat(float(dk), float(df)) for name, dk, df in rows}, {}, COPPER)


def kicad(job: Job) -> Draft:
    """KiCad's stack-up has no conductivity, so the refit takes copper's usual one."""
    plan = Plan(job, Tool())
    dielectrics, _ = refit(plan, families.flat, conductivity=COPPER)
    text = "".join(_kicad_layers(plan, dielectrics))
    values = by_name({name: {"epsilon_r": one.dk, "loss_tangent": one.df} for name, one in dielectrics.items()})
    typed = [f"{name}: Epsilon R {one.dk:.5g}, Loss Tan {one.df:.4g}" for name, one in dielectrics.items()]
    notes = [f"{copper_text(plan, COPPER)}.", ONE_DK_AND_DF]
    return material_draft(plan, lambda _: {KICAD_FILE: text}, _read_kicad, notes, values, typed)
