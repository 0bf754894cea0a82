"""The tabs that draw a series of plans as a curve: how many sites, and what fairness costs."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import CpmpError, Dataset, Goal, Plan, Problem, Request, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.request import wording_of
from cpmp_core.study import (
    PlanMetrics,
    distance_noun,
    format_distance,
    format_reach,
    format_share,
    result_phrase,
    unserved_phrase,
    weight_noun,
)
from cpmp_core.sweep import SweepPoint, Target, fewest_sites, spread_counts, sweep
from cpmp_core.trade_off import TradeOffPoint, efficient_points, trade_off
from cpmp_core.util import round_figure
from cpmp_ui.charts import ACCENT
from cpmp_ui.forms import bounded_number, collected_faults
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import decision_of, run_name
from cpmp_ui.plan.state import show_request
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import for_page, literal, with_unit

_CLICKED = "plan.curve.clicked"
_PICK = "pick"
_SWEEP = "plan.sweep"
_SHARE, _AVERAGE = "Share within reach", "Average"
_SITES = alt.X(
    "Sites:Q", scale=alt.Scale(zero=False, nice=False, padding=14), axis=alt.Axis(tickMinStep=1, format="d")
)
_PART_COLOURS = alt.Scale(range=["#e69f00", "#009e73", "#cc79a7"])
_TRADE_OFF = "plan.trade_off"
_PLANS = 7
_AGAINST = {Goal.LONGEST.value: "The longest trip", Goal.COVERAGE.value: "The share within reach"}


def _usual_distance(question: Question, share: float) -> float:
    """A distance to offer: the question's own, or the one within which the shown plan has this share."""
    run, usual = question.run_on_map, 20.0
    if run is not None and run.problem.unit == question.unit:
        usual = round_figure(decision_of(run).metrics.percentile(share))
    return float(question.request.within or usual)


def _clickable_curve(base: alt.Chart, field: str, tooltip: list[alt.Tooltip]) -> list[alt.Chart]:
    """A line and its dots. A click on a dot reports its value of `field`."""
    dots = base.mark_circle(color=ACCENT, size=130, opacity=1, cursor="pointer").encode(tooltip=tooltip)
    return [base.mark_line(color=ACCENT), dots.add_params(alt.selection_point(_PICK, fields=[field]))]


def _show_curve(layers: list[alt.Chart], *, key: str, height: int = 280) -> None:
    st.altair_chart(
        alt.layer(*layers), width="stretch", height=height, key=key, on_select=partial(_note_click, key)
    )


def _clicked_value() -> int | None:
    """The value of the point that has just been clicked. It is told once."""
    return st.session_state.pop(_CLICKED, None)


def _open_plan(problem: Problem, plan: Plan, credit: str) -> None:
    """Put a plan on the map, and its question into the controls."""
    ws = workspace()
    run = next((run for run in ws.runs if run.plan is plan), None)
    ws.show(run or ws.add_run(run_name(problem, plan), problem, plan, credit))
    if plan.request is not None:
        show_request(plan.request, problem.unit)
    st.toast("The plan is on the map above.")
    st.rerun()


def _note_click(key: str) -> None:
    if picked := st.session_state[key]["selection"].get(_PICK):
        st.session_state[_CLICKED] = int(next(iter(picked[0].values())))


def _sweep_charts(points: list[SweepPoint], within: float | None, target: Target | None, *, key: str) -> None:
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
            _show_curve(layers, key=f"{key}.{index}")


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
    layers = _clickable_curve(alt.Chart(table).encode(x=_SITES, y=_axis(field, shown_as)), "Sites", figures)
    if (bound := f"{field} bound") in table:
        line = alt.Chart(table.dropna(subset=bound)).mark_line(color="gray", strokeDash=[5, 4])
        layers.insert(0, line.encode(x=_SITES, y=_axis(bound, shown_as)))
    if target is None:
        return layers
    level = alt.Chart(pd.DataFrame({"Target": [target]})).encode(y=_axis("Target", shown_as))
    label = level.mark_text(text="Target", color="#d55e00", align="left", x=4, dy=-7)
    return [level.mark_rule(color="#d55e00"), label, *layers]


