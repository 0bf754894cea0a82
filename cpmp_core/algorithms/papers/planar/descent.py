"""The plane on which the paper's methods work, with their two local searches, IALT and IMP."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.continuous.allocate import allocate, alternate, find_seconds
from cpmp_core.algorithms.continuous.layout import (
    NOBODY,
    FreeLayout,
    Space,
    change,
    commit,
    cost_of,
    lift,
    load,
    lower,
    new_layout,
    owners_of,
    sites_of,
    transfer,
    undo,
)
from cpmp_core.algorithms.continuous.locate import EXACT, locate
from cpmp_core.algorithms.papers.planar.imp import new_tiles, sweep
from cpmp_core.distances import Metric
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inner

SAME_COST = 1e-9  # costs within this share of each other count as equal
_MAX_SITES_RECORDED_SINGLY = 100


@hot
def transfer_step(layout: FreeLayout, tries: int) -> bool:
    """Try the points nearest to a border with their second site, and keep the first transfer that saves.

    Both sites are relocated before a transfer is judged.
    """
    if len(layout.sites) == 1:
        return False
    commit(layout)
    for site in range(len(layout.sites)):
        if layout.halt[0]:
            return False
        find_seconds(layout, site)
    for _ in range(tries):
        member = _nearest_to_a_border(layout)
        if member == NOBODY or layout.halt[0]:
            break
        point = layout.points[member]
        transfer(layout, member, point.second, point.second_gap)
        locate(layout, EXACT)
        if change(layout) < 0:
            allocate(layout)
            return True
        undo(layout)
        point.second_gap = math.inf
    return False


@inner
def _nearest_to_a_border(layout: FreeLayout) -> int:
    chosen, least = NOBODY, math.inf
    for member in range(len(layout.points)):
        point = layout.points[member]
        if point.second_gap - point.gap < least and point.weight > 0:
            chosen, least = member, point.second_gap - point.gap
    return chosen


class LocalOptimum(NamedTuple):
    """Sites on the plane, and their cost there."""

    cost: float
    sites: Floats

    def beats(self, cost: float) -> bool:
        return self.cost < cost * (1 - SAME_COST)


class PlanarSearch:
    """One plan under work. Geographic points are projected; what it reports is in true distance."""

    def __init__(self, run: Run, halt: Bools, transfers: int) -> None:
        self.run, self.problem, self.halt = run, run.problem, halt
        self.space = Space.of(self.problem, Metric.EUCLIDEAN)
        self._true_space = Space.of(self.problem)
        self._transfers = min(transfers, self.problem.n)
        self._layout = new_layout(self.space, self.random_points(self.problem.site_count), halt)
        self._tiles = new_tiles(self.space, self.problem.site_count)

    @property
    def solution(self) -> LocalOptimum:
        return LocalOptimum(cost_of(self._layout), sites_of(self._layout))

    def random_points(self, count: int) -> Floats:
        """The places of so many different demand points."""
        return self.space.xyz[self.run.rng.choice(self.problem.n, count, replace=False)]

    def place(self, sites: Floats) -> None:
        """Put the sites here, with every point at its nearest."""
        load(self._layout, sites, self.space.nearest(sites))

    def ialt(self, *, tell: bool = False) -> None:
        """Cooper's alternation, resumed after every transfer that saves. `tell` records each step."""
        while True:
            if tell:
                self._record_alternation()
            alternate(self._layout, EXACT, math.inf)
            if not transfer_step(self._layout, self._transfers):
                return
            if tell:
                self.record("Transfer", "A point near a border changes sides, and both sites follow.")

    def imp(self, *, tell: bool = False) -> None:
        """Sweep the sites in random order until none moves. `tell` records each step."""
        self._tiles.ceiling.fill(math.inf)
        moved = 1
        while moved:
            order = self.run.rng.permutation(self.problem.site_count)
            moved = self._record_sweep(order) if tell else sweep(self._layout, self._tiles, order)

    def offer(self) -> None:
        """Offer the plan under work to the run."""
        self.run.offer_free(*self._plan())

    def record(
        self,
        stage: str,
        label: str,
        facts: Mapping[str, float] | None = None,
        marks: Mapping[str, Floats | Ints] | None = None,
        *,
        reassign: bool = True,
    ) -> None:
        """Record the plan under work as a step."""
        site_xy, owner = self._plan(reassign=reassign)
        self.run.step(
            stage,
            label,
            site_xy=site_xy,
            assignment=owner,
            objective=self._cost(site_xy, owner),
            facts=facts,
            marks=marks,
        )

    def on_map(self, places: Floats) -> Floats:
        """Places on the plane in the system of `Problem.positions`."""
        return self.problem.from_plane(places[:, :2])

    def true_cost(self, solution: LocalOptimum) -> float:
        """A solution's cost in the problem's own distance."""
        if self._true_space.metric is Metric.EUCLIDEAN:
            return solution.cost
        site_xy = self.on_map(solution.sites)
        return self._cost(site_xy, self._truly_nearest(site_xy))

    def _plan(self, *, reassign: bool = True) -> tuple[Floats, Ints]:
        owner = owners_of(self._layout)
        site_xy = lower(self.problem, self.space, sites_of(self._layout), owner)
        if reassign and (self._true_space.metric is not Metric.EUCLIDEAN or self.halt[0]):
            owner = self._truly_nearest(site_xy)
        return site_xy, owner

    def _truly_nearest(self, site_xy: Floats) -> Ints:
        return self._true_space.nearest(lift(self.problem, self._true_space.metric, site_xy))

    def _cost(self, site_xy: Floats, owner: Ints) -> float:
        travelled = self.problem.distances_to(np.arange(self.problem.n), site_xy[owner])
        return float((travelled * self.space.weight).sum())

    def _record_alternation(self) -> None:
        while not self.halt[0] and locate(self._layout, EXACT):
            self.record("Locate", "Each site moves to the Weber point of its members.", reassign=False)
            allocate(self._layout)
            self.record("Allocate", "Each point goes to its nearest site.")

    def _record_sweep(self, order: Ints) -> int:
        singly = len(order) <= _MAX_SITES_RECORDED_SINGLY
        label = f"{'One site' if singly else 'Each site in turn'} moves to the best place in the whole plane."
        moved = 0
        for part in np.split(order, len(order) if singly else 1):
            if sweep(self._layout, self._tiles, part):
                moved += 1
                self.record("Relocate", label)
        return moved
