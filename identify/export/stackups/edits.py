"""Changes to a file's bytes that leave all the others alone."""

import re
from collections.abc import Iterable
from typing import Any, AnyStr, NamedTuple
from xml.sax.saxutils import escape

from ...readers.stackups.source import LOSSLESS
from ...readers.stackups.xml_tree import Element

_START_TAG = re.compile(rb"""<((?:[^\s/>:]+:)?)[^\s/>]+(?:[^>"']|"[^"]*"|'[^']*')*>""")
_ATTRIBUTE = re.compile(rb"""([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")


class Edit(NamedTuple):
    start: int
    end: int
    text: str


def spliced(content: AnyStr, edits: Iterable[Edit]) -> AnyStr:
    """Insertions at one place keep their order. An edit that is asked for twice is made once."""
    parts: list[Any] = []
    done = 0
    for start, end, text in sorted(dict.fromkeys(edits), key=lambda edit: edit[:2]):
        assert done <= start, "edits overlap"
        parts += [content[done:start], text.encode("utf-8", LOSSLESS) if isinstance(content, bytes) else text]
        done = end
    parts.append(content[done:])
    return content[:0].join(parts)


def space_before(content: bytes, offset: int) -> str:
    """The line end and indentation, or the mere space, that stands before an item. A new one gets the same."""
    before = content[max(offset - 200, 0) : offset]
    space = before[len(before.rstrip()) :].decode()
    return re.sub(r"(?s).*?(\r?\n[ \t]*)\Z", r"\1", space)


def escaped(text: str) -> str:
    """In ASCII, which suits every encoding."""
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


class XmlEditor:
    """Makes edits of the elements that `read_tree` found in this content."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    def _start_tag(self, element: Element) -> re.Match[bytes]:
        tag = _START_TAG.match(self.content, element.start)
        assert tag
        return tag

    def inside(self, element: Element) -> int:
        return self._start_tag(element).end()

    def is_empty(self, element: Element) -> bool:
        """Whether it is one tag alone, as in <a/>."""
        return self._start_tag(element)[0].endswith(b"/>")

    def end(self, element: Element) -> int:
        return self.inside(element) if self.is_empty(element) else self.content.index(b">", element.close) + 1

    def markup(self, beside: Element, text: str) -> str:
        """With the namespace prefix that an element there has."""
        return re.sub(r"</?", lambda opening: opening[0] + self._start_tag(beside)[1].decode(), text)

    def replaced(self, element: Element, markup: str) -> Edit:
        return Edit(element.start, self.end(element), self.markup(element, markup))

    def with_text(self, element: Element, text: str) -> Edit:
        start = self.inside(element)
        if self.is_empty(element):
            return Edit(start - 2, start, f">{text}{self.markup(element, f'</{element.tag}>')}")
        return Edit(start, element.close, text)

    def with_attribute(self, element: Element, name: str, value: str) -> Edit:
        tag = self._start_tag(element)
        for attribute in _ATTRIBUTE.finditer(self.content, tag.start(), tag.end()):
            if attribute[1] == name.encode():
                return Edit(*attribute.span(2), f'"{escaped(value)}"')
        end = tag.start() + len(tag[0].rstrip(b"/> \t\r\n"))
        return Edit(end, end, f' {name}="{escaped(value)}"')

    def with_children(self, parent: Element, markups: list[str], after: Element | None = None) -> list[Edit]:
        """After one child, or else at the end."""
        if not markups:
            return []
        markups = [self.markup(parent, markup) for markup in markups]
        if after:
            space, end = space_before(self.content, after.start), self.end(after)
            return [Edit(end, end, "".join(space + markup for markup in markups))]
        if self.is_empty(parent):
            return [self.with_text(parent, "".join(markups))]
        return [Edit(parent.close, parent.close, "".join(markups))]
