"""The Plan page's solve, as a background job, and what the page shares of its result."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import streamlit as st

from cpmp_core import Goal, Plan, Problem, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM, warm_up
from cpmp_core.model import FREE, Feature, Step
from cpmp_core.scenario import NamedRun
from cpmp_core.study import (
    Decision,
    compare_plans,
    proof_phrase,
    rate_against_best,
    result_phrase,
    same_problem,
)
from cpmp_core.util import counted, lower_first
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.preparation import PREPARATION
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import literal

SOLVE_JOB = "plan.solve"
GOOD_ENOUGH = 0.001  # the proven gap at which the page is done
PREDECESSOR = "plan.predecessor"  # the newest plan, and the run on the map before its solve or its first move
_WATCHED = "plan.watched"
_OPENING_STEPS = 100  # enough for SomAla's map and rounds; all are packed again at each refresh
# A small problem is mostly done this soon, and drawing the search on the way would only hold up its plan.
_MAX_QUICK_POINTS, _QUICK_SECONDS = 2500, 2.0


class Method(NamedTuple):
    """How to solve."""

    algorithm: str
    params: Mapping[str, Any]
    time_limit: float
    seed: int
    warm_start: bool = False
    is_watched: bool = False  # the map plays its steps as they come


class Watcher(JobObserver):
    """Keeps a search's opening steps and its latest, which the map plays under the name `token`."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.token = uuid4().hex
        self.steps: list[Step] = []

    def on_step(self, step: Step) -> None:
        super().on_step(step)
        self.steps = [*self.steps[:_OPENING_STEPS], step]


class Live(NamedTuple):
    """What a running solve shows of itself, as its job's `partial`."""

    problem: Problem
    credit: str
    time_limit: float
    observer: JobObserver
    is_asked: bool = True  # False for the search that an evaluation is measured against


@st.cache_resource(show_spinner=False)
def preload_solver() -> None:
    """Load the default solver while the first visitor is still looking around."""
    if st.context.headers:  # there is a browser, and so a server that lives on
        threading.Thread(target=_load_solver, daemon=True).start()


def _load_solver() -> None:
    PREPARATION.wait_for_default()
    warm_up(DEFAULT_ALGORITHM, frozenset({Feature.CAPACITIES}))


def start_solving(
    problem: Problem,
    method: Method,
    credit: str,
    *,
    start: Plan | None = None,
    rated_against: Problem | None = None,
) -> None:
    """When the job ends, its plan is kept as a run and shown.

    `rated_against` is the problem with the choice of sites left open. Its plan is kept too.
    """
    ws = workspace()
    before = ws.shown if ws.shown is not None and _extends(problem, ws.shown.problem) else None
    start = start or (_start_plan(before, problem) if method.warm_start else None)

    def work(job: Job) -> None:
        observer = Watcher(job) if method.is_watched else JobObserver(job)
        job.partial = live = Live(problem, credit, method.time_limit, observer)
        plan = solve(
            problem,
            method.algorithm,
            params=method.params,
            time_limit=method.time_limit,
            seed=method.seed,
            threads=job.threads,
            start=start,
            observer=live.observer,
        )
        solved = problem
        if rated_against is not None and not job.stopped:
            job.partial = live = Live(rated_against, credit, method.time_limit, JobObserver(job), False)
            limits = {"time_limit": method.time_limit, "seed": method.seed, "threads": job.threads}
            params = method.params if method.algorithm == DEFAULT_ALGORITHM else None
            solved, best = rate_against_best(
                problem, plan, rated_against, params=params, observer=live.observer, **limits
            )
            if best is not None:
                ws.add_run(run_name(rated_against, best), rated_against, best, credit)
        ws.store[PREDECESSOR] = plan, before
        if isinstance(observer, Watcher):
            ws.store[_WATCHED] = plan, observer.token
        ws.show(ws.add_run(run_name(solved, plan), solved, plan, credit))

    job = ws.start(SOLVE_JOB, work, title="Searching for the best sites")
    if method.params.get("gap") and method.algorithm == DEFAULT_ALGORITHM and problem.n <= _MAX_QUICK_POINTS:
        with st.spinner(f"{job.title}…"):
            job.wait(_QUICK_SECONDS)
    _await_first_plan(job)


def watch_token(plan: Plan) -> str | None:
    """The name under which the map has been playing the search for this plan, if it was watched."""
    watched, token = workspace().store.get(_WATCHED, (None, None))
    return token if watched is plan else None


def against_predecessor(run: NamedRun) -> str:
    """In Markdown, how the newest plan differs from the one that it began with. Empty for any other."""
    plan, before = workspace().store.get(PREDECESSOR, (None, None))
    if plan is not run.plan or before is None:
        return ""
    change = memo("plan.change", plan, lambda: compare_plans(before.problem, before.plan, run.problem, plan))
    return f"**Against the plan before:** {literal(change.sentence)}"


def active_solve() -> Job | None:
    job = workspace().jobs.get(SOLVE_JOB)
    return job if job is not None and job.active else None


def report_progress(job: Job) -> None:
    """Bring a solve's message and bar up to date."""
    live: Live | None = job.partial
    if live is None or (elapsed := live.observer.elapsed) is None:
        return
    plan, found = live.observer.plan, "Looking for a first plan"
    if plan is not None:
        result = result_phrase(live.problem, plan)
        caption = "Best so far" if live.is_asked else "For comparison, the best with as many sites"
        found = f"{caption}: {lower_first(result)}"
        if not live.problem.free_placement:
            found += f", {proof_phrase(live.problem, replace(plan, lower_bound=live.observer.bound))}"
    job.report(f"{found} · {elapsed:.0f} of {live.time_limit:g} s", elapsed / live.time_limit)


def _await_first_plan(job: Job) -> None:
    """It mostly comes at once, and the page can then show it without waiting for its next refresh."""
    for _ in range(12):
        if job.wait(0.05) or (job.partial is not None and job.partial.observer.plan is not None):
            return


def run_name(problem: Problem, plan: Plan) -> str:
    sites = counted(len(plan.sites), "site")
    if problem.has_fixed_sites and len(problem.today) == len(plan.sites):
        sites = f"today's {sites}"
    goal = "" if problem.goal is Goal.AVERAGE else str(problem.goal)
    return ", ".join(filter(None, [problem.name, sites, goal, plan.algorithm]))


def same_places(first: Problem, second: Problem) -> bool:
    """Whether the two have the same points and the same candidates, in the same order."""
    return all(map(np.array_equal, first.positions, second.positions))


def _extends(problem: Problem, earlier: Problem) -> bool:
    """Whether it has the earlier one's places, and perhaps further candidates after them."""
    points, candidates = problem.positions
    return all(map(np.array_equal, (points, candidates[: len(earlier.candidates)]), earlier.positions))


def _start_plan(before: NamedRun | None, problem: Problem) -> Plan | None:
    """Solving an unchanged problem starts afresh, so that seeds and algorithms can be compared."""
    if before is None or same_problem(before.problem, problem):
        return None
    return None if FREE in before.plan.sites and not problem.free_placement else before.plan


def decision_of(run: NamedRun) -> Decision:
    return memo("plan.decision", (run.problem, run.plan), lambda: Decision(run.problem, run.plan))
