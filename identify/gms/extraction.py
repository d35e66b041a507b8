"""Extract every line of a board, and check the measurements against what the board file says."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...models.constants import REFERENCE_FREQUENCY
from ...models.fields.solution import SIZE_STEP
from ...models.roughness import skin_depth
from ..base.cache import solved_inductances
from ..base.errors import Held, InputError, Notices, band_text
from ..board.board import Board
from ..board.finishes import plated_layers
from ..board.schema import Line
from ..board.sizes import size_tolerances
from ..record import LossMethod, QuotedLoss
from .alarms import Alarms, Fault
from .channel import Channel
from .delta_l import delta_l
from .multiline import Coupons
from .preparing.loading import Evidence
from .quoted_loss import quoted_loss
from .sources.from_files import channels_from_files
from .sources.from_table import channels_from_table
from .sources.from_waveforms import channels_from_waveforms

QUOTED_FREQUENCIES = (4e9, 8e9, 12.89e9, 16e9)
MOST_IMPEDANCE_ERROR = 0.07
_ETCHED_SIDES = 0.03  # by so much sloping sides usually raise an impedance


@dataclass(frozen=True)
class Extraction:
    """A board's measured propagation constants: a channel for each line and mode."""

    board: Board
    channels: list[Channel]
    evidence: Evidence
    warnings: Notices
    faults: list[Fault] = field(default_factory=list)

    def quoted_losses(self, extra: tuple[float, ...] = ()) -> list[dict[str, Any]]:
        """`loss_quotes`, as the rows of loss.csv."""
        return [quote.to_dict() for quote in self.loss_quotes(extra)]

    def loss_quotes(self, extra: tuple[float, ...] = (), method: LossMethod = "local") -> list[QuotedLoss]:
        """The smoothed loss per inch with its uncertainty, where the band has them."""
        frequencies, quotes = sorted({*QUOTED_FREQUENCIES, *extra}), []
        for channel in self.channels:
            if method == "local":
                quotes += [quoted_loss(channel, frequency) for frequency in frequencies]
            elif curve := delta_l(channel, self.board.description.band):
                quotes += map(curve.quote, frequencies)
        return [quote for quote in quotes if quote]


def _channels(board: Board, line: Line, evidence: Evidence, alarms: Alarms, slowness: float) -> list[Channel]:
    description = board.description
    lengths = sorted((entry.length for entry in (*line.files, *line.waveforms)), key=lambda length: length.value)
    highest = max([16.0, *(1.5 * point.dk.value for point in description.datasheet)])
    coupons = Coupons(line.name, [], lengths, np.zeros(0), description.band or (0.0, np.inf), highest)
    if slowness:
        return channels_from_files(board, line, replace(coupons, trace_slowness=slowness), evidence, alarms)
    if line.table:
        return channels_from_table(board, line, line.table, coupons, alarms)
    if line.deembedded:
        if lengths[0].value < 1e-6:
            raise InputError(
                f"{board.where(line)} is `deembedded`, so each `length` is its own, above zero. Correct it."
            )
    elif not lengths or lengths[-1].value - lengths[0].value < 1e-6:
        raise InputError(
            f"{board.where(line)} has {'only one length' if lengths else 'no measurements'}. The launches cancel only "
            "between two different lengths: list at least two under `files`. For one file of a bare line, with no "
            "launches in it, state `deembedded: true`."
        )
    if line.files:
        return channels_from_files(board, line, coupons, evidence, alarms)
    return channels_from_waveforms(board, line, coupons, alarms)


