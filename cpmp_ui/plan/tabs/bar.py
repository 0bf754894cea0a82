"""The tabs under the map. Only the open one is drawn."""

import streamlit as st

from cpmp_ui.plan.question import Question
from cpmp_ui.plan.tabs.candidates import candidates_tab
from cpmp_ui.plan.tabs.runs import runs_tab
from cpmp_ui.plan.tabs.service import service_tab
from cpmp_ui.plan.tabs.sites import sites_tab
from cpmp_ui.plan.tabs.sweep import sweep_tab
from cpmp_ui.plan.tabs.trade_off import trade_off_tab
from cpmp_ui.session import keep

_TABS = {
    "Service": service_tab,
    "Sites": sites_tab,
    "Candidates": candidates_tab,
    "How many sites?": sweep_tab,
    "Trade-off": trade_off_tab,
    "Saved plans": runs_tab,
}


def details(question: Question) -> None:
    tabs = st.tabs(list(_TABS), key=keep("plan.tab", "Service"), on_change="rerun")
    for tab, draw in zip(tabs, _TABS.values(), strict=True):
        if tab.open:
            with tab:
                draw(question)
