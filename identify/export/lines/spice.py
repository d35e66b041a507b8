"""A passive SPICE subcircuit: an LC ladder, with Engin's RL and RC networks spread along it.

Delay needs many short LC cells, and loss far fewer networks, so each network serves a run of cells. A pair is two such
ladders, one a mode, between ideal transformers.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ....models.networks import DebyeNetwork, vector_fit
from ...base.errors import InputError
from ...prediction.predictor import PerMetre
from ..job import Draft, Job, Reading, commented, name_note
from ..reference import INSERTION_LOSS_ERROR, S_ERROR, Errors
from .netlist import scattering

FILE = "line.cir"
DEFAULT_TOP = 40e9
_PHASE_ERROR = 0.006  # radians at the top of the band, from the cells' finite length
_PHASE_A_NETWORK = 0.8  # radians
_GOOD_ENOUGH = 0.01
_MOST_CELLS = 40_000
_LEAST_OHMS = 1e-6  # far smaller elements leave a simulator's matrix singular
_RESONANCES = np.array([0.5, 0.7, 1.0, 1.3, 1.6, 2.2, 3.0])  # times the top of the band
_DAMPINGS = (0.05, 0.5, 1.2)
_IN_CELLS = 0.3  # the least share of L and of C that stays in the LC cells


class _Resonator(NamedTuple):
    """It adds strength/(1 + damping·x + x²) to L or to C, with x = s/omega. They give an open line's dispersion."""

    strength: float
    omega: float
    damping: float


@dataclass(frozen=True)
class _Ladder:
    """Its elements are per metre."""

    series: DebyeNetwork
    shunt: DebyeNetwork
    tanks: list[_Resonator]  # R, L and C in parallel, in the line
    traps: list[_Resonator]  # R, L and C in series, to ground
    length: float
    networks: int
    cells: int  # between a network and its neighbour's midpoint

    @property
    def step(self) -> float:
        return self.length / self.networks

    def _delay_cells(self) -> list[str]:
        """Half a step of lossless line, which ends in half an inductor on each side."""
        metres = self.step / (2 * self.cells)
        nodes = ["a", *(f"n{k}" for k in range(self.cells)), "b"]
        rows = []
        for k in range(self.cells + 1):
            share = 0.5 if k in (0, self.cells) else 1.0
            rows.append(f"L{k} {nodes[k]} {nodes[k + 1]} {share * self.series.inductance * metres:.9e}")
        return rows + [f"C{k} n{k} ref {self.shunt.constant * metres:.9e}" for k in range(self.cells)]

    def _copper(self) -> list[str]:
        """A whole step's RL network and resonators."""
        nodes = ["a", *(f"n{k}" for k in range(len(self.series.poles) + len(self.tanks)))]
        rows = []
        for k, (ohms, pole) in enumerate(zip(self.series.strengths * self.step, self.series.poles)):
            rows.append(f"R{k} {nodes[k]} {nodes[k + 1]} {ohms:.9e}")
            rows.append(f"L{k} {nodes[k]} {nodes[k + 1]} {ohms / pole:.9e}")
        for k, (inductance, omega, damping) in enumerate(self.tanks, len(self.series.poles)):
            henries, ends = inductance * self.step, f"{nodes[k]} {nodes[k + 1]}"
            rows += [
                f"R{k} {ends} {omega * henries / damping:.9e}",
                f"L{k} {ends} {henries:.9e}",
                f"C{k} {ends} {1 / (omega**2 * henries):.9e}",
            ]
        return [*rows, f"Rdc {nodes[-1]} b {max(self.series.constant * self.step, _LEAST_OHMS):.9e}"]

    def _dielectric(self) -> list[str]:
        """Half a step's RC network and resonators."""
        rows = []
        for k, (farads, pole) in enumerate(zip(self.shunt.strengths * self.step / 2, self.shunt.poles)):
            rows += [f"C{k} a n{k} {farads:.9e}", f"R{k} n{k} ref {1 / (farads * pole):.9e}"]
        # In this order: with the large resistor next to the inductor, ngspice spends minutes looking for pivots.
        for k, (capacitance, omega, damping) in enumerate(self.traps):
            farads = capacitance * self.step / 2
            rows += [
                f"Rd{k} e{k} ref {damping / (omega * farads):.9e}",
                f"Ld{k} a d{k} {1 / (omega**2 * farads):.9e}",
                f"Cd{k} d{k} e{k} {farads:.9e}",
            ]
        return rows

    def netlist(self, name: str) -> list[str]:
        cell = [
            f"X1 a ref {name}_y",
            f"X2 a c ref {name}_lc",
            f"X3 c d {name}_z",
            f"X4 d b ref {name}_lc",
            f"X5 b ref {name}_y",
        ]
        bodies = {
            "lc a b ref": self._delay_cells(),
            "z a b": self._copper(),
            "y a ref": self._dielectric(),
            "cell a b ref": cell,
        }
        return [row for heading, body in bodies.items() for row in (f".subckt {name}_{heading}", *body, ".ends")]

    def chain(self, name: str, near: str, far: str) -> list[str]:
        nodes = [near, *(f"{name}_{k}" for k in range(1, self.networks)), far]
        return [f"X{name}_{k} {nodes[k]} {nodes[k + 1]} ref {name}_cell" for k in range(self.networks)]


