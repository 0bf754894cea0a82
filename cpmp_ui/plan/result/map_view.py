"""The Plan page's map, before, during and after a solve."""

from typing import Any

import numpy as np
import pydeck
import shapely
import streamlit as st

from cpmp_core import InfeasibleError, Metric, Plan, Problem
from cpmp_core.scenario import NamedRun
from cpmp_core.study import Decision, distance_noun, format_distance, measure, point_names
from cpmp_core.util import Ints
from cpmp_core.writers import DISTANCE_RAMP, distance_classes, group_colours
from cpmp_ui.plan.edits import Added, add_candidate, added_candidates, can_add, position_of
from cpmp_ui.plan.own_plan import attempt, given_roles, move_site, with_later_candidates
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.result.selection import FOCUS, select, selected_id, selected_site
from cpmp_ui.plan.solving import Live, Watcher, same_places, watch_token
from cpmp_ui.plan.study import ON_MAP, map_choices, study_of
from cpmp_ui.player import Click, Editing, Overlay, PointColours, show_map
from cpmp_ui.player.layers import PIXELS, rings
from cpmp_ui.player.packing import polygon_rings
from cpmp_ui.player.scene import problem_bounds
from cpmp_ui.roads_panel import road_overlays
from cpmp_ui.session import keep, kept, memo, workspace

MARK_WORST = "plan.mark_worst"
_COLOURING, _BY_SITE, _BY_DISTANCE = "plan.colouring", "Colour by site", "By distance"
_SPARE = 255  # pixels of the window for the headline above the map and the replay bar below it
_ADDED = [136, 98, 214]
_BORDER = [110, 120, 132]
_ALARM = [214, 39, 70]
_MAX_MARKS = 500
_MAX_LIVE_LINES = 3000  # more would slow each refresh, and Stop with it, where there is no graphics card


def preview_map(question: Question) -> None:
    problem, dataset = question.posed.problem, question.dataset
    if problem is None:
        problem = memo("plan.bare", dataset, lambda: dataset.problem(1))
    _show(question, problem, None, credit=dataset.credit, editing=Editing(adds=can_add()))


def live_map(question: Question, live: Live, plan: Plan | None) -> None:
    """The best plan so far or, before the first, the algorithm's latest step. A watched search plays."""
    observer, watch = live.observer, None
    steps = None if plan or observer.step is None else [observer.step]
    if isinstance(observer, Watcher) and observer.steps:
        plan, steps, watch = None, observer.steps, observer.token
    lines = live.problem.n <= _MAX_LIVE_LINES
    _show(question, live.problem, plan, steps=steps, watch=watch, lines=lines, credit=live.credit)


def result_map(question: Question, run: NamedRun, *, solving: bool) -> None:
    by_distance = kept(_COLOURING, _BY_SITE) == _BY_DISTANCE
    marked = by_distance or kept(MARK_WORST, False)
    marks: list[pydeck.Layer | Overlay] = (
        [memo("plan.worst", run.plan, lambda: _worst_marks(run))] if marked else []
    )
    colours = memo("plan.ramp", run.plan, lambda: distance_colours(run)) if by_distance else None
    label, study = kept(ON_MAP, ""), study_of(run)
    if by_group := bool(study.by) and label in map_choices(study):
        colours, areas = memo("plan.groups", (study, label), lambda: _groups_on_map(study, label))
        marks += areas
    problem, current = run.problem, question.posed.problem
    adds = can_add() and _is_on_data(question, problem)
    if adds and current is not None and isinstance(problem.distance, Metric):
        problem = memo(
            "plan.extended", (run.problem, current), lambda: with_later_candidates(run.problem, current)
        )
    _show(
        question,
        problem,
        run.plan,
        marks=marks,
        colours=colours,
        lines=not by_group,
        replay=True,
        watch=watch_token(run.plan),
        credit=run.credit,
        editing=None if solving else Editing(snaps=not (adds or problem.free_placement), adds=adds),
        on_move=lambda move: attempt(lambda: move_site(question.dataset, run, problem, move)),
    )


def colouring_control() -> None:
    st.segmented_control(
        "Colours",
        [_BY_SITE, _BY_DISTANCE],
        required=True,
        key=keep(_COLOURING, _BY_SITE),
        label_visibility="collapsed",
        width="stretch",
        on_change=workspace().set,
        args=(ON_MAP, ""),
    )


def distance_colours(run: NamedRun) -> PointColours:
    """The last class takes in about the farthest twentieth of the people."""
    metrics = measure(run.problem, run.plan)
    limits, legend = distance_classes(metrics.percentile(0.95) or metrics.longest, run.problem.unit)
    classes = np.searchsorted(limits, metrics.distances)  # a mark covers the colour of the unserved
    return PointColours(DISTANCE_RAMP[classes], legend, distance_noun(run.problem).capitalize())


