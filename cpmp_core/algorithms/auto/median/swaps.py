"""Swap search without capacities (Resende and Werneck, 2007), on the arcs that can matter.

Unlike the kicks, it weighs every pair of a site to open and a site to close, and assumes nothing about
geometry. Arcs that are left out can only hide a gain, so each swap that it makes is a true improvement.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.median.instance import SearchInstance, cost
from cpmp_core.algorithms.auto.median.state import NONE
from cpmp_core.algorithms.auto.median.tuning import LOCAL_SEARCH
from cpmp_core.algorithms.bounds.arcs import ArcLists, count_arcs, list_arcs, new_finder
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner


class Service(NamedTuple):
    """The open sites, and each point's two cheapest among them."""

    sites: Ints
    first: Ints  # positions in `sites`
    second: Ints
    first_cost: Floats
    second_cost: Floats


class Swaps(NamedTuple):
    """Arcs, and scratch space."""

    arcs: ArcLists
    candidates: Ints  # in the order of `arcs`
    is_open: Bools  # by candidate
    loss: Floats  # by site: what closing it costs
    relief: Floats  # by site: how much of that a new site would make up for
    halt: Bools


class SwapSearch:
    """Arcs reach as far as each point's `depth`-th nearest of the given sites, plus a little."""

    def __init__(
        self, problem: Problem, instance: SearchInstance, sites: Ints, depth: int, halt: Bools
    ) -> None:
        self._problem, self._instance, self._halt = problem, instance, halt
        self._arcs: ArcLists | None = None
        if problem.site_count < 2 or problem.n * problem.site_count > LOCAL_SEARCH.max_swap_pairs:
            return
        self._finder, everyone = new_finder(problem, problem.allowed), np.arange(problem.n)
        lengths = np.minimum(problem.nearest(sites, depth)[1][:, -1], 1e100)
        limits = serving_cost(1.01 * problem.points.weight, lengths)
        stride = problem.n // 100 + 1
        if (
            count_arcs(self._finder, limits, everyone[::stride].copy()).sum() * stride
            <= LOCAL_SEARCH.max_swap_arcs
        ):
            self._arcs = list_arcs(self._finder, limits, everyone)

    def improve(self, sites: Ints, shakes: int, rng: np.random.Generator) -> Ints | None:
        """The best sites after a descent and this many shaken ones. None if the problem is too large."""
        if self._arcs is None:
            return None
        n, p, candidates = self._problem.n, len(sites), self._finder.candidates
        current, kept = (
            Service(
                sites.astype(np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n), np.zeros(n)
            )
            for _ in range(2)
        )
        is_open = np.zeros(len(self._instance.required), np.bool_)
        swaps = Swaps(self._arcs, candidates, is_open, np.zeros(p), np.zeros(p), self._halt)
        shaken = np.where(
            rng.random((shakes, 6)) < 0.5, rng.integers(len(candidates), size=(shakes, 6)), NONE
        )
        _iterate(self._instance, swaps, current, kept, shaken)
        return kept.sites


@hot
def _iterate(instance: SearchInstance, swaps: Swaps, current: Service, kept: Service, shaken: Ints) -> None:
    """Each row of `shaken` holds positions in `candidates` to force open. Ties are accepted."""
    for site in current.sites:
        swaps.is_open[site] = True
    for point in range(len(current.first)):
        _serve_afresh(instance, current, point)
    least = np.inf
    for shake in range(-1, len(shaken)):
        if swaps.halt[0] and shake >= 0:
            break
        total = _descend(instance, swaps, current, shaken[shake] if shake >= 0 else current.first[:0])
        if total <= least:
            least = total
            _copy(current, kept, swaps.is_open)
        else:
            _copy(kept, current, swaps.is_open)


