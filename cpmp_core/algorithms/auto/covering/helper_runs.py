"""Runs on variants of a problem, whose plans and bounds are handed up to the problem's own run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cpmp_core.algorithms.auto.covering.rounds import Setting
from cpmp_core.algorithms.auto.covering.tuning import LOADS
from cpmp_core.algorithms.registry import get_algorithm
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Step
from cpmp_core.running.run import HandUp, Run
from cpmp_core.util.errors import SolverError


def hand_up_to(
    run: Run,
    stage: str,
    label: str,
    *,
    shares_bounds: bool = False,
    lift: Callable[[Plan], Plan] = lambda plan: plan,
) -> HandUp:
    """Offers each plan of a helper run to this one, and records the better ones as steps."""

    def take(plan: Plan) -> None:
        plan = lift(plan)
        if run.offer(plan.sites, plan.assignment):
            run.step_best(stage, label)

    def show(step: Step) -> None:
        if step.sites is not None:
            run.step(stage, label, sites=step.sites)

    return HandUp(run, take, shares_bounds=shares_bounds, show=show)


def helper_run(problem: Problem, share: float, observer: HandUp, start: Plan | None) -> Run:
    part = observer.run.part(problem, share, observer)
    part.start, part.wants_bound = start, observer.run.wants_bound
    return part


def search_with(name: str, part: Run, params: Any = None) -> StopReason | None:
    algorithm = get_algorithm(name)
    return algorithm.search(part, params or algorithm.params())


def as_average(problem: Problem, p: int, **changes: Any) -> Problem:
    return replace(problem, goal=Goal.AVERAGE, p=p, target_share=1.0, **changes)


def ask_exact(setting: Setting) -> None:
    """Let the exact method go on from the best plan, if the problem is small."""
    run, problem = setting.run, setting.siting.problem
    is_small = problem.n * len(problem.allowed) <= LOADS.max_exact_pairs[not run.is_timed]
    if not (setting.params.use_mip and is_small) or run.is_proven or run.interrupted():
        return
    hand_up = hand_up_to(
        run, "Exact model", "An integer programme has found a better plan.", shares_bounds=True
    )
    part = helper_run(problem, LOADS.exact_share, hand_up, None)
    if run.best is not None:
        part.offer(run.best.sites, run.best.assignment)
    with suppress(SolverError):  # the search does without a back end that fails
        search_with("exact", part)
    run.raise_unserved_bound(part.unserved_bound or 0.0)
