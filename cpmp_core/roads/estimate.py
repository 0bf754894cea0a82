"""Trips on a coarse network, whose missing local roads, ferries and bridges are estimated.

A trip goes by a connector to the main roads and by another off them, or direct between neighbours. Nobody
travels by way of another place, so a dense grid of points does not become a mesh of roads.

`MAIN_ROAD_KMH`, `CITY_SLOWDOWN` and `START_MINUTES` are fitted to real travel times by
benchmarks/road_times.py.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from cpmp_core.distances.metric import EARTH_RADIUS_KM, Metric, unit_vectors
from cpmp_core.distances.projection import LocalProjection
from cpmp_core.places.gazetteer import Kind, countries_near, towns_of
from cpmp_core.request.dataset import Dataset
from cpmp_core.roads import report
from cpmp_core.roads.connectors import (
    DEAD_END_KM,
    DETOUR,
    LOCAL_KM,
    LOCAL_KMH,
    Connectors,
    Land,
    connect,
    local_roads,
    tree_of,
)
from cpmp_core.roads.detailed import distinct_places
from cpmp_core.roads.network import Network, Segments, distinct, straight_km
from cpmp_core.roads.options import FROM_SITE, REALISTIC, RoadOptions
from cpmp_core.roads.report import CutOffPart, RoadReport
from cpmp_core.roads.routes import Layout, Router
from cpmp_core.roads.shortest_paths import Arcs, graph_of, joined_arcs
from cpmp_core.roads.snapping import FRAGMENT_KM, crossings, find_parts, spot_xy, towards_sites
from cpmp_core.roads.sources.main_roads import MAIN_ROAD_KMH
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, listing

MIN_MARGIN_KM = 200.0
_MARGIN_SHARE = 0.25  # of the places' extent: a route may go round a gulf or a mountain range


def _extent_km(places: Floats) -> float:
    """The diagonal of the rectangle that holds the places."""
    return float(np.hypot(*np.ptp(LocalProjection.around(places).to_plane(places), axis=0)))


def _roads_around(network: Network, places: Floats, name: str) -> Network:
    """The links in and around the places' rectangle, less the fragments that are joined to nothing."""
    region = _within(network, places, max(MIN_MARGIN_KM, _MARGIN_SHARE * _extent_km(places)))
    if region.is_empty:
        raise InputError(
            f"None of {network.name} lies within {MIN_MARGIN_KM:g} km of {name}. Download detailed roads, "
            "or choose the straight line."
        )
    parts = find_parts(region)
    return _only(region, parts.km[parts.of_segment] >= min(FRAGMENT_KM, parts.km.max()))


def _roads_near(network: Network, places: Floats, km: float) -> Network:
    """The links that have an end or their middle so near to some place."""
    start, end = unit_vectors(network.xy)[network.segments.ends.T]
    tree, reach = KDTree(unit_vectors(places)), km / EARTH_RADIUS_KM
    chords = [tree.query(spots, distance_upper_bound=reach)[0] for spots in (start, (start + end) / 2, end)]
    return _only(network, np.isfinite(np.minimum.reduce(chords)))


def _within(network: Network, places: Floats, margin_km: float) -> Network:
    projection = LocalProjection.around(places)
    flat, plane = projection.to_plane(places), projection.to_plane(network.xy)
    sides = np.hstack([plane < flat.min(axis=0) - margin_km, plane > flat.max(axis=0) + margin_km])
    beyond = np.packbits(sides, axis=1)[:, 0]
    start, end = network.segments.ends.T
    return _only(network, beyond[start] & beyond[end] == 0)


def _only(network: Network, kept: Bools) -> Network:
    tidied = Network.tidied(network.ids, network.xy, network.segments.take(kept), network.mode)
    return replace(tidied, name=network.name, is_coarse=network.is_coarse)


SHORT_GAP_KM = 15.0  # such a gap is crossed even where a longer way round exists
_FRAME = 1e5 * np.array([[-1, -1], [1, -1], [0, 1]])  # so that a few vertices in a row have triangles too


