"""The left column: data, goal, capacity, the folds, and Solve."""

from dataclasses import replace
from typing import Any

import streamlit as st

from cpmp_core import Goal, Problem, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.model import capacity_for_load
from cpmp_ui.data_panel import data_panel
from cpmp_ui.forms import algorithm_select, params_form
from cpmp_ui.plan.controls.adoption import adopt
from cpmp_ui.plan.controls.goal import goal_controls
from cpmp_ui.plan.controls.limits import capacity_controls, limit_controls
from cpmp_ui.plan.controls.request import Request
from cpmp_ui.plan.controls.units import miles_toggle
from cpmp_ui.plan.inputs.added import with_added
from cpmp_ui.plan.inputs.edits import edits_of
from cpmp_ui.plan.inputs.problem_spec import ProblemSpec, pose, site_counts
from cpmp_ui.plan.inputs.settings import PARAMS, CapacityRule, widget
from cpmp_ui.plan.solving import GOOD_ENOUGH, Method, active_solve
from cpmp_ui.roads_panel import distance_panel
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import amount, literal

SOMALA = "somala-mm"


def controls() -> Request:
    """Draw the controls, and return what they ask for."""
    with st.container(key="plan-controls"):
        st.subheader("Who is to be served?", anchor=False)
        dataset = data_panel()
        adopt(dataset)
        st.subheader("What is to be opened?", anchor=False)
        basics = st.container(key="plan-basics")
        with st.expander("Distance and limits", icon=":material/route:"):
            choice = distance_panel(with_added(dataset))
            dataset, distance = choice.dataset, choice.distance
            bare = memo("plan.unasked", (dataset, distance), lambda: dataset.problem(1, distance=distance))
            if miles := miles_toggle(bare):
                bare = memo("plan.unasked_in_miles", bare, lambda: replace(bare, miles=True))
            limits: dict[str, Any] = {**limit_controls(bare), "miles": miles}
        with basics:
            edits = edits_of(dataset)
            goal = goal_controls(
                bare, dataset, memo("plan.counts", (dataset, edits), lambda: site_counts(dataset, edits))
            )
            capacity = capacity_controls(dataset, has_count=goal["count"] is not None)
            spec = ProblemSpec(dataset=dataset, distance=distance, edits=edits, **goal, **capacity, **limits)
            posed = memo("plan.posed", spec, lambda: pose(spec))
            _explain_capacity(spec, posed.problem)
        request = Request(spec, posed, _method(), _blocker(spec, choice.blocker))
        workspace().dataset, workspace().problem = dataset, request.problem
        _solve_buttons(request)
        return request


def _explain_capacity(spec: ProblemSpec, problem: Problem | None) -> None:
    if problem is None:
        return
    notes = []
    if spec.capacity_rule is CapacityRule.LOAD:
        limit = capacity_for_load(problem.points, problem.p, spec.capacity / 100)
        notes.append(f"Each site can serve up to {amount(limit)}.")
    if split := dict(problem.provenance.facts).get("Split"):
        notes.append(f"Split: {literal(split)}.")
    if notes:
        st.caption(" ".join(notes))


def _blocker(spec: ProblemSpec, of_distance: str) -> str:
    """As Markdown."""
    if of_distance:
        return f"{literal(of_distance)} See **Distance and limits**."
    if spec.goal_options.get("opening_cost") == 0:
        return (
            "Enter the **Cost of opening a site**, or load candidates with a cost column under **Your "
            "files**."
        )
    return ""


def _method() -> Method:
    with st.expander("Algorithm and time", icon=":material/tune:"):
        workspace().settings.setdefault(f"{PARAMS}.{DEFAULT_ALGORITHM}.gap", GOOD_ENOUGH)
        entry = algorithm_select(key="plan.algorithm")
        left, right = st.columns(2)
        time_limit = left.number_input("Time limit (s)", step=5.0, format="%g", **widget("time_limit"))
        seed = right.number_input("Seed", **widget("seed"))
        warm = entry.supports.start_plan and st.toggle("Start from the last plan", **widget("warm_start"))
        return Method(entry.name, params_form(entry, key=PARAMS), time_limit, seed, warm)


def _solve_buttons(request: Request) -> None:
    problem, method = request.problem, request.method
    busy = active_solve() is not None
    with st.container(key="plan-solve"):
        if st.button("Solve", type="primary", width="stretch", disabled=busy or not request.is_solvable):
            request.solve()
            st.rerun()
    if method.algorithm == SOMALA or request.problem_spec.goal is not Goal.AVERAGE:
        return
    refusal = None if problem is None else get_algorithm(SOMALA).refusal(problem)
    explanation = refusal or "Solve with SomAla, and replay how a self-organising map unfolds into a plan."
    if st.button(
        "Watch SomAla",
        key="plan-watch",
        icon=":material/animation:",
        width="stretch",
        disabled=busy or problem is None or bool(refusal),
        help=explanation,
    ):
        request.solve(Method(SOMALA, {}, method.time_limit, method.seed))
        st.rerun()
