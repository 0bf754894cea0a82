"""The fewest sites for a share under capacities alone, by the annealing of the goal average.

Every trip beyond the radius gets a surcharge. With many points and sites, that moves the sites far more
quickly than the network search does.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.covering.rounds import (
    Setting,
    as_average,
    ask_exact,
    hand_up_to,
    helper_run,
    search_with,
)
from cpmp_core.algorithms.auto.covering.tuning import SCHEDULE, SURCHARGES
from cpmp_core.algorithms.auto.first_plan import offer_more_sites
from cpmp_core.algorithms.auto.median.annealing import Chain
from cpmp_core.algorithms.auto.median.construction import seed_sites
from cpmp_core.algorithms.auto.median.instance import SearchInstance, build_instance
from cpmp_core.milp.layout import Layout
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InfeasibleError, NoPlanError

_STAGE = "Keeping the capacities"


class _LoadAnnealer:
    """Offers every plan that its chains pass through.

    A cycle starts from the nearest miss with as many sites, or from the best plan, or else from the last.
    """

    def __init__(self, setting: Setting, earlier: Plan) -> None:
        self._setting, self._run, self._last = setting, setting.run, earlier
        self.next_start: Plan | None = None  # for one cycle, in place of those
        self._misses: dict[int, Plan] = {}  # by the number of sites; the objective is the weight beyond reach

    def cool(self, count: int, rounds: int, *, is_gentle: bool = False) -> None:
        """One cycle with so many sites. A gentle one only shortens the average."""
        run, pool, radius = self._run, self._setting.thread_pool, self._run.problem.radius
        best = (
            run.best if run.best is not None and len(run.best.sites) <= SURCHARGES.surplus * count else None
        )
        miss = None if is_gentle else self._misses.get(count)
        earlier, self.next_start = self.next_start or miss or best or self._last, None
        problem = self._variant(count, earlier.sites)
        base = build_instance(problem, run.threads)
        low, high = np.log(SURCHARGES.gentle_surcharge if is_gentle else SURCHARGES.surcharge)
        chains = [
            Chain(problem, _surcharged(base, radius, np.exp(rng.uniform(low, high))), 1, rng, pool.halt)
            for rng in run.rng.spawn(run.threads)
        ]
        for chain in chains:
            chain.load(*_resized(problem, base, earlier, chain.rng))
        pool.run_all([chain.settle for chain in chains])

        work = int(min(SURCHARGES.work_per_point * (problem.n + 4 * count), SURCHARGES.max_work))
        heats = SURCHARGES.low_heat if is_gentle else SURCHARGES.heat
        for heat in np.geomspace(*heats, rounds):
            reached = [self._report(chain) for chain in chains]
            if any(reached) and not is_gentle:
                return
            if run.interrupted() or (run.should_stop() and not is_gentle):
                break
            pool.run_all([partial(chain.begin_round(heat, None)[0], work) for chain in chains])
            for chain in chains:
                chain.end_round()
            run.count(int(not is_gentle))
        for chain in chains:
            self._report(chain)
        if count < run.best_cost:
            offer_more_sites(
                run,
                self._last.sites.astype(np.int64),
                self._last.assignment.astype(np.int64),
                self._setting.siting.home,
            )

    def _report(self, chain: Chain) -> bool:
        """Offer the chain's plan, and say whether the cycle has reached its aim."""
        run, problem, layout = self._run, chain.problem, chain.layout()
        if is_best := run.offer(*layout):
            run.step_best(_STAGE, "Sites were moved, and points sent to sites with room.")
        is_beyond = problem.distances(np.arange(problem.n), layout.servers) > run.problem.radius
        beyond = float(problem.points.weight[is_beyond].sum())
        self._last = Plan(layout.sites, problem.positions.candidates[layout.sites], layout.assignment, beyond)
        miss = self._misses.get(problem.site_count)
        if (miss is None or beyond < miss.objective) and chain.solution() is not None:
            self._misses[problem.site_count] = self._last
        return is_best

    def _variant(self, count: int, sites: Ints) -> Problem:
        """Under a limit on closures, enough of today's sites are required, mostly among the open ones."""
        siting, rng = self._setting.siting, self._run.rng
        role, today = siting.problem.candidates.role.copy(), rng.permutation(np.flatnonzero(siting.is_today))
        is_closed = ~np.isin(today, sites) & (rng.random(len(today)) * len(today) > 0.5)
        role[today[np.argsort(is_closed, kind="stable")[: siting.min_today]]] = Role.REQUIRED
        candidates = replace(siting.problem.candidates, role=role)
        return as_average(
            siting.problem, count, candidates=candidates, max_closures=None, allow_unserved=False
        )


