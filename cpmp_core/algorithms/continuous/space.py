"""A problem's points as the continuous searches see them."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cpmp_core.distances import Metric
from cpmp_core.distances.metric import EARTH_RADIUS_KM, unit_vectors
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

_MAX_DIRECT_PAIRS = 250_000  # up to here a table is faster than a tree
_PENALTY_FACTOR = 1000


@dataclass(frozen=True, eq=False)
class Space:
    """Weighted places with three coordinates: unit vectors for the great circle, else x, y and 0.

    The *gap* between two places is the straight line (the chord on the globe), or the Manhattan distance.
    Every metric grows with it. A gap beyond `reach` costs `penalty` a unit, whatever the point's weight.
    """

    metric: Metric
    xyz: Floats
    weight: Floats
    reach: float = math.inf
    penalty: float = 0.0

    @classmethod
    def of(cls, problem: Problem, metric: Metric | None = None) -> Self:
        """The problem's points under its own metric, or under `metric`."""
        metric = metric or Metric(problem.distance_name)
        space = cls(metric, lift(problem, metric, problem.positions.points), problem.points.weight)
        return space if problem.max_distance is None else space._within(problem.max_distance)

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints) -> Self:
        return replace(self, xyz=self.xyz[rows], weight=self.weight[rows])

    def nearest(self, sites: Floats) -> Ints:
        """For each point, the position of the nearest of `sites`."""
        manhattan = self.metric is Metric.MANHATTAN
        if len(self) * len(sites) <= _MAX_DIRECT_PAIRS:
            return cdist(self.xyz, sites, "cityblock" if manhattan else "sqeuclidean").argmin(axis=1)
        places, first = np.unique(sites, axis=0, return_index=True)  # repeats would slow the tree down
        return first[KDTree(places, balanced_tree=False).query(self.xyz, p=1 if manhattan else 2)[1]]

    def gaps(self, places: Floats) -> Floats:
        """Each point's gap to its row of `places`."""
        return np.linalg.norm(self.xyz - places, 1 if self.metric is Metric.MANHATTAN else 2, axis=1)

    def coarsened(self, size: int, rng: np.random.Generator) -> Self:
        """At most `size` places, each the centre of a group of neighbours and as heavy as they are."""
        keys = rng.exponential(size=len(self)) / np.maximum(np.sqrt(self.weight), 1e-300)
        seeds = self.xyz[np.argsort(keys)[:size]]
        used, group = np.unique(self.nearest(seeds), return_inverse=True)
        weight = np.bincount(group, self.weight).astype(np.float64)
        offsets = (self.xyz - seeds[used][group]) * self.weight[:, None]
        shift = np.column_stack([np.bincount(group, column) for column in offsets.T])
        xyz = seeds[used] + shift / np.maximum(weight, 1e-300)[:, None]
        if self.metric is Metric.GREAT_CIRCLE:
            xyz /= np.linalg.norm(xyz, axis=1, keepdims=True)
        return replace(self, xyz=xyz, weight=weight)

    def _within(self, max_distance: float) -> Self:
        reach, slope = max_distance, 1.0
        if self.metric is Metric.GREAT_CIRCLE:
            reach, slope = 2 * math.sin(min(max_distance / EARTH_RADIUS_KM, math.pi) / 2), EARTH_RADIUS_KM
        elif self.metric is Metric.SQUARED:
            reach = math.sqrt(max_distance)
            slope = 2 * reach or 1.0
        elif self.metric is Metric.FLOOR:
            reach = math.floor(max_distance) + 1
        penalty = _PENALTY_FACTOR * slope * (float(self.weight.sum()) or 1.0)
        return replace(self, reach=reach * (1 - 1e-9), penalty=penalty)


def lift(problem: Problem, metric: Metric, xy: Floats) -> Floats:
    """Carry coordinates from the system of `Problem.positions` to that of a `Space`."""
    if metric is Metric.GREAT_CIRCLE:
        return unit_vectors(xy)
    return np.column_stack([problem.to_plane(xy), np.zeros(len(xy))])


def lower(problem: Problem, space: Space, sites: Floats, owner: Ints) -> Floats:
    """The reverse of `lift`. A site that stands on a point which it serves gets that point's very figures."""
    x, y, z = sites.T
    if space.metric is Metric.GREAT_CIRCLE:
        xy = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    else:
        xy = problem.from_plane(np.column_stack([x, y]))
    hosts = np.flatnonzero((space.xyz == sites[owner]).all(axis=1))
    xy[owner[hosts]] = problem.positions.points[hosts]
    return xy
