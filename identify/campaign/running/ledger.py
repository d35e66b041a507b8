"""A campaign's books: one small file a board, written last, so that a kill loses nothing and repeats nothing."""

import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from ...base.output import Files, slug, write_atomically, write_files
from ...jobs.results.store import store
from ...record import HEADLINE, RESULT_FILE, Record
from ..board_summary import Row
from ..boards.sources import MARKER

SUPERSEDED = "superseded"


class Entry(NamedTuple):
    """A stored entry may hold only the first two fields."""

    fingerprint: str  # of the board's name, its inputs, the settings and the code
    row: Row
    code: str = ""  # the digest of the code that wrote this entry
    inputs: str = ""  # the digest of the board's files
    measurement: dict[str, Any] | None = None
    is_kept: bool = False  # its run was fitted by other code than wrote this entry
    data: str = ""  # the digest of what is measured, without the limits and the labels
    with_fit: bool = False  # whether a fit was asked for

    @property
    def has_run(self) -> bool:
        return bool(self.row["run"])


def row_of(board: str, lot: str, engine: str, fit: Record | None, error: str = "") -> Row:
    found = {name: fit.parameters.get(name) if fit else None for name in HEADLINE}
    row: Row = {"board": board, "lot": lot, "engine": engine, "status": "failed" if error else "ok"}
    row |= {name: one and one.value for name, one in found.items()} | {"error": error}
    for name, one in found.items():
        row |= {f"{name}_low": one and one.low, f"{name}_high": one and one.high, f"{name}_status": one and one.status}
    return row | {
        "scenario": fit and fit.scenario,
        "roughness": fit and fit.models.roughness,
        "warnings": " ".join(fit.warning_codes) if fit else "",
        "outliers": "",
        "run": f"boards/{slug(board)}" if fit else "",
        "mlflow_run_id": fit and fit.mlflow_run_id,
        "assume": fit and fit.assume,
    }


class Ledger:
    def __init__(self, out: Path, code: str) -> None:
        self.out = out
        self.code = code

    def open(self) -> None:
        """Mark the folder as a campaign's, and clear away what a kill left half written."""
        (self.out / MARKER).mkdir(exist_ok=True)
        for leftover in self.out.rglob(".*.partial"):
            leftover.unlink()

    def run_folder(self, board: str) -> Path:
        return self.out / "boards" / slug(board)

    def _path(self, board: str) -> Path:
        return self.out / MARKER / f"{slug(board)}.json"

    def extraction_file(self, board: str) -> Path:
        return self._path(board).with_suffix(".npz")

    def is_of_other_code(self, entry: Entry) -> bool:
        """Whether its run is one that this release cannot make again."""
        return entry.is_kept or entry.code != self.code

    def write(self, entry: Entry) -> None:
        write_atomically(self._path(entry.row["board"]), json.dumps(entry._asdict()))

    def read(self, board: str) -> Entry | None:
        """None unless the entry is whole, and so is the result that it tells of."""
        try:
            stored = json.loads(self._path(board).read_bytes())
            entry = Entry(**{name: stored[name] for name in Entry._fields if name in stored})
            if entry.has_run:
                json.loads((self.run_folder(board) / RESULT_FILE).read_bytes())
            return entry
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def entered_at(self, board: str) -> float:
        """In seconds since 1970; 0 if it has no entry."""
        try:
            return self._path(board).stat().st_mtime
        except OSError:
            return 0.0

    def _place_aside(self, board: str) -> Path | None:
        """For a run that this release cannot make again, a free place among the superseded ones."""
        entry, name = self.read(board), self.run_folder(board).name
        if not (entry and entry.has_run and self.is_of_other_code(entry)):
            return None
        aside, copies = self.out / SUPERSEDED / name, 1
        while aside.exists():
            copies += 1
            aside = aside.with_name(f"{name}-{copies}")
        aside.parent.mkdir(exist_ok=True)
        return aside

    def amend(self, board: str, files: Files) -> None:
        """Change some files of its run. One that this release cannot make again is first copied aside."""
        if aside := self._place_aside(board):
            shutil.copytree(self.run_folder(board), aside)
        write_files(self.run_folder(board), files, stale=["loss.csv"])

    def forget(self, board: str) -> None:
        """Before its run is replaced. One that this release cannot make again is put aside."""
        if aside := self._place_aside(board):
            self.run_folder(board).rename(aside)
        self._path(board).unlink(missing_ok=True)

    def withdraw(self, board: str) -> None:
        """The earlier run of a board whose data have changed or gone must not pass for its result."""
        self.forget(board)
        if self.run_folder(board).exists():
            store(self.run_folder(board), {})
