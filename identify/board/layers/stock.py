"""A dielectric as a stack-up states it, and which of them are constructions of one laminate."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from ....models.constants import REFERENCE_FREQUENCY
from ....models.dielectrics import loss_tangent, wideband_debye
from ...readers.stackups.stackup import Layer

# Between one laminate's richest and leanest construction. Datasheets round a low Df to one digit.
_MOST_DK_RATIO, _MOST_DF_RATIO = 1.2, 2.01
_GLASS_STYLE = r"10[146]|10[1-3]\d|106[57]|107[08]|108[06]|1280|150[046]|165[12]|21[12]\d|2165|[23]313|3070|76[23]\d"
_OF_A_CONSTRUCTION = re.compile(
    r"(?<![a-z\d.])(?:rc[ =:]?[\d.]+ ?%?|[\d.]+ ?(?:%(?: ?rc)?|mils?|mm|um)"  # resin content, or thickness
    rf"|(?:\d ?[x*] ?)?(?:{_GLASS_STYLE})(?: ?[x*] ?\d)?"
    r"|(?:core|pre-?preg|pp|fill|laminate|dielectric)(?: ?\d\d?)?)(?![a-z\d])"
)


@dataclass(frozen=True)
class Stock:
    """Equal for layers of one material with the same values. None stands for what the stack-up lacks."""

    material: str  # in lower case, and empty if it has no name
    dk: float | None
    df: float | None
    at: float
    layer: str = field(default="", compare=False)  # one that is made of it
    label: str = field(default="", compare=False)  # for a reader

    @classmethod
    def of(cls, layer: Layer) -> "Stock":
        label = f"'{layer.material}'" if layer.material else f"the dielectric of '{layer.name}'"
        material = " ".join((layer.material or "").lower().split())
        return cls(material, layer.dk, layer.df, layer.at or REFERENCE_FREQUENCY, layer.name, label)

    @property
    def stem(self) -> str:
        """Its name without what tells one construction from another: `megtron6` for `Megtron 6 2x1078 RC72 core`."""
        words = re.sub(r"[_/,()]+", " ", self.material)
        return re.sub(r"[\W_]", "", _OF_A_CONSTRUCTION.sub("", words))

    @property
    def key(self) -> str:
        """Its name, fit to stand in front of a parameter's."""
        return re.sub(r"[\W_]+", "_", self.material).strip("_")[:60]

    @property
    def values(self) -> tuple[float | None, float | None]:
        """Dk and Df at 1 GHz, by wideband Debye."""
        if not (self.dk and self.df) or self.at == REFERENCE_FREQUENCY:
            return self.dk, self.df
        permittivity = wideband_debye(REFERENCE_FREQUENCY, self.dk, self.df, at=self.at)
        return float(permittivity.real), float(loss_tangent(permittivity))

    @property
    def lacks(self) -> list[str]:
        return [key for key in ("dk", "df") if not getattr(self, key)]

    def ratios(self, other: "Stock") -> tuple[float, float]:
        """Its Dk and Df over the other's; 1 where either is not stated."""
        dk, df = (own / its if own and its else 1.0 for own, its in zip(self.values, other.values))
        return dk, df

    def is_like(self, other: "Stock") -> bool:
        dk, df = self.ratios(other)
        return abs(math.log(dk)) < math.log(_MOST_DK_RATIO) and abs(math.log(df)) < math.log(_MOST_DF_RATIO)

    def __str__(self) -> str:
        stated = [f"{name} {value:.3g}" for name, value in (("Dk", self.dk), ("Df", self.df)) if value]
        return self.label + (f" ({', '.join(stated)})" if stated else "")


def mean_of(weights: Mapping[Stock, float]) -> Stock:
    """Of those that are stated at the same frequency as the weightiest."""
    main = max(weights, key=lambda stock: (not stock.lacks, weights[stock]))

    def mean(key: str) -> float | None:
        stated = {one: weight for one, weight in weights.items() if getattr(one, key) and one.at == main.at}
        total = sum(getattr(one, key) * weight for one, weight in stated.items())
        return float(f"{total / sum(stated.values()):.10g}") if stated else None

    return Stock(main.material, mean("dk"), mean("df"), main.at, main.layer, main.label)


def families(stocks: Iterable[Stock], lines: Iterable[Collection[Stock]]) -> list[list[Stock]]:
    """The constructions of each laminate: alike in their values, and either in their names or round the same line.

    A line cannot tell the core on one side of it from a like prepreg on the other, whatever they are called.
    """
    lines, found = list(lines), []

    def are_kin(one: Stock, other: Stock) -> bool:
        return one.is_like(other) and (one.stem == other.stem or any(one in line and other in line for line in lines))

    for stock in dict.fromkeys(stocks):
        kin = [family for family in found if any(are_kin(stock, one) for one in family)]
        found = [family for family in found if family not in kin] + [[*sum(kin, []), stock]]
    return found
