"""A plan under change: its clusters, a journal to undo a failed attempt, and who trades with whom."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.median.instance import SearchInstance, cost, cost_of, separation
from cpmp_core.distances.geometry import distance
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

NONE = ZERO - 1


class Clusters(NamedTuple):
    """One entry an open site."""

    site: Ints
    first: Ints  # the head of the member list
    size: Ints
    load: Floats
    cost: Floats
    radius: Floats  # no member is farther from the site
    span: Floats  # about how far its area extends, even if it has few members
    loss: Floats  # about what closing it would cost
    near: Ints  # the clusters that it trades points with; the last column is for a temporary partner


class Members(NamedTuple):
    """One entry a point."""

    cluster: Ints
    paid: Floats
    after: Ints
    before: Ints


class IndexSet(NamedTuple):
    """A set of small integers that remembers their order."""

    items: Ints
    holds: Bools
    size: Ints  # one number


class Journal(NamedTuple):
    """What has changed since the last commit, and how it was before."""

    clusters: IndexSet
    site: Ints
    cost: Floats
    excess: Floats
    points: IndexSet
    cluster: Ints


class State(NamedTuple):
    clusters: Clusters
    members: Members
    is_open: Bools  # by candidate
    mine: Bools  # the clusters that this thread may change
    journal: Journal


def index_set(capacity: int) -> IndexSet:
    return IndexSet(np.zeros(capacity, np.int64), np.zeros(capacity, np.bool_), np.zeros(1, np.int64))


def empty_state(instance: SearchInstance, p: int, partners: int) -> State:
    """Whatever one kernel passes to another is an int64, or the second is compiled for each type."""
    n = len(instance.weight)

    def ints(size: int) -> Ints:
        return np.full(size, NONE)

    near = np.full((p, min(partners, p - 1) + 1), NONE)
    after, before = np.full((2, n), NONE, np.int32)
    load, cost, radius, span, loss = np.zeros((5, p))
    return State(
        Clusters(ints(p), ints(p), ints(p), load, cost, radius, span, loss, near),
        Members(ints(n), np.zeros(n), after, before),
        np.zeros(len(instance.capacity), np.bool_),
        np.ones(p, np.bool_),
        Journal(index_set(p), ints(p), np.zeros(p), np.zeros(p), index_set(n), ints(n)),
    )


@inline
def add(indices: IndexSet, index: int) -> bool:
    """Add an index, and say whether it was new."""
    if indices.holds[index]:
        return False
    indices.holds[index] = True
    indices.items[indices.size[0]] = index
    indices.size[0] += 1
    return True


@inline
def clear(indices: IndexSet) -> None:
    for position in range(indices.size[0]):
        indices.holds[indices.items[position]] = False
    indices.size[0] = 0


@inline
def room(instance: SearchInstance, clusters: Clusters, cluster: int) -> float:
    """Unused capacity; negative when overloaded."""
    return instance.capacity[clusters.site[cluster]] - clusters.load[cluster]


@inline
def excess(instance: SearchInstance, clusters: Clusters, cluster: int) -> float:
    return max(-room(instance, clusters, cluster), 0.0)


@inline
def touch(instance: SearchInstance, state: State, cluster: int) -> None:
    """Note a cluster in the journal before it changes."""
    journal = state.journal
    if add(journal.clusters, cluster):
        journal.site[cluster] = state.clusters.site[cluster]
        journal.cost[cluster] = state.clusters.cost[cluster]
        journal.excess[cluster] = excess(instance, state.clusters, cluster)


@inline
def move_point(instance: SearchInstance, state: State, point: int, target: int) -> None:
    """Hand a point to another cluster. Both clusters must have been touched."""
    clusters, members = state.clusters, state.members
    source = members.cluster[point]
    if add(state.journal.points, point):
        state.journal.cluster[point] = source
    length = distance(instance.geometry, point, clusters.site[target])
    clusters.cost[source] -= members.paid[point]
    members.paid[point] = cost_of(instance, point, length)
    clusters.cost[target] += members.paid[point]
    clusters.load[source] -= instance.demand[point]
    clusters.load[target] += instance.demand[point]
    clusters.radius[target] = max(clusters.radius[target], length)
    _unlink(clusters, members, point)
    _link(clusters, members, point, target)


@inline
def move_site(instance: SearchInstance, state: State, cluster: int, candidate: int) -> None:
    touch(instance, state, cluster)
    state.is_open[state.clusters.site[cluster]] = False
    state.is_open[candidate] = True
    state.clusters.site[cluster] = candidate
    recount(instance, state.clusters, state.members, cluster)


@inline
def recount(instance: SearchInstance, clusters: Clusters, members: Members, cluster: int) -> None:
    """Compute a cluster's cost, load and radius afresh."""
    total, load, radius = 0.0, 0.0, 0.0
    site, point = clusters.site[cluster], clusters.first[cluster]
    while point != NONE:
        length = distance(instance.geometry, point, site)
        paid = cost_of(instance, point, length)
        members.paid[point] = paid
        total += paid
        load += instance.demand[point]
        radius = max(radius, length)
        point = members.after[point]
    clusters.cost[cluster], clusters.load[cluster], clusters.radius[cluster] = total, load, radius


@inline
def roll_back(state: State) -> None:
    """Put sites and points back as the journal has them. `commit` must follow."""
    clusters, journal = state.clusters, state.journal
    touched = journal.clusters
    for position in range(touched.size[0]):
        state.is_open[clusters.site[touched.items[position]]] = False
    for position in range(touched.size[0]):
        cluster = touched.items[position]
        clusters.site[cluster] = journal.site[cluster]
        state.is_open[journal.site[cluster]] = True
    for position in range(journal.points.size[0]):
        point = journal.points.items[position]
        _unlink(clusters, state.members, point)
        _link(clusters, state.members, point, journal.cluster[point])


