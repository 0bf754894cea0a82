"""The covering goals where capacities or least loads make points pass their nearest sites.

The problem is first solved without loads, for a bound and first sites. To bring everyone within a radius,
`full_loads` goes on from there. To bring as many as possible, the network search does: first on the pairs
within the radius alone, which is far quicker, and then on the whole problem.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cpmp_core.algorithms.auto.coarsening import Coarse, coarsen, shortened
from cpmp_core.algorithms.auto.covering.full_loads import (
    search_among_served,
    search_levels,
    shorten_trips,
)
from cpmp_core.algorithms.auto.covering.load_bounds import CoverageBound, most_sites
from cpmp_core.algorithms.auto.covering.rounds import (
    Setting,
    as_average,
    ask_exact,
    hand_up_to,
    helper_run,
    search_with,
)
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.surcharged import SurchargedSearch
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, LOADS
from cpmp_core.algorithms.auto.earlier_plan import offer_earlier_plan
from cpmp_core.algorithms.auto.first_plan import (
    greedy_assignment,
    offer_more_sites,
    offer_rough_plan,
    offer_sites,
)
from cpmp_core.algorithms.auto.network.proof.relaxation import least_unserved
from cpmp_core.algorithms.auto.network.rounds import search_network
from cpmp_core.algorithms.auto.network.rules import site_counts
from cpmp_core.algorithms.auto.network.subproblems import lifted
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED, Plan, StopReason, proves
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import HandUp, Run
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InfeasibleError, InputError, NoPlanError

_STAGE = "Keeping the loads"
_LABEL = "Sites were moved, and points sent to sites with room."


def search_with_loads(setting: Setting) -> StopReason | None:
    run, problem = setting.run, setting.siting.problem
    offer_earlier_plan(run)
    offer_rough_plan(run)
    if problem.serves_most_first:
        run.raise_unserved_bound(least_unserved(problem))
    if problem.n > LOADS.max_points and _can_merge(problem):
        return _search_coarsely(setting)
    if problem.goal is Goal.LONGEST and not _may_serve_everyone(setting):
        return shorten_trips(setting, search_among_served(setting))
    relaxed = _plan_without_loads(setting)
    if relaxed is None or run.is_proven or run.interrupted():
        return None
    if problem.goal is Goal.COVERAGE:
        return _reach_most(setting, relaxed)
    if problem.goal is Goal.FEWEST_SITES and problem.target_share < 1:
        if _has_capacities_alone(problem):
            return SurchargedSearch(setting, relaxed, _bound_count(setting, len(relaxed.sites))[0]).complete()
        return _CountSearch(setting, relaxed).complete()
    return _reach_everyone(setting, relaxed)


def _has_capacities_alone(problem: Problem) -> bool:
    return problem.features.isdisjoint({Feature.MIN_LOAD, Feature.DIVISIBLE, Feature.UNSERVED})


def _may_serve_everyone(setting: Setting) -> bool:
    """Whether the goal longest comes down to a full cover. If in doubt, the goal average finds that out."""
    problem = setting.siting.problem
    has_sizes = Feature.SIZES in problem.features
    if not (problem.allow_unserved or has_sizes):
        return True
    _search_average(setting, LOADS.serving_share)
    best = setting.run.best
    return not has_sizes and best is not None and not best.unserved and bool(problem.points.weight.all())


def _search_average(setting: Setting, share: float) -> None:
    """That goal has the same plans as longest, and serves as much as it can. It may prove there is none."""
    run, problem = setting.run, setting.siting.problem
    hand_up = hand_up_to(run, "First plan", "Sites were spread over the demand.")
    part = helper_run(as_average(problem, problem.site_count), share, hand_up, run.start)
    hand_up.is_done = lambda: run.best is not None and proves(part.unserved_bound or 0.0, run.best.unserved)
    with suppress(NoPlanError):
        search_with("auto", part, setting.params)
    run.raise_unserved_bound(part.unserved_bound or 0.0)


def _plan_without_loads(setting: Setting, share: float = LOADS.relaxed_share) -> Plan | None:
    """A plan as if each site could hold any load. The run gets its bound, and its sites if they will do.

    While they will not, this stage is kept short, so that the run's first plan does not wait for it.
    """
    run, problem = setting.run, setting.siting.problem

    def take(plan: Plan) -> None:
        if run.offer(plan.sites, plan.assignment):
            run.step_best("Without loads", label)
            return
        offer_sites(run, plan.sites, "First plan", "Points were sent to the nearest site with room.")
        _offer_completed(run, plan)
        if problem.goal is Goal.FEWEST_SITES and run.best is None:
            offer_more_sites(run, plan.sites, greedy_assignment(problem, plan.sites), setting.siting.home)

    def is_done() -> bool:
        return run.is_proven or (run.best is None and relaxed.best is not None and is_late())

    label, is_late = "Sites were chosen as if any load would do.", run.deadline(LOADS.planless_seconds)
    hand_up = hand_up_to(run, "Without loads", label, shares_bounds=True)
    hand_up = replace(hand_up, take=take, pause=LOADS.lifting_pause, is_done=is_done)
    unlimited = replace(problem.candidates, capacity=np.full(len(problem.candidates), np.inf), min_load=None)
    may_skip = problem.allow_unserved and problem.goal.needs_within
    variant = replace(problem, candidates=unlimited, divisible=False, allow_unserved=may_skip)
    relaxed: Run = helper_run(variant, share, hand_up, run.start)
    with suppress(NoPlanError):
        search_with("auto", relaxed, setting.params)
    if relaxed.best is None and not run.interrupted():  # a tight maximum distance needs more time
        relaxed = helper_run(variant, LOADS.second_relaxed_share, hand_up, run.start)
        search_with("auto", relaxed, setting.params)
    if relaxed.best is not None:
        take(relaxed.best)
    return relaxed.best


def _offer_completed(run: Run, plan: Plan) -> None:
    """Those whom the plan has within reach keep their sites, and others go where they fit or are needed."""
    if run.problem.goal.needs_within and plan.shares is None:
        lengths = run.problem.distances(np.arange(run.problem.n), plan.sites[plan.assignment])
        begun = np.where(lengths <= run.problem.radius, plan.assignment, UNSERVED)
        offer_sites(run, plan.sites, _STAGE, _LABEL, begun)


def _reach_everyone(setting: Setting, relaxed: Plan) -> StopReason | None:
    run, siting, problem = setting.run, setting.siting, setting.siting.problem
    is_longest = problem.goal is Goal.LONGEST
    if is_longest and run.best is None:
        _search_average(setting, LOADS.first_share)
    limits = np.full(problem.n, LOADS.widening * relaxed.objective if is_longest else problem.radius)
    if siting.finder.estimate(np.arange(problem.n), limits, siting.optional) > LIMITS.loads and _can_merge(
        problem
    ):
        return _search_coarsely(setting)
    if not is_longest:
        _bound_count(setting, len(relaxed.sites))
    everyone = replace(problem, allow_unserved=False) if problem.allow_unserved else problem
    return shorten_trips(setting, search_levels(setting, everyone, relaxed))


def _reach_most(setting: Setting, relaxed: Plan) -> StopReason | None:
    run, p = setting.run, setting.siting.problem.site_count
    if run.best is None:  # the greedy assignment has failed, and the next stage may take long to give a plan
        hand_up = replace(hand_up_to(run, "First plan", _LABEL), is_done=lambda: run.best is not None)
        search_network(helper_run(run.problem, LOADS.first_plan_share, hand_up, relaxed), setting.params)
    if run.wants_bound:
        floors = CoverageBound(setting.siting).floors(p, run.deadline(LOADS.bound_share * run.remaining))
        run.raise_bound(min(float(floors[p]), run.best_cost))
    reason = _improve_coverage(run, setting.params, relaxed)
    ask_exact(setting)
    return reason


def _improve_coverage(run: Run, params: AutoParams, earlier: Plan) -> StopReason | None:
    """Go on from the sites of a plan, which need not keep the loads or have the right number of them."""
    problem, share = run.problem, 1.0
    must_reach_all = problem.has_forbidden_pairs and not problem.allow_unserved
    if problem.capacitated and must_reach_all:  # the next stage forgets that, and may lead the sites astray
        _search_whole(run, params, earlier, LOADS.repair_share)
        earlier = run.best or earlier
    if problem.capacitated and not run.should_stop():
        may_lose = problem.divisible or must_reach_all
        hand_up = HandUp(run, lambda plan: _offer_completed(run, plan), shares_bounds=True)
        near = helper_run(_within_reach(problem), LOADS.reach_shares[may_lose], hand_up, earlier)
        search_network(near, params)
        run.count(near.iterations)
        earlier = near.best or earlier
    if run.best is not None and not np.isin(earlier.sites, run.best.sites).all():
        share = LOADS.repair_share  # the completion has failed, and there is another plan to fall back on
    reason = _search_whole(run, params, earlier if run.best is None or share < 1 else run.best, share)
    return _search_whole(run, params, run.best, 1.0) if share < 1 else reason


def _within_reach(problem: Problem) -> Problem:
    """Those beyond reach need no site, and no site needs a load. No plan reaches more than its best."""
    return replace(
        problem,
        goal=Goal.COST,
        candidates=replace(
            problem.candidates, min_load=None, unit_cost=None, opening_cost=np.zeros(len(problem.candidates))
        ),
        rate=0.0,
        plants=None,
        within=None,
        max_distance=min(problem.within or 0.0, problem.reach),
        allow_unserved=True,
        unserved_cost=1.0,
    )


def _search_whole(run: Run, params: AutoParams, start: Plan | None, share: float) -> StopReason | None:
    if run.is_proven or run.interrupted():
        return None
    part = helper_run(run.problem, share, hand_up_to(run, _STAGE, _LABEL, shares_bounds=True), start)
    reason = search_network(part, params)
    run.count(part.iterations)
    return _passed_on(reason)


def _passed_on(reason: StopReason | None) -> StopReason | None:
    """A helper run takes any end of the main one as Stop, and its proof may hold for its problem alone."""
    return (
        StopReason.FINISHED
        if reason is StopReason.OPTIMAL
        else reason
        if reason is StopReason.STALLED
        else None
    )


def _bound_count(setting: Setting, guess: int) -> tuple[int, int]:
    """The fewest and the most sites that can meet the target. Raises `InfeasibleError` if there are none."""
    run, problem = setting.run, setting.siting.problem
    low, most = max(site_counts(problem).fewest, math.ceil(run.lower_bound or 0)), most_sites(problem)
    bound = CoverageBound(setting.siting)
    is_over, count = run.deadline(LOADS.bound_share * run.remaining), max(low, guess - 1)
    while run.wants_bound and count <= most and count < run.best_cost and not is_over():
        is_refuted = bound.floors(count, is_over, problem.allowed_beyond) > problem.allowed_beyond
        low += int(np.append(is_refuted[low : most + 1], False).argmin())
        if low == count:
            break
        count = low
    if low > most:
        raise no_plan_exists(problem)
    if run.wants_bound:
        run.raise_bound(min(low, run.best_cost))
    return low, most


class _CountSearch:
    """The fewest sites for a share: the goal coverage, for one number of sites after another."""

    def __init__(self, setting: Setting, relaxed: Plan) -> None:
        self._setting, self._run, self._problem = setting, setting.run, setting.siting.problem
        self._low, self._most = _bound_count(setting, len(relaxed.sites))
        self._last, self._missed, self._share = relaxed, self._low - 1, LOADS.count_share
        self._loads_matter = False

    def complete(self) -> StopReason | None:
        run, count, fruitless = self._run, min(max(self._low, len(self._last.sites)), self._most), 0
        if run.best is None:  # with sites to spare, a first plan comes quickly
            self._try(min(int(LOADS.widening * count) + 1, self._most))
        while not (run.is_proven or run.should_stop()):
            lacking = self._try(count)
            if self._low > self._most:
                raise no_plan_exists(self._problem)
            self._missed = max(count if lacking else self._missed, self._low - 1)
            highest = int(min(run.best_cost - 1, self._most))
            if self._missed >= highest:  # each number has had its try, so the next tries are longer
                self._missed, fruitless = (
                    max(self._low - 1, int(LOADS.reopened_count * highest)),
                    fruitless + 1,
                )
                self._share = min(LOADS.lengthening * self._share, 1.0)
                ask_exact(self._setting)
            if fruitless >= LOADS.stalled_tries and self._setting.params.stop_when_stalled:
                return StopReason.STALLED
            top = highest if run.best is None else (self._missed + highest + 1) // 2
            count = (
                min(self._missed + 1 + int(LOADS.sites_per_lack * lacking * count), top) if lacking else top
            )
        if run.best is None:
            ask_exact(self._setting)
        return run.stop_reason()

    def _start_for(self, part: Run) -> Plan:
        """The best coverage without loads, until that has lost much by them. From then on, the last plan."""
        if self._loads_matter:
            return self._last
        relaxed = _plan_without_loads(replace(self._setting, run=part, siting=Siting(part.problem)))
        loss = math.inf if relaxed is None else part.best_cost - relaxed.objective
        self._loads_matter = not loss <= LOADS.small_loss * self._problem.points.weight.sum()
        return self._last if relaxed is None or self._loads_matter else relaxed

    def _try(self, count: int) -> float:
        """The share of the weight that so many sites were found to lack."""
        run, problem = self._run, self._problem
        allowed, hand_up = problem.allowed_beyond, hand_up_to(run, _STAGE, _LABEL)
        part = helper_run(
            replace(problem, goal=Goal.COVERAGE, p=count, target_share=1.0), self._share, hand_up, None
        )
        hand_up.is_done = lambda: run.best_cost <= count or (part.lower_bound or 0) > allowed
        try:
            _improve_coverage(part, self._setting.params, self._start_for(part))
            is_refuted = (part.lower_bound or 0) > allowed * (1 + 1e-9)
        except InfeasibleError:
            is_refuted = True
        except NoPlanError:
            is_refuted = False
        run.count(max(part.iterations, 1))
        self._last = part.best or self._last
        if part.best is not None and count < run.best_cost:
            offer_more_sites(run, part.best.sites, _undivided(part.best), self._setting.siting.home)
        # A further site can do harm only by its least load.
        if is_refuted and (count == self._low or Feature.MIN_LOAD not in problem.features):
            self._low = count + 1
            if run.wants_bound:
                run.raise_bound(min(self._low, run.best_cost))
        if run.best_cost <= count:
            return 0.0
        return float(np.clip((part.best_cost - allowed) / problem.points.weight.sum(), 1e-9, LOADS.max_lack))


def _undivided(plan: Plan) -> Ints:
    """Its assignment, without the points that sites share."""
    is_shared = np.isin(np.arange(len(plan.assignment)), () if plan.shares is None else plan.shares.point)
    return np.where(is_shared, UNSERVED, plan.assignment)


def _can_merge(problem: Problem) -> bool:
    return len(problem.allowed) > LOADS.coarse_points and Feature.SIZES not in problem.features


def _search_coarsely(setting: Setting) -> StopReason | None:
    """Neighbouring points are merged. Their loads stay exact, and a trip grows by at most a group's width."""
    run, problem = setting.run, setting.siting.problem
    count = site_counts(problem).fewest
    wanted = min(max(LOADS.coarse_points, LOADS.coarse_points_per_site * count), len(problem.allowed) // 2)
    kept = np.union1d(np.union1d(problem.required, problem.today), problem.allowed[:1])
    coarse = coarsen(as_average(problem, count), setting.siting.home, kept, run.rng, wanted)

    def take(plan: Plan) -> None:
        if run.offer(*lifted(coarse, plan).for_offer(problem.n)):
            run.step_best(_STAGE, "Sites were moved on a coarser map, where small neighbours are merged.")
        elif problem.goal is Goal.FEWEST_SITES and len(plan.sites) + 1 < run.best_cost:
            begun = _undivided(plan)[coarse.group]
            offer_more_sites(run, coarse.candidates[plan.sites], begun, setting.siting.home)

    hand_up, reason = HandUp(run, take, pause=LOADS.lifting_pause), None
    has_time = LOADS.relaxed_share * run.remaining > LOADS.bound_seconds_per_point * problem.n
    share = 1 - LOADS.relaxed_share * (has_time and run.lower_bound is None and not problem.serves_most_first)
    part = run.part(_with_margins(problem, coarse), share, hand_up)
    with suppress(InputError, NoPlanError):  # that holds only for the merged points
        reason = search_with("auto", part, replace(setting.params, use_mip=False))
    run.count(part.iterations)
    if part.best is not None:
        take(part.best)
    if share < 1 and not run.interrupted():
        _plan_without_loads(setting, 1.0)
    return _passed_on(reason) or (StopReason.TIME_LIMIT if run.is_timed and not run.should_stop() else None)


def _with_margins(problem: Problem, coarse: Coarse) -> Problem:
    """The problem on the merged points, with stricter limits so that its plans keep the true ones."""
    merged, within, share = coarse.problem, problem.within, problem.target_share
    if problem.goal is Goal.FEWEST_SITES and share < 1:
        share = min(share + LOADS.share_margin, (1 + share) / 2)
    elif problem.goal is Goal.FEWEST_SITES:
        within = within and shortened(within, problem, coarse)
    return replace(merged, goal=problem.goal, p=problem.p, within=within, target_share=share)
