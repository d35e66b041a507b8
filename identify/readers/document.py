"""YAML read as plain text, lists and mappings, with the line of each, and within limits."""

import re
from pathlib import Path
from typing import Any

import yaml

from ..base.errors import InputError
from . import size_limits
from .text import read_text

Place = tuple[str | int, ...]
_MEASUREMENT_SUFFIX = re.compile(r"\.([syz]\d+p|ts|ci?ti|csv)", re.IGNORECASE)
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def root_node(path: Path, text: str) -> yaml.Node | None:
    # Composing builds nodes only: no tag is ever constructed, and `lot: 1.10` keeps its zero.
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > size_limits.YAML_DEPTH:
                raise InputError(f"{path} nests deeper than the limit of {size_limits.YAML_DEPTH} levels. Flatten it.")
        return yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: not valid YAML ({error.problem}). Check the indentation and "
            "brackets, and put single quotes round a Windows path or any text that holds [ ] { } , : or #."
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: not valid YAML ({' '.join(str(error).split())}). Remove that character.") from None


def read_document(path: Path) -> tuple[dict[str, Any], dict[Place, int]]:
    """A board file's content, and the line number of every place in it."""
    if _MEASUREMENT_SUFFIX.fullmatch(path.suffix):
        raise InputError(
            f"{path} is a measurement, and this command takes a board file, which names the measurements and their "
            f'lengths. Draft one with `gmsfit init "{path.parent}"`.'
        )
    content, lines = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a board file: it must be a mapping with a `lines` key. See `gmsfit init`.")
    return content, lines


def read_yaml(path: Path) -> tuple[Any, dict[Place, int]]:
    """The content, with keys in lower case and empty values left out, and the line number of every place in it."""
    lines: dict[Place, int] = {}
    budget = size_limits.YAML_NODES

    def convert(node: yaml.Node, place: Place) -> Any:
        nonlocal budget
        budget -= 1
        where = f"{path}, line {node.start_mark.line + 1}"
        if budget < 0 or len(place) > size_limits.YAML_DEPTH:
            raise InputError(
                f"{where}: aliases or entries exceed the limit of {size_limits.YAML_NODES:,} values. Use fewer."
            )
        if node.tag and (not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag):
            raise InputError(f"{where}: the YAML tag {node.tag} has no meaning here. Remove it.")
        lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in ("", "~", "null") else node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*place, index)) for index, item in enumerate(node.value)]
        inherited, own = {}, {}
        for key_node, value_node in node.value:
            key = key_node.value.strip().lower() if isinstance(key_node, yaml.ScalarNode) else "?"
            lines[*place, key] = key_node.start_mark.line + 1
            if key in own:
                raise InputError(f"{path}, line {lines[*place, key]}: `{key}` is given twice. Keep one.")
            value = convert(value_node, (*place, key))
            parents = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                for parent in parents:
                    inherited = parent | inherited
            else:
                # An empty key with a digit in front is the tail of a decimal comma; the schema explains it.
                own[key] = "" if value is None and key[:1].isdigit() else value
        return {key: value for key, value in (inherited | own).items() if value is not None}

    root = root_node(path, read_text(path, size_limits.BOARD_FILE_BYTES).replace("\t", "  "))
    return convert(root, ()) if root else None, lines
