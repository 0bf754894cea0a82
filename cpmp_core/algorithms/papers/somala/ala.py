"""SomAla's first two steps: sites from the map or another start, then location and allocation in turn."""

from dataclasses import replace
from itertools import islice

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.location_allocation import (
    Locator,
    assign_by_regret,
    mulvey_beck,
    random_sites,
    snap,
    without_detours,
)
from cpmp_core.algorithms.papers.matheuristic.rescue import feasible_layout
from cpmp_core.algorithms.papers.matheuristic.steps import SideRun, record, show
from cpmp_core.algorithms.papers.somala.allocate import allocate
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.algorithms.papers.somala.som import train_map
from cpmp_core.distances import Matrix
from cpmp_core.milp.layout import Layout
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints

FIRST_STAGE = "First assignment"
GREEDY_DISTANCES = 30_000_000  # beyond that, each greedy step looks at a sample of the candidates
_LABEL = "Each point is assigned to a site, within the capacities."

STAGE = "Locating and allocating"


def local_optimum(run: Run, locator: Locator, params: SomAlaParams) -> Layout | None:
    """SomAla's first two steps."""
    layout = first_layout(run, locator, params)
    if layout is None:
        return None
    for number in range(1, params.rounds + 1):
        before, layout = layout.sites, Layout(locator.medians(layout), layout.assignment)
        moved = np.count_nonzero(before != layout.sites)
        label = f"Round {number}: each site moves to the median of its cluster."
        facts = {"round": number, "allocate": 0, "moved": moved}
        cost = show(run, layout, STAGE, label, facts=facts)
        if run.interrupted():
            return layout
        better = allocate(run, layout.sites, params, to_beat=cost) if moved or number == 1 else None
        if better is None and (tidied := without_detours(run.problem, layout)).cost(run.problem) < cost:
            better = tidied
        changed = 0 if better is None else np.count_nonzero(better.assignment != layout.assignment)
        label = f"Round {number}: the points are assigned again, and {changed:,} of them change site."
        show(run, better or layout, STAGE, label, facts={"round": number, "allocate": 1})
        if better is None:
            if not run.interrupted():
                record(
                    run, layout, "Local optimum", "Neither moving a site nor assigning again lowers the cost."
                )
            break
        layout = better
    return layout


def first_layout(run: Run, locator: Locator, params: SomAlaParams) -> Layout | None:
    """A feasible layout on candidates, or None if none was found."""
    problem = run.problem
    units = train_map(run, params) if params.start == "som" else None
    sites = _other_start(run, locator, params) if units is None else snap(problem, units)
    quick = None if isinstance(run, SideRun) else assign_by_regret(problem, sites)
    if quick is not None:
        run.offer(*quick)  # so that Stop has a plan to return
    if units is not None and _units_can_serve(problem):
        assignment = _assign_to_units(run, units, params)
        if assignment is not None:
            return Layout(sites, assignment)
    layout = allocate(run, sites, params) or quick
    if layout is None and not isinstance(run, SideRun):
        layout = feasible_layout(run, sites, params.backend)
    if layout is not None:
        show(run, layout, FIRST_STAGE, _LABEL)
    return layout


def _units_can_serve(problem: Problem) -> bool:
    """Whether a unit has distances and a capacity where it stands, and any candidate can take its place."""
    capacity = problem.candidates.capacity[problem.allowed]
    bound_to_candidates = isinstance(problem.distance, Matrix) or problem.has_forbidden_pairs
    return not (bound_to_candidates or len(problem.required) or capacity.min() < capacity.max())


def _assign_to_units(run: Run, units: Floats, params: SomAlaParams) -> Ints | None:
    problem, site_xy = run.problem, run.problem.from_plane(units)
    sources = Candidates(site_xy, capacity=problem.free_capacity, geographic=problem.points.geographic)
    continuous = replace(problem, candidates=sources)
    layout = allocate(SideRun(run, continuous), np.arange(problem.site_count), params)
    if layout is None:
        return None
    run.step(
        FIRST_STAGE, _LABEL, site_xy=site_xy, assignment=layout.assignment, objective=layout.cost(continuous)
    )
    return layout.assignment


def _other_start(run: Run, locator: Locator, params: SomAlaParams) -> Ints:
    sites = _greedy_sites(run) if params.start == "greedy" else random_sites(run.problem, run.rng)
    if params.start == "mulvey-beck":
        for layout in islice(mulvey_beck(locator, sites), params.rounds):
            sites = layout.sites
            if run.interrupted():
                break
    run.step("First sites", f"The {params.start} start has chosen the sites.", sites=sites)
    return sites


def _greedy_sites(run: Run) -> Ints:
    """Open one site after another, each where it lowers the uncapacitated cost most."""
    problem, everyone = run.problem, np.arange(run.problem.n)
    sites, closed = problem.required.tolist(), problem.candidates.role == Role.OPTIONAL
    shortest = np.full(problem.n, 1e100)  # finite, so that a weight of 0 counts for nothing
    if sites:
        shortest = np.minimum(shortest, problem.nearest(problem.required)[1][:, 0])
    sample_size = max(min(GREEDY_DISTANCES // problem.site_count, GREEDY_DISTANCES // 10) // problem.n, 2)
    while len(sites) < problem.site_count and not run.interrupted():
        sample = run.rng.permutation(np.flatnonzero(closed))[:sample_size]
        lengths = np.minimum(problem.distances(everyone, sample[:, None]), shortest)
        best = (lengths * problem.points.weight).sum(axis=1).argmin()
        sites.append(sample[best])
        closed[sample[best]], shortest = False, lengths[best]
    return np.array([*sites, *run.rng.permutation(np.flatnonzero(closed))[: problem.site_count - len(sites)]])
