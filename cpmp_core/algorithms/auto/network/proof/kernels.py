"""The relaxed problem for given multipliers, and the ascent on it.

Each site earns its best knapsack of points. The most profitable sites then open, within the limits on their
number, on closures and on their total capacity.

A target share has a multiplier too, which follows those of the points.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.rules import SiteCounts, load_price, put, worth_of_limits
from cpmp_core.algorithms.auto.network.tuning import PROOF
from cpmp_core.algorithms.bounds.arcs import ArcLists
from cpmp_core.algorithms.bounds.ascent import AscentState, StepControl, absorb, propose
from cpmp_core.algorithms.bounds.knapsack import Knapsack, pack, partition
from cpmp_core.util.arrays import ZERO, Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

CLOSED, UNDECIDED, OPENED = -1, 0, 1


class SiteChoice(NamedTuple):
    """Some candidates. Arrays are by position among them."""

    profit: Floats
    capacity: Floats
    today: Bools
    site_of: Ints  # the site of which it is a size
    best_size: Ints  # scratch, by such site; empty where none has several sizes
    status: Ints
    chosen: Bools
    counts: SiteCounts
    needed: float  # capacity, in all
    knapsack: Knapsack


@hot
def choose(choice: SiteChoice) -> float:
    """Set `chosen`. No admissible set earns more than the result, which is -infinity if there is none.

    The limits on numbers and the one on capacity are kept in turn, and the tighter counts.
    """
    if len(choice.best_size) and not _find_best_sizes(choice):
        return -np.inf
    count, today = 0, 0
    for site in range(len(choice.profit)):
        choice.chosen[site] = choice.status[site] == OPENED
        count, today = count + choice.chosen[site], today + (choice.chosen[site] and choice.today[site])
    staying = max(choice.counts.kept_today - today, 0)
    count += staying
    if count > choice.counts.most:
        return -np.inf
    for only_today in (True, False):
        least, most = choice.counts.fewest - count, choice.counts.most - count
        if not _take_best(
            choice, only_today, staying if only_today else least, staying if only_today else most
        ):
            return -np.inf
    total, held = 0.0, 0.0
    for site in range(len(choice.profit)):
        if choice.chosen[site]:
            total, held = total + choice.profit[site], held + choice.capacity[site]
    return total if held >= choice.needed else _cover(choice, total)


@hot
def probe(choice: SiteChoice, sites: Ints, opened: Floats, closed: Floats) -> None:
    """For each of these undecided sites, the most profit if it must open, and if it must close."""
    for site in sites:
        for status in (OPENED, CLOSED):
            if (opened[site] if status == OPENED else closed[site]) == np.inf:
                choice.status[site] = status
                (opened if status == OPENED else closed)[site] = choose(choice)
        choice.status[site] = UNDECIDED


@inline
def _find_best_sizes(choice: SiteChoice) -> bool:
    """Each site takes part with its opened size, or else its most profitable. False if it has opened two."""
    for site in choice.site_of:
        choice.best_size[site] = -1
    for size in range(len(choice.profit)):
        best, status = choice.best_size[choice.site_of[size]], choice.status[size]
        if best >= 0 and choice.status[best] == OPENED:
            if status == OPENED:
                return False
        elif status == OPENED or (
            status == UNDECIDED and (best < 0 or choice.profit[size] > choice.profit[best])
        ):
            choice.best_size[choice.site_of[size]] = size
    return True


@inline
def _take_best(choice: SiteChoice, only_today: bool, least: int, most: int) -> bool:
    knapsack, count, profitable = choice.knapsack, ZERO, 0
    for site in range(len(choice.profit) if most > 0 else 0):
        if (
            choice.status[site] == UNDECIDED
            and not choice.chosen[site]
            and (choice.today[site] or not only_today)
            and (len(choice.best_size) == 0 or choice.best_size[choice.site_of[site]] == site)
        ):
            put(knapsack, count, site, choice.profit[site], 1.0)
            count, profitable = count + 1, profitable + (choice.profit[site] > 0)
    wanted = min(max(profitable, least), most)
    if wanted != profitable and wanted < count:
        partition(knapsack, count, wanted + 0.5)
    for slot in range(count):
        choice.chosen[knapsack.item[slot]] = (
            knapsack.profit[slot] > 0 if wanted == profitable else slot < wanted
        )
    return count >= least


@inline
def _cover(choice: SiteChoice, to_beat: float) -> float:
    """Open all, and close the unprofitable sites that save most while enough capacity is left."""
    knapsack, count, total, spare, closable = choice.knapsack, ZERO, 0.0, -choice.needed, 0.0
    for site in range(len(choice.profit)):
        is_optional = choice.status[site] == UNDECIDED and choice.profit[site] < 0
        if choice.status[site] == CLOSED or (is_optional and choice.capacity[site] == 0):
            continue
        total, spare = total + choice.profit[site], spare + choice.capacity[site]
        if is_optional:
            put(knapsack, count, site, -choice.profit[site], choice.capacity[site])
            count, closable = count + 1, closable + choice.capacity[site]
    if spare < 0:
        return -np.inf
    if closable <= spare:
        return to_beat
    total += pack(knapsack, count, spare, -np.inf)[0]
    if total >= to_beat:
        return to_beat
    for site in range(len(choice.profit)):
        choice.chosen[site] = choice.status[site] == OPENED or (
            choice.status[site] == UNDECIDED and choice.profit[site] >= 0
        )
    for slot in range(count):
        choice.chosen[knapsack.item[slot]] = not knapsack.taken[slot]
    return total


class Promise(NamedTuple):
    """A target share, with weights in the unit of its multiplier. Without one, the arrays are empty."""

    plain_cost: Floats  # by arc: its cost before that multiplier
    beyond: Floats  # by arc: the weight that it leaves out of reach
    weight: Floats  # by point: that weight if it stays unserved
    skipping: Floats  # by point: what else that costs; infinity where it is not simply allowed
    allowed: float


class RelaxedNetwork(NamedTuple):
    """The arcs hold every pair that pays at its site's `lowest` price."""

    arcs: ArcLists
    choice: SiteChoice
    promise: Promise
    constant: float  # of the objective
    demand: Floats  # by point
    skippable: Floats  # by point: its weight, or 0 if it cannot count towards `max_unserved`
    max_unserved: float
    opening: Floats  # by site
    least_load: Floats
    price: Floats  # of a unit of load, as last computed
    fractional: Floats  # the profit at that price, if points could be divided
    lowest: Floats
    is_exact: Bools
    share: Floats  # by arc, for the sites whose profit is exact
    divisible: bool
    knapsack: Knapsack


