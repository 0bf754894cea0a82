"""What closing each site would cost, which candidates could best take its place, and where that is a tie.

Those who lose their site go to the nearest with room, and a new site draws those to whom it is nearer.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import SITE_COSTS, Objective
from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import format_distance, wording_of
from cpmp_core.study.by_hand import serves_nearest
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.study.names import candidate_names
from cpmp_core.study.outages import first_come, to_nearest_with_room
from cpmp_core.study.outcome import shortfall
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.wording import counted, listing

_KEPT = 8  # alternatives; the next grid cell often bears the site's own name, and is not shown
_MIN_TRIED = 4  # candidates for each site
_MAX_DISTANCES = 12_000_000
_MAX_LOADED = 1000  # swaps that are worked out with the limits on loads, at about a millisecond each
_TIE = 1e-9
_MAX_LEFT = 0.75  # of what closing the site would lose


class Effect(NamedTuple):
    """Of one change.

    Both are infinite if someone would be left with no site in reach, and `goal` alone if the sites in
    reach have too little room, or a new site would miss its least load.
    """

    goal: float  # on the goal's quantity; for fewest-sites, on the weight out of reach
    average: float

    @property
    def is_tie(self) -> bool:
        return self == (0, 0)


class SiteOptions(NamedTuple):
    """`alternatives` are candidates with the effect of opening each in the site's place, the best first."""

    closing: Effect
    alternatives: list[tuple[int, Effect]]


