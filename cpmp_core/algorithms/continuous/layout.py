"""Points and sites as the continuous searches see them, with a journal to undo changes."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cpmp_core.distances import Metric
from cpmp_core.distances.geometry import EUCLIDEAN, MANHATTAN, length
from cpmp_core.distances.metric import EARTH_RADIUS_KM, unit_vectors
from cpmp_core.model.cost import compiled_serving_cost
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

_MAX_DIRECT_PAIRS = 250_000  # up to here a table is faster than a tree
_PENALTY_FACTOR = 1000


@dataclass(frozen=True, eq=False)
class Space:
    """Weighted places with three coordinates: unit vectors for the great circle, else x, y and 0.

    The *gap* between two places is the straight line (the chord on the globe), or the Manhattan distance.
    Every metric grows with it. A gap beyond `reach` costs `penalty` a unit, whatever the point's weight.
    """

    metric: Metric
    xyz: Floats
    weight: Floats
    reach: float = math.inf
    penalty: float = 0.0

    @classmethod
    def of(cls, problem: Problem, metric: Metric | None = None) -> Self:
        """The problem's points under its own metric, or under `metric`."""
        metric = metric or Metric(problem.distance_name)
        space = cls(metric, lift(problem, metric, problem.positions.points), problem.points.weight)
        return space if problem.max_distance is None else space._within(problem.max_distance)

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints) -> Self:
        return replace(self, xyz=self.xyz[rows], weight=self.weight[rows])

    def nearest(self, sites: Floats) -> Ints:
        """For each point, the position of the nearest of `sites`."""
        manhattan = self.metric is Metric.MANHATTAN
        if len(self) * len(sites) <= _MAX_DIRECT_PAIRS:
            return cdist(self.xyz, sites, "cityblock" if manhattan else "sqeuclidean").argmin(axis=1)
        places, first = np.unique(sites, axis=0, return_index=True)  # repeats would slow the tree down
        return first[KDTree(places, balanced_tree=False).query(self.xyz, p=1 if manhattan else 2)[1]]

    def gaps(self, places: Floats) -> Floats:
        """Each point's gap to its row of `places`."""
        return np.linalg.norm(self.xyz - places, 1 if self.metric is Metric.MANHATTAN else 2, axis=1)

    def coarsened(self, size: int, rng: np.random.Generator) -> Self:
        """At most `size` places, each the centre of a group of neighbours and as heavy as they are."""
        keys = rng.exponential(size=len(self)) / np.maximum(np.sqrt(self.weight), 1e-300)
        seeds = self.xyz[np.argsort(keys)[:size]]
        used, group = np.unique(self.nearest(seeds), return_inverse=True)
        weight = np.bincount(group, self.weight).astype(np.float64)
        offsets = (self.xyz - seeds[used][group]) * self.weight[:, None]
        shift = np.column_stack([np.bincount(group, column) for column in offsets.T])
        xyz = seeds[used] + shift / np.maximum(weight, 1e-300)[:, None]
        if self.metric is Metric.GREAT_CIRCLE:
            xyz /= np.linalg.norm(xyz, axis=1, keepdims=True)
        return replace(self, xyz=xyz, weight=weight)

    def _within(self, max_distance: float) -> Self:
        reach, slope = max_distance, 1.0
        if self.metric is Metric.GREAT_CIRCLE:
            reach, slope = 2 * math.sin(min(max_distance / EARTH_RADIUS_KM, math.pi) / 2), EARTH_RADIUS_KM
        elif self.metric is Metric.SQUARED:
            reach = math.sqrt(max_distance)
            slope = 2 * reach or 1.0
        elif self.metric is Metric.FLOOR:
            reach = math.floor(max_distance) + 1
        penalty = _PENALTY_FACTOR * slope * (float(self.weight.sum()) or 1.0)
        return replace(self, reach=reach * (1 - 1e-9), penalty=penalty)


def lift(problem: Problem, metric: Metric, xy: Floats) -> Floats:
    """Carry coordinates from the system of `Problem.positions` to that of a `Space`."""
    if metric is Metric.GREAT_CIRCLE:
        return unit_vectors(xy)
    return np.column_stack([problem.to_plane(xy), np.zeros(len(xy))])


