"""The fewest sites that cover everyone."""

import math

import numpy as np

from cpmp_core.algorithms.auto.covering.bounds.relaxation import Relaxation
from cpmp_core.algorithms.auto.covering.full_cover import FullCoverSearch
from cpmp_core.algorithms.auto.covering.rounds import Budget, Setting
from cpmp_core.algorithms.auto.covering.search.attempt import Attempt
from cpmp_core.util.arrays import Floats, Ints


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
