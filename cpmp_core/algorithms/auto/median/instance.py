"""A problem as the search kernels see it."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.median.tuning import SIZES
from cpmp_core.distances import Matrix, Metric
from cpmp_core.distances.geometry import Geometry, distance
from cpmp_core.distances.nearest import nearest
from cpmp_core.model.cost import compiled_serving_cost, serving_cost
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inline

_LARGE_MATRIX = 2_000_000  # entries


class SearchInstance(NamedTuple):
    """What stays the same throughout a search."""

    geometry: Geometry
    weight: Floats
    demand: Floats
    capacity: Floats  # by candidate
    required: Bools  # by candidate
    home: Ints  # each point's nearest allowed candidate
    anchor: Ints  # each candidate's nearest point
    around: Ints  # each candidate's nearest allowed candidates
    reach: float
    radius: float  # at most the reach; the covering goals count a longer trip as longer by the surcharge
    surcharge: float
    fine: float  # the cost of serving a point from beyond its reach: more than any feasible plan costs
    triangle_slack: float  # by how much distances can break the triangle inequality; infinity if unknown
    capacitated: bool


@inline
def cost_of(instance: SearchInstance, point: int, length: float) -> float:
    """What it costs to serve a point over this distance. The fine grows with it, to lead the search back."""
    if length <= instance.radius:
        return compiled_serving_cost(instance.weight[point], length)
    if length <= instance.reach:
        return compiled_serving_cost(instance.weight[point], length + instance.surcharge)
    return instance.fine * (2.0 - instance.reach / length)


@inline
def cost(instance: SearchInstance, point: int, candidate: int) -> float:
    return cost_of(instance, point, distance(instance.geometry, point, candidate))


@inline
def separation(instance: SearchInstance, candidate: int, other: int) -> float:
    """About how far apart two candidates are. A matrix knows that only by way of a point."""
    return distance(instance.geometry, instance.anchor[candidate], other)


def build_instance(problem: Problem, threads: int) -> SearchInstance:
    geometry, allowed = problem.geometry, problem.allowed
    everyone, candidates = np.arange(problem.n), np.arange(len(problem.candidates))
    on_points = problem.candidates_are_points and isinstance(problem.distance, Metric)
    anchor = problem.anchors
    width = int(np.clip(len(allowed) / problem.site_count / 2, 8, 24 if len(allowed) < 200_000 else 10)) + 1
    if isinstance(problem.distance, Matrix):
        around = allowed[nearest(geometry, anchor, allowed, width)[0]]
    else:
        among_candidates = geometry._replace(points=geometry.candidates)
        around = allowed[nearest(among_candidates, candidates, allowed, width, threads=threads)[0]]
    if on_points and len(allowed) == problem.n:
        home: Ints = everyone
    else:
        home = allowed[nearest(geometry, everyone, allowed, 1, threads=threads)[0][:, 0]]
    weight = problem.points.weight
    weight = np.where(weight > 0, weight, 1e-6 * (weight.mean() or 1.0))  # or they may go to far sites
    total_demand = problem.points.demand.sum()
    capacity = np.minimum(problem.candidates.capacity, 2 * total_demand + 1)
    return SearchInstance(
        geometry,
        weight,
        problem.points.demand,
        capacity * (1 + 5e-14) + 5e-10,  # half of the checker's allowance, as sums round differently
        problem.candidates.role == Role.REQUIRED,
        home.astype(np.int64),
        anchor.astype(np.int64),
        around.astype(np.int32),
        problem.reach,
        problem.reach,
        0.0,
        _fine(problem, weight),
        _triangle_slack(problem) if on_points else np.inf,
        problem.capacitated,
    )


def has_large_clusters(problem: Problem) -> bool:
    return problem.n > SIZES.large_cluster * problem.site_count


def has_large_matrix(problem: Problem) -> bool:
    return isinstance(problem.distance, Matrix) and problem.distance.values.size > _LARGE_MATRIX


def spare_share(problem: Problem) -> float:
    """About what share of the open sites' capacity stays unused; half a per cent at least."""
    capacity = problem.site_count * problem.candidates.capacity[problem.allowed].mean()
    return max(1 - float(problem.points.demand.sum() / capacity), 0.005) if problem.capacitated else 1.0


def _fine(problem: Problem, weight: Floats) -> float:
    if not problem.has_forbidden_pairs:
        return 0.0
    longest = problem.max_distance
    if longest is None:
        assert isinstance(problem.distance, Matrix)
        blocks = np.array_split(problem.distance.values, problem.n // 256 + 1)
        longest = max(float(block.max(initial=0, where=np.isfinite(block))) for block in blocks)
    return serving_cost(float(weight.sum()), longest) + 1.0


def _triangle_slack(problem: Problem) -> float:
    return {Metric.FLOOR: 1.0, Metric.SQUARED: np.inf}.get(Metric(problem.distance_name), 0.0)
