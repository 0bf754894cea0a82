"""The shortest distances between many vertices and many others, by a contraction hierarchy.

The hierarchy is built in rounds. Each takes out many vertices, no two of them neighbours, and adds shortcuts
so that the distances among the rest stay the same. The rounds end when the graph no longer gets smaller,
which leaves a small core. Every shortest path then has an equal that climbs from round to round, crosses the
core, and descends.

For each source, Dijkstra's search climbs the hierarchy, and one pass over the descending arcs then settles
every target. That pass serves 16 sources at once, and skips the arcs that lead to no target.
"""

import ctypes
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from threading import Event
from typing import NamedTuple

import numpy as np

from cpmp_core.roads.errors import check_stop
from cpmp_core.running.observer import Observer
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner
from cpmp_core.util.messages import Status


class Arcs(NamedTuple):
    """A list of directed arcs."""

    tail: Ints
    head: Ints
    cost: Floats

    def take(self, rows: Ints | Bools) -> "Arcs":
        return Arcs(self.tail[rows], self.head[rows], self.cost[rows])

    def renamed(self, names: Ints) -> "Arcs":
        return Arcs(names[self.tail], names[self.head], self.cost)


class Graph(NamedTuple):
    """The arcs out of vertex v are those from `first[v]` to just before `first[v + 1]`."""

    first: Ints
    head: Ints
    cost: Floats

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.first) - 1

    def arcs(self) -> Arcs:
        return Arcs(
            np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first)), self.head, self.cost
        )


class DijkstraState(NamedTuple):
    """One thread's working memory. Between searches, `reached` is infinite everywhere."""

    reached: Floats
    touched: Ints
    heap_cost: Floats
    heap_vertex: Ints


def joined_arcs(pieces: list[Arcs]) -> Arcs:
    nothing = Arcs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    return Arcs(*(np.concatenate(column) for column in zip(nothing, *pieces, strict=True)))


def graph_of(arcs: Arcs, size: int) -> Graph:
    order = np.argsort(arcs.tail, kind="stable")
    first = np.concatenate([[0], np.cumsum(np.bincount(arcs.tail, minlength=size))])
    return Graph(first, arcs.head[order].astype(np.int32), arcs.cost[order].astype(np.float64))


def new_dijkstra_state(graph: Graph) -> DijkstraState:
    room = len(graph.head) + 1
    return DijkstraState(
        np.full(graph.size, np.inf), np.empty(graph.size, np.int32), np.empty(room), np.empty(room, np.int32)
    )


@inner
def dijkstra(graph: Graph, state: DijkstraState, source: int, limit: float, max_settled: int) -> int:
    """Settle at most `max_settled` vertices nearer than `limit`. Returns how many vertices were touched."""
    touched = relax(state, source, 0.0, 0)
    _push(state, 0, source, 0.0)
    waiting = 1
    while waiting > 0 and max_settled > 0:
        vertex, so_far = state.heap_vertex[0], state.heap_cost[0]
        waiting -= 1
        _pop(state, waiting)
        if so_far > state.reached[vertex]:
            continue
        max_settled -= 1
        for arc in range(graph.first[vertex], graph.first[vertex + 1]):
            head, cost = graph.head[arc], so_far + graph.cost[arc]
            if cost < state.reached[head] and cost < limit:
                touched = relax(state, head, cost, touched)
                _push(state, waiting, head, cost)
                waiting += 1
    return touched


@inline
def relax(state: DijkstraState, vertex: int, cost: float, touched: int) -> int:
    """Record that `vertex` can be reached at this cost. Returns the new count of touched vertices."""
    if state.reached[vertex] == np.inf:
        state.touched[touched] = vertex
        touched += 1
    state.reached[vertex] = min(cost, state.reached[vertex])
    return touched


@inline
def reset(state: DijkstraState, touched: int) -> None:
    for index in range(touched):
        state.reached[state.touched[index]] = np.inf


@inline
def _push(state: DijkstraState, hole: int, vertex: int, cost: float) -> None:
    """Add to a binary heap that has `hole` entries."""
    while hole > 0 and state.heap_cost[(hole - 1) >> 1] > cost:
        parent = (hole - 1) >> 1
        state.heap_cost[hole], state.heap_vertex[hole] = (
            state.heap_cost[parent],
            state.heap_vertex[parent],
        )
        hole = parent
    state.heap_cost[hole], state.heap_vertex[hole] = cost, vertex