@inner
def _descend(instance: SearchInstance, swaps: Swaps, service: Service, forced: Ints) -> float:
    """Open the forced candidates, then go round all candidates until none helps. Returns the cost."""
    total, spare = _tally(instance, swaps, service)
    count, position, idle, turn = len(swaps.candidates), 0, 0, 0
    while idle < count and spare != NONE and not swaps.halt[0]:
        is_forced = turn < len(forced)
        position = forced[turn] if is_forced else (position + 1) % count
        turn, idle = turn + 1, idle + (not is_forced)
        if position == NONE or swaps.is_open[swaps.candidates[position]]:
            continue
        closing, gain = _best_to_close(swaps, service, position, spare)
        if is_forced or gain > 1e-11 * total:
            _swap(instance, swaps, service, position, closing)
            (total, spare), idle = _tally(instance, swaps, service), 0
    return total


@inner
def _tally(instance: SearchInstance, swaps: Swaps, service: Service) -> tuple[float, int]:
    """Set each site's loss. Returns the total cost, and the site with the least loss."""
    for site in range(len(service.sites)):
        swaps.loss[site] = np.inf if instance.required[service.sites[site]] else 0.0
    total = 0.0
    for point in range(len(service.first)):
        total += service.first_cost[point]
        swaps.loss[service.first[point]] += service.second_cost[point] - service.first_cost[point]
    spare, least = NONE, np.inf
    for site in range(len(service.sites)):
        if swaps.loss[site] < least:
            spare, least = site, swaps.loss[site]
    return total, spare


@inline
def _best_to_close(swaps: Swaps, service: Service, position: int, spare: int) -> tuple[int, float]:
    arcs, gain = swaps.arcs, 0.0
    best, least = spare, swaps.loss[spare]
    for arc in range(arcs.start[position], arcs.start[position + 1]):
        point = np.uint32(arcs.point[arc])
        site, paid = service.first[point], service.first_cost[point]
        gain += max(paid - arcs.cost[arc], 0.0)
        swaps.relief[site] += max(service.second_cost[point] - max(arcs.cost[arc], paid), 0.0)
        if swaps.loss[site] - swaps.relief[site] < least:
            best, least = site, swaps.loss[site] - swaps.relief[site]
    for arc in range(arcs.start[position], arcs.start[position + 1]):
        swaps.relief[service.first[np.uint32(arcs.point[arc])]] = 0.0
    return best, gain - least


@inline
def _swap(instance: SearchInstance, swaps: Swaps, service: Service, position: int, site: int) -> None:
    swaps.is_open[service.sites[site]] = False
    service.sites[site] = swaps.candidates[position]
    swaps.is_open[service.sites[site]] = True
    for point in range(len(service.first)):
        if service.first[point] == site or service.second[point] == site:
            _serve_afresh(instance, service, point)
    for arc in range(swaps.arcs.start[position], swaps.arcs.start[position + 1]):
        point = swaps.arcs.point[arc]
        if service.first[point] != site and service.second[point] != site:
            _consider(service, point, site, swaps.arcs.cost[arc])


@inline
def _serve_afresh(instance: SearchInstance, service: Service, point: int) -> None:
    service.first_cost[point] = service.second_cost[point] = np.inf
    for site in range(len(service.sites)):
        _consider(service, point, site, cost(instance, point, service.sites[site]))


@inline
def _consider(service: Service, point: int, site: int, new_cost: float) -> None:
    if new_cost < service.second_cost[point]:
        if new_cost < service.first_cost[point]:
            service.second[point], service.second_cost[point] = (
                service.first[point],
                service.first_cost[point],
            )
            service.first[point], service.first_cost[point] = site, new_cost
        else:
            service.second[point], service.second_cost[point] = site, new_cost


@inner
def _copy(source: Service, target: Service, is_open: Bools) -> None:
    for site in target.sites:
        is_open[site] = False
    for site in range(len(source.sites)):
        target.sites[site] = source.sites[site]
        is_open[source.sites[site]] = True
    for point in range(len(source.first)):
        target.first[point], target.first_cost[point] = source.first[point], source.first_cost[point]
        target.second[point], target.second_cost[point] = source.second[point], source.second_cost[point]
