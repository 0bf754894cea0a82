"""Finding the shortest maximum distance that works, for one that was refused."""

from dataclasses import replace

import streamlit as st

from cpmp_core import Goal, Problem, get_algorithm, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.study import format_limit
from cpmp_core.util import rounded_up
from cpmp_ui.job_status import show_failure
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.controls import Request
from cpmp_ui.plan.inputs.problem_spec import ProblemSpec, pose
from cpmp_ui.plan.inputs.settings import change
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import literal

LABEL = "Use the shortest limit that works"
_JOB = "plan.shortest_limit"
_SECONDS = 3.0


def shortest_limit_button(request: Request) -> None:
    """The search runs only on a click, since the page checks its problem at every change of a control."""
    ws, spec = workspace(), request.problem_spec
    problem = memo("plan.unlimited", spec, lambda: _longest_trip_problem(spec))
    if problem is None or not st.button(LABEL, help="A search of a few seconds finds it, and enters it."):
        return

    def work(job: Job) -> float:
        plan = solve(problem, time_limit=_SECONDS, threads=job.threads, observer=JobObserver(job))
        return rounded_up(plan.objective)

    job = ws.start(_JOB, work, title="Searching for the shortest limit")
    with st.spinner(f"{job.title}…"):
        job.wait()
    if job.result is None:
        show_failure(job)
        return
    with ws.undoable(LABEL):
        change(max_distance=job.result)
    limit = literal(format_limit(job.result, problem.unit))
    st.toast(f"The shortest limit found to work is {limit}. Press **Solve**.", duration="long")
    st.rerun()


def _longest_trip_problem(spec: ProblemSpec) -> Problem | None:
    """The same sites and rules under the goal longest; None if that goal cannot take them."""
    if spec.count is None:
        return None
    problem, error = pose(replace(spec.with_goal(Goal.LONGEST), max_distance=None))
    return None if problem is None or error or get_algorithm(DEFAULT_ALGORITHM).refusal(problem) else problem
