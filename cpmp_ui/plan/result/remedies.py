"""Buttons that mend a question that cannot be solved. Only those that work are shown."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from cpmp_core import CpmpError, Goal, OversizedDemandError, Problem, Request, get_algorithm, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.model import Feature
from cpmp_core.request import AllProtectedError
from cpmp_core.study import format_limit
from cpmp_core.util import counted, rounded_up, upper_first
from cpmp_ui.job_status import show_failure
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.edits import set_edits
from cpmp_ui.plan.question import Question, pose
from cpmp_ui.plan.state import SPECS, change, show_request
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import literal

_MAX_BUTTONS = 3
_USUAL_DETOUR = 1.3
_SHORTEST_LIMIT = "Use the shortest limit that works"
_SHORTEST_LIMIT_SECONDS = 3.0


class _Remedy(NamedTuple):
    label: str
    request: Request
    algorithm: str


def remedies(question: Question, error: CpmpError | None) -> None:
    """`error` is what stands in the way, unless that is the algorithm's refusal."""
    asked = question.request, question.dataset, question.method.algorithm, error
    if not (found := memo("plan.remedies", asked, lambda: _working(question, error))):
        return
    with st.container(horizontal=True):
        for remedy in found:
            if st.button(remedy.label, type="primary" if remedy is found[0] else "secondary"):
                _apply(question, remedy)
                st.rerun()
        if any(remedy.request.max_distance != question.request.max_distance for remedy in found):
            _shortest_limit_button(question)


def _apply(question: Question, remedy: _Remedy) -> None:
    with workspace().undoable(remedy.label):
        show_request(remedy.request, question.unit)
        change(algorithm=remedy.algorithm)
        if remedy.request.edits != question.request.edits:
            set_edits(remedy.request.edits)


def _working(question: Question, error: CpmpError | None) -> list[_Remedy]:
    found, tried = [], {(question.request, question.method.algorithm)}
    for remedy in _proposals(question, error):
        if (remedy.request, remedy.algorithm) in tried:
            continue
        tried.add((remedy.request, remedy.algorithm))
        problem, fault = pose(remedy.request, question.dataset)
        if problem is not None and fault is None and not get_algorithm(remedy.algorithm).refusal(problem):
            found.append(remedy)
        if len(found) == _MAX_BUTTONS:
            break
    return found


def _proposals(question: Question, error: CpmpError | None) -> Iterator[_Remedy]:
    request, problem, algorithm = question.request, question.posed.problem, question.method.algorithm
    is_capacitated = problem is not None and problem.capacitated
    no_capacity: dict[str, Any] = {"capacity": math.inf, "load": None}

    def switch(label: str, **values: Any) -> _Remedy:
        return _Remedy(label, replace(request, **values), algorithm)

    if isinstance(error, AllProtectedError):
        yield _Remedy("Let any of them close", request.released(question.dataset), algorithm)
    for label, values in _other_counts(question):
        yield switch(label, **values)
    if isinstance(error, OversizedDemandError):
        yield switch("Split them", split=True)
    if problem is not None and not problem.features.isdisjoint({Feature.CAPACITIES, Feature.MIN_LOAD}):
        yield switch("Let sites share a place", divisible=True)
    if not request.allow_unserved:
        if is_capacitated and not request.divisible:  # or a place is passed over for one that fits better
            yield switch(
                "Fill every site, if need be with part of a place", allow_unserved=True, divisible=True
            )
        yield switch("Serve as much as possible", allow_unserved=True)
    yield switch("Drop the maximum distance", max_distance=None)
    for way in () if error is None else error.message.ways:
        if "detour" in way.settings and request.detour is None:
            yield switch(f"Take {_USUAL_DETOUR} times the straight line", detour=_USUAL_DETOUR)
        if way.values and set(way.settings) <= way.values.keys() & SPECS.keys() - {"algorithm"}:
            yield switch(literal(upper_first(way.phrase)), **way.values)
    yield switch("Drop the least load", min_load=None)
    if question.refusal:
        yield switch("Place sites anywhere", free_placement=True)
        if is_capacitated and not request.free_placement:
            yield switch("Place sites anywhere, with no capacity", free_placement=True, **no_capacity)
        yield _Remedy("Use the automatic solver", request, DEFAULT_ALGORITHM)
    if is_capacitated or request.load is not None:
        yield switch("Drop the capacity", **no_capacity)
    yield switch("Use the candidates only", free_placement=False)
    if question.refusal:  # stricter rules mend nothing else
        yield switch("Keep places whole", divisible=False)
        yield switch("Serve everyone", allow_unserved=False, unserved_cost=None)
    if request.within and question.posed.error is not None:
        for within in (2 * request.within, 5 * request.within):
            yield switch(f"Try within {literal(format_limit(within, question.unit))}", within=within)


def _other_counts(question: Question) -> Iterator[tuple[str, dict[str, Any]]]:
    """The nearest number that the candidates allow or, where the goal chooses it, further candidates."""
    request = question.request
    if request.only_today:
        yield "Add sites to today's", {"only_today": False, "keep_today": True}
    counts = request.site_counts(question.dataset)
    spare, closable = counts.allowed - counts.standing, counts.standing - max(counts.required, 1)
    limits = {
        "p": ("Ask for", counts.required, counts.allowed),
        "add": ("Add", 1, spare),
        "close": ("Close", 1, closable),
        "move": ("Move up to", 1, min(spare, counts.standing - counts.required)),
    }
    if len(given := [name for name in limits if getattr(request, name)]) == 1:
        verb, least, most = limits[name := given[0]]
        if (count := min(max(getattr(request, name), least), most)) > 0:
            yield f"{verb} {counted(count, 'site')}", {name: count}
        elif counts.standing:
            yield "Evaluate today's sites", {name: None, "add": 0}


def _shortest_limit_button(question: Question) -> None:
    """The search runs only on a click, since the page checks its problem at every change of a control."""
    ws = workspace()
    problem = memo(
        "plan.unlimited", (question.request, question.dataset), lambda: _longest_trip_problem(question)
    )
    if problem is None or not st.button(
        _SHORTEST_LIMIT, help="A search of a few seconds finds it, and enters it."
    ):
        return

    def work(job: Job) -> float:
        plan = solve(
            problem, time_limit=_SHORTEST_LIMIT_SECONDS, threads=job.threads, observer=JobObserver(job)
        )
        return rounded_up(plan.objective)

    job = ws.start("plan.shortest_limit", work, title="Searching for the shortest limit")
    with st.spinner(f"{job.title}…"):
        job.wait()
    if job.result is None:
        show_failure(job)
        return
    with ws.undoable(_SHORTEST_LIMIT):
        change(max_distance=job.result)
    limit = literal(format_limit(job.result, problem.unit))
    st.toast(f"The shortest limit found to work is {limit}. Press **Solve**.", duration="long")
    st.rerun()


def _longest_trip_problem(question: Question) -> Problem | None:
    """The same sites and rules under the goal longest; None if that goal cannot take them."""
    if not question.request.has_count:
        return None
    problem, error = pose(question.request.with_goal(Goal.LONGEST, max_distance=None), question.dataset)
    return None if problem is None or error or get_algorithm(DEFAULT_ALGORITHM).refusal(problem) else problem
