"""A stack-up's dielectrics and foils under the board's keys: `datasheet`, `materials`, `constructions` and `foils`."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

from ....models.constants import USUAL_DF, USUAL_DK
from ....models.fields.geometry import AIR, LAMINATE
from ....models.materials import ROUGH, SMOOTH
from ...base.errors import Notice
from ...readers.stackups.stackup import Layer
from .cross_section import Cut
from .stock import Stock, families, mean_of

# 95 % tolerances of a stack-up's values, as shares. Test methods differ, and a Df is often a catalogue's best.
DK_TOLERANCE, DF_TOLERANCE = 0.12, 0.5
_USUAL_LAMINATE = {"dk": USUAL_DK, "df": USUAL_DF}  # where a fit starts
_USUAL_MASK = {"dk": 3.7, "df": 0.025}
_RESERVED = (AIR, LAMINATE, ROUGH, SMOOTH, "effective", "solver", "plating")


def _entry(stock: Stock, usual: Mapping[str, float], is_loose: bool) -> dict[str, Any]:
    values = {key: getattr(stock, key) or usual[key] for key in usual}
    shares = {"dk": DK_TOLERANCE, "df": DF_TOLERANCE}
    entry = {key: f"{value!r} +- {100 * shares[key]:g} %" if is_loose else value for key, value in values.items()}
    return entry | {"at": f"{stock.at!r} Hz"}


def foil_of(layer: Layer) -> str:
    return " ".join((layer.foil or "").lower().split())


@dataclass
class Naming:
    """The name of each material of the lines by layer, and the entries that define those names."""

    stated: Collection[str]  # the board's own `materials`, which stand for the stack-up's of the same name
    taken: set[str]
    names: dict[Stock, str] = field(default_factory=dict)
    masks: dict[Stock, str] = field(default_factory=dict)
    foil_names: dict[str, str] = field(default_factory=dict)  # by the stack-up's words; none if all is `rough`
    materials: dict[str, dict[str, Any]] = field(default_factory=dict)
    constructions: dict[str, dict[str, Any]] = field(default_factory=dict)
    main: Stock | None = None  # what `laminate` is stated to be
    notices: list[tuple[Collection[Stock], Notice]] = field(default_factory=list)  # for the lines that hold these
    unmeasured: dict[Stock, str] = field(default_factory=dict)  # the laminate of each that has only stated values
    unseen: dict[Stock | str, str] = field(default_factory=dict)  # in words, what a model has not measured

    def new_name(self, wanted: str) -> str:
        choices = chain([wanted], (f"{wanted}_{number}" for number in count(2)))
        name = next(one for one in choices if one not in self.taken and one not in _RESERVED)
        self.taken.add(name)
        return name

    def _name_for(self, stock: Stock) -> str:
        name = stock.key or re.sub(r"\W+", "_", stock.layer.lower())
        return self.new_name(f"{name}_ply" if name in _RESERVED else name)

    def left_of(self, stocks: Collection[Stock]) -> list[Stock]:
        """Names air, and those that the board states itself. Returns the others."""
        for stock in stocks:
            if name := next((one for one in (stock.material, stock.key) if one in (AIR, *self.stated)), None):
                self.names[stock] = name
        return [stock for stock in stocks if stock not in self.names]

    def add_material(self, stock: Stock, is_loose: bool, is_fitted: bool) -> str:
        name = self._name_for(stock)
        self.materials[name] = _entry(stock, _USUAL_LAMINATE, is_loose) | {"fit": ["dk", "df"] * is_fitted}
        return name

    def add_construction(self, stock: Stock, laminate: str, dk_ratio: float | str, df_ratio: float | str) -> str:
        name = self._name_for(stock)
        self.constructions[name] = {"of": laminate, "dk_ratio": dk_ratio, "df_ratio": df_ratio}
        return name

    def add_mask(self, stock: Stock, name: str | None = None) -> None:
        if own := next((one for one in (stock.material, stock.key, "mask") if one in self.stated), None):
            self.masks[stock] = own
            return
        name = self.masks[stock] = name or self.new_name("mask")
        self.materials[name] = _entry(stock, _USUAL_MASK, is_loose=True)
        if stock.lacks:
            usual = " and ".join(f"a {key.title()} of {_USUAL_MASK[key]:g}" for key in stock.lacks)
            message = (
                f"the stack-up lacks values for the solder mask, so it is given {usual}, as is usual. State the real "
                "ones, as in `materials: {mask: {dk: 3.8, df: 0.03}}`, or write `mask: none` in the section."
            )
            self.notices.append(([stock], Notice("mask_assumed", message)))

    def add_family(self, weights: Mapping[Stock, float], laminate: str) -> None:
        """Constructions with the same values are one. If there is no other, it is the laminate itself."""
        mean, by_values = mean_of(weights), {}
        for stock in weights:
            if len({one.values for one in weights}) == 1:
                by_values[stock.values] = laminate
            elif stock.values not in by_values:
                by_values[stock.values] = self.add_construction(stock, laminate, *stock.ratios(mean))
            self.names[stock], self.unmeasured[stock] = by_values[stock.values], laminate


def masks_of(cuts: Collection[Cut]) -> list[Stock]:
    return list(dict.fromkeys(Stock.of(cut.mask) for cut in cuts if cut.mask))


def weights_of(cuts: Collection[Cut]) -> dict[Stock, float]:
    weights: Counter[Stock] = Counter()
    for cut in cuts:
        weights.update(cut.shares)
    return dict(weights)


def name_as_stated(naming: Naming, cuts: Collection[Cut], on_usual_foil: Collection[Cut]) -> None:
    """For a fit, or for a prediction with no model. The only laminate is `laminate`; several have their own names."""
    weights, lines = weights_of(cuts), [cut.shares for cut in cuts]
    found = [{one: weights[one] for one in family} for family in families(naming.left_of(weights), lines)]
    for family in sorted(found, key=lambda family: -round(sum(family.values()), 6)):
        if len(found) == 1:
            naming.main = mean_of(family)
            naming.add_family(family, LAMINATE)
            continue
        # A laminate that has a line to itself needs no prior, and a stack-up's may be no more than a tool's default.
        is_alone = any(line.keys() <= family.keys() for line in lines if line)
        mean = mean_of(family)
        naming.add_family(family, naming.add_material(mean, not (is_alone or mean.lacks), is_fitted=True))
    for mask in masks_of(cuts):
        naming.add_mask(mask)
    foils = dict.fromkeys(foil_of(cut.trace) for cut in on_usual_foil)
    if len(foils) > 1:
        keys = {foil: re.sub(r"[\W_]+", "_", foil).strip("_") for foil in foils}
        naming.foil_names = {foil: naming.new_name(key) if key else ROUGH for foil, key in keys.items()}
