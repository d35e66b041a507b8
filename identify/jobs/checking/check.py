"""A built board against a model: a verdict on each line's loss, delay and impedance, and the cause of a difference."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....models.constants import REFERENCE_FREQUENCY
from ...assumptions.board_materials import priors_of
from ...assumptions.settings import Settings
from ...base.errors import InputError, Notices
from ...base.output import Files, output_folder, records_text, write_files
from ...board.board import Board
from ...board.schema import Line
from ...gms.extraction import Extraction, extract_board
from ...gms.sources.one_trace import is_one_trace
from ...prediction.model import MaterialModel
from ...report.text import Table, aligned, line_name, listed, without_empty_columns
from ..predicting.chosen_model import Run, chosen_model, loaded, materials_sentence
from ..predicting.sizing import with_target_sizes
from .allowances import built_tolerances
from .causes import Cause, cause_sentences, causes_of, plausible
from .figures import overlay_plots
from .readings import COLUMNS, Reading, readings_of
from .verdicts import Verdict, verdicts_of

_UNITS = {"loss": "dB/in", "delay": "ps/in", "impedance": "ohm"}


def _row(verdict: Verdict) -> dict[str, Any]:
    reading = verdict.reading
    row: dict[str, Any] = {"line": reading.line, "mode": reading.mode, "quantity": reading.quantity}
    row |= {
        "difference_percent": verdict.difference and 100 * verdict.difference,
        "verdict": verdict.word,
        "limit_percent": verdict.limit and 100 * verdict.limit,
    }
    row |= dict.fromkeys(("measured", "predicted", "from_hz", "to_hz"))
    if reading.points and verdict.difference is not None:
        series, frequency = reading.stretches, reading.points.frequency
        row["measured"], row["predicted"] = float(series.measured.mean()), float(series.predicted.value.mean())
        row["from_hz"], row["to_hz"] = float(frequency[0]), float(frequency[-1])
    return row | {"note": verdict.note}


def _cells(row: dict[str, Any]) -> list[str]:
    figures = [""] * 5
    if row["difference_percent"] is not None:
        figures = [
            f"{row['difference_percent']:+.1f}",
            f"{row['limit_percent']:.1f}",
            f"{row['measured']:.4g} {_UNITS[row['quantity']]}",
            f"{row['predicted']:.4g}",
            " to ".join(dict.fromkeys(f"{row[end] / 1e9:.3g}" for end in ("from_hz", "to_hz"))),
        ]
    return [line_name(row["line"], row["mode"]), row["quantity"], row["verdict"], *figures, row["note"]]


@dataclass(frozen=True, repr=False)
class Check:
    """`causes` has every cause that was tried, likeliest first, and is empty if nothing differs."""

    board: Board
    model: MaterialModel
    verdicts: list[Verdict]
    causes: list[Cause]
    warnings: Notices

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The content of check.csv."""
        named = " or ".join(self.likely_causes)
        return [_row(one) | {"cause": named if one.word == "differs" else ""} for one in self.verdicts]

    @property
    def likely_causes(self) -> list[str]:
        """The likeliest, then those that the data cannot tell apart from it."""
        return [cause.name for cause in plausible(self.causes)]

    @property
    def verdict(self) -> str:
        """`differs` if anything does, and `agrees` only if every line's loss does."""
        if any(one.word == "differs" for one in self.verdicts):
            return "differs"
        first_modes = {}
        for one in self.verdicts:
            first_modes.setdefault(one.reading.line, one.word)
        return "agrees" if set(first_modes.values()) == {"agrees"} else "unknown"

    def _said(self, word: str) -> str:
        """Such as `the loss and delay of lane`."""
        by_line: dict[str, list[str]] = {}
        for reading in (one.reading for one in self.verdicts if one.word == word):
            by_line.setdefault(line_name(reading.line, reading.mode), []).append(reading.quantity)
        by_quantities: dict[str, list[str]] = {}
        for line, quantities in by_line.items():
            by_quantities.setdefault(listed(quantities), []).append(line)
        return "; ".join(f"the {quantities} of {listed(lines)}" for quantities, lines in by_quantities.items())

    @property
    def summary(self) -> list[str]:
        sentences = [
            {
                "agrees": "The board agrees with the model.",
                "differs": f"The board differs from the model in {self._said('differs')}.",
                "unknown": "No difference was found, but the data cannot show that the board agrees with the model.",
            }[self.verdict],
            *cause_sentences(self.causes, len(self.board.lines)),
        ]
        lossier = {
            one.reading.line
            for one in self.verdicts
            if one.word == "differs" and one.reading.quantity == "loss" and (one.difference or 0) > 0
        }
        if any(is_one_trace(self.board.line(name)) for name in lossier):
            sentences.append("Unusually lossy launches would look the same, and only a second length rules them out.")
        if unknown := self._said("unknown"):
            sentences.append(f"Not judged: {unknown}.")
        return sentences

    def _table(self) -> Table:
        headings = ["Line", "Quantity", "Verdict", "Difference, %", "Limit, %", "Measured", "Model", "GHz", "Note"]
        return without_empty_columns([headings, *map(_cells, self.rows)])

    def _cause_table(self) -> Table:
        table = [["Cause", "Weight, %", "Change, %", "On", "Explains it"]]
        for one in self.causes:
            figures = [f"{100 * one.weight:.0f}", f"{100 * one.size:+.1f}"]
            table.append([one.name, *figures, listed(one.lines), "yes" if one.name in self.likely_causes else "no"])
        return table

    def files(self, report: bool = True) -> Files:
        files: Files = {"check.csv": records_text(self.rows)}
        if report:
            from ...report.pages import page  # loads Jinja

            files["check.html"] = page(
                "check.html",
                name=self.board.name,
                verdict=self.verdict,
                summary=self.summary,
                verdicts=self._table(),
                causes=self._cause_table(),
                plots=overlay_plots(self.verdicts),
                materials=materials_sentence(self.model),
                warned=self.warnings,
            )
        return files

    def save(self, folder: str | Path, overwrite: bool = False, report: bool = True) -> Path:
        """Write check.csv, and with `report` check.html."""
        folder = output_folder(folder, overwrite, "check")
        write_files(folder, self.files(report), stale=["check.html"])
        return folder

    def __str__(self) -> str:
        return f"{' '.join(self.summary)}\n\n{aligned(self._table())}"

    def __repr__(self) -> str:
        return f"<Check of {self.board.name}: {self.verdict}>"


