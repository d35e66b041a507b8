"""Keeping a job to one folder, whatever paths its input names. The app asks for this; a command is otherwise free."""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from .errors import InputError

VARIABLE = "GMSFIT_CONFINED_TO"  # how the processes that a job starts learn of it
_folder: ContextVar[Path | None] = ContextVar("confinement", default=None)


@contextlib.contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def confinement() -> Path | None:
    folder = _folder.get() or os.environ.get(VARIABLE)
    return Path(os.path.realpath(folder)) if folder else None


def is_under(path: Path, folder: Path) -> bool:
    """With every link followed. The drive comes first, since Windows calls a server to resolve a path on it."""
    try:
        return path.absolute().drive.lower() == folder.drive.lower() and path.resolve().is_relative_to(folder)
    except (OSError, ValueError, RuntimeError):  # RuntimeError: a loop of symbolic links
        return False


def is_allowed(path: Path) -> bool:
    folder = confinement()
    return folder is None or is_under(path, folder)


def confined(path: Path) -> Path:
    """The same path, if it may be used."""
    if not is_allowed(path):
        raise InputError(
            f"{path} leads outside the app's folder, which the app never leaves. Copy it into that folder."
        )
    return path
