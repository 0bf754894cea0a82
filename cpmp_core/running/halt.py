"""Passing Stop on to compiled kernels.

Kernels release the GIL and read a flag in their loops, so one call may be of any length. A watcher thread
sets the flag, and nothing clears it.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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
