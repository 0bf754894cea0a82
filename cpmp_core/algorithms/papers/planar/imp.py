"""IMP: each site in turn moves to the best place in the whole plane, while the others stay.

That place solves the limited-distance problem, by big square, small square. Each point is a disc (x, y,
weight, radius), whose radius is its distance to the sites that stay. A site at X gains the sum of
weight × max(0, radius − distance to X).

Away from its own members, a site gains what any additional site would, whichever site it is. So the plane is
cut into tiles, each with a ceiling on that gain, and a tile is searched only if its ceiling is high enough.
"""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.continuous.allocate import find_seconds, jump, reallocate
from cpmp_core.algorithms.continuous.layout import NOBODY, FreeLayout, Space, change, commit
from cpmp_core.algorithms.continuous.locate import EXACT, relocate
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

TOLERANCE = 1e-4  # no place gains more than the answer by this share
_MAX_LEVELS = 64
X, Y, WEIGHT, RADIUS = range(4)
_HALF, _BOUND, _DISCS = 2, 3, 4  # a stacked square: centre, half its side, bound, its parent's disc count

_MAX_TILES_PER_SIDE = 64


def new_stack() -> Floats:
    """Room for the open squares of `best_in_square`."""
    return np.zeros((3 * _MAX_LEVELS + 4, 5))


@hot
def best_in_square(
    discs: Floats, count: int, stack: Floats, x: float, y: float, half: float, gain: float, halt: Bools
) -> tuple[float, float, float, float]:
    """Search the square around (x, y) for a place that beats `gain`. Reorders the first `count` discs.

    Returns the best gain, its place if it beats `gain`, and a ceiling on the gain within the square.
    """
    best_x, best_y, ceiling = x, y, 0.0
    smallest = half * 0.5**_MAX_LEVELS
    height = 1
    _put(stack, height - 1, x, y, half, math.inf, count)
    while height > 0 and not halt[0]:
        height -= 1
        x, y, half, bound = stack[height, X], stack[height, Y], stack[height, _HALF], stack[height, _BOUND]
        if bound <= gain * (1 + TOLERANCE) or half <= smallest:
            ceiling = max(ceiling, bound)
            continue
        count = _keep_touching(discs, int(stack[height, _DISCS]), x, y, half)
        half, floor = 0.5 * half, height
        for quarter in range(4):
            part_x, part_y = x + (half if quarter & 1 else -half), y + (half if quarter & 2 else -half)
            at_centre, bound = _assess(discs, count, part_x, part_y, half)
            if at_centre > gain:
                gain, best_x, best_y = at_centre, part_x, part_y
            slot = height  # the most promising quarter ends on top
            while slot > floor and stack[slot - 1, _BOUND] > bound:
                _put(
                    stack, slot, stack[slot - 1, X], stack[slot - 1, Y], half, stack[slot - 1, _BOUND], count
                )
                slot -= 1
            _put(stack, slot, part_x, part_y, half, bound, count)
            height += 1
    return gain, best_x, best_y, ceiling


@inner
def _assess(discs: Floats, count: int, x: float, y: float, half: float) -> tuple[float, float]:
    """The gain at a square's centre, and a bound on the gain anywhere in it.

    A distance is never less than its tangent plane at the centre. With those planes for the distances, the
    gain is convex and so greatest in a corner. The error of this bound falls with the square of the side.
    """
    at_centre = flat = north_east = south_west = south_east = north_west = 0.0
    for row in range(count):
        dx, dy, weight, radius = discs[row, X] - x, discs[row, Y] - y, discs[row, WEIGHT], discs[row, RADIUS]
        out_x, out_y = max(abs(dx) - half, 0.0), max(abs(dy) - half, 0.0)
        if out_x * out_x + out_y * out_y >= radius * radius:
            continue
        distance = math.sqrt(dx * dx + dy * dy)
        spare = radius - distance
        at_centre += weight * max(spare, 0.0)
        if out_x + out_y == 0 or radius < half:  # here the distance to the square is the better guide
            flat += weight * (radius - max(out_x, out_y))
            continue
        scale = half / distance
        rising, falling = (dx + dy) * scale, (dx - dy) * scale
        north_east += weight * max(spare + rising, 0.0)
        south_west += weight * max(spare - rising, 0.0)
        south_east += weight * max(spare + falling, 0.0)
        north_west += weight * max(spare - falling, 0.0)
    return at_centre, flat + max(north_east, south_west, south_east, north_west)


@inner
def _keep_touching(discs: Floats, count: int, x: float, y: float, half: float) -> int:
    """Bring the discs that touch the square to the front, and return their number."""
    kept = 0
    for row in range(count):
        if touches(discs[row, X] - x, discs[row, Y] - y, discs[row, RADIUS], half):
            for column in range(4):
                discs[kept, column], discs[row, column] = discs[row, column], discs[kept, column]
            kept += 1
    return kept


@inline
def touches(dx: float, dy: float, radius: float, half: float) -> bool:
    """Whether a disc at this offset from a square's centre overlaps the square."""
    return max(abs(dx) - half, 0.0) ** 2 + max(abs(dy) - half, 0.0) ** 2 < radius * radius


@inline
def _put(stack: Floats, slot: int, x: float, y: float, half: float, bound: float, count: int) -> None:
    stack[slot, X], stack[slot, Y], stack[slot, _HALF] = x, y, half
    stack[slot, _BOUND], stack[slot, _DISCS] = bound, count


