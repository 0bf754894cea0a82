"""A 0/1 knapsack for real-valued sizes, whose stated profit is never too low.

The fractional solution takes the densest items, and a part of one more: the break item. A search exchanges
the items whose density is nearest to that, the core. It cannot make room for a city among many villages, so
a large break item is first branched on.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import inline, inner

CORE = 28  # items that the exact search may exchange
_MAX_NODES = 1500  # in one such search
_USUAL_BRANCHINGS = 30  # beyond these, only ever larger doubts are branched on
_MAX_BRANCHINGS = 200
_SMALL_CORE = 6  # is searched at once, whatever the break item
_MAX_DOUBT = 1e-3  # of the profit: a search that leaves more between bound and packing is branched too
_LARGE = 2.5  # times the mean size in the core


class Knapsack(NamedTuple):
    """Items with positive profits and sizes, and scratch space."""

    item: Ints  # the caller's name for each
    profit: Floats
    size: Floats
    taken: Bools
    core: Ints
    regret: Floats
    path: Ints
    rate: Floats  # from each slot of the core on, the least loss a unit of size to shed (0) and to fill (1)
    branched: Ints  # by depth: the break item's position, which is also the number of items left
    branch_state: Floats  # by depth: the room and profit before it, and 1 while it is taken
    tolerance: Floats  # one number: the share of the profit that is not worth a search; see `pack`


def new_knapsack(max_items: int) -> Knapsack:
    return Knapsack(
        np.zeros(max_items, np.int64),
        np.zeros(max_items),
        np.zeros(max_items),
        np.zeros(max_items, np.bool_),
        np.zeros(CORE + 2, np.int64),
        np.zeros(CORE + 2),
        np.zeros(CORE + 2, np.int64),
        np.zeros((CORE + 2, 2)),
        np.zeros(_MAX_BRANCHINGS, np.int64),
        np.zeros((_MAX_BRANCHINGS, 3)),
        np.zeros(1),
    )


@inner
def pack(knapsack: Knapsack, count: int, capacity: float, needed: float) -> tuple[float, float]:
    """Fill `knapsack.taken`, for items that do not all fit. Items are reordered.

    Returns an upper bound on the profit, exact unless the search was cut short, and the price of capacity.
    A knapsack that cannot earn more than `needed` may be packed badly, and its bound is not exact.
    With a `knapsack.tolerance` above 0, the profit is that of a nearly best packing, and no bound.
    """
    best, best_packed, first_price, depth, branchings = -np.inf, -np.inf, 0.0, ZERO, 0
    free, room, earned = count, capacity, 0.0
    needed -= 1e-9 * abs(needed)  # so that rounding cannot make a winner of an unpacked knapsack
    while True:
        free, edge, price, slack, profit = _relax(knapsack, free, room)
        first_price = price if branchings == 0 else first_price
        profit += earned
        packed, exchanged = profit - price * slack, ZERO
        enough = profit - max(best, needed, packed)  # a greater loss is of no interest
        ignored = knapsack.tolerance[0] * profit
        if edge < free and enough > ignored:
            listed = _list_core(knapsack, free, price, enough - ignored)
            allowed = max(_MAX_DOUBT * profit, ignored) * (1 + (branchings / _USUAL_BRANCHINGS) ** 3)
            may_branch, loss, found = enough > allowed and branchings < _MAX_BRANCHINGS, 0.0, np.inf
            if not (may_branch and _is_large(knapsack, edge, listed)):
                loss, found, exchanged = _least_loss(knapsack, listed, edge, slack, price, enough, ignored)
            if may_branch and found - loss > allowed:
                free -= 1
                _swap(knapsack, edge, free)
                knapsack.branched[depth], state = free, knapsack.branch_state[depth]
                state[0], state[1], state[2] = room, earned, 1.0
                room, earned = room - knapsack.size[free], earned + knapsack.profit[free]
                depth, branchings = depth + 1, branchings + 1
                continue
            packed, profit = profit - found if exchanged else packed, profit - loss
        best = max(best, profit)
        if packed > best_packed:
            best_packed = packed
            _take(knapsack, count, edge, exchanged, depth)
        while depth > 0 and knapsack.branch_state[depth - 1, 2] == 0:
            depth -= 1
        if depth == 0:
            return best_packed if knapsack.tolerance[0] > 0 else best, first_price
        free, state = (
            _without_dominated(knapsack, knapsack.branched[depth - 1]),
            knapsack.branch_state[depth - 1],
        )
        room, earned, state[2] = state[0], state[1], 0.0


@inline
def _without_dominated(knapsack: Knapsack, left_out: int) -> int:
    """Of the items before this one, drop those that it could replace, such as its city's other parts."""
    count = left_out
    for position in range(left_out - 1, -1, -1):
        if (
            knapsack.size[position] >= knapsack.size[left_out]
            and knapsack.profit[position] <= knapsack.profit[left_out]
        ):
            count -= 1
            _swap(knapsack, position, count)
    return count


@inline
def _relax(knapsack: Knapsack, count: int, capacity: float) -> tuple[int, int, float, float, float]:
    """Solve the fractional knapsack, after moving the items that are too large to the end.

    Returns the number of the others, the break item's position and density, the slack and the profit.
    """
    load, profit = 0.0, 0.0
    for position in range(count - 1, -1, -1):
        if knapsack.size[position] > capacity:
            count -= 1
            _swap(knapsack, position, count)
        else:
            load, profit = load + knapsack.size[position], profit + knapsack.profit[position]
    if load <= capacity:
        return count, count, 0.0, capacity - load, profit
    edge = partition(knapsack, count, capacity)
    price, slack, profit = knapsack.profit[edge] / knapsack.size[edge], capacity, 0.0
    for position in range(edge):
        slack, profit = slack - knapsack.size[position], profit + knapsack.profit[position]
    return count, edge, price, slack, profit + price * slack


