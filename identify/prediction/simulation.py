"""Simulated measurements of a board, from stated materials or from an identified model."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import yaml

from ...models.constants import C0
from ..base.errors import InputError
from ..base.output import csv_text, records_text, slug
from ..board.board import BOARD_FILE, Board
from ..board.schema import Line
from ..board.sources import Measurement, Waveform
from ..readers.touchstone import touchstone_text
from .bands import design_tolerances, prediction
from .coupons import Bench, measured
from .model import MaterialModel

_EDGE_DELAY = 0.3e-9  # before a waveform's step leaves the instrument
_SIMULATED = "Simulated by gmsfit"


class _Folder:
    """The simulated files, by name. One stream of random numbers serves them all, in the board's order."""

    def __init__(self, board: Board, model: MaterialModel, bench: Bench) -> None:
        self.board = board
        self.model = model
        self.bench = bench
        self.random = np.random.default_rng(bench.seed)
        self.files = {"prediction.csv": ""}

    def add(self, written: str | None, fallback: str, suffix: str, text: str) -> str:
        """Under the name that the board gives, if that stays inside the folder, suits the content and is free."""
        path = PurePosixPath((written or "").replace("\\", "/"))
        is_inside = not path.is_absolute() and ".." not in path.parts and ":" not in str(path)
        is_usable = is_inside and str(path).isprintable() and path.suffix.lower() == suffix
        first_choice = str(path) if is_usable else slug(fallback) + suffix
        choices = chain([first_choice], (f"{slug(fallback)}-{number}{suffix}" for number in count(2)))
        taken = {name.lower() for name in self.files}
        name = next(choice for choice in choices if choice.lower() not in taken)
        self.files[name] = text
        return name

    def _bench_for(self, line: Line) -> Bench:
        return replace(self.bench, launches=False) if line.deembedded else self.bench

    def add_sweeps(self, line: Line) -> list[str]:
        bench = self._bench_for(line)
        series, shunt = self.model.predictor(self.model.line(line.name), bench.frequency).per_metre()
        names = []
        for entry, length in zip(line.files, built_lengths(line.files)):
            s = measured(series, shunt, length, bench, self.random)
            text = touchstone_text(bench.frequency, s, [f"{_SIMULATED}, not measured. Near ends first."])
            names.append(
                self.add(entry.path, f"{line.name}_{entry.length.value * 1e3:.6g}mm", f".s{s.shape[1]}p", text)
            )
        return names

    def add_waveforms(self, line: Line) -> list[str]:
        """TDT of a 1 V step whose Gaussian edge the band can carry."""
        spec = self.model.line(line.name)
        if line.mode == "common" or len(spec.modes) > 2:
            raise InputError(
                f"{self.board.where(line)}: simulated waveforms are single-ended or differential. Use `files`."
            )
        lengths = built_lengths(line.waveforms)
        top = self.bench.frequency[-1]
        shown = 2e-9 + 2 * max(lengths) * np.sqrt(self.model.estimate.values["dk"]) / C0
        frequency = np.arange(int(8 * shown * top)) / (8 * shown)
        edge = np.exp(-((2.6 * frequency / top) ** 2) - 2j * np.pi * frequency * _EDGE_DELAY)
        quiet = replace(self._bench_for(line), frequency=np.append(1.0, frequency[1:]), noise=0.0)
        series, shunt = self.model.predictor(spec, quiet.frequency).per_metre()
        time = np.arange(len(frequency)) * shown / len(frequency)
        names = []
        for entry, length in zip(line.waveforms, lengths):
            s = measured(series, shunt, length, quiet, self.random)
            through = s[:, 1, 0] if s.shape[1] == 2 else (s[:, 2, 0] - s[:, 2, 1] - s[:, 3, 0] + s[:, 3, 1]) / 2
            volts = np.cumsum(np.fft.irfft(through * edge, 8 * len(time)))[: len(time)]
            volts += self.bench.noise * self.random.normal(size=len(time))
            text = csv_text(["time_s", "volts"], zip(time.tolist(), volts.tolist()))
            names.append(self.add(entry.path, line.name, ".csv", f"{_SIMULATED}\n{text}"))
        return names


def built_lengths(entries: Sequence[Measurement | Waveform]) -> np.ndarray:
    """Lengths that are relative to a thru may be negative. The shortest coupon then has no line at all."""
    lengths = np.array([entry.length.value for entry in entries])
    return lengths - lengths.min(initial=0.0)


def _listed(names: list[str], written: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Without the keys that say how to read the user's own files."""
    return [{"path": name, "length": entry["length"]} for name, entry in zip(names, written)]


def simulate_board(
    board: Board, model: MaterialModel, bench: Bench, corner: MaterialModel | None = None
) -> dict[str, str]:
    """By file name: what the board names, a board file that reads them back, and prediction.csv.

    With a `corner`, the lines are made of those materials, and the bands stay the model's.
    """
    folder = _Folder(board, corner or model, bench)
    written = board.movable
    for key in ("switch_terms", "calibrated"):
        written.pop(key, None)
    for foil in (written.get("foils") or {}).values():
        if foil and foil.get("path"):
            foil["path"] = str(board.file(foil["path"]).resolve())

    entries = {line.name: entry for line, entry in zip(board.description.lines, written["lines"])}
    written["lines"] = [entries[line.name] for line in board.lines]
    rows = []
    for line, entry in zip(board.lines, written["lines"]):
        own_rows = prediction(model, line.name, bench.frequency, design_tolerances(board, line), corner)
        rows += own_rows
        if line.files:
            entry["files"] = _listed(folder.add_sweeps(line), entry["files"])
        if line.waveforms:
            entry["waveforms"] = _listed(folder.add_waveforms(line), entry["waveforms"])
        if line.table:
            text = f"{_SIMULATED}\n{records_text(own_rows)}"
            entry["table"] = {"path": folder.add(line.table.path, line.name, ".csv", text)}
    return folder.files | {
        "prediction.csv": records_text(rows),
        BOARD_FILE: "# The files named here are simulated.\n" + board_text(written),
    }


def board_text(written: dict[str, Any]) -> str:
    return yaml.safe_dump(written, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
