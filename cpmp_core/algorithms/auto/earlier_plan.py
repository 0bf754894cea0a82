"""Beginning from an earlier plan, which may belong to a similar problem."""

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.model.cost import serving_cost
from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Ints, distinct


def offer_earlier_plan(run: Run) -> bool:
    """Offer the run's start as it is. Says whether there is one, and this problem allows it."""
    earlier, problem = run.start, run.problem
    if earlier is None or earlier.sites.max() >= len(problem.candidates):
        return False
    if is_kept := run.offer(earlier.sites, earlier.assignment, earlier.shares if problem.divisible else None):
        run.step_best("Start", "The earlier plan.")
    return is_kept


def kept_sites(problem: Problem, earlier: Plan) -> Ints:
    """The required sites, and as many of the earlier ones as are useful and allowed."""
    former = distinct(as_candidates(problem, earlier))
    former = former[problem.candidates.may_open[former]]
    kept = np.concatenate([former, np.setdiff1d(problem.required, former)])
    while len(kept) > problem.site_count:
        kept = _without_least_needed(problem, kept)
    return kept


def as_candidates(problem: Problem, plan: Plan) -> Ints:
    """The plan's sites among this problem's candidates: the same ones, or else the nearest."""
    sites = np.where(plan.sites < len(problem.candidates), plan.sites, FREE)
    same = sites != FREE
    if problem.points.xy is not None:
        same &= np.isclose(problem.positions.candidates[sites], plan.site_xy, rtol=1e-12).all(axis=1)
    if not same.all():
        sites[~same] = KDTree(problem.plane.candidates).query(problem.to_plane(plan.site_xy[~same]))[1]
    return sites


def _without_least_needed(problem: Problem, sites: Ints) -> Ints:
    """Drop up to half of the surplus: the optional sites whose points lose least."""
    found, lengths = problem.nearest(sites, 2)
    lengths = np.minimum(lengths, 1e100)
    loss = np.bincount(
        found[:, 0], serving_cost(problem.points.weight, lengths[:, 1] - lengths[:, 0]), len(sites)
    )
    loss[problem.candidates.role[sites] == Role.REQUIRED] = np.inf
    return np.delete(sites, np.argsort(loss, kind="stable")[: (len(sites) - problem.site_count + 1) // 2])
