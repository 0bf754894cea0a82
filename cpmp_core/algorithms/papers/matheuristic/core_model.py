"""A p-median model, cut down to its core before a solver sees it.

Each point gets a price in place of the rule that it is served once. Each candidate then packs a knapsack, and
the p most profitable open. The volume algorithm raises the resulting bound in a few milliseconds. Often that
proves the present plan good enough. If not, the candidates and arcs that those steps kept choosing form the
core: little more than one arc a point, on which a solver is tens of times faster than on all.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.knapsack import Knapsack, new_knapsack, pack
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.milp import Effort
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.model.checker import usable
from cpmp_core.model.points import Role
from cpmp_core.running.run import Run
from cpmp_core.running.threads import halt_flag
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inner, kernel

MIN_STEPS, MAX_STEPS = 200, 1500  # of the ascent, which takes one more for every two points
FIRST_STEP_FACTOR, MIN_STEP_FACTOR, MAX_STEP_FACTOR = 0.1, 0.001, 2.0
GROWTH, DECAY, STEPS_TO_DECAY = 1.1, 0.67, 10  # of the step factor: after a good step; after so many bad ones
DIRECTION_WEIGHT, SHARE_WEIGHT = 0.1, 0.02  # of the latest step in the two running averages
MIN_PRICE_SCALE = 0.01  # of the mean price, so that a point without weight gets a price too


class Core(NamedTuple):
    """The least share of the steps in which a candidate was open, and an arc used, for them to stay.

    Each point also keeps its arcs to the `nearest` of the candidates that stay.
    """

    openness: float
    share: float
    nearest: int


NARROW, WIDE = Core(0.1, 0.02, 1), Core(0.03, 0.005, 3)


class Outcome(NamedTuple):
    """A layout no worse than the start, and the most nodes that a model took."""

    layout: Layout
    nodes: int = 0


class Knapsacks(NamedTuple):
    """Candidate c has the arcs from `starts[c]` up to `starts[c + 1]`."""

    starts: Ints
    point: Ints
    cost: Floats
    demand: Floats
    capacity: Floats
    required: Bools
    p: int


class Relaxation(NamedTuple):
    """A bound for the model, and how often lately each arc was used and each candidate was open."""

    bound: float
    shares: Floats
    openness: Floats


def solve_cores(run: Run, arcs: Arcs, start: Layout, effort: Effort, cores: Sequence[Core]) -> Outcome:
    """Solve the model on these cores of the arcs in turn, until a layout is within the gap of the bound."""
    problem, best, nodes = run.problem, start, 0
    arcs = arcs.including(problem, start.servers)
    relaxation = relax(run, arcs, start, effort.gap)
    for core in cores:
        if relaxation.bound >= best.cost(problem) * (1 - effort.gap) or run.interrupted():
            break
        kept = relaxation.openness[arcs.candidate] > core.openness
        kept |= np.isin(arcs.candidate, best.sites)
        near = _ranks(arcs, problem.distances(arcs.point, arcs.candidate), kept) < core.nearest
        kept &= (relaxation.shares > core.share) | near
        found, solution = solve_median(problem, arcs.take(kept), effort.within(run), start=best)
        best, nodes = found or best, max(nodes, solution.nodes)
    return Outcome(best, nodes)


def relax(run: Run, arcs: Arcs, start: Layout, gap: float) -> Relaxation:
    """Raise the bound on these arcs, which include the start's, until it is within the gap of its cost."""
    problem, order = run.problem, np.argsort(arcs.candidate, kind="stable")
    count, cost = len(problem.candidates), start.cost(problem)
    knapsacks = Knapsacks(
        np.searchsorted(arcs.candidate[order], np.arange(count + 1)),
        arcs.point[order],
        arcs.cost[order],
        problem.points.demand,
        usable(problem.candidates.capacity),
        problem.candidates.role == Role.REQUIRED,
        problem.site_count,
    )
    shares, openness = np.zeros(len(order)), np.zeros(count)
    steps, prices = min(MIN_STEPS + problem.n // 2, MAX_STEPS), _first_prices(arcs, start)
    scale = _price_scale(prices, problem.points.weight)
    with halt_flag(run) as halt:
        scratch = new_knapsack(problem.n)
        bound = _ascend(knapsacks, scratch, prices, scale, cost, gap, steps, shares, openness, halt)
    return Relaxation(bound, shares[np.argsort(order)], openness)


def load_kernel() -> None:
    toy = toy_problem(capacitated=True)
    relax(Run(toy), Arcs.complete(toy), Layout.nearest(toy, np.arange(toy.site_count)), 0.0)


def _first_prices(arcs: Arcs, start: Layout) -> Floats:
    """Halfway between what a point pays and what its second site would cost, or else its dearest arc."""
    is_open, paid = np.isin(arcs.candidate, start.sites), arcs.cost[arcs.used_by(start.servers)]
    second = np.zeros(len(paid))
    np.maximum.at(second, arcs.point, arcs.cost)
    is_second = _ranks(arcs, arcs.cost, is_open) == 1
    second[arcs.point[is_second]] = arcs.cost[is_second]
    return (paid + second) / 2


def _price_scale(prices: Floats, weight: Floats) -> Floats:
    """How fast each price moves. A city with a site on it pays nothing yet, but may have to pay the most."""
    scale = np.maximum(prices / (prices.mean() or 1.0), weight / (weight.mean() or 1.0))
    return np.maximum(scale, MIN_PRICE_SCALE)


def _ranks(arcs: Arcs, key: Floats, among: Bools) -> Floats:
    """Each of these arcs' place among those of its point, from 0 by rising key; infinity for the others."""
    chosen = np.flatnonzero(among)
    chosen = chosen[np.lexsort((key[chosen], arcs.point[chosen]))]
    ranks = np.full(len(among), math.inf)
    ranks[chosen] = np.arange(len(chosen)) - np.searchsorted(arcs.point[chosen], arcs.point[chosen])
    return ranks


@kernel
def _ascend(
    knapsacks: Knapsacks,
    scratch: Knapsack,
    prices: Floats,
    scale: Floats,
    cost: float,
    gap: float,
    steps: int,
    shares: Floats,
    openness: Floats,
    halt: Bools,
) -> float:
    """The best bound found. Each price moves in proportion to its `scale`."""
    n = len(prices)
    trial, direction, shortfall = prices.copy(), np.zeros(n), np.zeros(n)
    profit, opened = np.zeros(len(openness)), np.zeros(knapsacks.p, np.int64)
    used = np.zeros(len(shares), np.bool_)
    best, factor, idle = -np.inf, FIRST_STEP_FACTOR, 0
    for step in range(steps):
        bound = _open_best(knapsacks, scratch, trial, profit, opened, used)
        weight = max(SHARE_WEIGHT, 1 / (step + 1))
        _average(knapsacks, opened, used, weight, shares, openness, shortfall)
        agreement = length = 0.0
        for point in range(n):
            agreement += scale[point] * direction[point] * shortfall[point]
            direction[point] += max(DIRECTION_WEIGHT, weight) * (shortfall[point] - direction[point])
            length += scale[point] * direction[point] ** 2
        idle += 1
        if bound > best:
            best, idle = bound, 0
            factor = min(factor * GROWTH, MAX_STEP_FACTOR) if agreement > 0 else factor
            for point in range(n):
                prices[point] = trial[point]
        elif idle == STEPS_TO_DECAY:
            factor, idle = factor * DECAY, 0
        if best >= cost * (1 - gap) or length < 1e-9 or factor < MIN_STEP_FACTOR or halt[0]:
            break
        for point in range(n):
            trial[point] = prices[point] + factor * (cost - best) / length * scale[point] * direction[point]
    return best


@inner
def _open_best(
    knapsacks: Knapsacks, scratch: Knapsack, prices: Floats, profit: Floats, opened: Ints, used: Bools
) -> float:
    """Put the required and the most profitable candidates into `opened`, best first, and return the bound.

    Those that were open last time are packed first. Few others can beat them even without a capacity.
    """
    p, count = knapsacks.p, 0
    for candidate in range(len(profit)):
        profit[candidate] = np.nan
    for turn in range(p + len(profit)):
        candidate = opened[turn] if turn < p else turn - p  # the list grows no faster than it is read
        if not np.isnan(profit[candidate]):
            continue
        needed = -1.0 if count < p or knapsacks.required[candidate] else _rank(knapsacks, profit, opened[-1])
        profit[candidate] = _pack_site(knapsacks, scratch, prices, candidate, needed, used)
        if profit[candidate] > needed:
            slot, count, rank = min(count, p - 1), min(count + 1, p), _rank(knapsacks, profit, candidate)
            while slot > 0 and _rank(knapsacks, profit, opened[slot - 1]) < rank:
                opened[slot], slot = opened[slot - 1], slot - 1
            opened[slot] = candidate
    bound = 0.0
    for price in prices:
        bound += price
    for candidate in opened:
        bound -= profit[candidate]
    return bound


@inner
def _rank(knapsacks: Knapsacks, profit: Floats, candidate: int) -> float:
    return np.inf if knapsacks.required[candidate] else profit[candidate]


@inner
def _pack_site(
    knapsacks: Knapsacks, scratch: Knapsack, prices: Floats, candidate: int, needed: float, used: Bools
) -> float:
    """A candidate's profit. Only if that exceeds `needed` is it exact, and are its arcs marked in `used`."""
    first, end, unlimited = knapsacks.starts[candidate], knapsacks.starts[candidate + 1], 0.0
    for arc in range(first, end):
        unlimited += max(prices[knapsacks.point[arc]] - knapsacks.cost[arc], 0.0)
    if unlimited <= needed:
        return unlimited
    items, load, sizeless = 0, 0.0, 0.0
    for arc in range(first, end):
        gain, size = (
            prices[knapsacks.point[arc]] - knapsacks.cost[arc],
            knapsacks.demand[knapsacks.point[arc]],
        )
        used[arc] = gain > 0
        if gain > 0 and size > 0:
            scratch.item[items], scratch.profit[items], scratch.size[items] = arc, gain, size
            items, load = items + 1, load + size
        elif gain > 0:
            sizeless += gain
    if load <= knapsacks.capacity[candidate]:
        return unlimited
    packed = pack(scratch, items, knapsacks.capacity[candidate], needed - sizeless)[0]
    for item in range(items):
        used[scratch.item[item]] = scratch.taken[item]
    return sizeless + packed


@inner
def _average(
    knapsacks: Knapsacks,
    opened: Ints,
    used: Bools,
    weight: float,
    shares: Floats,
    openness: Floats,
    shortfall: Floats,
) -> None:
    """Add this step to the averages, and set each point's shortfall: 1 less the sites that serve it."""
    for arc in range(len(shares)):
        shares[arc] *= 1 - weight
    for candidate in range(len(openness)):
        openness[candidate] *= 1 - weight
    for point in range(len(shortfall)):
        shortfall[point] = 1.0
    for candidate in opened:
        openness[candidate] += weight
        for arc in range(knapsacks.starts[candidate], knapsacks.starts[candidate + 1]):
            if used[arc]:
                shares[arc] += weight
                shortfall[knapsacks.point[arc]] -= 1
