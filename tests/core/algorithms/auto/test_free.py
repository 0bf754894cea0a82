from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from cpmp_core import Candidates, InputError, Observer, Points, Problem, Role, StopReason, check_plan
from cpmp_core.algorithms.auto.free import search_free
from cpmp_core.algorithms.auto.median.search import search_discrete
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.feasibility.checks import check_problem
from cpmp_core.running.run import Run
from tests.support import brute_force, random_problem, tiny_problems


def best(problem, iterations=8, **options):
    run = Run(problem, max_iterations=iterations, **options)
    search_free(run)
    check_plan(problem, run.best)
    return run.best


def free(xy, p, *, weight=None, geographic=False, **options):
    return Problem(Points(xy, weight=weight, geographic=geographic), p, free_placement=True, **options)


@pytest.mark.parametrize(
    ("distance", "place"), [("euclidean", (2, 2)), ("manhattan", (0, 0)), ("squared", (3, 3))]
)
def test_each_metric_has_its_own_centre(distance, place):
    side = 9 if distance != "euclidean" else 12 / (3 - 3**0.5)  # whose Fermat point is (2, 2)
    plan = best(free([(0, 0), (side, 0), (0, side)], 1, distance=distance))
    assert plan.site_xy[0] == pytest.approx(place, abs=1e-4)


def test_a_ring_around_the_pole_is_served_from_the_pole():
    plan = best(free([(longitude, 20) for longitude in range(-180, 180, 60)], 1, geographic=True))
    assert plan.site_xy[0, 1] == pytest.approx(90, abs=0.01)


@pytest.mark.parametrize(("distance", "limit"), [("euclidean", 7), ("manhattan", 7), ("squared", 49)])
def test_a_maximum_distance_pulls_a_site_away_from_a_heavy_point(distance, limit):
    plan = best(free([(0, 0), (10, 0)], 1, weight=[100, 1], distance=distance, max_distance=limit))
    assert plan.site_xy[0] == pytest.approx((3, 0), abs=1e-2)


def test_a_maximum_distance_on_the_globe():
    problem = free([(179, 0), (-171, 0)], 1, weight=[100, 1], geographic=True, max_distance=7 * 111.195)
    assert best(problem).site_xy[0] == pytest.approx((-178, 0), abs=1e-2)


@pytest.mark.parametrize("capacity", [None, 4])
def test_a_required_site_stays_beside_a_free_one(capacity):
    square = np.array([(0, 0), (0, 2), (2, 0), (2, 2)])
    candidates = Candidates([(9, 9), (0, 5)], capacity=capacity, role=[Role.OPTIONAL, Role.REQUIRED])
    plan = best(free(np.concatenate([square, square + 50]), 2, candidates=candidates))
    order = np.argsort(plan.sites)
    assert plan.sites[order].tolist() == [-1, 1]
    assert plan.site_xy[order] == pytest.approx(np.array([(51, 51), (0, 5)]), abs=1e-4)


@pytest.mark.slow
def test_the_best_split_of_eight_points_under_a_capacity():
    xy = np.random.default_rng(3).random((8, 2)) ** 3
    halves = [list(half) for half in combinations(range(8), 4)]
    alone = [best(free(xy[half], 1, distance="squared"), 1).objective for half in halves]
    least = min(np.add(alone, alone[::-1]))  # the list ends with the complements of its beginning
    assert best(free(xy, 2, capacity=4, distance="squared"), 40).objective == pytest.approx(least)


@settings(max_examples=40)
@given(tiny_problems.filter(lambda problem: problem.distance_name != "matrix"))
def test_never_worse_than_the_best_discrete_plan(problem):
    least = brute_force(problem)
    problem = replace(problem, free_placement=True)
    try:
        check_problem(problem)
    except InputError:
        return
    if least is not None:
        assert best(problem, 12).objective <= least * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("load", [None, 0.95])
def test_free_sites_beat_the_discrete_solver(load):
    problem = random_problem(120, 8, load=load)
    discrete = Run(problem, max_iterations=12, wants_bound=False)
    search_discrete(discrete)
    assert best(replace(problem, free_placement=True), 12).objective < discrete.best_cost


@pytest.mark.parametrize(("n", "p", "load"), [(400, 70, None), (60, 6, 0.9)])
def test_the_same_seed_gives_the_same_plan_on_two_threads(n, p, load):
    problem = random_problem(n, p, load=load, free_placement=True)
    first, second = (best(problem, 6, threads=2, seed=4) for _ in range(2))
    assert np.array_equal(first.site_xy, second.site_xy)


@pytest.mark.parametrize("load", [None, 0.95])
def test_an_earlier_plan_is_kept_or_fitted_to_another_number_of_sites(load):
    problem = random_problem(100, 10, load=load, free_placement=True)
    earlier = best(problem)
    assert best(problem, 1, start=earlier, seed=1).objective <= earlier.objective
    for p in (7, 13):
        assert len(best(random_problem(100, p, load=load, free_placement=True), 3, start=earlier).sites) == p


@pytest.mark.slow
@pytest.mark.parametrize("load", [None, 0.95])
def test_a_small_problem_stalls_without_any_limit(load):
    assert search_free(Run(random_problem(20, 3, load=load, free_placement=True))) is StopReason.STALLED


def test_a_search_that_may_not_stall_uses_its_whole_limit():
    run = Run(random_problem(20, 2, free_placement=True), max_iterations=40)
    assert search_free(run, AutoParams(stop_when_stalled=False)) is None
    assert run.iterations == 40


def test_many_points_are_coarsened_and_then_served_exactly():
    rng = np.random.default_rng(0)
    centres = np.array([(0, 0), (0, 40), (40, 0), (40, 40)])
    offsets = rng.normal(size=(1000, 2))
    xy = (centres[:, None] + np.concatenate([offsets, -offsets])).reshape(-1, 2)
    assert best(free(xy, 4), 4).objective == pytest.approx(8 * np.hypot(*offsets.T).sum())


def test_stop_leaves_a_plan():
    class Impatient(Observer):
        def should_stop(self):
            return True

    assert len(best(random_problem(2000, 200, free_placement=True), None, observer=Impatient()).sites) == 200
