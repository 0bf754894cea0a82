"""The goal longest: bisection over the distances, with one feasibility model for each radius tried."""

import math
from dataclasses import replace

import numpy as np

from cpmp_core.algorithms.exact.stages import GOAL_ENDS, Stages
from cpmp_core.milp import Status
from cpmp_core.milp.solver import solve_model
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats

STAGE = "Bisection over radii"
FIRST_SHARE = 1 / 16  # of the time limit, for one radius; it doubles with each pass


def search_radii(stages: Stages) -> None:
    """A radius that is not decided in its time is passed over for a longer one, and tried again later."""
    run, is_over = stages.run, stages.ends_at(GOAL_ENDS)
    if run.best is None:
        stages.solve(stages.model(max_objective=math.inf), "objective", STAGE, run.interrupted)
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
            stages.offer(full, solution.values, STAGE)
        if solution.status is Status.INFEASIBLE:
            lowest = middle + 1
        if run.best is before:
            first_untried = middle + 1


def _radii(problem: Problem) -> Floats:
    """The values that the longest trip can take, in ascending order."""
    lengths = problem.distances(np.flatnonzero(problem.points.weight > 0)[:, None], problem.allowed)
    least = 0.0 if problem.allow_unserved else lengths.min(axis=1).max(initial=0)
    return np.union1d(lengths[(lengths >= least) & (lengths <= problem.reach)], [least])