def lower(problem: Problem, space: Space, sites: Floats, owner: Ints) -> Floats:
    """The reverse of `lift`. A site that stands on a point which it serves gets that point's very figures."""
    x, y, z = sites.T
    if space.metric is Metric.GREAT_CIRCLE:
        xy = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    else:
        xy = problem.from_plane(np.column_stack([x, y]))
    hosts = np.flatnonzero((space.xyz == sites[owner]).all(axis=1))
    xy[owner[hosts]] = problem.positions.points[hosts]
    return xy


Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any

NOBODY = -1


def _record(floats: str, ints: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()]
    return np.dtype(fields, align=True)


# The members of a cluster form a doubly linked list. `second` and `second_gap` are filled on demand.
_POINT = _record("x y z weight gap second_gap", "owner second next previous was_owner")
# No member's gap exceeds `radius`. A site `is_waiting` between its move and its members' reallocation.
_SITE = _record("x y z radius cost was_x was_y was_z was_cost", "first is_queued is_waiting is_noted")
_COUNTS = _record("", "queued shifted noted transferred")


class FreeLayout(NamedTuple):
    """The state of a search. `counts` holds the lengths of the four lists after it."""

    kind: int
    reach: float
    penalty: float
    fixed: int  # the first so many sites never move
    points: Records
    sites: Records
    counts: Records
    queued: Ints  # sites whose members changed since they were located
    shifted: Ints  # sites that moved since the points were allocated
    noted: Ints  # sites that changed since the last commit
    transferred: Ints  # points that changed their site since the last commit
    near: Ints  # scratch: sites
    chart: Floats  # scratch: u, v and weight of one cluster's members
    halt: Bools


def new_layout(
    space: Space, sites: Floats, halt: Bools, *, fixed: int = 0, owner: Ints | None = None
) -> FreeLayout:
    """A layout with point i at site `owner[i]`, by default the nearest."""
    n, p = len(space), len(sites)
    points = np.zeros(n, _POINT)
    points["x"], points["y"], points["z"] = space.xyz.T
    points["weight"] = space.weight
    queued, shifted, noted, transferred, near = (np.zeros(size, np.int64) for size in (p, p, p, n, p))
    layout = FreeLayout(
        list(Metric).index(space.metric),
        float(space.reach),
        float(space.penalty),
        int(fixed),
        points,
        np.zeros(p, _SITE),
        np.zeros(1, _COUNTS),
        queued,
        shifted,
        noted,
        transferred,
        near,
        np.zeros((n, 3)),
        halt,
    )
    load(layout, sites, space.nearest(sites) if owner is None else owner)
    return layout


def load(layout: FreeLayout, sites: Floats, owner: Ints) -> None:
    """Put the sites here, give point i to site `owner[i]`, and queue every site."""
    layout.sites["x"], layout.sites["y"], layout.sites["z"] = sites.T
    layout.points["owner"] = owner
    _rebuild(layout)


def sites_of(layout: FreeLayout) -> Floats:
    return np.column_stack([layout.sites["x"], layout.sites["y"], layout.sites["z"]])


def owners_of(layout: FreeLayout) -> Ints:
    return layout.points["owner"].astype(np.int64)


def cost_of(layout: FreeLayout) -> float:
    return float(layout.sites["cost"].sum())


@hot
def _rebuild(layout: FreeLayout) -> None:
    commit(layout)
    for site in range(len(layout.sites)):
        layout.sites[site].first = NOBODY
    for point in range(len(layout.points)):
        layout.points[point].was_owner = NOBODY
        _link(layout, point, layout.points[point].owner)
    for site in range(len(layout.sites)):
        measure(layout, site)
        enqueue(layout, site)


@inline
def gap_between(kind: int, a: Record, b: Record) -> float:
    if kind == MANHATTAN:
        return abs(a.x - b.x) + abs(a.y - b.y)
    return math.sqrt(squared_gap(a, b))


@inline
def squared_gap(a: Record, b: Record) -> float:
    """The square of the straight line, which no gap is shorter than."""
    return (a.x - b.x) ** 2 + (a.y - b.y) ** 2 + (a.z - b.z) ** 2


