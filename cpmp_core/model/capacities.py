"""What a plan's sites can hold: the limits on their loads, and splitting points that none can hold."""

from dataclasses import replace

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.checker import usable
from cpmp_core.model.features import Feature
from cpmp_core.model.points import Points, Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing


def loads_bind(problem: Problem) -> bool:
    """Whether a capacity or a least load may make a point pass its nearest site."""
    return problem.capacitated or Feature.MIN_LOAD in problem.features


def capacity_for_load(points: Points, p: int, load: float) -> float:
    """The capacity at which p sites are on average filled to the share `load`; whole if demands are."""
    capacity = float(points.demand.sum()) / (p * load)
    return float(np.ceil(capacity - 1e-9)) if (points.demand % 1 == 0).all() else capacity


def largest_capacity(problem: Problem) -> float:
    """The largest capacity that a plan can open."""
    return float(best_capacities(problem).max(initial=0.0))


def best_capacities(problem: Problem) -> Floats:
    """The capacities of the required sites, and the largest of the optional ones up to p."""
    capacity = problem.candidates.capacity
    free = max(problem.site_range[1] - len(problem.required), 0)
    if problem.free_placement:
        optional = np.full(free, problem.free_capacity)
    else:
        optional = np.sort(capacity[np.setdiff1d(problem.largest_sizes, problem.required, True)])[::-1][:free]
    return np.concatenate([capacity[problem.required], optional])


MOST_PARTS = 1_000_000
IS_CANDIDATE = "Candidate by default"  # a column of built-in data that has modelled countryside


def split_oversized(problem: Problem) -> Problem:
    """Split each point that exceeds every capacity into the fewest equal parts that fit, at the same place.

    Parts follow one another in the input order, as "Berlin (1/4)" with id "11000000#1". Where the candidates
    are the points, or begin with them after any of today's sites, each part is a candidate too, so that
    several sites can stand in one city. Divisible points stay whole, and only get these further candidates.

    Parameters
    ----------
    problem
        Any problem.

    Returns
    -------
    Problem
        A variant with the parts as points, or the same problem if splitting would not help.

    Raises
    ------
    InputError
        If there would be more than a million parts.
    """
    limit = largest_capacity(problem)
    demand = problem.points.demand
    oversized = demand > usable(limit)
    is_short = demand.sum() > usable(limit) * problem.site_range[1] and not (problem.allow_unserved and limit)
    first = _first_of_the_points(problem)
    is_needless = problem.divisible and first is None
    if not oversized.any() or is_short or is_needless:  # splitting would not help
        return problem
    if demand[oversized].sum() > MOST_PARTS * limit:
        raise InputError(
            f"Splitting would make more than {MOST_PARTS:,} parts. Open fewer sites, or raise the capacity."
        )
    parts = np.where(oversized, np.ceil(demand / limit), 1).astype(np.int64)
    source = np.repeat(np.arange(problem.n), parts)
    ordinal = np.arange(len(source)) - (np.cumsum(parts) - parts)[source] + 1
    points = problem.points.take(source)
    ids, names = points.ids.copy(), points.names.copy()
    for row in np.flatnonzero(oversized[source]):
        ids[row] = f"{ids[row]}#{ordinal[row]}"
        names[row] = f"{names[row]} ({ordinal[row]}/{parts[source[row]]})"
    points = replace(
        points,
        weight=points.weight / parts[source],
        demand=points.demand / parts[source],
        count=None if points.count is None else points.count / parts[source],
        table=points.table.divided(parts[source]),
        ids=ids,
        names=names,
    )

    candidates, columns = problem.candidates, np.arange(len(problem.candidates))
    if first is not None:
        hosts = _hosting_points(problem)
        before, after, own = columns[:first], columns[first + hosts :], source < hosts
        columns = np.concatenate([before, first + source[own], after])
        ordinal = np.pad(ordinal[own], (len(before), len(after)), constant_values=1)
        ids = np.concatenate([candidates.ids[before], ids[own], candidates.ids[after]])
        names = np.concatenate([candidates.names[before], names[own], candidates.names[after]])
        candidates = candidates.take(columns)
        further_part = (candidates.role == Role.REQUIRED) & (ordinal > 1)  # one required site stays one
        role = np.where(further_part, Role.OPTIONAL, candidates.role)
        today = None if candidates.today is None else candidates.today & (ordinal == 1)
        candidates = replace(candidates, ids=ids, names=names, role=role, today=today)
    divided = listing(problem.points.names[oversized], int(oversized.sum()))
    fact = f"{divided} into equal parts that fit a site"
    if problem.divisible:
        points, source = problem.points, np.arange(problem.n)
        fact = f"{divided} into as many candidates as the demand there can fill"
    distance = (
        problem.distance.take(source, columns) if isinstance(problem.distance, Matrix) else problem.distance
    )
    provenance = problem.provenance.with_fact("Split", fact)
    return replace(problem, points=points, candidates=candidates, distance=distance, provenance=provenance)


def is_modelled(points: Points) -> Bools:
    """The points of built-in data that stand for an area's people, and are no candidates by default."""
    if IS_CANDIDATE not in points.table.headings:
        return np.zeros(len(points), np.bool_)
    return points.table.texts(IS_CANDIDATE) == "no"


def _hosting_points(problem: Problem) -> int:
    """How many of the points can be candidates. Modelled ones come last."""
    return problem.n if problem.candidates_are_points else int((~is_modelled(problem.points)).sum())


def _first_of_the_points(problem: Problem) -> int | None:
    """Where the points begin among the candidates; None if others than today's sites stand before them."""
    points, candidates = problem.points, problem.candidates
    if problem.candidates_are_points:
        return 0
    if points.xy is None or candidates.xy is None:
        return None
    first = int(np.argmax(candidates.ids == points.ids[0]))
    own = np.arange(_hosting_points(problem))
    rows = slice(first, first + len(own))
    are_points = np.array_equal(points.xy[own], candidates.xy[rows]) and np.array_equal(
        points.ids[own], candidates.ids[rows]
    )
    return first if are_points and np.isin(np.arange(first), problem.today).all() else None
