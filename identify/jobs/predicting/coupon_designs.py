"""Coupons that might be built on a board's stack-up, and what a fit of each would give."""

import copy
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ....models import line as line_model
from ....models.constants import INCH, REFERENCE_FREQUENCY
from ....models.materials import SMOOTH
from ...assessment.forecast import forecast
from ...assumptions.board_materials import priors_of
from ...assumptions.settings import Settings
from ...base.errors import InputError
from ...board.board import Board, board_from
from ...board.schema import Line
from ...gms.channel import Channel
from ...gms.multiline import length_tolerance, regress
from ...gms.screening import FEWEST_POINTS
from ...prediction.coupons import Bench
from ...prediction.estimate import Estimate
from ...prediction.factory import expected_model
from ...prediction.model import MaterialModel
from ...prediction.simulation import built_lengths

_LONG_LINES = (4, 6, 8, 12)  # inches
_SHORT_LINE = 2
_IMPEDANCE_ERROR = 0.005  # relative, as two ordinary coupons give it
_WIDTHS = 5
_KEPT_KEYS = ("foil", "finish", "plating")  # of the line whose stack-up is taken


@dataclass(frozen=True)
class Limits:
    narrowest: float
    widest: float
    longest: float


def _pattern(board: Board) -> Line:
    for line in board.lines:
        if line.section and line.is_rough:
            return line
    raise InputError(f"{board.where()} has no rough line with a `section` to take the stack-up from. Add one.")


def limits_of(board: Board, narrowest: float | None, widest: float | None, longest: float) -> Limits:
    """The widths default to a range that suits the stack-up of the first rough line."""
    geometry = board.geometry(_pattern(board))
    to_ground = geometry.below if geometry.has_plane else geometry.gap
    limits = Limits(narrowest or 0.6 * to_ground, widest or 4 * to_ground, longest)
    if limits.narrowest >= limits.widest:
        raise InputError("min_width must lie below max_width. Correct one.")
    return limits


