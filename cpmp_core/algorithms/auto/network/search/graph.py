"""A core of the candidates and each point's arcs to the nearest of them, as the kernels see them.

The last site stands for nobody. It is always open, has no limits, and charges each point its penalty. Where
unserved demand has no price, that penalty outweighs any cost.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.rules import (
    ZERO,
    SiteCounts,
    finite_capacities,
    needs_packing,
    site_counts,
)
from cpmp_core.algorithms.auto.network.tuning import PACKING
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints

NONE = ZERO - 1
_OUTWEIGHS = 50  # a penalty is so many times the dearest site or arc


class Graph(NamedTuple):
    """Sites are positions in the core. Arcs are sorted by site, and roughly by length within it."""

    start: Ints  # by site: its first arc
    point: Ints  # by arc
    site: Ints
    cost: Floats
    point_start: Ints  # by point: its first entry in `by_point`
    by_point: Ints  # arcs, each point's shortest first and its arc to nobody last
    demand: Floats
    large: Ints  # the points that even the flow keeps whole, the largest first
    opening: Floats  # by site
    capacity: Floats
    least_load: Floats
    required: Bools
    today: Bools
    counts: SiteCounts
    nobody: int
    penalty: float  # on each unit of load beyond a site's limits
    loads_bind: bool
    may_skip: bool  # whether a plan may leave points unserved


def build_graph(problem: Problem, core: Ints, widths: Ints, servers: Ints | None) -> Graph:
    """Point i gets arcs to its `widths[i]` nearest of the sorted `core`, and to candidate `servers[i]`."""
    n, m, demand = problem.n, len(core), problem.points.demand
    point, site, rank, length = _nearest_pairs(problem, core, widths, servers)
    capacity = finite_capacities(problem, core)
    fits = (length <= problem.reach) & (problem.divisible | (demand[point] <= usable(capacity)[site]))
    point, site, rank, length = point[fits], site[fits], rank[fits], length[fits]

    weight, opening = problem.points.weight, problem.opening_costs[core]
    weight = np.where(weight > 0, weight, 1e-9 * (weight.mean() or 1.0))  # or they may go to far sites
    cost = serving_cost(weight[point], length)
    cost *= problem.rate or 1e-9 * (opening.mean() or 1.0) / (cost.max(initial=0) or 1.0)  # to break ties
    dearest = _OUTWEIGHS * (opening.max() + cost.max(initial=0) * n / problem.site_range[1] or 1.0)
    if problem.unserved_cost is not None:
        skipping = problem.unserved_cost * weight
    elif problem.allow_unserved:
        skipping = dearest * weight / _small(weight)
    else:
        skipping = dearest * (1 + demand / _small(demand))

    point, site = np.append(point, np.arange(n)), np.append(site, np.full(n, m))
    rank, cost = np.append(rank, np.full(n, m + 1)), np.append(cost, skipping)
    by_rank = _order(rank)
    order = by_rank[_order(site[by_rank])]
    arc_of = np.empty(len(order), np.int32)
    arc_of[order] = np.arange(len(order))
    dearest_unit = (skipping / np.where(demand > 0, demand, np.inf)).max()
    return Graph(
        start=_starts(site, m + 1),
        point=point[order].astype(np.int32),
        site=site[order].astype(np.int32),
        cost=cost[order],
        point_start=_starts(point, n),
        by_point=arc_of[by_rank[_order(point[by_rank])]],
        demand=demand,
        large=_large_points(problem, capacity),
        opening=np.append(opening, 0.0),
        capacity=np.append(capacity, 2 * demand.sum() + 1),
        least_load=np.append(problem.min_loads[core], 0.0),
        required=np.append(problem.candidates.role[core] == Role.REQUIRED, True),
        today=np.append(np.isin(core, problem.today), False),
        counts=site_counts(problem),
        nobody=m,
        penalty=4 * float(max(dearest / _small(demand), dearest_unit)),
        loads_bind=loads_bind(problem),
        may_skip=problem.allow_unserved,
    )


def _nearest_pairs(
    problem: Problem, core: Ints, widths: Ints, servers: Ints | None
) -> tuple[Ints, Ints, Ints, Floats]:
    """Points, positions in the core, their ranks among the point's nearest, and distances."""
    parts: list[tuple[Ints, Ints, Ints, Floats]] = []
    lacking = np.zeros(problem.n, bool) if servers is None else servers >= 0
    for width in np.unique(widths):
        points = np.flatnonzero(widths == width)
        found, lengths = problem.nearest(core, width, points=points)
        rows, ranks = np.indices(found.shape, np.int32)
        parts.append((points[rows.ravel()], found.ravel(), ranks.ravel(), lengths.ravel()))
        if servers is not None:
            lacking[points] &= (core[found] != servers[points, None]).all(axis=1)
    if servers is not None:
        points = np.flatnonzero(lacking)
        far = servers[points]
        last = np.full(len(points), len(core))
        parts.append((points, np.searchsorted(core, far), last, problem.distances(points, far)))
    point, site, rank, length = map(np.concatenate, zip(*parts, strict=True))
    return point, site, rank, length


def _large_points(problem: Problem, capacity: Floats) -> Ints:
    """Packing cannot make room for a city among villages, so the flow must."""
    demand = problem.points.demand
    load = min(np.median(capacity), demand.sum() / site_counts(problem).fewest)
    least = max(PACKING.large_share * load, PACKING.large_factor * np.median(demand))
    large = np.flatnonzero((demand > least) & needs_packing(problem))
    return large[np.argsort(-demand[large], kind="stable")]


def _small(amounts: Floats) -> float:
    """The least amount above 0, but not so small that penalties would swamp the costs' digits."""
    positive = amounts[amounts > 0]
    return float(max(positive.min(), 1e-2 * positive.mean())) if len(positive) else 1.0


def _order(keys: Ints) -> Ints:
    return np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")  # short keys sort by radix


def _starts(keys: Ints, count: int) -> Ints:
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
