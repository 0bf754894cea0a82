"""What planning by straight line would cost on the roads."""

from dataclasses import dataclass, replace

import numpy as np

from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM, algorithm_names
from cpmp_core.distances.metric import Metric
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import SITE_COSTS
from cpmp_core.model.plan import UNSERVED, Plan, Shares, flows
from cpmp_core.model.problem import Problem
from cpmp_core.roads.errors import check_stop
from cpmp_core.running.observer import Observer
from cpmp_core.solve import solve
from cpmp_core.study import (
    PlanMetrics,
    distance_noun,
    format_distance,
    format_limit,
    format_money,
    format_share,
    format_weight,
    measure,
)
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InfeasibleError, InputError, NoPlanError
from cpmp_core.util.wording import counted

_MIN_SECONDS = 2.0
_SAME = 0.0005
_LENGTHS = ("km", "mi")


@dataclass(frozen=True, eq=False)
class StraightLineCost:
    """A plan made by straight line, travelled on the roads.

    Points that it sends to a site which they cannot reach, or only beyond the maximum distance, are
    `stranded`. The averages, for it and for the plan made on the roads, are by weight over the demand that
    both serve. `travelled` and `road_plan` hold the two plans' figures on the roads. `per_km` is what a
    straight km was taken to be in minutes, or 1 where the roads' unit is a length.
    """

    plan: Plan
    average: float
    road_average: float
    stranded: int
    moved_sites: int
    travelled: PlanMetrics
    road_plan: PlanMetrics
    per_km: float = 1.0

    @property
    def extra(self) -> float:
        """The share by which its trips are longer on average. It may be negative."""
        return self.average / self.road_average - 1 if self.road_average else 0.0

    def describe(self, problem: Problem) -> str:
        """The finding in a few sentences, in terms of the problem's goal."""
        count, road_count = len(self.plan.sites), len(self.road_plan.plan.sites)
        sites = f"puts {self.moved_sites:,} of {counted(count, 'site')} elsewhere"
        if count != road_count:
            sites = (
                f"opens {counted(count, 'site')} instead of {road_count:,}, {self.moved_sites:,} elsewhere"
            )
        sentences = [f"Planning by straight line {sites}.", f"On the roads {self._verdict(problem)}."]
        if self.stranded:
            sentences.append(f"That leaves out {counted(self.stranded, 'point')} whose site is out of reach.")
        unserved, road_unserved = self.travelled.plan.unserved, self.road_plan.plan.unserved
        if problem.allow_unserved and (unserved or road_unserved):
            sentences.append(
                f"It leaves {format_weight(unserved, problem)} unserved, and this plan "
                f"{format_weight(road_unserved, problem)}."
            )
        elif problem.goal is Goal.AVERAGE and not self.stranded and self.extra <= -_SAME:
            sentences.append("Give the solver more time on the roads.")
        if self.per_km != 1:
            sentences.append(f"It took a straight km for {self.per_km:.2f} minutes.")
        return " ".join(sentences)

    def _verdict(self, problem: Problem) -> str:
        both, noun = (self.travelled, self.road_plan), distance_noun(problem)
        if problem.goal.needs_within:
            assert problem.within is not None
            shares = [format_share(metrics.share_within(problem.within)) for metrics in both]
            limit = format_limit(problem.within, problem.unit)
            return f"it has {shares[0]} within {limit}, against this plan's {shares[1]}"
        values, quantity = [self.average, self.road_average], f"average {noun}"
        if problem.goal is Goal.LONGEST:
            values, quantity = [metrics.longest for metrics in both], f"longest {noun}"
        texts = [format_distance(value, problem.unit) for value in values]
        if problem.goal is Goal.COST:
            values, quantity = [sum(metrics.costs.values()) for metrics in both], "total cost"
            texts = [format_money(value, problem.candidates.currency) for value in values]
        same_demand = np.allclose(self.travelled.unserved_shares, self.road_plan.unserved_shares)
        if problem.goal is Goal.AVERAGE and not same_demand:
            quantity += ", for those whom both plans serve,"
        elif not same_demand or not values[1]:  # a plan that serves fewer must not seem the better for it
            return f"its {quantity} for those whom it serves is {texts[0]}, and this plan's is {texts[1]}"
        extra = values[0] / values[1] - 1 if values[1] else 0.0
        verdict = f"{100 * abs(extra):.1f} % {'more' if extra > 0 else 'less'} than"
        return (
            f"its {quantity} is {texts[0]}, {verdict if abs(extra) >= _SAME else 'the same as'} this plan's "
            f"{texts[1]}"
        )


