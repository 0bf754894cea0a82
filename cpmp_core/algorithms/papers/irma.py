"""IRMA, the iterated reduction matheuristic of Stefanello, de Araújo and Müller (2015).

It has three phases: a start, one reduced model of the whole problem, and partial optimisation, which sweeps
over the plan and solves a few clusters at a time. Two reductions keep the models small: R1 drops pairs that
lie far apart, and R2 candidates far from every site.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.papers.matheuristic import STEFANELLO_2015, WHOLE_DISCRETE_MODEL, backend_param
from cpmp_core.algorithms.papers.matheuristic.core_model import (
    NARROW,
    WIDE,
    Core,
    Outcome,
    load_kernel,
    solve_cores,
)
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator, mulvey_beck, random_sites
from cpmp_core.algorithms.papers.matheuristic.region import Region, RegionSearch, nearest_clusters
from cpmp_core.algorithms.papers.matheuristic.rescue import feasible_layout
from cpmp_core.algorithms.papers.matheuristic.steps import (
    TEACHING_SIZE,
    model_seconds,
    offer,
    record,
    show,
)
from cpmp_core.algorithms.params import Params, param
from cpmp_core.milp import Effort, Status
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import NoPlanError
from cpmp_core.util.messages import WayOut

MAX_NEIGHBOURS = 3_000_000  # listed for all points together, so R1 may keep fewer pairs than its rule gives
USUAL_LOAD = 0.8  # stands in for a capacity where there is none

STAGE = "Partial optimisation"
NODES, UNCONFINED_NODES = 30, 100
TIME_SHARE = 0.05  # of the run, for one subproblem
GAP = 0.0002  # the paper allows 30 s, most of which an open solver would spend on the proof
UNCONFINED_GAP = 0.0001  # the default of CPLEX, which the paper leaves as it is

START_SHARE = 0.1  # of the time limit
SMALL_MODEL_SHARE, LARGE_MODEL_SHARE = 0.75, 0.1  # only a small problem's model can be solved to the end
MAX_SMALL_POINTS = 500
MAX_ARCS = 100_000  # an open solver does not finish the relaxation of a larger model
REDUCED_MODEL_NODES = 2000
WIDENING = 1.5


class Level(NamedTuple):
    """How thorough a sweep is: a factor on the subproblems' size, and their cores, if confined."""

    size: float
    cores: Sequence[Core] = ()


LEVELS = (Level(0.25, [NARROW]), Level(0.6, [NARROW]), Level(0.4, [NARROW, WIDE]), Level(1.0, [NARROW, WIDE]))
UNCONFINED_LEVELS = (Level(1.0),)


@dataclass(frozen=True)
class IrmaParams(Params):
    start_rounds: int = param(1000, "Rounds of the randomised Mulvey and Beck start.", low=1)
    alpha: float = param(2.4, "R1 in the reduced model: a point looks this many capacities far.", low=0.1)
    beta: int = param(10, "R2 in the reduced model: the candidates kept in each cluster.", low=1)
    r2_above: int = param(500, "The reduced model uses R2 only with more points than this.", low=0)
    r2_cluster_size: float = param(10.0, "R2 applies only where the mean cluster has more points.", low=0)
    seconds_per_point: float = param(0.7, "The reduced model's time limit, in seconds a point.", low=0)
    partial_alpha: float = param(4.0, "R1 in the partial optimisation.", low=0.1)
    partial_beta: int = param(15, "R2 in the partial optimisation.", low=1)
    partial_seconds: float = param(30.0, "The time limit of one subproblem.", low=0.01)
    free_points: int = param(300, "The usual points in a subproblem; it adapts to the solver.", low=1)
    least_clusters: int = param(5, "The fewest clusters in a subproblem.", low=1)
    reopening: float = param(1.8, "After a gain, this many times the solved clusters are tried again.", low=0)
    transposed_r1: bool = param(False, "In R1, each candidate keeps its nearest points instead.")
    confined: bool = param(True, "Search only a subproblem's promising pairs; the paper searches all.")
    second_phase_only: bool = param(False, "Solve the model that R1 leaves, once, with no start and no R2.")
    runs: int = param(10, "Independent runs, made while time lasts.", low=1)
    backend: str = backend_param()

    @property
    def r1(self) -> Callable[..., Arcs]:
        return transposed_r1 if self.transposed_r1 else reduction_r1


