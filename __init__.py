"""Causal dielectric and copper-roughness models from measured transmission lines.

The names in `__all__`, and the `gmsfit.models` modules that docs/reference/python.md lists, are the public API.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .identify.base.version import __version__ as __version__

if TYPE_CHECKING:
    from .identify.base.errors import InputError
    from .identify.commands.api import (
        app,
        campaign,
        check,
        compare,
        design,
        extract,
        fit,
        init,
        plan,
        register,
        repeat,
        section,
        simulate,
        sweep,
    )
    from .identify.jobs.export import export
    from .identify.jobs.results.result import Result, load_result
    from .identify.jobs.stackup import stackup
    from .identify.prediction.model import MaterialModel
    from .models.loss_table import causalize

__all__ = [
    "InputError",
    "MaterialModel",
    "Result",
    "app",
    "campaign",
    "causalize",
    "check",
    "compare",
    "design",
    "export",
    "extract",
    "fit",
    "init",
    "load_result",
    "plan",
    "register",
    "repeat",
    "section",
    "simulate",
    "stackup",
    "sweep",
]

_JOBS = ".identify.commands.api"
_OTHER_HOMES = {
    "InputError": ".identify.base.errors",
    "MaterialModel": ".identify.prediction.model",
    "Result": ".identify.jobs.results.result",
    "causalize": ".models.loss_table",
    "export": ".identify.jobs.export",
    "load_result": ".identify.jobs.results.result",
    "stackup": ".identify.jobs.stackup",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `gmsfit --help` waits for no numerical library.
    if name not in __all__:
        raise AttributeError(f"module 'gmsfit' has no attribute '{name}'")
    return getattr(importlib.import_module(_OTHER_HOMES.get(name, _JOBS), __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
