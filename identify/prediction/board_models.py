"""A model for a board's lines: from stated materials, or carried over from a fit of another board."""

from collections.abc import Mapping
from dataclasses import replace

from ...models.constants import COPPER_CELSIUS, USUAL_DF, USUAL_DK
from ...models.copper.conductors import at_temperature
from ...models.copper.etching import ETCH, SLOPE, etched
from ...models.fields.geometry import LAMINATE
from ...models.materials import ROUGH, Materials
from ..assumptions.board_materials import BoardMaterials
from ..assumptions.parameters import Parameter, with_user_choices
from ..assumptions.plating_parameters import AS_STATED
from ..assumptions.process import CELSIUS, followed_by
from ..assumptions.settings import Assume, Settings
from ..base.errors import InputError, Notices
from ..board.board import Board
from ..board.priors import Priors
from .conditions import TEMPERATURE, laminates_at, with_conductivity
from .estimate import Estimate
from .line_spec import LineSpec, line_spec, was_static
from .model import MaterialModel

Band = tuple[float, float]


def _with_copper_of(board: Board, estimate: Estimate, model: MaterialModel) -> Estimate:
    """With the identified copper at a design's temperature. A conductivity that the design states is its sections'."""
    description, values = board.description, model.estimate.values
    warming = 1.0
    if description.temperature is not None:
        measured_at = COPPER_CELSIUS if model.conditions.celsius is None else model.conditions.celsius
        warming = at_temperature(1.0, description.temperature) / at_temperature(1.0, values.get(CELSIUS, measured_at))
    estimate = with_conductivity(estimate, warming, model.lines.values())
    if description.conductivity or any(line.dc_resistance for line in board.lines):
        return estimate.scaled({"conductivity": board.conductivity.value / (values["conductivity"] * warming)})
    return estimate


def built_specs(
    board: Board, values: Mapping[str, float], anisotropic: bool, conductivity: float | None, from_finish: bool
) -> dict[str, LineSpec]:
    """The board's lines, built by the process among `values`, but for what the board states of its own."""
    stated, specs = board.description.assume, {}
    process = {name: values[name] for name in (SLOPE, ETCH) if name in values}
    if board.description.etch:
        process.pop(ETCH, None)
    own_slope = {SLOPE: stated.side_slope.value} if SLOPE in stated.model_fields_set else {}
    for line in board.lines:
        spec = replace(line_spec(board, line, anisotropic, from_finish), conductivity=conductivity)
        if own_slope and spec.geometry and followed_by(line, [SLOPE]):
            spec = replace(spec, geometry=etched(spec.geometry, own_slope))
        names = [name for name in followed_by(line, list(process)) if name not in own_slope]
        specs[line.name] = spec.built({name: process[name] for name in names})
    return specs


def stated_parameters(board: Board, settings: Settings, band: Band) -> tuple[str, Materials, list[Parameter]]:
    """The roughness model's name, the materials, and their parameters at the stated values.

    Those that `assume` adds are `assumed`, at the centres of their priors.
    """
    found = BoardMaterials(board, settings, band)
    given = {"dk": settings.dielectric.dk, "df": settings.dielectric.df}
    board.check_materials([key for key, value in given.items() if value or key in settings.fix])
    dk, df = board.layers.laminate_values if board.layers else (None, None)
    found.add_laminate((dk or USUAL_DK, df or USUAL_DF), found.materials.laminate_name == LAMINATE, Notices())
    if found.materials.laminate_name == LAMINATE:
        found.parameters = [replace(one, value=given.get(one.name) or one.value) for one in found.parameters]
    found.add_foils()
    found.add_other_laminates()
    found.add_constructions(found.priors)
    found.add_platings(with_usual_values=not settings.assume.is_ideal)
    roughness = found.materials.levels[0].model if found.model_under_test == "auto" else found.model_under_test
    return roughness, found.materials, with_user_choices(found.parameters, settings, found.materials)


def stated_model(board: Board, settings: Settings, band: Band) -> MaterialModel:
    """The config's materials; where it gives none, the datasheet's, or else a mid-loss laminate on Huray foil.

    The board departs from their formulas only as its own file says.
    """
    plain = settings.model_copy(update={"assume": Assume(name=settings.assume.name)})
    roughness, materials, parameters = stated_parameters(board, plain, band)
    values = {one.name: one.value for one in parameters} | {"conductivity": board.conductivity.value}
    anisotropic, from_finish = bool(settings.dielectric.anisotropy), not settings.assume.is_ideal
    specs = built_specs(board, {}, anisotropic, board.conductivity.value, from_finish)
    model = MaterialModel(Estimate(roughness, materials, values), [], settings.conductor.model, None, specs)
    return model.without_dispersion() if settings.dispersion == "none" else model


def _own_lines(model: MaterialModel, board: Board) -> dict[str, LineSpec]:
    """For the board's lines with no section, the model's: by name, or its only one."""
    bare = {name: spec for name, spec in model.lines.items() if spec.geometry is None}
    specs = {}
    for line in board.lines:
        if line.section and len(bare) == len(model.lines):
            raise InputError(
                f"{board.where(line)}: the model was fitted without a section, so its Dk and Df are effective, and it "
                "cannot predict another width. Fit again with a `section`, or remove this one."
            )
        if line.section:
            continue
        if not bare:
            raise InputError(
                f"{board.where(line)}: the model describes materials, and cannot predict this line. "
                "Give it a `section`."
            )
        if line.name not in bare and len(model.lines) > 1:
            raise InputError(
                f"{board.where(line)}: the model has no such line without a section, and cannot predict another. "
                f"Name it after one of {', '.join(bare)}."
            )
        specs[line.name] = replace(bare.get(line.name) or next(iter(bare.values())), name=line.name)
    return specs


