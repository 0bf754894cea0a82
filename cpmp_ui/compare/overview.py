"""All chosen runs at once: their figures, their cost against time, and against the number of sites."""

import math
from dataclasses import replace
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import Goal, Plan, Problem
from cpmp_core.scenario import NamedRun
from cpmp_core.study import (
    format_gap,
    measure,
    problem_differences,
    proof_phrase,
    result_phrase,
    same_problem,
)
from cpmp_core.util import listing
from cpmp_ui.charts import ACCENT, algorithm_colour, cost_curve, run_colours
from cpmp_ui.compare.runs import (
    by_contender,
    is_stopped,
    run_curve,
    run_labels,
    run_quantity,
    run_value,
    select_runs,
)
from cpmp_ui.session import memo
from cpmp_ui.text import literal

_DISTANCES = {"Average": "average", "Median": "median", "90 % within": "p90", "Longest": "longest"}
_GAP = "Above best, at most"


def overview(runs: list[NamedRun], focus: NamedRun) -> None:
    """Charts hold the runs that measure the same as `focus`, since others would share no axis."""
    st.subheader("All runs", anchor=False)
    chosen = select_runs(runs)
    if not chosen:
        st.caption("Choose the runs to list.")
        return
    table, problems = memo("compare.table", chosen, lambda: run_table(chosen))
    labels = run_labels(runs)
    _show_table(table.assign(Run=[labels[run.name] for run in chosen]), problems)
    _show_spread(memo("compare.spread", (runs, focus), lambda: contenders_on(focus.problem, runs)))
    title = run_quantity((focus if focus in chosen else chosen[-1]).problem)
    alike = [run for run in chosen if run_quantity(run.problem) == title]
    st.subheader("Progress over time", anchor=False)
    curves = cost_curve(
        {labels[run.name]: run_curve(run.problem, run.plan) for run in alike},
        colours=run_colours([run.plan.algorithm for run in alike]),
        title=title,
        height=400,
    )
    st.altair_chart(curves.configure_legend(columns=2), width="stretch")
    if others := [run.name for run in chosen if run not in alike]:
        st.caption(
            literal(f"Not in the charts, having another goal or unit: {listing(others, len(others))}.")
        )
    by_sites = [run for run in alike if run.problem.name == focus.problem.name]
    if len({len(run.plan.sites) for run in by_sites}) > 1 and alike[0].problem.goal is not Goal.FEWEST_SITES:
        st.subheader("By number of sites", anchor=False)
        st.altair_chart(_sites_chart(by_sites, title), width="stretch")


def run_table(runs: list[NamedRun]) -> tuple[pd.DataFrame, list[Problem]]:
    """One row a run, and the distinct problems. It has only the columns that mean the same in every row."""
    problems: list[Problem] = []
    numbers = []
    for run in runs:
        number = next(
            (k for k, other in enumerate(problems) if same_problem(run.problem, other)), len(problems)
        )
        if number == len(problems):
            problems.append(run.problem)
        numbers.append(number)
    rows = []
    for run, number in zip(runs, numbers, strict=True):
        peers = [other.plan for other, k in zip(runs, numbers, strict=True) if k == number]
        rows.append(_row(run, number + 1, _best_bound(run, peers)))
    table, goals = pd.DataFrame(rows), {problem.goal for problem in problems}
    hidden = {
        "Result": goals == {Goal.AVERAGE},
        "Proof": all(goal.is_sum_of_costs for goal in goals),
        _GAP: not all(goal.is_sum_of_costs for goal in goals),
        "Objective": len({run_quantity(problem) for problem in problems}) > 1,
        "Unserved": not table["Unserved"].any(),
        "Problem": len(problems) == 1,
        "Unit": not table["Unit"].any(),
    }
    return table.drop(columns=[column for column, is_hidden in hidden.items() if is_hidden]), problems


def _best_bound(run: NamedRun, peers: list[Plan]) -> float | None:
    """A bound holds for all runs on its problem or, if serving comes first, for those serving as much."""
    bounds = [
        peer.lower_bound
        for peer in peers
        if peer.lower_bound is not None
        and (not run.problem.serves_most_first or math.isclose(peer.unserved, run.plan.unserved))
    ]
    return max(bounds, default=None)


def _row(run: NamedRun, problem_number: int, bound: float | None) -> dict[str, Any]:
    metrics, plan = measure(run.problem, run.plan), replace(run.plan, lower_bound=bound)
    return {
        "Run": run.name,
        "Problem": problem_number,
        "Result": result_phrase(run.problem, plan),
        "Proof": proof_phrase(run.problem, plan).removeprefix("and "),
        "Sites": len(plan.sites),
        **{label: getattr(metrics, figure) for label, figure in _DISTANCES.items()},
        "Unit": run.problem.unit,
        "Unserved": plan.unserved,
        _GAP: "unknown" if plan.gap is None else format_gap(plan.gap),
        "Gini": metrics.gini,
        "Algorithm": plan.algorithm,
        "Seconds": plan.seconds,
        "Objective": plan.objective,
        "Seed": plan.seed,
        "Ended by": str(plan.stop_reason),
    }


