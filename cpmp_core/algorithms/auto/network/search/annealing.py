"""Annealing on the open sites. A move opens and closes up to two sites each.

It must pass ever dearer tests: two lower bounds, the flow, and the packing.
"""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.rules import load_price, worth_of_limits
from cpmp_core.algorithms.auto.network.search.flow import (
    OPEN,
    TODAY,
    WORK,
    Flow,
    Paths,
    cheapest,
    end_journal,
    priced,
    rebalance,
    send,
    set_open,
)
from cpmp_core.algorithms.auto.network.search.graph import NONE, Graph
from cpmp_core.algorithms.auto.network.tuning import PACKING
from cpmp_core.algorithms.bounds.knapsack import Knapsack, new_knapsack
from cpmp_core.algorithms.rng import pick, uniform
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

# How many sites a move opens and closes, and whether they are far apart. The last rows are for tight loads.
_KINDS = (
    *((1, 1, 0),) * 6,
    *((1, 1, 1), (1, 0, 0), (1, 0, 0), (0, 1, 0)),
    *((1, 2, 0), (2, 1, 0), (1, 2, 0), (2, 1, 0), (2, 2, 0), (2, 2, 1), (2, 2, 1), (1, 2, 1), (2, 1, 1)),
)
_PLAIN_KINDS = 12


class Move(NamedTuple):
    opening: Ints  # two sites, or NONE
    closing: Ints
    shifted: Ints  # one value: a large point's new arc if no site opens or closes, else NONE
    draws: Ints  # sites to open, each as often as it is promising
    target: Ints  # by point: its new arc, or NONE
    value: Floats  # by point: that arc's priced cost
    moved: Ints  # the points with a target
    size: Ints  # one value: how many
    knapsack: Knapsack


def new_move(graph: Graph, draws: Ints) -> Move:
    n = len(graph.demand)
    return Move(
        opening=np.full(2, NONE),
        closing=np.full(2, NONE),
        shifted=np.full(1, NONE),
        draws=draws.astype(np.int64),
        target=np.full(n, NONE),
        value=np.zeros(n),
        moved=np.zeros(n, np.int64),
        size=np.zeros(1, np.int64),
        knapsack=new_knapsack(n),
    )


@inline
def propose(graph: Graph, flow: Flow, move: Move) -> bool:
    """Draw a move, and say whether it keeps the limits on the sites."""
    move.shifted[0] = NONE
    if len(graph.large) and uniform(flow.generator) < PACKING.shift_share:
        point = pick(flow.generator, graph.large)
        move.shifted[0] = pick(flow.generator, flow.live[graph.point_start[point] : flow.live_end[point]])
        move.opening[0] = move.opening[1] = move.closing[0] = move.closing[1] = NONE
        return bool(move.shifted[0] != flow.main[point])
    kinds = len(_KINDS) if graph.loads_bind else _PLAIN_KINDS
    opens, closes, is_far = _KINDS[int(uniform(flow.generator) * kinds)]
    count, today, anchor = flow.tally[OPEN] + opens - closes, flow.tally[TODAY], NONE
    if not graph.counts.fewest <= count <= graph.counts.most:
        return False
    for turn in range(2):
        site = other = resized = NONE
        if turn < opens:
            site = (
                _near(graph, flow, anchor, False) if turn and not is_far else pick(flow.generator, move.draws)
            )
            resized = _open_size(graph, flow, site, move.opening[0] if turn else NONE)
            if resized != NONE and (resized == site or turn >= closes or not flow.is_open[resized]):
                return False
            today, anchor = today + graph.today[site], site
        if turn < closes:
            if resized != NONE:
                other = resized
            elif anchor == NONE or (is_far and (turn or opens + closes == 2) and opens < 2):
                other = pick(flow.generator, flow.sites[: flow.tally[OPEN]])
            else:
                other = _near(graph, flow, anchor, True)
            if graph.required[other] or (turn and other == move.closing[0]):
                return False
            today -= graph.today[other]
        move.opening[turn], move.closing[turn] = site, other
    return bool(today >= graph.counts.kept_today)


