"""Files as they were measured, launches and all: a first look, which needs no lengths."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...base.errors import Held, InputError
from ...base.output import short
from ...gms.preparing.ports import found_order
from ...gms.transmission import mixed_mode
from ...readers.network_file import read_sweep
from ...readers.sweep import Sweep
from ...report.figures.plots import Curve, Panel, Plot, colour
from ...report.figures.run_figures import decimated_indices

_MOST_POINTS = 700


def _first_path(sweep: Sweep) -> tuple[np.ndarray, np.ndarray]:
    """Transmission and reflection: of a pair's differential mode, or else from the first port to its other end."""
    if sweep.ports == 4 and sweep.is_single_ended and sweep.measured.all() and (order := found_order(sweep)):
        s = mixed_mode(sweep.of_ports(order).s)
        return s[:, 1, 0], s[:, 0, 0]
    far = 1 + int(np.argmax(np.median(abs(sweep.s[:20, 1:, 0]), axis=0)))
    return sweep.s[:, far, 0], sweep.s[:, 0, 0]


def sweeps_plot(paths: Sequence[Path]) -> tuple[Plot | None, list[str]]:
    """With what is wrong with each file that cannot be read."""
    panels, faults = [Panel("Transmission, dB"), Panel("Reflection, dB")], []
    for number, path in enumerate(paths):
        try:
            sweep = read_sweep(path, Held())
        except InputError as error:
            faults.append(str(error))
            continue
        if sweep.ports < 2 or not len(sweep.frequency):
            continue
        kept = decimated_indices(len(sweep.frequency), _MOST_POINTS)
        for panel, wave in zip(panels, _first_path(sweep)):
            ghz, db = sweep.frequency[kept] / 1e9, 20 * np.log10(abs(wave[kept]).clip(1e-5))
            panel.curves.append(Curve(ghz, db, colour(number), "line", path.name, short(path.name)))
    return Plot(panels, 2, 250) if panels[0].curves else None, faults
