"""A second solver, which shares nothing with the product's: finite differences on a Yee grid, with perfect conductors.

It gives a symmetric section's capacitance, and its full-wave mode. Sizes are in microns, and only x >= 0 is drawn.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

LIGHT, FREE_SPACE_OHMS = 299792458e6, 376.730313


def _grid(marks, corners, first, growth):
    """Lines through all the marks, with cells that grow away from the corners."""
    lines = [marks[0]]
    for low, high in zip(marks, marks[1:]):
        near = np.geomspace(first / 10, (high - low) / 2, 200)
        samples = np.concatenate([[low], low + near, high - near[-2::-1], [high]])
        density = 1 / (first + (growth - 1) * abs(samples[:, None] - corners).min(1))
        cells = np.append(0, np.cumsum(np.diff(samples) * (density[1:] + density[:-1]) / 2))
        lines += list(np.interp(np.linspace(0, cells[-1], int(cells[-1]) + 3)[1:], cells, samples))
    return np.array(lines)


def _difference(lines):
    inverse = 1 / np.diff(lines)
    return sparse.diags([-inverse, inverse], [0, 1], (len(inverse), len(lines)))


def _shared(cells, axis):
    """Half of each cell goes to the line on either side."""
    padded = np.pad(cells, [(1 - axis, 1 - axis), (axis, axis)])
    return (np.delete(padded, 0, axis) + np.delete(padded, -1, axis)) / 2


class Section:
    """`layers` are (bottom, top, Dk) in air, and `trace` and `grounds` (left, right, bottom, top), in a metal box.

    With `plane`, the box's floor is at y = 0. With `odd`, the axis is metal too.
    """

    def __init__(self, layers, trace, grounds=(), plane=True, odd=False, box=2e4, first=0.1, growth=1.25):
        metals = np.array([trace, *grounds], float).clip(None, box)
        sides = [x for x in metals[:, :2].ravel() if 0 < x < box]
        x = _grid(sorted({0, box, *sides}), np.array(sides), first, growth)
        levels = {0 if plane else -box, box, *trace[2:], *(level for layer in layers for level in layer[:2])}
        y = _grid(sorted(levels), np.array(trace[2:]), first, growth)

        def nodes_in(left, right, bottom, top):
            return np.outer((left - 1e-9 <= x) & (x <= right + 1e-9), (bottom - 1e-9 <= y) & (y <= top + 1e-9))

        self.trace = nodes_in(*trace).ravel()
        metal = np.any([nodes_in(*one) for one in metals], axis=0)
        metal[-1] = metal[:, 0] = metal[:, -1] = True
        metal[0] |= odd
        self.free = ~metal.ravel()
        self.edges = ~np.append(metal[1:] & metal[:-1], metal[:, 1:] & metal[:, :-1])
        dk, middles = np.ones(len(y) - 1), (y[1:] + y[:-1]) / 2
        for bottom, top, value in layers:
            dk[(bottom < middles) & (middles < top)] = value
        area, dx, dy = np.outer(np.diff(x), np.diff(y)), _difference(x), _difference(y)
        self.edge_area, self.edge_dk_area = (
            np.append(_shared(one, 1), _shared(one, 0))[self.edges] for one in (area, area * dk)
        )
        self.node_dk_area = _shared(_shared(area * dk, 0), 1).ravel()[self.free]
        gradient = sparse.vstack([sparse.kron(dx, sparse.eye(len(y))), sparse.kron(sparse.eye(len(x)), dy)])
        curl = sparse.hstack([-sparse.kron(sparse.eye(len(x) - 1), dy), sparse.kron(dx, sparse.eye(len(y) - 1))])
        self.gradient, curl = gradient.tocsr()[self.edges].tocsc(), curl.tocsc()[:, self.edges]
        self.curl_curl = sparse.diags(1 / self.edge_area) @ curl.T @ sparse.diags(area.ravel()) @ curl
        self.halves = 2 if trace[0] == 0 else 1  # a single trace is half drawn

    def _static_field(self, weights):
        inner, driven = self.gradient[:, self.free], self.gradient @ self.trace.astype(float)
        stiffness = (inner.T @ sparse.diags(weights) @ inner).tocsc()
        return driven - inner @ splu(stiffness, "MMD_AT_PLUS_A", 0.0).solve(inner.T @ (weights * driven))

    def capacitance(self, in_vacuum=False):
        """Of one trace, over ε0."""
        weights = self.edge_area if in_vacuum else self.edge_dk_area
        return self.halves * weights @ self._static_field(weights) ** 2

    def modes(self, frequencies):
        """Effective permittivities and power-current impedances of one trace, following the mode up from DC."""
        inner, dk = self.gradient[:, self.free], self.edge_dk_area / self.edge_area
        charges = inner @ sparse.diags(1 / self.node_dk_area) @ inner.T @ sparse.diags(self.edge_dk_area)
        field, effective = self._static_field(self.edge_dk_area), self.capacitance() / self.capacitance(True)
        found = []
        for frequency in frequencies:
            k2 = (2 * np.pi * frequency / LIGHT) ** 2
            operator = sparse.diags(dk) - (self.curl_curl + charges) / k2  # its eigenvalues are β²/k²
            shift = effective * 1.002
            factors = splu((operator - shift * sparse.eye(len(dk))).tocsc())
            for _ in range(30):
                moved = factors.solve(field)
                effective = shift + (self.edge_area * field @ field) / (self.edge_area * field @ moved)
                field = moved / abs(moved).max()
            turned_h = self.edge_area * (field + charges @ field / (k2 * effective))  # over β/ωμ, and turned about z
            power, current = field @ turned_h, self.trace @ (self.gradient.T @ turned_h)
            found.append((effective, FREE_SPACE_OHMS / np.sqrt(effective) * power / current**2 / self.halves))
        return np.transpose(found)
