"""SomAla's third step: partial neighbourhood optimisation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator, weighted_points
from cpmp_core.algorithms.papers.matheuristic.region import Region, nearest_clusters
from cpmp_core.algorithms.papers.matheuristic.steps import SideRun, model_seconds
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
MAX_PAIRS = 3000  # of point and candidate in one model, before the radius applies
SMALL_CLUSTER = 15  # up to this many candidates a site, the radius alone keeps a model small
NODES = 100
TIME_SHARE = 0.05  # of the run, for one model


class Pass(NamedTuple):
    """The usual points in a region, and the model's width (see `solve_median`) unless a map solves it."""

    points: int
    width: int | None = None
    by_map: bool = False


# A quick pass takes the large gains, a thorough one the small, and the last those that span more clusters.
MODEL_PASSES = (Pass(45, 0), Pass(45, 6), Pass(140, 0))
UNCONFINED_PASSES = (Pass(45),)
MAP_PASSES = (Pass(45, by_map=True),)


def optimise_neighbourhoods(
    run: Run, locator: Locator, layout: Layout, params: SomAlaParams, passes: Sequence[Pass]
) -> None:
    def clusters(points: int) -> int:
        derived = max(round(points * run.problem.site_count / run.problem.n), MIN_CLUSTERS)
        return min(params.neighbours + 1 if params.neighbours else derived, run.problem.site_count)

    for (count, _), kind in {(clusters(each.points), each.width): each for each in passes}.items():
        layout = _make_pass(run, locator, layout, params, count, kind)


def _make_pass(
    run: Run, locator: Locator, layout: Layout, params: SomAlaParams, count: int, kind: Pass
) -> Layout:
    """Solve the surroundings of one random site after another, until each has been tried in vain."""
    problem = run.problem
    waiting, failures = np.ones(problem.site_count, bool), 0
    solved: set[int] = set()  # a model would give the same answer again; a map is drawn anew
    while waiting.any() and failures < params.patience and not run.should_stop():
        centre = run.rng.choice(np.flatnonzero(waiting))
        region = Region.cut(locator, layout, nearest_clusters(problem, layout, centre, count))
        if region is None or region.key in solved:
            waiting[centre] = False
            continue
        if kind.by_map:
            found = local_optimum(SideRun(run, region.problem), Locator(region.problem), params)
        else:
            solved.add(region.key)
            found = _solve_by_model(run, region, params, kind.width)
        improved = region.settle(run, found, STAGE, {"waiting": waiting.sum()})
        if improved is None:
            waiting[centre], failures = False, failures + 1
        else:
            layout, failures = improved, 0
    return layout


def _solve_by_model(run: Run, region: Region, params: SomAlaParams, width: int | None) -> Layout | None:
    """The p-median model on the region's arcs within a radius."""
    problem, everyone = region.problem, np.arange(region.problem.n)
    candidates = problem.allowed if width is None else _model_candidates(run, region)
    radius = params.radius * problem.nearest(region.layout.sites)[1].max()
    points, columns = np.nonzero(problem.distances(everyone[:, None], candidates) <= radius)
    arcs = Arcs.between(problem, points, candidates[columns])
    effort = Effort(backend=params.backend, nodes=run.by_count(NODES), gap=params.gap, bulk=False)
    if width is not None:
        seconds = model_seconds(run, TIME_SHARE, arcs)
        effort = replace(effort, seconds=seconds, nodes=NODES, light=True, bulk=True)
    return solve_median(problem, arcs, effort.within(run), start=region.layout, widths=[width]).layout


def _model_candidates(run: Run, region: Region) -> Ints:
    """All of them or, where those are too many, some around each site and as many spread over the region."""
    problem = region.problem
    most = max(MAX_PAIRS // problem.n, 4 * problem.site_count)
    if len(problem.allowed) <= max(most, SMALL_CLUSTER * problem.site_count):
        return problem.allowed
    locator = Locator(problem)
    inner = locator.inner_candidates(region.layout, math.ceil(most / problem.site_count / 2))
    return np.union1d(inner, locator.homes[weighted_points(problem, run.rng, most // 2), 0])
