"""The kinds of value that keys take, with their units and ranges. After validation all is SI."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from ..readers import units
from ..readers.units import Quantity, Units

AUTO = "auto"


def within(known: Units, low: float, high: float, span: str, signed: bool = False) -> Callable[[Any], Quantity]:
    def convert(written: Any) -> Quantity:
        quantity = units.parse(written, known)
        if not low <= quantity.value <= high:
            raise ValueError(f"'{written}' is outside the range {span}. Check the number and its unit")
        if (quantity.tolerance or 0) >= (high if signed or not quantity.value else quantity.value):
            raise ValueError(f"'{written}' has a tolerance as large as the quantity itself. Check both")
        return quantity

    return convert


def exact(convert: Callable[[Any], Quantity]) -> PlainValidator:
    def value(written: Any) -> float:
        quantity = convert(written)
        if quantity.tolerance:
            raise ValueError(f"'{written}' has a tolerance, which this key does not take. Remove it")
        return quantity.value

    return PlainValidator(value)


class Auto(Quantity):
    """A size that is still to be solved for. Its value is a mere placeholder."""


class Solved(Quantity):
    """A built line's size that only its target impedance tells. All of its tolerance is its own."""


def with_number(written: str, metres: float) -> str:
    """`auto`, with any tolerance, as a size."""
    return f"{1e6 * metres:.7g} um{written.strip()[len(AUTO) :]}"


def _size_or_auto(written: Any) -> Quantity:
    if not (isinstance(written, str) and written.strip().lower().startswith(AUTO)):
        return parse_size(written)
    try:
        _, tolerance = parse_size(with_number(written, 1e-3))
    except ValueError:
        raise ValueError(f"'{written}' is no size. Write auto, or with a tolerance auto +- 10 um") from None
    return Auto(1e-3, None if "%" in written else tolerance)


parse_size = within(units.LENGTH, 1e-6, 0.05, "1 um to 50 mm")
parse_conductivity = within(units.CONDUCTIVITY, 1e6, 1e8, "1e6 to 1e8 S/m")
parse_dk = within(units.PLAIN, 1, 100, "1 to 100")
Size = Annotated[Quantity, PlainValidator(parse_size)]
SizeOrAuto = Annotated[Quantity, PlainValidator(_size_or_auto)]
Thickness = Annotated[Quantity, PlainValidator(within(units.COPPER_THICKNESS, 0.5e-6, 1e-3, "0.5 um to 1 mm"))]
Length = Annotated[Quantity, PlainValidator(within(units.LENGTH, -100, 100, "-100 to 100 m", signed=True))]
Frequency = Annotated[float, exact(within(units.FREQUENCY, 1, 1e13, "1 Hz to 10 THz"))]
BandEdge = Annotated[float, exact(within(units.FREQUENCY, 0, 1e13, "0 to 10 THz"))]
Dk = Annotated[Quantity, PlainValidator(parse_dk)]
Df = Annotated[Quantity, PlainValidator(within(units.PLAIN, 1e-5, 0.2, "0.00001 to 0.2"))]
Lowered = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Name = Annotated[str, Field(min_length=1, max_length=200)]
MaterialName = Annotated[str, Lowered]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)
