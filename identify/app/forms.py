"""A board file behind a form. A field is named for its place in the file, as `.lines.0.section.width` is.

Keys that have no field stay as they are. The file changes only when the whole is valid; until then, what was typed
waits in a hidden file beside it.
"""

import copy
import hashlib
import itertools
import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..base.confinement import confined
from ..base.errors import InputError
from ..base.output import write_atomically
from ..board.board import load_board
from ..readers import size_limits
from ..readers.document import read_document

Content = dict[str, Any]
Problems = dict[str, str]  # the cause, by its field's name; "" is the whole form
_LISTS = {"band": " to ", "ports": ", ", "width": ", ", "planes": ", "}  # keys whose several values share one field
_BLANK = object()


def _place(name: str) -> list[str | int]:
    place = [int(part) if part.isdecimal() else part for part in name.split(".")[1:]]
    if len(place) > size_limits.YAML_DEPTH or any(isinstance(part, int) and part > 200 for part in place):
        raise InputError(f"{name[:80]} is no field of a board file.")
    return place


def listed(value: Any) -> list[Any]:
    """A board file may give one entry in place of a list."""
    return value if isinstance(value, list) else [value] * (value is not None)


def lines_of(content: Content) -> list[dict[str, Any]]:
    lines = content.get("lines")
    if not isinstance(lines, list) or not all(isinstance(line, dict) for line in lines):
        raise InputError("`lines` must be a list of lines, each with its `name`. Correct the file in a text editor.")
    return lines


def value_at(content: Content, name: str) -> Any:
    node: Any = content
    for part in _place(name):
        if isinstance(part, int):
            node = next(iter(listed(node)[part:]), None)
        else:
            node = node.get(part) if isinstance(node, dict) else None
    return node


def shown(content: Content, name: str) -> str:
    value = value_at(content, name)
    return _LISTS.get(name.rpartition(".")[2], ", ").join(map(str, listed(value)))


def _with(node: Any, place: list[str | int], value: Any) -> Any:
    if not place:
        return value
    part, *rest = place
    if isinstance(part, str):
        entries = node if isinstance(node, dict) else {}
        return entries | {part: _with(entries.get(part), rest, value)}
    rows = [] if node is _BLANK else list(listed(node))
    rows += [_BLANK] * (part + 1 - len(rows))
    rows[part] = _with(rows[part], rest, value)
    return rows


def _without_blanks(node: Any) -> Any:
    """What holds only blanks is blank itself. What the file gave as empty, such as `foils: {rtf: {}}`, stays."""
    if isinstance(node, dict) and node:
        kept = {key: value for key, one in node.items() if (value := _without_blanks(one)) is not _BLANK}
        if isinstance(section := kept.get("section"), dict) and set(section) == {"kind"}:
            del kept["section"]  # a kind is always chosen, also where no size is known
        return kept or _BLANK
    if isinstance(node, list) and node:
        return [value for one in node if (value := _without_blanks(one)) is not _BLANK] or _BLANK
    return node


def with_fields(content: Content, fields: Mapping[str, str]) -> Content:
    changed = copy.deepcopy(content)
    for name, text in fields.items():
        if name.startswith(".") and (text := text.strip()) != shown(content, name):
            values = re.split(r",\s+|\s+to\s+", text) if name.rpartition(".")[2] in _LISTS else [text]
            changed = _with(changed, _place(name), (values if values[1:] else text) or _BLANK)
    return kept if isinstance(kept := _without_blanks(changed), dict) else {}


def as_yaml(content: Content) -> str:
    unshared = json.loads(json.dumps(content))  # or else YAML would write anchors
    return yaml.safe_dump(unshared, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def write_new(path: Path, content: Content) -> None:
    """As it reads back, with every number as text, so that its first change needs no copy."""
    write_atomically(path, as_yaml(content))
    write_atomically(path, as_yaml(read_document(path)[0]))


def problems_in(error: InputError, path: Path) -> Problems:
    """The messages of `load_board` begin with the file and the place."""
    problems: Problems = {}
    for row in str(error).splitlines():
        start = re.match(rf"{re.escape(str(path))}(?:, line \d+)?(?:, ([\w.\[\]]+))?(?: \('.*?'\))?: ", row)
        name = "." + re.sub(r"\[(\d+)\]", r".\1", start[1]) if start and start[1] else ""
        cause = row[start.end() :] if start else row.replace(str(path), "This file")
        problems[name] = f"{problems.get(name, '')} {cause[:1].upper() * bool(start)}{cause[bool(start) :]}".strip()
    return problems


class Sheet:
    """`check` loads a file as its job would, and raises InputError."""

    def __init__(self, path: Path, check: Callable[[Path], Any] = load_board) -> None:
        self.path, self._check = path, check
        self._typed = confined(path.with_name(f".{path.stem}.typed.yaml"))

    @property
    def current(self) -> Path:
        """What was typed, unless the file itself has been edited since."""
        is_typed = self._typed.exists() and self._typed.stat().st_mtime >= self.path.stat().st_mtime
        return self._typed if is_typed else self.path

    @property
    def content(self) -> Content:
        return read_document(self.current)[0]

    @property
    def version(self) -> str:
        return hashlib.sha256(self.current.read_bytes()).hexdigest()[:16]

    def problems(self) -> Problems:
        try:
            self._check(self.current)
        except InputError as error:
            return problems_in(error, self.current)
        return {}

    def save(self, content: Content) -> Problems:
        if content == self.content:
            return self.problems()
        if len((text := as_yaml(content)).encode()) > size_limits.BOARD_FILE_BYTES:
            raise InputError(f"a board file holds at most {size_limits.BOARD_FILE_BYTES:,} bytes. Enter less.")
        write_atomically(self._typed, text)
        if problems := self.problems():
            return problems
        self._keep_original()
        os.replace(self._typed, self.path)
        return {}

    def _keep_original(self) -> None:
        """Of a file that someone wrote by hand, whose comments and anchors would be lost."""
        original = self.path.read_bytes()
        if original != as_yaml(read_document(self.path)[0]).encode():
            names = (self.path.with_name(f"{self.path.name}.{number}.bak") for number in itertools.count(1))
            write_atomically(next(name for name in names if not os.path.lexists(name)), original)