@inline
def _pop(state: DijkstraState, last: int) -> None:
    """Drop the top of the heap: sink the hole to a leaf, and let the last entry rise from there."""
    hole, child = 0, 1
    while child < last:
        child += state.heap_cost[child + 1] < state.heap_cost[child]
        state.heap_cost[hole], state.heap_vertex[hole] = state.heap_cost[child], state.heap_vertex[child]
        hole, child = child, 2 * child + 1
    if hole < last:
        _push(state, hole, state.heap_vertex[last], state.heap_cost[last])


_ELIGIBLE_SHARE = 0.5  # of the vertices, those with the fewest paths through them
_SETTLED_PER_ARC = 2  # the effort spent on finding paths that make a shortcut needless
_VERTEX_WORK = 10  # what settling a vertex costs a search, counted in arcs
_MIN_GAIN = 0.02


class Hierarchy(NamedTuple):
    """`climb` holds the core and the arcs towards it; `descents[r]` the arcs into the vertices of round r."""

    climb: Graph
    descents: list[Arcs]


def contract(graph: Graph, *, threads: int, observer: Observer) -> Hierarchy:
    size, names = graph.size, np.arange(graph.size, dtype=np.int32)
    climbs, descents = [], []
    while len(graph.head):
        check_stop(observer)
        observer.on_status(Status("Preparing the network", share=1 - graph.size / size))
        removed = _choose(graph)
        smaller = _without(graph, removed, threads)
        if _work(smaller) > (1 - _MIN_GAIN) * _work(graph):
            break
        arcs = graph.arcs()
        climbs.append(arcs.take(removed[arcs.tail]).renamed(names))
        descents.append(arcs.take(removed[arcs.head]).renamed(names))
        graph, names = smaller, names[~removed]
    return Hierarchy(graph_of(joined_arcs([*climbs, graph.arcs().renamed(names)]), size), descents)


def _work(graph: Graph) -> int:
    return len(graph.head) + _VERTEX_WORK * graph.size


def _choose(graph: Graph) -> Bools:
    paths_through = np.diff(graph.first) * np.bincount(graph.head, minlength=graph.size)
    eligible = np.flatnonzero(paths_through <= np.quantile(paths_through, _ELIGIBLE_SHARE))
    removed, spared = np.zeros(graph.size, np.bool_), np.zeros(graph.size, np.bool_)
    _choose_independent(graph, eligible[np.argsort(paths_through[eligible], kind="stable")], removed, spared)
    return removed


