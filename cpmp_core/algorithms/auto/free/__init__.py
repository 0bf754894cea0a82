"""The default solver's search for freely placed sites, for every metric and constraint."""

from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.free.search import NearestSiteSearch, search_capacitated, search_on_candidates
from cpmp_core.algorithms.auto.free.tuning import FREE_SEARCH
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.model.plan import FREE, StopReason
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats


def search_free(run: Run, params: AutoParams | None = None) -> StopReason | None:
    """Offer plans until the run ends or the search stalls. An iteration is one round of either search."""
    earlier_xy = _adopt_start(run)
    search = search_capacitated if run.problem.capacitated else _search_uncapacitated
    stalled = search(run, params or AutoParams(), earlier_xy)
    return StopReason.STALLED if stalled and not run.interrupted() else None


def _search_uncapacitated(run: Run, params: AutoParams, earlier_xy: Floats) -> bool:
    """Where a discrete plan might compete, one is found first, so that the result is never worse."""
    problem = run.problem
    begin = partial(NearestSiteSearch, run, may_stall=params.stop_when_stalled)
    search = begin(earlier_xy)
    competes = (
        problem.n <= FREE_SEARCH.max_points_per_site * problem.site_count or problem.max_distance is not None
    )
    if competes and problem.site_count > len(problem.required) and not run.should_stop():
        before = run.best
        search_on_candidates(
            run, params, earlier_xy[:0], FREE_SEARCH.discrete_share, resume=run.start is not None
        )
        if run.best is not before and run.best is not None:
            search = begin(run.best.site_xy[run.best.sites == FREE])
    return search.improve(1.0)


def _adopt_start(run: Run) -> Floats:
    """Offer the earlier plan as it is, and return the places of its sites that are not required."""
    if run.start is None:
        return np.empty((0, 2))
    problem, start = run.problem, run.start
    sites = np.where(np.isin(start.sites, problem.required), start.sites, FREE)
    if run.offer_free(start.site_xy, start.assignment, sites):
        run.step_best("Start", "The earlier plan.")
    return start.site_xy[sites == FREE]
