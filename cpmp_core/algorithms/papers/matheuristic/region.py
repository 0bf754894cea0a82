"""Partial optimisation: a few neighbouring clusters are cut out, and solved as a problem of their own.

SomAla took this idea from IRMA. The two differ in which region comes next, how it is solved, and what is
ticked off afterwards.
"""

from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.core_model import Outcome
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator
from cpmp_core.algorithms.papers.matheuristic.steps import SideRun, offer, record
from cpmp_core.distances import Matrix
from cpmp_core.milp.layout import Layout
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Ints
from cpmp_core.util.wording import number


def nearest_clusters(problem: Problem, layout: Layout, centre: int, count: int) -> Ints:
    """The cluster `centre`, and then those whose sites are nearest to its site: `count` in all."""
    site, sites = layout.sites[centre], layout.sites
    members = np.flatnonzero(layout.assignment == centre)
    if isinstance(problem.distance, Matrix) and len(members):  # it has no distances among candidates
        apart = problem.distances(members[problem.distances(members, site).argmin()], sites)
    else:
        xy = problem.plane.candidates
        apart = np.hypot(*(xy[sites] - xy[site]).T)
    apart[centre] = -1
    return np.argsort(apart, kind="stable")[:count]


@dataclass(frozen=True, eq=False)
class Region:
    """`clusters`, `points` and `candidates` index the whole; `problem` and `layout` describe the part."""

    clusters: Ints
    points: Ints
    candidates: Ints
    problem: Problem
    layout: Layout

    @classmethod
    def cut(cls, locator: Locator, whole: Layout, clusters: Ints) -> Self | None:
        """The part that these clusters form, or None if they serve nobody."""
        points = np.flatnonzero(np.isin(whole.assignment, clusters))
        if not len(points):
            return None
        sites = whole.sites[clusters]
        candidates = np.union1d(np.setdiff1d(locator.candidates_of(points), whole.sites), sites)
        layout = Layout.of_servers(
            *(np.searchsorted(candidates, ids) for ids in (sites, whole.servers[points]))
        )
        problem = locator.problem.restricted(points, candidates, len(clusters))
        return cls(clusters, points, candidates, problem, layout)

    @property
    def key(self) -> int:
        """Equal for regions of the same points and sites, in every process."""
        return hash((*sorted(self.candidates[self.layout.sites].tolist()), -1, *self.points.tolist()))

    def merged(self, whole: Layout, found: Layout) -> Layout:
        """The whole layout, with `found` in place of this part."""
        found = found.numbered_like(self.layout)
        sites, assignment = whole.sites.copy(), whole.assignment.copy()
        sites[self.clusters] = self.candidates[found.sites]
        assignment[self.points] = self.clusters[found.assignment]
        return Layout(sites, assignment)


class RegionSearch(ABC):
    """Solves one region after another until no cluster is waiting. One region is one iteration.

    With several threads, regions that share no cluster and no candidate are solved side by side. Their
    outcomes are taken in the order in which they began, so the plan does not depend on which ends first.
    """

    stage: str
    repeats = False  # whether solving an unchanged region again may give something else

    def __init__(self, run: Run, locator: Locator, layout: Layout) -> None:
        self.run, self.locator, self.layout = run, locator, layout
        self.waiting = np.ones(run.problem.site_count, bool)
        self._solved: set[int] = set()

    @abstractmethod
    def choose(self, available: Ints) -> Ints:
        """The clusters of the next region, starting with one of these."""

    @abstractmethod
    def solve(self, run: Run, region: Region) -> Outcome:
        """Solve the region within its own run, on another thread."""

    @abstractmethod
    def tick_off(self, clusters: Ints) -> None:
        """Update `waiting`, as this region has nothing to gain."""

    @abstractmethod
    def learn(self, clusters: Ints, outcome: Outcome, *, improved: bool) -> None:
        """Draw the method's further conclusions from a region that was solved."""

    def sweep(self) -> bool:
        """Let every cluster wait, work them off, and say whether that gained anything."""
        first, running = self.layout, deque[tuple[Region, Future[Outcome]]]()
        self.waiting[:] = True
        with ThreadPool(self.run) as pool:
            while not self.run.should_stop():
                # More regions than threads, so that a slow one at the head leaves no thread idle.
                while len(running) < 2 * self.run.threads - 1 and (
                    region := self._next([other for other, _ in running])
                ):
                    side = SideRun(self.run, region.problem, self.run.rng.spawn(1)[0], pool.halt)
                    running.append((region, pool.submit(partial(self.solve, side, region))))
                if not running:
                    break
                region, future = running.popleft()
                while wait([future], timeout=0.05).not_done:  # on Windows, Ctrl+C cannot end an endless wait
                    pass
                self._settle(region, future.result())
        return self.layout is not first

    def _next(self, running: list[Region]) -> Region | None:
        """A region that is worth solving, and apart from those that are running."""
        problem = self.run.problem
        busy, taken = np.zeros(problem.site_count, bool), np.zeros(len(problem.candidates), bool)
        for other in running:
            busy[other.clusters] = taken[other.candidates] = True
        apart = ~busy
        while len(available := np.flatnonzero(self.waiting & apart)) and not self.run.interrupted():
            clusters = self.choose(available)
            if busy[clusters].any():
                apart[clusters] = False
            elif (region := Region.cut(self.locator, self.layout, clusters)) is None or (
                region.key in self._solved and not self.repeats
            ):
                self.tick_off(clusters)
            elif taken[region.candidates].any():
                apart[clusters] = False
            else:
                self._solved.add(region.key)
                return region
        return None

    def _settle(self, region: Region, outcome: Outcome) -> None:
        before, after = region.layout.cost(region.problem), outcome.layout.cost(region.problem)
        clusters, improved = region.clusters, after < before * (1 - 1e-9)
        subject = f"{len(clusters):,} neighbouring clusters"
        if improved:
            label = f"Solving {subject} afresh lowers their cost from {number(before)} to {number(after)}."
            self.layout = region.merged(self.layout, outcome.layout)
            offer(self.run, self.layout)
        else:
            after, label = before, f"Solving {subject} afresh finds nothing better."
        record(
            self.run,
            self.layout,
            self.stage,
            label,
            focus=region.points,
            facts={"before": before, "after": after, "centre": clusters[0]},
            marks={"freed": clusters},
        )
        self.run.count()
        if not improved:
            self.tick_off(clusters)
        self.learn(clusters, outcome, improved=improved)
