"""Running the `momentum` ascent: on one list of arcs from any start, or in stages from a first guess."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.arcs import ArcLists, list_arcs_unless, new_finder
from cpmp_core.algorithms.bounds.count_limits import CountLimits, new_selection, only_total
from cpmp_core.algorithms.bounds.momentum import MomentumState, Pace, advance
from cpmp_core.algorithms.bounds.multipliers import large_demands, twins, typical_multipliers
from cpmp_core.algorithms.bounds.relaxed import RelaxedProblem, new_relaxed, update_all_profits
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

_FIRST_VARIANCE = 0.3
_LONG_IDLE = 200  # steps, for a candidate that an earlier ascent has not chosen
_STAGE_RATES = (0.08, 0.06, 0.04, 0.025, 0.015, 0.008, 0.004, 0.002)
_STEPS_PER_STAGE = 100
_HEADROOM = (0.4, 2.0)  # the share by which a multiplier may rise in a stage: at first, and at most
_MAX_ARCS = 40_000_000
_ARCS_PER_SLICE = 60_000_000  # arcs × steps between two looks at Stop


class Estimate(NamedTuple):
    """Where an ascent has ended. The last three arrays are by position among the ascent's candidates."""

    value: float  # a bound for the plans on these candidates that keep the ascent's limits
    multipliers: Floats
    variance: Floats
    openness: Floats
    profit: Floats
    price: Floats


class SubgradientAscent:
    """Some candidates, with their arcs for multipliers up to a ceiling. Threads may ascend at once."""

    def __init__(
        self, problem: Problem, candidates: Ints, arcs: ArcLists, ceiling: Floats, floor: Floats
    ) -> None:
        self.problem, self.candidates, self.arcs, self.ceiling = problem, candidates, arcs, ceiling
        self._min_scale, self._twins = 0.1 * floor, twins(problem)

    def first_estimate(self, multipliers: Floats, openness: Floats | None = None) -> Estimate:
        """A start for `ascend`. Without `openness`, every candidate is watched at first."""
        relaxed = self.new_relaxed()
        multipliers = np.minimum(multipliers, self.ceiling)
        update_all_profits(relaxed, multipliers)
        openness = np.full(len(self.candidates), 2e-3) if openness is None else openness
        variance = np.full(self.problem.n, _FIRST_VARIANCE)
        return Estimate(-np.inf, multipliers, variance, openness, relaxed.profit, relaxed.price)

    def ascend(
        self,
        start: Estimate,
        pace: Pace,
        limits: CountLimits | None = None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Estimate:
        """Make these steps, unless stopped. The start may be another ascent's on the same candidates."""
        relaxed, state, count = self.new_relaxed(), self.new_state(start), len(self.candidates)
        relaxed.profit[:], relaxed.price[:] = start.profit, start.price
        limits = limits or only_total(count, self.problem.p)
        make = partial(advance, relaxed, limits, new_selection(count), state, pace)
        size = _ARCS_PER_SLICE // (len(self.arcs.point) + 1) + 1
        for first in range(0, pace.steps, size):
            is_stopped = should_stop()
            value = make((pace.steps, pace.steps) if is_stopped else (first, first + size))
            if is_stopped:
                break
        return Estimate(value, state.mean, state.variance, state.openness, relaxed.profit, relaxed.price)

    def exact_profits(self, multipliers: Floats) -> Floats:
        """By position among the candidates."""
        return self.first_estimate(multipliers).profit

    def new_relaxed(self) -> RelaxedProblem:
        return new_relaxed(self.problem, self.candidates, self.arcs)

    def new_state(self, start: Estimate) -> MomentumState:
        multipliers = np.minimum(start.multipliers, self.ceiling)
        return MomentumState(
            multipliers,
            self.ceiling,
            self._min_scale,
            self._twins,
            np.zeros(len(multipliers)),
            np.zeros(len(multipliers)),
            np.maximum(start.variance, _FIRST_VARIANCE / 3),
            multipliers.copy(),
            start.openness.copy(),
            np.where(start.openness > 1e-3, 0, _LONG_IDLE),
            np.empty(0),
        )


def new_ascent(
    problem: Problem,
    candidates: Ints,
    multipliers: Floats,
    headroom: Floats | float,
    should_stop: Callable[[], bool],
    *,
    order: Ints | None = None,
    max_arcs: int = _MAX_ARCS,
) -> SubgradientAscent | None:
    """An ascent on which the multipliers can rise by the share `headroom`. None if stopped or too large."""
    finder, floor = new_finder(problem, candidates), typical_multipliers(problem, multipliers)
    ceiling = multipliers + headroom * (multipliers + 0.4 * floor)
    order = np.arange(problem.n) if order is None else order
    arcs = list_arcs_unless(should_stop, finder, ceiling, order, max_arcs)
    return None if arcs is None else SubgradientAscent(problem, finder.candidates, arcs, ceiling, floor)


def tolerance_for(gap: float) -> float:
    """How roughly the knapsacks may be packed while this share of the cost is still unproven."""
    return float(np.clip(gap / 4, 1e-4, 1e-2))


def ascend_in_stages(
    problem: Problem,
    multipliers: Floats,
    order: Ints,
    target: Callable[[], float],
    should_stop: Callable[[], bool],
    rates: tuple[float, ...] = _STAGE_RATES,
) -> Iterator[tuple[SubgradientAscent, Estimate]]:
    """Ascend on all candidates, ever more slowly. Arcs are listed anew where a multiplier needs more room."""
    headroom = np.where(large_demands(problem), _HEADROOM[1], min(_HEADROOM[0], 15 * rates[0]))
    ascent, estimate, gap = None, None, 1.0
    for rate in rates:
        ascent = ascent or new_ascent(
            problem, problem.allowed, multipliers, headroom, should_stop, order=order
        )
        if ascent is None or should_stop():
            return
        pace = Pace(_STEPS_PER_STAGE, rate, rate / 2, tolerance_for(gap))
        estimate = ascent.ascend(estimate or ascent.first_estimate(multipliers), pace, None, should_stop)
        yield ascent, estimate
        multipliers, gap = estimate.multipliers, 1 - estimate.value / max(target(), 1e-300)
        at_ceiling = multipliers > 0.9 * ascent.ceiling
        if multipliers[at_ceiling].sum() > 1e-4 * multipliers.sum():
            ascent, headroom = None, np.minimum(headroom * (1 + at_ceiling), _HEADROOM[1])
