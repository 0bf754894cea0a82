"""The annealing of the goal average, with a surcharge on every trip beyond a radius."""

from dataclasses import replace
from functools import partial

import numpy as np

from cpmp_core.algorithms.auto.annealing.chain import Chain
from cpmp_core.algorithms.auto.construction.seeding import seed_sites
from cpmp_core.algorithms.auto.covering.helper_runs import as_average
from cpmp_core.algorithms.auto.covering.rounds import Setting
from cpmp_core.algorithms.auto.covering.tuning import LOADS
from cpmp_core.algorithms.auto.instance import SearchInstance, build_instance
from cpmp_core.milp.layout import Layout
from cpmp_core.model.plan import Plan
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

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
    fullest = np.flatnonzero(is_optional)[np.argsort(-load[is_optional])[: problem.p - len(problem.required)]]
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
