"""A designer's lines under one model or several: sizes, impedance, loss, delay and reach, with their bands."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ....models.constants import REFERENCE_FREQUENCY
from ...assumptions.settings import Assume, Settings
from ...base.errors import InputError, Notices
from ...base.output import Files, output_folder, records_text, write_files
from ...board.board import Board
from ...board.schema import Line
from ...prediction.line_design import LineDesign, Row
from ...prediction.model import MaterialModel
from ...prediction.targets import Target, target_frequencies, warn_of_targets
from ...report import design_report
from ...report.text import Table, aligned, line_name
from ..results.result import Result
from .chosen_model import STATED_BAND, Run, chosen_model, loaded, materials_sentence, sized_board, warn_of_one_lot

Runs = Run | Sequence[Run] | Mapping[str, Run]
_STATED = "stated"  # the name of the config's materials
_QUOTED_FREQUENCY = 1e10  # beside 1 GHz, unless `report_at` or a budget names others
_PLOTTED_POINTS = 40
_BAND_NOTE = (
    "In brackets are the 95 % bands, with the tolerances that the design states. 'In any lot' also allows for what "
    "the model has not seen: other lots, and a damp board."
)
_STATED_NOTE = "The materials are taken as exact, so any band in brackets is that of the design's own tolerances."
_COST_NOTE = (
    "Each pair is the change at the tolerance's lower and upper end; that of impedance is at 1 GHz. 'If usual' marks "
    "a size with no tolerance of its own, which the bands take as exact."
)


def _is_shown(target: Target, design: LineDesign) -> bool:
    """Whether the other tables say it all: a reach, or an impedance with no tolerance that was solved for."""
    return target.unit == "in" or bool(design.solved and target.unit == "ohm" and not target.has_tolerance)


@dataclass(frozen=True, repr=False)
class Design:
    """`rows` are those of design.csv, and `tolerances` those of tolerances.csv."""

    name: str
    lines: list[LineDesign]  # line by line, each under every model
    warnings: Notices

    @cached_property
    def rows(self) -> list[Row]:
        return [row for line in self.lines for row in line.rows]

    @cached_property
    def tolerances(self) -> list[Row]:
        usual = Assume.shipped("factory")
        return [row for line in self.lines for row in line.costs(usual)]

    @property
    def models(self) -> dict[str, MaterialModel]:
        """Each on the design's lines, at its temperature."""
        return {line.model_name: line.model for line in self.lines}

    @property
    def band_note(self) -> str:
        return _BAND_NOTE if self.lines[0].model.validity else _STATED_NOTE

    def answers(self) -> list[Table]:
        tables = [design_report.size_table(self.lines), design_report.figure_table(self.rows)]
        targets = [(line.model_name, one) for line in self.lines for one in line.targets if not _is_shown(one, line)]
        return [*tables, design_report.target_table(targets)] if targets else tables

    def _page(self) -> str:
        from ...report.pages import page  # loads Jinja

        by_line: dict[str, list[LineDesign]] = {}
        for line in self.lines:
            by_line.setdefault(line.line.name, []).append(line)
        models = {}
        for name, model in self.models.items():
            measured = model.validity.described().items() if model.validity else ()
            models[name] = materials_sentence(model).splitlines(), [["Its range in", "Measured"], *measured]
        plots = {line_name(name, own[0].spec.modes[0]): design_report.line_plot(own) for name, own in by_line.items()}
        return page(
            "design.html",
            name=self.name,
            answers=self.answers(),
            band_note=self.band_note,
            warned=self.warnings,
            plots=plots,
            costs=design_report.cost_table(self.tolerances),
            cost_note=_COST_NOTE,
            models=models,
        )

    def save(self, folder: str | Path, overwrite: bool = False, report: bool = True) -> Path:
        """Write design.csv and tolerances.csv, and with `report` design.html."""
        folder = output_folder(folder, overwrite, "design")
        files: Files = {"design.csv": records_text(self.rows)}
        if self.tolerances:
            files["tolerances.csv"] = records_text(self.tolerances)
        if report:
            files["design.html"] = self._page()
        write_files(folder, files)
        return folder

    def __repr__(self) -> str:
        lines = ", ".join(dict.fromkeys(line.line.name for line in self.lines))
        return f"<Design of {lines}, under {', '.join(self.models)}>"

    def __str__(self) -> str:
        several = len(self.models) > 1
        parts = [f"{name}: " * several + materials_sentence(model) for name, model in self.models.items()]
        parts += [*map(aligned, self.answers()), self.band_note]
        if self.tolerances:
            parts += [aligned(design_report.cost_table(self.tolerances)), _COST_NOTE]
        return "\n\n".join(parts)


class _OfModel(Notices):
    """Passes each warning on, with the name of the model that it concerns."""

    def __init__(self, name: str, notices: Notices) -> None:
        super().__init__()
        self.name, self.notices = name, notices

    def add(self, code: str, message: str) -> None:
        self.notices.add(code, f"with {self.name}, {message}")


def _named(runs: Runs | None) -> dict[str, Result | None]:
    """A stored run is named as it was given, and a result in hand after its board."""
    if runs is None:
        return {_STATED: None}
    if not runs:
        raise InputError("model= names no run. Give one, or several as in model=[RUN,RUN].")
    if isinstance(runs, Mapping):
        return {str(name): loaded(run) for name, run in runs.items()}
    named: dict[str, Result | None] = {}
    for number, run in enumerate([runs] if isinstance(runs, Run) else runs, 1):
        name = run.record.board.name if isinstance(run, Result) else str(run)
        named[f"{name} ({number})" if name in named else name] = loaded(run)
    return named


def _quoted(line: Line, settings: Settings, top: float) -> list[float]:
    asked = {*settings.report_at, *([line.budget.at] if line.budget else [])}
    return sorted(asked or {REFERENCE_FREQUENCY, min(_QUOTED_FREQUENCY, top)})


def design_lines(
    board: Board,
    settings: Settings,
    runs: Runs | None = None,
    with_fields: Callable[[MaterialModel], MaterialModel] = lambda model: model,
) -> Design:
    """With no run, the materials are those of the config. `with_fields` may choose where the lines are solved."""
    results, notices = _named(runs), Notices()
    top = min(result.record.band_hz[1] if result else STATED_BAND[1] for result in results.values())
    quoted = {line.name: _quoted(line, settings, top) for line in board.lines}
    asked = [one for line in board.lines for one in (*quoted[line.name], *target_frequencies(board, line))]
    highest = max(top, *asked)
    plotted = np.linspace(np.sqrt(highest / 100), np.sqrt(highest), _PLOTTED_POINTS) ** 2

    designs = []
    for name, result in results.items():
        own = _OfModel(name, notices) if len(results) > 1 else notices
        band = (REFERENCE_FREQUENCY, REFERENCE_FREQUENCY) if result else (STATED_BAND[0], highest)
        drawn = sized_board(board, settings, result, band, f", with {name}" if len(results) > 1 else "")
        model = with_fields(chosen_model(drawn, settings, result, band, own, asked))
        warn_of_one_lot(model, own, "The bands 'in any lot' allow for that.")
        for line in board.lines:
            solved = line.section.auto if line.section else None
            designs.append(LineDesign(name, model, drawn, drawn.line(line.name), solved, quoted[line.name], plotted))
            warn_of_targets(designs[-1].targets, own)
    return Design(board.name, sorted(designs, key=lambda design: list(quoted).index(design.line.name)), notices)
