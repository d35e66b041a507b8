"""The parameters of what a factory does to every line alike. They are handed over with the materials."""

import math
from typing import NamedTuple

import numpy as np

from ...models.constants import COPPER_CELSIUS
from ...models.copper import etching
from ...models.copper.etching import ETCH, SLOPE
from ...models.fields.geometry import Geometry
from ..board.board import Board
from ..board.keys import Solved
from ..board.priors import RANGES, Priors
from ..board.schema import Line
from ..board.sizes import unknowns
from .parameters import Parameter, assumed_parameter

CELSIUS = "temperature_c"  # at which the conductivity was found
PROCESS = (SLOPE, ETCH, CELSIUS)
SIDES, BIAS = "the etched sides", "the etch's bias"
_SHARED_IF_MEASURED = 0.25  # of a measured width's tolerance
_LEAST_SLOPE_TOLERANCE = 0.15  # of one that a microsection shows


class Widths(NamedTuple):
    """The 95 % tolerances of a board's widths, in metres."""

    shared: float  # of the bias that all have
    most_own: float  # the most that is each one's own


def width_tolerances(board: Board, priors: Priors) -> Widths:
    """A tolerance under the usual one is taken as a microsection's. Any other is mostly the factory's bias."""
    stated = [line.section.width[0] for line in board.lines if line.section]
    if not (priors.width_scatter and stated) or board.description.etch:
        return Widths(0.0, math.inf)
    drawn = [None if isinstance(width, Solved) else width.tolerance for width in stated]
    each = [priors.usual_width if tolerance is None else tolerance for tolerance in drawn]
    tolerance = float(np.median(each))
    if tolerance < 0.999 * priors.usual_width or tolerance <= priors.width_scatter:
        return Widths(_SHARED_IF_MEASURED * tolerance, math.inf)
    shared = math.sqrt(tolerance**2 - priors.width_scatter**2)
    return Widths(min(shared, min(width.value for width in stated) / 4), priors.width_scatter)


def _slope_parameter(board: Board, priors: Priors) -> Parameter:
    """Lines that state their `top_width` show the slope of the others, and of a design."""
    (centre, tolerance), shown, tolerances = priors.side_slope, [], []
    sections = [(line.section, board.geometry(line)) for line in board.lines if line.section]
    for section, geometry in sections:
        if section.top_width:
            shown.append(2 * geometry.undercut / geometry.thickness)
            tolerances.append((section.top_width.tolerance or 0.0) / geometry.thickness)
    if shown and "side_slope" not in board.description.assume.model_fields_set:
        centre, tolerance = float(np.mean(shown)), max(_LEAST_SLOPE_TOLERANCE, min(tolerances), float(np.ptp(shown)))
    low, high = RANGES[SLOPE]
    high = min([high, *(etching.steepest(geometry) for _, geometry in sections)])
    centre = float(np.clip(centre, low, 0.8 * high if tolerance else high))
    return assumed_parameter(SLOPE, centre, tolerance, (low, high), "automatic", SIDES)


def process_parameters(board: Board, priors: Priors) -> list[Parameter]:
    """An `etch` that the board states is among its sizes."""
    if not any(line.section for line in board.lines):
        return []
    parameters = [_slope_parameter(board, priors)] if priors.departs(SLOPE) else []
    if microns := 1e6 * width_tolerances(board, priors).shared:
        bias = assumed_parameter(ETCH, 0.0, microns, (-2 * microns, 2 * microns), "automatic", BIAS)
        parameters.append(bias)
    if priors.departs("copper_ratio"):
        celsius = board.description.temperature
        parameters.append(
            Parameter(CELSIUS, COPPER_CELSIUS if celsius is None else celsius, -300, 1e3, "held", "constant", None)
        )
    return parameters


def followed_by(line: Line, names: list[str]) -> tuple[str, ...]:
    """Of these values, those that shape a line. One that states its `top_width` has sides of its own."""
    if not line.section:
        return ()
    return tuple(name for name in (SLOPE, ETCH) if name in names and not (name == SLOPE and line.section.top_width))


def usual_section(board: Board, line: Line, priors: Priors, anisotropic: bool = False) -> Geometry:
    """As the file states it, with sides near those that are expected."""
    geometry = board.geometry(line, anisotropic)
    if not (priors.departs(SLOPE) and followed_by(line, [SLOPE])):
        return geometry
    return etching.solved_near(geometry, {SLOPE: _slope_parameter(board, priors).value})


class Lever(NamedTuple):
    """How one parameter moves a line's sizes from those of `Board.geometry`."""

    name: str
    stated: float  # the value at which it moves none
    moves: dict[str, float]  # metres for each of its units


def levers(board: Board, line: Line, names: list[str]) -> list[Lever]:
    """`names` are those of the parameters that there are."""
    found = [
        Lever(f"{one.name}_um", 1e6 * one.quantity.value, {size: 1e-6 * rate for size, rate in one.moves.items()})
        for one in unknowns(board, line)
    ]
    own = [lever.name for lever in found]
    geometry = board.geometry(line)
    return found + [
        Lever(name, 0.0, etching.moves(geometry, name)) for name in followed_by(line, names) if name not in own
    ]
