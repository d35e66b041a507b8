"""A foil's K0 on each face, from its levels of roughness and its departures from their formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array, interpolate, namespace, per_face
from ..causal import TRANSFORM_FREQUENCIES, TRANSFORM_STEP, FractionalModel, from_parts, inductance_transform, loss_part
from ..fields.geometry import FACES
from ..roughness import excess_factor, skin_depth
from ..tabulated import ShapedTransition
from . import gradient

Values = Mapping[str, Array]

TABLE, GRADIENT = "table", "gradient"
CURVE_POINTS = 1100
_STEP = 0.02
_Y = 1e-6 * np.exp(_STEP * np.arange(CURVE_POINTS))
_FINER, _COARSER = 0.25, 2.5  # the sizes, over SR, at which a surface may depart from its formula


@dataclass(frozen=True)
class Level:
    """One scale of roughness, on some of the faces. A table's SR only sets its frequency scale, and is 1 um."""

    model: str
    faces: tuple[str, ...] = FACES
    table: FractionalModel | ShapedTransition | None = None

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Level":
        table = stored["table"]
        if table and "axes" in table:
            table = ShapedTransition.from_dict(table)
        elif table:
            table = FractionalModel(**{key: tuple(row) for key, row in table.items()})
        return cls(stored["model"], tuple(stored["faces"]), table)

    def outline(self) -> "Level":
        """Without what its curve holds. Only the gradient model, and one with a shape, differ in more than that."""
        if isinstance(self.table, ShapedTransition):
            return self
        return Level(GRADIENT if self.model == GRADIENT else "", self.faces)


def level_parameters(index: int, model: str = "") -> tuple[str | None, str]:
    """The names of a level's RF and its size. The gradient model has no RF, and its size is Rq."""
    number = index + 1 if index else ""
    if model == GRADIENT:
        return None, f"rq{number}_um"
    return f"rf{number}", f"sr{number}_um"


def curve(level: Level, causal: bool) -> np.ndarray:
    """K0 at RF = 2, on a grid of y. A model with a shape has no one curve, and its first node's keeps its place."""
    return _node_curves(level, causal).reshape(-1, CURVE_POINTS)[0]


@cache
def _node_curves(level: Level, causal: bool) -> np.ndarray:
    if level.model == GRADIENT:
        excess = gradient.gradient_excess(_Y)
    elif level.table is not None:
        excess = level.table((_Y * skin_depth(1.0) / 1e-6) ** 2)
    else:
        return excess_factor(level.model, _Y, causal)
    return excess if causal else loss_part(excess) + 0j


def _level_excess(
    index: int, level: Level, table: Array, values: Values, frequency: Array, conductivity: Array, causal: bool
) -> Array:
    rf_name, size_name = level_parameters(index, level.model)
    height, size = values[rf_name] - 1 if rf_name else 1.0, 1e-6 * values[size_name]
    if isinstance(level.table, ShapedTransition):
        table = level.table.blended(_node_curves(level, causal), values)
    xp = namespace(frequency, conductivity, table, height, size)
    y = size / skin_depth(frequency, conductivity)
    position = xp.log(y / _Y[0]) / _STEP
    if index or "finer_roughness" not in values:
        excess = height * interpolate(table, position)
    else:
        # Scaled so, the loss factor stays positive while the two departures are above −0.5 and −0.4.
        finer, coarser = height * values["finer_roughness"], height / (1 + height) * values["coarser_roughness"]
        shifts = np.log([1.0, _FINER, _COARSER]).reshape(3, *[1] * max(np.ndim(position), table.ndim - 1)) / _STEP
        as_stated, when_finer, when_coarser = interpolate(table, position + shifts)
        excess = height * as_stated + finer * when_finer + coarser * when_coarser
    if level.model == GRADIENT and causal:
        excess = excess + (1 + 1j) * y * (gradient.electric_plane(size, conductivity) - gradient.USUAL_PLANE)
    return excess


def face_shares(values: Values, core_above: bool = False) -> Array:
    """How much of a foil's roughness each of FACES has.

    A trace's foot and the plane across the core have the foil's treatment. Its other faces, and the plane across the
    prepreg, have the oxide's.
    """
    balance, planes = values.get("face_balance", 0.0), values.get("plane_roughness", 1.0)
    towards_core = np.array([1, -1, -1, 1] if core_above else [1, -1, 1, -1])
    shares = np.array([1, 1, 0, 0]) + balance * np.array([1, -1, 0, 0]) + planes * np.array([0, 0, 1, 1])
    return shares * (1 + values["core_balance"] * towards_core) if "core_balance" in values else shares


def foil_excess(
    levels: Sequence[Level],
    curves: Sequence[Array],
    values: Values,
    frequency: Array,
    conductivity: Array,
    multiplicative: bool,
    causal: bool,
) -> Array:
    """K0 on each of FACES, (faces, frequencies). Levels add, or their loss factors multiply (Shlepnev 2017)."""

    def each_level(f: Array) -> list[Array]:
        return [_level_excess(n, level, curves[n], values, f, conductivity, causal) for n, level in enumerate(levels)]

    covered = [np.array([[face in level.faces] for face in FACES], float) for level in levels]
    total = sum(faces * per_face(excess) for faces, excess in zip(covered, each_level(frequency)))
    if multiplicative:
        # The product exceeds the sum by cross terms, whose inductance needs the whole spectrum.
        xp = namespace(total)
        losses = xp.stack(xp.broadcast_arrays(*map(loss_part, each_level(TRANSFORM_FREQUENCIES))))
        cross = (1 + losses).prod(axis=0) - 1 - losses.sum(axis=0)
        cross = from_parts(cross, cross @ inductance_transform().T) if causal else cross + 0j
        position = xp.log(frequency / TRANSFORM_FREQUENCIES[0]) / TRANSFORM_STEP
        total = total + per_face(interpolate(cross[..., None, :], position))
    return total