class Tiles(NamedTuple):
    """A grid over all points. Fill `ceiling` with infinity whenever anything but `sweep` moves a site."""

    west: float
    south: float
    side: float
    ceiling: Floats
    discs: Floats
    stack: Floats
    members: Ints  # of the site that is about to move
    gaps: Floats  # and their distances to it


def new_tiles(space: Space, p: int) -> Tiles:
    west, south, _ = map(float, space.xyz.min(axis=0))
    across, n = min(math.isqrt(p), _MAX_TILES_PER_SIDE), len(space)
    side = float(np.ptp(space.xyz, axis=0).max()) / across or 1.0
    ceiling = np.full((across, across), np.inf)
    return Tiles(
        west, south, side, ceiling, np.zeros((n, 4)), new_stack(), np.zeros(n, np.int64), np.zeros(n)
    )


@hot
def sweep(layout: FreeLayout, tiles: Tiles, order: Ints) -> int:
    """Relocate these sites one after the other, and return how many moved."""
    moved = 0
    for site in order:
        if layout.halt[0]:
            break
        commit(layout)
        count = _remember_members(layout, tiles, site)
        if len(layout.sites) > 1:
            better, x, y = _best_place(layout, tiles, site)
            if better:
                jump(layout, site, x, y, 0.0)
        while not layout.halt[0] and relocate(layout, site, EXACT):  # from the last square to the very place
            reallocate(layout, site)
        _raise_ceilings(layout, tiles, count)
        moved += change(layout) < 0
    return moved


@inner
def _best_place(layout: FreeLayout, tiles: Tiles, site: int) -> tuple[bool, float, float]:
    """Solve the site's limited-distance problem, and say whether the answer beats its present place."""
    present = find_seconds(layout, site) * (1 + 1e-9)
    x, y, half = _home_square(layout, site)
    gain, best_x, best_y, _ = _search(layout, tiles, site, x, y, half, present)
    for column in range(len(tiles.ceiling)):
        for row in range(len(tiles.ceiling)):
            if tiles.ceiling[column, row] > gain * (1 + TOLERANCE):
                x, y = tiles.west + (column + 0.5) * tiles.side, tiles.south + (row + 0.5) * tiles.side
                found, x, y, ceiling = _search(layout, tiles, int(NOBODY), x, y, tiles.side / 2, gain)
                tiles.ceiling[column, row] = ceiling
                if found > gain:
                    gain, best_x, best_y = found, x, y
    return gain > present, best_x, best_y


@inner
def _home_square(layout: FreeLayout, site: int) -> tuple[float, float, float]:
    """A square that holds every place from which the site would keep one of its members."""
    centre = layout.sites[site]
    west, east, south, north = centre.x, centre.x, centre.y, centre.y
    member = centre.first
    while member != NOBODY:
        point = layout.points[member]
        west, east = min(west, point.x - point.second_gap), max(east, point.x + point.second_gap)
        south, north = min(south, point.y - point.second_gap), max(north, point.y + point.second_gap)
        member = point.next
    return (west + east) / 2, (south + north) / 2, max(east - west, north - south) / 2


@inner
def _search(
    layout: FreeLayout, tiles: Tiles, closed: int, x: float, y: float, half: float, gain: float
) -> tuple[float, float, float, float]:
    """`best_in_square` for the discs that are left when the site `closed`, if any, is taken away."""
    count = 0
    for site in range(len(layout.sites)):
        centre = layout.sites[site]
        matters = site == closed or touches(centre.x - x, centre.y - y, 2 * centre.radius, half)
        member = centre.first if matters else NOBODY
        while member != NOBODY:
            point = layout.points[member]
            tiles.discs[count, X], tiles.discs[count, Y], tiles.discs[count, WEIGHT] = (
                point.x,
                point.y,
                point.weight,
            )
            tiles.discs[count, RADIUS] = point.second_gap if site == closed else point.gap
            count, member = count + 1, point.next
    return best_in_square(tiles.discs, count, tiles.stack, x, y, half, gain, layout.halt)


@inner
def _remember_members(layout: FreeLayout, tiles: Tiles, site: int) -> int:
    count, member = 0, layout.sites[site].first
    while member != NOBODY:
        tiles.members[count], tiles.gaps[count] = member, layout.points[member].gap
        count, member = count + 1, layout.points[member].next
    return count


@inner
def _raise_ceilings(layout: FreeLayout, tiles: Tiles, count: int) -> None:
    """A former member that now travels farther adds that much to the gain around it, at most."""
    for position in range(count):
        point = layout.points[tiles.members[position]]
        if point.gap > tiles.gaps[position]:
            first_column, last_column = _span(tiles, point.x - tiles.west, point.gap)
            first_row, last_row = _span(tiles, point.y - tiles.south, point.gap)
            for column in range(first_column, last_column + 1):
                for row in range(first_row, last_row + 1):
                    tiles.ceiling[column, row] += point.weight * (point.gap - tiles.gaps[position])


@inline
def _span(tiles: Tiles, offset: float, radius: float) -> tuple[int, int]:
    first, last = int((offset - radius) / tiles.side), int((offset + radius) / tiles.side)
    return max(first, 0), min(last, len(tiles.ceiling) - 1)
