"""Today's network: the service that it gives, and how far that is from the best."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.model.checker import checked_score, usable
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import SITE_COSTS
from cpmp_core.model.plan import FREE, UNSERVED, Plan, Shares
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import format_gap, format_weight
from cpmp_core.solve import solve
from cpmp_core.study.by_hand import farthest_served
from cpmp_core.study.figures import PlanMetrics, measure, result_phrase
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import CpmpError, InvalidPlanError
from cpmp_core.util.wording import listing, lower_first

AGAINST_BEST = "Against the best"  # the label of a fact
_ASSIGNING_ITERATIONS, _ASSIGNING_SECONDS = 30, 5.0
_UNPROMISED_ITERATIONS, _UNPROMISED_SECONDS = 100, 3.0


class Baseline(NamedTuple):
    """Today's figures, and a sentence on how places were assigned to get them.

    Where they come from the real allocation, `reallocated` has those of the best one to the same sites.
    """

    metrics: PlanMetrics
    assumption: str
    reallocated: PlanMetrics | None = None


def baseline(problem: Problem) -> Baseline:
    """Today's sites serving the points. Rules for new plans, such as least loads, do not apply.

    Where the plan may leave those beyond a maximum distance unserved, they count as unserved today too.
    Only what a known allocation costs stays as it is, since that money is really spent.
    """
    role = np.maximum(problem.candidates.role, Role.EXCLUDED)  # competitors stay what they are
    role[problem.today] = Role.REQUIRED
    is_real, goal = problem.points.served_by is not None, problem.goal
    # An unknown allocation is taken to keep trips short. A known one is set against the best for the goal.
    keeps_goal = is_real or goal is Goal.COST or Feature.COMPETITORS in problem.features
    keeps_limit = problem.allow_unserved and not (is_real and goal is Goal.COST)
    today = problem.with_goal(
        (Goal.COVERAGE if goal.needs_within else goal) if keeps_goal else Goal.AVERAGE,
        p=len(problem.today),
        candidates=replace(problem.candidates, role=role, min_load=None),
        target_share=1.0,
        free_placement=False,
        max_distance=problem.max_distance if keeps_limit else None,
        **dict.fromkeys(["min_sites", "max_sites", "max_closures"]),
        **({} if is_real else {"reassign_cost": None}),
    )
    best = _best_allocation(today)
    return _real_allocation(today, best.metrics) if is_real else best


def _best_allocation(today: Problem) -> Baseline:
    """The nearest site stands in for an unknown allocation. Against a known one, costs count too."""
    if today.points.served_by is None or today.features.isdisjoint(SITE_COSTS):
        with suppress(InvalidPlanError):
            return Baseline(
                at_nearest(today), "Today's figures send everyone to the nearest of today's sites."
            )
    try:
        plan = solve(
            today, time_limit=_ASSIGNING_SECONDS, max_iterations=_ASSIGNING_ITERATIONS, threads=1, bound=False
        )
    except CpmpError:
        return Baseline(
            at_nearest(without_load_limits(today)),
            "No way was found to serve everyone within the capacities of today's sites, so today's figures "
            "ignore the capacities and send everyone to the nearest site.",
        )
    return Baseline(
        measure(today, plan), "Today's figures use the best assignment found within the capacities."
    )


def _real_allocation(today: Problem, reallocated: PlanMetrics) -> Baseline:
    """What happens today is a fact, so it need not keep the capacities."""
    sites, everyone, names = today.required, np.arange(today.n), today.points.names
    is_known = np.isin(today.served_by, sites)
    assignment = np.where(is_known, np.searchsorted(sites, today.served_by), today.nearest(sites)[0][:, 0])
    away = today.distances(everyone, sites[assignment])
    has_no_way, is_too_far = np.isinf(away), np.isfinite(away) & (away > today.reach)
    metrics = _measured(without_load_limits(today), np.where(has_no_way | is_too_far, UNSERVED, assignment))
    doubts = {
        "No site of today is named for these, so they count as going to the nearest": names[~is_known],
        "The distances have no way from these to their site, so they count as unserved": names[has_no_way],
        "These are beyond the maximum distance from their site, so they count as unserved": names[is_too_far],
        "Above their capacity": metrics.site_names[metrics.loads > usable(today.candidates.capacity[sites])],
    }
    notes = [f"{doubt}: {listing(those, len(those))}." for doubt, those in doubts.items() if len(those)]
    assumption = " ".join(["Today's figures send each place to the site that really serves it.", *notes])
    return Baseline(metrics, assumption, reallocated)


def movers(today: PlanMetrics, later: PlanMetrics) -> tuple[Shares, Floats]:
    """The flows of a later plan that end at another site than today's, and their distances."""
    flows, before = later.flows, today.plan.assignment[later.flows.point]
    site_of = np.append(later.problem.site_of, FREE)
    moves = (site_of[later.plan.sites[flows.site]] != site_of[today.plan.sites[before]]) & (
        before != UNSERVED
    )
    return Shares(*(part[moves] for part in flows)), later.flow_distances[moves]


