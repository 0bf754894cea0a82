"""Plans for problems with cities, from dives into the tree of the bound."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.median.annealing import Annealer, Chain
from cpmp_core.algorithms.auto.median.construction import rounded_sites
from cpmp_core.algorithms.auto.median.guide import Guide
from cpmp_core.algorithms.auto.median.tuning import DIVES
from cpmp_core.algorithms.bounds.momentum import Pace, advance, new_ascent
from cpmp_core.algorithms.bounds.relaxed import new_selection, only_total
from cpmp_core.milp.layout import Layout
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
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
    limits, selection, pace = (
        only_total(problem.site_count, problem.site_count),
        new_selection(problem.site_count),
        Pace(*DIVES.pace),
    )
    first_twin = np.maximum.accumulate(_twin_starts(state.twins))
    cell = first_twin[arcs.point] * problem.site_count + np.repeat(
        np.arange(problem.site_count), np.diff(arcs.start)
    )
    room, assignment = problem.candidates.capacity[sites].copy(), np.zeros(problem.n, np.int64)
    waiting, least = np.argsort(-demand, kind="stable"), np.inf
    while len(waiting):
        state.usage[:] = 0
        if not should_stop():
            advance(relaxed, limits, selection, state, pace, (0, pace.steps))
        usage = np.bincount(cell, state.usage / pace.steps, problem.n * problem.site_count).reshape(
            problem.n, -1
        )
        least = DIVES.size_ratio * min(least, demand[waiting[0]])
        least *= least > DIVES.small * demand.sum() / problem.site_count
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


class Diver:
    """Puts each chain on the plan at the end of a dive, and anneals it briefly."""

    def __init__(self, run: Run, thread_pool: ThreadPool, annealer: Annealer, guide: Guide) -> None:
        self._run, self._thread_pool, self._annealer, self._guide = run, thread_pool, annealer, guide
        self._shares = [0.0]  # of the run, that the rounds took
        self.is_useful = guide.has_large_demands and run.problem.n * run.problem.site_count <= DIVES.max_pairs

    def improve(self) -> None:
        """A few rounds, as far as the bound is ready and the run has room for them."""
        if self._guide.relaxation is None or self._guide.is_busy or not self._has_room():
            return
        with self._guide.branching_paused():
            for _ in range(DIVES.rounds):
                if self._has_room():
                    self._round()

    def _has_room(self) -> bool:
        fits = self._run.spent + self._shares[-1] <= DIVES.until and sum(self._shares) < DIVES.all_rounds
        return fits and not self._run.should_stop()

    def _round(self) -> None:
        run, annealer, began = self._run, self._annealer, self._run.spent
        self._thread_pool.run_all([partial(self._dive, chain) for chain in annealer.chains])
        annealer.merge_chains("The lower bound's relaxation has suggested better sites.")
        annealer.cycle(DIVES.kicks, until=min(run.spent + DIVES.cycle_share, 1.0))
        self._shares.append(run.spent - began)

    def _dive(self, chain: Chain) -> None:
        run, tree, relaxation = self._run, self._guide.tree, self._guide.relaxation
        assert relaxation is not None
        until = run.spent + DIVES.share
        openness, multipliers = relaxation.openness, relaxation.multipliers
        if tree is not None:
            openness, multipliers = tree.dive(chain.rng, lambda: run.spent >= until or run.should_stop())
        sites = rounded_sites(run.problem, chain.instance, openness, multipliers, chain.rng)
        chain.load(*fixed_layout(run.problem, sites, multipliers, run.should_stop))
        if chain.solution() is None:
            chain.settle()