def _without(graph: Graph, removed: Bools, threads: int) -> Graph:
    """The graph on the other vertices, numbered afresh, with the same distances."""
    room_before = np.append(0, np.cumsum(np.where(removed, np.diff(graph.first), 1)[graph.head]))[graph.first]

    def block(bounds: tuple[int, int]) -> Arcs:
        start, stop = bounds
        room = room_before[stop] - room_before[start]
        out = Arcs(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
        count = _add_shortcuts(graph, removed, start, stop, new_dijkstra_state(graph), out)
        return Arcs._make(column[:count] for column in out)

    with ThreadPoolExecutor(threads) as pool:
        blocks = list(pool.map(block, pairwise(np.linspace(0, graph.size, threads + 1).astype(int).tolist())))
    numbers = np.cumsum(~removed, dtype=np.int32) - 1
    return graph_of(joined_arcs(blocks).renamed(numbers), int(numbers[-1]) + 1)


@hot
def _choose_independent(graph: Graph, eligible: Ints, removed: Bools, spared: Bools) -> None:
    """Remove the eligible vertices in turn, unless a neighbour has been removed."""
    for vertex in eligible:
        arcs = range(graph.first[vertex], graph.first[vertex + 1])
        for arc in arcs:
            spared[vertex] |= removed[graph.head[arc]]
        if not spared[vertex]:
            removed[vertex] = True
            for arc in arcs:
                spared[graph.head[arc]] = True


@hot
def _add_shortcuts(
    graph: Graph, removed: Bools, start: int, stop: int, state: DijkstraState, out: Arcs
) -> int:
    """Write the new arcs of the vertices from `start` to `stop`, and count them."""
    count = 0
    for vertex in range(start, stop):
        if not removed[vertex]:
            end = _list_arcs(graph, removed, vertex, out, count)
            count = _keep_shortest(graph, state, vertex, out, count, end)
    return count


@inner
def _list_arcs(graph: Graph, removed: Bools, vertex: int, out: Arcs, end: int) -> int:
    """Append the arcs out of `vertex`. One that meets a removed vertex goes on by each of that one's arcs."""
    for arc in range(graph.first[vertex], graph.first[vertex + 1]):
        via = graph.head[arc]
        if removed[via]:
            for onward in range(graph.first[via], graph.first[via + 1]):
                if graph.head[onward] != vertex:
                    out.head[end], out.cost[end] = graph.head[onward], graph.cost[arc] + graph.cost[onward]
                    end += 1
        else:
            out.head[end], out.cost[end] = via, graph.cost[arc]
            end += 1
    return end


@inner
def _keep_shortest(graph: Graph, state: DijkstraState, vertex: int, out: Arcs, begin: int, end: int) -> int:
    """Of the listed arcs, drop repeats and those that a short search can beat. Returns the new end."""
    longest = 0.0
    for arc in range(begin, end):
        longest = max(longest, out.cost[arc])
    touched = dijkstra(graph, state, vertex, longest, _SETTLED_PER_ARC * (end - begin))
    for arc in range(begin, end):
        touched = relax(state, out.head[arc], out.cost[arc], touched)
    kept = begin
    for arc in range(begin, end):
        head, cost = out.head[arc], out.cost[arc]
        if cost <= state.reached[head]:
            state.reached[head] = -1.0  # so that an equal arc is not kept as well
            out.tail[kept], out.head[kept], out.cost[kept] = vertex, head, cost
            kept += 1
    reset(state, touched)
    return kept


LANES = 16


class Descent(NamedTuple):
    """The arcs that lead down to the targets, from the top, between rows of the working table.

    `row[v]` is vertex v's row, or -1. `target_rows` are the rows of the targets.
    """

    arcs: Arcs
    row: Ints
    target_rows: Ints


def shortest_table(graph: Graph, sources: Ints, targets: Ints, *, threads: int, observer: Observer) -> Floats:
    """`table[t, s]` is the distance from `sources[s]` to `targets[t]`, or infinity, as float32."""
    hierarchy = contract(graph, threads=threads, observer=observer)
    climb, descent = hierarchy.climb, _descent_to(targets, hierarchy)
    del hierarchy
    _return_freed_memory()
    sources = np.array(sources, np.int64)
    table = np.empty((len(targets), len(sources)), np.float32)
    interrupted = Event()

    def work(thread: int) -> None:
        state, lanes = new_dijkstra_state(climb), np.empty((descent.row.max() + 1, LANES), np.float32)
        for column in range(thread * LANES, len(sources), threads * LANES):
            if interrupted.is_set():
                return
            check_stop(observer)
            if thread == 0:
                observer.on_status(Status("Measuring distances", share=column / len(sources)))
            lanes.fill(np.inf)
            _climb(climb, state, sources[column : column + LANES], descent.row, lanes)
            _descend(descent, lanes, table, column)

    with ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(work, range(threads)))
        finally:
            interrupted.set()  # after Ctrl+C, the threads must not run on
    return table


def _return_freed_memory() -> None:
    """glibc holds on to what the contraction has freed, in pieces too small for the table to use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _descent_to(targets: Ints, hierarchy: Hierarchy) -> Descent:
    needed = np.zeros(hierarchy.climb.size, np.bool_)
    needed[targets] = True
    rounds = []
    for arcs in hierarchy.descents:
        rounds.append(arcs.take(needed[arcs.head]))
        needed[rounds[-1].tail] = True
    row = np.where(needed, np.cumsum(needed) - 1, -1).astype(np.int32)
    arcs = joined_arcs(rounds[::-1]).renamed(row)
    return Descent(arcs._replace(cost=arcs.cost.astype(np.float32)), row, row[targets])


@hot
def _climb(climb: Graph, state: DijkstraState, sources: Ints, row: Ints, lanes: Floats) -> None:
    for lane in range(len(sources)):
        touched = dijkstra(climb, state, sources[lane], np.inf, len(row))
        for index in range(touched):
            vertex = state.touched[index]
            if row[vertex] >= 0:
                lanes[row[vertex], lane] = state.reached[vertex]
        reset(state, touched)


@hot
def _descend(descent: Descent, lanes: Floats, table: Floats, column: int) -> None:
    arcs = descent.arcs
    for arc in range(len(arcs.cost)):
        tail, head, cost = arcs.tail[arc], arcs.head[arc], arcs.cost[arc]
        for lane in range(LANES):
            lanes[head, lane] = min(lanes[head, lane], lanes[tail, lane] + cost)
    for target in range(len(table)):
        for lane in range(min(LANES, table.shape[1] - column)):
            table[target, column + lane] = lanes[descent.target_rows[target], lane]