def _resonant(s: np.ndarray, omega: np.ndarray, damping: np.ndarray) -> np.ndarray:
    x = s[:, None] / omega
    return 1 / (1 + damping * x + x**2)


def _with_resonators(
    frequency: np.ndarray, series: np.ndarray, shunt: np.ndarray, rl: DebyeNetwork, rc: DebyeNetwork, length: float
) -> tuple[DebyeNetwork, DebyeNetwork, list[_Resonator], list[_Resonator]]:
    """Refit both networks, with resonators in series and in shunt, to an open line's L and C.

    Passivity ties a rise in either to loss, so the match is not exact. One fit shares its errors between γ and the
    impedance as they count in the S-parameters.
    """
    s = 2j * np.pi * frequency
    omega, damping = (grid.ravel() for grid in np.meshgrid(_RESONANCES * s[-1].imag, _DAMPINGS))
    resonant, column = _resonant(s, omega, damping), s[:, None]
    # Each column is an element's share of Z or of Y. The first is that of the LC cells.
    of_z = np.column_stack([s, s**0, column / (column + rl.poles), column * resonant]) / series[:, None]
    of_y = column * np.column_stack([s**0, rc.poles / (column + rc.poles), resonant]) / shunt[:, None]
    least_l, least_c = _IN_CELLS * rl.inductance, _IN_CELLS * rc.constant
    left_z, left_y = 1 - least_l * of_z[:, 0], 1 - least_c * of_y[:, 0]
    phase = np.maximum(abs(np.sqrt(series * shunt)) * length, 1.0)
    basis = np.vstack([phase[:, None] * np.hstack([of_z, of_y]), np.hstack([of_z, -of_y])])
    target, norms = np.append(phase * (left_z + left_y), left_z - left_y), np.linalg.norm(basis, axis=0)
    basis = basis / norms
    found = nnls(np.vstack([basis.real, basis.imag]), np.append(target.real, target.imag), maxiter=20_000)[0] / norms
    counts = [2, len(rl.poles), len(omega), 1, len(rc.poles)]
    (henries, dc), ohms, tanks, (farads,), steps, traps = np.split(found, np.cumsum(counts))
    kept = ohms * length > _LEAST_OHMS
    return (
        DebyeNetwork("rl", float(dc), ohms[kept], rl.poles[kept], least_l + float(henries)),
        DebyeNetwork("rc", least_c + float(farads), steps[steps > 0], rc.poles[steps > 0]),
        [_Resonator(*row) for row in zip(tanks, omega, damping) if row[0] * row[1] * length > _LEAST_OHMS],
        [_Resonator(*row) for row in zip(traps, omega, damping) if row[0] > 0],
    )


def _ladder(frequency: np.ndarray, exact: PerMetre, static: PerMetre, length: float) -> _Ladder:
    """`static` is Z and Y without modal dispersion, which alone an RL and an RC network can follow."""
    s, (series, shunt) = 2j * np.pi * frequency, static
    # Weigh both parts by their effect on γ, with some regard for the small losses at low frequency.
    weight = (1 + 1j) / np.sqrt(abs(np.real(series)) * abs(np.real(series)[-1]) + 1e-12 * abs(series[-1]) ** 2)
    rl = vector_fit("rl", frequency, series, 11, weight, series_inductance=True)
    weight = (1 + 1j) * np.sqrt(frequency / frequency[-1]) / abs(shunt / s)
    rc = vector_fit("rc", frequency, shunt / s, 10, weight)
    # A branch far above the band is a plain element there, and belongs in the fine ladder.
    fast = rl.poles > 30 * s[-1].imag
    kept = ~fast & (rl.strengths * length > _LEAST_OHMS)
    rl = replace(
        rl,
        strengths=rl.strengths[kept],
        poles=rl.poles[kept],
        inductance=rl.inductance + float((rl.strengths / rl.poles)[fast].sum()),
    )
    tanks, traps = [], []
    if not np.allclose(exact, static, rtol=1e-5, atol=0):
        rl, rc, tanks, traps = _with_resonators(frequency, *exact, rl, rc, length)
    phase = float(np.sqrt(exact[0][-1] * exact[1][-1]).imag * length)
    networks = math.ceil(phase / _PHASE_A_NETWORK) + 1
    cells = np.sqrt(phase**3 / (24 * _PHASE_ERROR)) + 8 * phase
    if cells > _MOST_CELLS:
        raise InputError(
            f"this line would need {cells:,.0f} LC cells. Lower max_frequency= or length=, or use format=touchstone."
        )
    return _Ladder(rl, rc, tanks, traps, length, networks, math.ceil(cells / (2 * networks)))


