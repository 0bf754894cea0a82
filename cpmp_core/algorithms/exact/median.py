"""The p-median model, with a warm start and with variables fixed by their reduced costs."""

from dataclasses import replace

from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator
from cpmp_core.algorithms.papers.matheuristic.steps import SideRun, show
from cpmp_core.algorithms.papers.somala.ala import local_optimum
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp import Effort, Status
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.running.run import Run

# Pairs. Building the model row by row is a small part of the run only where tight capacities need a search.
BULK_ABOVE = 10_000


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
    layout, solution = solve_median(problem, arcs, effort, start=shown, widths=(0, None), watch=watch)
    if solution.status is Status.INFEASIBLE:
        raise no_plan_exists(problem)
    watch(layout, solution.bound)
    return solution.status is Status.OPTIMAL
