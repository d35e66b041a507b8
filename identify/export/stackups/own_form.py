"""Into our own form. Each layer gets its own values, which go before those under `materials`."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace

import yaml

from ...readers.stackups.entries import MARK
from ...readers.stackups.own_form import yaml_text
from ...readers.stackups.source import LOSSLESS, Source
from ...readers.stackups.stackup import Layer, Stackup
from .edits import Edit, spliced
from .filling import Filled, Filling, number


def _note(filling: Filling) -> str:
    return "; ".join(filter(None, [f"{MARK}: {filling.note}", filling.roughness]))


def _own_note(layer: Layer) -> str:
    """What the user wrote, without what an earlier export added."""
    return (layer.note or "").partition(f"{MARK}: ")[0].rstrip("; ")


def _numbers(filling: Filling) -> dict[str, float]:
    values = {"dk": filling.dk, "df": filling.df, "at": filling.at, "conductivity": filling.conductivity}
    return {key: float(number(value)) for key, value in values.items() if value}


def _filled(layer: Layer, filling: Filling) -> Layer:
    return replace(layer, note="; ".join(filter(None, [_own_note(layer), _note(filling)])), **_numbers(filling))


def afresh(stackup: Stackup, layers: Sequence[Filled]) -> bytes:
    filled = tuple(_filled(layer, filling) if filling else layer for _, layer, filling in layers)
    return yaml_text(replace(stackup, layers=filled)).encode()


def _edits(text: str, entry: yaml.MappingNode, layer: Layer, filling: Filling) -> list[Edit]:
    quote = '"' * (entry.value[0][0].style == '"')  # as JSON has it
    words = {key: number(value) for key, value in _numbers(filling).items()}
    if filling.at:
        words["at"] = f"{quote}{number(filling.at / 1e9)} GHz{quote}"
    words["note"] = json.dumps(_filled(layer, filling).note)
    stated = {key.value.strip().lower(): value for key, value in entry.value}
    edits = [
        Edit(node.start_mark.index, node.end_mark.index, " " * (not node.value and not node.style) + words[key])
        for key, node in stated.items()
        if key in words
    ]
    end, lead = entry.value[-1][1].end_mark.index, ", "
    if not entry.flow_style:
        end += len(re.split(r"\r|\n", text[end : end + 10_000])[0])
        lead = ("\r\n" if "\r\n" in text else "\n") + " " * entry.value[0][0].start_mark.column
    new = "".join(f"{lead}{quote}{key}{quote}: {word}" for key, word in words.items() if key not in stated)
    return [*edits, Edit(end, end, new)]


def in_place(source: Source, layers: Sequence[Filled]) -> bytes | None:
    """None where an edit of one layer could reach another, as through an alias, or has no sure place."""
    text = source.content().decode("utf-8", LOSSLESS)
    plain = re.sub("[\udc80-\udcff]", "?", text).replace("\xa0", " ")
    try:
        events = list(yaml.parse(plain, yaml.BaseLoader))
        root = yaml.compose(plain, yaml.BaseLoader)
    except yaml.YAMLError:  # such as for a tab, which reading forgives
        return None
    if any(isinstance(one, yaml.AliasEvent) or getattr(one, "style", None) in ("|", ">") for one in events):
        return None
    if isinstance(root, yaml.MappingNode):
        root = next(value for key, value in root.value if key.value.strip().lower() == "layers")
    edits = []
    for entry, (_, layer, filling) in zip(root.value, layers):
        edits += _edits(text, entry, layer, filling) if filling else []
    return source.encoded(spliced(text, edits).encode("utf-8", LOSSLESS))
