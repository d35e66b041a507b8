"""Which models make up a board's materials, and how named parameter values turn into permittivity and roughness."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from .arrays import Array, interpolate, namespace
from .causal import (
    TRANSFORM_FREQUENCIES,
    TRANSFORM_STEP,
    FractionalModel,
    from_parts,
    inductance_transform,
    loss_part,
)
from .constants import COPPER
from .dielectrics import DIELECTRICS, constant_loss_tangent, wideband_debye
from .fields.geometry import AIR, FACES, LAMINATE
from .roughness import excess_factor, skin_depth

Values = Mapping[str, Array]

TABLE = "table"
_STEP = 0.02
_Y = 1e-6 * np.exp(_STEP * np.arange(1100))


@dataclass(frozen=True)
class Level:
    """One scale of roughness, on some of the faces. A table's SR only sets its frequency scale, and is 1 um."""

    model: str
    faces: tuple[str, ...] = FACES
    table: FractionalModel | None = None


def level_parameters(index: int) -> tuple[str, str]:
    """The names of a level's RF and SR."""
    number = index + 1 if index else ""
    return f"rf{number}", f"sr{number}_um"


@cache
def _curve(level: Level, causal: bool) -> np.ndarray:
    if level.table is None:
        return excess_factor(level.model, _Y, causal)
    excess = level.table((_Y * skin_depth(1.0) / 1e-6) ** 2)
    return excess if causal else loss_part(excess) + 0j


@dataclass(frozen=True)
class Materials:
    """The models' structure. Their numbers come apart, as `Values`, so that JAX can differentiate by them."""

    dielectric: str = "wideband_debye"
    shape: tuple[str, ...] = ("m1", "m2")  # the dielectric's parameters besides Dk and Df
    levels: tuple[Level, ...] = ()
    multiplicative: bool = False
    causal: bool = True
    layer: bool = False  # an effective roughness dielectric coats the metal

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Materials":
        """The inverse of `dataclasses.asdict`, after a trip through JSON."""
        levels = tuple(
            Level(
                level["model"],
                tuple(level["faces"]),
                level["table"] and FractionalModel(**{key: tuple(row) for key, row in level["table"].items()}),
            )
            for level in stored["levels"]
        )
        return cls(**{**stored, "shape": tuple(stored["shape"]), "levels": levels})

    def curves(self) -> np.ndarray:
        """Each level's K0 on a fine grid of y. As data, they let one compiled function serve every model."""
        return np.array([_curve(level, self.causal) for level in self.levels], complex).reshape(-1, len(_Y))

    def outline(self) -> "Materials":
        """What remains to be compiled once the curves are data."""
        levels = tuple(Level("", level.faces) for level in self.levels)
        return replace(self, levels=levels, causal=self.causal or not self.multiplicative)

    def permittivity(self, values: Values, frequency: Array, material: str = LAMINATE, direction: str = "y") -> Array:
        """Parameters of other materials than the laminate are named `MATERIAL.dk`; those are wideband Debye."""
        if material == AIR:
            return 1 + 0j * frequency
        prefix = "" if material == LAMINATE else f"{material}."
        dk, df = values[f"{prefix}dk"], values[f"{prefix}df"]
        if direction == "x":
            dk = dk * values[f"{prefix}anisotropy"]
        if material != LAMINATE:
            return wideband_debye(frequency, dk, df)
        return DIELECTRICS[self.dielectric](frequency, dk, df, **{name: values[name] for name in self.shape})

    def layer_permittivity(self, values: Values, frequency: Array) -> Array:
        return constant_loss_tangent(frequency, values["erd_dk"], values["erd_df"])

    def roughness(self, values: Values, frequency: Array, conductivity: Array = COPPER, curves: Array = None) -> Array:
        """K0 on each of FACES, (faces, frequencies). Levels add, or their loss factors multiply (Shlepnev 2017)."""
        curves = self.curves() if curves is None else curves
        xp = namespace(frequency, conductivity, curves, *values.values())

        def levels(f: Array) -> list[Array]:
            names = map(level_parameters, range(len(self.levels)))
            log_y = xp.log(1e-6 / _Y[0] / skin_depth(f, conductivity))
            return [
                (values[rf] - 1) * interpolate(curves[index], (log_y + xp.log(values[sr])) / _STEP)
                for index, (rf, sr) in enumerate(names)
            ]

        total = np.zeros((len(FACES), 1)) + 0j * frequency
        for level, excess in zip(self.levels, levels(frequency)):
            total = total + np.isin(FACES, level.faces)[:, None] * excess
        if not self.multiplicative:
            return total
        # The product exceeds the sum by cross terms, whose inductance needs the whole spectrum.
        losses = xp.stack([loss_part(excess) for excess in levels(TRANSFORM_FREQUENCIES)])
        cross = (1 + losses).prod(axis=0) - 1 - losses.sum(axis=0)
        cross = from_parts(cross, inductance_transform() @ cross) if self.causal else cross + 0j
        return total + interpolate(cross, xp.log(frequency / TRANSFORM_FREQUENCIES[0]) / TRANSFORM_STEP)
