"""Running a covering search: in rounds on all threads beside its proof, and on variants of its problem."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, LOADS, SCHEDULE
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.registry import get_algorithm
from cpmp_core.milp import Effort
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason, proves
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Step
from cpmp_core.running.run import HandUp, Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import SolverError


@dataclass(frozen=True)
class Setting:
    """What all stages of a covering search share."""

    run: Run
    params: AutoParams
    siting: Siting
    thread_pool: ThreadPool

    @property
    def round_work(self) -> int:
        pairs = self.siting.problem.n * len(self.siting.optional)
        return min(SCHEDULE.round_work, SCHEDULE.round_work_per_pair * (pairs + 100))


@dataclass(frozen=True)
class Budget:
    """For one step of a proof. Under an iteration limit, `seconds` only sets the amounts of work."""

    seconds: float
    effort: Effort
    max_pairs: float  # in an integer programme; 0 while the search still improves by itself

    @property
    def work(self) -> float:
        return self.seconds * 1e9


class CoverSearch(ABC):
    """Minimises one quantity over the choices of sites.

    Attributes
    ----------
    best, value, bound
        The best choice, its quantity, and what no choice gets below.
    on_choice, on_bound
        Told of each better choice, and of each higher bound. The latter comes from the proof's thread.
    """

    def __init__(self, setting: Setting, chosen: Ints) -> None:
        self.setting, self.siting = setting, setting.siting
        self.best, self.value, self.bound = chosen, math.inf, 0.0
        self.on_choice: Callable[[Ints], object] = lambda _: None
        self.on_bound: Callable[[float], object] = lambda _: None

    @property
    def is_closed(self) -> bool:
        return proves(self.bound, self.value)

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.on_bound(bound)

    @abstractmethod
    def tasks(self, threads: int) -> Sequence[Callable[[], Ints]]:
        """The work of one round. Each task returns a choice."""

    @abstractmethod
    def merge(self, choices: list[Ints]) -> None:
        """Take in the choices that the tasks or the proof have found."""

    @abstractmethod
    def prove(self, budget: Budget) -> Ints | None:
        """Try to raise the bound, perhaps while the tasks run. Returns a choice found on the way."""


def drive(
    search: CoverSearch,
    until: float = SCHEDULE.search_share,
    is_done: Callable[[], bool] = lambda: False,
    *,
    with_proof: bool = True,
) -> StopReason | None:
    """Search until the gap is closed, `is_done`, or this share of a timed run is spent.

    An iteration is one round. Returns the reason if the search has stalled.
    """
    run, pool = search.setting.run, search.setting.thread_pool
    prover = _Prover(search)
    rounds = fruitless = 0
    try:
        while not (search.is_closed or is_done() or run.should_stop() or run.is_past(until)):
            before = search.value, search.bound
            threads = run.threads - prover.is_busy
            search.merge(pool.run_all(search.tasks(threads)) if threads else [])
            run.count()
            rounds, fruitless = rounds + 1, fruitless + 1 if search.value == before[0] else 0
            if with_proof and not (search.is_closed or is_done()):
                prover.step(rounds, is_stuck=fruitless > 0)
            is_stalled = fruitless >= max(SCHEDULE.stalled_rounds, rounds // 2)
            if is_stalled and search.setting.params.stop_when_stalled and not prover.is_busy:
                return StopReason.STALLED
    finally:
        prover.end()
    return None


class _Prover:
    """In a timed run, the proof takes one thread for a share of the time. Else it runs between rounds."""

    def __init__(self, search: CoverSearch) -> None:
        self._search, self._run = search, search.setting.run
        self._step: Future[Ints | None] | None = None
        self._began, self._seconds, self._ended = self._run.elapsed, 0.0, threading.Event()

    @property
    def is_busy(self) -> bool:
        return self._step is not None

    def step(self, rounds: int, *, is_stuck: bool) -> None:
        run, setting = self._run, self._search.setting
        self._collect(wait=False)
        if self.is_busy or not run.wants_bound:
            return
        if run.is_timed:
            elapsed, turns = run.elapsed - self._began, 2 if run.threads > 1 else 4
            least = min(SCHEDULE.min_bound_seconds, run.time_limit) / turns
            if self._seconds > least + SCHEDULE.bound_share * run.threads * elapsed:
                return
            seconds = max(least, elapsed / turns)
            effort = Effort(seconds=seconds)
        elif rounds.bit_count() == 1:
            seconds = SCHEDULE.round_seconds * rounds
            effort, is_stuck = Effort(nodes=10 * rounds), is_stuck or rounds == 1
        else:
            return
        effort = replace(effort.within(run), should_stop=self._should_stop, light=True)
        budget = Budget(
            seconds, effort, LIMITS.programme_per_second * seconds * (is_stuck and setting.params.use_mip)
        )
        self._step = setting.thread_pool.submit(partial(self._prove, budget))
        self._collect(wait=run.threads == 1 or not run.is_timed)

    def end(self) -> None:
        self._ended.set()
        self._collect(wait=True)

    def _should_stop(self) -> bool:
        run = self._run
        return self._ended.is_set() or run.is_past(SCHEDULE.search_share) or run.interrupted()

    def _prove(self, budget: Budget) -> Ints | None:
        began, found = self._run.elapsed, None
        with suppress(SolverError):  # the search does without a back end that fails
            found = self._search.prove(budget)
        self._seconds += self._run.elapsed - began
        return found

    def _collect(self, *, wait: bool) -> None:
        if self._step is not None and (wait or self._step.done()):
            found, self._step = self._step.result(), None
            if found is not None:
                self._search.merge([found])


def hand_up_to(run: Run, stage: str, label: str, *, shares_bounds: bool = False) -> HandUp:
    """Offers each plan of a helper run to this one, and records the better ones as steps."""

    def take(plan: Plan) -> None:
        if run.offer(plan.sites, plan.assignment, plan.shares):
            run.step_best(stage, label)

    def show(step: Step) -> None:
        if step.sites is not None:
            run.step(stage, label, sites=step.sites)

    return HandUp(run, take, shares_bounds=shares_bounds, show=show)


def helper_run(problem: Problem, share: float, observer: HandUp, start: Plan | None) -> Run:
    part = observer.run.part(problem, share, observer)
    part.start, part.wants_bound = start, observer.run.wants_bound
    return part


def search_with(name: str, part: Run, params: Any = None) -> StopReason | None:
    algorithm = get_algorithm(name)
    return algorithm.search(part, params or algorithm.params())


def as_average(problem: Problem, p: int, **changes: Any) -> Problem:
    return replace(problem, goal=Goal.AVERAGE, p=p, target_share=1.0, **changes)


def suits_exact(setting: Setting) -> bool:
    problem, most = setting.siting.problem, LOADS.max_exact_pairs[not setting.run.is_timed]
    return setting.params.use_mip and problem.n * len(problem.allowed) <= most


def ask_exact(setting: Setting) -> None:
    """Let the exact method go on from the best plan, if the problem is small."""
    run, problem = setting.run, setting.siting.problem
    if not suits_exact(setting) or run.is_proven or run.interrupted():
        return
    hand_up = hand_up_to(
        run, "Exact model", "An integer programme has found a better plan.", shares_bounds=True
    )
    part = helper_run(problem, LOADS.exact_share, hand_up, None)
    if run.best is not None:
        part.offer(run.best.sites, run.best.assignment, run.best.shares)
    with suppress(SolverError):  # the search does without a back end that fails
        search_with("exact", part)
    run.raise_unserved_bound(part.unserved_bound or 0.0)
