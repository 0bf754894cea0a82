"""The plan's changes one by one: in which cases each holds, and a good order for making them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.study.by_hand import on_sites_alone
from cpmp_core.study.cases import Outcome, Trial
from cpmp_core.study.today import at_nearest, without_load_limits
from cpmp_core.util.arrays import Bools, Ints

MAX_STEPS = 40
# Measuring one network costs about a microsecond for each place, and as much as for this many on top.
_OVERHEAD, _MAX_MEASURED = 2000, 2_500_000


class Change(NamedTuple):
    """A site that closes, as a candidate, and one that opens, as a position among the plan's.

    Both together are a move, or a change of size.
    """

    closes: int | None
    opens: int | None

    def fails_in(self, trial: Trial) -> bool:
        """Whether the best plan for the case does not make this change."""
        return self.closes in trial.best_sites.tolist() or self.opens in trial.dropped.tolist()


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


def rollout(problem: Problem, plan: Plan) -> Rollout | None:
    """Order the changes so that each step gains most, or None if there are too few or too many.

    Everyone goes to the nearest site at each step, whatever its load. Where measuring every choice at every
    step would take more than a few seconds, the steps are ordered by what each gains alone.
    """
    steps, cost = _steps(problem, plan), problem.n + _OVERHEAD
    if not 1 < len(steps) <= min(MAX_STEPS, _MAX_MEASURED // (2 * cost)):
        return None
    closed, opened = _closed_and_opened(problem, plan)
    sites = np.append(plan.sites, closed)
    site_xy = np.vstack([plan.site_xy, problem.positions.candidates[closed]])
    unlimited = replace(without_load_limits(problem), max_distance=None)

    def measured(is_open: Bools) -> Outcome:
        return Outcome.of(at_nearest(on_sites_alone(unlimited, sites[is_open], site_xy[is_open])))

    def after(is_open: Bools, step: Change) -> Bools:
        flipped = np.append(np.arange(len(plan.sites)) == step.opens, closed == step.closes)
        return is_open ^ flipped

    is_open = ~np.isin(np.arange(len(sites)), opened)
    found = Rollout(measured(is_open) if is_open.any() else None, [], [])
    looks_again = cost * len(steps) ** 2 // 2 <= _MAX_MEASURED
    while steps:
        if looks_again or not found.steps:
            steps.sort(key=lambda step: measured(after(is_open, step)).rank(problem.goal))
        found.steps.append(steps.pop(0))
        is_open = after(is_open, found.steps[-1])
        found.outcomes.append(measured(is_open))
    return found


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
    if max(len(closed), len(opened)) > MAX_STEPS:
        return []
    apart = cdist(problem.plane.candidates[closed], problem.to_plane(plan.site_xy)[opened])
    old, new = linear_sum_assignment(apart)
    return [
        *resized,
        *map(Change, closed[old].tolist(), opened[new].tolist()),
        *(Change(None, site) for site in np.delete(opened, new).tolist()),
        *(Change(site, None) for site in np.delete(closed, old).tolist()),
    ]
