"""Quantities as people type them: `76.2mm`, `83 ± 12 µm`, `5.8e7 +- 10 %`."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from ...models.constants import DB_PER_NEPER, INCH

Units = dict[str, float]
_FOOT = 12 * INCH

LENGTH: Units = {"um": 1e-6, "mm": 1e-3, "mil": INCH / 1e3, "in": INCH, "cm": 1e-2, "m": 1.0, "nm": 1e-9}
COPPER_THICKNESS: Units = LENGTH | {"oz": 34.8e-6}
FREQUENCY: Units = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0, "THz": 1e12}
TIME: Units = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
VOLTAGE: Units = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
RESISTANCE: Units = {"ohm": 1.0, "": 1.0}
CONDUCTIVITY: Units = {"": 1.0, "S/m": 1.0, "MS/m": 1e6}
PLAIN: Units = {"": 1.0}


def _per_length(units: Units) -> Units:
    lengths = {name: LENGTH[name] for name in ("in", "m", "cm", "mm")} | {"ft": _FOOT}
    return {f"{top}/{name}": scale / metres for top, scale in units.items() for name, metres in lengths.items()}


RESISTANCE_PER_LENGTH = _per_length({"ohm": 1.0, "mohm": 1e-3})
LOSS = _per_length({"dB": 1 / DB_PER_NEPER, "Np": 1.0, "1": 1.0})
LOSS |= {"dB/100ft": LOSS["dB/ft"] / 100, "dB/100m": LOSS["dB/m"] / 100}  # as cables are quoted
PHASE = _per_length({"rad": 1.0, "deg": math.pi / 180, "1": 1.0})
DELAY = _per_length({"ps": 1e-12, "ns": 1e-9, "s": 1.0})

_SPELLINGS = (
    (r"\s+|[°º˚]|deg(?=[ck]$)", ""),
    ("℃", "c"),
    ("℉", "f"),
    ("[µμ]", "u"),
    (r"micron(s)?|micromet(er|re)s?", "um"),
    (r'inch(es)?|"|”', "in"),
    (r"foot|feet", "ft"),
    (r"met(er|re)s?", "m"),
    (r"mils|thou", "mil"),
    (r"ohms|ω", "ohm"),
    (r"sec(onds?)?", "s"),
    (r"volts?", "v"),
    (r"^nano", "n"),
    (r"^pico", "p"),
    (r"^milli(?=[sv]$)|milli(?=m$)", "m"),
    (r"centi(?=m$)", "c"),
)
_NUMBER = r"[-+]?(?:\d+/[1-9]\d*|(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)"
_AMOUNT = re.compile(rf"\s*({_NUMBER})([^\d.,+-]*)", re.ASCII)


class Quantity(NamedTuple):
    """An SI value and its 95 % tolerance; a tolerance of None was not stated."""

    value: float
    tolerance: float | None = None


@lru_cache(maxsize=256)
def _plain_spelling(unit: str) -> str:
    unit = unit.lower()
    for spelling, plain in _SPELLINGS:
        unit = re.sub(spelling, plain, unit)
    return unit


def scale_of(unit: str, units: Units) -> float | None:
    return {name.lower(): scale for name, scale in units.items()}.get(_plain_spelling(unit))


def _amount(text: str, whole: str) -> tuple[float, str]:
    match = _AMOUNT.fullmatch(text)
    if not match:
        raise ValueError(f"'{whole}' is not a number with a unit. Write it like 83 um, or 83 +- 12 um")
    digits = match[1]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"the comma in '{whole}' may mark decimals or thousands. Use a decimal point")
    top, _, bottom = digits.replace(",", ".").partition("/")
    if not math.isfinite(value := float(top) / float(bottom or 1)):
        raise ValueError(f"'{whole}' is not finite. Correct the number")
    return value, match[2].strip()


def parse(written: object, units: Units) -> Quantity:
    """Raises ValueError with the cause and the remedy."""
    if isinstance(written, bool) or not isinstance(written, str | int | float) or len(text := str(written)) > 100:
        raise ValueError("this must be one number, with its unit if it has one")
    parts = [_amount(part, text) for part in re.split(r"\+/?-|±", text, maxsplit=1)]
    (value, unit), (spread, spread_unit) = parts[0], parts[-1]
    unit = unit or spread_unit.replace("%", "")
    scale, spread_scale = scale_of(unit, units), scale_of(spread_unit or unit, units)
    if spread_unit == "%" and scale:
        spread_scale = abs(value) * scale / 100
    if scale is None or spread_scale is None:
        known = ", ".join(filter(None, units))
        cause = "has a unit that does not fit here" if unit else "has no unit"
        raise ValueError(f"'{text}' {cause}. " + (f"Use one of {known}" if known else "Give a plain number"))
    if len(parts) == 2 and spread < 0:
        raise ValueError(f"'{text}' has a negative tolerance. Drop its sign")
    return Quantity(value * scale, spread * spread_scale if len(parts) == 2 else None)


def parse_celsius(written: object) -> float:
    value, unit = _amount(str(written), str(written))
    by_unit = {"c": value, "k": value - 273.15, "f": (value - 32) / 1.8}
    celsius = by_unit.get(_plain_spelling(unit))
    if celsius is None or not -100 <= celsius <= 300:
        raise ValueError(f"'{written}' is not a temperature from -100 to 300 C. Write it like 23 C")
    return celsius
