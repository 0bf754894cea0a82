import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from cpmp_core.algorithms.continuous.locate import weber_point


def weber(rows):
    return weber_point(np.array(rows, float), len(rows))


def total(chart, place):
    return chart[:, 2] @ np.hypot(*(chart[:, :2] - place).T)


def test_a_point_with_half_of_the_weight_is_the_weber_point_exactly():
    assert weber([(3.1, 4.7, 3), (0, 1, 1), (9, 0, 1), (7, 9, 1)]) == (3.1, 4.7)


def test_a_corner_of_more_than_120_degrees_is_the_weber_point_exactly():
    assert weber([(1, 1, 1), (11, 1, 1), (6, 3.8, 1)]) == (6, 3.8)


def test_the_search_leaves_a_demand_point_that_is_not_optimal():
    assert weber([(0, 0, 1), (2, 0, 1), (1, 3**0.5, 1)]) == pytest.approx((1, 3**-0.5), abs=1e-6)


def test_points_on_a_line_give_their_median():
    assert weber([(x, 2 * x, 1) for x in (1, 2, 7, 30, 100)]) == (7, 14)


@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from([3, 1000]))
def test_no_general_minimiser_finds_a_better_place(seed, count, grid):
    rng = np.random.default_rng(seed)
    chart = np.column_stack([rng.integers(0, grid, (count, 2)), rng.integers(0, 5, count) ** 3]).astype(float)
    place = weber(chart)
    rival = minimize(lambda xy: total(chart, xy), place, method="Nelder-Mead").fun
    assert total(chart, place) <= min(rival, *(total(chart, xy) for xy in chart[:, :2])) * (1 + 1e-9)
