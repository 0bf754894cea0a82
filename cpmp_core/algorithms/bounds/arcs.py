"""Finding the pairs of point and candidate that cost less than the point's multiplier."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.distances.geometry import EUCLIDEAN, GREAT_CIRCLE, TABLE32, TABLE64, Geometry, distance, length
from cpmp_core.distances.metric import EARTH_RADIUS_KM
from cpmp_core.model.cost import compiled_serving_cost
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import ZERO, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

_FAN_BITS = 4
_FAN = 1 << _FAN_BITS  # candidates in a box, and boxes in a box of the next level
_POINTS_PER_SLICE = 5000  # between two looks at Stop


class ArcLists(NamedTuple):
    """For each of some candidates, the points near it and what serving them costs."""

    start: Ints
    point: Ints
    cost: Floats


class ArcFinder(NamedTuple):
    """Candidates in nested bounding boxes. A matrix has no boxes, and is read row by row."""

    geometry: Geometry  # its candidate coordinates are those of `candidates`, in their order
    candidates: Ints
    axes: Floats  # their coordinates once more, one row an axis, which the processor reads several at a time
    boxes: Floats  # rows of least and greatest coordinates, the smallest boxes first
    level_start: Ints
    weight: Floats
    reach: float
    found: Ints  # scratch: positions in `candidates`
    costs: Floats


def new_finder(problem: Problem, candidates: Ints) -> ArcFinder:
    """The candidates are reordered so that neighbours stand together."""
    geometry, levels = problem.geometry, [np.empty((0, 6))]
    if geometry.kind not in (TABLE32, TABLE64):
        candidates = candidates[KDTree(geometry.candidates[candidates], _FAN).indices]
        geometry = geometry._replace(candidates=geometry.candidates[candidates])
        low = high = geometry.candidates
        while len(low) > 1:
            starts = np.arange(0, len(low), _FAN)
            low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
            levels.append(np.hstack([low, high]))
    return ArcFinder(
        geometry,
        candidates.astype(np.int64),
        geometry.candidates.T.copy(),
        np.vstack(levels),
        np.cumsum([len(level) for level in levels])[:-1].astype(np.int64),
        problem.points.weight,
        problem.reach,
        np.zeros(len(candidates) + 1, np.int64),
        np.zeros(len(candidates) + 1),
    )


def count_arcs(finder: ArcFinder, multipliers: Floats, points: Ints) -> Ints:
    """For each candidate, how many of `points` it can serve for less than their multipliers."""
    counts = np.zeros(len(finder.candidates), np.int64)
    _gather(finder, multipliers, points, ArcLists(counts, np.empty(0, np.int32), np.empty(0)))
    return counts


def list_arcs(finder: ArcFinder, multipliers: Floats, points: Ints) -> ArcLists:
    """For each candidate, those of `points` that it can serve for less than their multipliers."""
    arcs = list_arcs_unless(lambda: False, finder, multipliers, points)
    assert arcs is not None
    return arcs


def list_arcs_unless(
    should_stop: Callable[[], bool],
    finder: ArcFinder,
    multipliers: Floats,
    points: Ints,
    most: float = math.inf,
) -> ArcLists | None:
    """Like `list_arcs`, but None as soon as `should_stop` says so, or the arcs are more than `most`."""
    slices = np.array_split(points, len(points) // _POINTS_PER_SLICE + 1)
    counts = np.zeros(len(finder.candidates), np.int64)
    for part in slices:
        counts += count_arcs(finder, multipliers, part)
        if should_stop() or counts.sum() > most:
            return None
    start = np.append(0, np.cumsum(counts))
    filling = ArcLists(start.copy(), np.empty(start[-1], np.int32), np.empty(start[-1]))
    for part in slices:
        if should_stop():
            return None
        _gather(finder, multipliers, part, filling)
    return filling._replace(start=start)


@hot
def _gather(finder: ArcFinder, multipliers: Floats, points: Ints, arcs: ArcLists) -> None:
    """Advance `arcs.start` once an arc, and store the arc if there is room for any."""
    for point in points:
        for hit in range(_find(finder, point, multipliers[point])):
            slot = arcs.start[finder.found[hit]]
            arcs.start[finder.found[hit]] += 1
            if len(arcs.point):
                arcs.point[slot], arcs.cost[slot] = point, finder.costs[hit]


@hot
def add_profits(
    finder: ArcFinder, multipliers: Floats, points: Ints, demand: Floats, prices: Floats, profits: Floats
) -> None:
    """Add what each candidate earns from `points` if it pays its price for each unit of demand.

    On the sphere it may add a little more, which keeps a bound valid.
    """
    for point in points:
        if finder.geometry.kind == EUCLIDEAN or finder.geometry.kind == GREAT_CIRCLE:
            _add_by_boxes(finder, point, multipliers[point], demand[point], prices, profits)
            continue
        for hit in range(_find(finder, point, multipliers[point])):
            position = finder.found[hit]
            profits[position] += max(
                multipliers[point] - finder.costs[hit] - prices[position] * demand[point], 0.0
            )


@inner
def _add_by_boxes(
    finder: ArcFinder, point: int, multiplier: float, demand: float, prices: Floats, profits: Floats
) -> None:
    """The same for one point, a box at a time and without branches, which is several times as fast."""
    places, xs, ys, zs = finder.geometry.points, finder.axes[0], finder.axes[1], finder.axes[2]
    x, y, z, weight = places[point, 0], places[point, 1], places[point, 2], finder.weight[point]
    on_sphere, reach, position = finder.geometry.kind == GREAT_CIRCLE, finder.reach, ZERO
    while position < len(xs):
        skipped = _skippable(finder, point, position, multiplier)
        if skipped == 0:
            for member in range(np.uint64(position), np.uint64(min(position + _FAN, len(xs)))):
                squared = (x - xs[member]) ** 2 + (y - ys[member]) ** 2
                apart = _least_arc(squared + (z - zs[member]) ** 2) if on_sphere else math.sqrt(squared)
                margin = multiplier - compiled_serving_cost(weight, apart) - prices[member] * demand
                profits[member] += margin if (margin > 0) & (apart <= reach) else 0.0
        position += max(skipped, _FAN)


@inline
def _least_arc(squared_chord: float) -> float:
    """Never more than the great-circle distance, and less by under a millionth up to 5,000 km.

    It is the start of the arcsine's series, whose terms are all positive.
    """
    s = 0.25 * squared_chord
    series = 1 + s * (1 / 6 + s * (3 / 40 + s * (15 / 336 + s * (105 / 3456 + s * (945 / 42240)))))
    return (1 - 1e-14) * EARTH_RADIUS_KM * math.sqrt(squared_chord) * series


@inner
def _find(finder: ArcFinder, point: int, multiplier: float) -> int:
    """List the candidates within reach that cost less than the multiplier."""
    if not multiplier > 0:
        return 0
    if finder.geometry.kind == TABLE32:
        return _find_in_row(finder, finder.geometry.table32[point], finder.weight[point], multiplier)
    if finder.geometry.kind == TABLE64:
        return _find_in_row(finder, finder.geometry.table64[point], finder.weight[point], multiplier)
    weight, count, position = finder.weight[point], 0, ZERO
    while position < len(finder.candidates):
        skipped = _skippable(finder, point, position, multiplier)
        if skipped > 0:
            position += skipped
            continue
        end = min(position + _FAN, len(finder.candidates))
        for member in range(position, end):
            apart = distance(finder.geometry, point, member)
            cost = compiled_serving_cost(weight, apart)
            finder.found[count], finder.costs[count] = member, cost
            count += (cost < multiplier) & (apart <= finder.reach)
        position = end
    return count


@inline
def _find_in_row(finder: ArcFinder, row: Floats, weight: float, multiplier: float) -> int:
    """Nearly all of a row is too far, so the loop does nothing else for those entries."""
    count = 0
    for position in range(len(finder.candidates)):
        apart = row[np.uint64(finder.candidates[position])]
        cost = compiled_serving_cost(weight, apart)
        if cost < multiplier and apart <= finder.reach:
            finder.found[count], finder.costs[count] = position, cost
            count += 1
    return count


@inline
def _skippable(finder: ArcFinder, point: int, position: int, multiplier: float) -> int:
    """The size of the largest box that starts at this position and lies too far from the point."""
    boxes, places = finder.boxes, finder.geometry.points
    for level in range(len(finder.level_start) - 1, -1, -1):
        shift = _FAN_BITS * (level + 1)
        if position & ((1 << shift) - 1) == 0:
            box = finder.level_start[level] + (position >> shift)
            apart = length(
                finder.geometry.kind,
                _outside(places[point, 0], boxes[box, 0], boxes[box, 3]),
                _outside(places[point, 1], boxes[box, 1], boxes[box, 4]),
                _outside(places[point, 2], boxes[box, 2], boxes[box, 5]),
            )
            if compiled_serving_cost(finder.weight[point], apart) >= multiplier or apart > finder.reach:
                return 1 << shift
    return 0


@inline
def _outside(coordinate: float, low: float, high: float) -> float:
    return max(low - coordinate, coordinate - high, 0.0)
