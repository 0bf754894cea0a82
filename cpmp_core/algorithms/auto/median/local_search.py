"""Local search: clusters trade points at a price on overload, which rises until none is left."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.median.instance import SearchInstance, cost, separation
from cpmp_core.algorithms.auto.median.state import (
    NONE,
    IndexSet,
    Ranking,
    State,
    add,
    clear,
    commit,
    estimate_loss,
    excess,
    find_partners,
    index_set,
    move_point,
    move_site,
    room,
    touch,
)
from cpmp_core.algorithms.auto.median.tuning import LOCAL_SEARCH
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner


class Transfers(NamedTuple):
    """Scratch space: the points of two clusters, each with the effect of its changing sides."""

    point: Ints
    change: Floats  # in cost
    flow: Floats  # load that passes from the first cluster to the second
    shortlist: Ints


class Border(NamedTuple):
    """Two clusters' unused capacities and prices of overload."""

    first_room: float
    second_room: float
    first_price: float
    second_price: float


@inline
def exchange(
    instance: SearchInstance,
    state: State,
    transfers: Transfers,
    prices: Floats,
    first: int,
    second: int,
    tolerance: float,
) -> tuple[bool, int]:
    """Shift and swap points while cost plus penalty falls. Returns whether any moved, and the work done."""
    clusters = state.clusters
    border = Border(
        room(instance, clusters, first), room(instance, clusters, second), prices[first], prices[second]
    )
    if min(border.first_room, border.second_room) >= 0:
        apart = separation(instance, clusters.site[first], clusters.site[second])
        if apart > 2 * max(clusters.radius[first], clusters.radius[second]) + instance.triangle_slack:
            return False, 2
    slope = _slope(border, 0.0)
    middle, first_least = _list_transfers(instance, state, transfers, first, second, ZERO, 1.0, slope)
    count, second_least = _list_transfers(instance, state, transfers, second, first, middle, -1.0, slope)
    if min(first_least, second_least) >= -tolerance:
        return False, count + 4

    flow, work = 0.0, 2 * count + 8
    for _ in range(LOCAL_SEARCH.max_passes):
        flow, traded = _shift(transfers, count, border, flow, tolerance)
        if not instance.capacitated:
            break
        if not traded:
            flow, traded, tried = _swap(transfers, count, border, flow, tolerance)
            work += tried
        work += count
        if not traded:
            break
    return _carry_out(instance, state, transfers, count, first, second), work


@inline
def _penalty(border: Border, flow: float) -> float:
    first, second = max(-flow - border.first_room, 0.0), max(flow - border.second_room, 0.0)
    return border.first_price * first + border.second_price * second


@inline
def _slope(border: Border, flow: float) -> float:
    """The penalty is convex, so no trade gains more than this slope promises."""
    return border.second_price * (flow > border.second_room) - border.first_price * (
        -flow > border.first_room
    )


@inline
def _list_transfers(
    instance: SearchInstance,
    state: State,
    transfers: Transfers,
    source: int,
    target: int,
    count: int,
    sign: float,
    slope: float,
) -> tuple[int, float]:
    least, site, point = 0.0, state.clusters.site[target], state.clusters.first[source]
    while point != NONE:
        change, flow = cost(instance, point, site) - state.members.paid[point], sign * instance.demand[point]
        transfers.point[count], transfers.change[count], transfers.flow[count] = point, change, flow
        least = min(least, change + slope * flow)
        count += 1
        point = state.members.after[point]
    return count, least


@inline
def _flip(transfers: Transfers, transfer: int) -> float:
    """Move a point, and turn its entry into the reverse move, with the point stored as ~point."""
    flow = transfers.flow[transfer]
    transfers.point[transfer], transfers.change[transfer], transfers.flow[transfer] = (
        ~transfers.point[transfer],
        -transfers.change[transfer],
        -flow,
    )
    return flow


@inline
def _shift(
    transfers: Transfers, count: int, border: Border, flow: float, tolerance: float
) -> tuple[float, bool]:
    traded, penalty = False, _penalty(border, flow)
    for transfer in range(count):
        if transfers.change[transfer] < penalty:
            after = _penalty(border, flow + transfers.flow[transfer])
            if transfers.change[transfer] + (after - penalty) < -tolerance:
                flow += _flip(transfers, transfer)
                traded, penalty = True, after
    return flow, traded


@inline
def _swap(
    transfers: Transfers, count: int, border: Border, flow: float, tolerance: float
) -> tuple[float, bool, int]:
    """For each point that would gain by moving but does not fit, find the best one or two to move back."""
    slope, least_change = _slope(border, flow), 0.0
    for transfer in range(count):
        least_change = min(least_change, transfers.change[transfer] + slope * transfers.flow[transfer])
    listed = ZERO
    for transfer in range(count):
        transfers.shortlist[listed] = transfer
        listed += transfers.change[transfer] + slope * transfers.flow[transfer] < -least_change
    traded, work = False, 0
    for position in range(listed):
        transfer = transfers.shortlist[position]
        if (
            work < LOCAL_SEARCH.max_comparisons
            and transfers.change[transfer] + slope * transfers.flow[transfer] < -tolerance
        ):
            other, third = _best_combination(transfers, listed, border, flow, transfer, tolerance)
            work += listed
            if other != NONE:
                flow += _flip(transfers, transfer) + _flip(transfers, other)
                if third != NONE:
                    flow += _flip(transfers, third)
                traded = True
    return flow, traded, work


