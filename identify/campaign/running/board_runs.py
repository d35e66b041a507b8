"""The files of a board's run: from a new fit, or from an earlier one under today's limits and labels."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ...base.errors import InputError, Notices
from ...base.output import Files
from ...board.board import BOARD_FILE
from ...export.guide import ways_to_use
from ...gms.extraction import Extraction
from ...jobs.identification import identify
from ...jobs.loss_limits import LIMIT_CODES, Judgement
from ...jobs.results.gamma_file import read_gamma_table
from ...jobs.results.provenance import ROUGHNESS_TABLE, provenance
from ...jobs.results.result import load_result
from ...jobs.results.run_folder import render
from ...record import Record
from ...report.figures.run_figures import FitCurves
from ..boards.template import with_paths
from .task import EarlierRun, Task

_SAME_LOSS = 0.01  # as a share: how far a new release may read a board's loss from an earlier one
Copies = dict[str, str]  # by the path of each file that came with a task, that of its copy


def at_hand(copies: Copies, path: str) -> Path:
    return Path(copies.get(path, path))


def restored(content: Any, copies: Copies) -> Any:
    """With the user's own paths in the place of the copies'."""
    if not copies:
        return content
    if isinstance(content, dict):
        return {key: restored(value, copies) for key, value in content.items()}
    if isinstance(content, list):
        return [restored(value, copies) for value in content]
    if isinstance(content, str):
        for path, copy in copies.items():
            content = content.replace(copy, path)
    return content


def _board_file(task: Task, data: dict[str, Any], extraction: Extraction, unread: dict[str, str]) -> Files:
    """One for the run folder, where `fit` and `repeat` could not take the user's own. Changes `data`."""
    data["board"] |= {"path": task.path, "name": task.title}
    if task.is_own_file and not unread:
        return {}
    paths = task.inputs | ({task.stackup.name: task.stackup.path} if task.stackup else {})
    written = with_paths(task.written, lambda name: paths.get(name, name))
    described = extraction.board.description.lines
    written["lines"] = [entry for entry, line in zip(written["lines"], described) if line.name not in unread]
    text = yaml.safe_dump(written, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    own_name = extraction.board.path and extraction.board.path.name
    inputs = {paths.get(name, name): digest for name, digest in data["inputs"].items() if name != own_name}
    data["inputs"] = {BOARD_FILE: hashlib.sha256(text.encode(errors="replace")).hexdigest()} | inputs
    data["board"]["path"] = task.run_file
    return {BOARD_FILE: text}


def new_run(task: Task, extraction: Extraction, unread: dict[str, str], copies: Copies) -> Files:
    config = task.config
    if table := config["roughness"].get("path"):
        config = config | {"roughness": config["roughness"] | {"path": copies.get(table, table)}}
    result = identify(extraction, config)
    data = restored(result.data, copies)
    files = _board_file(task, data, extraction, unread)
    return files | replace(result, data=data).files(config["report"]["enabled"], pictures="svg")


def _reads_the_same(record: Record, extraction: Extraction) -> bool:
    quotes = extraction.loss_quotes(tuple(one.frequency_hz for one in record.quoted_loss), record.loss_method)
    now = {(quote.line, quote.mode, quote.frequency_hz): quote.loss_db_per_in for quote in quotes}
    for earlier in record.quoted_loss:
        loss = now.get((earlier.line, earlier.mode, earlier.frequency_hz), earlier.loss_db_per_in)
        if abs(loss - earlier.loss_db_per_in) > _SAME_LOSS * abs(loss) + earlier.uncertainty_db_per_in:
            return False
    return True


def _report(record: Record, curves: FitCurves | None, extraction: Extraction) -> Files:
    from ...report.run_report import run_plots, run_report  # loads Jinja

    return run_report(record, run_plots(record, curves, extraction), ways_to_use(record))


def kept_run(
    task: Task,
    earlier: EarlierRun,
    extraction: Extraction,
    unread: dict[str, str],
    judged: tuple[Judgement, Notices],
    copies: Copies,
) -> Files | None:
    """The files that change in it. None if it cannot be kept."""
    try:
        record = load_result(at_hand(copies, earlier.result)).record
        if earlier.is_of_other_code and not _reads_the_same(record, extraction):
            return None
        if not earlier.is_outdated:
            return {}
        curves = read_gamma_table(at_hand(copies, earlier.curves), record) if earlier.curves else None
    except InputError:
        return None
    (judgement, notices), today = judged, provenance(extraction.board, {"roughness": {}})
    warnings = [one.to_dict() for one in record.warnings if one.code not in LIMIT_CODES]
    data = record.to_dict() | {name: [row.to_dict() for row in rows] for name, rows in judgement._asdict().items()}
    data |= {
        "warnings": warnings + [notice._asdict() for notice in notices if notice.code in LIMIT_CODES],
        "board": today["board"],
        "inputs": today["inputs"] | {name: one for name, one in record.inputs.items() if name == ROUGHNESS_TABLE},
        "config": record.config | {"loss_method": task.config["loss_method"]},
    }
    data = restored(data, copies)
    files = _board_file(task, data, extraction, unread)
    record = Record.model_validate(data)
    if record.config["report"]["enabled"]:
        files |= _report(record, curves, extraction)
    return files | render(record, None, {}, report=False)
