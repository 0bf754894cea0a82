"""The first stage under a maximum distance or a matrix with gaps: sites that leave nobody out."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.algorithms.auto.covering.full_cover import LongestSearch
from cpmp_core.algorithms.auto.covering.rounds import Setting, drive
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import CENTRES, SCHEDULE
from cpmp_core.algorithms.auto.covering.warmup import load_kernels
from cpmp_core.algorithms.auto.covering.weighting import Attempt
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.feasibility.reach import limit_error
from cpmp_core.milp.layout import Layout
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Ints, first_positions


def central_sites(siting: Siting) -> Ints:
    """Sites for a short longest trip on a very large problem, where each step of the search is costly.

    On one point of each cell of a grid, they begin far apart and move to the middles of their clusters.
    """
    problem, xy = siting.problem, siting.problem.plane.points
    cells = int(np.clip(CENTRES.cells_per_site * problem.site_count, *CENTRES.cells) ** 0.5)
    cell = ((xy - xy.min(axis=0)) * (cells / (np.ptp(xy, axis=0).max() or 1.0))).astype(np.int64)
    xy, places = xy[first_positions(cell @ (cells + 1, 1))], problem.plane.candidates
    centres = list(places[problem.required])
    apart = KDTree(centres).query(xy)[0] if centres else np.full(len(xy), np.inf)
    for _ in range(siting.most):
        centres.append(xy[apart.argmax()])
        apart = np.minimum(apart, np.hypot(*(xy - centres[-1]).T))
    moving, moved = np.arange(len(problem.required), len(centres)), np.array(centres)
    for _ in range(CENTRES.steps):
        cluster, low, high = KDTree(moved).query(xy)[1], moved.copy(), moved.copy()
        np.minimum.at(low, cluster, xy)
        np.maximum.at(high, cluster, xy)
        moved[moving] = (low + high)[moving] / 2
    nearest = KDTree(places[siting.optional], balanced_tree=False).query(moved[moving])[1]
    return siting.chosen_among(siting.optional[nearest])


def reach_everyone(setting: Setting, chosen: Ints) -> LongestSearch:
    """Search from these sites until every point has one within the maximum distance.

    Returns
    -------
    LongestSearch
        Its best choice does so, unless the user has stopped the run.

    Raises
    ------
    InfeasibleError, NoPlanError
        If that is proven impossible, or the run ends first. Both name the shortest limit found to work.
    """
    run, problem = setting.run, setting.siting.problem
    search = LongestSearch(setting, chosen, np.ones(problem.n, np.bool_))

    def show(chosen: Ints) -> None:
        if search.value > problem.reach:
            sites, label = (
                setting.siting.with_required(chosen),
                "The farthest point has come nearer to a site.",
            )
            run.step("Reaching everyone", label, sites=sites, facts={"longest": search.value})

    search.on_choice = show
    drive(search, 1.0, lambda: not search.bound <= problem.reach < search.value)
    if search.value <= problem.reach or run.observer.should_stop():
        return search
    if search.bound > problem.reach and math.isfinite(search.bound):
        seconds = run.elapsed + SCHEDULE.explaining_seconds
        rounds = run.iterations + SCHEDULE.explaining_seconds / SCHEDULE.round_seconds
        drive(search, 1.0, lambda: run.elapsed > seconds if run.is_timed else run.iterations > rounds)
    if math.isfinite(search.value):
        raise limit_error(problem, search.value, is_proven=search.bound > problem.reach)
    if search.bound > problem.reach:
        raise no_plan_exists(problem)
    return search


class ReachRepair:
    """Moves the sites of the search for the goal average until nobody is beyond the maximum distance."""

    def __init__(self, run: Run, params: AutoParams, thread_pool: ThreadPool) -> None:
        load_kernels()
        self._setting = Setting(run, params, Siting(run.problem), thread_pool)

    def first(self, layout: Layout, *, is_top_level: bool) -> Layout:
        """As `reach_everyone` on the user's own problem. A helper problem gets half its run, and no error."""
        setting, siting = self._setting, self._setting.siting
        chosen, reach = siting.chosen_among(layout.sites), siting.problem.reach
        if is_top_level:
            search = reach_everyone(setting, chosen)
        else:
            search = LongestSearch(setting, chosen, np.ones(siting.problem.n, np.bool_))
            drive(search, 1.0, lambda: setting.run.spent >= 0.5 or not search.bound <= reach < search.value)
        sites = siting.with_required(search.best)
        return layout if np.isin(sites, layout.sites).all() else Layout.nearest(siting.problem, sites)

    def repaired(self, make: Callable[[np.random.Generator], Layout], rng: np.random.Generator) -> Layout:
        """A new layout after a short search, or the best plan's if that does not reach everyone."""
        siting, best, layout = self._setting.siting, self._setting.run.best, make(rng)
        problem, chosen = siting.problem, siting.chosen_among(layout.sites)
        if siting.lengths(chosen).max() <= problem.reach:
            return layout
        attempt = Attempt(siting, rng, self._setting.thread_pool.halt)
        attempt.aim(chosen, np.full(problem.n, problem.reach), siting.most)
        if attempt.advance(SCHEDULE.repair_rounds * self._setting.round_work) < 0 and best is not None:
            return Layout(best.sites, best.assignment)
        return Layout.nearest(problem, siting.with_required(attempt.chosen))