def plan_by_straight_line(
    problem: Problem, plan: Plan, *, threads: int | None = None, observer: Observer | None = None
) -> StraightLineCost:
    """Solve a road problem again by great circle, with the goal, algorithm, seed and time that `plan` had.

    People then go to the site that is nearest by road or, with capacities or least loads, where that plan
    sends them. A reach or a price in minutes becomes one in km, at the average pace of `plan`'s trips.

    Parameters
    ----------
    problem, plan
        A problem on roads, and a plan for it.
    threads, observer
        As for `solve`.

    Returns
    -------
    StraightLineCost
        The other plan, and what both achieve on the roads.

    Raises
    ------
    InputError
        If no plan is found by straight line.
    StoppedError
        If the observer asks to stop.
    """
    road_plan = measure(problem, plan)
    priced = problem.goal.needs_within or problem.goal is Goal.COST or problem.unserved_cost is not None
    per_km = _pace(road_plan) if priced and problem.unit not in _LENGTHS else 1.0
    was_searched = plan.algorithm in algorithm_names()  # and not made by hand
    try:
        straight = solve(
            _by_straight_line(problem, per_km),
            plan.algorithm if was_searched else DEFAULT_ALGORITHM,
            params=plan.params if was_searched else None,
            time_limit=max(plan.seconds, _MIN_SECONDS),
            seed=plan.seed,
            threads=threads,
            bound=False,
            observer=observer,
        )
    except (InfeasibleError, NoPlanError) as error:
        check_stop(observer or Observer())
        raise InputError(
            error.message.framed("Planning by straight line gives no plan to compare with. ")
        ) from None
    check_stop(observer or Observer())  # a plan that was cut short would make straight lines look worse
    travelled, stranded = _on_the_roads(problem, straight)
    both = problem.points.weight * (1 - np.maximum(travelled.unserved_shares, road_plan.unserved_shares))
    average, road_average = (
        float(both @ _trips(one) / (both.sum() or 1.0)) for one in (travelled, road_plan)
    )
    moved = len(np.setdiff1d(straight.sites, plan.sites))
    return StraightLineCost(straight, average, road_average, stranded, moved, travelled, road_plan, per_km)


def _pace(metrics: PlanMetrics) -> float:
    """The plan's time on the roads for each km of straight line; 1 if nobody travels."""
    served, (points, _) = metrics.flows, metrics.problem.positions
    km = Metric.GREAT_CIRCLE.between(points[served.point], metrics.plan.site_xy[served.site])
    weight = metrics.problem.points.weight[served.point] * served.share
    return float(weight @ metrics.flow_distances / (weight @ km)) if weight @ km > 0 else 1.0


def _by_straight_line(problem: Problem, per_km: float) -> Problem:
    price, is_cost = problem.unserved_cost, problem.goal is Goal.COST
    return replace(
        problem,
        distance=Metric.GREAT_CIRCLE,
        miles=problem.unit == "mi",
        max_distance=problem.max_distance if problem.unit in _LENGTHS else None,
        within=None if problem.within is None else problem.within / per_km,
        rate=problem.rate * per_km if is_cost else problem.rate,
        inbound_rate=problem.inbound_rate and problem.inbound_rate * per_km,
        detour=None,
        unserved_cost=price if price is None or is_cost else price / per_km,
    )


def _on_the_roads(problem: Problem, straight: Plan) -> tuple[PlanMetrics, int]:
    """The plan less the trips that cannot be made, and the number of points which that strands."""
    planned = point, site, share = flows(straight.assignment, straight.shares)
    keeps_assignment = problem.capacitated or problem.min_loads.any() or bool(problem.features & SITE_COSTS)
    if not keeps_assignment:
        point, site, share = (
            np.arange(problem.n),
            problem.nearest(straight.sites)[0][:, 0],
            np.ones(problem.n),
        )
    trips = problem.distances(point, straight.sites[site])
    made = trips <= problem.reach
    stranded = len(np.intersect1d(point[~made], planned.point))
    if problem.unserved_cost is not None and not keeps_assignment:
        made[made] = problem.rate * trips[made] <= problem.unserved_cost
    served = Shares(point[made], site[made], share[made])
    assignment, largest = np.full(problem.n, UNSERVED), np.unique(served.point, return_index=True)[1]
    assignment[served.point[largest]] = served.site[largest]
    travelled = replace(straight, assignment=assignment, shares=served)
    unserved = float(problem.points.weight @ measure(problem, travelled).unserved_shares)
    return measure(problem, replace(travelled, unserved=unserved)), stranded


def _trips(metrics: PlanMetrics) -> Floats:
    """Each point's average trip, over its shares."""
    point, _, share = metrics.flows
    total, served = (np.bincount(point, share * km, metrics.problem.n) for km in (metrics.flow_distances, 1))
    return total / np.where(served > 0, served, 1)
