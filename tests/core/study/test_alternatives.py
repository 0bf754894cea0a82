import numpy as np
import pytest

from cpmp_core import Points, Problem
from cpmp_core.study.alternatives import effect_phrase, site_options
from tests.plans import plan_on


@pytest.mark.parametrize(
    ("capacity", "phrase"),
    [
        (None, "−99 in cost"),
        (3, "−99 in cost, if loads had no limits"),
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
