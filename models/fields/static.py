"""Electrostatics: capacitance for any permittivities, and inverse widths by the incremental-inductance rule."""

import numpy as np

from .elements import BandedSystem, Quadrature, apply, element_slopes, gram
from .geometry import AIR, Geometry
from .mesh import NO_METAL, Mesh, Symmetry


class Electrostatics:
    """Its matrices are by the traces that the symmetry drives."""

    def __init__(self, mesh: Mesh, symmetry: Symmetry) -> None:
        self.mesh = mesh
        self.copies = 2 if mesh.mirrored else 1
        self.system = BandedSystem(mesh, np.append(mesh.elements[mesh.conductor != NO_METAL], symmetry.zero_nodes))
        self.drive = np.zeros((mesh.size, len(symmetry.traces)))
        for column, trace in enumerate(symmetry.traces):
            self.drive[mesh.elements[mesh.conductor == trace], column] = 1.0
        # For each term of the energy, which elements it weighs in x and in y.
        self.regions = np.array(
            [
                [(mesh.material == material) * (axis in direction) for axis in "xy"]
                for material, direction in mesh.geometry.terms
            ],
            dtype=float,
        )[..., None]

    def potentials(self, quadrature: Quadrature, permittivities: np.ndarray) -> np.ndarray:
        """A column for each trace at 1 V, with a real permittivity for each term."""
        matrices = quadrature.stiffness(*np.tensordot(permittivities, self.regions, 1))
        return self.drive - self.system.factorise(matrices)(apply(self.mesh, matrices, self.drive))

    def vacuum_potentials(self, quadratures: list[Quadrature]) -> list[np.ndarray]:
        """For one placing of the mesh and others very near it, whose fields the first one's factors can correct."""
        empty = self.regions.sum(0)
        matrices = [quadrature.stiffness(*empty) for quadrature in quadratures]
        solve = self.system.factorise(matrices[0])
        first = self.drive - solve(apply(self.mesh, matrices[0], self.drive))
        return [first, *(first - solve(apply(self.mesh, other, first)) for other in matrices[1:])]

    def corrections(self, quadrature: Quadrature, vacuum: np.ndarray) -> np.ndarray:
        """A few fields that span how the potential leaves the vacuum's as the permittivities vary."""
        is_air = np.array([material == AIR for material, _ in self.mesh.geometry.terms])
        if len(is_air) == 1:
            return vacuum[:, :0]
        typical = np.where(is_air, 1.0, 3.0)
        samples = [typical] if is_air.any() else []
        if any(ply.material == AIR for ply in self.mesh.geometry.plies):  # in series with the rest, it counts for more
            samples.append(typical**2)
        samples += [typical * (1 + 1.5 * unit) for unit in np.eye(len(is_air))[~is_air]]
        changes = np.hstack([self.potentials(quadrature, sample) - vacuum for sample in samples])
        changes[self.system.free] = np.linalg.qr(changes[self.system.free])[0]
        return changes

    def energies(self, quadrature: Quadrature, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each term's energy matrix over ε0, (terms, basis, basis); and its parts in plane in glass, and in resin."""
        in_x, in_y = quadrature.gradient(element_slopes(self.mesh, basis))
        area, resin = self.copies * quadrature.area, self.mesh.resin
        whole, in_plane, in_resin = [], [], []
        for x, y in self.regions:
            all_x, resin_x = gram(in_x, area * x), gram(in_x[:, resin], (area * x)[resin])
            all_y, resin_y = gram(in_y, area * y), gram(in_y[:, resin], (area * y)[resin])
            whole.append(all_x + all_y)
            in_plane.append(all_x - resin_x)
            in_resin.append(resin_x + resin_y)
        return np.array(whole), np.array([in_plane, in_resin])

    def inverse_widths(self, quadrature: Quadrature, vacuum: np.ndarray, geometry: Geometry) -> np.ndarray:
        """(faces, n, n): the growth of L/μ0 as each face recedes, from the shape derivative of the field energy."""
        in_x, in_y = quadrature.gradient(element_slopes(self.mesh, vacuum))
        area = self.copies * quadrature.area
        elastance = np.linalg.inv(gram(in_x, area) + gram(in_y, area))
        widths = []
        for motion in self.mesh.recessions(geometry):
            (xx, xy), (yx, yy) = quadrature.vertex_gradient(motion[0]), quadrature.vertex_gradient(motion[1])
            shear = np.tensordot(in_x * (area * (xy + yx)), in_y, ((1, 2), (1, 2)))
            change = gram(in_x, area * (yy - xx)) + gram(in_y, area * (xx - yy)) - shear - shear.T
            widths.append(-elastance @ change @ elastance)
        return np.array(widths)
