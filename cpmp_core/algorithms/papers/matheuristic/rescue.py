"""A first feasible plan, for when a heuristic's sites admit none.

The papers have one capacity and no maximum distance, so any p sites will do there. Here they may not.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from cpmp_core.algorithms.papers.matheuristic.location_allocation import assign_by_regret
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp import Effort, Programme, Status, solve_programme
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.median import solve_median
from cpmp_core.model.checker import usable
from cpmp_core.model.points import Role
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Ints

MAX_ARCS = 300_000
ROWS_PER_ROUND = 100


def feasible_layout(run: Run, sites: Ints, backend: str) -> Layout | None:
    """Any feasible layout, on these sites if that is easy. Raises `InfeasibleError` if none exists."""
    problem = run.problem
    first_found = Effort(backend=backend, gap=1.0)
    if (layout := assign_by_regret(problem, sites)) is not None:
        return layout
    covering = _covering_sites(run, sites, first_found)
    if covering is None:
        return None
    if (layout := assign_by_regret(problem, covering)) is not None:
        return layout

    others = run.rng.permutation(np.setdiff1d(problem.allowed, covering))
    extra, width = 0, 8
    while (
        problem.n * min(width, problem.site_count + extra) <= max(MAX_ARCS, 8 * problem.n)
        and not run.interrupted()
    ):
        pool = np.append(covering, others[:extra])
        arcs = Arcs.between(problem, np.arange(problem.n)[:, None], pool[problem.nearest(pool, width)[0]])
        layout, solution = solve_median(problem, arcs, first_found.within(run))
        whole = min(width, len(pool)) == len(problem.allowed)
        if whole and solution.status is Status.INFEASIBLE:
            raise no_plan_exists(problem)
        if whole or layout is not None:
            return layout
        extra, width = min(2 * extra + 2 * problem.site_count, len(others)), 2 * width
    return None


def _covering_sites(run: Run, sites: Ints, effort: Effort) -> Ints | None:
    """Change few sites, so that together they hold the demand and each point is within reach of one.

    A point gets its row in the covering model only once it has been left stranded.
    """
    problem, allowed = run.problem, run.problem.allowed
    demand, capacity = problem.points.demand, usable(problem.candidates.capacity[allowed])
    costs = 1.0 - np.isin(allowed, sites)
    share = np.minimum(capacity / max(demand.sum(), 1e-9), 1.0)
    rows = csr_array(np.vstack([np.ones(len(allowed)), share]))
    required = (problem.candidates.role[allowed] == Role.REQUIRED) * 1.0
    stranded = np.array([demand.argmax()])
    while len(stranded):
        stranded = run.rng.permutation(stranded)[:ROWS_PER_ROUND, None]
        serves = (problem.distances(stranded, allowed) <= problem.reach) & (demand[stranded] <= capacity)
        rows = vstack([rows, csr_array(serves * 1.0)])
        lower, upper = np.ones(rows.shape[0]), np.full(rows.shape[0], np.inf)
        lower[0] = upper[0] = problem.site_count
        programme = Programme(costs, rows, lower, upper, lower=required)
        solution = solve_programme(programme, replace(effort, gap=0.3, bulk=False).within(run))
        if solution.status is Status.INFEASIBLE:
            raise no_plan_exists(problem)
        if solution.values is None:
            return None
        sites = allowed[solution.values > 0.5]
        stranded = np.flatnonzero(problem.nearest(sites)[1][:, 0] > problem.reach)
    return sites
