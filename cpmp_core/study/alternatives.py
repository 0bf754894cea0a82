"""What closing each site would cost, which candidates could best take its place, and where that is a tie.

Everyone goes to the nearest open site in these figures. Capacities count only in their sum, and least loads
are left aside.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import SITE_COSTS, Objective
from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import format_distance, wording_of
from cpmp_core.study.by_hand import serves_nearest
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.study.names import candidate_names
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.wording import counted, listing

_KEPT = 8  # alternatives; the next grid cell often bears the site's own name, and is not shown
_MIN_TRIED = 4  # candidates for each site
_MAX_DISTANCES = 12_000_000
_TIE = 1e-9
_MAX_LEFT = 0.75  # of what closing the site would lose


class Effect(NamedTuple):
    """Of one change.

    Both are infinite if someone would be left with no site in reach, and `goal` alone if the sites together
    could no longer hold the demand that the plan serves.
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
    sites, everyone = plan.sites, np.arange(problem.n)
    is_too_large = problem.n * len(sites) > 10 * _MAX_DISTANCES
    has_prices = problem.features & SITE_COSTS or problem.unserved_cost is not None
    if FREE in sites or Feature.SIZES in problem.features or has_prices or is_too_large:
        return None
    found, lengths = problem.nearest(sites, 2)
    first = lengths[:, 0]
    second = lengths[:, 1] if len(sites) > 1 else np.full(problem.n, np.inf)
    closed = np.setdiff1d(problem.allowed if among is None else among, sites)
    tried = _tried(problem, sites, closed)
    is_served = (problem.points.weight > 0) & (first <= problem.reach)
    capacity, served = problem.candidates.capacity, measure(problem, plan).loads.sum()
    opening_costs, options = Objective(problem).opening, []
    for position, site in enumerate(sites):
        without = np.where(found[:, 0] == position, second, first)[is_served]
        others = problem.distances(everyone[is_served], tried[position, :, None])
        after = np.vstack([without, np.minimum(others, without)])
        opening = np.append(0.0, opening_costs[tried[position]]) - opening_costs[site]
        effects = _effects(problem, is_served, first[is_served], after, opening)
        held = np.delete(capacity[sites], position).sum() + np.append(0.0, capacity[tried[position]])
        closing, *swaps = (
            effect if suffices else effect._replace(goal=np.inf)
            for effect, suffices in zip(effects, held >= served * (1 - _TIE), strict=True)
        )
        ranked = sorted(zip(swaps, tried[position].tolist(), strict=True))[:_KEPT]
        options.append(
            SiteOptions(closing, [(other, effect) for effect, other in ranked if _helps(effect, closing)])
        )
    return options


def effect_phrase(problem: Problem, effect: Effect) -> str:
    """Such as "+0.31 km" or "+1,200 people out of reach". A gain that the limits may forbid says so."""
    if effect.goal == np.inf:
        return "leaves some with no site" if effect.average == np.inf else "leaves too little capacity"
    is_doubtful = effect.goal < 0 and loads_bind(problem)
    return _change_phrase(problem, effect) + (", if loads had no limits" if is_doubtful else "")


def _change_phrase(problem: Problem, effect: Effect) -> str:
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
    problem: Problem, is_served: Bools, before: Floats, after: Floats, opening: Floats
) -> list[Effect]:
    """`after` has one row of distances for each change, of the served points."""
    weight = problem.points.weight[is_served]
    stranded = after.max(axis=1, initial=0) > problem.reach
    after = np.where(stranded[:, None], before, after)
    transport = (after - before) @ weight
    transport[np.abs(transport) <= _TIE * (before @ weight)] = 0
    if problem.goal.needs_within:
        radii = problem.radii[is_served]
        goal = ((after > radii) * 1.0 - (before > radii)) @ weight
    elif problem.goal is Goal.LONGEST:
        goal = after.max(axis=1, initial=0) - before.max(initial=0)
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
