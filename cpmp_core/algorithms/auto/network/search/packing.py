"""Giving whole points to the open sites of a region: annealing on the generalised assignment problem.

A step moves one point, and may make room by moving a member of its new site on. Costs are reduced by the
flow's prices, so that only idle capacity and broken limits count beside them. A site's penalty on a broken
limit rises for as long as it is broken. The penalty is concave, so that an overload can change its size
while it passes from site to site towards spare room.
"""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.search.flow import OPEN, TOUCHED, WORK, Flow, priced
from cpmp_core.algorithms.auto.network.search.graph import NONE, Graph
from cpmp_core.algorithms.auto.network.tuning import PACKING
from cpmp_core.algorithms.rng import pick, uniform
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

OPTIONS = PACKING.options + 2  # with the point's present site, and nobody
SITES, POINTS = range(2)  # positions in `Region.size`
LOAD, LEAST, CAPACITY, PRICE, PENALTY, SMALL, STRAIN = range(7)  # columns of `Region.bins`


class Scales(NamedTuple):
    """What is typical of a point."""

    loss: float  # at its second site
    unit_loss: float  # the same, for each unit of its demand
    demand: float


class Region(NamedTuple):
    """Some sites and their members. A row is a position in `points`, and a choice is a column of it."""

    size: Ints
    sites: Ints
    is_inside: Bools  # by site
    bins: Floats  # by site
    head: Ints  # by site: the first of its rows, which form a ring
    points: Ints
    demand: Floats  # by row
    following: Ints
    preceding: Ints
    width: Ints  # how many choices it has
    choice: Ints
    best_choice: Ints
    changed: Ints  # the rows whose choice has changed since the best
    is_changed: Bools
    arc: Ints  # by row and choice
    site: Ints
    reduced: Floats


def new_region(graph: Graph, n: int) -> Region:
    """With room for n points."""
    m = graph.nobody + 1
    return Region(
        size=np.zeros(2, np.int64),
        sites=np.zeros(m, np.int64),
        is_inside=np.zeros(m, np.bool_),
        bins=np.zeros((m, STRAIN + 1)),
        head=np.zeros(m, np.int64),
        points=np.zeros(n, np.int64),
        demand=np.zeros(n),
        following=np.zeros(n, np.int64),
        preceding=np.zeros(n, np.int64),
        width=np.zeros(n, np.int64),
        choice=np.zeros(n, np.int64),
        best_choice=np.zeros(n, np.int64),
        changed=np.zeros(n, np.int64),
        is_changed=np.zeros(n, np.bool_),
        arc=np.zeros((n, OPTIONS), np.int32),
        site=np.zeros((n, OPTIONS), np.int32),
        reduced=np.zeros((n, OPTIONS)),
    )


@inline
def breach(load: float, least: float, capacity: float) -> float:
    """By how much a load breaks its limits, with half of the checker's allowance for rounding."""
    return max(load - capacity * (1 + 5e-14) - 5e-10, 0.0) + max(least - load * (1 + 5e-14) - 5e-10, 0.0)


@inner
def pack_region(graph: Graph, flow: Flow, region: Region, scales: Scales, sweeps: int) -> None:
    """Anneal from `choice`, and leave the best state in `best_choice`.

    While a limit is still broken, extra sweeps follow, in which the penalty turns linear.
    """
    bins, rows = region.bins, region.size[POINTS]
    for site in region.sites[: region.size[SITES]]:
        bins[site, PENALTY] = PACKING.first_penalty * scales.unit_loss
        bins[site, PENALTY] += PACKING.price_share * abs(bins[site, PRICE])
        bins[site, SMALL] = PACKING.small_breach * scales.demand
    energy, least, changes, work = 0.0, 0.0, 0, 0
    for sweep in range(sweeps + PACKING.extra_sweeps):
        progress = min(sweep / sweeps, 1.0)
        temperature = (
            scales.loss
            * PACKING.first_temperature
            * (PACKING.last_temperature / PACKING.first_temperature) ** progress
        )
        growth = min(PACKING.growth / sweeps, PACKING.fastest_growth)
        decay = PACKING.decay * growth * (1 - progress)
        growth = PACKING.fastest_growth if progress > 1 - PACKING.last_sweeps else growth
        if not _adapt(region, 1 + growth, 1 - decay, graph.penalty, sweep >= sweeps) and sweep >= sweeps:
            break
        for row in range(rows):
            chance = uniform(flow.generator) * (region.width[row] - 1)
            choice = int(chance) + (int(chance) >= region.choice[row])
            if choice >= region.width[row]:
                continue
            source, target = region.site[row, region.choice[row]], region.site[row, choice]
            change = region.reduced[row, choice] - region.reduced[row, region.choice[row]]
            change -= bins[source, STRAIN] + bins[target, STRAIN]
            threshold = (
                -temperature * math.log(1.0 - chance + int(chance)) if change < 8 * temperature else 0.0
            )
            if change > threshold:
                continue
            other, onward = _best_ejection(region, row, source, target, threshold - change)
            work += 60
            if onward == NONE:
                continue
            for mover, to in ((row, choice), (other, onward)):
                if mover != NONE:
                    energy += _move(graph, region, mover, to)
                    if not region.is_changed[mover]:
                        region.is_changed[mover], region.changed[changes], changes = True, mover, changes + 1
            if energy < least:
                for mover in region.changed[:changes]:
                    region.best_choice[mover], region.is_changed[mover] = region.choice[mover], False
                least, changes = energy, 0
        work += 8 * rows
        if flow.halt[0]:
            break
    for mover in region.changed[:changes]:
        region.is_changed[mover] = False
    flow.tally[WORK] += work


