"""The tabs on the shown plan: what it means for people, and what each of its sites does."""

import math
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core.model import capacity_for_load
from cpmp_core.scenario import NamedRun
from cpmp_core.study import (
    Column,
    PlanMetrics,
    Section,
    Sections,
    distance_noun,
    format_reach,
    format_share,
    weight_noun,
)
from cpmp_core.util import round_figure
from cpmp_ui.charts import ACCENT
from cpmp_ui.figures import headline_figures
from cpmp_ui.plan.edits import (
    Added,
    added_candidates,
    can_add,
    edit_sites,
    edited_data,
    new_candidate,
    position_of,
    set_added,
)
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result.map_view import MARK_WORST
from cpmp_ui.plan.solving import decision_of, same_places
from cpmp_ui.plan.state import CapacityRule, Task, change
from cpmp_ui.plan.study import study_of, within_key
from cpmp_ui.roads_panel import straight_line_cost
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal, with_unit

MAKE_TODAY = "Make these today's sites"
_MAX_BARS = 3  # columns of them; more would not fit


def show_sections(sections: list[Section], unit: str) -> None:
    for section in sections:
        if section.columns or section.finding:
            st.markdown(f"**{literal(section.heading)}**  \n{literal(section.finding)}")
        if section.columns:
            show_table(section.columns, unit)
        if section.columns and section.note:
            st.caption(literal(section.note))


def show_table(columns: list[Column], unit: str) -> None:
    table, formats = pd.DataFrame(), dict[str, Any]()
    for heading, kind, values in columns:
        name = with_unit(heading, unit) if kind == "distance" else heading
        name += " " if name in table else ""  # a group's heading is the user's, and may be one of ours
        table[name] = list(map(_percent, values) if kind == "share" else values)
        if kind == "share" and sum(column.kind == "share" for column in columns) > _MAX_BARS:
            formats[name] = st.column_config.NumberColumn(format="%.1f %%")
        elif kind == "share":
            formats[name] = st.column_config.ProgressColumn(format="%.1f %%", max_value=100, color=ACCENT)
        elif kind != "text":
            formats[name] = st.column_config.NumberColumn(format=_number_format(table[name]))
    st.dataframe(table, hide_index=True, column_config=formats, placeholder="")


def _percent(share: float) -> float:
    """As in the documents, only none comes out as 0, and only all as 100."""
    return min(max(100 * share, 0.1), 99.9) if 0 < share < 1 else 100 * share


def _number_format(values: pd.Series) -> str:
    if values.max() >= 1000 or (values.dropna() % 1 == 0).all():
        return "%,.0f"
    return "%.1f" if values.max() >= 10 else "%.2f" if values.max() >= 1 else "%.3g"


def service_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        st.caption("Once there is a plan, this shows how far people have to go and who is worst served.")
        return
    decision, unit = decision_of(run), run.problem.unit
    tables = Sections(decision)
    left, right = st.container(key="plan-service").columns(2, gap="large")
    with left:
        _coverage(decision.people)
    with right:
        with st.container(horizontal=True, horizontal_alignment="distribute"):
            st.markdown("**Worst-served places**", width="content")
            st.toggle("Mark on the map", key=keep(MARK_WORST, False))
        place, *others = tables.worst_served  # long names push the last column out of sight
        show_table([place, *sorted(others, key=lambda column: column.kind == "text")], unit)
    sections = [
        *tables.promise,
        *tables.competitors,
        Section("Who is left out", tables.unserved),
        Section("Who loses most against today", tables.losers, decision.winners_and_losers),
        Section("Places that sites share", tables.divided),
    ]
    show_sections(sections, unit)
    straight_line_cost(run.problem, run.plan)


def _coverage(metrics: PlanMetrics) -> None:
    problem = metrics.problem
    st.markdown("**Who is within reach?**")
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        within = problem.within
        if within is None:
            key = keep(within_key(problem), round_figure(metrics.percentile(0.75)))
            label = with_unit("Within", literal(problem.unit))
            within = st.number_input(label, min_value=0.0, step=1.0, format="%g", key=key)
        st.metric(
            literal(f"Within {format_reach(within, problem)}"),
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


def make_today(question: Question, run: NamedRun) -> None:
    """Mark the run's sites, and no others, as today's, in one step that can be undone."""
    dataset, request = question.dataset, question.request
    before = request.sites(dataset)
    with workspace().undoable(MAKE_TODAY):
        if before.today is not None:
            edit_sites(before.ids[before.today], today=False)
        edit_sites(site_ids := _one_candidate_each(run), today=True)
        change(task=Task.ADD)
        if request.load is not None:  # under which each added site would shrink today's
            capacity = capacity_for_load(dataset.points, len(run.plan.sites), request.load)
            change(capacity_rule=CapacityRule.NUMBER, capacity=capacity)
    if len(site_ids) < len(run.plan.sites):
        st.toast(
            "With distances from a table, sites in one split place count as one, so today has "
            f"{len(site_ids):,}, not {len(run.plan.sites):,}. Give that one its whole capacity under "
            "**Candidates**.",
            duration="long",
        )


def _one_candidate_each(run: NamedRun) -> list[str]:
    """The sites' ids. The data has a split city only once, so its further sites are added as candidates."""
    places, rows = edited_data().sites, added_candidates()
    site_ids: list[str] = []
    further: list[Added] = []
    for site_id, xy in zip(run.problem.candidates.ids[run.plan.sites], run.plan.site_xy, strict=True):
        if (position := position_of(places, site_id)) is None:
            continue
        if (whole := str(places.ids[position])) not in site_ids:
            site_ids.append(whole)
        elif can_add():
            row, number = new_candidate(xy, like=whole), 2
            while any(row.id == other.id for other in [*rows, *further]):  # an id is made of the coordinates
                row, number = row._replace(x=math.nextafter(row.x, 0 if row.x > 0 else 1)), number + 1
            further.append(row._replace(name=f"{places.names[position]}, site {number}", dragged=False))
    if further:
        set_added([*rows, *further], MAKE_TODAY)
    return [*site_ids, *(row.id for row in further)]


def costs_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        return
    sections = Sections(decision_of(run))
    show_sections([sections.costs, *sections.promise, *sections.supply], run.problem.unit)


def sites_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        st.caption("Once there is a plan, this lists its sites and their loads.")
        return
    decision, unit = study_of(run), run.problem.unit
    tables = Sections(decision)
    sites = Section("Sites of the plan", tables.sites, decision.catchments)
    show_sections([Section("Sites that close", tables.closures), sites], unit)
    problem = question.posed.problem
    if problem is not None and same_places(problem, run.problem) and not run.problem.free_placement:
        st.button(
            MAKE_TODAY,
            icon=":material/push_pin:",
            help="Take this plan as the network that exists, and then ask which sites to add, close or move.",
            on_click=make_today,
            args=[question, run],
        )
    options = Section("How much each site matters", tables.options, note=tables.options_note)
    show_sections([*tables.territories, options], unit)
