"""Which runs are compared, their names, and what their objectives measure."""

import re
from collections.abc import Sequence
from typing import Any

import streamlit as st

from cpmp_core import Plan, Problem, StopReason
from cpmp_core.model import Progress
from cpmp_core.request import wording_of
from cpmp_core.scenario import NamedRun
from cpmp_ui.charts import goal_curve
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal

FIRST, SECOND, CHOSEN, MANAGED = "compare.first", "compare.second", "compare.chosen", "compare.managed"
MAX_PRESELECTED = 8  # as many as the charts tell apart
_SEEN, _TIME_LIMIT = "compare.seen", "time limit"


def select_pair(runs: list[NamedRun]) -> tuple[NamedRun, NamedRun] | None:
    """The two runs on the maps. With a single run, it is both."""
    labels = run_labels(runs)
    _follow(labels)
    if not runs:
        return None
    by_name = {run.name: run for run in runs}
    first = st.selectbox(
        "First plan", list(by_name), format_func=labels.__getitem__, key=keep(FIRST, runs[0].name)
    )
    second = st.selectbox(
        "Second plan", list(by_name), format_func=labels.__getitem__, key=keep(SECOND, runs[-1].name)
    )
    return by_name[first], by_name[second]


def select_runs(runs: list[NamedRun]) -> list[NamedRun]:
    """The runs in the table and the charts."""
    labels = run_labels(runs)
    chosen = st.pills(
        "Runs in the table and the charts",
        [run.name for run in runs],
        selection_mode="multi",
        format_func=lambda name: literal(labels[name]),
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
        label_of = run_labels(runs).__getitem__
        run = by_name[
            st.selectbox("Run", list(by_name), format_func=label_of, key=keep(MANAGED, runs[-1].name))
        ]
        field = f"compare.name.{run.name}"
        st.text_input("Name", run.name, max_chars=80, key=field, on_change=_rename, args=[run, field])
        with st.container(horizontal=True):
            if st.button("Open", icon=":material/map:", help="Show it on the Plan page, with its replay."):
                ws.show(run)
                st.switch_page("pages/plan.py")
            st.button("Delete", icon=":material/delete:", on_click=ws.remove_run, args=[run])


def _follow(labels: dict[str, str]) -> None:
    """Show new runs as they arrive, and let go of those that are gone."""
    ws, names = workspace(), list(labels)
    seen = ws.store.get(_SEEN, {})
    new = [name for name in names if name not in seen]
    ws.store[_SEEN] = labels
    if not labels or seen == labels:
        return
    if new:
        for key, name in [(FIRST, names[-2:][0]), (SECOND, names[-1]), (MANAGED, names[-1])]:
            ws.set(key, name)
    for key, partner in [(SECOND, FIRST), (FIRST, SECOND), (MANAGED, MANAGED)]:
        others, chosen = [name for name in names if name != ws.settings.get(partner)], ws.settings.get(key)
        ws.set(key, chosen if chosen in names else (others or names)[-1])  # its label may have changed
    earlier = [name for name in ws.settings.get(CHOSEN, []) if name in names]
    ws.set(CHOSEN, [*earlier, *new][-max(MAX_PRESELECTED, len(earlier)) :])


def _rename(run: NamedRun, field: str) -> None:
    ws = workspace()
    name = ws.rename_run(run, st.session_state[field]).name
    ws.store[_SEEN] = ws.store[_SEEN] | {name: ""}
    for key in (FIRST, SECOND, MANAGED):
        if ws.settings.get(key) == run.name:
            ws.set(key, name)
    ws.set(CHOSEN, [name if other == run.name else other for other in ws.settings.get(CHOSEN, [])])


def run_labels(runs: Sequence[NamedRun]) -> dict[str, str]:
    """By name, what each run is shown as.

    That is its name, the settings that tell it from other runs of its algorithm on the same data and number
    of sites, and whether it was stopped.
    """
    groups: dict[object, list[Plan]] = {}
    for run in runs:
        groups.setdefault(_kind(run), []).append(run.plan)
    differing = {kind: differing_settings(plans) for kind, plans in groups.items()}
    labels = {}
    for run in runs:
        own = settings_of(run.plan)
        words = [setting_words(name, own[name]) for name in differing[_kind(run)] if name in own]
        if is_stopped(run):
            words.append("stopped")
        named = re.sub(r" \(\d+\)$", "", run.name).split(", ")
        labels[run.name] = ", ".join([run.name, *(word for word in words if word not in named)])
    return labels


def by_contender(runs: Sequence[NamedRun]) -> dict[str, list[NamedRun]]:
    """The runs that differ only in their seeds, under their algorithm and the settings that are varied."""
    groups: dict[str, list[NamedRun]] = {}
    limits = {_TIME_LIMIT} & set(differing_settings([run.plan for run in runs]))
    for algorithm in dict.fromkeys(run.plan.algorithm for run in runs):
        own = [run for run in runs if run.plan.algorithm == algorithm]
        varied = limits.union(differing_settings([run.plan for run in own])) - {"seed"}
        for run in sorted(
            own, key=lambda run: [_in_order(run.plan.params.get(name)) for name in sorted(varied)]
        ):
            words = [
                setting_words(*setting) for setting in settings_of(run.plan).items() if setting[0] in varied
            ]
            groups.setdefault(", ".join([algorithm, *words]), []).append(run)
    return groups


def _in_order(value: object) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (0.0, str(value))


def _kind(run: NamedRun) -> tuple[object, ...]:
    return run.plan.algorithm, run.problem.name, run.problem.p, run.problem.goal


def is_stopped(run: NamedRun) -> bool:
    return run.plan.stop_reason is StopReason.STOPPED


def settings_of(plan: Plan) -> dict[str, Any]:
    """All that was chosen for a run. Files of earlier versions do not have its time limit."""
    time_limit = "unknown" if plan.time_limit is None else f"{plan.time_limit:g} s"
    return {**plan.params, _TIME_LIMIT: time_limit, "seed": plan.seed}


def differing_settings(plans: Sequence[Plan]) -> list[str]:
    """The settings that do not have the same value in all these plans that have them."""
    values: dict[str, set[str]] = {}
    for plan in plans:
        for name, value in settings_of(plan).items():
            values.setdefault(name, set()).add(value_words(value))
    return sorted((name for name in values if len(values[name]) > 1), key=lambda name: name == "seed")


def setting_words(name: str, value: object) -> str:
    return f"{name} {value_words(value)}"


def value_words(value: object) -> str:
    """As the command line takes it."""
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def run_value(run: NamedRun) -> float:
    """The plan's objective in the quantity of its goal."""
    return run.plan.objective / wording_of(run.problem.goal).axis(run.problem)[1]


def run_quantity(problem: Problem) -> str:
    """The title of the goal's axis, with the numbers that give it its meaning."""
    return wording_of(problem.goal).quantity(problem)


def run_curve(problem: Problem, plan: Plan) -> list[Progress]:
    """The run's best value and bound in that quantity, carried on to the run's end."""
    end = Progress(plan.seconds, plan.objective, plan.lower_bound)
    return goal_curve(problem, [*plan.trace.curve, end])[1]