@dataclass(eq=False)
class _Sweep:
    """`fewest` is the answer of the goal fewest-sites to `target`, where that is a share."""

    asked: Request
    dataset: Dataset
    target: Target | None
    points: list[SweepPoint] = field(default_factory=list)
    fewest: SweepPoint | None = None


def _show_sweep(found: _Sweep, within: float | None) -> None:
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
        st.markdown(_sweep_finding(found, best), width="stretch")
        if best is not None and st.button("Open this plan"):
            _open(found, best)
    _sweep_charts(solved, within, found.target, key=f"plan.sweep.{id(found)}")
    st.caption("Click any point to open its plan. No plan can be better than the dashed line.")
    if (p := _clicked_value()) is not None:
        _open(found, next((point for point in solved if point.p == p), solved[0]))


def _rank(point: SweepPoint) -> tuple[float, float]:
    assert point.problem is not None and point.plan is not None
    return point.plan.unserved * point.problem.serves_most_first, point.plan.objective


def _sweep_finding(found: _Sweep, best: SweepPoint | None) -> str:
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


def _fewest_possible(found: _Sweep, target: Target) -> int:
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


def _open(found: _Sweep, point: SweepPoint) -> None:
    assert point.problem is not None and point.plan is not None
    _open_plan(point.problem, point.plan, found.dataset.credit)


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
    job_status(job, live=lambda: _show_sweep(found, within))
    if not active:
        _show_sweep(found, within)


def _target_form(question: Question) -> tuple[float, Target]:
    unit, name, usual = question.unit, question.dataset.name, _usual_distance(question, 0.85)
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
            _start_sweep(question, spread_counts(*sorted([fewest, most])), seconds, target)
            st.rerun()
    if target is not None and target.within is not None and request.load is not None:
        st.caption(
            "A target load depends on the number of sites, so a share is sought with no capacity. To keep "
            "one, set Capacity to a number."
        )


def _start_sweep(question: Question, counts: list[int], seconds: float, target: Target | None) -> None:
    ws, method, request, dataset = workspace(), question.method, question.request, question.dataset
    ws.store[_SWEEP] = found = _Sweep(request, dataset, target)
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


@dataclass(eq=False)
class _TradeOff:
    asked: Question
    against: Goal
    points: list[TradeOffPoint] = field(default_factory=list)


def trade_off_tab(question: Question) -> None:
    ws, problem = workspace(), question.problem
    st.caption(
        "The plan with the shortest average is seldom the fairest. See what each step towards fairness adds "
        "to it."
    )
    if problem is None or problem.p is None or problem.has_fixed_sites or problem.free_placement:
        st.info(_obstacle(problem))
        return
    job = ws.jobs.get(_TRADE_OFF)
    active = job is not None and job.active
    with st.container(horizontal=True, vertical_alignment="bottom"), collected_faults() as faults:
        key = keep(f"{_TRADE_OFF}.against", Goal.LONGEST.value)
        against = Goal(st.selectbox("Average against", _AGAINST, format_func=_AGAINST.__getitem__, key=key))
        within = None
        if against is Goal.COVERAGE:
            key = keep(f"{_TRADE_OFF}.within.{problem.name}.{problem.unit}", _usual_distance(question, 0.75))
            within = bounded_number(with_unit("Within", literal(problem.unit)), 0, None, step=1.0, key=key)
        seconds = bounded_number("Seconds each", 0.1, 3600, step=1.0, key=keep(f"{_TRADE_OFF}.seconds", 2.0))
        if st.button("Draw the curve", type="primary", disabled=active or bool(faults)) and not faults:
            request = question.request.with_goal(Goal.AVERAGE, within=within, target_share=1.0)
            _start_trade_off(question, request.problem(question.dataset), against, seconds)
            st.rerun()
    if (curve := ws.store.get(_TRADE_OFF)) is None:
        return
    if _rules(curve.asked) != _rules(question):
        st.markdown(":orange-badge[Out of date: the data or the settings have changed]")
    job_status(job, live=lambda: _show_trade_off(curve))
    if not active:
        _show_trade_off(curve)


