"""What the shown plan means for people."""

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import Problem
from cpmp_core.scenario import NamedRun
from cpmp_core.study import PlanMetrics, Tables, distance_noun, format_limit, format_share, weight_noun
from cpmp_core.util import round_figure
from cpmp_ui.charts import ACCENT
from cpmp_ui.figures import headline_figures
from cpmp_ui.plan.decision import decision_of
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result.map_view import MARK_WORST
from cpmp_ui.plan.tabs.frames import show_table
from cpmp_ui.roads_panel import straight_line_cost
from cpmp_ui.session import keep, kept
from cpmp_ui.text import literal, with_unit


def service_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        st.caption("Once there is a plan, this shows how far people have to go and who is worst served.")
        return
    decision, unit = decision_of(run), run.problem.unit
    tables = Tables(decision)
    left, right = st.container(key="plan-service").columns(2, gap="large")
    with left:
        _coverage(decision.metrics)
    with right:
        with st.container(horizontal=True, horizontal_alignment="distribute"):
            st.markdown("**Worst-served places**", width="content")
            st.toggle("Mark on the map", key=keep(MARK_WORST, False))
        show_table(tables.worst_served, unit)
    lists = {
        "Who is left out": (tables.unserved, ""),
        "Who loses most against today": (tables.losers, decision.winners_and_losers),
        "Places that sites share": (tables.divided, ""),
    }
    for heading, (columns, remark) in lists.items():
        if columns:
            st.markdown(f"**{heading}**  \n{literal(remark)}")
            show_table(columns, unit)
    straight_line_cost(run.problem, run.plan)


def chosen_within(run: NamedRun) -> float | None:
    """The distance in this tab's box, which the documents report the share within."""
    return kept(_within_key(run.problem), None)


def _within_key(problem: Problem) -> str:
    return f"plan.within.{problem.name}.{problem.unit}"


def _coverage(metrics: PlanMetrics) -> None:
    problem = metrics.problem
    st.markdown("**Who is within reach?**")
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        within = problem.within
        if within is None:
            key = keep(_within_key(problem), round_figure(metrics.percentile(0.75)))
            label = with_unit("Within", literal(problem.unit))
            within = st.number_input(label, min_value=0.0, step=1.0, format="%g", key=key)
        st.metric(
            literal(f"Within {format_limit(within, problem.unit)}"),
            format_share(metrics.share_within(within)),
        )
        inequality = headline_figures(metrics)[-1]
        st.metric(inequality.label, inequality.value, help=inequality.meaning)
    distances, shares = metrics.coverage_curve()
    title = with_unit(distance_noun(problem).capitalize(), problem.unit)
    curve = (
        alt.Chart(pd.DataFrame({"Within": distances, "Share": shares}), height=290)
        .mark_area(color=ACCENT, opacity=0.2, line={"color": ACCENT}, interpolate="step-after")
        .encode(
            x=alt.X("Within:Q", title=title, axis=alt.Axis(tickCount=8)),
            y=alt.Y(
                "Share:Q", title=f"Share of {weight_noun(problem)}", axis=alt.Axis(format="%", tickCount=5)
            ),
            tooltip=[alt.Tooltip("Within:Q", format=",.3~r"), alt.Tooltip("Share:Q", format=".1%")],
        )
    )
    chosen = alt.Chart(pd.DataFrame({"Within": [min(within, metrics.longest)]}))
    st.altair_chart(
        curve + chosen.mark_rule(color="gray", strokeDash=[4, 4]).encode(x="Within:Q"), width="stretch"
    )
