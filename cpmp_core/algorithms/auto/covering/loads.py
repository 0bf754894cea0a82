"""The covering goals under capacities, where a point may have to pass its nearest site.

The sites are moved by the annealing of the goal average, with a surcharge on every trip beyond a radius.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.covering.load_bounds import least_beyond
from cpmp_core.algorithms.auto.covering.rounds import (
    Setting,
    as_average,
    ask_exact,
    hand_up_to,
    helper_run,
    search_with,
)
from cpmp_core.algorithms.auto.covering.tuning import LOADS, SCHEDULE
from cpmp_core.algorithms.auto.earlier_plan import offer_earlier_plan
from cpmp_core.algorithms.auto.median.annealing import Chain
from cpmp_core.algorithms.auto.median.construction import seed_sites
from cpmp_core.algorithms.auto.median.instance import SearchInstance, build_instance
from cpmp_core.milp.layout import Layout
from cpmp_core.model.capacities import best_capacities
from cpmp_core.model.checker import usable
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED, Plan, StopReason
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InfeasibleError, NoPlanError

_STAGE = "Keeping the capacities"


class LoadAnnealer:
    """Offers every plan that its chains pass through. A cycle starts from the best, or else the last."""

    def __init__(self, setting: Setting, earlier: Plan) -> None:
        self._setting, self._run, self._last = setting, setting.run, earlier
        self.next_start: Plan | None = None  # for one cycle, in place of those

    def cool(self, count: int, radius: float, rounds: int, *, insists: bool, is_gentle: bool = False) -> None:
        """One cycle with so many sites.

        If it `insists`, everyone with weight is to be within the radius: all count alike, those beyond it
        count more with each round, and the cycle ends once none is. A gentle cycle only shortens the average.
        """
        run, pool = self._run, self._setting.thread_pool
        earlier, self.next_start = self.next_start or run.best or self._last, None
        problem = self._variant(count, earlier.sites)
        base, has_weight = build_instance(problem, run.threads), problem.points.weight > 0
        weight = np.where(has_weight, 1.0, 1e-6) if insists else base.weight
        low, high = np.log(LOADS.gentle_surcharge if is_gentle else LOADS.surcharge)
        chains = [
            Chain(
                problem, _surcharged(base, weight, radius, np.exp(rng.uniform(low, high))), 1, rng, pool.halt
            )
            for rng in run.rng.spawn(run.threads)
        ]
        for chain in chains:
            chain.load(*_resized(problem, base, earlier, chain.rng))
        pool.run_all([chain.settle for chain in chains])

        work = int(min(LOADS.work_per_point * (problem.n + 4 * count), LOADS.max_work))
        heats = LOADS.low_heat if insists or is_gentle else LOADS.heat
        for heat in np.geomspace(*heats, rounds):
            reached = [self._report(chain, radius, insists=insists) for chain in chains]
            if any(reached) and not is_gentle:
                return
            if run.interrupted() or (run.should_stop() and not is_gentle):
                break
            pool.run_all([partial(chain.begin_round(heat, None)[0], work) for chain in chains])
            for chain in chains:
                chain.end_round()
            run.count(int(not is_gentle))
        for chain in chains:
            self._report(chain, radius, insists=False)

    def _report(self, chain: Chain, radius: float, *, insists: bool) -> bool:
        """Offer the chain's plan, and say whether the cycle has reached its aim."""
        run, problem, layout = self._run, chain.problem, chain.layout()
        if is_best := run.offer(*layout):
            run.step_best(_STAGE, "Sites were moved, and points sent to sites with room.")
        self._last = Plan(layout.sites, problem.positions.candidates[layout.sites], layout.assignment, 0.0)
        if not insists:
            return is_best and run.problem.p is None
        weight, beyond = (
            chain.instance.weight,
            (layout.travelled(problem) > radius) & (problem.points.weight > 0),
        )
        weight[beyond] = np.minimum(weight[beyond] * LOADS.growth, LOADS.room_to_grow)
        chain.load(*layout)
        return not beyond.any() and chain.solution() is not None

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


def _surcharged(instance: SearchInstance, weight: Floats, radius: float, factor: float) -> SearchInstance:
    """The surcharge is this many times the radius. The fine stays above what any feasible plan can cost."""
    surcharge = factor * (radius or 1.0) if radius < instance.reach else 0.0
    longest = instance.fine / float(instance.weight.sum())
    fine = instance.fine and LOADS.room_to_grow * float(weight.sum()) * (longest + surcharge)
    return instance._replace(
        weight=weight.copy(), radius=min(radius, instance.reach), surcharge=float(surcharge), fine=float(fine)
    )


