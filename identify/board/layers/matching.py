"""Which of a fitted model's materials each dielectric of a stack-up is, and which of them it has never seen."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....models.constants import REFERENCE_FREQUENCY
from ....models.fields.geometry import LAMINATE
from ....models.materials import ROUGH, SHARE, Materials
from ...base.errors import Notice
from ...readers.stackups.own_form import stackup_from
from ...readers.stackups.stackup import Layer, Stackup
from ...record import Record
from .cross_section import Cut
from .naming import DK_TOLERANCE, Naming, foil_of, masks_of, weights_of
from .stock import Stock, families, mean_of

_SAME_THICKNESS, _SAME_DK = 0.005, 0.04  # a tool's Dk may hold the delay of the roughness
_MOST_SPREAD = 0.9


def _is_same_ply(now: Layer, then: Layer) -> bool:
    sizes = [layer.thickness.value if layer.thickness else 0.0 for layer in (now, then)]
    return Stock.of(then).material in Stock.of(now).material and math.isclose(*sizes, rel_tol=_SAME_THICKNESS)


@dataclass(frozen=True)
class Matcher:
    """Between a fit's record and any stack-up."""

    record: Record
    stackup: Stackup

    @cached_property
    def _values(self) -> Mapping[str, float]:
        return self.record.model["estimate"]["values"]

    @cached_property
    def _materials(self) -> Materials:
        return Materials.from_dict(self.record.model["estimate"]["materials"])

    @property
    def names(self) -> set[str]:
        """All that the model has given to anything."""
        owners = {name.partition(".")[0] for name in self._values if "." in name}
        return owners | {self._materials.laminate_name, self._materials.foil_name}

    @cached_property
    def _fitted_on(self) -> dict[str, Layer]:
        source = self.record.stackup
        return {one.name: one for one in stackup_from(source.layers).layers} if source else {}

    def _seen(self, kind: str) -> dict[Stock, str]:
        named = self.record.stackup.materials if self.record.stackup else {}
        layers = {self._fitted_on[layer]: name for layer, name in named.items() if layer in self._fitted_on}
        return {Stock.of(layer): name for layer, name in layers.items() if layer.kind == kind}

    def _holds_the_result(self, now: Stock, then: Stock) -> bool:
        name = self._seen("dielectric").get(then)
        if not (name and now.dk):
            return False
        return abs(now.dk / self._materials.permittivity(self._values, np.array(now.at), name).real - 1) < _SAME_DK

    @cached_property
    def _as_fitted(self) -> dict[Stock, Stock]:
        """If the results have been written into the fit's stack-up since: what it stated of each material before."""
        pairs = [(one, self._fitted_on.get(one.name)) for one in self.stackup.built]
        unchanged = set(map(Stock.of, self._fitted_on.values()))
        same = {Stock.of(one): Stock.of(then) for one, then in pairs if then and _is_same_ply(one, then)}
        changed = {now: then for now, then in same.items() if now not in unchanged}
        return changed if any(self._holds_the_result(*pair) for pair in changed.items()) else {}

    @cached_property
    def _dielectrics(self) -> list[Stock]:
        return list(dict.fromkeys(Stock.of(one) for one in self.stackup.built if one.kind == "dielectric"))

    def _kin(self, stock: Stock) -> dict[Stock, str]:
        """What the fit saw of the same laminate."""
        stock, seen, laminate_of = self._as_fitted.get(stock, stock), self._seen("dielectric"), self._materials.whole
        alike = [one for one in seen if one == stock] or [o for o in seen if o.stem == stock.stem and o.is_like(stock)]
        return {one: name for one, name in seen.items() if alike and laminate_of(name) == laminate_of(seen[alike[0]])}

    def _name_by_kin(self, naming: Naming, stock: Stock, kin: Mapping[Stock, str]) -> None:
        stated = self._as_fitted.get(stock, stock)
        same = next((name for one, name in kin.items() if one.values == stated.values), None)
        if name := kin.get(stated, same):
            naming.names[stock] = name
            laminate = self._materials.whole(name)
            if laminate != name:
                naming.constructions[name] = {"of": laminate}
        else:
            names = list(kin.values())
            mean = mean_of({one: self._values.get(f"{n}.{SHARE}", 1.0) / names.count(n) for one, n in kin.items()})
            laminate = self._materials.whole(names[0])
            naming.names[stock] = naming.add_construction(stock, laminate, *stated.ratios(mean))
            naming.unseen[stock] = (
                f"{stock}, a construction that no coupon had, is scaled from those that were measured"
            )
        self._define(naming, laminate)

    def _identified(self, name: str) -> Stock:
        dk, df = (self._values[self._materials.prefix(name) + key] for key in ("dk", "df"))
        return Stock("", dk, df, REFERENCE_FREQUENCY, label="the model's laminate")

    def _define(self, naming: Naming, name: str) -> None:
        """A board must define each name that it uses, though the model's values will stand."""
        if name != LAMINATE:
            dk, df = self._identified(name).values
            naming.materials[name] = {"dk": dk, "df": df}

    def _likeliest_family(self, cuts: Collection[Cut]) -> list[Stock]:
        """Of a stack-up in which nothing is known to the model: the dielectrics that its laminate stands for."""
        laminate, seen = self._identified(LAMINATE), self._seen("dielectric")

        def distance(stock: Stock) -> float:
            dk, df = stock.ratios(laminate)
            return math.inf if not stock.dk else math.hypot(5 * math.log(dk), math.log(df))

        nearest = min(self._dielectrics, key=distance)
        found = families(self._dielectrics, [cut.shares for cut in cuts])
        if seen and len(found) > 1 and not any(nearest.is_like(one) for one in (laminate, *seen)):
            return []
        return next(family for family in found if nearest in family)

    def _name_as_laminate(self, naming: Naming, stocks: Collection[Stock], family: Collection[Stock]) -> None:
        """Which construction the coupons had is not known, so the stack-up's spread is the tolerance."""
        spreads = [max(one.ratios(other)[part] for one in family for other in family) - 1 for part in (0, 1)]
        ratios = [f"1 +- {min(spread, _MOST_SPREAD):.6f}" for spread in spreads]
        name = naming.add_construction(next(iter(stocks)), LAMINATE, *ratios) if any(spreads) else LAMINATE
        naming.names |= dict.fromkeys(stocks, name)
        laminate = self._identified(LAMINATE)
        is_near = all(one.is_like(laminate) and abs(one.ratios(laminate)[0] - 1) < DK_TOLERANCE for one in stocks)
        if not is_near or len(self._dielectrics) > 1 or self._seen("dielectric"):
            how = "on other materials" if self._seen("dielectric") else "without a stack-up"
            message = (
                f"the model was fitted {how}, and {laminate} is taken for {' and '.join(map(str, stocks))}. Check "
                "that the coupons were made of that; if not, state it under `materials`."
            )
            naming.notices.append((stocks, Notice("material_assumed", message)))

    def _name_dielectrics(self, naming: Naming, stocks: Collection[Stock], cuts: Collection[Cut]) -> None:
        fitted = self.record.models.laminates
        for stock in naming.left_of(stocks):
            if kin := self._kin(stock):
                self._name_by_kin(naming, stock, kin)
            elif name := next(
                (one for one in (stock.material, stock.key) if one in fitted and not self._fitted_on), ""
            ):
                naming.names[stock] = name
                self._define(naming, name)
        is_strange = not any(self._kin(one) or one.key in fitted or one.material in fitted for one in self._dielectrics)
        if is_strange and (left := naming.left_of(stocks)):
            family = self._likeliest_family(cuts)
            if taken := [stock for stock in left if stock in family]:
                self._name_as_laminate(naming, taken, family)
        for stock in naming.left_of(stocks):
            naming.names[stock] = naming.unmeasured[stock] = naming.add_material(stock, is_loose=True, is_fitted=False)
            naming.unseen[stock] = f"{stock}, which no coupon had, has only the stack-up's values"

    def _name_foils(self, naming: Naming, traces: Collection[Layer]) -> None:
        named = self.record.stackup.foils if self.record.stackup else {}
        seen = {foil_of(self._fitted_on[layer]): name for layer, name in named.items()}
        for trace in traces:
            foil = foil_of(trace)
            naming.foil_names[foil] = seen.get(foil, ROUGH)
            if seen and foil not in seen and (len(seen) > 1 or all([foil, *seen])):
                naming.unseen[foil] = f"the foil of {trace.name}, which no coupon had, is taken to be the model's"

    def name(self, naming: Naming, cuts: Collection[Cut], on_usual_foil: Collection[Cut]) -> None:
        """For a prediction with the model."""
        seen_masks = self._seen("mask")
        naming.taken |= self.names - ({"mask"} if not seen_masks else set())
        self._name_dielectrics(naming, weights_of(cuts), cuts)
        for mask in masks_of(cuts):
            naming.add_mask(mask, seen_masks.get(self._as_fitted.get(mask, mask)))
        self._name_foils(naming, [cut.trace for cut in on_usual_foil])