def _gap_links(xy: Floats, part_of: Ints, wanted: Ints, main: int) -> Ints:
    """The ends of straight links that join the `wanted` parts to `main`, by way of other parts if need be.

    Two parts are linked where they are nearest, if that gap is short or in the minimum spanning tree.
    """
    if (wanted == main).all():
        return np.empty((0, 2), np.int32)
    ends = _nearest_ends(xy, part_of)
    km, parts, size = straight_km(xy, ends) + 1e-9, part_of[ends], part_of.max() + 1

    def graph(rows: Ints) -> csr_array:
        return csr_array((km[rows], tuple(parts[rows].T.astype(np.int32))), shape=(size, size))

    tree = minimum_spanning_tree(graph(np.arange(len(km))))
    rows = np.flatnonzero((km <= SHORT_GAP_KM) | ((tree + tree.T)[tuple(parts.T)] > 0))
    _, towards_main = dijkstra(graph(rows), directed=False, indices=main, return_predecessors=True)
    needed = np.arange(size) == main
    for part in wanted:
        while not needed[part]:
            needed[part], part = True, towards_main[part]
    return ends[rows[needed[parts[rows]].all(axis=1)]]


def _nearest_ends(xy: Floats, part_of: Ints) -> Ints:
    """For each two parts that face each other, their nearest two vertices. A triangulation has these."""
    plane = np.vstack([LocalProjection.around(xy).to_plane(xy), _FRAME])
    triangulation = Delaunay(plane)
    corners = triangulation.simplices
    repeats = triangulation.coplanar[:, [0, 2]]  # vertices at another one's place
    ends = np.vstack([corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [2, 0]], repeats])
    ends = ends[ends.max(axis=1) < len(xy)]
    ends = ends[part_of[ends[:, 0]] != part_of[ends[:, 1]]]
    ends = ends[np.argsort(straight_km(xy, ends), kind="stable")]
    return ends[np.unique(np.sort(part_of[ends], axis=1), axis=0, return_index=True)[1]]


CROSSING_KMH = 30.0
START_MINUTES = 1.8  # for the first and last streets of a trip
CITY_SLOWDOWN = 0.45  # by this share a km takes longer in the middle of a city
CITY_PEOPLE = 100_000
REMOTE_KM = 20.0
SMALL_AREA_KM = 100.0
_DRAWN_MARGIN_KM = 40.0
_PAIRS_AT_ONCE = 2_000_000


def lay_out(dataset: Dataset, network: Network, options: RoadOptions) -> Layout:
    _check(options)
    places, points, candidates = distinct_places(dataset)
    region = _roads_around(network, places, dataset.name)
    land = Land.under(np.vstack([region.xy, (places + 180) % 360 - 180]))
    connectors = connect(region, places, land)
    ported = connectors.network
    parts = find_parts(ported)
    part_of = parts.of_vertex[connectors.nearest]
    main = int(part_of[parts.km[part_of].argmax()])
    links = _links(ported.xy, _gap_links(ported.xy, parts.of_vertex, np.unique(part_of), main), land)

    xy, segments = ported.xy, distinct(Segments.joined([ported.segments, links]))
    # A place is two vertices, one that is only left and one that is only reached.
    as_site, as_point = (len(xy) + np.arange(2 * len(places))).reshape(2, -1)
    costs, per_km = options.costs(segments), np.full(len(places), DETOUR * options.cost_per_km(LOCAL_KMH))
    start = START_MINUTES / options.speed_factor if options.timed else 0.0
    if options.timed:
        middles = spot_xy(xy, segments.ends, np.full(len(segments.ends), 0.5))
        slowness = 1 + CITY_SLOWDOWN * _urbanity(np.vstack([places, middles]), places)
        per_km *= slowness[: len(places)]
        costs = costs * np.where(segments.is_ferry, 1, slowness[len(places) :])[:, None]
    legs = per_km[connectors.place] * connectors.km + start / 2
    arcs = [
        towards_sites(segments, costs, len(xy)).arcs(),
        Arcs(as_site[connectors.place], connectors.vertex, legs),
        Arcs(connectors.vertex, as_point[connectors.place], legs),
    ]
    xy = np.vstack([xy, places, places])
    graph, drawn = graph_of(joined_arcs(arcs), len(xy)), _roads_near(region, places, _DRAWN_MARGIN_KM)
    router = Router(
        drawn, xy, graph, places, as_point, as_site, xy[links.ends], options.direction == FROM_SITE
    )

    cut_off = report.cut_off_parts(dataset.points, part_of[points], parts.km, main)
    warnings = [*_warnings(dataset, places, connectors.road_km[points], connectors.road_km[candidates])]
    warnings += _link_warnings(cut_off, links, options)
    facts = _facts(dataset, connectors.road_km[points], options)
    findings = RoadReport(
        connectors.road_km[points], connectors.road_km[candidates], cut_off, facts, tuple(warnings)
    )
    finish = partial(_go_direct, _Neighbours(places, connectors, land, per_km, start), points, candidates)
    return Layout(dataset, router, points, candidates, finish, findings)


