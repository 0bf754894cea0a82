"""Better plans from parts of others: the best regions of two, and remembered clusters fitted anew."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csc_array, hstack

from cpmp_core.algorithms.auto.median.instance import SearchInstance
from cpmp_core.algorithms.auto.median.state import NONE, State
from cpmp_core.algorithms.auto.median.tuning import RECOMBINATION
from cpmp_core.algorithms.bounds.multipliers import first_multipliers
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.algorithms.rng import scramble
from cpmp_core.milp import Effort
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_partition
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inline, inner, kernel


class CostedLayout(NamedTuple):
    """A plan within capacity, with each cluster's cost."""

    sites: Ints
    assignment: Ints
    costs: Floats

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


def cross(base: CostedLayout, other: CostedLayout, candidates: int) -> CostedLayout:
    """A plan no worse than either. Clusters taken from `base` keep their positions."""
    if other.cost < base.cost:
        base, other = other, base
    p = len(base.sites)
    group = _groups(base.sites, base.assignment, other.sites, other.assignment, candidates)
    change = np.bincount(group[p:], other.costs, 2 * p) - np.bincount(group[:p], base.costs, 2 * p)
    surplus = np.bincount(group[p:], minlength=2 * p) - np.bincount(group[:p], minlength=2 * p)
    swapped = (surplus == 0) & (change < -1e-12 * base.cost)
    uneven = np.flatnonzero(surplus)
    swapped[uneven] = _balanced_choice(change[uneven] + 1e-12 * base.cost, surplus[uneven])
    if not swapped.any():
        return base

    freed, taken = np.flatnonzero(swapped[group[:p]]), np.flatnonzero(swapped[group[p:]])
    freed = freed[np.argsort(group[freed], kind="stable")]
    taken = taken[np.argsort(group[p + taken], kind="stable")]
    sites, costs, position = base.sites.copy(), base.costs.copy(), np.zeros(p, np.int64)
    sites[freed], costs[freed], position[taken] = other.sites[taken], other.costs[taken], freed
    assignment = np.where(swapped[group[base.assignment]], position[other.assignment], base.assignment)
    return CostedLayout(sites, assignment, costs)


@kernel
def _groups(
    sites: Ints, assignment: Ints, other_sites: Ints, other_assignment: Ints, candidates: int
) -> Ints:
    """A group label for each of the first plan's clusters, then for each of the second's."""
    p = len(sites)
    parent, holder = np.empty(2 * p, np.int64), np.zeros(candidates, np.int64)
    for cluster in range(2 * p):
        parent[cluster] = cluster
    for cluster in range(p):
        holder[sites[cluster]] = cluster + 1
    for cluster in range(p):
        if holder[other_sites[cluster]]:
            parent[p + cluster] = holder[other_sites[cluster]] - 1
    for point in range(len(assignment)):
        parent[_root(parent, p + other_assignment[point])] = _root(parent, assignment[point])
    for cluster in range(2 * p):
        parent[cluster] = _root(parent, cluster)
    return parent


@inline
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _balanced_choice(change: Floats, surplus: Ints) -> Bools:
    """The groups to swap, such that their surpluses cancel and their changes sum to the least."""
    width = 2 * RECOMBINATION.max_imbalance + 1
    least = np.empty((len(change) + 1, width))
    for balance in range(width):
        least[0, balance] = 0.0 if balance == RECOMBINATION.max_imbalance else np.inf
    for group in range(len(change)):
        for balance in range(width):
            before = balance - surplus[group]
            with_it = least[group, before] + change[group] if 0 <= before < width else np.inf
            least[group + 1, balance] = min(least[group, balance], with_it)
    chosen, balance = np.zeros(len(change), np.bool_), RECOMBINATION.max_imbalance
    for group in range(len(change) - 1, -1, -1):
        if least[group + 1, balance] < least[group, balance]:
            chosen[group] = True
            balance -= surplus[group]
    return chosen


IMPROVING = "Improving"


class Incumbent:
    """Takes the better regions from every plan that it is shown, and reports its progress to the run."""

    def __init__(self, run: Run, instance: SearchInstance) -> None:
        self.best: CostedLayout | None = None
        self._run, self._weight = run, instance.weight
        self._offered = np.inf
        self._shown: Layout | None = None
        self._shown_at = 0.0

    def merge(self, solution: CostedLayout | None) -> None:
        if solution is not None:
            candidates = len(self._run.problem.candidates)
            self.best = solution if self.best is None else cross(self.best, solution, candidates)

    def merge_layout(self, layout: Layout | None) -> None:
        """Merge a feasible layout from outside the search."""
        if layout is not None:
            problem = self._run.problem
            paid = serving_cost(self._weight, layout.travelled(problem))
            costs: Any = np.bincount(layout.assignment, paid, problem.site_count)
            self.merge(CostedLayout(layout.sites.astype(np.int64), layout.assignment.astype(np.int64), costs))

    def report(self, stage: str, label: str) -> None:
        """Offer the plan if it is new. Steps grow rarer as the run goes on, as improvements grow smaller."""
        run, best = self._run, self.best
        if best is None or best.cost >= self._offered * (1 - 1e-12):
            return
        self._offered = best.cost
        is_due = stage != IMPROVING or not run.is_timed or run.elapsed > 1.05 * self._shown_at
        if run.offer(best.sites, best.assignment) and is_due and run.best is not None:
            self.show(Layout(run.best.sites, run.best.assignment), stage, label, run.best_cost)

    def show(self, layout: Layout, stage: str, label: str, cost: float | None = None) -> None:
        layout = Layout(layout.sites.astype(np.int64), layout.assignment.astype(np.int64))
        if self._shown is not None and (layout.assignment != self._shown.assignment).mean() > 0.5:
            layout = layout.numbered_like(self._shown)
        self._shown, self._shown_at = layout, self._run.elapsed
        self._run.step(stage, label, sites=layout.sites, assignment=layout.assignment, objective=cost)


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