def reduction_r1(problem: Problem, alpha: float, candidates: Ints | None = None) -> Arcs:
    """Each point keeps its nearest candidates, as far as the demand on them adds up to `alpha` capacities.

    The demand on a candidate is that of the points nearest to it. Only arcs to `candidates` are returned.
    """
    among = problem.allowed
    if candidates is not None and problem.n * len(among) > MAX_NEIGHBOURS:
        among = candidates
    demand, capacity = _demand_and_capacity(problem)
    if not (problem.candidates_are_points and len(among) == problem.n):
        demand = np.bincount(problem.nearest(among)[0][:, 0], demand, len(among)).astype(float)
    neighbours = problem.nearest(among, _list_length(problem, alpha * capacity / demand.mean()))[0]
    kept = demand[neighbours].cumsum(axis=1) <= alpha * capacity
    kept[:, 0] = True
    if candidates is not None:
        kept &= np.isin(among, candidates)[neighbours]
    return Arcs.between(problem, np.nonzero(kept)[0], among[neighbours[kept]])


def transposed_r1(problem: Problem, alpha: float, candidates: Ints | None = None) -> Arcs:
    """Each candidate keeps its nearest points, as far as their demand adds up to `alpha` times its capacity.

    Each point also keeps its nearest candidate. On a large problem, a candidate sees only the points that
    have it among their nearest.
    """
    among, everyone = problem.allowed if candidates is None else np.sort(candidates), np.arange(problem.n)
    demand, capacity = _demand_and_capacity(problem)
    neighbours: Ints
    if problem.n * len(among) <= MAX_NEIGHBOURS:
        lengths = problem.distances(everyone[:, None], among)
        neighbours = np.broadcast_to(np.arange(len(among)), lengths.shape)
    else:
        expected = alpha * capacity * len(among) / demand.sum()
        neighbours, lengths = problem.nearest(among, _list_length(problem, expected))
    order = np.lexsort((lengths.ravel(), neighbours.ravel()))
    point, candidate = order // lengths.shape[1], among[neighbours.ravel()[order]]
    running = np.concatenate([[0], np.cumsum(demand[point])])
    gathered = running[1:] - running[np.searchsorted(candidate, candidate)]
    kept = gathered <= alpha * (problem.candidates.capacity[candidate] if problem.capacitated else capacity)
    nearest = among[neighbours[everyone, lengths.argmin(axis=1)]]
    return Arcs.between(problem, np.append(point[kept], everyone), np.append(candidate[kept], nearest))


def reduction_r2(problem: Problem, layout: Layout, beta: int) -> Ints:
    """The candidates that remain: in each cluster, the `beta` nearest to its site, the site included."""
    return Locator(problem).inner_candidates(layout, beta)


