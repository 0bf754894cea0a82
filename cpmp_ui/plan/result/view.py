"""The main part of the page: headline, map and side figures. It refreshes by itself while a solve runs."""

from pathlib import Path

import streamlit as st

from cpmp_core import Plan
from cpmp_ui.job_status import REFRESH_SECONDS
from cpmp_ui.jobs import Job
from cpmp_ui.plan.edits import added_candidates, edits_of
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result import headline, notices, side_figures
from cpmp_ui.plan.result.files import downloads, scenario_menu
from cpmp_ui.plan.result.map_view import colouring_control, live_map, preview_map, result_map
from cpmp_ui.plan.result.own_plan import own_plan_bar
from cpmp_ui.plan.result.selection import selection_card
from cpmp_ui.plan.result.town_search import town_search
from cpmp_ui.plan.solving import Live
from cpmp_ui.saving.panel import saving_notices
from cpmp_ui.session import rerun_from_timer, workspace
from cpmp_ui.text import literal

_SHOW_RESULT = Path(__file__).parents[2] / "assets" / "show_result.js"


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
            headline.headline(question, run, job)
        if job is None:
            with st.container(key="plan-files", horizontal=True, width="content"):
                _undo_button()
                downloads(run)
                scenario_menu(question)
    with st.container(key="plan-notices"):
        saving_notices()
        notices.notices(question, run, job)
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
            side_figures.plan_figures(live.problem, plan, live.observer.curve)
        elif run:
            colouring_control()
            side_figures.plan_figures(run.problem, run.plan, run.plan.trace.curve)
        else:
            side_figures.data_figures(question.dataset)

    with st.container(key="plan-rests-on"):
        notices.rests_on(question, run)


def _undo_button() -> None:
    ws = workspace()
    if ws.undo_steps and st.button("Undo", icon=":material/undo:", help=literal(ws.undo_steps[-1].label)):
        ws.undo()
        st.rerun()
