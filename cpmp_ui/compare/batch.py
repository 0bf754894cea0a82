"""Series of runs on one problem: the form, the ready-made race, and who won."""

from collections.abc import Sequence
from functools import partial
from itertools import product, starmap

import streamlit as st

from cpmp_core import CpmpError, Goal, Problem, get_algorithm, list_algorithms, read, solve
from cpmp_core.feasibility import check_problem
from cpmp_core.request import wording_of
from cpmp_core.scenario import NamedRun
from cpmp_core.util import counted
from cpmp_ui.compare.runs import by_contender, is_stopped, run_quantity, run_value, setting_words
from cpmp_ui.forms import USUAL_RIVALS, Series, series_controls, start_button
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.solving import active_solve, report_progress
from cpmp_ui.session import keep, memo, workspace
from cpmp_ui.text import for_page, literal
from cpmp_ui.workspace import Workspace

JOB = "compare.batch"
_SOURCES = ("As set on the Plan page", "That of the second plan")

_SECONDS = 4.0
_MAX_POINTS = 2500  # on more, the papers' methods would need longer for a first plan


def batch_form(second: NamedRun | None) -> None:
    ws = workspace()
    with st.container():  # the form below keeps its position
        if (job := ws.jobs.get(JOB)) is not None and not job.active:
            show_ranking(job.partial or [])
    with st.expander("Run several algorithms", expanded=True):
        problem = _choose_problem(ws.problem, second)
        if problem is None:
            st.caption("Choose the data and the number of sites on the Plan page first.")
            return
        sites = "" if problem.p is None else f", {counted(problem.p, 'site')}"
        goal = wording_of(problem.goal).label(problem.points)
        st.caption(literal(f"{problem.name}: {counted(problem.n, 'place')}{sites}. {goal}."))
        able = memo("compare.able", problem, lambda: [a for a in list_algorithms() if not a.refusal(problem)])
        if not set(USUAL_RIVALS) <= {entry.name for entry in able}:
            st.caption("Only the algorithms that honour its goal and all its rules are offered.")
        series = series_controls(able, key="compare", problems=1, may_vary=True)
        work = partial(solve_all, ws, problem, series, credit_of(ws, problem))
        start_button("Run all", JOB, work, ready=bool(series.contenders))


def solve_status() -> None:
    """The progress of the Plan page's solve, so that its plan appears here when it ends."""
    if (job := active_solve()) is not None:
        report_progress(job)
        job_status(job, live=partial(report_progress, job))


def batch_status() -> None:
    """The progress of the batch and, afterwards, the runs that gave no plan."""
    job = workspace().jobs.get(JOB)
    job_status(job)
    if job is not None and not job.active:
        for failure in job.result or ():
            st.warning(for_page(failure))


def solve_all(ws: Workspace, problem: Problem, series: Series, credit: str, job: Job) -> list[str]:
    """Keep a run for each contender and seed, also in `job.partial`, and return why any gave no plan."""
    check_problem(problem)
    tasks, failures = list(product(series.contenders, series.seeds)), list[str]()
    for done, ((algorithm, params), seed) in enumerate(tasks):
        settings = params | {"seed": seed} if len(series.seeds) > 1 else params
        words = [algorithm, _question(problem), *starmap(setting_words, settings.items())]
        name = ", ".join(filter(None, words))
        job.report(f"Run {done + 1} of {len(tasks)}: {name}", done / len(tasks))
        try:
            plan = solve(
                problem,
                algorithm,
                params=params,
                time_limit=series.time_limit,
                seed=seed,
                threads=job.threads,
                observer=JobObserver(job),
            )
            job.partial = [*(job.partial or []), ws.add_run(name, problem, plan, credit)]
        except CpmpError as error:
            failures.append(error.message.framed(f"{name}: "))
        if job.should_stop():
            break
    return failures


def show_ranking(runs: Sequence[NamedRun]) -> None:
    """Each contender's best among these runs on one problem, the winner first."""
    if len(best := best_runs(runs)) < 2:
        return
    problem = runs[0].problem
    lines = [f"**The last series** · {literal(run_quantity(problem))}"]
    for name, run in best.items():
        value = f"{run_value(run):,.2f}".removesuffix(".00")
        unserved = f", {run.plan.unserved:,.0f} unserved" if run.plan.unserved else ""
        stopped = " (stopped)" if is_stopped(run) else ""
        lines.append(f"{literal(name)}: {value}{unserved}{stopped}")
    st.markdown("  \n".join(lines))


def best_runs(runs: Sequence[NamedRun]) -> dict[str, NamedRun]:
    best = {name: min(own, key=_standing) for name, own in by_contender(runs).items()}
    return dict(sorted(best.items(), key=lambda item: _standing(item[1])))


def _standing(run: NamedRun) -> tuple[float, float]:
    return round(run.plan.unserved, 6) if run.problem.serves_most_first else 0.0, run.plan.objective


def _choose_problem(planned: Problem | None, second: NamedRun | None) -> Problem | None:
    if second is None:
        return planned
    if planned is None or planned is second.problem:
        return second.problem
    source = st.radio("Problem", _SOURCES, key=keep("compare.source", _SOURCES[0]))
    return planned if source == _SOURCES[0] else second.problem


def credit_of(ws: Workspace, problem: Problem) -> str:
    """That of the run that the problem comes from, or else that of the Plan page's data."""
    sources = [*(run for run in ws.runs if run.problem is problem), ws.dataset]
    return next((source.credit for source in sources if source is not None), "")


def _question(problem: Problem) -> str:
    sites = [] if problem.p is None else [counted(problem.p, "site")]
    goal = [] if problem.goal is Goal.AVERAGE else [problem.goal.value.replace("-", " ")]
    return ", ".join(sites + goal)


def offer_race() -> None:
    problem, credit = race_problem()
    series = Series(sorted(USUAL_RIVALS, key=lambda name: name == "auto"), range(1), _SECONDS)
    with st.container(border=True, horizontal=True, vertical_alignment="center", gap="medium"):
        st.markdown(
            "**Race SomAla, IRMA and auto**  \n"
            + literal(f"{problem.name}: {problem.n:,} places and {problem.p:,} sites. Each gets up to ")
            + f" {_SECONDS:g} s; then replay any two in step.",
            width="stretch",
        )
        with st.container(width=170):
            start_button(
                "Start the race", JOB, partial(solve_all, workspace(), problem, series, credit), ready=True
            )


def race_problem() -> tuple[Problem, str]:
    """The Plan page's problem if all three can take it on, else an example; and its data's credit."""
    planned = workspace().problem
    if planned is not None and memo("compare.raceable", planned, lambda: _suits(planned)):
        return planned, credit_of(workspace(), planned)
    return memo("compare.example", None, _example)


def _suits(problem: Problem) -> bool:
    return problem.n <= _MAX_POINTS and not any(get_algorithm(name).refusal(problem) for name in USUAL_RIVALS)


def _example() -> tuple[Problem, str]:
    dataset = read("germany", region="Baden-Württemberg")
    return dataset.problem(10, load=0.8), dataset.credit
