"""The best flow of demand to the open sites, with a journal to undo changes.

Each site has a price for a unit of load, and every share lies on one of its point's cheapest arcs at those
prices. The flow is optimal once the loads fit the prices: a site with a price above 0 is full, and one with a
price below 0 has its least load.

Successive shortest paths restore that. A path moves load away from a site with too much, or towards one with
too little, and changes the prices on its way. The dual objective never falls, so a hopeless set of sites is
given up early.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.rules import worth_of_limits
from cpmp_core.algorithms.auto.network.search.graph import NONE, Graph
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import inline, inner

OPEN, TODAY, TOUCHED, WORK = range(4)  # positions in `Flow.tally`


class Flow(NamedTuple):
    share: Floats  # by arc
    main: Ints  # by point: an arc with a share
    server: Ints  # by point: that arc's site
    paid: Floats  # and its cost
    is_pinned: Bools  # by point: no path may move it, so its arc need not be the cheapest
    live: Ints  # laid out like `Graph.by_point`: each point's arcs to open sites
    live_end: Ints  # by point
    slot: Ints  # by arc: its position in `live`
    is_open: Bools
    sites: Ints  # the open ones, but for nobody
    price: Floats
    load: Floats
    cost: Floats  # of the open sites and all shares; and the weight out of reach, where that is limited
    tally: Ints  # open sites, today's among them, arcs in the journal, and work done
    touched: Ints  # the journal's arcs
    before: Floats  # by arc: its share at the last commit if it is in the journal, else -1
    generator: Ints
    halt: Bools


def new_flow(graph: Graph, rng: np.random.Generator, halt: Bools) -> Flow:
    """With all sites closed, and no point served."""
    arcs, n, sites = len(graph.point), len(graph.demand), graph.nobody + 1
    unserved = np.arange(arcs - n, arcs, dtype=np.int32)
    flow = Flow(
        share=np.zeros(arcs),
        main=unserved,
        server=np.zeros(n, np.int32),
        paid=np.zeros(n),
        is_pinned=np.zeros(n, np.bool_),
        live=np.zeros(arcs, np.int32),
        live_end=graph.point_start[:-1] + 1,
        slot=np.zeros(arcs, np.int32),
        is_open=np.arange(sites) == graph.nobody,
        sites=np.zeros(sites, np.int64),
        price=np.zeros(sites),
        load=np.zeros(sites),
        cost=np.zeros(2),
        tally=np.zeros(4, np.int64),
        touched=np.zeros(arcs, np.int32),
        before=np.full(arcs, -1.0),
        generator=rng.integers(2**63, size=1, dtype=np.uint64),
        halt=halt,
    )
    flow.live[graph.point_start[:-1]], flow.slot[unserved] = unserved, graph.point_start[:-1]
    return flow


@inline
def priced(graph: Graph, flow: Flow, arc: int) -> float:
    return graph.cost[arc] + flow.price[graph.site[arc]] * graph.demand[graph.point[arc]]


@inline
def cheapest(graph: Graph, flow: Flow, point: int) -> tuple[int, float]:
    """A point's best arc at the current prices, and what it costs at them."""
    best, least, demand = NONE, np.inf, graph.demand[point]
    for slot in range(graph.point_start[point], flow.live_end[point]):
        arc = flow.live[slot]
        site = graph.site[arc]
        value = graph.cost[arc] + flow.price[site] * demand
        if value < least and flow.is_open[site]:
            best, least = arc, value
    return best, least


