"""The files of a run, made in memory so that any process can write them."""

from collections.abc import Mapping

import numpy as np
import yaml

from ...base.output import Files, json_text, records_text
from ...export.guide import ways_to_use
from ...gms.extraction import Extraction
from ...record import RESULT_FILE, Record
from ...report.figures.painter import begin_pictures
from ...report.figures.plots import Form
from ...report.figures.run_figures import FitCurves
from .gamma_file import GAMMA_FILE, gamma_table


def render(
    record: Record,
    extraction: Extraction | None,
    modelled: Mapping[str, np.ndarray],
    report: bool,
    adjusted: Mapping[str, np.ndarray] | None = None,
    pictures: Form = "png",
) -> Files:
    """result.json comes last, so a folder that holds it is whole."""
    files: Files = {"config.yaml": yaml.safe_dump(record.config, sort_keys=False)}
    curves = FitCurves(extraction.channels, modelled, adjusted or {}) if extraction else None
    if curves:
        files[GAMMA_FILE] = gamma_table(curves)
    if record.quoted_loss:
        files["loss.csv"] = records_text([row.to_dict() for row in record.quoted_loss])
    if record.loss_factor:
        files["loss_factor.csv"] = records_text([row.to_dict() for row in record.loss_factor])
    if report:
        from ...report.run_report import run_plots, run_report  # loads Jinja

        plots = run_plots(record, curves, extraction)
        painted = begin_pictures(plots, pictures)
        page = run_report(record, plots, ways_to_use(record))
        files |= painted() | page
    return files | {RESULT_FILE: json_text(record.to_dict())}
