"""A rough plan in a fraction of a second, so that a very large problem has one if it is stopped early."""

import numpy as np

from cpmp_core.milp.layout import Layout
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

_BITS = 12  # of each coordinate
_SAMPLED_PER_SITE = 30  # candidates


def quick_layout(problem: Problem) -> Layout:
    """The points along a Z-order curve, cut into p runs of equal demand. It need not be feasible."""
    order = np.argsort(_z_order(problem.plane.points))
    size = problem.points.demand[order] if problem.capacitated else np.ones(problem.n)
    middle = (np.cumsum(size) - size / 2) * (problem.p / max(size.sum(), 1e-300))
    assignment = np.empty(problem.n, np.int64)
    assignment[order] = np.minimum(middle.astype(np.int64), problem.p - 1)
    central = order[np.minimum(np.searchsorted(middle, np.arange(problem.p) + 0.5), problem.n - 1)]
    return Layout(_sites_near(problem, central), assignment)


def _z_order(xy: Floats) -> Ints:
    xy = xy - (xy[:, 0].min(), xy[:, 1].min())
    cell = (xy * ((2**_BITS - 1) / max(xy.max(), 1e-300))).astype(np.int32)
    bits = np.arange(_BITS)
    spread = (np.arange(2**_BITS)[:, None] >> bits & 1) @ 4**bits
    return spread[cell[:, 0]] + 2 * spread[cell[:, 1]]


def _sites_near(problem: Problem, points: Ints) -> Ints:
    """A candidate near each point, from a sample of them. Required sites take the places nearest to them."""
    sample = problem.allowed[:: max(len(problem.allowed) // (_SAMPLED_PER_SITE * problem.p), 1)]
    sites = sample[problem.nearest(sample, points=points)[0][:, 0]]
    is_spare = np.ones(problem.p, np.bool_)
    is_spare[np.unique(sites, return_index=True)[1]] = False
    sites[is_spare] = np.setdiff1d(sample, sites)[: is_spare.sum()]
    for site in np.setdiff1d(problem.required, sites):
        movable = np.flatnonzero(problem.candidates.role[sites] != Role.REQUIRED)
        sites[movable[problem.distances(points[movable], np.array(site)).argmin()]] = site
    return sites
