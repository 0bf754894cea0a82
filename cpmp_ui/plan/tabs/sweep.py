"""How many sites? The form for a sweep over the number of sites, and its job."""

from dataclasses import replace
from typing import Any

import streamlit as st

from cpmp_core import CpmpError, Dataset, Goal, Request, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.study import measure
from cpmp_core.sweep import SweepPoint, Target, spread_counts, sweep
from cpmp_core.util import round_figure
from cpmp_ui.forms import bounded_number, collected_faults
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.tabs.sweep_results import Sweep, show_results
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal, with_unit

_SWEEP = "plan.sweep"
_SHARE, _AVERAGE = "Share within reach", "Average"


def sweep_tab(question: Question) -> None:
    ws, request, dataset = workspace(), question.request, question.dataset
    job = ws.jobs.get(_SWEEP)
    active = job is not None and job.active
    with collected_faults() as faults:
        if request.goal is Goal.COST:
            st.caption(
                "Solve for several numbers of sites, and see how opening and transport costs trade off."
            )
            within, target = None, None
        else:
            st.caption(
                "Find the fewest sites that give the service you want, and see what other numbers give."
            )
            within, target = _target_form(question)
        _range_form(question, target, faults, active=active)
    if (found := ws.store.get(_SWEEP)) is None:
        return
    asked = found.asked.with_sites(1, found.dataset), found.dataset, found.target
    if asked != (request.with_sites(1, dataset), dataset, target):
        st.markdown(":orange-badge[Out of date: the data, the settings or the target have changed]")
    job_status(job, live=lambda: show_results(found, within))
    if not active:
        show_results(found, within)


def _target_form(question: Question) -> tuple[float, Target]:
    problem, run = question.posed.problem, workspace().shown
    unit, name = problem.unit if problem else "", question.dataset.name
    usual = measure(run.problem, run.plan).percentile(0.85) if run and run.problem.name == name else 20.0
    usual = question.request.within or round_figure(usual)
    with st.container(horizontal=True):
        kind = st.selectbox("Service target", [_SHARE, _AVERAGE], key=keep("plan.sweep.kind", _SHARE))
        label = with_unit("Within" if kind == _SHARE else "At most", literal(unit))
        key = keep(f"plan.sweep.limit.{name}.{unit}", usual)
        limit = bounded_number(label, 0, None, step=1.0, key=key)
        if kind == _AVERAGE:
            return limit, Target(average=limit)
        asked = question.request.target_share if question.request.goal is Goal.FEWEST_SITES else None
        key = keep(f"plan.sweep.share.{asked}", 100 * (asked or 0.9))
        share = bounded_number("Share (%)", 0.1, 100, step=1.0, key=key)
        return limit, Target(within=limit, share=share / 100)


def _range_form(question: Question, target: Target | None, faults: list[str], *, active: bool) -> None:
    request, run = question.request, question.run_on_map
    counts = request.site_counts(question.dataset)
    only_adds = bool(request.keep_today or (request.add and not request.close))
    only_closes = bool(request.only_today or (request.close and not request.add))
    p = len(run.plan.sites) if run else getattr(question.posed.problem, "p", None) or 10
    low = max(counts.standing if only_adds else counts.required or p // 2, 1)
    high = counts.today if only_closes else min(p + max(p - low, 5), counts.allowed)
    context = f"{question.dataset.name}.{counts}.{only_adds}.{only_closes}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fewest = bounded_number("From (sites)", 1, 10**7, step=1, key=keep(f"plan.sweep.from.{context}", low))
        most = bounded_number(
            "To (sites)", 1, 10**7, step=1, key=keep(f"plan.sweep.to.{context}", max(high, 1))
        )
        seconds = bounded_number("Seconds each", 0.1, 3600, step=1.0, key=keep("plan.sweep.seconds", 2.0))
        is_ready = not (active or faults or question.blocker)
        if st.button("Run sweep", type="primary", disabled=not is_ready) and is_ready:
            _start(question, spread_counts(*sorted([fewest, most])), seconds, target)
            st.rerun()
    if target is not None and target.within is not None and request.load is not None:
        st.caption(
            "A target load depends on the number of sites, so a share is sought with no capacity. To keep "
            "one, set Capacity to a number."
        )


def _start(question: Question, counts: list[int], seconds: float, target: Target | None) -> None:
    ws, method, request, dataset = workspace(), question.method, question.request, question.dataset
    ws.store[_SWEEP] = found = Sweep(request, dataset, target)
    is_share = target is not None and target.within is not None
    if target is not None and is_share:
        request = request.with_goal(Goal.COVERAGE, within=target.within, load=None)
    elif target is not None:
        request = request.with_goal(Goal.AVERAGE, within=None)
    if request.goal is not question.request.goal and method.algorithm != DEFAULT_ALGORITHM:
        method = method._replace(algorithm=DEFAULT_ALGORITHM, params={})

    def work(job: Job) -> None:
        options: dict[str, Any] = {
            "params": method.params,
            "seed": method.seed,
            "threads": job.threads,
            "observer": JobObserver(job),
        }
        if target is not None and is_share:
            job.report("Looking for the fewest sites", 0)
            found.fewest = _fewest(
                request, dataset, target, algorithm=method.algorithm, time_limit=method.time_limit, **options
            )
        narrowed = None if is_share else target
        for point in sweep(
            lambda p: request.with_sites(p, dataset).problem(dataset),
            counts,
            method.algorithm,
            time_limit=seconds,
            target=narrowed,
            **options,
        ):
            if point.plan is not None:
                point.plan.trace.steps = []  # a dozen replays would fill the memory
            found.points = sorted([*found.points, point], key=lambda other: other.p)
            done = len(found.points)
            state = (
                f"Solved {done} of {len(counts)}" if done < len(counts) else "Narrowing down the fewest sites"
            )
            job.report(state, done / (len(counts) + 1))

    ws.start(_SWEEP, work, title="Sweeping")


def _fewest(request: Request, dataset: Dataset, target: Target, **options: Any) -> SweepPoint:
    """From today's sites, some close if these meet the target, and otherwise some are added."""
    free = request.in_total(None).with_goal(Goal.FEWEST_SITES, target_share=target.share)
    closing, adding = replace(free, only_today=True), replace(free, keep_today=True)
    if not request.is_about_today or not request.site_counts(dataset).today:
        variants = [free]
    elif request.is_evaluation or request.move or (request.close and request.add):
        variants = [closing, adding]
    else:
        variants = [closing if request.close or request.only_today else adding]
    for variant in variants:
        try:
            problem = variant.problem(dataset)
            plan = solve(problem, **options)
        except CpmpError as error:
            failure = error.message
        else:
            return SweepPoint(len(plan.sites), problem, plan)
    return SweepPoint(0, None, None, failure)
