"""The relaxed problem under limits on the number of sites in nested regions.

The sets of p candidates that keep such limits are the bases of a matroid, so taking the most profitable
candidate that still fits gives the best set.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.relaxed import RelaxedProblem, pack_arcs, serve, update_profit
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inline, inner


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
        _sift(heap, size, relaxed.profit, 0)
    return value


@inline
def _fill_heap(relaxed: RelaxedProblem, selection: Selection, multipliers: Floats) -> int:
    """Renew the profits that are due, and put the optional candidates in a heap. Returns its size."""
    size, passed = 0, 0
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
        _sift(selection.heap, size, relaxed.profit, slot)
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
def _sift(heap: Ints, size: int, profit: Floats, slot: int) -> None:
    """Restore a heap with the greatest profit first."""
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and profit[heap[child + 1]] > profit[heap[child]]
        if profit[heap[slot]] >= profit[heap[child]]:
            break
        heap[slot], heap[child] = heap[child], heap[slot]
        slot = child
