"""The parameters of a foil: its levels', and how a real surface departs from them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...models import foil as conversions
from ...models.copper.surfaces import GRADIENT, TABLE, Level, level_parameters
from ...models.fields.geometry import FACES
from ...models.roughness import TRANSITIONS
from ...models.tabulated import ShapedTransition
from ..board import material_keys
from ..board.priors import RANGES, Priors
from ..readers.columns import read_loss_factor
from .parameters import Parameter, Role, assumed_parameter
from .settings import Roughness

RF_RANGE, SR_RANGE = (1.01, 20.0), (0.02, 10.0)
PLANES, FACES_OF_TRACE, ROUGHNESS_COURSE = "the planes' roughness", "the trace's faces", "the shape of the roughness"
SURFACE_DEVIATIONS = {"finer_roughness": -0.5, "coarser_roughness": -0.4}  # with the lowest that are passive
_USUAL_RF, _USUAL_SR_UM = 3.0, 0.5


def _level_parameters(index: int, level: material_keys.Level, role: Role) -> list[Parameter]:
    """A value that the user gave is held, or else is where the fit starts."""
    rf_name, size_name = level_parameters(index, level.model)
    size = level.rq_um if level.model == GRADIENT else level.sr_um
    is_held = role == "held"
    start = None if is_held else size
    parameters = [Parameter(size_name, size or _USUAL_SR_UM, *SR_RANGE, role, "sr", start=start, partner=rf_name)]
    if rf_name:
        start = None if is_held or not level.rf else max(level.rf, RF_RANGE[0])
        parameters.insert(0, Parameter(rf_name, level.rf or _USUAL_RF, *RF_RANGE, role, "rf", 1.0, start=start))
    return parameters


def levels_of(
    foil: material_keys.Foil, model: str, locate: Callable[[str], Path] = Path
) -> tuple[tuple[Level, ...], list[Parameter]]:
    """A foil's levels and their parameters. For `auto`, those of the first model that it tries."""
    if model == "none":
        return (), []
    if model == TABLE:
        from ...models.loss_table import causalize  # loads scipy.interpolate

        table = causalize(*read_loss_factor(locate(foil.path or "")))
        unit = material_keys.Level(model=TABLE, rf=2.0, sr_um=1.0)
        return (Level(TABLE, table=table),), _level_parameters(0, unit, "held")
    if model == "cannonball":
        rf, sr_um = conversions.cannonball(foil.rz_um or 0.0)
        balls = material_keys.Level.model_construct(model="huray", rf=rf, sr_um=sr_um)
        return (Level("huray"),), _level_parameters(0, balls, "held")
    if model == "auto":
        model = next(iter(TRANSITIONS))
    levels = foil.levels or [material_keys.Level(model=model, rf=foil.rf, sr_um=foil.sr_um, rq_um=foil.rq_um)]
    parameters = [one for index, level in enumerate(levels) for one in _level_parameters(index, level, "roughness")]
    return tuple(Level(level.model, tuple(level.faces)) for level in levels), parameters


def shape_parameters(roughness: Roughness, levels: tuple[Level, ...]) -> list[Parameter]:
    """Those of the user's own models. A foil's levels share one of the same name."""
    axes = {axis.name: axis for one in levels if isinstance(one.table, ShapedTransition) for axis in one.table.axes}
    parameters = []
    for name, low, high, log in axes.values():
        shape = roughness.shape[name]
        role = "roughness" if shape.free else "held"
        parameters.append(
            Parameter(name, min(max(shape.value, low), high), low, high, role, offset=0.0 if log else None)
        )
    return parameters


def layer_parameters(roughness: Roughness) -> list[Parameter]:
    """Those of an effective roughness dielectric."""
    return [
        Parameter("erd_thickness_um", roughness.thickness_um, 0.01, 100, "held"),
        Parameter("erd_dk", roughness.dk, 1, 100, "held"),
        Parameter("erd_df", roughness.df, 1e-3, 3, "roughness"),
    ]


def surface_deviations(priors: Priors, share: float = 1.0) -> list[Parameter]:
    if not priors.surface_deviation:
        return []
    return [
        assumed_parameter(name, 0.0, share * priors.surface_deviation, (lowest, 1.0), "roughness", ROUGHNESS_COURSE)
        for name, lowest in SURFACE_DEVIATIONS.items()
    ]


def departures(priors: Priors, levels: tuple[Level, ...], on_traces: bool) -> list[Parameter]:
    """Levels that the user has put on faces, or side by side, already say how the surface departs from one formula."""
    parameters = []
    if len(levels) == 1:
        # The gradient's loss has much the same shape at any scale, so a departure mostly repeats what Rq says.
        parameters = surface_deviations(priors, 1 / 3 if levels[0].model == GRADIENT else 1.0)
    if levels and on_traces and all(level.faces == FACES for level in levels):
        balance = "face_balance" if priors.departs("face_balance") else "core_balance"
        for name, source in (("plane_roughness", PLANES), (balance, FACES_OF_TRACE)):
            if priors.departs(name):
                centre, tolerance = getattr(priors, name)
                parameters.append(assumed_parameter(name, centre, tolerance, RANGES[name], "roughness", source))
    return parameters


def unclaimed(parameters: list[Parameter], source: str) -> list[Parameter]:
    """As nuisances: fitted with their line, and not reported as results."""
    return [replace(one, role="automatic", source=one.source or source, assumed=True) for one in parameters]