def _channels(board: Board, model: MaterialModel, bench: Bench) -> list[Channel]:
    """The exact γ of each line, with the noise that extraction would find in it."""
    channels = []
    band = board.description.band or (0.0, np.inf)
    for line in board.lines:
        lengths = built_lengths(line.files)
        if len(set(lengths)) < 2 or len(model.lines[line.name].modes) > 2:
            raise InputError(
                f"{board.where(line)} needs one or two traces, and two lengths under `files`, which need not exist yet."
            )
        predictor = model.predictor(model.lines[line.name], bench.frequency)
        passed = np.array([abs(s[:, len(s[0]) // 2 :, 0]) for s in map(predictor.scattering, lengths)])
        power = (passed**2).sum(-1)
        weight = power * np.where(power > (3 * bench.noise) ** 2, 1, 1e-12)
        _, variance, _ = regress(lengths, np.zeros_like(weight), weight)
        # Half of the noise power lies in each part, and S21 and S12 are averaged.
        noise = bench.noise / 2 * np.sqrt(variance)
        usable = (noise * np.ptp(lengths) < 0.3) & (bench.frequency >= band[0]) & (bench.frequency <= band[1])
        if usable.sum() < FEWEST_POINTS:
            raise InputError(
                f"{board.where(line)} would have no usable band. Use shorter lines, less noise or a wider `band`."
            )
        tolerance = length_tolerance([entry.length for entry in line.files])
        at_1_ghz = model.predictor(predictor.spec, np.array([REFERENCE_FREQUENCY])).per_metre()
        for mode, gamma, sign in zip(predictor.spec.modes, predictor.gamma(), (-1.0, 1.0)):
            ohms = float(line_model.impedance(*at_1_ghz, sign)[0].real)
            channel = Channel(
                line.name,
                mode,
                bench.frequency,
                gamma,
                np.array([noise] * 2),
                usable,
                np.ptp(lengths),
                tolerance,
                lengths=tuple(sorted(lengths.tolist())),
                impedance=ohms if board.calibrated and line.section else None,
                impedance_error=_IMPEDANCE_ERROR,
            )
            channels.append(channel)
    return channels


def _line_half_widths(model: MaterialModel, estimate: Estimate, top_frequency: float) -> list[float]:
    """Of loss and delay, relative: the widest that the materials' errors give any line, in the band's top decade."""
    frequency = np.geomspace(top_frequency / 10, top_frequency, 6)
    fitted = MaterialModel(estimate, [], model.conductor, None, model.lines)
    predictors = [fitted.predictor(spec, frequency) for spec in model.lines.values() if spec.geometry]

    def alpha_and_beta(one: Estimate) -> np.ndarray:
        gamma = np.concatenate([predictor.gamma(one) for predictor in predictors])
        return np.array([np.real(gamma), np.imag(gamma)])

    value, half_width = estimate.half_width(alpha_and_beta)
    return (half_width / value).max(axis=(1, 2)).tolist()


def predicted_intervals(board: Board, settings: Settings, bench: Bench) -> dict[str, Any]:
    """The linear 95 % half-widths of a fit of this board, and `score`: the worst over its limit for `identified`."""
    board = board.narrowed(settings.band, None)
    model = expected_model(board, settings, bench.band)
    channels = _channels(board, model, bench)
    expected = forecast(board, channels, settings, model.estimate)
    parameters = {name: one._asdict() for name, one in expected.parameters.items()}
    predicted = {"scenario": expected.scenario, "parameters": parameters, "score": expected.score}
    if any(line.section for line in board.lines):
        loss, delay = _line_half_widths(model, expected.estimate, max(channel.band[1] for channel in channels))
        of_a_built_line = priors_of(board, settings).built_line_dk / 2
        predicted |= {"loss_half_width": loss, "delay_half_width": float(np.hypot(delay, of_a_built_line))}
    return predicted


def _lengths(long_inches: float) -> list[float]:
    return [min(_SHORT_LINE, long_inches / 4), long_inches]


def _line(board: Board, width_um: float, long_inches: float, name: str = "", **more_sizes: str) -> dict[str, Any]:
    """The first rough line's stack-up and tolerances, at another width and other lengths."""
    pattern = _pattern(board)
    section = pattern.section
    assert section
    written = copy.deepcopy(board.written["lines"][board.lines.index(pattern)])
    name = name or f"w{width_um:g}"

    tolerance = section.width[0].tolerance
    sizes = {"width": f"{width_um:g} um" if tolerance is None else f"{width_um:g} +- {tolerance * 1e6:g} um"}
    if section.top_width:
        sizes["top_width"] = f"{width_um + (section.top_width.value - section.width[0].value) * 1e6:g} um"

    suffix = ".s4p" if section.count > 1 or "spacing" in more_sizes else ".s2p"
    loosest = max((entry.length.tolerance or 0 for entry in pattern.files), default=0)
    spread = f" +- {loosest / INCH:g}" if loosest else ""
    files = [{"path": f"{name}_{n:g}in{suffix}", "length": f"{n:g}{spread} in"} for n in _lengths(long_inches)]
    kept = {key: written[key] for key in _KEPT_KEYS if key in written}
    return {"name": name, **kept, "section": written["section"] | sizes | more_sizes, "files": files}


def _with_lines(board: Board, lines: list[dict[str, Any]]) -> Board:
    return board_from(board.movable | {"lines": lines}, stackup=board.stackup)


def _design(board: Board, widths: tuple[float, ...], long_inches: float) -> Board:
    return _with_lines(board, [_line(board, width, long_inches) for width in widths])


def recommend(board: Board, settings: Settings, bench: Bench, limits: Limits) -> tuple[Board, list[dict[str, Any]]]:
    """The best three-width coupon on this stack-up, and the designs that were tried, best first."""
    widths = sorted({float(f"{width * 1e6:.2g}") for width in np.geomspace(limits.narrowest, limits.widest, _WIDTHS)})
    lengths = [inches for inches in _LONG_LINES if inches * INCH <= limits.longest * 1.001] or [limits.longest / INCH]
    tried: dict[tuple[tuple[float, ...], float], dict[str, Any]] = {}

    def score(chosen: tuple[float, ...], long_inches: float) -> float:
        if (chosen, long_inches) not in tried:
            tried[chosen, long_inches] = predicted_intervals(_design(board, chosen, long_inches), settings, bench)
        return tried[chosen, long_inches]["score"]

    best = min(combinations(widths, min(3, len(widths))), key=lambda chosen: score(chosen, lengths[len(lengths) // 2]))
    # Board area costs money: take the shortest line that comes within a tenth of the best.
    lowest = min(score(best, inches) for inches in lengths)
    long_inches = next(inches for inches in lengths if score(best, inches) <= 1.1 * lowest)
    order = sorted(tried, key=lambda key: (key != (best, long_inches), tried[key]["score"]))
    designs = [{"widths_um": list(w), "lengths_in": _lengths(n), **tried[w, n]} for w, n in order]
    return _design(board, best, long_inches), designs


def additions(design: Board, widths_um: list[float], long_inches: float) -> dict[str, Board]:
    """A recommended coupon with one thing more: `repeats`, a `pair`, or a `smooth` line."""
    lines = copy.deepcopy(design.written["lines"])
    repeated = []
    for line in copy.deepcopy(lines):
        again = [entry | {"path": entry["path"].replace("in.s", "in_again.s")} for entry in line["files"]]
        repeated.append(line | {"files": line["files"] + again})
    boards = {"repeats": _with_lines(design, repeated)}

    section = _pattern(design).section
    assert section
    if section.count == 1:
        # Close traces have modes that differ most in their share of in-plane field.
        narrowest = widths_um[0]
        pair = _line(design, narrowest, long_inches, "pair", spacing=f"{narrowest:g} um")
        pair["section"].pop("traces", None)
        boards["pair"] = _with_lines(design, [*lines, pair])

    smooth = _line(design, widths_um[-1], long_inches, "smooth") | {"foil": SMOOTH}
    return boards | {"smooth": _with_lines(design, [*lines, smooth])}
