"""Which runs are compared, their names, and what their objectives measure."""

import streamlit as st

from cpmp_core import Plan, Problem
from cpmp_core.model import Progress
from cpmp_core.request import wording_of
from cpmp_core.scenario import NamedRun
from cpmp_ui.charts import goal_curve
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal

FIRST, SECOND, CHOSEN, MANAGED = "compare.first", "compare.second", "compare.chosen", "compare.managed"
MAX_PRESELECTED = 8  # as many as the charts have colours


def select_pair(runs: list[NamedRun]) -> tuple[NamedRun, NamedRun] | None:
    """The two runs on the maps. With a single run, it is both."""
    _follow(runs)
    if not runs:
        return None
    by_name = {run.name: run for run in runs}
    first = st.selectbox("First plan", list(by_name), key=keep(FIRST, runs[0].name))
    second = st.selectbox("Second plan", list(by_name), key=keep(SECOND, runs[-1].name))
    return by_name[first], by_name[second]


def select_runs(runs: list[NamedRun]) -> list[NamedRun]:
    """The runs in the table and the charts."""
    chosen = st.pills(
        "Runs in the table and the charts",
        [run.name for run in runs],
        selection_mode="multi",
        format_func=literal,
        key=keep(CHOSEN, []),
        label_visibility="collapsed",
        wrap=True,
    )
    return [run for run in runs if run.name in chosen]


def manage_runs(runs: list[NamedRun]) -> None:
    if not runs:
        return
    ws, by_name = workspace(), {run.name: run for run in runs}
    with st.expander("Rename, open or delete a run"):
        run = by_name[st.selectbox("Run", list(by_name), key=keep(MANAGED, runs[-1].name))]
        field = f"compare.name.{run.name}"
        st.text_input("Name", run.name, max_chars=80, key=field, on_change=_rename, args=[run, field])
        with st.container(horizontal=True):
            if st.button("Open", icon=":material/map:", help="Show it on the Plan page, with its replay."):
                ws.show(run)
                st.switch_page("pages/plan.py")
            st.button("Delete", icon=":material/delete:", on_click=ws.remove_run, args=[run])


def _follow(runs: list[NamedRun]) -> None:
    """Show new runs as they arrive, and let go of those that are gone."""
    ws, names = workspace(), [run.name for run in runs]
    seen = ws.store.get("compare.seen", set())
    new = [name for name in names if name not in seen]
    ws.store["compare.seen"] = set(names)
    if not runs or seen == set(names):
        return
    if new:
        for key, name in [(FIRST, names[-2:][0]), (SECOND, names[-1]), (MANAGED, names[-1])]:
            ws.set(key, name)
    for key, partner in [(SECOND, FIRST), (FIRST, SECOND), (MANAGED, MANAGED)]:
        if ws.settings.get(key) not in names:
            ws.set(key, ([name for name in names if name != ws.settings.get(partner)] or names)[-1])
    earlier = [name for name in ws.settings.get(CHOSEN, []) if name in names]
    ws.set(CHOSEN, [*earlier, *new][-max(MAX_PRESELECTED, len(earlier)) :])


def _rename(run: NamedRun, field: str) -> None:
    ws = workspace()
    name = ws.rename_run(run, st.session_state[field]).name
    ws.store["compare.seen"] = ws.store["compare.seen"] - {run.name} | {name}
    for key in (FIRST, SECOND, MANAGED):
        if ws.settings.get(key) == run.name:
            ws.set(key, name)
    ws.set(CHOSEN, [name if other == run.name else other for other in ws.settings.get(CHOSEN, [])])


def run_quantity(problem: Problem) -> str:
    """The title of the goal's axis, with the numbers that give it its meaning."""
    return wording_of(problem.goal).quantity(problem)


def run_curve(problem: Problem, plan: Plan) -> list[Progress]:
    """The run's best value and bound in that quantity, carried on to the run's end."""
    end = Progress(plan.seconds, plan.objective, plan.lower_bound)
    return goal_curve(problem, [*plan.trace.curve, end])[1]
