"""Where places join a network: its strongly connected parts, the nearest spots on them, and ferry links."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cpmp_core.distances.metric import EARTH_RADIUS_KM, Metric, unit_vectors
from cpmp_core.roads.network import Network, Segments, straight_km
from cpmp_core.roads.profile import FERRY_KMH, FERRY_RANK, FERRY_WAIT_MINUTES
from cpmp_core.roads.shortest_paths import Arcs, Graph, graph_of
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError

_PIECE_KM = 0.25  # segments are looked up by the middles of pieces no longer than this
_SAME_SPOT_KM = 1e-6
_PAIRS_AT_ONCE = 200_000


class Spots(NamedTuple):
    """For each place: a segment, the share of the way along it, and the straight distance to there in km."""

    segment: Ints
    along: Floats
    km: Floats

    def take(self, rows: Ints) -> "Spots":
        return Spots._make(column[rows] for column in self)


def nearest_spots(xy: Floats, ends: Ints, among: Ints, places: Floats, *, exact_within: float) -> Spots:
    """The nearest spot on the segments `among`. Beyond `exact_within` km it may be off by 125 m."""
    vertices, wanted = EARTH_RADIUS_KM * unit_vectors(xy), EARTH_RADIUS_KM * unit_vectors(places)
    middles, owner = _search_points(vertices, ends, among)
    tree = KDTree(middles, balanced_tree=False, compact_nodes=False)
    segment, along = np.empty(len(places), np.int64), np.empty(len(places))
    unsure, k = np.arange(len(places)), 4
    while len(unsure):
        k, settled = min(k, len(owner)), []
        for rows in np.array_split(unsure, min(len(unsure), 1 + len(unsure) * k // _PAIRS_AT_ONCE)):
            reach, piece = (found.reshape(len(rows), k) for found in tree.query(wanted[rows], k))
            shares, gaps = _project(
                wanted[rows, None], *(vertices[ends[owner[piece], end]] for end in (0, 1))
            )
            best = np.arange(len(rows)), gaps.argmin(axis=1)
            segment[rows], along[rows] = owner[piece][best], shares[best]
            beyond_doubt = reach[:, -1] >= gaps[best] + _PIECE_KM / 2
            settled.append(beyond_doubt | (reach[:, 0] > exact_within + _PIECE_KM) | (k == len(owner)))
        unsure, k = unsure[~np.concatenate(settled)], 4 * k
    length = straight_km(xy, ends[segment])
    along = np.where(np.minimum(along, 1 - along) * length < _SAME_SPOT_KM, along.round(), along)
    return Spots(segment, along, Metric.GREAT_CIRCLE.between(places, spot_xy(xy, ends[segment], along)))


def cut_at(xy: Floats, segments: Segments, spots: Spots) -> tuple[Floats, Segments, Ints]:
    """Make every spot a vertex. Returns all vertices, all segments, and the vertex of each spot."""
    vertex = segments.ends[spots.segment, (spots.along == 1).astype(np.int8)]
    inside = (spots.along > 0) & (spots.along < 1)
    if not inside.any():
        return xy, segments, vertex
    cuts, cut_of = np.unique(np.column_stack(spots[:2])[inside], axis=0, return_inverse=True)
    owner, along, new = cuts[:, 0].astype(np.int64), cuts[:, 1], len(xy) + np.arange(len(cuts))
    vertex[inside] = new[cut_of]
    first, last = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
    ends = segments.ends[owner]
    up_to_cuts = _pieces(
        segments.take(owner), np.where(first, ends[:, 0], new - 1), new, along - np.roll(along, 1) * ~first
    )
    rests = _pieces(segments.take(owner[last]), new[last], ends[last, 1], 1 - along[last])
    whole = segments.take(np.bincount(owner, minlength=len(segments.ends)) == 0)
    return np.vstack([xy, spot_xy(xy, ends, along)]), Segments.joined([whole, up_to_cuts, rests]), vertex


def _pieces(of: Segments, start: Ints, end: Ints, share: Floats) -> Segments:
    factor = share[:, None].astype(np.float32)
    ends = np.column_stack([start, end]).astype(np.int32)
    return of.with_costs(lambda cost: cost * factor)._replace(ends=ends)


def spot_xy(xy: Floats, ends: Ints, along: Floats) -> Floats:
    """The places at these shares of the way along these segments."""
    start, end = xy[ends[:, 0]], xy[ends[:, 1]]
    x, y, z = (unit_vectors(start) * (1 - along[:, None]) + unit_vectors(end) * along[:, None]).T
    between = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    return np.select([along[:, None] == 0, along[:, None] == 1], [start, end], between)


def piece_middles(lengths: Floats, longest: float) -> tuple[Ints, Floats]:
    """Cut segments into equal pieces. Returns each one's segment, and the share of the way to its middle."""
    counts = 1 + (lengths // longest).astype(np.int64)
    row = np.repeat(np.arange(len(counts)), counts)
    return row, (np.arange(len(row)) - (np.cumsum(counts) - counts)[row] + 0.5) / counts[row]


def _search_points(vertices: Floats, ends: Ints, among: Ints) -> tuple[Floats, Ints]:
    """The middles of short pieces of the segments, and the segment that each lies on."""
    middles, owners = [], []
    for block in np.array_split(among, 1 + len(among) // _PAIRS_AT_ONCE):
        start = vertices[ends[block, 0]]
        step = vertices[ends[block, 1]] - start
        row, share = piece_middles(np.linalg.norm(step, axis=1), _PIECE_KM)
        middles.append(start[row] + share[:, None] * step[row])
        owners.append(block[row])
    return np.concatenate(middles), np.concatenate(owners)


def _project(place: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The share of the way from `start` to `end` that is nearest to `place`, and the distance to it."""
    step, offset = end - start, place - start
    share = np.clip(np.vecdot(offset, step) / np.maximum(np.vecdot(step, step), 1e-300), 0, 1)
    return share, np.linalg.norm(offset - share[..., None] * step, axis=-1)


FRAGMENT_KM = 5.0  # a part with less road is more often a flaw in the map than an island
FRAGMENT_ADVANTAGE_KM = 1.0  # how much nearer than other roads such a part must be for a place to use it


class Parts(NamedTuple):
    """The part of each vertex and segment (-1 for a one-way link between parts), and each part's length."""

    of_vertex: Ints
    of_segment: Ints
    km: Floats


def towards_sites(segments: Segments, costs: Floats, size: int) -> Graph:
    """The network with every arc turned round, so that a search from a site finds the ways to it."""
    arcs = Arcs(segments.ends[:, ::-1].ravel(), segments.ends.ravel(), costs.ravel())
    return graph_of(arcs.take(np.isfinite(arcs.cost)), size)


def as_sparse(graph: Graph) -> csr_array:
    return csr_array((graph.cost, graph.head, graph.first), shape=(graph.size, graph.size))


def find_parts(network: Network) -> Parts:
    segments = network.segments
    graph = towards_sites(segments, segments.km, len(network.xy))
    count, of_vertex = connected_components(as_sparse(graph), connection="strong")
    start, end = of_vertex[segments.ends].T
    inside = start == end
    if not (inside & ~segments.is_ferry).any():
        raise InputError(f"No road in {network.name} can be travelled there and back. Get a larger network.")
    km = np.bincount(start[inside], segments.road_km[inside], count).astype(np.float64)
    return Parts(of_vertex, np.where(inside, start, -1), km)


def routable_spots(
    network: Network, parts: Parts, places: Floats, *, limit: float, main_only: bool = False
) -> Spots:
    """Where each place joins: never on a ferry or a one-way dead end, and on a fragment only if far nearer.

    With `main_only`, all join the part that has the most road.
    """

    def nearest(among: Ints, wanted: Floats) -> Spots:
        return nearest_spots(network.xy, network.segments.ends, among, wanted, exact_within=limit)

    usable = parts.of_segment == parts.km.argmax() if main_only else parts.of_segment >= 0
    routable = np.flatnonzero(usable & ~network.segments.is_ferry)
    is_fragment = parts.km[parts.of_segment[routable]] < min(FRAGMENT_KM, parts.km.max())
    spots = nearest(routable[~is_fragment], places)
    remote = np.flatnonzero(spots.km > min(FRAGMENT_ADVANTAGE_KM, limit))
    if len(remote) and is_fragment.any():
        on_fragments = nearest(routable[is_fragment], places[remote])
        advantage = spots.km[remote] - on_fragments.km
        better = advantage > np.where(spots.km[remote] > limit, 0, FRAGMENT_ADVANTAGE_KM)
        for column, values in zip(spots, on_fragments, strict=True):
            column[remote[better]] = values[better]
    return spots


def ferry_links(network: Network, parts: Parts, wanted: Ints) -> Segments:
    """The shortest set of straight crossings that joins the `wanted` parts (Prim's algorithm)."""
    positions = unit_vectors(network.xy)
    ashore = np.zeros(len(network.xy), np.bool_)
    ashore[network.segments.ends[~network.segments.is_ferry]] = True
    newest = wanted[parts.km[wanted].argmax()]
    apart = np.flatnonzero(ashore & np.isin(parts.of_vertex, wanted) & (parts.of_vertex != newest))
    joined = np.flatnonzero(ashore & (parts.of_vertex == newest))
    gap, landing, links = np.full(len(apart), np.inf), np.zeros(len(apart), np.int64), []
    while len(apart):
        reach, found = KDTree(positions[joined], balanced_tree=False).query(positions[apart])
        landing, gap = np.where(reach < gap, joined[found], landing), np.minimum(reach, gap)
        closest = gap.argmin()
        links.append((apart[closest], landing[closest]))
        stays = parts.of_vertex[apart] != parts.of_vertex[apart[closest]]
        joined, apart, gap, landing = apart[~stays], apart[stays], gap[stays], landing[stays]
    return crossings(network.xy, np.array(links, np.int32).reshape(-1, 2), FERRY_KMH)


def crossings(xy: Floats, ends: Ints, kmh: float) -> Segments:
    """Straight ferry links, whose times include the wait."""
    ferries = Segments.driven(ends, straight_km(xy, ends), np.full(ends.shape, kmh), rank=FERRY_RANK)
    minutes = ferries.minutes + np.float32(FERRY_WAIT_MINUTES)
    return ferries._replace(minutes=minutes, limit_minutes=minutes)
