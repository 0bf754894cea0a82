"""Networks from OpenStreetMap's nodes and ways: Overpass JSON, XML and PBF."""

import json
from array import array
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from cpmp_core.roads.errors import check_stop
from cpmp_core.roads.network import Network, Segments, straight_km
from cpmp_core.roads.profile import (
    CROSSINGS,
    FERRY_RANK,
    Detail,
    Mode,
    Passage,
    Tags,
    blocks,
    passage,
    passage_of_any_class,
    road_classes,
)
from cpmp_core.running.observer import Observer
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.messages import Status

APPROACH_WAYS = 3  # a ferry is often reached by service roads; so many in a row are kept
_ITEMS_BETWEEN_CHECKS = 50_000


class PartialAnswerError(ValueError):
    """Overpass gave up on the query, and says so in a remark beside whatever it had found."""


class Ways:
    """Collects nodes and ways in any order, and keeps the ways that are open to one mode."""

    def __init__(self, mode: Mode, detail: Detail, observer: Observer) -> None:
        self.mode, self.detail, self._observer = mode, detail, observer
        self._node_ids, self._coordinates = array("q"), array("d")
        self._tails, self._heads = array("q"), array("q")
        self._sizes, self._passages = array("q"), array("f")
        self._only_for_ferries, self._barriers = array("b"), array("q")

    def add_node(self, node_id: int, longitude: float, latitude: float) -> None:
        if not (abs(longitude) <= 180 and abs(latitude) <= 90):
            raise ValueError(f"node {node_id} is not on the globe")
        self._node_ids.append(node_id)
        self._coordinates.extend((longitude, latitude))
        if len(self._node_ids) % _ITEMS_BETWEEN_CHECKS == 0:
            check_stop(self._observer)
            self._observer.on_status(Status("Reading roads", done=len(self._node_ids), noun="nodes"))

    def add_node_tags(self, node_id: int, tags: Tags) -> None:
        if blocks(tags, self.mode):
            self._barriers.append(node_id)

    def add_way(self, members: Sequence[int], tags: Tags) -> bool:
        return self.add_edges(members[:-1], members[1:], tags)

    def add_edges(self, tails: Sequence[int], heads: Sequence[int], tags: Tags) -> bool:
        """Add the edges of one way, in any order. Returns whether the way may be of use."""
        travel = passage(tags, self.mode, self.detail)
        only_for_ferries = travel is None and tags.get("highway") == "service"
        if only_for_ferries:
            travel = passage_of_any_class(tags, self.mode)
        if travel is not None:
            self._tails.extend(tails)
            self._heads.extend(heads)
            self._sizes.append(len(tails))
            self._passages.extend(travel)
            self._only_for_ferries.append(only_for_ferries)
        return travel is not None

    def network(self) -> Network:
        """A way that lacks some of its nodes keeps the stretches between those that it has."""
        ids, first_seen = np.unique(np.asarray(self._node_ids), return_index=True)
        xy = np.asarray(self._coordinates).reshape(-1, 2)[first_seen]
        edges = np.column_stack([self._tails, self._heads]).astype(np.int64)
        vertex = np.searchsorted(ids, edges)
        found = vertex < len(ids)
        found[found] = ids[vertex[found]] == edges[found]
        way = np.repeat(np.arange(len(self._sizes)), self._sizes)
        wanted, known = self._wanted(edges, way)[way], found.all(axis=1)
        ids, xy, ends = cut_at_barriers(ids, xy, vertex[wanted & known], np.isin(ids, self._barriers))
        segments = Segments.of_ways(ends, straight_km(xy, ends), way[wanted & known], self._passages)
        network = Network.tidied(ids, xy, segments, self.mode)
        if clipped := len(np.unique(way[wanted & ~known])):
            note = f"Roads that run out of the extract end at its edge ({clipped:,} of them)."
            return replace(network, notes=(note,))
        return network

    def _wanted(self, edges: Ints, way: Ints) -> Bools:
        """The ways of the chosen classes, the ferries, and the service roads that lead to those."""
        spare = np.array(self._only_for_ferries, np.bool_)
        ranks = np.asarray(self._passages)[Passage._fields.index("rank") :: len(Passage._fields)]
        reached, on_spare = ranks == FERRY_RANK, np.flatnonzero(spare[way])
        for _ in range(APPROACH_WAYS):
            reached[way[on_spare[np.isin(edges[on_spare], edges[reached[way]]).any(axis=1)]]] = True
        return reached | ~spare