@inline
def _open_size(graph: Graph, flow: Flow, site: int, opening: int) -> int:
    """The size of this site, perhaps itself, that is open or is the one `opening`; or NONE."""
    size = site
    while not (flow.is_open[size] or size == opening):
        size = graph.next_size[size]
        if size == site:
            return NONE
    return size


@inline
def _near(graph: Graph, flow: Flow, site: int, is_open: bool) -> int:
    """An open site, or any, that is near to a point near this site. It may be nobody."""
    arcs = graph.start[site + 1] - graph.start[site]
    if arcs == 0:
        return graph.nobody
    point = graph.point[graph.start[site] + int(arcs * uniform(flow.generator) ** 3)]
    if is_open:
        return int(flow.server[point])
    first, last = graph.point_start[point], graph.point_start[point + 1]
    return int(graph.site[graph.by_point[first + int((last - first) * uniform(flow.generator) ** 2)]])


@inner
def estimate(graph: Graph, flow: Flow, move: Move, limit: float) -> float:
    """The change of the dual objective if only the new sites get new prices; exact where no load binds.

    It sets those prices and the points' targets, unless the change exceeds the limit.
    """
    for point in move.moved[: move.size[0]]:
        move.target[point] = NONE
    move.size[0], change = 0, 0.0
    if move.shifted[0] != NONE:
        point, value = graph.point[move.shifted[0]], priced(graph, flow, move.shifted[0])
        change = value - _paid(graph, flow, move, point)
        _retarget(move, point, move.shifted[0], value)
    for site in move.closing:
        if site != NONE:
            flow.is_open[site] = False
    for site in move.closing:
        if site != NONE:
            change += _closing_change(graph, flow, move, site)
    for site in move.closing:
        if site != NONE:
            flow.is_open[site] = True
    for turn in range(2):
        site = move.opening[turn]
        if site != NONE:
            is_last = turn == 1 or move.opening[1] == NONE
            change += _opening_change(graph, flow, move, site, limit - change if is_last else np.inf)
    return change


@inline
def _closing_change(graph: Graph, flow: Flow, move: Move, site: int) -> float:
    change = worth_of_limits(flow.price[site], graph.least_load[site], graph.capacity[site])
    work = graph.start[site + 1] - graph.start[site]
    for arc in range(graph.start[site], graph.start[site + 1]):
        if flow.share[arc] > 0 and move.target[graph.point[arc]] == NONE:
            point = graph.point[arc]
            target, value = cheapest(graph, flow, point)
            change += value - priced(graph, flow, arc)
            _retarget(move, point, target, value)
            work += 3 * (flow.live_end[point] - graph.point_start[point]) + 10
    flow.tally[WORK] += work
    return change - graph.opening[site]


@inline
def _opening_change(graph: Graph, flow: Flow, move: Move, site: int, limit: float) -> float:
    knapsack, least, capacity = move.knapsack, graph.least_load[site], graph.capacity[site]
    first, last = graph.start[site], graph.start[site + 1]
    count, change = ZERO, graph.opening[site]
    for arc in range(np.uint64(first), np.uint64(last)):
        change -= max(_paid(graph, flow, move, graph.point[arc]) - graph.cost[arc], 0.0)
    flow.tally[WORK] += last - first
    if change > limit:
        return change
    for arc in range(first, last if graph.loads_bind else first):
        margin = _paid(graph, flow, move, graph.point[arc]) - graph.cost[arc]
        demand = graph.demand[graph.point[arc]]
        knapsack.profit[count], knapsack.size[count] = margin, demand
        count += ((margin > 0) | (least > 0)) & (demand > 0)
    price = flow.price[site] = load_price(knapsack, count, least, capacity, -graph.penalty)
    change = graph.opening[site] - worth_of_limits(price, least, capacity)
    for arc in range(first, last):
        point = graph.point[arc]
        value = graph.cost[arc] + price * graph.demand[point]
        margin = _paid(graph, flow, move, point) - value
        is_split = flow.is_pinned[point] and price > 0 and abs(margin) <= 1e-9 * abs(value)  # it fits in part
        if uniform(flow.generator) < 0.7 if is_split else margin > 0:
            change -= margin
            _retarget(move, point, arc, value)
    flow.tally[WORK] += 4 * (last - first) + 10 * count
    return change


