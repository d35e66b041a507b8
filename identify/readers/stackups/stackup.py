"""A stack-up, whatever file it came from. All is SI, and None stands for what the file does not truly state."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...base.errors import Notice
from ..units import Quantity

# A mask follows the copper's outline; a dielectric, which may also be a coverlay, is a flat ply. The others, such as
# paste, legend and drill layers, are no part of any line.
Kind = Literal["copper", "dielectric", "mask", "other"]
Construction = Literal["core", "prepreg"]
AIR = "air"  # the one material whose Dk of 1 is no placeholder


@dataclass(frozen=True)
class Layer:
    name: str  # unique in its stack-up, whatever the letter case
    kind: Kind
    thickness: Quantity | None = None
    material: str | None = None
    construction: Construction | None = None
    dk: float | None = None
    df: float | None = None
    at: float | None = None  # the frequency of dk and df
    conductivity: float | None = None
    foil: str | None = None  # its type or roughness, in the file's words
    is_plane: bool = False  # whether the file calls it one
    alias: str | None = None  # a second name in the file, such as the user's own for KiCad's In1.Cu
    note: str | None = None  # what an earlier export said of it: whether a coupon saw it


@dataclass(frozen=True)
class Stackup:
    layers: tuple[Layer, ...]  # top to bottom
    finish: str | None = None
    source: Path | None = None  # None if it was written inline
    format: str = "yaml"
    zone: str | None = None  # which of `zones` this is
    zones: tuple[str, ...] = ()  # the file's stack-ups, if it has several, as a rigid-flex board does
    notices: tuple[Notice, ...] = ()  # not yet logged

    @property
    def built(self) -> tuple[Layer, ...]:
        """The layers that a cross-section is made of."""
        return tuple(layer for layer in self.layers if layer.kind != "other")

    @property
    def copper(self) -> tuple[Layer, ...]:
        return tuple(layer for layer in self.layers if layer.kind == "copper")

    def layer(self, name: str) -> Layer | None:
        """By its name, or else by its alias, whatever the letter case."""
        wanted = name.strip().casefold()
        named = [layer for layer in self.layers if layer.name.casefold() == wanted]
        named += [layer for layer in self.layers if layer.alias and layer.alias.casefold() == wanted]
        return named[0] if named else None
