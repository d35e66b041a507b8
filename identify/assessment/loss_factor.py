"""The roughness loss factor with no model assumed (Dmitriev-Zdorov 2020, section VII).

GMS-parameters give no impedance, but with the dielectric known Z = γ²/Y. What exceeds smooth copper's resistance,
over the skin term, is the loss factor less 1.
"""

import numpy as np

from ...models.constants import MU0
from ..fitting.bins import binned
from ..gms.channel import Channel
from ..prediction.model import MaterialModel
from ..record import LossFactorPoint

_WORST_ERROR = 0.05


def extracted_loss_factor(channels: list[Channel], model: MaterialModel) -> list[LossFactorPoint]:
    """Rows of frequency and loss factor: the weighted mean over the rough lines, where noise leaves it clear."""
    curves = []
    for channel in channels:
        spec = model.lines.get(channel.line)
        if not (
            spec
            and spec.geometry
            and spec.rough
            and not spec.plating
            and channel.has_delay
            and channel.usable.any()
            and len(set(spec.geometry.widths)) == 1
        ):
            continue
        bins, geometry = binned(channel), spec.geometry
        filled = bins.weight[0] > 0
        frequency, gamma = bins.frequency[filled], bins.gamma[filled]
        drive = np.array([1.0, 1.0 if channel.mode == "common" else -1.0])[: len(geometry.widths)]
        drive /= np.linalg.norm(drive)
        predictor = model.predictor(spec, frequency)
        series, shunt = (matrix @ drive @ drive for matrix in predictor.per_metre(model.estimate.smooth()))
        # The skin term is the static solution's, so Z must be too. All of the dispersion then goes into Y.
        static = predictor.per_metre(model.estimate.smooth(), dispersion=0.0)[0] @ drive @ drive
        series, shunt = static, series * shunt / static
        faces = predictor.tables.inverse_widths.at(predictor.size_shifts()) @ drive @ drive
        width = faces[:2].sum() + faces[2:].sum() / np.sqrt(geometry.plane_conductivity)
        skin = width * np.sqrt(np.pi * frequency * MU0 / model.estimate.values["conductivity"])
        error = 2 * abs(gamma / shunt) / bins.weight[0, filled] / skin
        curves.append((frequency, 1 + (gamma**2 / shunt - series).real / skin, error))
    if not curves:
        return []
    frequency = max((curve[0] for curve in curves), key=np.ptp)
    weights = np.array([np.interp(frequency, f, error**-2, left=0, right=0) for f, _, error in curves])
    factors = np.array([np.interp(frequency, f, factor) for f, factor, _ in curves])
    clear = weights.sum(0) > _WORST_ERROR**-2
    mean = (weights * factors).sum(0)[clear] / weights.sum(0)[clear]
    return [
        LossFactorPoint(frequency_hz=f, loss_factor=factor)
        for f, factor in zip(frequency[clear].tolist(), mean.tolist())
    ]