@inline
def _paid(graph: Graph, flow: Flow, move: Move, point: int) -> float:
    row = np.uint32(point)  # unsigned indices spare a test for negative ones
    paid = flow.paid[row] + flow.price[np.uint32(flow.server[row])] * graph.demand[row]
    return float(paid if move.target[row] == NONE else move.value[row])


@inline
def _retarget(move: Move, point: int, arc: int, value: float) -> None:
    if move.target[point] == NONE:
        move.moved[move.size[0]] = point
        move.size[0] += 1
    move.target[point], move.value[point] = arc, value


@inline
def apply(graph: Graph, flow: Flow, move: Move) -> None:
    """Make the move that was last estimated. Loads may then not fit their prices."""
    toggle(graph, flow, move.opening, True)
    for point in move.moved[: move.size[0]]:
        send(graph, flow, point, move.target[point])
    toggle(graph, flow, move.closing, False)
    flow.tally[WORK] += 40 * move.size[0]


@inline
def toggle(graph: Graph, flow: Flow, sites: Ints, is_open: bool) -> None:
    for site in sites:
        if site != NONE:
            set_open(graph, flow, site, is_open)


DIVIDED, BEST = range(2)  # positions in `AnnealingState.costs`


class AnnealingState(NamedTuple):
    """Where the annealing stands. Costs include penalties."""

    costs: Floats
    best_open: Bools
    best_price: Floats
    best_large: Ints  # the large points' arcs
    kept_price: Floats  # at the last commit
    profit: Floats  # by site: no plan costs less than `base`, less its sites' profits
    base: float
    margin: float  # no move takes the spare capacity below this, unless it is -infinity


@hot
def place(graph: Graph, flow: Flow, paths: Paths, is_open: Bools, large_arcs: Ints) -> float:
    """Open exactly these sites, and find their best flow from the present prices. Returns its cost.

    Each large point takes its arc in `large_arcs`. If that is NONE, it gets one after the larger points.
    """
    for site in range(graph.nobody):
        if is_open[site] != flow.is_open[site]:
            set_open(graph, flow, site, is_open[site])
    flow.cost[0] = flow.cost[1] = 0.0
    for site in range(graph.nobody + 1):
        flow.load[site] = 0.0
        flow.cost[0] += graph.opening[site] * flow.is_open[site]
    for arc in range(len(flow.share)):
        flow.share[arc] = 0.0
    for point in range(len(flow.main)):
        send(graph, flow, point, cheapest(graph, flow, point)[0])
    for position in range(len(large_arcs)):
        flow.is_pinned[graph.large[position]] = large_arcs[position] != NONE
        if large_arcs[position] != NONE:
            send(graph, flow, graph.large[position], large_arcs[position])
    cost = np.inf
    for position in range(-1, len(large_arcs)):
        if position >= 0 and large_arcs[position] == NONE:
            point = graph.large[position]
            large_arcs[position], flow.is_pinned[point] = _arc_with_room(graph, flow, point), True
            send(graph, flow, point, large_arcs[position])
        cost = rebalance(graph, flow, paths, np.inf)
    end_journal(graph, flow, False)
    return cost