def _check(options: RoadOptions) -> None:
    refusals = {
        "state no speed limits": (
            options.speeds != REALISTIC,
            WayOut("scale the speeds instead", "speed_factor"),
        ),
        "are joined by every place, however far off": (
            options.drop_far or options.snap_limit != RoadOptions.snap_limit,
            WayOut("set no snap limit and leave out no places", snap_limit=None, drop_far=False),
        ),
        "are always linked across their gaps": (
            options.main_network_only,
            WayOut("do not ask for the main network only", main_network_only=False),
        ),
    }
    for refusal, (applies, way_out) in refusals.items():
        if applies:
            raise InputError(f"The bundled main roads {refusal}.", way_out, "get detailed roads")


def _links(xy: Floats, ends: Ints, land: Land) -> Segments:
    """A gap on dry land is taken for a local road, and any other for a crossing."""
    middles = spot_xy(xy, ends, np.full(len(ends), 0.5))
    (start, _), (end, _), (_, offshore) = (
        land.locate(at) for at in (xy[ends[:, 0]], xy[ends[:, 1]], middles)
    )
    wet = (start != end) | (offshore > 0)
    return Segments.joined([local_roads(xy, ends[~wet]), crossings(xy, ends[wet], CROSSING_KMH)])


def _urbanity(xy: Floats, places: Floats) -> Floats:
    """1 in the middle of a city around these places, falling to 0.37 at its edge and to 0 in the country."""
    tree, urbanity = tree_of(xy), np.zeros(len(xy))
    for towns in map(towns_of, countries_near(places)):
        cities = (towns.kind == Kind.TOWN) & (towns.population >= CITY_PEOPLE)
        centres, radii = towns.lon_lat[cities], towns.radius[cities]
        reached = tree.query_ball_point(unit_vectors(centres), 3 * radii / EARTH_RADIUS_KM)
        for centre, radius, near in zip(centres, radii, reached, strict=True):
            urbanity[near] += np.exp(-((Metric.GREAT_CIRCLE.between(xy[near], centre) / radius) ** 2))
    return np.minimum(urbanity, 1)


class _Neighbours(NamedTuple):
    """What direct trips depend on. `per_km` is the cost of a straight km at each place."""

    places: Floats
    connectors: Connectors
    land: Land
    per_km: Floats
    start_cost: float


