from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import InfeasibleError, Matrix, Points, Problem
from cpmp_core.feasibility.reach import check_islands
from tests.support import brute_force


def islands(of_point, p, **options):
    apart = np.not_equal.outer(of_point, of_point)
    points = Points(None, names=list("ABCDEF"[: len(of_point)]))
    return Problem(points, p, distance=Matrix(np.where(apart, np.inf, 1.0), name="road-time"), **options)


def test_each_island_needs_sites_for_its_own_demand():
    problem = islands([0, 1, 1, 1, 2], 3, capacity=2)
    with pytest.raises(InfeasibleError, match=r"3 groups .* B, A, E\. .* at least 4 sites.*ferry") as refusal:
        check_islands(problem)
    assert refusal.value.points == (0, 4)
    check_islands(replace(problem, p=4))


@given(st.lists(st.integers(0, 2), min_size=3, max_size=6), st.integers(1, 3), st.integers(2, 6))
def test_islands_are_refused_exactly_when_they_have_no_plan(of_point, p, capacity):
    problem = islands(of_point, p, capacity=capacity)
    if len(set(of_point)) > 1 and brute_force(problem) is None:
        with pytest.raises(InfeasibleError):
            check_islands(problem)
    else:
        check_islands(problem)