def _slowness(model: MaterialModel, line: Line) -> float:
    """β/ω of its first mode."""
    return float(model.gamma(np.array([REFERENCE_FREQUENCY]), line.name)[0, 0].imag / (2 * np.pi * REFERENCE_FREQUENCY))


def _readings(extraction: Extraction, settings: Settings, model: MaterialModel) -> Iterator[Reading]:
    board, channels, faults = extraction.board, extraction.channels, extraction.faults
    priors = priors_of(board, settings)
    for line in board.lines:
        tolerances, modes = built_tolerances(board, line, priors), model.line(line.name).modes
        for number, channel in enumerate(one for one in channels if one.line == line.name):
            # A model with no section has only the modes that it saw, and calls a lone one `single`.
            modelled = "single" if modes == ["single"] and not number else channel.mode
            if modelled not in modes:
                doubt = "the model has no such mode"
                yield from (Reading(line.name, channel.mode, quantity, doubt=doubt) for quantity in COLUMNS)
                continue
            codes = list(dict.fromkeys(fault.code for fault in faults if fault.reaches(channel)))
            for reading in readings_of(channel, modelled, is_one_trace(line), model, tolerances, priors):
                yield replace(reading, doubt=f"the data are in doubt: {listed(codes)}") if codes else reading


def check_board(board: Board, settings: Settings, run: Run | None) -> Check:
    if run is None:
        raise InputError("check needs a model to hold the board against. Add model=RUN, the output folder of a fit.")
    board, notices = with_target_sizes(board.narrowed(settings.band, settings.lines)), Notices()
    result = loaded(run)
    model = chosen_model(board, settings, result, result.record.band_hz, notices)
    extraction = extract_board(board, {line.name: _slowness(model, line) for line in board.lines if is_one_trace(line)})
    verdicts = verdicts_of(list(_readings(extraction, settings, model)))
    return Check(board, model, verdicts, causes_of(verdicts, model), Notices([*notices, *extraction.warnings]))