def _resized(problem: Problem, instance: SearchInstance, earlier: Plan, rng: np.random.Generator) -> Layout:
    """The earlier plan with this problem's sites. The emptiest close, and the other points stay."""
    sites, servers = earlier.sites, earlier.sites[earlier.assignment]
    load = np.bincount(earlier.assignment, problem.points.demand, len(sites)) * rng.uniform(1, 2, len(sites))
    is_optional = ~np.isin(sites, problem.required)
    fullest = np.flatnonzero(is_optional)[
        np.argsort(-load[is_optional])[: problem.site_count - len(problem.required)]
    ]
    kept = sites[~is_optional | np.isin(np.arange(len(sites)), fullest)]
    kept = np.concatenate([kept, np.setdiff1d(problem.required, kept)])
    layout = Layout.nearest(
        problem, kept if len(kept) == problem.p else seed_sites(problem, instance, kept, rng)
    )
    stays = np.isin(servers, kept) & np.isin(layout.servers, sites)
    return Layout.of_servers(layout.sites, np.where(stays, servers, layout.servers))


def _surcharged(instance: SearchInstance, radius: float, factor: float) -> SearchInstance:
    """The surcharge is this many times the radius. The fine stays above what any feasible plan can cost."""
    surcharge = float(factor * (radius or 1.0)) if radius < instance.reach else 0.0
    fine = instance.fine and SURCHARGES.fine_factor * (
        instance.fine + float(instance.weight.sum()) * surcharge
    )
    return instance._replace(radius=min(radius, instance.reach), surcharge=surcharge, fine=float(fine))


class SurchargedSearch:
    """The fewest sites are bisected between the best plan and a number that was last missed."""

    def __init__(self, setting: Setting, relaxed: Plan, least: int) -> None:
        """`relaxed` ignores the capacities, and no plan has fewer sites than `least`."""
        self._setting, self._run, self._problem = setting, setting.run, setting.siting.problem
        self._annealer, self._relaxed = _LoadAnnealer(setting, relaxed), relaxed
        self._rounds, self._missed, self._least = float(SURCHARGES.first_rounds), 0.0, least

    def complete(self) -> StopReason | None:
        run, cycles, fruitless, reason = self._run, 0, 0, None
        while reason is None and not run.is_proven:
            before = run.best_cost
            if cycles == 1 and not run.should_stop():
                self._begin_anew()
            self._cycle()
            run.count()
            cycles, fruitless = cycles + 1, 0 if run.best_cost < before else fruitless + 1
            if cycles == 2 or (cycles == 1 and run.should_stop()):
                ask_exact(self._setting)
            reason = run.stop_reason()
            if run.best is not None and run.is_past(SCHEDULE.search_share):
                reason = reason or StopReason.TIME_LIMIT
            is_stalled = fruitless >= SURCHARGES.stalled_cycles and run.best is not None
            if is_stalled and self._setting.params.stop_when_stalled:
                reason = reason or StopReason.STALLED
        if run.best is not None and not run.interrupted():
            self._annealer.cool(len(run.best.sites), SURCHARGES.first_rounds, is_gentle=True)
        return reason

    def _begin_anew(self) -> None:
        """Where capacities bind, sites chosen without them are too few in the cities.

        Annealing is slow to mend that, so the second cycle starts from a short search for the goal average.
        """
        run, problem = self._run, self._problem
        hand_up = hand_up_to(run, "Keeping the capacities", "Sites were spread over the demand.")
        part = helper_run(as_average(problem, self._count()), SURCHARGES.average_share, hand_up, None)
        with suppress(InfeasibleError, NoPlanError):
            search_with(
                "auto", part, replace(self._setting.params, gap=SURCHARGES.average_gap, use_mip=False)
            )
        self._annealer.next_start = part.best

    def _count(self) -> int:
        """The number of sites to try next."""
        run, best = self._run, self._run.best_cost
        count = int(
            max(
                len(self._relaxed.sites),
                SURCHARGES.first_surplus * self._least,
                SURCHARGES.surplus * self._missed + 1,
            )
        )
        if best <= SURCHARGES.surplus * count:  # or it is only a rough first plan
            low = max(self._missed, run.lower_bound or 0.0, SURCHARGES.longest_step * best)
            count = min(math.ceil((low + best) / 2), int(best) - 1)
        return min(max(count, self._least), self._problem.site_range[1])

    def _cycle(self) -> None:
        run, count = self._run, self._count()
        self._annealer.cool(count, int(self._rounds))
        self._missed = count if count < run.best_cost else self._missed
        if self._missed >= run.best_cost - 1:
            self._missed = SURCHARGES.reopened_share * min(run.best_cost, count + 1)
            self._rounds = min(SURCHARGES.lengthening * self._rounds, SURCHARGES.max_rounds)
