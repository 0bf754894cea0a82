"""Service areas: the ground that is nearer to a site's points than to any other's."""

import numpy as np
import shapely

from cpmp_core import Problem
from cpmp_core.model import UNSERVED
from cpmp_core.places import bounds_of
from cpmp_core.util import Floats, Ints
from cpmp_ui.player.sampling import sample_of

_MOST_CELLS = 12_000
_HULL_GRID = 60  # the outer edge follows one point in each cell of such a grid


def service_areas(problem: Problem, assignment: Ints) -> list[tuple[int, shapely.Polygon]]:
    """(site, polygon) pairs, in the system of `Problem.positions`. A site may have several polygons, or none.

    They are a picture, not a result: large problems are sampled, and points without coordinates have none.
    """
    if problem.points.xy is None:
        return []
    sample = sample_of(problem.n, _MOST_CELLS)
    xy, stretch = problem.points.xy[sample], np.ones(2)
    if problem.points.geographic:
        xy[:, 0] += 360 * (xy[:, 0] < bounds_of(xy)[0])  # across the antimeridian
        stretch[0] = max(np.cos(np.radians(xy[:, 1].mean())), 0.1)
    origin, size = xy.min(axis=0), np.ptp(xy * stretch, axis=0).max()
    if size == 0:
        return []
    unit, first = np.unique(((xy - origin) * stretch / size).round(6), axis=0, return_index=True)
    try:
        areas = _unit_areas(unit, assignment[sample[first]])
    except shapely.errors.GEOSException:  # on nearly degenerate points; the map reads well without areas
        return []
    return [(site, shapely.transform(area, lambda at: at * size / stretch + origin)) for site, area in areas]


def _unit_areas(xy: Floats, served_by: Ints) -> list[tuple[int, shapely.Polygon]]:
    ground = _ground(xy)
    diagram = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=ground, ordered=True)
    cells = shapely.get_parts(diagram)
    sites = np.unique(served_by[served_by != UNSERVED])
    if not len(sites):
        return []
    merged = np.array([_merged(cells[served_by == site]) for site in sites], dtype=object)
    shapely.prepare(ground)
    outer = ~shapely.contains(ground, merged)
    merged[outer] = shapely.intersection(merged[outer], ground)
    parts, owners = shapely.get_parts(merged, return_index=True)
    return [(int(sites[owner]), part) for owner, part in zip(owners, parts, strict=True) if part.area > 0]


def _merged(cells: np.typing.NDArray[np.object_]) -> shapely.Geometry:
    try:
        return shapely.coverage_union_all(cells)
    except shapely.errors.GEOSException:  # the quick way needs edges that match to the last digit
        return shapely.union_all(shapely.make_valid(cells))


def _ground(xy: Floats) -> shapely.Geometry:
    """A rounded outline around points in the unit square."""
    spread = xy[np.unique((xy * _HULL_GRID).astype(int), axis=0, return_index=True)[1]]
    hull = shapely.concave_hull(shapely.multipoints(spread), ratio=0.15 if len(spread) > 150 else 0.5)
    margin = max(1.2 / _HULL_GRID, 0.3 / np.sqrt(len(xy)))
    return hull.buffer(3 * margin, quad_segs=6).buffer(-2 * margin, quad_segs=6)
