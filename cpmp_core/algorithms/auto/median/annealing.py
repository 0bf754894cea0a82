"""Annealing cycles on all threads. A cycle's length is counted in kicks a site.

With many sites, the threads share one chain, each in a region of its own. With few, each has a chain.
Whatever a chain improves anywhere is crossed into the best plan after each round, so the best plan is better
than any state that the chains pass through.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.median.guide import Guide
from cpmp_core.algorithms.auto.median.instance import SearchInstance, has_large_clusters, spare_share
from cpmp_core.algorithms.auto.median.kicks import RoundSettings, anneal
from cpmp_core.algorithms.auto.median.local_search import (
    RepairSettings,
    Scratch,
    descend,
    new_scratch,
    renew_partners,
    unload,
)
from cpmp_core.algorithms.auto.median.recombination import IMPROVING, CostedLayout, Incumbent, Pool, new_pool
from cpmp_core.algorithms.auto.median.state import NONE, State, empty_state, load_plan
from cpmp_core.algorithms.auto.median.tuning import COOLING, PASSES, ROUNDS, SETTLING, SIZES, TARGETS
from cpmp_core.algorithms.auto.preparing import prepared
from cpmp_core.milp.layout import Layout
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Bools, Floats, Ints


class Worker(NamedTuple):
    state: State
    scratch: Scratch
    pool: Pool


class Chain:
    """Between rounds, the first worker's state is the chain's plan."""

    def __init__(
        self, problem: Problem, instance: SearchInstance, workers: int, rng: np.random.Generator, halt: Bools
    ) -> None:
        n, p = problem.n, problem.site_count
        partners = (
            TARGETS.small_partners
            if problem.capacitated and n < SIZES.small_cluster * p
            else TARGETS.partners
        )
        self.problem, self.instance, self.rng = problem, instance, rng
        self.workers = [
            Worker(
                empty_state(instance, p, partners),
                new_scratch(n, p, int(rng.integers(2**62)), halt),
                new_pool(n, p),
            )
            for _ in range(workers)
        ]
        self.state, self._scratch, _ = self.workers[0]
        self._tightness = max(TARGETS.tight_below / spare_share(problem), 1) ** 0.5

    def load(self, sites: Ints, assignment: Ints) -> None:
        """Go on from this plan."""
        load_plan(self.instance, self.state, sites.astype(np.int64), assignment.astype(np.int64))
        clusters = self.state.clusters
        width = clusters.near.shape[1] - 1
        found, lengths = self.problem.nearest(sites, width + 1, points=self.problem.anchors[sites])
        itself_last = np.argsort(found == np.arange(len(sites))[:, None], axis=1, kind="stable")
        clusters.near[:], clusters.near[:, -1] = np.take_along_axis(found, itself_last, axis=1), NONE
        clusters.span[:] = np.minimum(0.5 * clusters.radius + 0.5 * lengths[:, min(1, width)], 1e100)
        renew_partners(self.instance, self.state, self._scratch, self._scales()[0])

    def settle(self) -> None:
        """A descent over all clusters, in many small bids, and then no overload if possible."""
        price, cluster_cost = self._scales()
        settings = RepairSettings(
            price=SETTLING.price * price,
            threshold=np.inf,
            banned=NONE,
            max_work=min(
                SETTLING.work * (self.problem.n + SIZES.site_overhead * self.problem.site_count),
                SETTLING.max_work,
            ),
            max_bids=SETTLING.bids,
            growth=SETTLING.bid_growth,
            step=SETTLING.bid_step * price,
            tolerance=1e-9 * cluster_cost,
        )
        descend(self.instance, self.state, self._scratch, settings)
        for spill in SETTLING.spills:
            if self._overloaded().any():
                unload(
                    self.instance,
                    self.state,
                    self._scratch,
                    SETTLING.unload_price * price,
                    SETTLING.unload_price * price * spill,
                )

    def layout(self) -> Layout:
        """A copy of the plan, feasible or not."""
        return Layout(self.state.clusters.site.copy(), self.state.members.cluster.copy())

    def solution(self) -> CostedLayout | None:
        """A copy of the plan, unless it breaks a constraint."""
        clusters = self.state.clusters
        if clusters.site[0] == NONE or self._violating().any():
            return None
        return CostedLayout(clusters.site.copy(), self.state.members.cluster.copy(), clusters.cost.copy())

    def begin_round(self, heat: float, promise: Floats | None) -> list[Callable[[int], int]]:
        """One task a worker, which is given its work and returns its kicks. `end_round` must follow."""
        instance, (price, cluster_cost) = self.instance, self._scales()
        temperature = heat * cluster_cost / np.sqrt(max(self.problem.n / self.problem.site_count, 1))
        if promise is None:
            favoured, promise = np.empty(0, np.int64), np.ones(len(instance.capacity))
        else:
            favoured = np.flatnonzero(self.rng.random(len(promise)) < promise)
            promise = np.maximum(promise, TARGETS.min_promise)
        violating, host = self._violating(), self.state.members.cluster[instance.anchor[favoured]]
        tasks: list[Callable[[int], int]] = []
        for worker, region in zip(self.workers, self._regions(), strict=True):
            if worker.state is not self.state:
                _copy(self.state, worker.state)
            mine = worker.state.mine
            mine[:], mine[region] = False, True
            settings = RoundSettings(
                temperature,
                price * self._tightness,
                cluster_cost,
                region,
                region[violating[region]],
                self._costly_points(mine),
                favoured[mine[host]],
                promise,
            )
            tasks.append(partial(_work, instance, worker, settings))
        return tasks

    def end_round(self) -> None:
        """Gather the workers' regions into one plan."""
        whole = self.state
        for state, _, _ in self.workers[1:]:
            clusters = np.flatnonzero(state.mine)
            points = np.flatnonzero(state.mine[state.members.cluster])
            whole.is_open[whole.clusters.site[clusters]] = False
            whole.is_open[state.clusters.site[clusters]] = True
            for source, target in zip(state.clusters, whole.clusters, strict=True):
                target[clusters] = source[clusters]
            for source, target in zip(state.members, whole.members, strict=True):
                target[points] = source[points]
        whole.mine[:] = True

    def _regions(self) -> list[Ints]:
        """Equal slices of the clusters, along the line between two sites drawn at random."""
        order, sites = np.arange(self.problem.site_count), self.state.clusters.site
        if len(self.workers) > 1:
            ends = self.problem.anchors[self.rng.choice(sites, 2, replace=False)]
            first, second = np.minimum(self.problem.distances(ends[:, None], sites), 1e100) ** 2
            order = np.argsort(first - second, kind="stable")
        return np.array_split(order, len(self.workers))

    def _costly_points(self, mine: Bools) -> Ints:
        """Points of these clusters, drawn by their cost; overload counts as a high one."""
        members, clusters = self.state.members, self.state.clusters
        stride = self.problem.n // TARGETS.max_points + 1
        points = np.arange(self.rng.integers(stride), self.problem.n, stride)
        points = points[mine[members.cluster[points]]]
        if not len(points):
            return self.problem.anchors[clusters.site[mine]].astype(np.int64)
        paid = members.paid[points]
        need = paid + (paid.mean() or 1.0) * (
            TARGETS.base_need + TARGETS.overload_need * self._overloaded()[members.cluster[points]]
        )
        running = np.cumsum(need)
        draws = min(
            TARGETS.draws_per_point * len(points),
            TARGETS.draws_per_site * self.problem.site_count + TARGETS.extra_draws,
        )
        return points[
            np.searchsorted(running[:-1], (np.arange(draws) + self.rng.random()) * (running[-1] / draws))
        ]

    def _overloaded(self) -> Bools:
        return self.state.clusters.load > self.instance.capacity[self.state.clusters.site]

    def _violating(self) -> Bools:
        return self._overloaded() | (self.state.clusters.cost >= (self.instance.fine or np.inf))

    def _scales(self) -> tuple[float, float]:
        """The cost of a unit of demand, and of a cluster, fines aside."""
        paid = self.state.members.paid
        total = float(paid.sum(where=paid < (self.instance.fine or np.inf))) or 1.0
        return total / (float(self.instance.demand.sum()) or 1.0), total / self.problem.site_count


