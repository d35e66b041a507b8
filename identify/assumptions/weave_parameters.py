"""The parameters of a laminate's glass and resin, and the shares of energy that its measured lines have in each."""

from collections.abc import Collection, Sequence

import numpy as np

from ...models.fields.geometry import AIR, Geometry
from ...models.weave import energy_shares
from ..base.cache import solved
from ..board.priors import RANGES, Priors
from .parameters import Parameter, assumed_parameter

_TYPICAL_DK = 3.5  # the shares hardly depend on it


def energies_in(names: Collection[str], geometries: list[Geometry]) -> np.ndarray:
    """(modes of these lines, 3): the share of the energy in these materials, whole, in plane, and in resin."""
    shares = []
    for geometry in geometries:
        permittivities = np.array([1.0 if name == AIR else _TYPICAL_DK for name, _ in geometry.terms])
        own = [name in names for name, _ in geometry.terms]
        traces = np.arange(len(geometry.widths))
        for drive in [(-1.0) ** traces, 1.0**traces][: len(traces)]:
            shares.append(energy_shares(solved(geometry), permittivities, drive)[:, own].sum(axis=1))
    return np.array(shares)


def weave_parameters(priors: Priors, names: Sequence[str], geometries: list[Geometry]) -> list[Parameter]:
    """`names` are a laminate's and its constructions'. `geometries` are the sections that hold any of them."""
    sources = {"in_plane_ratio": "anisotropy", "resin_dk_ratio": "resin", "resin_df_ratio": "resin"}
    if not geometries:
        return []
    if names[0] in geometries[0].anisotropic:  # the user has taken that in hand
        del sources["in_plane_ratio"]
    parameters = []
    for name, source in sources.items():
        if priors.departs(name):
            centre, tolerance = getattr(priors, name)
            parameters.append(assumed_parameter(name, centre, tolerance, RANGES[name], "automatic", source, "weave"))
    if not parameters:
        return []
    shares = energies_in(names, geometries)
    in_plane, in_resin = np.mean(shares[:, 1:] / shares[:, :1], axis=0).tolist()
    return [
        *parameters,
        Parameter("in_plane_share", in_plane, 0, 1, "held", "constant", offset=None),
        Parameter("resin_share", in_resin, 0, 1, "held", "constant", offset=None),
    ]
