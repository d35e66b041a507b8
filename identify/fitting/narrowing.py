"""One kind of line's share of a fit, with its materials under standard names.

Lines that differ only in which laminates and foils they are made of then share a compiled function, and it takes no
derivatives by the materials of other lines.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...models.fields.geometry import AIR, LAMINATE
from ...models.line import UNKNOWN, Layout
from ...models.materials import ROUGH, SMOOTH, Foil, Materials
from .residuals import Structure


class Narrowed(NamedTuple):
    structure: Structure  # with one layout
    values: np.ndarray  # the places of its names among those of the whole fit
    curves: np.ndarray  # and those of its roughness levels


def _standard_names(materials: Materials, laminates: list[str], foils: list[str], kind: str) -> dict[str, str]:
    """The first of each becomes the one under test, unless the line has that one too."""
    names = {name: f"material{number}" for number, name in enumerate(dict.fromkeys([*laminates, *foils]))}
    for own, aliases in ((laminates, (LAMINATE, materials.laminate_name)), (foils, (ROUGH, materials.foil_name))):
        if set(own) & set(aliases):
            names |= dict.fromkeys(aliases, aliases[0])
        elif own and kind != UNKNOWN:  # with no section, a laminate and its copper share a name
            names[own[0]] = aliases[0]
    return names


def _construction_names(whole: Materials, layout: Layout, laminates: list[str]) -> dict[str, str]:
    """The line's own come first. It needs its laminates' others too, since a laminate is the mean of them all."""
    kin = [name for name, laminate in whole.constructions if laminate in laminates]
    ordered = dict.fromkeys([*(name for name, _ in layout.terms if name in kin), *kin])
    return {name: f"construction{number}" for number, name in enumerate(ordered)}


def _with_laminates(materials: Materials, whole: Materials, laminates: list[str], names: dict[str, str]) -> Materials:
    for name in laminates:
        one = replace(whole.laminate(name), name=names[name])
        if one.name == LAMINATE:
            formula = None if whole.prefix(name) else whole.own_dielectric
            materials = replace(materials, dielectric=one.model, shape=one.shape, own_dielectric=formula)
        else:
            materials = replace(materials, laminates=(*materials.laminates, one))
    return materials


def _with_foils(materials: Materials, whole: Materials, names: dict[str, str]) -> tuple[Materials, list[int]]:
    """And the places of their curves."""
    by_name = {names[foil.name]: foil for foil in whole.every_foil if names.get(foil.name, LAMINATE) != LAMINATE}
    first = by_name.pop(ROUGH, Foil("", ()))
    others = dict(sorted(by_name.items()))
    owners = [foil.name for foil in whole.every_foil for _ in foil.levels]
    curves = [place for foil in (first, *others.values()) for place, owner in enumerate(owners) if owner == foil.name]
    foils = tuple(replace(foil, name=name) for name, foil in others.items())
    return replace(materials, levels=first.levels, multiplicative=first.multiplicative, foils=foils), curves


@lru_cache(maxsize=256)
def narrowed(structure: Structure, layout: Layout) -> Narrowed:
    whole = structure.materials
    laminates = list(dict.fromkeys(whole.whole(name) for name, _ in layout.terms if name != AIR))
    names = _standard_names(whole, laminates, [name for name in layout.foils if name != SMOOTH], layout.kind)
    materials = _with_laminates(Materials(causal=whole.causal, layer=whole.layer), whole, laminates, names)
    materials, curves = _with_foils(materials, whole, names)
    constructions = _construction_names(whole, layout, laminates)
    pairs = tuple((new, names[whole.whole(name)]) for name, new in constructions.items())
    materials, names = replace(materials, constructions=pairs), names | constructions
    layout = replace(
        layout,
        terms=tuple((names.get(name, name), direction) for name, direction in layout.terms),
        foils=tuple(names.get(name, name) for name in layout.foils),
        substrate=tuple((size, names.get(name, name)) for size, name in layout.substrate),
    )
    places = {}
    for place, (name, owner) in enumerate(zip(structure.names, structure.owners)):
        if owner in constructions:
            places[constructions[owner] + name.removeprefix(owner)] = place
        elif owner in names:
            places[materials.prefix(names[owner]) + name.removeprefix(whole.prefix(owner))] = place
        elif not owner and layout.plating:
            places[name] = place
    order = sorted(places)
    own = Structure(materials, tuple(order), (), (layout,), structure.gms)
    return Narrowed(own, np.array([places[name] for name in order], int), np.array(curves, int))