def _copy(source: State, target: State) -> None:
    for old, new in zip(
        (*source.clusters, *source.members, source.is_open),
        (*target.clusters, *target.members, target.is_open),
        strict=True,
    ):
        new[:] = old


def _work(instance: SearchInstance, worker: Worker, settings: RoundSettings, work: int) -> int:
    kicks = anneal(instance, worker.state, worker.scratch, worker.pool, settings, work)
    renew_partners(instance, worker.state, worker.scratch, settings.price)
    return kicks


class Annealer:
    def __init__(
        self, run: Run, instance: SearchInstance, thread_pool: ThreadPool, incumbent: Incumbent, guide: Guide
    ) -> None:
        problem = run.problem
        self._run, self._thread_pool, self._incumbent, self._guide = run, thread_pool, incumbent, guide
        regions = int(
            np.clip(
                problem.site_count
                // (
                    ROUNDS.large_sites_per_region if has_large_clusters(problem) else ROUNDS.sites_per_region
                ),
                1,
                run.threads,
            )
        )
        generators = run.rng.spawn(run.threads // regions)
        self.chains = [Chain(problem, instance, regions, rng, thread_pool.halt) for rng in generators]
        self.pools = [worker.pool for chain in self.chains for worker in chain.workers]
        self._work_per_kick = ROUNDS.first_kick_work * (problem.n / problem.site_count + SIZES.site_overhead)
        self._pace = 0.0  # the share of the run that one kick a site takes

    def affordable(self, until: float) -> float:
        """The kicks a site that can be made before this share of the run is spent."""
        return (until - self._run.spent) / self._pace if self._pace else np.inf

    def resume(self) -> None:
        """Put every chain on the best plan or, if there is none, on the first chain's."""
        best = self._incumbent.best
        layout = self.chains[0].layout() if best is None else Layout(best.sites, best.assignment)
        for chain in self.chains:
            chain.load(*layout)

    def restart(self, chains: list[Chain], layout_for: Callable[[np.random.Generator], Layout]) -> None:
        """Put these chains on new layouts, and settle them."""
        for chain in chains:
            chain.load(*prepared(self._run, partial(layout_for, chain.rng)))
        self._thread_pool.run_all([chain.settle for chain in chains])

    def merge_chains(self, label: str, stage: str = IMPROVING) -> None:
        for chain in self.chains:
            self._incumbent.merge(chain.solution())
        self._incumbent.report(stage, label)

    def cycle(self, kicks_per_site: float, *, until: float) -> None:
        """Cool down over this many kicks, or by the time that this share of the run is spent."""
        run, problem, began = self._run, self._run.problem, self._run.spent
        expected = min(kicks_per_site, self.affordable(until))
        first_heat = (
            COOLING.first_heat
            * (np.clip(expected, PASSES.short, PASSES.long) / PASSES.long) ** COOLING.heat_exponent
        )
        last_heat = min(COOLING.last_heat, first_heat / COOLING.min_ratio)
        size, workers = problem.n + SIZES.site_overhead * problem.site_count, len(self.pools)
        max_work = min(base + rate * size for base, rate in (ROUNDS.max_work, ROUNDS.max_work_if_large))
        done, progress = 0, 0.0
        while progress < 1 and not run.should_stop():
            even_work = expected * problem.site_count * self._work_per_kick / workers / ROUNDS.per_cycle
            work = int(min(max(even_work, ROUNDS.min_work * size), max_work))
            kicks = self._round(first_heat * (last_heat / first_heat) ** progress, work)
            self._work_per_kick, done = work * workers / max(kicks, 1), done + kicks
            progress = max(
                done / problem.site_count / kicks_per_site, (run.spent - began) / max(until - began, 1e-9)
            )
        if done:
            self._pace = (run.spent - began) * problem.site_count / done

    def _round(self, heat: float, work: int) -> int:
        promise = self._guide.promise()
        tasks = [partial(task, work) for chain in self.chains for task in chain.begin_round(heat, promise)]
        kicks = self._thread_pool.run_all(tasks)
        for chain in self.chains:
            chain.end_round()
        self._run.count()
        self.merge_chains("Sites were moved, and their surroundings repaired.")
        return sum(kicks)
