"""What every registry entry promises."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cpmp_core import (
    Candidates,
    InputError,
    Matrix,
    NoPlanError,
    Observer,
    Plants,
    Points,
    Problem,
    Role,
    StopReason,
    UnsupportedError,
    algorithm_names,
    check_plan,
    get_algorithm,
    solve,
)
from cpmp_core.model.features import Feature
from tests.support import brute_force, random_problem, tiny_problem

pytestmark = pytest.mark.parametrize("name", algorithm_names())


def is_planar(name):
    return Feature.CANDIDATE_SITES not in get_algorithm(name).supports.features


def suited(name, n=40, p=4, **options):
    features = get_algorithm(name).supports.features
    load = 0.8 if Feature.CAPACITIES in features else None
    return random_problem(n, p, load=load, free_placement=is_planar(name), **options)


def quickly(problem, name, **options):
    return solve(problem, name, max_iterations=6, **options)


@pytest.mark.slow
def test_a_valid_plan_with_a_trace_and_the_same_plan_for_the_same_seed(name):
    problem = suited(name)
    plan, again = (quickly(problem, name, seed=3) for _ in range(2))
    assert check_plan(problem, plan) == pytest.approx(plan.objective)
    assert np.array_equal(plan.site_xy, again.site_xy)
    assert np.array_equal(plan.assignment, again.assignment)
    assert len(plan.trace.steps) >= 2
    assert plan.trace.steps[-1].objective == plan.trace.curve[-1].objective == plan.objective
    assert problem.free_placement or 0 < plan.lower_bound <= plan.objective


def test_stop_ends_the_run_with_the_best_plan_so_far(name):
    class StopAtOnce(Observer):
        first = None

        def on_plan(self, plan):
            self.first = self.first or plan

        def should_stop(self):
            return self.first is not None

    observer = StopAtOnce()
    plan = solve(suited(name, 150, 12), name, time_limit=3600, observer=observer)
    assert plan.stop_reason is StopReason.STOPPED
    assert plan.objective <= observer.first.objective


def test_one_site(name):
    problem = suited(name, 12, 1)
    everyone = np.arange(12)
    best_point = problem.distances(everyone[:, None], everyone).sum(axis=0).min()
    assert solve(problem, name, max_iterations=300).objective <= best_point * (1 + 1e-9)


def test_a_site_for_every_point(name):
    problem = Problem(random_problem(6).points, 6, free_placement=is_planar(name))
    plan = quickly(problem, name)
    assert (plan.objective, plan.status) == (0, "optimal")


def test_repeated_points(name):
    points = Points([(0, 0)] * 5 + [(3, 4)] * 5 + [(9, 9)] * 2)
    problem = Problem(points, 4, free_placement=is_planar(name))
    assert solve(problem, name, max_iterations=300).objective == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("feature", Feature)
def test_a_feature_is_honoured_or_refused(name, feature):
    features = get_algorithm(name).supports.features
    base = random_problem(20, 4, free_placement=is_planar(name))
    everyone = np.arange(20)
    today = replace(base.candidates, today=everyone < 4)
    cost = {"goal": "cost", "opening_cost": 50, "candidates": today}
    changes = {
        Feature.CAPACITIES: {"candidates": Candidates.from_points(base.points, capacity=35)},
        Feature.REQUIRED_SITES: {
            "candidates": Candidates.from_points(base.points, role=(everyone == 3) * Role.REQUIRED)
        },
        Feature.MAX_DISTANCE: {"max_distance": 45},
        Feature.MATRICES: {
            "distance": Matrix(base.distances(everyone[:, None], everyone)),
            "free_placement": False,
        },
        Feature.FREE_PLACEMENT: {"free_placement": True},
        Feature.CANDIDATE_SITES: {"free_placement": False},
        Feature.COVERAGE: {"goal": "coverage", "within": 20},
        Feature.FEWEST_SITES: {"goal": "fewest-sites", "within": 30, "p": None},
        Feature.LONGEST: {"goal": "longest"},
        Feature.COST: {"goal": "cost", "opening_cost": 50, "p": None},
        Feature.MIN_LOAD: {"min_load": 15},
        Feature.DIVISIBLE: {"divisible": True},
        Feature.UNSERVED: {"allow_unserved": True},
        Feature.TARGET_SHARE: {"within": 30, "target_share": 0.8},
        Feature.MAX_CLOSURES: {"candidates": today, "max_closures": 1},
        Feature.HANDLING: cost | {"candidates": replace(today, unit_cost=everyone)},
        Feature.PLANTS: cost | {"plants": Plants([(0, 0)])},
        Feature.SIZES: {"candidates": replace(base.candidates, site=everyone // 2)},
        Feature.CLOSING_COST: cost | {"closing_cost": 20},
        Feature.REASSIGN_COST: cost | {"reassign_cost": 5},
        Feature.COMPETITORS: {
            "candidates": replace(base.candidates, role=(everyone == 3) * Role.COMPETITOR),
            "goal": "coverage",
            "within": 20,
        },
    }
    problem = replace(base, **changes[feature])
    if feature in features:
        assert check_plan(problem, solve(problem, name, max_iterations=30)) > 0
    else:
        with pytest.raises(UnsupportedError, match=f"{name}.*Choose"):
            quickly(problem, name)


def free_optimum(problem):
    """The least cost of a tiny problem in the plane: every partition, with Weiszfeld's site for each part."""
    xy, bits = problem.points.xy, 1 << np.arange(problem.n)
    weights = (np.arange(2**problem.n)[:, None] & bits > 0) * problem.points.weight
    sites = np.tile(xy.mean(axis=0) + 0.123, (len(weights), 1))
    for _ in range(1000):
        pull = weights / cdist(sites, xy).clip(1e-12)
        sites = pull @ xy / pull.sum(axis=1, keepdims=True).clip(1e-300)
    costs = np.minimum((weights * cdist(sites, xy)).sum(axis=1), (weights @ cdist(xy, xy)).min(axis=1))
    assignments = np.array(list(product(range(problem.p), repeat=problem.n)))
    return sum(costs[(assignments == site) @ bits] for site in range(problem.p)).min()


@pytest.mark.slow
def test_mixed_constraints_give_a_true_answer_or_none(name):
    answered = 0
    for seed in range(25):
        problem, optimum, slack = tiny_problem(seed), brute_force, 1e-6
        if is_planar(name):
            problem = Problem(problem.points, min(problem.p, problem.n), free_placement=True)
            optimum, slack = free_optimum, 1e-3
        try:
            plan = quickly(problem, name)
        except (UnsupportedError, NoPlanError):
            continue
        except InputError:
            assert optimum(problem) is None, seed
        else:
            answered += 1
            assert check_plan(problem, plan) == pytest.approx(plan.objective), seed
            assert (plan.lower_bound or 0) - slack <= optimum(problem) <= plan.objective + slack, seed
    assert answered >= (25 if is_planar(name) else 3)
