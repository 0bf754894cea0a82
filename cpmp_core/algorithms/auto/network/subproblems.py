"""Smaller problems that help: the same on merged points, and those for which `auto` has stronger searches.

Where opening costs hardly differ and everyone can be served, the best plan for a given number of sites is a
capacitated p-median. Serving the most within a maximum distance is the goal coverage, capacities aside.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cpmp_core.algorithms.auto.coarsening import Coarse, coarsen, is_worth_coarsening
from cpmp_core.algorithms.auto.covering import search_covering
from cpmp_core.algorithms.auto.median.search import search_discrete
from cpmp_core.algorithms.auto.network.core import CoreBuilder, Seeder
from cpmp_core.algorithms.auto.network.proof.relaxation import least_unserved
from cpmp_core.algorithms.auto.network.proof.tree import DualStart
from cpmp_core.algorithms.auto.network.rules import site_counts
from cpmp_core.algorithms.auto.network.search.chain import Chain
from cpmp_core.algorithms.auto.network.tuning import CORE, SUBPROBLEMS
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.warmup import warm_up
from cpmp_core.distances import Matrix
from cpmp_core.feasibility.checks import check_problem, no_plan_exists
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import Objective
from cpmp_core.model.plan import Plan, flows
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import HandUp, Run
from cpmp_core.util.arrays import Bools, Ints
from cpmp_core.util.errors import InputError


def merged(problem: Problem, sites: Ints, rng: np.random.Generator) -> Coarse | None:
    """The problem on groups of points, for about as many sites as these. None where that would not pay."""
    if not problem.goal.is_sum_of_costs or Objective(problem).has_site_costs:
        return None
    fixed = replace(problem, p=len(sites), min_sites=None, max_sites=None)
    is_slow = loads_bind(problem) or problem.has_promise or problem.n > CORE.merge_above * len(sites)
    if not (is_slow and is_worth_coarsening(fixed)):
        return None
    home = problem.allowed[problem.nearest(problem.allowed)[0][:, 0]]
    coarse = coarsen(replace(fixed, max_closures=None), home, np.union1d(sites, problem.today), rng)
    counts: dict[str, Any] = {"p": problem.p, "min_sites": problem.min_sites, "max_sites": problem.max_sites}
    if problem.max_closures is not None and np.isin(problem.today, coarse.candidates).any():
        lost = len(np.setdiff1d(problem.today, coarse.candidates))  # excluded ones, which count as closures
        counts["max_closures"] = problem.max_closures - lost
    # Groups would fill the sites only by luck, and that luck would decide among the plans.
    divisible = problem.divisible or (problem.serves_most_first and least_unserved(problem) > 0)
    return coarse._replace(problem=replace(coarse.problem, divisible=divisible, **counts))


def lifted(coarse: Coarse, plan: Plan) -> FlowLayout:
    """A plan for the groups, with each point served as its group is."""
    served, sites = flows(plan.assignment, plan.shares), coarse.candidates[plan.sites]
    by_group = csr_array((served.share, (served.point, served.site)), (len(plan.assignment), len(sites)))
    by_point = by_group[coarse.group].tocoo()
    return FlowLayout(sites, by_point.row, sites[by_point.col], by_point.data)


def lifted_start(problem: Problem, coarse: Coarse, start: DualStart) -> DualStart:
    """Points share their group's multiplier by weight. A candidate is like the nearest of the coarse ones."""
    weight = problem.points.weight + 1e-9 * (problem.points.weight.mean() or 1.0)
    of_groups, of_promise = np.split(start.multipliers, [coarse.problem.n])
    multipliers = np.append(
        weight * (of_groups / np.bincount(coarse.group, weight))[coarse.group], of_promise
    )
    nearest = problem.nearest(coarse.candidates, points=problem.anchors)[0][:, 0]
    openness = np.zeros(len(problem.candidates))
    openness[coarse.candidates] = start.openness
    subsidy = start.subsidy[nearest] * (problem.min_loads > 0)
    return DualStart(multipliers, subsidy, openness, start.regret[nearest])


def load_searches(problem: Problem) -> None:
    """The first call, which is the warm-up's, loads the kernels of those that such a problem may use."""
    if _has_median_loads(problem):
        warm_up("auto", frozenset({Feature.CAPACITIES}))
    if problem.allow_unserved or problem.has_promise:
        warm_up("auto", frozenset({Feature.COVERAGE}))


def most_covering_sites(run: Run, params: AutoParams) -> Ints | None:
    """Sites that leave few beyond the maximum distance, if that comes first. It also bounds the unserved."""
    problem = run.problem
    if not problem.serves_most_first or problem.n < SUBPROBLEMS.min_points or problem.max_distance is None:
        return None
    sites, bound = _cover(run, params, problem.max_distance, 0.0)
    run.raise_unserved_bound(bound)
    return sites


def promising_sites(run: Run, params: AutoParams, sites: Ints) -> Ints | None:
    """These sites, moved until they keep a promise, or as near as can be. `InfeasibleError` if none do."""
    problem = run.problem
    if not problem.has_promise or problem.within is None:
        return None
    start = Plan(sites, problem.positions.candidates[sites], problem.nearest(sites)[0][:, 0], 0.0)
    moved, bound = _cover(run, params, problem.within, problem.allowed_beyond, start)
    if bound > problem.allowed_beyond * (1 + 1e-9):
        raise no_plan_exists(problem)
    return moved


