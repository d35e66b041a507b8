"""A board's propagation constants and GMS-parameters, with no fit."""

from dataclasses import dataclass

import numpy as np

from ..assumptions.settings import Settings
from ..base.output import Files, json_text, records_text, slug
from ..board.board import Board
from ..gms.channel import Channel
from ..gms.extraction import Extraction, extract_board
from ..readers.touchstone import touchstone_text
from ..report.figures.run_figures import FitCurves, fit_plot, tdr_plot
from .loss_limits import Judgement, judge
from .predicting.sizing import with_target_sizes
from .results.gamma_file import GAMMA_FILE, gamma_table


def _gms_file(channel: Channel) -> Files:
    transmission = np.exp(-channel.gamma[channel.usable] * channel.length)
    s = transmission[:, None, None] * [[0, 1], [1, 0]]
    remarks = [
        f"GMS-parameters of {channel.length * 1e3:.6g} mm, usable points only.",
        "The reference is the mode's own impedance; R 50 is a placeholder.",
    ]
    mode = "" if channel.mode == "single" else f"_{channel.mode}"
    return {f"{slug(channel.line)}{mode}_gms.s2p": touchstone_text(channel.frequency[channel.usable], s, remarks)}


@dataclass(frozen=True)
class Extracted:
    extraction: Extraction
    judgement: Judgement

    def files(self, report: bool) -> Files:
        extraction = self.extraction
        evidence = extraction.evidence
        curves = FitCurves(extraction.channels)
        files: Files = {GAMMA_FILE: gamma_table(curves)}
        for channel in extraction.channels:
            if channel.has_delay and channel.usable.any():
                files |= _gms_file(channel)
        warnings = [notice._asdict() for notice in extraction.warnings]
        quality = {"files": evidence.files, "impedance": evidence.impedances, "warnings": warnings}
        quotes, limits, impedances = ([row.to_dict() for row in rows] for rows in self.judgement)
        if limits:
            quality["limits"] = limits
        files["quality.json"] = json_text(quality)
        files |= {
            name: records_text(rows) for name, rows in (("loss.csv", quotes), ("impedance.csv", impedances)) if rows
        }
        if report:
            from ..report.figures.pictures import picture  # loads Matplotlib

            files["gamma.png"] = picture(fit_plot(curves))
            if tdr := tdr_plot(extraction):
                files["tdr.png"] = picture(tdr)
        return files


def extract_lines(board: Board, settings: Settings) -> Extracted:
    extraction = extract_board(with_target_sizes(board.narrowed(settings.band, settings.lines)))
    return Extracted(extraction, judge(extraction, settings, extraction.warnings))
