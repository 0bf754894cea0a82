"""Bounds for a run's plans, also for an algorithm that has none of its own, within the same time limit."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np

from cpmp_core.algorithms.bounds.arcs import add_profits, new_finder
from cpmp_core.algorithms.bounds.coarse import merge_points
from cpmp_core.algorithms.bounds.momentum import ascend_in_stages
from cpmp_core.algorithms.bounds.relaxation import Relaxation, priceable_arcs
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.model.cost import total_cost
from cpmp_core.running.run import Run

_MERGED_SHARE = 0.25  # of the arcs that could be priced, so that there is time for several passes
_MERGED_ENOUGH = 0.05  # of what merging costs; a smaller gap on the merged points is not worth closing


def prove(
    run: Run, remaining: Callable[[], float] | None = None, watch: Callable[[Relaxation], None] | None = None
) -> None:
    """Raise the bound of a run that has a plan, until it is level or `remaining()` seconds are 0.

    `watch` is shown the relaxation after each bound.
    """
    assert run.best is not None

    def seconds_left() -> float:
        if run.observer.should_stop():
            return 0.0
        return run.remaining if remaining is None else min(remaining(), run.remaining)

    relaxation = Relaxation(run.problem, run.best.sites, run.best.assignment)
    if seconds_left() > 0 and relaxation.all_arcs > (most := priceable_arcs(seconds_left())):
        _prove_on_merged_points(run, _MERGED_SHARE * most / relaxation.all_arcs, seconds_left)
        return
    for bound in relaxation.bounds(lambda: run.best_cost, seconds_left):
        run.raise_bound(bound)
        if watch is not None:
            watch(relaxation)
        if run.is_within_gap:
            break


def _prove_on_merged_points(run: Run, share: float, seconds_left: Callable[[], float]) -> None:
    """This relaxation's multipliers are not by point, so nobody gets to watch it."""
    best = run.best
    assert best is not None
    merged = merge_points(run.problem, best.assignment, share, lambda: seconds_left() <= 0)
    if merged is None:
        return
    found, lengths = merged.problem.nearest(best.sites)
    cost = total_cost(merged.problem, lengths[:, 0])
    for bound in Relaxation(merged.problem, best.sites, found[:, 0]).bounds(lambda: cost, seconds_left):
        if bound > merged.shift:
            run.raise_bound(bound - merged.shift)
        if run.is_within_gap or cost - bound < _MERGED_ENOUGH * merged.shift:
            break


@cache
def prepare_bounds() -> None:
    """Load or compile the kernels."""
    toy = toy_problem(capacitated=True)
    run = Run(toy)
    run.offer(np.arange(toy.site_count), np.arange(toy.n) % toy.site_count)
    prove(run)
    next(ascend_in_stages(toy, np.ones(toy.n), toy.allowed, lambda: 1.0, lambda: False))
    ones = np.ones(toy.n)
    add_profits(new_finder(toy, toy.allowed), ones, toy.allowed, ones, ones, ones.copy())


_SHARE_ON_ONE_THREAD = 0.1  # of the time limit


@contextmanager
def background_bound(run: Run) -> Iterator[None]:
    """Bound the plans offered inside the block: on a second thread if there is one, else after it."""
    if run.threads > 1 and run.is_timed:
        with _alongside(run):
            yield
        return
    with run.holding_back(_SHARE_ON_ONE_THREAD):
        yield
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
