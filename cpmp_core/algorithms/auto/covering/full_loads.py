"""Bringing everyone within a radius under loads: the shortest longest trip, and the fewest sites for all."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.covering.demand import Reach
from cpmp_core.algorithms.auto.covering.full_cover import JUST_BELOW
from cpmp_core.algorithms.auto.covering.hall import LoadAttempt
from cpmp_core.algorithms.auto.covering.load_bounds import (
    RadiusBound,
    bound_radius,
    most_sites,
    typical_radius,
)
from cpmp_core.algorithms.auto.covering.rounds import (
    Budget,
    CoverSearch,
    Setting,
    as_average,
    ask_exact,
    drive,
    hand_up_to,
    helper_run,
    search_with,
    suits_exact,
)
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import LEVELS, LOADS, POLISH
from cpmp_core.feasibility import check_problem
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError, NoPlanError

_STAGE = "Keeping the loads"


def search_levels(setting: Setting, problem: Problem, relaxed: Plan) -> StopReason | None:
    """Search ever tighter levels, from a plan that ignores the loads.

    `problem` is the run's own, with the rules that its best plans are known to keep.
    """
    run, kind = setting.run, _RadiusSearch if setting.run.problem.goal is Goal.LONGEST else _FewestSearch
    search = kind(setting if problem is run.problem else replace(setting, siting=Siting(problem)), relaxed)
    if suits_exact(setting):
        first = run.iterations + LEVELS.exact_after
        drive(search, LEVELS.search_until, lambda: run.iterations >= first)
        ask_exact(setting)
        search.catch_up()
    return drive(search, LEVELS.search_until) or run.stop_reason()


def shorten_trips(setting: Setting, reason: StopReason | None) -> StopReason | None:
    """Let the goal average go on briefly, within the plan's radius. Returns why the search has ended."""
    run, problem = setting.run, setting.siting.problem
    reason = reason or (StopReason.TIME_LIMIT if run.is_past(LEVELS.search_until) else None)
    if run.best is not None and not run.interrupted():
        radius = run.best_cost if problem.goal is Goal.LONGEST else min(problem.within or 0.0, problem.reach)
        part = _within_radius(setting, radius, 1.0, lambda: False)
        part.time_limit = min(part.time_limit, run.by_clock(max(POLISH.seconds, run.elapsed / 10)))
        part.max_iterations, part.wants_bound = run.by_count(2), False
        _attempt(setting, part)
    return reason


def _within_radius(setting: Setting, radius: float, share: float, is_done: Callable[[], bool]) -> Run:
    """A run for the goal average, from the best plan, with no trip longer than this."""
    run, problem = setting.run, setting.siting.problem
    assert run.best is not None
    hand_up = replace(hand_up_to(run, _STAGE, "Sites were moved to shorten the trips."), is_done=is_done)
    return helper_run(as_average(problem, len(run.best.sites), max_distance=radius), share, hand_up, run.best)


def _attempt(setting: Setting, part: Run) -> None:
    with suppress(InputError, NoPlanError):  # that holds only at its radius
        check_problem(part.problem)
        search_with("auto", part, replace(setting.params, use_mip=False))


def search_among_served(setting: Setting) -> StopReason | None:
    """The goal longest with sizes or unserved demand, from a plan that serves as much as was found possible.

    Where every site must be full for that, its capacity is a least load.
    """
    problem, best = setting.run.problem, setting.run.best
    capacity, weight, demand = (
        problem.candidates.capacity[problem.allowed],
        problem.points.weight,
        problem.points.demand,
    )
    if (
        best is None
        or Feature.SIZES in problem.features
        or not (capacity == capacity[0]).all()
        or not demand.any()
    ):
        return _bisect_maximum_distance(setting)
    ratio = weight.sum() / demand.sum()
    spare = capacity[0] * len(best.sites) - (weight.sum() - best.unserved) / (ratio or 1.0)
    if not (
        ratio and np.allclose(weight, ratio * demand, 1e-13, 0) and spare < LEVELS.max_spare * capacity[0]
    ):
        return _bisect_maximum_distance(setting)
    least = np.maximum(problem.min_loads, (capacity[0] - max(spare, 0)) * (1 - 1e-11))
    full = replace(problem, candidates=replace(problem.candidates, min_load=least))
    return search_levels(setting, full, replace(best, objective=typical_radius(problem, best)))


def _bisect_maximum_distance(setting: Setting) -> StopReason | None:
    """Bisect for the shortest maximum distance at which the goal average serves as much.

    That is slower than Hall's rows, but honours sizes and unserved demand.
    """
    run = setting.run
    bound_radius(run, setting.siting, LOADS.bound_share * run.remaining)
    ask_exact(setting)
    missed = 0.0
    while run.best is not None and not (run.should_stop() or run.is_past(LEVELS.search_until)):
        best, low = run.best, max(missed, run.lower_bound or 0.0)
        if low >= LEVELS.narrow_share * best.objective:
            return StopReason.STALLED
        radius = min((low + best.objective) / 2, LOADS.widening * low or math.inf)
        part = _within_radius(setting, radius, LEVELS.level_share, partial(_has_gained, run, best))
        _attempt(setting, part)
        run.count(max(part.iterations, 1))
        missed = missed if _has_gained(run, best) else radius
    return run.stop_reason()


def _has_gained(run: Run, earlier: Plan) -> bool:
    return run.best is not earlier


class _Aim(NamedTuple):
    level: float
    reach: Reach
    optional: int  # the number of such sites


