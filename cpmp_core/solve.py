"""The one door to every algorithm."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from numbers import Integral

import numpy as np

from cpmp_core.algorithms.bounds.proof import background_bound, prepare_bounds, prove
from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.params import Params
from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM, get_algorithm
from cpmp_core.algorithms.warmup import warm_up
from cpmp_core.feasibility.checks import (
    ShareOutOfReachError,
    check_problem,
    with_best_share,
    without_unfit_sites,
)
from cpmp_core.feasibility.reach import MissedLimitError, TooFarApartError, limit_error, with_shortest_limit
from cpmp_core.model.checker import check_plan
from cpmp_core.model.features import DISCRETE_MEDIAN, Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason, proves
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.observer import Observer, SideObserver
from cpmp_core.running.run import Run
from cpmp_core.running.threads import available_cores
from cpmp_core.running.units import SearchUnits
from cpmp_core.util.errors import CpmpError, InfeasibleError, InputError, NoPlanError, UnsupportedError
from cpmp_core.util.jit import on_first_compile

DEFAULT_TIME_LIMIT = 10.0
_EXPLAINING_SECONDS = 2.0
MAX_THREADS = 1024  # each gets a copy of the search before the clock is heeded
PREPARING = "Preparing the solver. This happens once, and does not count against the time limit."


def solve(
    problem: Problem,
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    params: Params | Mapping[str, object] | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Plan | None = None,
    bound: bool = True,
    observer: Observer | None = None,
) -> Plan:
    """Find a plan, and have the checker recompute it.

    Parameters
    ----------
    problem
        What to solve.
    algorithm
        A name from `algorithm_names`.
    params
        The algorithm's parameters by name.
    time_limit
        Seconds. It defaults to 10, or to none if `max_iterations` is given.
    max_iterations, seed, threads
        The same three give the same plan. `threads` defaults to all cores.
    start
        An earlier plan to begin from. It may belong to a variant of the problem.
    bound
        Whether to compute a lower bound, within the same time limit.
    observer
        Receives plans, bounds and steps, and can stop the run.

    Returns
    -------
    Plan
        The best plan found, with its bound and its trace.

    Raises
    ------
    InputError
        Before any search: a wrong setting, a problem with no plan (`InfeasibleError`), or a feature that the
        algorithm does not honour (`UnsupportedError`).
    NoPlanError
        If the search finds no plan.
    """
    if not isinstance(problem, Problem):
        raise InputError("Only a Problem can be solved. Dataset.problem(p) makes one.")
    if not isinstance(start, Plan | None):
        raise InputError("The start must be a Plan. read_plan makes one from a file.")
    entry = get_algorithm(algorithm)
    settings = _settings(entry, params)
    check_limits(time_limit, max_iterations, seed, threads)
    briefly = partial(
        solve,
        time_limit=min(time_limit or math.inf, _EXPLAINING_SECONDS),
        max_iterations=max_iterations,
        observer=SideObserver(observer),
    )
    try:
        check_problem(problem)
    except TooFarApartError as error:
        raise _with_shortest_limit(error, problem, briefly) from None
    except ShareOutOfReachError as error:
        raise _with_best_share(error, problem, briefly) from None
    if refusal := entry.refusal(problem):
        raise UnsupportedError(refusal)
    if start is not None and not entry.supports.start_plan:
        raise UnsupportedError(f"The algorithm {entry.name} cannot start from an earlier plan. Choose auto.")

    bound = bound and not problem.free_placement
    observer = observer or Observer()
    asked, problem = problem, without_unfit_sites(problem)
    if units := SearchUnits(problem, observer) if SearchUnits.differ_from(problem) else None:
        problem, observer = units.problem, units
    announce = partial(observer.on_status, PREPARING)
    with on_first_compile(announce):
        warm_up(entry.name, problem.features, announce)
        if bound and problem.features <= DISCRETE_MEDIAN:
            prepare_bounds()
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT if max_iterations is None else math.inf
    observer.on_start()
    run = Run(
        problem, time_limit, max_iterations, int(seed), threads or available_cores(), start, observer, bound
    )
    lacks_bound = bound and not entry.brings_bound and problem.features <= DISCRETE_MEDIAN
    try:
        with background_bound(run) if lacks_bound else nullcontext():
            reason = entry.search(run, settings) or run.stop_reason() or StopReason.FINISHED
    except MissedLimitError as error:  # the search speaks of km, and perhaps of a problem without capacities
        working = error.working * asked.scale
        raise limit_error(asked, working, is_proven=isinstance(error, InfeasibleError)) from None
    except InfeasibleError as error:
        raise _with_best_share(error, asked, briefly) from None
    if run.best is None:
        raise _with_best_share(NoPlanError(_no_plan_message(problem, reason)), asked, briefly)
    plan = _finished_plan(run, entry, settings, reason)
    if units is not None:
        check_plan(asked, plan := units.plan(plan))
    return replace(plan, request=asked.request, time_limit=time_limit if time_limit < math.inf else None)


def lower_bound(problem: Problem, plan: Plan, *, time_limit: float = DEFAULT_TIME_LIMIT) -> float | None:
    """An objective below which no plan of the problem lies, computed with the help of any plan for it.

    Parameters
    ----------
    problem, plan
        A plan and the problem that it was made for.
    time_limit
        Seconds.

    Returns
    -------
    float or None
        None if the time does not suffice, or with free placement.

    Raises
    ------
    InvalidPlanError
        If the plan does not pass the checker.
    """
    check_limits(time_limit, None, 0, None)
    cost = check_plan(problem, plan)
    if problem.free_placement:
        return None
    if SearchUnits.differ_from(problem) or not problem.features <= DISCRETE_MEDIAN:  # `solve` has these
        found = solve(problem, start=plan, time_limit=time_limit)
        holds = found.lower_bound is not None and (
            not problem.serves_most_first or proves(found.unserved, plan.unserved)
        )
        return min(found.lower_bound or 0.0, cost) if holds else None
    prepare_bounds()
    run = Run(problem, time_limit)
    run.offer(plan.sites, plan.assignment)
    prove(run)
    return None if run.lower_bound is None else min(run.lower_bound, cost)


def _with_best_share(error: CpmpError, problem: Problem, briefly: Callable[[Problem], Plan]) -> CpmpError:
    """If a promise is why there is no plan, name the best share that a brief search finds."""
    if not problem.has_promise:
        return error
    role = np.minimum(problem.candidates.role, Role.EXCLUDED)  # a promise knows no competitors
    try:
        reaching = problem.with_goal(
            Goal.COVERAGE, p=problem.site_range[1], candidates=replace(problem.candidates, role=role)
        )
        plan = briefly(reaching)
    except CpmpError:
        return error
    return with_best_share(error, problem, plan)


def _with_shortest_limit(
    error: InfeasibleError, problem: Problem, briefly: Callable[[Problem], Plan]
) -> InfeasibleError:
    """Add the shortest maximum distance that a brief search for the goal longest finds to work."""
    try:
        candidates = replace(
            problem.candidates, capacity=np.full(len(problem.candidates), np.inf), min_load=None
        )
        everyone = Problem(
            replace(problem.points, weight=np.ones(problem.n)),
            problem.site_range[1],
            candidates=candidates,
            distance=problem.distance,
            goal=Goal.LONGEST,
            max_closures=problem.max_closures,
            miles=problem.miles,
            detour=None if problem.scale == 1 else problem.detour,
        )
        plan = briefly(everyone)
    except CpmpError:
        return error
    return with_shortest_limit(error, problem, plan.objective)


def _settings(entry: Algorithm, params: Params | Mapping[str, object] | None) -> Params:
    return entry.params.from_mapping(asdict(params) if isinstance(params, Params) else params or {})


def check_limits(
    time_limit: float | None, max_iterations: int | None, seed: int, threads: int | None
) -> None:
    """Raise an `InputError` for a value that `solve` would refuse."""
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"The time limit must be a finite number of seconds above 0, not {time_limit:g}.")
    for name, value, least in [
        ("iteration limit", max_iterations, 1),
        ("seed", seed, 0),
        ("thread count", threads, 1),
    ]:
        if value is not None and (not isinstance(value, Integral) or value < least):
            raise InputError(f"The {name} must be a whole number, {least} or more, not {value}.")
    if threads is not None and threads > (most := max(MAX_THREADS, available_cores())):
        raise InputError(f"The thread count must be at most {most:,}, not {threads:,}.")


def _finished_plan(run: Run, entry: Algorithm, settings: Params, reason: StopReason) -> Plan:
    assert run.best is not None
    cost = run.best.objective
    plan = replace(
        run.best, lower_bound=0.0 if cost == 0 else run.lower_bound, unserved_bound=run.unserved_bound
    )
    check_plan(run.problem, plan)
    if proves(plan.lower_bound, cost):
        plan = replace(plan, lower_bound=cost)
    run.step_best("Final plan", "The best plan found.")
    return replace(
        plan,
        seconds=run.elapsed,
        stop_reason=StopReason.OPTIMAL if plan.status == "optimal" else reason,
        algorithm=entry.name,
        seed=run.seed,
        params=asdict(settings),
        trace=run.trace,
    )


def _no_plan_message(problem: Problem, reason: StopReason) -> str:
    if reason is StopReason.STOPPED:
        return "The run was stopped before it had found a plan."
    ways = ["allow more time", "open more sites" if problem.p else "add candidates"]
    ways += ["lower the least load"] * (Feature.MIN_LOAD in problem.features)
    ways += ["raise the capacity"] * problem.capacitated
    ways += ["raise the maximum distance"] * (problem.max_distance is not None)
    return (
        "The search found no plan that keeps every constraint. That does not prove that none exists: "
        f"{', '.join(ways[:-1])} or {ways[-1]}."
    )
