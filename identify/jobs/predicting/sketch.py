"""A design's first figures, from sections that are solved already and their slopes by size. Nothing is solved."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ....models.fields.geometry import Geometry
from ...assumptions.settings import Settings
from ...board.board import Board
from ...prediction.line_spec import LineSpec
from ...prediction.model import MaterialModel
from .design import Design, Runs, design_lines

_REACH = math.log(1.5)  # over all sizes together; the error grows with its square


class _TooFar(Exception):
    pass


def _distance(wanted: Geometry, solved: Geometry) -> float:
    if wanted.sizes.keys() != solved.sizes.keys() or solved.resized(wanted.sizes) != wanted:
        return math.inf
    ratios = [size / solved.sizes[name] for name, size in wanted.sizes.items()]
    return sum(abs(math.log(ratio)) if ratio > 0 else math.inf for ratio in ratios)


def _on_nearest(spec: LineSpec, solved: Sequence[Geometry]) -> LineSpec:
    if not (wanted := spec.solved_at or spec.geometry):
        return spec
    nearest = min(solved, key=lambda one: _distance(wanted, one), default=None)
    if nearest is None or _distance(wanted, nearest) > _REACH:
        raise _TooFar
    return replace(spec, solved_at=nearest)


def solved_sections(design: Design) -> list[Geometry]:
    return [section for line in design.lines if (section := line.spec.solved_at or line.spec.geometry)]


def sketch_lines(board: Board, settings: Settings, runs: Runs, solved: Sequence[Geometry]) -> Design | None:
    """None if a size is `auto`, or no section of `solved` is near enough."""

    def with_fields(model: MaterialModel) -> MaterialModel:
        return replace(model, lines={name: _on_nearest(spec, solved) for name, spec in model.lines.items()})

    if any(line.section and line.section.auto for line in board.lines):
        return None
    try:
        return design_lines(board, settings, runs, with_fields)
    except _TooFar:
        return None
