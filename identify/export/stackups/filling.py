"""What goes into one layer, and the words that mark how it is known."""

from collections.abc import Mapping
from typing import NamedTuple

from ....models.foil import surface_ratio_from_rf
from ...readers.stackups.entries import Entry
from ...readers.stackups.stackup import Layer
from ..matching.tool_materials import Roughness

MEASURED = "measured"
ASSUMED = "assumed by the fit, not identified"
SAME_MATERIAL = "no coupon, same material as a measured layer"
SCALED = "no coupon, scaled from a like material"
UNSEEN_ASSUMED = "no coupon, assumed by the model"
UNSEEN = "no coupon, values unchanged"
UNMATCHED = "measured, but not on this line, values unchanged"


class Filling(NamedTuple):
    """None leaves the file's own value."""

    note: str
    dk: float | None = None
    df: float | None = None
    at: float | None = None
    conductivity: float | None = None
    sides: Mapping[str, Roughness | None] | None = None  # top, bottom and side; None there is smooth
    is_constant: bool = False  # Dk and Df hold at every frequency, and the copper is smooth
    slot: str = ""  # the plan's dielectric that it holds unscaled

    @property
    def roughness(self) -> str:
        """In words, for formats that have no model of it."""
        if self.sides is None:
            return ""
        described = {
            side: f"radius {foil.sr_um:.4g} um surface ratio {surface_ratio_from_rf(foil.rf):.4g}" if foil else "smooth"
            for side, foil in self.sides.items()
        }
        if len(set(described.values())) == 1:
            return f"Huray {described['top']}" if self.sides["top"] else "smooth"
        return "Huray " + " / ".join(f"{side} {text}" for side, text in described.items())


class Filled(NamedTuple):
    entry: Entry  # says where the layer stands in its file
    layer: Layer
    filling: Filling | None  # None for a layer that is no part of any line


def number(value: float) -> str:
    return f"{value:.5g}" if value < 1e5 else f"{float(f'{value:.5g}'):.0f}"
