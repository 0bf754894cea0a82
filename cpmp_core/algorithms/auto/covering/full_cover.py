"""Ever tighter full covers: the fewest sites for everyone, and the shortest longest trip.

A level is a number of sites or a radius. Each thread aims some way below its best level, and nearer to it
whenever that takes too long.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.covering.bounds import Answer, Relaxation, fewest_columns
from cpmp_core.algorithms.auto.covering.cover import Cover
from cpmp_core.algorithms.auto.covering.rounds import Budget, CoverSearch, Setting
from cpmp_core.algorithms.auto.covering.siting import farthest_of_each
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, WEIGHTING
from cpmp_core.algorithms.auto.covering.weighting import Attempt
from cpmp_core.algorithms.auto.median.tuning import SIZES
from cpmp_core.util.arrays import Bools, Floats, Ints


@dataclass
class _Descent:
    """One thread's way down."""

    attempt: Attempt
    best: Ints
    value: float
    step: float
    target: float | None = None


class FullCoverSearch(CoverSearch):
    """`needed` marks the points that must be covered. Subclasses call `begin` with a first choice."""

    def __init__(self, setting: Setting, chosen: Ints, needed: Bools) -> None:
        super().__init__(setting, chosen)
        self.needed, self.first_step = needed, WEIGHTING.first_step
        self._descents: list[_Descent] = []
        self._has_row = np.zeros(len(needed), np.bool_)  # in the proof, beside those of the attempts

    @abstractmethod
    def level_of(self, chosen: Ints) -> float:
        """The quantity of a choice."""

    @abstractmethod
    def demands(self, level: float) -> tuple[Floats, int]:
        """Each point's limit, and the number of sites, at a level."""

    @abstractmethod
    def below(self, value: float, step: float) -> float:
        """The level that is this share below a value, and at any rate better."""

    def begin(self, chosen: Ints) -> None:
        self.best, self.value = chosen, self.level_of(chosen)

    def tasks(self, threads: int) -> Sequence[Callable[[], Ints]]:
        while len(self._descents) < threads:
            attempt = Attempt(self.siting, self.setting.run.rng.spawn(1)[0], self.setting.thread_pool.halt)
            self._descents.append(_Descent(attempt, self.best, self.value, self.first_step))
        leader = min(self._descents, key=lambda descent: descent.value)
        for descent in self._descents[:threads]:
            if descent.value > self.value:
                descent.best, descent.value, descent.target = self.best, self.value, None
                descent.step = min(descent.step, leader.step)
                descent.attempt.penalty = leader.attempt.penalty.copy()
        return [partial(self._descend, descent) for descent in self._descents[:threads]]

    def merge(self, choices: list[Ints]) -> None:
        known = {id(descent.best): descent.value for descent in self._descents}
        values = [known.get(id(chosen)) or self.level_of(chosen) for chosen in choices]
        if values and min(values) < self.value:
            self.best, self.value = choices[int(np.argmin(values))], min(values)
            self.on_choice(self.best)

    def _descend(self, descent: _Descent) -> Ints:
        attempt, work = descent.attempt, self.setting.round_work
        while work > 0 and (target := self.below(descent.value, descent.step)) >= self.bound:
            if descent.target is None or descent.target < self.bound:
                descent.target = target
                attempt.aim(descent.best, *self.demands(target))
            work = attempt.advance(work)
            if work >= 0:
                descent.best, descent.value, descent.target = (
                    attempt.chosen,
                    self.level_of(attempt.chosen),
                    None,
                )
            elif attempt.searched > min(WEIGHTING.patience, self.setting.round_work) and descent.step:
                descent.step = descent.step / 3 if descent.step > 3 * WEIGHTING.last_step else 0.0
                if self.below(descent.value, descent.step) != descent.target:
                    descent.target = None
        return descent.best

    def proof_points(self, limits: Floats, *, all_if_few: bool) -> Ints:
        """Points that the search has found hard to cover. What cannot cover them cannot cover all."""
        finder, optional, points = (
            self.siting.finder,
            self.siting.optional,
            np.flatnonzero(np.isfinite(limits)),
        )
        if all_if_few and finder.estimate(points, limits[points], optional) <= LIMITS.relaxation / 2:
            return points
        has_row = np.logical_or.reduce(
            [self._has_row, *(each.attempt.penalty > 0 for each in self._descents)]
        )
        points = points[has_row[points]]
        return points[:: finder.estimate(points, limits[points], optional) // LIMITS.relaxation + 1]

    def proof_cover(self, points: Ints, limits: Floats) -> Cover:
        cover, size = Cover.build(self.siting, points, limits), np.inf
        while cover.size < 0.9 * size:
            size, cover = cover.size, cover.without_dominated_columns(points[:0]).without_dominated_rows()
        return cover

    def ask_programme(self, cover: Cover, limits: Floats, count: int, budget: Budget) -> Answer:
        """The programme's bound on the number of sites, and its choice if that covers all points.

        Otherwise the points that it misses join the next proof.
        """
        columns, bound = fewest_columns(cover, count, 0.0, budget.effort)
        if columns is None:
            return Answer(None, bound)
        chosen = cover.candidates[columns]
        servers, lengths = self.siting.nearest(self.siting.with_required(chosen))
        missed = np.flatnonzero(lengths > limits)
        self._has_row[farthest_of_each(servers, lengths, missed)] = True
        self._has_row[missed[:: len(missed) // (len(chosen) + 10) + 1]] = True
        return Answer(None if len(missed) else chosen, bound)


class FewestSearch(FullCoverSearch):
    """Each point has a limit that some candidate keeps, or infinity. The level leaves out required sites."""

    def __init__(self, setting: Setting, chosen: Ints, limits: Floats) -> None:
        super().__init__(setting, chosen, np.isfinite(limits))
        self._limits, self.bound = limits, self.siting.least
        self._relaxed_rows = 0
        self._relaxation: Relaxation | None = None
        attempt = Attempt(self.siting, setting.run.rng, setting.thread_pool.halt)
        attempt.aim(self.siting.completed(chosen, max(len(chosen), self.siting.least)), limits, None)
        attempt.advance(2**62)
        self.begin(attempt.chosen)

    def level_of(self, chosen: Ints) -> float:
        return len(chosen)

    def demands(self, level: float) -> tuple[Floats, int]:
        return self._limits, int(level)

    def below(self, value: float, step: float) -> float:
        return min(max(math.ceil(value * (1 - step)), self.bound), value - 1)

    def prove(self, budget: Budget) -> Ints | None:
        count, points = int(self.value) - 1, self.proof_points(self._limits, all_if_few=True)
        if self._relaxation is None or len(points) > 1.2 * self._relaxed_rows:
            self._relaxation, self._relaxed_rows = (
                Relaxation(self.proof_cover(points, self._limits)),
                len(points),
            )
        relaxation = self._relaxation
        if not relaxation.is_settled:
            relaxation.improve(
                count, budget.work, lambda: relaxation.floor(count) > 0 or budget.effort.should_stop()
            )
        self.raise_bound(relaxation.fewest(0.0))
        if not budget.max_pairs or self.bound > count or budget.effort.should_stop():
            return None
        cover = self.proof_cover(self.proof_points(self._limits, all_if_few=False), self._limits)
        if cover.size > budget.max_pairs:
            return None
        chosen, fewest = self.ask_programme(cover, self._limits, count, budget)
        self.raise_bound(fewest)
        return None if chosen is None else self.siting.completed(chosen, max(len(chosen), self.siting.least))


JUST_BELOW = 1 - 1e-10  # within the tolerance of a proof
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
        if self._reach < self.value < math.inf and len(needed) >= SIZES.large_problem:  # each step is costly
            self.first_step = max(self.first_step, 1 - self._reach / self.value)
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
        return min(max(value * (1 - step), least), value * JUST_BELOW) if value else -1.0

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
