"""The left column: data, goal, capacity, the folds, and Solve. It fills in a request."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from cpmp_core import Candidates, Dataset, Goal, Matrix, Metric, Problem, Request, Role, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.model import capacity_for_load
from cpmp_core.request import SETTINGS, SiteCounts, wording_of
from cpmp_core.study import weight_unit
from cpmp_core.util import Floats, counted, listing, round_figure
from cpmp_ui.data_panel import built_in_words, data_panel
from cpmp_ui.forms import algorithm_select, collected_faults, lasting_button, note_fault, params_form
from cpmp_ui.plan.adoption import adopt, has_capacities
from cpmp_ui.plan.edits import edit_sites, edits_of, take_data
from cpmp_ui.plan.question import Question, pose
from cpmp_ui.plan.scenarios import scenario_name
from cpmp_ui.plan.solving import GOOD_ENOUGH, Method, active_solve
from cpmp_ui.plan.state import (
    PARAMS,
    CapacityRule,
    CountRule,
    Task,
    amount_input,
    change,
    choice,
    drop_first_load,
    measured_input,
    note_units,
    setting,
    toggle,
)
from cpmp_ui.roads_panel import distance_panel
from cpmp_ui.session import keep, memo, workspace
from cpmp_ui.text import amount, for_page, literal, with_unit

SOMALA = "somala-mm"

_TASKS = {
    Task.EVALUATE: "Evaluate today's sites",
    Task.ADD: "Add sites to today's",
    Task.CLOSE: "Close some of today's sites",
    Task.CHANGE: "Close some and add others",
    Task.MOVE: "Move some of today's sites",
    Task.TOTAL: "Plan a total number of sites",
}
_TASKS_WITH_FREE_COUNT = {
    Task.CLOSE: "Choose among today's sites",
    Task.ADD: "Add sites to today's",
    Task.TOTAL: "Choose among all candidates",
}
_COUNTS = {
    Task.TOTAL: ["p"],
    Task.ADD: ["add"],
    Task.CLOSE: ["close"],
    Task.MOVE: ["move"],
    Task.CHANGE: ["close", "add"],
}
_COUNT_RULES = {CountRule.FREE: "Any", CountRule.FIXED: "Fixed", CountRule.RANGE: "Range"}


def controls() -> Question:
    """Draw the controls, and return what they ask for."""
    with st.container(key="plan-controls"), collected_faults() as faults:
        st.subheader("Who is to be served?", anchor=False)
        given = data_panel()
        is_built_in = bool(built_in_words())
        extended = take_data(given, is_built_in=is_built_in)
        adopt(given, extended, is_built_in=is_built_in)
        st.subheader("What is to be opened?", anchor=False)
        basics = st.container(key="plan-basics")
        with st.expander("Distance and limits", icon=":material/route:"):
            measured = distance_panel(extended)
            if measured.blocker:
                faults.insert(0, f"{literal(measured.blocker)} See **Distance and limits**.")
            dataset, distance = measured.dataset, measured.distance
            bare = memo("plan.unasked", (dataset, distance), lambda: dataset.problem(1, distance=distance))
            if miles := _miles_toggle(bare):
                bare = memo("plan.unasked_in_miles", bare, lambda: replace(bare, miles=True))
            note_units(bare.unit)
            request = Request(
                distance=distance, miles=miles, edits=edits_of(dataset), **_limits(bare, dataset.sites)
            )
        with basics:
            sites, counts = memo(
                "plan.counts",
                (dataset, request.edits),
                lambda: (request.sites(dataset), request.site_counts(dataset)),
            )
            request = replace(request, **_goal(bare, sites, counts))
            if request.goal.is_sum_of_costs and toggle("promises", "Promise a service level"):
                promise = _reach(bare, has_share=True)
                request = replace(request, within=promise["within"]).promising(promise["target_share"])
            request = replace(request, **_capacity(dataset, has_count=request.has_count))
            posed = memo("plan.posed", (request, dataset), lambda: pose(request, dataset))
            _explain_capacity(request, posed.problem)
        with st.expander("Algorithm and time", icon=":material/tune:"):
            method = _method()
            question = Question(dataset, request, bare.unit, posed, method, " ".join(faults))
            _command(question, built_in_words() if dataset is given else [])
        workspace().dataset, workspace().problem = dataset, question.problem
        _solve_buttons(question)
        return question


def _goal(bare: Problem, sites: Candidates, counts: SiteCounts) -> dict[str, Any]:
    """The goal, and the numbers that it needs. `bare` is the data with its distances, and nothing asked."""
    labels = {goal: wording_of(goal).label(bare.points) for goal in Goal}
    goal = choice("Goal", "goal", labels, on_change=lambda: _suit_the_goal(counts))
    values: dict[str, Any] = {"goal": goal}
    is_free = goal is Goal.FEWEST_SITES
    if goal is Goal.COST:
        rule = choice("Number of sites", "count_rule", _COUNT_RULES, segmented=True)
        is_free = rule is not CountRule.FIXED
        if rule is CountRule.RANGE:
            values |= _side_by_side("min_sites", "max_sites")
    values |= _sites(counts, is_free=is_free)
    _protected_sites(sites)
    if goal.needs_within:
        values |= _reach(bare, has_share=goal is Goal.FEWEST_SITES)
    if goal is Goal.COST:
        values |= _costs(bare)
    if goal is Goal.COST and counts.today:
        label = literal(f"Cost per {weight_unit(bare)} that changes site")
        values["closing_cost"] = amount_input("closing_cost", unset="None")
        values["reassign_cost"] = amount_input("reassign_cost", label, step=1.0, unset="None")
    return values


def _suit_the_goal(counts: SiteCounts) -> None:
    """The first screen's target load would quietly limit another goal's answer.

    And few who ask for the fewest sites mean to give up all of today's for one site less.
    """
    if setting("goal") == Goal.FEWEST_SITES and counts.today and setting("task") != Task.CLOSE:
        change(task=Task.ADD)
    if setting("goal") != Goal.AVERAGE:
        drop_first_load()


def _sites(counts: SiteCounts, *, is_free: bool) -> dict[str, Any]:
    """How many sites open, and what may happen to today's."""
    task = Task.TOTAL
    if counts.today or (counts.required and not is_free):
        whose = (
            f"{counted(counts.today, 'site')} today"
            if counts.today
            else counted(counts.required, "required site")
        )
        task = choice(f"Question ({whose})", "task", _TASKS_WITH_FREE_COUNT if is_free else _TASKS)
    if is_free:
        return {"keep_today": task is Task.ADD, "only_today": task is Task.CLOSE}
    return {"add": 0} if task is Task.EVALUATE else _side_by_side(*_COUNTS[task])


