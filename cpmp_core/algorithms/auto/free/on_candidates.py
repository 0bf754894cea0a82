"""The discrete solver used for free placement: any list of places can be its candidates."""

import math
from dataclasses import replace

import numpy as np

from cpmp_core.algorithms.auto.discrete import search_discrete
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.auto.tuning import FREE_SEARCH
from cpmp_core.model.plan import FREE, Plan, StopReason
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import HandUp, Run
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
    first = len(variant.candidates) - problem.p
    return first + np.where(
        free, np.cumsum(free) - 1, free.sum() + np.searchsorted(problem.required, plan.sites)
    )
