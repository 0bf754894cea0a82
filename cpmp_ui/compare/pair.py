"""Two runs on the map: side by side under one camera, or as their difference."""

import numpy as np
import streamlit as st

from cpmp_core import Role
from cpmp_core.scenario import NamedRun
from cpmp_core.study import Difference, compare_plans, problem_differences, summary_sentence
from cpmp_ui.compare.difference import difference_colours, site_changes, site_overlays
from cpmp_ui.compare.race_bar import race_bar
from cpmp_ui.compare.ready_race import offer_race, race_problem
from cpmp_ui.player import Lane, show_map
from cpmp_ui.session import keep, memo, workspace
from cpmp_ui.text import literal

CAMERA = "compare"
_VIEWS = ("Side by side", "Difference")
# Pixels of the window for the text around a map, for the bar under two, and for one more line.
_SPARE, _RACE_BAR, _LINE = 290, 170, 40


def invitation() -> None:
    """What the page shows before the first run."""
    st.info("There is nothing to compare yet. Every plan that you solve is kept here under a name.")
    offer_race()
    problem, credit = race_problem()
    show_map(problem, key="compare.second", camera=CAMERA, credit=credit, spare=_SPARE + _LINE)


def pair_view(first: NamedRun, second: NamedRun) -> None:
    if first is second:
        st.info("Choose two different plans. To get another, solve again or run several algorithms.")
        if len(workspace().runs) == 1:
            offer_race()
        _run_map(second, "second", CAMERA)
        _summary(second)
        return
    differing, difference = memo("compare.pair", (first, second), lambda: _compare(first, second))
    same_area = "points" not in differing or first.problem.name == second.problem.name
    with st.container(key="compare-change", horizontal=True, vertical_alignment="center", gap="medium"):
        st.markdown(literal(difference.sentence), width="stretch")
        view = st.segmented_control(
            "View",
            _VIEWS,
            key=keep("compare.view", _VIEWS[0]),
            required=True,
            disabled=not same_area,
            label_visibility="collapsed",
        )
    if differing:
        st.markdown(f":orange-badge[Different problems] They differ in: {', '.join(differing)}.")
    if view == _VIEWS[1] and same_area:
        _difference_map(first, second, difference)
        return
    maps, spare = st.columns(2, gap="small"), _SPARE + _RACE_BAR + _LINE * bool(differing)
    lanes = race_bar([first, second], key="compare")
    with maps[0]:
        _run_map(first, "first", CAMERA if same_area else f"{CAMERA}.apart", spare, lanes[0])
    with maps[1]:
        _run_map(second, "second", CAMERA, spare, lanes[1])
    for run in (first, second):
        _summary(run)


def _compare(first: NamedRun, second: NamedRun) -> tuple[list[str], Difference]:
    return (
        problem_differences(first.problem, second.problem),
        compare_plans(first.problem, first.plan, second.problem, second.plan),
    )


def _run_map(run: NamedRun, side: str, camera: str, spare: int = _SPARE, lane: Lane | None = None) -> None:
    st.markdown(f"**{literal(run.name)}**", wrap=False)
    show_map(
        run.problem,
        run.plan,
        key=f"compare.{side}",
        replay=True,
        lane=lane,
        camera=camera,
        credit=run.credit,
        spare=spare,
    )


def _summary(run: NamedRun) -> None:
    gone = "" if run.plan.trace.steps else " No steps are kept for it, so its replay is the plan alone."
    st.markdown(f"**{literal(run.name)}:** {literal(summary_sentence(run.problem, run.plan))}.{gone}")


def _difference_map(first: NamedRun, second: NamedRun, difference: Difference) -> None:
    colours, overlays = memo(
        "compare.difference",
        difference,
        lambda: (difference_colours(difference, second.problem.n), site_overlays(first, second, difference)),
    )
    show_map(
        second.problem,
        key="compare.difference",
        colours=colours,
        overlays=overlays,
        roles=np.full(len(second.problem.candidates), Role.OPTIONAL),  # what has changed is to stand out
        camera=CAMERA,
        today=np.empty(0, np.int64),
        credit=second.credit,
        spare=_SPARE,
    )
    st.markdown(
        "  \n".join(
            f"**{verb}:** {literal(names)}" for verb, names in site_changes(first, second, difference)
        )
    )
    if difference.change is None:
        st.caption("These plans serve different points or use different units, so nobody is marked.")