@hot
def advance(
    graph: Graph,
    flow: Flow,
    paths: Paths,
    move: Move,
    state: AnnealingState,
    temperature: float,
    allowance: float,
    known: float,
    last_work: int,
) -> tuple[float, float]:
    """Make moves until the work is done. `known` is the cost of the best plan so far.

    With an allowance above 0, stop at the first move whose flow costs at most so much more than the
    temperature accepts, and leave it to the caller to `conclude`. Returns that flow's cost, or infinity if
    there is no such move, and the rise that the temperature accepts.
    """
    spare, bound = _spare_and_bound(graph, flow, state)
    while flow.tally[WORK] < last_work and not flow.halt[0]:
        flow.tally[WORK] += 40
        if not propose(graph, flow, move):
            continue
        now, threshold = state.costs[DIVIDED], -temperature * math.log(1.0 - uniform(flow.generator))
        more_capacity, more_profit = _difference(move, graph.capacity), _difference(move, state.profit)
        if more_capacity < -max(spare, 0.0):
            continue
        unused = unused_allowance(graph, flow.cost[1])
        if bound - more_profit > max(now + unused, known, bound) + threshold:
            continue
        limit = threshold + allowance * uniform(flow.generator) ** 2 - 1e-13 * abs(now) + unused
        if estimate(graph, flow, move, limit) > limit:
            continue
        for site in flow.sites[: flow.tally[OPEN]]:
            state.kept_price[site] = flow.price[site]
        apply(graph, flow, move)
        cost = rebalance(graph, flow, paths, now + limit)
        merit = cost + unused_allowance(graph, flow.cost[1])
        if merit > now + limit:
            cost = merit = np.inf
        if allowance > 0 and cost < np.inf:
            return cost, threshold
        conclude(graph, flow, move, state, cost, merit)
        spare, bound = _spare_and_bound(graph, flow, state)
    return np.inf, 0.0


@hot
def unused_allowance(graph: Graph, beyond: float) -> float:
    """The graph's reward for leaving less out of reach than is allowed, which no plan really gets."""
    return graph.promise_price * max(graph.allowed_beyond - beyond, 0.0)


@hot
def conclude(
    graph: Graph, flow: Flow, move: Move, state: AnnealingState, divided: float, cost: float
) -> None:
    """Keep the last move, whose flow costs `divided` and whose plan costs `cost`; or undo it, at infinity."""
    is_undone = cost == np.inf
    end_journal(graph, flow, is_undone)
    if is_undone:
        toggle(graph, flow, move.closing, True)
        toggle(graph, flow, move.opening, False)
        for site in flow.sites[: flow.tally[OPEN]]:
            flow.price[site] = state.kept_price[site]
        return
    state.costs[DIVIDED] = divided
    if cost < state.costs[BEST]:
        state.costs[BEST] = cost
        for site in range(graph.nobody):
            state.best_open[site], state.best_price[site] = flow.is_open[site], flow.price[site]
        for position in range(len(graph.large)):
            state.best_large[position] = flow.main[graph.large[position]]


@inline
def _arc_with_room(graph: Graph, flow: Flow, point: int) -> int:
    """Of the arcs to sites that pinned points leave room at, that with the largest share, or the cheapest."""
    best, least = NONE, np.inf
    for arc in flow.live[graph.point_start[point] : flow.live_end[point]]:
        site, value = graph.site[arc], priced(graph, flow, arc)
        value -= 1e-6 * abs(value) * flow.share[arc]
        if value < least:
            room = graph.capacity[site] * (1 + 1e-13) - graph.demand[point]
            for other in graph.large:
                room -= graph.demand[other] * (flow.is_pinned[other] and flow.server[other] == site)
            if room >= 0:
                best, least = arc, value
    return best


@inline
def _spare_and_bound(graph: Graph, flow: Flow, state: AnnealingState) -> tuple[float, float]:
    """The open sites' spare capacity beyond the margin, and a bound on their plans."""
    spare, bound = -flow.load[graph.nobody] - state.margin, state.base
    for site in flow.sites[: flow.tally[OPEN]]:
        spare += graph.capacity[site] * (1 + 1e-12) - flow.load[site]
        bound -= state.profit[site]
    return spare, bound


@inline
def _difference(move: Move, by_site: Floats) -> float:
    change = 0.0
    for turn in range(2):
        if move.opening[turn] != NONE:
            change += by_site[move.opening[turn]]
        if move.closing[turn] != NONE:
            change -= by_site[move.closing[turn]]
    return change
