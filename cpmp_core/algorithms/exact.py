"""The full model, solved to proven optimality: unserved weight first, then the goal, then ties.

Each of these stages keeps what the ones before it have achieved. The goal longest is a bisection over the
distances, with one feasibility model for each radius tried. The plain p-median problem has a model of its
own, with a warm start and with variables fixed by their reduced costs.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpmp_core.algorithms.entry import Algorithm, Support
from cpmp_core.algorithms.papers.matheuristic import STEFANELLO_2015, backend_param
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator
from cpmp_core.algorithms.papers.matheuristic.steps import SideRun, show
from cpmp_core.algorithms.papers.somala.ala import local_optimum
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.algorithms.params import Params, param
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp import Effort, Solution, Status
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.full import MipModel
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.milp.solver import solve_model
from cpmp_core.model.features import DISCRETE_MEDIAN, Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED, StopReason
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints

MAX_PAIRS = 250_000
NODES_PER_ITERATION = 1000

# Pairs. Building the model row by row is a small part of the run only where tight capacities need a search.
BULK_ABOVE = 10_000

RADII_STAGE = "Bisection over radii"
FIRST_SHARE = 1 / 16  # of the time limit, for one radius; it doubles with each pass

# The share of the time limit after which a stage that has a plan gives way to the next.
UNSERVED_ENDS = 0.5
GOAL_ENDS = 0.9

_SOLVER_TOLERANCE = 1e-6


class RunEndedError(Exception):
    """The run ended while a model was being built."""


@dataclass(eq=False)
class Stages:
    """The state of one exact search. `unfinished` is set once a stage has ended at a limit."""

    run: Run
    effort: Effort
    unfinished: bool = False

    def serve_most(self) -> None:
        run = self.run
        full = self.model(max_objective=math.inf if run.problem.goal is Goal.LONGEST else None)
        solution = self.solve(full, full.unserved_weight, "Serving the most", self.ends_at(UNSERVED_ENDS))
        if run.best is not None:
            run.raise_unserved_bound(self._bound(solution, run.best.unserved))

    def minimise_goal(self) -> None:
        run, problem = self.run, self.run.problem
        if run.is_proven:
            return

        def report(bound: float) -> None:
            if problem.goal is Goal.FEWEST_SITES and math.isfinite(bound):
                bound = math.ceil(bound - _SOLVER_TOLERANCE)
            run.raise_bound(min(bound, run.best_cost))

        # Only under the covering goals is a plan's assignment arbitrary, and in need of the next stage.
        is_late = self.ends_at(GOAL_ENDS if problem.goal.needs_within else math.inf)
        full = self.model()
        solution = self.solve(
            full, full.objective, "Branch and bound", lambda: run.should_stop() or is_late(), report
        )
        report(self._bound(solution, run.best_cost))

    def break_ties(self) -> None:
        """At the same objective, serve more, keep more of today's sites, and shorten the trips.

        That is first done with the same sites, which is quick, and then with any.
        """
        run = self.run
        if run.best is None:
            return
        problem, same_sites = run.problem, _with_sites(run.problem, run.best.sites)
        self._serve_more(same_sites)
        self._break_tie(same_sites, lambda full: full.transport)
        self._serve_more(problem)
        if len(problem.today):
            self.keep_today()
            problem = replace(problem, max_closures=len(problem.closed_by(run.best.sites)))
        self._break_tie(problem, lambda full: full.transport)

    def keep_today(self) -> None:
        """Keep as many of today's sites as a plan with the same objective can."""
        problem, best = self.run.problem, self.run.best
        today = problem.allowed[problem.keeps_today[problem.allowed]]
        if (
            best is not None
            and len(today)
            and len(problem.closed_by(best.sites))
            and not np.isin(best.sites, today).all()
        ):
            self._break_tie(problem, lambda full: -1.0 * sum(full.open[site] for site in today.tolist()))

    def _serve_more(self, problem: Problem) -> None:
        if problem.goal.needs_within and self.run.best is not None and self.run.best.unserved:
            self._break_tie(problem, lambda full: full.unserved_weight)

    def _break_tie(self, problem: Problem, quantity: Callable[[MipModel], Any]) -> None:
        full = self.model(problem, compact=False, max_objective=self.run.best_cost, is_tie=True)
        self.solve(full, quantity(full), "Breaking ties", self.run.interrupted)

    def model(
        self,
        problem: Problem | None = None,
        *,
        compact: bool = True,
        max_objective: float | None = None,
        is_tie: bool = False,
    ) -> MipModel:
        """The model of the plans that serve as much as the best so far, where that comes first or ties."""
        from cpmp_core.milp.formulation import formulate

        run = self.run

        def checkpoint() -> None:
            if run.interrupted():
                raise RunEndedError

        is_unpriced = run.problem.allow_unserved and run.problem.unserved_cost is None
        keeps_served = run.problem.serves_most_first or (is_tie and is_unpriced)
        unserved = run.best.unserved if run.best is not None and keeps_served else None
        return formulate(
            problem or run.problem,
            self.effort.backend,
            compact=compact,
            max_unserved=unserved,
            max_objective=max_objective,
            checkpoint=checkpoint,
        )

    def solve(
        self,
        full: MipModel,
        quantity: Any,
        stage: str,
        should_stop: Callable[[], bool],
        report: Callable[[float], None] = lambda bound: None,
    ) -> Solution:
        """Minimise one of the model's expressions from the best plan, and offer every plan that turns up.

        Raises `InfeasibleError` if the problem has no plan.
        """
        run = self.run
        if run.best is not None:
            full.start_from(run.best)

        def watch(values: Floats | None, bound: float) -> None:
            if values is not None and run.is_timed:  # which of them arrive on the way depends on the clock
                self.offer(full, values, stage)
            report(bound)

        effort = replace(self.effort.within(run), should_stop=should_stop)
        solution = solve_model(full.model, quantity, effort, watch=watch)
        if solution.status is Status.INFEASIBLE and run.best is None:
            raise no_plan_exists(run.problem)
        if solution.values is not None:
            self.offer(full, solution.values, stage)
        self.unfinished |= solution.status in (Status.FEASIBLE, Status.UNKNOWN)
        return solution

    def offer(self, full: MipModel, values: Floats, stage: str) -> None:
        run = self.run
        sites, assignment, shares = full.decode(values)
        best = run.best
        is_plain = shares is None and UNSERVED not in assignment
        if best is not None and is_plain and len(sites) == len(best.sites) and best.assignment.min() >= 0:
            sites, assignment = Layout(sites, assignment).numbered_like(Layout(best.sites, best.assignment))
        if run.offer(sites, assignment, shares):
            run.step_best(stage, "The solver has found a better plan.")

    def ends_at(self, share: float) -> Callable[[], bool]:
        """A test for the end of a stage. It never ends a timed run's stage that has no plan yet."""
        run = self.run
        return lambda: run.interrupted() or (run.best is not None and run.is_past(share))

    def _bound(self, solution: Solution, achieved: float) -> float:
        """The solver's bound, with the checker's figure for a proven optimum that differs by rounding."""
        is_proven = solution.status is Status.OPTIMAL and solution.bound >= solution.objective
        if is_proven and math.isclose(solution.objective, achieved, rel_tol=_SOLVER_TOLERANCE):
            return achieved
        return min(solution.bound, achieved)