def site_options(problem: Problem, plan: Plan, among: Ints | None = None) -> list[SiteOptions] | None:
    """One entry an open site. None if the problem is too large, or has freely placed sites, sizes, or
    prices that can outweigh nearness: the sites' own costs, or that of unserved demand.

    The alternatives come from `among`, by default from all candidates that are not excluded.
    Where there are too many candidates to try them all, those nearest to the site are tried.
    """
    sites, metrics = plan.sites, measure(problem, plan)
    is_too_large = problem.n * len(sites) > 10 * _MAX_DISTANCES
    has_prices = problem.features & SITE_COSTS or problem.unserved_cost is not None
    if FREE in sites or Feature.SIZES in problem.features or has_prices or is_too_large:
        return None
    found, lengths = problem.nearest(sites, 2)
    served = np.flatnonzero((problem.points.weight > 0) & (lengths[:, 0] <= problem.reach))
    nearest, first, weight = found[served, 0], lengths[served, 0], problem.points.weight[served]
    second = lengths[served, 1] if len(sites) > 1 else np.inf
    closed = np.setdiff1d(problem.allowed if among is None else among, sites)
    opening_costs, options = Objective(problem).opening, []
    for position, (site, others) in enumerate(zip(sites, _tried(problem, sites, closed), strict=True)):
        without = np.where(nearest == position, second, first)
        after = np.vstack([without, np.minimum(problem.distances(served, others[:, None]), without)])
        opening = np.append(0.0, opening_costs[others]) - opening_costs[site]
        closing, *swaps = _effects(problem, served, weight, first, after, opening)
        ranked = sorted(zip(swaps, others.tolist(), strict=True))
        if loads_bind(problem):  # the figures so far only pick the candidates that are worth working out
            needed = metrics.loads[position] - np.delete(metrics.room, position).sum()
            large_enough = [x for _, x in ranked if usable(problem.candidates.capacity[x]) >= needed]
            closing = _loaded_effect(metrics, position, [], opening_costs)
            ranked = sorted(
                (_loaded_effect(metrics, position, [other], opening_costs), other)
                for other in large_enough[: max(_KEPT, _MAX_LOADED // len(sites))]
            )
        helpful = [(other, effect) for effect, other in ranked[:_KEPT] if _helps(effect, closing)]
        options.append(SiteOptions(closing, helpful))
    return options


def _loaded_effect(metrics: PlanMetrics, out: int, new: list[int], opening_costs: Floats) -> Effect:
    """Of closing the site at position `out` and opening the candidate in `new`, if there is one.

    The new site takes the closed one's people first. With the room that is left, it draws those who gain most
    for each unit of demand, as far as their sites stay at their least loads. So a swap gives a valid plan.
    A mere closing is an outage, in which sites share a place rather than turn it away.
    """
    problem, (point, site, share), before = metrics.problem, metrics.flows, metrics.flow_distances
    weight, demand = problem.points.weight[point] * share, problem.points.demand[point] * share
    sites = np.append(metrics.plan.sites, new).astype(np.int64)
    room = np.append(metrics.room, problem.candidates.capacity[new])
    own, whole = np.flatnonzero(site == out), bool(new) and not problem.divisible
    lengths = problem.distances(point[own, None], sites)
    lengths[(lengths > problem.reach) | (sites == sites[out])] = np.inf
    if np.isinf(lengths.min(axis=1)[weight[own] > 0]).any():
        return Effect(np.inf, np.inf)
    flow, part, after, to = to_nearest_with_room(own, lengths, demand[own], room, whole=whole)
    is_unfit = shortfall(demand[own].sum(), float(demand[flow] @ part)) > 0
    if new:
        loads = np.append(metrics.loads, 0) + np.bincount(to, demand[flow] * part, len(sites))
        away = problem.distances(point, sites[-1:])
        drawn = np.flatnonzero((away < before) & (site != out) & (weight > 0))
        drawn = drawn[np.argsort(demand[drawn] / weight[drawn] / (before - away)[drawn], kind="stable")]
        may_leave = first_come(demand[drawn], site[drawn], loads - problem.min_loads[sites], whole=whole)
        leaves = may_leave * first_come(
            demand[drawn] * may_leave, 0 * drawn, room[-1:] - loads[-1], whole=whole
        )
        is_unfit |= shortfall(problem.min_loads[sites[-1]], loads[-1] + demand[drawn] @ leaves) > 0
        flow, part, after = np.append(flow, drawn), np.append(part, leaves), np.append(after, away[drawn])
    everyone = np.append(np.arange(len(point)), flow)  # the part of each flow that stays, then the moves
    parts = np.append(1 - np.bincount(flow, part, len(point)), part)
    amounts, after = weight[everyone] * parts * (parts > _TIE), np.append(before, after)
    opening = opening_costs[new].sum(keepdims=True) - opening_costs[sites[out]]
    (effect,) = _effects(problem, point[everyone], amounts, before[everyone], after[None], opening)
    return effect._replace(goal=np.inf) if is_unfit else effect


def effect_phrase(problem: Problem, effect: Effect) -> str:
    """Such as "+0.31 km" or "+1,200 people out of reach"."""
    if effect.goal == np.inf:
        return "leaves some with no site" if effect.average == np.inf else "leaves too little capacity"
    if effect.is_tie:
        return "no change"
    if problem.goal is Goal.AVERAGE or effect.goal == 0:
        size = format_distance(abs(effect.average), problem.unit)
        remark = "" if problem.goal is Goal.AVERAGE else " on average"
        sign = _sign(effect.average) if size[0].isdigit() else ""  # "under 1 m" takes none
        return f"{sign}{size}{remark}"
    return _sign(effect.goal) + wording_of(problem.goal).change(problem, abs(effect.goal))


def _helps(swap: Effect, closing: Effect) -> bool:
    """A candidate that makes up for hardly any of the loss is no alternative."""
    left, loss = (swap.average, closing.average) if closing.goal == 0 else (swap.goal, closing.goal)
    return swap.goal < np.inf and (left <= 0 or left <= _MAX_LEFT * loss or closing.goal < 0)


def _sign(change: float) -> str:
    return "+" if change > 0 else "−"


def _tried(problem: Problem, sites: Ints, closed: Ints) -> Ints:
    affordable = _MAX_DISTANCES // (problem.n * len(sites))
    if len(closed) <= affordable:
        return np.broadcast_to(closed, (len(sites), len(closed)))
    if affordable < _MIN_TRIED:
        return np.empty((len(sites), 0), np.int64)
    return closed[problem.nearest(closed, min(affordable, 200), points=problem.anchors[sites])[0]]


def _effects(
    problem: Problem, points: Ints, weight: Floats, before: Floats, after: Floats, opening: Floats
) -> list[Effect]:
    """For so much weight of these points. `after` has one row of distances for each change."""
    stranded = after.max(axis=1, initial=0) > problem.reach
    after = np.where(stranded[:, None], before, after)
    transport = (after - before) @ weight
    transport[np.abs(transport) <= _TIE * (before @ weight)] = 0
    if problem.goal.needs_within:
        radii = problem.radii[points]
        goal = ((after > radii) * 1.0 - (before > radii)) @ weight
    elif problem.goal is Goal.LONGEST:
        goal = after.max(axis=1, initial=0, where=weight > 0) - before.max(initial=0, where=weight > 0)
    else:
        goal = problem.rate * transport + opening
    both = np.column_stack([goal, transport / (weight.sum() or 1.0)])
    return [Effect(*row) for row in np.where(stranded[:, None], np.inf, both).tolist()]


def unused_sites(metrics: PlanMetrics) -> str:
    """The open sites that serve nobody."""
    unused = metrics.site_names[(metrics.site_weights == 0) & (metrics.loads == 0)]
    if not len(unused):
        return ""
    verb = "serves" if len(unused) == 1 else "serve"
    is_outdone = serves_nearest(metrics.problem) and not metrics.plan.unserved
    reason = ", since another site is at least as near to everyone" if is_outdone else ""
    names = listing(unused, len(unused), most=10)
    return f"{counted(len(unused), 'open site')} {verb} nobody in this data{reason}: {names}."


def equal_choices(metrics: PlanMetrics, options: list[SiteOptions]) -> str:
    """The sites that another candidate could replace at no loss."""
    problem = metrics.problem
    movable = ~np.isin(metrics.plan.sites, problem.required)
    tied = [
        (site, option.alternatives[0][0])
        for site, option in enumerate(options)
        if movable[site] and option.alternatives and option.alternatives[0][1].is_tie
    ]
    if not tied:
        return ""
    (site, candidate), *rest = tied
    name, (other,) = metrics.site_names[site], candidate_names(problem, np.array([candidate]))
    swap = (
        f"closing {name} instead of {other}" if candidate in problem.today else f"{other} in place of {name}"
    )
    more = f", and so is an alternative for {counted(len(rest), 'more site')}" if rest else ""
    return f"The choice is a tie: {swap} is just as good{more}."