@inline
def _adapt(region: Region, growth: float, decay: float, most: float, is_late: bool) -> bool:
    """Renew the penalties, and say whether any limit is broken."""
    bins, is_any_broken = region.bins, False
    for site in region.sites[: region.size[SITES]]:
        is_broken = breach(bins[site, LOAD], bins[site, LEAST], bins[site, CAPACITY]) > 0
        bins[site, PENALTY] = min(bins[site, PENALTY] * (growth if is_broken else decay), most)
        bins[site, SMALL] *= 1 + is_late
        bins[site, STRAIN] = _strain(bins, site, 0.0)
        is_any_broken |= is_broken
    return is_any_broken


@inline
def _strain(bins: Floats, site: int, added: float) -> float:
    """What a site's load would cost beside the reduced costs. It is never negative."""
    load, price = bins[site, LOAD] + added, bins[site, PRICE]
    spare, surplus = bins[site, CAPACITY] - load, load - bins[site, LEAST]
    idle = max(price * max(spare, 0.0), -price * max(surplus, 0.0))
    broken = -min(spare, surplus, 0.0)
    broken = min(broken, bins[site, SMALL] + PACKING.slower * (broken - bins[site, SMALL]))
    return float(idle + bins[site, PENALTY] * broken)


@inline
def _best_ejection(region: Region, row: int, source: int, target: int, limit: float) -> tuple[int, int]:
    """The member of the target that should move on, or NONE, and its choice: NONE if all exceed the limit."""
    bins, demand = region.bins, region.demand[row]
    left = _strain(bins, source, -demand)
    best, onward, other = NONE, NONE, region.head[target]
    plain = left + _strain(bins, target, demand)
    if plain <= limit:
        limit, onward = plain, 0
    for _ in range(PACKING.ejections if other != NONE else 0):
        size, now = region.demand[other], region.choice[other]
        base = _strain(bins, target, demand - size) - region.reduced[other, now]
        for choice in range(region.width[other] if base < limit + bins[source, STRAIN] else 0):
            site, change = region.site[other, choice], base + region.reduced[other, choice]
            if site == source:
                change += _strain(bins, source, size - demand)
            elif choice == now or change + left - bins[site, STRAIN] >= limit:
                continue
            else:
                change += left - bins[site, STRAIN] + _strain(bins, site, size)
            if change < limit:
                limit, best, onward = change, other, choice
        other = region.following[other]
        if other == region.head[target]:
            break
    region.head[target] = other  # a large site shows other members next time
    return best, onward


@inline
def _move(graph: Graph, region: Region, row: int, choice: int) -> float:
    """Returns the change of the true cost, with the graph's penalty on broken limits."""
    bins, now = region.bins, region.choice[row]
    source, target = region.site[row, now], region.site[row, choice]
    following, preceding = region.following[row], region.preceding[row]
    region.following[preceding], region.preceding[following] = following, preceding
    if region.head[source] == row:
        region.head[source] = NONE if following == row else following
    join(region, row, target)
    region.choice[row] = choice
    broken = 0.0
    for site, added in ((source, -region.demand[row]), (target, region.demand[row])):
        broken -= breach(bins[site, LOAD], bins[site, LEAST], bins[site, CAPACITY])
        bins[site, LOAD] += added
        broken += breach(bins[site, LOAD], bins[site, LEAST], bins[site, CAPACITY])
        bins[site, STRAIN] = _strain(bins, site, 0.0)
    return float(
        graph.cost[region.arc[row, choice]] - graph.cost[region.arc[row, now]] + graph.penalty * broken
    )


@inline
def join(region: Region, row: int, site: int) -> None:
    """Put a row last in a site's ring."""
    if region.head[site] == NONE:
        region.head[site] = region.preceding[row] = row
    head = region.head[site]
    last = region.preceding[head]
    region.following[last], region.preceding[row] = row, last
    region.following[row], region.preceding[head] = head, row


