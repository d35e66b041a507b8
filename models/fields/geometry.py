"""A line's cross-section, as sizes and as boxes of metal and dielectric."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

AIR = "air"
LAMINATE = "laminate"  # the dielectric under test
FACES = ("trace_bottom", "trace_other", "lower_plane", "upper_plane")  # coplanar grounds count as the upper plane
SIDES = ("below", "above", "cover")  # dielectric lies to the lower plane, to the upper one, or over an outer line
GROUND = -1


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float


class Metal(NamedTuple):
    box: Box
    conductor: int  # a trace's index, or GROUND
    etched: bool  # on the trace layer, so its sides slope


@dataclass(frozen=True)
class Ply:
    side: str  # one of SIDES
    thickness: float
    material: str


def ply_names(side: str, count: int) -> list[str]:
    """The names of a side's sizes, from the trace outwards: `below`, or `below1`, `below2` and so on."""
    return [side] if count == 1 else [f"{side}{number + 1}" for number in range(count)]


@dataclass(frozen=True)
class Geometry:
    """Sizes in metres; a size of 0 is absent. y = 0 is the bottom of the dielectric below: the top of its plane.

    Each of SIDES is a whole height, from the trace's face. Its material is that of the ply that touches the trace.
    """

    kind: str
    widths: tuple[float, ...]
    thickness: float
    below: float
    above: float = 0.0
    spacing: float = 0.0
    gap: float = 0.0
    undercut: float = 0.0  # how far each side's top lies inside its foot
    mask: float = 0.0
    plane_thickness: float = 35e-6  # 0 for a coplanar line with no plane
    plane_breadth: float = 10e-3
    plane_conductivity: float = 1.0  # over the traces'
    below_material: str = LAMINATE
    above_material: str = LAMINATE  # or the cover's
    mask_material: str = LAMINATE
    anisotropic: tuple[str, ...] = ()
    core_above: bool = False  # the traces hang from the core: their foot, `trace_bottom` among FACES, faces up
    cover: float = 0.0
    plies: tuple[Ply, ...] = ()  # of the sides that have several, from the trace outwards
    fill_material: str | None = None  # beside the traces, where it is not the material above them

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Geometry":
        rows: dict[str, Any] = {key: tuple(stored[key]) for key in ("widths", "anisotropic")}
        rows["plies"] = tuple(Ply(**ply) for ply in stored.get("plies", ()))
        return cls(**{**stored, **rows})

    @property
    def has_plane(self) -> bool:
        return self.plane_thickness > 0

    @property
    def is_embedded(self) -> bool:
        """Whether laminate fills the traces' layer."""
        return bool(self.above or self.cover)

    def stack(self, *sides: str) -> dict[str, Ply]:
        """The plies of these sides, each from the trace outwards, by the names of their sizes."""
        named = {}
        for side in sides:
            plies = [ply for ply in self.plies if ply.side == side]
            if not plies and (height := getattr(self, side)):
                plies = [Ply(side, height, self.below_material if side == "below" else self.above_material)]
            named.update(zip(ply_names(side, len(plies)), plies))
        return named

    @property
    def span(self) -> float:
        return sum(self.widths) + self.spacing * (len(self.widths) - 1)

    @property
    def sizes(self) -> dict[str, float]:
        """The sizes that the solver differentiates by. Traces of equal width share `width`."""
        widths = self.widths if len(set(self.widths)) > 1 else self.widths[:1]
        sizes = {f"width{index + 1}" if index else "width": width for index, width in enumerate(widths)}
        sizes |= {"thickness": self.thickness} | {name: ply.thickness for name, ply in self.stack(*SIDES).items()}
        others = ("spacing", "gap", "undercut", "mask", "plane_thickness")
        return sizes | {name: getattr(self, name) for name in others if getattr(self, name)}

    def resized(self, changes: dict[str, float]) -> "Geometry":
        sizes = self.sizes | changes
        first = sizes.pop("width")
        widths = (first, *(sizes.pop(f"width{index + 1}", first) for index in range(1, len(self.widths))))
        several = {name: ply for name, ply in self.stack(*SIDES).items() if name != ply.side}
        plies = tuple(replace(ply, thickness=sizes.pop(name)) for name, ply in several.items())
        heights = {one.side: sum(ply.thickness for ply in plies if ply.side == one.side) for one in plies}
        return replace(self, widths=widths, plies=plies, **sizes, **heights)

    @property
    def terms(self) -> tuple[tuple[str, str], ...]:
        """The (material, field direction) pairs that store the electric energy; the first lies under the trace."""
        materials = dict.fromkeys([self.below_material, *(material for _, material in self.dielectrics())])
        return tuple(
            (material, direction)
            for material in materials
            for direction in (("y", "x") if material in self.anisotropic else ("xy",))
        )

    def metals(self) -> list[Metal]:
        bottom, top, edge = self.below, self.below + self.thickness, self.plane_breadth / 2
        metals, left = [], -self.span / 2
        for index, width in enumerate(self.widths):
            metals.append(Metal(Box(left, left + width, bottom, top), index, True))
            left += width + self.spacing
        if self.has_plane:
            metals.append(Metal(Box(-edge, edge, -self.plane_thickness, 0.0), GROUND, False))
        if self.kind == "stripline":
            ceiling = top + self.above
            metals.append(Metal(Box(-edge, edge, ceiling, ceiling + self.plane_thickness), GROUND, False))
        if self.kind == "coplanar":
            inner = self.span / 2 + self.gap
            metals += [Metal(Box(*ends, bottom, top), GROUND, True) for ends in ((-edge, -inner), (inner, edge))]
        return metals

    def _slabs(self, side: str) -> list[tuple[Box, str]]:
        """Outermost first, each from the trace's foot to its far face. A stripline's go on past its planes."""
        far, slabs, depth = float("inf"), [], 0.0
        plies = list(self.stack(side).values())
        for number, ply in enumerate(plies, 1):
            depth += ply.thickness
            if number == len(plies):
                depth = far if self.kind == "stripline" else getattr(self, side)
            if side == "below":
                slabs.append((Box(-far, far, self.below - depth, self.below), ply.material))
            else:
                slabs.append((Box(-far, far, self.below, self.below + self.thickness + depth), ply.material))
        return slabs[::-1]

    def dielectrics(self) -> list[tuple[Box, str]]:
        """Later boxes cover earlier ones, and metal covers all."""
        far, top = float("inf"), self.below + self.thickness
        fill = [(Box(-far, far, self.below, top), self.fill_material)] if self.fill_material else []
        if self.kind == "stripline":
            return [*self._slabs("above"), *self._slabs("below"), *fill]
        boxes = [(Box(-far, far, -far, far), AIR), *self._slabs("below")]
        if self.mask and self.cover:
            boxes.append((Box(-far, far, top + self.cover, top + self.cover + self.mask), self.mask_material))
        elif self.mask:
            boxes.append((Box(-far, far, self.below, self.below + self.mask), self.mask_material))
            boxes += [
                (Box(box.left - self.mask, box.right + self.mask, box.bottom, box.top + self.mask), self.mask_material)
                for box, _, etched in self.metals()
                if etched
            ]
        return [*boxes, *self._slabs("cover"), *fill]
