"""Today's network: the service that it gives, and how far that is from the best."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.model.checker import checked_score
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED, Plan
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import format_gap, format_weight
from cpmp_core.solve import solve
from cpmp_core.study.figures import PlanMetrics, measure, result_phrase
from cpmp_core.util.errors import CpmpError, InvalidPlanError
from cpmp_core.util.wording import lower_first

AGAINST_BEST = "Against the best"  # the label of a fact
_ASSIGNING_ITERATIONS, _ASSIGNING_SECONDS = 30, 5.0


class Baseline(NamedTuple):
    """Today's figures, and a sentence on how people were assigned to get them."""

    metrics: PlanMetrics
    assumption: str


def baseline(problem: Problem) -> Baseline:
    """Today's sites serving the points. Rules for new plans, such as a maximum distance, do not apply."""
    role = np.full(len(problem.candidates), Role.EXCLUDED)
    role[problem.today] = Role.REQUIRED
    today = Problem(
        problem.points,
        len(problem.today),
        candidates=replace(problem.candidates, role=role, min_load=None),
        distance=problem.distance,
        goal=Goal.COST if problem.goal is Goal.COST else Goal.AVERAGE,
        miles=problem.miles,
        rate=problem.rate,
        divisible=problem.divisible,
        allow_unserved=problem.allow_unserved,
        unserved_cost=problem.unserved_cost,
    )
    try:
        return _at_nearest(today, "Today's figures send everyone to the nearest of today's sites.")
    except InvalidPlanError:
        pass
    try:
        plan = solve(
            today, time_limit=_ASSIGNING_SECONDS, max_iterations=_ASSIGNING_ITERATIONS, threads=1, bound=False
        )
    except CpmpError:
        return _at_nearest(
            replace(today, capacity=np.inf),  # type: ignore[call-arg]
            "No way was found to serve everyone within the capacities of today's sites, so today's figures "
            "ignore the capacities and send everyone to the nearest site.",
        )
    return Baseline(
        measure(today, plan), "Today's figures use the best assignment found within the capacities."
    )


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
    sites = f"{len(plan.sites):,}" + " that keeps the required sites" * (len(free.required) > 0)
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


def _at_nearest(today: Problem, assumption: str) -> Baseline:
    """Raises `InvalidPlanError` if that overloads a site."""
    sites = today.required
    found, lengths = today.nearest(sites)
    assignment = np.where(np.isfinite(lengths[:, 0]), found[:, 0], UNSERVED)
    if (assignment == UNSERVED).any():
        today = replace(today, allow_unserved=True)
    site_xy = today.positions.candidates[sites]
    score = checked_score(today, sites, site_xy, assignment)
    plan = Plan(sites, site_xy, assignment, score.objective, unserved=score.unserved)
    return Baseline(measure(today, plan), assumption)
