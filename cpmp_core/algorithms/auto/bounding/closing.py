"""Proving a plan optimal with the exact model, once the bound has ruled out most arcs."""

import numpy as np

from cpmp_core.algorithms.auto.tuning import CLOSING
from cpmp_core.algorithms.bounds.arcs import count_arcs, list_arcs, new_finder
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp import Effort, Status
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.running.run import Run


def close_gap(run: Run, relaxation: Relaxation) -> Layout | None:
    """Solve the model over the arcs that a better plan could use, if they are few, and raise the bound."""
    best, arcs = run.best, _arcs_of_better_plans(run, relaxation)
    if best is None or arcs is None:
        return None
    effort = Effort(seconds=min(CLOSING.max_seconds, run.remaining / 4), nodes=200, light=True).within(run)
    layout, solution = solve_median(run.problem, arcs, effort, start=Layout(best.sites, best.assignment))
    if solution.status is not Status.INFEASIBLE:
        run.raise_bound(min(solution.bound, run.best_cost, layout.cost(run.problem) if layout else np.inf))
    return layout


def find_any_plan(run: Run) -> Layout | None:
    """Ask the whole model, if it is small. Raises `InfeasibleError` where that proves that no plan exists."""
    problem = run.problem
    if problem.n * len(problem.allowed) > CLOSING.max_uncapacitated_arcs:
        return None
    effort = Effort(seconds=run.remaining / 4, nodes=1000, gap=0.05).within(run)
    layout, solution = solve_median(problem, Arcs.complete(problem), effort)
    if solution.status is Status.INFEASIBLE:
        raise no_plan_exists(problem)
    return layout


def _arcs_of_better_plans(run: Run, relaxation: Relaxation) -> Arcs | None:
    """An arc raises the bound by its candidate's regret, plus what it costs beyond the point's multiplier."""
    problem, regret = run.problem, relaxation.regret
    most = CLOSING.max_arcs if problem.capacitated else CLOSING.max_uncapacitated_arcs
    if regret is None or problem.n > most:
        return None
    gap = run.best_cost * (1 + 1e-9) - relaxation.value
    if not 0 < gap < np.inf:
        return None
    finder = new_finder(problem, np.flatnonzero(regret <= gap))
    limits, everyone = relaxation.multipliers + gap, np.arange(problem.n)
    if count_arcs(finder, limits, everyone[::16].copy()).sum() * 16 > CLOSING.max_listed:
        return None
    start, point, cost = list_arcs(finder, limits, everyone)
    candidate = np.repeat(finder.candidates, np.diff(start))
    useful = cost + regret[candidate] <= limits[point]
    return Arcs.between(problem, point[useful], candidate[useful]) if useful.sum() <= most else None
