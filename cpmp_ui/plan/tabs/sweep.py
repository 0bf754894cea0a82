"""How many sites? The form for a sweep over the number of sites, and its job."""

from dataclasses import replace
from typing import Any

import streamlit as st

from cpmp_core import CpmpError, Goal, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.study import measure
from cpmp_core.sweep import SweepPoint, Target, spread_counts, sweep
from cpmp_core.util import round_figure
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.controls import Request
from cpmp_ui.plan.inputs.problem_spec import ProblemSpec, site_counts
from cpmp_ui.plan.inputs.settings import CapacityRule, Task
from cpmp_ui.plan.tabs.sweep_results import Sweep, show_results
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal, with_unit

_SWEEP = "plan.sweep"
_SHARE, _AVERAGE = "Share within reach", "Average"


def sweep_tab(request: Request) -> None:
    ws, spec = workspace(), request.problem_spec
    job = ws.jobs.get(_SWEEP)
    active = job is not None and job.active
    if spec.goal is Goal.COST:
        st.caption("Solve for several numbers of sites, and see how opening and transport costs trade off.")
        within, target = None, None
    else:
        st.caption("Find the fewest sites that give the service you want, and see what other numbers give.")
        within, target = _target_form(request)
    _range_form(request, target, active=active)
    if (found := ws.store.get(_SWEEP)) is None:
        return
    if (found.asked.with_sites(1), found.target) != (spec.with_sites(1), target):
        st.markdown(":orange-badge[Out of date: the data, the settings or the target have changed]")
    job_status(job, live=lambda: show_results(found, within))
    if not active:
        show_results(found, within)


def _target_form(request: Request) -> tuple[float, Target]:
    problem, run = request.posed.problem, workspace().shown
    unit, name = problem.unit if problem else "", request.problem_spec.dataset.name
    usual = measure(run.problem, run.plan).percentile(0.85) if run and run.problem.name == name else 20.0
    usual = request.problem_spec.goal_options.get("within") or round_figure(usual)
    with st.container(horizontal=True):
        kind = st.selectbox("Service target", [_SHARE, _AVERAGE], key=keep("plan.sweep.kind", _SHARE))
        label = with_unit("Within" if kind == _SHARE else "At most", literal(unit))
        key = keep(f"plan.sweep.limit.{name}.{unit}", usual)
        limit = st.number_input(label, min_value=0.0, step=1.0, format="%g", key=key)
        if kind == _AVERAGE:
            return limit, Target(average=limit)
        asked = request.problem_spec.goal_options.get("target_share")
        key = keep(f"plan.sweep.share.{asked}", 100 * (asked or 0.9))
        share = st.number_input("Share (%)", 0.1, 100.0, step=1.0, format="%g", key=key)
        return limit, Target(within=limit, share=share / 100)


def _range_form(request: Request, target: Target | None, *, active: bool) -> None:
    spec, run = request.problem_spec, request.run_on_map
    counts = site_counts(spec.dataset, spec.edits)
    p = len(run.plan.sites) if run else getattr(request.posed.problem, "p", None) or 10
    low = max(counts.standing if spec.task is Task.ADD else counts.required or p // 2, 1)
    high = counts.today if spec.task is Task.CLOSE else min(p + max(p - low, 5), counts.allowed)
    context = f"{spec.dataset.name}.{counts}.{spec.task}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fewest = st.number_input("From (sites)", 1, 10**7, key=keep(f"plan.sweep.from.{context}", low))
        most = st.number_input("To (sites)", 1, 10**7, key=keep(f"plan.sweep.to.{context}", max(high, 1)))
        seconds = st.number_input(
            "Seconds each", 0.1, 3600.0, step=1.0, format="%g", key=keep("plan.sweep.seconds", 2.0)
        )
        if st.button("Run sweep", type="primary", disabled=active or bool(request.blocker)):
            _start(request, spread_counts(*sorted([fewest, most])), seconds, target)
            st.rerun()
    if target is not None and target.within is not None and spec.capacity_rule is CapacityRule.LOAD:
        st.caption(
            "A target load depends on the number of sites, so a share is sought with no capacity. To keep "
            "one, set Capacity to a number."
        )


def _start(request: Request, counts: list[int], seconds: float, target: Target | None) -> None:
    ws, method, spec = workspace(), request.method, request.problem_spec
    ws.store[_SWEEP] = found = Sweep(spec, target)
    is_share = target is not None and target.within is not None
    if target is not None:
        spec = (
            spec.with_goal(Goal.COVERAGE, within=target.within) if is_share else spec.with_goal(Goal.AVERAGE)
        )
    if is_share and spec.capacity_rule is CapacityRule.LOAD:
        spec = replace(spec, capacity_rule=CapacityRule.NONE)
    if spec.goal is not request.problem_spec.goal and method.algorithm != DEFAULT_ALGORITHM:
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
                spec, target, algorithm=method.algorithm, time_limit=method.time_limit, **options
            )
        narrowed = None if is_share else target
        for point in sweep(
            lambda p: spec.with_sites(p).problem(),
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


def _fewest(spec: ProblemSpec, target: Target, **options: Any) -> SweepPoint:
    """From today's sites, some close if these meet the target, and otherwise some are added."""
    asked = replace(
        spec.with_goal(Goal.FEWEST_SITES, within=target.within, target_share=target.share), count=None
    )
    tasks = [spec.task] if spec.task in (Task.TOTAL, Task.ADD, Task.CLOSE) else [Task.CLOSE, Task.ADD]
    for task in tasks:
        try:
            problem = replace(asked, task=task).problem()
            plan = solve(problem, **options)
        except CpmpError as error:
            failure = str(error)
        else:
            return SweepPoint(len(plan.sites), problem, plan)
    return SweepPoint(0, None, None, failure)
