"""A road network as arrays: vertices, and straight segments between them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cpmp_core.distances.metric import Metric
from cpmp_core.roads.profile import FERRY_RANK, FERRY_WAIT_MINUTES, Mode, Passage
from cpmp_core.util.arrays import Bools, Floats, Ints

CREDIT = "Roads © OpenStreetMap contributors (ODbL)"


class Segments(NamedTuple):
    """One row a segment. Column 0 of each cost holds from `ends[:, 0]` to `ends[:, 1]`, and column 1 back.

    Infinity closes a direction. `minutes` are realistic, and `limit_minutes` at the speed limit. `rank` and
    `guessed` are as in `Passage`.
    """

    ends: Ints
    km: Floats
    minutes: Floats
    limit_minutes: Floats
    rank: Ints
    guessed: Bools

    @classmethod
    def driven(
        cls, ends: Ints, km: Floats, kmh: Floats, *, rank: ArrayLike = 0, guessed: ArrayLike = False
    ) -> Self:
        """Segments of these lengths, with a speed for each direction. A speed of 0 closes it."""
        lengths = np.where(kmh > 0, km[:, None], np.inf)
        minutes = (60 * lengths / np.where(kmh > 0, kmh, 1)).astype(np.float32)
        return cls(
            ends.astype(np.int32),
            lengths.astype(np.float32),
            minutes,
            minutes,
            np.full(len(km), rank, np.uint8),
            np.full(len(km), guessed, np.bool_),
        )

    @classmethod
    def of_ways(cls, ends: Ints, km: Floats, way: Ints, passages: ArrayLike) -> Self:
        """Segment k lies on way `way[k]`, which is travelled as `passages[way[k]]` says.

        A ferry's wait, and its duration if it states one, are spread over its segments.
        """
        table = np.array(passages, np.float64).reshape(-1, len(Passage._fields))
        speeds, limits, (rank, guessed, duration) = table[:, :2], table[:, 2:4], table[:, 4:].T
        way_km = np.maximum(np.bincount(way, km, len(table)), 1e-9)
        for row in np.flatnonzero(rank == FERRY_RANK):
            crossing = duration[row] or 60 * way_km[row] / speeds[row].max()
            speeds[row] = limits[row] = (speeds[row] > 0) * 60 * way_km[row] / (crossing + FERRY_WAIT_MINUTES)
        segments = cls.driven(ends, km, speeds[way], rank=rank[way], guessed=guessed[way])
        return segments._replace(limit_minutes=cls.driven(ends, km, limits[way]).minutes)

    @classmethod
    def joined(cls, pieces: Sequence["Segments"]) -> Self:
        return cls(*(np.concatenate(column) for column in zip(*pieces, strict=True)))

    def take(self, rows: Ints | Bools) -> "Segments":
        return Segments._make(column[rows] for column in self)

    @property
    def length(self) -> Floats:
        """Each segment's length in km."""
        return np.minimum(self.km[:, 0], self.km[:, 1])

    @property
    def is_ferry(self) -> Bools:
        return self.rank == FERRY_RANK

    @property
    def road_km(self) -> Floats:
        """Each segment's length, and 0 for a ferry's."""
        return np.where(self.is_ferry, 0, self.length)

    def with_costs(self, change: Callable[[Floats], Floats]) -> "Segments":
        """With this change made to the lengths and to both kinds of time."""
        return self._replace(
            km=change(self.km), minutes=change(self.minutes), limit_minutes=change(self.limit_minutes)
        )


