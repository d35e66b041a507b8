"""Into IPC-2581's Specs. One that layers share is copied for those that now differ."""

from collections.abc import Mapping, Sequence

from ...readers.stackups.entries import MARK
from ...readers.stackups.ipc2581 import CONDUCTIVITY_UNITS, NOTE, Place, key_of
from ...readers.stackups.source import LOSSLESS, Source
from ...readers.stackups.xml_tree import Element
from ..matching.tool_lines import unused
from .edits import Edit, XmlEditor, space_before, spliced
from .filling import Filled, Filling, number

_ROUGHNESS = f"{NOTE}_ROUGHNESS"
Items = tuple[tuple[str, str], ...]  # a Spec's children, as markup, by what they state


def _items(filling: Filling, specs: Sequence[Element]) -> dict[str, str]:
    items = {}
    if filling.dk and filling.df and filling.at:
        for key, value in (("DIELECTRIC_CONSTANT", filling.dk), ("LOSS_TANGENT", filling.df)):
            stated = f'value="{number(value)}" refUnit="Hz" refValue="{number(filling.at)}"'
            items[key] = f'<Dielectric type="{key}"><Property {stated}/></Dielectric>'
    if filling.conductivity:
        own = [one.get("unit") for spec in specs for one in spec.below("Property")]
        unit = "MHO/CM" if "MHO/CM" in own else "SIEMENS/M"
        stated = f'value="{number(filling.conductivity / CONDUCTIVITY_UNITS[unit])}" unit="{unit}"'
        items["CONDUCTIVITY"] = f'<Conductor type="CONDUCTIVITY"><Property {stated}/></Conductor>'
    if text := filling.roughness:
        items[_ROUGHNESS] = f'<Conductor type="OTHER" comment="{_ROUGHNESS}"><Property text="{text}"/></Conductor>'
    return items | {NOTE: f'<General type="OTHER" comment="{NOTE}"><Property text="{filling.note}"/></General>'}


class _Writer:
    def __init__(self, content: bytes, header: Element) -> None:
        self.editor, self.header = XmlEditor(content), header
        self.specs = {spec.get("name"): spec for spec in header.named("Spec")}
        self.names = list(self.specs)
        self.edits: list[Edit] = []
        self.new_specs: list[str] = []
        self.wishes: dict[Element, dict[Items, list[Element]]] = {}  # for each Spec, the SpecRefs that want each change
        self.made: dict[Items, str] = {}

    def new_name(self, wanted: str) -> str:
        self.names.append(unused(wanted, self.names))
        return self.names[-1]

    def add(self, place: Place, filling: Filling | None) -> None:
        """Each value goes where the layer's Specs state it, or else into the first."""
        own = {one: self.specs[one.get("id")] for one in place.references if one.get("id") in self.specs}
        items = _items(filling, list(own.values())) if filling else {}
        stated = {spec: set(map(key_of, spec.children)) for spec in own.values()}
        homeless = set(items).difference(*stated.values())
        for position, (reference, spec) in enumerate(own.items()):
            keys = stated[spec] | (set() if position else homeless)
            wish = tuple(item for item in items.items() if item[0] in keys)
            self.wishes.setdefault(spec, {}).setdefault(wish, []).append(reference)
        if items and not own:
            self.give_a_spec(place.row, items)

    def give_a_spec(self, row: Element, items: Mapping[str, str]) -> None:
        if (key := tuple(items.items())) not in self.made:
            self.made[key] = self.new_name(f"{MARK}_layer")
            self.new_specs.append(f'<Spec name="{self.made[key]}">{"".join(items.values())}</Spec>')
        self.edits += self.editor.with_children(row, [f'<SpecRef id="{self.made[key]}"/>'])

    def changes(self, spec: Element, items: Items) -> list[Edit]:
        wanted, stated = dict(items), set(map(key_of, spec.children))
        edits = [self.editor.replaced(one, wanted[key_of(one)]) for one in spec.children if key_of(one) in wanted]
        new = [markup for key, markup in items if key not in stated]
        if not spec.children and new and not self.editor.is_empty(spec):  # before any Xform or Outline, which go last
            start = self.editor.inside(spec)
            return [Edit(start, start, self.editor.markup(spec, "".join(new)))]
        return edits + self.editor.with_children(spec, new, spec.children[-1] if spec.children else None)

    def copy(self, spec: Element, items: Items, references: list[Element]) -> None:
        editor, name = self.editor, self.new_name(f"{spec.get('name')}_{MARK}")
        edits = [editor.with_attribute(spec, "name", name), *self.changes(spec, items)]
        own = [Edit(start - spec.start, end - spec.start, text) for start, end, text in edits]
        end = editor.end(spec)
        text = spliced(editor.content[spec.start : end], own).decode("utf-8", LOSSLESS)
        self.edits.append(Edit(end, end, space_before(editor.content, spec.start) + text))
        self.edits += [editor.with_attribute(reference, "id", name) for reference in references]

    def content(self) -> bytes:
        for spec, wishes in self.wishes.items():
            first, *others = sorted(wishes, key=bool)  # a layer that wants no change keeps the Spec
            self.edits += self.changes(spec, first)
            for items in others:
                self.copy(spec, items, wishes[items])
        last = self.header.children[-1] if self.header.children else None
        return spliced(self.editor.content, self.edits + self.editor.with_children(self.header, self.new_specs, last))


def written(source: Source, layers: Sequence[Filled]) -> bytes:
    writer = _Writer(source.content(), layers[0].entry.place.header)
    for entry, _, filling in layers:
        writer.add(entry.place, filling)
    return source.encoded(writer.content())
