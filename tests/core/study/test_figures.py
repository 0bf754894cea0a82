import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import InputError, Points, Problem
from cpmp_core.study import measure
from tests.plans import hand_plan, hand_problem, plan_on
from tests.support import line_problem


def test_figures_equal_those_worked_out_by_hand():
    metrics = measure(hand_problem(), hand_plan())
    assert metrics.distances.tolist() == [0, 2, 5, 0, 1]
    assert metrics.average == pytest.approx((2 * 20 + 5 * 10 + 1 * 30) / 100)
    assert (metrics.median, metrics.p90, metrics.longest) == (1, 2, 5)
    assert [metrics.share_within(d) for d in (-1, 0, 1.5, 2, 5)] == pytest.approx([0, 0.4, 0.7, 0.9, 1])
    # Of all pairs of people, 0.4 × 0.3 differ by 1, 0.4 × 0.2 by 2, and so on: 0.72 in all.
    assert metrics.gini == pytest.approx(0.72 / 1.2)
    assert metrics.worst_served(2).tolist() == [2, 1]
    assert [curve.tolist() for curve in metrics.coverage_curve()] == [[0, 1, 2, 5], [0.4, 0.7, 0.9, 1]]


def test_site_figures_equal_those_worked_out_by_hand():
    metrics = measure(hand_problem(), hand_plan())
    assert metrics.site_names.tolist() == ["A", "D"]
    assert metrics.loads.tolist() == [6, 9]
    assert metrics.load_shares.tolist() == [0.6, 0.9]
    assert metrics.site_weights.tolist() == [60, 40]
    assert metrics.site_counts.tolist() == [3, 2]
    assert metrics.site_averages.tolist() == [1.5, 0.75]
    assert metrics.site_longest.tolist() == [5, 1]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 6)), min_size=1, max_size=9))
def test_a_weight_counts_like_so_many_single_people(rows):
    xs, weights = np.array([(0, 1), *rows]).T
    problem = Problem(Points([(x, 0) for x in xs], weight=weights), 1)
    metrics, people = measure(problem, plan_on(problem, [0])), np.repeat(xs, weights)
    assert metrics.average == pytest.approx(people.mean())
    assert metrics.longest == people.max()
    assert metrics.median == np.quantile(people, 0.5, method="inverted_cdf")
    assert metrics.share_within(10) == pytest.approx((people <= 10).mean())
    assert 2 * metrics.gini * people.mean() == pytest.approx(np.abs(people[:, None] - people).mean())


def test_points_count_alike_where_nobody_lives():
    problem = Problem(Points([(0, 0), (4, 0)], weight=[0, 0]), 1)
    assert measure(problem, plan_on(problem, [0])).average == 2


def test_a_plan_for_other_points_is_refused():
    with pytest.raises(InputError, match="serves 5 points"):
        measure(line_problem(), hand_plan())
