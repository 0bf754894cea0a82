from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye, hstack, kron

from cpmp_core import Candidates, Points, Problem, Role, solve
from cpmp_core.algorithms.auto.median.diving import fixed_layout
from cpmp_core.algorithms.bounds import relaxation
from cpmp_core.algorithms.bounds.branching import Regions, new_tree
from cpmp_core.algorithms.bounds.momentum import Pace, new_ascent
from cpmp_core.model.capacities import split_oversized
from tests.support import brute_force, random_problem, tiny_problems


def never():
    return False


def with_cities(seed, n=26, p=6):
    """Villages, a town, and a city that is split. Every third seed requires a site and excludes one."""
    rng = np.random.default_rng(seed)
    people = np.ceil(10 * rng.pareto(2, n) + 3)
    people[:2] = np.ceil(people.sum() * np.array([rng.uniform(0.4, 0.9), rng.uniform(0.1, 0.25)]))
    points = Points(rng.random((n, 2)) * 100, weight=people, demand=people)
    role = np.full(n, Role.OPTIONAL)
    if seed % 3 == 0:
        role[5:7] = Role.REQUIRED, Role.EXCLUDED
    candidates = Candidates.from_points(points, role=role, capacity=np.ceil(people.sum() / p / 0.85))
    return split_oversized(Problem(points, p, candidates=candidates))


def optimum_by_scipy(problem):
    """A model that shares no code with the product. Its variables are x[point, site], and then y[site]."""
    n, m, role = problem.n, len(problem.candidates), problem.candidates.role
    apart = np.linalg.norm(problem.points.xy[:, None] - problem.candidates.xy, axis=2)
    capacity = eye(m) * problem.candidates.capacity[0]
    rows = [
        LinearConstraint(hstack([kron(eye(n), np.ones((1, m))), np.zeros((n, m))]), 1, 1),
        LinearConstraint(hstack([kron(problem.points.demand[None], eye(m)), -capacity]), ub=0),
        LinearConstraint(hstack([eye(n * m), -kron(np.ones((n, 1)), eye(m))]), ub=0),
        LinearConstraint(np.append(np.zeros(n * m), np.ones(m)), problem.p, problem.p),
    ]
    low = np.append(np.zeros(n * m), role == Role.REQUIRED)
    high = np.append(np.ones(n * m), role != Role.EXCLUDED)
    costs = np.append(problem.points.weight[:, None] * apart, np.zeros(m))
    options = {"mip_rel_gap": 1e-9}
    return milp(costs, constraints=rows, integrality=1, bounds=Bounds(low, high), options=options).fun


def root_and_tree_bounds(problem, target, branchings):
    """The target is far too high, so that it cannot hide a wrong bound."""
    plan = solve(problem, max_iterations=10, threads=1, bound=False)
    root = relaxation.Relaxation(problem, plan.sites, plan.assignment)
    found = [max(root.bounds(lambda: target, lambda: np.inf))]
    tree = new_tree(root, lambda: target, never)
    while tree is not None and len(found) <= branchings and tree.grow(never):
        found.append(tree.bound)
    return found


@given(st.integers(0, 2**32))
def test_the_greedy_choice_is_the_best_that_keeps_the_limits(seed):
    rng, p = np.random.default_rng(seed), 4
    points = Points(rng.integers(0, 6, (9, 2)))
    role = np.where(np.arange(9) < rng.integers(3), Role.REQUIRED, Role.OPTIONAL)
    problem = Problem(points, p, candidates=Candidates.from_points(points, role=role))
    ascent = new_ascent(problem, problem.allowed, rng.uniform(1, 4, 9), 0.0, never)
    regions, start = (
        Regions(problem, ascent.candidates, rng.random(9)),
        ascent.first_estimate(ascent.ceiling),
    )
    chosen = rng.permutation(len(regions.start))[:4]
    counts = {region: tuple(sorted(rng.integers(0, 4, 2))) for region in chosen}
    found = ascent.ascend(start, Pace(20, 0.1, 0.01, 0.01), regions.limits(counts))

    best, profit = -np.inf, ascent.exact_profits(found.multipliers)
    for sites in combinations(range(9), p):
        is_open = np.isin(np.arange(9), sites)
        totals = regions.totals(is_open)
        has_required = is_open[role[ascent.candidates] == Role.REQUIRED].all()
        if has_required and all(low <= totals[region] <= high for region, (low, high) in counts.items()):
            best = max(best, profit[is_open].sum())
    assert found.value == pytest.approx(found.multipliers.sum() - best, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=60)
@given(tiny_problems)
def test_no_branching_lifts_the_bound_above_the_optimum_of_brute_force(problem):
    optimum = brute_force(problem)
    assume(optimum is not None)
    plan = solve(problem, "exact", bound=False)
    root, target = relaxation.Relaxation(problem, plan.sites, plan.assignment), 2 * optimum + 10
    list(root.bounds(lambda: target, lambda: np.inf))
    tree = new_tree(root, lambda: target, never)
    for _ in range(0 if tree is None else 10):
        tree.grow(never)
        assert tree.bound <= optimum + 1e-7


@pytest.mark.slow
def test_branching_closes_most_of_the_gap_with_split_cities_and_never_more(monkeypatch):
    monkeypatch.setattr(relaxation, "_CITY_ARCS", (0, np.inf))
    root_gap = tree_gap = 0.0
    for seed in range(6):
        problem = with_cities(seed)
        optimum = optimum_by_scipy(problem)
        found = root_and_tree_bounds(problem, 1.1 * optimum, 40)
        assert found == sorted(found)
        assert found[-1] <= optimum * (1 + 1e-8)
        root_gap, tree_gap = root_gap + 1 - found[0] / optimum, tree_gap + 1 - found[-1] / optimum
    assert tree_gap < root_gap / 2


def test_a_population_with_cities_is_proven_closely_and_alike_each_time():
    problem = with_cities(1, 120, 8)
    first, second = (solve(problem, max_iterations=80, threads=2) for _ in range(2))
    assert first.gap < 0.005
    assert (first.objective, first.lower_bound) == (second.objective, second.lower_bound)


@pytest.mark.slow
def test_fixing_the_points_in_turn_comes_near_the_best_assignment():
    problem = with_cities(1, 250, 12)
    plan = solve(problem, max_iterations=100, threads=1, bound=False)
    root = relaxation.Relaxation(problem, plan.sites, plan.assignment)
    list(root.bounds(lambda: plan.objective, lambda: np.inf))
    layout = fixed_layout(problem, plan.sites, root.multipliers, never)
    assert np.bincount(layout.assignment, problem.points.demand).max() <= problem.candidates.capacity[0]
    assert layout.cost(problem) < 1.03 * plan.objective


def test_merged_points_give_large_clusters_a_close_first_bound(monkeypatch):
    monkeypatch.setattr(relaxation, "_USUAL_ARCS", 1000)
    problem = random_problem(3000, 12, load=0.8)
    plan = solve(problem, max_iterations=30, threads=1, bound=False)
    root = relaxation.Relaxation(problem, plan.sites, plan.assignment)
    first = next(root.bounds(lambda: plan.objective, lambda: np.inf))
    assert 0.97 * plan.objective < first <= plan.objective
