"""Two runs on the map: side by side under one camera and control bar, or as their difference."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pydeck
import streamlit as st
from pydeck.types import String
from streamlit.components.v1 import declare_component

from cpmp_core import Plan, Role, algorithm_names, get_algorithm
from cpmp_core.model import Progress
from cpmp_core.request import wording_of
from cpmp_core.scenario import NamedRun
from cpmp_core.study import (
    Difference,
    compare_plans,
    format_distance,
    measure,
    problem_differences,
    summary_sentence,
)
from cpmp_core.util import Floats, Texts, listing
from cpmp_ui.charts import run_colours
from cpmp_ui.compare.batch import offer_race, race_problem
from cpmp_ui.compare.runs import (
    differing_settings,
    is_stopped,
    run_curve,
    run_labels,
    run_quantity,
    setting_words,
    settings_of,
    value_words,
)
from cpmp_ui.player import Lane, PointColours, show_map
from cpmp_ui.player.colours import PALETTE
from cpmp_ui.player.files import WEB_FOLDER
from cpmp_ui.player.frames import plan_cost, plan_steps
from cpmp_ui.session import keep, memo, workspace
from cpmp_ui.text import literal

Colour = tuple[int, int, int]

_POINTS: dict[str, Colour] = {"Better off": PALETTE[4], "No change": (160, 166, 174), "Worse off": PALETTE[1]}
_SITES: dict[str, Colour] = {"Kept": (96, 104, 116), "Closed": (196, 60, 20), "Opened": (10, 88, 176)}
_MAX_NOTES = 30_000
_FEW_SITES = 30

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
    same_area = "places" not in differing or first.problem.name == second.problem.name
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
    remarks = (
        [f":orange-badge[Different problems] They differ in: {', '.join(differing)}."] if differing else []
    )
    if changes := setting_changes(first.plan, second.plan):
        remarks.append(f":blue-badge[Different settings] {literal('; '.join(changes))}.")
    for remark in remarks:
        st.markdown(remark)
    if view == _VIEWS[1] and same_area:
        _difference_map(first, second, difference)
        return
    maps, spare = st.columns(2, gap="small"), _SPARE + _RACE_BAR + _LINE * len(remarks)
    lanes = race_bar([first, second], key="compare")
    with maps[0]:
        _run_map(first, "first", CAMERA if same_area else f"{CAMERA}.apart", spare, lanes[0])
    with maps[1]:
        _run_map(second, "second", CAMERA, spare, lanes[1])
    for run in (first, second):
        _summary(run)


def setting_changes(first: Plan, second: Plan) -> list[str]:
    """What differs in parameters and seed. Two algorithms share none, so each has those off its defaults."""
    before, after = settings_of(first), settings_of(second)
    if first.algorithm == second.algorithm:
        names = differing_settings([first, second])
        return [f"{setting_words(name, before[name])} → {value_words(after[name])}" for name in names]
    return [
        f"{plan.algorithm} with {setting_words(spec.name, plan.params[spec.name])}"
        for plan in (first, second)
        if plan.algorithm in algorithm_names()
        for spec in get_algorithm(plan.algorithm).params.specs()
        if plan.params.get(spec.name, spec.default) != spec.default
    ]


def _label(run: NamedRun) -> str:
    return run_labels(workspace().runs).get(run.name, run.name)


def _compare(first: NamedRun, second: NamedRun) -> tuple[list[str], Difference]:
    return (
        problem_differences(first.problem, second.problem),
        compare_plans(first.problem, first.plan, second.problem, second.plan),
    )


def _run_map(run: NamedRun, side: str, camera: str, spare: int = _SPARE, lane: Lane | None = None) -> None:
    badge = ":orange-badge[Stopped early] " if is_stopped(run) else ""
    st.markdown(f"{badge}**{literal(_label(run))}**", wrap=False)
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
    st.markdown(f"**{literal(_label(run))}:** {literal(summary_sentence(run.problem, run.plan))}.{gone}")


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
        st.caption("These plans serve different places or use different units, so nobody is marked.")


def race_bar(runs: Sequence[NamedRun], *, key: str) -> list[Lane]:
    """Draw the bar and the curves. Give each run's map its lane, and the bar will choose that map's step."""
    name = "-".join(str(id(run.plan)) for run in runs)
    colours = run_colours([run.plan.algorithm for run in runs])
    race = {"name": name, "runners": list(map(runner, runs, map(_label, runs), colours))}
    component = declare_component("cpmp_race", path=WEB_FOLDER)
    component(race=race, packs={}, overlays=[], height=0, key=f"race.{key}", tab_index=0)
    return [Lane(name, side) for side in range(len(runs))]


def runner(run: NamedRun, label: str, colour: str) -> dict[str, Any]:
    """Its curve is made of the steps that the map replays, so that both show the same at each moment."""
    steps, divisor = plan_steps(run.plan, replay=True), wording_of(run.problem.goal).axis(run.problem)[1]
    values = [None if (cost := plan_cost(step)) is None else cost / divisor for step in steps]
    *bounds, end = run_curve(run.problem, run.plan)
    moments = [Progress(float(step.seconds), value, None) for step, value in zip(steps, values, strict=True)]
    moments += [moment._replace(objective=None) for moment in bounds]
    return {
        "name": label,
        "colour": colour,
        "quantity": run_quantity(run.problem),
        "steps": [
            {"stage": step.stage, "seconds": float(step.seconds), "value": value}
            for step, value in zip(steps, values, strict=True)
        ],
        "curve": [*sorted(moments, key=lambda moment: moment.seconds), end],
    }


class _Sites(NamedTuple):
    names: Texts
    xy: Floats


def difference_colours(difference: Difference, n: int) -> PointColours:
    change = np.zeros(n) if difference.change is None else difference.change
    rgb = np.array(list(_POINTS.values()), np.uint8)[np.sign(change).astype(int) + 1]
    notes = [_note(amount, difference.unit) for amount in change] if n <= _MAX_NOTES else None
    legend = [] if difference.change is None else list(_POINTS.items())
    legend += [(f"Site {verb.lower()}", colour) for verb, colour in reversed(_SITES.items())]
    return PointColours(rgb, legend=legend, title="In the second plan", notes=notes)


def site_overlays(first: NamedRun, second: NamedRun, difference: Difference) -> list[pydeck.Layer]:
    """A disc for each opened and each closed site, and a smaller one for each that stays."""
    kept_radius = 6 if len(difference.kept) <= _FEW_SITES else 3
    return [
        pydeck.Layer(
            "ScatterplotLayer",
            [
                {"position": xy, "tooltip": f"{verb}: {name}"}
                for name, xy in zip(sites.names, sites.xy.tolist(), strict=True)
            ],
            id=f"sites-{verb.lower()}",
            get_position="position",
            get_radius=kept_radius if verb == "Kept" else 9,
            radius_units=String("pixels"),
            get_fill_color=list(_SITES[verb]),
            get_line_color=[255, 255, 255],
            get_line_width=1 if verb == "Kept" else 2,
            line_width_units=String("pixels"),
            stroked=True,
            pickable=True,
        )
        for verb, sites in _sites(first, second, difference).items()
    ]


def site_changes(first: NamedRun, second: NamedRun, difference: Difference) -> list[tuple[str, str]]:
    """The names of the opened and of the closed sites."""
    sites = _sites(first, second, difference)
    return [
        (verb, listing(sites[verb].names, len(sites[verb].names), most=12) or "none")
        for verb in ("Opened", "Closed")
    ]


def _sites(first: NamedRun, second: NamedRun, difference: Difference) -> dict[str, _Sites]:
    groups = [
        ("Kept", second, difference.kept),
        ("Closed", first, difference.closed),
        ("Opened", second, difference.opened),
    ]
    return {
        verb: _Sites(measure(run.problem, run.plan).site_names[sites], run.plan.site_xy[sites])
        for verb, run, sites in groups
    }


def _note(change: float, unit: str) -> str:
    if np.isinf(change):
        return "No longer served" if change > 0 else "Served only now"
    return "" if change == 0 else f"{format_distance(abs(change), unit)} {'more' if change > 0 else 'less'}"
