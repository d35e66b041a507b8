"""What a designer asks of one line under one model: its figures with their bands, and what each tolerance costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...models.constants import REFERENCE_FREQUENCY
from ...models.fields.geometry import SIDES
from ..assumptions.settings import Assume
from ..board.board import Board
from ..board.schema import Line
from ..board.sizes import unknowns
from .bands import QUANTITIES, Tolerance, at_ends, design_tolerances, in_any_lot, line_band, size_tolerance
from .line_spec import LineSpec
from .model import MaterialModel
from .targets import Figure, Target, reach_in, target_frequencies, targets_of

Row = dict[str, Any]
LOSS, DELAY, IMPEDANCE = QUANTITIES
REACH = "reach_in"
_ETCHED, _PRESSED = ("width", "spacing", "gap"), ("thickness", *SIDES)


def _usual_tolerances(board: Board, line: Line, usual: Assume) -> list[Tolerance]:
    """For the main sizes that state none."""
    found = []
    for one in unknowns(board, line) if line.section else ():
        if one.quantity.tolerance is None and (one.key in _ETCHED or one.key.startswith(_PRESSED)):
            metres = usual.usual_width if one.key in _ETCHED else usual.usual_size * one.quantity.value
            found.append(size_tolerance(one, min(metres, one.quantity.value / 4)))
    return found


def _columns(quantity: str, figure: Sequence[float] | None) -> Row:
    return dict(zip((quantity, f"{quantity}_low", f"{quantity}_high"), figure or [None] * 3))


@dataclass(frozen=True)
class LineDesign:
    model_name: str
    model: MaterialModel  # on the board
    board: Board  # with no `auto` left
    line: Line
    solved: str | None  # the size that was `auto`
    quoted: Sequence[float]  # Hz: where it has rows
    plotted: np.ndarray  # Hz

    @property
    def spec(self) -> LineSpec:
        return self.model.line(self.line.name)

    @cached_property
    def frequency(self) -> np.ndarray:
        return np.union1d(self.plotted, [REFERENCE_FREQUENCY, *self.quoted, *target_frequencies(self.board, self.line)])

    @cached_property
    def figures(self) -> dict[str, np.ndarray]:
        """By quantity, (5, modes, frequencies): the value, the ends of its band, and those of its band in any lot."""
        predictor = self.model.predictor(self.spec, self.frequency)
        band = line_band(self.model, predictor, design_tolerances(self.board, self.line))
        wider = in_any_lot(self.model, predictor, band) if self.model.validity else band
        known: Sequence[str] = QUANTITIES if self.model.knows_impedance(self.spec) else (LOSS, DELAY)
        return dict(zip(known, np.stack([band.value, *band.ends, *wider.ends], axis=1)))

    def _figures_at(self, frequency: float, mode: int) -> dict[str, tuple[Figure, Figure]]:
        """By quantity: with the model's own band, and with that of any lot."""
        found, budget = {}, self.line.budget
        for name, curves in self.figures.items():
            value, low, high, *wider = curves[:, mode, np.searchsorted(self.frequency, frequency)].tolist()
            found[name] = (value, low, high), (value, *wider)
        if budget and frequency == budget.at:
            found[REACH] = tuple(reach_in(budget.max_loss, loss) for loss in found[LOSS])
        return found

    def row(self, frequency: float, mode: int = 0) -> Row:
        """Of design.csv."""
        section, validity, found = self.line.section, self.model.validity, self._figures_at(frequency, mode)
        row: Row = {"model": self.model_name, "line": self.line.name, "mode": self.spec.modes[mode]}
        row["frequency_hz"] = frequency
        for key, size in (("width", section and section.width[0]), ("spacing", section and section.spacing)):
            row[f"{key}_um"] = round(1e6 * size.value, 6) if size else None
        order = (IMPEDANCE, LOSS, DELAY, REACH)
        for name in order:
            row |= _columns(name, found[name][0] if name in found else None)
        departures = validity.departures(self.spec, (frequency, frequency)) if validity else []
        row["outside"] = "; ".join(map(str, departures))
        for name in order:
            ends = found[name][1][1:] if name in found and validity else (None, None)
            row |= dict(zip((f"{name}_any_lot_low", f"{name}_any_lot_high"), ends))
        return row

    def _rows_at(self, frequencies: Sequence[float]) -> list[Row]:
        return [self.row(frequency, mode) for mode in range(len(self.spec.modes)) for frequency in frequencies]

    @property
    def rows(self) -> list[Row]:
        return self._rows_at(self.quoted)

    @property
    def targets(self) -> list[Target]:
        return targets_of(self.board, self.line, self._rows_at(target_frequencies(self.board, self.line)))

    def costs(self, usual: Assume) -> list[Row]:
        """The rows of tolerances.csv: what each end of a tolerance does to the first mode."""
        budget = self.line.budget
        at = budget.at if budget else max(self.quoted)
        predictor = self.model.predictor(self.spec, np.array([REFERENCE_FREQUENCY, at]))
        stated, nominal = design_tolerances(self.board, self.line), self.row(at)
        nominal[IMPEDANCE] = self.row(REFERENCE_FREQUENCY)[IMPEDANCE]
        rows = []
        for tolerance in (*stated, *_usual_tolerances(self.board, self.line, usual)):
            row = {"model": self.model_name, "line": self.line.name, "tolerance": tolerance.name}
            row |= {"stated": int(tolerance in stated), "frequency_hz": at}
            ends = []
            for figures in at_ends(predictor, tolerance):
                (_, loss), (_, delay), (ohms, _) = figures[:, 0].tolist()
                ends.append({IMPEDANCE: ohms, LOSS: loss, DELAY: delay, REACH: budget and budget.max_loss / loss})
            for name in (IMPEDANCE, LOSS, DELAY, REACH):
                for suffix, end in zip(("minus", "plus"), ends):
                    row[f"{name}_{suffix}"] = nominal[name] and end[name] - nominal[name]
            rows.append(row)
        return rows
