"""The parameters of a dielectric: its formula's, its datasheet's values, and how a real laminate departs from both."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...models.constants import REFERENCE_FREQUENCY
from ...models.dielectrics import loss_tangent
from ...models.materials import DF_DEVIATIONS, DF_RISE
from ..base.errors import InputError, Notices
from ..board.board import Board
from ..board.material_keys import Construction, Material
from ..board.priors import LEAST_RISE, Priors
from .parameters import Z95, Parameter, Role, assumed_parameter
from .settings import Dielectric

DK_RANGE, DF_RANGE = (1.0, 40.0), (1e-5, 0.2)
DATASHEET_DF_TOLERANCE = 0.1
DF_COURSE = "how Df changes with frequency"
_DEEPEST_DIP, _HIGHEST_PEAK = -0.35, 3.0  # of a departure of Df; deeper dips side by side would not be passive
_FULL_DEVIATION_AT, _DEVIATION_POWER = 3e10, 0.35
_LOWEST_CORNER = 10.8  # m2; below it, the formula's own loss falls away under such dips
_STEEPEST_RISE = 3.0


def dk_and_df(dk: float, df: float, role: Role) -> list[Parameter]:
    return [
        Parameter("dk", float(np.clip(dk, *DK_RANGE)), *DK_RANGE, role, "dk"),
        Parameter("df", float(np.clip(df, *DF_RANGE)), *DF_RANGE, role, "df"),
    ]


def _poles(dielectric: Dielectric, band: tuple[float, float]) -> list[Parameter]:
    """Equal weights on evenly spread poles imitate wideband Debye; the priors pull towards that."""
    lowest, highest = min(max(band[0], band[1] / 300), 1e9) / 2, 5 * max(band[1], 1e9)
    poles = np.geomspace(lowest, highest, dielectric.poles) / 1e9
    spacing = float(np.log(poles[1] / poles[0]))
    weights = [1.5, *[1.0] * (len(poles) - 2), 1.5]  # the end poles stand in for those beyond them
    with_prior = partial(Parameter, role="dielectric", kind="pole", source="regularisation")
    parameters = []
    for number, (pole, weight) in enumerate(zip(poles.tolist(), weights), 1):
        parameters.append(with_prior(f"weight{number}", weight, 1e-3, 1e3, sigma=dielectric.stiffness))
        parameters.append(with_prior(f"pole{number}_ghz", pole, pole / 10, pole * 10, sigma=spacing / 4))
    return parameters


def shape_parameters(dielectric: Dielectric, band: tuple[float, float]) -> list[Parameter]:
    if dielectric.model == "multipole_debye":
        return _poles(dielectric, band)
    parameters = []
    for name, one in dielectric.shape.items():
        low, high = one.bounds
        if not low <= one.value <= high:
            raise InputError(f"dielectric.shape.{name}.value must lie from {low:g} to {high:g}. Correct it.")
        role = "dielectric" if one.free else "held"
        kind = "frequency" if name.endswith("_ghz") else "other"
        parameters.append(Parameter(name, one.value, low, high, role, kind, 0.0 if one.log else None))
    return parameters


def configured(dielectric: Dielectric, guess: tuple[float, float], shape: list[Parameter]) -> list[Parameter]:
    """Those of the laminate that the config describes."""
    dk, df = dk_and_df(*guess, "dielectric")
    parameters = [replace(dk, start=dielectric.dk), replace(df, start=dielectric.df), *shape]
    if dielectric.anisotropy:
        parameters.append(Parameter("anisotropy", dielectric.anisotropy, 0.5, 2.0, "automatic", "anisotropy"))
    return parameters


def stated(
    name: str, material: Material, dielectric: Dielectric, shape: list[Parameter], fitted: Role
) -> list[Parameter]:
    """Those of one of the board's `materials`: held, within a tolerance, or with the role `fitted`."""
    at_1_ghz = dielectric.formula(
        REFERENCE_FREQUENCY, material.dk.value, material.df.value, at=material.at, **{p.name: p.value for p in shape}
    )
    parameters = []
    for one, given in zip(dk_and_df(at_1_ghz.real, loss_tangent(at_1_ghz), "held"), (material.dk, material.df)):
        one = one.with_tolerance(given.tolerance)
        if one.name in material.fit:
            one = replace(one, role=fitted)
        elif one.sigma:
            one = replace(one, role="automatic", source=f"{name}.{one.name}")
        parameters.append(one)
    for one in shape:
        is_free = one.role == "dielectric" and material.fit
        parameters.append(replace(one, role=fitted) if is_free else replace(one, role="held", sigma=0.0))
    if material.dk_in_plane:
        ratio = material.dk_in_plane / material.dk.value
        parameters.append(Parameter("anisotropy", ratio, 0.1, 10, "held", "anisotropy"))
    return parameters


def ratios(name: str, construction: Construction, priors: Priors) -> list[Parameter]:
    """A construction's Dk and Df over its laminate's."""
    parameters = []
    for key, usual in (("dk_ratio", priors.construction_dk), ("df_ratio", priors.construction_df)):
        value, stated = getattr(construction, key)
        tolerance = usual * value if stated is None else stated
        role, source = "automatic" if tolerance else "held", "the laminate's constructions"
        one = Parameter(f"{name}.{key}", value, value / 4, value * 4, role, source=source, assumed=stated is None)
        parameters.append(replace(one, owner=name).with_tolerance(tolerance))
    return parameters