@inline
def _is_large(knapsack: Knapsack, edge: int, listed: int) -> bool:
    total = 0.0
    for slot in range(listed):
        total += min(knapsack.size[knapsack.core[slot]], knapsack.size[edge] / 2)
    return listed > _SMALL_CORE and knapsack.size[edge] * listed > _LARGE * total


@inline
def _take(knapsack: Knapsack, count: int, edge: int, exchanged: int, depth: int) -> None:
    """Take the items before the break item, but for those exchanged, and the ones that were branched in."""
    for position in range(count):
        knapsack.taken[position] = position < edge
    for slot in range(CORE):
        if exchanged >> slot & 1:
            knapsack.taken[knapsack.core[slot]] = knapsack.core[slot] >= edge
    for level in range(depth):
        knapsack.taken[knapsack.branched[level]] = knapsack.branch_state[level, 2] == 1


@inline
def partition(knapsack: Knapsack, count: int, capacity: float) -> int:
    """Quickselect: put first the densest items that fit together, then the one that does not."""
    low, high = ZERO, count - 1
    while low < high:
        _swap(knapsack, (low + high) // 2, high)
        profit, size = knapsack.profit[high], knapsack.size[high]
        split, load = low, 0.0
        for position in range(low, high):
            ahead = knapsack.profit[position] * size - profit * knapsack.size[position]
            if ahead > 0 or (ahead == 0 and position % 2 == 0):  # halving ties keeps the work linear
                load += knapsack.size[position]
                _swap(knapsack, position, split)
                split += 1
        _swap(knapsack, split, high)
        if load > capacity:
            high = split - 1
        elif load + size > capacity or split == high:
            return split
        else:
            capacity, low = capacity - load - size, split + 1
    return low


@inline
def _swap(knapsack: Knapsack, a: int, b: int) -> None:
    knapsack.item[a], knapsack.item[b] = knapsack.item[b], knapsack.item[a]
    knapsack.profit[a], knapsack.profit[b] = knapsack.profit[b], knapsack.profit[a]
    knapsack.size[a], knapsack.size[b] = knapsack.size[b], knapsack.size[a]
    knapsack.taken[a], knapsack.taken[b] = knapsack.taken[b], knapsack.taken[a]


@inline
def _list_core(knapsack: Knapsack, count: int, price: float, loss: float) -> int:
    """List the items that lose less than `loss` when exchanged, least first; one more than CORE at most."""
    listed = 0
    for position in range(count):
        regret = abs(knapsack.profit[position] - price * knapsack.size[position])
        if regret < loss and (listed <= CORE or regret < knapsack.regret[CORE]):
            slot = min(listed, CORE)
            while slot > 0 and regret < knapsack.regret[slot - 1]:
                knapsack.core[slot], knapsack.regret[slot] = (
                    knapsack.core[slot - 1],
                    knapsack.regret[slot - 1],
                )
                slot -= 1
            knapsack.core[slot], knapsack.regret[slot] = position, regret
            listed = min(listed + 1, CORE + 1)
    return listed


@inline
def _least_loss(
    knapsack: Knapsack, listed: int, edge: int, slack: float, price: float, enough: float, ignored: float
) -> tuple[float, float, int]:
    """The least that a whole solution falls short of the fractional one: regrets plus priced slack.

    Returns a bound on that, the loss of the best solution found, and its exchanged slots as bits. A loss
    above `enough` is stated as that.
    """
    usable = min(listed, CORE)
    _set_rates(knapsack, usable, edge, price)
    least, best, chosen, spent = enough, 0, 0, 0.0
    depth, slot, nodes = 0, 0, 0
    while nodes < _MAX_NODES:
        to_come = slack * knapsack.rate[slot, 1] if slack >= 0 else -slack * knapsack.rate[slot, 0]
        if slot < usable and spent + max(knapsack.regret[slot], to_come) < least - ignored:
            knapsack.path[depth], depth, nodes, sign = slot, depth + 1, nodes + 1, 1.0
        elif depth > 0:
            depth -= 1
            slot, sign = knapsack.path[depth], -1.0
        else:
            return min(least, knapsack.regret[CORE]) if listed > CORE else least, least, best
        position = knapsack.core[slot]
        slack += sign * (knapsack.size[position] if position < edge else -knapsack.size[position])
        spent += sign * knapsack.regret[slot]
        chosen ^= 1 << slot
        if slack >= 0 and spent + price * slack < least:
            least, best = spent + price * slack, chosen
        slot += 1
    return 0.0, least, best


@inline
def _set_rates(knapsack: Knapsack, usable: int, edge: int, price: float) -> None:
    shed, fill = np.inf, price
    for slot in range(usable - 1, -1, -1):
        rate = knapsack.regret[slot] / knapsack.size[knapsack.core[slot]]
        shed, fill = (min(shed, rate), fill) if knapsack.core[slot] < edge else (shed, min(fill, rate))
        knapsack.rate[slot, 0], knapsack.rate[slot, 1] = shed, fill
