"""Fits on this machine, in joblib's worker processes. Outcomes come as they finish."""

import os
import threading
import time
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from ...base.errors import log
from ...base.processes import tune_this_process
from .task import ATTEMPTS, DEAD_WORKER, Outcome, Task, passing_failure
from .worker import perform

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1")


def _start_worker(parent: int) -> None:
    """Tune a worker as the command is tuned, and end it if its parent is killed before it can do so."""
    tune_this_process()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    if os.name == "posix":  # on Windows the parent's id never changes, and may be that of a launcher
        threading.Thread(target=watch, daemon=True).start()


def new_worker() -> Any:
    # A pool fails all its tasks when one process dies. With a pool for each process, only the board in hand is lost.
    return ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD)


def _submitted(worker: Any, task: Task) -> Future[Outcome]:
    try:
        return worker.submit(perform, task)
    except BrokenExecutor as error:  # it died between two boards
        future: Future[Outcome] = Future()
        future.set_exception(error)
        return future


def on_this_machine(tasks: Sequence[Task], workers: int | None) -> Generator[Outcome]:
    waiting, deaths = deque(tasks), Counter[str]()
    idle = [new_worker() for _ in range(min(workers or joblib.cpu_count(), len(tasks)))]
    running: dict[Future[Outcome], tuple[Any, Task]] = {}
    finished: list[Outcome] = []
    try:
        while True:
            while waiting and idle:
                worker, task = idle.pop(), waiting.popleft()
                running[_submitted(worker, task)] = worker, task
            yield from finished  # only now, so that the workers are busy while these are stored
            finished = []
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, task = running.pop(future)
                if not isinstance(future.exception(), BrokenExecutor):
                    idle.append(worker)
                    finished.append(future.result())
                    continue
                worker.shutdown(kill_workers=True)
                idle.append(new_worker())
                deaths[task.name] += 1
                if deaths[task.name] < ATTEMPTS:
                    log.info("%s: its worker died, so it will be tried again", task.name)
                    waiting.append(task)
                else:
                    finished.append(passing_failure(task, DEAD_WORKER))
    finally:
        for worker in (*idle, *(worker for worker, _ in running.values())):
            worker.shutdown(kill_workers=True)
