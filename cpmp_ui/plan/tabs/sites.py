"""The shown plan's sites: what each serves and costs, and how much it matters."""

import streamlit as st

from cpmp_core.study import Tables
from cpmp_ui.plan.decision import decision_of
from cpmp_ui.plan.making_today import MAKE_TODAY, make_today
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import same_places
from cpmp_ui.plan.tabs.frames import show_table


def sites_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        st.caption("Once there is a plan, this lists its sites and their loads.")
        return
    decision, unit = decision_of(run), run.problem.unit
    tables = Tables(decision)
    if closures := tables.closures:
        st.markdown("**Sites that close**")
        show_table(closures, unit)
        st.markdown("**Sites of the plan**")
    show_table(tables.sites, unit)
    problem = question.posed.problem
    if problem is not None and same_places(problem, run.problem) and not run.problem.free_placement:
        st.button(
            MAKE_TODAY,
            icon=":material/push_pin:",
            help="Take this plan as the network that exists, and then ask which sites to add, close or move.",
            on_click=make_today,
            args=[question, run],
        )
    if options := tables.options:
        st.markdown("**How much each site matters**")
        show_table(options, unit)
        st.caption(tables.options_note)
