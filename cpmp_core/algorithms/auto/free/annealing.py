"""Annealing over local optima, a region on each thread: kick, descend by Cooper's method, keep or undo."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.free.tuning import FREE_KICKS
from cpmp_core.algorithms.continuous.allocate import allocate, alternate, find_seconds, jump, opening_gain
from cpmp_core.algorithms.continuous.layout import (
    NOBODY,
    FreeLayout,
    Space,
    change,
    commit,
    new_layout,
    owners_of,
    price,
    sites_of,
    transfer,
    undo,
)
from cpmp_core.algorithms.continuous.locate import locate
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot, inline, inner


@hot
def anneal(layout: FreeLayout, best: Floats, kicks: int, heat: float, seed: int) -> float:
    """Cool down from `heat` over so many kicks. Writes the best sites to `best`, and returns their cost."""
    np.random.seed(seed)  # numba keeps one generator for each thread
    cost = least = _total(layout)
    _save(layout, best)
    for kick in range(kicks):
        allowance = -heat * FREE_KICKS.cooling ** (kick / kicks) * math.log(1 - np.random.random())
        commit(layout)
        if not _kick(layout, cost):
            undo(layout)
            continue
        alternate(layout, FREE_KICKS.tolerance, allowance)
        if layout.halt[0]:
            break
        if change(layout) >= allowance:
            undo(layout)
            continue
        cost = _total(layout)
        if cost < least:
            least = cost
            _save(layout, best)
    return least


@inner
def _kick(layout: FreeLayout, cost: float) -> bool:
    """Disturb the plan, and say whether that changed anything."""
    p, choice = len(layout.sites), np.random.random()
    if p > 1 and choice < FREE_KICKS.border_share:
        return _push_border(layout, _below(p))
    if p == 1 or choice < FREE_KICKS.border_share + FREE_KICKS.near_share:
        site = layout.fixed + _below(p - layout.fixed)
        target = _point_nearby(layout, site)
    else:
        rivals = 1 + int(np.random.random() ** 2 * (3 + math.sqrt(p)))
        site, target = _dispensable_site(layout, rivals), _promising_point(layout, cost, rivals)
    if target == NOBODY:
        return False
    point = layout.points[target]
    jump(layout, site, point.x, point.y, point.z)
    return True


@inner
def _push_border(layout: FreeLayout, site: int) -> bool:
    """Give a member near the border to its second site, and let both sites follow."""
    find_seconds(layout, site)
    chosen, least, member = NOBODY, math.inf, layout.sites[site].first
    while member != NOBODY:
        point = layout.points[member]
        margin = (point.second_gap - point.gap) * np.random.random()
        if margin < least and point.weight > 0:
            chosen, least = member, margin
        member = point.next
    if chosen == NOBODY:
        return False
    transfer(layout, chosen, layout.points[chosen].second, layout.points[chosen].second_gap)
    if not locate(layout, FREE_KICKS.tolerance):
        return False
    allocate(layout)
    return True


@inner
def _point_nearby(layout: FreeLayout, site: int) -> int:
    """A member of this cluster or of a neighbour."""
    member = _costly_member(layout, site)
    if member == NOBODY or len(layout.sites) == 1 or np.random.random() < 0.5:
        return member
    find_seconds(layout, site)
    return _costly_member(layout, layout.points[member].second)


@inner
def _dispensable_site(layout: FreeLayout, rivals: int) -> int:
    """Of some random sites, the one that is cheapest to close."""
    chosen, least = layout.fixed, math.inf
    for _ in range(rivals):
        site = layout.fixed + _below(len(layout.sites) - layout.fixed)
        loss = find_seconds(layout, site)
        if loss < least:
            chosen, least = site, loss
    return chosen


@inner
def _promising_point(layout: FreeLayout, cost: float, rivals: int) -> int:
    """Of some points drawn in proportion to their cost, the one where a new site saves most."""
    chosen, most = NOBODY, 0.0
    for _ in range(rivals):
        site, left = 0, cost * np.random.random()
        while site < len(layout.sites) - 1 and left >= layout.sites[site].cost:
            site, left = site + 1, left - layout.sites[site].cost
        member = _costly_member(layout, site)
        gain = 0.0 if member == NOBODY else opening_gain(layout, layout.points[member])
        if gain > most:
            chosen, most = member, gain
    return chosen


@inner
def _costly_member(layout: FreeLayout, site: int) -> int:
    """A member, drawn in proportion to its cost."""
    member, left = layout.sites[site].first, layout.sites[site].cost * np.random.random()
    while member != NOBODY:
        point = layout.points[member]
        left -= price(layout, point.weight, point.gap)
        if left < 0 or point.next == NOBODY:
            break
        member = point.next
    return member


@inline
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inner
def _total(layout: FreeLayout) -> float:
    total = 0.0
    for site in range(len(layout.sites)):
        total += layout.sites[site].cost
    return total


@inner
def _save(layout: FreeLayout, sites: Floats) -> None:
    for site in range(len(sites)):
        centre = layout.sites[site]
        sites[site, 0], sites[site, 1], sites[site, 2] = centre.x, centre.y, centre.z


class Round(NamedTuple):
    """How hard and how widely one round searches."""

    region_size: int  # the most sites in a region
    effort: float  # kicks for each movable site
    heat: float  # the first temperature, in typical cluster costs over the root of the cluster size


class _Job(NamedTuple):
    region: int
    sites: Ints
    points: Ints
    fixed: int
    kicks: int
    seed: int


def run_round(
    space: Space, layout: FreeLayout, plan: Round, rng: np.random.Generator, pool: Executor, threads: int
) -> tuple[Floats, int]:
    """Sites that cost no more than the layout's, and the number of kicks that were spent.

    Regions share no points, so their savings add up. Spare threads anneal further copies of a region.
    """
    sites, owner = sites_of(layout), owners_of(layout)
    regions = list(_regions(sites, np.arange(len(sites)), plan.region_size, rng))
    jobs = []
    for number, (region, points) in enumerate(zip(regions, _members(regions, owner), strict=True)):
        fixed = int(np.count_nonzero(region < layout.fixed))
        kicks = math.ceil(plan.effort * (len(region) - fixed))
        for _ in range(max(threads // len(regions), 1) if kicks and len(points) else 0):
            jobs.append(_Job(number, region, points, fixed, kicks, int(rng.integers(2**31))))

    def work(job: _Job) -> tuple[float, Floats]:
        best = sites[job.sites]
        if layout.halt[0]:
            return math.inf, best
        part = new_layout(space.take(job.points), best, layout.halt, fixed=job.fixed)
        return anneal(part, best, job.kicks, plan.heat * _cost_scale(part), job.seed), best

    improved, least = sites.copy(), [math.inf] * len(regions)
    for job, (cost, best) in zip(jobs, pool.map(work, jobs), strict=True):
        if cost < least[job.region]:
            least[job.region], improved[job.sites] = cost, best
    return improved, sum(job.kicks for job in jobs)


def _regions(sites: Floats, among: Ints, size: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Halve the sites along random lines. Each part is in ascending order, so fixed sites come first."""
    if len(among) <= size:
        yield np.sort(among)
        return
    centred = sites[among] - sites[among].mean(axis=0)
    direction = rng.normal(size=len(among)) @ centred  # likelier along the longer side
    order = among[np.argsort(centred @ direction, kind="stable")]
    cut = round(len(among) * rng.uniform(0.4, 0.6))
    yield from _regions(sites, order[:cut], size, rng)
    yield from _regions(sites, order[cut:], size, rng)


def _members(regions: list[Ints], owner: Ints) -> list[Ints]:
    """Each region's points, cluster by cluster, which keeps a cluster together in memory."""
    rank = np.argsort(np.concatenate(regions))[owner]
    order = np.argsort(rank, kind="stable")
    return np.split(order, np.searchsorted(rank[order], np.cumsum([len(part) for part in regions[:-1]])))


def _cost_scale(layout: FreeLayout) -> float:
    """How much neighbouring local optima tend to differ. Clusters that pay a penalty do not count."""
    costs = layout.sites["cost"][layout.sites["radius"] <= layout.reach]
    return float(costs.mean()) / math.sqrt(len(layout.points) / len(layout.sites)) if len(costs) else 0.0
