"""Every goal with every rule, on enough points for all stages of the searches, against enumeration.

There are few candidates, and all demands are equal, so the best assignment to each set of sites is an LP.
"""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import eye_array, kron, vstack

from cpmp_core import Candidates, Goal, Matrix, Points, Problem, solve

N, M = 520, 5
GOALS = {
    "average": {"p": 3},
    "cost": {"opening_cost": 9000.0},
    "coverage": {"p": 3, "within": 28},
    "fewest-sites": {"within": 40, "target_share": 0.6},
    "longest": {"p": 3},
}
RULES = {
    "none": {},
    "capacity": {"capacity": 185.0},
    "reach": {"capacity": 200.0, "max_distance": 70},
    "short": {"capacity": 150.0, "allow_unserved": True},
    "gaps": {"max_distance": 35, "allow_unserved": True},
    "least load": {"min_load": 160.0},
    "both loads": {"min_load": 120.0, "capacity": 190.0},
    "divisible": {"capacity": 185.0, "divisible": True},
}
UNITS = (1e-9, 1.0, 1e12)


def mixed_problem(goal, rule, seed):
    rng = np.random.default_rng(seed)
    points = Points(rng.random((N, 2)) ** 1.3 * 100, weight=rng.integers(1, 9, N), demand=np.ones(N))
    sites = Candidates(
        np.array([(25, 25), (75, 25), (25, 75), (75, 75), (50, 50)]) + rng.normal(0, 4, (M, 2))
    )
    problem = Problem(points, candidates=sites, goal=goal, **GOALS[goal], **RULES[rule])
    if rule != "gaps":
        return problem
    lengths = problem.distances(np.arange(N)[:, None], np.arange(M))
    return replace(problem, distance=Matrix(np.where(rng.random((N, M)) < 0.2, np.inf, lengths)))


def in_unit(problem, unit):
    points, sites = problem.points, problem.candidates
    columns = {name: getattr(sites, name) for name in ("capacity", "min_load", "opening_cost")}
    return replace(
        problem,
        points=replace(points, weight=points.weight * unit, demand=points.demand * unit),
        **{name: values * unit for name, values in columns.items() if values is not None},
    )


def best_score(problem, sites, radius=np.inf):
    """The unserved weight where that comes first, and the least cost or weight beyond reach; or None."""
    weight, count = problem.points.weight[:, None], len(sites)
    lengths = np.column_stack([problem.distances(np.arange(N)[:, None], sites), np.zeros(N)])
    is_nobody = np.arange(count + 1) == count
    allowed = np.where(is_nobody, problem.allow_unserved, lengths <= min(radius, problem.reach)).ravel()
    if problem.goal.needs_within:
        costs = weight * (is_nobody | (lengths > problem.radius))
    else:
        costs = weight * np.minimum(lengths, 1e3) * problem.goal.is_sum_of_costs
    unserved = (weight * is_nobody * problem.serves_most_first).ravel()
    loads = kron(np.ones((1, N)), eye_array(count, count + 1))
    limits = np.append(np.minimum(problem.candidates.capacity[sites], N), -problem.min_loads[sites])
    once = kron(eye_array(N), np.ones((1, count + 1)))
    bounds = np.column_stack([0 * allowed, allowed])
    shares = linprog(
        costs.ravel() + 1e6 * unserved, vstack([loads, -loads]), limits, once, np.ones(N), bounds
    ).x
    return None if shares is None else (round(unserved @ shares), costs.ravel() @ shares)


def optimum(problem, radius=np.inf):
    least, most = problem.site_range
    scores = []
    for sites in (list(each) for count in range(least, most + 1) for each in combinations(range(M), count)):
        if (score := best_score(problem, np.array(sites), radius)) is None:
            continue
        if problem.goal is not Goal.FEWEST_SITES:
            scores.append((score[0], score[1] + problem.opening_costs[sites].sum()))
        elif score[1] <= problem.allowed_beyond:
            return 0, len(sites)
    return min(scores, default=(np.inf, np.inf))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "goal", "rule"), [(seed, *mix) for seed, mix in enumerate(product(GOALS, RULES))]
)
def test_the_plan_is_near_the_optimum_and_the_bound_below_it(seed, goal, rule):
    problem, unit = mixed_problem(goal, rule, seed), UNITS[seed % len(UNITS)]
    plan = solve(in_unit(problem, unit), max_iterations=12 if goal == "longest" else 4, threads=1)
    unserved = round(plan.unserved / unit) * problem.serves_most_first
    if goal == "longest":
        assert optimum(problem)[0] == unserved
        assert optimum(problem, max(0.99 * plan.objective, plan.lower_bound * (1 - 1e-9)))[0] > unserved
        assert plan.lower_bound > 0.9 * plan.objective
        return
    scale, best = 1 if goal == "fewest-sites" else unit, optimum(problem)
    assert (unserved, plan.objective / scale) == (best[0], pytest.approx(best[1], rel=1e-3))
    assert 0.9 * best[1] <= plan.lower_bound / scale <= best[1] * (1 + 1e-9)