@hot
def ascend(
    relaxed: RelaxedNetwork, ascent: AscentState, control: StepControl, target: float, steps: int
) -> StepControl:
    """A value of -infinity is first computed afresh. One of infinity proves that no plan exists."""
    for _ in range(steps):
        is_first = control.value == -np.inf
        if not is_first and (control.value >= target or not propose(ascent, control, target)):
            break
        value = _evaluate(relaxed, ascent.multipliers if is_first else ascent.trial, ascent.unserved)
        if is_first:
            control, blend = StepControl(value, control.step_size, control.blend, 0), 0.0
            if np.isnan(ascent.direction[0]):
                for point in range(len(ascent.direction)):
                    ascent.direction[point] = ascent.unserved[point]
        else:
            control, blend = absorb(ascent, control, value, PROOF.patience)
        for site in range(len(ascent.openness)):
            ascent.openness[site] += blend * relaxed.choice.chosen[site]
    return control


@hot
def price_all(relaxed: RelaxedNetwork, multipliers: Floats, unserved: Floats) -> float:
    """Compute every site's profit exactly. Returns the part of the bound that no site has a say in."""
    _charge_promise(relaxed, multipliers)
    for site in range(len(relaxed.price)):
        _reduced_profit(relaxed, multipliers, site)
    return _base(relaxed, multipliers, unserved)


@inline
def _evaluate(relaxed: RelaxedNetwork, multipliers: Floats, unserved: Floats) -> float:
    """Profits are first bounded at the last prices. Only those of chosen sites are made exact."""
    arcs, choice, beyond = relaxed.arcs, relaxed.choice, relaxed.promise.beyond
    _charge_promise(relaxed, multipliers)
    for site in range(len(relaxed.price)):
        price = relaxed.price[site]
        profit = (
            worth_of_limits(price, relaxed.least_load[site], choice.capacity[site]) - relaxed.opening[site]
        )
        for arc in range(np.uint64(arcs.start[site]), np.uint64(arcs.start[site + 1])):
            point = np.uint32(arcs.point[arc])  # unsigned indices spare a test for negative ones
            charge = price * relaxed.demand[point] if price != 0 else 0.0
            profit += max(multipliers[point] - arcs.cost[arc] - charge, 0.0)
        relaxed.is_exact[site] = choice.chosen[site]
        choice.profit[site] = profit
        if choice.chosen[site]:
            _reduced_profit(relaxed, multipliers, site)
    total_profit, has_changed = 0.0, True
    while has_changed:
        total_profit, has_changed = choose(choice), False
        for site in range(len(relaxed.price)):
            if choice.chosen[site] and not relaxed.is_exact[site]:
                bounded = choice.profit[site]
                _reduced_profit(relaxed, multipliers, site)
                has_changed |= choice.profit[site] < bounded - 1e-11 * (
                    abs(bounded) + abs(relaxed.opening[site])
                )
    base = _base(relaxed, multipliers, unserved)
    for site in range(len(relaxed.price)):
        for arc in range(arcs.start[site], arcs.start[site + 1] if choice.chosen[site] else 0):
            unserved[arcs.point[arc]] -= relaxed.share[arc]
            if len(beyond):
                unserved[-1] += relaxed.share[arc] * beyond[arc]
    if len(relaxed.promise.weight) and multipliers[-1] == 0:
        unserved[-1] = max(unserved[-1], 0.0)
    return base - total_profit


