"""Problems with neighbouring points merged: for first multipliers, and for a bound when time is short.

An ascent on a sample of the candidates fits the multipliers to that sample, and the other candidates then
earn too much. On merged points, many more candidates fit in memory, and the multipliers vary smoothly.

By the triangle inequality, moving a point to the centre of its group shortens no trip by more than the move.
So a bound for the merged points, less what the moves cost, is one for the problem. All candidates stay for
it. Capacities and a maximum distance are left out, which can only lower the bound.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.algorithms.bounds.momentum import ascend_in_stages
from cpmp_core.algorithms.bounds.multipliers import first_multipliers
from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.cost import total_cost
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

_GROUPS_PER_SITE = 48
_MIN_MERGED = 3  # points a group, on average
_NEIGHBOURS = 3  # groups from which a point takes its multiplier
_RATES = (0.012, 0.006, 0.003)
_POINTS_PER_SLICE = 200_000  # between two looks at Stop


def starts_coarsely(problem: Problem) -> bool:
    """Whether merging suits the problem. Its bound then hardly depends on the plan that it starts from."""
    is_large = problem.n >= _MIN_MERGED * _GROUPS_PER_SITE * problem.site_count
    return is_large and not isinstance(problem.distance, Matrix) and problem.max_distance is None


def coarse_multipliers(
    problem: Problem, sites: Ints, assignment: Ints, should_stop: Callable[[], bool]
) -> Floats | None:
    """Multipliers by point, with the help of a plan. None if stopped, or if merging does not suit."""
    if not starts_coarsely(problem):
        return None
    near = nearest_groups(problem, assignment, _GROUPS_PER_SITE, _NEIGHBOURS, should_stop)
    if near is None:
        return None
    coarse, coarse_sites = _merged(problem, near[:, 0], sites)
    served_by = coarse.nearest(coarse_sites)[0][:, 0]
    first, order = first_multipliers(coarse, coarse_sites, served_by), np.argsort(served_by, kind="stable")
    found = None
    for _, estimate in ascend_in_stages(coarse, first, order, first.sum, should_stop, _RATES):
        found = estimate.multipliers
    if found is None:
        return None
    return problem.points.weight * found[near].sum(axis=1) / (coarse.points.weight[near].sum(axis=1) + 1e-300)


def nearest_groups(
    problem: Problem, assignment: Ints, groups_per_site: float, k: int, should_stop: Callable[[], bool]
) -> Ints | None:
    """For each point, the k nearest of some centres that are spread evenly over each cluster's points."""
    xy = problem.plane.points
    order = KDTree(xy, balanced_tree=False).indices
    order = order[np.argsort(assignment[order], kind="stable")]
    share = np.minimum(groups_per_site / np.bincount(assignment)[assignment[order]], 1)
    centres = np.unique(xy[order[np.diff(np.floor(np.cumsum(share)), prepend=0) > 0]], axis=0)
    if len(centres) < k:
        return None
    tree, near = KDTree(centres), np.empty((problem.n, k), np.int32)
    for points in np.array_split(order, problem.n // _POINTS_PER_SLICE + 1):
        if should_stop():
            return None
        near[points] = tree.query(xy[points], k)[1].reshape(-1, k)
    return near


def centres_of_mass(problem: Problem, group: Ints) -> Floats:
    """For each group of points, in the system of `Problem.plane`."""
    weight = problem.points.weight + 1e-9 * (problem.points.weight.mean() or 1.0)
    totals = np.bincount(group, weight)
    return np.column_stack([np.bincount(group, weight * axis) / totals for axis in problem.plane.points.T])


def _merged(problem: Problem, group: Ints, sites: Ints) -> tuple[Problem, Ints]:
    """The groups as points, with a candidate for each. Also returns the sites among those candidates."""
    xy = centres_of_mass(problem, group)
    nearest = KDTree(problem.plane.candidates[problem.allowed], balanced_tree=False).query(xy)[1]
    candidates = np.union1d(problem.allowed[nearest], sites)
    demand = np.minimum(np.bincount(group, problem.points.demand), problem.candidates.capacity[sites].max())
    points = Points(
        problem.from_plane(xy),
        weight=np.bincount(group, problem.points.weight),
        demand=demand,
        geographic=problem.points.geographic,
    )
    merged = replace(problem, points=points, candidates=problem.candidates.take(candidates))
    return merged, np.searchsorted(candidates, sites)


_KEEP_TRIANGLES = (Metric.EUCLIDEAN, Metric.MANHATTAN, Metric.GREAT_CIRCLE)
_MIN_GROUPS_PER_SITE = 8  # with fewer, the moves cost nearly as much as the plan


class Merged(NamedTuple):
    problem: Problem
    shift: float  # the cost of moving every point to its group's centre


def merge_points(
    problem: Problem, assignment: Ints, share: float, should_stop: Callable[[], bool]
) -> Merged | None:
    """With about this share of the points. None if stopped, or if that would give no useful bound."""
    groups_per_site = share * problem.n / problem.site_count
    if problem.distance not in _KEEP_TRIANGLES or groups_per_site < _MIN_GROUPS_PER_SITE:
        return None
    if (near := nearest_groups(problem, assignment, groups_per_site, 1, should_stop)) is None:
        return None
    group, on_sphere = near[:, 0], problem.distance is Metric.GREAT_CIRCLE
    centres = centres_of_mass(problem, group)
    moves = problem.distances_to(np.arange(problem.n), problem.from_plane(centres)[group])
    # Other points would get another projection, so only the sphere keeps its degrees.
    xy, places = (problem.from_plane(centres), problem.positions) if on_sphere else (centres, problem.plane)
    points = Points(xy, weight=np.bincount(group, problem.points.weight), geographic=on_sphere)
    candidates = Candidates(places.candidates, role=problem.candidates.role, geographic=on_sphere)
    merged = Problem(points, problem.site_count, candidates=candidates, distance=problem.distance)
    return Merged(merged, total_cost(problem, moves) * (1 + 1e-6))
