"""All that a fit of one board has to find: the candidate models, and every parameter with its prior."""

from dataclasses import dataclass, replace

import numpy as np

from ...models.causal import FractionalModel
from ...models.constants import USUAL_DK
from ...models.copper.etching import ETCH
from ...models.copper.surfaces import Level
from ...models.fields.geometry import LAMINATE
from ...models.materials import Materials
from ...models.roughness import ABRUPT, TRANSITIONS
from ..base.errors import InputError, Notices
from ..board.board import Board
from ..board.priors import Priors
from ..gms.channel import Channel
from . import laminates, tolerances
from .board_materials import BoardMaterials
from .parameters import Z95, Parameter, with_user_choices
from .process import process_parameters
from .scenarios import lines_of
from .settings import Dielectric, Scenario, Settings, Stage
from .tolerances import Factors
from .unknown_sections import OwnMaterials, copper_of

_USUAL_DK_TOLERANCE, _DATASHEET_DK_TOLERANCE = 0.3, 0.1


def _model_name(levels: tuple[Level, ...], multiplicative: bool) -> str:
    if len(levels) == 1:
        return levels[0].model
    if multiplicative:
        return "multiplicative"
    return "additive" if len({level.faces for level in levels}) == 1 else "by_face" if levels else "none"


@dataclass(frozen=True)
class Unknowns:
    """A candidate's name is its roughness model; with several automatic foils, theirs joined by `+`."""

    materials: Materials  # with the first model on each automatic foil
    roughness: str  # the model of the foil under test, unless that is automatic
    automatic_foils: list[str]
    may_be_smooth: bool  # whether `none` is a candidate beside the others
    parameters: list[Parameter]  # the materials', then the conductivity and the process, then the rest
    material_count: int
    handed_over_count: int  # with the conductivity and the process
    factors: list[Factors]  # for each channel
    priors: Priors
    ranked: dict[str, Level]  # the models that an automatic foil may take: the five, and the user's own

    @property
    def first_candidates(self) -> list[str]:
        """Each model on all the automatic foils at once."""
        if not self.automatic_foils:
            return [self.roughness]
        names = ["+".join([model] * len(self.automatic_foils)) for model in self.ranked]
        return [*names, "none"] if self.may_be_smooth else names

    def materials_of(self, candidate: str) -> Materials:
        if not self.automatic_foils:
            return self.materials
        chosen = dict(zip(self.automatic_foils, candidate.split("+")))
        levels = {name: () if model == "none" else (self.ranked[model],) for name, model in chosen.items()}
        foils = tuple(replace(foil, levels=levels.get(foil.name, foil.levels)) for foil in self.materials.foils)
        return replace(self.materials, levels=levels.get(self.materials.foil_name, self.materials.levels), foils=foils)

    def foil_models(self, candidate: str) -> dict[str, str]:
        """The model of each foil, that under test first."""
        materials = self.materials_of(candidate)
        models = {foil.name: _model_name(foil.levels, foil.multiplicative) for foil in materials.foils}
        chosen = dict(zip(self.automatic_foils, candidate.split("+")))
        return {materials.foil_name: chosen.get(materials.foil_name, self.roughness)} | models

    def handicap(self, candidate: str) -> float:
        """In score. A real surface has features of many sizes, so its loss sets in gradually."""
        return self.priors.abrupt_onset * sum(model in ABRUPT for model in candidate.split("+"))

    def is_unused(self, index: int, candidate: str) -> bool:
        """Whether a parameter belongs to a foil that this candidate takes as smooth."""
        return candidate == "none" and self.parameters[index].owner in self.automatic_foils

    def freed_by_stage(self, board: Board, scenario: Scenario) -> list[np.ndarray]:
        """The indices of the parameters that each stage fits."""
        known = {"dielectric", "roughness", "rf", "sr_um", *(one.name for one in self.parameters)}
        # Only the delays of unlike lines show the weave, so it waits for the last stage that matches delay.
        weave_stage = next((stage for stage in scenario.stages[::-1] if "delay" in stage.residuals), None)
        freed: list[np.ndarray] = []
        for stage in scenario.stages:
            if unknown := set(stage.free) - known:
                raise InputError(
                    f"scenario {scenario.name} frees '{unknown.pop()}', which this fit lacks. Correct the name."
                )
            earlier = {int(index) for indices in freed for index in indices}
            free = [
                index
                for index, one in enumerate(self.parameters)
                if _is_freed(one, stage, board, index in earlier or (one.kind == "weave" and stage is not weave_stage))
            ]
            freed.append(np.array(free, int))
        return freed


