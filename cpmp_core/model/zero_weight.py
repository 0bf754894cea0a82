"""Points of weight 0. They cost nothing wherever they are served, so a search may leave them far away."""

import numpy as np

from cpmp_core.model.checker import usable
from cpmp_core.model.features import Feature
from cpmp_core.model.plan import UNSERVED, Shares, flows
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Ints

_CHOICES = 4


def reassign_zero_weight(
    problem: Problem, sites: Ints, assignment: Ints, shares: Shares | None = None
) -> Ints:
    """Move each point of weight 0 to the nearest site that has room for it, among its nearest few."""
    movable = problem.points.weight == 0
    if shares is not None:
        movable[shares.point] = False
    if problem.features & {Feature.MIN_LOAD, Feature.HANDLING}:  # their demand keeps a site open, or costs
        movable &= problem.points.demand == 0
    zero_weight = np.flatnonzero(movable)
    if not len(zero_weight):
        return assignment
    assignment, demand = assignment.copy(), problem.points.demand
    found, lengths = problem.nearest(sites, _CHOICES, points=zero_weight)
    for choice in range(found.shape[1]):
        served = flows(assignment, shares)
        room = usable(problem.candidates.capacity[sites]) - np.bincount(
            served.site, demand[served.point] * served.share, len(sites)
        )
        now = assignment[zero_weight]
        before = np.where(now == UNSERVED, np.inf, problem.distances(zero_weight, sites[now]))
        rows = np.flatnonzero(
            (lengths[:, choice] < before * (1 - 1e-9)) & (lengths[:, choice] <= problem.reach)
        )
        rows = rows[np.lexsort((demand[zero_weight[rows]], found[rows, choice]))]
        points, targets = zero_weight[rows], found[rows, choice]
        running = np.concatenate([[0], np.cumsum(demand[points])])
        arriving = running[1:] - running[np.searchsorted(targets, targets)]
        fits = (demand[points] == 0) | (arriving + 1e-12 * running[-1] <= room[targets])
        assignment[points[fits]] = targets[fits]
    return assignment
