"""Layouts to begin from: spread over the demand, cut into equal cells, or read off the relaxation."""

import numpy as np

from cpmp_core.algorithms.auto.earlier_plan import kept_sites
from cpmp_core.algorithms.auto.median.instance import SearchInstance, cost, separation, spare_share
from cpmp_core.algorithms.auto.median.tuning import STARTS
from cpmp_core.milp.layout import Layout
from cpmp_core.model.plan import Plan
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline


def seed_sites(problem: Problem, instance: SearchInstance, kept: Ints, rng: np.random.Generator) -> Ints:
    """The sites `kept`, and further ones up to p."""
    sites = np.full(problem.site_count, -1, np.int64)
    sites[: len(kept)] = kept
    sample = np.sort(rng.permutation(problem.n)[: max(20 * problem.site_count, 5000)])
    drawn = min(problem.site_count, max(STARTS.max_pairs // len(sample), 1))
    demand = instance.demand[sample]
    demand *= instance.demand.sum() / max(demand.sum(), 1e-300)
    is_open = np.zeros(len(instance.capacity), np.bool_)
    is_open[kept] = True
    if len(kept) < drawn:
        paid, cluster = np.full(len(sample), np.inf), np.zeros(len(sample), np.int64)
        _spread(instance, sample, demand, rng.random(drawn), sites, is_open, paid, cluster, np.zeros(drawn))
    missing = np.flatnonzero(sites < 0)
    closed = problem.allowed[~is_open[problem.allowed]]
    served = np.bincount(instance.home, np.sqrt(instance.weight), len(is_open))[closed] + 1e-9
    sites[missing] = closed[np.argsort(rng.exponential(size=len(closed)) / served)[: len(missing)]]
    return _with_enough_capacity(problem, instance, sites)


def _with_enough_capacity(problem: Problem, instance: SearchInstance, sites: Ints) -> Ints:
    """Swap the smallest sites for the largest closed candidates until the demand fits, with some room."""
    capacity = instance.capacity
    closed = problem.allowed[~np.isin(problem.allowed, sites)]
    closed = closed[np.argsort(-capacity[closed], kind="stable")]
    movable = np.flatnonzero(~instance.required[sites])
    missing = 1.05 * instance.demand.sum() - capacity[sites].sum()
    largest = capacity[sites].max()
    for position, candidate in zip(movable[np.argsort(capacity[sites[movable]])], closed, strict=False):
        gain = capacity[candidate] - capacity[sites[position]]
        if gain <= 0 or (missing <= 0 and largest >= instance.demand.max()):
            break
        sites[position], missing, largest = candidate, missing - gain, max(largest, capacity[candidate])
    return sites


@hot
def _spread(
    instance: SearchInstance,
    sample: Ints,
    demand: Floats,
    chances: Floats,
    sites: Ints,
    is_open: Bools,
    paid: Floats,
    cluster: Ints,
    fill: Floats,
) -> None:
    """Fill the gaps in `sites`. `fill` is each site's load over its capacity."""
    for position in range(len(chances)):
        if sites[position] < 0:
            lacking = 0.0
            for earlier in range(position):
                lacking += max(1.05 * fill[earlier] - 1, 0.0)
            crowded = instance.capacitated and lacking >= len(sites) - position
            row = _draw(demand, paid, cluster, fill, crowded, chances[position])
            sites[position] = _closed_candidate(instance, is_open, sample[row])
        site = sites[position]
        if site < 0:
            continue
        is_open[site] = True
        for row in range(len(sample)):
            new_cost, old = cost(instance, sample[row], site), cluster[row]
            if new_cost < paid[row] or (new_cost == paid[row] and fill[old] > fill[position] + 1):
                if paid[row] < np.inf:
                    fill[old] -= demand[row] / instance.capacity[sites[old]]
                fill[position] += demand[row] / instance.capacity[site]
                paid[row], cluster[row] = new_cost, position


@inline
def _draw(demand: Floats, paid: Floats, cluster: Ints, fill: Floats, crowded: bool, chance: float) -> int:
    """A row, drawn by its cost or, if `crowded`, by its share of the overload."""
    total = 0.0
    for row in range(len(paid)):
        total += demand[row] * max(fill[cluster[row]] - 0.95, 0.0) ** 2 if crowded else paid[row]
    if not 0 < total < np.inf:
        return int(chance * len(paid))
    total *= chance
    for row in range(len(paid)):
        total -= demand[row] * max(fill[cluster[row]] - 0.95, 0.0) ** 2 if crowded else paid[row]
        if total < 0:
            return row
    return len(paid) - 1


@inline
def _closed_candidate(instance: SearchInstance, is_open: Bools, point: int) -> int:
    home = instance.home[point]
    if not is_open[home]:
        return home
    for candidate in instance.around[home]:
        if not is_open[candidate]:
            return candidate
    return -1


def balanced_layout(problem: Problem, instance: SearchInstance, rng: np.random.Generator) -> Layout:
    """Each cell's site is near its centre, or is a required site that lies in it or nearby."""
    xy, cell = problem.plane.points, _cells(problem, rng)
    weight = problem.points.weight + 1e-300
    totals = np.bincount(cell, weight, problem.site_count) + 1e-300
    centres = np.column_stack(
        [np.bincount(cell, weight * axis, problem.site_count) / totals for axis in xy.T]
    )
    order = np.lexsort((np.hypot(*(xy - centres[cell]).T), cell))
    central = order[np.minimum(np.searchsorted(cell[order], np.arange(problem.site_count)), problem.n - 1)]
    sites = instance.home[central]

    repeated = np.ones(problem.site_count, np.bool_)
    repeated[np.unique(sites, return_index=True)[1]] = False
    for site in np.setdiff1d(problem.required, sites):
        movable = np.flatnonzero(repeated | ~instance.required[sites])
        nearest = movable[np.hypot(*(centres[movable] - problem.plane.candidates[site]).T).argmin()]
        sites[nearest], repeated[nearest] = site, False
    filled = seed_sites(problem, instance, sites[~repeated], rng)
    return Layout(filled, np.argsort(np.argsort(repeated, kind="stable"))[cell])


def _cells(problem: Problem, rng: np.random.Generator) -> Ints:
    xy, demand = problem.plane.points, problem.points.demand
    cell, pending = np.zeros(problem.n, np.int64), [(np.arange(problem.n), 0, problem.site_count)]
    while pending:
        points, first, count = pending.pop()
        if count == 1 or len(points) < 2:
            cell[points] = first
            continue
        points = points[np.argsort(_along_main_axis(xy[points], demand[points], rng))]
        left, left_count = _cut(demand[points], count)
        pending += [
            (points[left], first, left_count),
            (points[~left], first + left_count, count - left_count),
        ]
    return cell


def _along_main_axis(xy: Floats, demand: Floats, rng: np.random.Generator) -> Floats:
    sample = slice(None, None, len(xy) // 2000 + 1)
    mass = demand[sample] + 1e-300
    x, y = (xy[sample] - mass @ xy[sample] / mass.sum()).T
    angle = 0.5 * np.arctan2(2 * mass @ (x * y), mass @ (x * x - y * y)) + rng.normal(0, 0.15)
    return xy[:, 0] * np.cos(angle) + xy[:, 1] * np.sin(angle)


def _cut(demand: Floats, count: int) -> tuple[Bools, int]:
    """The points before the cut, and their number of cells. Small points behind a large one fill the rest."""
    running = np.concatenate([[0], np.cumsum(demand)])
    counts = np.arange(max(count // 3, 1), count - max(count // 3, 1) + 1)
    shares = counts * running[-1] / count
    ends = np.searchsorted(running, shares * (1 + 1e-12), side="right") - 1
    best = np.argmin(
        (shares - running[ends]) / (running[-1] / count + 1e-300) + 0.02 * np.abs(counts - count / 2)
    )
    left, missing = np.arange(len(demand)) < ends[best], shares[best] - running[ends[best]]
    while len(fitting := np.flatnonzero(~left & (demand > 0) & (demand <= missing))):
        taken = fitting[np.cumsum(demand[fitting]) <= missing]
        left[taken], missing = True, missing - demand[taken].sum()
    return left, int(counts[best])


def first_layout(
    problem: Problem, instance: SearchInstance, earlier: Plan | None, rng: np.random.Generator
) -> Layout:
    """Sites and an assignment, which need not be feasible."""
    is_full = spare_share(problem) < STARTS.balanced_below
    if (
        earlier is None
        and is_full
        and len(problem.required) < problem.site_count <= min(STARTS.max_cells, problem.n)
    ):
        return balanced_layout(problem, instance, rng)
    kept = problem.required if earlier is None else kept_sites(problem, earlier)
    return Layout.nearest(problem, seed_sites(problem, instance, kept, rng))


def rounded_sites(
    problem: Problem,
    instance: SearchInstance,
    openness: Floats,
    multipliers: Floats,
    rng: np.random.Generator,
) -> Ints:
    """The p most often open candidates, after each has handed its share to a stronger one within its reach.

    Shares are varied at random, so each call gives other sites where the relaxation is undecided.
    """
    share = openness * rng.uniform(1, 1.3, len(openness))
    share[problem.required] = np.inf  # they rank first, and neither give nor take
    ranked = np.argsort(-share, kind="stable")[
        : min(np.count_nonzero(share > 0.02), 5 * problem.site_count, STARTS.max_ranked)
    ]
    anchors = problem.anchors[ranked]
    reach = multipliers[anchors] / np.maximum(problem.points.weight[anchors], 1e-300)
    gathered = share[ranked]
    _gather_shares(instance, ranked, reach, gathered)
    kept = np.argsort(-gathered, kind="stable")[: problem.site_count]
    return seed_sites(problem, instance, ranked[kept[gathered[kept] > 0]], rng)


@hot
def _gather_shares(instance: SearchInstance, ranked: Ints, reach: Floats, share: Floats) -> None:
    for rank in range(len(ranked)):
        best, least = rank, reach[rank]
        for earlier in range(rank):
            if 0 < share[earlier] < 1.3 - share[rank]:  # together they make no more than one site
                apart = separation(instance, ranked[rank], ranked[earlier])
                if apart < least:
                    best, least = earlier, apart
        if best != rank:
            share[best] += share[rank]
            share[rank] = 0.0


_BITS = 12  # of each coordinate
_SAMPLED_PER_SITE = 30  # candidates


def quick_layout(problem: Problem) -> Layout:
    """The points along a Z-order curve, cut into p runs of equal demand. It need not be feasible."""
    order = np.argsort(_z_order(problem.plane.points))
    size = problem.points.demand[order] if problem.capacitated else np.ones(problem.n)
    middle = (np.cumsum(size) - size / 2) * (problem.site_count / max(size.sum(), 1e-300))
    assignment = np.empty(problem.n, np.int64)
    assignment[order] = np.minimum(middle.astype(np.int64), problem.site_count - 1)
    central = order[np.minimum(np.searchsorted(middle, np.arange(problem.site_count) + 0.5), problem.n - 1)]
    return Layout(_sites_near(problem, central), assignment)


def _z_order(xy: Floats) -> Ints:
    xy = xy - (xy[:, 0].min(), xy[:, 1].min())
    cell = (xy * ((2**_BITS - 1) / max(xy.max(), 1e-300))).astype(np.int32)
    bits = np.arange(_BITS)
    spread = (np.arange(2**_BITS)[:, None] >> bits & 1) @ 4**bits
    return spread[cell[:, 0]] + 2 * spread[cell[:, 1]]


def _sites_near(problem: Problem, points: Ints) -> Ints:
    """A candidate near each point, from a sample of them. Required sites take the places nearest to them."""
    sample = problem.allowed[:: max(len(problem.allowed) // (_SAMPLED_PER_SITE * problem.site_count), 1)]
    sites = sample[problem.nearest(sample, points=points)[0][:, 0]]
    is_spare = np.ones(problem.site_count, np.bool_)
    is_spare[np.unique(sites, return_index=True)[1]] = False
    sites[is_spare] = np.setdiff1d(sample, sites)[: is_spare.sum()]
    for site in np.setdiff1d(problem.required, sites):
        movable = np.flatnonzero(problem.candidates.role[sites] != Role.REQUIRED)
        sites[movable[problem.distances(points[movable], np.array(site)).argmin()]] = site
    return sites
