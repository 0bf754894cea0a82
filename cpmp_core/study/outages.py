"""Each site out in turn. No other site opens meanwhile."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from cpmp_core.model.checker import usable
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, Shares
from cpmp_core.model.problem import Problem
from cpmp_core.study.by_hand import farthest_served, on_sites_alone, serves_nearest
from cpmp_core.study.figures import PlanMetrics
from cpmp_core.study.outcome import Outcome, Search, best_assignment, plant_excess, shortfall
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


class Diverted(NamedTuple):
    """When its own site is out, this part of this flow of the plan goes so far, to this site."""

    flow: Ints
    part: Floats
    distance: Floats
    site: Ints

    @classmethod
    def joined(cls, some: Iterable["Diverted"]) -> Self:
        nobody = np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, np.int64)
        return cls(*map(np.concatenate, zip(nobody, *some, strict=True)))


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
    return Outage(known.site, Outcome.of_people(metrics)._replace(cost=math.nan), is_best=True)


def diverted_outages(by_weight: PlanMetrics) -> list[Outage]:
    """Those whom the site serves go to the nearest other one that has room, and the rest stay."""
    metrics = by_weight.heads
    problem, (point, site, share), before = metrics.problem, metrics.flows, metrics.flow_distances
    count, total = len(metrics.plan.sites), metrics.total_weight or 1.0
    diverted = _to_next_with_room(metrics) if problem.capacitated else _to_next(metrics)
    (flow, part, after, _), supplied = diverted, _supplied_without_each(by_weight, diverted)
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
            plant_excess=plant_excess(problem, supplied[:, out]),
        )
        for out in range(count)
    )
    return [Outage(out, outcome, is_best) for out, outcome in enumerate(outcomes)]


def _supplied_without_each(metrics: PlanMetrics, diverted: Diverted) -> Floats:
    """The weight that each plant supplies, with a column for each site that is out."""
    supplied = metrics.inbound.sum(axis=1, keepdims=True) - metrics.inbound
    if (supply := metrics.problem.supply) is not None:
        point, out, share = Shares._make(column[diverted.flow] for column in metrics.flows)
        plant = supply.plant[supply.product[point], metrics.plan.sites[diverted.site]]
        np.add.at(supplied, (plant, out), metrics.problem.points.weight[point] * share * diverted.part)
    return supplied


def _to_next(metrics: PlanMetrics) -> Diverted:
    (point, site, _), (found, lengths) = metrics.flows, _two_nearest(metrics)
    choice = point, (found[point, 0] == site).astype(np.int64)
    flow = np.flatnonzero(lengths[choice] <= farthest_served(metrics.problem))
    return Diverted(flow, np.ones(len(flow)), lengths[choice][flow], found[choice][flow])


def _to_next_with_room(metrics: PlanMetrics) -> Diverted:
    problem, plan, (point, site, share) = metrics.problem, metrics.plan, metrics.flows
    fixed, sites = on_sites_alone(problem, plan.sites, plan.site_xy), np.arange(len(plan.sites))
    demand, found = problem.points.demand[point] * share, []
    for out in sites:
        flows = np.flatnonzero(site == out)
        lengths = fixed.distances(point[flows, None], sites)
        lengths[(lengths > farthest_served(problem)) | (sites == out)] = np.inf
        found.append(to_nearest_with_room(flows, lengths, demand[flows], metrics.room))
    return Diverted.joined(found)


def to_nearest_with_room(
    flows: Ints, lengths: Floats, demand: Floats, room: Floats, *, whole: bool = False
) -> Diverted:
    """In each round, all who wait turn to the nearest site that is not full, which takes the nearest first.

    `lengths` has a row for each of the flows and a column for each site. What finds no room is left out.
    A flow is divided where only a part of it fits, unless flows must stay `whole`.
    """
    lengths, room, rounds = lengths.copy(), usable(room), []
    left = np.ones(len(flows))  # the part of each flow that has no site yet
    while len(waiting := np.flatnonzero(left > 1e-9)):
        if whole:
            lengths[demand[:, None] > room] = np.inf
        site = lengths[waiting].argmin(axis=1)
        distance = lengths[waiting, site]
        left[waiting[np.isinf(distance)]] = 0  # no site is left for these
        queue = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        waiting, site, distance = waiting[queue], site[queue], distance[queue]
        asked = demand[waiting] * left[waiting]
        granted = first_come(asked, site, room, whole=whole)
        part = left[waiting] * granted
        rounds.append(Diverted._make(x[part > 1e-9] for x in (flows[waiting], part, distance, site)))
        left[waiting] -= part
        room = np.maximum(room - np.bincount(site, asked * granted, len(room)), 0)
        if not whole:
            lengths[:, np.unique(site[granted < 1])] = np.inf
    return Diverted.joined(rounds)


def first_come(asked: Floats, site: Ints, room: Floats, *, whole: bool) -> Floats:
    """The part of each request that is granted, where each site deals out its room in the given order."""
    order, ahead = np.argsort(site, kind="stable"), np.empty(len(asked))
    in_all_queues = np.cumsum(asked[order]) - asked[order]
    ahead[order] = in_all_queues - in_all_queues[np.searchsorted(site[order], site[order])]
    granted = np.divide(
        np.clip(room[site] - ahead, 0, asked), asked, out=np.ones(len(asked)), where=asked > 0
    )
    return np.floor(granted) if whole else granted


def second_site_share(metrics: PlanMetrics, reach: float) -> float:
    """The share of the weight that has two open sites within this distance."""
    is_backed = _two_nearest(metrics)[1][:, 1] <= reach * (1 + 1e-12)
    return float(metrics.problem.points.weight[is_backed].sum()) / (metrics.total_weight or 1.0)


def _two_nearest(metrics: PlanMetrics) -> tuple[Ints, Floats]:
    """For each point, its two nearest open sites and their distances. A missing one is infinitely far."""
    plan = metrics.plan
    fixed = on_sites_alone(metrics.problem, plan.sites, plan.site_xy)
    found, lengths = fixed.nearest(np.arange(len(plan.sites)), 2)
    if len(plan.sites) == 1:
        return found[:, [0, 0]], lengths[:, :1] + [0, np.inf]
    return found, lengths
