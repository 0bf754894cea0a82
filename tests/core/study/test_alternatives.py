import numpy as np
import pytest

from cpmp_core import Candidates, Points, Problem, solve
from cpmp_core.study.alternatives import effect_phrase, site_options
from tests.plans import plan_on
from tests.support import random_problem


@pytest.mark.parametrize(
    ("capacity", "phrase"),
    [
        (None, "−99 in cost"),
        (3, "−74.50 in cost"),
        (2, "leaves too little capacity"),
    ],
)
def test_closing_a_site_is_no_plain_saving_where_capacity_forbids_it(capacity, phrase):
    points = Points([(0, 0), (1, 0), (50, 0), (51, 0)], demand=[2, 2, 1, 1])
    problem = Problem(points, goal="cost", opening_cost=100, capacity=capacity)
    closing = site_options(problem, plan_on(problem, np.arange(3)))[0].closing
    assert effect_phrase(problem, closing) == phrase


def test_a_closing_is_not_priced_as_a_trip_that_nobody_would_make():
    """Without the second site its place would stay unserved for 5, and not travel 1,000."""
    prices = {"opening_cost": 1, "allow_unserved": True, "unserved_cost": 5}
    problem = Problem(Points([(0, 0), (1000, 0)]), goal="cost", **prices)
    assert site_options(problem, plan_on(problem, [0, 1])) is None


def four_towns(**limits):
    """Ten people at each of 0, 10, 100 and 12. Three have a site, and the last goes to the second."""
    towns = Points([(0, 0), (10, 0), (100, 0), (12, 0)], weight=10)
    return Problem(towns, 3, candidates=Candidates([(0, 0), (10, 0), (100, 0), (11, 0), (-9, 0)]), **limits)


@pytest.mark.parametrize(
    ("limits", "closing", "swaps"),
    [
        ({"capacity": [10, 22, 30, 4, 10]}, 2 * 10 + 8 * 100, {4: 90, 3: 2 * 10 + 4 * 11 + 4 * 100}),
        ({"capacity": [10, 22, 30, 11, 10]}, 820, {4: 90, 3: 2 * 10 + 8 * 11 - 3}),
        ({"capacity": [10, 22, 30, 11, 10], "min_load": [0, 20, 0, 0, 0]}, 820, {4: 90, 3: 108 - 2}),
        ({"capacity": [10, 22, 30, 11, 20], "min_load": [0, 0, 0, 0, 11]}, 820, {3: 105}),
        ({"capacity": [10, 22, 30, 4, 10], "max_distance": 50}, np.inf, {4: 90}),
    ],
)
def test_people_pass_a_full_neighbour_when_their_site_closes(limits, closing, swaps):
    problem = four_towns(divisible=True, **limits)
    options = site_options(problem, plan_on(problem, range(3)))[0]
    assert options.closing.goal == pytest.approx(closing)
    assert {other: effect.goal for other, effect in options.alternatives} == pytest.approx(swaps)


@pytest.mark.parametrize("goal", ["average", "longest", "coverage"])
def test_capacities_that_no_change_reaches_alter_no_effect(goal):
    found = []
    for capacity in (None, 39):
        problem = Problem(Points([(x * x, 0) for x in range(40)]), 4, goal=goal, within=99, capacity=capacity)
        options = site_options(problem, plan_on(problem, [5, 20, 30, 38]))
        found.append([(*x.closing, *x.alternatives[0][1]) for x in options])
    assert np.array(found[1]) == pytest.approx(np.array(found[0]))


@pytest.mark.parametrize("seed", range(4))
def test_no_alternative_beats_an_optimum_by_dividing_a_place(seed):
    problem = random_problem(14, 3, load=0.95, seed=seed)
    options = site_options(problem, solve(problem, "exact", threads=1))
    assert min(effect.goal for x in options for _, effect in x.alternatives) >= 0
