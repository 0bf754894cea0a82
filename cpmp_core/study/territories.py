"""Where the places are polygons: each site's areas merged into its territory, and the detached pieces."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpmp_core.model.plan import UNSERVED
from cpmp_core.study.figures import PlanMetrics
from cpmp_core.util.arrays import Floats, Ints


class Piece(NamedTuple):
    """Areas of one site that share no border with the rest of its territory, each given by one point."""

    site: int
    points: Ints
    weight: float


class Territories(NamedTuple):
    """`shapes` has one multipolygon for each open site, or None for a site with no area.

    `areas` are the user's polygons, each once, `points` the first point of each, and `owners` their sites.
    An area that is shared or split belongs to the site that serves most of it.
    """

    shapes: NDArray[Any]
    detached: list[Piece]
    areas: NDArray[Any]
    points: Ints
    owners: Ints


def areas_of(metrics: PlanMetrics) -> tuple[NDArray[Any], Ints, Ints] | None:
    """The `areas`, `points` and `owners` of `Territories`, which need no merging. None without polygons."""
    table = metrics.problem.points.table
    if (shapes := table.shapes()) is None:
        return None
    _, first, area_of = np.unique(table.rows, return_index=True, return_inverse=True)
    if not (is_area := shapely.get_dimensions(shapes[first]) == 2).any():
        return None
    flows, size = metrics.flows, (len(first), len(metrics.plan.sites))
    served = coo_array((flows.share, (area_of[flows.point], flows.site)), shape=size).tocsr()
    owners = np.where(served.sum(axis=1) > 0, served.argmax(axis=1), UNSERVED)
    return shapes[first][is_area], first[is_area], owners[is_area]


def territories(metrics: PlanMetrics) -> Territories | None:
    """None unless the places are polygons."""
    if (found := areas_of(metrics)) is None:
        return None
    areas, points, owners = found
    rows, plan = metrics.problem.points.table.rows, metrics.plan
    weight = np.bincount(rows, metrics.heads.problem.points.weight)[rows[points]].astype(np.float64)
    valid = shapely.make_valid(areas, method="structure", keep_collapsed=False)
    shapes, detached = np.full(len(plan.sites), None), []
    order = np.argsort(owners, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        if (site := int(owners[own[0]])) == UNSERVED:
            continue
        parts = shapely.get_parts(shapely.union_all(valid[own]))
        shapes[site] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
        for piece in _detached(valid[own], parts, weight[own], plan.site_xy[site]):
            detached.append(Piece(site, points[own[piece]], float(weight[own[piece]].sum())))
    return Territories(shapes, sorted(detached, key=lambda piece: -piece.weight), areas, points, owners)


def _detached(areas: NDArray[Any], parts: NDArray[Any], weight: Floats, site_xy: Floats) -> list[Ints]:
    """The areas of each piece but the main one, which holds the site or else the most weight.

    An area's own islands are not detached from it, so parts that share an area are one piece.
    """
    if len(parts) < 2:
        return []
    islands, area_of = shapely.get_parts(areas, return_index=True)
    part, island = shapely.STRtree(shapely.point_on_surface(islands)).query(parts, "contains")
    size = len(areas) + len(parts)
    links = coo_array((np.ones(len(part)), (area_of[island], len(areas) + part)), shape=(size, size))
    piece_of = connected_components(links, directed=False)[1][: len(areas)]
    home = piece_of[shapely.intersects_xy(areas, *site_xy)]
    main = home[0] if len(home) else np.bincount(piece_of, weight).argmax()
    order = np.argsort(piece_of, kind="stable")
    pieces = np.split(order, np.flatnonzero(np.diff(piece_of[order])) + 1)
    return [piece for piece in pieces if piece_of[piece[0]] != main]
