"""The annealing loop: kick the plan in one place, repair it there, and keep or undo the result."""

import math
from typing import NamedTuple

from cpmp_core.algorithms.auto.median.instance import SearchInstance, cost
from cpmp_core.algorithms.auto.median.local_search import (
    RepairSettings,
    Scratch,
    enqueue,
    is_available,
    repair,
)
from cpmp_core.algorithms.auto.median.recombination import Pool, remember
from cpmp_core.algorithms.auto.median.state import (
    NONE,
    State,
    add,
    best_partner,
    clear,
    commit,
    end_visit,
    estimate_loss,
    excess,
    find_partners,
    move_point,
    move_site,
    roll_back,
    room,
    touch,
    visit_host,
)
from cpmp_core.algorithms.auto.median.tuning import KICKS, SIZES
from cpmp_core.algorithms.rng import pick, uniform
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot, inline, inner


class RoundSettings(NamedTuple):
    """The settings of one round."""

    temperature: float
    price: float  # a typical price of a unit of overload
    cluster_cost: float  # a typical cluster's cost
    clusters: Ints  # those that this thread may change
    violating: Ints  # those among them that break a constraint
    costly_points: Ints  # points in this thread's region, drawn by what they pay
    favoured: Ints  # candidates in this thread's region, drawn by their promise
    promise: Floats  # by candidate: the chance that a near move there is tried


@inline
def move_near(instance: SearchInstance, state: State, scratch: Scratch, settings: RoundSettings) -> int:
    """Move a site within its surroundings. Returns the candidate that it left, if any."""
    cluster = _random_cluster(scratch, settings)
    site = state.clusters.site[cluster]
    if instance.required[site]:
        enqueue(scratch.queue, cluster)
        return NONE
    for _ in range(KICKS.near_tries):
        target = _nearby_candidate(instance, state, scratch, cluster)
        if is_available(instance, state, target) and uniform(scratch.generator) < settings.promise[target]:
            move_site(instance, state, cluster, target)
            enqueue(scratch.queue, cluster)
            return site
    return NONE


@inline
def loosen(
    instance: SearchInstance, state: State, scratch: Scratch, settings: RoundSettings, price: float
) -> None:
    """Let a cluster and a partner overfill at a low price, so that bidding shares the load another way."""
    cluster = _random_cluster(scratch, settings)
    for other in (cluster, pick(scratch.generator, state.clusters.near[cluster])):
        if other != NONE and state.mine[other]:
            touch(instance, state, other)
            add(scratch.priced, other)
            scratch.prices[other] = price
            enqueue(scratch.queue, other)


@inner
def move_far(
    instance: SearchInstance, state: State, scratch: Scratch, settings: RoundSettings, threshold: float
) -> tuple[int, int]:
    """Move a site that is little needed to where one is wanted, unless that looks hopeless.

    Returns the cluster and the candidate that it left, if any.
    """
    clusters, target = state.clusters, _wanted_place(instance, state, scratch, settings)
    if target == NONE:
        return NONE, NONE
    host = state.members.cluster[instance.anchor[target]]
    cluster = _spare_cluster(instance, state, scratch, settings, host)
    if cluster == NONE:
        return NONE, NONE
    change = clusters.loss[cluster] - _gain(instance, state, scratch, host, target)
    is_hopeless = change > threshold + KICKS.repair_gain * settings.cluster_cost
    if is_hopeless and cluster != host and excess(instance, clusters, host) == 0:
        return NONE, NONE

    site = clusters.site[cluster]
    move_site(instance, state, cluster, target)
    enqueue(scratch.queue, cluster)
    _leave_members_behind(instance, state, scratch, cluster)
    visit_host(instance, clusters, scratch.ranking, cluster, host)
    scratch.work[0] += 100 + 8 * clusters.size[host]
    return cluster, site


@inline
def _random_cluster(scratch: Scratch, settings: RoundSettings) -> int:
    violating = len(settings.violating) > 0 and uniform(scratch.generator) < 0.5
    return pick(scratch.generator, settings.violating if violating else settings.clusters)


@inline
def _nearby_candidate(instance: SearchInstance, state: State, scratch: Scratch, cluster: int) -> int:
    """One next to the site (30 %), at a partner's member (15 %), or at one of the cluster's own."""
    clusters, choice = state.clusters, uniform(scratch.generator)
    if choice < 0.3:
        return pick(scratch.generator, instance.around[clusters.site[cluster]])
    source = pick(scratch.generator, clusters.near[cluster]) if choice < 0.45 else cluster
    if source == NONE or clusters.size[source] == 0:
        return clusters.site[cluster]
    point = clusters.first[source]
    for _ in range(int(uniform(scratch.generator) * clusters.size[source])):
        point = state.members.after[point]
    return instance.home[point]


