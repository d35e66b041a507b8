"""What the warm workers do: each calls a job, and gives its part of a page. Paths are from the app's folder."""

import contextlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ...models.constants import REFERENCE_FREQUENCY
from ...models.fields.geometry import Geometry
from ..assumptions.settings import Settings
from ..base.errors import Held, InputError
from ..base.numbers import rounded
from ..base.output import RUNS
from ..board.board import load_board
from ..board.layers.expansion import STACKUP
from ..campaign.boards.sources import find_boards
from ..jobs.drafting.sweeps import sweeps_plot
from ..jobs.extract import extract_lines
from ..jobs.predicting.design import Design, design_lines
from ..jobs.predicting.sketch import sketch_lines, solved_sections
from ..jobs.results.result import Result, load_result
from ..prediction.targets import figure_of
from ..readers.document import read_document
from ..readers.text import locate
from ..report import design_report, text, verdict_text
from ..report.figures.model_figures import section_panels
from ..report.figures.plots import Plot
from ..report.figures.run_figures import FitCurves, fit_plot, tdr_plot
from ..report.pages import page
from .forms import lines_of

TEMPLATES = Path(__file__).parent / "templates"
REGISTERED = "models:/"
_ETCHED, _PRESSED = ("width", "spacing", "gap"), ("thickness", "below", "above")


def files_part(folder: str, names: Sequence[str]) -> str:
    plot, faults = sweeps_plot([locate(Path(folder), name) for name in names])
    return page("files.html", TEMPLATES, sweeps=plot, faults=faults)


def checks_part(path: str, settings: Settings) -> str:
    extracted = extract_lines(load_board(path), settings)
    extraction, (quotes, limits, impedances) = extracted.extraction, extracted.judgement
    return page(
        "checks.html",
        TEMPLATES,
        verdict=verdict_text.board_verdict(limits, impedances),
        sentence=verdict_text.verdict_sentence(limits, impedances),
        warned=extraction.warnings,
        loss=text.loss_table(quotes, settings.loss_method),
        lines=fit_plot(FitCurves(extraction.channels))._replace(row_height=250),
        tdr=tdr_plot(extraction),
    )


def panels_of(path: Path, manifest: Path | None = None) -> dict[str, list[str]]:
    """Of a template, or of a folder of board files: each panel's lines."""
    folder, template = (path, None) if path.is_dir() else (path.parent, path)
    panels: dict[str, list[str]] = {}
    for source in find_boards(folder, RUNS, template, manifest, Held()):
        panels[source.name] = []
        with contextlib.suppress(InputError):  # the campaign will report it
            content, _ = source.document or read_document(source.path)
            panels[source.name] = [str(line.get("name")) for line in lines_of(dict(content))]
    return panels


def registered_models() -> dict[str, list[str]]:
    from ..tracking.registry import registered_versions  # loads MLflow

    return registered_versions()


@lru_cache(maxsize=32)
def _registered(address: str) -> Result:
    """The app names each by its number, and a version never changes."""
    return load_result(address)


def _loaded(model: str) -> Result:
    return _registered(model) if model.startswith(REGISTERED) else load_result(model)


def first_design(model: str) -> dict[str, Any]:
    """To begin with: the middle one of the lines that the model saw."""
    result = _loaded(model)
    specs = sorted(result.model.lines.values(), key=lambda spec: spec.geometry.widths if spec.geometry else ())
    spec, ghz = specs[len(specs) // 2], min(14.0, result.record.band_hz[1] // 1e8 / 10)
    line: dict[str, Any] = {"name": "lane" if spec.geometry else spec.name}
    line["budget"] = {"at": f"{ghz:g} GHz", "max_loss": "15 dB"}
    if not spec.geometry:
        return {"lines": [line]}
    sizes = {key: f"{rounded(1e6 * size)} um" for key, size in spec.geometry.sizes.items()}
    stackup, measured = result.record.stackup, result.record.board.description.get("lines", [])
    section = next((one.get("section", {}) for one in measured if one.get("name") == spec.name), {})
    if stackup and "layer" in section:
        section = {key: section[key] for key in ("layer", "planes") if key in section}
        section |= {key: sizes[key] for key in _ETCHED if key in sizes}
        return {"lines": [line | {"section": section}], STACKUP: stackup.layers}
    section = {"kind": spec.geometry.kind} | {key: sizes[key] for key in (*_ETCHED, *_PRESSED) if key in sizes}
    return {"lines": [line | {"section": section}]}


class Designed(NamedTuple):
    part: str
    sections: list[Geometry]  # that were solved for it
    drawn: dict[str, Any]  # the design under its first model, with no `auto` left


def _design_part(design: Design, is_sketch: bool) -> str:
    by_line: dict[str, list[Any]] = {}
    for one in design.lines:
        by_line.setdefault(one.line.name, []).append(one)
    sections = {name: own[0].spec.geometry for name, own in by_line.items() if own[0].spec.geometry}
    return page(
        "answer.html",
        TEMPLATES,
        design=design,
        by_line=by_line,
        is_sketch=is_sketch,
        warned=design.warnings,
        drawing=Plot(section_panels(sections), 1, 240) if sections else None,
        report=design_report,
        figures=lambda row, quantity: text.figures(*figure_of(row, quantity)),
        reference_frequency=REFERENCE_FREQUENCY,
    )


def designed(path: str, models: Sequence[str], settings: Settings, out: str) -> Designed:
    if not models:
        raise InputError("Choose at least one model.")
    design = design_lines(load_board(path), settings, {model: _loaded(model) for model in models})
    design.save(out, overwrite=True)
    return Designed(_design_part(design, False), solved_sections(design), design.lines[0].board.movable)


def sketched(path: str, models: Sequence[str], settings: Settings, solved: Sequence[Geometry]) -> str:
    """Empty where no solved section is near enough."""
    results = {model: _loaded(model) for model in models}
    design = sketch_lines(load_board(path), settings, results, solved) if results else None
    return _design_part(design, True) if design else ""
