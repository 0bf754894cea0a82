"""The annealing loop: kick the plan, repair it around the kick, and keep or undo the result.

A kick costs the same whatever the size of the problem.
"""

import math

from cpmp_core.algorithms.auto.annealing.kicks import RoundSettings, loosen, move_far, move_near
from cpmp_core.algorithms.auto.instance import SearchInstance
from cpmp_core.algorithms.auto.local_search.partners import end_visit, estimate_loss, find_partners
from cpmp_core.algorithms.auto.local_search.repair import RepairSettings, Scratch, repair
from cpmp_core.algorithms.auto.local_search.state import NONE, State, clear, commit, roll_back, room
from cpmp_core.algorithms.auto.recombination.pool import Pool, remember
from cpmp_core.algorithms.auto.tuning import KICKS, SIZES
from cpmp_core.algorithms.rng import uniform
from cpmp_core.util.jit import hot, inline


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
