"""Simulated annealing with reheating (Rebreyend, Lemarchand and Euler 2015, section 4.3).

A move swaps one open site for one closed candidate, and is priced in one pass over the points.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.papers.uncapacitated import (
    PAPER,
    SUPPORT,
    Costs,
    Neighbours,
    cost,
    costs_of,
    ensure_plan,
    nearest_costs,
    random_sites,
    report,
)
from cpmp_core.algorithms.params import Params, param
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

_MAX_CACHED = 8_000_000
_FEW_SITES = 16  # up to here, ranking all sites by vector instructions beats mending the ranks
_OPEN_LISTED = 8  # a list of neighbours is long enough to hold this many open sites on average

_COLDEST, _HOTTEST = 1e-300, 1e300  # from 0 or infinity there would be no way back

_BATCH_WORK = 20_000_000  # costs looked at between two looks at the clock
_LARGEST_BATCH = 50_000
_REPORT_SPACING = 500  # reports are costly on large problems: n / this many iterations lie between two


class CostCache(NamedTuple):
    """A cache of every point's cost at a candidate. On a small problem it holds all candidates."""

    costs: Floats
    site: Ints  # whose costs a row holds, or -1


class Cover(NamedTuple):
    """A plan, with each point's two cheapest sites as positions in `order`. The first p there are open."""

    p: int
    order: Ints
    position: Ints  # of each candidate in `order`
    first: Ints
    second: Ints  # -1 where there is none
    first_cost: Floats
    second_cost: Floats
    lists: Neighbours


def empty_cache(costs: Costs) -> CostCache:
    n, m = len(costs.weight), len(costs.candidates)
    rows = m if n * m <= _MAX_CACHED else 1
    return CostCache(np.empty((rows, n)), np.full(rows, -1))