def without_promise(problem: Problem, plan: Plan) -> PlanMetrics:
    """The best plan that a brief search from this one finds where no share must be within reach."""
    free = replace(problem, target_share=1.0)
    with suppress(CpmpError):
        found = solve(
            free,
            start=plan,
            time_limit=_UNPROMISED_SECONDS,
            max_iterations=_UNPROMISED_ITERATIONS,
            threads=1,
            bound=False,
        )
        if found.objective < plan.objective * (1 - 1e-9) or found.unserved < plan.unserved:
            return measure(free, found)
    return measure(free, plan)


def without_load_limits(problem: Problem) -> Problem:
    return replace(problem, candidates=problem.candidates.with_amounts(capacity=np.inf, min_load=0))


def at_nearest(fixed: Problem) -> PlanMetrics:
    """Everyone at the nearest required site, or unserved. Raises `InvalidPlanError` for a wrong load."""
    found, lengths = fixed.nearest(fixed.required)
    return _measured(fixed, np.where(lengths[:, 0] <= farthest_served(fixed), found[:, 0], UNSERVED))


def _measured(fixed: Problem, assignment: Ints) -> PlanMetrics:
    if (assignment == UNSERVED).any():
        fixed = replace(fixed, allow_unserved=True)
    sites, site_xy = fixed.required, fixed.positions.candidates[fixed.required]
    score = checked_score(fixed, sites, site_xy, assignment)
    return measure(fixed, Plan(sites, site_xy, assignment, score.objective, unserved=score.unserved))


def rate_against_best(
    evaluated: Problem, plan: Plan, free: Problem, **options: Any
) -> tuple[Problem, Plan | None]:
    """Compare a network whose sites were given with the best of as many sites.

    Parameters
    ----------
    evaluated, plan
        The problem with its sites fixed, and its plan.
    free
        The same problem with the choice of sites left open.
    **options
        For `solve`.

    Returns
    -------
    Problem
        `evaluated`, with the finding among its facts, so that every export states it.
    Plan or None
        The best plan found for `free`; None if it has no other sites to choose, or no plan was found.
    """

    def stating(finding: str) -> Problem:
        return replace(evaluated, provenance=evaluated.provenance.with_fact(AGAINST_BEST, finding))

    if free.has_fixed_sites:
        return stating("there are no other candidates to compare these sites with"), None
    try:
        best = solve(free, start=plan, **options)
    except CpmpError:
        return stating("no other plan was found to compare these sites with"), None
    return stating(_finding(plan, free, best)), best


def _finding(plan: Plan, free: Problem, best: Plan) -> str:
    sites = f"{len(plan.sites):,}" + (" that keeps the required sites" if len(free.required) else "")
    if best.objective >= plan.objective * (1 - 1e-9) and best.unserved >= plan.unserved:
        if best.status == "optimal":
            return f"no other choice of {sites} does better, and that is proven"
        room = "" if best.gap is None else f", and none can gain more than {format_gap(best.gap)}"
        return f"no better choice of {sites} was found{room}"
    result = result_phrase(free, best)
    above = ""
    if best.objective > 0 and free.goal is not Goal.COVERAGE:
        above = f"; these sites are {100 * (plan.objective / best.objective - 1):,.1f} % above that"
    if best.unserved != plan.unserved:
        above = f", and leaves {format_weight(best.unserved, free) if best.unserved else 'none'} unserved"
    found = "possible" if best.status == "optimal" else "found"
    return f"the best {found} choice of {sites} gives {lower_first(result)}{above}"
