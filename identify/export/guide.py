"""For the report: how to take a model into each tool, and the error that remains there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.errors import log
from ..record import Record
from .job import Draft, Job
from .reference import DELAY_ERROR, LOSS_ERROR
from .tools import ads, ansys, cst, kicad, openems, polar, pyedb, simbeor

_LATER = "stated by the export"
_TOOLS: dict[str, Callable[[Job], Draft]] = {
    "Ansys HFSS, Q2D, SIwave": ansys.ansys,
    "Ansys, typed in or through pyedb": pyedb.pyedb,
    "Simbeor": simbeor.simbeor,
    "Polar Si9000": polar.polar,
    "Keysight ADS": ads.ads,
    "CST": cst.cst,
    "openEMS": openems.openems,
    "KiCad": kicad.kicad,
}


class Use(NamedTuple):
    """A row of the report's table, all in plain text."""

    tool: str
    values: list[str]  # to type
    command: str
    error: str


def _material_row(job: Job, tool: str) -> Use:
    command = f"gmsfit export RUN format={_TOOLS[tool].__name__}"
    try:
        with np.errstate(divide="raise", invalid="raise"):
            draft = _TOOLS[tool](job)
            errors = draft.read(draft.write(draft.notes)).errors
    except Exception as error:  # a fit's result must never be lost to its report
        log.debug("The report has no values for %s: %r", tool, error)
        return Use(tool, [], command, _LATER)
    return Use(tool, draft.typed, command, f"{errors[LOSS_ERROR]:.3f} dB/in, {errors[DELAY_ERROR]:.2f} ps/in")


def _line_rows(record: Record) -> list[Use]:
    line = " line=NAME" if len(record.model["lines"]) > 1 else ""
    return [
        Use("Any tool that reads S-parameters", [], f"gmsfit export RUN format=touchstone{line} length=2in", "none"),
        Use("ngspice and other SPICE", [], f"gmsfit export RUN format=spice{line} length=2in", _LATER),
        Use("HSPICE", [], f"gmsfit export RUN format=hspice{line}", _LATER),
        Use("IEEE 802.3 COM", [], f"gmsfit export RUN format=com{line}", _LATER),
    ]


def ways_to_use(record: Record) -> list[Use]:
    """Lines with no section give no materials, so they have only the rows for a line."""
    if not any(line["geometry"] for line in record.model["lines"]):
        return _line_rows(record)
    job = Job(record)
    qucs = Use("Qucs", [], "gmsfit export RUN format=qucs", _LATER)  # its closed forms would load scikit-rf
    whole = Use("The design's stack-up", [], "gmsfit export RUN format=stackup", _LATER)
    by_layer = [whole] if record.stackup and record.stackup.materials else []
    return [*by_layer, *(_material_row(job, tool) for tool in _TOOLS), qucs, *_line_rows(record)]
