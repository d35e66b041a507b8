"""What is sent to a worker, and what comes back. It writes no files, so no shared disk is needed.

Both hold only text, numbers and bytes: a `Path` made on Windows cannot be unpickled on Linux.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...base.output import Files
from ...board.board import Board
from ...board.layers.expansion import StackupFile
from ...readers.document import Place

ATTEMPTS = 2  # at a board whose worker dies
DEAD_WORKER = (
    f"its worker died {ATTEMPTS} times while working on it. It may have run out of memory: run the same command "
    "again, with fewer workers=."
)


class EarlierRun(NamedTuple):
    """A run of the same data, which needs no new fit."""

    result: str  # the path of its result.json
    curves: str | None  # and of its gamma.csv
    is_of_other_code: bool  # then it stays only if its files still read the same
    is_outdated: bool  # in its limits, its labels or its loss method


@dataclass(frozen=True)
class Task:
    name: str
    title: str  # the board's own name
    path: str  # of its board file or template
    written: dict[str, Any]  # the content of that file, with what the campaign adds
    rows: dict[Place, int]
    inputs: dict[str, str]  # paths, by the names that the board gives them
    config: dict[str, Any]
    lines: list[str] = field(default_factory=list)  # to measure
    unread: dict[str, str] = field(default_factory=dict)  # why, by each line whose files are not all there
    fits: bool = True
    is_own_file: bool = True  # false if its board file is a template, or a manifest adds to it
    run_file: str = ""  # where its run can keep a board file that says all
    data_key: str = ""  # changes with all that its extraction depends on
    extraction: str | None = None  # the path of a stored one, which may be of other data
    earlier: EarlierRun | None = None
    content: dict[str, bytes] | None = None  # of every file that it reads, by path, for a remote worker
    stackup: StackupFile | None = None  # as it was read, since its file may be a whole design

    @classmethod
    def of(cls, name: str, board: Board, config: dict[str, Any], **more: Any) -> "Task":
        path = board.path or Path()
        inputs = {key: str(file) for key, file in board.inputs().items()}
        title, lines = board.description.name or path.parent.name, [line.name for line in board.lines]
        more["stackup"] = board.stackup
        return cls(name, title, str(path), dict(board.written), dict(board.rows), inputs, config, lines, **more)

    def packed(self) -> "Task":
        others = [self.config["roughness"].get("path"), self.extraction]
        others += [self.earlier.result, self.earlier.curves] if self.earlier else []
        return replace(
            self, content={path: Path(path).read_bytes() for path in (*self.inputs.values(), *others) if path}
        )


class Outcome(NamedTuple):
    name: str
    files: Files  # of a new run; or those that change in one that is kept
    measurement: dict[str, Any] | None = None
    error: str = ""
    final: bool = True  # false for a failure that may not recur
    extraction: bytes | None = None  # to store, if it is new
    keeps_run: bool = False


def passing_failure(task: Task, error: str) -> Outcome:
    return Outcome(task.name, {}, error=error, final=False)
