"""A board's fit, laid out as arrays: its parameters, and its channels in groups of one layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...models import line as line_model
from ...models.constants import REFERENCE_FREQUENCY
from ...models.copper import etching
from ...models.fields.geometry import Geometry
from ...models.line import Layout
from ...models.tables import Tables, tables_without_section, tabulate
from ..assumptions.board_materials import sections_of
from ..assumptions.parameters import Z95, Parameter
from ..assumptions.process import followed_by, levers
from ..assumptions.settings import Scenario, Settings
from ..assumptions.tolerances import DC_RESISTANCE_TOLERANCE, Factors
from ..assumptions.unknown_sections import OwnMaterials, own_materials
from ..assumptions.unknowns import Unknowns, unknowns_of
from ..base.cache import solved, tabulated
from ..base.errors import Notices
from ..board.board import Board
from ..board.finishes import plating_of
from ..gms.channel import Channel
from .bins import Binned, binned
from .residuals import SMALLEST_SIZE_RATIO, ChannelData, Data, DielectricPoints, Structure, channel_inputs, modelled

# In log size. Up to the second limit the fields' slopes are good to 0.2 %, far less than real coupons differ by.
_RESOLVE_BEYOND = {"ideal": 0.05, "other": 0.15}
_RESOLVE_SLOPE_BEYOND = 0.35  # in side slope, where they are good to 0.3 % of the loss
_RESOLVE_GRID = 0.08  # lets similar boards share solutions
_IMPEDANCE_FLOOR = 0.01  # a TDR reading is not exactly Z0 at 1 GHz
_IMPEDANCE_MODEL_ERROR = {False: 0.001, True: 0.003}  # by whether it is an outer line, which disperses
_DK_POINT_TOLERANCE = 0.01


class Sensitivities(NamedTuple):
    """Of a channel's γ, at its bins."""

    copper: np.ndarray  # the part of it that the model puts down to the copper
    dk: np.ndarray  # its slope by ln Dk


