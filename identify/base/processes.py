"""Tuning gmsfit's own processes, and second processes that load a slow library while the first one works."""

import atexit
import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_LARGEST_KEPT_BLOCK = 30_000_000  # bytes


def tune_this_process() -> None:
    gc.set_threshold(100_000, 20, 20)  # the default spends a fifth of start-up scanning freshly imported modules
    # Once glibc has freed a block this large, it keeps smaller ones, and no longer fetches each array's pages anew.
    bytes(_LARGEST_KEPT_BLOCK)


class Standby:
    """`python -m module`, which loads `library` and then answers one request through `serve`. It only saves time."""

    def __init__(self, module: str, library: str) -> None:
        self.module, self.library = module, library
        self.process: subprocess.Popen[bytes] | None = None
        atexit.register(self._dismiss)

    def start(self) -> None:
        if self.process or self.library in sys.modules:
            return
        with contextlib.suppress(OSError):
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", self.module],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )

    def _dismiss(self) -> None:
        """It has touched nothing yet, so it may end at any point."""
        if self.process:
            with self.process:
                self.process.kill()

    def ask(self, *arguments: Any) -> Callable[[], Any]:
        """Returns a function that waits for the answer. That is None if the process was not started, or has failed."""
        process, self.process = self.process, None
        if process is None:
            return lambda: None
        thread = ThreadPoolExecutor(1)
        exchange = thread.submit(process.communicate, pickle.dumps((os.getcwd(), dict(os.environ), arguments)))
        thread.shutdown(wait=False)

        def answer() -> Any:
            reply, _ = exchange.result()
            return pickle.loads(reply) if process.returncode == 0 else None

        return answer


def serve(load: Callable[[], Callable[..., Any]]) -> None:
    """The other side of a `Standby`. `load` gives the function that answers."""
    gc.disable()
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not reach the reply
        function = load()
        folder, environment, arguments = pickle.load(sys.stdin.buffer)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        pickle.dump(function(*arguments), replies)
    os._exit(0)  # the command is waiting, and libraries are slow to unload
