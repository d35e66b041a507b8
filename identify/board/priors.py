"""The keys of `assume`, in a config or in a board file. Their defaults describe an ideal board."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator

from ..readers import units
from ..readers.units import Quantity
from .keys import Strict, exact, within


def _centred(low: float, high: float) -> PlainValidator:
    def convert(written: Any) -> Quantity:
        quantity = units.parse(written, units.PLAIN)
        if not low <= quantity.value <= high or (quantity.tolerance or 0) > high - low:
            raise ValueError(f"'{written}' must lie from {low:g} to {high:g}, with a tolerance no wider. Correct it")
        return quantity

    return PlainValidator(convert)


def _share(written: Any) -> float:
    text = str(written).strip().removeprefix("±").removeprefix("+-")
    value, tolerance = units.parse(text.removesuffix("%"), units.PLAIN)
    if text.endswith("%"):
        value /= 100
    if tolerance is not None or not 0 <= value <= 1:
        raise ValueError(f"'{written}' must be one tolerance from 0 to 100 %. Write it like 0.5 % or 0.005")
    return value


def _rising(floor: float) -> AfterValidator:
    def check(ends: tuple[float, float]) -> tuple[float, float]:
        if not floor < ends[0] < ends[1] < 1e3:
            raise ValueError(f"this must be two rising numbers above {floor:g}. Correct them")
        return ends

    return AfterValidator(check)


RANGES = {
    "in_plane_ratio": (0.7, 1.7),
    "resin_dk_ratio": (0.4, 1.5),
    "resin_df_ratio": (0.2, 4.0),
    "plane_roughness": (0.0, 4.0),
    "face_balance": (-1.0, 1.0),
    "core_balance": (-1.0, 1.0),
    "side_slope": (-0.3, 2.0),
    "copper_ratio": (0.3, 1.1),
}
LEAST_RISE = -0.3  # the prior of `df_rise` is normal in the logarithm of its excess over this
Share = Annotated[float, PlainValidator(_share)]  # a relative 95 % tolerance
Width = Annotated[float, exact(within(units.LENGTH, 0, 2e-4, "0 to 200 um"))]


class Priors(Strict):
    """conf/assume/factory.yaml says what each one means."""

    in_plane_ratio: Annotated[Quantity, _centred(*RANGES["in_plane_ratio"])] = Quantity(1.0)
    resin_dk_ratio: Annotated[Quantity, _centred(*RANGES["resin_dk_ratio"])] = Quantity(1.0)
    resin_df_ratio: Annotated[Quantity, _centred(*RANGES["resin_df_ratio"])] = Quantity(1.0)
    construction_dk: Share = 0.0
    construction_df: Share = 0.0
    df_deviation: Share = 0.0
    df_rise: Annotated[tuple[float, float], _rising(LEAST_RISE)] | None = None
    upper_corner: Annotated[float, Field(ge=0, le=3)] = 0.0
    plane_roughness: Annotated[Quantity, _centred(*RANGES["plane_roughness"])] = Quantity(1.0)
    face_balance: Annotated[Quantity, _centred(*RANGES["face_balance"])] = Quantity(0.0)
    core_balance: Annotated[Quantity, _centred(*RANGES["core_balance"])] = Quantity(0.0)
    surface_deviation: Share = 0.0
    abrupt_onset: Annotated[float, Field(ge=0, le=100)] = 0.0
    side_slope: Annotated[Quantity, _centred(*RANGES["side_slope"])] = Quantity(0.0)
    width_scatter: Width = 0.0
    copper_ratio: Annotated[Quantity, _centred(*RANGES["copper_ratio"])] = Quantity(1.0)
    coupon_dk: Share = 0.0
    coupon_df: Share = 0.0
    coupon_impedance: Share = 0.0
    built_line_dk: Share = 0.0
    built_line_df: Share = 0.0
    built_line_loss: Share = 0.0
    loss_split: Share = 0.0
    launch_reflection: Share = 0.0
    launch_parts: Share = 0.0
    radiation: Share = 0.0
    analyser_db: Annotated[float, Field(ge=0, le=1)] = 0.0
    reference_impedance: Share | None = None  # None leaves the measured impedances out
    usual_width: Width = 0.0
    thin_plane: Width = 0.0
    usual_size: Share = 0.0
    usual_conductivity: Share = 0.0
    usual_datasheet_df: Share = 0.0
    usual_df: Annotated[tuple[float, float], _rising(0)] | None = None
    usual_rf: Annotated[tuple[float, float], _rising(1)] | None = None
    usual_sr_um: Annotated[tuple[float, float], _rising(0)] | None = None
    average_models: bool = False

    def departs(self, name: str) -> bool:
        """Whether a ratio may differ from that of an ideal board."""
        value, tolerance = getattr(self, name)
        return bool(tolerance) or value != Priors.model_fields[name].default.value