def _obstacle(problem: Problem | None) -> str:
    if problem is None:
        return "First settle what is said above the map."
    if problem.p is None:
        goal = wording_of(Goal.AVERAGE).label()
        return f"This needs a fixed number of sites. Choose the **Goal** {goal}, and set one."
    if problem.free_placement:
        return "This chooses among candidates. Switch off **Place sites anywhere** under Distance and limits."
    return "No site is left to choose. Under **What is to be opened?**, ask to add, close or move some."


def _rules(question: Question) -> tuple[Request, Dataset]:
    """Without what opening one of the curve's plans changes."""
    request = question.request.with_goal(Goal.AVERAGE, max_distance=None, within=None, target_share=1.0)
    return request, question.dataset


def _start_trade_off(question: Question, problem: Problem, against: Goal, seconds: float) -> None:
    workspace().store[_TRADE_OFF] = curve = _TradeOff(question, against)

    def work(job: Job) -> None:
        limits: dict[str, Any] = {
            "points": _PLANS,
            "seed": question.method.seed,
            "threads": job.threads,
        }
        for point in trade_off(problem, against, time_limit=seconds, observer=JobObserver(job), **limits):
            point.plan.trace.steps = []  # so many replays would fill the memory
            curve.points = [*curve.points, point]
            job.report(f"Solved {len(curve.points)} of {_PLANS}", len(curve.points) / _PLANS)

    workspace().start(_TRADE_OFF, work, title="Drawing the curve")


def _show_trade_off(curve: _TradeOff) -> None:
    if not (points := efficient_points(curve.points, curve.against)):
        return
    problem, is_longest = points[0].problem, curve.against is Goal.LONGEST
    noun, within = distance_noun(problem), format_reach(problem.within or 0, problem)
    title = (
        with_unit(f"Longest {noun}", problem.unit)
        if is_longest
        else f"Share of {weight_noun(problem)} within {within}"
    )
    st.markdown(literal(_trade_off_finding(points, is_longest=is_longest)))
    table = pd.DataFrame(
        [
            {"Plan": index, "Average": x.average, "Fairness": x.longest if is_longest else x.share}
            for index, x in enumerate(points)
        ]
    )
    scale = alt.Scale(zero=False, padding=20, nice=False)
    axis = alt.Axis(format=",~r" if is_longest else "~%", tickCount=8)
    base = alt.Chart(table).encode(
        x=alt.X("Fairness:Q", title=title, scale=scale, axis=axis),
        y=alt.Y("Average:Q", title=with_unit(f"Average {noun}", problem.unit), scale=scale),
    )
    tooltip = [
        alt.Tooltip("Average:Q", format=",.4~r"),
        alt.Tooltip("Fairness:Q", title=title, format=",.4~r" if is_longest else ".1%"),
    ]
    _show_curve(
        _clickable_curve(base, "Plan", tooltip),
        key=f"{_TRADE_OFF}.{id(curve)}.{len(curve.points)}",
        height=340,
    )
    st.caption(
        "Click any point to open its plan. These are the best plans found; the curve itself is not proven."
    )
    if (index := _clicked_value()) is not None and index < len(points):
        _open_plan(points[index].problem, points[index].plan, curve.asked.dataset.credit)


def _trade_off_finding(points: list[TradeOffPoint], *, is_longest: bool) -> str:
    if len(points) == 1:
        return "So far one plan is best in both respects."
    quickest, fairest = min(points, key=lambda x: x.average), max(points, key=lambda x: x.average)
    unit = quickest.problem.unit
    before, after = (
        format_distance(x.longest, unit) if is_longest else format_share(x.share or 0)
        for x in (quickest, fairest)
    )
    gain = "Shortening the longest trip" if is_longest else "Raising the share within reach"
    averages = f"{format_distance(quickest.average, unit)} to {format_distance(fairest.average, unit)}"
    return f"{gain} from {before} to {after} raises the average from {averages}."
