"""From a geometry to its Solution."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from ..constants import MU0
from .eddy import EddyCurrents
from .elements import Quadrature
from .geometry import Geometry
from .mesh import Mesh, Symmetry
from .solution import SIZE_STEP, Solution
from .static import Electrostatics

_MOST_THREADS = 3  # each holds a factor, of some tens of MB


def _with_neighbours(geometry: Geometry) -> list[Geometry]:
    return [geometry, *(geometry.resized({name: size * np.exp(SIZE_STEP)}) for name, size in geometry.sizes.items())]


def _solved_for(mesh: Mesh, symmetry: Symmetry, sections: list[Geometry], quadratures: list[Quadrature]) -> Solution:
    statics, eddy = Electrostatics(mesh, symmetry), EddyCurrents(mesh, symmetry)

    def static_fields() -> tuple[list[np.ndarray], np.ndarray]:
        vacuums = statics.vacuum_potentials(quadratures)
        return vacuums, statics.corrections(quadratures[0], vacuums[0])

    def summary(section: Geometry, quadrature: Quadrature, vacuum: np.ndarray) -> Solution:
        energies, weave_energies = statics.energies(quadrature, np.hstack([vacuum, corrections]))
        inverse_widths = statics.inverse_widths(quadrature, vacuum, section)
        return Solution(energies, inverse_widths, *eddy.network(quadrature, sampled), weave_energies)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        static = threads.submit(static_fields)
        sampled = eddy.sample(eddy.basis(quadratures[0], threads))
        vacuums, corrections = static.result()
        return Solution(*map(np.array, zip(*threads.map(summary, sections, quadratures, vacuums))))


def _joined_impedances(parts: Sequence[np.ndarray], patterns: list[np.ndarray]) -> np.ndarray:
    """By trace, from the matrices of each symmetry that give voltages from currents or charges."""
    return np.sum([pattern @ part @ pattern.T for part, pattern in zip(parts, patterns)], axis=0)


def _joined_energies(parts: Sequence[np.ndarray], patterns: list[np.ndarray]) -> np.ndarray:
    """By trace, and then by the corrections of one symmetry after another."""
    traces = len(patterns[0])
    counts = [part.shape[-1] - pattern.shape[1] for part, pattern in zip(parts, patterns)]
    of_traces, *of_corrections = np.split(np.eye(traces + sum(counts)), np.cumsum([traces, *counts[:-1]]))
    amounts = [np.vstack([np.linalg.pinv(one) @ of_traces, own]) for one, own in zip(patterns, of_corrections)]
    return np.sum([amount.T @ part @ amount for part, amount in zip(parts, amounts)], axis=0)


@threadpool_limits.wrap(limits=1)  # BLAS's own threads slow matrices this small
def solve(geometry: Geometry) -> Solution:
    """Solve a cross-section, and its neighbours in each size on the same mesh and basis."""
    mesh, sections = Mesh(geometry), _with_neighbours(geometry)
    quadratures = [Quadrature(mesh.vertices(section)) for section in sections]
    parts = [_solved_for(mesh, symmetry, sections, quadratures) for symmetry in mesh.symmetries()]
    patterns = [symmetry.pattern for symmetry in mesh.symmetries()]
    return Solution(
        energies=_joined_energies([part.energies for part in parts], patterns),
        inverse_widths=_joined_impedances([part.inverse_widths for part in parts], patterns),
        dc_resistance=_joined_impedances([part.dc_resistance for part in parts], patterns),
        time_constants=np.hstack([part.time_constants for part in parts]),
        couplings=np.hstack([part.couplings @ pattern.T for part, pattern in zip(parts, patterns)]),
        weave_energies=_joined_energies([part.weave_energies for part in parts], patterns),
    )


@threadpool_limits.wrap(limits=1)
def inductances(geometry: Geometry, skin_depth: float) -> np.ndarray:
    """(sections, n, n): L with smooth copper, then with each size times exp(SIZE_STEP). It is a fraction of `solve`."""
    mesh, parts = Mesh(geometry), []
    quadratures = [Quadrature(mesh.vertices(section)) for section in _with_neighbours(geometry)]
    for symmetry in mesh.symmetries():
        statics = Electrostatics(mesh, symmetry)
        (vacuum,) = statics.vacuum_potentials(quadratures[:1])  # the energy is least, so it serves the neighbours too
        external = np.linalg.inv([statics.energies(quadrature, vacuum)[0].sum(0) for quadrature in quadratures])
        parts.append(external + skin_depth / 2 * statics.inverse_widths(quadratures[0], vacuum, geometry).sum(0))
    return MU0 * _joined_impedances(parts, [symmetry.pattern for symmetry in mesh.symmetries()])


@threadpool_limits.wrap(limits=1)
def potentials(geometry: Geometry, permittivities: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertices, and on them the potential with these dielectrics and in vacuum. Traces alternate ±1 V."""
    mesh = Mesh(geometry, mirrored=False)
    vertices, drive = mesh.vertices(geometry), (-1.0) ** np.arange(len(geometry.widths))
    statics, quadrature = Electrostatics(mesh, *mesh.symmetries()), Quadrature(vertices)
    loaded, vacuum = (statics.potentials(quadrature, values) @ drive for values in (permittivities, permittivities**0))
    return vertices, loaded[mesh.numbers[::2, ::2]], vacuum[mesh.numbers[::2, ::2]]
