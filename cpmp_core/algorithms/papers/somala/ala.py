"""SomAla's first two steps: sites from the map or another start, then location and allocation in turn.

The allocation is an assignment problem, reduced by a radius and solved by relaxing and fixing.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.location_allocation import (
    CHOICES,
    Locator,
    assign_by_regret,
    assign_in_order,
    mulvey_beck,
    random_sites,
    snap,
    without_detours,
)
from cpmp_core.algorithms.papers.matheuristic.rescue import feasible_layout
from cpmp_core.algorithms.papers.matheuristic.steps import SideRun, record, show
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.algorithms.papers.somala.som import train_map
from cpmp_core.distances import Matrix
from cpmp_core.milp import Effort, Status, solve_programme
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.binary import WHOLE, solve_part
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import assignment_programme
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints

FIRST_STAGE = "First assignment"
GREEDY_DISTANCES = 30_000_000  # beyond that, each greedy step looks at a sample of the candidates
_LABEL = "Each point is assigned to a site, within the capacities."

STAGE = "Locating and allocating"

MAX_ARCS = 1_000_000
MAX_UNUSED_ARCS = 1500  # in the binary model, beside those of the relaxation
NODES = 20
TIME_SHARE = 0.05  # of the run, for one binary model
LARGE_DEMAND = 0.3  # of a capacity


class FractionalAssignment(NamedTuple):
    arcs: Arcs
    shares: Floats
    reduced_costs: Floats
    cost: float


def allocate(run: Run, sites: Ints, params: SomAlaParams, *, to_beat: float = math.inf) -> Layout | None:
    """Assign the points to these sites. None means that nothing feasible was found below `to_beat`."""
    problem = run.problem
    choices, lengths = problem.nearest(sites, CHOICES)
    if lengths[:, 0].max() > problem.reach:
        return None
    layout: Layout | None = Layout(sites, choices[:, 0].astype(np.int64))
    if layout is not None and not layout.keeps_capacities(problem):
        relaxation = _relax(run, sites, params)
        if relaxation is None:
            layout = assign_by_regret(problem, sites)
        elif relaxation.cost < to_beat:
            layout = _make_whole(
                run, sites, relaxation, _rounded(problem, sites, choices, relaxation), params
            )
        else:
            layout = None
        layout = layout and without_detours(problem, layout)
    return layout if layout is not None and layout.cost(problem) < to_beat * (1 - 1e-9) else None


def widening_arcs(problem: Problem, sites: Ints, radius_factor: float) -> Iterator[Arcs]:
    """The arcs within the radius, to a few sites a point; then twice as far to twice as many, and so on."""
    count = CHOICES
    while True:
        choices, lengths = problem.nearest(sites, count)
        complete = count >= 2 * max(len(sites), CHOICES)
        points, ranks = np.nonzero(complete | (lengths <= radius_factor * lengths[:, 0].max()))
        yield Arcs.between(problem, points, sites[choices[points, ranks]])
        count, radius_factor = 2 * count, 2 * radius_factor
        if complete or problem.n * min(count, len(sites)) > MAX_ARCS:
            return


def _relax(run: Run, sites: Ints, params: SomAlaParams) -> FractionalAssignment | None:
    for arcs in widening_arcs(run.problem, sites, params.radius):
        programme = assignment_programme(run.problem, sites, arcs).relaxed()
        solution = solve_programme(programme, Effort(backend=params.backend).within(run))
        if solution.values is not None and solution.duals is not None:
            return FractionalAssignment(
                arcs, solution.values, programme.reduced_costs(solution.duals), solution.objective
            )
        if solution.status is not Status.INFEASIBLE:
            break
    return None


def _rounded(problem: Problem, sites: Ints, choices: Ints, relaxation: FractionalAssignment) -> Layout | None:
    """A warm start. Each point tries the site of its largest share; those with the least regret come last."""
    arcs, shares, reduced_costs, _ = relaxation
    demand = problem.points.demand
    by_share = np.lexsort((-shares, arcs.point))
    largest = by_share[np.searchsorted(arcs.point, np.arange(problem.n))]
    wanted = Layout.of_servers(sites, arcs.candidate[largest])
    regret = np.full(problem.n, np.inf)
    np.minimum.at(regret, arcs.point[shares < WHOLE], reduced_costs[shares < WHOLE])
    urgency = regret / np.maximum(demand, 1e-9)
    urgency[demand > LARGE_DEMAND * problem.candidates.capacity[wanted.servers]] = np.inf
    choices = np.column_stack([wanted.assignment, choices])
    split_last = np.where(np.isinf(urgency) | (shares[largest] > 1 - WHOLE), urgency, 0)
    split_first = np.where(shares[largest] > 1 - WHOLE, urgency, np.inf)
    layouts = (
        assign_in_order(problem, sites, choices, np.lexsort((-demand, -key)))
        for key in (split_last, split_first)
    )
    return min(filter(None, layouts), key=lambda layout: layout.cost(problem), default=None)


def _make_whole(
    run: Run, sites: Ints, relaxation: FractionalAssignment, start: Layout | None, params: SomAlaParams
) -> Layout | None:
    """Solve the binary model on the arcs that fixing leaves, and on all if those admit no assignment."""
    problem = run.problem
    room = math.inf if start is None else start.cost(problem) - relaxation.cost
    if room <= params.gap * relaxation.cost:
        return start
    kept = _unfixed(run, relaxation, params.fixing, room)
    arcs = relaxation.arcs.take(kept)
    if start is not None:
        return _solve(run, sites, arcs.including(problem, start.servers), start, params)
    return _solve(run, sites, arcs, None, params) or _solve(run, sites, relaxation.arcs, None, params)


def _unfixed(run: Run, relaxation: FractionalAssignment, fixing: float, room: float) -> Bools:
    """The used arcs, and by chance some unused ones into sites that have capacity left."""
    problem, (arcs, shares, reduced_costs, _) = run.problem, relaxation
    load = np.bincount(arcs.candidate, shares * problem.points.demand[arcs.point])
    spare = load[arcs.candidate] < problem.candidates.capacity[arcs.candidate] * (1 - WHOLE)
    kept = shares > WHOLE
    unused = np.flatnonzero(~kept & spare & (reduced_costs <= room) & (run.rng.random(len(kept)) >= fixing))
    kept[unused[np.argsort(reduced_costs[unused], kind="stable")[:MAX_UNUSED_ARCS]]] = True
    return kept


def _solve(run: Run, sites: Ints, arcs: Arcs, start: Layout | None, params: SomAlaParams) -> Layout | None:
    problem = run.problem
    undecided = np.bincount(arcs.point)[arcs.point] > 1
    # The solver sees only the cost of the undecided points, of which the same gap is a larger share.
    least = np.minimum.reduceat(arcs.cost, np.flatnonzero(np.diff(arcs.point, prepend=-1))).sum()
    gap = params.gap * least / max(least - arcs.cost[~undecided].sum(), 1e-3 * least, 1e-300)
    seconds = TIME_SHARE * run.time_limit
    effort = Effort(backend=params.backend, seconds=seconds, nodes=NODES, gap=gap, light=start is not None)
    effort = replace(effort, bulk=isinstance(run, SideRun))  # only there are the models many and small
    values = solve_part(
        assignment_programme(problem, sites, arcs),
        undecided,
        np.ones(len(undecided)),
        effort.within(run),
        start=None if start is None else arcs.used_by(start.servers) * 1.0,
    ).values
    if values is None:
        return start
    layout = Layout.of_servers(sites, arcs.servers(values, problem.n))
    return layout if layout.keeps_capacities(problem) else start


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
