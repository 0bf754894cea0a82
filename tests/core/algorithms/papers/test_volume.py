import numpy as np
import pytest

from cpmp_core import solve
from cpmp_core.algorithms.papers.uncapacitated import costs_of, list_neighbours
from cpmp_core.algorithms.papers.volume import highest, mixing_weight, relax
from cpmp_core.running.run import Run
from tests.support import line_problem, random_problem


def test_the_relaxation_on_a_case_checked_by_hand():
    run = Run(line_problem())
    costs = costs_of(run.problem)
    relaxed = relax(run, costs, list_neighbours(run, costs), np.array([2.0, 2, 2, 2, 3, 1]))
    assert relaxed.profits.tolist() == [3, 4, 3, 4, 4, 2]
    assert relaxed.bound == pytest.approx(12 - 4 - 4)
    assert relaxed.shortfall[-1] == 1


def test_rounding_takes_the_required_sites_and_the_highest_values():
    assert highest(np.array([0.0, 0.2, 0.9, 0.4, 0.5]), 1, 3).tolist() == [0, 2, 4]


def test_the_average_never_points_away_from_the_new_subgradient():
    for average, new in np.random.default_rng(0).normal(size=(200, 2, 5)):
        weight = mixing_weight(average, new, 0.01)
        assert 0 <= weight <= 1
        assert (average + weight * (new - average)) @ new > 0


def test_the_bound_comes_close_to_the_best_plan():
    problem = random_problem(80, 8)
    best = solve(problem, "ga-improved", max_iterations=20, bound=False).objective
    assert 0.99 * best < solve(problem, "volume", max_iterations=2000).lower_bound <= best * (1 + 1e-9)


def test_the_recorded_multipliers_give_the_recorded_bound():
    problem = random_problem(30, 4)
    table = problem.distances(np.arange(30)[:, None], np.arange(30))
    steps = solve(problem, "volume", max_iterations=100).trace.steps[:-1]
    assert len(steps) > 5
    for step in steps:
        prices = step.marks["multipliers"]
        earnings = np.sort(np.maximum(prices[:, None] - table, 0).sum(axis=0))
        assert step.facts["bound"] == pytest.approx(prices.sum() - earnings[-4:].sum())
        assert step.facts["bound"] <= step.facts["best_cost"]
