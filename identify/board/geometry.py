"""A section's keys as the field solver's Geometry."""

from typing import Any

from ...models.constants import COPPER
from ...models.fields.geometry import LAMINATE, SIDES, Geometry, Ply
from .schema import Description, Section


def _dielectrics(section: Section) -> dict[str, Any]:
    """The fields of a Geometry that say which material lies where. Prepreg fills the traces' layer, and never core."""
    stacks = [[Ply(side, size.value, material) for size, material in section.stack(side).values()] for side in SIDES]
    under, *over = (stack[0].material for stack in stacks if stack)
    return {
        "below_material": under,
        "above_material": over[0] if over else LAMINATE,
        "fill_material": under if section.core == "above" and under != over[0] else None,
        "plies": tuple(ply for stack in stacks if len(stack) > 1 for ply in stack),
    }


def geometry_of(section: Section, description: Description, anisotropic: bool) -> Geometry:
    """Raises ValueError, with the cause, for sizes that cannot be built."""
    etch = description.etch.value if description.etch else 0.0
    widths = [width.value + etch for width in section.width] * (section.count // len(section.width))
    spacing, gap = (size.value - etch if size else 0.0 for size in (section.spacing, section.gap))
    undercut = (section.width[0].value - section.top_width.value) / 2 if section.top_width else 0.0
    clearances = [size for size, stated in ((spacing, section.spacing), (gap, section.gap)) if stated]
    if min(widths) <= 2 * max(undercut, 0) + 1e-7 or min(clearances, default=1) <= 2 * max(-undercut, 0) + 1e-7:
        raise ValueError("`etch` or `top_width` closes a width or a gap. Check the sizes.")
    below, above, cover = map(section.height, SIDES)
    mask = section.mask.thickness.value if section.mask else 0.0
    span = sum(widths) + spacing * (len(widths) - 1) + 2 * gap + 4 * mask
    # Rounded up to whole centimetres, so that small changes of size leave it alone.
    breadth = section.plane_breadth or 0.01 * (1 + (1.5 * span + 60 * max(below, above)) // 0.01)
    if breadth < 1.2 * span:
        raise ValueError("`plane_breadth` is hardly wider than the traces. Widen or remove it.")
    planes = description.plane_conductivity
    stated = description.conductivity.value if description.conductivity else COPPER
    layers = [name for name, material in description.materials.items() if material.dk_in_plane]
    layers += [LAMINATE] * anisotropic
    layers += [name for name, one in description.constructions.items() if one.of in layers]
    return Geometry(
        kind=section.kind,
        widths=tuple(widths),
        thickness=section.thickness.value,
        below=below,
        above=above,
        cover=cover,
        spacing=spacing,
        gap=gap,
        undercut=undercut,
        mask=mask,
        plane_thickness=section.plane_thickness.value if section.has_plane else 0.0,
        plane_breadth=breadth,
        plane_conductivity=planes / stated if planes else 1.0,
        mask_material=section.mask.material if section.mask else LAMINATE,
        anisotropic=tuple(layers),
        core_above=section.core == "above",
        **_dielectrics(section),
    )