def _with_sites(problem: Problem, sites: Ints) -> Problem:
    role = np.full(len(problem.candidates), Role.EXCLUDED)
    role[sites] = Role.REQUIRED
    return replace(problem, candidates=replace(problem.candidates, role=role))


def search_radii(stages: Stages) -> None:
    """A radius that is not decided in its time is passed over for a longer one, and tried again later."""
    run, is_over = stages.run, stages.ends_at(GOAL_ENDS)
    if run.best is None:
        full = stages.model(max_objective=math.inf)
        stages.solve(full, full.objective, RADII_STAGE, run.interrupted)
    radii = _radii(run.problem)
    lowest = first_untried = 0  # positions in `radii`; those below `lowest` are proven impossible
    seconds = FIRST_SHARE * run.time_limit
    while run.best is not None:
        run.raise_bound(min(radii[lowest], run.best_cost))
        if radii[lowest] >= run.best_cost * (1 - stages.effort.gap):
            return
        reached = int(np.searchsorted(radii, run.best_cost))
        if is_over() or (first_untried >= reached and not run.is_timed):
            stages.unfinished = True
            return
        if first_untried >= reached:
            first_untried, seconds = lowest, 2 * seconds
        middle = (first_untried + reached - 1) // 2
        full = stages.model(max_objective=float(radii[middle]))
        effort = replace(replace(stages.effort, seconds=seconds).within(run), should_stop=is_over)
        solution = solve_model(full.model, full.objective, effort)
        before = run.best
        if solution.values is not None:
            stages.offer(full, solution.values, RADII_STAGE)
        if solution.status is Status.INFEASIBLE:
            lowest = middle + 1
        if run.best is before:
            first_untried = middle + 1


