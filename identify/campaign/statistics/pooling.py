"""The campaign's one model: an ordinary fit to the boards' mean curves, with their scatter added to its errors."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...assumptions.parameters import Z95
from ...base.cache import code_digest
from ...base.errors import Notices
from ...base.output import write_atomically
from ...board.board import Board, board_from
from ...fitting.bins import binned
from ...gms.channel import Channel
from ...gms.extraction import Extraction, extract_board
from ...gms.robust import running_mean, trend
from ...gms.screening import parts
from ...jobs.identification import identify
from ...jobs.predicting.sizing import with_target_sizes
from ...jobs.results.result import Result
from ...prediction.estimate import Estimate, independent_errors
from ..messages import quietly
from ..stored_arrays import content_digest, digest, packed, unpacked
from .changes import DELAY, LARGE, LOSS, Response, level_weights, stacked
from .designs import Design, Trace, stack_up
from .hierarchy import Scatter, board_weights, numbered, scatter_of

_MOST_LINES = 16  # in the common fit, unless the first design alone has more
_SAME_LAMINATE = 0.05  # the difference in Dk beyond which another design is taken to be of another material
_REMEMBERED_FITS = 4
_SHARED_BY_IMPEDANCES = 0.3  # the least share of one board's error of impedance that all have in common
_RIPPLE_BINS = 4  # on each side
_STEP = 1e-4  # of a standard deviation
_OF_ONE_BOARD = ("lot", "labels", "limits", "temperature", "band")


class Pool(NamedTuple):
    """How the boards' mean is fitted."""

    config: Mapping[str, Any]
    title: str
    memory: Path | None = None  # a folder for the last few fits, so that the same mean is not fitted twice


class CommonFit(NamedTuple):
    result: Result
    names: list[dict[str, str]]  # for each design, its lines' names in the fit

    def responses(self, designs: Sequence[Design]) -> list[Response]:
        return [Response(design, self.result.model, names) for design, names in zip(designs, self.names)]


def poolable(designs: Sequence[Design]) -> list[bool]:
    """Which designs are of the first one's material, as far as one fit can take them."""

    def median_dk(design: Design) -> float:
        return float(np.median([member.row["dk"] for member in design.members if member.row["dk"]] or [np.nan]))

    first, chosen, lines = designs[0], [True], len(designs[0].reference.board.lines)
    for design in designs[1:]:
        board = design.reference.board
        is_alike = stack_up(board) == stack_up(first.reference.board)
        if not all(line.section and line.section.layer for line in board.lines):  # or the stack-up says what it is
            is_alike = is_alike and abs(median_dk(design) / median_dk(first) - 1) <= _SAME_LAMINATE
        chosen.append(is_alike and lines + len(board.lines) <= _MOST_LINES)
        lines += len(board.lines) if chosen[-1] else 0
    return chosen


def _joint_board(designs: Sequence[Design], title: str) -> tuple[Board, list[dict[str, str]]]:
    """The first design's reference board with every design's lines, and those lines' new names."""
    first = designs[0].reference.board
    written = {key: value for key, value in first.written.items() if key not in _OF_ONE_BOARD}
    written |= {"name": f"{title}, pooled", "lines": []}
    if designs[0].celsius is not None:
        written["temperature"] = f"{designs[0].celsius:.6g} C"
    names, files = [], {}
    for number, design in enumerate(designs, 1):
        board = design.reference.board
        taken = {name for earlier in names for name in earlier.values()}
        names.append({one.name: f"{one.name}-design{number}" if one.name in taken else one.name for one in board.lines})
        for line, entry in zip(board.description.lines, board.written["lines"]):
            if line.name in names[-1]:
                own = {key: value for key, value in entry.items() if key != "limits"}
                written["lines"].append(own | {"name": names[-1][line.name]})
        files |= board.inputs()
    return with_target_sizes(replace(board_from(written, stackup=first.stackup), moved=files)), names


def _mean_impedance(design: Design, trace: Trace) -> dict[str, float | None]:
    """Of a board's own error, what its scatter does not show is taken to be shared by all."""
    ohms, errors = design.impedances(trace)
    known = np.isfinite(ohms)
    if 2 * known.sum() < len(known):
        return {"impedance": None}
    weights, logs = board_weights(numbered(design.lots[known])), np.log(ohms[known])
    own = np.median(errors[known]) ** 2
    random = min(own * (1 - _SHARED_BY_IMPEDANCES**2), float(np.var(logs)))
    error = np.sqrt(own - random + random * (weights @ weights))
    return {"impedance": float(np.exp(weights @ logs)), "impedance_error": float(error)}


