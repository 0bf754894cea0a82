"""What the shortest longest trip and the fewest sites for everyone share: ever tighter full covers.

A level is a radius or a number of sites. Each thread aims some way below its best level, and nearer to it
whenever that takes too long.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.covering.bounds.programme import Answer, fewest_columns
from cpmp_core.algorithms.auto.covering.model.cover import Cover
from cpmp_core.algorithms.auto.covering.model.siting import farthest_of_each
from cpmp_core.algorithms.auto.covering.rounds import Budget, CoverSearch, Setting
from cpmp_core.algorithms.auto.covering.search.attempt import Attempt
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, WEIGHTING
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
        self.needed = needed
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
            self._descents.append(_Descent(attempt, self.best, self.value, WEIGHTING.first_step))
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
