"""Connectors: the assumed local roads that join places to a coarse network, and its dead ends to the rest.

A place has a range, which reaches `LOCAL_KM` beyond its nearest road. It joins the nearest road in each
direction within that range, on its own land mass and not across open water. A land mass with no road gets a
port to join instead.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from cpmp_core.distances.metric import EARTH_RADIUS_KM, Metric, unit_vectors
from cpmp_core.places.outlines import countries_in
from cpmp_core.roads.network import Network, Segments, distinct, straight_km
from cpmp_core.roads.snapping import Spots, cut_at, piece_middles, spot_xy
from cpmp_core.util.arrays import Bools, Floats, Ints

_COAST_STEP_DEGREES = 0.03
_INSHORE_DEGREES = 0.012  # the outlines are no more exact than this, and narrower water is often bridged


@dataclass(frozen=True, eq=False)
class Land:
    """The land masses as polygons, and places along their coasts with the mass that each belongs to.

    `open_water` is the sea but for a strip along the coast.
    """

    masses: list[shapely.Polygon]
    coast: Floats
    mass_of_coast: Ints
    tree: KDTree
    open_water: shapely.Geometry

    @classmethod
    def under(cls, xy: Floats) -> Self:
        """The land in and around the bounds of these places."""
        view = shapely.box(*(xy.min(axis=0) - 1), *(xy.max(axis=0) + 1))
        parts = shapely.get_parts(shapely.union_all(shapely.make_valid(countries_in(view))))
        masses = [part for part in parts if part.area > 0 and part.intersects(view)] or [view]
        shapely.prepare(masses)
        shores = shapely.segmentize(shapely.get_exterior_ring(masses), _COAST_STEP_DEGREES)
        coast, mass_of_coast = shapely.get_coordinates(shores, return_index=True)
        inshore = shapely.buffer(shapely.intersection(masses, view), _INSHORE_DEGREES, quad_segs=2)
        open_water = view.difference(shapely.union_all(inshore))
        shapely.prepare(open_water)
        return cls(masses, coast, mass_of_coast, KDTree(unit_vectors(coast), compact_nodes=False), open_water)

    def locate(self, xy: Floats) -> tuple[Ints, Floats]:
        """The mass that each place lies on or is nearest to, and how many km off its coast it lies."""
        mass, offshore = np.full(len(xy), -1), np.zeros(len(xy))
        x, y = (xy[:, 0] + 180) % 360 - 180, xy[:, 1]
        by_x = np.argsort(x)
        sorted_x = x[by_x]
        for number, polygon in enumerate(self.masses):
            west, _, east, _ = polygon.bounds
            rows = by_x[np.searchsorted(sorted_x, west) : np.searchsorted(sorted_x, east)]
            mass[rows[shapely.contains_xy(polygon, x[rows], y[rows])]] = number
        at_sea = np.flatnonzero(mass < 0)
        chord, nearest = self.tree.query(unit_vectors(xy[at_sea]))
        mass[at_sea], offshore[at_sea] = self.mass_of_coast[nearest], EARTH_RADIUS_KM * chord
        return mass, offshore

    def crosses_water(self, start: Floats, end: Floats) -> Bools:
        """Whether the straight line between each two places does. One at sea counts as on its coast."""
        ends = np.stack([start, end], axis=1)
        ends[..., 0] = (ends[..., 0] + 180) % 360 - 180
        lines = shapely.linestrings(ends)
        crosses = shapely.intersects(self.open_water, lines) & (np.ptp(ends[..., 0], axis=1) < 180)
        doubtful = ends[crosses].reshape(-1, 2)
        at_sea = shapely.contains_xy(self.open_water, *doubtful.T)
        doubtful[at_sea] = self.coast[self.tree.query(unit_vectors(doubtful[at_sea]))[1]]
        crosses[crosses] = shapely.intersects(
            self.open_water, shapely.linestrings(doubtful.reshape(-1, 2, 2))
        )
        return crosses

    def coast_km(self, xy: Floats) -> Floats:
        """How far each place is from the coast at least."""
        return EARTH_RADIUS_KM * (self.tree.query(unit_vectors(xy))[0] - np.radians(_COAST_STEP_DEGREES))


_SECTORS = 6
_STEP_KM = 1.0
_MAX_SPOTS = 400_000
_SPOTS_SEEN = 96
_PLACES_AT_ONCE = 4_000


class AccessPoints(NamedTuple):
    """For each: a segment, the share of the way along it, its place and its land mass."""

    segment: Ints
    along: Floats
    xy: Floats
    mass: Ints

    @classmethod
    def on(cls, network: Network, land: Land) -> Self:
        """The middles of equal pieces of the segments."""
        step = max(_STEP_KM, network.total_km / _MAX_SPOTS)
        segment, along = piece_middles(network.segments.length, step)
        xy = spot_xy(network.xy, network.segments.ends[segment], along)
        return cls(segment, along, xy, land.locate(xy)[0])

    def around(self, places: Floats, mass: Ints, slack_km: float) -> tuple[Ints, Ints]:
        """For each place, the nearest one in each of six directions, on the place's own land mass.

        None is more than `slack_km` further off than the nearest of all. Returns pairs of a place and an
        access point.
        """
        pairs = [np.empty((2, 0), np.int64)]
        for number in np.intersect1d(mass, self.mass):
            members, among = np.flatnonzero(mass == number), np.flatnonzero(self.mass == number)
            tree, seen = tree_of(self.xy[among]), min(_SPOTS_SEEN, len(among))
            for rows in np.array_split(members, 1 + len(members) // _PLACES_AT_ONCE):
                chords, found = (
                    part.reshape(-1, seen) for part in tree.query(unit_vectors(places[rows]), seen)
                )
                in_range = chords <= chords[:, :1] + slack_km / EARTH_RADIUS_KM
                sector = np.where(in_range, _sector(places[rows, None], self.xy[among[found]]), -1)
                for direction in range(_SECTORS):
                    row = np.flatnonzero((sector == direction).any(axis=1))
                    first = (sector[row] == direction).argmax(axis=1)
                    pairs.append(np.array([rows[row], among[found[row, first]]]))
        place, spot = np.hstack(pairs)
        return place, spot

    def as_spots(self, rows: Ints, places: Floats) -> Spots:
        return Spots(self.segment[rows], self.along[rows], Metric.GREAT_CIRCLE.between(places, self.xy[rows]))


def tree_of(xy: Floats) -> KDTree:
    return KDTree(unit_vectors(xy), balanced_tree=False, compact_nodes=False)


def _sector(start: Floats, end: Floats) -> Ints:
    east = ((end[..., 0] - start[..., 0] + 180) % 360 - 180) * np.cos(np.radians(start[..., 1]))
    turns = np.arctan2(end[..., 1] - start[..., 1], east) / (2 * np.pi)
    return np.floor(_SECTORS * turns).astype(np.int64) % _SECTORS


DETOUR = 1.3  # a local road's length over the straight line
LOCAL_KMH = 50.0
LOCAL_KM = 10.0
DEAD_END_KM = 5.0
BRIDGE_KM = 7.0
_OWN_ISLAND_KM = 8.0  # a place further out to sea is on an island that the outlines lack


class Connectors(NamedTuple):
    """Connector k leads from place `place[k]` to the vertex `vertex[k]` of `network`, which is `km[k]` off.

    That network has the ports too, each with a segment to itself. For each place, `nearest` is the vertex of
    its shortest connector, `mass` its land mass, and `road_km` its distance to any real road.
    """

    network: Network
    place: Ints
    vertex: Ints
    km: Floats
    nearest: Ints
    mass: Ints
    range_km: Floats
    road_km: Floats


def connect(network: Network, places: Floats, land: Land) -> Connectors:
    access = AccessPoints.on(network, land)
    all_roads = tree_of(access.xy)
    closest = all_roads.query(unit_vectors(places))[1]
    road_km = Metric.GREAT_CIRCLE.between(places, access.xy[closest])
    dead_ends, onward = _ways_on(network, access, land)

    mass, offshore = land.locate(places)
    mass = np.where(offshore > _OWN_ISLAND_KM, len(land.masses) + np.arange(len(places)), mass)
    # The outlines are coarse, so a town on the coast may seem to lie at sea, and nearest to an islet.
    on_coast = (offshore > 0) & (road_km <= 2 * LOCAL_KM) & ~np.isin(mass, access.mass)
    mass = np.where(on_coast, access.mass[closest], mass)
    roadless = np.setdiff1d(mass, access.mass)
    ports = np.reshape([_port(number, land, places, all_roads) for number in roadless], (-1, 2))
    numbers = np.arange(len(ports))
    at_ports = AccessPoints(len(network.segments.ends) + numbers, np.zeros(len(ports)), ports, roadless)
    access = AccessPoints._make(map(np.concatenate, zip(access, at_ports, strict=True)))
    place, spots = _overland(access, places, mass, land)

    xy = np.vstack([network.xy, ports])
    loops = local_roads(xy, np.column_stack([len(network.xy) + numbers] * 2))
    cuts = Spots._make(map(np.concatenate, zip(spots, onward, strict=True)))
    xy, segments, vertex = cut_at(xy, Segments.joined([network.segments, loops]), cuts)
    ways_on = np.column_stack([dead_ends, vertex[len(place) :]])
    mends = distinct(local_roads(xy, np.vstack([ways_on, _bridges(network, land)])))
    joined = Network(np.arange(len(xy)), xy, Segments.joined([segments, mends]), name=network.name)

    by_length = np.argsort(spots.km, kind="stable")
    shortest = by_length[np.unique(place[by_length], return_index=True)[1]]
    range_km = spots.km[shortest] + LOCAL_KM
    return Connectors(
        joined, place, vertex[: len(place)], spots.km, vertex[shortest], mass, range_km, road_km
    )


def local_roads(xy: Floats, ends: Ints) -> Segments:
    return Segments.driven(ends, DETOUR * straight_km(xy, ends), np.full(ends.shape, LOCAL_KMH))


def _overland(access: AccessPoints, places: Floats, mass: Ints, land: Land) -> tuple[Ints, Spots]:
    """Each connector's place and spot. A place whose near roads all lie across water looks further.

    If that finds none either, it crosses the water after all.
    """
    left, pairs = np.arange(len(places)), []
    for slack_km, may_cross in ((LOCAL_KM, False), (np.inf, False), (LOCAL_KM, True)):
        row, spot = access.around(places[left], mass[left], slack_km)
        kept = may_cross | ~land.crosses_water(places[left[row]], access.xy[spot])
        pairs.append([left[row[kept]], spot[kept]])
        left = np.delete(left, row[kept])
    place, spot = np.hstack(pairs)
    return place, access.as_spots(spot, places[place])


def _ways_on(network: Network, access: AccessPoints, land: Land) -> tuple[Ints, Spots]:
    """Dead ends, and spots on other roads near them. A main road often goes on through a town as a street."""
    ends = network.segments.ends
    dead_ends = np.flatnonzero(np.bincount(ends.ravel()) == 1)
    xy = network.xy[dead_ends]
    row, spot = access.around(xy, land.locate(xy)[0], DEAD_END_KM)
    spots = access.as_spots(spot, xy[row])
    elsewhere = (ends[spots.segment] != dead_ends[row, None]).all(axis=1)
    kept = np.flatnonzero(elsewhere & (spots.km <= DEAD_END_KM))
    return dead_ends[row[kept]], spots.take(kept)


def _bridges(network: Network, land: Land) -> Ints:
    """Pairs of dead ends on either side of an inlet. The bundled roads lack most long bridges."""
    dead_ends = np.flatnonzero(np.bincount(network.segments.ends.ravel()) == 1)
    xy = network.xy[dead_ends]
    pairs = tree_of(xy).query_pairs(BRIDGE_KM / EARTH_RADIUS_KM, output_type="ndarray")
    mass, (_, offshore) = land.locate(xy)[0], land.locate(spot_xy(xy, pairs, np.full(len(pairs), 0.5)))
    return dead_ends[pairs[(offshore > 0) & (mass[pairs[:, 0]] == mass[pairs[:, 1]])]]


def _port(mass: int, land: Land, places: Floats, roads: KDTree) -> Floats:
    """Where a land mass with no road comes nearest to one."""
    if mass >= len(land.masses):
        return places[mass - len(land.masses)]
    coast = land.coast[land.mass_of_coast == mass]
    return coast[roads.query(unit_vectors(coast))[0].argmin()]
