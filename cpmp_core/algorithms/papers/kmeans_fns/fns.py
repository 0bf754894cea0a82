"""The modified fixed neighbourhood search: exchange sites, and judge each set by its best assignment."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.papers.kmeans_fns.kmeans import first_sites
from cpmp_core.algorithms.papers.kmeans_fns.omitting import near_sites, on_border
from cpmp_core.algorithms.papers.kmeans_fns.params import FnsParams
from cpmp_core.algorithms.papers.kmeans_fns.screen import promising_arcs
from cpmp_core.algorithms.papers.matheuristic.locate import Locator
from cpmp_core.algorithms.papers.matheuristic.rescue import feasible_layout
from cpmp_core.algorithms.papers.matheuristic.steps import show
from cpmp_core.milp import Effort
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import best_assignment
from cpmp_core.model.points import Role
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Ints

STAGE = "Exchanging sites"
CHOICES = 10  # the nearest sites that a point may be assigned to
NODES = 500
LEAST_GAIN = 1e-7  # as a share of the cost
TIME_SHARE = 0.1  # of the run, for one assignment


class Neighbour(NamedTuple):
    sites: Ints
    naive_bound: float  # the cost without capacities


def search(run: Run, params: FnsParams) -> None:
    """One iteration is one neighbour looked at."""
    locator, searcher = Locator(run.problem), Searcher(run, params)
    for _ in range(params.runs):
        layout = feasible_layout(run, first_sites(run, locator, params.kmeans_runs), params.backend)
        if layout is None:
            return
        run.offer(*layout)
        searcher.descend(layout)
        if run.should_stop():
            return


class Searcher:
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
        while (found := self._better_neighbour(layout, cost)) is not None:
            better, facts = found
            moved = better.sites != layout.sites
            marks = {"closed": layout.sites[moved], "opened": better.sites[moved]}
            label = "Closing a site and opening another lowers the cost."
            layout, cost = better, show(run, better, STAGE, label, facts=facts, marks=marks)

    def _better_neighbour(self, layout: Layout, cost: float) -> tuple[Layout, dict[str, float]] | None:
        filtered = 0
        for tried, (sites, naive_bound) in enumerate(self._neighbours(layout.sites), 1):
            if tried > self.params.patience or self.run.should_stop():
                break
            self.run.count()
            if naive_bound >= cost:
                filtered += 1
            elif (better := self._assigned(sites, cost)) is not None:
                return better, {"before": cost, "tried": tried, "filtered": filtered, "bound": naive_bound}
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
        key, cutoff = hash(tuple(sorted(sites.tolist()))), to_beat * (1 - LEAST_GAIN)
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
            cutoff = min(to_beat - least_gain, to_beat * (1 - LEAST_GAIN))
            if (fewer := promising_arcs(problem, arcs, cutoff)) is None:
                break
            arcs = fewer
            found = best_assignment(problem, sites, arcs, effort.within(run), cutoff=cutoff, rough=rough)
            if found is not None:
                best, to_beat = found, found.cost(problem)
        return best
