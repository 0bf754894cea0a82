"""What a user must know about road distances, and how a data set carries it."""

from dataclasses import dataclass, replace

import numpy as np

from cpmp_core.distances.matrix import Matrix
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.provenance import Facts
from cpmp_core.readers.replacing import ROAD_FACTS, ROAD_WARNING, without_roads
from cpmp_core.request.dataset import Dataset
from cpmp_core.roads.network import Network
from cpmp_core.roads.options import FROM_SITE, LIMITS, RoadOptions
from cpmp_core.roads.profile import (
    ACCESS_SPEED_KMH,
    CLASS_SPEEDS,
    FERRY_KMH,
    FERRY_WAIT_MINUTES,
    OWN_SPEED_KMH,
    SHARE_OF_LIMIT,
    Mode,
)
from cpmp_core.roads.snapping import Parts
from cpmp_core.study import format_share
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, listing, number

REMOTE_KM = 1.0  # a place further from the roads is named, even if it is within the snap limit
NETWORK, DIRECTION, SPEEDS, LEGS = ROAD_FACTS
_NAMED_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential")


@dataclass(frozen=True)
class CutOffPart:
    """Roads with no two-way connection to the main network, named after the heaviest point on them."""

    name: str
    longitude: float
    latitude: float
    points: int
    weight: float
    road_km: float

    def __str__(self) -> str:
        place = f"{self.latitude:.2f}, {self.longitude:.2f}"
        return (
            f"around {self.name} ({place}; {counted(self.points, 'point')}; {self.road_km:,.1f} km of road)"
        )


@dataclass(frozen=True, eq=False)
class RoadReport:
    """How well a network fits a data set.

    Attributes
    ----------
    point_km, candidate_km
        The straight legs to the roads, for the places that were kept.
    cut_off
        The parts with no two-way connection to the main network.
    labelled_facts
        What the distances rest on, as in `Dataset.facts`.
    warnings
        What may call for action.
    """

    point_km: Floats
    candidate_km: Floats
    cut_off: tuple[CutOffPart, ...]
    labelled_facts: Facts
    warnings: tuple[str, ...]

    @property
    def facts(self) -> tuple[str, ...]:
        """The facts without their labels."""
        return tuple(text for _, text in self.labelled_facts)


def named_furthest(names: Texts, km: Floats, rows: Ints) -> str:
    """The places in `rows` with their distances, furthest first."""
    rows = rows[np.argsort(-km[rows], kind="stable")]
    return listing((f"{names[row]} ({km[row]:,.1f} km)" for row in rows), len(rows), most=5)


def remote_places(
    places: Points | Candidates, km: Floats, noun: str, *, beyond: float = REMOTE_KM
) -> list[str]:
    rows = np.flatnonzero(km > beyond)
    if not len(rows):
        return []
    return [
        f"More than {beyond:g} km from a road, and so partly measured by straight line: "
        f"{counted(len(rows), noun)}, namely {named_furthest(places.names, km, rows)}."
    ]


def average_km(points: Points, km: Floats) -> float:
    return float(np.average(km, weights=points.weight if points.weight.any() else None))


def access_fact(points: Points, km: Floats, mode: Mode, options: RoadOptions) -> str:
    speed = f", at {ACCESS_SPEED_KMH[mode]:g} km/h" if options.timed else ""
    return (
        f"The points lie on average {1000 * average_km(points, km):,.0f} m and at most "
        f"{1000 * km.max():,.0f} m from a road. Every trip includes the straight legs to and from the "
        f"road{speed}."
    )


def network_fact(network: Network, parts: Parts, options: RoadOptions) -> str:
    fact = f"{network.total_km:,.0f} km in {network.name}, {network.mode.phrase}"
    if network.segments.is_ferry.any():
        fact += ", with the mapped ferry routes"
    if dates := network.dates:
        fact += (
            f", downloaded on {dates[0]}"
            if len(dates) == 1
            else f", downloaded from {dates[0]} to {dates[-1]}"
        )
    if options.main_network_only:
        return f"{fact}. Places join only the main network, of {parts.km.max():,.0f} km."
    return f"{fact}."


def direction_fact(options: RoadOptions) -> str:
    ends = "the site to the point" if options.direction == FROM_SITE else "the point to the site"
    return f"Trips run from {ends}."


