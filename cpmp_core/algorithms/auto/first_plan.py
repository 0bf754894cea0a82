"""Plans that need no search: any assignment that keeps the loads, and the sites of today."""

import numpy as np

from cpmp_core.algorithms.auto.median.construction import quick_layout
from cpmp_core.algorithms.auto.median.tuning import SIZES
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.plan import UNSERVED
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Ints, distinct

_LARGE_SHARE = 0.03  # of a site's mean load; larger points are placed first, one by one
_MAX_SINGLES = 5000  # points that are placed one by one
_MAX_BATCHES = 40  # of added sites
_MAX_GROWTH = 0.5  # in one batch
_SITES_PER_LACK = 1.5  # their number grows by so many times the share by which the reached fall short


def offer_rough_plan(run: Run) -> None:
    """Give a very large problem a plan in a fraction of a second, in case it is stopped early."""
    problem = run.problem
    if problem.n >= SIZES.large_problem and problem.points.xy is not None and problem.p is not None:
        layout = quick_layout(problem)
        if not run.offer(*layout) and run.best is None and problem.allow_unserved:
            offer_sites(run, layout.sites, "First plan", "The first sites are spread over the demand.")


def offer_sites(run: Run, sites: Ints, stage: str, label: str, begun: Ints | None = None) -> bool:
    """Offer these sites with a greedy assignment, and record a step if that is the best plan yet.

    The points that the assignment `begun` serves keep their sites.
    """
    if is_best := run.offer(sites, greedy_assignment(run.problem, sites, begun)):
        run.step_best(stage, label)
    return is_best


def offer_more_sites(run: Run, sites: Ints, begun: Ints, home: Ints) -> None:
    """Add sites where people are out of reach, until the target share is met or no more may open.

    `begun` is an assignment to the sites, and `home` each point's nearest optional candidate.
    """
    problem, everyone = run.problem, np.arange(run.problem.n)
    weight, assignment = problem.points.weight, begun
    for _ in range(_MAX_BATCHES):
        is_near = (assignment >= 0) & (problem.distances(everyone, sites[assignment]) <= problem.radius)
        lacking = (weight[~is_near].sum() - problem.allowed_beyond) / (weight[is_near].sum() or np.inf)
        waiting = np.flatnonzero(~is_near & (weight > 0))
        drawn = distinct(home[waiting[np.argsort(run.rng.exponential(size=len(waiting)) / weight[waiting])]])
        count = min(
            int(np.clip(_SITES_PER_LACK * lacking, 0, _MAX_GROWTH) * len(sites)) + 1,
            problem.site_range[1] - len(sites),
        )
        added = drawn[(drawn >= 0) & ~np.isin(drawn, sites)][:count]
        if not len(added) or len(sites) + len(added) >= run.best_cost or run.observer.should_stop():
            return
        sites = np.append(sites, added)
        assignment = greedy_assignment(problem, sites, np.where(is_near, assignment, UNSERVED))
        if run.offer(sites, assignment):
            run.step_best("First plan", "Sites were added where people were out of reach.")
            return


def greedy_assignment(problem: Problem, sites: Ints, begun: Ints | None = None) -> Ints:
    """It may leave points out, or sites below their least loads. Those that `begun` serves stay."""
    return _GreedyAssignment(problem, sites, begun).complete()


class _GreedyAssignment:
    """Each point goes to the nearest site with room, and first to one that lacks its least load."""

    def __init__(self, problem: Problem, sites: Ints, begun: Ints | None) -> None:
        self._problem, self._sites, self._demand = problem, sites, problem.points.demand
        self._capacity, self._least = usable(problem.candidates.capacity[sites]), problem.min_loads[sites]
        self._assignment: Ints = np.full(problem.n, UNSERVED) if begun is None else begun.copy()
        self._load = np.bincount(self._assignment + 1, self._demand, len(sites) + 1)[1:]

    def complete(self) -> Ints:
        demand, binds = self._demand, loads_bind(self._problem)
        self._place_singly(binds & (demand > _LARGE_SHARE * demand.sum() / len(self._sites)))
        self._place_in_rounds(is_filling=True)
        self._place_in_rounds(is_filling=False)
        self._place_singly(binds & (demand <= (self._capacity - self._load).max()))
        return self._assignment

    def _place_singly(self, is_waiting: Bools) -> None:
        problem, points = self._problem, np.flatnonzero(is_waiting & (self._assignment == UNSERVED))
        for point in points[np.argsort(-self._demand[points], kind="stable")][:_MAX_SINGLES]:
            lengths, demand = problem.distances(np.array([point]), self._sites), self._demand[point]
            fits = (lengths <= problem.reach) & (self._load + demand <= self._capacity)
            if fits.any():
                needs = fits & (self._load < self._least)
                slot = int(np.where(needs if needs.any() else fits, lengths, np.inf).argmin())
                self._assignment[point] = slot
                self._load[slot] += demand

    def _place_in_rounds(self, *, is_filling: bool) -> None:
        """All who wait ask their nearest site. It takes the nearest, and is asked no more once it refuses."""
        problem, waiting = self._problem, np.flatnonzero(self._assignment == UNSERVED)
        asked: Ints = np.flatnonzero((self._load < self._least) | (not is_filling))
        while len(waiting) and len(asked):
            nearest = problem.nearest(self._sites[asked], points=waiting)
            found, lengths = nearest[0][:, 0], nearest[1][:, 0]
            order = np.lexsort((lengths, found))
            order = order[lengths[order] <= problem.reach]
            waiting, slots = waiting[order], asked[found[order]]
            demand = self._demand[waiting]
            before = np.cumsum(demand) - demand
            before = self._load[slots] + before - before[np.searchsorted(slots, slots)]
            is_taken = (before + demand <= self._capacity[slots]) & (
                (before < self._least[slots]) | (not is_filling)
            )
            self._assignment[waiting[is_taken]] = slots[is_taken]
            self._load += np.bincount(slots[is_taken], demand[is_taken], len(self._sites))
            waiting, asked = waiting[~is_taken], np.setdiff1d(asked, slots[~is_taken])
