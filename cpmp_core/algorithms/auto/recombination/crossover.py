"""The best of two plans, region by region.

Clusters of the two plans that share a point or a site are linked. Each connected group covers the same points
in both plans, so either plan's clusters can serve it, whatever is chosen elsewhere. A small dynamic programme
picks the cheapest choice that keeps the number of sites.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.tuning import RECOMBINATION
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inline, kernel


class CostedLayout(NamedTuple):
    """A plan within capacity, with each cluster's cost."""

    sites: Ints
    assignment: Ints
    costs: Floats

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


def cross(base: CostedLayout, other: CostedLayout, candidates: int) -> CostedLayout:
    """A plan no worse than either. Clusters taken from `base` keep their positions."""
    if other.cost < base.cost:
        base, other = other, base
    p = len(base.sites)
    group = _groups(base.sites, base.assignment, other.sites, other.assignment, candidates)
    change = np.bincount(group[p:], other.costs, 2 * p) - np.bincount(group[:p], base.costs, 2 * p)
    surplus = np.bincount(group[p:], minlength=2 * p) - np.bincount(group[:p], minlength=2 * p)
    swapped = (surplus == 0) & (change < -1e-12 * base.cost)
    uneven = np.flatnonzero(surplus)
    swapped[uneven] = _balanced_choice(change[uneven] + 1e-12 * base.cost, surplus[uneven])
    if not swapped.any():
        return base

    freed, taken = np.flatnonzero(swapped[group[:p]]), np.flatnonzero(swapped[group[p:]])
    freed = freed[np.argsort(group[freed], kind="stable")]
    taken = taken[np.argsort(group[p + taken], kind="stable")]
    sites, costs, position = base.sites.copy(), base.costs.copy(), np.zeros(p, np.int32)
    sites[freed], costs[freed], position[taken] = other.sites[taken], other.costs[taken], freed
    assignment = np.where(swapped[group[base.assignment]], position[other.assignment], base.assignment)
    return CostedLayout(sites, assignment, costs)


@kernel
def _groups(
    sites: Ints, assignment: Ints, other_sites: Ints, other_assignment: Ints, candidates: int
) -> Ints:
    """A group label for each of the first plan's clusters, then for each of the second's."""
    p = len(sites)
    parent, holder = np.empty(2 * p, np.int64), np.zeros(candidates, np.int64)
    for cluster in range(2 * p):
        parent[cluster] = cluster
    for cluster in range(p):
        holder[sites[cluster]] = cluster + 1
    for cluster in range(p):
        if holder[other_sites[cluster]]:
            parent[p + cluster] = holder[other_sites[cluster]] - 1
    for point in range(len(assignment)):
        parent[_root(parent, p + other_assignment[point])] = _root(parent, assignment[point])
    for cluster in range(2 * p):
        parent[cluster] = _root(parent, cluster)
    return parent


@inline
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _balanced_choice(change: Floats, surplus: Ints) -> Bools:
    """The groups to swap, such that their surpluses cancel and their changes sum to the least."""
    width = 2 * RECOMBINATION.max_imbalance + 1
    least = np.empty((len(change) + 1, width))
    for balance in range(width):
        least[0, balance] = 0.0 if balance == RECOMBINATION.max_imbalance else np.inf
    for group in range(len(change)):
        for balance in range(width):
            before = balance - surplus[group]
            with_it = least[group, before] + change[group] if 0 <= before < width else np.inf
            least[group + 1, balance] = min(least[group, balance], with_it)
    chosen, balance = np.zeros(len(change), np.bool_), RECOMBINATION.max_imbalance
    for group in range(len(change) - 1, -1, -1):
        if least[group + 1, balance] < least[group, balance]:
            chosen[group] = True
            balance -= surplus[group]
    return chosen
