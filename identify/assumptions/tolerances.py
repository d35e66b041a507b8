"""The parameters that nobody is after, but whose uncertainty reaches the materials: sizes, lengths, the solver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.fields.geometry import SIDES
from ..board.board import Board
from ..board.keys import Solved
from ..board.priors import Priors
from ..board.sizes import Unknown, unknowns
from ..gms.channel import Channel
from .parameters import Z95, Parameter
from .process import width_tolerances
from .settings import Assume, Settings


class SolverError(NamedTuple):
    """Standard deviations of the logarithm of conductor loss."""

    shared: float  # by all sections
    own: float  # of each section
    tilt: float  # its slope by ln f


SOLVER_ERROR = {"eddy": SolverError(1e-3, 5e-4, 5e-4), "analytic": SolverError(1e-2, 5e-3, 2e-3)}
DISPERSION_ERROR = {"microstrip": 0.1, "coplanar": 0.3}
DELAY_ERROR = {"one dielectric": 2e-5, "mixed": 2e-4}
DC_RESISTANCE_TOLERANCE = 0.02


class Factors(NamedTuple):
    """For each multiplier in a line's model, the parameters whose coordinates add up to its logarithm."""

    conductor_loss: list[str]
    loss_tilt: list[str]
    dispersion: list[str]
    loss: list[str]
    delay: list[str]
    conductivity: list[str]
    impedance: list[str]


def usual_tolerance(board: Board, unknown: Unknown, priors: Priors) -> float:
    if unknown.key.startswith(("thickness", *SIDES, "mask")):
        return priors.usual_size * unknown.quantity.value
    etch = board.description.etch
    if unknown.key.startswith(("width", "spacing", "gap")) and not (etch and etch.tolerance):
        return min(priors.usual_width, unknown.quantity.value / 4)
    return 0.0


def _size_parameter(board: Board, unknown: Unknown, lines: frozenset[str], priors: Priors) -> Parameter:
    metres, tolerance = unknown.quantity
    is_assumed, left_out = tolerance is None, 0.0
    if tolerance is None:
        tolerance = usual_tolerance(board, unknown, priors)
        if not tolerance:  # it is taken as exact, but the error budget shows what that leaves out
            left_out = usual_tolerance(board, unknown, Assume.shipped("factory"))
    if unknown.key.startswith(("width", "spacing", "gap")) and not isinstance(unknown.quantity, Solved):
        tolerance = min(tolerance, width_tolerances(board, priors).most_own)
    value, tolerance = metres * 1e6, tolerance * 1e6
    if unknown.key == "etch":
        reach = 2 * tolerance if tolerance else max(abs(value) / 2, 20.0)
        low = value - reach
    else:
        reach = 2 * tolerance if tolerance else value / 2
        low = max(value - reach, value / 4)
    return Parameter(
        f"{unknown.name}_um",
        value,
        low,
        value + reach,
        "automatic" if tolerance else "held",
        "size",
        offset=None,
        usual_sigma=left_out * 1e6 / Z95,
        source=unknown.name,
        lines=lines,
        assumed=is_assumed,
    ).with_tolerance(tolerance)


def size_parameters(board: Board, priors: Priors) -> list[Parameter]:
    found: dict[str, Unknown] = {}
    users: dict[str, set[str]] = {}
    for line in (line for line in board.lines if line.section):
        for unknown in unknowns(board, line):
            found[unknown.name] = unknown
            users.setdefault(unknown.name, set()).add(line.name)
    return [_size_parameter(board, unknown, frozenset(users[name]), priors) for name, unknown in found.items()]


def conductivity_parameter(board: Board, priors: Priors) -> Parameter:
    value, tolerance = board.conductivity
    parameter = Parameter("conductivity", value, value / 4, value * 1.5, "held", source="conductivity")
    if tolerance or any(line.dc_resistance for line in board.lines):
        return replace(parameter.with_tolerance(tolerance), role="automatic")
    if tolerance is not None or not any(line.section for line in board.lines):
        return parameter
    if priors.departs("copper_ratio") and not board.description.conductivity:
        ratio, tolerance = priors.copper_ratio
        deposited = replace(parameter, value=ratio * value, assumed=True).with_tolerance((tolerance or 0) * value)
        return replace(deposited, role="automatic" if tolerance else "held")
    if priors.usual_conductivity:
        return replace(parameter, role="automatic", sigma=priors.usual_conductivity / Z95, assumed=True)
    return replace(parameter, usual_sigma=Assume.shipped("factory").usual_conductivity / Z95, assumed=True)


class ErrorFactors:
    """Factors near 1 with priors. Lines that ask for the same name share one."""

    def __init__(self, board: Board, settings: Settings, priors: Priors) -> None:
        self.reference_tolerance = priors.reference_impedance
        self.board, self.settings, self.conductor = board, settings, settings.conductor.model
        self.parameters: dict[str, Parameter] = {}
        self._first_on_section: dict[object, str] = {}

    def _factor(self, name: str, sigma: float, source: str, line: str, of_solver: bool = False) -> list[str]:
        if not sigma:
            return []
        earlier = self.parameters.get(name)
        users = frozenset({line}) | ((earlier and earlier.lines) or frozenset())
        reach = float(np.exp(4 * sigma))
        # The solver's error has no known shape, so the data must not be allowed to fit it away.
        role = "held" if of_solver and self.conductor == "eddy" else "automatic"
        kind = "solver" if of_solver else "other"
        self.parameters[name] = Parameter(
            name,
            1.0,
            1 / reach,
            reach,
            role,
            kind,
            sigma=sigma,
            source=source,
            lines=users,
            assumed=name.startswith("solver."),
        )
        return [name]

    def of(self, channel: Channel) -> Factors:
        line = self.board.line(channel.line)

        def solver(name: str, sigma: float) -> list[str]:
            return self._factor(f"solver.{name}", sigma, "solver", line.name, of_solver=True)

        length = self._factor(f"{line.name}.length_factor", channel.length_tolerance, f"{line.name}.length", line.name)
        loss, delay = list(length), list(length)
        if self.settings.assume.is_ideal:  # otherwise the scatter informs the coupons' own errors
            loss += self._factor(f"{channel.label}.loss_factor", channel.scatter[0], "coupon scatter", line.name)
            delay += self._factor(f"{channel.label}.delay_factor", channel.scatter[1], "coupon scatter", line.name)
        if not line.section:
            return Factors([], [], [], loss, delay, [], [])
        geometry, error = self.board.geometry(line), SOLVER_ERROR[self.conductor]
        # Lines of one section have one solution, and so one error.
        section = self._first_on_section.setdefault((geometry, channel.mode), channel.label)
        conductor_loss = solver("loss", error.shared) + solver(f"loss.{section}", error.own)
        tilt = solver("tilt", error.tilt)
        dispersion = self._factor(
            f"solver.dispersion.{section}", DISPERSION_ERROR.get(geometry.kind, 0), "dispersion formula", line.name
        )
        delay += solver("delay", DELAY_ERROR["mixed" if len(geometry.terms) > 1 else "one dielectric"])
        reference = []
        if channel.impedance and self.reference_tolerance:
            sigma = self.reference_tolerance / Z95
            reference = self._factor("solver.reference_impedance", sigma, "the analyser's calibration", line.name)
        return Factors(conductor_loss, tilt, dispersion, loss, delay, ["conductivity"], reference)