def _groups_on_map(study: Decision, label: str) -> tuple[PointColours, list[Overlay]]:
    """Each place in the colour of its group's average, and the groups' areas where they have any."""
    grouping, when = map_choices(study)[label]
    averages, colours, legend = group_colours(study, grouping)
    figures = zip(grouping.names, averages[when], strict=True)
    notes = np.array([f"{name}: {study.format('distance', x)} on average" for name, x in figures], object)
    points = PointColours(colours[when][grouping.member], legend, label, notes[grouping.member].tolist())
    if grouping.outlines is None:
        return points, []
    simple = shapely.simplify(grouping.outlines, np.ptp(study.problem.positions.points, axis=0).max() / 3000)
    parts, groups = shapely.get_parts(simple, return_index=True)
    data = [
        {
            "rings": [ring.tolist() for ring in polygon_rings(part)],
            "fill": [*colours[when][group].tolist(), 90],
        }
        for part, group in zip(parts, groups, strict=True)
        if isinstance(part, shapely.Polygon)
    ]
    fills = {"get_polygon": "rings", "get_fill_color": "fill"}
    layer = pydeck.Layer(
        "PolygonLayer", data, id="groups", get_line_color=_BORDER, line_width_units=PIXELS, **fills
    )
    return points, [Overlay(layer, below=True)]


def _show(
    question: Question,
    problem: Problem,
    plan: Plan | None,
    marks: list[pydeck.Layer | Overlay] | None = None,
    **options: Any,
) -> None:
    dataset, current = question.dataset, question.posed.problem
    site_id = selected_id(dataset)
    site = None if plan is None else selected_site(problem, plan, site_id)
    roads = memo("plan.roads", (problem, plan, site), lambda: road_overlays(problem, plan, site))
    roles, today = None, None
    if current is not None and same_places(current, problem):
        roles = memo("plan.given_roles", current, lambda: given_roles(dataset, current))
        today = current.today
    rows = added_candidates() if _is_on_data(question, problem) else []
    show_map(
        problem,
        plan,
        key="plan",
        spare=_SPARE,
        overlays=[
            *roads,
            *(marks or ()),
            *memo("plan.faults", question.posed, lambda: _fault_marks(question)),
            *memo("plan.added_marks", rows, lambda: _added_marks(rows)),
        ],
        selected=None if site_id is None else position_of(problem.candidates, site_id),
        roles=roles,
        today=today,
        focus=workspace().store.get(FOCUS),
        on_click=lambda click: attempt(lambda: _clicked(question, problem, click)),
        on_undo=workspace().undo,
        **options,
    )


def _is_on_data(question: Question, problem: Problem) -> bool:
    """Whether a problem's places are those that the controls have chosen. A saved plan's need not be."""
    current = question.posed.problem
    if current is None or current is problem:
        return problem.name == question.dataset.name
    return problem.name == current.name and problem_bounds(problem) == problem_bounds(current)


def _clicked(question: Question, problem: Problem, click: Click) -> None:
    dataset = question.dataset
    if click.candidate is not None and click.candidate < len(problem.candidates):
        select(dataset, problem.candidates.ids[click.candidate], on_left=click.on_left)
    elif click.site is None and click.xy is not None and _is_on_data(question, problem):
        select(dataset, add_candidate(click.xy), on_left=click.on_left)
    else:
        select(dataset, None)


def _added_marks(rows: list[Added]) -> list[pydeck.Layer]:
    data = [{"at": [row.x, row.y]} for row in rows]
    return [rings("added-places", _ADDED, radius=11, width=2, data=data, get_position="at")] if rows else []


def _worst_marks(run: NamedRun) -> pydeck.Layer:
    metrics, problem = measure(run.problem, run.plan), run.problem
    worst = metrics.worst_served()
    notes = [
        f"Among the worst served: {format_distance(far, problem.unit)}" for far in metrics.distances[worst]
    ]
    return _marks("worst", problem, worst, notes)


def _fault_marks(question: Question) -> list[pydeck.Layer]:
    problem, error = question.posed
    if problem is None or not isinstance(error, InfeasibleError) or not error.points:
        return []
    at_fault = np.array(error.points[:_MAX_MARKS])
    return [_marks("faults", problem, at_fault, ["One of the reasons why there is no plan"] * len(at_fault))]


def _marks(layer_id: str, problem: Problem, points: Ints, notes: list[str]) -> pydeck.Layer:
    data = [
        {"at": problem.positions.points[point].tolist(), "tooltip": f"{name}\n{note}"}
        for point, name, note in zip(points, point_names(problem, points), notes, strict=True)
    ]
    return rings(layer_id, _ALARM, radius=10, width=2.5, data=data, get_position="at", pickable=True)
