"""Networks from and to osmnx's graphs, in memory or as GraphML. They may be simplified or projected."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import IO, Any, TypeAlias

import numpy as np
import shapely

from cpmp_core.roads.network import Network, Segments, straight_km
from cpmp_core.roads.profile import (
    ACCESS_KEYS,
    CAR_RANKS,
    FERRY_RANK,
    PATH_RANK,
    Detail,
    Mode,
    Passage,
    blocks,
    passage,
    speed_limit,
    travelled,
)
from cpmp_core.roads.sources.osm import cut_at_barriers
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import counted

OsmnxGraph: TypeAlias = Any  # a networkx graph; that package is loaded only where it is used
Attributes: TypeAlias = Mapping[str, Any]


def from_osmnx(graph: OsmnxGraph, *, mode: Mode | str = Mode.DRIVE) -> Network:
    """A graph from osmnx as it stands: every edge is open, in its own direction and at its own length.

    Parameters
    ----------
    graph
        A networkx graph whose nodes have `x` and `y`, in degrees or in the graph's `crs`. It is not changed.
    mode
        "drive", "bike" or "walk". It sets the speed of the edges that have no `travel_time` or `speed_kph`.

    Returns
    -------
    Network
        Between nodes of a strongly connected part, its distances are the graph's shortest paths.

    Raises
    ------
    InputError
        If this is no graph, or it has no edges or no usable coordinates.
    """
    import networkx

    if not isinstance(graph, networkx.Graph) or not graph.number_of_edges():
        raise InputError("Give a graph from osmnx that has edges, or a network from read_network.")
    mode, two_way = Mode(mode), not graph.is_directed()

    def passage_of(edge: Attributes) -> Passage:
        return min(travelled(tags, mode, along=True, against=two_way) for tags in _ways_in(edge))

    try:
        network = _network(graph, mode, passage_of, own_speeds=True, barriers=False)
    except (ValueError, TypeError, RuntimeError) as error:  # pyproj raises RuntimeError
        raise InputError(f"The graph is not a road network: {error}. Give it as osmnx makes it.") from None
    return replace(network, name="the osmnx graph")


def to_osmnx(network: Network) -> OsmnxGraph:
    """A network as an unsimplified graph for osmnx, in degrees.

    Parameters
    ----------
    network
        Any network.

    Returns
    -------
    networkx.MultiDiGraph
        Nodes keep their ids; bends and the sides of barriers get negative ones. Arcs have `length` in
        metres, the realistic `travel_time` in seconds and `speed_kph`, `oneway`, and a `highway` of their
        rank.
    """
    import networkx

    segments, ids = network.segments, _unique_ids(network.ids)
    graph = networkx.MultiDiGraph(crs="epsg:4326", simplified=False)
    streets = np.bincount(segments.ends.ravel(), minlength=len(ids))
    for node, (x, y), count in zip(ids.tolist(), network.xy.tolist(), streets.tolist(), strict=True):
        graph.add_node(node, x=x, y=y, street_count=count)
    classes = {rank: name for name, rank in reversed(CAR_RANKS.items())} | {0: "trunk", PATH_RANK: "path"}
    for row, side in np.argwhere(np.isfinite(segments.km)).tolist():
        km, minutes, rank = (
            float(segments.km[row, side]),
            float(segments.minutes[row, side]),
            segments.rank[row],
        )
        graph.add_edge(
            int(ids[segments.ends[row, side]]),
            int(ids[segments.ends[row, 1 - side]]),
            osmid=row,
            length=1000 * km,
            travel_time=60 * minutes,
            speed_kph=60 * km / minutes if minutes else 0.0,
            oneway=math.isinf(segments.km[row, 1 - side]),
            reversed=bool(side),
            **({"route": "ferry", "motorcar": "yes"} if rank == FERRY_RANK else {"highway": classes[rank]}),
        )
    return graph


def read_graphml(stream: IO[bytes], mode: Mode, detail: Detail) -> Network:
    """An edge is open from its source to its target; walkers and undirected graphs use it both ways."""
    import networkx

    try:
        graph = networkx.read_graphml(stream, force_multigraph=True)
    except networkx.NetworkXError as error:
        raise ValueError(str(error)) from None
    oneway = {"oneway": "yes" if graph.is_directed() else "no"}

    def passage_of(edge: Attributes) -> Passage | None:
        found = [passage(tags | oneway, mode, detail) for tags in _ways_in(edge)]
        return None if None in found else min(travel for travel in found if travel)

    return _network(graph, mode, passage_of, own_speeds=mode is Mode.DRIVE, barriers=True)


def _network(
    graph: OsmnxGraph,
    mode: Mode,
    passage_of: Callable[[Attributes], Passage | None],
    *,
    own_speeds: bool,
    barriers: bool,
) -> Network:
    if not all("x" in node and "y" in node for node in graph.nodes.values()):
        raise ValueError("some nodes have no coordinates x and y")
    closed = {name for name, node in graph.nodes.items() if barriers and blocks(node, mode)}
    shapes: list[Floats] = [np.empty((0, 2))]
    ids, blocked, passages, stated = [], [], [], []
    for source, target, edge in graph.edges(data=True):
        if (travel := passage_of(edge)) is not None:
            shapes.append(_shape(graph.nodes[source], graph.nodes[target], edge))
            first, last, bends = _osm_id(source), _osm_id(target), len(shapes[-1]) - 2
            # Bends have no ids. With this one, the two directions of a street share theirs.
            ids += [first, *[~min(first, last)] * bends, last]
            blocked += [source in closed, *[False] * bends, target in closed]
            passages.append(travel)
            speed = speed_limit(str(edge.get("speed_kph", ""))) or math.nan  # it may list several
            stated.append([float(edge.get("length", "nan")), float(edge.get("travel_time", "nan")), speed])
    metres, seconds, kmh = np.reshape(stated, (-1, 3)).T
    xy = _in_degrees(np.concatenate(shapes), graph.graph.get("crs"))
    edge_of = np.repeat(np.arange(len(passages)), [len(shape) for shape in shapes[1:]])
    starts = np.flatnonzero(edge_of[:-1] == edge_of[1:])
    ends: Ints = np.column_stack([starts, starts + 1])
    edge_of = edge_of[starts]
    km = np.maximum(straight_km(xy, ends), 1e-12)
    drawn_km = np.bincount(edge_of, km)
    edge_km = np.where(np.isfinite(metres) & (metres >= 0), metres / 1000, drawn_km)
    km *= (edge_km / drawn_km)[edge_of]
    vertex_ids, xy, ends = cut_at_barriers(np.array(ids, np.int64), xy, ends, np.array(blocked, np.bool_))
    segments = Segments.of_ways(ends, km, edge_of, passages)

    kmh = np.divide(3600 * edge_km, seconds, out=kmh.copy(), where=seconds > 0)
    timed = own_speeds & np.isfinite(kmh) & (kmh > 0)
    rows = timed[edge_of]
    segments.minutes[rows] = segments.limit_minutes[rows] = 60 * segments.km[rows] / kmh[edge_of[rows], None]
    segments.guessed[rows] = False
    note = f"The graph's own times or speeds hold for {counted(int(timed.sum()), 'edge')}, as they stand."
    return replace(Network.tidied(vertex_ids, xy, segments, mode), notes=(note,) if timed.any() else ())


def _ways_in(edge: Attributes) -> list[dict[str, str]]:
    """A simplified edge lists the values of the ways in it. Every class and restriction counts."""
    tags = {"highway": "road"} | {key: str(value) for key, value in edge.items() if key != "geometry"}
    keys = {"surface", "service", *(key for keys in ACCESS_KEYS.values() for key in keys)}
    listed = [(key, re.findall(r"[\w;]+", tags[key])) for key in keys if tags.get(key, "").startswith("[")]
    variants = [{key: value} for key, values in listed for value in values] or [{}]
    classes = re.findall(r"\w+", tags["highway"]) or ["road"]
    return [tags | variant | {"highway": highway} for highway in classes for variant in variants]


def _shape(source: Attributes, target: Attributes, edge: Attributes) -> Floats:
    first, last = (np.array([float(node["x"]), float(node["y"])]) for node in (source, target))
    if (geometry := edge.get("geometry")) is None:
        return np.array([first, last])
    if isinstance(geometry, str):
        geometry = shapely.from_wkt(geometry, on_invalid="ignore")
    line = shapely.get_coordinates(geometry)
    if len(line) > 2 and np.hypot(*(line[0] - first)) > np.hypot(*(line[-1] - first)):
        line = line[::-1]
    return np.vstack([first, line[1:-1], last])


def _osm_id(name: object) -> int:
    """Nodes with other names than OpenStreetMap's are told apart by their places alone."""
    return int(str(name)) if re.fullmatch(r"-?\d{1,18}", str(name)) else 0


def _unique_ids(ids: Ints) -> Ints:
    _, group, counts = np.unique(ids, return_inverse=True, return_counts=True)
    return np.where(counts[group] > 1, ids.min(initial=0) - 1 - np.arange(len(ids)), ids)


def _in_degrees(xy: Floats, crs: object) -> Floats:
    if crs and str(crs).lower() != "epsg:4326":
        from pyproj import Transformer

        xy = np.column_stack(Transformer.from_crs(crs, "epsg:4326", always_xy=True).transform(*xy.T))
    if not (np.abs(xy) <= (180, 90)).all():
        raise ValueError("its coordinates are not degrees, and it names no fitting coordinate system (crs)")
    return xy
