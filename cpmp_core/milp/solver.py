"""Solving so that the caller gets control back on time, whatever the back end is doing."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cpmp_core.milp import ctrl_c
from cpmp_core.milp.programme import (
    BACKENDS,
    NO_VALUE,
    Effort,
    Job,
    Programme,
    ProgrammeJob,
    Solution,
    Status,
    scale_into,
    unfinished,
)
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import SolverError

if TYPE_CHECKING:
    import mip

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.4  # for a back end to hand over its result, once interrupted
COST_EXPONENTS = (7, 20)  # the back ends' tolerances suit a largest cost between these powers of two

_THREAD_NAME = "cpmp-model"

Watcher = Callable[[Floats | None, float], None]


def solve_programme(
    programme: Programme,
    effort: Effort,
    *,
    start: Floats | None = None,
    cutoff: float = math.inf,
    watch: Watcher | None = None,
) -> Solution:
    """Solve on one core. Several threads may call this at once.

    `start` is a feasible solution; the result is never worse. Only solutions that cost less than `cutoff`
    count. `watch(values, bound)` is called now and then on this thread, with a new incumbent or None.

    Neither back end can be interrupted in the first LP of a branch and bound. Such a solve is left behind,
    and ends by itself after that LP or at its time limit. Raises `SolverError` if the back end fails.
    """
    if effort.seconds <= 0 or _is_abandoned(effort):
        outcome = Solution(Status.UNKNOWN)
    elif len(programme.costs) == 0:
        empty, duals = np.zeros(0), np.zeros(len(programme.row_lower))
        fits = programme.admits(empty)
        outcome = Solution(Status.OPTIMAL, empty, duals=duals) if fits else Solution(Status.INFEASIBLE)
    else:
        outcome = _solve_scaled(programme, effort, start, cutoff, watch)
    return _made_consistent(outcome, programme, effort, start, cutoff)


def solve_model(
    model: "mip.Model", objective: "mip.LinExpr", effort: Effort, *, watch: Watcher | None = None
) -> Solution:
    """Like `solve_programme`, for a model with integer variables that was built for the effort's back end.

    The objective has no constant. Values are in the order of `model.vars`. Do not use the model afterwards,
    since a solve that was left behind may still hold it.
    """
    from cpmp_core.milp.public_api import ModelJob

    if effort.seconds <= 0 or _is_abandoned(effort):
        return Solution(Status.UNKNOWN)
    scale = scale_into(max(map(abs, objective.expr.values()), default=0.0), COST_EXPONENTS)
    outcome = _run_scaled(ModelJob(model, scale * objective, effort, watched=watch is not None), scale, watch)
    if outcome.values is None:
        return outcome
    value = sum(cost * outcome.values[variable.idx] for variable, cost in objective.expr.items())
    if outcome.status is Status.OPTIMAL:
        outcome = replace(outcome, bound=max(outcome.bound, value - effort.gap * abs(value)))
    return replace(outcome, objective=value, bound=min(outcome.bound, value))


def is_solving() -> bool:
    """Whether a back end is at work, perhaps left behind. The interpreter waits for it before it exits."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


def _is_abandoned(effort: Effort) -> bool:
    """Whether the caller has given up, or is a background thread of a process that wants to exit."""
    exiting = threading.current_thread().daemon and not threading.main_thread().is_alive()
    return exiting or effort.should_stop()


@contextmanager
def loading(backend: str) -> Iterator[None]:
    """Turn a failure to load a back end into a `SolverError`."""
    try:
        import mip

        try:
            yield
        except (mip.InterfacingError, NameError) as error:  # without its library, mip.cbc lacks some names
            raise _failure(backend, error) from error
    except (ImportError, OSError) as error:
        raise _failure(backend, error) from error


def _solve_scaled(
    programme: Programme, effort: Effort, start: Floats | None, cutoff: float, watch: Watcher | None
) -> Solution:
    scale = scale_into(np.abs(programme.costs).max(), COST_EXPONENTS)
    scaled = replace(programme, costs=programme.costs * scale)
    with loading(effort.backend):
        job = _job_class(effort, programme)(scaled, effort, start, cutoff * scale, watched=watch is not None)
    return _run_scaled(job, scale, watch)


