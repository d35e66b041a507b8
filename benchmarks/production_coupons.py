"""A pooled model from production coupons: python benchmarks/production_coupons.py FOLDER [--seed S] [--lots N]

The blind simulator builds three panels of a lot, each with one pair on each of four layers. The lab has only the
stack-up and the drawn widths. Its campaign's pooled model then predicts a pair on a fifth layer, twice: with the sizes
of the stack-up, which are then the truth; and with the fabricator's tolerances, against the layer as it was pressed.
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import gmsfit
import numpy as np
import yaml
from blind import factory, lab, paperwork
from blind.factory import Lot, bounded
from blind.line import solve
from blind.materials import weave
from blind.mesh import Section
from scipy.constants import inch

COPPER_UM, PLANE_UM = 15.2, 30.5
# By layer: the core under the trace's foot, the prepreg on its other side, and the drawn width and spacing.
DRAWN = {
    "L3": (102, 114, 100, 130),
    "L5": (127, 140, 125, 150),
    "L7": (89, 118, 92, 110),
    "L10": (114, 100, 98, 140),
    "L12": (152, 165, 150, 170),
}
UNSEEN = "L7"
INCHES = (4, 10)
TRUTH_HZ = (1e9, 4e9, 14e9, 28e9)


class Held(NamedTuple):
    """One prediction against the truth."""

    sizes: str
    quantity: str
    error: float  # as a share
    half_width: float
    is_inside: bool


def _datasheets(rng: np.random.Generator, lot: Lot) -> dict[str, dict[str, Any]]:
    """Dry, by a method with its own field direction, and with a Df that flatters."""
    at, sheets = np.array([10e9]), {}
    resin, glass = (one.permittivity(at) for one in (replace(lot.resin, water_df=0.0), lot.glass))
    direction, dk_bias, df_bias = int(rng.random() < 0.6), bounded(rng, 0.99, 0.015), np.exp(bounded(rng, -0.1, 0.14))
    for name, share in (("LX-7 core", lot.core_glass), ("LX-7P 1078", lot.prepreg_glass)):
        value = weave(resin, glass, bounded(rng, share, 0.015), lot.weave_order)[0, direction]
        df = -value.imag / value.real * df_bias
        sheets[name] = {"dk": round(float(value.real * dk_bias), 2), "df": float(f"{df:.2g}"), "at": "10 GHz"}
    return sheets


def _stackup(sheets: dict[str, dict[str, Any]], with_tolerances: bool) -> dict[str, Any]:
    """Fourteen layers. Cores join L2 to L3, L4 to L5 and so on, so L3 hangs from its core and L10 stands on its own."""

    def size(microns: float, per_cent: int) -> str:
        return f"{microns} um" + f" +- {per_cent} %" * with_tolerances

    layers, (core, prepreg) = [], sheets
    for number in range(1, 15):
        is_signal = f"L{number}" in DRAWN
        layers.append({"name": f"L{number}", "copper": size(COPPER_UM if is_signal else PLANE_UM, 10)})
        beside = DRAWN.get(f"L{number}") or DRAWN.get(f"L{number + 1}") or (200, 100)
        if number % 2 == 0:
            layers.append({"core": size(beside[0], 7), "material": core})
        else:
            layers.append({"prepreg": size(beside[1], 10), "material": prepreg})
    return {"materials": sheets, "layers": layers[:-1]}


def _drawn(lot: Lot, layer: str, pairs: bool) -> Section:
    core, prepreg, width, spacing = map(float, DRAWN[layer])
    section = Section(width, 0.0, core, prepreg, spacing if pairs else None, plane=PLANE_UM)
    return factory.with_thickness(section, lot, COPPER_UM)


def _built(rng: np.random.Generator, lot: Lot, drawn: Section) -> Section:
    """Each layer is pressed and etched by itself."""
    return factory.widened(factory.press(rng, lot, drawn), bounded(rng, lot.etch_bias, lot.width_scatter))


def _line(layer: str, pairs: bool) -> dict[str, Any]:
    sizes = {"width": f"{DRAWN[layer][2]} um"} | ({"spacing": f"{DRAWN[layer][3]} um"} if pairs else {})
    return {"name": layer, "section": {"layer": layer, **sizes}}


def write_coupons(
    rng: np.random.Generator, lot: Lot, folder: Path, layers: Sequence[str], panels: int, pairs: bool
) -> Path:
    """Returns the campaign's template."""
    while not (bench := lab.draw_bench(rng, microstrip=False)).production:
        pass
    lines, suffix = [], "s4p" if pairs else "s2p"
    for layer in layers:
        built = _built(rng, lot, _drawn(lot, layer, pairs))
        files = [{"path": f"{{panel}}-{layer}-{n}in.{suffix}", "length": f"{n} in"} for n in INCHES]
        lines.append(_line(layer, pairs) | {"files": files})
        for panel in range(1, panels + 1):
            on_panel = factory.scatter(rng, lot, built)
            for inches, file in zip(INCHES, files):
                glass = (bounded(rng, 0, lot.glass_scatter), bounded(rng, 0, lot.glass_scatter))
                modes = solve(lot, factory.scatter(rng, lot, on_panel), bench.frequency, glass)
                s = lab.measure(rng, bench, lab.coupon(rng, bench, modes, bounded(rng, inches * inch, 25e-6)))
                paperwork.write_touchstone(folder / file["path"].format(panel=f"P{panel}"), bench.frequency, s)
    template = folder / "template.yaml"
    template.write_text(yaml.safe_dump({"stackup": "stackup.yaml", "lines": lines}, sort_keys=False))
    return template


