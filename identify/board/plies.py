"""The dielectric on one side of a trace, written as one size or as plies from the trace outwards."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Annotated, Any

from pydantic import Field, WrapValidator

from ..readers.size_limits import PLIES
from ..readers.units import Quantity
from .keys import MaterialName, Size, Strict, parse_size


class Ply(Strict):
    thickness: Size
    material: MaterialName | None = None  # None takes that of its side


def _size_or_plies(written: Any, as_plies: Callable[[Any], list[Ply]]) -> list[Ply]:
    if isinstance(written, dict):
        raise ValueError("plies go in a list, even one. Put [ ] round it")
    if not isinstance(written, list | tuple):
        return [Ply.model_construct(thickness=parse_size(written))]
    if not written:
        raise ValueError("this list has no ply. Add one, as in [{thickness: 100 um, material: core}]")
    return as_plies(written)


Plies = Annotated[list[Ply], Field(max_length=PLIES), WrapValidator(_size_or_plies)]


def _added(metres: Sequence[float]) -> float:
    """To the bit what the sum is when it is written in microns."""
    return round(1e6 * sum(metres), 9) * 1e-6


def _pressed_together(sizes: Sequence[Quantity]) -> Quantity:
    """Plies of one material err alike, so their tolerances add. Those that state none take the others' share."""
    if len(sizes) == 1:
        return sizes[0]
    total, stated = _added([size.value for size in sizes]), [size for size in sizes if size.tolerance is not None]
    if not stated:
        return Quantity(total)
    scale = total / sum(size.value for size in stated)
    return Quantity(total, _added([scale * (size.tolerance or 0.0) for size in stated]))


def merged(plies: Sequence[Ply], usual_material: str) -> list[tuple[Quantity, str]]:
    """Thicknesses and materials, with neighbours of one material as one ply."""
    runs = groupby(plies, key=lambda ply: ply.material or usual_material)
    return [(_pressed_together([ply.thickness for ply in run]), material) for material, run in runs]
