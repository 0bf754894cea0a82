"""Local search over a work list of clusters, and the bidding that drives out overload.

Every cluster has its own price of overload. One that stays overloaded raises it until a neighbour takes a
point; if that overloads the neighbour, the neighbour passes load on, but not back. Chains of any length
arise this way from moves between two clusters.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.instance import SearchInstance, cost
from cpmp_core.algorithms.auto.local_search.exchange import Transfers, exchange
from cpmp_core.algorithms.auto.local_search.partners import Ranking
from cpmp_core.algorithms.auto.local_search.state import (
    NONE,
    IndexSet,
    State,
    add,
    excess,
    index_set,
    move_site,
    room,
)
from cpmp_core.algorithms.auto.tuning import LOCAL_SEARCH
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inline, inner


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
        Queue(np.zeros(1 << p.bit_length(), np.int32), np.zeros(p, np.bool_), np.zeros(2, np.int64)),
        Transfers(np.zeros(n, np.int32), np.zeros(n), np.zeros(n), np.zeros(n + 1, np.int32)),
        Ranking(index_set(p), np.zeros(p), np.zeros(p, np.int32)),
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
