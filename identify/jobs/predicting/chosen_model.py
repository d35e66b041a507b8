"""The materials that a prediction uses: those of a finished fit, or else those that the config states."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....models.constants import REFERENCE_FREQUENCY
from ....models.copper import etching
from ....models.dielectrics import loss_tangent
from ...assumptions.settings import Settings
from ...base.errors import Notices
from ...board.board import Board
from ...board.finishes import warn_of_finish
from ...prediction.board_models import carried_model, stated_model
from ...prediction.conditions import TEMPERATURE
from ...prediction.model import MaterialModel
from ...prediction.validity import swept
from ...readers.units import Quantity
from ..results.result import Result, load_result
from .sizing import sized

Run = str | Path | Result
STATED_BAND = (1e7, 5e10)  # over which stated materials are set up, where a job has no sweep of its own
_CARRIED_WARNINGS = ("poor_fit", "not_converged", "geometry_assumed", "dk_assumed", "radiation")


def _warn_of_fit(result: Result, notices: Notices) -> None:
    record = result.record
    for warning in result.warnings:
        if warning["code"] in _CARRIED_WARNINGS:
            notices.add(warning["code"], f"in the model's fit, {warning['message']}")
    if "weak_parameter" in record.warning_codes:
        weak = [name for name, one in record.parameters.items() if one.status in ("weak", "at_bound")]
        notices.add(
            "weak_parameter",
            f"the model's fit left {', '.join(weak) or 'some values'} weak. The predicted bands allow for that.",
        )
    if record.assume != "ideal" and "side_slope" not in record.config["assume"] and not record.effective:
        notices.add(
            "process_unknown",
            "this model was fitted with upright sides and ideal copper, and its bands allow for no others. An etched "
            "line's impedance may be 2 to 5 % higher, and its loss 3 % off. Fit the board again with `gmsfit fit`.",
        )
    if result.model.estimate.roughness == "none" and record.scenario == "s1" and not record.effective:
        notices.add(
            "lumped_roughness",
            "this s1 model holds any roughness in its Df, so its band is too narrow for other widths.",
        )


def _warn_of_finishes(board: Board, model: MaterialModel, notices: Notices) -> None:
    values = model.estimate.values
    for line in board.lines:
        layers = {}
        if plating := model.line(line.name).plating:
            layers = {metal: Quantity(1e-6 * values[f"{plating.name}.{metal}_um"], None) for metal in plating.metals}
        warn_of_finish(board, line, layers, notices)


def loaded(run: Run) -> Result:
    return run if isinstance(run, Result) else load_result(run)


def _model_on(board: Board, settings: Settings, result: Result | None, band: tuple[float, float]) -> MaterialModel:
    if result is None:
        return stated_model(board, settings, band)
    model = carried_model(result.model, board.under(result.record))
    return model.without_dispersion() if settings.dispersion == "none" else model


def sized_board(
    board: Board, settings: Settings, result: Result | None, band: tuple[float, float], label: str = ""
) -> Board:
    """With each `auto` solved for, under the model that `chosen_model` would give."""
    return sized(board, lambda one: _model_on(one, settings, result, band), label)


def chosen_model(
    board: Board,
    settings: Settings,
    run: Run | None,
    band: tuple[float, float],
    notices: Notices,
    quoted: Sequence[float] = (),
) -> MaterialModel:
    """A model of this board's lines, for a sweep over `band` and for figures at the `quoted` frequencies."""
    result = None if run is None else loaded(run)
    model = _model_on(board, settings, result, band)
    if result and model.validity:
        frequencies = [*swept(*band), *quoted]
        model.validity.warn(model.lines.values(), (min(frequencies), max(frequencies)), notices)
        _warn_of_fit(result, notices)
    (board.under(result.record) if result else board).tell_of_layers(notices)
    _warn_of_finishes(board, model, notices)
    return model


def warn_of_one_lot(model: MaterialModel, notices: Notices, advice: str) -> None:
    if model.validity and (caveat := model.validity.lot_caveat()):
        notices.add("one_lot", f"{caveat} {advice}")


def _conditions_sentence(model: MaterialModel) -> str:
    """At which temperature and moisture an identified model's figures hold, and how it came there."""
    trends, parts = model.conditions.trends, []
    if model.celsius is not None:
        how = "as measured"
        if TEMPERATURE in model.used_at and TEMPERATURE in trends:
            how = "by the campaign's own trend of Dk and Df"
        elif not (span := model.conditions.span(TEMPERATURE))[0] <= model.celsius <= span[1]:
            how = "by the published slope of Df"
        parts.append(f"{model.celsius:.4g} C, {how}")
    parts += [
        f"{name} {value:g}, by the campaign's trend" for name, value in model.used_at.items() if name != TEMPERATURE
    ]
    return f"At {'; at '.join(parts)}." if parts else ""


def materials_sentence(model: MaterialModel) -> str:
    """Where the materials came from, and their main values."""
    estimate, materials = model.estimate, model.estimate.materials
    shown = ["dk", "df"]
    if estimate.roughness != "table":
        shown += ["rf", "sr_um", "rq_um"]
    sections = [spec for spec in model.lines.values() if spec.geometry]
    used = {name for spec in sections for name in (*dict(spec.layout.terms), *spec.foils)}
    for prefix in sorted(set(map(materials.prefix, used)) - {""}):
        shown += [prefix + name for name in ("dk", "df", "rf", "sr_um", "rq_um")]
    listed = ", ".join(f"{name} = {estimate.values[name]:.5g}" for name in shown if name in estimate.values)
    for name in sorted(used & dict(materials.constructions).keys()):
        permittivity = estimate.permittivity(REFERENCE_FREQUENCY, name)
        listed += f"; as {name}, dk = {np.real(permittivity):.5g}, df = {loss_tangent(permittivity):.5g}"
    if own := {spec.name: materials.prefix(spec.material) for spec in model.lines.values() if not spec.geometry}:
        of_lines = [
            f"{line}, effective: dk = {estimate.values[f'{prefix}dk']:.5g}, df = {estimate.values[f'{prefix}df']:.5g}"
            for line, prefix in own.items()
        ]
        listed = "; ".join([listed, *of_lines] if sections else of_lines)
    origin = "Identified" if model.band else "Stated"
    sentence = f"{origin} materials: {materials.dielectric}, roughness {estimate.roughness}; {listed}"
    followed = {name: estimate.values[name] for spec in sections for name in spec.process}
    built = f"Built as the coupon was: {etching.in_words(followed)}." if followed else ""
    return "\n".join(filter(None, [sentence, built, _conditions_sentence(model)]))
