"""Curves whose points are plans, and open on a click."""

from functools import partial

import altair as alt
import streamlit as st

from cpmp_core import Plan, Problem
from cpmp_core.util import round_figure
from cpmp_ui.charts import ACCENT
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import decision_of, run_name
from cpmp_ui.plan.state import show_request
from cpmp_ui.session import workspace

_CLICKED = "plan.curve.clicked"
_PICK = "pick"


def usual_distance(question: Question, share: float) -> float:
    """A distance to offer: the question's own, or the one within which the shown plan has this share."""
    run, usual = question.run_on_map, 20.0
    if run is not None and run.problem.unit == question.unit:
        usual = round_figure(decision_of(run).metrics.percentile(share))
    return float(question.request.within or usual)


def clickable_curve(base: alt.Chart, field: str, tooltip: list[alt.Tooltip]) -> list[alt.Chart]:
    """A line and its dots. A click on a dot reports its value of `field`."""
    dots = base.mark_circle(color=ACCENT, size=130, opacity=1, cursor="pointer").encode(tooltip=tooltip)
    return [base.mark_line(color=ACCENT), dots.add_params(alt.selection_point(_PICK, fields=[field]))]


def show_curve(layers: list[alt.Chart], *, key: str, height: int = 280) -> None:
    st.altair_chart(
        alt.layer(*layers), width="stretch", height=height, key=key, on_select=partial(_note_click, key)
    )


def clicked_value() -> int | None:
    """The value of the point that has just been clicked. It is told once."""
    return st.session_state.pop(_CLICKED, None)


def open_plan(problem: Problem, plan: Plan, credit: str) -> None:
    """Put a plan on the map, and its question into the controls."""
    ws = workspace()
    run = next((run for run in ws.runs if run.plan is plan), None)
    ws.show(run or ws.add_run(run_name(problem, plan), problem, plan, credit))
    if plan.request is not None:
        show_request(plan.request, problem.unit)
    st.toast("The plan is on the map above.")
    st.rerun()


def _note_click(key: str) -> None:
    if picked := st.session_state[key]["selection"].get(_PICK):
        st.session_state[_CLICKED] = int(next(iter(picked[0].values())))
