"""The shortest longest trip: the smallest radius at which the sites cover everyone."""

import math

import numpy as np

from cpmp_core.algorithms.auto.covering.bounds.relaxation import Relaxation
from cpmp_core.algorithms.auto.covering.full_cover import FullCoverSearch
from cpmp_core.algorithms.auto.covering.rounds import Budget, Setting
from cpmp_core.util.arrays import Bools, Floats, Ints

_JUST_BELOW = 1 - 1e-10  # within the tolerance of a proof
_FARTHEST = float(np.finfo(np.float64).max)
_BISECTED = 0.002  # the share of the radius to which the relaxation's limit is found


class LongestSearch(FullCoverSearch):
    """While a needed point is beyond the maximum distance, the level counts points without weight too."""

    def __init__(self, setting: Setting, chosen: Ints, needed: Bools) -> None:
        super().__init__(setting, chosen, needed)
        self._reach, self._counts = (
            self.siting.problem.reach,
            needed & (self.siting.problem.points.weight > 0),
        )
        self.begin(self.siting.completed(chosen, self.siting.most))
        is_forced = self.siting.most in (0, len(self.siting.optional))
        self.bound = self.value if is_forced else self._level(self.siting.shortest)
        self._ceiling, self._relaxed_rows = math.inf, 0  # the relaxation refutes no level from here on
        self._ambition = 1.0  # the share of the gap that the next programme tries to close

    def level_of(self, chosen: Ints) -> float:
        return self._level(self.siting.lengths(chosen))

    def demands(self, level: float) -> tuple[Floats, int]:
        others = np.where(
            self.needed & self.siting.problem.has_forbidden_pairs, max(level, self._reach), np.inf
        )
        return np.where(self._counts, level, others), self.siting.most

    def below(self, value: float, step: float) -> float:
        if math.isinf(value):
            return _FARTHEST
        least = max(self.bound, self._reach if value > self._reach else 0.0)
        return min(max(value * (1 - step), least), value * _JUST_BELOW) if value else -1.0

    def prove(self, budget: Budget) -> Ints | None:
        top = self.below(self.value, 0.0)
        if self.bound <= self._reach < self.value:
            top = self._reach  # first of all, whether there is a plan
        self._bisect(top, budget)
        if not budget.max_pairs or top < self.bound or budget.effort.should_stop():
            return None
        level = top if self._ambition == 1 else self.bound + self._ambition * (top - self.bound)
        limits, count = self.demands(level)
        points = self.proof_points(limits, all_if_few=False)
        cover = self.proof_cover(points, limits)
        if cover.size > budget.max_pairs:
            return None
        rows = self._has_row.sum()
        chosen, fewest = self.ask_programme(cover, limits, count, budget)
        if fewest > count:
            self._refute(points, level)
        if fewest > count or chosen is not None:
            self._ambition = min(2 * self._ambition, 1.0)
        elif rows == self._has_row.sum():
            self._ambition /= 3
        return None if chosen is None else self.siting.completed(chosen, count)

    def _bisect(self, top: float, budget: Budget) -> None:
        """Find the highest level that the linear relaxation refutes, and again when there are more rows."""
        points = self.proof_points(self.demands(top)[0], all_if_few=True)
        if len(points) > 1.3 * self._relaxed_rows:
            self._ceiling, self._relaxed_rows = math.inf, len(points)
        for _ in range(4):
            if min(self._ceiling, top) < self.bound or self._ceiling <= self.bound * (1 + _BISECTED):
                return
            ceiling = min(self._ceiling, top)
            level = top if math.isinf(self._ceiling) else max((self.bound + ceiling) / 2, 0.93 * ceiling)
            limits, count = self.demands(level)
            relaxation = Relaxation(self.proof_cover(points, limits))
            if relaxation.refutes(count, 0.0, budget.work, budget.effort.should_stop):
                self._refute(points, level)
            elif budget.effort.should_stop():
                return
            else:
                self._ceiling = self.siting.finder.gap_around(points, level)[0]

    def _refute(self, points: Ints, level: float) -> None:
        """No choice covers these points at this level, and so none does below their next distance."""
        following = math.inf if level == _FARTHEST else self.siting.finder.gap_around(points, level)[1]
        self.raise_bound(max(following, math.nextafter(level, math.inf)))

    def _level(self, lengths: Floats) -> float:
        farthest = float(lengths.max(initial=0, where=self.needed))
        return farthest if farthest > self._reach else float(lengths.max(initial=0, where=self._counts))
