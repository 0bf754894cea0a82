"""The best place for one site and its members, on a plane or on the globe."""

import math

from cpmp_core.algorithms.continuous.layout import NOBODY, FreeLayout, Record, measure, note
from cpmp_core.distances.geometry import GREAT_CIRCLE, MANHATTAN, SQUARED, length
from cpmp_core.distances.metric import EARTH_RADIUS_KM
from cpmp_core.util.arrays import Floats
from cpmp_core.util.jit import hot, inline, inner

_NEWTON_STEPS = 60
_ELLIPSOID_STEPS = 110  # each shrinks the area by 23 %


@inner
def best_place(kind: int, chart: Floats, count: int, reach: float, penalty: float) -> tuple[float, float]:
    """The place of least cost, where each unit of distance beyond `reach` costs `penalty`."""
    if kind == SQUARED:
        u, v = _centroid(chart, count)
    elif kind == MANHATTAN:
        u, v = _median(chart[:, 0], chart[:, 2], count), _median(chart[:, 1], chart[:, 2], count)
    else:
        u, v = weber_point(chart, count)
    if penalty > 0:
        farthest = 0.0
        for row in range(count):
            farthest = max(farthest, _norm(kind, u - chart[row, 0], v - chart[row, 1])[0])
        if farthest > reach:
            return _within_reach(kind, chart, count, reach, penalty, u, v, 1.5 * farthest)
    return u, v


@hot
def weber_point(chart: Floats, count: int) -> tuple[float, float]:
    """The least sum of weight × Euclidean distance, by Newton's method with a line search.

    The cost has a kink at every point, and the optimum often lies in one. So a step that passes the nearest
    point tries that point, and the search leaves a point only if the others' pull exceeds its weight.
    """
    u = v = weight = 0.0
    for row in range(count):
        weight += chart[row, 2]
    cost = _total(chart, count, u, v)
    for _ in range(_NEWTON_STEPS):
        if cost == 0:
            break
        du, dv, saving, nearest = _newton_step(chart, count, u, v, cost / weight)
        if saving <= 1e-13 * cost:
            break
        to_u, to_v = chart[nearest, 0], chart[nearest, 1]
        passes = 0 < (to_u - u) ** 2 + (to_v - v) ** 2 < du * du + dv * dv
        trial = _total(chart, count, to_u, to_v) if passes else math.inf
        scale = 1.0
        while trial >= cost and scale * saving > 1e-14 * cost:
            to_u, to_v = u + scale * du, v + scale * dv
            trial = _total(chart, count, to_u, to_v)
            scale *= 0.3
        if trial >= cost:
            break
        u, v, cost = to_u, to_v, trial
    return u, v


@inner
def _newton_step(
    chart: Floats, count: int, u: float, v: float, mean_distance: float
) -> tuple[float, float, float, int]:
    """The step, its saving to first order, and the nearest row."""
    pull_u = pull_v = bend_uu = bend_uv = bend_vv = held = 0.0
    nearest, shortest = 0, math.inf
    for row in range(count):
        du, dv, weight = chart[row, 0] - u, chart[row, 1] - v, chart[row, 2]
        distance = math.sqrt(du * du + dv * dv)
        if distance < shortest and weight > 0:
            nearest, shortest = row, distance
        if distance <= 1e-10 * mean_distance:
            held += weight
            continue
        inverse = 1 / distance
        du, dv, stiffness = du * inverse, dv * inverse, weight * inverse
        pull_u += weight * du
        pull_v += weight * dv
        bend_uu += stiffness * dv * dv
        bend_uv -= stiffness * du * dv
        bend_vv += stiffness * du * du
    pull = math.sqrt(pull_u * pull_u + pull_v * pull_v)
    if pull <= held:
        return 0.0, 0.0, 0.0, nearest
    ridge = 1e-9 * (bend_uu + bend_vv)  # points on one line leave no curvature along it
    bend_uu, bend_vv = bend_uu + ridge, bend_vv + ridge
    if held > 0:
        du, dv = pull_u / pull, pull_v / pull
        size = (pull - held) / (bend_uu * du * du + 2 * bend_uv * du * dv + bend_vv * dv * dv)
        du, dv = size * du, size * dv
    else:
        determinant = bend_uu * bend_vv - bend_uv * bend_uv
        du = (bend_vv * pull_u - bend_uv * pull_v) / determinant
        dv = (bend_uu * pull_v - bend_uv * pull_u) / determinant
    size = math.sqrt(du * du + dv * dv)
    scale = min(1.0, 2 * mean_distance / size)  # the optimum lies no farther
    return scale * du, scale * dv, scale * (pull_u * du + pull_v * dv - held * size), nearest


