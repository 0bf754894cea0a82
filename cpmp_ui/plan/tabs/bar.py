"""The tabs under the map, of which only the open one is drawn, and the list of saved plans."""

import streamlit as st

from cpmp_core import Goal
from cpmp_core.scenario import NamedRun
from cpmp_core.study import summary_sentence
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.tabs.candidates import candidates_tab
from cpmp_ui.plan.tabs.curves import sweep_tab, trade_off_tab
from cpmp_ui.plan.tabs.details import costs_tab, service_tab, sites_tab
from cpmp_ui.plan.tabs.questions import for_whom_tab, what_if_tab, who_moves_tab
from cpmp_ui.session import keep, kept, workspace
from cpmp_ui.text import literal

_PER_PAGE = 8


def runs_tab(question: Question) -> None:
    runs = workspace().runs[::-1]
    if not runs:
        st.caption(
            "Every plan that you make is kept here under a name, and can be compared on the Compare page."
        )
        return
    first = 0
    if len(runs) > _PER_PAGE:
        pages = range(1, (len(runs) - 1) // _PER_PAGE + 2)
        first = (st.selectbox("Page", pages, key=keep("plan.runs_page", 1), width=120) - 1) * _PER_PAGE
    on_map = question.run_on_map
    for run in runs[first : first + _PER_PAGE]:
        _row(run, on_map=run is on_map)
    st.page_link("pages/compare.py", label="Compare plans side by side", icon=":material/compare:")


def _row(run: NamedRun, *, on_map: bool) -> None:
    ws, key = workspace(), f"plan.run.{id(run.plan)}.{run.name}"

    def rename() -> None:
        ws.rename_run(run, st.session_state[key])

    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.text_input(
            "Name",
            run.name,
            key=key,
            label_visibility="collapsed",
            width=280,
            on_change=rename,
        )
        st.caption(literal(summary_sentence(run.problem, run.plan)), width="stretch")
        st.button(
            "Shown" if on_map else "Show", key=f"{key}.show", disabled=on_map, on_click=ws.show, args=[run]
        )
        st.button("Delete", key=f"{key}.delete", type="tertiary", on_click=ws.remove_run, args=[run])


_TABS = {
    "Service": service_tab,
    "Sites": sites_tab,
    "Costs": costs_tab,
    "For whom?": for_whom_tab,
    "What if?": what_if_tab,
    "Who moves": who_moves_tab,
    "Candidates": candidates_tab,
    "How many sites?": sweep_tab,
    "Trade-off": trade_off_tab,
    "Saved plans": runs_tab,
}


def details(question: Question) -> None:
    shown, run = dict(_TABS), question.run_on_map
    if run is None or run.problem.points.served_by is None or not len(run.problem.today):
        del shown["Who moves"]
    if run is None or run.problem.goal is not Goal.COST:
        del shown["Costs"]
    if kept("plan.tab", "Service") not in shown:
        workspace().set("plan.tab", "Service")
    tabs = st.tabs(list(shown), key=keep("plan.tab", "Service"), on_change="rerun")
    for tab, draw in zip(tabs, shown.values(), strict=True):
        if tab.open:
            with tab:
                draw(question)
