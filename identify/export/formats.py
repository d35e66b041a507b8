"""The formats by name, and the check and the statement that go with each export."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import Notices
from ..base.output import Files, json_text, one_line, output_folder, slug, spare, write_files
from ..board.schema import Line
from ..prediction.line_spec import LineSpec
from .job import Draft, Job
from .lines import com, rlgc, spice, touchstone
from .reference import DELAY_ERROR, IMPEDANCE_ERROR, INSERTION_LOSS_ERROR, LOSS_ERROR, S_ERROR, Errors
from .stackups.export import stackup
from .tools import ads, ansys, cst, dielectric, kicad, openems, polar, pyedb, qucs, simbeor

_LINES = (spice.spice, touchstone.touchstone, rlgc.rlgc, rlgc.hspice, com.com)
_MATERIALS = (
    dielectric.dielectric, ansys.ansys, pyedb.pyedb, ads.ads, qucs.qucs, cst.cst, openems.openems,
    polar.polar, simbeor.simbeor, kicad.kicad,
)  # fmt: skip
FORMATS: dict[str, Callable[[Job], Draft]] = {one.__name__: one for one in (*_LINES, *_MATERIALS)}
STACKUP = "stackup"  # which, unlike those, needs lines by layer
ALL_FORMATS = {**FORMATS, STACKUP: stackup}
_NEVER_OPENED = {"hspice", "ansys", "pyedb", "ads", "qucs", "cst", "polar", "simbeor", "kicad"}
_NOTABLE = {S_ERROR: 0.02, INSERTION_LOSS_ERROR: 0.5, LOSS_ERROR: 0.05, DELAY_ERROR: 1.0, IMPEDANCE_ERROR: 3.0}


class Exported(NamedTuple):
    """`files` holds each file's text by its name, or a stack-up's bytes, and `data` the content of export.json."""

    files: Files
    data: dict[str, Any]

    @property
    def statement(self) -> list[str]:
        return self.data["statement"]

    @property
    def errors(self) -> Errors:
        return self.data["errors"]

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the files, as `gmsfit export` does."""
        folder = output_folder(folder, overwrite, "export")
        if source := self.data.get("stackup_file"):
            spare(Path(source), folder, self.files)
        write_files(folder, self.files)
        return folder

    def __str__(self) -> str:
        return "\n".join(self.statement)

    def __repr__(self) -> str:
        return f"<Exported {self.data['format']}: {', '.join(self.files)}; {_listed(self.errors)}>"


def _listed(errors: Errors) -> str:
    return ", ".join(f"{key} = {size:.2g}" for key, size in errors.items())


def _span(band: list[float]) -> str:
    return f"from {band[0] / 1e9:.4g} to {band[1] / 1e9:.4g} GHz"


def _bands(job: Job, top: float) -> tuple[list[float] | None, list[float] | None]:
    """The part of the export's band that was measured, and the part above that."""
    low, high = job.record.band_hz
    valid = [low, min(top, high)] if top > low else None
    extrapolated = [high, top] if top > high * 1.001 else None
    return valid, extrapolated


def _opening(job: Job, form: str, top: float) -> list[str]:
    record = job.record
    subject = job.board_name
    if job.design:
        subject += f", on the design {slug(job.design.board.name)}"
    if job.line_name:
        subject += f", line {slug(job.line_name)}"
    if job.metres:
        subject += f", {job.metres * 1e3:.6g} mm"
    if job.corner != "typical":
        subject += f", at the {job.corner} corner"
    valid, extrapolated = _bands(job, top)
    measured = f"measured {_span(list(record.band_hz))}"
    band = f"Valid {_span(valid)}; {measured}." if valid else f"Extrapolated throughout: the board was {measured}."
    if extrapolated:
        band += f" Extrapolated {_span(extrapolated)}, where no measurement checks it."
    celsius = job.model.celsius
    return [
        f"gmsfit {form} export of {subject}: result {slug(record.id)}, "
        f"MLflow run {slug(record.mlflow_run_id or 'none')}.",
        band,
        "The board states no temperature." if celsius is None else f"The values are those at {celsius:.4g} C.",
    ]