def _check_foils(model: MaterialModel, board: Board) -> None:
    materials = model.estimate.materials
    fitted = [materials.foil_name, *(foil.name for foil in materials.foils if not foil.name.startswith("effective."))]
    for line in (line for line in board.lines if line.section):
        if materials.layer and board.geometry(line).terms != ((LAMINATE, "xy"),):
            raise InputError(
                f"{board.where(line)}: a model with roughness=erd predicts only striplines in one dielectric."
            )
    for name, users in board.foil_users().items():
        if name not in (ROUGH, *fitted) and not board.description.foils[name].is_stated:
            raise InputError(
                f"{board.where(board.line(min(users)))}: the model has no foil '{name}'. Name one of "
                f"{', '.join(fitted)}, or give its `model` and values under `foils`."
            )


def _is_settled(one: Parameter, estimate: Estimate, design: BoardMaterials) -> bool:
    """Whether the fit's value of a parameter stands, against the design's."""
    materials = estimate.materials
    if not one.owner:  # of a plating
        stated = one.name.removesuffix(AS_STATED).removesuffix("_um") + AS_STATED
        is_restated = any(
            other.name == stated and other.value != estimate.values.get(stated) for other in design.parameters
        )
        is_written = any(design.board.line(line).plating for line in one.lines or ())
        return one.name in estimate.values and not (is_restated and is_written)
    if one.owner in design.board.description.constructions:
        return one.name in estimate.values
    if not materials.prefix(one.owner) or one.owner in [foil.name for foil in materials.foils]:
        return True
    fitted = {name for error in estimate.errors for name in error}
    if one.kind in ("dk", "df", "anisotropy"):
        return one.name in fitted
    return _was_fitted(one.owner, estimate) and one.name in estimate.values


def _was_fitted(laminate: str, estimate: Estimate) -> bool:
    return any(f"{laminate}.dk" in error or f"{laminate}.df" in error for error in estimate.errors)


def _extended(estimate: Estimate, design: BoardMaterials) -> Estimate:
    """With the design's materials, except those that the fit identified."""
    own = [one for one in design.parameters if not _is_settled(one, estimate, design)]
    values = estimate.values | {one.name: one.value for one in own}
    # A thickness that the design restates keeps the fit's errors in proportion, since they go with the metal's.
    ratios = {
        one.name: one.value / estimate.values[one.name] for one in own if not one.owner and one.name in estimate.values
    }
    errors = [{name: size * ratios.get(name, 1.0) for name, size in error.items()} for error in estimate.errors]
    errors += [{one.name: one.sigma * one.slope(one.value)} for one in own if one.sigma]

    materials = estimate.materials
    laminates = {one.name: one for one in (*materials.laminates, *design.materials.laminates)}
    laminates |= {one.name: one for one in materials.laminates if _was_fitted(one.name, estimate)}
    known_foils = [materials.foil_name, *(foil.name for foil in materials.foils)]
    new_foils = [foil for foil in design.materials.foils if foil.name not in known_foils]
    materials = replace(materials, laminates=tuple(laminates.values()), foils=(*materials.foils, *new_foils))
    constructions = dict(design.materials.constructions) | dict(materials.constructions)
    materials = replace(materials, constructions=tuple(constructions.items()))
    return replace(estimate, materials=materials, values=values, errors=errors)


def carried_model(model: MaterialModel, board: Board) -> MaterialModel:
    """An identified model on another board's lines, at that board's temperature and moisture.

    The board's process and layers count where it states them.
    """
    own_lines = _own_lines(model, board)
    _check_foils(model, board)
    board.check_materials()
    description = board.description
    plain = replace(board, description=description.model_copy(update={"assume": Priors()}))
    design = BoardMaterials(plain, Settings.plain(), model.band or (1e7, 5e10), first_is_under_test=False)
    design.add_other_laminates()
    design.add_constructions(Assume.shipped("factory"))
    design.add_foils()
    design.add_platings(with_usual_values=True)
    used_at = model.conditions.moisture_in(description.labels)
    if description.temperature is not None:
        used_at[TEMPERATURE] = description.temperature

    def carried(estimate: Estimate) -> Estimate:
        stated = [one.name for one in design.parameters if not _is_settled(one, estimate, design)]
        estimate = laminates_at(_extended(estimate, design), model.conditions, used_at, stated)
        return _with_copper_of(board, estimate, model)

    values = model.estimate.values
    specs = built_specs(board, values, "anisotropy" in values, None, from_finish=True)
    if not all(spec.knows_core for spec in model.lines.values()):  # the fit cannot say which surface is the core's
        specs = {name: replace(spec, knows_core=False) for name, spec in specs.items()}
    on_board = replace(
        model,
        estimate=carried(model.estimate),
        rivals=list(map(carried, model.rivals)),
        lines=specs | own_lines,
        measured_sections=model.validity and model.validity.sections,
        used_at=used_at,
        unseen={line.name: board.layers.unseen(line.name) for line in board.lines} if board.layers else {},
    )
    return on_board.without_dispersion() if was_static(model.estimate, model.lines.values()) else on_board
