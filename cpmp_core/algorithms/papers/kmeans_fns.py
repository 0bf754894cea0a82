"""k-means clustering, followed by a modified fixed neighbourhood search (FNS).

The search exchanges sites, and judges each set by its best assignment. A quick bound on that assignment
spares the solver most neighbours and most arcs: each point gets a prize in place of the rule that it is
assigned once, each site packs a knapsack, and subgradient steps on the prizes raise the bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.papers.matheuristic import WHOLE_DISCRETE_MODEL, backend_param
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator, snap
from cpmp_core.algorithms.papers.matheuristic.rescue import feasible_layout
from cpmp_core.algorithms.papers.matheuristic.steps import show
from cpmp_core.algorithms.params import Params, param
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.milp import Effort
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import best_assignment
from cpmp_core.model.checker import usable
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import inner, kernel

KMEANS_STAGE = "k-means"
MAX_ROUNDS = 100
KMEANS_SHARE = 0.25

CELLS = 256  # larger capacities are measured in this many steps, with demands rounded down
LARGEST_CLUSTER = 40  # beyond this the rounding spoils the bound, and the relaxation is tight anyway
MAX_STEPS = 300
STEPS_TO_HALVE = 12

STAGE = "Exchanging sites"
CHOICES = 10  # the nearest sites that a point may be assigned to
NODES = 500
MIN_GAIN = 1e-7  # as a share of the cost
TIME_SHARE = 0.1  # of the run, for one assignment


@dataclass(frozen=True)
class FnsParams(Params):
    kmeans_runs: int = param(20, "Runs of k-means, of which the tightest gives the start.", low=1)
    exchanged: int = param(1, "The sites that one move replaces.", low=1, high=5)
    omit_near: int = param(1, "The candidates left out around each site that stays.", low=0)
    omit_border: int = param(1, "The candidates left out at each side of the bounding rectangle.", low=0)
    patience: int = param(20_000, "Stop after this many neighbours in a row without a gain.", low=1)
    runs: int = param(50, "Independent runs, made while time lasts.", low=1)
    backend: str = backend_param()


class Clustering(NamedTuple):
    squared_error: float
    centres: Floats
    assignment: Ints


def first_sites(run: Run, locator: Locator, attempts: int) -> Ints:
    problem, over = run.problem, run.deadline(KMEANS_SHARE * run.time_limit)
    best = None
    for attempt in range(1, attempts + 1):
        clustering = _kmeans(run)
        if best is None or clustering.squared_error < best.squared_error:
            best = clustering
            run.step(
                KMEANS_STAGE,
                f"Run {attempt} of {attempts} has the tightest clusters so far. Capacities play no part yet.",
                site_xy=problem.from_plane(best.centres),
                assignment=best.assignment,
            )
        if over():
            break
    assert best is not None
    sites = locator.medians(Layout(snap(problem, best.centres), best.assignment), any_load=True)
    run.step("Medians", "Each cluster gets its best candidate.", sites=sites, assignment=best.assignment)
    return sites


def _kmeans(run: Run) -> Clustering:
    """Lloyd's algorithm from random points, until no point changes cluster."""
    problem, xy, weight = run.problem, run.problem.plane.points, run.problem.points.weight
    centres = xy[run.rng.choice(problem.n, problem.site_count, replace=problem.site_count > problem.n)]
    lengths, assignment = KDTree(centres).query(xy)
    for _ in range(MAX_ROUNDS):
        total = np.bincount(assignment, weight, problem.site_count)[:, None]
        moments = np.column_stack(
            [np.bincount(assignment, weight * axis, problem.site_count) for axis in xy.T]
        )
        np.divide(moments, total, out=centres, where=total > 0)
        earlier = assignment
        lengths, assignment = KDTree(centres).query(xy)
        if np.array_equal(assignment, earlier) or run.interrupted():
            break
    return Clustering(float((weight * lengths**2).sum()), centres, assignment)


def near_sites(problem: Problem, sites: Ints, count: int) -> Ints:
    """One row a site: itself and the `count` candidates nearest to it."""
    xy, allowed = problem.plane.candidates, problem.allowed
    ranks = list(range(1, min(count + 1, len(allowed)) + 1))
    return allowed[KDTree(xy[allowed]).query(xy[sites], ranks)[1]]


def on_border(problem: Problem, count: int) -> Ints:
    """The `count` candidates nearest to each side of the rectangle around them all."""
    xy = problem.plane.candidates[problem.allowed]
    return np.unique(problem.allowed[np.argsort(np.hstack([xy, -xy]), axis=0, kind="stable")[:count]])


class Knapsacks(NamedTuple):
    """Site s has `room[s]`, and the arcs from `starts[s]` up to `starts[s + 1]`."""

    starts: Ints
    point: Ints
    cost: Floats
    size: Ints  # one a point
    room: Ints


