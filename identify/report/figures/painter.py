"""A run's pictures from a second process, which loads Matplotlib while this one fits."""

from collections.abc import Callable, Mapping

import numpy as np

from ...base.output import Files
from ...base.processes import Standby, serve
from .plots import BLACK, Curve, Form, Panel, Plot

PAINTER = Standby(__name__, "matplotlib")
_MOST_PANELS = 6  # of a usual plot


def _pictures(plots: Mapping[str, Plot], form: Form) -> Files:
    from .pictures import picture  # loads Matplotlib

    return {f"{name}.{form}": picture(plot, form) for name, plot in plots.items()}


def begin_pictures(plots: Mapping[str, Plot], form: Form) -> Callable[[], Files]:
    """Returns a function that gives their files. If PAINTER was started, it draws them in the meantime."""
    painted = PAINTER.ask(plots, form)
    return lambda: painted() or _pictures(plots, form)


def _load() -> Callable[..., Files]:
    """A first picture opens the fonts, and makes the axes that later ones reuse."""
    panel = Panel("", [Curve(np.arange(2), np.arange(2), BLACK)])
    _pictures({"first": Plot([panel] * _MOST_PANELS, columns=3)}, "png")
    return _pictures


if __name__ == "__main__":
    serve(_load)
