"""The Volume algorithm with rounding (Rebreyend, Lemarchand and Euler 2015, section 4.2).

It relaxes "every point is served exactly once". Each point offers a price, its multiplier, to every site
that serves it. A candidate's profit is what the prices exceed its costs by, and the p with the largest open.
The prices less those profits are a lower bound.

The ascent is that of Barahona and Anbil: subgradient steps along a running average. Its constants and
defaults are those of COIN-OR Vol, their implementation.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.papers.uncapacitated import (
    PAPER,
    SUPPORT,
    Costs,
    Neighbours,
    RunInterruptedError,
    add_savings,
    blocks,
    cost,
    costs_of,
    ensure_plan,
    is_listed,
    list_neighbours,
    report,
)
from cpmp_core.algorithms.params import Params, param
from cpmp_core.distances import Matrix
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot
from cpmp_core.util.wording import number

_ROUNDING = 1e-12  # the bound gives away this share of its terms, which is more than their sums can err

# For each outcome of a step: how many in a row change the step factor, and by what they multiply it.
_SWINGS = {"green": (1, 2.0), "yellow": (2, 1.1), "red": (10, 0.67)}
_MIN_FACTOR, _MAX_FACTOR = 0.0005, 2.0
_TARGET_LEAD = 0.05
_ALPHA_INTERVAL, _ALPHA_PROGRESS, _MIN_ALPHA = 80, 0.01, 0.001
_STALL_FIRST, _STALL_INTERVAL, _STALL_PROGRESS = 500, 100, 1e-4

STAGE = "Raising the bound"
_MAX_MARKED = 2000  # on larger problems, the marks would leave no room for steps in the trace


class RelaxedSolution(NamedTuple):
    """The best answer to one set of prices."""

    prices: Floats
    bound: float
    profits: Floats  # of every candidate
    is_open: Bools
    shortfall: Floats  # 1 less the number of sites that serve a point: a subgradient

    @property
    def cost(self) -> float:
        """Weight × distance over the pairs that it uses."""
        return self.bound - inner_product(self.prices, self.shortfall)


def inner_product(a: Floats, b: Floats) -> float:
    """Without BLAS, whose threads would make the result depend on the machine's cores."""
    return float((a * b).sum())


def highest(values: Floats, required: int, p: int) -> Ints:
    """The required candidates, and the others with the highest values up to p."""
    ranks = -values
    ranks[:required] = -np.inf
    return np.sort(np.argpartition(ranks, p - 1)[:p])


def relax(run: Run, costs: Costs, lists: Neighbours, prices: Floats) -> RelaxedSolution:
    m = len(costs.candidates)
    profits, is_open, shortfall = np.zeros(m), np.zeros(m, np.bool_), np.ones(len(prices))
    for first, last in blocks(run, m):
        _add_profits(costs, lists, prices, first, last, profits)
    sites = highest(profits, costs.required, run.problem.site_count)
    is_open[sites] = True
    for first, last in blocks(run, len(sites) + lists.site.shape[1]):
        _count_servers(costs, lists, prices, sites, is_open, first, last, shortfall)
    offered, profit = prices.sum(), profits[sites].sum()
    bound = float(offered - profit - _ROUNDING * (np.abs(prices).sum() + profit))
    return RelaxedSolution(prices, bound, profits, is_open, shortfall)


@hot
def _add_profits(
    costs: Costs, lists: Neighbours, prices: Floats, first: int, last: int, profits: Floats
) -> None:
    for point in range(first, last):
        add_savings(costs, lists, point, prices[point], 1.0, profits)


@hot
def _count_servers(
    costs: Costs,
    lists: Neighbours,
    prices: Floats,
    sites: Ints,
    is_open: Bools,
    first: int,
    last: int,
    shortfall: Floats,
) -> None:
    for point in range(first, last):
        servers = 0
        if is_listed(lists, point, prices[point], len(is_open)):
            for rank in range(lists.site.shape[1]):
                if lists.cost[point, rank] >= prices[point]:
                    break
                servers += is_open[lists.site[point, rank]]
        else:
            for site in sites:
                servers += cost(costs, point, site) < prices[point]
        shortfall[point] -= servers


@dataclass(frozen=True)
class VolumeParams(Params):
    iterations: int = param(2000, "The most steps to take.", low=1)
    step_factor: float = param(0.1, "The factor of the first step's length (lambda).", low=0.0005, high=2)
    alpha: float = param(0.01, "The usual weight of a new solution in the average.", low=0.001, high=1)
    violation: float = param(0.02, "Stop only if the average serves all points once, to within this.", low=0)
    gap: float = param(0.001, "Stop only if the average costs at most this share above the bound.", low=0)
    rounding_interval: int = param(10, "Steps between two roundings of the average to a plan.", low=1)