def _run_scaled(job: Job, scale: float, watch: Watcher | None) -> Solution:
    """Run a job whose costs were multiplied by `scale`, and report in the caller's unit."""

    def report(values: Floats | None, bound: float) -> None:
        if watch is not None:
            watch(values, bound / scale if abs(bound) < NO_VALUE else -math.inf)

    outcome = _supervise(job, report)
    duals = None if outcome.duals is None else outcome.duals / scale
    return replace(outcome, bound=outcome.bound / scale, duals=duals)


def _job_class(effort: Effort, programme: Programme) -> type[ProgrammeJob]:
    from cpmp_core.milp import cbc, highs
    from cpmp_core.milp.public_api import RowByRowJob, solver_name

    solver_name(effort.backend)
    if not (cbc if effort.backend == "cbc" else highs).has_known_internals():
        return RowByRowJob
    if effort.backend == "cbc" and programme.is_linear:
        return cbc.ClpJob  # Stop needs it
    if not effort.bulk:
        return RowByRowJob
    return cbc.CbcJob if effort.backend == "cbc" else highs.HighsJob


def _supervise(job: Job, report: Watcher) -> Solution:
    # Not a daemon: a native solver that still runs while the interpreter shuts down crashes the process.
    outcome: Future[Solution] = Future()
    threading.Thread(target=_work, args=(job, outcome), name=_THREAD_NAME, daemon=False).start()
    deadline, incumbent = time.perf_counter() + job.effort.seconds, None
    try:
        while not wait([outcome], POLL_SECONDS).done:
            ctrl_c.reclaim()
            fresh = None
            while not job.incumbents.empty():
                incumbent = fresh = job.incumbents.get()
            report(fresh, job.bound)
            now = time.perf_counter()
            if _is_abandoned(job.effort):
                deadline = min(deadline, now)
            if now >= deadline:
                job.interrupt()
            if now >= deadline + GRACE_SECONDS:
                return unfinished(incumbent, job.bound)
    finally:
        job.interrupt()  # also on Ctrl+C
    return outcome.result()


def _work(job: Job, outcome: Future[Solution]) -> None:
    started = time.perf_counter()
    try:
        solution = job.solve()
    except Exception as error:
        failure = _failure(job.effort.backend, error)
        failure.__cause__ = error
        outcome.set_exception(failure)
        return
    if solution.status is Status.INFEASIBLE and time.perf_counter() - started >= job.effort.seconds:
        solution = Solution(Status.UNKNOWN)  # a solve that was cut short proves nothing
    outcome.set_result(solution)


def _failure(backend: str, error: Exception) -> SolverError:
    other = next(name for name in BACKENDS if name != backend)
    return SolverError(
        f"The {backend} solver failed: {str(error).rstrip('.') or type(error).__name__}.",
        f"set the parameter backend to {other}",
        "reinstall the packages mip, highsbox and cbcbox",
    )


def _made_consistent(
    outcome: Solution, programme: Programme, effort: Effort, start: Floats | None, cutoff: float
) -> Solution:
    """Work out the objective, and make status and bound agree with it, the start and the cutoff."""
    values, status, bound = outcome.values, outcome.status, outcome.bound
    if values is not None:
        values = np.where(programme.integer, np.round(values), values)
    objective = math.inf if values is None else float(programme.costs @ values)
    if start is not None and programme.costs @ start < objective:
        values, objective = start, float(programme.costs @ start)
        status = Status.FEASIBLE if status is Status.UNKNOWN else status
    if outcome.status is Status.INFEASIBLE:
        status, bound = Status.OPTIMAL, math.inf  # nothing beats the start or the cutoff
    elif outcome.status is Status.OPTIMAL:
        bound = max(bound, objective - (0 if programme.is_linear else effort.gap * abs(objective)))
    bound = min(bound, objective, cutoff)
    if objective >= cutoff:
        status = Status.INFEASIBLE if status is Status.OPTIMAL else Status.UNKNOWN
        return Solution(status, bound=bound, nodes=outcome.nodes)
    return Solution(status, values, objective, bound, outcome.duals, outcome.nodes)