def _design_note(job: Job, line: Line) -> str:
    """Its sizes as drawn, which may have been solved for, and how it leaves the range. The opening has the band."""
    assert line.section
    spacing = f", {1e6 * line.section.spacing.value:.5g} um apart" if line.section.spacing else ""
    note = f"Line {slug(line.name)} is drawn {1e6 * line.section.width[0].value:.5g} um wide{spacing}."
    departures = job.validity.departures(job.model.line(line.name), job.record.band_hz)
    return note + "".join(f" Extrapolated in {one_line(str(departure))}." for departure in departures)


def _fit_notes(job: Job, form: str, notices: Notices) -> list[str]:
    notes = []
    if job.design:
        notes += [_design_note(job, job.design.board.line(spec.name)) for spec in job.lines if spec.geometry]
    if caveat := job.validity.lot_caveat():
        notes.append(f"T{caveat[1:]}")
    if codes := job.record.warning_codes:
        notes.append(f"The fit warned of {', '.join(map(slug, codes))}; see its report.")
    spec = job.lines[0]
    if spec.geometry is None:
        notes.append(_impedance_note(job, spec))
        if ALL_FORMATS[form] in _MATERIALS:
            message = (
                "the line has no section, so these values are effective ones: they describe no material, and cannot "
                "predict another width. Export the line itself, as spice, touchstone, rlgc, hspice or com."
            )
            notices.add("effective_model", message)
            notes.append(f"T{message[1:]}")
    return notes


def _impedance_note(job: Job, spec: LineSpec) -> str:
    if spec.copper is None:
        return "The line has no section, so its impedance is unknown and taken as 50 ohm."
    ohms = job.model.estimate.values[f"{spec.copper}.impedance_ohm"]
    return (
        f"Line {slug(spec.name)} has no section, so its model holds at any length but for no other width. Its "
        f"impedance is {ohms:.4g} ohm: as measured, unless the fit's effective_model warning calls it nominal."
    )


def _warn(job: Job, top: float, errors: Errors, notices: Notices) -> None:
    job.validity.warn(job.lines, (top, top), notices)
    if large := {key: size for key, size in errors.items() if size > _NOTABLE.get(key, 1)}:
        one_line = "match one line with line=, " if len(job.lines) > 1 else ""
        notices.add(
            "export_error",
            f"this format cannot follow the model closely: {_listed(large)}. Narrow the band with max_frequency=, "
            f"{one_line}or use format=touchstone.",
        )


def exported(job: Job, form: str, warned: Notices | None = None) -> Exported:
    """`warned` holds what has been said of the job already."""
    draft, notices = ALL_FORMATS[form](job), Notices(warned or ())
    for notice in draft.warnings:
        notices.add(*notice)
    top = draft.top or job.band[1]
    opening = _opening(job, form, top)
    notes = _fit_notes(job, form, notices) + draft.notes
    if form in _NEVER_OPENED:
        notes.append("This format was not opened in its tool.")
    errors, materials = draft.read(draft.write(opening + notes))
    _warn(job, top, errors, notices)
    statement = [*opening, f"Error against the identified model, as read back: {_listed(errors)}.", *notes]
    valid, extrapolated = _bands(job, top)
    data = {
        "format": form,
        "result_id": job.record.id,
        "mlflow_run_id": job.record.mlflow_run_id,
        "board": job.record.board.name,
        "design": job.design and job.design.board.name,
        "line": job.line_name,
        "name": job.name,
        "corner": job.corner,
        "length_m": job.metres,
        "temperature_c": job.model.celsius,
        "valid_band_hz": valid,
        "extrapolated_band_hz": extrapolated,
        "measured_band_hz": list(job.record.band_hz),
        "errors": errors,
        "values": draft.values,
        "materials": materials,
        "lines": draft.lines,
        "statement": statement,
        "warnings": [notice._asdict() for notice in notices],
    }
    if form == STACKUP:
        source = job.stackup and job.stackup.source
        data |= {"stackup_file": source and str(source.resolve()), "layers": draft.layers}
    return Exported({**draft.attached, **draft.write(statement), "export.json": json_text(data)}, data)
