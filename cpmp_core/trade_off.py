"""What fairness costs: plans between the shortest average trip and the best longest trip or coverage.

A target share would pose the plans towards coverage directly. Surcharges keep the problem a p-median one,
whose search finds better plans in the few seconds that each point gets.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM, get_algorithm
from cpmp_core.distances import Matrix
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.running.observer import Observer, SideObserver
from cpmp_core.running.run import Run
from cpmp_core.solve import solve
from cpmp_core.study import PlanMetrics, measure
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InfeasibleError, InputError, NoPlanError, UnsupportedError
from cpmp_core.util.wording import rounded_up

_MOST_PAIRS = 25_000_000  # in the table of distances with a surcharge
_SHARE_STEPS = 10_000  # a promised share has two decimals in per cent
_REACH_FIRST = 100  # times the longest trip: a surcharge that outweighs the trips
_CROWDING = 1.7  # limits lie closer together at the tight end, where the curve bends

_Solver = Callable[..., Plan]


@dataclass(frozen=True, eq=False)
class TradeOffPoint:
    """One plan on the curve.

    Attributes
    ----------
    problem, plan
        The plan, and the variant of the problem that it and its bound belong to.
    metrics, average, longest, share
        Its figures. `share` is that of the weight within `problem.within`, or None without such a distance.
    """

    problem: Problem
    plan: Plan

    @cached_property
    def metrics(self) -> PlanMetrics:
        return measure(self.problem, self.plan)

    @property
    def average(self) -> float:
        return self.metrics.average

    @property
    def longest(self) -> float:
        return self.metrics.longest

    @cached_property
    def share(self) -> float | None:
        plain = self.problem.with_goal(Goal.AVERAGE)  # competitors would count at one end of the curve alone
        return None if plain.within is None else measure(plain, self.plan).share_within(plain.within)


def trade_off(
    problem: Problem,
    against: Goal | str = Goal.LONGEST,
    *,
    points: int = 6,
    params: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    observer: Observer | None = None,
) -> Iterator[TradeOffPoint]:
    """Solve for the shortest average, for the other goal, and for plans in between, and yield each.

    Against the longest trip, a plan in between is the shortest average under a maximum distance. Against
    coverage, it is the shortest average that keeps a share within reach, and is found by letting each trip
    beyond `within` count as so much longer. There are fewer points where the goals agree, or where no plan
    is found in between. One point may turn out to be better than another in both figures, which
    `efficient_points` sorts out.

    Parameters
    ----------
    problem
        A problem with the goal average, coverage or longest. Against coverage it needs `within`.
    against
        "longest" or "coverage".
    points
        The most runs, both ends included.
    params, time_limit, max_iterations, seed, threads
        As for `solve` with `auto`. The limits hold for each run.
    observer
        Sees the runs. Its `should_stop` ends the series.

    Yields
    ------
    TradeOffPoint
        First the shortest average, then the other end, then those in between.

    Raises
    ------
    InputError
        If an argument is wrong, `auto` cannot solve either end, or the problem has no plan. It is raised when
        iteration starts.
    NoPlanError
        If no plan is found for the shortest average.
    """
    efficient, fair = _ends(problem, _other_goal(against), points)
    observer = observer or Observer()
    solver = partial(
        solve,
        params=params,
        time_limit=time_limit,
        max_iterations=max_iterations,
        seed=seed,
        threads=threads,
        observer=observer,
    )
    yield (first := TradeOffPoint(efficient, solver(efficient)))
    if observer.should_stop():
        return
    last = TradeOffPoint(fair, solver(fair, start=first.plan))
    if fair.goal is Goal.COVERAGE and last.plan.unserved > first.plan.unserved * (1 + 1e-9):
        # Leaving more people out would shorten its average, so this end must serve the most too.
        surcharge = _REACH_FIRST * (first.longest or 1)
        last = _with_surcharge(first, surcharge, (last, first), solver, observer) or first
    yield last
    between = _under_limits if fair.goal is Goal.LONGEST else _with_surcharges
    yield from between(first, last, points - 2, solver, observer)


def efficient_points(
    points: Iterable[TradeOffPoint], against: Goal | str = Goal.LONGEST
) -> list[TradeOffPoint]:
    """The points that no other matches or betters in both figures.

    Parameters
    ----------
    points, against
        What `trade_off` has yielded, and against which goal.

    Returns
    -------
    list of TradeOffPoint
        From the shortest average to the longest.

    Raises
    ------
    InputError
        If `against` is neither goal.
    """
    is_longest = _other_goal(against) is Goal.LONGEST

    def unfairness(point: TradeOffPoint) -> float:
        return point.longest if is_longest else 1 - (point.share or 0)

    kept: list[TradeOffPoint] = []
    for point in sorted(points, key=lambda point: (float(f"{point.average:.11e}"), unfairness(point))):
        if not kept or unfairness(point) < unfairness(kept[-1]) * (1 - 1e-12):
            kept.append(point)
    return kept


def _other_goal(against: Goal | str) -> Goal:
    if against not in (Goal.LONGEST, Goal.COVERAGE):
        raise InputError(f"The average can be traded against longest or coverage, not {against}.")
    return Goal(against)


def _ends(problem: Problem, against: Goal, points: int) -> tuple[Problem, Problem]:
    if not isinstance(problem, Problem) or not problem.goal.needs_p:
        raise InputError("A trade-off needs a problem with the goal average, coverage or longest.")
    if not isinstance(points, int | np.integer) or points < 2:
        raise InputError(f"A trade-off needs a whole number of points, 2 or more, not {points}.")
    ends = problem.with_settings(goal=Goal.AVERAGE), problem.with_settings(goal=against)
    for end in ends:
        if refusal := get_algorithm(DEFAULT_ALGORITHM).refusal(end):
            raise UnsupportedError(refusal)
    return ends


def _under_limits(
    efficient: TradeOffPoint, fair: TradeOffPoint, count: int, solver: _Solver, observer: Observer
) -> Iterator[TradeOffPoint]:
    """From the tightest limit upwards, so that each run can start from the plan before it."""
    shares = (np.arange(count) / max(count, 1)) ** _CROWDING
    limits = [rounded_up(fair.longest + share * (efficient.longest - fair.longest)) for share in shares]
    start = fair.plan
    for limit in sorted({limit for limit in limits if limit < efficient.longest}):
        if observer.should_stop():
            return
        variant = efficient.problem.with_settings(max_distance=limit)
        try:
            start = solver(variant, start=start)
        except (InfeasibleError, NoPlanError):  # the limit binds points without weight too
            continue
        yield TradeOffPoint(variant, start)


def _with_surcharges(
    efficient: TradeOffPoint, fair: TradeOffPoint, count: int, solver: _Solver, observer: Observer
) -> Iterator[TradeOffPoint]:
    """Each run splits the widest gap, with the surcharge at which the plans on its two sides tie."""
    found, tried = [efficient, fair], set[tuple[TradeOffPoint, TradeOffPoint]]()
    for _ in range(count):
        gaps = [gap for gap in pairwise(efficient_points(found, Goal.COVERAGE)) if gap not in tried]
        if not gaps or observer.should_stop():
            return
        low, high = max(gaps, key=lambda gap: float(np.prod(_rise(*gap))))
        tried.add((low, high))
        longer, more = _rise(low, high)
        if (point := _with_surcharge(efficient, longer / more, (low, high), solver, observer)) is None:
            return
        if not any(np.allclose(_rise(known, point), 0, atol=1e-12) for known in found):
            found.append(point)
            yield point


def _with_surcharge(
    efficient: TradeOffPoint,
    surcharge: float,
    near: Sequence[TradeOffPoint],
    solver: _Solver,
    observer: Observer,
) -> TradeOffPoint | None:
    """Searched around the plans `near`, from the last of them. None if the table would be too large."""
    columns = _shortlist(efficient.problem, np.concatenate([point.plan.sites for point in near]))
    if efficient.problem.n * len(columns) > 4 * _MOST_PAIRS:
        return None
    start = replace(near[-1].plan, sites=np.searchsorted(columns, near[-1].plan.sites))
    variant = _surcharged(efficient.problem, columns, surcharge)
    return _without_surcharge(
        efficient, columns, solver(variant, start=start, observer=SideObserver(observer))
    )


def _without_surcharge(efficient: TradeOffPoint, columns: Ints, plan: Plan) -> TradeOffPoint:
    """As a plan for the shortest average that keeps its share within reach.

    The bound without that promise holds with it too.
    """
    sites = columns[plan.sites]
    reached = measure(efficient.problem, replace(plan, sites=sites)).share_within(
        efficient.problem.within or 0
    )
    share = min(math.floor(reached * _SHARE_STEPS), _SHARE_STEPS - 1) / _SHARE_STEPS
    problem = efficient.problem.with_settings(target_share=share or 1.0)
    run = Run(problem, seed=plan.seed)
    run.offer(sites, plan.assignment, shares=plan.shares)
    if efficient.plan.lower_bound is not None and plan.unserved <= efficient.plan.unserved:
        run.raise_bound(efficient.plan.lower_bound)
    run.raise_unserved_bound(efficient.plan.unserved_bound or 0.0)
    run.step_best("Final plan", "A plan between the shortest average and the most within reach.")
    reason = StopReason.FINISHED if plan.stop_reason is StopReason.OPTIMAL else plan.stop_reason
    plan = replace(run.bounded_best(), seconds=plan.seconds, stop_reason=reason, params=plan.params)
    plan = replace(plan, algorithm=DEFAULT_ALGORITHM, trace=run.trace, request=problem.request)
    return TradeOffPoint(problem, plan)


def _rise(low: TradeOffPoint, high: TradeOffPoint) -> tuple[float, float]:
    """In the average, and in the share within reach."""
    return high.average - low.average, (high.share or 0) - (low.share or 0)


def _shortlist(problem: Problem, sites: Ints) -> Ints:
    """These sites, today's, and as many of their neighbours as the table has room for."""
    room = _MOST_PAIRS // problem.n
    if len(problem.candidates) <= room:
        return np.arange(len(problem.candidates))
    near = problem.nearest(problem.allowed, room // len(sites) + 1, points=problem.anchors[sites])[0]
    return np.unique(np.concatenate([sites, problem.today, problem.allowed[near[:, 1:]].ravel()]))


def _surcharged(problem: Problem, columns: Ints, surcharge: float) -> Problem:
    values = np.empty((problem.n, len(columns)), np.float32)
    for rows in np.array_split(np.arange(problem.n), values.size // 1_000_000 + 1):
        lengths = problem.distances(rows[:, None], columns)
        values[rows] = np.where(
            lengths <= problem.reach, lengths + surcharge * (lengths > problem.radius), np.inf
        )
    return replace(
        problem,
        candidates=problem.candidates.take(columns),
        distance=Matrix(values),
        max_distance=None,
        miles=False,
        detour=None,
    )
