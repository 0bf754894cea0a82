"""The lower bound beside a search, what it tells the search, and the exact model that closes its gap."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.median.tuning import CLOSING, PASSES, SHARES, TARGETS
from cpmp_core.algorithms.bounds.arcs import count_arcs, list_arcs, new_finder
from cpmp_core.algorithms.bounds.branching import Tree, new_tree
from cpmp_core.algorithms.bounds.multipliers import large_demands
from cpmp_core.algorithms.bounds.proof import prove
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp import Effort, Status
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Floats

_WAIT_SECONDS = 0.005  # for another thread to divide the last open node


class Guide:
    """First the relaxation, then branching: beside the search where there are cities, else once it stalls."""

    def __init__(self, run: Run, thread_pool: ThreadPool) -> None:
        self._run, self._thread_pool = run, thread_pool
        self._proof: Future[None] | None = None
        self._is_relaxing = self._is_ending = False
        self.has_large_demands = bool(large_demands(run.problem).any())
        self.relaxation: Relaxation | None = None  # from its first bound on
        self.tree: Tree | None = None

    def start(self) -> None:
        """Begin on a thread of the pool, once there is a plan. Under an iteration limit, also finish."""
        run = self._run
        if self._proof is not None or run.best is None or not run.wants_bound or run.interrupted():
            return
        self._is_relaxing = True
        self._proof = self._thread_pool.submit(self._bound)
        if not run.is_timed:
            self._proof.result()

    def branch(self) -> None:
        """Give all threads to the bound, after the search has stalled."""
        run = self._run
        self.start()
        if not run.is_timed or self.is_busy:
            return
        last = np.inf if self.has_large_demands else run.elapsed * (1 + SHARES.branching)
        if not self.has_large_demands:
            self._plant(last)
        self._thread_pool.run_all([partial(self._grow, last)] * run.threads)

    @contextmanager
    def branching_paused(self) -> Iterator[None]:
        """Lend the tree's thread to the block."""
        if self._proof is None or self._proof.done() or self._run.threads == 1:
            yield
            return
        self.finish()
        yield
        self._is_ending = False
        self._proof = self._thread_pool.submit(partial(self._grow, np.inf))

    def finish(self) -> None:
        """Wait for the relaxation, but end the branching."""
        self.start()
        self._is_ending = True
        if self._proof is not None:
            self._proof.result()

    @property
    def is_busy(self) -> bool:
        """Whether the relaxation is still being computed."""
        return self._is_relaxing

    def _bound(self) -> None:
        run, halt = self._run, self._thread_pool.halt
        last = run.elapsed + run.remaining * (SHARES.bound if run.threads > 1 else SHARES.bound_alone)
        try:
            prove(run, lambda: 0.0 if halt[0] else last - run.elapsed, self._keep)
            if self.has_large_demands:
                self._plant(last)
        finally:
            self._is_relaxing = False
        if run.max_iterations is None:
            self._grow(np.inf if run.threads > 1 else last)
        else:
            self._grow(np.inf, run.max_iterations // PASSES.iterations_per_branching)

    def _is_over(self, last: float) -> bool:
        run = self._run
        if self._is_ending or self._thread_pool.halt[0]:
            return True
        return run.is_within_gap or run.elapsed >= last or run.interrupted()

    def _plant(self, last: float) -> None:
        run = self._run
        if self.relaxation is not None and not self._is_over(last):
            self.tree = new_tree(self.relaxation, lambda: run.best_cost, partial(self._is_over, last))
        if self.tree is not None:
            run.raise_bound(self.tree.bound)

    def _grow(self, last: float, branchings: float = np.inf) -> None:
        """Branch until the run has lasted `last` seconds, at most."""
        tree, is_over = self.tree, partial(self._is_over, last)
        while tree is not None and branchings > 0 and not tree.is_finished and not is_over():
            if not tree.grow(is_over) and not tree.is_finished:
                time.sleep(_WAIT_SECONDS)
            self._run.raise_bound(tree.bound)
            branchings -= 1

    def _keep(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation

    def promise(self) -> Floats | None:
        """For each candidate, from 1 where the relaxation would open it down to 0.

        The focus is the regret at which promise falls to 1/e, in units of mean cost × √(n/p). It is drawn
        anew for each round: a narrow one finds good plans sooner, but can exclude a site of the best one.
        """
        relaxation, problem = self.relaxation, self._run.problem
        if relaxation is None or relaxation.regret is None:
            return None
        focus = np.exp(self._run.rng.uniform(*np.log(TARGETS.focus)))
        return np.exp(
            -relaxation.regret * np.sqrt(problem.n * problem.site_count) / (focus * self._run.best_cost)
        )


def close_gap(run: Run, relaxation: Relaxation) -> Layout | None:
    """Solve the model over the arcs that a better plan could use, if they are few, and raise the bound."""
    best, arcs = run.best, _arcs_of_better_plans(run, relaxation)
    if best is None or arcs is None:
        return None
    effort = Effort(seconds=min(CLOSING.max_seconds, run.remaining / 4), nodes=200, light=True).within(run)
    layout, solution = solve_median(run.problem, arcs, effort, start=Layout(best.sites, best.assignment))
    if solution.status is not Status.INFEASIBLE:
        run.raise_bound(min(solution.bound, run.best_cost, layout.cost(run.problem) if layout else np.inf))
    return layout


def find_any_plan(run: Run) -> Layout | None:
    """Ask the whole model, if it is small. Raises `InfeasibleError` where that proves that no plan exists."""
    problem = run.problem
    if problem.n * len(problem.allowed) > CLOSING.max_uncapacitated_arcs:
        return None
    effort = Effort(seconds=run.remaining / 4, nodes=1000, gap=0.05).within(run)
    layout, solution = solve_median(problem, Arcs.complete(problem), effort)
    if solution.status is Status.INFEASIBLE:
        raise no_plan_exists(problem)
    return layout


def _arcs_of_better_plans(run: Run, relaxation: Relaxation) -> Arcs | None:
    """An arc raises the bound by its candidate's regret, plus what it costs beyond the point's multiplier."""
    problem, regret = run.problem, relaxation.regret
    most = CLOSING.max_arcs if problem.capacitated else CLOSING.max_uncapacitated_arcs
    if regret is None or problem.n > most:
        return None
    gap = run.best_cost * (1 + 1e-9) - relaxation.value
    if not 0 < gap < np.inf:
        return None
    finder = new_finder(problem, np.flatnonzero(regret <= gap))
    limits, everyone = relaxation.multipliers + gap, np.arange(problem.n)
    if count_arcs(finder, limits, everyone[::16].copy()).sum() * 16 > CLOSING.max_listed:
        return None
    start, point, cost = list_arcs(finder, limits, everyone)
    candidate = np.repeat(finder.candidates, np.diff(start))
    useful = cost + regret[candidate] <= limits[point]
    return Arcs.between(problem, point[useful], candidate[useful]) if useful.sum() <= most else None
