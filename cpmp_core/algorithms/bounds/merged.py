"""A bound for problems with too many arcs to look at in the time, from one with far fewer points.

Move each point to the centre of its group. By the triangle inequality, that shortens no trip by more than the
move. So a bound for the merged points, less what the moves cost, is one for the problem. All candidates stay.
Capacities and a maximum distance are left out, which can only lower the bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.coarse import centres_of_mass, nearest_groups
from cpmp_core.distances import Metric
from cpmp_core.model.cost import total_cost
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Ints

_KEEP_TRIANGLES = (Metric.EUCLIDEAN, Metric.MANHATTAN, Metric.GREAT_CIRCLE)
_MIN_GROUPS_PER_SITE = 8  # with fewer, the moves cost nearly as much as the plan


class Merged(NamedTuple):
    problem: Problem
    shift: float  # the cost of moving every point to its group's centre


def merge_points(
    problem: Problem, assignment: Ints, share: float, should_stop: Callable[[], bool]
) -> Merged | None:
    """With about this share of the points. None if stopped, or if that would give no useful bound."""
    groups_per_site = share * problem.n / problem.p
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
    merged = Problem(points, problem.p, candidates=candidates, distance=problem.distance)
    return Merged(merged, total_cost(problem, moves) * (1 + 1e-6))
