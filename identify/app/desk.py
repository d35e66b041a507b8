"""All that the pages of one running app share."""

import contextlib
import os
import threading
from collections import deque
from pathlib import Path
from typing import Any

from flask import current_app, request, url_for

from ...models.fields.geometry import Geometry
from ..assumptions.settings import Settings
from ..base.errors import InputError
from ..report.pages import page
from . import forms, uploads
from .answers import TEMPLATES
from .commands import Commands, Job
from .folder import Folder
from .worker import Worker


class Desk:
    def __init__(self, root: Path, settings: Settings) -> None:
        self.folder, self.settings = Folder(root), settings
        self.commands, self.uploads = Commands(self.folder), uploads.Uploads(self.folder)
        # First figures have a worker of their own, so that they never wait for a section to be solved.
        self.solver, self.sketcher = Worker(root), Worker(root)
        self.solved: deque[Geometry] = deque(maxlen=200)
        self.changing = threading.Lock()

    def close(self) -> None:
        with contextlib.ExitStack() as closing:
            for close in (self.uploads.close, self.solver.stop, self.sketcher.stop, self.commands.close):
                closing.callback(close)


def desk() -> Desk:
    return current_app.extensions["desk"]


def asked_path() -> Path:
    """That of the request's `path`."""
    path = desk().folder.path(request.args.get("path", "."))
    if not path.exists():
        raise InputError(f"{path} does not exist. It may have been moved; choose it again on the first page.")
    return path


def address(view: str, path: Path) -> str:
    return url_for(view, path=desk().folder.name(path))


def render(template: str, **context: Any) -> str:
    prefix = f"{desk().folder.root}{os.sep}"  # of every path in a message
    return page(template, TEMPLATES, url_for=url_for, forms=forms, uploads=uploads, prefix=prefix, **context)


def entries_of(source: Path) -> str:
    """Changes with anything that is entered on its page."""
    version = forms.Sheet(source).version if source.is_file() else ""
    return f"{version} {desk().folder.notes(source).get('choices')}"


def start(title: str, words: list[str], source: Path, out: Path | None = None, **more: Any) -> dict[str, str]:
    """Run a command for the page of `source`, and tell that page where to follow it."""
    folder, commands = desk().folder, desk().commands
    if (last := commands.latest(folder.name(source))) and last.state == "running":
        raise InputError(f"{last.title} is still running. Wait for it, or cancel it.")
    if out:
        folder.check_links(out)
        out.mkdir(parents=True, exist_ok=True)  # so that no other job takes the name
        words = [*words, f"out={folder.word(out)}"]
    paths = {"source": folder.name(source), "out": folder.name(out) if out else ""}
    job = Job(title=title, words=words, entries=entries_of(source), **paths, **more)
    return {"job": url_for("jobs.show", number=commands.start(job).id)}


def job_of(source: Path) -> str:
    """The address of the last job that its page started, if there is one."""
    job = desk().commands.latest(desk().folder.name(source))
    return url_for("jobs.show", number=job.id) if job else ""


def posted(sheet: forms.Sheet) -> forms.Content:
    """A sheet's content with the request's fields."""
    if request.form.get("version") != sheet.version:
        raise InputError(f"{sheet.path} has changed in another tab or program. Reload this page.")
    return forms.with_fields(sheet.content, request.form)


def form_state(sheet: forms.Sheet, problems: forms.Problems) -> dict[str, Any]:
    shortened = desk().folder.shortened
    return {"version": sheet.version, "problems": {name: shortened(cause) for name, cause in problems.items()}}