@inline
def commit(instance: SearchInstance, state: State) -> None:
    """Empty the journal. Recounting keeps rounding errors from adding up."""
    touched = state.journal.clusters
    for position in range(touched.size[0]):
        recount(instance, state.clusters, state.members, touched.items[position])
    clear(touched)
    clear(state.journal.points)


@hot
def load_plan(instance: SearchInstance, state: State, sites: Ints, assignment: Ints) -> None:
    """Replace sites and members. The clusters' partners are left to the caller."""
    clusters = state.clusters
    clear(state.journal.clusters)
    clear(state.journal.points)
    for candidate in range(len(state.is_open)):
        state.is_open[candidate] = False
    for cluster in range(len(sites)):
        clusters.site[cluster], clusters.first[cluster], clusters.size[cluster] = sites[cluster], NONE, 0
        state.is_open[sites[cluster]] = True
        state.mine[cluster] = True
    for point in range(len(assignment)):
        _link(clusters, state.members, point, assignment[point])
    for cluster in range(len(sites)):
        recount(instance, clusters, state.members, cluster)


@inline
def _unlink(clusters: Clusters, members: Members, point: int) -> None:
    cluster, before, after = members.cluster[point], members.before[point], members.after[point]
    if before == NONE:
        clusters.first[cluster] = after
    else:
        members.after[before] = after
    if after != NONE:
        members.before[after] = before
    clusters.size[cluster] -= 1


@inline
def _link(clusters: Clusters, members: Members, point: int, cluster: int) -> None:
    first = clusters.first[cluster]
    members.cluster[point], members.before[point], members.after[point] = cluster, NONE, first
    if first != NONE:
        members.before[first] = point
    clusters.first[cluster] = point
    clusters.size[cluster] += 1


class Ranking(NamedTuple):
    """Scratch space for `find_partners`."""

    seen: IndexSet
    scores: Floats
    before: Ints  # the partners that a moved cluster had


@inner
def find_partners(
    instance: SearchInstance, clusters: Clusters, ranking: Ranking, cluster: int, host: int
) -> None:
    """Choose a cluster's partners among those within two steps of `host`."""
    near, seen, scores = clusters.near, ranking.seen, ranking.scores
    add(seen, cluster)
    add(seen, host)
    for other in near[host]:
        if other != NONE:
            add(seen, other)
            for further in near[other]:
                if further != NONE:
                    add(seen, further)

    width, closest = near.shape[1] - 1, np.inf
    for slot in range(width):
        near[cluster, slot], scores[slot] = NONE, np.inf
    for position in range(1, seen.size[0]):
        other = seen.items[position]
        apart = min(separation(instance, clusters.site[cluster], clusters.site[other]), 1e100)
        closest = min(closest, apart)
        score = apart / (clusters.span[cluster] + clusters.span[other] + 1e-100)
        slot = width
        while slot > 0 and score < scores[slot - 1]:
            if slot < width:
                near[cluster, slot], scores[slot] = near[cluster, slot - 1], scores[slot - 1]
            slot -= 1
        if slot < width:
            near[cluster, slot], scores[slot] = other, score
    clusters.span[cluster] = min(0.5 * clusters.radius[cluster] + 0.5 * closest, 1e100)
    clear(seen)


@inline
def best_partner(
    instance: SearchInstance, clusters: Clusters, mine: Bools, cluster: int, point: int
) -> tuple[int, float]:
    """The partner that would serve a point most cheaply, capacities aside, and at what cost."""
    best, least = NONE, np.inf
    for other in clusters.near[cluster]:
        if other != NONE and mine[other]:
            new_cost = cost(instance, point, clusters.site[other])
            if new_cost < least:
                best, least = other, new_cost
    return best, least


@inner
def estimate_loss(instance: SearchInstance, state: State, cluster: int, price: float) -> None:
    """What it would cost to hand each member to its best partner, at this price of overload."""
    clusters, members = state.clusters, state.members
    loss, point = 0.0, clusters.first[cluster]
    while point != NONE:
        other, new_cost = best_partner(instance, clusters, state.mine, cluster, point)
        loss += new_cost - members.paid[point]
        if other != NONE and instance.capacitated:
            loss += price * max(instance.demand[point] - room(instance, clusters, other), 0.0)
        point = members.after[point]
    clusters.loss[cluster] = loss


@inline
def visit_host(
    instance: SearchInstance, clusters: Clusters, ranking: Ranking, visitor: int, host: int
) -> None:
    """Give a cluster that has moved next to `host` new partners, which list it until `end_visit`."""
    for slot in range(clusters.near.shape[1]):
        ranking.before[slot] = clusters.near[visitor, slot]
    clusters.span[visitor] = clusters.span[host]
    find_partners(instance, clusters, ranking, visitor, host)
    _set_guest(clusters.near, visitor, visitor)


@inline
def end_visit(clusters: Clusters, ranking: Ranking, visitor: int, stays: bool) -> None:
    _set_guest(clusters.near, visitor, NONE)
    if not stays:
        for slot in range(clusters.near.shape[1]):
            clusters.near[visitor, slot] = ranking.before[slot]


@inline
def _set_guest(near: Ints, cluster: int, guest: int) -> None:
    for other in near[cluster]:
        if other != NONE:
            near[other, near.shape[1] - 1] = guest
