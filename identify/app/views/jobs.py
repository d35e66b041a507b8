"""A command's progress, and cancelling it."""

import re
from typing import Any

from flask import Blueprint, abort, url_for

from ...campaign.acceptance.lots import CERTIFICATES
from ...campaign.acceptance.so_far import coupons_so_far
from ...campaign.page import PAGE_FILE
from ..commands import Job
from ..desk import desk, entries_of, render

views = Blueprint("jobs", __name__)
_LEAD_TO_A_PAGE = ("demo", "fit", "check")


def _job(number: str) -> Job:
    return (number.isdecimal() and desk().commands.find(number)) or abort(404)


def _standing(sentence: str) -> str:
    """The colour for what the campaign has printed."""
    if re.search(r" passes: [\d,]+ panels?\.$", sentence):
        return "pass"
    return "fail" if " FAILS, on " in sentence else "marginal" * sentence.startswith("Lot ")


def _grid(job: Job, has_ended: bool) -> dict[str, Any]:
    """Until the end, an entry from before this run may rest on other limits, and is not shown."""
    out = desk().folder.path(job.out)
    found = coupons_so_far(out, job.panels, 0 if has_ended else job.started)
    printed = desk().commands.printed(job, "out").splitlines()
    return {
        "lines": list(dict.fromkeys(line for lines in job.panels.values() for line in lines)),
        "coupons": {panel: {one.line: one for one in own} for panel, own in found.items()},
        "verdicts": [(_standing(row), row) for row in printed if row.startswith(("Lot ", "Yield "))],
        "certificates": sorted(path.stem for path in (out / CERTIFICATES).glob("*.html")) if has_ended else [],
    }


@views.get("/jobs/<number>")
def show(number: str) -> dict[str, Any]:
    job, commands = _job(number), desk().commands
    out = desk().folder.path(job.out)
    # A campaign with a board that cannot be read has the exit status of bad input, and still certifies the rest.
    has_ended = job.state == "done" or (job.state == "refused" and bool(job.panels) and (out / PAGE_FILE).exists())
    step = commands.step(job)
    html = render(
        "job.html",
        job=job,
        has_ended=has_ended,
        is_outdated=job.entries != entries_of(desk().folder.path(job.source)),
        step=step,
        count=re.match(r"\[(\d+)/(\d+)\]", step),
        errors=commands.errors(job),
        printed=commands.printed(job, "out"),
        log=commands.printed(job, "log"),
        files=sorted(path.name for path in out.glob("[!.]*")) if has_ended and job.words[0] == "export" else [],
        grid=_grid(job, has_ended) if job.panels else None,
    )
    go = url_for("results.show", path=job.out) if has_ended and job.words[0] in _LEAD_TO_A_PAGE else None
    return {"html": html, "running": job.state == "running", "go": go}


@views.post("/jobs/<number>/cancel")
def cancel(number: str) -> dict[str, str]:
    desk().commands.cancel(_job(number))
    return {}


@views.post("/cancel")
def cancel_answer() -> dict[str, str]:
    desk().solver.stop()
    return {}
