"""Tracking from a second process, which loads MLflow while this one fits. Loading takes longer than a warm fit."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..base.errors import Notices
from ..base.processes import Standby, serve
from ..record import Record

RECORDER = Standby(__name__, "mlflow")


def track(folder: Path, names: Sequence[str], record: Record, experiment: str, tags: Mapping[str, str]) -> Record:
    """As `runs.track`, through RECORDER if that was started."""
    if tracked := RECORDER.ask(folder, list(names), record, experiment, dict(tags))():
        for warning in tracked.warnings[len(record.warnings) :]:
            Notices().add(warning.code, warning.message)
        return tracked
    from . import runs  # loads MLflow

    return runs.track(folder, names, record, experiment, tags)


def _load() -> Callable[..., Record]:
    sys.modules["pandas"] = None  # pyright: ignore[reportArgumentType]  # MLflow does without it, a quarter sooner
    from . import runs, store  # loads MLflow

    store.load_database_code()
    Record.model_rebuild()
    return runs.track


if __name__ == "__main__":
    serve(_load)
