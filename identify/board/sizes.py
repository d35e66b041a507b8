"""The unknowns behind a section's sizes: what the board file states, and how each one moves the geometry."""

from typing import NamedTuple

from ...models.fields.geometry import SIDES
from ..readers.units import Quantity
from .board import Board
from .schema import Line

_SHARED = ("thickness", *SIDES, "plane_thickness", "mask")  # how their keys start


class Unknown(NamedTuple):
    name: str  # as a fit's parameter, without its unit
    key: str  # in the section
    quantity: Quantity
    moves: dict[str, float]  # each of the geometry's sizes, by so much a metre


def _stated(line: Line) -> dict[str, Quantity]:
    section = line.section
    if section is None:
        return {}
    widths = section.width if len({width.value for width in section.width}) > 1 else section.width[:1]
    stated = {f"width{index + 1}" if index else "width": width for index, width in enumerate(widths)}
    sizes = {
        "top_width": section.top_width,
        "thickness": section.thickness,
        **{name: size for name, (size, _) in section.stack(*SIDES).items()},
        "spacing": section.spacing,
        "gap": section.gap,
        "plane_thickness": section.plane_thickness if section.has_plane else None,
        "mask": section.mask and section.mask.thickness,
    }
    return stated | {key: size for key, size in sizes.items() if size}


def _layer(line: Line) -> str | None:
    return line.section.layer if line.section else None


def unknowns(board: Board, line: Line) -> list[Unknown]:
    """Each width is its own. A layer's size written alike is one, named after its first line unless all share it."""
    found, sizes = [], board.geometry(line).sizes
    stated = {one.name: _stated(one) for one in board.lines}
    for key, quantity in _stated(line).items():
        having = [one for one in board.lines if key in stated[one.name]]
        is_shared = key.startswith(_SHARED)
        alike = [one for one in having if stated[one.name][key] == quantity] if is_shared else [line]
        alike = [one for one in alike if _layer(one) == _layer(line)]  # each layer is pressed and plated by itself
        name = key if is_shared and len(alike) == len(having) else f"{alike[0].name}.{key}"
        moves = {"undercut": -0.5} if key == "top_width" else {key: 1.0}
        if moves.keys() <= sizes.keys():
            found.append(Unknown(name, key, quantity, moves))
    if board.description.etch:
        moves = {
            size: 1.0 if size.startswith("width") else -1.0
            for size in sizes
            if size.startswith(("width", "spacing", "gap"))
        }
        found.append(Unknown("etch", "etch", board.description.etch, moves))
    return found


def size_tolerances(board: Board, line: Line) -> dict[str, float]:
    """The worst case of the stated tolerances, for each of the geometry's sizes."""
    found = unknowns(board, line)
    return {
        size: sum(abs(unknown.moves.get(size, 0)) * (unknown.quantity.tolerance or 0) for unknown in found)
        for size in board.geometry(line).sizes
    }
