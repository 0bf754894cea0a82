"""Ever longer rounds of annealing, with the bound beside them. An iteration is one round."""

from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.earlier_plan import as_candidates, offer_earlier_plan
from cpmp_core.algorithms.auto.median.recombination import IMPROVING
from cpmp_core.algorithms.auto.network.core import Core, CoreBuilder, Seeder
from cpmp_core.algorithms.auto.network.proof.proofs import Proofs
from cpmp_core.algorithms.auto.network.proof.tree import find_any_plan, load_back_end
from cpmp_core.algorithms.auto.network.rules import needs_packing
from cpmp_core.algorithms.auto.network.search.chain import Chain, ChainResult
from cpmp_core.algorithms.auto.network.search.filling import filled
from cpmp_core.algorithms.auto.network.subproblems import (
    is_nearly_median,
    lifted,
    lifted_start,
    load_searches,
    merged,
    most_covering_sites,
    promising_sites,
    solve_median,
)
from cpmp_core.algorithms.auto.network.tuning import PROMISE, ROUNDS, SUBPROBLEMS
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.bounds.arcs import new_finder
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.objective import Objective
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.running.run import HandUp, Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InfeasibleError
from cpmp_core.util.wording import counted


def search_network(run: Run, params: AutoParams) -> StopReason | None:
    """Offer plans until the run ends, the best is proven, or the search stalls."""
    if params.use_mip:
        load_back_end()
    load_searches(run.problem)
    with ThreadPool(run) as thread_pool:
        return _NetworkSearch(run, params, thread_pool, is_coarse=False).complete()


