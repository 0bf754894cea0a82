"""The goal, the question about today's sites, and the numbers that these two need."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, TypeVar

import streamlit as st

from cpmp_core import Dataset, Goal, Problem
from cpmp_core.study import weight_unit
from cpmp_core.util import counted
from cpmp_ui.plan.controls.units import fit_within
from cpmp_ui.plan.inputs.problem_spec import SiteCounts
from cpmp_ui.plan.inputs.settings import CapacityRule, CountRule, Task, change, setting, widget
from cpmp_ui.session import memo
from cpmp_ui.text import for_page, literal, with_unit

Choice = TypeVar("Choice", bound=StrEnum)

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
    Task.TOTAL: ("Number of sites", "sites"),
    Task.ADD: ("Sites to add", "added"),
    Task.CLOSE: ("Sites to close", "closed"),
    Task.MOVE: ("Most sites to move", "moved"),
}
_COUNT_RULES = {CountRule.FREE: "Any", CountRule.FIXED: "Fixed", CountRule.RANGE: "Range"}


def goal_controls(bare: Problem, dataset: Dataset, counts: SiteCounts) -> dict[str, Any]:
    """The fields of a `ProblemSpec`. `bare` is the data with its distances, and nothing asked yet."""
    goal = choice("Goal", "goal", {goal: goal.label for goal in Goal}, on_change=_leave_target_load)
    options: dict[str, Any] = {}
    is_free = goal is Goal.FEWEST_SITES
    if goal is Goal.COST:
        rule = choice("Number of sites", "count_rule", _COUNT_RULES, segmented=True)
        is_free = rule is not CountRule.FIXED
        if rule is CountRule.RANGE:
            options |= _pair({"At least": "min_sites", "At most": "max_sites"})
    question = _question(counts, is_free=is_free)
    if goal.needs_within:
        options |= _reach(bare, goal)
    if goal is Goal.COST:
        options |= _costs(bare, dataset)
    return {"goal": goal, "goal_options": options, **question}


def choice(
    label: str, name: str, labels: Mapping[Choice, str], *, segmented: bool = False, **options: Any
) -> Choice:
    """A setting with a few values. One that is not offered just now gives way to the first."""
    values = {str(value): value for value in labels}
    if setting(name) not in values:
        change(**{name: next(iter(values))})
    # The browser knows the choice by its label, so under other labels it must be told again.
    memo(f"plan.labels.{name}", dict(labels), lambda: change(**{name: setting(name)}))
    options |= {"format_func": lambda value: labels[values[value]], **widget(name)}
    if segmented:
        return values[st.segmented_control(label, list(values), required=True, width="stretch", **options)]
    return values[st.selectbox(label, list(values), **options)]


def _leave_target_load() -> None:
    """The first screen's target load would quietly limit another goal's answer."""
    if setting("capacity_rule") == CapacityRule.LOAD and setting("goal") != Goal.AVERAGE:
        change(capacity_rule=CapacityRule.NONE)


def _question(counts: SiteCounts, *, is_free: bool) -> dict[str, Any]:
    task = Task.TOTAL
    if counts.today or (counts.required and not is_free):
        whose = (
            f"{counted(counts.today, 'site')} today"
            if counts.today
            else counted(counts.required, "required site")
        )
        task = choice(f"Question ({whose})", "task", _TASKS_WITH_FREE_COUNT if is_free else _TASKS)
    if is_free or task is Task.EVALUATE:
        return {"task": task, "count": None if is_free else 0}
    if task is Task.CHANGE:
        numbers = _pair({"Sites to close": "closed", "Sites to add": "added"})
        return {"task": task, "count": numbers["closed"], "added": numbers["added"]}
    label, name = _COUNTS[task]
    return {"task": task, "count": st.number_input(label, **widget(name))}


def _pair(names: dict[str, str]) -> dict[str, int]:
    columns = zip(st.columns(2, gap="xsmall"), names.items(), strict=True)
    return {name: column.number_input(label, **widget(name)) for column, (label, name) in columns}


def _reach(bare: Problem, goal: Goal) -> dict[str, float]:
    fit_within(bare)
    left, right = st.columns(2, gap="xsmall") if goal is Goal.FEWEST_SITES else (st.container(), None)
    label = with_unit("Within", literal(bare.unit))
    options = {"within": left.number_input(label, step=5.0, format="%.15g", **widget("within"))}
    if right is not None:
        options["target_share"] = (
            right.number_input("Share (%)", step=1.0, format="%g", **widget("target_share")) / 100
        )
    return options


def _costs(bare: Problem, dataset: Dataset) -> dict[str, float]:
    options = {}
    if has_opening_costs(dataset):
        st.caption("Each candidate has its own opening cost, from your data.")
    else:
        if warning := bare.provenance.cost_warning:
            st.warning(f"{for_page(warning)} Correct that under **Your files**, or enter one cost for all.")
        options["opening_cost"] = st.number_input(
            "Cost of opening a site", step=1000.0, format="%.15g", **widget("opening_cost")
        )
    label = literal(f"Transport cost per {weight_unit(bare)} and {bare.unit or 'unit of distance'}")
    return options | {"rate": st.number_input(label, step=0.1, format="%.15g", **widget("rate"))}


def has_opening_costs(dataset: Dataset) -> bool:
    return dataset.candidates is not None and dataset.candidates.opening_cost is not None
