"""The wanted part of an XML file of any size, with the offset of each element. No entity is ever expanded."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ...base.errors import InputError
from .source import Source

_MOST_ELEMENTS = 300_000  # that are kept
_MOST_DEPTH = 100


@dataclass(eq=False)
class Element:
    tag: str  # without its namespace
    attributes: dict[str, str]
    start: int  # the offset of its start tag
    line: int
    close: int = 0  # the offset of its end tag, if it has one
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str) -> str:
        return self.attributes.get(name, "").strip()

    def named(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """At any depth, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.below(tag)


class _Enough(Exception):
    pass


def read_tree(
    source: Source, kept: Collection[str], is_enough: Callable[[str, Element], bool] = lambda tag, parent: False
) -> Element:
    """The root, with the elements whose tag and whose parents' tags are all `kept`.

    Reading stops at the first tag for which `is_enough` holds.
    """
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    document = Element("", {}, 0, 0)
    open_elements, skipped, count = [document], 0, 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal skipped, count
        if skipped:
            skipped += 1
            return
        tag, parent = name.rpartition(":")[2], open_elements[-1]
        if parent is not document and is_enough(tag, parent):
            raise _Enough
        if parent is not document and tag not in kept:
            skipped, parser.CharacterDataHandler = 1, None
            return
        if (count := count + 1) > _MOST_ELEMENTS or len(open_elements) > _MOST_DEPTH:
            raise InputError(f"{source.path} is larger or deeper than any stack-up. Export the stack-up alone.")
        parent.children.append(Element(tag, attributes, parser.CurrentByteIndex, parser.CurrentLineNumber))
        open_elements.append(parent.children[-1])

    def end(_: str) -> None:
        nonlocal skipped
        if not skipped:
            open_elements.pop().close = parser.CurrentByteIndex
        elif not (skipped := skipped - 1):
            parser.CharacterDataHandler = text

    def text(characters: str) -> None:
        if not open_elements[-1].children and len(open_elements[-1].text) < 1000:
            open_elements[-1].text += characters

    def doctype(_name: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        if has_declarations:
            raise InputError(
                f"{source.path}, line {parser.CurrentLineNumber}: its DOCTYPE may declare entities, which are never "
                "expanded. Remove it, or export the file again."
            )

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.StartDoctypeDeclHandler = doctype
    try:
        for chunk in source.chunks():
            parser.Parse(chunk.encode("utf-8", "replace"), False)  # a stray byte becomes one ?, so offsets hold
        parser.Parse(b"", True)
    except _Enough:
        pass
    except expat.ExpatError as error:
        raise InputError(
            f"{source.path}, line {error.lineno}: not valid XML ({expat.ErrorString(error.code)}). Export it again."
        ) from None
    return document.children[0]
