"""Raising the bound with Adam (Kingma and Ba, 2015): subgradient steps with momentum, scaled by point.

It never compares values, so a step may leave out the candidates that have not been chosen for long. The mean
of its last multipliers is then evaluated in full. An ascent runs on one list of arcs from any start, or in
stages from a first guess.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.arcs import ArcLists, list_arcs_unless, new_finder
from cpmp_core.algorithms.bounds.multipliers import large_demands, twins, typical_multipliers
from cpmp_core.algorithms.bounds.relaxed import (
    CountLimits,
    RelaxedProblem,
    Selection,
    choose,
    new_relaxed,
    new_selection,
    only_total,
    update_all_profits,
)
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot, inline

_BLEND = 0.3  # the weight of a new subgradient in the momentum
_VARIANCE_BLEND = 0.02
_MIN_VARIANCE = 0.01
_LONGEST_REST = 31  # steps for which a candidate's profit may stand


class MomentumState(NamedTuple):
    """Arrays by point, but for the last three."""

    multipliers: Floats
    ceiling: Floats  # the arcs are complete only for multipliers up to this
    min_scale: Floats  # of a step
    twins: Ints  # for the first of a run of identical points, their number
    unserved: Floats
    momentum: Floats
    variance: Floats
    mean: Floats  # of the last multipliers
    openness: Floats  # by position among the candidates: how often it was chosen of late
    idle: Ints  # likewise: the steps since it was last chosen
    usage: Floats  # by arc: in how many steps it served. Empty if that is not wanted


class Pace(NamedTuple):
    """The steps of one call. Rates are shares of a multiplier, and fall geometrically."""

    steps: int
    first_rate: float
    last_rate: float
    tolerance: float  # of the knapsacks during the steps


@hot
def advance(
    relaxed: RelaxedProblem,
    limits: CountLimits,
    selection: Selection,
    state: MomentumState,
    pace: Pace,
    steps: tuple[int, int],
) -> float:
    """Make this range of the pace's steps. After its last, return the bound from the mean multipliers."""
    relaxed.knapsack.tolerance[0], blend = pace.tolerance, min(5 / pace.steps, 1.0)
    for step in range(steps[0], min(steps[1], pace.steps)):
        for position in range(len(state.idle)):
            rest = 1 + min(state.idle[position] >> 3, _LONGEST_REST)
            selection.is_due[position] = np.uint32(step + position) % np.uint32(rest) == 0
            state.idle[position] += 1
            state.openness[position] *= 1 - blend
        if choose(relaxed, limits, selection, state.multipliers, state.unserved) == np.inf:
            break
        for position in relaxed.chosen:
            state.idle[position] = 0
            state.openness[position] += blend
        _count_usage(relaxed, state)
        _move(state, blend, pace.first_rate * (pace.last_rate / pace.first_rate) ** (step / pace.steps))
    relaxed.knapsack.tolerance[0] = 0.0
    if steps[1] < pace.steps:
        return -np.inf
    for position in range(len(state.idle)):
        selection.is_due[position] = True
    return choose(relaxed, limits, selection, state.mean, state.unserved)


@inline
def _count_usage(relaxed: RelaxedProblem, state: MomentumState) -> None:
    """For a set of candidates that are all open."""
    arcs = relaxed.arcs
    for position in range(len(relaxed.profit) if len(state.usage) else 0):
        for arc in range(arcs.start[position], arcs.start[position + 1]):
            pays = state.multipliers[arcs.point[arc]] > arcs.cost[arc]
            state.usage[arc] += relaxed.serves[arc] if relaxed.packed[position] else pays


@inline
def _move(state: MomentumState, blend: float, rate: float) -> None:
    """Twins move together. Otherwise all sites would want the same part of a city, and another each time."""
    first = 0
    while first < len(state.multipliers):
        end, slope = first + state.twins[first], 0.0
        for point in range(first, end):
            slope += state.unserved[point]
        slope /= end - first
        state.momentum[first] += _BLEND * (slope - state.momentum[first])
        state.variance[first] += _VARIANCE_BLEND * (slope * slope - state.variance[first])
        scale = state.multipliers[first] + state.min_scale[first]
        change = rate * scale * state.momentum[first] / np.sqrt(state.variance[first] + _MIN_VARIANCE)
        moved = max(state.multipliers[first] + change, 0.0)
        for point in range(first, end):
            state.multipliers[point] = min(moved, state.ceiling[point])
            mean = state.mean[point] + blend * (state.multipliers[point] - state.mean[point])
            state.mean[point] = min(mean, state.ceiling[point])
        first = end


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
        limits = limits or only_total(count, self.problem.site_count)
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
