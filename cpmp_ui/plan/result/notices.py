"""The lines around the map: what stands in the way, what the plan changes, and what it rests on."""

import numpy as np
import streamlit as st

from cpmp_core import InfeasibleError, NoPlanError, Provenance
from cpmp_core.scenario import NamedRun
from cpmp_core.study import AGAINST_BEST, Decision, compare_plans, name_list, point_names, unserved_phrase
from cpmp_core.util import lower_first
from cpmp_ui.job_status import show_failure
from cpmp_ui.jobs import Job
from cpmp_ui.plan.decision import decision_of
from cpmp_ui.plan.edits import forget_misfits, misfits
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result.headline import staleness
from cpmp_ui.plan.result.remedies import remedies
from cpmp_ui.plan.solving import PREDECESSOR, SOLVE_JOB
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import for_page, literal

_MOST_NAMES = 10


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
    elif run is not None and solve is None:
        decision = decision_of(run)
        lines = (
            _against_today(decision) if len(run.problem.today) else [_new_sites(decision), _against_last(run)]
        )
        if run.plan.unserved:
            lines.append(
                f"**Unserved:** {literal(unserved_phrase(run.problem, run.plan).partition(' ')[2])}."
            )
        lines += map(literal, decision.ties)
        if text := "  \n".join(filter(None, lines)):
            st.markdown(text)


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
    provenance = Provenance(dataset.facts, dataset.warnings) if run is None else run.problem.provenance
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
        points = np.array(error.points[:_MOST_NAMES])
        for code, name in zip(problem.points.names[points], point_names(problem, points), strict=True):
            if code not in name:
                message = message.replace(code, name)
    return message


def _against_today(decision: Decision) -> list[str]:
    if decision.today is None:
        return []
    changes = [
        f"**{status}:** {literal(name_list(names, _MOST_NAMES))}."
        for status, names in decision.changes.items()
    ]
    figures = [
        f"{lower_first(label)} {decision.format(kind, before or 0)} → {decision.format(kind, after)}"
        for label, kind, before, after in decision.figures
        if (kind != "money" or label.startswith("Total")) and (kind != "count" or before != after)
    ]
    return [" ".join(changes), f"**Against today:** {literal(', '.join(figures))}."]


def _new_sites(decision: Decision) -> str:
    """Where most sites were required, the few others are the answer."""
    problem, sites = decision.problem, decision.plan.sites
    names = decision.metrics.site_names[~np.isin(sites, problem.required)]
    if not 0 < len(names) <= len(problem.required):
        return ""
    return f"**New:** {literal(name_list(names.tolist(), _MOST_NAMES))}"


def _against_last(run: NamedRun) -> str:
    plan, before = workspace().store.get(PREDECESSOR, (None, None))
    if plan is not run.plan or before is None:
        return ""
    difference = memo(
        "plan.change", plan, lambda: compare_plans(before.problem, before.plan, run.problem, plan)
    )
    return f"**Against the plan before:** {literal(difference.sentence)}"
