"""The threads of one search, and passing Stop on to their compiled kernels.

Kernels release the GIL and read a flag in their loops, so one call may be of any length. A watcher thread
sets the flag, and nothing clears it.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Self, TypeVar

import numpy as np

from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools

_POLL_SECONDS = 0.02


def new_flag() -> Bools:
    """A flag that is not set, of the one type that all kernels take."""
    return np.zeros(1, np.bool_)


@contextmanager
def halt_flag(
    run: Run, share: float = math.inf, *, flag: Bools | None = None, delay: float = 0.0
) -> Iterator[Bools]:
    """Watch a run for as long as the block lasts.

    Parameters
    ----------
    run
        The flag is set once this run is interrupted, and when the block ends.
    share
        It is also set once this share of a timed run is over. An iteration limit ignores this.
    flag
        A flag that kernels already hold. By default, a new one.
    delay
        Seconds before the watching begins.

    Yields
    ------
    ndarray
        The flag, as an array of one element.
    """
    halt, done = new_flag() if flag is None else flag, threading.Event()

    def watch() -> None:
        done.wait(delay)
        while not done.wait(_POLL_SECONDS):
            if run.interrupted() or run.is_past(share):
                halt[0] = True
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield halt
    finally:
        halt[0] = True
        done.set()
        watcher.join()


Result = TypeVar("Result")

_FIRST_TASK_SECONDS = 0.03


class ThreadPool:
    """Runs tasks on at most `run.threads` threads. Their kernels read `halt`, which `halt_flag` sets.

    The watching begins with the first task, so that a run whose time went on preparation still gets a plan.
    """

    def __init__(self, run: Run) -> None:
        self.halt = new_flag()
        self._run = run
        self._threads = ThreadPoolExecutor(run.threads, "cpmp-auto")
        self._watcher, self._is_watched = ExitStack(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._watcher.close()
        self._threads.shutdown(cancel_futures=True)

    def submit(self, task: Callable[[], Result]) -> Future[Result]:
        """Queue a task, and return at once."""
        if not self._is_watched:
            self._is_watched = True
            self._watcher.enter_context(halt_flag(self._run, flag=self.halt, delay=_FIRST_TASK_SECONDS))
        return self._threads.submit(task)

    def run_all(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        """Run the tasks, and return their results in order."""
        futures = [self.submit(task) for task in tasks]
        while wait(futures, timeout=0.05).not_done:  # on Windows, Ctrl+C cannot end an endless wait
            pass
        return [future.result() for future in futures]


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
