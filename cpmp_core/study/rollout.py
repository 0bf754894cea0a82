"""The plan's changes one by one, and a good order for making them."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cpmp_core.model.checker import site_capacities
from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.study.by_hand import on_sites_alone
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.study.outcome import Outcome, Search, affordable_searches, best_assignment, shortfall
from cpmp_core.study.today import at_nearest, without_load_limits
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import NoPlanError

_MAX_STEPS = 40
_MAX_STEPS_ALL_SEARCHED = 4  # with more, only the step that is taken gets a search
# Sending everyone to the nearest site takes about a microsecond a place, and this many on top.
_OVERHEAD_MICROSECONDS, _MAX_MICROSECONDS = 2000, 2_500_000


class Change(NamedTuple):
    """A site that closes, as a candidate, and one that opens, as a position among the plan's.

    Both together are a move, or a change of size.
    """

    closes: int | None
    opens: int | None


class Rollout(NamedTuple):
    """`start` is what the sites that stand already achieve, if there are any. Each outcome follows a step."""

    start: Outcome | None
    steps: list[Change]
    outcomes: list[Outcome]


def changes_of(problem: Problem, plan: Plan) -> list[Change]:
    """Each opening and each closing. Without sites of today, every site that the plan chose is one."""
    resized, closed, opened = _by_kind(problem, plan)
    return [
        *(Change(None, x) for x in opened.tolist()),
        *(Change(x, None) for x in closed.tolist()),
        *resized,
    ]


def rollout(problem: Problem, plan: Plan, search: Search | None = None) -> Rollout | None:
    """Order the changes so that each step gains most, or None if there are too few or too many.

    Without a `search`, everyone goes to the nearest site, so the problem must allow that. Where measuring
    every choice at every step would take more than a few seconds, the steps are ranked by what each gains
    alone. A promise, and a maximum distance within which all must be served, bind only the finished plan.
    """
    steps, microseconds = _steps(problem, plan), problem.n + _OVERHEAD_MICROSECONDS
    affordable = affordable_searches(problem) if search else _MAX_MICROSECONDS // (2 * microseconds)
    if not 1 < len(steps) <= min(_MAX_STEPS, affordable):
        return None
    closed, opened = _closed_and_opened(problem, plan)
    standing = np.delete(np.arange(len(plan.sites)), opened)
    interim = replace(problem, target_share=1.0)
    if not problem.allow_unserved:
        interim = replace(interim, max_distance=None)
    unlimited, demand = without_load_limits(interim), problem.points.demand.sum()

    def sites_after(made: frozenset[Change]) -> tuple[Ints, Floats]:
        own = np.array(sorted([*standing, *(x.opens for x in made if x.opens is not None)]), np.int64)
        old = closed[~np.isin(closed, [x.closes for x in made if x.closes is not None])]
        xy = np.vstack([plan.site_xy[own], problem.positions.candidates[old]])
        return np.append(plan.sites[own], old), xy

    def at_nearest_after(made: frozenset[Change]) -> PlanMetrics:
        return at_nearest(on_sites_alone(unlimited, *sites_after(made)))

    @cache
    def measured(made: frozenset[Change]) -> PlanMetrics:
        if len(made) == len(steps):
            return measure(problem, plan)
        return best_assignment(interim, *sites_after(made), search)[0] if search else at_nearest_after(made)

    def rank(made: frozenset[Change]) -> tuple[float, ...]:
        if search and len(steps) <= _MAX_STEPS_ALL_SEARCHED:
            return _rank(measured(made))
        lack = shortfall(demand, site_capacities(problem, sites_after(made)[0]).sum())
        return lack, *_rank(at_nearest_after(made))

    ranks_again = microseconds * len(steps) ** 2 // 2 <= _MAX_MICROSECONDS
    left, order = list(steps), list[Change]()
    try:
        while left:
            if ranks_again or not order:
                left.sort(key=lambda step: rank(frozenset([*order, step])))
            order.append(left.pop(0))
        start = Outcome.of_people(measured(frozenset())) if len(standing) or len(closed) else None
        outcomes = [Outcome.of_people(measured(frozenset(order[: step + 1]))) for step in range(len(order))]
    except NoPlanError:
        return None
    return Rollout(start, order, outcomes)


def _rank(metrics: PlanMetrics) -> tuple[float, ...]:
    """As the goal ranks plans. Lower is better."""
    unserved = metrics.plan.unserved / (metrics.total_weight or 1) if metrics.problem.serves_most_first else 0
    return round(unserved, 9), metrics.plan.objective, metrics.average


def _closed_and_opened(problem: Problem, plan: Plan) -> tuple[Ints, Ints]:
    standing = problem.today if len(problem.today) else problem.required
    return np.setdiff1d(standing, plan.sites), np.flatnonzero(~np.isin(plan.sites, standing))


def _by_kind(problem: Problem, plan: Plan) -> tuple[list[Change], Ints, Ints]:
    """The changes of size, and the sites that close and open apart from those."""
    closed, opened = _closed_and_opened(problem, plan)
    site_of = np.append(problem.site_of, FREE)
    old, new = np.intersect1d(site_of[closed], site_of[plan.sites[opened]], return_indices=True)[1:]
    resized = list(map(Change, closed[old].tolist(), opened[new].tolist()))
    return resized, np.delete(closed, old), np.delete(opened, new)


def _steps(problem: Problem, plan: Plan) -> list[Change]:
    """As many closings as possible are paired with openings, so that the sites move least."""
    from scipy.optimize import linear_sum_assignment  # slow to load

    resized, closed, opened = _by_kind(problem, plan)
    if max(len(closed), len(opened)) > _MAX_STEPS:
        return []
    apart = cdist(problem.plane.candidates[closed], problem.to_plane(plan.site_xy)[opened])
    old, new = linear_sum_assignment(apart)
    return [
        *resized,
        *map(Change, closed[old].tolist(), opened[new].tolist()),
        *(Change(None, site) for site in np.delete(opened, new).tolist()),
        *(Change(site, None) for site in np.delete(closed, old).tolist()),
    ]