def df_tolerance(priors: Priors, frequency: np.ndarray | float) -> np.ndarray:
    """How far Df may depart from its formula. That is pinned at 1 GHz, so it departs further the higher one goes."""
    return priors.df_deviation * np.minimum(frequency / _FULL_DEVIATION_AT, 1.0) ** _DEVIATION_POWER


def with_loose_corner(one: Parameter, priors: Priors) -> Parameter:
    """Wideband Debye's upper corner is a convention: 1 THz in the papers, and 159 GHz in some tools."""
    if one.name != "m2" or one.role != "held" or not priors.upper_corner or one.value <= _LOWEST_CORNER:
        return one
    limits = (max(one.low, _LOWEST_CORNER), one.high)
    return assumed_parameter("m2", one.value, priors.upper_corner, limits, "automatic", DF_COURSE)


def _rise(low: float, high: float) -> Parameter:
    """Its prior leans upward, as datasheets do. It stops at zero, since a steady fall would not be passive."""
    rise = Parameter(DF_RISE, 0.0, 0.0, _STEEPEST_RISE, "automatic", offset=LEAST_RISE, source=DF_COURSE, assumed=True)
    low, high = map(rise.coordinate, (low, high))
    centre = float(np.clip(rise.natural((low + high) / 2), rise.low, rise.high))
    return replace(rise, value=centre, sigma=(high - low) / 2 / Z95)


def df_deviations(priors: Priors, model: str, shape: list[Parameter]) -> list[Parameter]:
    """A dip in Df is passive only where the formula's own loss is broad enough to lie under it."""
    if not priors.df_deviation or model == "multipole_debye":
        return []
    corners = {one.name: one.value for one in shape if one.role in ("held", "fixed") or one.assumed}
    is_broad = model == "constant_loss_tangent" or (
        corners.get("m1", 99) <= 8 and corners.get("m2", 0) >= _LOWEST_CORNER
    )
    limits = (_DEEPEST_DIP if is_broad else 0.0, _HIGHEST_PEAK)
    parameters = [
        assumed_parameter(name, 0.0, float(df_tolerance(priors, pole)), limits, "automatic", DF_COURSE)
        for name, pole in DF_DEVIATIONS.items()
    ]
    if priors.df_rise:
        parameters.append(_rise(*priors.df_rise))
    return parameters


def _through_points(
    board: Board, dielectric: Dielectric, varied: list[Parameter], values: dict[str, float], notices: Notices
) -> dict[str, float]:
    """The values with which the model best follows a datasheet of several points."""
    from scipy.optimize import least_squares  # slow to load, and seldom needed

    frequency, dk, df = np.array([(one.at, one.dk.value, one.df.value) for one in board.description.datasheet]).T
    limits = np.array([[one.coordinate(one.low), one.coordinate(one.high)] for one in varied]).T
    start = np.array([one.coordinate(values[one.name]) for one in varied]).clip(*limits)

    def values_at(x: np.ndarray) -> dict[str, float]:
        return values | {one.name: one.natural(coordinate) for one, coordinate in zip(varied, x)}

    def residuals(x: np.ndarray) -> np.ndarray:
        permittivity = dielectric.formula(frequency, **values_at(x))
        percent = [100 * (loss_tangent(permittivity) / df - 1), 100 * (permittivity.real / dk - 1)]
        return np.concatenate([*percent, (x - start) / [one.sigma or 100.0 for one in varied]])

    found = least_squares(residuals, start, bounds=limits)
    if (worst := abs(found.fun[: len(frequency)]).max()) > 10:
        notices.add(
            "datasheet_mismatch",
            f"{dielectric.model} misses the datasheet's Df by up to {worst:.0f} %. Use dielectric=multipole_debye, "
            "or keep only points that were measured by one method.",
        )
    return values_at(found.x)


def datasheet_at_1_ghz(board: Board, dielectric: Dielectric, shape: dict[str, float]) -> tuple[float, float]:
    """Dk and Df, by this model, from the datasheet's nearest point."""
    point = min(board.description.datasheet, key=lambda one: abs(np.log(one.at / REFERENCE_FREQUENCY)))
    permittivity = dielectric.formula(REFERENCE_FREQUENCY, point.dk.value, point.df.value, at=point.at, **shape)
    return float(permittivity.real), float(loss_tangent(permittivity))


def from_datasheet(
    board: Board, dielectric: Dielectric, parameters: list[Parameter], notices: Notices
) -> list[Parameter]:
    """Dk, Df and the shape, in that order, as the datasheet defines them, with Df's tolerance attached."""
    points = board.description.datasheet
    if not points:
        return parameters
    dk, df, *shape = parameters
    values = {one.name: one.initial for one in shape}
    values["dk"], values["df"] = datasheet_at_1_ghz(board, dielectric, values)
    if len(points) > 1:
        varied = [dk, df, *(one for one in shape if one.role == "dielectric")]
        values = _through_points(board, dielectric, varied, values, notices)
    shares = [DATASHEET_DF_TOLERANCE if p.df.tolerance is None else p.df.tolerance / p.df.value for p in points]
    defined = []
    for one in parameters:
        if one.role != "fixed":
            one = replace(one, value=values[one.name], start=None, sigma=0.0, source="")
            if one.kind == "df":
                one = replace(one, sigma=float(np.mean(shares)) / Z95, source="datasheet Df")
        defined.append(one)
    return defined
