"""Long work. It is the very command that the page shows, in a process of its own, with its state in files."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from ..base.confinement import VARIABLE
from ..base.output import write_atomically
from .folder import STATE, Folder

_JOBS = f"{STATE}/jobs"


def command_text(words: list[str]) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["gmsfit", *words])


def own_environment() -> dict[str, str]:
    """MLflow's settings would lead to a store outside the folder."""
    return {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}


class Job(BaseModel):
    id: str = ""
    title: str
    words: list[str]  # after `gmsfit`
    source: str  # the path whose page started it, and shows it
    out: str = ""
    panels: dict[str, list[str]] = {}  # of a campaign, each with its lines
    entries: str = ""  # a digest of what its page held when it started
    started: float = 0.0
    state: Literal["running", "done", "refused", "crashed", "cancelled", "interrupted"] = "running"

    @property
    def command(self) -> str:
        return command_text(self.words)


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With the workers that it has started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    elif process.poll() is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


class Commands:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._lock = threading.RLock()

    def _file(self, job_id: str, suffix: str) -> Path:
        return self.folder.path(f"{_JOBS}/{job_id}.{suffix}")

    def _write(self, job: Job) -> None:
        write_atomically(self._file(job.id, "json"), job.model_dump_json(exclude={"id"}))

    def start(self, job: Job) -> Job:
        job = job.model_copy(update={"id": str(time.time_ns()), "started": time.time()})
        environment = own_environment() | {
            VARIABLE: str(self.folder.root),
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "PYTHONSAFEPATH": "1",  # no module is taken from the working folder
            "PYTHONIOENCODING": "utf-8",
        }
        with self._lock:
            self._write(job)
            with self._file(job.id, "out").open("wb") as out, self._file(job.id, "log").open("wb") as log:
                self._running[job.id] = process = subprocess.Popen(
                    [sys.executable, "-m", "gmsfit", *job.words],
                    cwd=self.folder.root,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=log,
                    start_new_session=True,
                )
        threading.Thread(target=self._await, args=(job, process), daemon=True).start()
        return job

    def _await(self, job: Job, process: subprocess.Popen[bytes]) -> None:
        self._end(job, {0: "done", 2: "refused"}.get(process.wait(), "crashed"))

    def _end(self, job: Job, state: str) -> None:
        with self._lock:
            if not (process := self._running.pop(job.id, None)):
                return
            if process.returncode is None:
                _kill(process)
                process.wait()
            self._write(job.model_copy(update={"state": state}))
            if job.out:
                with contextlib.suppress(OSError):  # only if it has stayed empty
                    self.folder.path(job.out).rmdir()

    def cancel(self, job: Job) -> None:
        self._end(job, "cancelled")

    def close(self) -> None:
        for job in filter(None, map(self.find, list(self._running))):
            self._end(job, "interrupted")

    def find(self, job_id: str) -> Job | None:
        with self._lock:
            try:
                job = Job.model_validate_json(self._file(job_id, "json").read_bytes())
            except (OSError, ValidationError):
                return None
            is_lost = job.state == "running" and job_id not in self._running
            return job.model_copy(update={"id": job_id, "state": "interrupted" if is_lost else job.state})

    def jobs(self) -> list[Job]:
        """The newest first."""
        names = sorted((path.stem for path in self.folder.path(_JOBS).glob("*.json")), reverse=True)
        return list(filter(None, map(self.find, filter(str.isdigit, names))))

    def latest(self, source: str) -> Job | None:
        return next((job for job in self.jobs() if job.source == source), None)

    def printed(self, job: Job, stream: Literal["out", "log"]) -> str:
        """Its standard output, or its progress, warnings and errors."""
        with contextlib.suppress(OSError):
            return self.folder.shortened(self._file(job.id, stream).read_text("utf-8", errors="replace").strip())
        return ""

    def errors(self, job: Job) -> list[str]:
        return re.findall(r"^error: (.*?)(?=\n(?:error: |warning\[|\[?\d)|\Z)", self.printed(job, "log"), re.M | re.S)

    def step(self, job: Job) -> str:
        """The last thing that it said of its progress."""
        rows = [row for row in self.printed(job, "log").splitlines() if not row.startswith(("warning[", "error: "))]
        return rows[-1] if rows else "Starting"
