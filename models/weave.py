"""A laminate's glass and resin: in-plane Dk above out-of-plane Dk, and plain resin beside a stripline's trace.

`dk` and `df` stay those of the isotropic laminate that would give the measured lines their mean delay and loss. So
each effect counts only by how far a line's share of energy in it differs from the mean share of those lines.
"""

import numpy as np

from .arrays import Array, per_matrix
from .copper.surfaces import Values
from .fields.solution import Solution


def out_of_plane_ratio(values: Values, prefix: str) -> Array:
    """The laminate's out-of-plane Dk over its `dk`."""
    in_plane = (values.get(f"{prefix}in_plane_ratio", 1.0) - 1) * values[f"{prefix}in_plane_share"]
    resin = (values.get(f"{prefix}resin_dk_ratio", 1.0) - 1) * values[f"{prefix}resin_share"]
    return 1 / (1 + in_plane + resin)


def has_weave(values: Values, prefix: str) -> bool:
    return f"{prefix}in_plane_share" in values


def woven_energies(values: Values, prefix: str, whole: Array, in_plane: Array, in_resin: Array) -> tuple[Array, Array]:
    """A and B, such that a term's energy is ε·A + B, from its parts at a permittivity of 1.

    The resin's permittivity is resin_dk_ratio·(dk + resin_df_ratio·(ε − dk)).
    """
    dk_ratio, df_ratio = (values.get(f"{prefix}resin_{name}_ratio", 1.0) for name in ("dk", "df"))
    ratio = per_matrix(out_of_plane_ratio(values, prefix))
    in_plane = ratio * (in_plane - per_matrix(values[f"{prefix}in_plane_share"]) * whole)
    in_resin = ratio * (in_resin - per_matrix(values[f"{prefix}resin_share"]) * whole)
    by_glass = per_matrix(values.get(f"{prefix}in_plane_ratio", 1.0) - 1) * in_plane
    by_resin = per_matrix(dk_ratio * df_ratio - 1) * in_resin
    return whole + by_glass + by_resin, per_matrix(dk_ratio * (1 - df_ratio) * values[f"{prefix}dk"]) * in_resin


def energy_shares(solution: Solution, permittivities: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """(3, terms): each term's energy, whole, in plane and in resin, over the total, for these trace voltages."""
    traces = len(drive)
    energies = solution.energies[0]
    matrix = np.tensordot(permittivities, energies, 1)
    field = np.append(drive, -np.linalg.solve(matrix[traces:, traces:], matrix[traces:, :traces] @ drive))
    parts = np.concatenate([energies[None], solution.weave_energies[0]]) @ field @ field
    return parts * permittivities / (field @ matrix @ field)
