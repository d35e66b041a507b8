"""What is plated on a line: as its `plating` states, or as its finish usually has it."""

from ...models import line as line_model
from ...models.copper.plating import FINISHES, finish_named
from ..base.errors import Notices
from ..readers.units import Quantity
from .board import Board
from .schema import Line


def plated_layers(board: Board, line: Line, from_finish: bool) -> dict[str, Quantity]:
    """Thicknesses by metal, outermost first. A finish reaches only copper that nothing covers."""
    if line.plating:
        return line.plating.layers
    if not (from_finish and line.section) or line.section.is_covered:
        return {}
    finish = finish_named(line.finish or board.description.finish or "")
    return {metal: Quantity(usual.value, usual.tolerance) for metal, usual in FINISHES.get(finish or "", {}).items()}


def plating_of(board: Board, line: Line, from_finish: bool) -> line_model.Plating | None:
    """Lines that are plated alike share their thicknesses, named after the first unless all share them."""
    if not (layers := plated_layers(board, line, from_finish)):
        return None
    plated = {one.name: own for one in board.lines if (own := plated_layers(board, one, from_finish))}
    alike = [name for name, own in plated.items() if own == layers]
    return line_model.Plating("plating" if len(alike) == len(plated) else f"{alike[0]}.plating", tuple(layers))


def _warn_if_unknown(board: Board, line: Line, notices: Notices) -> None:
    finish = line.finish or board.description.finish
    is_covered = line.section and line.section.is_covered
    if finish and not is_covered and finish_named(finish) is None:
        notices.add(
            "finish_unknown",
            f"the finish '{finish}' is not modelled, so open copper is taken as bare: a fit takes the finish's loss "
            "for roughness or Df, and a prediction leaves it out. State its layers under the line's `plating` "
            f"(tin can stand for the solder of HASL), or name one of {', '.join(FINISHES)}.",
        )


def warn_of_finish(board: Board, line: Line, layers: dict[str, Quantity], notices: Notices) -> None:
    """Say which layers stand for a `finish` that comes with no `plating`, or that none do."""
    if line.plating:
        return
    if not layers:
        _warn_if_unknown(board, line, notices)
        return
    listed = ", ".join(
        f"{metal} {1e6 * one.value:.2g}" + (f" ± {1e6 * one.tolerance:.2g} um" if one.tolerance else " um")
        for metal, one in layers.items()
    )
    notices.add(
        "plating_assumed",
        f"the finish '{line.finish or board.description.finish}' is taken to have {listed}. "
        "If you know the real layers, state them under the line's `plating`.",
    )
