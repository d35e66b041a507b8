"""Into Altium's .stackupx. The mark goes into each layer's Note, and one roughness serves all copper."""

from collections.abc import Sequence

from ...readers.stackups.altium import FREQUENCIES
from ...readers.stackups.entries import MARK, unmarked
from ...readers.stackups.source import Source
from ...readers.stackups.xml_tree import Element
from .edits import Edit, XmlEditor, escaped, spliced
from .filling import Filled, Filling, number

_TYPES = {
    "DielectricConstant": 'Type="DimValue" Dimension="Dimensionless"',
    "LossTangent": 'Type="DimensionlessValue"',
    FREQUENCIES[1]: 'Type="FrequencyValue"',
    "Note": 'Type="String"',
}


def _layer_edits(editor: XmlEditor, layer: Element, filling: Filling) -> list[Edit]:
    stated = {one.get("Name"): one for one in layer.below("Property")}
    values = {}
    if filling.dk and filling.df and filling.at:
        values = {"DielectricConstant": number(filling.dk), "LossTangent": number(filling.df)}
        names = [name for name in FREQUENCIES if name in stated] or [FREQUENCIES[1]]
        values |= dict.fromkeys(names, f"{number(filling.at / 1e9)}GHz")
    own_note, _ = unmarked(stated["Note"].text.strip() if "Note" in stated else "")
    values["Note"] = escaped("; ".join(filter(None, [own_note, f"{MARK}: {filling.note}"])))
    edits = [editor.with_text(stated[name], text) for name, text in values.items() if name in stated]
    new = [f'<Property Name="{key}" {_TYPES[key]}>{one}</Property>' for key, one in values.items() if key not in stated]
    for properties in layer.named("Properties")[:1]:
        return edits + editor.with_children(properties, new, properties.children[-1] if properties.children else None)
    return editor.with_children(layer, [f"<Properties>{''.join(new)}</Properties>"])


def _roughness_edits(editor: XmlEditor, stackup: Element, filling: Filling) -> list[Edit]:
    foil = next(filter(None, (filling.sides or {}).values()), None)
    attributes = {"RoughnessType": "NoRoughness"}
    if foil:
        # Altium shows the factor with a per cent sign, though 2 % means twice the loss.
        factor = "RoughnessFactor" if stackup.get("RoughnessFactor") else "RoughnessFactorRF"
        sign = "%" if (stackup.get(factor) or "%").endswith("%") else ""
        attributes = {
            "RoughnessType": "HurayBracken" if foil.causal else "HuraySnowball",
            "RoughnessFactorSR": f"{number(foil.sr_um)}um",
            factor: number(foil.rf) + sign,
        }
    return [editor.with_attribute(stackup, name, value) for name, value in attributes.items()]


def written(source: Source, layers: Sequence[Filled]) -> bytes:
    editor = XmlEditor(source.content())
    filled = [(entry.place, filling) for entry, _, filling in layers if filling]
    edits = [edit for place, filling in filled for edit in _layer_edits(editor, place.layer, filling)]
    with_foils = [(place, filling) for place, filling in filled if filling.sides or filling.is_constant]
    for place, filling in sorted(with_foils, key=lambda one: not any((one[1].sides or {}).values()))[:1]:
        edits += _roughness_edits(editor, place.stackup, filling)
    return source.encoded(spliced(editor.content, edits))
