"""The parts of a map, each packed by itself so that the browser fetches only what has changed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pydeck
import shapely
from shapely.geometry import shape

from cpmp_core import Goal, Matrix, Metric, Points, Problem
from cpmp_core.places import OUTLINE_CREDIT, Bounds, bounds_of, outlines_under
from cpmp_core.study import distance_noun, farthest_served, format_limit, given_count, serves_nearest
from cpmp_core.util import Bools, Floats, Ints
from cpmp_ui.player.packing import pack, polygon_rings

Rgb = Sequence[int]

_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_TILE_CREDIT = "© OpenStreetMap contributors"
_POLE = 85.0

_MAX_SENT_DISTANCES = 1_000_000


@dataclass(frozen=True, eq=False)
class Overlay:
    """A pydeck layer on the map: `below` the points or above them, in all frames or only in `steps`."""

    layer: pydeck.Layer
    below: bool = False
    steps: Sequence[int] | None = None


@dataclass(frozen=True, eq=False)
class PointColours:
    """One RGB row a point, in place of the cluster colours. `notes` adds a line to each point's tooltip."""

    rgb: Ints
    legend: Sequence[tuple[str, Rgb]] = ()
    title: str = ""
    notes: Sequence[str] | None = None


def as_problem(subject: Problem | Points) -> Problem:
    return subject if isinstance(subject, Problem) else Problem(subject, 1)


def problem_bounds(problem: Problem) -> Bounds:
    """Added candidates do not count, so that adding one leaves the camera where it is."""
    points, candidates = problem.positions
    everything = [points, candidates[: given_count(problem.candidates)], plant_positions(problem)]
    return bounds_of(np.concatenate(everything), geographic=on_earth(problem))


def plant_positions(problem: Problem) -> Floats:
    """It has no rows where there are no plants, or they cannot be drawn among the places."""
    plants, points = problem.plants, problem.points
    if plants is None or plants.xy is None or points.xy is None or plants.geographic != points.geographic:
        return np.empty((0, 2))
    return plants.xy


def on_earth(problem: Problem) -> bool:
    """Whether positions are longitudes and latitudes."""
    return problem.points.geographic and problem.points.xy is not None


def pack_places(problem: Problem) -> bytes:
    points = problem.points
    return pack(
        {
            "geographic": on_earth(problem),
            "bounds": problem_bounds(problem),
            "xy": problem.positions.points,
            "names": points.names.tolist(),
            "weight": points.weight,
            "unit": points.unit,
            "demand": None if np.array_equal(points.weight, points.demand) else points.demand,
            "candidates": None if problem.candidates_are_points else _candidates(problem),
        }
    )


def marked_candidates(point_xy: Floats, candidate_xy: Floats) -> Bools:
    """All candidates or, where a site may open at every place, only the others: more would hide places."""
    points, candidates = (xy @ np.array([1, 1j]) for xy in (point_xy, candidate_xy))
    return ~(np.isin(candidates, points) & np.isin(points, candidates).all())


def _candidates(problem: Problem) -> dict[str, Any]:
    xy = problem.positions.candidates
    marked = xy[marked_candidates(*problem.positions)]
    return {"xy": xy, "markedXy": marked, "names": problem.candidates.names.tolist()}


def pack_colours(colours: PointColours) -> bytes:
    return pack(
        {
            "rgb": np.asarray(colours.rgb)[:, :3].astype(np.uint8),
            "legend": [(label, [int(part) for part in rgb[:3]]) for label, rgb in colours.legend],
            "title": colours.title,
            "notes": None if colours.notes is None else list(colours.notes),
        }
    )


def tile_source() -> dict[str, str] | None:
    """The raster tiles' address and credit. CPMP_TILES names another server, or is "off"."""
    url = os.environ.get("CPMP_TILES", _TILES)
    return (
        None
        if url in ("", "off")
        else {"url": url, "credit": os.environ.get("CPMP_TILES_CREDIT", _TILE_CREDIT)}
    )


def land_credit(problem: Problem) -> str:
    return OUTLINE_CREDIT if on_earth(problem) else ""


def land_pack(problem: Problem) -> bytes | None:
    return _land_pack(problem_bounds(problem)) if on_earth(problem) else None


@lru_cache(maxsize=8)
def _land_pack(bounds: Bounds) -> bytes:
    west, south, east, north = bounds
    sideways = min(north - south, 12.0)  # maps are wider than most countries
    features = outlines_under((max(west - sideways, -180), south, east + sideways, north))["features"]
    parts = shapely.get_parts([shape(feature["geometry"]) for feature in features])
    return pack([{"rings": polygon_rings(_on_the_map(part))} for part in parts if not part.is_empty])


def _on_the_map(part: shapely.Polygon) -> shapely.Polygon:
    """The browser repeats the world itself, and Mercator's projection has no poles."""
    turn = 360 * (part.bounds[0] >= 180)
    return shapely.transform(part, lambda xy: (xy - (turn, 0)).clip((-360, -_POLE), (540, _POLE)))


@dataclass(frozen=True)
class Editing:
    """`snaps` keeps sites on the candidates, as a matrix always does. `adds` offers to add candidates."""

    snaps: bool = False
    adds: bool = True


def pack_rules(problem: Problem, editing: Editing) -> bytes:
    tabled = isinstance(problem.distance, Matrix)
    is_foreseeable = serves_nearest(problem) and not (problem.closing_cost or len(problem.competitors))
    return pack(
        {
            "snaps": editing.snaps or tabled,
            "adds": editing.adds,
            "measure": _measure(problem) if is_foreseeable else None,
            "goal": problem.goal.value,
            "noun": distance_noun(problem),
            "unit": problem.unit,
            "within": "" if problem.within is None else format_limit(problem.within, problem.unit),
            "radius": None if problem.within is None else problem.radius,
            "farthest": farthest_served(problem),
            "allowUnserved": problem.allow_unserved,
            "unservedCost": problem.unserved_cost or 0,
            "rate": problem.rate,
            "openingCosts": problem.opening_costs if problem.goal is Goal.COST else None,
        }
    )


def _measure(problem: Problem) -> dict[str, Any] | None:
    if isinstance(problem.distance, Metric):
        axes = None if problem.projection is None else problem.projection.axes
        return {"metric": problem.distance.value, "axes": axes, "scale": problem.scale, "columns": None}
    if problem.distance.values.size > _MAX_SENT_DISTANCES:
        return None
    return {
        "metric": "matrix",
        "axes": None,
        "scale": 1,
        "columns": problem.distance.values.T.astype(float, order="C"),
    }