def promising_arcs(problem: Problem, arcs: Arcs, cutoff: float) -> Arcs | None:
    """The arcs that an assignment below the cutoff may use, or None if there can be no such assignment."""
    if not arcs.serve_all(problem.n):
        return None
    if problem.n > LARGEST_CLUSTER * problem.site_count:
        return arcs
    order = np.argsort(arcs.candidate, kind="stable")
    sites, starts = np.unique(arcs.candidate[order], return_index=True)
    demand = problem.points.demand
    capacity = np.minimum(usable(problem.candidates.capacity[sites]), usable(demand.sum()))
    whole = capacity.max() <= CELLS and (demand % 1 == 0).all()
    unit = 1.0 if whole else capacity.max() / CELLS
    size, room = (demand / unit).astype(np.int64), (capacity / unit + 1e-9).astype(np.int64)
    knapsacks = Knapsacks(np.append(starts, len(order)), arcs.point[order], arcs.cost[order], size, room)
    prizes = np.full(problem.n, cutoff)
    np.minimum.at(prizes, arcs.point, arcs.cost)
    if _bound_reaches(knapsacks, prizes, cutoff):
        return None
    kept = arcs.take(np.sort(order[np.isfinite(knapsacks.cost)]))
    return kept if kept.serve_all(problem.n) else None


def load_kernel() -> None:
    toy = toy_problem(capacitated=True)
    promising_arcs(toy, Arcs.complete(toy), 1.0)


@kernel
def _bound_reaches(knapsacks: Knapsacks, prizes: Floats, cutoff: float) -> bool:
    """Arcs that would lift the bound to the cutoff get an infinite cost on the way."""
    n = len(prizes)
    missing, profit = np.empty(n), np.empty((len(knapsacks.room), CELLS + 1))
    packs = np.empty((n, CELLS + 1), np.bool_)
    best, step_factor, idle = -np.inf, 1.0, 0
    for _ in range(MAX_STEPS):
        bound = length = 0.0
        for point in range(n):
            missing[point] = 1.0
            bound += prizes[point]
        for site in range(len(knapsacks.room)):
            bound -= _pack(knapsacks, site, prizes, profit[site], packs, missing)
        for point in range(n):
            length += missing[point] ** 2
        if bound >= cutoff or length == 0:
            return bound >= cutoff
        _bar_arcs(knapsacks, prizes, profit, cutoff - bound)
        best, idle = max(best, bound), 0 if bound > best else idle + 1
        if idle == STEPS_TO_HALVE:
            step_factor, idle = step_factor / 2, 0
        for point in range(n):
            prizes[point] += step_factor * (1.01 * cutoff - bound) / length * missing[point]
    return False


@inner
def _bar_arcs(knapsacks: Knapsacks, prizes: Floats, profit: Floats, slack: float) -> None:
    for site in range(len(knapsacks.room)):
        room = knapsacks.room[site]
        for arc in range(knapsacks.starts[site], knapsacks.starts[site + 1]):
            point = knapsacks.point[arc]
            with_point = (
                prizes[point] - knapsacks.cost[arc] + profit[site, max(room - knapsacks.size[point], 0)]
            )
            if profit[site, room] - with_point > slack:
                knapsacks.cost[arc] = np.inf


@inner
def _pack(
    knapsacks: Knapsacks, site: int, prizes: Floats, profit: Floats, packs: Bools, missing: Floats
) -> float:
    """The site's largest profit. Each point that it takes is counted off in `missing`."""
    room, first, end = knapsacks.room[site], knapsacks.starts[site], knapsacks.starts[site + 1]
    for cell in range(room + 1):
        profit[cell] = 0.0
    for arc in range(first, end):
        point = knapsacks.point[arc]
        gain, size = prizes[point] - knapsacks.cost[arc], knapsacks.size[point]
        if gain > 0:
            for cell in range(room, size - 1, -1):
                packed = profit[cell - size] + gain
                packs[point, cell] = packed > profit[cell]
                profit[cell] = max(packed, profit[cell])
    cell = room
    for arc in range(end - 1, first - 1, -1):
        point = knapsacks.point[arc]
        if prizes[point] > knapsacks.cost[arc] and knapsacks.size[point] <= cell and packs[point, cell]:
            missing[point] -= 1
            cell -= knapsacks.size[point]
    return profit[room]


class Neighbour(NamedTuple):
    sites: Ints
    naive_bound: float  # the cost without capacities


def search(run: Run, params: FnsParams) -> None:
    """One iteration is one neighbour looked at."""
    locator, searcher = Locator(run.problem), FixedNeighbourhoodSearch(run, params)
    for _ in range(params.runs):
        layout = feasible_layout(run, first_sites(run, locator, params.kmeans_runs), params.backend)
        if layout is None:
            return
        run.offer(*layout)
        searcher.descend(layout)
        if run.should_stop():
            return


