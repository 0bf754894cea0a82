"""How the map looks, on a page or in a report. The browser binds the data to these layers by their ids."""

import json
from functools import cache
from typing import Any

import numpy as np
import pydeck
from pydeck.bindings.json_tools import serialize
from pydeck.types import String

from cpmp_core import Matrix, Plan, Problem, Role
from cpmp_core.distances import Metric
from cpmp_core.study import candidate_names, format_limit, format_weight, measure
from cpmp_core.util import Ints
from cpmp_ui.player.colours import PALETTE
from cpmp_ui.player.scene import Overlay, land_credit, plant_positions

PIXELS = String("pixels")
_THEMES = {
    "light": {"ink": [27, 37, 48], "paper": [255, 255, 255], "idle": [84, 116, 150], "alarm": [200, 25, 60]},
    "dark": {"ink": [240, 244, 248], "paper": [27, 35, 45], "idle": [128, 160, 194], "alarm": [255, 96, 120]},
}

_PLANT, _COMPETITOR = [122, 79, 196], [84, 94, 106]
_MAX_LINES = 30_000  # beyond this, lines hide the points and start switched off
_MAX_EXCLUDED = 300  # more marks than this would cover the plan
_SKETCH = "A sketch from the distances: these points have no coordinates"


def layer_json(layer: pydeck.Layer) -> dict[str, Any]:
    """A layer as deck.gl's JSON converter reads it. Numbers that are not finite become null."""
    return json.loads(serialize(layer, compact=True), parse_constant=lambda _: None)


def rings(layer_id: str, colour: list[int], *, radius: float, width: float, **more: object) -> pydeck.Layer:
    """Circles with no fill, of a fixed size on the screen."""
    return _circles(
        layer_id,
        filled=False,
        stroked=True,
        get_line_color=colour,
        get_radius=radius,
        get_line_width=width,
        **more,
    )


@cache
def styles() -> dict[str, Any]:
    """For the light and the dark theme: its colours, and its layers without data."""
    return {
        name: {**theme, "palette": PALETTE, "layers": [layer_json(layer) for layer in _layers(**theme)]}
        for name, theme in _THEMES.items()
    }


def _layers(ink: list[int], paper: list[int], idle: list[int], alarm: list[int]) -> list[pydeck.Layer]:
    return [
        pydeck.Layer("PolygonLayer", id="areas", line_width_units=PIXELS, line_joint_rounded=True),
        _lines("lines", get_width=1),
        _circles("points"),
        # Translucent, so that a place under a candidate still shows its colour.
        _circles(
            "candidates", stroked=True, get_fill_color=[*paper, 110], get_line_color=idle, get_line_width=1.4
        ),
        rings("focus", [*ink, 170], radius=1, width=1),
        _lines("chain", get_color=[*ink, 220], get_width=2),
        _circles("sites", stroked=True, get_line_color=ink, get_line_width=2),
        rings("required", ink, radius=1, width=1.5),
        _circles("added", stroked=True, get_fill_color=ink, get_line_color=paper, get_line_width=2),
        _circles("excluded", stroked=True, get_fill_color=paper, get_line_color=alarm, get_line_width=3),
        rings("selected", [226, 60, 120], radius=1, width=3),
    ]


def _circles(layer_id: str, **style: object) -> pydeck.Layer:
    return pydeck.Layer(
        "ScatterplotLayer", id=layer_id, radius_units=PIXELS, line_width_units=PIXELS, **style
    )


def _lines(layer_id: str, **style: object) -> pydeck.Layer:
    return pydeck.Layer("LineLayer", id=layer_id, width_units=PIXELS, **style)