def _show_table(table: pd.DataFrame, problems: list[Problem]) -> None:
    formats = {
        **dict.fromkeys([*_DISTANCES, "Objective", "Unserved"], "%,.2f"),
        "Gini": "%.3f",
        "Seconds": "%.1f",
    }
    config: dict[str, Any] = {
        label: st.column_config.NumberColumn(format=form) for label, form in formats.items()
    }
    config[_GAP] = st.column_config.TextColumn(
        alignment="right", help="Proven by the best lower bound among these runs on the same problem."
    )
    st.dataframe(table, hide_index=True, column_config=config)
    if len(problems) > 1:
        parts = memo("compare.parts", problems, lambda: _differing_parts(problems))
        st.caption(literal(f"These runs solve {len(problems)} different problems, which differ in: {parts}."))


def contenders_on(problem: Problem, runs: list[NamedRun]) -> dict[str, list[NamedRun]]:
    """The newest run of each seed on this problem, chosen or not. A stopped one would distort the spread."""
    finished = [run for run in runs if not is_stopped(run) and same_problem(run.problem, problem)]
    groups = by_contender(finished)
    return {name: list({run.plan.seed: run for run in own}.values()) for name, own in groups.items()}


def _show_spread(contenders: dict[str, list[NamedRun]]) -> None:
    """Shown once an algorithm has run with several seeds or several values of a parameter."""
    runs = [(name, run) for name, own in contenders.items() for run in own]
    if len(runs) == len({run.plan.algorithm for _, run in runs}):
        return
    title = run_quantity(runs[0][1].problem)
    rows = [(name, run.plan.seed, run_value(run), run.plan.seconds) for name, run in runs]
    table = pd.DataFrame(rows, columns=["Method", "Seed", "Value", "Seconds"])
    summary = table.groupby("Method", sort=False, as_index=False).agg(
        Runs=("Value", "size"),
        Best=("Value", "min"),
        Mean=("Value", "mean"),
        Worst=("Value", "max"),
        Deviation=("Value", "std"),
        Seconds=("Seconds", "mean"),
    )
    st.subheader("By parameter and seed", anchor=False)
    colours = [algorithm_colour(own[0].plan.algorithm) for own in contenders.values()]
    st.altair_chart(_spread_chart(table, colours, title), width="stretch")
    figures = dict.fromkeys(["Best", "Mean", "Worst", "Deviation"], "%,.3f") | {"Seconds": "%.1f"}
    config = {name: st.column_config.NumberColumn(format=form) for name, form in figures.items()}
    st.dataframe(summary, hide_index=True, column_config=config, placeholder="")
    st.caption("On the second plan's problem. A dot is a seed's newest finished run, and a bar is the mean.")


def _spread_chart(table: pd.DataFrame, colours: list[str], title: str) -> alt.LayerChart:
    methods = list(table["Method"].unique())
    base = alt.Chart(table, height=alt.Step(30)).encode(
        y=alt.Y("Method:N", sort=methods, title=None, axis=alt.Axis(labelLimit=280)),
        color=alt.Color("Method:N", scale=alt.Scale(domain=methods, range=colours), legend=None),
    )

    def across(field: str) -> alt.X:
        return alt.X(field, title=title, scale=alt.Scale(zero=False, padding=12), axis=alt.Axis(tickCount=6))

    span = base.mark_rule().encode(x=across("min(Value):Q"), x2="max(Value):Q")
    mean = base.mark_tick(thickness=3, size=20).encode(x=across("mean(Value):Q"))
    each = base.mark_circle(size=70, opacity=0.7).encode(
        x=across("Value:Q"), tooltip=["Seed:Q", alt.Tooltip("Value:Q", title=title, format=",.6~r")]
    )
    return span + mean + each


def _differing_parts(problems: list[Problem]) -> str:
    return ", ".join(
        dict.fromkeys(part for other in problems for part in problem_differences(problems[0], other))
    )


def _sites_chart(runs: list[NamedRun], title: str) -> alt.LayerChart:
    rows = [(run.name, len(run.plan.sites), run_value(run)) for run in runs]
    base = alt.Chart(pd.DataFrame(rows, columns=["Run", "Sites", "Value"]), height=300).encode(
        x=alt.X(
            "Sites:Q",
            scale=alt.Scale(zero=False, padding=16, nice=False),
            axis=alt.Axis(tickMinStep=1, format="d"),
        )
    )
    scale = alt.Scale(zero=False)
    best = base.mark_line(color=ACCENT).encode(y=alt.Y("min(Value):Q", title=title, scale=scale))
    each = base.mark_circle(color=ACCENT, size=70, opacity=1).encode(
        y=alt.Y("Value:Q", title=title, scale=scale),
        tooltip=["Run:N", "Sites:Q", alt.Tooltip("Value:Q", title=title, format=",.4~r")],
    )
    return best + each
