"""The words around the map: the progress or the verdict, what stands in the way, and what it rests on."""

import numpy as np
import streamlit as st

from cpmp_core import Goal, InfeasibleError, Matrix, NoPlanError, Problem, Provenance, StopReason
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.scenario import NamedRun
from cpmp_core.study import (
    AGAINST_BEST,
    BY_HAND,
    NO_PROOF,
    Decision,
    distance_caveat,
    format_share,
    name_list,
    point_names,
    problem_differences,
    proof_phrase,
    result_phrase,
    unserved_phrase,
)
from cpmp_core.util import counted, listing, lower_first, upper_first
from cpmp_ui.job_status import progress_row, show_failure
from cpmp_ui.jobs import Job
from cpmp_ui.plan.edits import forget_misfits, misfits
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result.remedies import remedies
from cpmp_ui.plan.solving import SOLVE_JOB, against_predecessor, decision_of, report_progress, start_solving
from cpmp_ui.plan.study import study_of
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import for_page, literal

_MAX_NAMES = 10
_NO_BOUND = "No bound could be had in time, so a better plan may exist"
_ANYWHERE = "With sites anywhere nothing is proven, so a better plan may exist"


def headline(question: Question, run: NamedRun | None, job: Job | None) -> None:
    if job is not None:
        report_progress(job)
        progress_row(job)
    elif run is not None:
        _verdict(question, run)
    else:
        st.header("Where should the sites go?", anchor=False)
        st.markdown(_invitation(question))


def staleness(question: Question, solved: Problem) -> str:
    """A badge, if the controls no longer describe this problem."""
    problem = question.posed.problem
    changed = ["settings"] if problem is None else problem_differences(solved, problem)
    if problem is not None and problem.goal is not solved.goal:
        changed = ["goal"]  # which sets the number of sites and the roles anew
    elif problem is not None and problem.unit != solved.unit:
        changed = ["unit"]  # which restates every limit and price
    return f":orange-badge[Out of date: {listing(changed, len(changed), most=2)} changed] " if changed else ""


def _invitation(question: Question) -> str:
    if not question.is_solvable:
        return "One thing has to be settled first."
    earlier = " :gray[Your plans for other data are under Saved plans.]" if workspace().runs else ""
    is_fixed = question.problem is not None and question.problem.has_fixed_sites
    return f"Press **Solve** to {'see how well they serve' if is_fixed else 'find the best sites'}.{earlier}"


def _verdict(question: Question, run: NamedRun) -> None:
    problem, plan = run.problem, run.plan
    result = result_phrase(problem, plan)
    if problem.goal.needs_p:
        result = f"{counted(len(plan.sites), 'site')}, {lower_first(result)}"
    if plan.unserved and not problem.goal.needs_within:  # the other figure leaves these out
        result += f", {format_share(plan.unserved / problem.points.weight.sum())} unserved"
    ending = "stopped after" if plan.stop_reason is StopReason.STOPPED else "in"
    is_own, stale, quality = plan.algorithm == BY_HAND, staleness(question, problem), _quality(run)
    origin = "your own plan" if is_own else f"{literal(plan.algorithm)}, {ending} {plan.seconds:.1f} s"
    if problem.goal is Goal.AVERAGE and not problem.unit:  # a benchmark, whose published figure is the total
        origin = f"cost {round(plan.objective, 2):,.15g} · {origin}"
    if isinstance(problem.distance, Matrix) and problem.distance.estimated:
        quality += f", {distance_caveat(problem)}"
    with st.container(key=f"plan-verdict-{id(plan)}", gap=None):
        st.header(literal(result), anchor=False)
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.markdown(f"{stale}{literal(quality)} :gray[· {origin}]", width="content")
            if not (
                stale or question.blocker or is_own or problem.has_fixed_sites or plan.status == "optimal"
            ):
                _search_on(question, run)


def _quality(run: NamedRun) -> str:
    problem, plan = run.problem, run.plan
    if problem.has_fixed_sites:
        return decision_of(run).against_best.removesuffix(".") or "The sites were given, not chosen"
    if plan.lower_bound is None and plan.algorithm == BY_HAND:
        return "Not yet measured against the best"
    if plan.lower_bound is None:
        return _ANYWHERE if problem.free_placement else _NO_BOUND
    proof = proof_phrase(problem, plan).removeprefix("and ")
    return _NO_BOUND if proof == NO_PROOF else upper_first(proof)


