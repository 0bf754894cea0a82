from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Points, Problem, solve
from cpmp_core.study import compare_plans, problem_differences, same_problem
from cpmp_core.study.by_hand import plan_by_hand
from tests.plans import hand_plan, hand_problem, plan_on
from tests.support import line_problem


def test_a_moved_site_shows_who_gains_and_who_loses():
    problem = hand_problem()
    difference = compare_plans(problem, hand_plan(), problem, plan_on(problem, [4, 0]))
    assert (difference.opened.tolist(), difference.closed.tolist(), difference.kept.tolist()) == (
        [0],
        [1],
        [1],
    )
    assert difference.change.tolist() == [0, 0, 0, 1, -1]
    assert difference.average_change == pytest.approx(-0.2)
    assert difference.sentence == (
        "Sites: 1 opened, 1 closed, 1 kept. The average distance falls by 0.200. "
        "Better off: 30.0 % of the demand. Worse off: 10.0 %."
    )


def test_a_second_site_in_one_place_counts_as_opened():
    one = Problem(Points([(0, 0), (0, 0), (5, 5)]), 1)
    two = replace(one, p=2)
    difference = compare_plans(one, plan_on(one, [1]), two, plan_on(two, [0, 1]))
    assert (len(difference.opened), len(difference.closed), len(difference.kept)) == (1, 0, 1)


def test_plans_on_other_points_have_no_winners():
    other = line_problem()
    assert compare_plans(hand_problem(), hand_plan(), other, plan_on(other, [1, 4])).change is None


def test_differences_between_problems_are_named():
    assert same_problem(hand_problem(), hand_problem(name="a copy"))
    variant = replace(hand_problem(capacity=12, distance="manhattan"), p=3)
    assert problem_differences(hand_problem(), variant) == ["number of sites", "capacities", "distances"]


@pytest.mark.parametrize(("shift", "moved"), [(1e-5, 0), (0.1, 2)])
def test_a_free_site_that_moves_by_a_hair_is_kept(shift, moved):
    problem = line_problem(free_placement=True)
    plan = solve(problem, "planar-alt", max_iterations=5)
    difference = compare_plans(problem, plan, problem, replace(plan, site_xy=plan.site_xy + shift))
    assert len(difference.opened) == len(difference.closed) == moved
    assert difference.change.any() == bool(moved)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"goal": "cost", "opening_cost": 100}, "The total cost goes from 111 to 110."),
        ({"goal": "longest"}, "The longest distance goes from 10.0 to 9.00."),
        ({"goal": "coverage", "within": 2}, "The share within 2 stays at 66.7 %."),
    ],
)
def test_the_goals_own_figure_is_compared(options, words):
    problem = Problem(Points([(0, 0), (1, 0), (10, 0)]), 1, **options)
    first, second = (plan_by_hand(problem, np.array([site]))[1] for site in (0, 1))
    assert words in compare_plans(problem, first, problem, second).sentence.replace("\xa0", " ")


def test_an_average_that_falls_by_leaving_some_out_says_so():
    everyone = Problem(Points([(0, 0), (1, 0), (2, 0), (10, 0)]), 1)
    near = replace(everyone, max_distance=5, allow_unserved=True)
    first, second = (plan_by_hand(problem, np.array([1])) for problem in (everyone, near))
    assert "unserved share goes from 0" in compare_plans(*first, *second).sentence