def _radii(problem: Problem) -> Floats:
    """The values that the longest trip can take, in ascending order."""
    lengths = problem.distances(np.flatnonzero(problem.points.weight > 0)[:, None], problem.allowed)
    least = 0.0 if problem.allow_unserved else lengths.min(axis=1).max(initial=0)
    return np.union1d(lengths[(lengths >= least) & (lengths <= problem.reach)], [least])


def search_median(run: Run, effort: Effort) -> bool:
    """Returns whether the search came to its end."""
    problem = run.problem
    shown = local_optimum(SideRun(run, problem), Locator(problem), SomAlaParams(backend=effort.backend))
    if shown is not None:
        show(run, shown, "Warm start", "A quick heuristic gives the solver a plan to beat.")

    def watch(layout: Layout | None, bound: float) -> None:
        nonlocal shown
        if layout is not None and layout.cost(problem) < run.best_cost * (1 - 1e-12):
            shown = layout if shown is None else layout.numbered_like(shown)
            show(run, shown, "Branch and bound", "The solver has found a better plan.")
        run.raise_bound(min(bound, run.best_cost))

    arcs = Arcs.complete(problem)
    effort = replace(effort.within(run), bulk=len(arcs.point) > BULK_ABOVE or not problem.capacitated)
    effort = replace(effort, should_stop=run.should_stop)  # the run's own bound may bring the proof first
    layout, solution = solve_median(
        problem,
        arcs,
        effort,
        start=shown,
        widths=(0, None),
        watch=lambda found, bound: watch(found if run.is_timed else None, bound),
    )
    if solution.status is Status.INFEASIBLE:
        raise no_plan_exists(problem)
    watch(layout, solution.bound)
    return solution.status is Status.OPTIMAL


@dataclass(frozen=True)
class ExactParams(Params):
    gap: float = param(0.0, "Stop once the plan is proven within this share of the best.", low=0, high=1)
    backend: str = backend_param()


def search(run: Run, params: ExactParams) -> StopReason | None:
    """One iteration is a thousand nodes in the search tree of each model."""
    problem = run.problem
    nodes = None if run.max_iterations is None else run.max_iterations * NODES_PER_ITERATION
    effort = Effort(backend=params.backend, nodes=nodes, gap=params.gap)
    if problem.features <= DISCRETE_MEDIAN:
        finished = search_median(run, effort)
        with suppress(RunEndedError):
            if finished:
                Stages(run, effort).keep_today()
    else:
        finished = _search_in_stages(run, effort)
    if finished or run.interrupted():
        return None
    return StopReason.TIME_LIMIT if nodes is None else StopReason.ITERATION_LIMIT


def _search_in_stages(run: Run, effort: Effort) -> bool:
    """Returns whether every stage came to its end."""
    problem = run.problem
    stages = Stages(run, effort)
    with suppress(RunEndedError):
        if problem.serves_most_first:
            stages.serve_most()
        if problem.goal is Goal.LONGEST:
            search_radii(stages)
        else:
            stages.minimise_goal()
        if problem.goal is not Goal.AVERAGE or problem.unserved_cost is not None:
            stages.break_ties()
        else:
            stages.keep_today()
    return not stages.unfinished


def _warm_up(run: Run, params: ExactParams) -> None:
    """Only the p-median model's warm start has kernels."""
    if run.problem.features <= DISCRETE_MEDIAN:
        search(run, params)


ALGORITHMS = [
    Algorithm(
        name="exact",
        title="Exact model",
        description="Solves the full model of any goal to a proven optimum, for up to a few hundred points.",
        paper=STEFANELLO_2015,
        params=ExactParams,
        supports=Support(frozenset(Feature) - {Feature.FREE_PLACEMENT}, max_pairs=MAX_PAIRS),
        search=search,
        warm_up=_warm_up,
    )
]
