"""The words above the map: an invitation, the progress or the verdict."""

import streamlit as st

from cpmp_core import Goal, Problem, StopReason
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.scenario import NamedRun
from cpmp_core.study import BY_HAND, NO_PROOF, problem_differences, proof_phrase, result_phrase
from cpmp_core.util import counted, listing, lower_first, upper_first
from cpmp_ui.job_status import progress_row
from cpmp_ui.jobs import Job
from cpmp_ui.plan.decision import decision_of
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import report_progress, start_solving
from cpmp_ui.session import workspace
from cpmp_ui.text import literal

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
    return f":orange-badge[Out of date: {listing(changed, len(changed), most=2)} changed] " if changed else ""


def _invitation(question: Question) -> str:
    if not question.is_solvable:
        return "One thing has to be settled first."
    earlier = " :gray[Your plans for other data are under Saved plans.]" if workspace().runs else ""
    fixed = question.problem is not None and question.problem.has_fixed_sites
    return (
        "Press **Solve** to "
        f"{'see how well they serve' if fixed else 'find the best places for them'}.{earlier}"
    )


def _verdict(question: Question, run: NamedRun) -> None:
    problem, plan = run.problem, run.plan
    result = result_phrase(problem, plan)
    if problem.goal.needs_p:
        result = f"{counted(len(plan.sites), 'site')}, {lower_first(result)}"
    ending = "stopped after" if plan.stop_reason is StopReason.STOPPED else "in"
    # Without a unit it is a benchmark, whose published figure is the total.
    total = f"· cost {round(plan.objective, 2):,.15g} " * (problem.goal is Goal.AVERAGE and not problem.unit)
    stale = staleness(question, problem)
    with st.container(key=f"plan-verdict-{id(plan)}", gap=None):
        st.header(literal(result), anchor=False)
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            origin = f":gray[{total}· {literal(plan.algorithm)}, {ending} {plan.seconds:.1f} s]"
            if plan.algorithm == BY_HAND:
                origin = f":gray[{total}· your own plan]"
            st.markdown(f"{stale}{literal(_quality(run))} {origin}", width="content")
            if (
                not stale
                and not question.blocker
                and plan.status != "optimal"
                and not problem.has_fixed_sites
                and plan.algorithm != BY_HAND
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