@inline
def price(layout: FreeLayout, weight: float, gap: float) -> float:
    """What it costs to serve a point of this weight over this gap."""
    cost = compiled_serving_cost(
        weight, gap if layout.kind == EUCLIDEAN else length(layout.kind, gap, 0.0, 0.0)
    )
    return cost + layout.penalty * (gap - layout.reach) if gap > layout.reach else cost


@inner
def measure(layout: FreeLayout, site: int) -> float:
    """Recompute a cluster's gaps, radius and cost, and return the cost."""
    centre = layout.sites[site]
    cost = radius = 0.0
    member = centre.first
    while member != NOBODY:
        point = layout.points[member]
        point.gap = gap_between(layout.kind, point, centre)
        cost += price(layout, point.weight, point.gap)
        radius = max(radius, point.gap)
        member = point.next
    centre.cost, centre.radius = cost, radius
    return cost


@inner
def transfer(layout: FreeLayout, member: int, site: int, gap: float) -> None:
    """Give a point to another site, which lies `gap` away."""
    point, counts = layout.points[member], layout.counts[0]
    if point.was_owner == NOBODY:
        point.was_owner = point.owner
        layout.transferred[counts.transferred] = member
        counts.transferred += 1
    for changed in (point.owner, site):
        note(layout, changed)
        enqueue(layout, changed)
    layout.sites[point.owner].cost -= price(layout, point.weight, point.gap)
    _unlink(layout, member)
    _link(layout, member, site)
    point.gap = gap
    centre = layout.sites[site]
    centre.cost += price(layout, point.weight, gap)
    centre.radius = max(centre.radius, gap)


@inline
def note(layout: FreeLayout, site: int) -> None:
    """Enter a site in the journal. Call this before changing it."""
    centre, counts = layout.sites[site], layout.counts[0]
    if not centre.is_noted:
        centre.is_noted = 1
        centre.was_x, centre.was_y, centre.was_z, centre.was_cost = centre.x, centre.y, centre.z, centre.cost
        layout.noted[counts.noted] = site
        counts.noted += 1


@inner
def change(layout: FreeLayout) -> float:
    """The rise in cost since the last commit; 0 if it is no more than rounding."""
    before = after = 0.0
    for position in range(layout.counts[0].noted):
        centre = layout.sites[layout.noted[position]]
        before += centre.was_cost
        after += centre.cost
    return after - before if abs(after - before) > 1e-11 * abs(before) else 0.0


@inner
def commit(layout: FreeLayout) -> None:
    """Keep the present state: empty the journal and the queue."""
    counts = layout.counts[0]
    for position in range(counts.transferred):
        layout.points[layout.transferred[position]].was_owner = NOBODY
    for position in range(counts.noted):
        layout.sites[layout.noted[position]].is_noted = 0
    for position in range(counts.queued):
        layout.sites[layout.queued[position]].is_queued = 0
    counts.transferred = counts.noted = counts.queued = counts.shifted = 0


@inner
def undo(layout: FreeLayout) -> None:
    """Return to the last commit."""
    counts = layout.counts[0]
    for position in range(counts.transferred):
        member = layout.transferred[position]
        _unlink(layout, member)
        _link(layout, member, layout.points[member].was_owner)
    for position in range(counts.noted):
        site = layout.noted[position]
        centre = layout.sites[site]
        centre.x, centre.y, centre.z = centre.was_x, centre.was_y, centre.was_z
        measure(layout, site)
    commit(layout)


@inline
def enqueue(layout: FreeLayout, site: int) -> None:
    counts = layout.counts[0]
    if not layout.sites[site].is_queued:
        layout.sites[site].is_queued = 1
        layout.queued[counts.queued] = site
        counts.queued += 1


@inline
def _link(layout: FreeLayout, member: int, site: int) -> None:
    point, centre = layout.points[member], layout.sites[site]
    point.owner, point.previous, point.next = site, NOBODY, centre.first
    if centre.first != NOBODY:
        layout.points[centre.first].previous = member
    centre.first = member


@inline
def _unlink(layout: FreeLayout, member: int) -> None:
    point = layout.points[member]
    if point.previous == NOBODY:
        layout.sites[point.owner].first = point.next
    else:
        layout.points[point.previous].next = point.next
    if point.next != NOBODY:
        layout.points[point.next].previous = point.previous
