"""How many sites? The form for a sweep over their number, its job, and what it has found."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import CpmpError, Dataset, Goal, Request, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.study import (
    PlanMetrics,
    distance_noun,
    format_reach,
    result_phrase,
    unserved_phrase,
    weight_noun,
)
from cpmp_core.sweep import SweepPoint, Target, fewest_sites, spread_counts, sweep
from cpmp_ui.forms import bounded_number, collected_faults
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.tabs.plan_curves import (
    clickable_curve,
    clicked_value,
    open_plan,
    show_curve,
    usual_distance,
)
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import for_page, literal, with_unit

_SWEEP = "plan.sweep"
_SHARE, _AVERAGE = "Share within reach", "Average"
_SITES = alt.X(
    "Sites:Q", scale=alt.Scale(zero=False, nice=False, padding=14), axis=alt.Axis(tickMinStep=1, format="d")
)
_PART_COLOURS = alt.Scale(range=["#e69f00", "#009e73", "#cc79a7"])


def sweep_charts(points: list[SweepPoint], within: float | None, target: Target | None, *, key: str) -> None:
    """Without a target, the points are plans of the goal cost."""
    plans = [point.metrics for point in points if point.metrics is not None]
    table, problem = pd.DataFrame([_row(metrics, within) for metrics in plans]), plans[0].problem
    average = with_unit(f"Average {distance_noun(problem)}", problem.unit)
    if target is None or within is None:
        parts = alt.Chart(table).transform_fold(list(plans[0].costs), ["Part", "Amount"]).mark_line()
        colour = alt.Color("Part:N", title=None, scale=_PART_COLOURS, legend=alt.Legend(orient="bottom"))
        charts = {
            "Total cost, and its parts": [
                parts.encode(x=_SITES, y=_axis("Amount"), color=colour),
                *_curve(table, "Cost", None),
            ],
            average: _curve(table, "Average", None),
        }
    else:
        share = f"Share of {weight_noun(problem)} within {format_reach(within, problem)}"
        charts = {
            share: _curve(table, "Share", None if target.within is None else target.share),
            average: _curve(table, "Average", target.average),
        }
    for index, (column, (title, layers)) in enumerate(zip(st.columns(2), charts.items(), strict=True)):
        with column:
            st.markdown(f"**{literal(title)}**")
            show_curve(layers, key=f"{key}.{index}")


def _row(metrics: PlanMetrics, within: float | None) -> dict[str, float]:
    plan, goal, weight = metrics.plan, metrics.problem.goal, metrics.total_weight or 1.0
    row = {"Sites": len(plan.sites), "Average": metrics.average}
    row |= (
        {"Cost": plan.objective, **metrics.costs}
        if within is None
        else {"Share": metrics.share_within(within)}
    )
    if plan.lower_bound is not None and not plan.unserved:
        bounds = {
            Goal.AVERAGE: {"Average bound": plan.lower_bound / weight},
            Goal.COVERAGE: {"Share bound": 1 - plan.lower_bound / weight},
            Goal.COST: {"Cost bound": plan.lower_bound},
        }
        row |= bounds.get(goal, {})
    return row


def _axis(field: str, shown_as: str = ",~r") -> alt.Y:
    return alt.Y(
        f"{field}:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format=shown_as, tickCount=5)
    )


def _curve(table: pd.DataFrame, field: str, target: float | None) -> list[alt.Chart]:
    shown_as = "%" if field == "Share" else ",~r"
    figures = [
        alt.Tooltip(f"{name}:Q", format=".1%" if name.startswith("Share") else ",.4~r") for name in table
    ]
    layers = clickable_curve(alt.Chart(table).encode(x=_SITES, y=_axis(field, shown_as)), "Sites", figures)
    if (bound := f"{field} bound") in table:
        line = alt.Chart(table.dropna(subset=bound)).mark_line(color="gray", strokeDash=[5, 4])
        layers.insert(0, line.encode(x=_SITES, y=_axis(bound, shown_as)))
    if target is None:
        return layers
    level = alt.Chart(pd.DataFrame({"Target": [target]})).encode(y=_axis("Target", shown_as))
    label = level.mark_text(text="Target", color="#d55e00", align="left", x=4, dy=-7)
    return [level.mark_rule(color="#d55e00"), label, *layers]


@dataclass(eq=False)
class Sweep:
    """`fewest` is the answer of the goal fewest-sites to `target`, where that is a share."""

    asked: Request
    dataset: Dataset
    target: Target | None
    points: list[SweepPoint] = field(default_factory=list)
    fewest: SweepPoint | None = None


def show_results(found: Sweep, within: float | None) -> None:
    if found.target is not None:
        within = found.target.within or within or found.target.average
    fewest = [found.fewest] if found.fewest is not None and found.fewest.plan is not None else []
    solved = sorted(
        {point.p: point for point in [*found.points, *fewest] if point.plan}.values(),
        key=lambda point: point.p,
    )
    if failed := [point for point in found.points if point.plan is None]:
        counts = ", ".join(f"{point.p:,}" for point in failed)
        last = f"With {failed[-1].p:,}: " if len(failed) > 1 else ""
        st.warning(for_page(f"No plan for {counts} sites. {last}{failed[-1].failure}"))
    if found.fewest is not None and not fewest:
        st.warning(for_page(found.fewest.failure))
    if not solved:
        return
    best = min(solved, key=_rank) if found.target is None else fewest_sites(solved, found.target)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(_finding(found, best), width="stretch")
        if best is not None and st.button("Open this plan"):
            _open(found, best)
    sweep_charts(solved, within, found.target, key=f"plan.sweep.{id(found)}")
    st.caption("Click any point to open its plan. No plan can be better than the dashed line.")
    if (p := clicked_value()) is not None:
        _open(found, next((point for point in solved if point.p == p), solved[0]))


def _rank(point: SweepPoint) -> tuple[float, float]:
    assert point.problem is not None and point.plan is not None
    return point.plan.unserved * point.problem.serves_most_first, point.plan.objective


def _finding(found: Sweep, best: SweepPoint | None) -> str:
    if best is None or best.problem is None or best.plan is None:
        is_hopeless = found.fewest is not None and found.fewest.plan is None
        return "**None of these plans meets the target.**" + ("" if is_hopeless else " Try more sites.")
    result = literal(result_phrase(best.problem, best.plan))
    if best.plan.unserved:
        result += f"; {literal(unserved_phrase(best.problem, best.plan))}"
    if found.target is None:
        return f"**The cheapest of these:** {result}."
    least = _fewest_possible(found, found.target)
    if least == 1:
        proof = " Fewer may do: none are ruled out." if best.p > 1 else ""
    elif least < best.p:
        proof = f" Fewer may do: only {least - 1:,} and below are ruled out."
    else:
        proof = f" {best.p - 1:,} cannot do it."
    return f"**The fewest sites found that meet the target: {best.p:,}.** {result}.{proof}"


def _fewest_possible(found: Sweep, target: Target) -> int:
    """The least number of sites that the bounds leave open."""
    if found.fewest is not None and found.fewest.plan is not None:
        return math.ceil((found.fewest.plan.lower_bound or 1) - 1e-9)
    if found.asked.load is not None:  # fewer sites are larger, so no bound carries over
        return 1
    too_few = [
        point.p
        for point in found.points
        if point.metrics
        and point.metrics.problem.unserved_cost is None  # whose bound is not one on the distances
        and not point.metrics.problem.min_loads.any()  # under which fewer sites may do better
        and target.average is not None
        and (point.metrics.plan.lower_bound or 0) > target.average * point.metrics.total_weight
    ]
    return max(too_few, default=0) + 1


def _open(found: Sweep, point: SweepPoint) -> None:
    assert point.problem is not None and point.plan is not None
    open_plan(point.problem, point.plan, found.dataset.credit)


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
    unit, name, usual = question.unit, question.dataset.name, usual_distance(question, 0.85)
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
            state = f"Solved {done} of {len(counts)}" if done < len(counts) else "Narrowing it down"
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