class VolumeAscent:
    """The best prices so far, and the average of the relaxed solutions.

    `openness` is the average of each candidate's being open, which estimates the linear relaxation.
    """

    def __init__(self, start: RelaxedSolution, least_target: float, params: VolumeParams) -> None:
        self.best = start
        self.openness = start.is_open.astype(np.float64)
        self.step_size = 0.0
        self.steps = 0
        self._params = params
        self._direction, self._average_cost = start.shortfall, start.cost
        self._target = max(start.bound * (1 + _TARGET_LEAD), least_target)
        self._factor, self._alpha = params.step_factor, params.alpha
        self._outcome, self._streak = "", 0
        self._bounds = [start.bound]

    def step(self, relax: Callable[[Floats], RelaxedSolution]) -> None:
        """Move from the best prices along the average shortfall, and keep the new ones if they are better."""
        norm = inner_product(self._direction, self._direction)
        self.step_size = self._factor * (self._target - self.best.bound) / norm if norm else 0.0
        trial = relax(self.best.prices + self.step_size * self._direction)
        if trial.bound > self.best.bound:
            self.best = trial
            self._swing("green" if inner_product(trial.shortfall, self._direction) > 0 else "yellow")
        else:
            self._swing("red")
        self.steps += 1
        self._bounds.append(self.best.bound)
        if self.best.bound >= self._target * (1 - _TARGET_LEAD):
            self._target = max(self._target * (1 + _TARGET_LEAD / 2), self.best.bound * (1 + _TARGET_LEAD))
        due = self.steps % _ALPHA_INTERVAL == 0 and self._alpha >= _MIN_ALPHA
        if due and not self._rose(_ALPHA_INTERVAL, _ALPHA_PROGRESS):
            self._alpha /= 2
        self._average(trial)

    @property
    def finished(self) -> bool:
        """Whether the average solves the linear relaxation closely enough, or the bound has stalled."""
        params = self._params
        close = self._average_cost <= self.best.bound * (1 + params.gap)
        solved = close and np.abs(self._direction).max() < params.violation
        stalled = self.steps > _STALL_FIRST and not self._rose(_STALL_INTERVAL, _STALL_PROGRESS)
        return bool(solved) or stalled or self.steps >= params.iterations

    def _rose(self, steps: int, share: float) -> bool:
        earlier = self._bounds[-1 - steps]
        return self.best.bound - earlier > share * abs(earlier)

    def _swing(self, outcome: str) -> None:
        self._streak = self._streak + 1 if outcome == self._outcome else 1
        self._outcome = outcome
        needed, change = _SWINGS[outcome]
        if self._streak >= needed:
            self._factor = min(max(self._factor * change, _MIN_FACTOR), _MAX_FACTOR)
            self._streak = 0

    def _average(self, trial: RelaxedSolution) -> None:
        weight = mixing_weight(self._direction, trial.shortfall, self._alpha)
        self._direction = self._direction + weight * (trial.shortfall - self._direction)
        self.openness += weight * (trial.is_open - self.openness)
        self._average_cost += weight * (trial.cost - self._average_cost)


def mixing_weight(average: Floats, new: Floats, alpha: float) -> float:
    """The weight of a new subgradient in the average.

    It is the one up to `alpha` that makes the mix shortest, raised if the mix would point away from `new`.
    """
    change = new - average
    spread, turn = inner_product(change, change), inner_product(new, change)
    if turn <= 0:
        return alpha
    shortest = -inner_product(average, change) / spread
    uphill = inner_product(new, alpha * new - average) / turn
    weight = max(min(shortest, alpha), uphill)
    return weight if weight >= 0 else alpha / 10


def search(run: Run, params: VolumeParams) -> None:
    costs = costs_of(run.problem)
    with suppress(RunInterruptedError):
        _ascend(run, params, costs)
    ensure_plan(run, costs)


def _ascend(run: Run, params: VolumeParams, costs: Costs) -> None:
    lists = list_neighbours(run, costs)
    respond = partial(relax, run, costs, lists)
    typical_cost = np.mean(lists.cost, where=lists.cost < costs.penalty) * run.problem.n
    ascent = VolumeAscent(respond(lists.cost[:, 0].copy()), 0.01 * typical_cost or 1.0, params)
    twin = _first_at_same_place(run.problem, costs)
    try:
        while not (ascent.finished or run.should_stop()):
            if ascent.steps % params.rounding_interval == 0:
                _round(run, costs, ascent, twin)
            ascent.step(respond)
            run.count()
    finally:
        _round(run, costs, ascent, twin)


def _first_at_same_place(problem: Problem, costs: Costs) -> Ints:
    """For each candidate, the first one with its coordinates. A matrix may tell any two apart."""
    if isinstance(problem.distance, Matrix):
        return np.arange(len(costs.candidates))
    places = problem.positions.candidates[costs.candidates] @ np.array([1, 1j])
    _, first, place = np.unique(places, return_index=True, return_inverse=True)
    return first[place]


def _round(run: Run, costs: Costs, ascent: VolumeAscent, twin: Ints) -> None:
    """Open the p candidates that were open most often, and report the plan with the bound."""
    problem, best = run.problem, ascent.best
    run.raise_bound(best.bound)
    bound = max(best.bound, 0.0)
    facts = {"iteration": ascent.steps, "bound": bound, "step_size": ascent.step_size}
    marks: dict[str, Floats | Ints] = {}
    if problem.n <= _MAX_MARKED:
        marks = {
            "multipliers": best.prices,
            "relaxed_sites": costs.candidates[best.is_open],
            "earnings": best.profits[best.is_open],
            "shortfall": best.shortfall,
        }
    label = f"After {ascent.steps:,} steps, no plan can cost less than {number(bound)}."
    openness = np.bincount(twin, ascent.openness, len(twin))
    openness[twin != np.arange(len(twin))] = -1  # a second site at one place serves nobody
    sites = highest(np.asarray(openness, np.float64), costs.required, problem.site_count)
    report(run, costs, sites, STAGE, label, facts=facts, marks=marks)


ALGORITHMS = [
    Algorithm(
        name="volume",
        title="Volume algorithm",
        description="Raises a Lagrangian lower bound, and rounds the fractional solution to a plan.",
        paper=PAPER,
        params=VolumeParams,
        supports=SUPPORT,
        search=search,
        brings_bound=True,
    )
]
