"""Today's sites: they are a plan too, and among equally good plans the one that keeps most of them wins."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cpmp_core.algorithms.auto.first_plan import offer_sites
from cpmp_core.feasibility import check_problem
from cpmp_core.model.plan import Plan, StopReason, flows, proves
from cpmp_core.running.run import HandUp, Run
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError, NoPlanError

_STAGE = "Keeping today's sites"
_LABEL = "More of today's sites stay, at no cost to the goal."
_HELD_BACK = 0.1  # of the time limit, under the covering goals
_MIN_SECONDS = 0.7  # for one limit on closures
_SHARE = 0.25  # for it otherwise, of the run so far

Search = Callable[[Run], StopReason | None]


def search_from_today(run: Run, search: Search) -> StopReason | None:
    """Search a problem that has sites today. However short the run, the plan is no worse than theirs."""
    has_many_ties = not run.problem.goal.is_sum_of_costs
    try:
        with run.holding_back(_HELD_BACK * has_many_ties):
            reason = search(run) or run.stop_reason()
    except NoPlanError:
        if not _offer_today(run):
            raise
        return run.stop_reason()
    _offer_today(run)
    if run.best is not None:
        _swap_twins(run, run.best)
        if has_many_ties:
            _bisect_closures(run, search)
    return reason


def _offer_today(run: Run) -> bool:
    problem = run.problem
    sites, (least, most) = np.union1d(problem.required, _possible_today(run)), problem.site_range
    return least <= len(sites) <= most and offer_sites(run, sites, "Start", "Today's sites.")


def _possible_today(run: Run) -> Ints:
    return np.intersect1d(run.problem.today, run.problem.allowed)


def _swap_twins(run: Run, plan: Plan) -> None:
    """A closed site of today takes over from the nearest new one, if that is as good for those served."""
    problem, served = run.problem, flows(plan.assignment, plan.shares)
    is_new = ~np.isin(plan.sites, np.union1d(problem.today, problem.required))
    closed, slots = np.setdiff1d(_possible_today(run), plan.sites), np.flatnonzero(is_new)
    if not (len(closed) and len(slots)):
        return
    nearest = slots[problem.nearest(plan.sites[slots], points=problem.anchors[closed])[0][:, 0]]
    sites = plan.sites
    for site, slot in zip(closed, nearest, strict=True):
        members = served.point[served.site == slot]
        lengths = np.minimum(problem.distances(members[:, None], np.array([sites[slot], site])), 1e150)
        before, after = (problem.points.weight[members] * served.share[served.site == slot]) @ lengths
        trial = np.where(np.arange(len(sites)) == slot, site, sites)
        if proves(before, after) and run.offer(trial, plan.assignment, plan.shares):
            sites = trial
    if sites is not plan.sites:
        run.step_best(_STAGE, _LABEL)


def _bisect_closures(run: Run, search: Search) -> None:
    """Look for a plan that is as good under ever tighter limits on closures."""
    assert run.best is not None
    today, seconds = run.problem.today, max(_MIN_SECONDS, _SHARE * run.elapsed)
    fewest = len(today) - min(len(_possible_today(run)), len(run.best.sites))
    while fewest < _closures(run) and not run.interrupted():
        limit = (fewest + _closures(run) - 1) // 2
        _search_with_limit(run, search, limit, min(seconds, run.remaining / 2 + 0.01))
        if _closures(run) > limit:
            fewest = limit + 1


def _search_with_limit(run: Run, search: Search, limit: int, seconds: float) -> None:
    def take(plan: Plan) -> None:
        if run.offer(plan.sites, plan.assignment, plan.shares):
            run.step_best(_STAGE, _LABEL)

    def is_decided() -> bool:
        return _closures(run) <= limit or not proves(run.best_cost, part.lower_bound or 0.0)

    part = run.part(replace(run.problem, max_closures=limit), 1.0, HandUp(run, take, is_done=is_decided))
    part.time_limit, part.start = min(run.by_clock(seconds), run.remaining), run.best
    part.max_iterations = run.by_count(max(int(_SHARE * run.iterations), 2))
    with suppress(InputError, NoPlanError):
        check_problem(part.problem)
        search(part)


def _closures(run: Run) -> int:
    assert run.best is not None
    return len(run.problem.closed_by(run.best.sites))