def plants_and_competitors(problem: Problem, plan: Plan | None) -> list[Overlay]:
    """Their marks and, with a plan, the flows from the plants, each as wide as it is large."""
    overlays, xy, rivals = [], plant_positions(problem), problem.competitors
    if len(rivals):
        places = zip(
            problem.positions.candidates[rivals].tolist(), candidate_names(problem, rivals), strict=True
        )
        data = [{"at": at, "text": "C", "tooltip": f"Competitor\n{name}"} for at, name in places]
        overlays.append(Overlay(_tags("competitors", data, _COMPETITOR)))
    if problem.plants is None or not len(xy):
        return overlays
    names, notes = problem.plants.names, [""] * len(xy)
    if plan is not None and (amounts := measure(problem, plan).inbound).any():
        notes = [f"\nSupplies {format_weight(total, problem)}" for total in amounts.sum(axis=1)]
        widths = 1.5 + 5 * amounts / amounts.max()
        flows = [
            {"start": xy[plant].tolist(), "end": plan.site_xy[site].tolist(), "width": widths[plant, site]}
            for plant, site in np.argwhere(amounts)
        ]
        ends = {"get_source_position": "start", "get_target_position": "end"}
        lines = _lines("inbound", data=flows, get_width="width", get_color=[*_PLANT, 130], **ends)
        overlays.append(Overlay(lines, below=True))
    data = [
        {"at": at, "text": "P", "tooltip": f"Plant\n{name}{note}"}
        for at, name, note in zip(xy.tolist(), names, notes, strict=True)
    ]
    return [*overlays, Overlay(_tags("plants", data, _PLANT))]


def _tags(layer_id: str, data: list[dict[str, Any]], colour: list[int]) -> pydeck.Layer:
    """A white letter on a coloured square."""
    return pydeck.Layer(
        "TextLayer",
        data,
        id=layer_id,
        get_position="at",
        get_text="text",
        get_size=12,
        get_color=[255, 255, 255],
        font_weight=700,
        background=True,
        background_padding=[4, 1],
        get_background_color=colour,
        pickable=True,
    )


def map_settings(
    problem: Problem,
    plan: Plan | None = None,
    *,
    credit: str,
    lines: bool = True,
    roles: Ints | None = None,
    today: Ints | None = None,
) -> dict[str, Any]:
    roles = _telling_roles(problem) if roles is None else roles
    excluded = np.flatnonzero(roles == Role.EXCLUDED)
    today = problem.today if today is None else today
    if plan is not None and problem.candidates.site is not None:  # a site in another size has not closed
        open_size = dict(zip(problem.site_of[plan.sites].tolist(), plan.sites.tolist(), strict=True))
        today = np.array([open_size.get(problem.site_of[site], site) for site in today], np.int64)
    credits = [
        _SKETCH if problem.points.xy is None else "",
        credit,
        problem.distance.credit if isinstance(problem.distance, Matrix) else "",
        land_credit(problem),
    ]
    tags = [("Plant", _PLANT, plant_positions(problem)), ("Competitor", _COMPETITOR, problem.competitors)]
    return {
        "styles": styles(),
        "credit": " · ".join(dict.fromkeys(filter(None, credits))),
        "lines": lines and problem.n <= _MAX_LINES,
        "required": np.flatnonzero(roles == Role.REQUIRED).tolist(),
        "excluded": excluded.tolist() if len(excluded) <= _MAX_EXCLUDED else [],
        "today": today.tolist(),
        "todayNames": dict(zip(map(str, today), candidate_names(problem, today), strict=True)),
        "reach": _reach(problem),
        "tags": [{"name": name, "rgb": colour} for name, colour, members in tags if len(members)],
    }


def _telling_roles(problem: Problem) -> Ints:
    """The roles, less those that only pose the question: all of today's sites stay, or no other opens."""
    roles, today = problem.candidates.role.copy(), problem.candidates.today
    if today is not None and today.any():
        for group, role in [
            (today, Role.REQUIRED),
            (~problem.keeps_today & (roles != Role.COMPETITOR), Role.EXCLUDED),
        ]:
            if (roles[group] == role).all():
                roles[group] = Role.OPTIONAL
    return roles


def _reach(problem: Problem) -> dict[str, Any] | None:
    if problem.within is None:
        return None
    is_circle = problem.distance in (Metric.GREAT_CIRCLE, Metric.EUCLIDEAN)
    radius = problem.within * ((1000 if problem.points.geographic else 1) / problem.scale)
    has_rivals = problem.goal.needs_within and len(problem.competitors) > 0
    text = format_limit(problem.within, problem.unit) + (", or nearer a competitor" if has_rivals else "")
    return {"text": text, "radius": radius if is_circle else None, "isContested": has_rivals}