def _protected_sites(sites: Candidates) -> None:
    """A column such as "Existing" makes sites required, which its author may not have meant."""
    if sites.today is None or not (protected := sites.today & (sites.role == Role.REQUIRED)).any():
        return
    names = literal(listing(sites.names[protected], int(protected.sum()), most=3))
    with st.container(gap=None):
        st.caption(f"Required, so never closed{'' if sites.site is None else ' or resized'}: {names}.")
        release = partial(edit_sites, sites.ids[protected], role=Role.OPTIONAL)
        st.button(
            "Let the plan decide on these", type="tertiary", icon=":material/lock_open:", on_click=release
        )


def _side_by_side(*names: str) -> dict[str, Any]:
    values = {}
    for name, column in zip(names, st.columns(len(names), gap="xsmall"), strict=True):
        with column:
            values[name] = amount_input(name)
    return values


def _reach(bare: Problem, *, has_share: bool) -> dict[str, Any]:
    if not setting("within") and not setting("within_unit"):
        change(within=_typical_distance(bare))
    left, right = st.columns(2, gap="xsmall") if has_share else (st.container(), None)
    with left:
        values = {"within": measured_input("within", bare.unit) or 0.0}
    if right is not None:
        with right:
            values["target_share"] = amount_input("target_share")
    return values


def _typical_distance(bare: Problem) -> float:
    """A round distance to start from: most points have one of a few random candidates within it."""
    rng = np.random.default_rng(0)
    sites = rng.permutation(len(bare.candidates))[: max(setting("p") or 1, 1)]
    lengths = bare.nearest(sites, points=rng.permutation(bare.n)[:2000])[1]
    return round_figure(float(np.quantile(np.append(lengths[np.isfinite(lengths)], 0), 0.8)))


def _costs(bare: Problem) -> dict[str, Any]:
    values = {}
    if bare.candidates.opening_cost is not None:
        st.caption("Each candidate has its own opening cost, from your data.")
    else:
        if warning := bare.provenance.cost_warning:
            st.warning(f"{for_page(warning)} Correct that under **Your files**, or enter one cost for all.")
        values["opening_cost"] = amount_input("opening_cost")
        if not values["opening_cost"]:
            note_fault(
                "Enter the **Cost of opening a site**, or load candidates with a cost column under "
                "**Your files**."
            )
    per = literal(f"per {weight_unit(bare)} and {bare.unit or 'unit of distance'}")
    values["rate"] = measured_input("rate", bare.unit, f"Transport cost {per}")
    if bare.plants is not None and toggle("has_inbound_rate", "Another price from the plants"):
        values["inbound_rate"] = measured_input("inbound_rate", bare.unit, f"Inbound cost {per}") or 0.0
    return values


def _capacity(dataset: Dataset, *, has_count: bool) -> dict[str, Any]:
    """A target load needs a fixed number of sites."""
    labels = {
        CapacityRule.NONE: "None",
        **({CapacityRule.LOAD: "Target load"} if has_count else {}),
        CapacityRule.NUMBER: "Number",
        **({CapacityRule.DATA: "Data"} if has_capacities(dataset) else {}),
    }
    rule = choice("Capacity", "capacity_rule", labels, segmented=True)
    if rule is CapacityRule.LOAD:
        return {"load": amount_input("load", step=5.0)}
    if rule is CapacityRule.NUMBER:
        if not setting("capacity"):
            change(capacity=capacity_for_load(dataset.points, setting("p") or 1, setting("load") or 1))
        return {"capacity": amount_input("capacity")}
    return {"capacity": math.inf} if rule is CapacityRule.NONE and has_capacities(dataset) else {}


