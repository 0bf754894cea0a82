from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import Candidates, Goal, InputError, Points, Problem, Role, check_plan, split_oversized
from cpmp_core.study.by_hand import appended, given_count, plan_by_hand
from tests.support import random_problem

LINE = Points([(0, 0), (1, 0), (2, 0), (10, 0), (30, 0)], weight=[4, 3, 2, 1, 1], names=list("ABCDE"))


@given(st.integers(0, 10_000), st.sampled_from(["euclidean", "manhattan", "floor", "squared"]))
def test_without_capacities_everyone_goes_to_the_nearest_site(seed, distance):
    problem = Problem(random_problem(30, 4, seed=seed).points, 4, distance=distance)
    sites = np.random.default_rng(seed).choice(30, 4, replace=False)
    same, plan = plan_by_hand(problem, sites)
    shortest = problem.distances(np.arange(30)[:, None], sites).min(axis=1)
    assert same is problem and plan.sites.tolist() == sites.tolist()
    assert check_plan(problem, plan) == pytest.approx(problem.points.weight @ shortest)


@pytest.mark.slow
@pytest.mark.parametrize("sites", [[3, 0], [0, 3], [4, 1]])
def test_with_capacities_the_assignment_is_the_best_for_these_sites(sites):
    problem = Problem(LINE, 2, capacity=6)
    costs = LINE.weight[:, None] * problem.distances(np.arange(5)[:, None], np.array(sites))
    fitting = [a for a in product((0, 1), repeat=5) if np.bincount(a, LINE.demand).max() <= 6]
    plan = plan_by_hand(problem, np.array(sites))[1]
    assert plan.sites.tolist() == sites
    assert check_plan(problem, plan) == min(costs[range(5), a].sum() for a in fitting)


def test_a_free_site_stands_where_it_was_put():
    problem = Problem(LINE, 2, free_placement=True)
    plan = plan_by_hand(problem, np.array([0, -1]), np.array([(0.0, 0.0), (20.0, 0.0)]))[1]
    assert check_plan(problem, plan) == 3 + 4 + 10 + 10


def test_broken_roles_are_lifted_and_said():
    role = [Role.REQUIRED, Role.EXCLUDED, Role.OPTIONAL, Role.EXCLUDED, Role.REQUIRED]
    asked = Problem(LINE, 2, candidates=Candidates.from_points(LINE, role=role))
    problem, plan = plan_by_hand(asked, np.array([1, 4]))
    check_plan(problem, plan)
    assert problem.candidates.role.tolist() == [Role.OPTIONAL] * 3 + [Role.EXCLUDED, Role.REQUIRED]
    assert [warning[-2] for warning in problem.provenance.warnings] == ["A", "B"]


def test_sites_that_miss_the_target_are_judged_by_their_coverage():
    asked = Problem(LINE, goal="fewest-sites", within=2, target_share=0.9)
    assert plan_by_hand(asked, np.array([1, 3]))[0] is asked
    problem, plan = plan_by_hand(asked, np.array([3, 4]))
    assert (problem.goal, plan.objective) == (Goal.COVERAGE, 9)
    assert "miss the target" in problem.provenance.warnings[0]


def test_a_place_too_far_away_is_named_or_left_unserved():
    problem = Problem(LINE, 2, max_distance=9)
    with pytest.raises(InputError, match="1 place too far from every site: E"):
        plan_by_hand(problem, np.array([0, 3]))
    assert plan_by_hand(replace(problem, allow_unserved=True), np.array([0, 3]))[1].unserved == 1
    priced = Problem(LINE, 1, allow_unserved=True, unserved_cost=5)
    assert plan_by_hand(priced, np.array([0]))[1].assignment.tolist() == [0, 0, 0, -1, -1]


def test_a_city_is_split_into_candidates_also_after_one_has_been_added():
    candidates = appended(Candidates.from_points(LINE), Candidates([(5, 5)], ids=["added:5,5"]))
    problem = split_oversized(Problem(LINE, 5, candidates=candidates, capacity=3))
    assert problem.candidates.ids.tolist() == ["1#1", "1#2", "2", "3", "4", "5", "added:5,5"]
    assert given_count(problem.candidates) == 6
