"""SomAla's third step: partial neighbourhood optimisation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.core_model import NARROW, WIDE, Core, Outcome, solve_cores
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator, weighted_points
from cpmp_core.algorithms.papers.matheuristic.region import Region, RegionSearch, nearest_clusters
from cpmp_core.algorithms.papers.matheuristic.steps import model_seconds
from cpmp_core.algorithms.papers.somala.ala import local_optimum
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.milp import Effort
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Ints

STAGE = "Re-optimising neighbourhoods"
MIN_CLUSTERS = 3
USUAL_CLUSTER = 10  # points
MAX_PAIRS = 300_000  # of point and candidate in one model, before the radius applies
REACH = 1.25  # of a point's arcs in a confined model, as a multiple of the way to its third site
CORE_NODES, UNCONFINED_NODES = 20, 100
CORE_GAP_SHARE = 0.3  # of `gap`: what each region leaves adds up over the plan
TIME_SHARE = 0.05  # of the run, for one model


class Pass(NamedTuple):
    """One go over all sites.

    A region has so many `clusters` of the usual size; of clusters four times as large, it has half as many.
    A map solves it, or a model on these `cores`, or with neither the whole model. The pass ends after this
    share of the `patience`.
    """

    clusters: int
    patience: float = 1.0
    cores: Sequence[Core] = ()
    by_map: bool = False
    is_for_small: bool = True  # False leaves it out where clusters are smaller than usual


# Quick passes take the large gains. Only larger regions can move a site to where it is needed more.
MODEL_PASSES = (
    Pass(9, 0.1, [NARROW]),
    Pass(18, 0.15, [NARROW]),
    Pass(32, 0.15, [NARROW]),
    Pass(18, 0.4, [NARROW, WIDE]),
    Pass(30, 1, [NARROW, WIDE]),
)
UNCONFINED_PASSES = (Pass(4),)
# A map is drawn anew each time, so it pays to come back. Among many small clusters it always errs somewhere.
MAP_PASSES = tuple(
    Pass(clusters, by_map=True) if clusters <= 10 else Pass(clusters, 0.7, by_map=True, is_for_small=False)
    for clusters in (5, 8, 12, 18, 26, 10, 4, 7, 14, 6, 3, 5)
)


def optimise_neighbourhoods(
    run: Run, locator: Locator, layout: Layout, params: SomAlaParams, passes: Sequence[Pass]
) -> None:
    """With a given number of `neighbours` there is only the last pass, as in the paper."""
    are_small = run.problem.n < USUAL_CLUSTER * run.problem.site_count
    for kind in passes[-1:] if params.neighbours else passes:
        if params.patience and (kind.is_for_small or not are_small):
            search = NeighbourhoodSearch(run, locator, layout, params, kind)
            search.sweep()
            layout = search.layout


class NeighbourhoodSearch(RegionSearch):
    """Solves the surroundings of one random site after another, until each has been tried in vain."""

    stage = STAGE

    def __init__(self, run: Run, locator: Locator, layout: Layout, params: SomAlaParams, kind: Pass) -> None:
        super().__init__(run, locator, layout)
        self.params, self.kind, self.repeats = params, kind, kind.by_map
        derived = round(kind.clusters * math.sqrt(USUAL_CLUSTER * run.problem.site_count / run.problem.n))
        self.size = params.neighbours + 1 if params.neighbours else max(derived, MIN_CLUSTERS)
        self.failures = 0

    def choose(self, available: Ints) -> Ints:
        return nearest_clusters(self.run.problem, self.layout, self.run.rng.choice(available), self.size)

    def solve(self, run: Run, region: Region) -> Outcome:
        params = self.params
        if self.kind.by_map:
            return Outcome(local_optimum(run, Locator(region.problem), params) or region.layout)
        arcs = _model_arcs(run, region, params.radius, confined=bool(self.kind.cores))
        if self.kind.cores:
            seconds, gap = model_seconds(self.run, TIME_SHARE, arcs), CORE_GAP_SHARE * params.gap
            effort = Effort(backend=params.backend, seconds=seconds, nodes=CORE_NODES, gap=gap, light=True)
            return solve_cores(run, arcs, region.layout, effort, self.kind.cores)
        effort = Effort(
            backend=params.backend, nodes=run.by_count(UNCONFINED_NODES), gap=params.gap, bulk=False
        )
        found = solve_median(region.problem, arcs, effort.within(run), start=region.layout).layout
        return Outcome(found or region.layout)

    def tick_off(self, clusters: Ints) -> None:
        self.waiting[clusters[0]] = False

    def learn(self, clusters: Ints, outcome: Outcome, *, improved: bool) -> None:
        self.failures = 0 if improved else self.failures + 1
        if self.failures >= self.kind.patience * self.params.patience:
            self.waiting[:] = False


def _model_arcs(run: Run, region: Region, radius_factor: float, *, confined: bool) -> Arcs:
    """The region's arcs within the radius. A confined model also has a radius for each point."""
    problem = region.problem
    candidates = _model_candidates(run, region) if confined else problem.allowed
    to_sites = problem.nearest(region.layout.sites, 3)[1]
    radius = np.full(problem.n, radius_factor * to_sites[:, 0].max())
    if confined and problem.site_count > MIN_CLUSTERS:
        radius = np.minimum(radius, REACH * np.maximum(to_sites[:, -1], np.median(to_sites[:, -1])))
    points, columns = np.nonzero(
        problem.distances(np.arange(problem.n)[:, None], candidates) <= radius[:, None]
    )
    return Arcs.between(problem, points, candidates[columns])


def _model_candidates(run: Run, region: Region) -> Ints:
    """All of them or, where those are too many, some around each site and as many spread over the region."""
    problem = region.problem
    most = max(MAX_PAIRS // problem.n, 4 * problem.site_count)
    if len(problem.allowed) <= most:
        return problem.allowed
    locator = Locator(problem)
    inner = locator.inner_candidates(region.layout, math.ceil(most / problem.site_count / 2))
    return np.union1d(inner, locator.homes[weighted_points(problem, run.rng, most // 2), 0])
