"""A memory of the clusters that the search has passed through."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.local_search.state import NONE, State
from cpmp_core.algorithms.auto.tuning import RECOMBINATION
from cpmp_core.algorithms.rng import scramble
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import inner


class Pool(NamedTuple):
    """Distinct clusters, stored one after another until there is no room."""

    site: Ints
    cost: Floats
    key: Ints  # a hash of site and members
    start: Ints  # into `points`; one entry more than there are clusters
    points: Ints
    table: Ints  # keys by open addressing; 0 is empty
    size: Ints  # one number


def new_pool(n: int, p: int) -> Pool:
    most = (
        min(RECOMBINATION.pooled_per_site * p + 2000, RECOMBINATION.max_pooled)
        if n <= RECOMBINATION.max_members * p
        else 0
    )
    return Pool(
        np.zeros(most, np.int32),
        np.zeros(most),
        np.zeros(most, np.uint64),
        np.zeros(most + 1, np.int64),
        np.zeros(most * (n // p + 2), np.int32),
        np.zeros(2 << most.bit_length(), np.uint64),
        np.zeros(1, np.int64),
    )


def forget(pool: Pool) -> None:
    pool.table[:], pool.size[0] = 0, 0


@inner
def remember(pool: Pool, state: State, cluster: int) -> None:
    entry, clusters = pool.size[0], state.clusters
    if entry == len(pool.site) or pool.start[entry] + clusters.size[cluster] > len(pool.points):
        return
    key = scramble(np.uint64(clusters.site[cluster]) + np.uint64(1 << 40))
    end, point = pool.start[entry], clusters.first[cluster]
    while point != NONE:
        key += scramble(np.uint64(point + 1))
        pool.points[end], end, point = point, end + 1, state.members.after[point]
    mask = len(pool.table) - 1
    slot = np.int64(key >> np.uint64(1)) & mask
    while pool.table[slot] != 0:
        if pool.table[slot] == key:
            return
        slot = (slot + 1) & mask
    pool.table[slot], pool.key[entry], pool.start[entry + 1] = key, key, end
    pool.site[entry], pool.cost[entry] = clusters.site[cluster], clusters.cost[cluster]
    pool.size[0] += 1
