"""How many sites? One problem, solved for several values of p."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM, get_algorithm
from cpmp_core.executor import Executor, LocalExecutor, threads_for
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.running.observer import Observer
from cpmp_core.solve import check_limits, solve
from cpmp_core.study import PlanMetrics, measure
from cpmp_core.util.errors import CpmpError, InputError


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """The outcome for one number of sites.

    Attributes
    ----------
    p
        The number of sites.
    problem
        None if no problem could be posed for this p.
    plan, metrics
        The plan and its figures, or None.
    failure
        The reason why there is no plan, or an empty text.
    """

    p: int
    problem: Problem | None
    plan: Plan | None
    failure: str = ""

    @cached_property
    def metrics(self) -> PlanMetrics | None:
        """The plan's figures, if there is a plan."""
        return None if self.problem is None or self.plan is None else measure(self.problem, self.plan)


@dataclass(frozen=True, kw_only=True)
class Target:
    """A level of service: an `average` distance, a `share` of people `within` a distance, or both.

    Parameters
    ----------
    average
        The longest average distance that is acceptable.
    within
        The distance within which `share` of the weight must be served.
    share
        Above 0 and at most 1.

    Raises
    ------
    InputError
        If no distance is given, one is negative, or `share` is out of range.
    """

    average: float | None = None
    within: float | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        limits = [limit for limit in (self.average, self.within) if limit is not None]
        if not limits or not all(limit >= 0 for limit in limits):
            raise InputError(
                "A service target needs a distance of 0 or more: an average, or one to be within."
            )
        if not 0 < self.share <= 1:
            raise InputError(f"The share must be above 0 % and at most 100 %, not {100 * self.share:g} %.")

    def met_by(self, metrics: PlanMetrics | None) -> bool:
        """Whether a plan with these figures gives this service."""
        return (
            metrics is not None
            and (self.average is None or metrics.average <= self.average * (1 + 1e-12))
            and (self.within is None or metrics.share_within(self.within) >= self.share - 1e-12)
        )


def sweep(
    problem: Problem | Callable[[int], Problem],
    counts: Iterable[int],
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    params: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    bound: bool = True,
    target: Target | None = None,
    executor: Executor | None = None,
    observer: Observer | None = None,
) -> Iterator[SweepPoint]:
    """Solve for each number of sites, and yield the outcomes as they come.

    Parameters
    ----------
    problem
        A problem, or a function that makes it for a p where more than p changes, as with a target load.
    counts
        The values of p.
    algorithm, params, time_limit, max_iterations, seed, threads, bound
        As for `solve`. The limits hold for each run.
    target
        If given, the gap below the fewest sites that meet it is then halved until it is closed.
    executor
        Where the runs take place; by default here, one after the other.
    observer
        Sees the runs that take place in this process. Its `should_stop` ends the sweep.

    Yields
    ------
    SweepPoint
        One for each p. A run that finds no plan gives its reason there, and the sweep goes on.

    Raises
    ------
    InputError
        If the algorithm, a parameter or a limit is not valid, or the goal is fewest-sites. It is
        raised when iteration starts.
    ExecutorError
        If a worker process or the cluster fails.
    """
    get_algorithm(algorithm).params.from_mapping(params or {})  # refuse these once, not for every p
    check_limits(time_limit, max_iterations, seed, threads)
    if isinstance(problem, Problem):
        check_sweep_goal(problem.goal)
    executor, observer = executor or LocalExecutor(), observer or Observer()
    options: dict[str, Any] = {
        "algorithm": algorithm,
        "params": params,
        "time_limit": time_limit,
        "max_iterations": max_iterations,
        "seed": seed,
        "threads": threads_for(executor, threads, max_iterations),
        "bound": bound,
        "observer": observer if executor.in_process else None,
    }
    found: list[SweepPoint] = []
    batch = list(dict.fromkeys(counts))
    while batch:
        for point in _solve_batch([_posed(problem, p) for p in batch], options, executor):
            found.append(point)
            yield point
            if observer.should_stop():
                return
        batch = [] if target is None else _halfway(found, target)


def check_sweep_goal(goal: Goal) -> None:
    """Raise an `InputError` for the goal that leaves no number of sites to vary."""
    if goal is Goal.FEWEST_SITES:
        raise InputError(
            f"The goal {goal} finds the number of sites itself, so solve it once. To see whom each number "
            "can reach, sweep with the goal coverage."
        )


def fewest_sites(points: Iterable[SweepPoint], target: Target) -> SweepPoint | None:
    """The plan with the fewest sites that meets the target. That is no proof that fewer cannot.

    For a target share alone, the goal fewest-sites often needs fewer, and proves its answer.

    Parameters
    ----------
    points
        The outcomes of a sweep.
    target
        The service to give.

    Returns
    -------
    SweepPoint or None
        None if no plan meets the target.
    """
    return min((point for point in points if target.met_by(point.metrics)), key=lambda x: x.p, default=None)


def spread_counts(low: int, high: int, most: int = 12) -> list[int]:
    """Up to `most` evenly spread numbers of sites, both ends included."""
    if not 1 <= low <= high:
        raise InputError(f"The number of sites must rise from 1 or more, not run from {low:,} to {high:,}.")
    return np.unique(np.linspace(low, high, most).round().astype(int)).tolist()


def _posed(problem: Problem | Callable[[int], Problem], p: int) -> SweepPoint:
    try:
        return SweepPoint(p, problem(p) if callable(problem) else replace(problem, p=p), None)
    except InputError as error:
        return SweepPoint(p, None, None, error.message)


def _solve_batch(
    points: list[SweepPoint], options: dict[str, Any], executor: Executor
) -> Iterator[SweepPoint]:
    yield from (point for point in points if point.problem is None)
    posed = [point for point in points if point.problem is not None]
    for position, outcome in executor.run([partial(_attempt, point.problem, options) for point in posed]):
        point = posed[position]
        yield replace(point, plan=outcome) if isinstance(outcome, Plan) else replace(point, failure=outcome)


def _attempt(problem: Any, options: dict[str, Any]) -> Plan | str:
    try:
        return solve(problem, **options)
    except CpmpError as error:
        return error.message


def _halfway(found: list[SweepPoint], target: Target) -> list[int]:
    best = fewest_sites(found, target)
    if best is None:
        return []
    below = max((point.p for point in found if point.p < best.p), default=best.p)
    return [(below + best.p) // 2] if best.p - below > 1 else []