@inner
def _total(chart: Floats, count: int, u: float, v: float) -> float:
    total = 0.0
    for row in range(count):
        total += chart[row, 2] * math.sqrt((chart[row, 0] - u) ** 2 + (chart[row, 1] - v) ** 2)
    return total


@inner
def _centroid(chart: Floats, count: int) -> tuple[float, float]:
    u = v = weight = 0.0
    for row in range(count):
        u += chart[row, 2] * chart[row, 0]
        v += chart[row, 2] * chart[row, 1]
        weight += chart[row, 2]
    return (u / weight, v / weight) if weight > 0 else (0.0, 0.0)


@inner
def _median(values: Floats, weights: Floats, count: int) -> float:
    """A weighted median. It narrows a bracket, cutting at the mean of the values inside."""
    low, high, cut = -math.inf, math.inf, 0.0
    while True:
        balance = held = 0.0
        for row in range(count):
            if values[row] == cut:
                held += weights[row]
            else:
                balance += weights[row] if values[row] > cut else -weights[row]
        if abs(balance) <= held:
            return cut
        low, high = (cut, high) if balance > 0 else (low, cut)
        inside, total, least, most = 0, 0.0, math.inf, -math.inf
        for row in range(count):
            if low < values[row] < high:
                inside, total = inside + 1, total + values[row]
                least, most = min(least, values[row]), max(most, values[row])
        if inside == 0:
            return cut
        cut = min(max(total / inside, least), most)


@inner
def _within_reach(
    kind: int, chart: Floats, count: int, reach: float, penalty: float, u: float, v: float, radius: float
) -> tuple[float, float]:
    """The ellipsoid method, from a disc that holds the optimum. It needs no smoothness, only convexity."""
    best, best_u, best_v = math.inf, u, v
    a, b, c, d = radius, 0.0, 0.0, radius  # the ellipse is the unit disc under the matrix [[a, b], [c, d]]
    grow = 2 / math.sqrt(3)
    squeeze = 2 / 3 - grow
    for _ in range(_ELLIPSOID_STEPS):
        cost, slope_u, slope_v = _penalised(kind, chart, count, reach, penalty, u, v)
        if cost < best:
            best, best_u, best_v = cost, u, v
        s, t = a * slope_u + c * slope_v, b * slope_u + d * slope_v
        size = math.sqrt(s * s + t * t)
        if size == 0:
            break
        s, t = s / size, t / size
        du, dv = a * s + b * t, c * s + d * t
        u, v = u - du / 3, v - dv / 3
        a, b = grow * a + squeeze * du * s, grow * b + squeeze * du * t
        c, d = grow * c + squeeze * dv * s, grow * d + squeeze * dv * t
    return best_u, best_v


@inner
def _penalised(
    kind: int, chart: Floats, count: int, reach: float, penalty: float, u: float, v: float
) -> tuple[float, float, float]:
    """The cost with its penalty, and a subgradient."""
    cost = slope_u = slope_v = 0.0
    for row in range(count):
        gap, along_u, along_v = _norm(kind, u - chart[row, 0], v - chart[row, 1])
        rate = chart[row, 2] * gap if kind == SQUARED else chart[row, 2]
        cost += rate * gap
        if kind == SQUARED:
            rate *= 2
        if gap > reach:
            cost += penalty * (gap - reach)
            rate += penalty
        slope_u += rate * along_u
        slope_v += rate * along_v
    return cost, slope_u, slope_v


@inline
def _norm(kind: int, du: float, dv: float) -> tuple[float, float, float]:
    """The gap that belongs to an offset, and a subgradient."""
    if kind == MANHATTAN:
        return abs(du) + abs(dv), math.copysign(1.0, du), math.copysign(1.0, dv)
    gap = math.sqrt(du * du + dv * dv)
    inverse = 1 / gap if gap > 0 else 0.0
    return gap, du * inverse, dv * inverse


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
