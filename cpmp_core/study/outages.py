"""Each site out in turn. No other site opens meanwhile."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.study.by_hand import farthest_served, on_sites_alone, serves_nearest
from cpmp_core.study.figures import PlanMetrics
from cpmp_core.study.outcome import Outcome, Search, best_assignment, shortfall
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import NoPlanError


class Outage(NamedTuple):
    """What the other sites achieve without the one at this position among the plan's.

    Unless it `is_best`, assigning all places anew might achieve more.
    """

    site: int
    outcome: Outcome
    is_best: bool

    def severity(self, goal: Goal) -> tuple[float, ...]:
        """Higher is worse."""
        outcome = self.outcome
        value = -outcome.share if goal.needs_within else outcome.value(outage_goal(goal))
        return outcome.shortfall, round(outcome.unserved, 9), value, outcome.average


class _Diverted(NamedTuple):
    """When its site is out, this part of this flow of the plan goes so far to another site."""

    flow: Ints
    part: Floats
    distance: Floats


def outage_goal(goal: Goal) -> Goal:
    """A site that is out for a while saves no opening cost, so it is judged by the trips."""
    return Goal.AVERAGE if goal is Goal.COST else goal


def reassigned_outage(problem: Problem, plan: Plan, known: Outage, search: Search) -> Outage:
    """The same outage with all places assigned anew."""
    others = np.delete(np.arange(len(plan.sites)), known.site)
    if not len(others):
        return known._replace(is_best=True)
    try:
        metrics, _ = best_assignment(problem, plan.sites[others], plan.site_xy[others], search)
    except NoPlanError:
        return known
    return Outage(known.site, Outcome.of(metrics.heads)._replace(cost=math.nan), is_best=True)


def diverted_outages(metrics: PlanMetrics) -> list[Outage]:
    """Those whom the site serves go to the nearest other one that has room, and the rest stay."""
    problem, (point, site, share), before = metrics.problem, metrics.flows, metrics.flow_distances
    count, total = len(metrics.plan.sites), metrics.total_weight or 1.0
    flow, part, after = _to_next_with_room(metrics) if problem.capacitated else _to_next(metrics)
    weight = problem.points.weight[point] * share
    moved = weight[flow] * part

    def without_each(of_flows: Floats, of_diverted: Floats) -> Floats:
        """A sum over everyone, for each site that is out."""
        lost, regained = np.bincount(site, of_flows, count), np.bincount(site[flow], of_diverted, count)
        return of_flows.sum() - lost + regained

    served = without_each(weight, moved)
    unserved = np.maximum(1 - served / total, 0).round(9)
    with np.errstate(invalid="ignore", divide="ignore"):
        averages = np.where(unserved < 1, without_each(weight * before, moved * after) / served, np.nan)
    shares = np.full(count, np.nan)
    if problem.within is not None:
        radii = problem.radii[point]
        shares = without_each(weight * (before <= radii), moved * (after <= radii[flow])) / total
    runner_up, top = np.sort(np.append(metrics.site_longest, 0.0))[-2:]
    longest = np.where(metrics.site_longest == top, float(runner_up), float(top))
    np.maximum.at(longest, site[flow], after * (moved > 0))
    demand, capacities, is_best = problem.points.demand.sum(), metrics.capacities, serves_nearest(problem)
    outcomes = (
        Outcome(
            sites=count - 1,
            average=float(averages[out]),
            longest=float(longest[out]) if unserved[out] < 1 else math.nan,
            share=float(shares[out].round(12)),
            cost=math.nan,
            unserved=float(unserved[out]),
            shortfall=shortfall(demand, np.delete(capacities, out).sum()) if problem.capacitated else 0.0,
        )
        for out in range(count)
    )
    return [Outage(out, outcome, is_best) for out, outcome in enumerate(outcomes)]


def _to_next(metrics: PlanMetrics) -> _Diverted:
    point, site, _ = metrics.flows
    nearest, first, second = _two_nearest(metrics)
    after = np.where(nearest[point] == site, second[point], first[point])
    flow = np.flatnonzero(after <= farthest_served(metrics.problem))
    return _Diverted(flow, np.ones(len(flow)), after[flow])


def _to_next_with_room(metrics: PlanMetrics) -> _Diverted:
    problem, plan, (point, site, share) = metrics.problem, metrics.plan, metrics.flows
    fixed, sites = on_sites_alone(problem, plan.sites, plan.site_xy), np.arange(len(plan.sites))
    demand, room = problem.points.demand[point] * share, np.maximum(metrics.capacities - metrics.loads, 0)
    found = [_Diverted(np.empty(0, np.int64), np.empty(0), np.empty(0))]
    for out in sites:
        flows = np.flatnonzero(site == out)
        lengths = fixed.distances(point[flows, None], sites)
        lengths[(lengths > farthest_served(problem)) | (sites == out)] = np.inf
        found += [x._replace(flow=flows[x.flow]) for x in _filling(lengths, demand[flows], room.copy())]
    return _Diverted(*map(np.concatenate, zip(*found, strict=True)))


def _filling(lengths: Floats, demand: Floats, room: Floats) -> Iterator[_Diverted]:
    """In each round, all who wait turn to the nearest site that is not full, which takes the nearest first.

    `lengths` has a row for each flow and a column for each site. It is used up, and so is `room`.
    """
    left = np.ones(len(demand))  # the part of each flow that has no site yet
    while len(waiting := np.flatnonzero(left > 1e-9)):
        site = lengths[waiting].argmin(axis=1)
        distance = lengths[waiting, site]
        left[waiting[np.isinf(distance)]] = 0  # no site is left for these
        queue = np.lexsort((distance, site))
        queue = queue[np.isfinite(distance[queue])]
        waiting, site, distance = waiting[queue], site[queue], distance[queue]
        asked = demand[waiting] * left[waiting]
        ahead = np.cumsum(asked) - asked
        ahead -= ahead[np.searchsorted(site, site)]  # only those in the same site's queue
        taken = np.clip(room[site] - ahead, 0, asked)
        part = left[waiting] * np.divide(taken, asked, out=np.ones(len(asked)), where=asked > 0)
        is_taken = part > 1e-9
        yield _Diverted(waiting[is_taken], part[is_taken], distance[is_taken])
        left[waiting] -= part
        room -= np.bincount(site, taken, len(room))
        lengths[:, np.unique(site[taken < asked])] = np.inf


def second_site_share(metrics: PlanMetrics, reach: float) -> float:
    """The share of the weight that has two open sites within this distance."""
    is_backed = _two_nearest(metrics)[2] <= reach * (1 + 1e-12)
    return float(metrics.problem.points.weight[is_backed].sum()) / (metrics.total_weight or 1.0)


def _two_nearest(metrics: PlanMetrics) -> tuple[Ints, Floats, Floats]:
    """For each point: its nearest open site, the distance to that, and the distance to the second nearest."""
    plan = metrics.plan
    fixed = on_sites_alone(metrics.problem, plan.sites, plan.site_xy)
    found, lengths = fixed.nearest(np.arange(len(plan.sites)), 2)
    return found[:, 0], lengths[:, 0], lengths[:, 1] if len(plan.sites) > 1 else np.full(fixed.n, np.inf)
