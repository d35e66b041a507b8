"""A process that stays warm, for answers that take less time than starting a command would."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from pathlib import Path
from typing import Any, TypeVar

from ..base.confinement import confined_to
from ..base.errors import InputError
from ..campaign.messages import quietly
from ..campaign.running.local_engine import new_worker
from .commands import own_environment

Answer = TypeVar("Answer")


def _in_folder(root: Path, function: Callable[..., Answer], *arguments: Any) -> Answer:
    os.chdir(root)
    for name in os.environ.keys() - own_environment().keys():
        del os.environ[name]
    with confined_to(root), quietly():
        return function(*arguments)


class Worker:
    """It starts when first asked, and again after it was stopped or has crashed."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._process: Any = None
        self._lock = threading.Lock()

    def ask(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        with self._lock:
            process = self._process = self._process or new_worker()
        try:
            return process.submit(_in_folder, self.root, function, *arguments).result()
        except (BrokenExecutor, CancelledError, RuntimeError) as error:
            if process is not self._process:
                raise InputError("Cancelled. Nothing that you entered is lost.") from None
            if isinstance(error, BrokenExecutor):
                self.stop()
                raise InputError("The calculation crashed, perhaps for want of memory. Try again.") from None
            raise

    def stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            process.shutdown(kill_workers=True)