@dataclass(frozen=True, eq=False)
class Network:
    """The roads open to one mode of travel.

    Attributes
    ----------
    ids, xy
        The node ids, and their (longitude, latitude) rows.
    name
        What messages call the network.
    total_km
        The length of all roads.
    notes
        What was skipped or went wrong while the network was fetched.
    dates
        The days on which it was downloaded, in order; none for a file.
    is_coarse
        Whether it has only main roads without their shapes, so that the rest of a trip is estimated.
    """

    ids: Ints
    xy: Floats
    segments: Segments
    mode: Mode = Mode.DRIVE
    name: str = "the road network"
    notes: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()
    is_coarse: bool = False

    @classmethod
    def tidied(cls, ids: Ints, xy: Floats, segments: Segments, mode: Mode = Mode.DRIVE) -> Self:
        """A network without repeats or unused vertices, and with neighbours close together in memory.

        Vertices are the same if both id and place are, so a bridge never joins the road below it.
        """
        used = np.flatnonzero(np.bincount(segments.ends.ravel(), minlength=len(ids)))
        places = _z_order(xy[used])
        order = np.lexsort((ids[used], places))
        used, places = used[order], places[order]
        fresh = _starts_of_runs(places) | _starts_of_runs(ids[used])
        renumbered = np.zeros(len(ids), np.int32)
        renumbered[used] = np.cumsum(fresh) - 1
        kept = used[fresh]
        return cls(ids[kept], xy[kept], distinct(segments._replace(ends=renumbered[segments.ends])), mode)

    @classmethod
    def merged(cls, networks: Sequence[Self]) -> Self:
        """One network from several of one mode, which may overlap."""
        if len(networks) == 1:
            return networks[0]
        offsets = np.cumsum([0, *(len(network.xy) for network in networks[:-1])])
        shifted = [
            network.segments._replace(ends=network.segments.ends + offset)
            for network, offset in zip(networks, offsets, strict=True)
        ]
        ids = np.concatenate([network.ids for network in networks])
        xy = np.concatenate([network.xy for network in networks])
        dates = tuple(sorted({day for network in networks for day in network.dates}))
        return replace(cls.tidied(ids, xy, Segments.joined(shifted), networks[0].mode), dates=dates)

    @property
    def is_empty(self) -> bool:
        return len(self.segments.ends) == 0

    @cached_property
    def total_km(self) -> float:
        """The length of all roads."""
        return float(self.segments.road_km.sum(dtype=np.float64))

    @cached_property
    def digest(self) -> str:
        """The same text for networks that give the same distances."""
        digest = hashlib.sha256(self.mode.encode())
        for array in (self.xy, *self.segments):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()


def straight_km(xy: Floats, ends: Ints) -> Floats:
    """The great-circle length of each segment."""
    return Metric.GREAT_CIRCLE.between(xy[ends[:, 0]], xy[ends[:, 1]])


def distinct(segments: Segments) -> Segments:
    """One segment for each pair of different vertices, with the least cost in each direction."""
    segments = segments.take(segments.ends[:, 0] != segments.ends[:, 1])
    backwards = segments.ends[:, 0] > segments.ends[:, 1]
    for column in (segments.ends, segments.km, segments.minutes, segments.limit_minutes):
        column[backwards] = column[backwards, ::-1]
    pairs = segments.ends[:, 0].astype(np.int64) << 32 | segments.ends[:, 1]
    order = np.argsort(pairs, kind="stable")
    starts = np.flatnonzero(_starts_of_runs(pairs[order]))
    return Segments(*(np.minimum.reduceat(column[order], starts, axis=0) for column in segments))


def _starts_of_runs(values: Ints) -> Bools:
    starts = np.ones(len(values), np.bool_)
    starts[1:] = values[1:] != values[:-1]
    return starts


def _z_order(xy: Floats) -> Ints:
    """A number for each place, at OpenStreetMap's precision. Near places get near numbers."""
    bits: Ints = np.round((xy + 180) * 1e7).astype(np.uint64)
    for shift in (16, 8, 4, 2, 1):  # move the bits apart, so that longitude and latitude can interleave
        bits = (bits | bits << shift) & (2**64 - 1) // (2**shift + 1)
    return bits[:, 0] << 1 | bits[:, 1]


_MAX_SEGMENTS = 300_000
_DETAIL_PER_WIDTH = 20_000


def network_lines(network: Network, *, max_vertices: int = 80_000) -> list[Floats]:
    """The roads as simplified (longitude, latitude) lines. Of too many, minor and short ones go first."""
    segments = network.segments
    if segments.is_ferry.all():
        return []
    tolerance = np.ptp(network.xy[segments.ends[~segments.is_ferry, 0]], axis=0).max() / _DETAIL_PER_WIDTH
    lines: list[Floats] = []
    has_roads = False
    for rank in sorted(np.unique(segments.rank), key=lambda rank: rank != FERRY_RANK):
        ends = segments.ends[segments.rank == rank]
        if has_roads and len(ends) > _MAX_SEGMENTS:
            break
        roads = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(network.xy[ends])))
        simple = shapely.get_parts(shapely.simplify(roads, tolerance, preserve_topology=False))
        sizes = shapely.get_num_coordinates(simple)
        if sizes.sum() > max_vertices:
            if has_roads:
                break
            longest = np.argsort(-shapely.length(simple))
            simple = simple[longest[np.cumsum(sizes[longest]) <= max_vertices]]
        max_vertices -= sizes.sum()
        lines += [shapely.get_coordinates(line) for line in simple]
        has_roads = rank != FERRY_RANK
    return lines