def _cover(
    run: Run, params: AutoParams, within: float, enough: float, start: Plan | None = None
) -> tuple[Ints | None, float]:
    """Sites for the goal coverage, loads and sizes aside, and a weight that no plan leaves less than."""
    problem, p = run.problem, run.problem.site_range[1]
    if p >= len(problem.largest_sizes):
        return None, 0.0
    role = np.full(len(problem.candidates), Role.EXCLUDED)
    role[problem.allowed] = problem.candidates.role[problem.allowed]
    coverage = Problem(
        problem.points,
        p,
        candidates=replace(problem.candidates, role=role, min_load=None, site=None),
        capacity=np.inf,
        distance=problem.distance,
        goal=Goal.COVERAGE,
        within=within,
        allow_unserved=True,  # or gaps in a matrix would ask more of it than of the problem
        max_closures=None if Feature.SIZES in problem.features else problem.max_closures,
    )
    hand_up = HandUp(run, is_done=lambda: run.is_proven or part.best_cost <= enough)
    part: Run = run.part(coverage, SUBPROBLEMS.coverage_shares[loads_bind(problem)], hand_up)
    part.start = start
    with suppress(InputError):
        check_problem(coverage)
        search_covering(part, params)
    run.count(part.iterations)
    return None if part.best is None else part.best.sites, part.lower_bound or 0.0


def _has_median_loads(problem: Problem) -> bool:
    """Whether loads are limited as in the capacitated p-median: whole points, and nothing further."""
    is_plain = problem.features.isdisjoint({Feature.DIVISIBLE, Feature.MIN_LOAD, Feature.SIZES})
    return problem.capacitated and is_plain and Objective(problem).is_transport


def is_nearly_median(problem: Problem, plan: Plan) -> bool:
    """Whether the sub-problem is worth solving. `plan` is the best so far."""
    serves_nearly_all = plan.unserved <= SUBPROBLEMS.max_unserved * problem.points.weight.sum()
    if not (_has_median_loads(problem) and serves_nearly_all) or problem.n < SUBPROBLEMS.min_points:
        return False
    costs = Objective(problem).opening[problem.candidates.role == Role.OPTIONAL]
    return len(costs) > 0 and bool(costs.std() <= SUBPROBLEMS.max_spread * plan.objective / len(plan.sites))


def solve_median(
    run: Run, params: AutoParams, p: int, share: float, offer: Callable[[FlowLayout], None], *, afresh: bool
) -> None:
    """Search for p sites in this share of the run. As many of today's sites as must stay are required."""
    problem, best = run.problem, run.best
    assert best is not None
    role, today = problem.candidates.role.copy(), np.intersect1d(problem.today, best.sites)
    load = np.bincount(best.sites[best.assignment], problem.points.weight, len(role))
    staying = today[np.lexsort((-load[today], role[today] != Role.REQUIRED))][
        : site_counts(problem).kept_today
    ]
    role[staying] = Role.REQUIRED
    candidates = replace(problem.candidates, role=role, opening_cost=None, today=None)
    median = Problem(
        problem.points, p, candidates=candidates, distance=problem.distance, max_distance=problem.max_distance
    )
    hand_up = HandUp(run, lambda plan: offer(_flow_layout(plan)), pause=SUBPROBLEMS.pause)
    part = run.part(median, share, hand_up)
    part.start, part.gap = None if afresh or best.unserved else best, SUBPROBLEMS.gap
    try:
        check_problem(median)
        search_discrete(part, replace(params, stop_when_stalled=True))
    except InputError:  # it has no plan, which says nothing about the whole problem
        return
    run.count(part.iterations)
    if part.best is not None:
        offer(_flow_layout(part.best))


def _flow_layout(plan: Plan) -> FlowLayout:
    n = len(plan.assignment)
    return FlowLayout(plan.sites, np.arange(n), plan.sites[plan.assignment], np.ones(n))


def assigned(
    problem: Problem, sites: Ints, points: Ints, slots: Ints, rng: np.random.Generator, halt: Bools
) -> FlowLayout:
    """Short trips, where `points[k]` may go to `sites[slots[k]]`. It may break loads or leave points out."""
    lengths = np.full((problem.n, len(sites)), np.inf)
    lengths[points, slots] = problem.distances(points, sites[slots])
    fixed = Problem(
        problem.points,
        len(sites),
        candidates=replace(problem.candidates.take(sites), role=np.full(len(sites), Role.REQUIRED)),
        min_load=0.0 if problem.allow_unserved else None,  # serving the most will meet them if anything does
        allow_unserved=problem.allow_unserved,
        distance=Matrix(lengths),
        divisible=problem.divisible,
    )
    objective = Objective(fixed)
    core = CoreBuilder(objective, Seeder(objective, rng), fixed.required).build([fixed.required], None, None)
    layout = Chain(Run(fixed), core, rng, halt).improve(fixed.required, None, 0.0, serve_more=False).layout
    return layout._replace(sites=sites[layout.sites], candidate=sites[layout.candidate])
