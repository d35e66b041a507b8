"""What lies round a trace on one layer of a stack-up, and the same as a section's ordinary keys."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...base.errors import Notice
from ...readers.stackups.stackup import Layer, Stackup
from ...readers.units import Quantity
from ..keys import AUTO, parse_size
from .stock import Stock

_NONE = ("none", "false", "no")
_OPEN_SHARE = 0.3  # of the field that a dielectric with no plane behind it holds, against one that has


class LayerFault(ValueError):
    """The cause and what to do, with no word yet of the board file."""


class Slab(NamedTuple):
    layer: Layer  # a dielectric
    thickness: Quantity  # with that of any cleared copper which it fills


@dataclass(frozen=True)
class Cut:
    """A line on a layer. If its only plane is towards the top, it is turned over, so that the plane is `below`."""

    trace: Layer
    planes: list[Layer]
    keys: dict[str, Any]  # of the section, but for the following
    sides: dict[str, list[Slab]]  # those whose materials are the stack-up's, each from the trace outwards
    mask: Layer | None = None  # likewise
    notices: list[Notice] = field(default_factory=list)

    @property
    def is_bare(self) -> bool:
        return not (self.mask or {"above", "cover", "mask"} & {*self.keys, *self.sides})

    @property
    def dielectrics(self) -> list[Layer]:
        return [slab.layer for slabs in self.sides.values() for slab in slabs]

    @property
    def shares(self) -> dict[Stock, float]:
        """Roughly, of the line's electric energy: a side's goes as one over its height."""
        weights: Counter[Stock] = Counter()
        heights = {side: sum(slab.thickness.value for slab in slabs) for side, slabs in self.sides.items()}
        for side, slabs in self.sides.items():
            of_side = _OPEN_SHARE / max(heights.values()) if side == "cover" else 1 / heights[side]
            for slab in slabs:
                weights.update({Stock.of(slab.layer): of_side * slab.thickness.value / heights[side]})
        return {stock: weight / weights.total() for stock, weight in weights.items()}

    def section(self, names: Mapping[Stock, str], masks: Mapping[Stock, str]) -> dict[str, Any]:
        """With these names for its materials."""
        keys = dict(self.keys)
        for side, slabs in self.sides.items():
            keys[side] = [{"thickness": _text(one.thickness), "material": names[Stock.of(one.layer)]} for one in slabs]
        if self.mask:
            keys["mask"] = keys["mask"] | {"material": masks[Stock.of(self.mask)]}
        return keys


def _text(size: Quantity) -> str:
    tolerance = "" if size.tolerance is None else f" +- {1e6 * size.tolerance:.10g}"
    return f"{1e6 * size.value:.10g}{tolerance} um"


def _stated_size(written: Any) -> Quantity | None:
    """None for plies, and for a fault, of which the schema will speak."""
    try:
        return parse_size(written)
    except ValueError:
        return None


def _is_none(written: Any) -> bool:
    return str(written).lower() in _NONE


class _Cutter:
    def __init__(self, stackup: Stackup, source: str, stated: Mapping[str, Any]) -> None:
        self.stackup, self.source = stackup, source
        self.keys = {key: value for key, value in stated.items() if value is not None}
        self.trace = self._copper(self.keys["layer"], "layer")
        place = stackup.built.index(self.trace)
        self.outwards = {"top": stackup.built[:place][::-1], "bottom": stackup.built[place + 1 :]}
        self.notices: list[Notice] = []

    def _copper(self, name: Any, key: str) -> Layer:
        layer = self.stackup.layer(str(name))
        if layer is None or layer.kind != "copper":
            names = ", ".join(one.name + (f" ({one.alias})" if one.alias else "") for one in self.stackup.copper)
            raise LayerFault(f"`{key}`: {self.source} has no copper layer '{name}'. Choose among {names}")
        return layer

    def _thickness(self, layer: Layer, key: str) -> Quantity:
        if layer.thickness is None:
            raise LayerFault(
                f"{self.source} gives no thickness for '{layer.name}', which this line needs. Add it there, or state "
                f"`{key}` in this section"
            )
        return layer.thickness

    def _nearest_planes(self) -> dict[str, Layer]:
        nearest = {
            way: next((one for one in layers if one.kind == "copper"), None) for way, layers in self.outwards.items()
        }
        planes = {way: plane for way, plane in nearest.items() if plane}
        signals = [plane.name for plane in planes.values() if not plane.is_plane]
        if signals and any(one.is_plane for one in self.stackup.copper):
            message = (
                f"{self.source} does not call {' or '.join(signals)} a plane, but as the nearest copper it is taken "
                "for one. Name the line's `planes`, whichever they are."
            )
            self.notices.append(Notice("plane_assumed", message))
        return planes

    def _planes(self) -> dict[str, Layer]:
        """By the way in which each lies."""
        if "planes" not in self.keys:
            return self._nearest_planes()
        named, planes = self.keys.pop("planes"), {}
        for name in named if isinstance(named, list | tuple) else [named]:
            plane = self._copper(name, "planes")
            if plane == self.trace:
                raise LayerFault(f"`planes` names {plane.name}, the line's own layer. Grounds beside it take a `gap`")
            way = "top" if plane in self.outwards["top"] else "bottom"
            if way in planes:
                raise LayerFault(
                    f"`planes` names {planes[way].name} and {plane.name}, on the same side of {self.trace.name}. Keep "
                    "the nearer one"
                )
            planes[way] = plane
        return planes

    def _between(self, way: str, plane: Layer | None) -> list[Layer]:
        """Up to a plane, or else up to the board's surface, from which the outermost copper is etched away."""
        layers = list(self.outwards[way])
        if plane:
            return layers[: layers.index(plane)]
        while layers and layers[-1].kind != "dielectric":
            layers.pop()
        return layers

    def _slabs(self, layers: Sequence[Layer], side: str) -> list[Slab]:
        """Where copper is cleared, the prepreg next to it takes its place."""
        extra = [0.0] * len(layers)
        dielectrics = [place for place, one in enumerate(layers) if one.kind != "copper"]
        for place in set(range(len(layers))) - set(dielectrics):
            filler = min(dielectrics, key=lambda one: (abs(one - place), layers[one].construction != "prepreg", one))
            extra[filler] += self._thickness(layers[place], side).value
        sizes = {place: self._thickness(layers[place], side) for place in dielectrics}
        return [Slab(layers[place], size._replace(value=size.value + extra[place])) for place, size in sizes.items()]

    def _side(self, layers: Sequence[Layer], side: str) -> list[Slab]:
        """Nothing, if the section states the side's materials itself. A stated height is shared among the plies."""
        dielectrics = [one for one in layers if one.kind != "copper"]
        if side not in self.keys and not dielectrics:
            raise LayerFault(
                f"{self.source} has no dielectric between {self.trace.name} and the copper next to it. Add it there, "
                f"or state `{side}` in this section"
            )
        if f"{side}_material" in self.keys or not dielectrics:
            if side not in self.keys:
                self.keys[side] = [{"thickness": _text(slab.thickness)} for slab in self._slabs(layers, side)]
            return []
        if side not in self.keys:
            return self._slabs(layers, side)
        if not (height := _stated_size(self.keys[side])):
            return []
        del self.keys[side]
        if len(set(map(Stock.of, dielectrics))) == 1:
            shares = [(one, 1 / len(dielectrics)) for one in dielectrics]
        else:
            slabs = self._slabs(layers, f"{side}_material")
            shares = [(one.layer, one.thickness.value / sum(size.value for _, size in slabs)) for one in slabs]
        value, tolerance = height
        return [Slab(layer, Quantity(share * value, tolerance and share * tolerance)) for layer, share in shares]

    def _mask(self, way: str) -> Layer | None:
        """The stack-up's, unless the section has none, or states its material."""
        beyond = self.outwards[way][len(self._between(way, None)) :]
        mask, stated = next((one for one in beyond if one.kind == "mask"), None), self.keys.pop("mask", {})
        if _is_none(stated) or not (stated or mask):
            return None
        self.keys["mask"] = keys = dict(stated) if isinstance(stated, Mapping) else {"thickness": stated}
        if mask and "thickness" not in keys:
            keys["thickness"] = _text(self._thickness(mask, "mask: 20 um` or `mask: none"))
        return None if "material" in keys else mask or Layer("mask", "mask")

    def _kind(self, planes: int) -> str:
        name, has_gap = self.trace.name, "gap" in self.keys
        kind = "stripline" if planes == 2 else "coplanar" if has_gap else "microstrip"
        if not planes and not has_gap:
            raise LayerFault(f"a line on {name} with no plane is coplanar. Give its `gap`, or name its `planes`")
        if planes == 2 and has_gap:
            raise LayerFault(
                f"a line on {name} lies between two planes, where grounds beside it are not modelled. Remove `gap`"
            )
        if (stated := str(self.keys.get("kind", kind)).lower()) == "coplanar" and planes < 2:
            return stated
        if stated != kind:
            raise LayerFault(f"a line on {name} is a {kind}, and no {stated}. Remove `kind`, or name other `planes`")
        return kind

    def _core(self, below: Sequence[Layer], above: Sequence[Layer]) -> str | None:
        """A trace is etched on its core. Between two cores or two prepregs, it may lie either way."""
        constructions = tuple(layers[0].construction if layers else None for layers in (below, above))
        if constructions.count("core") != 1:
            return None
        return "below" if constructions[0] == "core" else "above"

    def _warn_if_buried(self, cover: Sequence[Layer]) -> None:
        if cleared := [one.name for one in cover if one.kind == "copper"]:
            message = (
                f"`planes` names none on one side of {self.trace.name}, so all copper there is taken to be cleared, "
                f"that of {', '.join(cleared)} too. If one of them is a plane, name it as well."
            )
            self.notices.append(Notice("plane_assumed", message))

    def cut(self) -> Cut:
        keys, planes = self.keys, self._planes()
        keys |= {"layer": self.trace.name, "kind": self._kind(len(planes))}
        between = {way: self._between(way, planes.get(way)) for way in self.outwards}
        is_turned = list(planes) == ["top"] or (not planes and len(between["top"]) > len(between["bottom"]))
        down, up = ("top", "bottom") if is_turned else ("bottom", "top")

        sides, mask = {"below": self._side(between[down], "below")}, None
        if up in planes:
            sides["above"] = self._side(between[up], "above")
        else:
            mask = self._mask(up)
            if between[up]:
                sides["cover"] = self._side(between[up], "cover")
                self._warn_if_buried(between[up])
        if _is_none(keys.get("mask", "")):
            del keys["mask"]
        if between[up] and (core := self._core(between[down], between[up])):
            keys.setdefault("core", core)
        if "thickness" not in keys:
            keys["thickness"] = _text(self._thickness(self.trace, "thickness"))
        if not planes:
            keys["planes"] = []
        elif size := planes[min(planes, key=lambda way: _depth(between[way]))].thickness:
            keys.setdefault("plane_thickness", _text(Quantity(size.value)))
        keys.setdefault("width", AUTO)
        sides = {side: slabs for side, slabs in sides.items() if slabs}
        return Cut(self.trace, list(planes.values()), keys, sides, mask, self.notices)


def _depth(layers: Sequence[Layer]) -> float:
    return sum(one.thickness.value for one in layers if one.thickness)


def cut_through(stackup: Stackup, source: str, section: Mapping[str, Any]) -> Cut:
    """For a section that names its `layer`. `source` names the stack-up in messages. Raises LayerFault."""
    return _Cutter(stackup, source, section).cut()
