"""A graded block mesh whose nodes follow the geometry's sizes while its topology stays fixed.

The corners of all boxes form a coarse grid. Every fine node is a fixed blend of coarse ones, so a change of size or a
receding face is a smooth motion of one mesh, and differences between solutions carry no remeshing noise.
"""

from typing import NamedTuple

import numpy as np

from .geometry import FACES, GROUND, Box, Geometry, Metal

FIRST_CELL = 90e-9  # about half the skin depth of copper at 150 GHz
GROWTH = 2.6
GROWTH_IN_METAL = 1.8  # faster growth leaves a ripple over frequency in R, which a fit takes for roughness
FAR_BOUNDARY = 8.0  # in plane breadths
NO_METAL = -2


def _graded(length: float, first: float, last: float, growth: float) -> np.ndarray:
    """Fractions of an interval for cells that grow geometrically from both of its ends."""
    rate = growth - 1
    meet = np.clip((length + (last - first) / rate) / 2, 0, length)
    rising, falling = np.log1p(rate * meet / first), np.log1p(rate * (length - meet) / last)
    steps = np.linspace(0, rising + falling, int(np.ceil((rising + falling) / np.log(growth))) + 1)
    from_start, from_end = first * np.expm1(steps) / rate, last * np.expm1(rising + falling - steps) / rate
    return np.where(steps <= rising, from_start, length - from_end) / length


class _Axis:
    """Coarse lines along one direction, and the matrix that blends them into fine ones."""

    def __init__(self, marks: np.ndarray, metal: list[tuple[float, float]], start: float, merge_within: float) -> None:
        positions, cells = marks[:, 0], marks[:, 1]
        kept: list[int] = []
        for index, position in enumerate(positions):
            if (
                marks[index, 3]
                and position >= start
                and all(abs(position - positions[other]) > merge_within for other in kept)
            ):
                kept.append(index)
        self.kept = sorted(kept, key=lambda index: positions[index])
        self.lines = positions[self.kept]
        sizes = (cells + (GROWTH - 1) * abs(self.lines[:, None] - positions)).min(axis=1)
        places = [np.zeros(1)]
        for index, length in enumerate(np.diff(self.lines)):
            middle = self.lines[index] + length / 2
            growth = GROWTH_IN_METAL if any(low < middle < high for low, high in metal) else GROWTH
            places.append(index + _graded(length, sizes[index], sizes[index + 1], growth)[1:])
        self.blend = np.maximum(0, 1 - abs(np.concatenate(places)[:, None] - np.arange(len(self.lines))))
        edges = self.blend @ self.lines
        self.centres = (edges[1:] + edges[:-1]) / 2

    def span(self, low: float, high: float) -> slice:
        return slice(int(abs(self.lines - low).argmin()), int(abs(self.lines - high).argmin()) + 1)


def _slopes(geometry: Geometry, metal: Metal) -> tuple[float, float]:
    """dx/dy of a metal's left and right sides. The outer edges of coplanar grounds stay upright."""
    slope = geometry.undercut / geometry.thickness * metal.etched
    edge = geometry.plane_breadth / 2
    return slope * (metal.box.left > -edge), -slope * (metal.box.right < edge)


def _is_symmetric(geometry: Geometry) -> bool:
    """Unequal traces are not, even in a symmetric order: each width is then a size that moves alone."""
    return len(set(geometry.widths)) == 1


