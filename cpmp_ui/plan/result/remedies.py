"""Buttons that mend a request that cannot be solved. Only those that work are shown."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from cpmp_core import OversizedDemandError, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.model import Feature
from cpmp_core.study import format_limit
from cpmp_core.util import counted
from cpmp_ui.plan.controls import Request
from cpmp_ui.plan.inputs.edits import set_edits
from cpmp_ui.plan.inputs.problem_spec import AllProtectedError, ProblemSpec, as_today, pose, site_counts
from cpmp_ui.plan.inputs.settings import CapacityRule, Task, change
from cpmp_ui.plan.result.shortest_limit import shortest_limit_button
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import literal

_MOST_BUTTONS = 3


class _Remedy(NamedTuple):
    label: str
    settings: dict[str, Any]
    spec: ProblemSpec


def remedies(request: Request) -> None:
    found = memo("plan.remedies", (request.problem_spec, request.method.algorithm), lambda: _working(request))
    if found:
        with st.container(horizontal=True):
            for remedy in found:
                if st.button(remedy.label, type="primary" if remedy is found[0] else "secondary"):
                    _apply(request, remedy)
                    st.rerun()
            if any("max_distance" in remedy.settings for remedy in found):
                shortest_limit_button(request)


def _apply(request: Request, remedy: _Remedy) -> None:
    with workspace().undoable(remedy.label):
        change(**remedy.settings)
        if remedy.spec.edits != request.problem_spec.edits:
            set_edits(remedy.spec.dataset, remedy.spec.edits)


def _working(request: Request) -> list[_Remedy]:
    found = []
    for remedy in _proposals(request):
        algorithm = remedy.settings.get("algorithm", request.method.algorithm)
        if (remedy.spec, algorithm) == (request.problem_spec, request.method.algorithm):
            continue
        problem, error = pose(remedy.spec)
        if problem is not None and error is None and not get_algorithm(algorithm).refusal(problem):
            found.append(remedy)
        if len(found) == _MOST_BUTTONS:
            break
    return found


def _proposals(request: Request) -> Iterator[_Remedy]:
    spec = request.problem_spec

    def switch(label: str, **values: Any) -> _Remedy:
        """For settings that have the same name in the specification, where None is the setting 0."""
        settings = {name: 0.0 if value is None else value for name, value in values.items()}
        return _Remedy(label, settings, replace(spec, **values))

    if isinstance(request.posed.error, AllProtectedError):
        yield _Remedy("Let any of them close", {}, replace(spec, edits=as_today(spec.dataset, spec.edits)))
    yield from _counts(spec)
    problem, error = request.posed
    if isinstance(error, OversizedDemandError):
        yield switch("Split them", split=True)
    if problem is not None and not problem.features.isdisjoint({Feature.CAPACITIES, Feature.MIN_LOAD}):
        yield switch("Let sites share a place", divisible=True)
    if not spec.allow_unserved:
        yield switch("Serve as much as possible", allow_unserved=True, unserved_cost=None)
    yield switch("Drop the maximum distance", max_distance=None)
    yield switch("Drop the least load", min_load=None)
    if request.refusal:
        yield switch("Place sites anywhere", free_placement=True)
        if spec.capacity_rule is not CapacityRule.NONE and not spec.free_placement:
            yield switch(
                "Place sites anywhere, with no capacity", free_placement=True, capacity_rule=CapacityRule.NONE
            )
        yield _Remedy("Use the automatic solver", {"algorithm": DEFAULT_ALGORITHM}, spec)
    yield switch("Drop the capacity", capacity_rule=CapacityRule.NONE)
    yield switch("Use the candidates only", free_placement=False)
    if request.refusal:  # stricter rules mend nothing else
        yield switch("Keep places whole", divisible=False)
        yield switch("Serve everyone", allow_unserved=False, unserved_cost=None)
    if spec.goal.needs_within and problem is not None and error is not None:
        for factor in (2, 5):
            within = factor * spec.goal_options["within"]
            yield _Remedy(
                f"Try within {literal(format_limit(within, problem.unit))}",
                {"within": within},
                replace(spec, goal_options={**spec.goal_options, "within": within}),
            )


def _counts(spec: ProblemSpec) -> Iterator[_Remedy]:
    """The nearest number that the candidates allow or, where the goal chooses it, further candidates."""
    if spec.count is None:
        if spec.task is Task.CLOSE:
            yield _Remedy("Add sites to today's", {"task": Task.ADD}, replace(spec, task=Task.ADD))
        return
    counts = site_counts(spec.dataset, spec.edits)
    spare, closable = counts.allowed - counts.standing, counts.standing - max(counts.required, 1)
    limits = {
        Task.TOTAL: ("Ask for", "sites", counts.required, counts.allowed),
        Task.ADD: ("Add", "added", 1, spare),
        Task.CLOSE: ("Close", "closed", 1, closable),
        Task.MOVE: ("Move up to", "moved", 1, min(spare, counts.standing - counts.required)),
    }
    if spec.task in limits:
        verb, name, least, most = limits[spec.task]
        if (count := min(max(spec.count, least), most)) > 0:
            yield _Remedy(f"{verb} {counted(count, 'site')}", {name: count}, replace(spec, count=count))
        elif counts.standing:
            yield _Remedy(
                "Evaluate today's sites", {"task": Task.EVALUATE}, replace(spec, task=Task.EVALUATE, count=0)
            )
