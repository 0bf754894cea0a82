"""The main part of the page: headline, menus, map and side figures. It refreshes while a solve runs."""

from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st

from cpmp_core import CpmpError, Dataset, Plan, Problem
from cpmp_core.model import Feature, Progress
from cpmp_core.scenario import NamedRun, dump_scenario, load_scenario
from cpmp_core.study import Decision, PlanMetrics, measure, weight_heading
from cpmp_core.util import Floats
from cpmp_core.writers import EXPORTS, export
from cpmp_ui.charts import cost_curve, goal_curve
from cpmp_ui.data_panel.uploads import current_upload
from cpmp_ui.downloads import download_button, hand_over_files
from cpmp_ui.figures import Figure, headline_figures
from cpmp_ui.job_status import REFRESH_SECONDS
from cpmp_ui.jobs import Job
from cpmp_ui.plan.edits import added_candidates, edits_of
from cpmp_ui.plan.examples import example_buttons
from cpmp_ui.plan.own_plan import own_plan_bar
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result.map_view import colouring_control, live_map, preview_map, result_map
from cpmp_ui.plan.result.selection import selection_card, town_search
from cpmp_ui.plan.result.verdict import headline, notices, rests_on
from cpmp_ui.plan.scenarios import file_stem, open_scenario, scenario_name, scenario_of
from cpmp_ui.plan.solving import Live, decision_of
from cpmp_ui.plan.state import widget
from cpmp_ui.plan.study import study_of
from cpmp_ui.player import site_rgb
from cpmp_ui.report import html_report
from cpmp_ui.saving.panel import saved_work, saving_notices
from cpmp_ui.session import rerun_from_timer, workspace
from cpmp_ui.text import amount, for_page, literal

_OPENED = "plan.scenarios_opened"
_SHOW_RESULT = Path(__file__).parents[2] / "assets" / "show_result.js"
_MAX_BARS = 200
_STEPS = """
1. **Choose the places** to serve: built-in data, or a spreadsheet of your own.
2. **Choose a goal**, and say how many sites to open.
3. **Solve**, then click any place on the map to require or exclude a site there.
"""


def _downloads(run: NamedRun | None) -> None:
    """Each file is made only when it is asked for."""
    with st.popover("Download", icon=":material/download:", disabled=run is None):
        if run is None:
            return
        title = st.text_input("Title", placeholder=decision_of(run).default_title, **widget("title"))
        labels: dict[str, Any] = {"title": title, "credit": run.credit, "study": study_of(run)}
        st.caption(_study_contents(study_of(run)))
        stem = file_stem(title or run.name)
        report = partial(html_report, run.problem, run.plan, **labels)
        download_button("Report to read or print (HTML)", report, f"{stem}.html", "text/html")
        for key, kind in EXPORTS.items():
            content = partial(export, key, run.problem, run.plan, **labels)
            name = stem + kind.suffix
            download_button(kind.title, content, name, kind.mime, kind.refusal(run.problem))


def _study_contents(study: Decision) -> str:
    """Cases belong to one plan, so a new plan would go out without them unless the user is told."""
    groups = ", ".join(literal(grouping.title) for grouping in study.by) or "none chosen"
    cases = "not tried on this plan" if study.what_if is None else "included"
    return f"**For whom?** {groups}  \n**What if?** {cases}"


def _scenario_menu(question: Question) -> None:
    ws = workspace()
    with st.popover("Scenario", icon=":material/folder_open:"):
        st.caption("One file with the data, the settings and every saved plan. It opens on any machine.")
        content = partial(dump_scenario, scenario_of(ws, question))
        download_button("Save scenario", content, scenario_name(question.dataset), "application/zip")
        saved_work()
        file = st.file_uploader("Open a scenario", key=f"plan.scenario.{ws.store.get(_OPENED, 0)}")
        if file is None:
            return
        try:
            scenario = load_scenario(file.getvalue())
        except CpmpError as error:
            st.error(for_page(error))
        else:
            with ws.undoable(f"Open {file.name}"):
                open_scenario(scenario)
            ws.store[_OPENED] = ws.store.get(_OPENED, 0) + 1
            st.rerun()


def _data_figures(dataset: Dataset) -> None:
    points = dataset.points
    _figures(
        [
            Figure("Places", amount(len(points)), "The points to be served."),
            Figure(
                weight_heading(points.unit or "total weight"),
                amount(points.weight.sum()),
                "The people, or whatever the places count.",
            ),
        ]
    )
    with st.container(border=True):
        st.markdown("**How it works**\n" + _STEPS)
        if not workspace().runs and current_upload() is None:
            example_buttons()


