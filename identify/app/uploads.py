"""Dropped files. They arrive one by one in a hidden folder, and move to their place when all are there."""

import contextlib
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from ..base.errors import InputError
from ..readers import size_limits
from .folder import STATE, Folder, Outside

FILE_BYTES = size_limits.DATA_FILE_BYTES
DROP_BYTES = 4_000_000_000
DROP_FILES = 10_000
LIMITS = f"Up to {FILE_BYTES // 10**6} MB a file, and {DROP_FILES:,} files or {DROP_BYTES // 10**9} GB at once."
# Data only: nothing that a browser, Python or MLflow would run.
TAKEN = r"\.([syz]\d+p|ts|ci?ti?|csv|tsv|txt|dat|prn|xlsx|gz|zip|ya?ml|json|xml|cvg|kicad_pcb|stackupx)$"
_UNFIT = re.compile(r'[\x00-\x1f\\:*?"|]|^[. ]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class TooLarge(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is over the limit. {LIMITS} Copy larger sets into the app's folder instead.")


def _checked(name: str) -> PurePosixPath:
    parts = name.split("/")
    if name.startswith("/") or ".." in parts:
        raise Outside(f"{name} is outside the app's folder, which the app never leaves.")
    if len(parts) > 8 or any(not part or len(part.encode()) > 200 or _UNFIT.search(part) for part in parts):
        raise InputError(f"{name[:200]} is not a name that every system can store. Rename it.")
    if not re.search(TAKEN, name, re.IGNORECASE):
        raise InputError(f"{name} is no measurement, stack-up, board file or result.json, and the app takes no others.")
    return PurePosixPath(name)


class Uploads:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._bytes, self._files = Counter[int](), Counter[int]()

    def place(self, drop: int) -> Path:
        return self.folder.path(f"{STATE}/drops/{drop}")

    def receive(self, drop: int, name: str, size: int | None, stream: Callable[[], IO[bytes]]) -> None:
        path = self.folder.path(self.place(drop) / _checked(name))
        if size is None:
            raise InputError(f"the upload of {name} does not state its size.")
        self._bytes[drop] += size
        self._files[drop] += 1
        if size > FILE_BYTES or self._bytes[drop] > DROP_BYTES or self._files[drop] > DROP_FILES:
            raise TooLarge(name)
        if path.exists():
            raise InputError(f"two of the files are named {name}. Rename one.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            shutil.copyfileobj(stream(), file)

    def discard(self, drop: int) -> None:
        shutil.rmtree(self.place(drop), ignore_errors=True)

    def close(self) -> None:
        for drop in list(self._files):
            self.discard(drop)

    def arrived(self, drop: int) -> Path:
        """The folder that was dropped, or else the one that holds the loose files."""
        if not (entries := list(self.place(drop).glob("*"))):
            raise InputError("no file has arrived. Drop Touchstone, CITI or CSV files.")
        return entries[0] if len(entries) == 1 and entries[0].is_dir() else self.place(drop)

    @contextlib.contextmanager
    def kept(self, drop: int, parent: str, name: str) -> Iterator[Path]:
        """In a new folder, which goes again if the block fails. A dropped one keeps its name: it may be a lot's."""
        source = self.arrived(drop)
        is_named = source != self.place(drop)
        made = self.folder.unused(parent, source.name if is_named else name)
        target = made / source.name if is_named and made.name != source.name else made
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield source.rename(target)
        except Exception:
            shutil.rmtree(made, ignore_errors=True)
            raise
