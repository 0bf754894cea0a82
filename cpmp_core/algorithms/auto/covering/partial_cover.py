"""The most weight within a radius, for a given number of sites or for the fewest that reach a target.

Each thread anneals one region after another, and keeps what is no worse.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.covering.annealing import improve_regions, uncovered
from cpmp_core.algorithms.auto.covering.bounds import Relaxation, fewest_columns, least_uncovered
from cpmp_core.algorithms.auto.covering.cover import with_fewer, with_more
from cpmp_core.algorithms.auto.covering.demand import Demand
from cpmp_core.algorithms.auto.covering.rounds import Budget, CoverSearch, Setting
from cpmp_core.algorithms.auto.covering.tuning import ANNEALING, WEIGHTING
from cpmp_core.util.arrays import Ints


class PartialCoverSearch(CoverSearch):
    """`_current` holds the columns that the threads go on from, and `_lost` what they leave uncovered."""

    def __init__(self, setting: Setting, demand: Demand, chosen: Ints) -> None:
        super().__init__(setting, chosen)
        self._demand, self._rounds, self._fruitless = demand, 0, 0
        self._current: Ints = chosen[:0]
        self._lost = (0, math.inf)
        self._relaxation: Relaxation | None = None
        self._relaxed_cover = demand.relaxed

    def tasks(self, threads: int) -> Sequence[Callable[[], Ints]]:
        setting, cover = self.setting, self._demand.cover
        work = max(setting.round_work, 10 * cover.size) * min(1 + self._rounds / 2, ANNEALING.longest_round)
        if setting.run.is_timed:  # a cycle that is cut short is wasted
            work = min(work, max(setting.run.remaining * 1e8, setting.round_work))
        self._rounds += 1
        halt = setting.thread_pool.halt
        improve = partial(improve_regions, self.siting, cover, self._current, int(work), halt)
        return [partial(improve, rng) for rng in setting.run.rng.spawn(threads)]

    def merge(self, choices: list[Ints]) -> None:
        """Threads that have changed different sites often have both their changes taken."""
        cover, start, before = self._demand.cover, self._current, self._lost
        for columns in map(self._demand.columns_for, choices):
            trials = [columns]
            if len(columns) == len(start) == len(self._current) and self._current is not start:
                both = np.where(columns != start, columns, self._current)
                is_allowed = cover.today[both].sum() >= cover.min_today
                trials += [both] if is_allowed and len(np.unique(both)) == len(both) else []
            for trial in trials:
                if (lost := uncovered(cover, trial)) <= self._lost:
                    self._current, self._lost = trial, lost
        self._fruitless = 0 if self._lost < before else self._fruitless + 1
        if self._lost < before:
            self._judge(cover.candidates[self._current])

    def _go_on_from(self, chosen: Ints) -> None:
        self._current = self._demand.columns_for(chosen)
        self._lost = uncovered(self._demand.cover, self._current)

    def _extended(self, chosen: Ints, most: int, allowed: float = 0.0) -> Ints:
        """With the sites added that cover most."""
        cover, columns = self._demand.cover, self._demand.columns_for(chosen)
        added = with_more(cover, self._demand.finite_weight, columns, most, allowed)[len(columns) :]
        return self.siting.chosen_among(np.concatenate([chosen, cover.candidates[added]]))[:most]

    @abstractmethod
    def _judge(self, chosen: Ints) -> None:
        """Measure a choice on all points, take it if it is the best, and set the current one."""

    def _relaxed(self) -> Relaxation:
        if self._relaxation is None or self._relaxed_cover is not self._demand.relaxed:
            self._relaxed_cover = self._demand.relaxed
            self._relaxation = Relaxation(self._relaxed_cover)
        return self._relaxation


class CoverageSearch(PartialCoverSearch):
    """Minimises the weight beyond the radius. `chosen` must be complete if the demand has needed points."""

    def __init__(self, setting: Setting, demand: Demand, chosen: Ints) -> None:
        super().__init__(setting, demand, chosen)
        siting, count = self.siting, self.siting.most
        chosen = siting.completed(chosen, max(min(len(chosen), count), siting.min_today))
        self._judge(self._extended(chosen, count))
        self.bound = self.value if count in (0, len(siting.optional)) else demand.unreachable

    def _judge(self, chosen: Ints) -> None:
        chosen = self.siting.completed(chosen, self.siting.most)
        beyond = self._demand.beyond(chosen)
        if beyond < self.value:
            self.best, self.value = chosen, beyond
            self.on_choice(chosen)
        self._go_on_from(chosen if math.isfinite(beyond) else self.best)

    def prove(self, budget: Budget) -> Ints | None:
        relaxation, count, should_stop = self._relaxed(), self.siting.most, budget.effort.should_stop
        relaxation.improve(count, budget.work, lambda: relaxation.floor(count) >= self.value or should_stop())
        self.raise_bound(min(relaxation.floor(count), self.value))
        cover = self._relaxed_cover
        if self.is_closed or not relaxation.is_settled or cover.size > budget.max_pairs:
            return None
        columns, bound = least_uncovered(cover, count, self.value, budget.effort)
        self.raise_bound(bound)
        return None if columns is None else self.siting.completed(cover.candidates[columns], count)


class ShareSearch(PartialCoverSearch):
    """Minimises the number of sites that leave no more than the allowed weight beyond the radius."""

    def __init__(self, setting: Setting, demand: Demand, chosen: Ints) -> None:
        super().__init__(setting, demand, chosen)
        siting = self.siting
        self._allowed, self._step, self.bound = (
            siting.problem.allowed_beyond,
            WEIGHTING.first_step / 4,
            siting.least,
        )
        chosen = siting.completed(chosen, max(len(chosen), siting.least))
        aim = self._allowed
        while (beyond := demand.beyond(chosen)) > self._allowed:
            if len(extended := self._extended(chosen, siting.most, aim)) > len(chosen):
                chosen = extended
            elif aim > 0 and math.isfinite(beyond):  # merged points have hidden some of the weight beyond
                aim = max(aim - 2 * (beyond - self._allowed) - 1e-3 * self._allowed, 0.0)
            else:
                chosen = siting.completed(chosen, min(len(chosen) * 11 // 10 + 1, siting.most))
        self._judge(chosen)

    def merge(self, choices: list[Ints]) -> None:
        for chosen in choices:
            if len(self._current) != len(chosen) < self.value:
                self._judge(chosen)
        super().merge([chosen for chosen in choices if len(chosen) == len(self._current)])
        if self._fruitless > 2 and len(self._current) < self.value - 1:
            self._step, self._fruitless = self._step / 3, 0
            self._judge(self._extended(self._demand.cover.candidates[self._current], self._target()))

    def _judge(self, chosen: Ints) -> None:
        demand, value = self._demand, self.value
        chosen = self.siting.completed(chosen, max(len(chosen), self.siting.least))
        while len(chosen) < self.value and demand.beyond(chosen) <= self._allowed:
            self.best, self.value, self._rounds = chosen, len(chosen), 0
            if not self.is_closed:
                columns = with_fewer(
                    demand.cover, demand.finite_weight, demand.columns_for(chosen), self._target()
                )
                chosen = self.siting.completed(demand.cover.candidates[columns], self._target())
        self._go_on_from(chosen)
        if self.value < value:
            self.on_choice(self.best)

    def _target(self) -> int:
        return int(min(max(math.ceil(self.value * (1 - self._step)), self.bound), self.value - 1))

    def prove(self, budget: Budget) -> Ints | None:
        """The relaxation always works on the lowest number of sites that it has not refuted."""
        relaxation, should_stop = self._relaxed(), budget.effort.should_stop
        for _ in range(4):
            count = min(
                max(int(self.bound), int(0.8 * self.value) * (self.bound < 0.5 * self.value)),
                self.siting.most,
            )
            is_refuted = relaxation.refutes(count, self._allowed, budget.work / 2, should_stop)
            self.raise_bound(relaxation.fewest(self._allowed))
            if self.is_closed or not is_refuted:
                break
        cover = self._relaxed_cover
        if self.is_closed or is_refuted or cover.size > budget.max_pairs:
            return None
        columns, bound = fewest_columns(cover, int(self.value) - 1, self._allowed, budget.effort)
        self.raise_bound(bound)
        if columns is None:
            return None
        return self.siting.completed(cover.candidates[columns], max(len(columns), self.siting.least))
