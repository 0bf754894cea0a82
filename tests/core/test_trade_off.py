from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from cpmp_core import Candidates, InputError, Observer, Points, Problem, Role, UnsupportedError, check_plan
from cpmp_core.study import Decision
from cpmp_core.trade_off import efficient_points, trade_off


def town_and_country():
    """Most people live in one corner, so the shortest average leaves the rest far away."""
    rng = np.random.default_rng(1)
    xy = np.vstack([rng.random((25, 2)) * 25, rng.random((35, 2)) * 100])
    return Problem(Points(xy, weight=np.repeat([40, 4], [25, 35])), 4, within=25)


@pytest.mark.slow
@pytest.mark.parametrize("against", ["longest", "coverage"])
def test_the_curve_runs_from_the_shortest_average_to_the_fairest_plan(against):
    points = list(trade_off(town_and_country(), against, points=5, max_iterations=8, threads=1))
    for point in points:
        assert check_plan(point.problem, point.plan) == pytest.approx(point.plan.objective)
    assert [point.problem.goal for point in points[:2]] == ["average", against]
    for point in points[2:]:  # each answers its own question, and says so
        promise = (
            f"at least {100 * point.problem.target_share:g} %" in Decision(point.problem, point.plan).question
        )
        assert promise if against == "coverage" else point.problem.max_distance >= point.longest
    curve = efficient_points(points, against)
    fairness = [-point.longest if against == "longest" else point.share for point in [points[1], *curve]]
    assert len(curve) >= 3 and curve[0].average == pytest.approx(points[0].average)
    assert fairness[-1] == pytest.approx(fairness[0]) and all(a < b for a, b in pairwise(fairness[1:]))


def test_both_ends_count_the_same_share_beside_a_competitor():
    sites = Candidates([(0, 0), (9, 0)], role=[Role.OPTIONAL, Role.COMPETITOR])
    problem = Problem(Points([(0, 0), (9, 0)]), 1, candidates=sites, within=10)
    assert [x.share for x in trade_off(problem, "coverage", points=2, max_iterations=2)] == [1, 1]


def test_stop_ends_the_series():
    class Stopper(Observer):
        stops = False

        def should_stop(self):
            return self.stops

    observer = Stopper()
    series = trade_off(town_and_country(), max_iterations=2, observer=observer)
    next(series)
    observer.stops = True
    assert list(series) == []


@pytest.mark.parametrize(
    ("change", "against", "error", "words"),
    [
        ({}, "cost", InputError, "longest or coverage"),
        ({"within": None}, "coverage", InputError, "within reach"),
        ({"goal": "fewest-sites", "p": None}, "longest", InputError, "needs a problem with the goal"),
        ({"free_placement": True}, "longest", UnsupportedError, "freely"),
    ],
)
def test_a_question_without_a_curve_is_refused_before_any_run(change, against, error, words):
    with pytest.raises(error, match=words):
        next(trade_off(replace(town_and_country(), **change), against))


def test_plans_in_between_keep_shared_places_and_the_detour():
    problem = town_and_country()
    problem = replace(
        problem, candidates=problem.candidates.with_amounts(capacity=310), divisible=True, detour=1.2
    )
    found = list(trade_off(problem, "coverage", points=3, max_iterations=2, threads=1))
    assert len(found) == 3 and found[2].plan.shares is not None
    assert check_plan(found[2].problem, found[2].plan) == pytest.approx(1140 * found[2].average)


def test_the_fair_end_does_not_shorten_its_average_by_leaving_people_out():
    points = Points([(0, 0), (8, 0), (10, 0), (20, 0)], weight=[5, 1, 2, 1])
    problem = Problem(points, 1, within=1, max_distance=12, allow_unserved=True)
    found = list(trade_off(problem, "coverage", points=3, max_iterations=2, threads=1))
    assert [point.plan.unserved for point in found] == [0, 0]
    assert [point.share for point in found] == pytest.approx([1 / 9, 2 / 9])
