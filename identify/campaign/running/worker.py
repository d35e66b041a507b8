"""One board in a worker: measured, judged and, if that is asked for, fitted."""

import gc
import tempfile
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from ...assumptions.settings import Settings, validated
from ...base.errors import InputError, Notices
from ...board.board import Board, board_from
from ...gms.extraction import Extraction, extract_board
from ...jobs.loss_limits import judge
from ...jobs.predicting.sizing import with_target_sizes
from ..board_summary import measurement_of
from ..messages import quietly
from ..stored_arrays import packed, unpacked
from .board_runs import Copies, at_hand, kept_run, new_run, restored
from .task import Outcome, Task


def _written_out(task: Task, scratch: Path) -> Copies:
    """Write the files that came with a task."""
    copies = {}
    for number, (path, content) in enumerate((task.content or {}).items()):
        copy = scratch / f"{number}_" / PureWindowsPath(path).name  # which takes either kind of slash
        copy.parent.mkdir()
        copy.write_bytes(content)
        copies[path] = str(copy)
    return copies


def _extracted(task: Task, board: Board, copies: Copies) -> tuple[Extraction, dict[str, str], bytes | None]:
    """Of the lines that can be read; why the others cannot; and the same to store, unless it was stored."""
    if task.extraction and (stored := unpacked(task.data_key, at_hand(copies, task.extraction))):
        channels, evidence, warnings, faults, unread = stored
        board = board.narrowed(None, [name for name in task.lines if name not in unread])
        return Extraction(board, channels, evidence, Notices(warnings), faults), unread, None
    unread = {}
    extraction = extract_board(board, unread=unread)
    content = (extraction.channels, extraction.evidence, extraction.warnings, extraction.faults, unread)
    return extraction, unread, packed(task.data_key, content, lambda text: restored(text, copies))


def _failure(error: Exception, copies: Copies) -> dict:
    if isinstance(error, InputError):
        return {"error": restored(str(error), copies)}
    return {"error": f"{type(error).__name__}: {error}", "final": False}


def _outcome(task: Task, copies: Copies) -> Outcome:
    settings = validated(Settings, task.config)
    moved = {name: at_hand(copies, file) for name, file in task.inputs.items()}
    board = board_from(task.written, stackup=task.stackup)
    board = with_target_sizes(replace(board, path=at_hand(copies, task.path), rows=task.rows, moved=moved))
    extraction, unread, to_store = _extracted(task, board.narrowed(settings.band, task.lines), copies)
    unread, notices = task.unread | unread, Notices(extraction.warnings)
    judgement = judge(extraction, settings, notices)
    measurement = measurement_of(extraction, judgement, notices, unread, settings.loss_method)
    outcome = Outcome(task.name, {}, restored(measurement, copies), extraction=to_store)
    try:
        files = task.earlier and kept_run(task, task.earlier, extraction, unread, (judgement, notices), copies)
        if files is not None:
            return outcome._replace(files=files, keeps_run=True)
        return outcome._replace(files=new_run(task, extraction, unread, copies)) if task.fits else outcome
    except Exception as error:  # its verdicts need no model
        return outcome._replace(**_failure(error, copies))


def perform(task: Task) -> Outcome:
    copies = {}
    try:
        with quietly(), tempfile.TemporaryDirectory() as scratch:
            copies = _written_out(task, Path(scratch))
            return _outcome(task, copies)
    except Exception as error:  # one board must not stop the rest
        return Outcome(task.name, {}, **_failure(error, copies))
    finally:
        gc.collect(1)  # the board's sweeps hang in cycles, and are too few objects to set off a collection