@inner
def _charge_promise(relaxed: RelaxedNetwork, multipliers: Floats) -> None:
    promise = relaxed.promise
    if len(promise.weight):
        price = multipliers[-1] = max(multipliers[-1], 0.0)
        for arc in range(len(promise.beyond)):
            relaxed.arcs.cost[arc] = promise.plain_cost[arc] + price * promise.beyond[arc]


@inner
def _base(relaxed: RelaxedNetwork, multipliers: Floats, unserved: Floats) -> float:
    """The multipliers' sum, less those of the dearest points that may stay unserved."""
    knapsack, promise, has_promise = relaxed.knapsack, relaxed.promise, len(relaxed.promise.weight) > 0
    base, count, weight, excess = relaxed.constant, ZERO, 0.0, -promise.allowed
    for point in range(len(relaxed.demand)):
        gain, unserved[point] = multipliers[point], 1.0
        base += gain - 1e-13 * abs(gain)
        if has_promise:
            gain -= multipliers[-1] * promise.weight[point]
            if gain > promise.skipping[point]:
                base, unserved[point] = base - gain + promise.skipping[point], 0.0
                excess += promise.weight[point]
        if relaxed.max_unserved > 0 and gain > 0 and relaxed.skippable[point] > 0:
            put(knapsack, count, point, gain, relaxed.skippable[point])
            count, weight = count + 1, weight + relaxed.skippable[point]
    room = relaxed.max_unserved
    for slot in range(count if weight <= room else partition(knapsack, count, room) + 1):
        share = min(max(room / knapsack.size[slot], 0.0), 1.0)
        unserved[knapsack.item[slot]] -= share
        base, room = base - share * knapsack.profit[slot], room - knapsack.size[slot]
        if has_promise:
            excess += share * promise.weight[knapsack.item[slot]]
    if has_promise:
        base, unserved[-1] = base - multipliers[-1] * promise.allowed, excess
    return base


@inner
def _reduced_profit(relaxed: RelaxedNetwork, multipliers: Floats, site: int) -> None:
    """A site's best knapsack. Only where the capacity binds are whole points packed as such."""
    arcs, knapsack = relaxed.arcs, relaxed.knapsack
    least, capacity, lowest = relaxed.least_load[site], relaxed.choice.capacity[site], relaxed.lowest[site]
    count, profit, sizeless = ZERO, 0.0, 0.0
    for arc in range(arcs.start[site], arcs.start[site + 1]):
        margin, demand = multipliers[arcs.point[arc]] - arcs.cost[arc], relaxed.demand[arcs.point[arc]]
        fits = relaxed.divisible | (demand <= capacity)
        relaxed.share[arc] = fits & (margin > 0)
        put(knapsack, count, arc, margin, demand)
        count += fits & (demand > 0) & ((margin > 0) | (least > 0))
        profit += max(margin, 0.0) * fits
        sizeless += max(margin, 0.0) * (demand == 0)
    price = load_price(knapsack, count, least, capacity, lowest)
    if price != 0:
        profit, room = sizeless + worth_of_limits(price, least, capacity), capacity if price > 0 else least
        for slot in range(count):  # the densest come first, unless the price is at its lowest
            gain = knapsack.profit[slot] - price * knapsack.size[slot]
            share = gain > 0 if price == lowest else min(max(room / knapsack.size[slot], 0.0), 1.0)
            relaxed.share[knapsack.item[slot]] = share
            profit, room = profit + max(gain, 0.0), room - knapsack.size[slot]
    relaxed.price[site], relaxed.fractional[site] = price, profit - relaxed.opening[site]
    if price > 0 and not relaxed.divisible:
        wanted = ZERO
        for slot in range(count):
            put(knapsack, wanted, knapsack.item[slot], knapsack.profit[slot], knapsack.size[slot])
            wanted += knapsack.profit[slot] > 0
        profit = min(profit, sizeless + pack(knapsack, wanted, capacity, -np.inf)[0])
        for slot in range(wanted):
            relaxed.share[knapsack.item[slot]] = knapsack.taken[slot]
    relaxed.choice.profit[site], relaxed.is_exact[site] = profit - relaxed.opening[site], True
