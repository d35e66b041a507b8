"""A fit from end to end, in the order that finds bad input before anything slow starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..assumptions.scenarios import choose_scenario
from ..assumptions.settings import Settings, validated
from ..board.board import Board
from ..gms.extraction import extract_board
from ..report.figures.painter import PAINTER
from ..tracking.recorder import RECORDER, track
from .identification import identify
from .predicting.sizing import with_target_sizes
from .results.result import Result
from .results.store import store


def fit_board(board: Board, config: Mapping[str, Any]) -> Result:
    settings = validated(Settings, config)
    board = with_target_sizes(board.narrowed(settings.band, settings.lines))
    choose_scenario(board, settings)
    return identify(extract_board(board), config)


def prepare_to_keep(config: Mapping[str, Any]) -> None:
    """Call this before a fit that will be kept. It only saves time."""
    if config["tracking"]["enabled"]:
        RECORDER.start()
    if config["report"]["enabled"]:
        PAINTER.start()


def keep(result: Result, folder: Path, tags: Mapping[str, str] | None = None) -> None:
    """Write the run folder, and then track it."""
    record = result.record
    files = result.files(record.config["report"]["enabled"])
    store(folder, files)
    if record.config["tracking"]["enabled"]:
        result.data = track(folder, list(files), record, record.config["tracking"]["experiment"], tags or {}).to_dict()
