"""Trading points between two clusters, where overload is allowed at a price per unit."""

from typing import NamedTuple

from cpmp_core.algorithms.auto.instance import SearchInstance, cost, separation
from cpmp_core.algorithms.auto.local_search.state import NONE, State, move_point, room, touch
from cpmp_core.algorithms.auto.tuning import LOCAL_SEARCH
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import inline


class Transfers(NamedTuple):
    """Scratch space: the points of two clusters, each with the effect of its changing sides."""

    point: Ints
    change: Floats  # in cost
    flow: Floats  # load that passes from the first cluster to the second
    shortlist: Ints


class Border(NamedTuple):
    """Two clusters' unused capacities and prices of overload."""

    first_room: float
    second_room: float
    first_price: float
    second_price: float


@inline
def exchange(
    instance: SearchInstance,
    state: State,
    transfers: Transfers,
    prices: Floats,
    first: int,
    second: int,
    tolerance: float,
) -> tuple[bool, int]:
    """Shift and swap points while cost plus penalty falls. Returns whether any moved, and the work done."""
    clusters = state.clusters
    border = Border(
        room(instance, clusters, first), room(instance, clusters, second), prices[first], prices[second]
    )
    if min(border.first_room, border.second_room) >= 0:
        apart = separation(instance, clusters.site[first], clusters.site[second])
        if apart > 2 * max(clusters.radius[first], clusters.radius[second]) + instance.triangle_slack:
            return False, 2
    slope = _slope(border, 0.0)
    middle, first_least = _list_transfers(instance, state, transfers, first, second, 0, 1.0, slope)
    count, second_least = _list_transfers(instance, state, transfers, second, first, middle, -1.0, slope)
    if min(first_least, second_least) >= -tolerance:
        return False, count + 4

    flow, work = 0.0, 2 * count + 8
    for _ in range(LOCAL_SEARCH.max_passes):
        flow, traded = _shift(transfers, count, border, flow, tolerance)
        if not instance.capacitated:
            break
        if not traded:
            flow, traded, tried = _swap(transfers, count, border, flow, tolerance)
            work += tried
        work += count
        if not traded:
            break
    return _carry_out(instance, state, transfers, count, first, second), work


@inline
def _penalty(border: Border, flow: float) -> float:
    first, second = max(-flow - border.first_room, 0.0), max(flow - border.second_room, 0.0)
    return border.first_price * first + border.second_price * second


@inline
def _slope(border: Border, flow: float) -> float:
    """The penalty is convex, so no trade gains more than this slope promises."""
    return border.second_price * (flow > border.second_room) - border.first_price * (
        -flow > border.first_room
    )


@inline
def _list_transfers(
    instance: SearchInstance,
    state: State,
    transfers: Transfers,
    source: int,
    target: int,
    count: int,
    sign: float,
    slope: float,
) -> tuple[int, float]:
    least, site, point = 0.0, state.clusters.site[target], state.clusters.first[source]
    while point != NONE:
        change, flow = cost(instance, point, site) - state.members.paid[point], sign * instance.demand[point]
        transfers.point[count], transfers.change[count], transfers.flow[count] = point, change, flow
        least = min(least, change + slope * flow)
        count += 1
        point = state.members.after[point]
    return count, least


@inline
def _flip(transfers: Transfers, transfer: int) -> float:
    """Move a point, and turn its entry into the reverse move, with the point stored as ~point."""
    flow = transfers.flow[transfer]
    transfers.point[transfer], transfers.change[transfer], transfers.flow[transfer] = (
        ~transfers.point[transfer],
        -transfers.change[transfer],
        -flow,
    )
    return flow


@inline
def _shift(
    transfers: Transfers, count: int, border: Border, flow: float, tolerance: float
) -> tuple[float, bool]:
    traded, penalty = False, _penalty(border, flow)
    for transfer in range(count):
        if transfers.change[transfer] < penalty:
            after = _penalty(border, flow + transfers.flow[transfer])
            if transfers.change[transfer] + (after - penalty) < -tolerance:
                flow += _flip(transfers, transfer)
                traded, penalty = True, after
    return flow, traded


@inline
def _swap(
    transfers: Transfers, count: int, border: Border, flow: float, tolerance: float
) -> tuple[float, bool, int]:
    """For each point that would gain by moving but does not fit, find the best one or two to move back."""
    slope, least_change = _slope(border, flow), 0.0
    for transfer in range(count):
        least_change = min(least_change, transfers.change[transfer] + slope * transfers.flow[transfer])
    listed = 0
    for transfer in range(count):
        transfers.shortlist[listed] = transfer
        listed += transfers.change[transfer] + slope * transfers.flow[transfer] < -least_change
    traded, work = False, 0
    for position in range(listed):
        transfer = transfers.shortlist[position]
        if (
            work < LOCAL_SEARCH.max_comparisons
            and transfers.change[transfer] + slope * transfers.flow[transfer] < -tolerance
        ):
            other, third = _best_combination(transfers, listed, border, flow, transfer, tolerance)
            work += listed
            if other != NONE:
                flow += _flip(transfers, transfer) + _flip(transfers, other)
                if third != NONE:
                    flow += _flip(transfers, third)
                traded = True
    return flow, traded, work


@inline
def _best_combination(
    transfers: Transfers, listed: int, border: Border, flow: float, transfer: int, tolerance: float
) -> tuple[int, int]:
    best, best_third, least = NONE, NONE, _penalty(border, flow) - tolerance
    for position in range(listed):
        other = transfers.shortlist[position]
        if other == transfer:
            continue
        change = transfers.change[transfer] + transfers.change[other]
        both = flow + transfers.flow[transfer] + transfers.flow[other]
        if change + _penalty(border, both) < least:
            best, best_third, least = other, NONE, change + _penalty(border, both)
        if listed <= LOCAL_SEARCH.max_for_triples and change < least:
            for earlier in range(position):
                third = transfers.shortlist[earlier]
                total = change + transfers.change[third] + _penalty(border, both + transfers.flow[third])
                if total < least and third != transfer:
                    best, best_third, least = other, third, total
    return best, best_third


@inline
def _carry_out(
    instance: SearchInstance, state: State, transfers: Transfers, count: int, first: int, second: int
) -> bool:
    moved = False
    for transfer in range(count):
        if transfers.point[transfer] < 0:
            if not moved:
                touch(instance, state, first)
                touch(instance, state, second)
                moved = True
            point = ~transfers.point[transfer]
            move_point(instance, state, point, first + second - state.members.cluster[point])
    return moved
