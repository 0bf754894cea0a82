"""Trips on a detailed network: straight to the nearest road, along the roads, and straight to the site."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpmp_core.model.capacities import is_modelled
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.request.dataset import Dataset
from cpmp_core.roads import report
from cpmp_core.roads.errors import OffNetworkError
from cpmp_core.roads.network import Network, Segments, distinct
from cpmp_core.roads.options import FROM_SITE, RoadOptions
from cpmp_core.roads.profile import ACCESS_SPEED_KMH, FERRY_KMH
from cpmp_core.roads.report import RoadReport, named_furthest
from cpmp_core.roads.routes import Layout, Router
from cpmp_core.roads.snapping import (
    Parts,
    Spots,
    cut_at,
    ferry_links,
    find_parts,
    nearest_spots,
    routable_spots,
    towards_sites,
)
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted

MODELLED_SNAP_FACTOR = 3  # a modelled point stands for an area, so it may lie this much further off


class Joined(NamedTuple):
    """The data set that is left, and its distinct places with their spots on the roads.

    `points[i]` and `candidates[j]` are positions in `places`.
    """

    dataset: Dataset
    places: Floats
    spots: Spots
    points: Ints
    candidates: Ints
    warnings: list[str]


def degrees_of(dataset: Dataset) -> Floats:
    """The points, then any separate candidates, as (longitude, latitude) rows."""
    coordinates = []
    for places in (dataset.points, dataset.candidates):
        if places is not None:
            if places.xy is None or not places.geographic:
                raise InputError(
                    f"Roads need longitudes and latitudes, which {dataset.name} does not have. Say which "
                    "coordinate system it is in, or choose another distance."
                )
            coordinates.append(places.xy)
    return np.vstack(coordinates)


def distinct_places(dataset: Dataset) -> tuple[Floats, Ints, Ints]:
    """The different coordinates, and the position among them of each point and of each candidate."""
    places, place_of = np.unique(degrees_of(dataset), axis=0, return_inverse=True)
    points = place_of[: len(dataset.points)]
    return places, points, points if dataset.candidates is None else place_of[len(points) :]


def join(dataset: Dataset, network: Network, parts: Parts, options: RoadOptions) -> Joined:
    places, points, candidates = distinct_places(dataset)
    spots = routable_spots(
        network, parts, places, limit=options.snap_limit, main_only=options.main_network_only
    )
    near = spots.km <= options.snap_limit
    if len(modelled := points[is_modelled(dataset.points)]) and near[candidates].any():
        # It may as well lie on a road that leads to a site as on an islet or a fragment beside it.
        with_sites = np.isin(parts.of_segment, parts.of_segment[spots.segment[candidates[near[candidates]]]])
        among, limit = (
            np.flatnonzero(with_sites & ~network.segments.is_ferry),
            MODELLED_SNAP_FACTOR * options.snap_limit,
        )
        moved = nearest_spots(network.xy, network.segments.ends, among, places[modelled], exact_within=limit)
        for column, values in zip(spots, moved, strict=True):
            column[modelled] = values
        near[modelled] = moved.km <= limit
    warnings = _judge(dataset.points, spots.km[points], near[points], "point", network, options)
    if dataset.candidates is not None:
        warnings += _judge(
            dataset.candidates, spots.km[candidates], near[candidates], "candidate", network, options
        )
    if not warnings:
        return Joined(dataset, places, spots, points, candidates, [])

    kept, renumbered = np.flatnonzero(near), np.cumsum(near) - 1
    dataset = replace(
        dataset,
        points=dataset.points.take(near[points]),
        candidates=None if dataset.candidates is None else dataset.candidates.take(near[candidates]),
        distance=None,
    )
    points, candidates = (renumbered[rows[near[rows]]] for rows in (points, candidates))
    return Joined(dataset, places[kept], spots.take(kept), points, candidates, warnings)


def _judge(
    places: Points | Candidates, km: Floats, near: Bools, noun: str, network: Network, options: RoadOptions
) -> list[str]:
    """Refuse places beyond the snap limit, or return the warning that they are left out."""
    far = np.flatnonzero(~near)
    if not len(far):
        return []
    finding = (
        f"{len(far):,} of {counted(len(places), noun)} {'lies' if len(far) == 1 else 'lie'} more than "
        f"{options.snap_limit:g} km from every road in {network.name}"
        f"{' that belongs to the main network' if options.main_network_only else ''}: "
        f"{named_furthest(places.names, km, far)}."
    )
    if len(far) == len(places):
        raise InputError(f"{finding} The nearest is {km.min():,.1f} km off. Get a network that covers them.")
    if not options.drop_far:
        raise OffNetworkError(
            finding,
            "get a network that covers them",
            WayOut("raise the snap limit", "snap_limit"),
            WayOut(f"keep only the {counted(len(places) - len(far), noun)} on the network", drop_far=True),
        )
    if isinstance(places, Candidates):
        for noun, needed, way_out in (
            ("A required site", places.role == Role.REQUIRED, "make them optional"),
            ("One of today's sites", places.today, "take them off the list of today's sites"),
        ):
            if needed is not None and needed[far].any():
                names = named_furthest(places.names, km, far[needed[far]])
                cause = f"{noun} cannot be left out, but these are off the network: {names}."
                raise InputError(cause, "get a network that covers them", way_out)
    return [Message(f"Left out: {finding}", left_out=len(far))]


def lay_out(dataset: Dataset, network: Network, options: RoadOptions) -> Layout:
    parts = find_parts(network)
    joined = join(dataset, network, parts, options)
    xy, segments, vertices = cut_at(network.xy, network.segments, joined.spots)
    ferries = segments.take(np.arange(0))
    if options.ferries:
        ferries = ferry_links(network, parts, np.unique(parts.of_segment[joined.spots.segment]))
    if len(ferries.ends):
        segments = distinct(Segments.joined([segments, ferries]))
    graph = towards_sites(segments, options.costs(segments), len(xy))
    from_site = options.direction == FROM_SITE
    router = Router(network, xy, graph, joined.places, vertices, vertices, xy[ferries.ends], from_site)

    def add_legs(table: Floats) -> None:
        legs = (options.cost_per_km(ACCESS_SPEED_KMH[network.mode]) * joined.spots.km).astype(np.float32)
        table += legs[joined.points, None]
        table += legs[joined.candidates]
        for row in np.flatnonzero(np.isin(joined.points, joined.candidates)):
            table[row, joined.candidates == joined.points[row]] = 0  # no trip to a site at one's own place

    findings = _report(network, parts, joined, ferries, options)
    return Layout(joined.dataset, router, joined.points, joined.candidates, add_legs, findings)


def _report(
    network: Network, parts: Parts, joined: Joined, ferries: Segments, options: RoadOptions
) -> RoadReport:
    points, candidates = joined.dataset.points, joined.dataset.candidates
    point_km, candidate_km = joined.spots.km[joined.points], joined.spots.km[joined.candidates]
    part_of = parts.of_segment[joined.spots.segment]
    main = int(part_of[parts.km[part_of].argmax()])
    cut_off = report.cut_off_parts(points, part_of[joined.points], parts.km, main)

    facts = {report.LEGS: report.access_fact(points, point_km, network.mode, options)}
    if options.timed:
        facts[report.SPEEDS] = report.speed_fact(network, options)
    facts[report.NETWORK] = report.network_fact(network, parts, options)
    facts[report.DIRECTION] = report.direction_fact(options)
    warnings = [*network.notes, *joined.warnings, *report.remote_places(points, point_km, "point")]
    if candidates is not None and not np.array_equal(joined.points, joined.candidates):
        warnings += report.remote_places(candidates, candidate_km, "candidate")
        if not options.ferries:
            stranded = ~np.isin(part_of[joined.candidates], part_of[joined.points])
            warnings += report.stranded_candidates(candidates.names[stranded])
    warnings += report.cut_off_warning(cut_off, joined=options.ferries)
    warnings += report.ferry_warning(ferries.length, FERRY_KMH, timed=options.timed)
    return RoadReport(point_km, candidate_km, cut_off, tuple(facts.items()), tuple(warnings))