def _impedance_of_sizes(board: Board, line: Line, channel: Channel, ohms: float, notices: Notices) -> float:
    """Z0 = L·v needs no material model: the solver gives L, and the measurement v."""
    geometry = board.geometry(line)
    loop = np.array([1.0, -1.0])[: len(geometry.widths)]  # the currents of one trace, or of a pair's odd mode
    inductance, *resized = solved_inductances(geometry, skin_depth(REFERENCE_FREQUENCY)) @ loop @ loop
    expected = float(inductance / channel.slowness)
    slopes = np.log(np.array(resized) / inductance) / SIZE_STEP
    tolerances = size_tolerances(board, line)
    explained = sum(abs(slope * tolerances[name] / size) for slope, (name, size) in zip(slopes, geometry.sizes.items()))
    if ohms > expected:
        # Rough copper adds inductance, about as it adds loss.
        gamma = np.interp(REFERENCE_FREQUENCY, channel.frequency[channel.usable], channel.gamma[channel.usable])
        explained += _ETCHED_SIDES + 2 * abs(gamma.real / gamma.imag)
    if abs(np.log(ohms / expected)) > MOST_IMPEDANCE_ERROR + explained:
        may_lack_plane = geometry.kind == "coplanar" and geometry.has_plane and ohms > expected
        hint = " If there is no plane under the line, add `planes: []` to its section." if may_lack_plane else ""
        notices.add(
            "impedance_mismatch",
            f"{board.where(line)}: the reflections {band_text(channel.frequency)} show {ohms:.1f} ohm, but the stated "
            f"sizes give {expected:.1f} ohm. A wrong width or height is the likely cause, and it would bias Df and "
            f"the roughness; measure a cross-section.{hint}",
        )
    return expected


def _impedances(board: Board, line: Line, channel: Channel, ohms: float, notices: Notices) -> dict[str, float]:
    found = {"tdr": ohms, "uncertainty": 1.96 * channel.impedance_error * ohms}
    return found | ({"solver": _impedance_of_sizes(board, line, channel, ohms, notices)} if line.section else {})


def _check_finish(board: Board, line: Line, notices: Notices) -> None:
    finish = line.finish or board.description.finish or ""
    outer = not line.section or not (line.section.above or line.section.cover)
    modelled = "nickel" in plated_layers(board, line, from_finish=True)
    named = re.search(r"enig|enepig|nickel|hard.?gold|\bni(\b|au|pd|p\b)", finish, re.IGNORECASE)
    if line.plating or not outer or not (modelled or named):
        return
    if modelled:
        advice = (
            "A fit with assume=factory, the default, models the finish's usual layers, and `plating` states the real "
            "ones. With assume=ideal, its loss will be taken for roughness."
        )
    else:
        advice = (
            "Its loss will be taken for roughness. To model it, give the line a `section` and its `plating`; or "
            "identify roughness on a stripline or on bare copper."
        )
    notices.add(
        "nickel_finish",
        f"{board.where(line)}: the finish '{finish}' holds nickel, which is magnetic and lossy over the whole band. "
        f"{advice}",
    )


def extract_board(
    board: Board, traces: Mapping[str, float] | None = None, *, unread: dict[str, str] | None = None
) -> Extraction:
    """`traces` names the lines to read as one trace with its launches, each with the β/ω that a model gives it.

    Given `unread`, a line that cannot be read is left out and entered there with the cause, if another can be.
    """
    board.inputs()  # a missing file shows before any slow work
    evidence = Evidence()
    notices, last = Notices(), Held()
    faults = []
    channels = []
    for line in board.lines:
        slowness = (traces or {}).get(line.name, 0.0)
        try:
            found = _channels(board, line, evidence, Alarms(line.name, notices, faults, last), slowness)
        except InputError as error:
            if unread is None:
                raise
            unread[line.name] = str(error)
            continue
        channels += found
        _check_finish(board, line, notices)
        if found[0].impedance and found[0].mode != "common" and not slowness:
            evidence.impedances[line.name] = _impedances(board, line, found[0], found[0].impedance, notices)
    if unread and not channels:
        raise InputError(" ".join(dict.fromkeys(unread.values())))
    if unread:  # once more, so that nothing of those lines stays in the evidence
        return extract_board(
            board.narrowed(None, [line.name for line in board.lines if line.name not in unread]), traces
        )
    for notice in last:
        notices.add(*notice)
    return Extraction(board, channels, evidence, notices, faults)
