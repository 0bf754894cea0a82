import numpy as np
import pytest
from hypothesis import assume, given

from cpmp_core import Candidates, Points, Problem, Role, lower_bound, solve
from cpmp_core.algorithms.bounds import relaxation
from cpmp_core.algorithms.bounds.arcs import add_profits, list_arcs, new_finder
from tests.support import brute_force, random_problem, tiny_problems


@pytest.mark.parametrize("distance", ["euclidean", "floor", "squared", "manhattan", "great-circle"])
def test_the_boxes_hide_no_arc(distance):
    rng, everyone = np.random.default_rng(0), np.arange(600)
    points = Points(
        rng.uniform(-80, 80, (600, 2)), weight=rng.random(600), geographic=distance == "great-circle"
    )
    problem = Problem(points, 5, distance=distance)
    costs = points.weight[:, None] * problem.distances(everyone[:, None], everyone)
    multipliers = np.quantile(costs, 0.05, axis=1) * rng.uniform(0, 2, 600)
    finder = new_finder(problem, everyone)
    arcs = list_arcs(finder, multipliers, everyone)
    listed = np.zeros((600, 600), bool)
    listed[arcs.point, np.repeat(finder.candidates, np.diff(arcs.start))] = True
    assert np.array_equal(listed, costs < multipliers[:, None])

    demand, prices, profits = rng.random(600), rng.random(600), np.zeros(600)
    add_profits(finder, multipliers, everyone, demand, prices, profits)
    margins = multipliers[:, None] - costs[:, finder.candidates] - demand[:, None] * prices
    assert profits == pytest.approx(np.maximum(margins, 0).sum(axis=0))


@pytest.mark.slow
@given(tiny_problems)
def test_no_bound_exceeds_the_optimum_whatever_the_plan(problem):
    optimum = brute_force(problem)
    assume(optimum is not None)
    plan = solve(problem, "exact", bound=False)
    loose = relaxation.Relaxation(problem, plan.sites, plan.assignment)
    assert max(loose.bounds(lambda: 2 * optimum + 10, lambda: np.inf)) <= optimum + 1e-7


@pytest.mark.parametrize("load", [None, 0.9])
def test_a_sample_of_the_candidates_gives_a_valid_and_close_bound(load, monkeypatch):
    problem = random_problem(500, 5, load=load)
    plan = solve(problem, max_iterations=40, bound=False)
    whole = lower_bound(problem, plan, time_limit=600)
    monkeypatch.setattr(relaxation, "_USUAL_ARCS", 1000)
    sampled = lower_bound(problem, plan, time_limit=600)
    assert 0.985 * plan.objective < whole <= plan.objective
    assert 0.995 * whole < sampled <= whole * 1.001


def test_a_problem_too_large_for_memory_gets_no_bound(monkeypatch):
    monkeypatch.setattr(relaxation, "_MAX_ARCS", 10)
    plan = solve(random_problem(), max_iterations=5)
    assert (plan.lower_bound, plan.gap, plan.status) == (None, None, "feasible")


def test_a_cluster_without_weight_does_not_spoil_the_bound_of_a_costly_plan():
    xy = np.vstack([np.random.default_rng(0).random((60, 2)) * 5e5, [(9e6, 9e6)]])
    is_remote = np.arange(61) == 60
    points = Points(xy, weight=1e5 * ~is_remote)
    problem = Problem(points, 4, candidates=Candidates.from_points(points, role=is_remote * Role.REQUIRED))
    plan = solve(problem, max_iterations=5, bound=False)
    assert 0.95 * plan.objective < lower_bound(problem, plan, time_limit=600) <= plan.objective
