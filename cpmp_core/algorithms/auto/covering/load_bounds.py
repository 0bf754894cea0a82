"""The Lagrangian bound of a cover with capacities.

As without them, except that a site's value is that of the most valuable demand within the radius that it can
hold, in fractions if need be. The multipliers move by Adam, as in `algorithms.bounds.momentum`.
"""

from collections.abc import Callable

import numpy as np

from cpmp_core.algorithms.auto.covering.cover import Lists, items_of
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import LIMITS
from cpmp_core.model.checker import usable
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot

_FIRST_RATE = 0.3  # the share by which a multiplier moves in a step
_HALVING_STEPS = 20  # after so many, the rate is half of that; after twice as many, a third
_MIN_SCALE = 0.05  # of a point's weight, so that a multiplier can leave 0
_MOMENTUM_BLEND, _VARIANCE_BLEND = 0.3, 0.05  # the weights of a new subgradient
_FIRST_VARIANCE, _MIN_VARIANCE = 0.3, 0.01
_MEAN_STEPS = 10  # the mean of about so many steps' multipliers is tried so often


def least_beyond(
    siting: Siting,
    radius: float,
    weight: Floats,
    count: int,
    iterations: int,
    should_stop: Callable[[], bool],
) -> Floats:
    """For each number of sites from 0, a weight that they leave beyond the radius; tightest at `count`."""
    problem, finder = siting.problem, siting.finder
    points, allowed = np.flatnonzero(weight > 0), finder.sorted_candidates(problem.allowed)
    limits, floors = np.full(len(points), radius), np.zeros(len(allowed) + 1)
    if not len(points) or finder.estimate(points, limits, allowed) > LIMITS.exact:
        return floors
    rows = Lists.of(finder.pairs(points, limits, allowed))
    weight, demand = weight[points], problem.points.demand[points]
    capacity, is_required = usable(problem.candidates.capacity[allowed]), np.isin(allowed, problem.required)

    def evaluate(shares: Floats) -> Floats:
        """Raise the floors by these shares of the weights as multipliers, and return the subgradient."""
        multipliers = shares * weight
        order = np.argsort(demand / np.maximum(multipliers, 1e-200), kind="stable")
        values, used = np.zeros(len(allowed)), np.zeros(len(points))
        _fill(rows, order, multipliers, demand, capacity.copy(), values, used)
        ranked = np.lexsort((-values, ~is_required))
        bounds = multipliers.sum() * (1 - 1e-11) - np.concatenate([[0.0], np.cumsum(values[ranked])])
        np.maximum(floors, bounds, out=floors)
        room = np.full(len(allowed), -1.0)
        room[ranked[:count]] = capacity[ranked[:count]]
        _fill(rows, order, multipliers, demand, room, values, used)
        return 1 - used

    shares = mean = np.full(len(points), 0.5)
    momentum, variance = np.zeros(len(points)), np.full(len(points), _FIRST_VARIANCE)
    for step in range(1, iterations + 1):
        slope = evaluate(shares)
        momentum += _MOMENTUM_BLEND * (slope - momentum)
        variance += _VARIANCE_BLEND * (slope**2 - variance)
        rate = _FIRST_RATE / (1 + step / _HALVING_STEPS)
        change = rate * (shares + _MIN_SCALE) * momentum / np.sqrt(variance + _MIN_VARIANCE)
        shares = np.clip(shares + change, 0, 1)
        mean = mean + (shares - mean) / _MEAN_STEPS
        if step % _MEAN_STEPS == 0:
            evaluate(mean)
        if should_stop():
            break
    return floors


@hot
def _fill(
    rows: Lists, order: Ints, multipliers: Floats, demand: Floats, room: Floats, values: Floats, used: Floats
) -> None:
    """Each site takes the points in this order until it is full. One with negative room takes none."""
    for row in order:
        times = 0.0
        for column in items_of(rows, row):
            if room[column] >= 0:
                share = 1.0 if demand[row] <= room[column] else room[column] / demand[row]
                room[column] -= demand[row]
                values[column] += share * multipliers[row]
                times += share
        used[row] = times
