"""One thread's attempt to cover all points.

Where their pairs are too many, the cover holds only the points that have been missed, and if need be a sample
of the candidates.
"""

import numpy as np

from cpmp_core.algorithms.auto.covering.model.cover import Cover
from cpmp_core.algorithms.auto.covering.model.siting import Siting, farthest_of_each
from cpmp_core.algorithms.auto.covering.search.greedy import with_fewer, with_more
from cpmp_core.algorithms.auto.covering.search.weighting import cover_all
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, WEIGHTING
from cpmp_core.util.arrays import Bools, Floats, Ints

_MIN_PAIRS_PER_POINT = 40  # with fewer, nearly every point would need its row anyway
_BUILD_WORK = (500_000, 6, 30)  # of a new cover: a base, for each of its pairs, and for each point


class Attempt:
    """`penalty` is above 0 for the points that are hard to cover. `searched` is the work since `aim`."""

    def __init__(self, siting: Siting, rng: np.random.Generator, halt: Bools) -> None:
        self._siting, self._rng, self._halt, n = siting, rng, halt, siting.problem.n
        self.penalty, self.searched = np.zeros(n, np.int64), 0
        self._servers, self._lengths = np.full(n, -1), np.full(n, np.inf)
        self._limits: Floats = np.empty(0)
        self._cover: Cover | None = None
        self._has_all_points = self._has_all_candidates = False

    def aim(self, chosen: Ints, limits: Floats, count: int | None) -> None:
        """Go from these sites to `count` that keep each point's limit. With None, only add sites."""
        if not (self._has_all_points and np.array_equal(limits, self._limits)):
            self._cover = None
        was_tested = self.searched > WEIGHTING.patience  # then points that were never missed again may go
        self.chosen, self._limits, self._count, self.searched = chosen, limits, count, 0
        self.penalty = (self.penalty > was_tested).astype(np.int64)
        self._has_row = self.penalty > 0

    def advance(self, work: int) -> int:
        """Returns the work that is left, which is negative unless `chosen` has reached the aim."""
        while True:
            if self._cover is None:
                if not len(missed := self._missed_points()) and self._count in (None, len(self.chosen)):
                    return max(work, 0)
                if work < 0 or (self._halt[0] and self._count is not None):
                    return -1
                self._cover = self._build(missed)
                work -= int(np.dot(_BUILD_WORK, (1, self._cover.size, len(self._limits))))
            cover, ones = self._cover, np.ones(len(self._cover.points))
            columns, penalty = cover.columns_of(self.chosen), self.penalty[cover.points]
            if self._count is None:
                columns, left = with_more(cover, ones, columns, self._siting.most), work
            else:
                columns, given = with_fewer(cover, ones, columns, self._count), max(work, 2 * cover.size)
                left = cover_all(cover, columns, penalty, given, self._rng, self._halt)
                self.searched, work = self.searched + given - left, work - given + left
            self.chosen, self.penalty[cover.points] = cover.candidates[columns], penalty
            if not self._has_all_candidates or (left >= 0 and not self._has_all_points):
                self._cover = None
            if left < 0 or self._has_all_points:
                return -1 if left < 0 else max(work, 0)

    def _missed_points(self) -> Ints:
        sites = self._siting.with_required(self.chosen)
        doubtful = np.flatnonzero((self._lengths > self._limits) | ~np.isin(self._servers, sites))
        self._servers[doubtful], self._lengths[doubtful] = self._siting.nearest(sites, doubtful)
        return np.flatnonzero(self._lengths > self._limits)

    def _build(self, missed: Ints) -> Cover:
        """Each site's farthest missed point gets a row, and so do others at random."""
        siting, limits, candidates = self._siting, self._limits, self._siting.optional
        points = np.flatnonzero(np.isfinite(limits))
        pairs = siting.finder.estimate(points, limits[points], candidates)
        self._has_all_points = self._has_all_candidates = pairs <= max(
            LIMITS.full_cover, _MIN_PAIRS_PER_POINT * len(points)
        )
        if not self._has_all_points:
            self._has_row[farthest_of_each(self._servers, self._lengths, missed)] = True
            self._has_row[self._rng.permutation(missed)[: LIMITS.added * len(points) // pairs]] = True
            points = points[self._has_row[points]]
            share = LIMITS.full_cover / max(siting.finder.estimate(points, limits[points], candidates), 1)
            self._has_all_candidates = share >= 1
            needed = np.isin(candidates, np.concatenate([self.chosen, siting.home[points]]))
            drawn = self._rng.random(len(candidates)) < share
            candidates = candidates[drawn | needed | siting.is_today[candidates]]
        return Cover.build(siting, points, limits, candidates=candidates)
