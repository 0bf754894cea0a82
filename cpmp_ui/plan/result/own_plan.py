"""The line under the map: how to edit it, or what to do with a plan of one's own."""

from collections.abc import Callable

import streamlit as st

from cpmp_core import CpmpError
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.scenario import NamedRun
from cpmp_core.study import BY_HAND, compare_plans
from cpmp_ui.plan.decision import decision_of
from cpmp_ui.plan.edits import can_add
from cpmp_ui.plan.moving import ORIGIN, is_draft, start_rating
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import GOOD_ENOUGH, Method, start_solving
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import for_page, literal

_REFUSAL = "plan.refusal"


def attempt(edit: Callable[[], object]) -> None:
    """Make an edit that the map has asked for. If it is refused, the line under the map says why."""
    try:
        edit()
    except CpmpError as error:
        workspace().store[_REFUSAL] = str(error)


def own_plan_bar(question: Question, run: NamedRun | None, *, solving: bool) -> None:
    if refusal := workspace().store.pop(_REFUSAL, None):
        st.toast(f"Nothing was changed. {for_page(refusal)}", icon=":material/block:", duration="long")
    if solving:
        return
    if run is None or run.plan.algorithm != BY_HAND:
        hints = [] if run is None else ["Drag a site to move it."]
        if can_add():
            hints.append("Click an empty spot to add a candidate.")
        st.caption(" ".join([*hints, "Click a place to require or exclude a site there."]))
        return
    with st.container(horizontal=True, gap="xsmall"):
        _buttons(question, run)
    if text := _standing(run):
        st.markdown(text)


def _buttons(question: Question, run: NamedRun) -> None:
    method = Method(DEFAULT_ALGORITHM, {"gap": GOOD_ENOUGH}, question.method.time_limit, question.method.seed)
    if is_draft(run) and st.button(
        "Keep this plan", icon=":material/bookmark:", help="Until it is kept, the next move replaces it."
    ):
        workspace().rename_run(run, "My plan")
        st.rerun()
    if st.button("How far from the best?", help="Search for the best plan, and leave this one on the map."):
        start_rating(run, method)
        st.rerun()
    if st.button("Improve it", icon=":material/auto_fix_high:", help="Let the solver go on from this plan."):
        start_solving(run.problem, method, run.credit, start=run.plan)
        st.rerun()


def _standing(run: NamedRun) -> str:
    if finding := decision_of(run).against_best:
        return f"**{literal(finding)}**"
    latest, origin = workspace().store.get(ORIGIN, (None, None))
    if latest is not run.plan:
        return ""
    change = memo(
        "plan.moved", run.plan, lambda: compare_plans(origin.problem, origin.plan, run.problem, run.plan)
    )
    return f"**Against the plan before:** {literal(change.sentence)}"
