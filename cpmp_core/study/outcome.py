"""What a given set of sites achieves, also where it cannot keep the rules."""

import math
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple, Self, TypeAlias

from cpmp_core.model.goals import Goal
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import Headline, wording_of
from cpmp_core.solve import solve
from cpmp_core.study.by_hand import on_sites_alone, quick_search, serves_nearest
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.study.today import at_nearest, without_load_limits
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InfeasibleError, InvalidPlanError, NoPlanError

Search: TypeAlias = dict[str, Any]  # keywords of `solve`

_SERIES_SECONDS = 30  # for the assignments of all outages, or of all steps of an order
_JUDGED_BY = {
    Goal.AVERAGE: "average",
    Goal.COVERAGE: "share",
    Goal.FEWEST_SITES: "share",
    Goal.LONGEST: "longest",
    Goal.COST: "cost",
}


class Relaxed(IntEnum):
    """How much of the rules a plan gives up: the target share, or also that of serving whole places."""

    NOTHING = 0
    TARGET = 1
    SERVICE = 2


class Outcome(NamedTuple):
    """What some sites achieve. A figure that does not apply is NaN.

    `share` is that within the problem's reach, and `unserved` is a share too. `shortfall` is the
    demand beyond all the sites' capacities together, and `plant_excess` what plants, by name, would
    supply beyond theirs.
    """

    sites: int
    average: float
    longest: float
    share: float
    cost: float
    unserved: float
    shortfall: float
    plant_excess: dict[str, float]

    @classmethod
    def of(cls, metrics: PlanMetrics, distance: float = 1.0) -> Self:
        """`distance` is the factor on all trips."""
        problem, points = metrics.problem, metrics.problem.points
        return cls(
            len(metrics.plan.sites),
            metrics.average * distance if len(metrics.flows.point) else math.nan,
            metrics.longest * distance if len(metrics.flows.point) else math.nan,
            math.nan if problem.within is None else metrics.share_within(problem.within),
            metrics.plan.objective if problem.goal is Goal.COST else math.nan,
            float(points.weight @ metrics.unserved_shares) / (metrics.total_weight or 1.0),
            shortfall(points.demand.sum(), metrics.capacities.sum()),
            plant_excess(problem, metrics.inbound.sum(axis=1)),
        )

    @classmethod
    def of_people(cls, metrics: PlanMetrics) -> Self:
        """With the trips of `PlanMetrics.heads`. What the plants supply follows the weights all the same."""
        return cls.of(metrics.heads)._replace(plant_excess=cls.of(metrics).plant_excess)

    def value(self, goal: Goal) -> float:
        """The figure of `yardstick`."""
        return float(getattr(self, _JUDGED_BY[goal]))


def yardstick(metrics: PlanMetrics) -> Headline:
    """The goal's figure where the sites are given, so that their number says nothing."""
    goal = metrics.problem.goal
    return wording_of(Goal.COVERAGE if goal is Goal.FEWEST_SITES else goal).headline(metrics)


def shortfall(demand: float, capacity: float) -> float:
    return float(demand - capacity) if demand > capacity * (1 + 1e-9) else 0.0


def plant_excess(problem: Problem, supplied: Floats) -> dict[str, float]:
    """By name, how much each plant that has too little capacity for these amounts lacks."""
    plants, excess = problem.plants, dict[str, float]()
    if plants is not None and plants.capacity is not None and problem.supply is not None:
        for name, amount, capacity in zip(plants.names, supplied, plants.capacity, strict=True):
            if lack := shortfall(amount, capacity):
                excess[name] = excess.get(name, 0.0) + lack
    return excess


def affordable_searches(problem: Problem) -> int:
    """How many searches for an assignment may be run in a series."""
    return int(_SERIES_SECONDS / quick_search(problem)["time_limit"])


def best_assignment(
    problem: Problem, sites: Ints, site_xy: Floats, search: Search
) -> tuple[PlanMetrics, Relaxed]:
    """The best use of these sites, and what it has to give up. A promise is kept if it can be."""
    metrics, relaxed = _assigned(problem, sites, site_xy, search)
    if has_target(problem) and metrics.share_within(problem.radius) < problem.target_share - 1e-9:
        return metrics, max(relaxed, Relaxed.TARGET)
    return metrics, relaxed


def _assigned(problem: Problem, sites: Ints, site_xy: Floats, search: Search) -> tuple[PlanMetrics, Relaxed]:
    fixed = on_sites_alone(problem, sites, site_xy)
    promised = replace(fixed, target_share=problem.target_share) if problem.has_promise else fixed
    if serves_nearest(without_load_limits(promised)):
        with suppress(InvalidPlanError):  # the loads forbid it
            metrics = at_nearest(fixed)
            strands_some = metrics.problem.allow_unserved and not problem.allow_unserved
            return metrics, Relaxed.SERVICE if strands_some else Relaxed.NOTHING
    search = search | (quick_search(fixed) if search["max_iterations"] is None else {"params": None})
    if problem.has_promise:
        with suppress(InfeasibleError, NoPlanError):
            return measure(promised, solve(promised, **search)), Relaxed.NOTHING
    return best_plan(fixed, len(sites), search)


def has_target(problem: Problem) -> bool:
    return problem.goal is Goal.FEWEST_SITES or problem.has_promise


def best_plan(problem: Problem, count: int, search: Search) -> tuple[PlanMetrics, Relaxed]:
    """The best plan that gives up least. Without its target, the goal fewest-sites gets `count` sites."""
    with suppress(InfeasibleError, NoPlanError):
        return measure(problem, solve(problem, **search)), Relaxed.NOTHING
    if has_target(problem):
        counted: dict[str, Any] = (
            {"goal": Goal.COVERAGE, "p": count} if problem.goal is Goal.FEWEST_SITES else {}
        )
        metrics, relaxed = best_plan(replace(problem, target_share=1.0, **counted), count, search)
        return metrics, max(relaxed, Relaxed.TARGET)
    loose = replace(
        problem,
        candidates=replace(problem.candidates, min_load=None),
        divisible=problem.capacitated,
        allow_unserved=True,
    )
    return measure(loose, solve(loose, **search)), Relaxed.SERVICE
