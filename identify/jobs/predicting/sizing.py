"""The width or the spacing that gives a line its impedance, where its section says `auto`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ....models.constants import C0, MU0, REFERENCE_FREQUENCY, USUAL_DK
from ....models.fields.geometry import Geometry
from ....models.fields.solution import SIZE_STEP
from ....models.roughness import skin_depth
from ...base.cache import solved_inductances
from ...base.errors import InputError
from ...board.board import Board
from ...board.keys import Solved
from ...board.schema import Line, Section
from ...prediction.bands import line_figures
from ...prediction.model import MaterialModel

_FINEST = 10e-6  # m; no board is etched finer
_MOST_HEIGHTS = {"width": 40, "spacing": 10}  # further apart, two traces no longer see each other
_LONGEST_STEP = 1.2  # in log size
_SIZE_WITHIN, _OHMS_WITHIN = 3e-3, 3e-4  # shares
_MOST_STEPS = 12
_USUAL_OHMS_TOLERANCE = 0.1  # within which a fabricator holds an impedance
_OHMS_OF_STACKUP = 0.08  # by which a stack-up's Dk and heights, and the etched sides, may put it off
_MOST_TOLERANCE = 0.7  # of a size


def _rounded(metres: float, digits: int) -> float:
    """So that the same design asks for the same sections again, and finds them in the cache."""
    return float(f"{metres:.{digits}g}")


def _heights(section: Section) -> list[float]:
    return [height for side in ("below", "above") if (height := section.height(side))]


@dataclass
class _Search:
    """Newton's method in log size and log impedance. Each step solves one section, which comes with its slopes."""

    line: Line
    key: str  # width or spacing
    target: float  # ohm
    limits: tuple[float, float]  # m
    misses: dict[float, float] = field(default_factory=dict)  # ln(impedance / target), by each size that was tried

    def first_guess(self, dk: float) -> float:
        """From the capacitance of parallel plates, with rough terms for the fringe and for the other trace."""
        section = self.line.section
        assert section
        heights = _heights(section)
        thickness, size = section.thickness.value, 1.5 * min(heights)
        if section.gap and not section.has_plane:
            size = 2 * section.gap.value
        elif self.key == "width":
            is_inner = len(heights) == 2
            fringe = 1.8 + 6 * thickness / (sum(heights) + thickness) if is_inner else 2.7
            coupling = (thickness + 0.3 * min(heights)) / section.spacing.value if section.spacing else 0.0
            capacitance = MU0 * C0 * section.count / self.target / np.sqrt(dk if is_inner else 0.7 * dk + 0.2)
            size = max((capacitance - fringe - coupling) / sum(1 / height for height in heights), 0.2 * min(heights))
        return float(np.clip(_rounded(size, 2), *self.limits))

    def by_model(self, size: float, model: MaterialModel) -> tuple[float, float]:
        """The miss at a size, and its slope by ln size."""
        predictor = model.predictor(model.line(self.line.name), np.array([REFERENCE_FREQUENCY]))
        shifts = (predictor.size_shifts(moved={self.key: share * size}) for share in (0, 1e-3))
        miss, nudged = (np.log(line_figures(predictor, sizes=one)[2, 0, 0] / self.target) for one in shifts)
        return float(miss), float(nudged - miss) / 1e-3

    def by_inductance(self, geometry: Geometry, permittivity: float) -> tuple[float, float]:
        """The same from Z0 = L·v, which needs no materials, and is far quicker."""
        loop = np.array([1.0, -1.0])[: len(geometry.widths)]
        inductance, *resized = solved_inductances(geometry, skin_depth(REFERENCE_FREQUENCY)) @ loop @ loop
        slope = np.log(dict(zip(geometry.sizes, resized))[self.key] / inductance) / SIZE_STEP
        return float(np.log(inductance * C0 / np.sqrt(permittivity) / self.target)), float(slope)

    def next_size(self, size: float, miss: float, slope: float) -> float:
        """The same size, once it is right or can go no further."""
        self.misses[size] = miss
        # A wider trace always has less impedance, and a wider spacing more, however slight the slope.
        slope = max(abs(slope), 1e-6) * (-1 if self.key == "width" else 1)
        step = np.clip(-miss / slope, -_LONGEST_STEP, _LONGEST_STEP)
        moved = float(np.clip(_rounded(size * np.exp(step), 4), *self.limits))
        is_right = abs(step) < _SIZE_WITHIN and abs(miss) < _OHMS_WITHIN
        return size if is_right or moved in self.misses else moved

    def best(self, where: str) -> float:
        size = min(self.misses, key=lambda size: abs(self.misses[size]))
        if abs(miss := self.misses[size]) < 10 * _OHMS_WITHIN:
            return size
        if self.key == "width" and self.line.section and not self.line.section.has_plane:
            cure = f"make the gaps {'wider' if miss < 0 else 'narrower'}"
        elif self.key == "width":
            cure = f"move the planes {'further from' if miss < 0 else 'nearer to'} the trace"
        else:
            cure = f"make the traces {'narrower' if miss < 0 else 'wider'}"
        raise InputError(
            f"{where}: no {self.key} from {1e6 * self.limits[0]:.4g} to {1e6 * self.limits[1]:.4g} um gives "
            f"{self.target:.4g} ohm. The {'most' if miss < 0 else 'least'} is {self.target * np.exp(miss):.1f} ohm, at "
            f"{1e6 * size:.4g} um. Ask for an impedance within that, or {cure}."
        )


