"""What a benchmark series will run, and its outcome, also while it runs."""

from collections.abc import Sequence
from statistics import fmean

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import Dataset, Goal, get_algorithm
from cpmp_core.bench import (
    Instance,
    Result,
    Row,
    algorithm_rows,
    by_instance,
    csv_report,
    failures,
    instance_rows,
    markdown_report,
)
from cpmp_core.request import wording_of
from cpmp_ui.bench.series import JOB, RAN_GOAL, RAN_INSTANCES, instance_terms
from cpmp_ui.charts import cost_curve
from cpmp_ui.job_status import job_status
from cpmp_ui.player import show_map
from cpmp_ui.player.colours import PALETTE
from cpmp_ui.session import workspace
from cpmp_ui.text import literal

_WORDS = ("Instance", "Algorithm", "Stop reason", "Distance")

_SPARE = 225  # pixels of the window for the headings above the map

_SHAPES = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down"]
_MARK_HEIGHT = 10

_MAX_FAILURES = 6
_COMMON_GAP = "Above best bound %"


def show_results(instances: list[Instance], algorithms: list[str]) -> None:
    job = workspace().jobs.get(JOB)
    if job is not None and job.active:
        job_status(job, live=lambda: _tables(job.partial or []))
        return
    job_status(job)
    if job is None or not job.partial:
        show_preview(instances, algorithms)
        return
    results: list[Result] = job.partial
    if workspace().store.get(RAN_INSTANCES) != instance_terms(instances):
        show_instances(instances)
        st.markdown(":orange-badge[Out of date: other instances are chosen now] The last series gave this.")
    if job.stopped:
        st.info("The series was stopped. These are the runs that had finished.")
    if failed := failures(results):
        st.warning("  \n".join(map(literal, failed[:_MAX_FAILURES])))
    _tables(results)
    _downloads(results)
    _curves(results)


def _ran_goal() -> Goal:
    return Goal(workspace().store.get(RAN_GOAL, Goal.AVERAGE))


def _tables(results: list[Result]) -> None:
    if not results:
        return
    st.subheader("By algorithm", anchor=False)
    totals, details = algorithm_rows(results), instance_rows(results)
    note = "A proven gap is to the run's own lower bound."
    if any(result.reference for result in results):
        note = f"Gaps are to the best known value. {note} Published times are from the authors' machines."
    elif _ran_goal() is not Goal.COVERAGE and (gaps := bound_gaps(results)):
        firsts = [group.results[0] for group in by_instance(results)]
        totals = [_with_gap(row, [g for _, name, g in gaps if name == row["Algorithm"]]) for row in totals]
        details = [
            _with_gap(row, [gap for *run, gap in gaps if run == [first.label, first.algorithm]])
            for row, first in zip(details, firsts, strict=True)
        ]
        note = f"Compare the plans by the best bound that any run found for their instance. {note}"
    show_table(totals)
    st.caption(note)
    st.subheader("By instance", anchor=False)
    if (chart := gap_chart(results, _ran_goal())) is not None:
        st.altair_chart(chart, width="stretch")
    show_table(details)


def _with_gap(row: Row, gaps: list[float]) -> Row:
    """The row with the mean of these gaps, ahead of the figures that judge the bound or the time."""
    cells = list(row.items())
    at = next((k for k, name in enumerate(row) if name in ("Proven gap %", "Seconds")), len(cells))
    return dict([*cells[:at], (_COMMON_GAP, f"{fmean(gaps):z.3f}" if gaps else ""), *cells[at:]])


def _downloads(results: list[Result]) -> None:
    with st.container(horizontal=True):
        for title, name, render in [
            ("Every run (CSV)", "benchmark.csv", csv_report),
            ("Report (Markdown)", "benchmark.md", markdown_report),
        ]:
            st.download_button(title, render(results), name, icon=":material/download:", on_click="ignore")


def _curves(results: list[Result]) -> None:
    solved: dict[str, list[Result]] = {}
    for result in results:
        if result.curve:
            solved.setdefault(result.label, []).append(result)
    if not solved:
        return
    objective = wording_of(_ran_goal()).objective
    st.subheader(f"{objective} against time", anchor=False)
    chosen = solved[st.selectbox("Instance", list(solved), width=320, label_visibility="collapsed")]
    seeds = len({result.seed for result in chosen}) > 1
    curves = {f"{r.algorithm}, seed {r.seed}" if seeds else r.algorithm: r.curve for r in chosen}
    st.altair_chart(
        cost_curve(curves, title=objective, height=380).configure_legend(columns=3), width="stretch"
    )


def show_table(rows: list[Row]) -> None:
    table = pd.DataFrame(rows).fillna("")
    config = {name: st.column_config.TextColumn(alignment="right") for name in table if name not in _WORDS}
    st.dataframe(table, hide_index=True, column_config=config)


