"""What a benchmark series will run, and its outcome, also while it runs."""

from collections.abc import Sequence
from functools import partial
from statistics import fmean
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import Dataset, Goal, get_algorithm
from cpmp_core.bench import (
    Figure,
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
from cpmp_core.util import counted, listing
from cpmp_ui.bench.series import HISTORY, JOB, Record, inputs_of
from cpmp_ui.charts import algorithm_colour, cost_curve, run_colours
from cpmp_ui.forms import Series
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job
from cpmp_ui.player import show_map
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal

_SPARE = 225  # pixels of the window for the headings above the map

_SHAPES = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down"]
_MARK_HEIGHT = 10
_PUBLISHED = " (published)"

_MAX_FAILURES = 6
_COMMON_GAP = "Above best bound %"


def show_results(instances: list[Instance], series: Series) -> None:
    ws = workspace()
    job, history = ws.jobs.get(JOB), ws.store.get(HISTORY, [])
    if job is not None and job.active:
        with st.container(key="bench-running"):  # its style keeps Stop in view
            job_status(job, live=partial(_so_far, job))
        return
    job_status(job)
    if job is not None and job.stopped and job.partial not in history:
        st.info("The series was stopped before any run had finished.")
    if not history:
        show_preview(instances, series.algorithms)
        return
    record = _choose_record(history)
    if changed := [name for name, now in inputs_of(instances, series).items() if now != record.inputs[name]]:
        if "instances" in changed:
            show_instances(instances)
        st.markdown(f":orange-badge[Out of date] Changed since this series: {', '.join(changed)}.")
    results = record.results
    if len(results) < record.planned:
        st.info(f"This series was stopped after {len(results):,} of its {record.planned:,} runs.")
    if failed := failures(results):
        st.warning("  \n".join(map(literal, failed[:_MAX_FAILURES])))
    _tables(results, record.goal)
    _downloads(results)
    _curves(results, record.goal)


def _so_far(job: Job) -> None:
    record: Record | None = job.partial
    if record is None or not record.results:
        st.info("The results appear here as the runs finish. Those of earlier series are kept.")
    else:
        _tables(record.results, record.goal)


def _choose_record(history: list[Record]) -> Record:
    """The newest series, or an earlier one."""
    if len(history) == 1:
        return history[0]

    def title(position: int) -> str:
        results = history[position].results
        names = list(dict.fromkeys(result.instance for result in results))
        return f"{position + 1}: {counted(len(results), 'run')} on {listing(names, len(names), most=3)}"

    newest_first = range(len(history) - 1, -1, -1)
    key = keep(f"bench.shown.{len(history)}", newest_first[0])
    return history[st.selectbox("Series", newest_first, format_func=title, key=key, width=480)]


def _tables(results: list[Result], goal: Goal) -> None:
    st.subheader("By algorithm", anchor=False)
    totals, details = algorithm_rows(results), instance_rows(results)
    note = "A proven gap is to the run's own lower bound."
    if any(result.reference for result in results):
        note = f"Gaps are to the best known value. {note} Published times are from the authors' machines."
    elif goal is not Goal.COVERAGE and (gaps := bound_gaps(results)):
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
    if (chart := gap_chart(results, goal)) is not None:
        st.altair_chart(chart, width="stretch")
    show_table(details)


def _with_gap(row: Row, gaps: list[float]) -> Row:
    """The row with the mean of these gaps, ahead of the figures that judge the bound or the time."""
    cells = list(row.items())
    at = next((k for k, name in enumerate(row) if name in ("Proven gap %", "Seconds")), len(cells))
    return dict([*cells[:at], (_COMMON_GAP, Figure(fmean(gaps), 3) if gaps else ""), *cells[at:]])


def _downloads(results: list[Result]) -> None:
    with st.container(horizontal=True):
        for title, name, render in [
            ("Every run (CSV)", "benchmark.csv", csv_report),
            ("Report (Markdown)", "benchmark.md", markdown_report),
        ]:
            st.download_button(title, render(results), name, icon=":material/download:", on_click="ignore")


def _curves(results: list[Result], goal: Goal) -> None:
    solved: dict[str, list[Result]] = {}
    for result in results:
        if result.curve:
            solved.setdefault(result.label, []).append(result)
    if not solved:
        return
    objective = wording_of(goal).objective
    st.subheader(f"{objective} against time", anchor=False)
    chosen = solved[st.selectbox("Instance", list(solved), width=320, label_visibility="collapsed")]
    seeds = len({result.seed for result in chosen}) > 1
    curves = {f"{r.algorithm}, seed {r.seed}" if seeds else r.algorithm: r.curve for r in chosen}
    st.altair_chart(
        cost_curve(
            curves, colours=run_colours([r.algorithm for r in chosen]), title=objective, height=380
        ).configure_legend(columns=3),
        width="stretch",
    )


def show_table(rows: list[Row]) -> None:
    """Figures go in as numbers, so that they sort as such. A mean over some runs gets a column for those."""
    columns: dict[str, list[object]] = {}
    config: dict[str, Any] = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name, "") for row in rows]
        figures = [cell if isinstance(cell, Figure) else None for cell in cells]
        if (first := next(filter(None, figures), None)) is None:
            columns[name] = list(cells)
            continue
        columns[name] = [each and round(each.value, each.decimals) + 0.0 for each in figures]
        config[name] = st.column_config.NumberColumn(format=f"%,.{first.decimals}f")
        if any(each and each.have for each in figures):
            columns[f"{name}: runs"] = [each and each.have for each in figures]
            config[f"{name}: runs"] = st.column_config.NumberColumn(
                format="%d", help="The runs that the mean is over, where not all have this figure."
            )
    st.dataframe(pd.DataFrame(columns), hide_index=True, column_config=config, placeholder="")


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
    show_table([_instance_row(instance) for instance in instances])
    if remarks := list(dict.fromkeys(instance.remark for instance in instances if instance.remark)):
        st.info("  \n".join(map(literal, remarks[:_MAX_FAILURES])))
    if not any(instance.reference for instance in instances):
        st.caption(
            "These have no published values, so plans are measured against their lower bounds. Upload files "
            "such as pmed1.txt, SJC1.dat or pcb3038.tsp to see the gaps to the best known plans."
        )


def _instance_row(instance: Instance) -> Row:
    row: Row = {"Instance": instance.title, "n": Figure(instance.n)}
    if instance.p is not None:
        row["p"] = Figure(instance.p)
    if (reference := instance.reference) is None:
        return row
    papers = {f"{paper.method} gap %": Figure(reference.gap(paper.cost), 3) for paper in reference.papers}
    return {**row, "Best known": Figure(reference.cost, 2), "Distance": reference.distance, **papers}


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
    methods = sorted(table["Method"].unique(), key=lambda name: name.endswith(_PUBLISHED))
    legend = alt.Legend(orient="top", title=None, labelLimit=240, columns=3)
    colours = [algorithm_colour(method.removesuffix(_PUBLISHED)) for method in methods]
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
                rows.append((first.label, paper.method + _PUBLISHED, first.reference.gap(paper.cost)))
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