class ClusterColumns(NamedTuple):
    """Clusters as the columns of a points × clusters matrix."""

    members: csc_array
    site: Ints
    cost: Floats
    key: Ints

    @classmethod
    def of_pool(cls, pool: Pool, n: int) -> Self:
        size = int(pool.size[0])
        start = pool.start[: size + 1]
        members = csc_array(
            (np.ones(start[-1], np.int8), pool.points[: start[-1]], start), (n, size), copy=True
        )
        return cls(members, pool.site[:size].copy(), pool.cost[:size].copy(), pool.key[:size].copy())

    def take(self, columns: Ints) -> Self:
        return type(self)(self.members[:, columns], self.site[columns], self.cost[columns], self.key[columns])


class Recombiner:
    """Collects the pools' clusters over a whole run."""

    def __init__(self, run: Run, thread_pool: ThreadPool, pools: Sequence[Pool]) -> None:
        self.is_useful = len(pools[0].site) > 0 and run.problem.site_count > 2
        self._run, self._thread_pool, self._pools = run, thread_pool, pools
        self._kept: list[ClusterColumns] = []

    def improve(self, incumbent: Incumbent, relaxation: Relaxation | None, *, widening: bool) -> None:
        """Go over the whole plan once or, `widening`, with ever larger regions until the time is up."""
        run, problem = self._run, self._run.problem
        if incumbent.best is None or run.should_stop():
            return
        multipliers = (
            first_multipliers(problem, *incumbent.best[:2]) if relaxation is None else relaxation.multipliers
        )
        fresh = [ClusterColumns.of_pool(pool, problem.n) for pool in self._pools]
        self._kept = [_most_promising([*self._kept, *fresh], multipliers, problem.site_count)]
        for pool in self._pools:
            forget(pool)
        size = int(RECOMBINATION.region * min(1, (8 * problem.site_count / problem.n) ** 0.5))
        self._sweep(incumbent, size)
        while widening and size < problem.site_count and run.is_timed and not run.should_stop():
            size = size * 3 // 2
            self._sweep(incumbent, size)

    def _sweep(self, incumbent: Incumbent, size: int) -> None:
        run, problem = self._run, self._run.problem
        assert incumbent.best is not None
        centres = _region_centres(problem, incumbent.best.sites, size, run.rng)
        while not run.should_stop() and (batch := list(islice(centres, 2 * run.threads))):
            effort = Effort(seconds=0.1 + run.elapsed / 50, nodes=100, light=True).within(run)
            task = partial(_recombine, problem, incumbent.best, self._kept[0], size, effort)
            for solution in self._thread_pool.run_all([partial(task, centre) for centre in batch]):
                incumbent.merge(solution)
            incumbent.report(IMPROVING, "An integer programme has fitted remembered clusters together anew.")


def _most_promising(batches: Sequence[ClusterColumns], multipliers: Floats, p: int) -> ClusterColumns:
    """The distinct clusters that earn most from the points' multipliers, best first."""
    members, *rest = zip(*batches, strict=True)
    columns = ClusterColumns(hstack(members, format="csc"), *map(np.concatenate, rest))
    distinct = np.unique(columns.key, return_index=True)[1]
    loss = (columns.cost - multipliers @ columns.members)[distinct]
    return columns.take(
        distinct[
            np.argsort(loss, kind="stable")[
                : min(RECOMBINATION.kept_per_site * p + 1000, RECOMBINATION.max_kept)
            ]
        ]
    )


def _region_centres(problem: Problem, sites: Ints, size: int, rng: np.random.Generator) -> Iterator[int]:
    """Candidates such that every site is in the inner half of the region around one of them."""
    covered = np.zeros(len(sites), np.bool_)
    for position in rng.permutation(len(sites)):
        if not covered[position]:
            covered[_region(problem, sites, sites[position], size if size >= len(sites) else size // 2)] = (
                True
            )
            yield int(sites[position])


def _recombine(
    problem: Problem, plan: CostedLayout, columns: ClusterColumns, size: int, effort: Effort, centre: int
) -> CostedLayout:
    """The plan with the `size` clusters around a candidate replaced by the best that fit their points."""
    region = _region(problem, plan.sites, centre, size)
    place = np.full(problem.site_count, -1)
    place[region] = np.arange(len(region))
    inside = place[plan.assignment] >= 0
    points = np.flatnonzero(inside)
    fits = inside.astype(np.int32) @ columns.members == np.diff(columns.members.indptr)
    fits &= ~np.isin(columns.site, plan.sites[place < 0])
    others = columns.take(np.flatnonzero(fits)[: RECOMBINATION.used_per_site * len(region)])
    if not len(points) or not len(others.site):
        return plan

    own = csc_array(
        (np.ones(len(points)), (np.arange(len(points)), place[plan.assignment[points]])),
        (len(points), len(region)),
    )
    members = hstack([own, others.members[points]], format="csc")
    sites, costs = np.append(plan.sites[region], others.site), np.append(plan.costs[region], others.cost)
    start = np.arange(len(sites)) < len(region)
    chosen = np.flatnonzero(solve_partition(members, sites, costs, problem.required, start, effort))
    better = CostedLayout(plan.sites.copy(), plan.assignment.copy(), plan.costs.copy())
    better.sites[region], better.costs[region] = sites[chosen], costs[chosen]
    better.assignment[points] = region[members[:, chosen].tocsr().indices]
    return better


def _region(problem: Problem, sites: Ints, centre: int, size: int) -> Ints:
    return np.argsort(problem.distances(problem.anchors[[centre]], sites), kind="stable")[:size]
