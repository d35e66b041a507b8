"""Tables for the terminal and for the pages: a heading row, then rows of text."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..base.numbers import rounded
from ..base.output import one_line, short
from ..record import DielectricBands, Errors, Finding, Minimum, QuotedLoss, Record, Toleranced
from .verdict_text import limit_table, loss_cell, verdict_sentence

Table = list[list[str]]
_QUANTITIES = {"dk": "Dk at 1 GHz", "df": "Df at 1 GHz", "rf": "RF", "sr_um": "SR, um", "rq_um": "Rq, um"}
_PROCESS = {
    "side_slope": ("Top narrower than foot, over thickness", 1.0),
    "etch_um": ("Bias of every width, um", 1.0),
    "conductivity": ("Conductivity, MS/m", 1e-6),
    "rf_core": ("RF at the foot, towards the core", 1.0),
    "rf_oxide": ("RF of the top and sides", 1.0),
}
_MOST_ROWS = 6  # of a table in the terminal that the report has whole


def aligned(table: Table) -> str:
    table = [[one_line(cell) for cell in row] for row in table]
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return "\n".join("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in table)


def _padded(value: float, digits: int) -> str:
    """To `digits` significant figures, trailing zeros included."""
    if not 1e-7 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def figures(value: float, low: float, high: float) -> tuple[str, str]:
    """A value and its interval, to the digits that the interval supports."""
    if high <= low:
        return f"{value:.5g}", ""
    if low < 0 < high:  # it may be near zero, which has no digits to count
        decimals = max(0, 2 - math.floor(math.log10(high - low)))
        return f"{value:z.{decimals}f}", f"{low:z.{decimals}f} to {high:.{decimals}f}"
    size = math.floor(math.log10(max(abs(value), 1e-300)))
    digits = min(max(size - math.floor(math.log10(high - low)) + 2, 3), 6)
    return _padded(value, digits), f"{_padded(low, digits)} to {_padded(high, digits)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    names = [one_line(name) for name in names]
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def parameter_name(name: str) -> str:
    """`l5.dk` is the Dk of the laminate l5."""
    material, _, quantity = name.rpartition(".")
    if quantity not in _QUANTITIES:
        return name
    return f"{material}: {_QUANTITIES[quantity]}" if material else _QUANTITIES[quantity]


def finding_name(name: str, finding: Finding) -> str:
    return finding.label or parameter_name(name)


def line_name(line: str, mode: str) -> str:
    return line if mode == "single" else f"{line} ({mode})"


def _first_named(record: Record, kind: Literal["laminate", "foil"]) -> str:
    """Where a board names all its laminates or foils, the record has the first under the plain names too."""
    return record.model["estimate"]["materials"].get(f"{kind}_name", "")


def findings(record: Record) -> dict[str, Finding]:
    """The fitted parameters, without duplicates, in the order of their materials."""
    twins = [_first_named(record, "laminate"), _first_named(record, "foil")]
    kept = [name for name in record.parameters if not any(f"{one}.{name}" in record.parameters for one in twins)]
    materials = ["", *record.models.laminates, *record.models.foils]

    def place(name: str) -> tuple[bool, int]:
        material, _, quantity = name.rpartition(".")
        return quantity not in _QUANTITIES, materials.index(material) if material in materials else len(materials)

    return {name: record.parameters[name] for name in sorted(kept, key=place)}


def laminates(record: Record) -> dict[str, DielectricBands]:
    """Dk and Df against frequency, by laminate. An unnamed laminate under test has an empty key."""
    if _first_named(record, "laminate") in record.materials:
        return record.materials
    return {"": record.bands, **record.materials}


def parameter_table(record: Record) -> Table:
    rows = [
        [finding_name(name, one), *figures(one.value, one.low, one.high), one.status]
        for name, one in findings(record).items()
    ]
    return [["Parameter", "Value", "95 % interval", "Status"], *rows]


class LineFigure(NamedTuple):
    quantity: str
    unit: str
    value: str
    interval: str  # at 95 %


def line_figures(record: Record) -> dict[str, list[LineFigure]]:
    """By line, for its first mode: the model's loss and delay at the highest frequency quoted, and its impedance."""
    found: dict[str, list[LineFigure]] = {}
    for line in record.bands.lines:
        quoted = [one.frequency_hz for one in record.quoted_loss if (one.line, one.mode) == (line.name, line.mode)]
        top = max(quoted, default=float(f"{0.9 * record.band_hz[1]:.2g}"))
        curves = [(f"loss at {top / 1e9:g} GHz", "dB/in", top, line.loss)]
        if any(row.rms_delay_ps_per_in for row in record.lines if row.name == line.name):
            curves.append(("delay", "ps/in", top, line.delay))
        if line.impedance_ohm:
            curves.append(("impedance", "ohm", 1e9, line.impedance))
        own = [
            LineFigure(
                quantity, unit, *figures(*(float(np.interp(at, record.bands.frequency_hz, row)) for row in band))
            )
            for quantity, unit, at, band in curves
        ]
        found.setdefault(line.name, own)
    return found


