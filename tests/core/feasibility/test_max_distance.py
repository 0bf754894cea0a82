from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpmp_core import InfeasibleError, Matrix, Points, Problem, read, solve
from cpmp_core.feasibility.reach import check_max_distance


def test_places_that_cannot_share_a_site_are_named_before_any_search():
    problem = read("germany:Hessen").problem(5, max_distance=5)
    with pytest.raises(InfeasibleError, match=r"within 5 km of two.*more than 5 sites") as refusal:
        solve(problem)
    assert len(refusal.value.points) == 6
    assert all(problem.points.names[point] in str(refusal.value) for point in refusal.value.points)


@pytest.mark.parametrize("distance", ["euclidean", Matrix([[0, 4], [4, 0]])])
def test_two_places_need_two_sites(distance):
    problem = Problem(Points([(0, 0), (4, 0)]), 1, distance=distance, max_distance=1.9)
    with pytest.raises(InfeasibleError):
        check_max_distance(problem)
    check_max_distance(replace(problem, p=2))
    check_max_distance(replace(problem, max_distance=4))


@settings(max_examples=200)
@given(
    st.integers(0, 10**6), st.sampled_from(["euclidean", "floor", "squared", "manhattan"]), st.integers(1, 3)
)
def test_the_tightest_distance_that_can_be_kept_is_never_refused(seed, distance, p):
    problem = Problem(Points(np.random.default_rng(seed).integers(0, 12, (6, 2)) / 2), p, distance=distance)
    table = problem.distances(np.arange(6)[:, None], np.arange(6))
    tightest = min(table[:, sites].min(axis=1).max() for sites in combinations(range(6), p))
    check_max_distance(replace(problem, max_distance=tightest))
    check_max_distance(replace(problem, max_distance=tightest, distance=Matrix(table)))