def _is_freed(parameter: Parameter, stage: Stage, board: Board, has_another_stage: bool) -> bool:
    seen = lines_of(stage, board)
    is_seen = parameter.lines is None or bool(parameter.lines & seen)
    if parameter.role == "fixed" or (parameter.role == "roughness" and (stage.copper == "smooth" or not is_seen)):
        return False
    if parameter.name in stage.free or parameter.role in stage.free:
        return True
    return parameter.role == "automatic" and is_seen and not has_another_stage


def _first_guess(board: Board, channel: Channel) -> tuple[float, float]:
    """Dk from the delay, and Df as if the dielectric took half of the loss."""
    section = board.line(channel.line).section
    dk = channel.permittivity
    if section and section.kind != "stripline":
        in_laminate = (0.7 if section.has_plane else 0.5) + 0.2 * bool(section.cover)  # of an open line's field
        dk = 1 + (dk - 1) / in_laminate
    top = channel.gamma[channel.usable][-max(3, channel.usable.sum() // 4) :]
    return dk, max(float(np.median(np.real(top) / np.imag(top))), 2e-4)


def _dk_without_delay(found: BoardMaterials, one: Parameter, notices: Notices) -> Parameter:
    """A Dk that no delay measures is held: as given, else at the datasheet's, else at a usual one."""
    board, value = found.board, one.initial
    tolerance = Z95 * one.sigma or _DATASHEET_DK_TOLERANCE
    if one.start is None and one.owner not in board.description.materials:
        if points := board.description.datasheet:
            value = laminates.datasheet_at_1_ghz(board, Dielectric.shipped("wideband_debye"), {})[0]
            if points[0].dk.tolerance is not None:
                tolerance = points[0].dk.tolerance / points[0].dk.value
        else:
            value, tolerance = USUAL_DK, _USUAL_DK_TOLERANCE
            notices.add(
                "dk_assumed",
                f"loss alone does not give Dk, so it is held at {value} ± {100 * tolerance:.0f} %, and the model's "
                f"delay is a guess. Add a `datasheet` to {board.where()}, or give fix.{one.name}=VALUE.",
            )
    return replace(one, value=value, start=None, role="fixed", sigma=tolerance / Z95, source="the assumed Dk")


def _hold_unmeasured_dk(found: BoardMaterials, users: dict[str, list[Channel]], notices: Notices) -> None:
    for index, one in enumerate(found.parameters):
        is_fitted = one.kind == "dk" and one.role != "held" and one.name not in found.settings.fix
        if is_fitted and not any(channel.has_delay for channel in users[one.owner]):
            found.parameters[index] = _dk_without_delay(found, one, notices)


def _add_lines_without_section(found: BoardMaterials, channels: list[Channel], own: dict[str, OwnMaterials]) -> None:
    for channel in (channel for channel in channels if channel.label in own):
        (dielectric, copper), users = own[channel.label], frozenset([channel.line])
        dk, df = _first_guess(found.board, channel)
        if dielectric != LAMINATE:
            found.add(dielectric, laminates.dk_and_df(dk, df, "automatic"), users)
            found.add(dielectric, laminates.df_deviations(found.priors, "constant_loss_tangent", []), users)
        if copper:
            foil, parameters = copper_of(found.board, channel, copper, found.settings.assume)
            found.add_foil(foil)
            found.add(copper, parameters, users)


def _with_usual_range(one: Parameter, priors: Priors, board: Board) -> Parameter:
    """A broad prior, which keeps a value that the data leave loose among those that real materials have."""
    usual = {"df": priors.usual_df, "rf": priors.usual_rf, "sr": priors.usual_sr_um}.get(one.kind)
    if not usual or one.sigma or one.role in ("held", "fixed"):
        return one
    low, high = map(one.coordinate, usual)
    if one.name == "df" and (points := board.description.datasheet) and points[0].df.value < usual[0]:
        low, high = (
            np.array([low, high]) - (low + high) / 2 + one.coordinate(max(points[0].df.value, one.low))
        )  # a ceramic
    start = float(np.clip(one.initial, one.low, one.high))
    return replace(one, value=one.natural((low + high) / 2), sigma=(high - low) / 2 / Z95, start=start)


def _channels_by_dielectric(
    found: BoardMaterials, channels: list[Channel], own: dict[str, OwnMaterials]
) -> dict[str, list[Channel]]:
    users = {name: [one for one in channels if one.line in lines] for name, lines in found.laminate_users.items()}
    users |= {own[channel.label].dielectric: [channel] for channel in channels if channel.label in own}
    if not users.get(found.materials.laminate_name):
        raise InputError(
            f"{found.board.where()}: no section uses `laminate`, the material under test, and no other has `fit`. "
            "Leave it in one, or give one of `materials` `fit: [dk, df]`."
        )
    return users


def unknowns_of(
    board: Board,
    channels: list[Channel],
    own: dict[str, OwnMaterials],
    settings: Settings,
    scenario: Scenario,
    notices: Notices,
) -> Unknowns:
    band = (min(channel.band[0] for channel in channels), max(channel.band[1] for channel in channels))
    found = BoardMaterials(board, settings, band)
    users = _channels_by_dielectric(found, channels, own)
    first = max(users[found.materials.laminate_name], key=lambda channel: channel.has_delay)
    found.add_laminate(_first_guess(board, first), scenario.datasheet, notices)
    roughness = "none"
    if scenario.roughness:
        found.add_foils()
        roughness = found.model_under_test
    elif settings.roughness.model not in ("auto", "none"):
        notices.add(
            "roughness_unused",
            f"scenario {scenario.name} has no roughness, so roughness={settings.roughness.model} is not "
            "used. Choose scenario=s2 or s4 for that.",
        )
    found.add_other_laminates()
    found.add_constructions(found.priors, is_measured=True)
    found.add_platings(with_usual_values=not settings.assume.is_ideal)
    _add_lines_without_section(found, channels, own)
    _hold_unmeasured_dk(found, users, notices)

    errors = tolerances.ErrorFactors(board, settings, found.priors)
    factors = [errors.of(channel) for channel in channels]
    handed_over = [
        *found.parameters,
        tolerances.conductivity_parameter(board, found.priors),
        *process_parameters(board, found.priors),
    ]
    sizes = tolerances.size_parameters(board, found.priors)
    if found.priors.width_scatter:  # a design shares the `etch` that the board states
        handed_over += [one for one in sizes if one.name == ETCH]
    others = [*(one for one in sizes if one not in handed_over), *errors.parameters.values()]
    parameters = with_user_choices(handed_over + others, settings, found.materials)
    rf_is_fixed = any(one.name == "rf" and one.role == "fixed" for one in parameters)
    own_models = {name: one for name, one in settings.roughness.tabulated.items() if isinstance(one, FractionalModel)}
    return Unknowns(
        materials=found.materials,
        roughness=roughness,
        automatic_foils=found.automatic_foils,
        may_be_smooth=len(found.foil_users) == 1 and not rf_is_fixed,
        parameters=[_with_usual_range(one, found.priors, board) for one in parameters],
        material_count=len(found.parameters),
        handed_over_count=len(handed_over),
        factors=factors,
        priors=found.priors,
        ranked={name: Level(name, table=own_models.get(name)) for name in (*TRANSITIONS, *own_models)},
    )