def line_table(record: Record) -> Table:
    rows = [
        [line, f"{one.quantity}, {one.unit}", one.value, one.interval]
        for line, own in line_figures(record).items()
        for one in own
    ]
    return [["Line", "Quantity", "Model", "95 % band"], *rows]


def dielectric_table(record: Record) -> Table:
    name = next(iter(laminates(record)))
    table = [[f"{name}, at" if name else "Frequency", "Dk", "95 % interval", "Df", "95 % interval"]]
    for row in record.dielectric:
        frequency = f"{row.frequency_hz / 1e9:g} GHz" + ("" if row.measured else " (extrapolated)")
        table.append([frequency, *figures(row.dk, row.dk_low, row.dk_high), *figures(row.df, row.df_low, row.df_high)])
    return table


def process_table(record: Record) -> Table:
    rows = []
    for name, one in record.process.items():
        label, scale = _PROCESS[name]
        rows.append([label, *figures(scale * one.value, scale * one.low, scale * one.high)])
    return [["Process, which a design shares", "Value", "95 % interval"], *rows]


def impedance_table(record: Record) -> Table:
    table = [["Impedance at 1 GHz, ohm", "Model", "95 % band", "Measured", "From the stated sizes"]]
    for line in record.bands.lines:
        seen = record.quality.impedance.get(line.name) if line.mode != "common" else None
        cells = ["", "", "", ""]
        if line.impedance_ohm:
            cells[:2] = figures(*(float(np.interp(1e9, record.bands.frequency_hz, row)) for row in line.impedance))
        if seen:
            cells[2] = f"{seen.tdr:.1f}" + (f" ± {max(seen.uncertainty, 0.1):.1f}" if seen.uncertainty else "")
            cells[3] = f"{seen.solver:.1f}" if seen.solver else ""
        if any(cells):
            table.append([line_name(line.name, line.mode), *cells])
    return without_empty_columns(table)


def _fitted_rows(quantities: Mapping[str, Toleranced]) -> Table:
    return [[name, f"{one.stated:.5g}", *figures(one.value, one.low, one.high)] for name, one in quantities.items()]


def _plating(record: Record) -> dict[str, Toleranced]:
    platings = [line["plating"] for line in record.model["lines"] if line.get("plating")]
    owners = {name for plating in platings for name in (plating["name"], *plating["metals"])}
    return {name: one for name, one in record.tolerances.items() if name.rpartition(".")[0] in owners}


def plating_table(record: Record) -> Table:
    return [["Plating", "Expected", "Fitted", "95 % interval"], *_fitted_rows(_plating(record))]


def _besides_plating(record: Record, assumed: bool) -> dict[str, Toleranced]:
    plating = _plating(record)
    return {name: one for name, one in record.tolerances.items() if one.assumed == assumed and name not in plating}


def tolerance_table(record: Record) -> Table:
    return [["Toleranced", "Stated", "Fitted", "95 % interval"], *_fitted_rows(_besides_plating(record, assumed=False))]


def assumption_table(record: Record) -> Table:
    return [["Assumed", "Usual", "Fitted", "95 % interval"], *_fitted_rows(_besides_plating(record, assumed=True))]


def _shifted_sizes_table(record: Record) -> Table:
    stated = _besides_plating(record, assumed=False)
    moved = {name: one for name, one in stated.items() if not one.low <= one.stated <= one.high}
    return [["Unlike its stated value", "Stated", "Fitted", "95 % interval"], *_fitted_rows(moved)[:_MOST_ROWS]]


def rms_cells(errors: Errors | None) -> list[str]:
    return _error_cells(errors.rms_loss_db_per_in, errors.rms_delay_ps_per_in) if errors else ["", ""]


def _error_cells(*errors: float | None) -> list[str]:
    """An error of exactly zero is that of a delay that was not measured."""
    return [rounded(error) if error else "" for error in errors]


def without_empty_columns(table: Table) -> Table:
    filled = [column for column in range(len(table[0])) if any(row[column] for row in table[1:])]
    return [[row[column] for column in filled] for row in table] if filled else table


def error_table(record: Record) -> Table:
    left_out = {(row.name, row.mode): row for row in record.validation}
    table = [["Line", "rms dB/in", "rms ps/in", "Own factors: dB/in", "ps/in", "Left out: dB/in", "ps/in"]]
    for row in record.lines:
        adjusted = _error_cells(row.adjusted_rms_loss_db_per_in, row.adjusted_rms_delay_ps_per_in)
        predicted = rms_cells(left_out.get((row.name, row.mode)))
        table.append([line_name(row.name, row.mode), *rms_cells(row), *adjusted, *predicted])
    if all(row[1:3] == row[3:5] for row in table[1:]):
        table = [row[:3] + row[5:] for row in table]
    return without_empty_columns(table)


