"""The relaxed problem for given multipliers: each candidate's profit, and the p best candidates."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.arcs import ArcLists
from cpmp_core.algorithms.bounds.knapsack import Knapsack, new_knapsack, pack
from cpmp_core.model.checker import usable
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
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
        _sift(relaxed, slot)
    for position in range(len(relaxed.profit) if len(chosen) else 0):
        if not relaxed.settled[position]:
            update_profit(relaxed, multipliers, position, relaxed.profit[chosen[0]])
            if relaxed.profit[position] > relaxed.profit[chosen[0]]:
                chosen[0] = position
                _sift(relaxed, 0)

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
    count, free_profit, free_or_fitting, load = 0, 0.0, 0.0, 0.0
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
def _sift(relaxed: RelaxedProblem, slot: int) -> None:
    heap, profit = relaxed.chosen, relaxed.profit
    while 2 * slot + 1 < len(heap):
        child = 2 * slot + 1
        if child + 1 < len(heap) and profit[heap[child + 1]] < profit[heap[child]]:
            child += 1
        if profit[heap[slot]] <= profit[heap[child]]:
            break
        heap[slot], heap[child] = heap[child], heap[slot]
        slot = child
