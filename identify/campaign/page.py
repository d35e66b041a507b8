"""campaign.html: one file that works offline. Its script draws the charts and tables from the data given here."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..gms.channel import loss_db_per_in
from ..record import HEADLINE
from ..report.figures.page_data import panel_data
from ..report.figures.plots import BLACK, Curve, Panel, colour
from ..report.pages import page
from ..report.text import line_name, parameter_name
from .board_summary import Row
from .messages import TEMPLATES, counted
from .result import Campaign
from .statistics.analysis import Analysis
from .statistics.changes import Series
from .statistics.designs import Design
from .statistics.findings import DUPLICATE, NO_LOT, OUTLIER, quantity_name
from .statistics.trends import loss_quantities

PAGE_FILE = "campaign.html"
SCRIPTS = ["tables.js", "page.js"]
_CONTROL_SIGMAS = 3
_FEWEST_FOR_CONTROL = 4
_CONTROL_COLOUR = "#55616c"
_LIMIT_COLOUR = "#b3261e"


def _rounded(value: Any) -> Any:
    """Short, so that the page of thousands of boards stays small. NaN becomes null."""
    if isinstance(value, float):
        return float(f"{value:.4g}") if np.isfinite(value) else None
    return value


def _table(rows: Sequence[Row], headings: dict[str, str]) -> dict[str, Any]:
    """Columns that are empty throughout are left out."""
    rows = [row | {"ghz": row["frequency_hz"] / 1e9} if row.get("frequency_hz") else row for row in rows]
    keys = [key for key in headings if any(row.get(key) not in (None, "", "single") for row in rows)]
    return {
        "keys": keys,
        "headings": [headings[key] for key in keys],
        "rows": [[_rounded(row.get(key)) for key in keys] for row in rows],
    }


def _board_table(campaign: Campaign) -> dict[str, Any]:
    columns = list(campaign.boards[0])
    labels = columns[columns.index("temperature") + 1 :]
    headings = {"board": "Board", "lot": "Lot", "verdict": "Verdict", "outliers": "Outlying in"}
    headings |= {"temperature": "Temperature, C", **{label: label for label in labels}}
    headings |= {name: parameter_name(name) for name in HEADLINE}
    table = _table(campaign.boards, headings | {"roughness": "Roughness", "warnings": "Warnings", "error": "Error"})
    # A value that is not identified is shown greyed, with its status.
    table["doubts"] = [
        {name: row[f"{name}_status"] for name in HEADLINE if row[f"{name}_status"] not in (None, "identified")}
        for row in campaign.boards
    ]
    return table


def _lot_table(campaign: Campaign) -> dict[str, Any]:
    lots: dict[str, list[Row]] = {}
    for row in campaign.boards:
        lots.setdefault(row["lot"] or NO_LOT, []).append(row)
    kinds: dict[str, dict[str, None]] = {}
    for finding in campaign.findings:
        if finding["kind"] not in (OUTLIER, DUPLICATE):
            kinds.setdefault(finding["subject"], {})[finding["kind"]] = None
    rows = []
    for lot, boards in lots.items():
        counts = Counter(board["verdict"] for board in boards)
        counts["outlying"] = sum(bool(board["outliers"]) for board in boards)
        counts["errors"] = sum(bool(board["error"]) for board in boards)
        row = {"lot": lot, "boards": len(boards), "findings": ", ".join(kinds.get(lot, ()))}
        rows.append(row | {key: count for key, count in counts.items() if count})
    headings = {"lot": "Lot", "boards": "Boards", "pass": "Pass", "marginal": "Marginal", "fail": "Fail"}
    return _table(rows, headings | {"errors": "With errors", "outlying": "Outlying", "findings": "Findings"})


def _tables(campaign: Campaign) -> dict[str, Any]:
    place = {"line": "Line", "mode": "Mode", "ghz": "GHz"}
    loss = {"loss_db_per_in": "Loss, dB/in", "uncertainty_db_per_in": "±", "max_loss_db_per_in": "Limit"}
    loss |= {"uncertainty_percent": "± %", "max_uncertainty_percent": "Its limit"}
    impedance = {"impedance_ohm": "Impedance, ohm", "uncertainty_ohm": "±"}
    impedance |= {"min_impedance_ohm": "From", "max_impedance_ohm": "To", "verdict": "Verdict"}
    scatter = {"mean": "Mean", "between_lots": "Between lots", "between_boards": "Between boards"}
    trend = {"slope": "Slope", "low": "From", "high": "To", "boards": "Boards"}

    def named(rows: list[Row]) -> list[Row]:
        return [row | {"quantity": parameter_name(row["quantity"])} for row in rows]

    return {
        "lots": _lot_table(campaign),
        "boards": _board_table(campaign),
        "loss": _table(campaign.loss, {"board": "Board", "lot": "Lot", **place, **loss, "verdict": "Verdict"}),
        "impedance": _table(campaign.impedance, {"board": "Board", "lot": "Lot", **place, **impedance}),
        "scatter": _table(named(campaign.scatter), {"quantity": "Quantity", **place, **scatter}),
        "trends": _table(named(campaign.trends), {"against": "Against", "quantity": "Quantity", **place, **trend}),
    }


def _loss_limits(design: Design) -> dict[tuple[str, str, float], float]:
    rows = [row for row in design.reference.loss if row["max_loss_db_per_in"]]
    return {(row["line"], row["mode"], row["frequency_hz"]): row["max_loss_db_per_in"] for row in rows}


class _Charts:
    """The panels of one design's boards."""

    def __init__(self, design: Design, findings: Sequence[Row]) -> None:
        self.design = design
        self.lots = np.array([member.lot or NO_LOT for member in design.members])
        self.colours = {lot: colour(number) for number, lot in enumerate(dict.fromkeys(self.lots.tolist()))}
        self.names = [f"{member.name} ({lot})" for member, lot in zip(design.members, self.lots)]
        outliers = [row["subject"] for row in findings if row["kind"] == OUTLIER]
        self.outlying = np.isin([member.name for member in design.members], outliers)
        odd_lots = [row["subject"] for row in findings if row["kind"] not in (OUTLIER, DUPLICATE)]
        self.steady = ~self.outlying & ~np.isin(self.lots, odd_lots)

    def control_chart(
        self, title: str, values: np.ndarray, limits: Iterable[float | None] = (), control: bool = True
    ) -> Panel:
        """The centre line and the control limits are those of the boards that no finding concerns."""
        ends = np.array([-1.0, len(values)])
        curves, ticks = [], []
        known = values[self.steady & np.isfinite(values)]
        if control and len(known) >= _FEWEST_FOR_CONTROL:
            for sigmas in (-_CONTROL_SIGMAS, 0, _CONTROL_SIGMAS):
                level = np.full(2, known.mean() + sigmas * known.std(ddof=1))
                curves.append(Curve(ends, level, _CONTROL_COLOUR, "dashed" if sigmas else "line"))
        for limit in filter(None, limits):
            curves.append(Curve(ends, np.full(2, limit), _LIMIT_COLOUR, "thick", "limit"))
        for lot, ink in self.colours.items():
            boards = np.flatnonzero(self.lots == lot)
            names = [self.names[board] for board in boards]
            curves.append(Curve(boards, values[boards], ink, "dots", legend=lot, point_names=names))
            ticks.append((float(boards.mean()), lot))
        curves.append(Curve(np.flatnonzero(self.outlying), values[self.outlying], BLACK, "rings"))
        return Panel(title, curves, x_label="", x_ticks=ticks)

    def losses(self) -> Iterator[Panel]:
        limits = _loss_limits(self.design)
        for quantity in loss_quantities(self.design):
            frequency = quantity.frequency_hz or 0.0
            title = f"Loss of {line_name(quantity.line, quantity.mode)} at {frequency / 1e9:g} GHz, dB/in"
            limit = limits.get((quantity.line, quantity.mode, frequency))
            yield self.control_chart(title, quantity.values, [limit], control=not self.design.temperature_terms.size)

    def impedances(self, rows: Sequence[Row]) -> Iterator[Panel]:
        """`rows` are those of impedance.csv."""
        design = self.design
        of_reference = {(row["line"], row["mode"]): row for row in rows if row["board"] == design.reference.name}
        for trace in design.traces:
            line = design.line_name(trace)
            if row := of_reference.get((line, trace.mode)):
                limits = (row["min_impedance_ohm"], row["max_impedance_ohm"])
                yield self.control_chart(
                    f"Impedance of {line_name(line, trace.mode)}, ohm", design.impedances(trace)[0], limits
                )

    def changes(self, series: Sequence[Series]) -> Iterator[Panel]:
        design = self.design
        at = (
            f", referred to {design.celsius:.4g} C"
            if design.celsius is not None and design.temperature_terms.size
            else ""
        )
        for one in series:
            if one.is_resolved and not one.line and one.kind != "dk":
                percent = 100 * design.at_reference_temperature(one.change)
                name = quantity_name(one.quantity)
                title = f"{name[0].upper()}{name[1:]}{at}: per cent from the median board"
                yield self.control_chart(title, percent - np.median(percent))

    def loss_curves(self) -> Iterator[Panel]:
        design = self.design
        for trace in design.traces:
            line, ghz = design.line_name(trace), design.frequency[trace.points] / 1e9
            boards = zip(self.names, self.lots.tolist(), loss_db_per_in(design.gamma[:, trace.points]))
            curves = [Curve(ghz, loss, self.colours[lot], "line", name, lot) for name, lot, loss in boards]
            for (*place, frequency), limit in _loss_limits(design).items():
                if place == [line, trace.mode]:
                    mark = frequency / 1e9 + np.array([-1, 0, 1]) * ghz[-1] / 80
                    curves.append(Curve(mark, np.full(3, limit), _LIMIT_COLOUR, "thick", "limit"))
            yield Panel(f"Loss of {line_name(line, trace.mode)}, dB/in", curves)


def _design_data(design: Design, series: Sequence[Series], campaign: Campaign) -> dict[str, Any]:
    charts = _Charts(design, campaign.findings)
    lines = ", ".join(line.name for line in design.reference.board.lines)
    return {
        "title": f"{lines} ({counted(len(design.members), 'board')})",
        "boards": [(name, member.name) for name, member in zip(charts.names, design.members)],
        "losses": [panel_data(panel) for panel in (*charts.losses(), *charts.impedances(campaign.impedance))],
        "changes": [panel_data(panel) for panel in charts.changes(series)],
        "curves": [panel_data(panel) for panel in charts.loss_curves()],
    }


def campaign_page(title: str, campaign: Campaign, analysis: Analysis) -> str:
    reports = {
        row["board"]: f"{row['run']}/report.html"
        for row in campaign.boards
        if row["run"] and (campaign.folder / row["run"] / "report.html").is_file()
    }
    data = {
        "reports": list(reports.items()),
        "designs": [_design_data(*pair, campaign) for pair in zip(analysis.designs, analysis.series)],
        "tables": _tables(campaign),
    }
    return page(PAGE_FILE, TEMPLATES, own_scripts=SCRIPTS, title=title, campaign=campaign, reports=reports, data=data)