def _noise_of_mean(design: Design, trace: Trace, gamma: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Ripple that the boards share does not average away. It stays noise, up to as much as one board has."""
    frequency, of_one = design.frequency[trace.points], design.typical_noise[:, trace.points]
    averaged = np.linalg.norm(design.noise[..., trace.points] * weights[:, None, None], axis=0)
    excess = parts(gamma - trend(frequency, gamma, 1 / of_one[0])(frequency))
    shared = np.sqrt([running_mean(part**2, _RIPPLE_BINS).clip(0) for part in excess])
    return np.maximum(averaged, np.minimum(shared, of_one))


def _mean_channels(design: Design, typical: Extraction, names: Mapping[str, str]) -> list[Channel]:
    """The reference board's channels, with the means of all. What the boards share stays as uncertain."""
    weights = board_weights(design.lots)
    boards = int(1 / (weights @ weights) + 1e-6)
    channels = []
    for trace in design.traces:
        own = next(one for one in typical.channels if (one.line, one.mode) == (design.line_name(trace), trace.mode))
        gamma = weights @ design.steady_gamma[:, trace.points]
        channels.append(
            replace(
                own,
                line=names[own.line],
                frequency=design.frequency[trace.points],
                gamma=gamma,
                noise=_noise_of_mean(design, trace, gamma, weights),
                usable=np.ones(len(gamma), bool),
                scatter=(own.scatter[0] / np.sqrt(boards), own.scatter[1] / np.sqrt(boards)),
                lengths=tuple(sorted(own.lengths * boards)),
                boards=boards,
                least_ripple=tuple(binned(own).ripple.tolist()),
                **_mean_impedance(design, trace),
            )
        )
    return channels


def _impedance_evidence(channels: Sequence[Channel], typical: Extraction, names: Mapping[str, str]) -> dict[str, Any]:
    of_reference = {names[line]: found for line, found in typical.evidence.impedances.items()}
    return {
        one.line: of_reference.get(one.line, {})
        | {"tdr": one.impedance, "uncertainty": Z95 * one.impedance_error * one.impedance}
        for one in channels
        if one.impedance and one.mode != "common"
    }


def _shared_codes(design: Design) -> set[str]:
    """The warnings of most boards. A fault that they share does not average away."""
    codes = [code for member in design.members for code in member.row["warnings"].split()]
    return {code for code in set(codes) if 2 * codes.count(code) >= len(design.members)}


def _fitted(mean: Extraction, config: Mapping[str, Any], memory: Path | None) -> Result:
    facts = (mean.channels, mean.evidence.impedances, mean.warnings, mean.faults)
    stackup = repr(mean.board.stackup)
    key = digest([content_digest(facts), mean.board.written, stackup, config, code_digest("models", "identify")])
    if memory and (stored := unpacked(key, memory / f"{key}.npz")):
        data, modelled, adjusted = stored
        (memory / f"{key}.npz").touch()
        return Result(data | {"id": secrets.token_hex(8)}, mean, modelled, adjusted)
    result = identify(mean, config)
    if memory:
        write_atomically(memory / f"{key}.npz", packed(key, (result.data, result.modelled, result.adjusted)))
        for path in sorted(memory.glob("*.npz"), key=lambda path: path.stat().st_mtime_ns)[:-_REMEMBERED_FITS]:
            path.unlink()
    return result


def fit_mean(designs: Sequence[Design], pool: Pool) -> CommonFit:
    """One fit, so that one roughness model is chosen on all the data, and what the boards share counts once."""
    board, names = _joint_board(designs, pool.title)
    config = {**pool.config, "loss_method": "local"}  # a Delta-L curve is of one coupon's raw points
    channels, warnings, faults, impedances = [], Notices(), [], {}
    with quietly():
        extractions = [extract_board(design.reference.board) for design in designs]
        for design, typical, own_names in zip(designs, extractions, names):
            channels += (own := _mean_channels(design, typical, own_names))
            impedances |= _impedance_evidence(own, typical, own_names)
            shared = _shared_codes(design)
            warnings += [notice for notice in typical.warnings if notice.code in shared]
            faults += [fault._replace(line=own_names[fault.line]) for fault in typical.faults if fault.code in shared]
        # The checks of one board's files say nothing of the campaign's.
        evidence = replace(extractions[0].evidence, files=[], traces={}, impedances=impedances)
        mean = Extraction(board, channels, evidence, warnings, faults)
        # How built lines scatter is measured here, and so is not assumed as well.
        if "built_line_dk" in config["assume"]:
            config = {**config, "assume": config["assume"] | {"built_line_dk": "0 %", "built_line_loss": "0 %"}}
        return CommonFit(_fitted(mean, config, pool.memory), names)


def _groups(designs: Sequence[Design]) -> np.ndarray:
    return numbered([(number, lot) for number, design in enumerate(designs) for lot in design.lots])


def scatter_about_means(designs: Sequence[Design], values: Sequence[np.ndarray]) -> Scatter:
    """Of some values of each design's boards. Where no lot has two boards, each board counts as one of one lot."""
    departures = [own - board_weights(design.lots) @ own for design, own in zip(designs, values)]
    groups = _groups(designs)
    if groups.max() + 1 == len(groups):
        groups = np.concatenate([np.full(len(design.members), number) for number, design in enumerate(designs)])
    return scatter_of(np.concatenate(departures), groups, len(designs))


def _top_up(response: Response, slopes: np.ndarray, covariance: np.ndarray, quantity: str) -> np.ndarray:
    """The covariance to add, so that the design's lines scatter in the model as much as they do in fact."""
    design = response.design
    weights = np.array(list(level_weights(design, quantity).values()))
    if not len(weights):
        return 0 * covariance
    levels = weights @ slopes
    direction = covariance @ levels.mean(axis=0)  # in which the parameters are seen to move with this quantity
    modelled = levels @ covariance @ levels.T
    scatter = scatter_about_means([design], [stacked(design.steady_gamma) @ weights.T])
    shortfall = np.trace(scatter.of_new_board(modelled)[0] - modelled)
    return max(shortfall, 0.0) / (((levels @ direction) ** 2).sum() + 1e-100) * np.outer(direction, direction)


def scatter_errors(responses: Sequence[Response], estimate: Estimate) -> list[dict[str, float]]:
    """What a new board of a new lot adds to an estimate's errors, with the parameters' trade-offs kept."""
    designs = [response.design for response in responses]
    unit = responses[0].usual
    slopes = [response.slopes(estimate) for response in responses]
    changes = [
        stacked(response.design.steady_gamma) @ response.projection(own).T * response.usual / unit
        for response, own in zip(responses, slopes)
    ]
    scatter = scatter_about_means(designs, changes)
    # A parameter that only some designs see scatters by what those show.
    seen = np.array([abs(own).max(axis=0) > 0 for own in slopes])
    shares = np.average(seen, axis=0, weights=[len(design.members) for design in designs])
    widening = np.where(shares > 0, 1 / np.sqrt(shares.clip(1e-9)), 0.0)
    covariance = scatter.of_new_board(np.diag(shares))[0] * np.outer(widening, widening)
    for quantity in (LOSS, DELAY):
        covariance = covariance + _top_up(responses[0], slopes[0], covariance, quantity)

    # The scatter is itself estimated, so the band is Student's. Its degrees of freedom are those of the loss.
    loss = np.mean(list(level_weights(designs[0], LOSS).values()), axis=0) @ slopes[0]
    of_loss = scatter_about_means(designs, [own @ loss[:, None] for own in changes])
    degrees = max(of_loss.of_new_board(np.array([[loss @ loss]]))[1][0], 1.0)
    covariance = covariance * (special.stdtrit(degrees, 0.975) / Z95) ** 2
    return independent_errors(list(responses[0].scales), covariance * np.outer(unit, unit))


def _moved(values: Mapping[str, float], changes: Mapping[str, float], times: float = 1.0) -> dict[str, float]:
    return dict(values) | {name: values.get(name, 0.0) + times * change for name, change in changes.items()}


def as_built(response: Response, estimate: Estimate, length_error: float) -> Estimate:
    """The estimate for boards of the same process as the design's.

    An error that they share, such as traces narrower than drawn, leaves the materials in doubt but not the loss of
    these lines, which was measured. So each error, and a rival's values, get the least change that undoes their effect
    on these lines. Where the fit moved the sizes, the gap to the stated ones is one more error. So is
    `length_error`, the relative standard deviation that the coupons' lengths give to the measurement itself.
    """
    projection = response.usual[:, None] * response.projection(response.slopes(estimate), LARGE)

    def behind(change: np.ndarray) -> dict[str, float]:
        return dict(zip(response.scales, (projection @ change).tolist()))

    centre, errors = response.gamma(estimate), []
    for error in estimate.errors:
        effect = (response.gamma(estimate.with_values(**_moved(estimate.values, error, _STEP))) - centre) / _STEP
        errors.append(_moved(error, behind(effect), -1))
    errors += [behind(response.change_at_stated_sizes()), behind(length_error * centre)]
    values = _moved(estimate.values, behind(centre - response.gamma(response.model.estimate)), -1)
    is_near = all(abs(values[name] - estimate.values[name]) < scale / 2 for name, scale in response.scales.items())
    return replace(estimate, values=values if is_near else estimate.values, errors=errors)