def _marks(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (position, cell size wanted there, slope, whether it takes a line) in x and in y, metal first."""
    far, edge = FAR_BOUNDARY * geometry.plane_breadth, geometry.plane_breadth / 2
    fine = min(FIRST_CELL, geometry.thickness / 50, min(geometry.widths) / 200)
    # Little current reaches the edges and the backs of planes, unless the planes are narrow.
    ground = geometry.plane_thickness or geometry.thickness
    remote = ground * min(1.0, 1e-4 * (edge / (geometry.span / 2 + geometry.below)) ** 2 + 0.01)
    sides, ys = [], []
    for metal in geometry.metals():
        box, slopes = metal.box, _slopes(geometry, metal)
        for x, slope in zip((box.left, box.right), slopes):
            sides.append((x, fine if abs(x) < edge else 4 * remote, slope, True))
        for y in (box.bottom, box.top):
            faces_trace = 0 <= y <= geometry.below + geometry.thickness + geometry.above
            ys.append((y, fine if faces_trace else remote, 0.0, True))
    xs = [(0.0, far, 0.0, _is_symmetric(geometry)), *sides]
    if geometry.mask and not geometry.cover:
        cell, lefts = geometry.mask / 4, [metal.box.left for metal in geometry.metals()]
        for x, _, slope, _ in (side for side in sides if abs(side[0]) < edge):
            outward = -1 if x in lefts else 1
            clearance = min(ahead for other, *_ in sides if (ahead := outward * (other - x)) > 0)
            # Coats that meet fill the space between them, and their sloping faces would cross.
            is_open = clearance > 2.002 * (geometry.mask + max(-geometry.undercut, 0))
            xs.append((x + outward * geometry.mask, cell, slope, is_open))
        ys += [(geometry.below + geometry.mask + rise, cell, 0.0, True) for rise in (0, geometry.thickness)]
    # The field has no corner at a flat face between dielectrics, which so needs a line but no finer cells.
    flat = [box for box, _ in geometry.dielectrics() if box.right == np.inf]
    ys += [(y, far, 0.0, True) for box in flat for y in (box.bottom, box.top) if abs(y) < np.inf]
    ends = [(-far, far, 0.0, True), (far, far, 0.0, True)]
    return np.array(xs + ends), np.array(ys + ends)


class Symmetry(NamedTuple):
    """A kind of field that can be solved apart from the others: even or odd on a half mesh, or any on a whole one."""

    traces: list[int]  # those in the mesh that it drives
    pattern: np.ndarray  # (all traces, driven ones): the voltage of each, for 1 V on a driven one
    zero_nodes: np.ndarray  # the axis, for an odd field

    @property
    def is_odd(self) -> bool:
        return len(self.zero_nodes) > 0


class Mesh:
    """Nine-node quadrilaterals. With `mirrored`, a symmetric section is meshed for x >= 0 alone."""

    def __init__(self, geometry: Geometry, mirrored: bool = True) -> None:
        self.geometry = geometry
        self.mirrored = mirrored and _is_symmetric(geometry)
        xs, ys = _marks(geometry)
        metals = geometry.metals()
        traces = [metal.box[:2] for metal in metals if metal.conductor != GROUND]
        self.x = _Axis(xs, traces, 0.0 if self.mirrored else -np.inf, 2e-4 * max(geometry.widths))
        self.y = _Axis(ys, [metal.box[2:] for metal in metals], -np.inf, 1e-3 * geometry.thickness)
        nx, ny = len(self.x.centres), len(self.y.centres)

        # Numbering along the shorter side first keeps the matrices narrow-banded.
        shape = (2 * nx + 1, 2 * ny + 1)
        self.size = shape[0] * shape[1]
        self.numbers = np.arange(self.size).reshape(shape, order="F" if nx < ny else "C")
        windows = np.lib.stride_tricks.sliding_window_view(self.numbers, (3, 3))[::2, ::2]
        self.elements = windows.reshape(-1, 9)
        rim = [self.numbers[-1], self.numbers[:, 0], self.numbers[:, -1]]
        self.far_nodes = np.concatenate(rim if self.mirrored else [*rim, self.numbers[0]])

        self.conductor = np.full(nx * ny, NO_METAL)
        for metal in metals:
            self.conductor[self._inside(metal.box)] = metal.conductor
        self.material = np.empty(nx * ny, dtype=object)
        for box, material in geometry.dielectrics():
            self.material[self._inside(box)] = material
        self.material[self.conductor != NO_METAL] = None
        # No glass cloth reaches into the layer of embedded traces.
        layer = Box(-np.inf, np.inf, geometry.below, geometry.below + geometry.thickness)
        self.resin = self._inside(layer) & geometry.is_embedded

    def symmetries(self) -> list[Symmetry]:
        count, axis = len(self.geometry.widths), self.numbers[0]
        each = np.eye(count)
        if not self.mirrored:
            return [Symmetry(list(range(count)), each, axis[:0])]
        even, odd = list(range(count // 2, count)), list(range((count + 1) // 2, count))
        both = [
            Symmetry(even, np.maximum(each, each[::-1])[:, even], axis[:0]),
            Symmetry(odd, (each - each[::-1])[:, odd], axis),
        ]
        return [symmetry for symmetry in both if symmetry.traces]

    def _inside(self, box: Box) -> np.ndarray:
        x, y = self.x.centres[:, None], self.y.centres
        return ((box.left < x) & (x < box.right) & (box.bottom < y) & (y < box.top)).ravel()

    def _refined(self, coarse: np.ndarray) -> np.ndarray:
        return self.x.blend @ coarse @ self.y.blend.T

    def vertices(self, geometry: Geometry) -> np.ndarray:
        """Coordinates (2, nx + 1, ny + 1) for this geometry, or for a slightly resized one."""
        xs, ys = _marks(geometry)
        xs, y = xs[self.x.kept], ys[self.y.kept, 0]
        height = np.clip(y - geometry.below, 0, geometry.thickness)
        x = xs[:, :1] + xs[:, 2:3] * (geometry.thickness - height if geometry.core_above else height)
        return self._refined(np.stack([x, np.broadcast_to(y, x.shape)]))

    def recessions(self, geometry: Geometry) -> np.ndarray:
        """For each of FACES, how the vertices move as that face recedes into its metal by unit depth."""
        motion = np.zeros((len(FACES), 2, len(self.x.lines), len(self.y.lines)))
        for nominal, metal in zip(self.geometry.metals(), geometry.metals()):
            box = nominal.box
            if self.mirrored and box.right < 0:
                continue
            columns, rows = self.x.span(box.left, box.right), self.y.span(box.bottom, box.top)
            across = ((self.x.lines[columns] - box.left) / (box.right - box.left))[:, None]
            up = (self.y.lines[rows] - box.bottom) / (box.top - box.bottom)
            up, upward = (1 - up, -1) if geometry.core_above else (up, 1)  # both from the foot
            left, right = _slopes(geometry, metal)
            slope = left * (1 - across) + right * across
            inward = np.hypot(1, left) * (1 - across) - np.hypot(1, right) * across
            bottom = np.stack(np.broadcast_arrays(slope * (1 - up), upward * (1 - up)))
            other = np.stack(np.broadcast_arrays(inward - slope * up, -upward * up))
            if metal.conductor == GROUND:
                motion[2 if box.top == 0 else 3, :, columns, rows] += bottom + other
            else:
                motion[0, :, columns, rows] += bottom
                motion[1, :, columns, rows] += other
        return self._refined(motion)
