"""Raising the bound with Adam (Kingma and Ba, 2015): subgradient steps with momentum, scaled by point.

It never compares values, so a step may leave out the candidates that have not been chosen for long. The mean
of its last multipliers is then evaluated in full.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.count_limits import CountLimits, Selection, choose
from cpmp_core.algorithms.bounds.relaxed import RelaxedProblem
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
