"""The two steps of location-allocation: the best site for each cluster, and a greedy assignment.

The heuristic of Mulvey and Beck (1984) alternates them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.distances.geometry import Geometry, distance
from cpmp_core.milp.layout import Layout
from cpmp_core.model.checker import usable
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inner

MAX_DISTANCES = 20_000_000  # in one location step; beyond that, only a cluster's inner members are tried

CHOICES = 6  # near sites that a point tries before it looks at all


class LocationData(NamedTuple):
    """What decides where a cluster's site may stand, and at what cost."""

    weight: Floats
    demand: Floats
    capacity: Floats
    required: Bools
    reach: float
    homes: Ints  # one row a point: the candidates that it brings to its cluster
    twin: Ints  # the next candidate on the same spot, in a ring


class Locator:
    """Moves the sites of one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.homes = _homes(problem)
        self._spot, twin = _spots(problem)
        self._terms = LocationData(
            problem.points.weight,
            problem.points.demand,
            usable(problem.candidates.capacity),
            problem.candidates.role == Role.REQUIRED,
            problem.reach,
            self.homes,
            twin,
        )

    def medians(self, layout: Layout, *, any_load: bool = False) -> Ints:
        """For each cluster, the closed candidate that serves it best, if that beats its site.

        A new site must hold the cluster and reach every member, so a feasible layout stays feasible.
        With `any_load`, capacities are ignored.
        """
        problem = self.problem
        members, starts = self._clusters(layout)
        sites = layout.sites.astype(np.int64)
        tried_by = np.full(len(problem.candidates), -1)
        tried_by[sites] = len(sites)
        most = max(MAX_DISTANCES // (problem.n * self.homes.shape[1]), 16)
        terms = self._terms._replace(demand=np.zeros(problem.n)) if any_load else self._terms
        _relocate(problem.geometry, terms, members, starts, most, tried_by, sites)
        return sites

    def candidates_of(self, points: Ints) -> Ints:
        """The candidates that these points bring, and all others on the same spots."""
        return np.flatnonzero(np.isin(self._spot, self._spot[self.homes[points]]))

    def inner_candidates(self, layout: Layout, count: int) -> Ints:
        """The sites, and for each the `count` candidates of its cluster that lie nearest to it."""
        members, starts = self._clusters(layout)
        chosen = []
        for site, first, end in zip(layout.sites.tolist(), starts, starts[1:], strict=False):
            homes = self.homes[members[first : min(end, first + count)]].T.ravel().tolist()
            chosen += list(dict.fromkeys([site, *homes]))[:count]
        return np.unique(chosen)

    def _clusters(self, layout: Layout) -> tuple[Ints, Ints]:
        """The points by cluster, nearest to its site first, and where each cluster starts."""
        members = np.lexsort((layout.travelled(self.problem), layout.assignment))
        return members, np.searchsorted(layout.assignment[members], np.arange(len(layout.sites) + 1))


def snap(problem: Problem, plane_xy: Floats) -> Ints:
    """A distinct allowed candidate near each place. Each required one takes its nearest place."""
    candidates, allowed = problem.plane.candidates, problem.allowed
    sites = np.full(len(plane_xy), -1)
    for site in problem.required:
        sites[_closest(plane_xy, candidates[site], sites < 0)] = site
    closed = problem.candidates.role == Role.OPTIONAL
    nearest = allowed[KDTree(candidates[allowed]).query(plane_xy)[1]]
    for place in np.flatnonzero(sites < 0):
        site = nearest[place]
        sites[place] = site if closed[site] else _closest(candidates, plane_xy[place], closed)
        closed[sites[place]] = False
    return sites


def random_sites(problem: Problem, rng: np.random.Generator) -> Ints:
    """The required candidates, and others drawn evenly."""
    optional = np.flatnonzero(problem.candidates.role == Role.OPTIONAL)
    return np.append(
        problem.required, rng.choice(optional, problem.site_count - len(problem.required), replace=False)
    )


def weighted_points(problem: Problem, rng: np.random.Generator, count: int) -> Ints:
    """Points drawn in proportion to their weight, with repeats."""
    weight = problem.points.weight
    return rng.choice(problem.n, count, p=weight / weight.sum() if weight.any() else None)


def _closest(xy: Floats, target: Floats, among: Bools) -> int:
    return int(np.where(among, ((xy - target) ** 2).sum(axis=1), np.inf).argmin())


def _homes(problem: Problem) -> Ints:
    allowed = problem.allowed
    if problem.candidates_are_points and len(allowed) == problem.n:
        return np.arange(problem.n).reshape(-1, 1)
    count = min(max(math.ceil(3 * len(allowed) / problem.n), 3), 30)
    return allowed[problem.nearest(allowed, count)[0]]


def _spots(problem: Problem) -> tuple[Ints, Ints]:
    """Each allowed candidate's spot and its next twin there. The parts of a split city share a spot."""
    xy = problem.plane.candidates
    order = problem.allowed[np.lexsort(xy[problem.allowed].T)]
    is_first = np.append(True, (xy[order[1:]] != xy[order[:-1]]).any(axis=1))
    spot, twin = np.full(len(xy), -1), np.arange(len(xy))
    spot[order] = np.cumsum(is_first)
    twin[order[:-1]] = order[1:]
    twin[order[np.append(is_first[1:], True)]] = order[is_first]
    return spot, twin