@inline
def _wanted_place(instance: SearchInstance, state: State, scratch: Scratch, settings: RoundSettings) -> int:
    """Mostly a candidate that the bound favours, else one at or near a badly served point."""
    if len(settings.favoured) > 0 and uniform(scratch.generator) < 0.8:
        for _ in range(4):
            target = pick(scratch.generator, settings.favoured)
            if is_available(instance, state, target):
                return target
    target = instance.home[pick(scratch.generator, settings.costly_points)]
    if state.is_open[target] or uniform(scratch.generator) < 0.2:
        target = pick(scratch.generator, instance.around[target])
    return target if is_available(instance, state, target) else NONE


@inline
def _spare_cluster(
    instance: SearchInstance, state: State, scratch: Scratch, settings: RoundSettings, host: int
) -> int:
    """The least needed of two of the host's partners (30 %), or of up to 16 clusters anywhere."""
    clusters, best = state.clusters, NONE
    nearby = uniform(scratch.generator) < 0.3
    for _ in range(2 if nearby else 1 + int(16 ** uniform(scratch.generator))):
        cluster = pick(scratch.generator, clusters.near[host] if nearby else settings.clusters)
        if cluster == NONE or not state.mine[cluster] or instance.required[clusters.site[cluster]]:
            continue
        if best == NONE or clusters.loss[cluster] < clusters.loss[best]:
            best = cluster
    return best


@inline
def _gain(instance: SearchInstance, state: State, scratch: Scratch, host: int, target: int) -> float:
    """What a further site would save the host's and its partners' members, capacities aside."""
    clusters, gain = state.clusters, 0.0
    for slot in range(-1, clusters.near.shape[1] - 1):
        other = host if slot < 0 else clusters.near[host, slot]
        if other != NONE:
            scratch.work[0] += clusters.size[other]
            point = clusters.first[other]
            while point != NONE:
                gain += max(state.members.paid[point] - cost(instance, point, target), 0.0)
                point = state.members.after[point]
    return gain


@inline
def _leave_members_behind(instance: SearchInstance, state: State, scratch: Scratch, cluster: int) -> None:
    point = state.clusters.first[cluster]
    while point != NONE:
        after = state.members.after[point]
        other, new_cost = best_partner(instance, state.clusters, state.mine, cluster, point)
        if new_cost < state.members.paid[point]:
            touch(instance, state, other)
            move_point(instance, state, point, other)
            enqueue(scratch.queue, other)
        point = after


@hot
def anneal(
    instance: SearchInstance, state: State, scratch: Scratch, pool: Pool, settings: RoundSettings, work: int
) -> int:
    """Kick until this much work is done, and return the number of kicks."""
    kicks, last_work = 0, scratch.work[0] + work
    max_work = KICKS.max_work * (len(instance.weight) // len(state.mine) + SIZES.site_overhead)
    tolerance = 1e-9 * settings.cluster_cost
    while scratch.work[0] < last_work and not scratch.halt[0]:
        kicks += 1
        scratch.work[0] += 40
        threshold = -settings.temperature * math.log(1.0 - uniform(scratch.generator))
        price = settings.price * KICKS.min_price * KICKS.price_range ** uniform(scratch.generator)
        kind, visitor, banned = uniform(scratch.generator), NONE, NONE
        if kind < KICKS.far_share:
            visitor, banned = move_far(instance, state, scratch, settings, threshold)
        elif kind > 1 - KICKS.loosen_share and instance.capacitated:
            loosen(instance, state, scratch, settings, 0.2 * price)
        else:
            banned = move_near(instance, state, scratch, settings)

        repair_settings = RepairSettings(
            price, threshold, banned, max_work, KICKS.bids, KICKS.bid_growth, 0.0, tolerance
        )
        change, more_excess = repair(instance, state, scratch, repair_settings)
        is_kept = more_excess < -1e-9 or (more_excess <= 0 and change <= threshold)
        if is_kept:
            _learn(instance, state, scratch, pool, settings, visitor, abs(change) > tolerance)
        else:
            roll_back(state)
        if visitor != NONE:
            end_visit(state.clusters, scratch.ranking, visitor, is_kept)
        commit(instance, state)
        clear(scratch.priced)
    return kicks


@inline
def _learn(
    instance: SearchInstance,
    state: State,
    scratch: Scratch,
    pool: Pool,
    settings: RoundSettings,
    visitor: int,
    is_new: bool,
) -> None:
    """Bring partners, losses and the pool up to date with a kick that is kept."""
    clusters, touched = state.clusters, state.journal.clusters
    for position in range(touched.size[0]):
        cluster = touched.items[position]
        if cluster != visitor and (visitor != NONE or clusters.site[cluster] != state.journal.site[cluster]):
            find_partners(instance, clusters, scratch.ranking, cluster, cluster)
            scratch.work[0] += 100
        if is_new:
            if room(instance, clusters, cluster) >= 0 and not 0 < instance.fine <= clusters.cost[cluster]:
                remember(pool, state, cluster)
            estimate_loss(instance, state, cluster, settings.price)
            scratch.work[0] += 8 * clusters.size[cluster]