def search_with_loads(setting: Setting) -> StopReason | None:
    """Solve without capacities for a bound and first sites, then anneal with them."""
    run, problem = setting.run, setting.siting.problem
    earlier = run.start
    offer_earlier_plan(run)
    if problem.allow_unserved:
        return _search_among_served(setting)
    hand_up = hand_up_to(
        run, "Without capacities", "Sites were chosen as if each could hold everyone.", shares_bounds=True
    )
    unlimited = replace(problem.candidates, capacity=np.full(len(problem.candidates), np.inf))
    relaxed = helper_run(replace(problem, candidates=unlimited), LOADS.relaxed_share, hand_up, earlier)
    with suppress(NoPlanError):
        search_with("auto", relaxed, setting.params)
    if relaxed.best is None and not run.interrupted():  # a tight maximum distance needs more time
        relaxed = helper_run(relaxed.problem, LOADS.second_relaxed_share, hand_up, earlier)
        search_with("auto", relaxed, setting.params)
    if relaxed.best is None:
        return None
    return _LoadSearch(setting, relaxed.best).complete()


class _LoadSearch:
    """Longest and fewest-sites bisect between the best plan and a level that was last missed."""

    def __init__(self, setting: Setting, relaxed: Plan) -> None:
        self._setting, self._run, self._problem = setting, setting.run, setting.siting.problem
        self._annealer, self._relaxed = LoadAnnealer(setting, relaxed), relaxed
        self._rounds, self._missed = float(LOADS.first_rounds), 0.0
        self._least = setting.siting.least + len(self._problem.required)
        if self._problem.goal is Goal.FEWEST_SITES:
            held = np.cumsum(usable(best_capacities(self._problem)))
            self._least = max(self._least, int((held < self._problem.points.demand.sum()).sum()) + 1)
            self._raise_bound(self._least)

    def complete(self) -> StopReason | None:
        run, cycles, fruitless, reason = self._run, 0, 0, None
        awaits_bound = run.wants_bound
        while reason is None and not run.is_proven:
            before = run.best_cost
            if cycles == 1 and not run.should_stop():
                self._begin_anew()
            self._cycle()
            run.count()
            cycles, fruitless = cycles + 1, 0 if run.best_cost < before else fruitless + 1
            if cycles == 2 or (cycles == 1 and run.should_stop()):
                ask_exact(self._setting)
            is_late = run.is_past(LOADS.bound_by)
            if awaits_bound and (cycles >= 4 or is_late) and run.best is not None and not run.is_proven:
                awaits_bound = False
                self._bound()
            reason = run.stop_reason()
            if run.best is not None and run.is_past(SCHEDULE.search_share):
                reason = reason or StopReason.TIME_LIMIT
            is_stalled = fruitless >= LOADS.stalled_cycles and run.best is not None
            if is_stalled and self._setting.params.stop_when_stalled:
                reason = reason or StopReason.STALLED
        if run.best is not None and not run.interrupted():
            radius = run.best_cost if self._problem.goal is Goal.LONGEST else self._problem.radius
            self._annealer.cool(
                len(run.best.sites), radius, LOADS.first_rounds, insists=False, is_gentle=True
            )
        return reason

    def _begin_anew(self) -> None:
        """Where capacities bind, sites chosen without them are too few in the cities.

        Annealing is slow to mend that, so the second cycle starts from a short search for the goal average.
        """
        run, problem = self._run, self._problem
        hand_up = hand_up_to(run, "Keeping the capacities", "Sites were spread over the demand.")
        part = helper_run(as_average(problem, problem.p or self._count()), LOADS.average_share, hand_up, None)
        with suppress(InfeasibleError, NoPlanError):
            search_with("auto", part, replace(self._setting.params, gap=LOADS.average_gap, use_mip=False))
        self._annealer.next_start = part.best
        if part.best is not None and problem.goal is Goal.LONGEST:
            self._missed = 0.0

    def _count(self) -> int:
        """The number of sites to try next."""
        run, best = self._run, self._run.best_cost
        if run.best is None:
            count = int(
                max(
                    len(self._relaxed.sites),
                    LOADS.first_surplus * self._least,
                    LOADS.surplus * self._missed + 1,
                )
            )
        else:
            low = max(self._missed, run.lower_bound or 0.0, LOADS.longest_step * best)
            count = min(math.ceil((low + best) / 2), int(best) - 1)
        return min(max(count, self._least), self._problem.site_range[1])

    def _cycle(self) -> None:
        run, problem, cool, rounds = self._run, self._problem, self._annealer.cool, int(self._rounds)
        if problem.goal is Goal.COVERAGE:
            cool(problem.site_count, problem.radius, rounds, insists=False)
            self._lengthen()
            return
        if problem.goal is Goal.LONGEST:
            low = max(
                self._missed,
                run.lower_bound or 0.0,
                LOADS.shortest_radius * min(self._relaxed.objective, run.best_cost),
            )
            level = min((low + run.best_cost) / 2, LOADS.widest_radius * max(low, self._relaxed.objective))
            is_stuck = run.best is None and self._missed > 0  # then any plan will do
            cool(problem.site_count, problem.reach if is_stuck else level, 2 * rounds, insists=True)
            self._missed = max(level, 1e-300) if level < run.best_cost and not is_stuck else self._missed
            is_narrow = self._missed > LOADS.narrow_share * run.best_cost
        else:
            count = self._count()
            cool(count, problem.radius, rounds, insists=problem.target_share == 1)
            self._missed = count if count < run.best_cost else self._missed
            is_narrow = self._missed >= run.best_cost - 1
        if is_narrow:
            self._missed = LOADS.reopened_share * run.best_cost
            self._lengthen()

    def _lengthen(self) -> None:
        self._rounds = min(LOADS.lengthening * self._rounds, LOADS.max_rounds)

    def _bound(self) -> None:
        run, problem, siting = self._run, self._problem, self._setting.siting
        until, weight = run.elapsed + LOADS.bound_share * run.remaining, problem.points.weight
        iterations = int(min(10 * (run.max_iterations or math.inf), LOADS.bound_steps))

        def floors(radius: float, count: int, share: float = 1.0) -> Floats:
            is_over = run.deadline(share * (until - run.elapsed))
            radius = min(radius, problem.reach)
            return least_beyond(siting, radius, weight, count, iterations, is_over)

        if problem.goal is Goal.COVERAGE:
            self._raise_bound(float(floors(problem.radius, problem.site_count)[problem.site_count]))
        elif problem.goal is Goal.FEWEST_SITES:
            count = max(int(LOADS.bound_count * run.best_cost), self._least)
            self._raise_bound(int((floors(problem.radius, count) > problem.allowed_beyond).sum()))
        else:
            low, high = run.lower_bound or 0.0, run.best_cost
            for left in range(4, 0, -1):
                level = (low + high) / 2
                low, high = (
                    (level, high)
                    if floors(level, problem.site_count, 1 / left)[problem.site_count] > 0
                    else (low, level)
                )
            self._raise_bound(low)

    def _raise_bound(self, bound: float) -> None:
        if self._run.wants_bound:
            self._run.raise_bound(min(bound, self._run.best_cost))


