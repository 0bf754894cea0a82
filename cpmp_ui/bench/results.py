"""The outcome of a benchmark series, also while it runs."""

from statistics import fmean

import streamlit as st

from cpmp_core import Goal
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
from cpmp_ui.bench.gap_chart import bound_gaps, gap_chart
from cpmp_ui.bench.goal import OBJECTIVES
from cpmp_ui.bench.preview import show_instances, show_preview
from cpmp_ui.bench.series import JOB, RAN_GOAL, RAN_INSTANCES, instance_terms
from cpmp_ui.bench.table import show_table
from cpmp_ui.charts import cost_curve
from cpmp_ui.job_status import job_status
from cpmp_ui.session import workspace
from cpmp_ui.text import literal

_MOST_FAILURES = 6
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
        st.warning("  \n".join(map(literal, failed[:_MOST_FAILURES])))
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
    objective = OBJECTIVES[_ran_goal()]
    st.subheader(f"{objective} against time", anchor=False)
    chosen = solved[st.selectbox("Instance", list(solved), width=320, label_visibility="collapsed")]
    seeds = len({result.seed for result in chosen}) > 1
    curves = {r.algorithm + f", seed {r.seed}" * seeds: r.curve for r in chosen}
    st.altair_chart(
        cost_curve(curves, title=objective, height=380).configure_legend(columns=3), width="stretch"
    )