def _value_cells(minimum: Minimum, names: Sequence[str]) -> list[str]:
    return [f"{minimum.values[name]:.4g}" if name in minimum.values else "" for name in names]


def ranking_table(record: Record) -> Table:
    """Table 1 of Shlepnev (2017) for this board, with each model's AIC above the lowest."""
    rows = [
        [
            row.roughness,
            *_value_cells(row, ["rf", "sr_um"]),
            rounded(row.max_gms_error_per_in, 3),
            rounded(row.max_delay_ps_per_in, 3),
            f"{row.score:.1f}" if row.score < 100 else f"{row.score:.0f}",
            "plausible" if row.plausible else "ruled out",
        ]
        for row in record.ranking
    ]
    return [["Roughness", "RF", "SR, um", "Max |S| error/in", "Max ps/in", "AIC behind", "Verdict"], *rows]


def dielectric_ranking_table(record: Record) -> Table:
    rows = [
        [row.dielectric, rounded(row.score, 3), "plausible" if row.plausible else "ruled out"]
        for row in record.dielectric_ranking
    ]
    return [["Dielectric", "AIC behind", "Verdict"], *rows]


def minima_table(record: Record) -> Table:
    names = list(dict.fromkeys(name for row in record.minima for name in row.values))
    rows = [[row.roughness, *_value_cells(row, names), f"{row.score:.1f}"] for row in record.minima]
    return [["Equally good", *map(parameter_name, names), "AIC behind"], *rows]


def loss_table(quotes: Sequence[QuotedLoss], method: str) -> Table:
    frequencies = sorted({quote.frequency_hz for quote in quotes})
    cells: dict[str, dict[float, str]] = {}
    for quote in quotes:
        text = loss_cell(quote.loss_db_per_in, quote.uncertainty_db_per_in)
        cells.setdefault(line_name(quote.line, quote.mode), {})[quote.frequency_hz] = text
    rows = [[name, *(row.get(f, "") for f in frequencies)] for name, row in cells.items()]
    return [[f"Delta-L style loss ({method}), dB/in", *(f"{f / 1e9:g} GHz" for f in frequencies)], *rows]


def _roughness_words(record: Record) -> str:
    model = record.models.roughness
    if model != "none":
        return f"{'causal' if record.causal_roughness else 'real'} {model} roughness"
    if any(line.get("copper") for line in record.model["lines"]):
        return "copper of unknown size and roughness"
    if record.effective:
        return "no roughness"
    return "no roughness (Dk and Df include any that the foil has)"


def headline(record: Record) -> str:
    models = record.models
    dielectric = f"{models.dielectric} dielectric"
    shown = findings(record)
    parts = []
    if "dk" in shown or not models.laminates:
        parts.append(f"effective {dielectric}" if record.effective else dielectric)
    if "rf" in shown or "rq_um" in shown or not models.foils or not record.causal_roughness:
        parts.append(_roughness_words(record))
    parts += [f"{model} for {name}" for name, model in (models.laminates | models.foils).items()]
    parts += [f"dispersion by {formula}" for formula in record.dispersion]
    return f"Scenario {record.scenario} ({record.scenario_reason}), assume={record.assume}: {', '.join(parts)}"


def summary(record: Record) -> str:
    """For the terminal. The warnings were printed as they arose, and the report has all the rest."""
    tables = [
        limit_table(record.limits, record.impedances),
        line_table(record) if record.effective else [],  # with no section, Dk and Df mean little
        parameter_table(record),
        dielectric_table(record),
        process_table(record),
        impedance_table(record),
        plating_table(record),
        _shifted_sizes_table(record),
        error_table(record),
        loss_table(record.quoted_loss, record.loss_method),
        dielectric_ranking_table(record),
    ]
    blocks = [verdict_sentence(record.limits, record.impedances), "\n".join(map(one_line, record.summary))]
    blocks.append(one_line(f"{record.board.name}. {headline(record)}"))
    blocks += [aligned(table) for table in tables if table[1:]]
    if len(record.ranking) > 1:
        with_a_runner_up = 1 + sum(one.plausible for one in record.ranking)
        blocks.append(aligned(ranking_table(record)[: 1 + min(with_a_runner_up, _MOST_ROWS)]))
    if record.score:
        blocks.append(f"Score, the error on data held out of the fit: {rounded(record.score.value, 3)} %.")
    return "\n\n".join(filter(None, blocks))


def brief(record: Record) -> str:
    """One short row, for a repr."""
    values = []
    for name, one in list(findings(record).items())[:8]:
        value, _ = figures(one.value, one.low, one.high)
        values.append(f"{name}={value}" if one.status == "identified" else f"{name}={value} ({one.status})")
    choices = f"{record.scenario}, {record.models.roughness}"
    return f"{short(record.board.name)} ({choices}): {', '.join(values)}; warnings: {len(record.warnings)}"
