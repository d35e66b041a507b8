"""Which models make up a board's materials, and how named parameter values turn into permittivity and roughness.

The laminate and the foil under test have plain parameter names (`dk`, `rf`). Any other's start with its own name
(`l5.dk`, `rtf.rf`). A departure from a formula counts only where its parameter is among the values. A construction,
which is another glass style or resin content of a laminate, has that laminate's parameters, and two ratios of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array, per_face
from .constants import COPPER
from .copper.surfaces import CURVE_POINTS, Level, Values, curve, face_shares, foil_excess
from .dielectrics import DIELECTRICS, constant_loss_tangent, with_extra_poles
from .fields.geometry import AIR, FACES, LAMINATE
from .tabulated import DebyeSum

ROUGH, SMOOTH = "rough", "smooth"  # the foil under test, and copper with no roughness
DF_DEVIATIONS = {
    "df_deviation_0p6ghz": 6e8,
    "df_deviation_3ghz": 3e9,
    "df_deviation_15ghz": 15e9,
    "df_deviation_60ghz": 6e10,
}
SHARE = "energy_share"  # of a construction, in its laminate's energy on the measured lines
DF_RISE = "df_rise"  # the share by which Df rises in each decade of frequency
_RISE_FROM = 2e7  # Hz
# Debye poles with these weights follow a power law to 5 % of Df from 0.1 to 30 GHz, for a rise of up to 1.
_RISE_BY_POLE = {1.2e8: 0.55, 6e8: 0.5, 3e9: 0.55, 15e9: 0.4, 6e10: 0.82}


def _deviations(values: Values, prefix: str) -> dict[float, Array]:
    """By pole: how far a laminate's loss departs from its formula's, as a share of that."""
    found = {pole: values[prefix + name] for name, pole in DF_DEVIATIONS.items() if prefix + name in values}
    if prefix + DF_RISE in values:
        for pole, weight in _RISE_BY_POLE.items():
            level = (1 + values[prefix + DF_RISE]) ** np.log10(pole / _RISE_FROM)
            found[pole] = weight * (level - 1) + level * found.get(pole, 0.0)
    return found


@dataclass(frozen=True)
class Laminate:
    name: str
    model: str = "wideband_debye"
    shape: tuple[str, ...] = ()  # its parameters besides Dk and Df


@dataclass(frozen=True)
class Foil:
    name: str
    levels: tuple[Level, ...]
    multiplicative: bool = False


@dataclass(frozen=True)
class Materials:
    """The models' structure. Their numbers come apart, as `Values`, so that JAX can differentiate by them."""

    dielectric: str = "wideband_debye"
    shape: tuple[str, ...] = ("m1", "m2")  # the dielectric's parameters besides Dk and Df
    levels: tuple[Level, ...] = ()
    multiplicative: bool = False
    causal: bool = True
    layer: bool = False  # an effective roughness dielectric coats the metal
    laminates: tuple[Laminate, ...] = ()  # named ones; any that is not listed is wideband Debye
    foils: tuple[Foil, ...] = ()  # named ones
    # A board that names all its laminates, or all its foils, has the first as the one under test.
    laminate_name: str = LAMINATE
    foil_name: str = ROUGH
    own_dielectric: DebyeSum | None = None  # if the laminate under test has a model of the user's own
    constructions: tuple[tuple[str, str], ...] = ()  # the name of each, and that of its laminate

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Materials":
        """The inverse of `dataclasses.asdict`, after a trip through JSON."""

        def levels(owner: Mapping[str, Any]) -> tuple[Level, ...]:
            return tuple(map(Level.from_dict, owner["levels"]))

        nested = {
            "shape": tuple(stored["shape"]),
            "levels": levels(stored),
            "laminates": tuple(
                Laminate(one["name"], one["model"], tuple(one["shape"])) for one in stored.get("laminates", ())
            ),
            "foils": tuple(Foil(one["name"], levels(one), one["multiplicative"]) for one in stored.get("foils", ())),
            "constructions": tuple(map(tuple, stored.get("constructions", ()))),
            "own_dielectric": stored.get("own_dielectric") and DebyeSum.from_dict(stored["own_dielectric"]),
        }
        return cls(**{**stored, **nested})

    def whole(self, name: str) -> str:
        """A construction's laminate. Any other name stays."""
        return dict(self.constructions).get(name, name)

    def ratio(self, values: Values, material: str, kind: str) -> Array:
        """A construction's `dk` or `df` over its laminate's, which is the mean of those that were measured."""
        own = values.get(f"{material}.{kind}_ratio", 1.0)
        if f"{material}.{SHARE}" not in values:
            return own
        kin = [name for name, of in self.constructions if of == self.whole(material) and f"{name}.{SHARE}" in values]
        return own / (1 + sum(values[f"{name}.{SHARE}"] * (values[f"{name}.{kind}_ratio"] - 1) for name in kin))

    def prefix(self, name: str) -> str:
        """What the names of a laminate's or a foil's parameters start with."""
        name = self.whole(name)
        return "" if name in (LAMINATE, ROUGH, self.laminate_name, self.foil_name) else f"{name}."

    def laminate(self, name: str) -> Laminate:
        if not self.prefix(name):
            return Laminate(name, self.dielectric, self.shape)
        return next((one for one in self.laminates if one.name == self.whole(name)), Laminate(name))

    @property
    def every_foil(self) -> tuple[Foil, ...]:
        """The one under test, then the named ones."""
        return (Foil(ROUGH, self.levels, self.multiplicative), *self.foils)

    def smooth(self) -> "Materials":
        return replace(self, levels=(), multiplicative=False, layer=False, foils=())

    def curves(self, tabulate: Callable[[Level, bool], np.ndarray] = curve) -> np.ndarray:
        """Each level's K0 on a fine grid of y. As data, they let one structure serve every model."""
        rows = [tabulate(level, self.causal) for foil in self.every_foil for level in foil.levels]
        return np.array(rows, complex).reshape(-1, CURVE_POINTS)

    def outline(self) -> "Materials":
        """The structure that remains once the curves are data."""
        foils = tuple(replace(foil, levels=tuple(level.outline() for level in foil.levels)) for foil in self.every_foil)
        all_in_curves = not any(foil.multiplicative or any(level.model for level in foil.levels) for foil in foils)
        return replace(self, levels=foils[0].levels, foils=foils[1:], causal=self.causal or all_in_curves)

    def permittivity(self, values: Values, frequency: Array, material: str = LAMINATE, direction: str = "y") -> Array:
        if material == AIR:
            return 1 + 0j * frequency
        prefix, laminate = self.prefix(material), self.laminate(material)
        dk, df = (values[prefix + kind] * self.ratio(values, material, kind) for kind in ("dk", "df"))
        if direction == "x":
            dk = dk * values[f"{prefix}anisotropy"]
        formula = self.own_dielectric if self.own_dielectric and not prefix else DIELECTRICS[laminate.model]
        shape = {name: values[prefix + name] for name in laminate.shape}
        if deviations := _deviations(values, prefix):
            return with_extra_poles(lambda f: formula(f, dk, df, **shape), frequency, deviations)
        return formula(frequency, dk, df, **shape)

    def layer_permittivity(self, values: Values, frequency: Array) -> Array:
        return constant_loss_tangent(frequency, values["erd_dk"], values["erd_df"])

    def roughness(
        self,
        values: Values,
        frequency: Array,
        conductivity: Array = COPPER,
        curves: Array = None,
        foil: str = ROUGH,
        core_above: bool = False,
    ) -> Array:
        """K0 of one foil on each of FACES, (faces, frequencies). A foil that has no model here is smooth."""
        prefix, first_curve = self.prefix(foil), 0
        for one in self.every_foil:
            if one.levels and self.prefix(one.name) == prefix:
                if curves is None:
                    own_curves = [curve(level, self.causal) for level in one.levels]
                else:
                    own_curves = [curves[first_curve + number] for number in range(len(one.levels))]
                own = {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
                excess = foil_excess(
                    one.levels, own_curves, own, frequency, conductivity, one.multiplicative, self.causal
                )
                return face_shares(own, core_above)[..., None] * excess
            first_curve += len(one.levels)
        return np.zeros((len(FACES), 1)) + per_face(0j * frequency)