def _search_among_served(setting: Setting) -> StopReason | None:
    """The search for the goal average serves as much as it can. The goal is then pursued for those points."""
    run, problem = setting.run, setting.siting.problem
    hand_up = hand_up_to(run, "Serving more", "Less demand is unserved, or the trips are shorter.")
    serving = helper_run(as_average(problem, problem.site_range[1]), LOADS.serving_share, hand_up, run.start)
    if problem.n * len(problem.allowed) <= LOADS.max_exact_pairs[1]:
        serving.max_iterations = 2
    search_with("auto", serving, replace(setting.params, gap=0.05))
    run.raise_unserved_bound(serving.unserved_bound or 0.0)
    if problem.goal is Goal.COVERAGE and run.best is not None and run.wants_bound:
        run.raise_bound(run.unserved_bound or 0.0)  # what is unserved is out of reach too
    ask_exact(setting)
    if (first := run.best or serving.best) is None or run.is_proven or run.interrupted():
        return None
    served = np.flatnonzero((first.assignment != UNSERVED) & (problem.points.weight > 0))
    weight = float(problem.points.weight[served].sum())
    share = problem.target_share * float(problem.points.weight.sum()) / (weight or 1.0)
    if not weight or (problem.goal is Goal.FEWEST_SITES and share > 1 + 1e-9):
        return None

    def lift(plan: Plan) -> Plan:
        assignment = np.full(problem.n, UNSERVED)
        assignment[served] = plan.assignment
        return replace(plan, assignment=assignment)

    variant = replace(
        problem.restricted(served, np.arange(len(problem.candidates)), problem.p),
        allow_unserved=False,
        target_share=min(share, 1.0) if problem.goal is Goal.FEWEST_SITES else 1.0,
    )
    hand_up = hand_up_to(
        run,
        "Pursuing the goal",
        "Sites were moved for those who are served.",
        shares_bounds=not first.unserved,
        lift=lift,
    )
    part = helper_run(variant, 1.0, hand_up, replace(first, assignment=first.assignment[served]))
    with suppress(InfeasibleError, NoPlanError):  # that would hold only for this choice of served points
        reason = search_with("auto", part, setting.params)
        run.count(part.iterations)
        return StopReason.FINISHED if reason is StopReason.OPTIMAL else reason
    return None
