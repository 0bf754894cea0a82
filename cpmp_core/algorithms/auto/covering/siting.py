"""The sites to choose from, and which of them lie within a distance of each point.

Required sites are always open, so a search chooses only the others. No table of all pairs is made.
"""

import numpy as np
from scipy.sparse import csr_array

from cpmp_core.distances import Matrix, Metric
from cpmp_core.distances.geometry import TABLE32, Geometry, distance
from cpmp_core.distances.metric import EARTH_RADIUS_KM
from cpmp_core.model.plan import UNSERVED
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints, distinct, first_positions
from cpmp_core.util.jit import hot, inline

_TESTS_AT_ONCE = 4_000_000
_SAMPLE = 200
_FEW = 1_000_000  # pairs, which are not worth an estimate
_ROUNDING = 1e-9  # kernels and the checker agree to within this, as a share and as a distance


class PairFinder:
    """Scans the strip of candidates around each point, along the axis on which they spread most."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._geometry = problem, problem.geometry
        self._is_table = isinstance(problem.distance, Matrix)
        self._axis = 0 if self._is_table else int(self._geometry.candidates.std(axis=0).argmax())

    def sorted_candidates(self, candidates: Ints) -> Ints:
        """In the order that `pairs` needs."""
        return self._sorted(candidates, self._geometry.candidates)

    def sorted_points(self, points: Ints) -> Ints:
        """In an order that keeps neighbours near each other in memory."""
        return self._sorted(points, self._geometry.points)

    def pairs(self, points: Ints, limits: Floats, candidates: Ints) -> csr_array:
        """A row for each of `points`, with the positions of the sorted `candidates` within its limit."""
        points, candidates = points.astype(np.int64), candidates.astype(np.int64)
        limits, geometry = np.minimum(limits, 1e150), self._geometry
        wide = limits * (1 + _ROUNDING) + _ROUNDING
        spans = self.span(wide) + 1e-15
        sure = self._sure_span(np.maximum(2 * limits - wide, 0)) ** 2
        low, high = np.zeros(len(points), np.int64), np.full(len(points), len(candidates))
        if not self._is_table:
            geometry = geometry._replace(candidates=geometry.candidates[candidates])
            along, at = geometry.candidates[:, self._axis], geometry.points[points, self._axis]
            low, high = np.searchsorted(along, at - spans), np.searchsorted(along, at + spans, "right")
        tests = np.cumsum(high - low)
        cuts = np.flatnonzero(np.diff(tests // _TESTS_AT_ONCE)) + 1
        items, counts = [], []
        for rows in np.split(np.arange(len(points)), cuts):
            room = int((high - low)[rows].sum())
            found, slack, ends = np.empty(room, np.int32), np.empty(room), np.zeros(len(rows) + 1, np.int64)
            strips = np.column_stack([points[rows], low[rows], high[rows]])
            bands = np.column_stack([wide[rows], spans[rows] ** 2, sure[rows]])
            _scan(geometry, candidates, strips, bands, found, slack, ends)
            # Pairs at the very limit are measured again, in the checker's way.
            found, margin = found[: ends[-1]], 2 * (wide - limits)[rows].max(initial=0)
            close = np.flatnonzero(slack[: ends[-1]] <= margin)
            row = np.searchsorted(ends, close, "right") - 1
            beyond = self._problem.distances(points[rows[row]], candidates[found[close]]) > limits[rows[row]]
            items.append(np.delete(found, close[beyond]))
            counts.append(np.diff(ends) - np.bincount(row[beyond], minlength=len(rows)))
        start = np.concatenate([[0], np.cumsum(np.concatenate(counts))]).astype(np.int32)
        entries = (np.ones(start[-1], np.int8), np.concatenate(items), start)
        return csr_array(entries, shape=(len(points), len(candidates)))

    def estimate(self, points: Ints, limits: Floats, candidates: Ints) -> int:
        """About how many pairs there are."""
        if len(points) * len(candidates) <= _FEW:
            return len(points) * len(candidates)
        stride, gap = len(points) // _SAMPLE + 1, len(candidates) // (50 * _SAMPLE) + 1
        return int(self.pairs(points[::stride], limits[::stride], candidates[::gap]).nnz) * stride * gap

    def span(self, lengths: Floats) -> Floats:
        """The longest straight line in the geometry's space between two places within these distances."""
        metric = self._problem.distance
        if metric is Metric.GREAT_CIRCLE:
            return 2 * np.sin(np.minimum(lengths / (2 * EARTH_RADIUS_KM), np.pi / 2))
        if metric is Metric.FLOOR:
            return np.floor(lengths) + 1
        return np.sqrt(lengths) if metric is Metric.SQUARED else lengths

    def widened(self, length: Floats | float, shifts: Floats) -> Floats:
        """What a distance can grow to when its ends move this far in the geometry's space."""
        metric, spans = self._problem.distance, self.span(np.array(length)) + shifts
        if metric is Metric.GREAT_CIRCLE:
            return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(spans / 2, 1))
        if metric is Metric.MANHATTAN:
            return length + 2**0.5 * shifts
        return spans**2 if metric is Metric.SQUARED else spans

    def gap_around(self, points: Ints, length: float) -> tuple[float, float]:
        """A range that holds `length`, and strictly inside which none of these points has a distance."""
        problem = self._problem
        if problem.distance is Metric.FLOOR:
            return float(np.floor(length)), float(np.floor(length)) + 1
        if not isinstance(problem.distance, Matrix):
            return length, length
        below, above = 0.0, np.inf
        for part in np.array_split(points, len(points) * len(problem.candidates) // _TESTS_AT_ONCE + 1):
            block = problem.distance.values[part].astype(np.float64, copy=False)
            below = max(below, float(np.where(block <= length, block, 0).max(initial=0)))
            above = min(above, float(np.where(block > length, block, np.inf).min(initial=np.inf)))
        return below, above

    def _sure_span(self, lengths: Floats) -> Floats:
        """Places with a shorter straight line between them are within these distances."""
        if self._problem.distance is Metric.MANHATTAN:
            return lengths / 2**0.5
        return lengths if self._problem.distance is Metric.FLOOR else self.span(lengths)

    def _sorted(self, places: Ints, positions: Floats) -> Ints:
        return places if self._is_table else places[np.argsort(positions[places, self._axis], kind="stable")]


@hot
def _scan(
    geometry: Geometry, candidates: Ints, strips: Ints, bands: Floats, found: Ints, slack: Floats, ends: Ints
) -> None:
    """Coordinates are by position among the candidates, and a table is by candidate.

    A row of `strips` holds a point and a range of positions. One of `bands` holds its limit, and the
    squares of the straight lines that are surely too long and surely short enough.
    """
    count, is_table = 0, geometry.kind >= TABLE32
    for row in range(len(strips)):
        point, limit, most, sure = strips[row, 0], bands[row, 0], bands[row, 1], bands[row, 2]
        first, last, listed = np.uint64(strips[row, 1]), np.uint64(strips[row, 2]), np.uint64(count)
        x, y, z = (0.0, 0.0, 0.0) if is_table else _place(geometry.points, point)
        for position in range(first, last):  # without a branch, which would often be mispredicted
            if is_table:
                length = distance(geometry, point, candidates[position])
                found[listed], slack[listed], is_near = position, np.inf, length <= limit
            else:
                u, v, w = _place(geometry.candidates, position)
                square = (x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2
                found[listed], slack[listed], is_near = position, square, square <= most
            listed += np.uint64(is_near)
        for entry in range(count, np.int64(listed)):
            near, gap = found[entry], np.inf
            if slack[entry] >= sure:
                gap = limit - distance(geometry, point, candidates[near] if is_table else near)
            found[count], slack[count] = near, gap
            count += gap >= 0
        ends[row + 1] = count


@inline
def _place(positions: Floats, index: int) -> tuple[float, float, float]:
    return positions[index, 0], positions[index, 1], positions[index, 2]


class Siting:
    """Throughout the covering search, `chosen` is an array of distinct optional candidates.

    Attributes
    ----------
    optional
        The candidates to choose from, in the finder's order.
    is_today, min_today
        By candidate, whether it counts towards the limit on closures; and how many of those must be chosen.
    least, most
        How many may be chosen.
    home, to_optional, to_required
        Each point's nearest optional candidate, the distance to it, and that to the nearest required site.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.finder = problem, PairFinder(problem)
        is_optional = problem.candidates.role == Role.OPTIONAL
        is_optional &= np.isin(np.arange(len(is_optional)), problem.allowed)
        self.optional = self.finder.sorted_candidates(np.flatnonzero(is_optional))
        self.is_today, self.min_today = np.zeros(len(is_optional), np.bool_), 0
        if problem.max_closures is not None:
            may_close = len(problem.closed_by(problem.required))
            self.min_today = max(may_close - problem.max_closures, 0)
            self.is_today = problem.keeps_today & is_optional & (self.min_today > 0)
        least, most = problem.site_range
        self.least = max(least - len(problem.required), self.min_today)
        self.most = most - len(problem.required)
        self.home, self.to_optional = self.nearest(self.optional)
        self.to_required = self.nearest(problem.required)[1]

    @property
    def shortest(self) -> Floats:
        """Each point's distance in the plan that suits it best."""
        return np.minimum(self.to_required, self.to_optional) if self.most else self.to_required

    def nearest(self, sites: Ints, points: Ints | None = None) -> tuple[Ints, Floats]:
        """Each point's nearest of these candidates, and its distance as the checker measures it."""
        points = np.arange(self.problem.n) if points is None else points
        if not len(sites) or not len(points):
            return np.full(len(points), -1), np.full(len(points), np.inf)
        servers = sites[self.problem.nearest(sites, points=points)[0][:, 0]]
        return servers, self.problem.distances(points, servers)

    def with_required(self, chosen: Ints) -> Ints:
        return np.concatenate([self.problem.required, chosen]).astype(np.int64)

    def lengths(self, chosen: Ints) -> Floats:
        """Each point's distance to the nearest open site."""
        return np.minimum(self.nearest(chosen)[1], self.to_required)

    def chosen_among(self, sites: Ints) -> Ints:
        """The optional ones among these candidates, each once, in their order."""
        sites = distinct(sites)
        return sites[self.problem.candidates.role[sites] == Role.OPTIONAL].astype(np.int64)

    def completed(self, chosen: Ints, count: int) -> Ints:
        """Exactly `count` sites that keep the limit on closures. New ones go to the farthest points."""
        closed = np.setdiff1d(np.flatnonzero(self.is_today), chosen)
        lacking = max(self.min_today - int(self.is_today[chosen].sum()), 0)
        chosen = np.concatenate([chosen, closed[:lacking]]).astype(np.int64)
        if len(chosen) > count:
            chosen = chosen[np.sort(np.argsort(~self.is_today[chosen], kind="stable")[:count])]
        while len(chosen) < count:
            servers, lengths = self.nearest(self.with_required(chosen))
            gaining = np.flatnonzero(self.to_optional < lengths)
            added = self.chosen_among(self.home[farthest_of_each(servers, lengths, gaining)])
            added = added[~np.isin(added, chosen)]
            added = added[: len(added) // 2 + 1] if len(added) else np.setdiff1d(self.optional, chosen)
            chosen = np.concatenate([chosen, added[: count - len(chosen)]])
        return chosen

    def offer(self, run: Run, chosen: Ints, stage: str, label: str) -> bool:
        """Offer these sites with each point at its nearest, and record a step if they are the best yet."""
        sites = self.with_required(chosen)
        assignment = self.problem.nearest(sites)[0][:, 0]
        if self.problem.allow_unserved:
            lengths = self.problem.distances(np.arange(self.problem.n), sites[assignment])
            assignment = np.where(lengths <= self.problem.reach, assignment, UNSERVED)
        if is_best := run.offer(sites, assignment):
            run.step_best(stage, label)
        return is_best


def farthest_of_each(servers: Ints, lengths: Floats, points: Ints) -> Ints:
    """Among `points`, the farthest of each server, with the farthest of all first."""
    points = points[np.argsort(-lengths[points], kind="stable")]
    return points[first_positions(servers[points])]