def _list_length(problem: Problem, expected: float) -> int:
    """The nearest candidates to list for each point, of which R1 keeps `expected` on average."""
    return min(math.ceil(4 * expected) + 16, max(MAX_NEIGHBOURS // problem.n, 1))


def _demand_and_capacity(problem: Problem) -> tuple[Floats, float]:
    if not problem.capacitated:
        return np.ones(problem.n), problem.n / problem.site_count / USUAL_LOAD
    demand = problem.points.demand
    return demand, float(np.minimum(problem.candidates.capacity[problem.allowed], demand.sum()).mean())


def adapted_size(size: float, first_size: float, used_share: float) -> float:
    """The next subproblem's points: more after a quick solve, fewer after a slow one, and near the first.

    The formula is garbled in our copy of the paper. This reading takes nodes where the paper takes seconds.
    """
    damping = math.exp(-5 * ((first_size - size) / first_size) ** 2)
    return size - (2 * min(used_share, 1.0) - 1) * 0.1 * size * damping


def optimise_partially(run: Run, locator: Locator, layout: Layout, params: IrmaParams) -> None:
    """Sweep from opposite corners in turn until that gains nothing, and then more thoroughly."""
    diagonal = run.problem.plane.points.sum(axis=1)
    corners = cycle([int(diagonal.argmin()), int(diagonal.argmax())])
    for level in LEVELS if params.confined else UNCONFINED_LEVELS:
        search = PartialOptimiser(run, locator, layout, params, level, next(corners))
        while search.sweep():
            search.corner = next(corners)
        layout = search.layout


class PartialOptimiser(RegionSearch):
    """The paper's Algorithm 1: the next region lies around the waiting site that is nearest to a corner."""

    stage = STAGE

    def __init__(
        self, run: Run, locator: Locator, layout: Layout, params: IrmaParams, level: Level, corner: int
    ) -> None:
        super().__init__(run, locator, layout)
        self.params, self.level, self.corner = params, level, corner
        self.size = float(params.free_points)

    def choose(self, available: Ints) -> Ints:
        problem = self.run.problem
        centre = available[problem.distances(np.array(self.corner), self.layout.sites[available]).argmin()]
        count = max(
            int(problem.site_count / problem.n * self.size * self.level.size), self.params.least_clusters
        )
        return nearest_clusters(problem, self.layout, centre, count)

    def solve(self, run: Run, region: Region) -> Outcome:
        params, part, start = self.params, region.problem, region.layout
        large_clusters = self.run.problem.n / self.run.problem.site_count > params.r2_cluster_size
        candidates = reduction_r2(part, start, params.partial_beta) if large_clusters else None
        arcs = params.r1(part, params.partial_alpha, candidates)
        if self.level.cores:
            seconds = min(params.partial_seconds, model_seconds(self.run, TIME_SHARE, arcs))
            effort = Effort(backend=params.backend, seconds=seconds, nodes=NODES, gap=GAP, light=True)
            return solve_cores(run, arcs, start, effort, self.level.cores)
        seconds, nodes = params.partial_seconds, run.by_count(UNCONFINED_NODES)
        effort = Effort(backend=params.backend, seconds=seconds, nodes=nodes, gap=UNCONFINED_GAP, bulk=False)
        found, solution = solve_median(part, arcs, effort.within(run), start=start)
        return Outcome(found or start, solution.nodes)

    def tick_off(self, clusters: Ints) -> None:
        self.waiting[clusters] = False

    def learn(self, clusters: Ints, outcome: Outcome, *, improved: bool) -> None:
        self.size = adapted_size(self.size, self.params.free_points, outcome.nodes / NODES)
        if improved:
            count = int(len(clusters) * self.params.reopening)
            self.waiting[nearest_clusters(self.run.problem, self.layout, clusters[0], count)] = True


def search(run: Run, params: IrmaParams) -> None:
    """One iteration is one model: the reduced model of the whole problem, or a subproblem."""
    if params.second_phase_only:
        _second_phase_alone(run, params)
        return
    problem, locator = run.problem, Locator(run.problem)
    with_r2 = problem.n > params.r2_above and problem.n / problem.site_count > params.r2_cluster_size
    for _ in range(params.runs):
        before = run.best_cost
        layout = _start(run, locator, params)
        if layout is None or run.should_stop():
            return
        layout, proven = _solve_reduced(run, layout, _reduce(run, layout, params, with_r2=with_r2), params)
        if proven and not with_r2:  # R1 alone does not depend on the start, so only a wider one can do better
            if run.best_cost >= before or run.should_stop():
                return
            params = replace(params, alpha=WIDENING * params.alpha)
            continue
        optimise_partially(run, locator, layout, params)
        if run.should_stop():
            return


def _second_phase_alone(run: Run, params: IrmaParams) -> None:
    """The setting of the paper's Tables 2 and 3. No start adds its pairs, so R1 alone decides the result."""
    problem = run.problem
    arcs = params.r1(problem, params.alpha)

    def watch(layout: Layout | None, _bound: float) -> None:
        if layout is not None and layout.cost(problem) < run.best_cost:
            run.offer(*layout)  # as it is: a move to a nearer site might use a pair that R1 has dropped
            record(run, layout, "Reduced model", "The solver has found a better plan.")

    seconds, nodes = params.seconds_per_point * problem.n, run.by_count(REDUCED_MODEL_NODES)
    effort = Effort(backend=params.backend, seconds=seconds, nodes=nodes, bulk=False).within(run)
    layout, solution = solve_median(problem, arcs, effort, widths=(0, None), watch=watch)
    run.count()
    if solution.status is Status.INFEASIBLE:
        raise NoPlanError(
            f"The {len(arcs.point):,} pairs that R1 keeps with alpha = {params.alpha:g} admit no plan.",
            WayOut("raise alpha", "params"),
            "turn second_phase_only off",
        )
    watch(layout, solution.bound)


def _start(run: Run, locator: Locator, params: IrmaParams) -> Layout | None:
    problem, stage, over = run.problem, "Mulvey and Beck start", run.deadline(START_SHARE * run.time_limit)
    best = feasible_layout(run, random_sites(problem, run.rng), params.backend)
    if best is None:
        return None
    least = show(run, best, stage, "The sites start at random.")
    rounds = min(params.start_rounds, 10 * problem.n)
    for number, layout in enumerate(islice(mulvey_beck(locator, best.sites, run.rng), rounds), 1):
        if layout.cost(problem) < least:
            label = f"Round {number}: points pick sites in random order, and sites move to their medians."
            best, least = layout, show(run, layout, stage, label)
        if over():
            break
    return best


def _reduce(run: Run, layout: Layout, params: IrmaParams, *, with_r2: bool) -> Arcs:
    problem, pairs = run.problem, run.problem.n * len(run.problem.allowed)
    candidates = None
    if with_r2:
        candidates = reduction_r2(problem, layout, params.beta)
        label = (
            f"R2 keeps the {len(candidates):,} of {len(problem.allowed):,} candidates that lie near a site."
        )
        facts = {"beta": params.beta, "pairs_after": problem.n * len(candidates)}
        record(run, layout, "Reduction R2", label, facts=facts, marks={"kept": candidates})
        pairs = problem.n * len(candidates)
    arcs = params.r1(problem, params.alpha, candidates)
    record(
        run,
        layout,
        "Reduction R1",
        f"R1 keeps the {len(arcs.point):,} of {pairs:,} pairs of point and candidate that are close.",
        facts={"pairs_after": len(arcs.point)},
        marks={"kept": np.column_stack([arcs.point, arcs.candidate])} if problem.n <= TEACHING_SIZE else {},
    )
    return arcs


def _solve_reduced(run: Run, start: Layout, arcs: Arcs, params: IrmaParams) -> tuple[Layout, bool]:
    """The best layout found in the reduced model, and whether it is proven to be that model's optimum."""
    if len(arcs.point) > MAX_ARCS or params.seconds_per_point == 0:
        run.count()
        return start, False
    is_large, layout, proven = run.problem.n > MAX_SMALL_POINTS, start, False
    share = LARGE_MODEL_SHARE if is_large else SMALL_MODEL_SHARE
    seconds = min(params.seconds_per_point * run.problem.n, share * run.time_limit)
    if params.confined:
        effort = Effort(backend=params.backend, seconds=seconds, nodes=NODES, gap=GAP, light=True)
        layout = solve_cores(run, arcs, start, effort, [NARROW]).layout
        offer(run, layout)
    if not (params.confined and is_large):
        effort = Effort(backend=params.backend, seconds=seconds, nodes=REDUCED_MODEL_NODES, bulk=is_large)
        arcs = arcs.including(run.problem, start.servers)
        found, solution = solve_median(run.problem, arcs, effort.within(run), start=layout, widths=(0, None))
        layout, proven = found or layout, solution.status is Status.OPTIMAL
    layout = layout.numbered_like(start)
    label = "The reduced model is solved to its optimum." if proven else "The reduced model gives no proof."
    show(run, layout, "Reduced model", label)
    run.count()
    return layout, proven


ALGORITHMS = [
    Algorithm(
        name="irma",
        title="IRMA",
        description="Drops unlikely pairs, solves the smaller model, then re-solves the plan part by part.",
        paper=STEFANELLO_2015,
        params=IrmaParams,
        supports=WHOLE_DISCRETE_MODEL,
        search=search,
        prepare=load_kernel,
    )
]