@inner
def set_open(graph: Graph, flow: Flow, site: int, is_open: bool) -> None:
    """Open or close a site. Its shares are left to the caller."""
    sign = 1 if is_open else -1
    flow.is_open[site] = is_open
    flow.cost[0] += sign * graph.opening[site]
    flow.tally[TODAY] += sign * graph.today[site]
    flow.tally[OPEN] += sign
    flow.tally[WORK] += 3 * (graph.start[site + 1] - graph.start[site])
    if is_open:
        flow.sites[flow.tally[OPEN] - 1] = site
    else:
        for position in range(flow.tally[OPEN]):
            if flow.sites[position] == site:
                flow.sites[position] = flow.sites[flow.tally[OPEN]]
    for arc in range(graph.start[site], graph.start[site + 1]):
        point = graph.point[arc]
        flow.live_end[point] += sign
        if is_open:
            flow.live[flow.live_end[point] - 1], flow.slot[arc] = arc, flow.live_end[point] - 1
        else:
            last = flow.live[flow.live_end[point]]
            flow.live[flow.slot[arc]], flow.slot[last] = last, flow.slot[arc]


@inline
def set_share(graph: Graph, flow: Flow, arc: int, share: float) -> None:
    if flow.before[arc] < 0:
        flow.before[arc], flow.touched[flow.tally[TOUCHED]] = flow.share[arc], arc
        flow.tally[TOUCHED] += 1
    change, point = share - flow.share[arc], graph.point[arc]
    flow.cost[0] += change * graph.cost[arc]
    if len(graph.beyond):
        flow.cost[1] += change * graph.beyond[arc]
    flow.load[graph.site[arc]] += change * graph.demand[point]
    flow.share[arc] = share
    if share > 0:
        flow.main[point], flow.server[point], flow.paid[point] = arc, graph.site[arc], graph.cost[arc]


@inner
def send(graph: Graph, flow: Flow, point: int, target: int) -> None:
    """Give a whole point to one arc."""
    for slot in range(graph.point_start[point], flow.live_end[point]):
        arc = flow.live[slot]
        share = 1.0 if arc == target else 0.0
        if flow.share[arc] != share:
            set_share(graph, flow, arc, share)


@inner
def end_journal(graph: Graph, flow: Flow, undo: bool) -> None:
    """Keep or undo the changes of shares since the last call."""
    for position in range(flow.tally[TOUCHED]):
        arc = flow.touched[position]
        if undo:
            set_share(graph, flow, arc, flow.before[arc])
        flow.before[arc] = -1.0
    flow.tally[TOUCHED] = 0


_ROUNDING = 1e-11  # of a load; the checker allows a hundred times as much
_MAX_PATHS = 200  # for each point and site, in case rounding makes the paths cycle


class Paths(NamedTuple):
    """Dijkstra's scratch space, by site. A site is reached by moving a point from one arc to another."""

    distance: Floats
    giving: Ints
    taking: Ints
    reached: Ints  # the scanned sites first


def new_paths(graph: Graph) -> Paths:
    size = graph.nobody + 1
    return Paths(np.full(size, np.inf), *(np.zeros(size, np.int64) for _ in range(3)))


@inner
def rebalance(graph: Graph, flow: Flow, paths: Paths, limit: float) -> float:
    """The cost of the best flow, with penalties. Infinity if it exceeds the limit, or on Stop."""
    if not graph.loads_bind:
        return flow.cost[0]
    for _ in range(_MAX_PATHS * (len(graph.demand) + graph.nobody)):
        value, source, excess = flow.cost[0], NONE, 0.0
        for site in flow.sites[: flow.tally[OPEN]]:
            load, price = flow.load[site], flow.price[site]
            value += price * load - worth_of_limits(price, graph.least_load[site], graph.capacity[site])
            low, high = _fitting_loads(graph, site, price)
            off = load - min(max(load, low), high)
            if abs(off) > max(abs(excess), _ROUNDING * (load + 1)):
                source, excess = site, off
        flow.tally[WORK] += 3 * flow.tally[OPEN] + 40
        if value > limit or (flow.halt[0] and source != NONE):
            break
        if source == NONE:
            return value
        _augment(graph, flow, paths, source, excess)
    return np.inf


@inline
def _fitting_loads(graph: Graph, site: int, price: float) -> tuple[float, float]:
    least, capacity = graph.least_load[site], graph.capacity[site]
    low = capacity if price > 0 else least if price > -graph.penalty else 0.0
    return low, least if price < 0 else capacity if price < graph.penalty else np.inf


