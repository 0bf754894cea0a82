"""The default solver on candidates: a quick first plan, then ever longer passes guided by the bound."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np

from cpmp_core.algorithms.auto.coarsening import coarsen, is_worth_coarsening
from cpmp_core.algorithms.auto.covering.reach import ReachRepair
from cpmp_core.algorithms.auto.earlier_plan import offer_earlier_plan
from cpmp_core.algorithms.auto.first_plan import offer_rough_plan
from cpmp_core.algorithms.auto.median.annealing import Annealer, Chain
from cpmp_core.algorithms.auto.median.construction import first_layout, rounded_sites
from cpmp_core.algorithms.auto.median.diving import Diver
from cpmp_core.algorithms.auto.median.guide import Guide, close_gap, find_any_plan
from cpmp_core.algorithms.auto.median.instance import build_instance, has_large_clusters, has_large_matrix
from cpmp_core.algorithms.auto.median.recombination import IMPROVING, Incumbent, Recombiner
from cpmp_core.algorithms.auto.median.swaps import SwapSearch
from cpmp_core.algorithms.auto.median.tuning import PASSES, SHARES, SIZES, STALLING
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.auto.preparing import InterruptedRunError, prepared
from cpmp_core.algorithms.bounds.coarse import starts_coarsely
from cpmp_core.algorithms.bounds.proof import prepare_bounds
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.distances import Matrix
from cpmp_core.milp.layout import Layout
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.running.run import HandUp, Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.errors import InfeasibleError, SolverError

_Maker = Callable[[np.random.Generator], Layout]


def search_discrete(
    run: Run, params: AutoParams | None = None, *, is_top_level: bool = False
) -> StopReason | None:
    """Offer plans until the run ends or the search stalls. An iteration is one round of kicks.

    `is_top_level` says that the problem is the user's own, so that a missed maximum distance is an error.
    """
    offer_rough_plan(run)
    return _search(run, params or AutoParams(), is_top_level=is_top_level)


def _search(
    run: Run, params: AutoParams, *, is_coarse: bool = False, is_top_level: bool = False
) -> StopReason | None:
    with ThreadPool(run) as thread_pool, suppress(InterruptedRunError):
        return _MedianSearch(run, params, thread_pool, is_coarse=is_coarse).complete(
            is_top_level=is_top_level
        )
    return None


class _MedianSearch:
    def __init__(self, run: Run, params: AutoParams, thread_pool: ThreadPool, *, is_coarse: bool) -> None:
        self.run, self.params, self.thread_pool, self.problem = run, params, thread_pool, run.problem
        self.instance = prepared(run, partial(build_instance, run.problem, run.threads))
        self.incumbent, self.guide = Incumbent(run, self.instance), Guide(run, thread_pool)
        self.annealer = Annealer(run, self.instance, thread_pool, self.incumbent, self.guide)
        self.recombiner = Recombiner(run, thread_pool, self.annealer.pools)
        self.diver = Diver(run, thread_pool, self.annealer, self.guide)
        self.chain = self.annealer.chains[0]
        self.is_coarse = is_coarse
        self.has_large_matrix = has_large_matrix(run.problem)
        self.coarsens = not is_coarse and run.start is None and is_worth_coarsening(run.problem)
        self.asks_exact_model = params.use_mip and not is_coarse
        has_reach = run.problem.has_forbidden_pairs and not is_coarse
        self.repair = ReachRepair(run, params, thread_pool) if has_reach else None

    def complete(self, *, is_top_level: bool = False) -> StopReason | None:
        run = self.run
        self._begin()
        if self.problem.max_distance is None:
            self._reach_everyone(is_top_level=is_top_level)  # across the gaps of a matrix
        self._search_coarsely()
        self._reach_everyone(is_top_level=is_top_level)
        self._swap(shakes=0)
        if not self.has_large_matrix:
            self._shake(PASSES.short)
        if has_large_clusters(self.problem) or self.guide.has_large_demands or self.has_large_matrix:
            self.guide.start()  # their bound takes long
        self._anneal(PASSES.short, until=self._after(SHARES.first_cycle))
        self._await_dives()
        kicks, fruitless, reason = PASSES.first, 0, run.stop_reason()
        while reason is None and not (self.is_coarse and kicks > PASSES.medium):
            self.guide.start()
            before = run.best_cost
            if fruitless or not self.has_large_matrix:  # there it takes seconds, and kicks mostly gain more
                self._shake(kicks)
            self._pass(kicks)
            fruitless = fruitless + 1 if run.best_cost >= before * (1 - STALLING.progress) else 0
            if fruitless and (kicks >= PASSES.medium or run.best is None):  # short passes cost less
                self._ask_exact_model()
            reason = run.stop_reason() or (
                StopReason.STALLED if self._has_stalled(kicks, fruitless) else None
            )
            prefers_restarts = kicks >= PASSES.long and len(self.annealer.chains) > 1
            kicks *= PASSES.growth if self._leaves_room(kicks) and not prefers_restarts else 1
        if reason is StopReason.STALLED and not self.is_coarse and not self._is_well_proven():
            self.guide.branch()
            reason = run.stop_reason() or reason
        self.guide.finish()
        return reason

    def _await_dives(self) -> None:
        """Short cycles until the bound is ready, since dives gain more than a long one would."""
        run = self.run
        while self.diver.is_useful and self.guide.is_busy and run.spent < SHARES.await_bound_until:
            if run.should_stop():
                return
            self._anneal(PASSES.short, until=run.spent + SHARES.min_rounding)

    def _after(self, share: float) -> float:
        """How much of the run will be spent after this share of what is left."""
        return self.run.spent + share * (1 - self.run.spent)

    def _leaves_room(self, kicks: int) -> bool:
        """Whether a longer pass could follow one of this length."""
        return kicks * (1 + PASSES.growth / 2) <= self.annealer.affordable(1.0)

    def _begin(self) -> None:
        run, earlier = self.run, self.run.start
        if offer_earlier_plan(run):
            assert run.best is not None
            self.incumbent.merge_layout(Layout(run.best.sites, run.best.assignment))
            return
        self.chain.load(*prepared(run, partial(first_layout, self.problem, self.instance, earlier, run.rng)))
        self.incumbent.show(self.chain.layout(), "First sites", "The first sites are spread over the demand.")
        self.annealer.merge_chains("They already make a feasible plan.", "First sites")
        if not self.coarsens or (self.incumbent.best is None and self.problem.max_distance is None):
            self.thread_pool.run_all([self.chain.settle])
            self.annealer.merge_chains(
                "Neighbours trade points, and sites move to their medians.", "First plan"
            )

    def _reach_everyone(self, *, is_top_level: bool) -> None:
        if self.run.best is None and self.repair is not None:
            self.chain.load(*self.repair.first(self.chain.layout(), is_top_level=is_top_level))
            self.annealer.merge_chains("Sites were moved until everyone has one near enough.", "First plan")
            self.thread_pool.run_all([self.chain.settle])
            self.annealer.merge_chains("Neighbours trade points, and sites move to their medians.")

    def _within_reach(self, make: _Maker) -> _Maker:
        return make if self.repair is None else partial(self.repair.repaired, make)

    def _search_coarsely(self) -> None:
        run = self.run
        if not self.coarsens or run.should_stop():
            return
        coarse = prepared(
            run, partial(coarsen, self.problem, self.instance.home, self.chain.layout().sites, run.rng)
        )

        lifted_cost, is_unmerged = np.inf, self.problem.n < SIZES.large_problem

        def lift(plan: Plan) -> Layout:
            layout = Layout(coarse.candidates[plan.sites], plan.assignment[coarse.group])
            if (
                self.problem.max_distance is None
                or layout.travelled(self.problem).max() <= self.problem.reach
            ):
                self.incumbent.merge_layout(layout)
            self.incumbent.report(
                IMPROVING, "Sites were moved on a coarser map, where small neighbours are merged."
            )
            return layout

        def take(plan: Plan) -> None:
            """Once the sites gain little, taking the points apart gains far more, so it need not wait."""
            nonlocal lifted_cost, is_unmerged
            layout = lift(plan)
            if not is_unmerged and plan.objective > (1 - STALLING.unmerging_gain) * lifted_cost:
                self._unmerge(layout)
                is_unmerged = True
            lifted_cost = plan.objective

        hand_up = HandUp(run, take, pause=SHARES.lifting_pause)
        part = run.part(coarse.problem, SHARES.coarse, hand_up)
        with suppress(InfeasibleError):  # merged points may not fit where single ones do
            _search(part, self.params, is_coarse=True)
        run.count(part.iterations)
        if part.best is not None:
            layout = lift(part.best)
            if starts_coarsely(self.problem):
                self.guide.start()  # beside the settling, which takes one thread
            self._unmerge(layout)

    def _unmerge(self, layout: Layout) -> None:
        self.annealer.restart([self.chain], lambda _: layout)
        self.annealer.merge_chains("The merged points were taken apart again.")

    def _pass(self, kicks: int) -> None:
        """Each way of improving the plan in turn. The last pass stretches to the end of the run."""
        if self.diver.is_useful:
            self.diver.improve()
        if not self.diver.is_useful or self.repair is not None:  # only roundings are brought within reach
            self._follow_relaxation(
                kicks // PASSES.kicks_per_rounding + 1 if self._leaves_room(kicks) else PASSES.max_roundings
            )
        recombines = self.params.use_mip and self.recombiner.is_useful
        awaits_bound = self.guide.is_busy and self.run.spent < SHARES.await_bound_until
        is_last = not awaits_bound and not self._leaves_room(kicks)
        until = (
            self.run.spent + SHARES.awaiting_bound
            if awaits_bound
            else self._after(1 - SHARES.recombining * recombines)
        )
        self._anneal(np.inf if is_last else kicks, until=until)
        if recombines:
            with suppress(SolverError):  # the search does without a back end that fails
                self.recombiner.improve(self.incumbent, self.guide.relaxation, widening=is_last)

    def _anneal(self, kicks: float, *, until: float) -> None:
        """One chain goes on from the best plan. In a long enough cycle, the others begin afresh."""
        annealer = self.annealer
        if self.run.should_stop():
            return
        annealer.resume()
        if min(kicks, annealer.affordable(until)) >= PASSES.medium:
            fresh = annealer.chains[1:] or (annealer.chains if self.run.best is None else [])
            annealer.restart(
                fresh, self._within_reach(partial(first_layout, self.problem, self.instance, None))
            )
        annealer.cycle(kicks, until=until)

    def _follow_relaxation(self, times: int) -> None:
        """Short cycles from the sites that the bound's relaxation suggests."""
        relaxation, until = self.guide.relaxation, self._after(SHARES.rounding)
        for _ in range(min(times, PASSES.max_roundings)):
            if relaxation is None or self.run.should_stop() or self.run.spent >= until:
                return
            self.annealer.restart(
                self.annealer.chains, self._within_reach(partial(self._rounded, relaxation))
            )
            self.annealer.merge_chains("The lower bound's relaxation has suggested better sites.")
            self.annealer.cycle(PASSES.after_rounding, until=max(until, self.run.spent + SHARES.min_rounding))

    def _rounded(self, relaxation: Relaxation, rng: np.random.Generator) -> Layout:
        sites = rounded_sites(self.problem, self.instance, relaxation.openness, relaxation.multipliers, rng)
        return Layout.nearest(self.problem, sites)

    def _shake(self, times: int) -> None:
        """A matrix may have no geometry for the kicks to follow, so it gets a shaken swap search too."""
        arcs = self.problem.n * len(self.problem.allowed) // self.problem.site_count
        if isinstance(self.problem.distance, Matrix) and (shakes := min(times, PASSES.max_shaken // arcs)):
            self._swap(shakes=shakes)

    def _swap(self, *, shakes: int) -> None:
        """Without capacities, run the swap search from the best plan."""
        run, best = self.run, self.incumbent.best
        if best is None or self.problem.capacitated or run.should_stop():
            return
        improve = SwapSearch(
            self.problem,
            self.instance,
            best.sites,
            PASSES.shaken_swap_depth if shakes else PASSES.swap_depth,
            self.thread_pool.halt,
        ).improve
        generators = run.rng.spawn(run.threads if shakes else 1)
        for sites in self.thread_pool.run_all(
            [partial(improve, best.sites, shakes, rng) for rng in generators]
        ):
            if sites is not None:
                self.chain.load(*Layout.nearest(self.problem, sites))
                self.annealer.merge_chains("Sites were swapped for others.")

    def _ask_exact_model(self) -> None:
        """Once there is a plan, it has one try at closing the gap. Until then, it looks for any plan."""
        run, relaxation = self.run, self.guide.relaxation
        if not self.asks_exact_model or self.guide.is_busy or run.should_stop():
            return
        with suppress(SolverError):
            if run.best is None:
                self.incumbent.merge_layout(find_any_plan(run))
            elif relaxation is not None:
                self.asks_exact_model = False
                self.incumbent.merge_layout(close_gap(run, relaxation))
        self.incumbent.report("Exact model", "An integer programme has found a better plan.")

    def _is_well_proven(self) -> bool:
        enough = STALLING.large_cluster_gap if has_large_clusters(self.problem) else STALLING.gap
        return (self.run.lower_bound or 0) > (1 - enough) * self.run.best_cost

    def _has_stalled(self, kicks: int, fruitless: int) -> bool:
        """After a pass of this length, and so many `fruitless` ones in a row."""
        if self.run.best is None:
            return False
        proven = 1 - (self.run.lower_bound or 0) / self.run.best_cost
        if self.is_coarse and proven < STALLING.coarse_gap:  # merging the points has cost more than that
            return True
        if not self.params.stop_when_stalled:
            return False
        if has_large_clusters(self.problem):  # they keep improving by tiny amounts, so stop on the gap
            return proven < STALLING.large_cluster_gap or (
                fruitless >= STALLING.fruitless_passes and kicks >= PASSES.medium
            )
        return (proven < STALLING.gap and fruitless >= 1) or (
            fruitless >= STALLING.fruitless_passes and kicks >= PASSES.long
        )


@cache
def prepare() -> None:
    """Load what a toy problem does not reach, so that no run compiles or imports on the clock."""
    toy, rng = toy_problem(capacitated=True), np.random.default_rng(0)
    instance = build_instance(toy, 1)
    sites, crowded = np.arange(toy.site_count), np.zeros(toy.n, np.int64)
    halted = Chain(toy, instance, 1, rng, np.ones(1, np.bool_))
    halted.load(sites, crowded)
    halted.settle()  # its descent halts at once, so the overload is left to the last resort
    rounded_sites(toy, instance, np.ones(toy.n), np.ones(toy.n), rng)
    with suppress(SolverError):
        find_any_plan(Run(toy.restricted(sites, sites, 1)))
    prepare_bounds()  # last, since another process may be compiling them
