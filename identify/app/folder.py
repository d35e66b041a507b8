"""The app's folder: paths that stay inside it, what it holds, and the notes that the app keeps there."""

import contextlib
import itertools
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..base.confinement import confined, is_under
from ..base.errors import InputError
from ..base.output import slug, write_atomically
from ..campaign.boards.sources import MARKER
from ..campaign.boards.template import paths_in, placeholders_in
from ..campaign.result import POOLED
from ..readers.document import read_document
from ..record import RESULT_FILE

STATE = ".gmsfit-app"
PAGES = ("report.html", "campaign.html", "design.html", "check.html", "comparison.html")
Kind = Literal["board", "lot", "design", "model", "output", "measurements"]
_MEASUREMENT = re.compile(r".*\.(s\d+p|ts|ci?ti)(\.gz|\.zip)?", re.IGNORECASE)
_OF_OUTPUTS = {*PAGES, MARKER, "export.json", "design.csv", "check.csv", "quality.json"}
_NOT_SEARCHED = {"mlartifacts", "node_modules", "__pycache__", ".venv", ".git"}
_MOST_FOLDERS = 3000


class Outside(InputError):
    """A request for a path that is not under the folder."""


class Item(NamedTuple):
    kind: Kind
    path: str
    changed: datetime


def _kind_of_file(path: Path) -> Kind | None:
    try:
        content, _ = read_document(path)
    except InputError:
        return "board" if path.stem == "board" else None  # its page says what is wrong
    if "lines" not in content or path.name == "config.yaml":
        return None
    data = paths_in({"lines": content["lines"]})
    if any(map(placeholders_in, data)):
        return "lot"
    return "board" if data else "design"


@dataclass(frozen=True)
class Folder:
    root: Path  # with no link in it

    def path(self, written: str | Path) -> Path:
        """Raises InputError if it leads outside."""
        path = self.root / written
        if not is_under(path, self.root):
            raise Outside(f"{written} is outside the app's folder, which the app never leaves.")
        return Path(os.path.normpath(path)) if ".." not in path.parts else path.resolve()

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def word(self, path: Path) -> str:
        """For a command line, where it must not pass for an option."""
        name = self.name(path)
        return name if re.fullmatch(r"\w[^=]*|\.", name) else f"./{name}"

    def shortened(self, message: object) -> str:
        return str(message).replace(f"{self.root}{os.sep}", "")

    def unused(self, parent: str | Path, name: str) -> Path:
        name = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "unnamed"
        names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        return next(path for one in names if not os.path.lexists(path := self.path(parent) / one))

    def check_links(self, path: Path) -> None:
        """For a folder whose files a job reads or writes without their being named."""
        for place, folders, files in os.walk(path):
            for name in (*folders, *files):
                if (inner := Path(place, name)).is_symlink():
                    confined(inner)
            folders[:] = set(folders) - _NOT_SEARCHED

    def kind(self, path: Path) -> Kind | None:
        if path.is_file():
            return _kind_of_file(path) if path.suffix.lower() in (".yaml", ".yml") else None
        try:
            names = set(os.listdir(path))
        except OSError:
            return None
        if RESULT_FILE in names:
            return "model"
        if names & _OF_OUTPUTS:
            return "output"
        return "measurements" if any(map(_MEASUREMENT.fullmatch, names)) else None

    def _searched(self) -> Iterator[Path]:
        for place, folders, files in itertools.islice(os.walk(self.root), _MOST_FOLDERS):
            wanted = {POOLED} if MARKER in folders else set(folders) - _NOT_SEARCHED
            folders[:] = sorted(name for name in folders if name in wanted and not name.startswith("."))
            yield Path(place)
            yield from (Path(place, name) for name in files if name.endswith((".yaml", ".yml")) and name[0] != ".")

    def items(self) -> list[Item]:
        """The newest first. Measurements are listed only until a board file or a template takes them in."""
        found = [
            Item(kind, self.name(path), datetime.fromtimestamp(path.stat().st_mtime))
            for path in self._searched()
            if is_under(path, self.root) and (kind := self.kind(path))
        ]
        boards, lots = ({Path(one.path).parent for one in found if one.kind == kind} for kind in ("board", "lot"))

        def is_taken(path: Path) -> bool:
            return path in boards or not lots.isdisjoint([path, *path.parents])

        listed = [one for one in found if one.kind != "measurements" or not is_taken(Path(one.path))]
        return sorted(listed, key=lambda one: one.changed, reverse=True)

    def notes(self, path: Path) -> dict[str, Any]:
        """What a page needs again, and no board file holds, such as the models that were chosen."""
        with contextlib.suppress(OSError, ValueError):
            return dict(json.loads(self._notes_file(path).read_bytes()))
        return {}

    def note(self, path: Path, **notes: Any) -> None:
        write_atomically(self._notes_file(path), json.dumps(self.notes(path) | notes))

    def _notes_file(self, path: Path) -> Path:
        return self.path(f"{STATE}/notes/{slug(self.name(path))}.json")
