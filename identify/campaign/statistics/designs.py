"""Boards of one design, with their curves on one grid. They share their errors, so they can be told apart finely."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...board.board import Board
from ...board.schema import Line
from ...gms.robust import trend
from ...prediction.conditions import ROOM_CELSIUS
from ..board_summary import Curve, Member
from .hierarchy import numbered, regressed, temperature_terms

_SAME_SIZE = 0.1  # in log size: sections so near are one design, made or measured a little differently
# Keys that tell of one board or of its measurement. Boards of one design agree in all the others.
_OF_THE_BOARD = {"name", "lot", "labels", "limits", "temperature", "conductivity", "etch", "lines", "format"}
_OF_THE_BOARD |= {"datasheet", "measured_dk", "band", "calibrated", "switch_terms"}
_OF_THE_LINE = {"name", "limits", "budget", "impedance", "dc_resistance", "section", "files", "waveforms", "table"}


class Trace(NamedTuple):
    """One mode of one of a design's lines."""

    place: int  # of the line, among a board's lines in the order of their names
    mode: str
    points: slice  # of the design's grid
    has_delay: bool


def lines_of(board: Board) -> list[Line]:
    return sorted(board.lines, key=lambda line: line.name)


def stack_up(board: Board) -> str:
    """Equal for boards that name the same materials in the same way."""
    described = {key: value for key, value in board.description if key not in _OF_THE_BOARD}
    if board.stackup:  # each layer's lines take other materials from it
        described |= {key: board.written.get(key) for key in ("materials", "constructions", "foils")}
        described["stackup"] = (board.stackup.stackup.layers, board.stackup.stackup.finish)
    return repr(described)


def _kind_and_sizes(board: Board) -> tuple[str, np.ndarray]:
    kinds, sizes = [stack_up(board)], []
    for line in lines_of(board):
        kinds.append(repr([(key, value) for key, value in line if key not in _OF_THE_LINE]))
        if line.section:
            geometry = board.geometry(line)
            kinds.append(
                repr((line.section.layer, geometry.kind, len(geometry.widths), geometry.terms, list(geometry.sizes)))
            )
            sizes += geometry.sizes.values()
        else:
            kinds.append(line.name)
    return " ".join(kinds), np.log(np.abs(sizes))


def _celsius(members: Sequence[Member]) -> np.ndarray:
    """A board that states no temperature is taken to have been in a room."""
    stated = [member.board.description.temperature for member in members]
    return np.array([ROOM_CELSIUS if one is None else one for one in stated])


@dataclass(frozen=True)
class Design:
    members: list[Member]
    log_sizes: np.ndarray  # (boards, sizes), as stated
    traces: list[Trace]
    frequency: np.ndarray  # (points): trace after trace
    gamma: np.ndarray  # (boards, points), 1/m
    noise: np.ndarray  # (boards, 2, points)
    reference: Member  # a typical board, whose sizes and line names stand for all
    celsius: float | None  # the temperature that the campaign is referred to

    @cached_property
    def lots(self) -> np.ndarray:
        return numbered([member.lot for member in self.members])

    @cached_property
    def board_celsius(self) -> np.ndarray:
        return _celsius(self.members)

    @cached_property
    def temperature_terms(self) -> np.ndarray:
        return temperature_terms(self.board_celsius - (ROOM_CELSIUS if self.celsius is None else self.celsius))

    def at_reference_temperature(self, values: np.ndarray) -> np.ndarray:
        """Values with a row for each board, less what temperature is seen to do to them. NaN stays NaN."""
        known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        terms = self.temperature_terms
        return values - terms @ regressed(values[known], terms[known], numbered(self.lots[known]))

    @cached_property
    def steady_gamma(self) -> np.ndarray:
        return self.at_reference_temperature(self.gamma)

    @cached_property
    def typical(self) -> np.ndarray:
        return np.median(np.real(self.gamma), axis=0) + 1j * np.median(np.imag(self.gamma), axis=0)

    @cached_property
    def typical_noise(self) -> np.ndarray:
        return np.median(self.noise, axis=0)

    @property
    def has_own_sizes(self) -> bool:
        """Whether the boards state sizes that differ."""
        return bool(np.ptp(self.log_sizes, axis=0).any())

    def line_name(self, trace: Trace) -> str:
        return lines_of(self.reference.board)[trace.place].name

    def impedances(self, trace: Trace) -> np.ndarray:
        """(2, boards): each board's, in ohm, and its relative standard deviation. NaN where none shows."""
        curves = [member.curves[lines_of(member.board)[trace.place].name, trace.mode] for member in self.members]
        return np.array([(one.impedance, one.impedance_error) if one.impedance else (np.nan,) * 2 for one in curves]).T

    def only(self, kept: np.ndarray) -> "Design":
        members = [member for member, keep in zip(self.members, kept) if keep]
        return replace(
            self, members=members, log_sizes=self.log_sizes[kept], gamma=self.gamma[kept], noise=self.noise[kept]
        )


