"""Into a KiCad board. It keeps no remark on a layer, so the mark follows the material's name."""

from collections.abc import Sequence

from ...readers.stackups.entries import MARK, unmarked
from ...readers.stackups.kicad import Group
from ...readers.stackups.source import LOSSLESS, Source
from .edits import Edit, space_before, spliced
from .filling import Filled, Filling, number


def _edits(content: bytes, part: Group, filling: Filling, is_named: bool) -> list[Edit]:
    values = {"epsilon_r": filling.dk, "loss_tangent": filling.df}
    words = {key: number(value) for key, value in values.items() if value}
    if filling.at and part.first("spec_frequency").items:
        words["spec_frequency"] = number(filling.at)
    if filling.at and part.first("dielectric_model").items:
        words["dielectric_model"] = "constant"
    stated = part.first("material").items[1:2] if is_named else []
    name = "".join(content[one.start : one.end].decode("utf-8", LOSSLESS) for one in stated)
    name, _ = unmarked(name[1:-1] if name.startswith('"') else name)
    marked = f"{name} ({MARK}: {filling.note})".lstrip()
    words = {"material": f'"{marked}"', **words}

    edits, space = [], (space_before(content, part.items[-1].start) if part.items else "") or " "
    for key, word in words.items():
        item = part.first(key)
        span = (item.start, item.end) if item.items else (part.end, part.end)
        edits.append(Edit(*span, f"{'' if item.items else space}({key} {word})"))
    return edits


def written(source: Source, layers: Sequence[Filled]) -> bytes:
    content, edits = source.content(), []
    for entry, layer, filling in layers:
        if filling and layer.kind != "copper":
            edits += _edits(content, entry.place, filling, bool(layer.material))
    return source.encoded(spliced(content, edits))
