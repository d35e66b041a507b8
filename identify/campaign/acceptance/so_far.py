"""The verdicts of a campaign that may still be running, from its books."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..running.ledger import Ledger
from .lots import Coupon, coupons_of


def coupons_so_far(out: Path, lines: Mapping[str, Sequence[str]], since: float = 0.0) -> dict[str, list[Coupon]]:
    """By panel, those that were entered after the time `since`. `lines` has each panel's lines."""
    ledger, found = Ledger(out, ""), {}
    for panel, own in lines.items():
        if (entry := ledger.read(panel)) and ledger.entered_at(panel) >= since:
            found[panel] = coupons_of(panel, own, entry.measurement, entry.row["error"])
    return found
