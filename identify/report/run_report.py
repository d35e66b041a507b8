"""report.html, and the plots in it."""

from collections.abc import Sequence
from typing import Any

import yaml

from ..base.numbers import per_cent
from ..base.output import Files
from ..gms.extraction import Extraction
from ..prediction.model import MaterialModel
from ..record import Finding, Record
from . import text, verdict_text
from .figures import model_figures
from .figures.plots import Plot
from .figures.run_figures import FitCurves, fit_plot, tdr_plot
from .pages import page


def run_plots(record: Record, curves: FitCurves | None, extraction: Extraction | None) -> dict[str, Plot]:
    """Those that this run has, by the names of their files."""
    model = MaterialModel.from_dict(record.model)
    plots = {
        "fit": fit_plot(curves) if curves else None,
        "dielectric": model_figures.bands_plot(record),
        "loss_split": model_figures.loss_split_plot(model, record.band_hz),
        "roughness": model_figures.roughness_plot(model, record.band_hz),
        "causality": model_figures.causality_plot(model, record.band_hz),
        "tdr": tdr_plot(extraction) if extraction else None,
        "section": model_figures.sections_plot(model),
    }
    return {name: plot for name, plot in plots.items() if plot}


def _budget_table(finding: Finding) -> text.Table:
    table = [["Source", "Effect", "In the interval?"]]
    for row in finding.budget[:10]:
        effect = f"±{per_cent(row.half_width / abs(finding.value or 1))}"
        table.append([row.source, effect, "no: a usual tolerance" if row.assumed else "yes"])
    return table


def _quality_table(record: Record) -> text.Table:
    table = [["File", "Through", "Passivity, %", "Reciprocity, %", "Causality, %", "Skew, ps"]]
    for row in record.quality.files:
        metrics = [
            "raw data" if one is None else f"{one:.1f}" for one in (row.passivity, row.reciprocity, row.causality)
        ]
        table.append([row.file, row.through, *metrics, "" if row.skew_ps is None else f"{row.skew_ps:.2f}"])
    return text.without_empty_columns(table)


def _as_yaml(content: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)  # several times faster, where PyYAML has it
    return yaml.dump(content, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


def run_report(record: Record, plots: dict[str, Plot], uses: Sequence[Any]) -> Files:
    """`uses` are the rows of "Use this model" in the page."""
    budgets = {
        text.finding_name(name, one): _budget_table(one) for name, one in text.findings(record).items() if one.budget
    }
    html = page(
        "run.html",
        record=record,
        text=text,
        verdicts=verdict_text,
        plots=plots,
        uses=uses,
        budgets=budgets,
        quality=_quality_table(record),
        inputs=[["Input", "SHA-256"], *map(list, record.inputs.items())],
        board=_as_yaml(record.board.description),
        config=_as_yaml(record.config),
    )
    return {"report.html": html}


def notebook_view(record: Record) -> str:
    return page("notebook.html", record=record, text=text, verdicts=verdict_text)