def _search(board: Board, line: Line) -> _Search | None:
    section = line.section
    if not (section and section.auto and line.impedance):
        return None
    etch, thickness = board.description.etch, section.thickness.value
    tolerance = (section.spacing if section.auto == "spacing" and section.spacing else section.width[0]).tolerance
    # Etching cannot make a feature much finer than the copper is thick.
    least = max(_FINEST, thickness) + (abs(etch.value) if etch else 0.0) + (tolerance or 0.0)
    height = min(_heights(section))
    if section.gap and not section.has_plane:
        height = section.gap.value  # the grounds beside it are its planes
    most = float(np.clip(_MOST_HEIGHTS[section.auto] * height, 2 * least, 0.05))
    if section.plane_breadth:
        most = min(most, max(section.plane_breadth / 2 / section.count, least))
    return _Search(line, section.auto, line.impedance.value, (_rounded(least, 4), _rounded(most, 4)))


def sized(board: Board, model_of: Callable[[Board], MaterialModel], label: str = "") -> Board:
    """With each `auto` replaced by the size to draw. `model_of` gives a board's model, and `label` says which."""
    searches = {line.name: search for line in board.lines if (search := _search(board, line))}
    if not searches:
        return board

    def guesses(dk: float) -> dict[str, float]:
        return {name: search.first_guess(dk) for name, search in searches.items()}

    sizes = guesses(round(model_of(board.with_sizes(guesses(USUAL_DK))).estimate.values["dk"], 1))
    for _ in range(_MOST_STEPS):
        model = model_of(board.with_sizes(sizes))
        moved = {name: one.next_size(sizes[name], *one.by_model(sizes[name], model)) for name, one in searches.items()}
        if moved == sizes:
            break
        sizes = moved
    return board.with_sizes({name: search.best(board.where(search.line) + label) for name, search in searches.items()})


def _effective_permittivity(section: Section, dk: float) -> float:
    if section.kind == "stripline":
        return dk
    in_laminate = 0.9 if section.cover else 0.7 if section.has_plane else 0.5
    return 1 + (dk - 1) * (in_laminate + 0.06 * bool(section.mask))


def _built_to_target(board: Board, search: _Search) -> Line:
    line, section = search.line, search.line.section
    assert section and line.impedance and board.layers
    dk = board.layers.dk_round(line.name) or USUAL_DK
    size, slope = search.first_guess(dk), 1.0
    for _ in range(_MOST_STEPS):
        trial = board.with_sizes({line.name: size})
        miss, slope = search.by_inductance(trial.geometry(trial.line(line.name)), _effective_permittivity(section, dk))
        if size == (size := search.next_size(size, miss, slope)):
            break
    size = _rounded(search.best(board.where(line)), 3)
    ohms, tolerance = line.impedance
    of_ohms = np.hypot(_USUAL_OHMS_TOLERANCE if tolerance is None else tolerance / ohms, _OHMS_OF_STACKUP)
    solved = Solved(size, _rounded(size * min(of_ohms / max(abs(slope), 1e-6), _MOST_TOLERANCE), 2))
    section = section.model_copy(update={"width": [solved]} if search.key == "width" else {"spacing": solved})
    return line.model_copy(update={"section": section, "impedance": None})


def with_target_sizes(board: Board) -> Board:
    """A built board, where each line by layer that has only a target impedance has the size that this implies.

    The target is then no longer the line's `impedance`, which a fit would take for a measurement.
    """
    for line in board.lines:
        if line.section and line.section.layer and (search := _search(board, line)):
            board = board.with_line(_built_to_target(board, search))
    return board