def _modes(series: np.ndarray, shunt: np.ndarray) -> np.ndarray:
    """Constant, real voltage patterns that come nearest to parting the modes."""
    if series.shape[1] == 1:
        return np.eye(1)
    if np.isclose(series[-1, 0, 0], series[-1, 1, 1], rtol=1e-6):
        return np.array([[1.0, 1.0], [-1.0, 1.0]]) / np.sqrt(2)
    near_the_top = -8
    vectors = np.linalg.eig(series[near_the_top] @ shunt[near_the_top])[1]
    vectors = (vectors / vectors[abs(vectors).argmax(0), [0, 1]]).real
    return vectors / np.linalg.norm(vectors, axis=0)


def _transformer(end: str, ports: list[str], modes: np.ndarray) -> list[str]:
    """Lossless: V = T·Vm by voltage sources in series, and Im = Tᵀ·I by current sources."""
    lines = []
    for row, port in enumerate(ports):
        lines += [
            f"V{port} {port} {port}a 0",
            f"E{port}a {port}a {port}b m1{end} ref {modes[row, 0]:.12g}",
            f"E{port}b {port}b ref m2{end} ref {modes[row, 1]:.12g}",
        ]
        lines += [f"F{port}m{mode + 1} ref m{mode + 1}{end} V{port} {modes[row, mode]:.12g}" for mode in range(2)]
    return lines


def _netlist(name: str, ladders: list[_Ladder], modes: np.ndarray) -> str:
    names = [f"{name}_m{number}" for number in range(1, len(ladders) + 1)]
    if len(ladders) == 1:
        rows = [f".subckt {name} p1 p2 ref", *ladders[0].chain(names[0], "p1", "p2")]
    else:
        rows = [f".subckt {name} p1 p2 p3 p4 ref"]
        rows += _transformer("near", ["p1", "p2"], modes) + _transformer("far", ["p3", "p4"], modes)
        for number, (helper, ladder) in enumerate(zip(names, ladders), 1):
            rows += ladder.chain(helper, f"m{number}near", f"m{number}far")
    rows.append(f".ends {name}")
    for helper, ladder in zip(names, ladders):
        rows += ladder.netlist(helper)
    return "\n".join(rows) + "\n"


def _modal_ladders(job: Job, top: float) -> tuple[list[_Ladder], np.ndarray]:
    frequency = np.concatenate([np.geomspace(1e4, top / 20, 70, endpoint=False), np.linspace(top / 20, top, 40)])
    predictor = job.model.predictor(job.line, frequency)
    exact, static = predictor.per_metre(), predictor.per_metre(dispersion=0.0)
    modes = _modes(*exact)

    def of_mode(mode: int, series: np.ndarray, shunt: np.ndarray) -> PerMetre:
        currents, voltages = np.linalg.inv(modes)[mode], modes[:, mode]
        return series @ currents @ currents, shunt @ voltages @ voltages

    ladders = [_ladder(frequency, of_mode(n, *exact), of_mode(n, *static), job.length) for n in range(len(modes))]
    return ladders, modes


def _through(s: np.ndarray) -> np.ndarray:
    """S21, or a pair's Sdd21. On a long line it is so small that an error in S says little of it."""
    if s.shape[1] == 2:
        return s[:, 1, 0]
    return (s[:, 2, 0] - s[:, 2, 1] - s[:, 3, 0] + s[:, 3, 1]) / 2


def spice(job: Job) -> Draft:
    name = job.netlist_name()
    top = job.top or min(job.band[1], DEFAULT_TOP)
    ladders, modes = _modal_ladders(job, top)
    checked = np.concatenate([np.geomspace(top / 4e4, top / 400, 8, endpoint=False), np.linspace(top / 400, top, 400)])
    exact = job.model.predictor(job.line, checked).scattering(job.length)

    def errors_of(text: str) -> Errors:
        s = scattering(text, name, checked)
        decibels = 20 * np.log10(abs(_through(s) / _through(exact)))
        return {S_ERROR: float(abs(s - exact).max()), INSERTION_LOSS_ERROR: float(abs(decibels).max())}

    body = _netlist(name, ladders, modes)
    error = errors_of(body)[S_ERROR]
    for _ in range(3):
        if error < _GOOD_ENOUGH:
            break
        ladders = [replace(one, networks=2 * one.networks, cells=math.ceil(one.cells / 2)) for one in ladders]
        finer = _netlist(name, ladders, modes)
        finer_error = errors_of(finer)[S_ERROR]
        if finer_error > 0.8 * error:
            break
        body, error = finer, finer_error

    if len(ladders) == 1:
        ports = f"Use it as: X1 near far 0 {name}"
    else:
        ports = f"Use it as: X1 near_p near_n far_p far_n 0 {name}"
    return Draft(
        lambda statement: {FILE: commented("*", statement) + body},
        lambda texts: Reading(errors_of(texts[FILE]), []),
        [ports, name_note(job, "subcircuits")],
        top=top,
    )