def _on_one_grid(curves: list[Curve]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frequencies that nine boards in ten reach, and each board's γ and noise there."""
    by_top = sorted(curves, key=lambda curve: curve.frequency[-1])
    shortest = by_top[len(curves) // 10]
    lowest = np.quantile([curve.frequency[0] for curve in curves], 0.9, method="higher")
    grid = shortest.frequency[shortest.frequency >= 0.8 * lowest]
    if len(grid) < len(shortest.frequency) / 4:
        grid = shortest.frequency
    smooth = trend(shortest.frequency, shortest.gamma, 1 / shortest.noise[0])
    on_grid = smooth(grid)
    gamma, noise = [], []
    for curve in curves:
        # What is left beside a smooth curve interpolates well. Past a board's band its level is carried on.
        near = (curve.frequency >= 0.8 * grid[0]) & (curve.frequency <= 1.05 * grid[-1])
        near |= not near.any()
        frequency, measured = curve.frequency[near], curve.gamma[near]
        expected = smooth(frequency)
        carried = np.real(on_grid) * np.real(measured).sum() / np.real(expected).sum()
        carried = carried + 1j * np.imag(on_grid) * np.imag(measured).sum() / np.imag(expected).sum()
        inside = (grid >= 0.8 * frequency[0]) & (grid <= 1.05 * frequency[-1])
        excess = grid * np.interp(grid, frequency, (measured - expected) / frequency)
        gamma.append(np.where(inside, on_grid + excess, carried))
        noise.append([np.interp(grid, curve.frequency, part) for part in curve.noise])
    return grid, np.array(gamma), np.array(noise)


def _design(members: list[Member], log_sizes: np.ndarray, celsius: float | None) -> Design:
    by_place = []
    for member in members:
        places = {line.name: place for place, line in enumerate(lines_of(member.board))}
        by_place.append({(places[line], mode): curve for (line, mode), curve in member.curves.items()})
    traces, parts, start = [], [], 0
    for key in by_place[0]:
        if all(key in curves for curves in by_place):
            curves = [own[key] for own in by_place]
            parts.append(_on_one_grid(curves))
            points = slice(start, start + len(parts[-1][0]))
            traces.append(Trace(key[0], key[1], points, all(curve.has_delay for curve in curves)))
            start = points.stop
    frequency, gamma, noise = (np.concatenate(part, axis=-1) for part in zip(*parts))
    size_distance = abs(log_sizes - np.median(log_sizes, axis=0)).sum(axis=1)
    loss = np.real(gamma).sum(axis=1)
    reference = members[np.lexsort([abs(loss - np.median(loss)), size_distance.round(6)])[0]]
    return Design(members, log_sizes, traces, frequency, gamma, noise, reference, celsius)


def _reference_celsius(members: Sequence[Member]) -> float | None:
    """Where most boards were measured, or of equal groups the one nearest to a room's temperature."""
    if all(member.board.description.temperature is None for member in members):
        return None
    celsius = _celsius(members)
    groups = [celsius[abs(celsius - centre) <= 5] for centre in np.unique(celsius.round())]
    most = max(map(len, groups))
    medians = [float(np.median(group)) for group in groups if len(group) >= most / 2]
    return min(medians, key=lambda median: abs(median - ROOM_CELSIUS))


def _with_lines(member: Member, lines: Sequence[str]) -> Member:
    loss = [row for row in member.loss if row["line"] in lines]
    curves = {key: curve for key, curve in member.curves.items() if key[0] in lines}
    return replace(member, board=member.board.narrowed(None, lines), loss=loss, curves=curves)


def comparable(members: Sequence[Member]) -> list[Member]:
    """Boards that describe the same lines are compared on those that most of them have. One with fewer is left out."""

    def described(member: Member) -> frozenset[str]:
        return frozenset(line.name for line in member.board.description.lines)

    read = [frozenset(line.name for line in member.board.lines) for member in members]
    counts = Counter(zip(map(described, members), read))
    usual = dict(sorted(counts, key=lambda pair: (counts[pair], len(pair[1]))))  # the commonest comes last, and stays
    return [
        _with_lines(member, sorted(usual[described(member)]))
        for member, own in zip(members, read)
        if own >= usual[described(member)]
    ]


def designs_of(members: Sequence[Member]) -> list[Design]:
    """The one with most boards first. Boards keep their order."""
    kinds: dict[str, list[list[tuple[Member, np.ndarray]]]] = {}
    for member in members:
        kind, sizes = _kind_and_sizes(member.board)
        first_modes = sorted({mode for _, mode in member.curves} - {"common"})
        groups = kinds.setdefault(f"{kind} {first_modes}", [])
        alike = next((group for group in groups if (abs(group[0][1] - sizes) <= _SAME_SIZE).all()), None)
        if alike is None:
            groups.append([(member, sizes)])
        else:
            alike.append((member, sizes))
    celsius = _reference_celsius(members)
    groups = sorted((group for groups in kinds.values() for group in groups), key=len, reverse=True)
    return [_design([one for one, _ in group], np.array([sizes for _, sizes in group]), celsius) for group in groups]
