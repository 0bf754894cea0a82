"""Steps that take seconds on a very large problem, in library code that cannot look at Stop."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from cpmp_core.algorithms.auto.median.tuning import SIZES
from cpmp_core.running.run import Run

Result = TypeVar("Result")

_POLL_SECONDS = 0.02


class InterruptedRunError(Exception):
    """Ends a search from within. The run keeps its best plan."""


def prepared(run: Run, step: Callable[[], Result]) -> Result:
    """The step's result. It must change nothing that outlives the search, as it may be left to end by itself.

    Raises `InterruptedRunError` on Stop, and at the time limit if the run has a plan.
    """
    if run.problem.n < SIZES.large_problem:
        return step()
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(step())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name="cpmp-preparing", daemon=True)
    while not (run.observer.should_stop() or (run.best is not None and run.interrupted())):
        if thread.ident is None:
            thread.start()
        if wait([outcome], _POLL_SECONDS).done:
            return outcome.result()
    raise InterruptedRunError
