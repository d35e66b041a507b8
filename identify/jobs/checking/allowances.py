"""How far a sound board's measured loss, delay and impedance may be from its lines' own. All are standard deviations.

docs/designer/checking.md lists them.
"""

import numpy as np

from ....models.constants import DB_PER_NEPER, INCH
from ...assumptions.parameters import Z95
from ...assumptions.tolerances import usual_tolerance
from ...board.board import Board
from ...board.priors import Priors
from ...board.schema import Line
from ...board.sizes import unknowns
from ...gms.channel import LAUNCH_POWERS, Channel
from ...gms.multiline import slope_error
from ...prediction.bands import Tolerance, design_tolerances, size_tolerance

# What the two launches of one trace dissipate together, in dB at 10 GHz: the power of frequency, the usual loss and its
# 95 % tolerance. They are our judgement of the contacts, the connectors' copper, the vias' dielectric, and radiation.
_LAUNCH_LOSSES = ((0.0, 0.01, 0.02), (0.5, 0.16, 0.22), (1.0, 0.03, 0.08), (2.0, 0.02, 0.04))
_LAUNCH_SECONDS = 0.3e-12  # by which two coupons' launches differ


def built_tolerances(board: Board, line: Line, priors: Priors) -> list[Tolerance]:
    """The board's own. No built size is exact, so one that has none takes the usual one, as in a fit."""
    unstated = [one for one in unknowns(board, line) if one.quantity.tolerance is None] if line.section else []
    usual = [size_tolerance(one, reach) for one in unstated if (reach := usual_tolerance(board, one, priors))]
    return [*design_tolerances(board, line), *usual]


def launch_db(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The usual loss of one trace's launches, and its standard deviation."""
    powers, usual, tolerances = np.transpose(_LAUNCH_LOSSES)
    growth = (frequency[:, None] / 1e10) ** powers
    return growth @ usual, np.linalg.norm(growth * tolerances, axis=1) / Z95


def _gains(channel: Channel) -> tuple[float, float]:
    """The error of γ for errors of 1 in each coupon: relative ones in its γ, and ones in nepers or radians."""
    metres = channel.coupon_metres
    if np.ptp(metres) < 1e-6:
        return 1.0, 1 / metres[0]
    return float(slope_error(metres, metres)), float(slope_error(metres, np.ones(len(metres))))


def loss_error(channel: Channel, frequency: np.ndarray, db_per_in: np.ndarray, priors: Priors) -> np.ndarray:
    """In dB/in: of unlike coupons and launches, the lengths and the analyser. About half of the loss follows etch."""
    of_line, of_ends = _gains(channel)
    coupons = of_line * np.hypot(priors.coupon_df, priors.coupon_impedance / 2) / Z95
    relative = np.hypot(max(coupons, channel.scatter[0]), channel.length_tolerance)
    share = frequency / channel.band[1]
    ends_db = priors.analyser_db / Z95 * np.sqrt(share)
    if seen := channel.launch_loss:
        steep = (share[:, None] ** LAUNCH_POWERS) @ seen.errors(priors.launch_parts / Z95)
        ends_db = np.hypot(ends_db, DB_PER_NEPER * steep)
    return np.hypot(relative * db_per_in, of_ends * INCH * ends_db)


def delay_error(channel: Channel, ps_per_in: np.ndarray, priors: Priors) -> np.ndarray:
    """In ps/in."""
    of_line, of_ends = _gains(channel)
    relative = np.hypot(max(of_line * priors.coupon_dk / 2 / Z95, channel.scatter[1]), channel.length_tolerance)
    return np.hypot(relative * ps_per_in, of_ends * INCH * 1e12 * _LAUNCH_SECONDS)


def impedance_error(channel: Channel, priors: Priors) -> float:
    """Relative."""
    return float(np.hypot(channel.impedance_error, (priors.reference_impedance or 0.0) / Z95))
