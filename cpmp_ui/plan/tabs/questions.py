"""The tabs with a board's three questions: for whom, what if, and who moves against today."""

import numpy as np
import streamlit as st

from cpmp_core import InputError, Points, Source
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.readers import limits
from cpmp_core.scenario import NamedRun
from cpmp_core.study import OUTAGE, Sections, checked_cases, try_cases, usual_grouping
from cpmp_core.util import number
from cpmp_ui.forms import bounded_number, collected_faults
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan import study
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import GOOD_ENOUGH
from cpmp_ui.plan.tabs.details import show_sections
from cpmp_ui.session import keep, kept, memo, workspace
from cpmp_ui.text import for_page, literal, with_unit

_CASES_JOB = "plan.cases"
_NOT_ON_MAP = "Nothing"


def for_whom_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        st.caption("Once there is a plan, this gives its figures for each region, or by any of your columns.")
        return
    problem, ws = run.problem, workspace()
    ways = study.ways_to_group(problem.points)
    memo("plan.study.fitted", ways, lambda: _fit_grouping(problem.points, ways))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if ways:
            st.multiselect("Figures by", ways, key=keep(study.BY, []), placeholder="Choose a column")
        if problem.points.xy is not None:
            _areas_upload()
        decision = study.study_of(run)
        st.text_input(
            with_unit("Bands", literal(problem.unit)),
            key=keep(study.bands_key(problem), ""),
            placeholder=", ".join(number(band).replace(",", "") for band in decision.distance_bands),
            help="The distances within which each group's share is given.",
            width=170,
        )
        if decision.by:
            choices = [_NOT_ON_MAP, *study.map_choices(decision)]
            if kept(study.ON_MAP, _NOT_ON_MAP) not in choices:
                ws.set(study.ON_MAP, _NOT_ON_MAP)
            st.selectbox("Show on the map", choices, key=keep(study.ON_MAP, _NOT_ON_MAP), width=260)
    if isinstance(error := study.uploaded_grouping(problem.points), InputError):
        st.error(for_page(error))
    try:
        study.chosen_bands(problem)
    except InputError as fault:
        st.error(f"{for_page(fault)} Round ones are shown meanwhile.")
    if not decision.by:
        st.caption(
            "Choose a column, or load a file of areas such as districts, to see who gains and who loses."
        )
    show_sections(_sections(run).groups, problem.unit)


def _fit_grouping(points: Points, ways: list[str]) -> None:
    """Keep what was chosen where this data has it, and else start with its regions."""
    chosen = [key for key in study.asked(study.BY) if key in ways]
    workspace().set(study.BY, chosen or [*filter(None, [usual_grouping(points)])])


def _areas_upload() -> None:
    store, key = workspace().store, "plan.study.upload"

    def take() -> None:
        if file := st.session_state[key]:
            store[study.AREAS] = Source(file.name, file.getvalue())

    if source := store.get(study.AREAS):
        st.button(
            literal(source.name),
            icon=":material/close:",
            help="Remove these areas.",
            on_click=store.pop,
            args=[study.AREAS, None],
        )
        return
    with st.popover("Areas from a file", icon=":material/upload:"):
        label = "Polygons as GeoJSON, GeoPackage, KML or a zipped shapefile"
        st.file_uploader(
            label, key=key, on_change=take, max_upload_size=limits.MAX_FILE_BYTES // limits.MEGABYTE
        )


def what_if_tab(question: Question) -> None:
    if (run := question.run_on_map) is None:
        st.caption("Once there is a plan, this tries it with a forecast, more demand, or a site out.")
        return
    job = workspace().jobs.get(_CASES_JOB)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with collected_faults() as faults:
            cases = _chosen_cases(run.problem.points)
        try:
            memo("plan.study.checked", (run.problem, cases), lambda: checked_cases(run.problem, cases))
        except InputError as error:
            faults.append(for_page(error))
        if st.button(
            "Try the cases", type="primary", disabled=bool(faults or not cases or (job and job.active))
        ):
            _start_cases(question, run, cases)
            st.rerun()
    for fault in faults:
        st.error(fault)
    job_status(job)
    if (what_if := study.study_of(run).what_if) is None:
        st.caption("The plan keeps its sites in each case, and is set beside the best plan for that case.")
    elif what_if.asked != tuple(cases):
        st.markdown(":orange-badge[Out of date: the cases changed]")
    show_sections(_sections(run).what_if, run.problem.unit)


def _chosen_cases(points: Points) -> list[str]:
    cases, columns = [], memo("plan.study.amounts", points, lambda: _other_amounts(points))
    if not set(chosen := study.asked(study.WEIGHTS)) <= set(columns):
        workspace().set(study.WEIGHTS, [column for column in chosen if column in columns])
    if columns:
        key = keep(study.WEIGHTS, [])
        chosen = st.multiselect("Other weights", columns, key=key, placeholder="Such as a forecast")
        cases += [f"weight={column}" for column in chosen]
    for kind, key, label in [
        ("demand", study.DEMAND, "More demand (%)"),
        ("distance", study.DISTANCE, "Longer trips (%)"),
    ]:
        explanation = "0 leaves this case out, and a negative number means less."
        if more := bounded_number(
            label, -99, 9900, step=5.0, key=keep(key, study.DEFAULTS[key]), help=explanation, width=160
        ):
            cases.append(f"{kind}={1 + more / 100:.10g}")
    if st.checkbox("Each site out in turn", key=keep(study.OUTAGES, True)):
        cases.append(OUTAGE)
    return cases


def _other_amounts(points: Points) -> list[str]:
    """The columns of numbers that are not the weight, the ids or the coordinates already."""
    table, used = points.table, [points.weight, *([] if points.xy is None else points.xy.T)]
    return [
        heading
        for heading in table.headings
        if table.holds_numbers(heading)
        and not any(np.array_equal(table.numbers(heading), column) for column in used)
        and not np.array_equal(table.texts(heading), points.ids)
    ]


def _start_cases(question: Question, run: NamedRun, cases: list[str]) -> None:
    method, tried = question.method, study.tried_cases()
    params = method.params if method.algorithm == DEFAULT_ALGORITHM else {"gap": GOOD_ENOUGH}

    def work(job: Job) -> None:
        tried[run.plan] = try_cases(
            run.problem,
            run.plan,
            cases,
            params=params,
            time_limit=method.time_limit,
            seed=method.seed,
            threads=job.threads,
            observer=JobObserver(job),
        )

    workspace().start(_CASES_JOB, work, title="Trying the cases").wait(1)


def who_moves_tab(question: Question) -> None:
    if (run := question.run_on_map) is not None:
        show_sections(_sections(run).reallocation, run.problem.unit)


def _sections(run: NamedRun) -> Sections:
    decision = study.study_of(run)
    return memo("plan.study.sections", decision, lambda: Sections(decision))
