"""Today's sites as a plan, and in ties."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from cpmp_core import Candidates, Points, Problem, solve
from tests.support import random_problem


def with_today(problem, today, **changes):
    is_today = np.isin(np.arange(len(problem.candidates)), today)
    return replace(problem, candidates=replace(problem.candidates, today=is_today), **changes)


@pytest.mark.parametrize("goal", [{}, {"goal": "longest"}, {"goal": "coverage", "within": 10}])
@pytest.mark.parametrize("load", [None, 0.95])
def test_moving_sites_has_a_plan_however_short_the_limit(goal, load):
    problem = with_today(random_problem(1500, 12, load=load, **goal), range(12), max_closures=2)
    assert np.isin(solve(problem, time_limit=1e-6, threads=1).sites, range(12)).sum() >= 10


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
@pytest.mark.parametrize("today", [(0, 1), (2, 3)])
def test_a_site_of_today_is_not_replaced_by_a_candidate_in_the_same_place(algorithm, today):
    points = Points([(x, 0) for x in (0, 1, 2, 10, 11, 12)])
    problem = with_today(Problem(points, 2, candidates=Candidates([(1, 0), (11, 0)] * 2)), today)
    assert tuple(sorted(solve(problem, algorithm, max_iterations=2).sites)) == today


@pytest.mark.parametrize(("algorithm", "n"), [("auto", 200), ("exact", 30)])
@pytest.mark.parametrize("share", [1, 0.8])
def test_the_fewest_sites_keep_as_many_of_today_as_they_can(algorithm, n, share):
    rng = np.random.default_rng(3)
    points, sites = Points(rng.random((n, 2))), Candidates(rng.random((16, 2)))
    problem = Problem(points, candidates=sites, goal="fewest-sites", within=0.45, target_share=share)
    plan = solve(with_today(problem, range(6)), algorithm, max_iterations=16, threads=1)
    is_near = problem.distances(np.arange(n)[:, None], np.arange(16)) <= 0.45
    choices = [list(each) for each in combinations(range(16), len(plan.sites))]
    kept = [
        sum(site < 6 for site in each) for each in choices if is_near[:, each].any(axis=1).mean() >= share
    ]
    assert plan.status == "optimal" and (plan.sites < 6).sum() == max(kept) > min(kept)
