"""The parts of a map, each packed by itself so that the browser fetches only what has changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pydeck

from cpmp_core import Points, Problem
from cpmp_core.places import Bounds, bounds_of
from cpmp_core.study import given_count
from cpmp_core.util import Bools, Floats, Ints
from cpmp_ui.player.packing import pack

Rgb = Sequence[int]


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
    return bounds_of(
        np.concatenate([points, candidates[: given_count(problem.candidates)]]), geographic=on_earth(problem)
    )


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
