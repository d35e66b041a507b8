"""Which scenario a board calls for, and whether it can serve the one that is asked."""

import math

from ..base.errors import InputError, Notices
from ..board.board import Board
from ..board.finishes import plated_layers
from ..board.schema import Line
from .board_materials import priors_of
from .settings import Scenario, Settings, Stage


def rough_lines(board: Board) -> list[Line]:
    return [line for line in board.lines if line.section and line.is_rough]


def smooth_lines(board: Board) -> list[Line]:
    return [line for line in board.lines if line.section and not line.is_rough]


def distinct_widths(board: Board, settings: Settings, lines: list[Line]) -> int:
    """Unless the board is ideal, widths that differ by less than their tolerances count as one."""
    if settings.assume.is_ideal:
        return len({board.geometry(line).widths for line in lines})
    usual = priors_of(board, settings).usual_width
    widths = sorted((line.section.width[0] for line in lines if line.section), key=lambda width: width.value)
    kept: list[tuple[float, float]] = []
    for value, tolerance in widths:
        tolerance = usual if tolerance is None else tolerance
        if not kept or value - kept[-1][0] > math.hypot(tolerance, kept[-1][1]):
            kept.append((value, tolerance))
    return len(kept)


def lines_of(stage: Stage, board: Board) -> set[str]:
    """A line with no section has materials of its own, so it goes with the smooth ones."""
    every = {line.name for line in board.lines}
    if isinstance(stage.lines, list):
        return set(stage.lines)
    rough = {line.name for line in rough_lines(board)}
    return {"all": every, "rough": rough, "smooth": every - rough}[stage.lines]


def _automatic(board: Board, settings: Settings) -> tuple[str, str]:
    widths = distinct_widths(board, settings, rough_lines(board))
    if widths > 1:
        return "s4", f"the board has {widths} widths of rough foil"
    if widths and smooth_lines(board):
        return "s3", "the board has smooth and rough lines"
    if widths and not settings.assume.is_ideal:
        return "s4", "one width, so the low band and the priors part roughness from Df"
    if widths and board.written.get("datasheet"):  # a stack-up's Df may be a tool's default, so it holds nothing
        return "s2", "the board has one rough width and a datasheet"
    if len(board.foil_users()) > 1:
        return "s4", "the board has several foils"
    if widths and any(plated_layers(board, line, not settings.assume.is_ideal) for line in board.lines):
        return "s4", "a line is plated, and the plating would take up any roughness that the model lacked"
    if widths:
        return "s1", "one width and no datasheet cannot separate roughness from dielectric loss"
    return "s1", "no rough line has a section"


def choose_scenario(board: Board, settings: Settings) -> tuple[Scenario, str]:
    """The scenario and the reason for it. Raises InputError if the board lacks what it needs."""
    if settings.scenario.name == "auto":
        name, reason = _automatic(board, settings)
        if name == "s1" and rough_lines(board) and settings.roughness.model == "gradient":
            name, reason = "s4", "the gradient model has one parameter, which one width can fix"
        return Scenario.shipped(name), reason
    scenario = settings.scenario

    def refuse(missing: str) -> InputError:
        return InputError(f"{board.where()}: scenario {scenario.name} needs {missing}, or use scenario=auto.")

    if scenario.datasheet and not board.description.datasheet and "df" not in settings.fix:
        raise refuse("a `datasheet`, which the board lacks. Add `datasheet: {dk: 3.6, df: 0.004, at: 1 GHz}`")
    if scenario.roughness and not rough_lines(board):
        raise refuse("a line of rough foil with a `section`, and the board has none. Add one")
    for stage in scenario.stages:
        if stage.lines == "smooth" and not smooth_lines(board):
            raise refuse("a line with `foil: smooth` and a `section`, and the board has none. Add one")
        if unknown := lines_of(stage, board) - {line.name for line in board.lines}:
            raise refuse(f"the line '{unknown.pop()}', which the board lacks. Correct the name")
    return scenario, "as asked"


def splits_loss_by_shape(board: Board, settings: Settings, scenario: Scenario) -> bool:
    """Whether Df and the roughness are fitted together, with no second width or smooth line to part them."""
    return scenario.is_joint and distinct_widths(board, settings, rough_lines(board)) == 1 and not smooth_lines(board)


def warn_of_one_width(board: Board, settings: Settings, scenario: Scenario, notices: Notices) -> None:
    is_the_usual_way = settings.scenario.name == "auto" and not settings.assume.is_ideal  # the result's lead says it
    if splits_loss_by_shape(board, settings, scenario) and not is_the_usual_way:
        evidence, remedy = "the models' shapes", "Add a line of another width, or a `datasheet`."
        if board.description.datasheet:
            remedy = "Add a line of another width, or use s2."
            if not settings.assume.is_ideal:
                evidence = "the datasheet and the models' shapes"
        notices.add(
            "single_width",
            f"{scenario.name} has one width here, so only {evidence} separate roughness from dielectric loss. {remedy}",
        )
