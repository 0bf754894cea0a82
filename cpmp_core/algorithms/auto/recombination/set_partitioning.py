"""Fitting remembered clusters together anew, region by region, with a set-partitioning model."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csc_array, hstack

from cpmp_core.algorithms.auto.recombination.crossover import CostedLayout
from cpmp_core.algorithms.auto.recombination.incumbent import IMPROVING, Incumbent
from cpmp_core.algorithms.auto.recombination.pool import Pool, forget
from cpmp_core.algorithms.auto.tuning import RECOMBINATION
from cpmp_core.algorithms.bounds.multipliers import first_multipliers
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.milp import Effort
from cpmp_core.milp.median import solve_partition
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.thread_pool import ThreadPool
from cpmp_core.util.arrays import Floats, Ints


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
        self.is_useful = len(pools[0].site) > 0 and run.problem.p > 2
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
        self._kept = [_most_promising([*self._kept, *fresh], multipliers, problem.p)]
        for pool in self._pools:
            forget(pool)
        size = int(RECOMBINATION.region * min(1, (8 * problem.p / problem.n) ** 0.5))
        self._sweep(incumbent, size)
        while widening and size < problem.p and run.is_timed and not run.should_stop():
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
    place = np.full(problem.p, -1)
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