def _explain_capacity(request: Request, problem: Problem | None) -> None:
    if problem is None:
        return
    notes = []
    if request.load is not None:
        limit = capacity_for_load(problem.points, problem.site_count, request.load)
        even = problem.points.demand.sum() / problem.site_count
        notes.append(f"Each site can serve up to {amount(limit)}. An even share is {amount(even)}.")
    if split := dict(problem.provenance.facts).get("Split"):
        notes.append(f"Split: {literal(split)}.")
    if notes:
        st.caption(" ".join(notes))


def _miles_toggle(bare: Problem) -> bool:
    """Whether to use miles. It is offered only for distances in km."""

    def as_step() -> None:
        with workspace().undoable(f"Change to {'miles' if setting('miles') else 'km'}"):
            change(miles=setting("miles"))

    return bare.unit == "km" and bare.distance is not Metric.FLOOR and toggle("miles", on_change=as_step)


def _limits(bare: Problem, sites: Candidates) -> dict[str, Any]:
    """A goal that cannot take one of these is refused by name, so a control that is on stays in sight."""
    goal, tabled = Goal(setting("goal")), isinstance(bare.distance, Matrix)
    label = with_unit("Maximum travel time", "min") if bare.unit == "min" else ""
    limits: dict[str, Any] = {
        "max_distance": measured_input("max_distance", bare.unit, label, unset="No limit")
    }
    if _has_straight_lines(bare, goal) and (detour := amount_input("detour")) != 1:
        limits["detour"] = detour
    if bare.unit == "min":
        label = with_unit(SETTINGS["delay"].label, "min")
        limits["delay"] = amount_input("delay", label, unset=_unset(sites.delay))
    if goal.is_sum_of_costs or setting("min_load"):
        limits["min_load"] = amount_input("min_load", unset=_unset(sites.min_load))
    if goal.is_sum_of_costs or setting("divisible"):
        limits["divisible"] = toggle("divisible")
    limits |= {name: toggle(name) for name in ("split", "allow_unserved")}
    if limits["allow_unserved"] and goal in SETTINGS["unserved_cost"].goals:
        label = with_unit(
            f"Cost per {weight_unit(bare)} left unserved", "" if goal is Goal.COST else bare.unit
        )
        limits["unserved_cost"] = measured_input(
            "unserved_cost", bare.unit, literal(label), unset="Serve as much as possible"
        )
    if goal is Goal.AVERAGE or setting("free_placement"):
        limits["free_placement"] = toggle("free_placement", disabled=tabled) and not tabled
    return limits


def _unset(column: Floats | None) -> str:
    return "None" if column is None else "As in your data"


def _has_straight_lines(bare: Problem, goal: Goal) -> bool:
    """Whether any way is measured so: all, or those from the plants where a table lacks them."""
    if not isinstance(bare.distance, Matrix):
        return True
    return goal is Goal.COST and bare.plants is not None and bare.distance.from_plants is None


def _method() -> Method:
    workspace().settings.setdefault(f"{PARAMS}.{DEFAULT_ALGORITHM}.gap", GOOD_ENOUGH)
    entry = algorithm_select(key="plan.algorithm")
    left, right = st.columns(2)
    with left:
        time_limit = amount_input("time_limit", "Time limit (s)", step=5.0)
    with right:
        seed = amount_input("seed", "Seed")
    warm = entry.supports.start_plan and toggle("warm_start", "Start from the last plan")
    return Method(entry.name, params_form(entry, key=PARAMS), time_limit, seed, warm)


def _command(question: Question, data: list[str]) -> None:
    """`data` are the words for built-in data as it comes. Any other is read from its scenario."""
    if not st.toggle("Show as a command", key=keep("plan.shows_command", False)) or question.blocker:
        return
    st.code(question.command(data or [scenario_name(question.dataset)]), language="sh", wrap_lines=True)
    if not data:
        st.caption("It reads the data and its distances from the file that **Scenario** saves.")


def _solve_buttons(question: Question) -> None:
    problem, method = question.problem, question.method
    busy = active_solve() is not None
    with st.container(key="plan-solve"):
        is_off = busy or not question.is_solvable
        if lasting_button("Solve", "plan.start", type="primary", width="stretch", disabled=is_off):
            question.solve()
            st.rerun()
    if method.algorithm == SOMALA or question.request.goal is not Goal.AVERAGE:
        return
    refusal = None if problem is None else get_algorithm(SOMALA).refusal(problem)
    explanation = refusal or "Solve with SomAla, and watch how a self-organising map unfolds into a plan."
    if lasting_button(
        "Watch SomAla",
        "plan-watch",
        icon=":material/animation:",
        width="stretch",
        disabled=busy or problem is None or bool(refusal),
        help=explanation,
    ):
        question.solve(Method(SOMALA, {}, method.time_limit, method.seed, is_watched=True))
        st.rerun()
