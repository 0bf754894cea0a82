"""Capacities, and the further rules that a plan must keep."""

from typing import Any

import streamlit as st

from cpmp_core import Dataset, Goal, Matrix, Problem
from cpmp_core.model import capacity_for_load
from cpmp_core.study import weight_unit
from cpmp_ui.plan.controls.adoption import has_capacities
from cpmp_ui.plan.controls.goal import choice
from cpmp_ui.plan.inputs.settings import CapacityRule, change, setting, widget
from cpmp_ui.text import literal, with_unit


def capacity_controls(dataset: Dataset, *, has_count: bool) -> dict[str, Any]:
    """A target load needs a fixed number of sites."""
    labels = {
        CapacityRule.NONE: "None",
        **({CapacityRule.LOAD: "Target load"} if has_count else {}),
        CapacityRule.NUMBER: "Number",
        **({CapacityRule.DATA: "Data"} if has_capacities(dataset) else {}),
    }
    rule, capacity = choice("Capacity", "capacity_rule", labels, segmented=True), 0.0
    if rule is CapacityRule.LOAD:
        capacity = st.number_input("Target load (%)", step=5, **widget("load"))
    elif rule is CapacityRule.NUMBER:
        if not setting("capacity"):
            change(capacity=capacity_for_load(dataset.points, setting("sites"), setting("load") / 100))
        capacity = st.number_input("Capacity of each site", step=1.0, format="%.15g", **widget("capacity"))
    return {"capacity_rule": rule, "capacity": capacity}


def limit_controls(bare: Problem) -> dict[str, Any]:
    """A goal that cannot take one of these is refused by name, so a control that is on stays in sight."""
    goal, tabled = Goal(setting("goal")), isinstance(bare.distance, Matrix)
    label = with_unit("Maximum travel time" if bare.unit == "min" else "Maximum distance", literal(bare.unit))
    limits: dict[str, Any] = {"max_distance": _amount(label, "max_distance")}
    if goal.is_sum_of_costs or setting("min_load"):
        limits["min_load"] = _amount("Least load of an open site", "min_load")
    if goal.is_sum_of_costs or setting("divisible"):
        limits["divisible"] = st.toggle("Let sites share a place", **widget("divisible"))
    limits["split"] = st.toggle("Split oversized places", **widget("split"))
    limits["allow_unserved"] = st.toggle("Allow unserved demand", **widget("allow_unserved"))
    if limits["allow_unserved"] and goal.is_sum_of_costs:
        limits["unserved_cost"] = _amount(
            literal(f"Cost per {weight_unit(bare)} left unserved"), "unserved_cost"
        )
    if goal is Goal.AVERAGE or setting("free_placement"):
        anywhere = st.toggle("Place sites anywhere", disabled=tabled, **widget("free_placement"))
        limits["free_placement"] = anywhere and not tabled
    return limits


def _amount(label: str, name: str) -> float | None:
    return st.number_input(label, step=5.0, format="%.15g", **widget(name)) or None
