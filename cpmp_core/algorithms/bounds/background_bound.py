"""Giving a bound to an algorithm that has none of its own, within the same time limit."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from cpmp_core.algorithms.bounds.proof import prove
from cpmp_core.running.run import Run

_SHARE_ON_ONE_THREAD = 0.1  # of the time limit


@contextmanager
def background_bound(run: Run) -> Iterator[None]:
    """Bound the plans offered inside the block: on a second thread if there is one, else after it."""
    if run.threads > 1 and run.is_timed:
        with _alongside(run):
            yield
        return
    time_limit = run.time_limit
    run.time_limit *= 1 - _SHARE_ON_ONE_THREAD
    yield
    run.time_limit = time_limit
    _prove_if_needed(run)


@contextmanager
def _alongside(run: Run) -> Iterator[None]:
    search_over, failed = threading.Event(), threading.Event()

    def compute_bound() -> None:
        while run.best is None and not search_over.wait(0.02):
            pass
        if run.best is not None and not run.interrupted():
            prove(run, lambda: 0.0 if failed.is_set() else run.remaining)

    with ThreadPoolExecutor(1, "cpmp-bound") as thread:
        proof = thread.submit(compute_bound)
        try:
            yield
        except BaseException:
            failed.set()
            raise
        finally:
            search_over.set()
        proof.result()


def _prove_if_needed(run: Run) -> None:
    if run.best is not None and run.best_cost > 0 and not run.interrupted():
        prove(run)
