"""What roads add to a result: layers of the map, and what planning by straight line would have cost."""

from collections.abc import Iterable

import numpy as np
import pydeck
import streamlit as st

from cpmp_core import Plan, Problem
from cpmp_core.roads import RoadMatrix, StraightLineCost, network_lines, plan_by_straight_line, routes_to_site
from cpmp_core.util import Floats
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.player import Overlay
from cpmp_ui.player.layers import PIXELS
from cpmp_ui.roads_panel.tasks import Task
from cpmp_ui.session import memo
from cpmp_ui.text import literal

ROAD_COLOUR = [112, 116, 124, 255]  # these three show on light and on dark land
FERRY_COLOUR = [0, 150, 214, 255]
ROUTE_COLOUR = [226, 60, 120, 255]
_MANY_LINES = 10_000


def road_overlays(problem: Problem, plan: Plan | None = None, site: int | None = None) -> list[Overlay]:
    """The roads, and the routes to `plan.sites[site]`. There are none for a problem that is not on roads."""
    if not isinstance(problem.distance, RoadMatrix):
        return []
    router = problem.distance.router

    def roads() -> pydeck.Layer:
        lines = network_lines(router.network)
        width = 1.6 if len(lines) < _MANY_LINES else 1.1
        return _paths("roads", lines, ROAD_COLOUR, width)

    def ferries() -> pydeck.Layer:
        return _paths(
            "ferries", router.ferries, FERRY_COLOUR, 2.5, tooltip="An assumed link, added as a straight line"
        )

    layers = [memo("roads.layer", router.network, roads), memo("roads.ferry_layer", router, ferries)]
    if plan is not None and site is not None:
        layers.append(memo("roads.route_layer", (problem, plan, site), lambda: _routes(problem, plan, site)))
    return [Overlay(layer, below=True) for layer in layers]


def _routes(problem: Problem, plan: Plan, site: int) -> pydeck.Layer:
    return _paths("routes", routes_to_site(problem, plan, site, merged=True), ROUTE_COLOUR, 2.5)


def _paths(
    name: str, lines: Iterable[Floats], colour: list[int], width: float, **fields: str
) -> pydeck.Layer:
    return pydeck.Layer(
        "PathLayer",
        [{"path": np.round(line, 5).tolist(), **fields} for line in lines if len(line) > 1],
        id=name,
        get_path="path",
        get_color=colour,
        get_width=width,
        width_units=PIXELS,
        joint_rounded=True,
        pickable=bool(fields),
    )


def straight_line_cost(problem: Problem, plan: Plan) -> None:
    """Draw the button and then its answer, if the problem is on roads."""
    if not isinstance(problem.distance, RoadMatrix):
        return

    def work(job: Job) -> StraightLineCost:
        return plan_by_straight_line(problem, plan, threads=job.threads, observer=JobObserver(job))

    task = Task("roads.straight", (problem, plan), work, title="Planning by straight line", queued=True)
    if (cost := task.result(button="What would planning by straight line have cost?")) is not None:
        st.info(literal(cost.describe(problem)), icon=":material/straighten:")