class FixedNeighbourhoodSearch:
    """Its tabu list holds, for each set of sites that was assigned, a cost that the set cannot beat."""

    def __init__(self, run: Run, params: FnsParams) -> None:
        self.run, self.params = run, params
        self.tabu: dict[int, float] = {}
        self.inland = run.problem.candidates.role == Role.OPTIONAL
        self.inland[on_border(run.problem, params.omit_border)] = False

    def descend(self, start: Layout) -> None:
        """Move to the first better neighbour, until none is left or patience runs out."""
        run = self.run
        layout = self._assigned(start.sites, start.cost(run.problem)) or start
        cost = show(run, layout, "First assignment", "The points are assigned within the capacities.")
        while (better := self._better_neighbour(layout, cost)) is not None:
            label = "Closing a site and opening another lowers the cost."
            layout, cost = better, show(run, better, STAGE, label)

    def _better_neighbour(self, layout: Layout, cost: float) -> Layout | None:
        for tried, (sites, naive_bound) in enumerate(self._neighbours(layout.sites), 1):
            if tried > self.params.patience or self.run.should_stop():
                break
            self.run.count()
            if naive_bound < cost and (better := self._assigned(sites, cost)) is not None:
                return better
        return None

    def _neighbours(self, sites: Ints) -> Iterator[Neighbour]:
        """Every exchange that the two omitting rules leave, in random order."""
        problem, rng, count = self.run.problem, self.run.rng, self.params.exchanged
        everyone = np.arange(problem.n)
        movable = np.flatnonzero(problem.candidates.role[sites] == Role.OPTIONAL)
        crowded = near_sites(problem, sites, self.params.omit_near)
        nearest, lengths = problem.nearest(sites, count + 1)
        for removal in map(list, combinations(rng.permutation(movable), count)):
            if self.run.should_stop():
                return
            eligible = self.inland.copy()
            eligible[sites] = eligible[np.delete(crowded, removal, axis=0)] = False
            remaining = np.where(np.isin(nearest, removal), np.inf, lengths).min(axis=1)
            for addition in combinations(rng.permutation(np.flatnonzero(eligible)), count):
                changed = sites.copy()
                changed[removal] = addition
                added = problem.distances(everyone, changed[removal, None]).min(axis=0)
                shortest = np.minimum(remaining, added)
                in_reach = shortest.max() <= problem.reach
                yield Neighbour(changed, (problem.points.weight * shortest).sum() if in_reach else math.inf)

    def _assigned(self, sites: Ints, to_beat: float) -> Layout | None:
        """The best assignment to these sites, if it costs less than `to_beat`."""
        key, cutoff = hash(tuple(sorted(sites.tolist()))), to_beat * (1 - MIN_GAIN)
        if self.tabu.get(key, -math.inf) >= cutoff:
            return None
        problem = self.run.problem
        choices = problem.nearest(sites, CHOICES)[0].astype(np.int64)
        layout: Layout | None = Layout(sites, choices[:, 0])
        if layout is not None and not layout.keeps_capacities(problem):
            layout = self._solve(sites, choices, to_beat)
        self.tabu[key] = to_beat if layout is None else layout.cost(problem)
        return layout if self.tabu[key] < cutoff else None

    def _solve(self, sites: Ints, choices: Ints, to_beat: float) -> Layout | None:
        """A rough solution comes first, since a lower cost to beat leaves far fewer arcs."""
        run, problem = self.run, self.run.problem
        effort = Effort(
            backend=self.params.backend, seconds=TIME_SHARE * run.time_limit, nodes=NODES, light=True
        )
        arcs = Arcs.between(problem, np.arange(problem.n)[:, None], sites[choices])
        least_gain = 0.99 if (arcs.cost % 1 == 0).all() else 0.0
        best = None
        for rough in (True, False):
            cutoff = min(to_beat - least_gain, to_beat * (1 - MIN_GAIN))
            if (fewer := promising_arcs(problem, arcs, cutoff)) is None:
                break
            arcs = fewer
            found = best_assignment(problem, sites, arcs, effort.within(run), cutoff=cutoff, rough=rough)
            if found is not None:
                best, to_beat = found, found.cost(problem)
        return best


ALGORITHMS = [
    Algorithm(
        name="kmeans-fns",
        title="k-means with FNS",
        description="Starts from k-means clusters, then exchanges one site at a time. For small problems.",
        paper="Solving capacitated p-median problem by hybrid k-means clustering and fixed neighborhood "
        "search algorithm",
        params=FnsParams,
        supports=WHOLE_DISCRETE_MODEL,
        search=search,
        prepare=load_kernel,
    )
]