@inline
def _best_combination(
    transfers: Transfers, listed: int, border: Border, flow: float, transfer: int, tolerance: float
) -> tuple[int, int]:
    best, best_third, least = NONE, NONE, _penalty(border, flow) - tolerance
    for position in range(listed):
        other = transfers.shortlist[position]
        if other == transfer:
            continue
        change = transfers.change[transfer] + transfers.change[other]
        both = flow + transfers.flow[transfer] + transfers.flow[other]
        if change + _penalty(border, both) < least:
            best, best_third, least = other, NONE, change + _penalty(border, both)
        if listed <= LOCAL_SEARCH.max_for_triples and change < least:
            for earlier in range(position):
                third = transfers.shortlist[earlier]
                total = change + transfers.change[third] + _penalty(border, both + transfers.flow[third])
                if total < least and third != transfer:
                    best, best_third, least = other, third, total
    return best, best_third


@inline
def _carry_out(
    instance: SearchInstance, state: State, transfers: Transfers, count: int, first: int, second: int
) -> bool:
    moved = False
    for transfer in range(count):
        if transfers.point[transfer] < 0:
            if not moved:
                touch(instance, state, first)
                touch(instance, state, second)
                moved = True
            point = ~transfers.point[transfer]
            move_point(instance, state, point, first + second - state.members.cluster[point])
    return moved


class Queue(NamedTuple):
    """Clusters that wait for a visit, first in, first out."""

    ring: Ints
    waiting: Bools
    ends: Ints  # how many have left, and how many have entered


class Scratch(NamedTuple):
    """One thread's scratch space."""

    queue: Queue
    transfers: Transfers
    ranking: Ranking
    prices: Floats
    priced: IndexSet  # the clusters whose price belongs to the current repair
    generator: Ints
    work: Ints  # one number: distances computed, roughly. It is the search's reproducible clock.
    halt: Bools  # one flag, which another thread sets


class RepairSettings(NamedTuple):
    """The settings of one repair."""

    price: float  # of a unit of overload, at first
    threshold: float  # give up once the cost must rise by more
    banned: int  # a candidate that may not open
    max_work: int
    max_bids: int
    growth: float  # a bid multiplies a price by this
    step: float  # and adds this
    tolerance: float


def new_scratch(n: int, p: int, seed: int, halt: Bools) -> Scratch:
    return Scratch(
        Queue(np.zeros(1 << p.bit_length(), np.int64), np.zeros(p, np.bool_), np.zeros(2, np.int64)),
        Transfers(np.zeros(n, np.int64), np.zeros(n), np.zeros(n), np.zeros(n + 1, np.int64)),
        Ranking(index_set(p), np.zeros(p), np.zeros(p, np.int64)),
        np.zeros(p),
        index_set(p),
        np.array([seed], np.uint64),
        np.zeros(1, np.int64),
        halt,
    )


@inline
def enqueue(queue: Queue, cluster: int) -> None:
    if not queue.waiting[cluster]:
        queue.waiting[cluster] = True
        queue.ring[queue.ends[1] & (len(queue.ring) - 1)] = cluster
        queue.ends[1] += 1


@inline
def _dequeue(queue: Queue) -> int:
    cluster = queue.ring[queue.ends[0] & (len(queue.ring) - 1)]
    queue.ends[0] += 1
    queue.waiting[cluster] = False
    return cluster


@inner
def repair(
    instance: SearchInstance, state: State, scratch: Scratch, settings: RepairSettings
) -> tuple[float, float]:
    """Improve the queued clusters, and those that they change. Returns the change in cost and in overload."""
    queue, touched = scratch.queue, state.journal.clusters
    last_work = scratch.work[0] + settings.max_work
    bids = 0
    while True:
        while queue.ends[0] < queue.ends[1]:
            cluster = _dequeue(queue)
            if scratch.work[0] < last_work and not scratch.halt[0]:
                _visit(instance, state, scratch, settings, cluster)
        change, penalty, excess_before, excess_now = _balance(instance, state, scratch)
        is_hopeless = excess_before == 0 and change + 0.5 * penalty > settings.threshold
        is_spent = bids == settings.max_bids or scratch.work[0] >= last_work or scratch.halt[0]
        if excess_now == 0 or is_hopeless or is_spent:
            return change, excess_now - excess_before
        bids += 1
        for position in range(touched.size[0]):
            cluster = touched.items[position]
            if room(instance, state.clusters, cluster) < 0:
                scratch.prices[cluster] = scratch.prices[cluster] * settings.growth + settings.step
                enqueue(queue, cluster)


