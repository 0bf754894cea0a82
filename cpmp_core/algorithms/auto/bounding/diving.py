"""Plans for problems with cities, from dives into the tree of the bound."""

from functools import partial

from cpmp_core.algorithms.auto.annealing.annealer import Annealer
from cpmp_core.algorithms.auto.annealing.chain import Chain
from cpmp_core.algorithms.auto.bounding.guide import Guide
from cpmp_core.algorithms.auto.construction.fixing import fixed_layout
from cpmp_core.algorithms.auto.construction.rounding import rounded_sites
from cpmp_core.algorithms.auto.tuning import DIVES
from cpmp_core.running.run import Run
from cpmp_core.running.thread_pool import ThreadPool


class Diver:
    """Puts each chain on the plan at the end of a dive, and anneals it briefly."""

    def __init__(self, run: Run, thread_pool: ThreadPool, annealer: Annealer, guide: Guide) -> None:
        self._run, self._thread_pool, self._annealer, self._guide = run, thread_pool, annealer, guide
        self._shares = [0.0]  # of the run, that the rounds took
        self.is_useful = guide.has_large_demands and run.problem.n * run.problem.p <= DIVES.max_pairs

    def improve(self) -> None:
        """A few rounds, as far as the bound is ready and the run has room for them."""
        if self._guide.relaxation is None or self._guide.is_busy or not self._has_room():
            return
        with self._guide.branching_paused():
            for _ in range(DIVES.rounds):
                if self._has_room():
                    self._round()

    def _has_room(self) -> bool:
        fits = self._run.spent + self._shares[-1] <= DIVES.until and sum(self._shares) < DIVES.all_rounds
        return fits and not self._run.should_stop()

    def _round(self) -> None:
        run, annealer, began = self._run, self._annealer, self._run.spent
        self._thread_pool.run_all([partial(self._dive, chain) for chain in annealer.chains])
        annealer.merge_chains("The lower bound's relaxation has suggested better sites.")
        annealer.cycle(DIVES.kicks, until=min(run.spent + DIVES.cycle_share, 1.0))
        self._shares.append(run.spent - began)

    def _dive(self, chain: Chain) -> None:
        run, tree, relaxation = self._run, self._guide.tree, self._guide.relaxation
        assert relaxation is not None
        until = run.spent + DIVES.share
        openness, multipliers = relaxation.openness, relaxation.multipliers
        if tree is not None:
            openness, multipliers = tree.dive(chain.rng, lambda: run.spent >= until or run.should_stop())
        sites = rounded_sites(run.problem, chain.instance, openness, multipliers, chain.rng)
        chain.load(*fixed_layout(run.problem, sites, multipliers, run.should_stop))
        if chain.solution() is None:
            chain.settle()
