"""One board file for many boards: its paths hold placeholders, and each set of values that matches is a board."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...board.layers.expansion import STACKUP
from ...readers.text import locate

_PLACEHOLDER = re.compile(r"\{\s*([^\W\d]\w*)\s*\}")
_MOST_STEPS = 1_000_000
_STEPS_IN_A_FILE = 20  # a look at the disk takes about as long
_MOST_PIECES = 100  # folders and placeholders in one path
Values = dict[str, str]  # by placeholder, in order of first appearance


def _names_a_file(key: str, value: Any) -> bool:
    return key in ("path", "switch_terms") or (key == STACKUP and isinstance(value, str))


def with_paths(written: Any, change: Callable[[str], str], is_path: bool = False) -> Any:
    """A board file's content, with `change` applied to the name of each data file."""
    if isinstance(written, Mapping):
        return {
            key: value if key == "labels" else with_paths(value, change, is_path or _names_a_file(key, value))
            for key, value in written.items()
        }
    if isinstance(written, list):
        return [with_paths(value, change) for value in written]
    return change(written) if is_path and isinstance(written, str) else written


def paths_in(written: Mapping[str, Any]) -> list[str]:
    paths = []

    def note(path: str) -> str:
        paths.append(path)
        return path

    with_paths(written, note)
    return list(dict.fromkeys(paths))


def placeholders_in(text: str) -> list[str]:
    return [name.lower() for name in _PLACEHOLDER.findall(text)]


def filled(written: Any, values: Values) -> Any:
    """The content with these values in the place of their placeholders, in any text."""
    if isinstance(written, Mapping):
        return {key: filled(value, values) for key, value in written.items()}
    if isinstance(written, list):
        return [filled(value, values) for value in written]
    if isinstance(written, str):
        return _PLACEHOLDER.sub(lambda match: values.get(match[1].lower(), match[0]), written)
    return written


def _folded(text: str) -> str:
    """In lower case, with each character in its place."""
    return text.lower() if text.isascii() else "".join(character.lower()[0] for character in text)


class _Search:
    """For the files that fit a template's paths, within a limit on the work that comes to nothing."""

    def __init__(self, template: Path, skipped: Callable[[Path], bool]) -> None:
        self.template = template
        self.skipped = skipped
        self.seen: set[tuple[Path, int]] = set()
        self.steps_left = _MOST_STEPS

    def _spend(self, steps: int, part: str) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise InputError(
                f"{self.template}: '{part}' can be matched in more ways than the limit allows. Write each placeholder "
                "once in a name, put fixed text between them, and go through each folder once."
            )

    def _split(self, name: str, part: str, known: Values) -> Values | None:
        """The values with which `part` spells `name`, the earlier ones as short as can be.

        A regular expression would try every split of a name that does not fit: billions, with a dozen placeholders.
        """
        texts, keys = [_folded(text) for text in _PLACEHOLDER.split(part)[::2]], placeholders_in(part)
        folded = _folded(name)
        failed_from: dict[tuple[int, tuple[str, ...]], int] = {}

        def rest(index: int, start: int, values: Values) -> Values | None:
            if index == len(keys):
                return values if start == len(name) else None
            key, text = keys[index], texts[index + 1]
            if key in values:
                spelled = _folded(values[key]) + text
                return rest(index + 1, start + len(spelled), values) if folded.startswith(spelled, start) else None
            # What fails from here fails from further on, unless the value that starts here is needed again.
            state = index, tuple(values[later] for later in keys[index:] if later in values)
            is_repeated = key in keys[index + 1 :]
            last = len(name) if is_repeated else failed_from.get(state, len(name))
            end = folded.find(text, start + 1)
            while 0 <= end <= last:
                self._spend(1, part)
                if found := rest(index + 1, end + len(text), values | {key: name[start:end]}):
                    return found
                end = folded.find(text, end + 1)
            failed_from[state] = min(start, last)
            return None

        fits_ends = folded.startswith(texts[0]) and folded.endswith(texts[-1])
        return rest(0, len(texts[0]), known) if fits_ends else None

    def matches(self, place: Path, parts: list[str], known: Values) -> Iterator[Values]:
        if not parts:
            if not os.path.isdir(place):
                yield known
        elif not placeholders_in(parts[0]):
            inner = locate(place, parts[0] or "/")
            if os.path.lexists(inner):
                yield from self.matches(inner, parts[1:], known)
        elif os.path.isdir(place):
            # Hidden files include the "._" twins that macOS leaves on shared disks.
            names = sorted(name for name in os.listdir(place) if not name.startswith("."))
            if (visit := (place.resolve(), len(parts))) in self.seen:  # by way of ".." or a link
                self._spend(_STEPS_IN_A_FILE * len(names), parts[0])
            self.seen.add(visit)
            for name in names:
                steps_left = self.steps_left
                values = self._split(name, parts[0], known)
                self.steps_left = min(steps_left, self.steps_left + len(name) * len(parts[0]))  # a name's fair share
                if values and not (os.path.isdir(place / name) and self.skipped(place / name)):
                    yield from self.matches(place / name, parts[1:], values)


def match_template(
    template: Path, written: Mapping[str, Any], folder: Path, skipped: Callable[[Path], bool]
) -> list[Values]:
    """The values of each board that has at least one file of its own in `folder`."""
    paths = [re.sub(r"[\\/]+", "/", path) for path in paths_in(written)]
    names = list(dict.fromkeys(name for path in paths for name in placeholders_in(path)))
    if not names:
        raise InputError(
            f'{template}: no path holds a placeholder. Write them in quotes, as in path: "{{lot}}/{{panel}}-4in.s2p".'
        )
    own_paths = [path for path in paths if set(placeholders_in(path)) == set(names)]
    if not own_paths:
        raise InputError(
            f"{template}: no path holds all of the placeholders {', '.join(names)}, so no file names one board. "
            "Check their spelling."
        )
    if any(path.count("/") + len(placeholders_in(path)) > _MOST_PIECES for path in paths):
        raise InputError(f"{template}: a path is over the limit of {_MOST_PIECES} folders and placeholders. Use fewer.")
    candidates = dict.fromkeys(
        tuple(values[name] for name in names)
        for path in own_paths
        for values in _Search(template, skipped).matches(folder, path.split("/"), {})
    )
    if not candidates:
        raise InputError(
            f"{template}: no file in {folder} matches {own_paths[0]}. A template's paths are relative to the "
            "campaign's folder; correct them, or name another folder."
        )

    def present(candidate: tuple[str, ...]) -> set[Path]:
        files = [locate(folder, filled(path, dict(zip(names, candidate)))) for path in own_paths]
        return {file for file in files if os.path.lexists(file)}

    # "{panel}_4in" also matches P1_diff_4in. A match is no board if fuller ones have taken all of its files.
    files = {candidate: present(candidate) for candidate in candidates}
    boards, taken = [], set()
    for candidate in sorted(candidates, key=lambda one: (-len(files[one]), len("".join(one)))):
        if not files[candidate] <= taken:
            boards.append(dict(zip(names, candidate)))
            taken |= files[candidate]
    return boards
