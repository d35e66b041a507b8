"""Finding a folder's stack-up, and what a file's name says of its line: the layer, the width and the impedance."""

import contextlib
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from ...base.errors import InputError
from ...readers.stackups.formats import read_stackup
from ...readers.stackups.stackup import Layer, Stackup

_SUFFIXES = (".kicad_pcb", ".stackupx", ".xml", ".cvg", ".json", ".yaml", ".yml", ".csv", ".xlsx")
_MOST_TRIED = 20
_NUMBERED = r"(?:l|lyr|layer)[ _-]?0*(\d+)"
_SIZE = r"[ _=-]?(\d+(?:[.p]\d+)?)[ _]?(um|mil|mm)s?(?![a-z])"


class Named(NamedTuple):
    layer: Layer
    span: range  # in the name
    is_counted: bool = False  # the name gives only its place among the copper layers


def stackup_among(folder: Path, measurements: Collection[str]) -> Path | None:
    """The folder's only stack-up, if it has just one."""
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES and path.is_file()]
    found = []
    for path in [path for path in paths if path.name not in measurements and path.name[0] != "."][:_MOST_TRIED]:
        with contextlib.suppress(InputError, OSError):
            read_stackup(path)
            found.append(path)
    return found[0] if len(found) == 1 else None


def _words(pattern: str, text: str) -> Iterator[re.Match[str]]:
    """L1 is not found in L10, in CAL1, or in the length of L1in."""
    end = r"(?!\d|[.,p]\d+[ _]?(?:in|mm|cm)|in(?:ch)?(?![a-z])|[mc]m(?![a-z]))(?:(?<=\d)|(?![a-z]))"
    return re.finditer(rf"(?<![a-z\d])(?:{pattern}){end}", text, re.IGNORECASE)


def _by_own_name(stackup: Stackup, text: str) -> Iterator[Named]:
    for layer in stackup.copper:
        names = {layer.name, layer.alias or layer.name, re.sub(r"(?<=\d)\.Cu$", "", layer.name)}
        for parts in filter(None, (re.findall(r"\d+|[^\W\d_]+", name) for name in sorted(names))):
            pattern = "[ ._-]?".join(f"0*{int(part)}" if part.isdecimal() else re.escape(part) for part in parts)
            if not "".join(parts).isdecimal():  # a bare number may be anything
                yield from (Named(layer, range(*match.span())) for match in _words(pattern, text))


def _by_place(stackup: Stackup, text: str) -> Iterator[Named]:
    copper = stackup.copper
    for word, layer in (("top", copper[0]), ("bot(?:tom)?", copper[-1])):
        yield from (Named(layer, range(*match.span())) for match in _words(word, text))
    # Where the stack-up has its own L numbers, they need not be the layers' places.
    numbers = {place: re.match(_NUMBERED, one.name, re.IGNORECASE) for place, one in enumerate(copper, 1)}
    if all(int(match[1]) == place for place, match in numbers.items() if match):
        for match in _words(_NUMBERED, text):
            if (place := int(match[1])) in numbers:
                yield Named(copper[place - 1], range(*match.span()), is_counted=not numbers[place])


def layers_in(stackup: Stackup, text: str) -> list[Named]:
    """Without any that is only part of a longer one's name."""
    found = list(_by_own_name(stackup, text)) or list(_by_place(stackup, text))
    return [one for one in found if not any(set(one.span) < set(other.span) for other in found)]


def layer_in(stackup: Stackup, text: str) -> Named | None:
    """None if there is none, or more than one. A name may also give a line's planes."""
    found = list({one.layer: one for one in layers_in(stackup, text)}.values())
    found = [one for one in found if not one.layer.is_plane] or found
    return found[0] if len(found) == 1 else None


def size_in(text: str, word: str) -> str | None:
    """That which follows the word, if it has a unit, as in w100um."""
    match = re.search(rf"(?:(?<![a-z])|(?<=um)|(?<=mil))(?:{word}){_SIZE}", text, re.IGNORECASE)
    return match and f"{match[1].lower().replace('p', '.')} {match[2].lower()}"


def ohms_in(text: str) -> str | None:
    match = re.search(r"(?<![a-z\d.])(?:z[ _-]?(\d{2,3})(?![\d.])|(\d{2,3})[ _-]?ohm)", text, re.IGNORECASE)
    return match and f"{match[1] or match[2]} ohm"
