"""A smaller problem in which neighbouring small points are merged.

Where a site serves hundreds of points, the arrangement of the sites is found much faster on a few dozen
groups a site. Loads stay exact. A group's mean distance hides its longest trip, so a maximum distance is
shortened by the groups' width.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cpmp_core.algorithms.auto.median.instance import spare_share
from cpmp_core.algorithms.auto.median.tuning import SIZES, STARTS
from cpmp_core.distances import Distance, Matrix
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.points import Points
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Ints


class Coarse(NamedTuple):
    problem: Problem
    group: Ints  # for each of the original points
    candidates: Ints  # their positions in the original


def is_worth_coarsening(problem: Problem) -> bool:
    """A shortened maximum distance rules out good plans, which only a very large problem is worth."""
    may_shorten = problem.n >= SIZES.large_problem and not problem.allow_unserved
    return problem.n >= 3 * _wanted_groups(problem) and (problem.max_distance is None or may_shorten)


def _wanted_groups(problem: Problem) -> int:
    return max(STARTS.groups_per_site * problem.site_count, STARTS.min_groups)


def coarsen(
    problem: Problem, home: Ints, sites: Ints, rng: np.random.Generator, wanted: int | None = None
) -> Coarse:
    """`home` is each point's nearest candidate. `sites` stay candidates, among about `wanted` in all."""
    wanted = wanted or _wanted_groups(problem)
    centres = _centres(problem, home, sites, wanted, rng)
    group = _within_limit(problem, problem.nearest(centres)[0][:, 0])
    weight = problem.points.weight + 1e-9 * (problem.points.weight.mean() or 1.0)
    means = csr_array((weight / np.bincount(group, weight)[group], (group, np.arange(problem.n))))
    distance: Distance = problem.distance
    xy = None
    if isinstance(distance, Matrix):
        distance = Matrix((means.astype(distance.values.dtype) @ distance.values)[:, centres])
    else:
        xy = problem.from_plane(means @ problem.plane.points)
    points = Points(
        xy,
        weight=np.bincount(group, problem.points.weight),
        demand=np.bincount(group, problem.points.demand),
        geographic=problem.points.geographic,
    )
    merged = replace(problem, points=points, candidates=problem.candidates.take(centres), distance=distance)
    if problem.max_distance is not None:
        limit = shortened(problem.max_distance, problem, Coarse(merged, group, centres))
        merged = replace(merged, max_distance=limit)
    return Coarse(merged, group, centres)


def shortened(limit: float, problem: Problem, coarse: Coarse) -> float:
    """A limit on the groups' trips under which their points nearly always keep this one."""
    return max(limit - _width(problem, coarse), limit / 2)


def _centres(problem: Problem, home: Ints, sites: Ints, wanted: int, rng: np.random.Generator) -> Ints:
    """Candidates, added in growing batches where points pay most."""
    if len(problem.allowed) <= 1.5 * wanted:
        return problem.allowed
    sample, centres = rng.permutation(problem.n)[: 10 * wanted], np.sort(sites)
    for size in np.geomspace(len(sites), wanted, 7)[1:].astype(int):
        paid = serving_cost(problem.points.weight[sample], problem.nearest(centres, points=sample)[1][:, 0])
        drawn = np.argsort(rng.exponential(size=len(sample)) / (paid + 1e-300))[: max(size - len(centres), 0)]
        centres = np.union1d(centres, home[sample[drawn]])
    return centres


def _within_limit(problem: Problem, cell: Ints) -> Ints:
    """Cut the cells into groups small enough to pack well. A large point is a group by itself."""
    demand = problem.points.demand
    limit = (
        min(STARTS.largest_group, 0.02 + 2 * spare_share(problem)) * demand.sum() / problem.p
        if problem.capacitated
        else np.inf
    )
    order = np.lexsort((demand, cell))
    running = np.cumsum(demand[order])
    first = np.searchsorted(cell[order], cell[order])
    piece = (running - running[first] + demand[order][first]) // limit
    opens = (np.diff(cell[order], prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0)
    group = np.empty(problem.n, np.int64)
    group[order] = np.cumsum(opens | (demand[order] > limit / 2)) - 1
    return group


def _width(problem: Problem, coarse: Coarse) -> float:
    """The most by which a point's trip can be longer than its group's. A matrix gives only an estimate."""
    everyone, merged = np.arange(problem.n), coarse.problem
    if not isinstance(problem.distance, Matrix):
        return float(problem.distances_to(everyone, merged.positions.points[coarse.group]).max())
    found, lengths = (part[coarse.group, 0] for part in merged.nearest(merged.allowed))
    return float(
        np.fmax.reduce(
            np.minimum(problem.distances(everyone, coarse.candidates[merged.allowed[found]]), 1e150) - lengths
        )
    )
