"""Biquadratic elements on the block mesh: integrals at Gauss points, and banded Cholesky solves.

The mesh is structured, so a general assembler and a sparse LU would spend most of their time finding that out.
"""

from collections.abc import Callable

import numpy as np

from .banded import factorised
from .mesh import Mesh

_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.kron([5, 8, 5], [5, 8, 5]) / 324
_LAGRANGE = np.stack([(1 - _POINTS) * (1 - 2 * _POINTS), 4 * _POINTS * (1 - _POINTS), _POINTS * (2 * _POINTS - 1)], 1)
_LAGRANGE_SLOPE = np.stack([4 * _POINTS - 3, 4 - 8 * _POINTS, 4 * _POINTS - 1], 1)
# Rows are Gauss points and columns are nodes.
SHAPE = np.kron(_LAGRANGE, _LAGRANGE)
_SHAPE_U, _SHAPE_V = np.kron(_LAGRANGE_SLOPE, _LAGRANGE), np.kron(_LAGRANGE, _LAGRANGE_SLOPE)
_U, _V = np.repeat(_POINTS, 3), np.tile(_POINTS, 3)
_MIDDLE, _RIM = 4, np.array([0, 1, 2, 3, 5, 6, 7, 8])  # an element's nodes
_PAIRS = np.tril_indices(len(_RIM))


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(9, 81)


def _vertex_slopes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Derivatives along the two element axes, (elements, points), of a field given at the vertices."""
    along_u, along_v = np.diff(values, axis=0), np.diff(values, axis=1)
    return (
        along_u[:, :-1].reshape(-1, 1) * (1 - _V) + along_u[:, 1:].reshape(-1, 1) * _V,
        along_v[:-1].reshape(-1, 1) * (1 - _U) + along_v[1:].reshape(-1, 1) * _U,
    )


def element_slopes(mesh: Mesh, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Derivatives along the element axes, (fields, elements, points), of nodal fields given as columns."""
    local = fields.T[:, mesh.elements]
    return local @ _SHAPE_U.T, local @ _SHAPE_V.T


def gram(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Integrals of all products of fields sampled at the Gauss points."""
    flat = values.reshape(len(values), weight.size)
    return (flat * weight.ravel()) @ flat.T


class Quadrature:
    """The mesh placed at given vertices. Its rows are level, so only the sides of an element may slope."""

    def __init__(self, vertices: np.ndarray) -> None:
        x_u, x_v = _vertex_slopes(vertices[0])
        y_v = np.diff(vertices[1, 1:]).reshape(-1, 1)
        self.area = x_u * y_v * _WEIGHTS
        self._u_by_x, self._u_by_y, self._v_by_y = 1 / x_u, -x_v / (x_u * y_v), 1 / y_v

    def gradient(self, slopes: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        along_u, along_v = slopes
        return self._u_by_x * along_u, self._u_by_y * along_u + self._v_by_y * along_v

    def vertex_gradient(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.gradient(_vertex_slopes(values))

    def stiffness(self, in_x: np.ndarray | float = 1.0, in_y: np.ndarray | float = 1.0) -> np.ndarray:
        """Element matrices (elements, 81) of the Laplacian, with a coefficient for each direction."""
        x, y = self.area * in_x, self.area * in_y
        along_u = x * self._u_by_x**2 + y * self._u_by_y**2
        factors = np.hstack([along_u, y * self._v_by_y**2, y * self._u_by_y * self._v_by_y])
        mixed = _outer(_SHAPE_U, _SHAPE_V) + _outer(_SHAPE_V, _SHAPE_U)
        return factors @ np.vstack([_outer(_SHAPE_U, _SHAPE_U), _outer(_SHAPE_V, _SHAPE_V), mixed])

    def mass(self, coefficient: np.ndarray) -> np.ndarray:
        return (self.area * coefficient) @ _outer(SHAPE, SHAPE)


def scatter(mesh: Mesh, local: np.ndarray) -> np.ndarray:
    """Sum element vectors (fields, elements, 9) into nodal columns."""
    return np.stack([np.bincount(mesh.elements.ravel(), one.ravel(), mesh.size) for one in local], axis=1)


def apply(mesh: Mesh, matrices: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The assembled matrix times nodal columns."""
    return scatter(mesh, (matrices.reshape(-1, 9, 9) @ fields[mesh.elements]).transpose(2, 0, 1))


class BandedSystem:
    """Factorises symmetric positive matrices on one mesh, with the `fixed` nodes held at zero.

    An element's middle node belongs to it alone, and is eliminated first. That narrows the band by a quarter.
    """

    def __init__(self, mesh: Mesh, fixed: np.ndarray) -> None:
        self.free = np.ones(mesh.size, dtype=bool)
        self.free[fixed] = False
        self._middles, self._rims = mesh.elements[:, _MIDDLE], mesh.elements[:, _RIM]
        self._in_band = self.free.copy()
        self._in_band[self._middles] = False
        numbers = np.where(self._in_band, np.cumsum(self._in_band) - 1, -1)[self._rims]
        rows, columns = numbers[:, _PAIRS[0]].ravel(), numbers[:, _PAIRS[1]].ravel()
        offsets, columns = abs(rows - columns), np.minimum(rows, columns)
        self._entries = np.flatnonzero(columns >= 0)
        self._shape = (int(self._in_band.sum()), int(offsets[self._entries].max()) + 1)
        self._places = (columns * self._shape[1] + offsets)[self._entries]

    def factorise(self, matrices: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        is_free = self.free[self._middles]
        to_rim = matrices[:, 9 * _MIDDLE + _RIM]
        compliance = (is_free / np.where(is_free, matrices[:, 10 * _MIDDLE], 1.0))[:, None]
        shares = to_rim * compliance
        on_rims = matrices[:, 9 * _RIM[_PAIRS[0]] + _RIM[_PAIRS[1]]] - shares[:, _PAIRS[0]] * to_rim[:, _PAIRS[1]]
        band = np.bincount(self._places, on_rims.ravel()[self._entries], self._shape[0] * self._shape[1])
        solve_band = factorised(band.reshape(self._shape))

        def solve(load: np.ndarray) -> np.ndarray:
            on_middles, field = load[self._middles], np.zeros(load.shape)
            passed = [
                np.bincount(self._rims.ravel(), (shares * one[:, None]).ravel(), len(load)) for one in on_middles.T
            ]
            left = (load - np.transpose(passed))[self._in_band]
            field[self._in_band] = solve_band(left)
            field[self._middles] = compliance * on_middles - np.einsum("er,erf->ef", shares, field[self._rims])
            return field

        return solve