@hot
def repack(
    graph: Graph, flow: Flow, region: Region, whole: Ints, scales: Scales, size: int, sweeps: int
) -> float:
    """Improve `whole`, each point's arc, in a region of at least `size` sites. Returns the new cost.

    Points first follow the changes in the flow's journal. The cost includes the penalties.
    """
    region.size[SITES] = region.size[POINTS] = 0
    _include(graph, flow, region, graph.nobody)
    for arc in flow.touched[: flow.tally[TOUCHED]]:
        if flow.share[arc] != flow.before[arc]:
            _include(graph, flow, region, graph.site[arc])
        if flow.share[arc] > 0.5 >= flow.before[arc]:
            _include(graph, flow, region, graph.site[whole[graph.point[arc]]])
            whole[graph.point[arc]] = arc
    for point in range(len(whole)):
        if not flow.is_open[graph.site[whole[point]]]:
            whole[point] = flow.main[point]
            _include(graph, flow, region, graph.site[whole[point]])
    _grow(graph, flow, region, size)

    for point in range(len(whole)):
        if region.is_inside[graph.site[whole[point]]]:
            _add_row(graph, flow, region, point, whole[point])
    pack_region(graph, flow, region, scales, sweeps)
    for row in range(region.size[POINTS]):
        whole[region.points[row]] = region.arc[row, region.best_choice[row]]
    for site in region.sites[: region.size[SITES]]:
        region.is_inside[site] = False
    flow.tally[WORK] += 6 * len(whole) + 100 * region.size[POINTS]
    return _whole_cost(graph, flow, region, whole)


@inline
def _include(graph: Graph, flow: Flow, region: Region, site: int) -> None:
    if flow.is_open[site] and not region.is_inside[site]:
        region.is_inside[site], region.head[site], region.sites[region.size[SITES]] = True, NONE, site
        region.size[SITES] += 1
        region.bins[site, LOAD], region.bins[site, PRICE] = 0.0, flow.price[site]
        region.bins[site, LEAST], region.bins[site, CAPACITY] = graph.least_load[site], graph.capacity[site]


@inline
def _grow(graph: Graph, flow: Flow, region: Region, size: int) -> None:
    """Add the sites that serve points near those inside."""
    sites = flow.sites[: flow.tally[OPEN]]
    if size >= len(sites):
        for site in sites:
            _include(graph, flow, region, site)
    elif region.size[SITES] == 1:
        _include(graph, flow, region, pick(flow.generator, sites))
    for _ in range(20 * size):
        if region.size[SITES] > min(size, len(sites)):
            break
        site = pick(flow.generator, region.sites[1 : region.size[SITES]])
        arcs = graph.start[site + 1] - graph.start[site]
        if arcs > 0:
            point = graph.point[graph.start[site] + int(arcs * uniform(flow.generator) ** 3)]
            _include(graph, flow, region, flow.server[point])


@inline
def _add_row(graph: Graph, flow: Flow, region: Region, point: int, present: int) -> None:
    """Give a point a row, with its cheapest arcs into the region, its present one, and perhaps nobody.

    A pinned point stays where the flow has it.
    """
    row, width = region.size[POINTS], 0
    arcs, reduced = region.arc[row], region.reduced[row]
    for slot in range(graph.point_start[point], 0 if flow.is_pinned[point] else flow.live_end[point]):
        arc = flow.live[slot]
        if arc == present or graph.site[arc] == graph.nobody or not region.is_inside[graph.site[arc]]:
            continue
        value, position = priced(graph, flow, arc), width
        while position > 0 and value < reduced[position - 1]:
            arcs[position], reduced[position] = arcs[position - 1], reduced[position - 1]
            position -= 1
        arcs[position], reduced[position] = arc, value
        width = min(width + 1, PACKING.options - 1)
    if graph.may_skip and not flow.is_pinned[point] and graph.site[present] != graph.nobody:
        arcs[width], width = graph.start[graph.nobody] + point, width + 1
    arcs[width] = present
    least = priced(graph, flow, flow.main[point])
    for choice in range(width + 1):
        region.site[row, choice] = graph.site[arcs[choice]]
        reduced[choice] = priced(graph, flow, arcs[choice]) - least
    region.points[row], region.demand[row], region.width[row] = point, graph.demand[point], width + 1
    region.choice[row] = region.best_choice[row] = width
    region.bins[graph.site[present], LOAD] += graph.demand[point]
    region.size[POINTS] += 1
    join(region, row, graph.site[present])


@inline
def _whole_cost(graph: Graph, flow: Flow, region: Region, whole: Ints) -> float:
    total, sites = graph.opening[graph.nobody], flow.sites[: flow.tally[OPEN]]
    for site in sites:
        region.bins[site, LOAD] = 0.0
    for point in range(len(whole)):
        total += graph.cost[whole[point]]
        region.bins[graph.site[whole[point]], LOAD] += graph.demand[point]
    for site in sites:
        broken = breach(region.bins[site, LOAD], graph.least_load[site], graph.capacity[site])
        total += graph.opening[site] + graph.penalty * broken
    return float(total)
