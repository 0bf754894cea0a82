"""An assignment to given sites, read off the relaxation, for problems with cities.

From the nearest sites, local search would have to pass towns along chains of full sites, which it does badly.
The multipliers already hold the price of that. So the largest points are fixed where the relaxation serves
them most often, the multipliers of the others adapt, and so on down to the smallest.
"""

from collections.abc import Callable

import numpy as np

from cpmp_core.algorithms.auto.tuning import DIVES
from cpmp_core.algorithms.bounds.climber import new_ascent
from cpmp_core.algorithms.bounds.count_limits import new_selection, only_total
from cpmp_core.algorithms.bounds.momentum import Pace, advance
from cpmp_core.milp.layout import Layout
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints


def fixed_layout(
    problem: Problem, sites: Ints, multipliers: Floats, should_stop: Callable[[], bool]
) -> Layout:
    """These sites, in another order, and an assignment that keeps the capacities if it can."""
    ascent = new_ascent(problem, sites, multipliers, DIVES.headroom, should_stop)
    if ascent is None:
        return Layout.nearest(problem, sites)
    sites, arcs, demand = ascent.candidates, ascent.arcs, problem.points.demand
    start = ascent.ascend(ascent.first_estimate(multipliers), Pace(*DIVES.first_pace))
    relaxed, state = ascent.new_relaxed(), ascent.new_state(start)._replace(usage=np.zeros(len(arcs.point)))
    limits, selection, pace = only_total(problem.p, problem.p), new_selection(problem.p), Pace(*DIVES.pace)
    first_twin = np.maximum.accumulate(_twin_starts(state.twins))
    cell = first_twin[arcs.point] * problem.p + np.repeat(np.arange(problem.p), np.diff(arcs.start))
    room, assignment = problem.candidates.capacity[sites].copy(), np.zeros(problem.n, np.int64)
    waiting, least = np.argsort(-demand, kind="stable"), np.inf
    while len(waiting):
        state.usage[:] = 0
        if not should_stop():
            advance(relaxed, limits, selection, state, pace, (0, pace.steps))
        usage = np.bincount(cell, state.usage / pace.steps, problem.n * problem.p).reshape(problem.n, -1)
        least = DIVES.size_ratio * min(least, demand[waiting[0]])
        least *= least > DIVES.small * demand.sum() / problem.p
        batch = waiting[demand[waiting] >= least]
        is_due = _is_ready(usage[first_twin[batch]]) | (demand[batch] >= DIVES.overdue * least)
        batch = batch[np.isin(first_twin[batch], first_twin[batch[is_due]])]  # twins share a multiplier
        assignment[batch] = _fix(problem, sites, batch, usage[first_twin[batch]], room)
        waiting = waiting[~np.isin(waiting, batch)]
        relaxed.capacity[:] = np.clip(room, 0, relaxed.capacity)
        state.ceiling[batch] = state.multipliers[batch] = state.mean[batch] = 0
    return Layout(sites, assignment)


def _is_ready(usage: Floats) -> Bools:
    """The points that one site nearly always serves, and of the others no two that want the same site."""
    most = usage.max(axis=1)
    is_ready, is_wanted = most >= DIVES.decided, np.zeros(usage.shape[1], np.bool_)
    for row in np.argsort(-most, kind="stable")[is_ready.sum() :]:
        wants = usage[row] > (1 - DIVES.decided) / 2
        if not is_wanted[wants].any():
            is_ready[row], is_wanted[wants] = True, True
    return is_ready


def _twin_starts(twins: Ints) -> Ints:
    """Each point's own position, but 0 for a twin that follows another."""
    positions = np.arange(len(twins))
    covered = np.maximum.accumulate(positions + twins)
    return positions * (positions >= np.append(0, covered[:-1]))


def _fix(problem: Problem, sites: Ints, points: Ints, usage: Floats, room: Floats) -> Ints:
    """For each point in turn, the most used site with room, or else the nearest. Takes from `room`."""
    apart = problem.distances(points[:, None], sites)
    ranking = np.lexsort((apart, -usage))
    is_near = np.take_along_axis(apart, ranking, axis=1) <= problem.reach
    chosen = ranking[:, 0].copy()
    for row, demand in enumerate(problem.points.demand[points]):
        if room[chosen[row]] < demand:
            chosen[row] = ranking[row, np.argmax((room[ranking[row]] >= demand) & is_near[row])]
        room[chosen[row]] -= demand
    return chosen
