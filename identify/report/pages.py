"""Self-contained HTML pages."""

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from .figures.page_data import plot_data
from .warning_text import merged_warnings

_TEMPLATES = Path(__file__).parent / "templates"


@cache
def _environment(folder: Path) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader([folder, _TEMPLATES])
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["plot_data"] = plot_data
    environment.filters["merged"] = merged_warnings
    environment.filters["file_text"] = lambda name: loader.get_source(environment, name)[0]
    environment.filters["sha256"] = lambda text: base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return environment


def page(template: str, folder: Path = _TEMPLATES, **context: Any) -> str:
    """A template in another folder can extend and import those of this package."""
    return _environment(folder).get_template(template).render(context)
