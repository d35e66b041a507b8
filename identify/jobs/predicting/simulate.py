"""The files that a board names, and its lines' loss, delay and impedance, from stated or identified materials."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...assumptions.settings import Settings
from ...base.errors import InputError, Notices
from ...base.output import json_text, output_folder, write_files
from ...board.board import Board
from ...prediction.bands import design_tolerances, prediction
from ...prediction.coupons import Bench
from ...prediction.factory import factory_board
from ...prediction.model import MaterialModel
from ...prediction.simulation import simulate_board
from ...prediction.targets import Target, target_frequencies, targets_of, warn_of_targets
from ...report.design_report import target_table
from ...report.text import aligned, figures, line_name
from .chosen_model import Run, chosen_model, loaded, materials_sentence, sized_board, warn_of_one_lot

_QUOTED_FREQUENCY = 1e10  # unless `report_at` names others


@dataclass(frozen=True, repr=False)
class Simulation:
    """`files` holds each file's text by name. `quoted` has a row for each line, mode and quoted frequency."""

    board: Board
    model: MaterialModel
    files: dict[str, str]
    quoted: list[dict[str, Any]]
    warnings: Notices
    targets: list[Target]

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the files, as `gmsfit simulate` does."""
        folder = output_folder(folder, overwrite, self.board.name)
        if self.board.path and folder.resolve() == self.board.folder.resolve():
            raise InputError(
                f"out={folder} is the board's own folder, and its measurements would be lost. Choose another."
            )
        write_files(folder, self.files)
        return folder

    def __repr__(self) -> str:
        return f"<Simulation of {self.board.name}: {len(self.model.lines)} lines, {len(self.files)} files>"

    def __str__(self) -> str:
        headings = {"loss_db_per_in": "Loss, dB/in", "delay_ps_per_in": "Delay, ps/in"}
        if any(row["impedance_ohm"] for row in self.quoted):
            headings["impedance_ohm"] = "Impedance, ohm"
        table = [["Line", "GHz"]]
        table += [[line_name(row["line"], row["mode"]), f"{row['frequency_hz'] / 1e9:g}"] for row in self.quoted]
        for key, heading in headings.items():
            table[0] += [heading, "95 % band"] if self.model.band else [heading]
            for cells, row in zip(table[1:], self.quoted):
                ends = (row.get(f"{key}_{end}", row[key]) for end in ("low", "high"))
                value, band = ("", "") if row[key] is None else figures(row[key], *ends)
                cells += [value, band] if self.model.band else [value]
        text = f"{materials_sentence(self.model)}\n{aligned(table)}"
        return f"{text}\n\n{aligned(target_table([('', one) for one in self.targets]))}" if self.targets else text


def _simulation(
    board: Board, settings: Settings, bench: Bench, model: MaterialModel, corner: str, notices: Notices
) -> Simulation:
    made_of = model.at_corner(corner)
    quoted_at = np.array(settings.report_at or [min(_QUOTED_FREQUENCY, bench.frequency[-1])])
    quoted, targets = [], []
    for line in board.lines:
        tolerances = design_tolerances(board, line)
        quoted += prediction(model, line.name, quoted_at, tolerances, made_of)
        if judged_at := target_frequencies(board, line):
            targets += targets_of(board, line, prediction(model, line.name, np.array(judged_at), tolerances, made_of))
    warn_of_targets(targets, notices)
    return Simulation(board, made_of, simulate_board(board, model, bench, made_of), quoted, notices, targets)


def simulate(
    board: Board, settings: Settings, bench: Bench, run: Run | None = None, corner: str = "typical"
) -> Simulation:
    """The board exactly as its file describes it."""
    if corner != "typical" and run is None:
        raise InputError(f"corner={corner} is an end of an identified model's band. Add model=RUN, or remove it.")
    notices, result = Notices(), None if run is None else loaded(run)
    board = sized_board(board, settings, result, bench.band)
    quoted = [*settings.report_at, *(one for line in board.lines for one in target_frequencies(board, line))]
    model = chosen_model(board, settings, result, bench.band, notices, quoted)
    warn_of_one_lot(model, notices, "`gmsfit design` also gives bands for any lot.")
    return _simulation(board, settings, bench, model, corner, notices)


def simulate_factory_board(board: Board, settings: Settings, bench: Bench) -> Simulation:
    """One board that a factory might make from the file, with truth.json to say what was drawn."""
    board = sized_board(board, settings, None, bench.band)
    drawn = factory_board(board, settings, bench)
    assert drawn.bench.scatter
    truth = {
        "simulated": True,
        "seed": bench.seed,
        "roughness": drawn.model.estimate.roughness,
        "values": {"face_balance": 0.0} | drawn.model.estimate.values,  # a key that readers may count on
        "sizes": drawn.sizes,
        "scatter": drawn.bench.scatter._asdict(),
    }
    simulation = _simulation(board, settings, drawn.bench, drawn.model, "typical", Notices())
    return replace(simulation, files=simulation.files | {"truth.json": json_text(truth)})
