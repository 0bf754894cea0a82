"""The first sites: spread as k-means++ spreads them, but denser where capacity would run short."""

import numpy as np

from cpmp_core.algorithms.auto.instance import SearchInstance, cost
from cpmp_core.algorithms.auto.tuning import STARTS
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline


def seed_sites(problem: Problem, instance: SearchInstance, kept: Ints, rng: np.random.Generator) -> Ints:
    """The sites `kept`, and further ones up to p."""
    sites = np.full(problem.p, -1, np.int32)
    sites[: len(kept)] = kept
    sample = np.sort(rng.permutation(problem.n)[: max(20 * problem.p, 5000)])
    drawn = min(problem.p, max(STARTS.max_pairs // len(sample), 1))
    demand = instance.demand[sample]
    demand *= instance.demand.sum() / max(demand.sum(), 1e-300)
    is_open = np.zeros(len(instance.capacity), np.bool_)
    is_open[kept] = True
    if len(kept) < drawn:
        paid, cluster = np.full(len(sample), np.inf), np.zeros(len(sample), np.int32)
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
