"""The stages of a covering search without capacities, in which each point goes to its nearest site."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.covering.demand import Demand
from cpmp_core.algorithms.auto.covering.full_cover import FewestSearch, LongestSearch
from cpmp_core.algorithms.auto.covering.load_bounds import bound_radius
from cpmp_core.algorithms.auto.covering.partial_cover import CoverageSearch, ShareSearch
from cpmp_core.algorithms.auto.covering.polish import polish
from cpmp_core.algorithms.auto.covering.reach import central_sites, reach_everyone
from cpmp_core.algorithms.auto.covering.rounds import CoverSearch, Setting, ask_exact, drive
from cpmp_core.algorithms.auto.covering.tuning import CENTRES, LIMITS, SCHEDULE
from cpmp_core.algorithms.auto.earlier_plan import as_candidates, kept_sites
from cpmp_core.algorithms.auto.first_plan import offer_rough_plan
from cpmp_core.algorithms.auto.median.tuning import SIZES
from cpmp_core.distances import Metric
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import StopReason
from cpmp_core.util.arrays import Bools, Floats, Ints

_STEPS = {
    Goal.COVERAGE: ("Reaching more", "Sites were moved, and more of the demand is within reach."),
    Goal.FEWEST_SITES: ("Closing sites", "Sites were closed, and the others moved to reach enough again."),
    Goal.LONGEST: ("Shortening the longest trip", "Sites were moved to cover everyone at a smaller radius."),
}


class _Served(NamedTuple):
    chosen: Ints
    needed: Bools  # the points that the goal's own stage must keep within the maximum distance
    binds_all_plans: bool  # every plan that serves as much serves these, so that bounds may rely on it


def search_nearest(setting: Setting) -> StopReason | None:
    """First serve everyone or, for longest, as much as can be. Then pursue the goal, and break ties."""
    run, siting, problem = setting.run, setting.siting, setting.siting.problem
    chosen = _first_sites(setting)
    offer_rough_plan(run)
    if run.start is not None:
        siting.offer(run, chosen, "Start", "The earlier plan.")
    if problem.allow_unserved and problem.goal.needs_within:
        search = _search_for_goal(setting, _Served(chosen, np.zeros(problem.n, np.bool_), True))
    elif problem.allow_unserved and problem.has_forbidden_pairs:
        search = _search_for_goal(setting, _serve_most(setting, chosen))
    elif problem.has_forbidden_pairs and problem.p is not None:
        search = reach_everyone(setting, chosen)
        if search.value > problem.reach:
            return None
        if problem.goal is Goal.COVERAGE:
            siting.offer(run, search.best, "First plan", "Everyone has a site near enough.")
            search = _search_for_goal(setting, _Served(search.best, np.ones(problem.n, np.bool_), True))
        else:
            _report_bounds(setting, search)
    else:
        search = _search_for_goal(
            setting, _Served(chosen, np.full(problem.n, problem.has_forbidden_pairs), True)
        )
    stage, label = _STEPS[problem.goal]
    siting.offer(run, search.best, "First plan", "Sites were added where they do most for the goal.")
    search.on_choice = partial(siting.offer, run, stage=stage, label=label)
    leaves_some_out = problem.serves_most_first and run.best is not None and run.best.unserved > 0
    with run.holding_back(SCHEDULE.radius_bound_share * leaves_some_out):
        reason = drive(search) or run.stop_reason()
    if leaves_some_out:  # the search has kept to one choice of served points
        bound_radius(run, siting, run.remaining / 2)
        ask_exact(setting)
    if run.best is not None:
        polish(run, siting, setting.thread_pool)
    if reason is None and run.is_past(SCHEDULE.search_share):
        return StopReason.TIME_LIMIT
    return reason


def _first_sites(setting: Setting) -> Ints:
    earlier, siting = setting.run.start, setting.siting
    problem = siting.problem
    if earlier is None:
        covers_all = not problem.allow_unserved and (
            problem.goal is Goal.LONGEST or problem.has_forbidden_pairs
        )
        is_large = problem.n >= SIZES.large_problem and isinstance(problem.distance, Metric)
        may_centre = (
            covers_all and is_large and 0 < siting.most <= CENTRES.max_sites and problem.p is not None
        )
        return central_sites(siting) if may_centre else np.empty(0, np.int64)
    return siting.chosen_among((as_candidates if problem.p is None else kept_sites)(problem, earlier))


def _serve_most(setting: Setting, chosen: Ints) -> _Served:
    """Where points may stay unserved, that is the goal coverage at the maximum distance."""
    run, siting, problem = setting.run, setting.siting, setting.siting.problem
    weight = problem.points.weight
    reachable = (weight > 0) & (siting.shortest <= problem.reach)
    run.raise_unserved_bound(float(weight[~reachable].sum()))
    chosen = _search_roughly(setting, np.full(problem.n, problem.reach), chosen)
    search = CoverageSearch(setting, Demand(siting, problem.reach, np.zeros(problem.n, np.bool_)), chosen)
    search.on_bound = run.raise_unserved_bound
    search.on_choice = partial(siting.offer, run, stage="Serving more", label="Less demand is unserved.")
    search.on_bound(search.bound)
    search.on_choice(search.best)
    drive(search, SCHEDULE.serving_share, lambda: run.spent >= SCHEDULE.serving_share)
    served = reachable & (siting.lengths(search.best) <= problem.reach)
    return _Served(search.best, served, bool((served == reachable).all()))


def _search_roughly(setting: Setting, limits: Floats, chosen: Ints) -> Ints:
    """Where few sites reach far, a move changes so many pairs that merged points find far better sites."""
    run, siting, problem = setting.run, setting.siting, setting.siting.problem
    points = np.flatnonzero((problem.points.weight > 0) & (siting.to_required > limits))
    pairs = siting.finder.estimate(points, limits[points], siting.optional)
    is_dense = max(LIMITS.dense_per_point * len(points), 4 * LIMITS.rough) < pairs <= LIMITS.exact
    if not (is_dense and isinstance(problem.distance, Metric)):
        return chosen
    search = CoverageSearch(
        setting, Demand(siting, limits, np.zeros(problem.n, np.bool_), is_rough=True), chosen
    )
    search.on_choice = partial(
        siting.offer, run, stage="Coarse map", label="Sites were moved on a coarser map."
    )
    search.on_choice(search.best)
    last = run.iterations + SCHEDULE.rough_rounds
    drive(search, 1.0, lambda: run.spent >= SCHEDULE.rough_share or run.iterations >= last, with_proof=False)
    if run.best is None or not np.isin(search.best, run.best.sites).all():
        return search.best
    polish(run, siting, setting.thread_pool)
    return siting.chosen_among(run.best.sites)


def _search_for_goal(setting: Setting, served: _Served) -> CoverSearch:
    siting, problem = setting.siting, setting.siting.problem
    has_weight, (chosen, needed, binds) = problem.points.weight > 0, served
    search: CoverSearch
    if problem.goal is Goal.LONGEST:
        search = LongestSearch(setting, chosen, needed if problem.has_forbidden_pairs else has_weight)
        if not binds:
            return search
    elif problem.goal is Goal.FEWEST_SITES and problem.target_share == 1:
        limits = np.where(
            has_weight, np.minimum(problem.radii, problem.reach), np.where(needed, problem.reach, np.inf)
        )
        search = FewestSearch(setting, chosen, limits)
    else:
        limits = np.minimum(problem.radii, problem.reach)
        if problem.goal is Goal.COVERAGE and not needed.any():
            chosen = _search_roughly(setting, limits, chosen)
        demand = Demand(siting, limits, needed)
        search = (CoverageSearch if problem.goal is Goal.COVERAGE else ShareSearch)(setting, demand, chosen)
    _report_bounds(setting, search)
    return search


def _report_bounds(setting: Setting, search: CoverSearch) -> None:
    run, problem = setting.run, setting.siting.problem
    if run.wants_bound:
        required = len(problem.required) if problem.goal is Goal.FEWEST_SITES else 0
        search.on_bound = lambda bound: run.raise_bound(min(bound, search.value) + required)
        search.on_bound(search.bound)
