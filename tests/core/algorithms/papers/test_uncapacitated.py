"""What annealing, the genetic algorithms and Volume share, and what holds for all of them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings

from cpmp_core import Candidates, CpmpError, Matrix, Observer, Points, Problem, Role, StopReason, solve
from cpmp_core.algorithms.papers import annealing, uncapacitated
from cpmp_core.algorithms.papers.uncapacitated import costs_of, list_neighbours, plan_costs, random_sites
from cpmp_core.running.run import Run
from tests.support import brute_force, random_problem, tiny_problems

ITERATIONS = {"annealing": 600, "ga-basic": 10, "ga-hyper": 3, "ga-improved": 3, "volume": 60}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["annealing", "ga-basic", "ga-hyper", "ga-improved"])
@settings(max_examples=40)
@given(tiny_problems)
def test_searches_find_the_optimum_of_tiny_problems(name, problem):
    problem = replace(problem, candidates=replace(problem.candidates, capacity=None))
    best = brute_force(problem)
    if best is None:
        with pytest.raises(CpmpError):
            solve(problem, name, max_iterations=ITERATIONS[name], bound=False)
    else:
        plan = solve(problem, name, max_iterations=ITERATIONS[name], bound=False)
        assert plan.objective == pytest.approx(best)


@pytest.mark.slow
@given(tiny_problems)
def test_the_volume_bound_never_exceeds_the_optimum(problem):
    problem = replace(problem, candidates=replace(problem.candidates, capacity=None))
    best = brute_force(problem)
    assume(best is not None)
    assert solve(problem, "volume", max_iterations=150).lower_bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("name", ITERATIONS)
def test_short_lists_small_blocks_and_no_cache_change_no_decision(name, monkeypatch):
    problem = random_problem(70, 4, distance="floor")
    roomy = solve(problem, name, max_iterations=ITERATIONS[name], bound=False)
    monkeypatch.setattr(uncapacitated, "_MAX_LISTED", 0)
    monkeypatch.setattr(uncapacitated, "_BLOCK_WORK", 3000)
    monkeypatch.setattr(annealing, "_MAX_CACHED", 0)
    tight = solve(problem, name, max_iterations=ITERATIONS[name], bound=False)
    assert tight.sites.tolist() == roomy.sites.tolist()


@pytest.mark.parametrize("p", [1, 3, 20])
def test_plan_costs_equal_a_direct_sum(p):
    rng = np.random.default_rng(p)
    table, weight = rng.random((50, 30), np.float32), rng.random(50)
    role = [Role.EXCLUDED, Role.OPTIONAL] * 5 + [Role.OPTIONAL] * 19 + [Role.REQUIRED]
    problem = Problem(
        Points(None, weight=weight), p, candidates=Candidates(None, role=role), distance=Matrix(table)
    )
    run, costs = Run(problem), costs_of(problem)
    plans = np.array([random_sites(costs, p, rng) for _ in range(5)])
    totals = plan_costs(run, costs, list_neighbours(run, costs), plans)
    assert totals == pytest.approx(
        [weight @ table[:, sites].min(axis=1) for sites in costs.candidates[plans]]
    )
    assert (costs.candidates[plans[:, 0]] == 29).all()


@pytest.mark.parametrize("name", ITERATIONS)
@pytest.mark.parametrize("looks", [0, 3, 12])
def test_stop_at_any_moment_leaves_a_plan(name, looks):
    class Impatient(Observer):
        asked = 0

        def should_stop(self):
            self.asked += 1
            return self.asked > looks

    plan = solve(random_problem(), name, observer=Impatient(), max_iterations=10**9, bound=False)
    assert plan.stop_reason is StopReason.STOPPED


@pytest.mark.parametrize("name", ["annealing", "volume", "ga-basic"])
def test_a_run_too_short_to_reach_every_point_still_ends_with_a_plan(name):
    villages = np.repeat(np.arange(12) * 100.0, 5) + np.tile(np.arange(5), 12)
    problem = Problem(Points(np.column_stack([villages, np.zeros(60)])), 12, max_distance=2)
    plan = solve(problem, name, max_iterations=1, bound=False)
    assert sorted(plan.sites) == list(range(2, 60, 5))