def _search_on(question: Question, run: NamedRun) -> None:
    explanation = "Go on from this plan for the whole time limit, to improve it or its proof."
    if st.button("Search on", type="tertiary", icon=":material/fast_forward:", help=explanation):
        params = {"gap": 0.0, "stop_when_stalled": False}
        method = question.method._replace(algorithm=DEFAULT_ALGORITHM, params=params, seed=run.plan.seed + 1)
        start_solving(run.problem, method, run.credit, start=run.plan)
        st.rerun()


def notices(question: Question, run: NamedRun | None, solve: Job | None) -> None:
    """Why the question cannot be solved, why the last solve failed, or what its plan has changed."""
    ws, error, live = workspace(), question.posed.error, solve and solve.partial
    if live and live.is_asked and (stale := staleness(question, live.problem)):
        st.markdown(f"{stale}This search keeps the data and settings with which it began.")
    _misfits(question)
    if question.blocker:
        st.info(question.blocker)
    elif error is not None or question.refusal:
        (st.warning if error is None else st.error)(for_page(_with_place_names(question) or question.refusal))
        remedies(question, error)
    elif solve is None and (job := ws.jobs.get(SOLVE_JOB)) and job.error:
        if memo("plan.failed_on", job, lambda: question) == question:
            show_failure(job)
            if not job.stopped and isinstance(job.exception, InfeasibleError | NoPlanError):
                remedies(question, job.exception)
    elif run is not None and solve is None and (text := _consequences(run)):
        st.markdown(text)


def _consequences(run: NamedRun) -> str:
    decision, lines = decision_of(run), []
    if len(run.problem.today):
        lines += _against_today(decision)
    else:  # a plan by hand is compared under the map
        lines += [_new_sites(decision), "" if run.plan.algorithm == BY_HAND else against_predecessor(run)]
    if run.plan.unserved:
        lines.append(f"**Unserved:** {literal(unserved_phrase(run.problem, run.plan).partition(' ')[2])}.")
    lines += map(literal, [decision.plants_exceeded, *decision.ties])
    return "  \n".join(filter(None, lines))


def _misfits(question: Question) -> None:
    if lost := misfits(question.dataset):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.caption(
                f":orange[:material/warning:] Not used, since this data lacks their places: {literal(lost)}.",
                width="content",
            )
            if st.button("Forget these changes", type="tertiary"):
                forget_misfits(question.dataset)
                st.rerun()


def rests_on(question: Question, run: NamedRun | None) -> None:
    """The files, columns, units and warnings behind the shown plan, or behind the one to come."""
    dataset = question.dataset
    provenance = Provenance(dataset.facts, dataset.warnings) if run is None else study_of(run).provenance
    facts = [f"{label}: {text}" for label, text in provenance.facts if label != AGAINST_BEST]
    lines = [f"**Rests on** · {for_page(' · '.join(facts))}"] if facts else []
    lines += [f":orange[:material/warning:] {for_page(warning)}" for warning in provenance.warnings]
    if lines:
        st.caption("  \n".join(lines))


def _with_place_names(question: Question) -> str:
    """The question's error, with a place nearby instead of each grid cell's number."""
    problem, error = question.posed
    message = str(error.message) if error else ""
    if problem is not None and isinstance(error, InfeasibleError) and error.points:
        points = np.array(error.points[:_MAX_NAMES])
        for code, name in zip(problem.points.names[points], point_names(problem, points), strict=True):
            if code not in name:
                message = message.replace(code, name)
    return message


def _against_today(decision: Decision) -> list[str]:
    if decision.today is None:
        return []
    changes = [
        f"**{status}:** {literal(name_list(names, _MAX_NAMES))}."
        for status, names in decision.changes.items()
    ]
    figures = []
    for label, kind, today, plan in decision.figures:
        before, after = decision.format(kind, today or 0), decision.format(kind, plan)
        if (kind != "money" or label.startswith("Total")) and (kind != "count" or before != after):
            figures.append(f"{lower_first(label)} {'stays' if before == after else f'{before} →'} {after}")
    against = f"**Against today:** {literal(', '.join(figures))}. {literal(decision.saving)}"
    return [" ".join(changes), against.rstrip()]


def _new_sites(decision: Decision) -> str:
    """Where most sites were required, the few others are the answer."""
    problem, sites = decision.problem, decision.plan.sites
    names = decision.metrics.site_names[~np.isin(sites, problem.required)]
    if not 0 < len(names) <= len(problem.required):
        return ""
    return f"**New:** {literal(name_list(names.tolist(), _MAX_NAMES))}"