def _held(sizes: str, design: dict[str, Any], model: Path, lot: Lot, true: Section) -> list[Held]:
    rows = gmsfit.design(design, model=model, report_at=[f"{one} Hz" for one in TRUTH_HZ]).rows
    rows = [row for row in rows if row["mode"] != "common"]
    modes = solve(lot, true, np.array(TRUTH_HZ))
    losses = np.real(modes[0].gamma) * inch * 20 / np.log(10)
    cases = [("impedance_ohm", rows[0], len(modes) * modes[0].impedance[0].real)]
    cases += [("loss_db_per_in", row, loss) for row, loss in zip(rows[1:], losses[1:])]
    held = []
    for key, row, truth in cases:
        low, high = row[f"{key}_low"], row[f"{key}_high"]
        quantity = key.partition("_")[0]
        held.append(Held(sizes, quantity, row[key] / truth - 1, (high - low) / 2 / truth, low <= truth <= high))
    return held


def one_lot(
    folder: Path, seed: Sequence[int], layers: Sequence[str] = (), panels: int = 3, pairs: bool = True
) -> tuple[Any, list[Held]]:
    """Its campaign, and how the pooled model does on the layer that no coupon was on."""
    rng = np.random.default_rng(seed)
    while (lot := factory.draw_lot(rng)).microstrip or lot.semi_additive:
        pass
    coupons, sheets = folder / "coupons", _datasheets(rng, lot)
    coupons.mkdir(parents=True, exist_ok=True)
    (coupons / "stackup.yaml").write_text(yaml.safe_dump(_stackup(sheets, False), sort_keys=False))
    template = write_coupons(rng, lot, coupons, layers or [one for one in DRAWN if one != UNSEEN], panels, pairs)
    quiet = ("tracking=none", "report=none")
    campaign = gmsfit.campaign(coupons, *quiet, template=template, out=folder / "campaign", workers=1)

    drawn, model, held = _drawn(lot, UNSEEN, pairs), folder / "campaign" / "pooled", []
    truths = {"as drawn": factory.widened(drawn, lot.etch_bias), "as pressed": _built(rng, lot, drawn)}
    for sizes, true in truths.items():
        design = {"stackup": _stackup(sheets, sizes == "as pressed"), "lines": [_line(UNSEEN, pairs)]}
        held += _held(sizes, design, model, lot, true)
    return campaign, held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lots", type=int, default=6)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    held = []
    for index in range(options.lots):
        campaign, own = one_lot(options.folder / f"lot-{options.seed}-{index}", [options.seed, index])
        held += own
        cells = [f"{100 * one.error:+.1f} ± {100 * one.half_width:.1f}{'' if one.is_inside else ' out'}" for one in own]
        print(index, " | ".join(cells), campaign.pooled.record.warning_codes, flush=True)
    for sizes, quantity in dict.fromkeys((one.sizes, one.quantity) for one in held):
        _, _, errors, widths, inside = zip(*(one for one in held if one[:2] == (sizes, quantity)))
        print(
            f"{quantity}, {sizes}: {sum(inside)} of {len(inside)} inside; rms error "
            f"{100 * np.sqrt(np.mean(np.square(errors))):.1f} %; median band ± {100 * np.median(widths):.1f} %"
        )


if __name__ == "__main__":
    main()