def speed_fact(network: Network, options: RoadOptions) -> str:
    segments, at_limit = network.segments, options.speeds == LIMITS
    if network.mode is not Mode.DRIVE:
        fact = f"Travel times assume {OWN_SPEED_KMH[network.mode]:g} km/h."
    elif at_limit:
        fact = "Cars go at the full speed limit, with no traffic or stops, so real trips take longer."
    else:
        fact = (
            f"Cars go at {100 * SHARE_OF_LIMIT:g} % of the speed limit, or less on poor surfaces, with no "
            "traffic jams."
        )
    if segments.guessed.any():
        share = format_share(segments.length[segments.guessed].sum() / network.total_km)
        speeds = {name: CLASS_SPEEDS[name] for name in _NAMED_CLASSES}
        listed = ", ".join(
            f"{name} {kmh.limit if at_limit else kmh.realistic:g}" for name, kmh in speeds.items()
        )
        fact += f" For the {share} of the roads that state none, km/h are: {listed}."
    if segments.is_ferry.any():
        fact += (
            f" A ferry takes its mapped time, or else goes at {FERRY_KMH:g} km/h, after a wait of "
            f"{FERRY_WAIT_MINUTES:g} minutes."
        )
    return fact + factor_sentence(options)


def factor_sentence(options: RoadOptions) -> str:
    factor = options.speed_factor
    return "" if factor == 1 else f" All speeds on land are then multiplied by {factor:g}."


def cut_off_parts(points: Points, part_of: Ints, part_km: Floats, main: int) -> tuple[CutOffPart, ...]:
    """The parts other than `main` that have points on them, heaviest first."""
    assert points.xy is not None
    found = []
    for part in np.setdiff1d(part_of, main):
        rows = np.flatnonzero(part_of == part)
        heaviest = rows[points.weight[rows].argmax()]
        longitude, latitude = points.xy[heaviest].tolist()
        weight = float(points.weight[rows].sum())
        found.append(
            CutOffPart(points.names[heaviest], longitude, latitude, len(rows), weight, float(part_km[part]))
        )
    return tuple(sorted(found, key=lambda part: -part.weight))


def cut_off_warning(cut_off: tuple[CutOffPart, ...], *, joined: bool) -> list[str]:
    if not cut_off:
        return []
    points, weight = sum(part.points for part in cut_off), sum(part.weight for part in cut_off)
    warning = (
        f"Cut off from the main network, by water or by the edge of the map: {counted(len(cut_off), 'part')} "
        f"with {counted(points, 'point')} of weight {number(weight)}, namely "
        f"{listing(map(str, cut_off), len(cut_off), most=4)}."
    )
    if joined:
        return [warning]
    ways_out = (
        "give each a site of its own",
        WayOut("add ferry links", ferries=True),
        WayOut("use the main network only", main_network_only=True),
    )
    return [Message(warning, *ways_out)]


def stranded_candidates(names: Texts) -> list[str]:
    if not len(names):
        return []
    cause = f"Cut off from every point: {listing(names, len(names))}."
    return [Message(cause, WayOut("to use them, add ferry links", ferries=True))]


def ferry_warning(km: Floats, kmh: float, *, timed: bool) -> list[str]:
    if not len(km):
        return []
    speed = f", crossed at {kmh:g} km/h after a wait of {FERRY_WAIT_MINUTES:g} minutes" if timed else ""
    return [
        f"Added {counted(len(km), 'ferry link')} of {km.sum():,.1f} km in all (the longest "
        f"{km.max():,.1f} km){speed}. They are straight lines, not real services."
    ]


def with_roads(dataset: Dataset, matrix: Matrix, report: RoadReport) -> Dataset:
    """The data set with these distances, and their facts and warnings in place of any earlier roads'."""
    dataset, facts = without_roads(dataset), dict(report.labelled_facts)
    kept = (fact for fact in dataset.facts if fact[0] != "Distances")  # those of a matrix file
    # Places that were left out stay so under any other distance, and so does the warning about them.
    messages = map(Message, report.warnings)
    warnings = (each if "left_out" in each.figures else each.framed(ROAD_WARNING) for each in messages)
    return replace(
        dataset,
        distance=matrix,
        facts=(*kept, *((label, facts[label].rstrip(".")) for label in ROAD_FACTS if label in facts)),
        warnings=(*dataset.warnings, *warnings),
    )
