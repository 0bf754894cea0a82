"""Moving a site to the best place for its members, on a plane or on the globe.

The globe is charted around the site by the azimuthal equidistant projection. The chart is true for distances
from the site and overstates all others, so a move that saves on the chart saves at least as much in truth.
"""

import math

from cpmp_core.algorithms.continuous.layout import NOBODY, FreeLayout, Record, measure, note
from cpmp_core.algorithms.continuous.single import best_place
from cpmp_core.distances.geometry import GREAT_CIRCLE, length
from cpmp_core.distances.metric import EARTH_RADIUS_KM
from cpmp_core.util.jit import hot, inline, inner

EXACT = 1e-11  # a tolerance that stops only at rounding
_FLAT_RADIUS = 0.03  # about 200 km: for a smaller cluster, one chart is enough
_MAX_CHARTS = 50


@hot
def locate(layout: FreeLayout, tolerance: float) -> int:
    """Relocate every queued site, and return how many moved."""
    counts = layout.counts[0]
    counts.shifted = 0
    for position in range(counts.queued):
        site = layout.queued[position]
        layout.sites[site].is_queued = 0
        if relocate(layout, site, tolerance):
            layout.shifted[counts.shifted] = site
            counts.shifted += 1
    counts.queued = 0
    return counts.shifted


@inner
def relocate(layout: FreeLayout, site: int, tolerance: float) -> bool:
    """Move a site, if that saves more than the share `tolerance` of its cluster's cost."""
    centre = layout.sites[site]
    note(layout, site)
    cost = measure(layout, site)
    if site < layout.fixed or cost == 0:
        return False
    on_globe = layout.kind == GREAT_CIRCLE
    reach = _arc(layout.reach) if on_globe and layout.penalty > 0 else layout.reach
    moved = False
    for _ in range(_MAX_CHARTS):
        count = _draw_chart(layout, centre)
        u, v = best_place(layout.kind, layout.chart, count, reach, layout.penalty)
        if u == 0 and v == 0:
            break
        x, y, z = centre.x, centre.y, centre.z
        _move_on_chart(layout, centre, u, v)
        if not measure(layout, site) < cost * (1 - tolerance):
            centre.x, centre.y, centre.z = x, y, z
            measure(layout, site)
            break
        cost, moved = centre.cost, True
        if not on_globe or centre.radius < _FLAT_RADIUS:
            break
    return moved


@inner
def _draw_chart(layout: FreeLayout, centre: Record) -> int:
    """Enter the members in `layout.chart`, and return their number."""
    on_globe = layout.kind == GREAT_CIRCLE
    east_x, east_y, north_x, north_y, north_z = _compass(centre) if on_globe else (1.0, 0.0, 0.0, 1.0, 0.0)
    count, member = 0, centre.first
    while member != NOBODY:
        point = layout.points[member]
        dx, dy, dz = point.x - centre.x, point.y - centre.y, point.z - centre.z
        u, v = dx * east_x + dy * east_y, dx * north_x + dy * north_y + dz * north_z
        if on_globe:
            arc, sideways = _arc(point.gap), math.sqrt(u * u + v * v)
            u, v = (u * arc / sideways, v * arc / sideways) if sideways > 0 else (arc, 0.0)
        layout.chart[count, 0], layout.chart[count, 1], layout.chart[count, 2] = u, v, point.weight
        count, member = count + 1, point.next
    return count


@inner
def _move_on_chart(layout: FreeLayout, centre: Record, u: float, v: float) -> None:
    row, member = 0, centre.first
    while member != NOBODY:
        point = layout.points[member]
        if layout.chart[row, 0] == u and layout.chart[row, 1] == v:  # land on it without rounding
            centre.x, centre.y, centre.z = point.x, point.y, point.z
            return
        row, member = row + 1, point.next
    if layout.kind != GREAT_CIRCLE:
        centre.x, centre.y = centre.x + u, centre.y + v
        return
    east_x, east_y, north_x, north_y, north_z = _compass(centre)
    arc = math.sqrt(u * u + v * v)
    up, sideways = math.cos(arc), math.sin(arc) / arc
    x = up * centre.x + sideways * (u * east_x + v * north_x)
    y = up * centre.y + sideways * (u * east_y + v * north_y)
    z = up * centre.z + sideways * v * north_z
    size = math.sqrt(x * x + y * y + z * z)
    centre.x, centre.y, centre.z = x / size, y / size, z / size


@inline
def _compass(place: Record) -> tuple[float, float, float, float, float]:
    """East (x, y) and north (x, y, z) at a unit vector."""
    ring = math.sqrt(place.x**2 + place.y**2)
    east_x, east_y = (-place.y / ring, place.x / ring) if ring > 0 else (0.0, 1.0)
    return east_x, east_y, -place.z * east_y, place.z * east_x, ring


@inline
def _arc(chord: float) -> float:
    return length(GREAT_CIRCLE, chord, 0.0, 0.0) / EARTH_RADIUS_KM
