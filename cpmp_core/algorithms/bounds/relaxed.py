"""The relaxed problem for given multipliers: each candidate's profit, and the p best candidates.

The number of sites may also be limited in nested regions. The sets of p candidates that keep such limits are
the bases of a matroid, so taking the most profitable candidate that still fits gives the best set.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.arcs import ArcLists
from cpmp_core.algorithms.bounds.knapsack import Knapsack, new_knapsack, pack
from cpmp_core.model.checker import usable
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner


class RelaxedProblem(NamedTuple):
    """A set of candidates with their arcs. Arrays are by position in that set unless they say otherwise."""

    arcs: ArcLists
    demand: Floats  # by point
    capacity: Floats
    required: Ints  # positions
    chosen: Ints  # positions of the best optional candidates, as a heap with the least profit first
    settled: Bools  # required, or among the best in the last evaluation
    profit: Floats  # exact for the chosen, and never too low for the others
    price: Floats  # of capacity, at the last packing
    serves: Bools  # by arc, for packed knapsacks
    packed: Bools
    knapsack: Knapsack


def new_relaxed(problem: Problem, candidates: Ints, arcs: ArcLists) -> RelaxedProblem:
    required = problem.candidates.role[candidates] == Role.REQUIRED
    return RelaxedProblem(
        arcs,
        problem.points.demand,
        usable(np.minimum(problem.candidates.capacity[candidates], 2 * problem.points.demand.sum())),
        np.flatnonzero(required),
        np.flatnonzero(~required)[: problem.p - required.sum()].copy(),
        required.copy(),
        np.zeros(len(candidates)),
        np.zeros(len(candidates)),
        np.zeros(len(arcs.point), np.bool_),
        np.zeros(len(candidates), np.bool_),
        new_knapsack(int(np.diff(arcs.start).max())),
    )


@hot
def evaluate(relaxed: RelaxedProblem, multipliers: Floats, unserved: Floats) -> float:
    """The relaxed problem's value. `unserved[i]` becomes 1 less the number of sites that serve point i."""
    chosen = relaxed.chosen
    for position in relaxed.required:
        update_profit(relaxed, multipliers, position, -np.inf)
    for position in chosen:  # the last winners first, so that few others need packing
        relaxed.settled[position] = True
        update_profit(relaxed, multipliers, position, -np.inf)
    for slot in range(len(chosen) // 2 - 1, -1, -1):
        _sift_min(relaxed, slot)
    for position in range(len(relaxed.profit) if len(chosen) else 0):
        if not relaxed.settled[position]:
            update_profit(relaxed, multipliers, position, relaxed.profit[chosen[0]])
            if relaxed.profit[position] > relaxed.profit[chosen[0]]:
                chosen[0] = position
                _sift_min(relaxed, ZERO)

    value = 0.0
    for point in range(len(multipliers)):
        unserved[point] = 1.0
        value += multipliers[point]
    for position in range(len(relaxed.settled)):
        relaxed.settled[position] = False
    for position in relaxed.required:
        relaxed.settled[position] = True
        value -= serve(relaxed, multipliers, position, unserved)
    for position in chosen:
        value -= serve(relaxed, multipliers, position, unserved)
    return value


@hot
def update_all_profits(relaxed: RelaxedProblem, multipliers: Floats) -> None:
    """Compute every candidate's profit, not only the best ones'."""
    for position in range(len(relaxed.profit)):
        update_profit(relaxed, multipliers, position, -np.inf)


@inline
def update_profit(relaxed: RelaxedProblem, multipliers: Floats, position: int, needed: float) -> bool:
    """Set a candidate's profit: exactly, or to a bound if that is no more than `needed`. Says which."""
    arcs, price, capacity = relaxed.arcs, relaxed.price[position], relaxed.capacity[position]
    profit, priced, load = 0.0, price * capacity, 0.0
    for arc in range(np.uint64(arcs.start[position]), np.uint64(arcs.start[position + 1])):
        point = np.uint32(arcs.point[arc])  # unsigned indices spare a test for negative ones
        margin, demand = multipliers[point] - arcs.cost[arc], relaxed.demand[point]
        profit += max(margin, 0.0)
        priced += max(margin - price * demand, 0.0)
        load += demand * (margin > 0)
    relaxed.packed[position] = False
    if load <= capacity:
        relaxed.price[position] = 0.0
    elif min(profit, priced) > needed:
        profit = pack_arcs(relaxed, multipliers, position, needed)
    else:
        profit = min(profit, priced)
    relaxed.profit[position] = profit
    return load <= capacity or profit > needed


@inner
def pack_arcs(relaxed: RelaxedProblem, multipliers: Floats, position: int, needed: float) -> float:
    arcs, knapsack, capacity = relaxed.arcs, relaxed.knapsack, relaxed.capacity[position]
    count, free_profit, free_or_fitting, load = ZERO, 0.0, 0.0, 0.0
    for arc in range(arcs.start[position], arcs.start[position + 1]):
        margin, demand = multipliers[arcs.point[arc]] - arcs.cost[arc], relaxed.demand[arcs.point[arc]]
        wanted = (margin > 0) & (demand <= capacity)
        relaxed.serves[arc] = wanted
        knapsack.item[count], knapsack.profit[count], knapsack.size[count] = arc, margin, demand
        count += wanted & (demand > 0)
        free_profit += margin * (wanted & (demand == 0))
        free_or_fitting += margin * wanted
        load += demand * wanted
    relaxed.packed[position] = True
    if load <= capacity:
        return free_or_fitting
    profit, relaxed.price[position] = pack(knapsack, count, capacity, needed - free_profit)
    for slot in range(count):
        relaxed.serves[knapsack.item[slot]] = knapsack.taken[slot]
    return min(free_profit + profit, free_or_fitting)


@inline
def serve(relaxed: RelaxedProblem, multipliers: Floats, position: int, unserved: Floats) -> float:
    arcs, packed = relaxed.arcs, relaxed.packed[position]
    for arc in range(arcs.start[position], arcs.start[position + 1]):
        point = arcs.point[arc]
        unserved[point] -= relaxed.serves[arc] if packed else multipliers[point] > arcs.cost[arc]
    return relaxed.profit[position]


@inline
def _sift_min(relaxed: RelaxedProblem, slot: int) -> None:
    heap, profit = relaxed.chosen, relaxed.profit
    while 2 * slot + 1 < len(heap):
        child = 2 * slot + 1
        if child + 1 < len(heap) and profit[heap[child + 1]] < profit[heap[child]]:
            child += 1
        if profit[heap[slot]] <= profit[heap[child]]:
            break
        heap[slot], heap[child] = heap[child], heap[slot]
        slot = child


class CountLimits(NamedTuple):
    """Regions of candidates. Region 0 holds them all, and each stands after the one around it."""

    innermost: Ints  # by position among the candidates
    parent: Ints  # -1 for region 0
    low: Ints
    high: Ints
    committed: Ints  # scratch: the sites that a region has, or owes to the regions within it


class Selection(NamedTuple):
    """Scratch space for `choose`, by position among the candidates."""

    is_due: Bools  # its profit is renewed. Otherwise the old one stands, unless that would open it
    was_open: Bools
    is_exact: Bools
    heap: Ints


def only_total(candidates: int, p: int) -> CountLimits:
    """No limit but p sites in all."""
    parent, low, high, committed = np.array([[-1], [p], [p], [0]])
    return CountLimits(np.zeros(candidates, np.int64), parent, low, high, committed)


def new_selection(candidates: int) -> Selection:
    is_due, was_open, is_exact = np.zeros((3, candidates), np.bool_)
    return Selection(is_due, was_open, is_exact, np.zeros(candidates, np.int64))


@inner
def choose(
    relaxed: RelaxedProblem, limits: CountLimits, selection: Selection, multipliers: Floats, unserved: Floats
) -> float:
    """Like `evaluate`. The value is a bound only if all candidates are due, and infinite if no set fits."""
    value = 0.0
    for point in range(len(multipliers)):
        unserved[point] = 1.0
        value += multipliers[point] * (1 - 1e-12)
    if not _reset(limits):
        return np.inf
    for position in relaxed.required:
        if not _fits(limits, position):
            return np.inf
        _admit(limits, position)
        update_profit(relaxed, multipliers, position, -np.inf)
        value -= serve(relaxed, multipliers, position, unserved)

    heap, size, opened = selection.heap, _fill_heap(relaxed, selection, multipliers), 0
    while opened < len(relaxed.chosen):
        if size == 0:
            return np.inf
        position = heap[0]
        fits = _fits(limits, position)
        if fits and not selection.is_exact[position]:
            relaxed.profit[position] = pack_arcs(relaxed, multipliers, position, -np.inf)
            selection.is_exact[position] = True
        else:
            if fits:
                _admit(limits, position)
                value -= serve(relaxed, multipliers, position, unserved)
                relaxed.chosen[opened], selection.was_open[position], opened = position, True, opened + 1
            size -= 1
            heap[0] = heap[size]
        _sift_max(heap, size, relaxed.profit, ZERO)
    return value


@inline
def _fill_heap(relaxed: RelaxedProblem, selection: Selection, multipliers: Floats) -> int:
    """Renew the profits that are due, and put the optional candidates in a heap. Returns its size."""
    size, passed = ZERO, 0
    for position in range(len(relaxed.profit)):
        if passed < len(relaxed.required) and relaxed.required[passed] == position:
            passed += 1
            continue
        needed = -np.inf if selection.was_open[position] else np.inf
        selection.is_exact[position] = selection.is_due[position] and update_profit(
            relaxed, multipliers, position, needed
        )
        selection.heap[size], selection.was_open[position], size = position, False, size + 1
    for slot in range(size // 2 - 1, -1, -1):
        _sift_max(selection.heap, size, relaxed.profit, slot)
    return size


@inline
def _reset(limits: CountLimits) -> bool:
    """Commit only what the lower limits ask for, and say whether the upper ones allow that."""
    for region in range(len(limits.parent)):
        limits.committed[region] = 0
    for region in range(len(limits.parent) - 1, -1, -1):
        needed = max(limits.committed[region], limits.low[region])
        if needed > limits.high[region]:
            return False
        if region > 0:
            limits.committed[limits.parent[region]] += needed
    return True


@inline
def _fits(limits: CountLimits, position: int) -> bool:
    region = limits.innermost[position]
    while region >= 0 and limits.committed[region] >= limits.low[region]:
        if limits.committed[region] >= limits.high[region]:
            return False
        region = limits.parent[region]
    return True


@inline
def _admit(limits: CountLimits, position: int) -> None:
    """A site that a lower limit has asked for is already counted in the regions around."""
    region = limits.innermost[position]
    while region >= 0:
        limits.committed[region] += 1
        region = limits.parent[region] if limits.committed[region] > limits.low[region] else -1


@inline
def _sift_max(heap: Ints, size: int, profit: Floats, slot: int) -> None:
    """Restore a heap with the greatest profit first."""
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and profit[heap[child + 1]] > profit[heap[child]]
        if profit[heap[slot]] >= profit[heap[child]]:
            break
        heap[slot], heap[child] = heap[child], heap[slot]
        slot = child