def short_lists(problem: Problem, costs: Costs) -> Neighbours:
    """Each point's cheapest candidates, where they lead to its two sites sooner than trying all p would."""
    n, m, p = problem.n, len(costs.candidates), problem.site_count
    if n * m > _MAX_CACHED or p * p < m:
        return Neighbours(np.empty((n, 0), np.int32), np.empty((n, 0)))
    found, prices = nearest_costs(problem, costs, np.arange(n), np.arange(m), min(_OPEN_LISTED * m // p, m))
    return Neighbours(np.ascontiguousarray(found, np.int32), np.ascontiguousarray(prices))


def cover_of(problem: Problem, costs: Costs, order: Ints, lists: Neighbours) -> Cover:
    slots, paid = np.full((2, problem.n), -1), np.full((2, problem.n), costs.penalty)
    found, prices = nearest_costs(problem, costs, np.arange(problem.n), order[: problem.site_count], 2)
    slots[: found.shape[1]], paid[: found.shape[1]] = found.T, prices.T
    return Cover(problem.site_count, order, np.argsort(order), slots[0], slots[1], paid[0], paid[1], lists)


@inner
def load_column(costs: Costs, cache: CostCache, site: int) -> int:
    """The row of the cache that now holds this candidate's costs."""
    row = site % len(cache.site)
    if cache.site[row] != site:
        cache.site[row] = site
        for point in range(len(costs.weight)):
            cache.costs[row, point] = cost(costs, point, site)
    return row


@inline
def _paid_after(cover: Cover, column: Floats, slot: int, point: int) -> float:
    first, second = cover.first_cost[point], cover.second_cost[point]
    return min(column[point], second if cover.first[point] == slot else first)


@inner
def cost_after_swap(cover: Cover, column: Floats, slot: int, paid: Floats) -> float:
    """The plan's cost if the candidate with these costs took the place of the site in `slot`."""
    for point in range(len(paid)):
        paid[point] = _paid_after(cover, column, slot, point)
    return _total(paid)


@inline
def _total(values: Floats) -> float:
    """Overwrites the values. Folding them in halves lets the compiler use vector instructions."""
    count = len(values)
    while count > 1:
        half = count // 2
        upper = values[count - half : count]
        for index in range(half):
            values[index] += upper[index]
        count -= half
    return values[0]


@inner
def swap(costs: Costs, cache: CostCache, cover: Cover, slot: int, closed: int) -> None:
    """Exchange two positions of the order, and bring each point's two sites up to date."""
    cover.order[slot], cover.order[closed] = cover.order[closed], cover.order[slot]
    cover.position[cover.order[slot]], cover.position[cover.order[closed]] = slot, closed
    if cover.p <= _FEW_SITES and len(cache.site) == len(cover.order):
        _rank_all(costs, cache, cover)
        return
    column = cache.costs[load_column(costs, cache, cover.order[slot])]
    for point in range(len(column)):
        if cover.first[point] == slot or cover.second[point] == slot:
            _rank_anew(costs, cover, point)
        elif column[point] < cover.second_cost[point]:
            _rank(cover, point, slot, column[point])


@inner
def _rank_all(costs: Costs, cache: CostCache, cover: Cover) -> None:
    """Like `_rank` for every open site and point, without branches. Only mending needs `second`."""
    for point in range(len(cover.first)):
        _forget(costs, cover, point)
    for slot in range(cover.p):
        column = cache.costs[load_column(costs, cache, cover.order[slot])]
        for point in range(len(column)):
            price, first, second = column[point], cover.first_cost[point], cover.second_cost[point]
            cover.first[point] = slot if price < first else cover.first[point]
            cover.first_cost[point] = min(price, first)
            cover.second_cost[point] = min(max(price, first), second)


@inline
def _rank_anew(costs: Costs, cover: Cover, point: int) -> None:
    _forget(costs, cover, point)
    for rank in range(cover.lists.site.shape[1]):
        slot = cover.position[cover.lists.site[point, rank]]
        if slot < cover.p:
            _rank(cover, point, slot, cover.lists.cost[point, rank])
            if cover.second[point] >= 0:
                return
    _forget(costs, cover, point)
    for slot in range(cover.p):
        _rank(cover, point, slot, cost(costs, point, cover.order[slot]))


@inline
def _forget(costs: Costs, cover: Cover, point: int) -> None:
    cover.first[point] = cover.second[point] = -1
    cover.first_cost[point] = cover.second_cost[point] = costs.penalty


@inline
def _rank(cover: Cover, point: int, slot: int, price: float) -> None:
    if price < cover.first_cost[point]:
        cover.second[point], cover.second_cost[point] = cover.first[point], cover.first_cost[point]
        cover.first[point], cover.first_cost[point] = slot, price
    elif price < cover.second_cost[point]:
        cover.second[point], cover.second_cost[point] = slot, price


class CoolingSchedule(NamedTuple):
    cooling: float
    patience: int
    reheat_base: float
    beta_step: float


class Heat(NamedTuple):
    temperature: float
    beta: float
    idle: int  # iterations since the last improvement or reheating
    frozen: bool  # nothing was accepted since the last reheating


class Walker(NamedTuple):
    """The plan being changed, the best one seen, and room for one number a point."""

    cover: Cover
    best_sites: Ints
    scratch: Floats


@hot
def next_heat(schedule: CoolingSchedule, heat: Heat, accepted: bool, improved: bool) -> Heat:
    """Cool, and reheat after too many iterations without an improvement."""
    temperature = max(heat.temperature * schedule.cooling, _COLDEST)
    beta = schedule.beta_step if accepted else heat.beta
    frozen = heat.frozen and not accepted
    idle = 0 if improved else heat.idle + 1
    if idle < schedule.patience:
        return Heat(temperature, beta, idle, frozen)
    if frozen:
        beta += schedule.beta_step
    return Heat(min(temperature * schedule.reheat_base**beta, _HOTTEST), beta, 0, True)


@hot
def walk(
    costs: Costs,
    cache: CostCache,
    walker: Walker,
    schedule: CoolingSchedule,
    heat: Heat,
    current: float,
    best: float,
    draws: Floats,
) -> tuple[Heat, float, float]:
    """Run an iteration for each block of `draws`, which holds three uniform numbers a swap to be tried.

    Returns the new heat, and the costs of the current and the best plan.
    """
    cover = walker.cover
    for iteration in range(len(draws)):
        accepted = improved = False
        for draw in draws[iteration]:
            slot = costs.required + int(draw[0] * (cover.p - costs.required))
            closed = cover.p + int(draw[1] * (len(cover.order) - cover.p))
            column = cache.costs[load_column(costs, cache, cover.order[closed])]
            proposed = cost_after_swap(cover, column, slot, walker.scratch)
            if proposed <= current or draw[2] < math.exp((current - proposed) / heat.temperature):
                swap(costs, cache, cover, slot, closed)
                accepted, improved, current = True, improved or proposed < current, proposed
            if current < best:
                best = current
                for position in range(cover.p):
                    walker.best_sites[position] = cover.order[position]
        heat = next_heat(schedule, heat, accepted, improved)
    return heat, current, best


@dataclass(frozen=True)
class AnnealingParams(Params):
    starts: int = param(4, "Runs from different random plans; the best one counts.", low=1)
    iterations: int = param(2_000_000, "Iterations in each run.", low=1)
    swaps: int = param(1, "Swaps tried in one iteration, at one temperature.", low=1, high=1000)
    temperature: float = param(400.0, "The temperature at the start, in units of cost.", low=1e-9)
    cooling: float = param(0.95, "Every iteration multiplies the temperature by this.", low=0.01, high=1)
    patience: int = param(10, "Iterations without an improvement before reheating.", low=1, high=10**9)
    reheat_base: float = param(3.0, "Reheating multiplies the temperature by this to the power beta.", low=1)
    beta: float = param(0.5, "The first beta, and its rise while no swap is accepted.", low=0, high=10)


def search(run: Run, params: AnnealingParams) -> None:
    costs = costs_of(run.problem)
    cache, lists = empty_cache(costs), short_lists(run.problem, costs)
    for start in range(1, params.starts + 1):
        _anneal(run, params, costs, cache, lists, f"Annealing, run {start}")
        if run.should_stop():
            break
    ensure_plan(run, costs)


def _anneal(
    run: Run, params: AnnealingParams, costs: Costs, cache: CostCache, lists: Neighbours, stage: str
) -> None:
    problem, order = run.problem, random_sites(costs, len(costs.candidates), run.rng)
    report(run, costs, order[: problem.site_count], stage, "Start from sites drawn at random.")
    if problem.site_count in (costs.required, len(order)) or run.should_stop():
        return
    walker = Walker(
        cover_of(problem, costs, order, lists), order[: problem.site_count].copy(), np.empty(problem.n)
    )
    schedule = CoolingSchedule(params.cooling, params.patience, params.reheat_base, params.beta)
    heat = Heat(params.temperature, params.beta, 0, False)
    current = best = float(walker.cover.first_cost.sum())
    reported, due, done = best, 0, 0
    while batch := _batch(run, params, done):
        draws = run.rng.random((batch, params.swaps, 3))
        heat, current, best = walk(costs, cache, walker, schedule, heat, current, best, draws)
        done += batch
        run.count(batch)
        if best < reported and done >= due:
            reported, due = best, done + problem.n // _REPORT_SPACING
            _report_best(run, costs, walker, stage, heat, done)
    if best < reported:
        _report_best(run, costs, walker, stage, heat, done)


def _batch(run: Run, params: AnnealingParams, done: int) -> int:
    """How many iterations to run next: few at first, for the replay, and none once the run is over."""
    if run.should_stop():
        return 0
    largest = max(1, min(_BATCH_WORK // run.problem.n, _LARGEST_BATCH) // params.swaps)
    allowed = largest if run.max_iterations is None else run.max_iterations - run.iterations
    return min(1 + done // 4, largest, allowed, params.iterations - done)


def _report_best(run: Run, costs: Costs, walker: Walker, stage: str, heat: Heat, done: int) -> None:
    label = f"The best plan after {done:,} iterations. The temperature is {heat.temperature:,.4g}."
    report(run, costs, walker.best_sites, stage, label)


ALGORITHMS = [
    Algorithm(
        name="annealing",
        title="Simulated annealing",
        description="Swaps one site at random, accepts worse plans while hot, and reheats when frozen.",
        paper=PAPER,
        params=AnnealingParams,
        supports=SUPPORT,
        search=search,
    )
]
