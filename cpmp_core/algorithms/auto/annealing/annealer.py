"""Annealing cycles on all threads. A cycle's length is counted in kicks a site.

With many sites, the threads share one chain, each in a region of its own. With few, each has a chain.
Whatever a chain improves anywhere is crossed into the best plan after each round, so the best plan is better
than any state that the chains pass through.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.annealing.chain import Chain
from cpmp_core.algorithms.auto.bounding.guide import Guide
from cpmp_core.algorithms.auto.instance import SearchInstance, has_large_clusters
from cpmp_core.algorithms.auto.preparing import prepared
from cpmp_core.algorithms.auto.recombination.incumbent import IMPROVING, Incumbent
from cpmp_core.algorithms.auto.tuning import COOLING, PASSES, ROUNDS, SIZES
from cpmp_core.milp.layout import Layout
from cpmp_core.running.run import Run
from cpmp_core.running.thread_pool import ThreadPool


class Annealer:
    def __init__(
        self, run: Run, instance: SearchInstance, thread_pool: ThreadPool, incumbent: Incumbent, guide: Guide
    ) -> None:
        problem = run.problem
        self._run, self._thread_pool, self._incumbent, self._guide = run, thread_pool, incumbent, guide
        regions = int(
            np.clip(
                problem.p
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
        self._work_per_kick = ROUNDS.first_kick_work * (problem.n / problem.p + SIZES.site_overhead)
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
        size, workers = problem.n + SIZES.site_overhead * problem.p, len(self.pools)
        max_work = min(base + rate * size for base, rate in (ROUNDS.max_work, ROUNDS.max_work_if_large))
        done, progress = 0, 0.0
        while progress < 1 and not run.should_stop():
            even_work = expected * problem.p * self._work_per_kick / workers / ROUNDS.per_cycle
            work = int(min(max(even_work, ROUNDS.min_work * size), max_work))
            kicks = self._round(first_heat * (last_heat / first_heat) ** progress, work)
            self._work_per_kick, done = work * workers / max(kicks, 1), done + kicks
            progress = max(done / problem.p / kicks_per_site, (run.spent - began) / max(until - began, 1e-9))
        if done:
            self._pace = (run.spent - began) * problem.p / done

    def _round(self, heat: float, work: int) -> int:
        promise = self._guide.promise()
        tasks = [partial(task, work) for chain in self.chains for task in chain.begin_round(heat, promise)]
        kicks = self._thread_pool.run_all(tasks)
        for chain in self.chains:
            chain.end_round()
        self._run.count()
        self.merge_chains("Sites were moved, and their surroundings repaired.")
        return sum(kicks)
