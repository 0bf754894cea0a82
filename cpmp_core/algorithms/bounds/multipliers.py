"""First multipliers, guessed from a plan, and what else the ascents need to know of the points."""

import numpy as np

from cpmp_core.model.cost import serving_cost
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints

_LARGE = 0.2  # of a capacity
_ALSO_LARGE = 10  # times the median demand


def first_multipliers(problem: Problem, sites: Ints, assignment: Ints) -> Floats:
    """Each point's multiplier is what it pays now, plus its share of what a site is worth.

    On a plane, cost falls with the square root of p, so a site is worth half a cluster's cost. Members share
    that by what they would lose without the site, and any rest by weight.
    """
    weight, p = problem.points.weight, problem.site_count
    paid = serving_cost(weight, problem.distances(np.arange(problem.n), sites[assignment]))
    second = problem.nearest(sites, 2)[1][:, -1]
    loss = np.maximum(serving_cost(weight, np.where(second <= problem.reach, second, 0)) - paid, 0)
    worth = max(0.5 * paid.sum() / p, 1e-300)
    cluster_loss = np.bincount(assignment, loss, p)
    cluster_weight = np.bincount(assignment, weight, p)
    rest = np.maximum(worth - cluster_loss, 0) / np.where(cluster_weight > 0, cluster_weight, 1)
    return paid + loss * (worth / np.maximum(cluster_loss, worth))[assignment] + weight * rest[assignment]


def typical_multipliers(problem: Problem, multipliers: Floats) -> Floats:
    """The same sum, shared out by weight."""
    weight = problem.points.weight
    return weight * (multipliers.sum() / max(weight.sum(), 1e-300))


def large_demands(problem: Problem) -> Bools:
    """The points that fill much of a site, and are far larger than most."""
    demand, capacity = problem.points.demand, np.median(problem.candidates.capacity[problem.allowed])
    return demand > max(_LARGE * capacity, _ALSO_LARGE * np.median(demand))


def twins(problem: Problem) -> Ints:
    """For the first of each run of points that look identical, such as a city's parts, their number.

    It only steers the steps, so the distances to three candidates are test enough.
    """
    probes = problem.allowed[[0, len(problem.allowed) // 2, -1]]
    apart = problem.distances(np.arange(problem.n)[:, None], probes)
    looks = np.column_stack([problem.points.weight, problem.points.demand, apart])
    is_first = np.append(True, (looks[1:] != looks[:-1]).any(axis=1)) | np.isinf(apart).all(axis=1)
    counts = np.ones(problem.n, np.int64)
    counts[is_first] = np.diff(np.flatnonzero(is_first), append=problem.n)
    return counts
