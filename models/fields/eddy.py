"""The eddy-current problem, reduced by rational Krylov projection to a passive RL network.

With the conductors' voltages eliminated, the vector potential obeys (K + s·μ0·σ·M)·a = μ0·B·i. K and M are real and
symmetric, so a few solves at real s span the solution at every frequency, and projecting keeps it passive.
"""

from concurrent.futures import Executor

import numpy as np

from ..constants import COPPER, MU0
from .elements import SHAPE, BandedSystem, Quadrature, apply, element_slopes, gram, scatter
from .geometry import GROUND
from .mesh import NO_METAL, Mesh, Symmetry

SHIFTS = (2e4, 2e6, 1e8, 4e9, 1e11)  # Hz, in copper
KRYLOV_STEPS = 4


class EddyCurrents:
    """Its matrices are by the traces that the symmetry drives."""

    def __init__(self, mesh: Mesh, symmetry: Symmetry) -> None:
        self.mesh = mesh
        self.fixed = np.append(mesh.far_nodes, symmetry.zero_nodes)
        # A trace returns through the ground; in an odd field through its image, and the ground has no voltage.
        traces, returns = symmetry.traces, [] if symmetry.is_odd else [GROUND]
        self.members = np.array([mesh.conductor == index for index in (*traces, *returns)])[..., None]
        self.loops = np.vstack([np.eye(len(traces)), -np.ones((len(returns), len(traces)))])
        relative = np.where(mesh.conductor == GROUND, mesh.geometry.plane_conductivity, 1.0)
        self.conductivity = (relative * (mesh.conductor != NO_METAL))[:, None]
        self.share = 0.5 if mesh.mirrored else 1.0  # the two halves are in parallel

    def matrices(self, quadrature: Quadrature) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Element stiffness and mass, the columns that average over each conductor, and each one's conductance."""
        weights = self.members * self.conductivity * quadrature.area
        conductances = weights.sum(axis=(1, 2))
        averages = scatter(self.mesh, weights @ SHAPE) / conductances
        return quadrature.stiffness(), quadrature.mass(self.conductivity), averages, conductances

    def basis(self, quadrature: Quadrature, threads: Executor) -> np.ndarray:
        stiffness, mass, averages, conductances = self.matrices(quadrature)
        system = BandedSystem(self.mesh, self.fixed)

        def chain_at(shift: float) -> np.ndarray:
            scale = 2 * np.pi * shift * MU0 * COPPER
            solve = system.factorise(stiffness + scale * mass)
            # Each conductor's mean is free of eddy currents: a low-rank update, by Woodbury's identity.
            responses = solve(averages)
            coupling = np.linalg.inv(np.diag(1 / (scale * conductances)) - averages.T @ responses)
            block, chain = responses @ self.loops, []
            for step in range(KRYLOV_STEPS):
                if step:
                    block = solve(apply(self.mesh, mass, block) - averages * conductances @ (averages.T @ block))
                block = block + responses @ (coupling @ (averages.T @ block))
                for earlier in chain:
                    block = block - earlier @ (earlier.T @ block)
                block = np.linalg.qr(block)[0]
                chain.append(block)
            return np.hstack(chain)

        return np.linalg.qr(np.hstack(list(threads.map(chain_at, SHIFTS))))[0]

    def sample(self, basis: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The basis at the Gauss points, which no change of size alters: its slopes, and its values in metal."""
        return element_slopes(self.mesh, basis), basis.T[
            :, self.mesh.elements[self.mesh.conductor != NO_METAL]
        ] @ SHAPE.T

    def network(
        self, quadrature: Quadrature, sampled: tuple[tuple[np.ndarray, np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(r, t, v) of Z = r/σ + Σ s·v·vᵀ/(1 + s·σ·t)."""
        slopes, values = sampled
        metal = self.mesh.conductor != NO_METAL
        members, weight = self.members[:, metal], (self.conductivity * quadrature.area)[metal]
        conductances = (members * weight).sum(axis=(1, 2))
        means = np.tensordot(values, members * weight, ((1, 2), (1, 2))) / conductances
        mass = gram(values - np.tensordot(means, members, 1), weight)
        stiffness = sum(gram(part, quadrature.area) for part in quadrature.gradient(slopes))
        whiten = np.linalg.inv(np.linalg.cholesky(stiffness))
        times, modes = np.linalg.eigh(whiten @ mass @ whiten.T)
        couplings = np.sqrt(MU0 * self.share) * modes.T @ whiten @ means @ self.loops
        return self.share * self.loops.T / conductances @ self.loops, MU0 * np.maximum(times, 0), couplings