class _LevelSearch(CoverSearch):
    """All threads aim at one level, between the best plan's and the last that took too long."""

    def __init__(self, setting: Setting, relaxed: Plan, missed: float) -> None:
        super().__init__(setting, setting.siting.chosen_among(relaxed.sites))
        run, halt = setting.run, setting.thread_pool.halt
        self._run, self.on_bound = run, lambda bound: run.raise_bound(min(bound, run.best_cost))
        count = max(len(relaxed.sites), int(missed) * (run.problem.p is None))
        self._attempts = [LoadAttempt(self.siting, count, rng, halt) for rng in run.rng.spawn(run.threads)]
        self._aims: list[_Aim | None] = [None] * run.threads
        self._aim: _Aim | None = None
        self._layouts: list[FlowLayout | None] = []  # what each thread has found in this round
        self._missed, self._patience, self._widening = missed, LEVELS.patience, LOADS.widening
        self.catch_up()

    @abstractmethod
    def _next_aim(self) -> _Aim | None:
        """None if the level that is due proves to be hopeless."""

    @abstractmethod
    def _is_narrow(self) -> bool:
        """Whether no level is left between the one that was missed and the best plan's."""

    def catch_up(self) -> None:
        """With what other methods have found for the run."""
        self.value, self.bound, self._aim = self._run.best_cost, self._run.lower_bound or 0.0, None

    def tasks(self, threads: int) -> Sequence[Callable[[], Ints]]:
        if self._aim is None or self._aim.level < self.bound:
            self._aim = self._next_aim()
        self._layouts = [None] * threads
        return (
            []
            if self._aim is None
            else [partial(self._advance, thread, self._aim) for thread in range(threads)]
        )

    def merge(self, choices: list[Ints]) -> None:
        run, aim = self._run, self._aim
        if aim is None or not choices:
            return
        for chosen, layout in zip(choices, self._layouts, strict=True):
            if layout is not None and run.offer(*layout.for_offer(run.problem.n)):
                run.step_best(_STAGE, "Sites were moved, and points sent to sites with room.")
                self.best, self.value, self._aim = chosen, run.best_cost, None
        if self._aim is None:
            self._missed, self._widening = LEVELS.forgetting * self._missed, LOADS.widening
            return
        aimed = zip(self._attempts, self._aims, strict=True)
        if (
            sum(attempt.searched for attempt, own in aimed if own is aim)
            >= self._patience * self.setting.round_work
        ):
            self._missed, self._aim, self._widening = aim.level, None, self._widening * LOADS.widening
            if self._is_narrow():
                self._missed = LEVELS.reopened_share * aim.level if math.isfinite(self.value) else 0.0
                self._patience *= LOADS.lengthening

    def _level_between(self, low: float, high: float) -> float:
        middle = max(math.sqrt(low) * math.sqrt(high), LEVELS.longest_step * high)
        return min(middle, self._widening * low or math.inf)

    def _advance(self, thread: int, aim: _Aim) -> Ints:
        attempt = self._attempts[thread]
        if self._aims[thread] is not aim:
            self._aims[thread] = aim
            attempt.aim(self.best, aim.reach, aim.optional)
        self._layouts[thread] = attempt.advance(self.setting.round_work)
        return attempt.chosen


class _RadiusSearch(_LevelSearch):
    def __init__(self, setting: Setting, relaxed: Plan) -> None:
        super().__init__(setting, relaxed, LEVELS.lowest * relaxed.objective)
        unserved = 0.0 if self._run.best is None else self._run.best.unserved
        self._proof, self._hopeless = RadiusBound(self.siting, 0.0, unserved, relaxed.objective), 0.0

    def prove(self, budget: Budget) -> Ints | None:
        proof, should_stop = self._proof, budget.effort.should_stop
        is_over = self._run.deadline(budget.seconds)
        proof.bound = max(proof.bound, self.bound, self._hopeless)
        self.raise_bound(proof.bound)
        for _ in range(LEVELS.radii_per_step):
            if is_over() or should_stop() or not proof.improve(self.value, should_stop):
                break
            self.raise_bound(proof.bound)
        return None

    def _next_aim(self) -> _Aim | None:
        low, high = max(self._missed, self._hopeless, self.bound), min(self.value, self._run.problem.reach)
        reach = Reach(self.siting, min(self._level_between(low, high), self.value * JUST_BELOW))
        if reach.is_hopeless:
            self._hopeless = reach.radius
            return None
        return _Aim(reach.radius, reach, self.siting.most)

    def _is_narrow(self) -> bool:
        return self._missed > LEVELS.narrow_share * min(self.value, self._run.problem.reach)


class _FewestSearch(_LevelSearch):
    """Its bound is computed beforehand."""

    def __init__(self, setting: Setting, relaxed: Plan) -> None:
        super().__init__(setting, relaxed, max(setting.run.lower_bound or 0.0, len(relaxed.sites)) - 1)
        problem, self._required = self.siting.problem, len(self.siting.problem.required)
        self._reach = Reach(self.siting, problem.radius)
        if self._reach.is_hopeless and not self._run.problem.allow_unserved:
            raise no_plan_exists(problem)
        self._most = min(most_sites(problem), self._required + len(self._reach.optional))

    def prove(self, budget: Budget) -> Ints | None:
        return None

    def _next_aim(self) -> _Aim | None:
        low = max(int(self._missed) + 1, math.ceil(self.bound), self._required + self.siting.least)
        high = int(min(self.value - 1, self._most))
        count = min(max(int(self._level_between(low, high)), low), high)
        is_hopeless = self._reach.is_hopeless or count < self._required + self.siting.least
        return None if is_hopeless else _Aim(count, self._reach, count - self._required)

    def _is_narrow(self) -> bool:
        return self._missed >= min(self.value - 1, self._most)