def show_preview(instances: list[Instance], algorithms: Sequence[str]) -> None:
    """With a map of the last instance if it is generated; a file is read only for its runs."""
    if not instances or not isinstance(data := instances[-1].origin, Dataset):
        show_instances(instances)
        _explain(algorithms)
        return
    text, picture = st.columns(2, gap="medium")
    with text:
        show_instances(instances)
        _explain(algorithms)
    with picture:
        st.subheader(f"The points of {literal(data.name)}", anchor=False)
        show_map(data.points, key="bench.preview", spare=_SPARE)


def show_instances(instances: list[Instance]) -> None:
    if not instances:
        st.info(
            "Choose instances. The field's usual files are known by name, and get their published values."
        )
        return
    st.subheader("Ready to run", anchor=False)
    rows = [
        {"Instance": x.title, "n": f"{x.n:,}", "p": "any" if x.p is None else f"{x.p:,}", **_published(x)}
        for x in instances
    ]
    show_table(rows)
    if not any(instance.reference for instance in instances):
        st.caption(
            "These have no published values, so plans are measured against their lower bounds. Upload files "
            "such as pmed1.txt, SJC1.dat or pcb3038.tsp to see the gaps to the best known plans."
        )


def _published(instance: Instance) -> Row:
    if (reference := instance.reference) is None:
        return {}
    papers = {f"{paper.method} gap %": f"{reference.gap(paper.cost):z.3f}" for paper in reference.papers}
    return {"Best known": f"{reference.cost:,.2f}", "Distance": reference.distance, **papers}


def _explain(algorithms: Sequence[str]) -> None:
    if algorithms:
        st.subheader("The algorithms", anchor=False)
    for entry in map(get_algorithm, algorithms):
        st.markdown(f"**{literal(entry.name)}**: {literal(entry.description)}")
        if entry.paper:
            st.caption(literal(entry.paper))


def gap_chart(results: list[Result], goal: Goal) -> alt.Chart | None:
    """Gaps to the best known values or, where no instance has one, to the best lower bound of any run."""
    published = any(result.reference for result in results)
    own = _proven_gaps if goal is Goal.COVERAGE else bound_gaps
    rows = _reference_gaps(results) if published else own(results)
    if not rows:
        return None
    table = pd.DataFrame(rows, columns=["Instance", "Method", "Gap"]).drop_duplicates()
    table["Gap"] = table["Gap"].round(3)  # as in the tables: the axis would magnify a reference's rounding
    methods = sorted(table["Method"].unique(), key=lambda name: name.endswith(")"))
    legend = alt.Legend(orient="top", title=None, labelLimit=240, columns=3)
    colours = ["#{:02x}{:02x}{:02x}".format(*colour) for colour in PALETTE]
    title = f"Mean % above the best {'known value' if published else 'lower bound'}"
    if goal is Goal.COVERAGE:  # its gaps are shares of the weight within reach, of which more is better
        title = "Mean % below the best known coverage" if published else "Mean proven gap, % of the coverage"
    return (
        alt.Chart(table, height=alt.Step(_MARK_HEIGHT * (len(methods) + 2), **{"for": "position"}))
        .mark_point(filled=True, size=90, opacity=0.9)
        .encode(
            x=alt.X(
                "Gap:Q",
                title=title,
                scale=alt.Scale(padding=12),
                axis=alt.Axis(tickCount=6, grid=True, format=",.4~f"),
            ),
            y=alt.Y(
                "Instance:N",
                sort=None,
                title=None,
                axis=alt.Axis(grid=True, tickBand="extent", labelLimit=220),
            ),
            yOffset=alt.YOffset("Method:N", sort=methods),
            color=alt.Color("Method:N", scale=alt.Scale(domain=methods, range=colours), legend=legend),
            shape=alt.Shape("Method:N", scale=alt.Scale(domain=methods, range=_SHAPES), legend=legend),
            tooltip=["Method:N", alt.Tooltip("Gap:Q", format=".3f", title="Gap %")],
        )
    )


def _reference_gaps(results: list[Result]) -> list[tuple[str, str, float]]:
    rows = []
    for group in by_instance(results):
        first = group.results[0]
        if first.reference is not None and (gap := group.mean("gap")) is not None:
            rows.append((first.label, first.algorithm, gap))
            for paper in first.reference.papers:
                rows.append((first.label, f"{paper.method} (published)", first.reference.gap(paper.cost)))
    return rows


def _proven_gaps(results: list[Result]) -> list[tuple[str, str, float]]:
    means = ((group.results[0], group.mean("proven_gap")) for group in by_instance(results))
    return [(first.label, first.algorithm, gap) for first, gap in means if gap is not None]


def bound_gaps(results: list[Result]) -> list[tuple[str, str, float]]:
    """Each instance, algorithm, and its mean per cent above the best bound of any run on that instance."""
    bounds: dict[str, float] = {}
    for result in results:
        bounds[result.label] = max(bounds.get(result.label, 0.0), result.lower_bound or 0.0)
    return [
        (first.label, first.algorithm, 100 * (cost / bound - 1))
        for group in by_instance(results)
        if (bound := bounds[(first := group.results[0]).label])
        and (cost := group.mean("objective")) is not None
    ]
