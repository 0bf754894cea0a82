"""The map on a Streamlit page, and what the user did on it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pydeck
import streamlit as st
from streamlit import runtime
from streamlit.components.v1 import declare_component

from cpmp_core import Plan, Points, Problem
from cpmp_core.model import Step
from cpmp_core.util import Ints
from cpmp_ui.player.colours import PALETTE, ColourHistory, site_colours, step_colours
from cpmp_ui.player.files import DECK_BUNDLE, WEB_FOLDER
from cpmp_ui.player.frames import pack_frames, pack_plan
from cpmp_ui.player.layers import layer_json, map_settings, plants_and_competitors
from cpmp_ui.player.packing import pack
from cpmp_ui.player.scene import (
    Editing,
    Overlay,
    PointColours,
    as_problem,
    land_pack,
    pack_colours,
    pack_places,
    pack_rules,
    tile_source,
)
from cpmp_ui.session import memo


class Click(NamedTuple):
    """What lay under a click: positions among the points, the candidates and the shown step's sites.

    `xy` is None for a click that only lets go of the selected place.
    """

    point: int | None
    candidate: int | None
    site: int | None
    xy: tuple[float, float] | None = None
    on_left: bool = False  # of the map


class Move(NamedTuple):
    """The site at this position was put on a candidate or, if that is None, at `xy`."""

    site: int
    candidate: int | None
    xy: tuple[float, float]


def dispatch(
    event: Mapping[str, Any],
    on_click: Callable[[Click], object] | None,
    on_move: Callable[[Move], object] | None,
    on_undo: Callable[[], object] | None,
) -> None:
    """Call the handler for this kind of event, if there is one."""
    xy = event.get("xy") and (float(event["xy"][0]), float(event["xy"][1]))
    if "undo" in event:
        if on_undo is not None:
            on_undo()
    elif "moved" in event:
        if on_move is not None and xy:
            on_move(Move(event["moved"], event["candidate"], xy))
    elif event and on_click is not None:
        point, candidate, site = map(event.get, ("point", "candidate", "site"))
        on_click(Click(point, candidate, site, xy, bool(event.get("onLeft"))))


class Lane(NamedTuple):
    """A map's side in the race of this name, whose control bar chooses the step that the map shows."""

    name: str
    side: int


class Focus(NamedTuple):
    """A place for the camera to go to, once for each `token`."""

    xy: tuple[float, float]
    token: float


def show_map(
    subject: Problem | Points,
    plan: Plan | None = None,
    *,
    key: str,
    replay: bool = False,
    watch: str | None = None,
    steps: Sequence[Step] | None = None,
    step: int | None = None,
    overlays: Sequence[pydeck.Layer | Overlay] = (),
    colours: PointColours | None = None,
    selected: int | None = None,
    roles: Ints | None = None,
    today: Ints | None = None,
    lines: bool = True,
    camera: str | None = None,
    credit: str = "",
    height: int = 560,
    spare: int | None = None,
    lane: Lane | None = None,
    focus: Focus | None = None,
    editing: Editing | None = None,
    on_click: Callable[[Click], object] | None = None,
    on_move: Callable[[Move], object] | None = None,
    on_undo: Callable[[], object] | None = None,
) -> None:
    """Draw the points, and on them a plan, its `replay`, or any `steps`, of which `step` picks one.

    Frames open on their last, unless `watch` names their search. That plays from its start, once, and goes on
    as more of its frames arrive.

    Overlays are in the system of `Problem.positions`. `selected` is a candidate to mark, and `roles` and
    `today` are marked in place of the problem's own. Maps with the same `camera` move together. With `spare`,
    the map is as tall as the window less so many pixels, in place of `height`. With `editing`, sites can be
    moved. Nothing that the user does on the map reruns the page, except a click, a finished move or Ctrl+Z.
    """
    problem = memo(f"map.{key}.problem", subject, lambda: as_problem(subject))
    camera = camera or key
    packs = {
        "places": memo(f"map.{key}.places", problem, lambda: pack_places(problem)),
        "land": memo(f"map.{key}.land", problem, lambda: land_pack(problem)),
        "frames": memo(
            f"map.{key}.frames",
            (problem, plan, replay, tuple(steps or ())),
            lambda: _frames(problem, plan, steps, replay),
        ),
        "colours": colours and memo(f"map.{key}.colours", colours, lambda: pack_colours(colours)),
        "rules": editing
        and memo(f"map.{key}.rules", (problem, editing), lambda: pack_rules(problem, editing)),
    }
    overlays = [
        *overlays,
        *memo(f"map.{key}.others", (problem, plan), lambda: plants_and_competitors(problem, plan)),
    ]
    arguments = map_settings(problem, plan, credit=credit, lines=lines, roles=roles, today=today) | {
        "packs": {name: _served(content, f"{key}.{name}") for name, content in packs.items() if content},
        "overlays": [_overlay(overlay, f"{key}.overlay.{index}") for index, overlay in enumerate(overlays)],
        "tiles": tile_source(),
        "step": None if step is None else int(step),
        "watch": watch,
        "selected": None if selected is None else int(selected),
        "camera": camera,
        "clickable": on_click is not None,
        "answered": _last_event(key).get("at"),
        "race": lane and lane._asdict(),
        "focus": focus and focus._asdict(),
        "height": height,
        "spare": spare,
        "bundle": _bundle_address(),
    }

    def handle_event() -> None:
        dispatch(_last_event(key), on_click, on_move, on_undo)

    component = declare_component("cpmp_map", path=WEB_FOLDER)
    component(**arguments, key=f"map.{key}", on_change=handle_event, tab_index=0)


def site_rgb(problem: Problem, plan: Plan) -> list[tuple[int, int, int]]:
    """The colour of each site, as every map and the report show it."""
    return [PALETTE[colour] for colour in site_colours(problem, plan, _colour_history())]


def _last_event(key: str) -> dict[str, Any]:
    return st.session_state.get(f"map.{key}") or {}


def _colour_history() -> ColourHistory:
    return memo("map.colour_history", None, ColourHistory)


def _frames(problem: Problem, plan: Plan | None, steps: Sequence[Step] | None, replay: bool) -> bytes | None:
    if steps:
        return pack_frames(problem, steps, step_colours(steps), None)
    return None if plan is None else pack_plan(problem, plan, replay=replay, history=_colour_history())


def _overlay(given: pydeck.Layer | Overlay, name: str) -> dict[str, Any]:
    overlay = given if isinstance(given, Overlay) else Overlay(given)
    content = memo(f"map.{name}", overlay.layer, lambda: pack(layer_json(overlay.layer)))
    steps = None if overlay.steps is None else [int(step) for step in overlay.steps]
    return {"pack": _served(content, name), "below": overlay.below, "steps": steps}


def _served(content: bytes, name: str) -> str:
    """An address that follows from the content, and lasts while this session shows it."""
    if not runtime.exists():
        return ""
    return runtime.get_instance().media_file_mgr.add(content, "application/octet-stream", f"cpmp.{name}")


def _bundle_address() -> str:
    """Streamlit serves a component's folder as it lies, so pydeck's bundle needs no copy."""
    folder = declare_component("deck", path=DECK_BUNDLE.parent)
    return f"../{folder.name}/{DECK_BUNDLE.name}?{pydeck.__version__}"