@dataclass(frozen=True, eq=False)
class Problem:
    """It never changes: `following` makes a new one when the sizes move."""

    board: Board
    settings: Settings
    scenario: Scenario
    channels: list[Channel]  # those of one layout stand together
    bins: list[Binned]
    layouts: list[Layout]  # of each channel
    unknowns: Unknowns
    own_materials: dict[str, OwnMaterials]  # of each channel with no section, by its label
    nominal: dict[str, Geometry]  # the sections as stated, by line
    solved_at: dict[str, Geometry]  # where their fields are solved
    trusts_datasheet: bool = True  # where it is a prior

    @property
    def parameters(self) -> list[Parameter]:
        return self.unknowns.parameters

    @cached_property
    def band(self) -> tuple[float, float]:
        return min(one.band[0] for one in self.channels), max(one.band[1] for one in self.channels)

    @cached_property
    def index(self) -> dict[str, int]:
        return {one.name: index for index, one in enumerate(self.parameters)}

    @cached_property
    def prior_mean(self) -> np.ndarray:
        return np.array([one.coordinate(one.value) for one in self.parameters])

    @cached_property
    def sigma(self) -> np.ndarray:
        return np.array([one.sigma for one in self.parameters])

    @cached_property
    def lower(self) -> np.ndarray:
        return np.array([one.coordinate(one.low) for one in self.parameters])

    @cached_property
    def upper(self) -> np.ndarray:
        return np.array([one.coordinate(one.high) for one in self.parameters])

    @cached_property
    def noise_weight(self) -> np.ndarray:
        """(channels, 2, bins): one over the noise in α and in β."""
        return np.array([bins.weight for bins in self.bins])

    @cached_property
    def bin_frequency(self) -> np.ndarray:
        return np.array([bins.frequency for bins in self.bins])

    @cached_property
    def extent(self) -> np.ndarray:
        return np.array([bins.extent for bins in self.bins])

    @cached_property
    def freed(self) -> list[np.ndarray]:
        """For each stage, the parameters that it fits."""
        return self.unknowns.freed_by_stage(self.board, self.scenario)

    @cached_property
    def structure(self) -> Structure:
        matches = (self.settings.match, *(stage.match for stage in self.scenario.stages))
        return Structure(
            materials=self.unknowns.materials.outline(),
            names=tuple(one.name for one in self.parameters[: self.unknowns.material_count]),
            owners=tuple(one.owner for one in self.parameters[: self.unknowns.material_count]),
            layouts=tuple(dict.fromkeys(self.layouts)),
            # Own errors are linear in γ. Once they are taken out, matching GMS-parameters is matching γ.
            gms="gms" in matches and self.settings.assume.is_ideal,
        )

    @cached_property
    def channel_data(self) -> list[ChannelData]:
        return [self._channel_data(number) for number in range(len(self.channels))]

    @cached_property
    def data(self) -> Data:
        """With every channel at its noise weights, and no prior."""
        return Data(
            groups=self.grouped(self.channel_data),
            curves=np.zeros(0),
            is_log=np.array([one.offset is not None for one in self.parameters]),
            offset=np.array([one.offset or 0.0 for one in self.parameters]),
            prior_mean=self.prior_mean,
            prior_weight=np.zeros(len(self.parameters)),
            dk_points=self._measured_dk(),
            df_points=self._datasheet_df(),
            whitening=np.zeros(0),
        )

    def _measured_dk(self) -> DielectricPoints:
        rows = [
            (point.at, point.dk.value, Z95 / (point.dk.tolerance or _DK_POINT_TOLERANCE * point.dk.value))
            for point in self.board.description.measured_dk
        ]
        return DielectricPoints(*np.reshape(rows, (-1, 3)).T)

    def _datasheet_df(self) -> DielectricPoints:
        """A prior where Df and the roughness are fitted together. Its points share one error, and so one weight."""
        usual, points, rows = self.unknowns.priors.usual_datasheet_df, self.board.description.datasheet, []
        if usual and self.scenario.is_joint and self.parameters[self.index["df"]].role != "fixed":
            for point in points:
                tolerance = usual if point.df.tolerance is None else max(point.df.tolerance / point.df.value, 1e-3)
                weight = Z95 / tolerance / np.sqrt(len(points)) if self.trusts_datasheet else 0.0
                rows.append((point.at, point.df.value, weight))
        return DielectricPoints(*np.reshape(rows, (-1, 3)).T)

    def members(self, layout: Layout) -> list[int]:
        """The channels of one group."""
        return [number for number, own in enumerate(self.layouts) if own == layout]

    def grouped(self, channel_data: list[ChannelData]) -> tuple[ChannelData, ...]:
        groups = ([channel_data[number] for number in self.members(layout)] for layout in self.structure.layouts)
        return tuple(map(_stacked, groups))

    def tables(self, channel: Channel, frequency: np.ndarray, conductivity: float | None = None) -> Tables:
        if channel.line not in self.solved_at:
            return tables_without_section(frequency, channel.permittivity)
        geometry, conductivity = (
            self.solved_at[channel.line],
            conductivity or self.parameters[self.index["conductivity"]].value,
        )
        return tabulate(geometry, solved(geometry), frequency, conductivity, self.settings.conductor.model)

    def _size_rule(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and slopes that give a line's sizes from the parameters' values."""
        if name not in self.nominal:
            return np.zeros(0), np.zeros((0, len(self.parameters)))
        line, sizes = self.board.line(name), self.nominal[name].sizes
        stated = self.board.geometry(line).sizes
        offsets = np.array([stated.get(size, 0.0) for size in sizes])
        slopes = np.zeros((len(sizes), len(self.parameters)))
        for lever in levers(self.board, line, list(self.index)):
            moves = np.array([lever.moves.get(size, 0.0) for size in sizes])
            slopes[:, self.index[lever.name]] = moves
            offsets = offsets - moves * lever.stated
        return offsets, slopes

    def _is_sloped(self, name: str) -> bool:
        """Whether the process slopes a line's sides."""
        return etching.SLOPE in followed_by(self.board.line(name), list(self.index))

    def _factor_members(self, factors: Factors) -> np.ndarray:
        members = np.zeros((len(factors), len(self.parameters)))
        for row, names in zip(members, factors):
            row[[self.index[name] for name in names]] = 1.0
        return members

    def _electrical(self, channel: Channel) -> tuple[np.ndarray, np.ndarray]:
        """A mode's impedance and DC resistance, and their weights. Those that a line states are its first mode's."""
        line, measured, weight = self.board.line(channel.line), np.zeros(2), np.zeros(2)
        if line.section and channel.impedance and self.unknowns.priors.reference_impedance is not None:
            error = np.hypot(channel.impedance_error, _IMPEDANCE_MODEL_ERROR[line.section.kind != "stripline"])
            measured[0], weight[0] = channel.impedance, 1 / (error * channel.impedance)
        if not line.section or channel is not next(one for one in self.channels if one.line == line.name):
            return measured, weight
        if line.impedance:
            ohms, tolerance = line.impedance
            measured[0], weight[0] = ohms, Z95 / np.hypot(tolerance or 0.0, _IMPEDANCE_FLOOR * ohms)
        if line.dc_resistance:
            resistance, tolerance = line.dc_resistance
            measured[1], weight[1] = resistance, Z95 / (tolerance or DC_RESISTANCE_TOLERANCE * resistance)
        return measured, weight

    def _channel_data(self, number: int) -> ChannelData:
        channel, bins = self.channels[number], self.bins[number]
        size_offsets, size_slopes = self._size_rule(channel.line)
        electrical, electrical_weight = self._electrical(channel)
        sizes = self.nominal[channel.line].sizes if channel.line in self.nominal else {}
        return ChannelData(
            tables=self.tables(channel, np.append(bins.frequency, REFERENCE_FREQUENCY)),
            dispersive=np.float64(self.settings.dispersion != "none"),
            mode=np.int64(channel.mode == "common"),
            rough=np.float64(self.board.line(channel.line).is_rough),
            size_offsets=size_offsets,
            size_slopes=size_slopes,
            size_is_linear=np.array([size == "undercut" and self._is_sloped(channel.line) for size in sizes], bool),
            factor_members=self._factor_members(self.unknowns.factors[number]),
            measured=bins.gamma,
            weight=bins.weight,
            gms_length=np.float64(0),
            electrical=electrical,
            electrical_weight=electrical_weight,
        )

    def values(self, x: np.ndarray) -> dict[str, float]:
        return {one.name: one.natural(coordinate) for one, coordinate in zip(self.parameters, x)}

    def geometry(self, name: str, x: np.ndarray) -> Geometry:
        """A line's section at these coordinates."""
        data = next(data for data, channel in zip(self.channel_data, self.channels) if channel.line == name)
        sizes = data.size_offsets + data.size_slopes @ list(self.values(x).values())
        stated = self.nominal[name].sizes
        ratios = sizes / list(stated.values())
        ratios = np.where(data.size_is_linear, ratios, np.maximum(ratios, SMALLEST_SIZE_RATIO)).round(9)
        sizes = {key: stated[key] * float(ratio) or etching.UPRIGHT for key, ratio in zip(stated, ratios)}
        return self.nominal[name].resized(sizes)

    def following(self, x: np.ndarray) -> "Problem":
        """With the fields solved again for any section that the fit has moved far; itself if there is none."""
        solved_at = dict(self.solved_at)
        limit = _RESOLVE_BEYOND["ideal" if self.settings.assume.is_ideal else "other"]
        for name, nominal in self.nominal.items():
            fitted, process, is_far = self.geometry(name, x).sizes, {}, False
            if self._is_sloped(name):
                process = {etching.SLOPE: 2 * fitted.pop("undercut") / fitted["thickness"]}
                solved_slope = 2 * solved_at[name].undercut / solved_at[name].thickness
                is_far = abs(process[etching.SLOPE] - solved_slope) > _RESOLVE_SLOPE_BEYOND
            if is_far or any(abs(np.log(size / solved_at[name].sizes[key])) > limit for key, size in fitted.items()):
                solved_at[name] = etching.solved_near(_nearest_on_grid(nominal, fitted), process)
        return self if solved_at == self.solved_at else replace(self, solved_at=solved_at)

    def curves(self, model: str) -> np.ndarray:
        """`none` has the other candidates' structure, with a curve of zeros for the foil under test."""
        curves = self.unknowns.materials_of(model).curves(tabulated)
        missing = sum(len(foil.levels) for foil in self.structure.materials.every_foil) - len(curves)
        return np.pad(curves, ((missing, 0), (0, 0)))

    def as_handed_over(self, number: int) -> ChannelData:
        """A channel with none of its own factors, and with the dispersion of its line's first mode."""
        first = next(n for n, channel in enumerate(self.channels) if channel.line == self.channels[number].line)
        own = self.unknowns.factors[number]
        kept = Factors([], [], self.unknowns.factors[first].dispersion, [], [], own.conductivity, [])
        return self.channel_data[number]._replace(factor_members=self._factor_members(kept))

    def gamma(self, number: int, channel: ChannelData, model: str, x: np.ndarray) -> np.ndarray:
        """In NumPy, at the frequencies of the channel's tables."""
        inputs = channel_inputs(self.structure, x, self.data, channel)
        return modelled(self.structure, self.layouts[number], inputs, self.curves(model), channel)[0]

    def sensitivities(self, number: int, model: str, x: np.ndarray) -> Sensitivities:
        channel, measured = self.channel_data[number], self.bins[number].gamma
        factors = self.unknowns.factors[number].conductor_loss
        if not factors:  # with no section, the copper's part is not known
            skin = np.sqrt(self.bins[number].frequency)
            return Sensitivities((1 + 1j) * skin * np.real(measured).sum() / skin.sum() / 2, measured / 2)
        here, step = self.gamma(number, channel, model, x)[:-1], 0.01

        def slope(indices: list[int]) -> np.ndarray:
            moved = x.copy()
            moved[indices] += step
            return (self.gamma(number, channel, model, moved)[:-1] - here) / step

        copper = slope([self.index[factors[0]]]) * np.real(measured).sum() / np.real(here).sum()
        return Sensitivities(copper, slope([index for index, one in enumerate(self.parameters) if one.kind == "dk"]))


def _stacked(alike: Sequence[Any]) -> Any:
    """Named tuples of arrays, however nested, as one whose arrays have a new first axis."""
    if isinstance(alike[0], tuple):
        return type(alike[0])(*map(_stacked, zip(*alike)))
    return np.stack(alike)


def _nearest_on_grid(nominal: Geometry, fitted: dict[str, float]) -> Geometry:
    sizes = {}
    for key, size in fitted.items():
        steps = round(np.log(size / nominal.sizes[key]) / _RESOLVE_GRID)
        sizes[key] = nominal.sizes[key] * float(np.exp(_RESOLVE_GRID * steps))
    return nominal.resized(sizes)


def build_problem(
    board: Board, channels: list[Channel], settings: Settings, scenario: Scenario, notices: Notices
) -> Problem:
    nominal = sections_of(board, settings)
    channels = [channel for channel in channels if channel.usable.any()]
    own = own_materials(board, channels, settings.assume)

    def layout_of(channel: Channel) -> Layout:
        if channel.label in own:
            return line_model.layout_without_section(*own[channel.label])
        line = board.line(channel.line)
        # A smooth line shares the rough ones' layout, and so their call of the model.
        foils = line.foils if line.is_rough else line_model.ONE_FOIL
        return line_model.layout_of(nominal[line.name], foils, plating_of(board, line, not settings.assume.is_ideal))

    order = list(dict.fromkeys(map(layout_of, channels)))
    channels.sort(key=lambda channel: order.index(layout_of(channel)))
    return Problem(
        board=board,
        settings=settings,
        scenario=scenario,
        channels=channels,
        bins=[binned(channel) for channel in channels],
        layouts=[layout_of(channel) for channel in channels],
        unknowns=unknowns_of(board, channels, own, settings, scenario, notices),
        own_materials=own,
        nominal=nominal,
        solved_at=nominal,
    )
