"""A few neighbouring clusters, cut out as a problem of their own. SomAla took this idea from IRMA."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator
from cpmp_core.algorithms.papers.matheuristic.steps import offer, record
from cpmp_core.distances import Matrix
from cpmp_core.milp.layout import Layout
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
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

    whole: Layout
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
        return cls(whole, clusters, points, candidates, problem, layout)

    @property
    def key(self) -> int:
        """Equal for regions of the same points and sites, in every process."""
        return hash((*sorted(self.whole.sites[self.clusters].tolist()), -1, *self.points.tolist()))

    def settle(self, run: Run, found: Layout | None, stage: str, facts: Mapping[str, float]) -> Layout | None:
        """Record the attempt as one iteration. If `found` improves the part, return the new whole."""
        before = self.layout.cost(self.problem)
        after = before if found is None else found.cost(self.problem)
        improved = self._merged(found) if found is not None and after < before * (1 - 1e-9) else None
        subject = f"{len(self.clusters):,} neighbouring clusters"
        if improved is None:
            after, label = before, f"Solving {subject} afresh finds nothing better."
        else:
            label = f"Solving {subject} afresh lowers their cost from {number(before)} to {number(after)}."
            offer(run, improved)
        record(
            run,
            improved or self.whole,
            stage,
            label,
            focus=self.points,
            facts={"before": before, "after": after, "centre": self.clusters[0], **facts},
            marks={"freed": self.clusters, "sites_before": self.whole.sites[self.clusters]},
        )
        run.count()
        return improved

    def _merged(self, found: Layout) -> Layout:
        found = found.numbered_like(self.layout)
        sites, assignment = self.whole.sites.copy(), self.whole.assignment.copy()
        sites[self.clusters] = self.candidates[found.sites]
        assignment[self.points] = self.clusters[found.assignment]
        return Layout(sites, assignment)
