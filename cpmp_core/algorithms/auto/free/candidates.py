"""Free placement by way of the search on candidates, which any list of places can be.

With capacities, that search assigns the points, and then every site finds its place.
"""

import math
from dataclasses import replace

import numpy as np

from cpmp_core.algorithms.auto.free.nearest_sites import STAGE, NearestSiteSearch
from cpmp_core.algorithms.auto.free.tuning import FREE_CAPACITIES, FREE_SEARCH
from cpmp_core.algorithms.auto.median.search import search_discrete
from cpmp_core.algorithms.auto.median.tuning import STALLING
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.continuous.layout import Space, lift, lower, new_layout, sites_of
from cpmp_core.algorithms.continuous.locate import EXACT, locate
from cpmp_core.model.plan import FREE, Plan, StopReason
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import HandUp, Run
from cpmp_core.running.threads import new_flag
from cpmp_core.util.arrays import Floats, Ints


def search_on_candidates(
    run: Run, params: AutoParams, extra_xy: Floats, share: float, *, resume: bool
) -> bool:
    """Choose among the points, the candidates and `extra_xy` until `share` of the run is over.

    With `resume`, it starts from the run's best plan, if there is one. Says whether the search was thorough.
    """
    problem = run.problem
    best = run.best if resume else None
    own_xy = np.empty((0, 2)) if best is None else best.site_xy[best.sites == FREE]
    variant = _variant(problem, np.concatenate([extra_xy, own_xy]))
    origin = np.full(len(variant.candidates), FREE)
    origin[variant.required] = problem.required

    def take(plan: Plan) -> None:
        if run.offer_free(plan.site_xy, plan.assignment, origin[plan.sites]):
            run.step_best("Choosing among known places", "A better choice of sites and assignment.")

    part = Run(
        variant,
        seed=int(run.rng.integers(2**31)),
        threads=run.threads,
        start=None if best is None else replace(best, sites=_positions_in(variant, problem, best)),
        observer=HandUp(run, take),
        wants_bound=problem.n <= FREE_SEARCH.max_points_proven,
    )
    left = max(share - run.spent, 0.0)
    if run.max_iterations is not None:
        part.max_iterations = max(math.floor(left * run.max_iterations), 1)
    else:
        part.time_limit = min(left * run.time_limit, run.remaining) if left else run.remaining
    reason = search_discrete(part, replace(params, stop_when_stalled=True)) or part.stop_reason()
    run.count(max(part.iterations, 1))
    return (
        reason in (StopReason.OPTIMAL, StopReason.STALLED) or part.iterations >= FREE_SEARCH.thorough_rounds
    )


def _variant(problem: Problem, extra_xy: Floats) -> Problem:
    """The discrete problem. Its candidates end with `extra_xy`, and then the required ones."""
    points_xy, given_xy = problem.positions
    required = problem.required
    optional = problem.candidates.role == Role.OPTIONAL
    apart_xy = given_xy[:0] if problem.candidates_are_points else given_xy[optional]
    xy = np.concatenate([points_xy, apart_xy, extra_xy, given_xy[required]])
    count = len(xy) - len(required)
    candidates = Candidates(
        xy,
        capacity=np.concatenate(
            [np.full(count, problem.free_capacity), problem.candidates.capacity[required]]
        ),
        role=np.repeat([Role.OPTIONAL, Role.REQUIRED], [count, len(required)]),
        geographic=problem.points.geographic,
    )
    return replace(problem, candidates=candidates, free_placement=False)


def _positions_in(variant: Problem, problem: Problem, plan: Plan) -> Ints:
    """A plan's sites among the variant's candidates, the last p of which they are."""
    free = plan.sites == FREE
    first = len(variant.candidates) - problem.site_count
    return first + np.where(
        free, np.cumsum(free) - 1, free.sum() + np.searchsorted(problem.required, plan.sites)
    )


def search_capacitated(run: Run, params: AutoParams, earlier_xy: Floats) -> bool:
    """Search until the run ends or stalls, and say whether it stalled."""
    relaxed = NearestSiteSearch(run, earlier_xy, may_stall=params.stop_when_stalled)
    for share in FREE_CAPACITIES.relaxed_shares:
        stalled = relaxed.improve(share)
        if not relaxed.fits:
            break
        if stalled:
            return True

    # Further candidates slow the discrete solver, but a maximum distance may need them from the outset.
    extra_xy = relaxed.site_xy[: 0 if run.problem.max_distance is None else None]
    share = float(np.interp(run.problem.n, FREE_CAPACITIES.first_share_points, FREE_CAPACITIES.first_shares))
    search_on_candidates(run, params, extra_xy, share, resume=run.start is not None)
    _centre_sites(run, relaxed.space)
    return _refine(run, params, relaxed)


def _refine(run: Run, params: AutoParams, relaxed: NearestSiteSearch) -> bool:
    """Let the discrete solver choose among ever new places. A fruitless pass doubles the next one."""
    earlier: list[Floats] = []
    idle, length = 0, FREE_CAPACITIES.pass_share
    while not run.should_stop():
        if idle >= FREE_CAPACITIES.patience and params.stop_when_stalled:
            return True
        before, cost = run.best, run.best_cost
        extra_xy = np.concatenate([relaxed.site_xy, *earlier, _places_near_sites(run)])
        share = 1.0 if before is None else run.spent + length
        thorough = search_on_candidates(run, params, extra_xy, share, resume=True)
        _centre_sites(run, relaxed.space)
        if run.best_cost >= cost * (1 - STALLING.progress):
            idle, length = idle + thorough, min(2 * length, 1.0)
        elif before is not None:
            idle, earlier = 0, [*earlier, before.site_xy][-FREE_CAPACITIES.kept_passes :]
            length = FREE_CAPACITIES.pass_share if thorough else length
    return False


def _places_near_sites(run: Run) -> Floats:
    """Places a little way from the sites towards their members, where a changed cluster's centre may lie."""
    problem, plan = run.problem, run.best
    if plan is None:
        return np.empty((0, 2))
    members = run.rng.integers(
        problem.n, size=min(FREE_CAPACITIES.trial_places * problem.site_count, 2 * problem.n)
    )
    sites = problem.to_plane(plan.site_xy)[plan.assignment[members]]
    steps = run.rng.uniform(0.05, 0.5, (len(members), 1)) * (problem.plane.points[members] - sites)
    return problem.from_plane(sites + steps)


def _centre_sites(run: Run, space: Space) -> None:
    """Move each free site of the best plan to the best place for its members. The loads stay as they are."""
    problem, plan = run.problem, run.best
    if plan is None:
        return
    order = np.argsort(plan.sites == FREE, kind="stable")
    owner, fixed = np.argsort(order)[plan.assignment], len(problem.required)
    sites = lift(problem, space.metric, plan.site_xy[order])
    layout = new_layout(space, sites, new_flag(), fixed=fixed, owner=owner)
    locate(layout, EXACT)
    site_xy = lower(problem, space, sites_of(layout), owner)
    site_xy[:fixed] = plan.site_xy[order[:fixed]]
    if run.offer_free(site_xy, owner, plan.sites[order]):
        run.step_best(STAGE, "Each site moves to the best place for the points that it serves.")
