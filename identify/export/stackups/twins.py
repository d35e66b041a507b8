"""The same layer in two files of one board, such as the fabricator's table and the designer's own."""

import math

from ...board.layers.stock import Stock
from ...readers.stackups.stackup import Layer, Stackup

_SAME_HEIGHT = 0.15  # nominal against pressed


def _gaps(stackup: Stackup) -> list[list[Layer]]:
    """What lies above the first copper, between each two, and below the last."""
    gaps: list[list[Layer]] = [[]]
    for layer in stackup.built:
        if layer.kind == "copper":
            gaps.append([])
        else:
            gaps[-1].append(layer)
    return gaps


def _height(layers: list[Layer]) -> float | None:
    sizes = [layer.thickness.value for layer in layers if layer.thickness]
    return sum(sizes) if len(sizes) == len(layers) else None


def _are_level(own: list[Layer], other: list[Layer]) -> bool:
    heights = _height(own), _height(other)
    if heights[0] is None or heights[1] is None:
        return [layer.name for layer in own] == [layer.name for layer in other]
    return math.isclose(heights[0], heights[1], rel_tol=_SAME_HEIGHT)


def _paired(own: list[Layer], other: list[Layer]) -> dict[str, Layer]:
    """Ply by ply, or else all to one, where the other file has one material there."""
    if len(own) == len(other):
        return {one.name: twin for one, twin in zip(own, other)}
    return {one.name: other[0] for one in own} if len(set(map(Stock.of, other))) == 1 else {}


def twins_of(stackup: Stackup, other: Stackup) -> dict[str, Layer]:
    """The other's layer for each of these, by name. None has one unless the copper lies at the same heights."""
    own, others = _gaps(stackup), _gaps(other)
    if len(own) != len(others) or not all(map(_are_level, own[1:-1], others[1:-1])):
        return {}
    twins = {one.name: twin for one, twin in zip(stackup.copper, other.copper)}
    for gap, other_gap in zip(own, others):
        for kind in ("dielectric", "mask"):
            twins |= _paired(*([layer for layer in layers if layer.kind == kind] for layers in (gap, other_gap)))
    return twins
