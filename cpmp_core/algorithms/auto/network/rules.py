"""What the search and the bound share: limits on the sites, the price of a load, and a budget of work."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.knapsack import Knapsack, partition
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import inline, inner


class SiteCounts(NamedTuple):
    fewest: int
    most: int
    kept_today: int  # so many of today's sites must stay


def site_counts(problem: Problem) -> SiteCounts:
    """The problem's limits, with no fewer sites than can hold the demand."""
    fewest, most = problem.site_range
    if problem.capacitated and not problem.allow_unserved:
        held = usable(np.sort(problem.candidates.capacity[problem.largest_sizes])[::-1]).cumsum()
        fewest = max(fewest, min(1 + int((held * (1 + 1e-9) < problem.points.demand.sum()).sum()), most))
    closures = len(problem.today) if problem.max_closures is None else problem.max_closures
    return SiteCounts(int(fewest), int(most), int(max(len(problem.today) - closures, 0)))


def needs_packing(problem: Problem) -> bool:
    """Whether the best assignment to given sites is an integer programme, and no flow."""
    return loads_bind(problem) and not problem.divisible


def finite_capacities(problem: Problem, candidates: Ints) -> Floats:
    plenty = 2 * problem.points.demand.sum() + problem.min_loads[candidates] + 1
    return np.minimum(problem.candidates.capacity[candidates], plenty)


@inline
def put(knapsack: Knapsack, slot: int, item: int, profit: float, size: float) -> None:
    knapsack.item[slot], knapsack.profit[slot], knapsack.size[slot] = item, profit, size


@inner
def load_price(knapsack: Knapsack, count: int, least_load: float, capacity: float, lowest: float) -> float:
    """The price of a unit of load at which a site wants a load within its limits; `lowest` at least.

    The knapsack holds what each point would earn the site. With a least load, it holds the losses too.
    """
    wanted, offered = 0.0, 0.0
    for slot in range(count):
        offered += knapsack.size[slot]
        wanted += knapsack.size[slot] * (knapsack.profit[slot] > 0)
    if least_load <= wanted <= capacity:
        return 0.0
    if offered <= least_load:
        return lowest
    edge = partition(knapsack, count, min(max(wanted, least_load), capacity))
    return float(max(knapsack.profit[edge] / knapsack.size[edge], lowest))


@inline
def worth_of_limits(price: float, least_load: float, capacity: float) -> float:
    """The term that a site's limits add to the dual objective at this price."""
    return price * (capacity if price > 0 else least_load)


WORK_PER_SECOND = 2.5e8


class Budget:
    """A stretch of a run, measured by the clock or, under an iteration limit, by the work done."""

    def __init__(self, run: Run, seconds: float) -> None:
        self.run, self.seconds = run, max(seconds, 1e-9)
        self._began, self._work = run.elapsed, 0.0

    def spend(self, work: float) -> None:
        self._work += work

    @property
    def spent(self) -> float:
        """The share that is used up. It is at least 1 once the run is interrupted."""
        run = self.run
        if run.interrupted() or (run.is_timed and run.should_stop()):
            return 1.0
        used = run.elapsed - self._began if run.is_timed else self._work / WORK_PER_SECOND
        return used / self.seconds