def cut_at_barriers(ids: Ints, xy: Floats, ends: Ints, blocked: Bools) -> tuple[Ints, Floats, Ints]:
    """Give each segment at a blocked vertex an end of its own, so that it leads there and no further.

    That end's id follows from the segment's other end, and so is the same in files that overlap.
    """
    row, side = np.nonzero(blocked[ends])
    cut = ends.copy()
    cut[row, side] = len(ids) + np.arange(len(row))
    return np.append(ids, ~ids[ends[row, 1 - side]]), np.vstack([xy, xy[ends[row, side]]]), cut


def read_overpass(stream: IO[bytes], ways: Ways) -> None:
    """Read the JSON of `out body` or `out geom`."""
    answer = json.load(stream)
    _check_remark(answer.get("remark", ""))
    for element in answer["elements"]:
        if element["type"] == "node" and "lon" in element:
            ways.add_node(element["id"], element["lon"], element["lat"])
            ways.add_node_tags(element["id"], element.get("tags", {}))
        elif element["type"] == "way":
            members = element.get("nodes", ())
            ways.add_way(members, element.get("tags", {}))
            for member, place in zip(members, element.get("geometry", ()), strict=False):
                if place:
                    ways.add_node(member, place["lon"], place["lat"])


def read_xml(stream: IO[bytes], ways: Ways) -> None:
    """Read OSM XML as a stream. An editor's new objects count, and its deleted ones do not."""
    events = iterparse(stream, ("start", "end"))
    _, root = next(events)
    for event, element in events:
        if event == "end" and element.tag in ("node", "way", "relation", "remark"):
            if element.get("action") != "delete" and element.get("visible") != "false":
                _add_element(element, ways)
            root.clear()


def read_pbf(source: Path | bytes, ways: Ways) -> None:
    """Read a PBF file, given its path or its content. The places of all its nodes are held meanwhile.

    On Windows, pyosmium opens a name with letters such as å only if it comes as a `Path`.
    """
    import osmium

    file: Any = (
        osmium.io.File(source, "pbf") if isinstance(source, Path) else osmium.io.FileBuffer(source, "pbf")
    )
    places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    places.ignore_errors()
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(places)
    for node in nodes.with_filter(osmium.filter.KeyFilter("barrier")):
        ways.add_node_tags(node.id, dict(node.tags))
    classes = {*road_classes(ways.mode, ways.detail), "service"}
    roads = osmium.filter.TagFilter(
        *(("route", name) for name in CROSSINGS), *(("highway", name) for name in classes)
    )
    found: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(roads).with_filter(places)
    for way in found:
        if ways.add_way([node.ref for node in way.nodes], dict(way.tags)):
            for node in way.nodes:
                if node.location.valid():
                    ways.add_node(node.ref, node.lon, node.lat)


def _add_element(element: Element, ways: Ways) -> None:
    tags = {tag.attrib["k"]: tag.attrib["v"] for tag in element.iter("tag")}
    if element.tag == "remark":
        _check_remark(element.text or "")
    elif element.tag == "node" and tags:
        ways.add_node_tags(int(element.attrib["id"]), tags)
    elif element.tag == "way":
        ways.add_way([int(member.attrib["ref"]) for member in element.iter("nd")], tags)
    for node in element.iter():
        if node.tag in ("node", "nd") and "lon" in node.attrib:
            node_id = int(node.get("id") or node.attrib["ref"])
            ways.add_node(node_id, float(node.attrib["lon"]), float(node.attrib["lat"]))


def _check_remark(remark: str) -> None:
    if remark.strip() and not remark.strip().startswith("runtime remark"):  # that kind is only advice
        raise PartialAnswerError(remark.strip()[:300])