@inline
def _outlet(graph: Graph, flow: Flow, site: int, sign: float, is_source: bool) -> tuple[float, float]:
    """The price at which a path can end at a site, and how much it can then take (sign 1) or give up."""
    load, price = flow.load[site], flow.price[site]
    if site == graph.nobody:
        return 0.0, np.inf
    low, high = _fitting_loads(graph, site, price)
    rounding = _ROUNDING * (load + 1)
    room = high - load if sign > 0 else load - low
    if room > rounding:
        return price, room
    room = graph.capacity[site] - load if sign > 0 else load - graph.least_load[site]
    if sign * price < 0 and room > (-rounding if is_source else rounding):
        return 0.0, room
    return sign * graph.penalty, np.inf


@inline
def _augment(graph: Graph, flow: Flow, paths: Paths, source: int, excess: float) -> None:
    sign = 1.0 if excess > 0 else -1.0
    distance, reached = paths.distance, paths.reached
    distance[source], reached[0], count, scanned = 0.0, source, ZERO + 1, 0
    end, length, end_price, amount = source, np.inf, 0.0, 0.0
    while scanned < count:
        for position in range(scanned + 1, count):
            if distance[reached[position]] < distance[reached[scanned]]:
                reached[position], reached[scanned] = reached[scanned], reached[position]
        site = reached[scanned]
        price, room = _outlet(graph, flow, site, sign, site == source)
        total = distance[site] + sign * (price - flow.price[site])
        if total < length:
            end, length, end_price, amount = site, total, price, min(room, abs(excess))
        if distance[site] >= length:
            break
        count = _scan(graph, flow, paths, site, sign, count)
        scanned += 1
    for site in reached[:scanned]:
        flow.price[site] += sign * (length - distance[site])
    flow.price[end] = end_price
    for site in reached[:count]:
        distance[site] = np.inf

    for is_moving in (False, True):  # first find what the path can carry
        site = end
        while site != source:
            giving, taking = paths.giving[site], paths.taking[site]
            demand, held = graph.demand[graph.point[giving]], flow.share[giving]
            if is_moving:
                moved = held if held - amount / demand < 1e-13 else amount / demand
                set_share(graph, flow, giving, held - moved)
                set_share(graph, flow, taking, flow.share[taking] + moved)
            else:
                amount = min(amount, held * demand)
            site = graph.site[giving if sign > 0 else taking]


@inline
def _scan(graph: Graph, flow: Flow, paths: Paths, site: int, sign: float, count: int) -> int:
    """Reach the sites that a member could move to (sign 1), or that a new member could come from."""
    work = graph.start[site + 1] - graph.start[site] + count
    for arc in range(graph.start[site], graph.start[site + 1]):
        if sign > 0 and flow.share[arc] == 0:
            continue
        point = graph.point[arc]
        demand, main = graph.demand[point], flow.main[point]
        if demand == 0 or flow.is_pinned[point]:
            continue
        first, last = graph.point_start[point], flow.live_end[point]
        if sign < 0 and flow.share[main] == 1:
            first, last = flow.slot[main], flow.slot[main] + 1
        work += 3 * (last - first) + 3
        scale = sign / demand
        for slot in range(first, last):
            other_arc = flow.live[slot]
            other = graph.site[other_arc]
            step = (graph.cost[other_arc] - graph.cost[arc]) * scale
            total = paths.distance[site] + max(step + sign * (flow.price[other] - flow.price[site]), 0.0)
            # A detour that only rounding favours could pass the same point twice, and carry next to nothing.
            is_shorter = total + 1e-13 * (abs(flow.price[site]) + total) < paths.distance[other]
            if is_shorter and (sign > 0 or flow.share[other_arc] > 0):
                if paths.distance[other] == np.inf:
                    paths.reached[count], count = other, count + 1
                paths.distance[other] = total
                paths.giving[other], paths.taking[other] = (arc, other_arc) if sign > 0 else (other_arc, arc)
    flow.tally[WORK] += work
    return count