class _NetworkSearch:
    def __init__(self, run: Run, params: AutoParams, thread_pool: ThreadPool, *, is_coarse: bool) -> None:
        self.run, self.params, self.thread_pool, self.problem = run, params, thread_pool, run.problem
        self.is_coarse = is_coarse
        self.objective = Objective(run.problem)
        self.seeder = Seeder(self.objective, run.rng)
        self.sites = self._first_sites()  # where to go on from while there is no plan
        self.cores = CoreBuilder(self.objective, self.seeder, self.sites)
        from_model = partial(
            self._offer, stage="Exact model", label="An integer programme has found a better plan"
        )
        self.proofs = Proofs(run, self.cores.prices, from_model, use_mip=params.use_mip)
        self.proving: Future[None] | None = None
        self.rounds = self.model_tries = 0
        self.median_counts: set[int] = set()  # the numbers of sites for which the p-median was solved

    def complete(self) -> StopReason | None:
        run, fruitless, searched = self.run, 0, 0.0
        knows_count = self._begin() or self.problem.p is not None
        seconds = ROUNDS.first + ROUNDS.first_per_point * self.problem.n
        longest = max(
            ROUNDS.longest_share * run.time_limit if run.is_timed else ROUNDS.longest_counted, seconds
        )
        while not (reason := self._reason_to_stop(fruitless, searched)):
            before = run.best
            if not self.is_coarse and (knows_count or self.rounds):
                self._solve_median()
            is_last = run.is_timed and 0.05 < run.remaining < ROUNDS.last_round * seconds
            self._round(ROUNDS.last_share * run.remaining if is_last else seconds)
            fruitless, searched = 0 if _has_gained(before, run.best) else fruitless + 1, searched + seconds
            seconds = min(ROUNDS.growth * seconds, longest)
            run.count()
        self._await_proof()
        return reason

    def _begin(self) -> bool:
        """Look for a first plan. Says whether merged points were searched for it."""
        run = self.run
        if self.problem.allow_unserved and self.problem.n > ROUNDS.nearest_first_above:
            self._offer(self._at_nearest(), "First plan", "Everyone goes to the nearest site, if it has room")
        is_merged = not self.is_coarse and run.start is None and self._search_coarsely()
        if run.best is not None and run.interrupted():
            return is_merged
        while self._anneal(0.0, 1) and run.best is None and not run.interrupted():
            pass  # some points had too few arcs
        may_cover = (
            not self.is_coarse and self.proofs.may_serve_more and self._has_time(ROUNDS.fine_per_point)
        )
        if may_cover and (sites := most_covering_sites(run, self.params)) is not None:
            self._anneal(0.0, 1, self.seeder.completed(sites))
        return is_merged

    def _has_time(self, per_point: float) -> bool:
        """For a step that works on all points, and cannot be cut short."""
        return not self.run.is_timed or self.run.remaining >= per_point * self.problem.n

    def _at_nearest(self) -> FlowLayout:
        found, lengths = self.problem.nearest(self.sites)
        points = np.flatnonzero(lengths[:, 0] <= self.problem.reach)
        return FlowLayout(self.sites, points, self.sites[found[points, 0]], np.ones(len(points)))

    def _search_coarsely(self) -> bool:
        run = self.run
        if (coarse := merged(self.problem, self.sites, run.rng)) is None:
            return False
        label = "Sites were chosen on a coarser map, where small neighbours are merged"

        def take(plan: Plan) -> None:
            whole = plan if self.problem.divisible else replace(plan, shares=None)
            self._offer(lifted(coarse, whole), "Coarse map", label)

        lift = HandUp(run, take)
        part = run.part(
            coarse.problem, ROUNDS.coarse_share if self._has_time(ROUNDS.fine_per_point) else 1.0, lift
        )
        part.gap = ROUNDS.coarse_gap
        with ThreadPool(part) as thread_pool, suppress(InfeasibleError):  # groups may not fit where points do
            search = _NetworkSearch(part, self.params, thread_pool, is_coarse=True)
            search.complete()
            self.cores.adopt_prices(search.cores, coarse.candidates)
            if (start := search.proofs.dual_start()) is not None:
                self.proofs.first_start = lifted_start(self.problem, coarse, start)
        run.count(part.iterations)
        sites = self.sites if part.best is None else coarse.candidates[part.best.sites]
        if not (run.interrupted() or (run.best is not None and np.isin(sites, run.best.sites).all())):
            self._anneal(0.0, 1, sites)  # served as their groups are, the points have broken a rule
        return True

    def _solve_median(self) -> None:
        """Once for the best plan's number of sites, and then for the number that the bound suggests."""
        run, pricing = self.run, self.proofs.pricing
        if run.best is None or not is_nearly_median(self.problem, run.best):
            return
        p, is_first = len(run.best.sites), not self.median_counts
        if not is_first and pricing is not None and not self.proofs.is_ascending:
            p = int(
                np.clip(np.ceil(pricing.openness.sum() - SUBPROBLEMS.rounded_down), *self.problem.site_range)
            )
        if p not in self.median_counts:
            self.median_counts.add(p)
            self._await_proof()
            offer = partial(self._offer, stage=IMPROVING, label="Sites were moved, and their number kept")
            afresh = is_first and run.start is None and self.problem.max_closures is None
            share = SUBPROBLEMS.median_share if is_first else SUBPROBLEMS.later_share
            solve_median(run, self.params, p, share, offer, afresh=afresh)

    def _reason_to_stop(self, fruitless: int, searched: float) -> StopReason | None:
        run = self.run
        if run.is_proven:
            return StopReason.OPTIMAL
        if (reason := run.stop_reason()) or not self.params.stop_when_stalled or self.proofs.is_ascending:
            return reason
        is_close = (run.lower_bound or 0) >= (1 - ROUNDS.close_gap) * run.best_cost
        enough = (
            ROUNDS.fruitless_if_close if is_close and not self.proofs.may_serve_more else ROUNDS.fruitless
        )
        return StopReason.STALLED if fruitless >= enough and searched >= ROUNDS.min_stall else None

    def _first_sites(self) -> Ints:
        run, earlier = self.run, self.run.start
        if earlier is None:
            return self.seeder.first_sites()
        offer_earlier_plan(run)
        return self.seeder.completed(as_candidates(self.problem, earlier))

    def _round(self, seconds: float) -> None:
        """The bound takes a thread of its own if there is one. Under an iteration limit it takes turns."""
        run, proofs = self.run, self.proofs
        self.rounds += 1
        if self.proving is not None and self.proving.done():
            self._await_proof()
        if run.best is None:
            self._anneal(seconds, run.threads)
            if (
                run.best is None
                and self.rounds == 2
                and (sites := promising_sites(run, self.params, self.sites)) is not None
            ):
                self._anneal(0.0, 1, self.seeder.completed(sites))
            if run.best is None and self.params.use_mip and self.rounds % 3 == 2:
                if layout := find_any_plan(run, self.model_tries):
                    self._offer(layout, "First plan", "An integer programme has found a first plan")
                self.model_tries += 1
            return
        is_due = self.proving is None and not proofs.is_finished and self.rounds > 1
        is_due &= proofs.pricing is not None or self._has_time(ROUNDS.bound_per_point)
        if is_due and run.threads > 1 and run.is_timed:
            self.proving = self.thread_pool.submit(partial(proofs.advance, 0.95 * seconds))
        elif is_due:
            share = 0.5 if run.is_timed else 1.0
            self.thread_pool.run_all([partial(proofs.advance, share * seconds)])
            seconds = min(share * seconds, run.remaining)
        if not run.is_proven:
            self._anneal(seconds, run.threads - (self.proving is not None))

    def _await_proof(self) -> None:
        if self.proving is not None:
            self.proving.result()
        self.proving = None

    def _anneal(self, seconds: float, chains: int, given: Ints | None = None) -> bool:
        """Chains go on from the best plan and begin afresh by turns. Says whether points got more arcs."""
        run, best = self.run, self.run.best
        sites, servers = self.sites if best is None else best.sites, None
        if best is not None and needs_packing(self.problem):
            servers = np.where(best.assignment < 0, -1, best.sites[best.assignment])
        if given is not None:
            sites, servers = given, None
        is_fresh = [bool(seconds and (self.rounds + turn) % 2) for turn in range(chains)]
        starts = [self._fresh_sites(sites) if fresh else sites for fresh in is_fresh]
        began = run.elapsed
        core = self.cores.build([sites, *starts], servers, self.proofs.pricing)
        if run.is_timed and seconds:
            seconds = max(min(seconds, 0.95 * run.remaining) - (run.elapsed - began), seconds / 10)
        tasks = [
            partial(self._chain, core, start, None if fresh else servers, seconds, rng)
            for start, fresh, rng in zip(starts, is_fresh, run.rng.spawn(chains), strict=True)
        ]
        results = self.thread_pool.run_all(tasks)
        result = min(results, key=ChainResult.rank)
        self.sites = result.layout.sites
        if seconds:
            self._offer(result.layout, IMPROVING, "Sites were opened, closed and moved")
        else:
            self._offer(result.layout, "First plan", "The first sites are spread over the demand")
        if seconds and not all(each.is_price_enough for each in results):
            is_stuck = run.best is None and needs_packing(self.problem)
            self.cores.raise_promise_price(PROMISE.first_rise if is_stuck else PROMISE.rise)
        elif seconds:
            self.cores.lower_promise_price(self.proofs.pricing)
        return self.cores.learn(result.layout, result.prices)

    def _chain(
        self, core: Core, sites: Ints, servers: Ints | None, seconds: float, rng: np.random.Generator
    ) -> ChainResult:
        serve_more = self.proofs.may_serve_more and (
            self.run.best is None or rng.random() < ROUNDS.serve_more_share
        )
        return Chain(self.run, core, rng, self.thread_pool.halt).improve(
            sites, servers, seconds, serve_more=serve_more
        )

    def _fresh_sites(self, sites: Ints) -> Ints:
        """Each candidate opens with the chance that the relaxation gives it, evenly over the map."""
        if (pricing := self.proofs.pricing) is None:
            return sites
        order = new_finder(self.problem, pricing.alive).candidates
        passed = np.floor(np.cumsum(pricing.openness[order]) + self.run.rng.random())
        drawn = order[np.diff(passed, prepend=0) > 0]
        return self.seeder.completed(drawn[np.argsort(-pricing.openness[drawn], kind="stable")])

    def _offer(self, layout: FlowLayout, stage: str, label: str) -> None:
        run = self.run
        if self.problem.allow_unserved and needs_packing(self.problem):
            layout = filled(self.problem, layout)
        if run.best is not None:
            layout = layout._replace(sites=_ordered_like(layout.sites, run.best.sites))
        if run.offer(*layout.for_offer(self.problem.n)):
            run.step_best(stage, f"{label}: {counted(len(layout.sites), 'site')}.")


def _has_gained(before: Plan | None, now: Plan | None) -> bool:
    """A search without a plan never counts as fruitless."""
    if before is None or now is None:
        return True
    return now.objective < before.objective * (1 - ROUNDS.progress) or now.unserved < before.unserved


def _ordered_like(sites: Ints, earlier: Ints) -> Ints:
    """Sites that stay keep their positions where they can, and so their colours on a map."""
    ordered = np.full(len(sites), -1)
    ordered[: len(earlier)] = np.where(np.isin(earlier, sites), earlier, -1)[: len(sites)]
    ordered[ordered < 0] = np.setdiff1d(sites, ordered)
    return ordered