def plan_figures(problem: Problem, plan: Plan, curve: Sequence[Progress]) -> None:
    metrics = measure(problem, plan)
    _figures(headline_figures(metrics)[:4])
    with st.container(gap="xsmall"):
        is_contested = Feature.COMPETITORS in problem.features and not problem.capacitated
        st.markdown("**Won by each site**" if is_contested else "**Load of each site**")
        st.html(_load_bars(metrics, metrics.heads.catchments if is_contested else metrics.loads))
    if curve and not problem.has_fixed_sites:
        with st.container(gap="xsmall"):
            title, curve = goal_curve(problem, curve)
            st.markdown(
                f"**{literal(title)} while searching**", help="No plan can be better than the lower bound."
            )
            chart = cost_curve({"": curve}, title=None, height=215)
            st.altair_chart(chart, width="stretch")


def _figures(figures: list[Figure]) -> None:
    with st.container(key="plan-figures", horizontal=True):
        for figure in figures:
            st.metric(figure.label, literal(figure.value), help=figure.meaning)


def _load_bars(metrics: PlanMetrics, loads: Floats) -> str:
    """The fullest sites first, in their colours on the map. Without capacities, against the largest load."""
    limited = np.isfinite(metrics.capacities)
    shares = np.where(limited, metrics.load_shares, loads / (loads.max() or 1.0))
    colours = site_rgb(metrics.problem, metrics.plan)
    rows = []
    for site in np.argsort(-shares, kind="stable")[:_MAX_BARS]:
        name, load = escape(metrics.site_names[site]), amount(loads[site])
        rows.append(
            f'<div title="{name}: {load}"><span>{name}</span>'
            f'<i><i style="width: {shares[site]:.1%}; background: rgb{colours[site]}"></i></i>'
            f"<span>{f'{100 * shares[site]:.0f} %' if limited[site] else load}</span></div>"
        )
    if len(shares) > _MAX_BARS:
        rows.append(f"<p>{len(shares) - _MAX_BARS:,} more under Sites</p>")
    return f'<div class="load-bars" tabindex="0">{"".join(rows)}</div>'


def stage(question: Question, job: Job | None) -> None:
    """`job` is the solve that was active when the page began to draw, if any."""
    drawn_for = _edited_on_map(question)

    @st.fragment(run_every=REFRESH_SECONDS if job else None)
    def draw() -> None:
        if job and not job.active:
            rerun_from_timer()
        if _edited_on_map(question) != drawn_for:
            st.rerun()
        _draw(question, job)
        hand_over_files()

    draw()
    with st.container(key="plan-script"):
        st.components.v2.component("cpmp_show_result", js=_SHOW_RESULT.read_text(encoding="utf-8"))()


def _edited_on_map(question: Question) -> tuple[object, ...]:
    """What a click or a move can change. The rest of the page depends on it too."""
    ws = workspace()
    return edits_of(question.dataset), added_candidates(), ws.shown, len(ws.undo_steps)


def _draw(question: Question, job: Job | None) -> None:
    """Every state fills the same containers, so that the browser keeps its map."""
    run = question.run_on_map
    live: Live | None = job.partial if job else None
    with st.container(key="plan-top", horizontal=True, vertical_alignment="center"):
        with st.container(key="plan-headline", gap=None):
            headline(question, run, job)
        if job is None:
            with st.container(key="plan-files", horizontal=True, width="content"):
                _undo_button()
                _downloads(run)
                _scenario_menu(question)
    with st.container(key="plan-notices"):
        saving_notices()
        notices(question, run, job)
    left, right = st.container(key="plan-stage").columns([3, 1])
    with left.container(key="plan-map"):
        plan: Plan | None = live.observer.plan if live else None
        if live and (plan or live.observer.step):
            live_map(question, live, plan)
        elif run:
            result_map(question, run, solving=job is not None)
        else:
            preview_map(question)
        with st.container():
            selection_card(question, run, solving=job is not None)
        with st.container(key="plan-town-search"):
            town_search(question.dataset, solving=job is not None)
        with st.container(key="plan-own", gap="xsmall"):
            own_plan_bar(question, run, solving=job is not None)
    with right.container(key="plan-side"):
        if live and plan:
            plan_figures(live.problem, plan, live.observer.curve)
        elif run:
            colouring_control()
            plan_figures(run.problem, run.plan, run.plan.trace.curve)
        else:
            _data_figures(question.dataset)

    with st.container(key="plan-rests-on"):
        rests_on(question, run)


def _undo_button() -> None:
    ws = workspace()
    if ws.undo_steps and st.button("Undo", icon=":material/undo:", help=literal(ws.undo_steps[-1].label)):
        ws.undo()
        st.rerun()