@inline
def _balance(instance: SearchInstance, state: State, scratch: Scratch) -> tuple[float, float, float, float]:
    """Over the touched clusters: the change in cost, the penalty, and the overload before and now."""
    touched = state.journal.clusters
    change, penalty, excess_before, excess_now = 0.0, 0.0, 0.0, 0.0
    for position in range(touched.size[0]):
        cluster = touched.items[position]
        change += state.clusters.cost[cluster] - state.journal.cost[cluster]
        penalty += scratch.prices[cluster] * excess(instance, state.clusters, cluster)
        excess_before += state.journal.excess[cluster]
        excess_now += excess(instance, state.clusters, cluster)
    return change, penalty, excess_before, excess_now


@inline
def _visit(
    instance: SearchInstance, state: State, scratch: Scratch, settings: RepairSettings, cluster: int
) -> None:
    """Trade with each partner, then find the cluster's best site."""
    if add(scratch.priced, cluster):
        scratch.prices[cluster] = settings.price
    for other in state.clusters.near[cluster]:
        if other == NONE or not state.mine[other]:
            continue
        if add(scratch.priced, other):
            scratch.prices[other] = settings.price
        moved, work = exchange(
            instance, state, scratch.transfers, scratch.prices, cluster, other, settings.tolerance
        )
        scratch.work[0] += work
        if moved:
            enqueue(scratch.queue, other)
    if not instance.required[state.clusters.site[cluster]]:
        site = _best_site(instance, state, scratch, settings, cluster)
        if site != state.clusters.site[cluster]:
            move_site(instance, state, cluster, site)
            enqueue(scratch.queue, cluster)


@inline
def is_available(instance: SearchInstance, state: State, candidate: int) -> bool:
    """Whether this thread may open a candidate: it must be closed, and lie in the thread's region."""
    return not state.is_open[candidate] and state.mine[state.members.cluster[instance.anchor[candidate]]]


@inline
def _best_site(
    instance: SearchInstance, state: State, scratch: Scratch, settings: RepairSettings, cluster: int
) -> int:
    clusters, price = state.clusters, scratch.prices[cluster]
    site, size = clusters.site[cluster], clusters.size[cluster]
    best, least = (
        site,
        clusters.cost[cluster] + price * excess(instance, clusters, cluster) - settings.tolerance,
    )
    few = size <= LOCAL_SEARCH.few_members and instance.triangle_slack < np.inf
    tries = size if few else min(instance.around.shape[1], 6 + size // 7)
    member = clusters.first[cluster]
    for rank in range(tries):
        if few:
            candidate, member = instance.home[member], state.members.after[member]
        else:
            candidate = instance.around[site, rank]
        if candidate == settings.banned or not is_available(instance, state, candidate):
            continue
        total = price * max(clusters.load[cluster] - instance.capacity[candidate], 0.0)
        point = clusters.first[cluster]
        while point != NONE:
            total += cost(instance, point, candidate)
            point = state.members.after[point]
        if total < least:
            best, least = candidate, total
    scratch.work[0] += tries * size + 8
    return best


@hot
def renew_partners(instance: SearchInstance, state: State, scratch: Scratch, price: float) -> None:
    """Renew the partners and losses of this thread's clusters."""
    for cluster in range(len(state.mine)):
        if state.mine[cluster]:
            find_partners(instance, state.clusters, scratch.ranking, cluster, cluster)
            estimate_loss(instance, state, cluster, price)


@hot
def descend(instance: SearchInstance, state: State, scratch: Scratch, settings: RepairSettings) -> None:
    """Repair all clusters, and keep whatever comes of it."""
    for cluster in range(len(state.mine)):
        touch(instance, state, cluster)
        enqueue(scratch.queue, cluster)
    repair(instance, state, scratch, settings)
    commit(instance, state)
    clear(scratch.priced)


@hot
def unload(
    instance: SearchInstance, state: State, scratch: Scratch, price: float, spill_price: float
) -> None:
    """Let each overloaded cluster trade with the nearest clusters that have room, however far they are.

    Its own overload costs `price`, and what it causes elsewhere `spill_price`.
    """
    clusters, tried = state.clusters, scratch.priced
    for cluster in range(len(clusters.site)):
        scratch.prices[cluster] = spill_price
    for cluster in range(len(clusters.site)):
        scratch.prices[cluster] = price
        while room(instance, clusters, cluster) < 0 and not scratch.halt[0]:
            best, least = NONE, np.inf
            for other in range(len(clusters.site)):
                if not tried.holds[other] and room(instance, clusters, other) > 1e-9:
                    apart = separation(instance, clusters.site[cluster], clusters.site[other])
                    if apart <= least:
                        best, least = other, apart
            if best == NONE:
                break
            add(tried, best)
            exchange(instance, state, scratch.transfers, scratch.prices, cluster, best, 0.0)
        scratch.prices[cluster] = spill_price
        clear(tried)
    commit(instance, state)