def _go_direct(neighbours: _Neighbours, points: Ints, candidates: Ints, table: Floats) -> None:
    """Lower the table for the places whose ranges overlap, unless water lies between them."""
    places, connectors, land, per_km, start_cost = neighbours
    vectors, mass, coast_km = unit_vectors(places), connectors.mass, land.coast_km(places)
    # With angles a and b for the ranges, places overlap if cos(their angle) ≥ cos a cos b − sin a sin b.
    angles = np.minimum(connectors.range_km / EARTH_RADIUS_KM, np.pi / 2)
    left = np.column_stack([vectors, -np.cos(angles), np.sin(angles)])
    right = np.column_stack([vectors, np.cos(angles), np.sin(angles)])[candidates].T
    for rows in np.array_split(np.arange(len(points)), 1 + table.size // _PAIRS_AT_ONCE):
        row, column = np.nonzero(left[points[rows]] @ right >= 0)
        row = rows[row]
        start, end = points[row], candidates[column]
        km = Metric.GREAT_CIRCLE.between(places[start], places[end])
        direct = km * (per_km[start] + per_km[end]) / 2
        direct += np.minimum(direct, start_cost)  # so that next door stays next door
        better = (direct < table[row, column]) & (mass[start] == mass[end])
        coastal = better & (km > coast_km[start] + coast_km[end])
        better[coastal] = ~land.crosses_water(places[start[coastal]], places[end[coastal]])
        table[row[better], column[better]] = direct[better]


def _facts(dataset: Dataset, km: Floats, options: RoadOptions) -> tuple[tuple[str, str], ...]:
    facts = {
        report.LEGS: f"The points lie on average {report.average_km(dataset.points, km):,.1f} km and at most "
        f"{km.max():,.1f} km from a main road. Legs to the roads count as {DETOUR:g} times the straight "
        f"line, as do direct trips between neighbours (up to {2 * LOCAL_KM:g} km plus both legs apart)."
    }
    if options.timed:
        facts[report.SPEEDS] = (
            f"Travel times assume {MAIN_ROAD_KMH:g} km/h on the main roads and {LOCAL_KMH:g} km/h off them, "
            f"plus {START_MINUTES:g} minutes a trip. In cities, a km takes up to {100 * CITY_SLOWDOWN:.0f} % "
            f"longer. There are no traffic jams.{report.factor_sentence(options)}"
        )
    facts[report.NETWORK] = (
        "An estimate on the bundled main roads (OpenStreetMap, 2024 or earlier), by car. Their dead ends are "
        f"joined to the roads within {DEAD_END_KM:g} km."
    )
    facts[report.DIRECTION] = f"{report.direction_fact(options)} These roads are the same both ways."
    return tuple(facts.items())


def _warnings(dataset: Dataset, places: Floats, point_km: Floats, candidate_km: Floats) -> list[str]:
    scope = "They suit national studies"
    if (extent := _extent_km(places)) < SMALL_AREA_KM:
        scope = f"These places span only {extent:,.0f} km, so many trips are mere straight lines"
    warnings: list[str] = [
        Message(
            "The distances are an estimate, since the bundled roads lack local roads, one-way streets and "
            f"ferries. {scope}.",
            WayOut("for exact routes, download the detailed roads of the area", "around_points"),
        )
    ]
    warnings += report.remote_places(dataset.points, point_km, "point", beyond=REMOTE_KM)
    if dataset.candidates is not None and not np.array_equal(point_km, candidate_km):
        warnings += report.remote_places(dataset.candidates, candidate_km, "candidate", beyond=REMOTE_KM)
    return warnings


def _link_warnings(cut_off: tuple[CutOffPart, ...], links: Segments, options: RoadOptions) -> list[str]:
    warnings = []
    if cut_off:
        names = (f"around {part.name} ({counted(part.points, 'point')})" for part in cut_off)
        warnings.append(
            "No main road leads to some places, so a ferry, bridge or minor road is assumed: "
            f"{listing(names, len(cut_off), most=5)}."
        )
    if len(km := links.length[~links.is_ferry]):
        warnings.append(
            f"Closed {counted(len(km), 'gap')} in the main roads by assumed local roads, "
            f"{km.sum():,.1f} km in all."
        )
    return warnings + report.ferry_warning(links.length[links.is_ferry], CROSSING_KMH, timed=options.timed)
