"""The 95 % bands of what a fitted model predicts: Dk, Df, and each line's loss, delay and impedance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...models import line as line_model
from ...models.constants import REFERENCE_FREQUENCY
from ...models.dielectrics import loss_tangent
from ..assumptions.parameters import Z95
from ..fitting.bins import BINS
from ..fitting.objectives import for_model, gamma_objective
from ..fitting.optimizers.lm import linearise
from ..fitting.residuals import ROWS
from ..gms.channel import Channel, delay_ps_per_in, loss_db_per_in
from ..gms.screening import parts
from ..prediction.estimate import Estimate, above_zero, joint_band
from ..prediction.model import MaterialModel
from ..record import Bands, DielectricBands, DielectricPoint, LineBand
from .intervals import Assessment

_WIDEST = 50.0  # a relative half-width
_IMPEDANCE = 2 * BINS  # its place among a channel's rows
_SUFFIXES = ("", "_low", "_high")


class Accuracy(NamedTuple):
    """Relative 95 % half-widths for lines like the measured ones, from the errors of the materials and the process."""

    loss: float
    delay: float
    impedance: float


class Curves(NamedTuple):
    points: list[DielectricPoint]
    bands: Bands
    materials: dict[str, DielectricBands]
    accuracy: Accuracy


def _inside(frequency: np.ndarray, band: tuple[float, float]) -> list[bool]:
    return ((frequency >= band[0]) & (frequency <= band[1])).tolist()


def _dielectric_bands(
    assessment: Assessment, model: MaterialModel, material: str, frequency: np.ndarray
) -> DielectricBands:
    """They have the shape of the linear errors, and at 1 GHz are the reported intervals."""
    with_reference = np.append(frequency, REFERENCE_FREQUENCY)

    def dk_and_df(estimate: Estimate) -> np.ndarray:
        permittivity = estimate.permittivity(with_reference, material)
        return np.array([np.real(permittivity), loss_tangent(permittivity)])

    values, widths = zip(*(estimate.half_width(dk_and_df) for estimate in (model.estimate, *model.rivals)))
    shares = np.array([1.0, *(other.share for other in assessment.alternatives)])[:, None, None]
    shifts = np.array(values) - values[0]
    below, above = (np.minimum((shares * widths + sign * shifts).max(0) / values[0], _WIDEST) for sign in (-1, 1))

    columns = {"frequency_hz": frequency.tolist(), "measured": _inside(frequency, assessment.problem.band)}
    for row, name in enumerate(("dk", "df")):
        index = assessment.problem.index[model.estimate.materials.prefix(material) + name]
        value, low, high = assessment.interval(index)
        ends = []
        for linear, stated in ((below[row], 1 - low / value), (above[row], high / value - 1)):
            is_known_at_reference = linear[-1] < 1e-9
            ends.append(linear if is_known_at_reference else linear * stated / linear[-1])
        curve = values[0][row]
        columns[name] = curve[:-1].tolist()
        columns[f"{name}_low"] = (curve * np.maximum(1 - ends[0], 1e-6))[:-1].tolist()
        columns[f"{name}_high"] = (curve * (1 + ends[1]))[:-1].tolist()
    return DielectricBands(**columns)


class _Predicted(NamedTuple):
    """By one candidate, as (channels, ROWS): α and β at the bins, then the impedance at 1 GHz."""

    centre: np.ndarray
    half_width: np.ndarray
    from_materials: np.ndarray  # the half-width that what is handed over leaves, with the sizes taken as known


def _predicted(assessment: Assessment, frequency: np.ndarray, unexplained: np.ndarray) -> Iterator[_Predicted]:
    count, objectives = len(assessment.problem.channels), {}
    beyond = np.append(parts(unexplained), [0.0, 0.0])

    def by_channel(rows: np.ndarray) -> np.ndarray:
        return rows[: count * ROWS].reshape(count, ROWS)

    for one in (assessment, *assessment.alternatives):
        if one.problem not in objectives:
            objectives[one.problem] = gamma_objective(one.problem, frequency)
        objective = for_model(one.problem, objectives[one.problem], one.candidate.model)
        uncertain = np.flatnonzero(one.spread.half_widths)
        values, jacobian = linearise(objective, one.candidate.x, uncertain)
        covariance = one.spread.covariance[np.ix_(uncertain, uncertain)]
        widths = []
        for slopes in (jacobian, jacobian * (uncertain < one.problem.unknowns.handed_over_count)):
            variance = np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0)
            widths.append(np.hypot(Z95 * np.sqrt(by_channel(variance)), beyond))
        yield _Predicted(by_channel(values), *widths)


def _impedance_columns(
    model: MaterialModel, channel: Channel, frequency: np.ndarray, ends: np.ndarray
) -> dict[str, list[float]]:
    """`ends` are those of the band at 1 GHz, as shares of the value. They hardly change with frequency."""
    spec = model.lines[channel.line]
    if not model.knows_impedance(spec):
        return {}
    sign = 1.0 if channel.mode == "common" else -1.0
    ohms = line_model.impedance(*model.predictor(spec, frequency).per_metre(), sign).real
    return {f"impedance_ohm{suffix}": (ohms * share).tolist() for suffix, share in zip(_SUFFIXES, (1.0, *ends))}


def _line_bands(assessment: Assessment, model: MaterialModel, frequency: np.ndarray) -> tuple[list[LineBand], Accuracy]:
    problem, unexplained = assessment.problem, model.unexplained(frequency)
    centres, widths, from_materials = map(np.array, zip(*_predicted(assessment, frequency, unexplained)))
    centre = centres[0]
    # Another Dk moves the impedance as it does the delay.
    of_weave = centres[..., _IMPEDANCE] * (np.imag(unexplained)[-1] / centre[:, 2 * BINS - 1])
    for half_widths in (widths, from_materials):
        half_widths[..., _IMPEDANCE] = np.hypot(half_widths[..., _IMPEDANCE], of_weave)
    lowest, highest = joint_band(centres, widths, assessment.weights)
    ends = np.stack([centre, above_zero(centre, centre - lowest), highest], axis=1)

    rows = []
    for channel, own in zip(problem.channels, ends):
        columns = _impedance_columns(model, channel, frequency, own[1:, _IMPEDANCE] / own[0, _IMPEDANCE])
        for suffix, row in zip(_SUFFIXES, own):
            columns[f"loss_db_per_in{suffix}"] = loss_db_per_in(row[:BINS]).tolist()
            columns[f"delay_ps_per_in{suffix}"] = delay_ps_per_in(frequency, 1j * row[BINS : 2 * BINS]).tolist()
        rows.append(
            LineBand(name=channel.line, mode=channel.mode, measured=_inside(frequency, channel.band), **columns)
        )

    low, top = problem.band
    quoted = np.flatnonzero(abs(frequency - np.clip(frequency, max(low, top / 10), top)) <= 0.1 * frequency)
    lowest, highest = joint_band(centres, from_materials, assessment.weights)
    reach = np.maximum(centre - lowest, highest - centre)
    places = (quoted, BINS + quoted, _IMPEDANCE)
    return rows, Accuracy(*(float((reach[:, place] / centre[:, place]).max()) for place in places))


def curves_of(assessment: Assessment, model: MaterialModel, laminates: list[str]) -> Curves:
    """`laminates` are the named ones under test."""
    problem, main = assessment.problem, model.estimate.materials.laminate_name
    low, high = problem.band
    frequency = np.geomspace(min(max(low, 1e7), 1e8), 2 * high, BINS)
    quoted = sorted({1e9, 1e10, *problem.settings.report_at})
    columns = _dielectric_bands(assessment, model, main, np.append(frequency, quoted)).to_dict()
    points = [DielectricPoint(**{key: row[BINS + n] for key, row in columns.items()}) for n in range(len(quoted))]
    lines, accuracy = _line_bands(assessment, model, frequency)
    bands = Bands(**{key: row[:BINS] for key, row in columns.items()}, lines=lines)
    return Curves(
        points, bands, {name: _dielectric_bands(assessment, model, name, frequency) for name in laminates}, accuracy
    )
