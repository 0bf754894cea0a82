"""A core of the candidates and each point's arcs to the cheapest of them, as the kernels see them.

The last site stands for nobody. It is always open, has no limits, and charges each point its penalty. Where
unserved demand has no price, that penalty outweighs any cost.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.rules import SiteCounts, finite_capacities, needs_packing, site_counts
from cpmp_core.algorithms.auto.network.tuning import CORE, PACKING
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.objective import Objective
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints

NONE = ZERO - 1
_OUTWEIGHS = 50  # a penalty is so many times the dearest site or arc
_TIE = 1e-8  # where transport is free, the longest arc costs this share of a site or a point
_PAIRS_AT_ONCE = 1_000_000

# Points, positions in the core, their ranks among the point's cheapest, and distances
_Pairs = tuple[Ints, Ints, Ints, Floats]


class Graph(NamedTuple):
    """Sites are positions in the core. Arcs are sorted by site, and roughly by cost within it."""

    start: Ints  # by site: its first arc
    point: Ints  # by arc
    site: Ints
    cost: Floats
    beyond: Floats  # the weight that it leaves out of reach; empty unless a target share limits that
    point_start: Ints  # by point: its first entry in `by_point`
    by_point: Ints  # arcs, each point's cheapest first and its arc to nobody last
    demand: Floats
    large: Ints  # the points that even the flow keeps whole, the largest first
    opening: Floats  # by site; nobody's is the constant of the objective
    capacity: Floats
    least_load: Floats
    required: Bools
    today: Bools
    next_size: Ints  # the sizes of a site form a ring, mostly of one
    counts: SiteCounts
    nobody: int
    penalty: float  # on each unit of load beyond a site's limits
    loads_bind: bool
    may_skip: bool  # whether a plan may leave points unserved
    allowed_beyond: float
    promise_price: float  # of a unit of `beyond`. The arcs' costs include it.
    outweighed_price: float  # the penalties outweigh such a price up to this


def build_graph(objective: Objective, core: Ints, widths: Ints, servers: Ints | None) -> Graph:
    """Point i gets arcs to its `widths[i]` cheapest of the sorted `core`, and to candidate `servers[i]`."""
    problem = objective.problem
    n, m, demand = problem.n, len(core), problem.points.demand
    point, site, rank, length = _cheapest_pairs(objective, core, widths, servers)
    capacity = finite_capacities(problem, core)
    fits = (length <= problem.reach) & (problem.divisible | (demand[point] <= usable(capacity)[site]))
    point, site, rank, length = point[fits], site[fits], rank[fits], length[fits]

    weight, opening = problem.points.weight, objective.opening[core]
    weight = np.where(weight > 0, weight, 1e-9 * (weight.mean() or 1.0))  # or they may go to far sites
    cost = serving_cost(weight[point], length)
    typical = np.abs(opening).mean() or objective.beyond_cost * weight.mean() or 1.0
    rate = objective.rate or _TIE * typical / (cost.max(initial=0) or 1.0)
    cost *= rate
    if not objective.is_transport:
        cost += objective.surcharges(point, core[site], length)
    dearest = _OUTWEIGHS * (np.abs(opening).max() + cost.max(initial=0) * n / problem.site_range[1] or 1.0)
    if not problem.allow_unserved:
        skipping = dearest * (1 + demand / _small(demand))
    elif problem.serves_most_first:
        skipping = dearest * weight / _small(weight)
    elif problem.unserved_cost is not None:
        skipping = problem.unserved_cost * weight
    else:  # under the covering goals, serving more breaks ties before the trips do
        skipping = (objective.beyond_cost + 4 * rate * (length.max(initial=0) or 1.0)) * weight
    beyond = np.zeros(0)
    if objective.allowed_beyond is not None:
        beyond = np.append(objective.beyond(point, length), problem.points.weight)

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
        beyond=beyond[order] if len(beyond) else beyond,
        point_start=_starts(point, n),
        by_point=arc_of[by_rank[_order(point[by_rank])]],
        demand=demand,
        large=_large_points(problem, capacity),
        opening=np.append(opening, objective.constant),
        capacity=np.append(capacity, 2 * demand.sum() + 1),
        least_load=np.append(problem.min_loads[core], 0.0),
        required=np.append(problem.candidates.role[core] == Role.REQUIRED, True),
        today=np.append(problem.keeps_today[core], False),
        next_size=_rings(np.append(problem.site_of[core], -1)),
        counts=site_counts(problem),
        nobody=m,
        penalty=4 * float(max(dearest / _small(demand), dearest_unit)),
        loads_bind=loads_bind(problem),
        may_skip=problem.allow_unserved,
        allowed_beyond=objective.allowed_beyond or 0.0,
        promise_price=0.0,
        outweighed_price=float(dearest / (_OUTWEIGHS * weight.max() * n / problem.site_range[1])),
    )


def with_promise_price(graph: Graph, price: float, *, is_skipping_penalised: bool) -> Graph:
    """The Lagrangian relaxation of the target share: each unit beyond the allowed weight costs the price."""
    factor, cost, opening = 1 + price / graph.outweighed_price, graph.cost.copy(), graph.opening.copy()
    if is_skipping_penalised:
        cost[graph.start[graph.nobody] :] *= factor
    cost += price * graph.beyond
    opening[graph.nobody] -= price * graph.allowed_beyond
    return graph._replace(cost=cost, opening=opening, penalty=factor * graph.penalty, promise_price=price)


def _cheapest_pairs(objective: Objective, core: Ints, widths: Ints, servers: Ints | None) -> _Pairs:
    problem = objective.problem
    parts: list[_Pairs] = []
    lacking = np.zeros(problem.n, bool) if servers is None else servers >= 0
    for width in np.unique(widths):
        points = np.flatnonzero(widths == width)
        found, lengths = _cheapest(objective, core, width, points)
        rows, ranks = np.indices(found.shape, np.int32)
        parts.append((points[rows.ravel()], found.ravel(), ranks.ravel(), lengths.ravel()))
        if servers is not None:
            lacking[points] &= (core[found] != servers[points, None]).all(axis=1)
    if servers is not None:
        points = np.flatnonzero(lacking)
        far = servers[points]
        last = np.full(len(points), len(core))
        parts.append((points, np.searchsorted(core, far), last, problem.distances(points, far)))
    if problem.min_loads[core].any():
        point, site, _, _ = map(np.concatenate, zip(*parts, strict=True))
        parts += _pairs_for_least_loads(problem, core, point, site)
    point, site, rank, length = map(np.concatenate, zip(*parts, strict=True))
    return point, site, rank, length


def _pairs_for_least_loads(problem: Problem, core: Ints, point: Ints, site: Ints) -> Iterator[_Pairs]:
    """Further pairs for the sites that have too little demand among these, as on an island."""
    demand, wanted = problem.points.demand, CORE.least_load_choice * problem.min_loads[core]
    lacking = wanted - np.bincount(site, demand[point], len(core))
    for remote in np.flatnonzero(lacking > 0)[: CORE.max_remote_pairs // problem.n]:
        others = np.setdiff1d(np.arange(problem.n), point[site == remote], assume_unique=True)
        lengths = problem.distances(others, core[remote])
        order = np.argsort(lengths, kind="stable")
        near = order[: np.searchsorted(demand[others[order]].cumsum(), lacking[remote]) + 1]
        yield others[near], np.full(len(near), remote), np.full(len(near), len(core)), lengths[near]


def _cheapest(objective: Objective, core: Ints, width: int, points: Ints) -> tuple[Ints, Floats]:
    """Like `Problem.nearest`, by cost."""
    problem, parts = objective.problem, []
    if not objective.has_site_costs:
        return problem.nearest(core, width, points=points)
    for rows in np.array_split(points[:, None], len(points) * len(core) // _PAIRS_AT_ONCE + 1):
        lengths = problem.distances(rows, core)
        is_usable = lengths <= problem.reach
        finite = np.where(is_usable, lengths, 0)
        costs = objective.of_pairs(rows, core, finite)
        costs += _TIE * (costs.mean() or 1.0) / (finite.max() or 1.0) * finite
        found = np.argsort(np.where(is_usable, costs, np.inf), axis=1)[:, :width]
        parts.append((found, np.take_along_axis(lengths, found, axis=1)))
    found, lengths = map(np.concatenate, zip(*parts, strict=True))
    return found, lengths


def _rings(keys: Ints) -> Ints:
    """For each position, the next with the same key; the last of a key leads to its first."""
    order = np.argsort(keys, kind="stable")
    ordered, following = keys[order], np.empty(len(keys), np.int64)
    is_last = np.append(np.diff(ordered) != 0, True)
    following[order] = order[np.where(is_last, np.searchsorted(ordered, ordered), np.arange(len(keys)) + 1)]
    return following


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
