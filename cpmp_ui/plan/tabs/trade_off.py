"""What fairness costs: the average trip against the longest, or against the share within reach."""

from dataclasses import dataclass, field
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import Dataset, Goal, Problem, Request
from cpmp_core.request import wording_of
from cpmp_core.study import distance_noun, format_distance, format_reach, format_share, weight_noun
from cpmp_core.trade_off import TradeOffPoint, efficient_points, trade_off
from cpmp_ui.forms import bounded_number, collected_faults
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.tabs.plan_curves import (
    clickable_curve,
    clicked_value,
    open_plan,
    show_curve,
    usual_distance,
)
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal, with_unit

_JOB = "plan.trade_off"
_POINTS = 7
_AGAINST = {Goal.LONGEST.value: "The longest trip", Goal.COVERAGE.value: "The share within reach"}


@dataclass(eq=False)
class _Curve:
    asked: Question
    against: Goal
    points: list[TradeOffPoint] = field(default_factory=list)


def trade_off_tab(question: Question) -> None:
    ws, problem = workspace(), question.problem
    st.caption(
        "The plan with the shortest average is seldom the fairest. See what each step towards fairness adds "
        "to it."
    )
    if problem is None or problem.p is None or problem.has_fixed_sites or problem.free_placement:
        st.info(_obstacle(problem))
        return
    job = ws.jobs.get(_JOB)
    active = job is not None and job.active
    with st.container(horizontal=True, vertical_alignment="bottom"), collected_faults() as faults:
        key = keep(f"{_JOB}.against", Goal.LONGEST.value)
        against = Goal(st.selectbox("Average against", _AGAINST, format_func=_AGAINST.__getitem__, key=key))
        within = None
        if against is Goal.COVERAGE:
            key = keep(f"{_JOB}.within.{problem.name}.{problem.unit}", usual_distance(question, 0.75))
            within = bounded_number(with_unit("Within", literal(problem.unit)), 0, None, step=1.0, key=key)
        seconds = bounded_number("Seconds each", 0.1, 3600, step=1.0, key=keep(f"{_JOB}.seconds", 2.0))
        if st.button("Draw the curve", type="primary", disabled=active or bool(faults)) and not faults:
            request = question.request.with_goal(Goal.AVERAGE, within=within, target_share=1.0)
            _start(question, request.problem(question.dataset), against, seconds)
            st.rerun()
    if (curve := ws.store.get(_JOB)) is None:
        return
    if _rules(curve.asked) != _rules(question):
        st.markdown(":orange-badge[Out of date: the data or the settings have changed]")
    job_status(job, live=lambda: _results(curve))
    if not active:
        _results(curve)


def _obstacle(problem: Problem | None) -> str:
    if problem is None:
        return "First settle what is said above the map."
    if problem.p is None:
        goal = wording_of(Goal.AVERAGE).label()
        return f"This needs a fixed number of sites. Choose the **Goal** {goal}, and set one."
    if problem.free_placement:
        return "This chooses among candidates. Switch off **Place sites anywhere** under Distance and limits."
    return "No site is left to choose. Under **What is to be opened?**, ask to add, close or move some."


def _rules(question: Question) -> tuple[Request, Dataset]:
    """Without what opening one of the curve's plans changes."""
    request = question.request.with_goal(Goal.AVERAGE, max_distance=None, within=None, target_share=1.0)
    return request, question.dataset


def _start(question: Question, problem: Problem, against: Goal, seconds: float) -> None:
    workspace().store[_JOB] = curve = _Curve(question, against)

    def work(job: Job) -> None:
        limits: dict[str, Any] = {"points": _POINTS, "seed": question.method.seed, "threads": job.threads}
        for point in trade_off(problem, against, time_limit=seconds, observer=JobObserver(job), **limits):
            point.plan.trace.steps = []  # so many replays would fill the memory
            curve.points = [*curve.points, point]
            job.report(f"Solved {len(curve.points)} of {_POINTS}", len(curve.points) / _POINTS)

    workspace().start(_JOB, work, title="Drawing the curve")


def _results(curve: _Curve) -> None:
    if not (points := efficient_points(curve.points, curve.against)):
        return
    problem, is_longest = points[0].problem, curve.against is Goal.LONGEST
    noun, within = distance_noun(problem), format_reach(problem.within or 0, problem)
    title = (
        with_unit(f"Longest {noun}", problem.unit)
        if is_longest
        else f"Share of {weight_noun(problem)} within {within}"
    )
    st.markdown(literal(_finding(points, is_longest=is_longest)))
    table = pd.DataFrame(
        [
            {"Plan": index, "Average": x.average, "Fairness": x.longest if is_longest else x.share}
            for index, x in enumerate(points)
        ]
    )
    scale = alt.Scale(zero=False, padding=20, nice=False)
    axis = alt.Axis(format=",~r" if is_longest else "~%", tickCount=8)
    base = alt.Chart(table).encode(
        x=alt.X("Fairness:Q", title=title, scale=scale, axis=axis),
        y=alt.Y("Average:Q", title=with_unit(f"Average {noun}", problem.unit), scale=scale),
    )
    tooltip = [
        alt.Tooltip("Average:Q", format=",.4~r"),
        alt.Tooltip("Fairness:Q", title=title, format=",.4~r" if is_longest else ".1%"),
    ]
    show_curve(
        clickable_curve(base, "Plan", tooltip), key=f"{_JOB}.{id(curve)}.{len(curve.points)}", height=340
    )
    st.caption(
        "Click any point to open its plan. These are the best plans found; the curve itself is not proven."
    )
    if (index := clicked_value()) is not None and index < len(points):
        open_plan(points[index].problem, points[index].plan, curve.asked.dataset.credit)


def _finding(points: list[TradeOffPoint], *, is_longest: bool) -> str:
    if len(points) == 1:
        return "So far one plan is best in both respects."
    quickest, fairest = min(points, key=lambda x: x.average), max(points, key=lambda x: x.average)
    unit = quickest.problem.unit
    before, after = (
        format_distance(x.longest, unit) if is_longest else format_share(x.share or 0)
        for x in (quickest, fairest)
    )
    gain = "Shortening the longest trip" if is_longest else "Raising the share within reach"
    averages = f"{format_distance(quickest.average, unit)} to {format_distance(fairest.average, unit)}"
    return f"{gain} from {before} to {after} raises the average from {averages}."