@hot
def _relocate(
    geometry: Geometry,
    terms: LocationData,
    members: Ints,
    starts: Ints,
    most: int,
    tried_by: Ints,
    sites: Ints,
) -> None:
    """`tried_by` holds the last cluster that tried each candidate, and a larger number for an open one."""
    for cluster in range(len(sites)):
        best = sites[cluster]
        if terms.required[best]:
            continue
        own = members[starts[cluster] : starts[cluster + 1]]
        least = _service_cost(geometry, terms, own, best, np.inf)
        for rank in range(min(len(own), most)):
            for column in range(terms.homes.shape[1]):
                home = candidate = terms.homes[own[rank], column]
                while tried_by[candidate] == len(sites) and terms.twin[candidate] != home:
                    candidate = terms.twin[candidate]
                if tried_by[candidate] < cluster:
                    tried_by[candidate] = cluster
                    cost = _service_cost(geometry, terms, own, candidate, least)
                    if cost < least * (1 - 1e-12):
                        best, least = candidate, cost
        tried_by[sites[cluster]] = cluster
        tried_by[best] = len(sites)
        sites[cluster] = best


@inner
def _service_cost(
    geometry: Geometry, terms: LocationData, members: Ints, candidate: int, limit: float
) -> float:
    """What it costs to serve the members from a candidate; infinity if it cannot, or above the limit."""
    cost = load = 0.0
    for point in members:
        length = distance(geometry, point, candidate)
        cost += terms.weight[point] * length
        load += terms.demand[point]
        if length > terms.reach or cost > limit:
            return np.inf
    return cost if load <= terms.capacity[candidate] else np.inf


def assign_in_order(problem: Problem, sites: Ints, choices: Ints, order: Ints) -> Layout | None:
    """Give each point in turn to the first of its `choices` with room, else to the nearest site with room.

    If a point finds none, start again with the largest demands first.
    """
    demand, assignment = problem.points.demand, np.empty(problem.n, np.int64)
    choices = np.ascontiguousarray(choices, np.int32)

    def placed(turns: Ints) -> bool:
        room = usable(problem.candidates.capacity[sites])
        return _place(problem.geometry, problem.reach, demand, sites, choices, turns, room, assignment)

    if placed(order) or placed(np.argsort(-demand, kind="stable")):
        return Layout(sites, assignment)
    return None


def assign_by_regret(problem: Problem, sites: Ints) -> Layout | None:
    """Points go first that would lose most by getting their second site."""
    choices, lengths = problem.nearest(sites, CHOICES)
    lengths = np.minimum(lengths[:, :2], 1e150)
    regret = problem.points.weight * (lengths[:, -1] - lengths[:, 0])
    return assign_in_order(problem, sites, choices, np.argsort(-regret, kind="stable"))


def without_detours(problem: Problem, layout: Layout) -> Layout:
    """Move each point to a nearer site that has room.

    A solver's gap can hide a village that is served from far away, which on a map looks plainly wrong.
    """
    sites, assignment = layout.sites, layout.assignment.astype(np.int64)
    demand = problem.points.demand
    room = usable(problem.candidates.capacity[sites]) - np.bincount(assignment, demand, len(sites))
    choices, lengths = problem.nearest(sites, CHOICES)
    _shift(choices, lengths, demand, layout.travelled(problem) * (1 - 1e-9), room, assignment)
    return Layout(sites, assignment)


def mulvey_beck(locator: Locator, sites: Ints, rng: np.random.Generator | None = None) -> Iterator[Layout]:
    """Assign, move each site to its cluster's median, and yield that layout; again and again.

    Points are assigned by regret, until no site moves. With `rng` they are assigned in random order,
    without end. Either ends early where the points do not fit.
    """
    problem, choices = locator.problem, None
    while True:
        if rng is None:
            layout = assign_by_regret(problem, sites)
        else:
            choices = problem.nearest(sites, CHOICES)[0] if choices is None else choices
            layout = assign_in_order(problem, sites, choices, rng.permutation(problem.n))
        if layout is None:
            return
        sites = locator.medians(layout)
        yield Layout(sites, layout.assignment)
        if (sites != layout.sites).any():
            choices = None
        elif rng is None or not problem.capacitated:
            return


@hot
def _shift(
    choices: Ints, lengths: Floats, demand: Floats, travelled: Floats, room: Floats, assignment: Ints
) -> None:
    moved = True
    while moved:
        moved = False
        for point in range(len(assignment)):
            for column in range(choices.shape[1]):
                site = choices[point, column]
                if lengths[point, column] < travelled[point] and demand[point] <= room[site]:
                    room[assignment[point]] += demand[point]
                    room[site] -= demand[point]
                    assignment[point], travelled[point], moved = site, lengths[point, column], True


@hot
def _place(
    geometry: Geometry,
    reach: float,
    demand: Floats,
    sites: Ints,
    choices: Ints,
    order: Ints,
    room: Floats,
    assignment: Ints,
) -> bool:
    for point in order:
        chosen = -1
        for column in range(choices.shape[1]):
            site = choices[point, column]
            if demand[point] <= room[site] and distance(geometry, point, sites[site]) <= reach:
                chosen = site
                break
        if chosen < 0:
            shortest = reach
            for site in range(len(sites)):
                if demand[point] <= room[site] and distance(geometry, point, sites[site]) <= shortest:
                    chosen, shortest = site, distance(geometry, point, sites[site])
        if chosen < 0:
            return False
        assignment[point] = chosen
        room[chosen] -= demand[point]
    return True
