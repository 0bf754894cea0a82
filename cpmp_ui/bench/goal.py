"""The goal that a benchmark series is run for."""

from typing import Any

import streamlit as st

from cpmp_core import Goal
from cpmp_core.model import Feature
from cpmp_ui.session import keep, kept

_GOAL = "bench.goal"
OBJECTIVES = {
    Goal.AVERAGE: "Cost",
    Goal.COVERAGE: "Weight out of reach",
    Goal.FEWEST_SITES: "Sites",
    Goal.LONGEST: "Longest distance",
    Goal.COST: "Total cost",
}


def goal_options(*, generated: bool) -> dict[str, Any]:
    """Draw the goal and its number, and return them as keywords of `Problem`; none for the average."""
    st.selectbox(
        "Goal",
        [*map(str, Goal)],
        format_func=lambda name: Goal(name).label,
        key=keep(_GOAL, str(Goal.AVERAGE)),
    )
    goal = chosen_goal()
    options: dict[str, Any] = {} if goal is Goal.AVERAGE else {"goal": goal}
    if goal.needs_within and generated:
        options["within"] = st.number_input(
            "Within",
            1.0,
            step=10.0,
            format="%g",
            key=keep("bench.reach", 150.0),
            help="The square is 1,000 wide.",
        )
    elif goal.needs_within:
        explanation = "The distance that counts as within reach. 0 takes that of the published values."
        within = st.number_input("Within", 0.0, format="%g", key=keep("bench.within", 0.0), help=explanation)
        options["within"] = within or None
    elif goal is Goal.COST and generated:
        options["opening_cost"] = st.number_input(
            "Cost of opening a site", 0.0, step=100.0, format="%g", key=keep("bench.opening", 1000.0)
        )
    return options


def chosen_goal() -> Goal:
    return Goal(kept(_GOAL, str(Goal.AVERAGE)))


def goal_features(goal: Goal) -> list[Feature]:
    """What an algorithm must honour to solve for it."""
    return [] if goal is Goal.AVERAGE else [Feature[goal.name]]
