"""KiCad's board file, from version 6. The stack-up stands near its start, and nothing after it is read."""

import re
from dataclasses import dataclass, field

from ...base.errors import InputError
from .. import size_limits, units
from .entries import Entry, Found
from .roles import Role
from .source import LOSSLESS, Source

_TOKEN = re.compile(rb'^[ \t]*#.*|[()]|"(?:[^"\\]|\\.)*"|[^\s()"]+', re.MULTILINE)
_MOST_DEPTH = 50
_DRAWN = ("footprint", "module", "segment", "net")  # these come after the setup
_TYPES: dict[str, Role] = {"copper": "copper", "core": "core", "prepreg": "prepreg"}


@dataclass
class Group:
    """A bracket, or a bare word, with its offsets."""

    start: int
    end: int = 0
    word: str | None = None
    items: list["Group"] = field(default_factory=list)

    @property
    def head(self) -> str:
        return (self.items[0].word if self.items else self.word) or ""

    def value(self, index: int = 1) -> str:
        return (self.items[index].word or "") if index < len(self.items) else ""

    def first(self, head: str) -> "Group":
        return next((item for item in self.items if item.items and item.head == head), Group(0))


def _word(token: bytes) -> str:
    text = token.decode("utf-8", "replace")
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if text.startswith('"') else text


def _board(source: Source) -> Group:
    """The board as far as the end of its setup."""
    head = b""
    for chunk in source.chunks():
        head += chunk.encode("utf-8", LOSSLESS)
        if len(head) > size_limits.STACKUP_BYTES // 5:
            break
    groups = [Group(0)]
    for token in _TOKEN.finditer(head, head.index(b"(kicad_pcb")):
        if token[0] == b"(" and len(groups) < _MOST_DEPTH:
            groups[-1].items.append(Group(token.start()))
            groups.append(groups[-1].items[-1])
        elif token[0] == b")":
            closed = groups.pop()
            closed.end = token.end()
            if len(groups) == 1 or (len(groups) == 2 and closed.head in ("setup", *_DRAWN)):
                return groups[0].items[0]
        elif not token[0].lstrip().startswith(b"#"):
            groups[-1].items.append(Group(token.start(), token.end(), _word(token[0])))
    raise InputError(f"{source.path} ends, or leaves a bracket open, before its setup is complete. Save it again.")


def _sublayers(layer: Group) -> list[Group]:
    """A dielectric of several plies lists each one's values after the word `addsublayer`."""
    parts = [Group(layer.start, layer.items[1].end)]
    for item in layer.items[2:]:
        if item.head == "addsublayer":
            parts.append(Group(item.start, item.end, items=item.items[1:]))
        else:
            parts[-1].items.append(item)
            parts[-1].end = item.end
    return parts


def _role(layer: Group, uses: dict[str, Group]) -> Role:
    name, kind = layer.value(), layer.first("type").value().lower()
    if name.endswith(".Cu") or kind == "copper":
        return "plane" if name in uses and uses[name].value(2) == "power" else "copper"
    if name.endswith(".Mask"):
        return "mask"
    return _TYPES.get(kind, "dielectric" if name.lower().startswith("dielectric") else "other")


def read(source: Source) -> list[Found]:
    board = _board(source)
    stackup = board.first("setup").first("stackup")
    if not stackup.items:
        raise InputError(
            f"{source.path} is a KiCad board with no stack-up. In KiCad 6 or later, fill in Board Setup, Physical "
            "Stackup, and save the board."
        )
    uses = {layer.value(): layer for layer in board.first("layers").items}
    found = Found([], stackup.first("copper_finish").value())
    for layer in (item for item in stackup.items if item.head == "layer" and item.value()):
        name, parts = layer.value(), _sublayers(layer)
        for number, part in enumerate(parts, 1):
            entry = Entry(f"{name} ({number}/{len(parts)})" if parts[1:] else name, _role(layer, uses), part)
            where = f"{source.path}, layer '{entry.name}': its"
            entry.thickness = found.quantity(part.first("thickness").value(), {"": 1e-3}, f"{where} thickness")
            entry.material = part.first("material").value()
            entry.dk = found.number(part.first("epsilon_r").value(), units.PLAIN, f"{where} Dk")
            entry.df = found.number(part.first("loss_tangent").value(), units.PLAIN, f"{where} Df")
            entry.at = found.number(part.first("spec_frequency").value(), units.PLAIN, f"{where} frequency")
            entry.alias = uses[name].value(3) if name in uses else None
            found.entries.append(entry)
    return [found]
