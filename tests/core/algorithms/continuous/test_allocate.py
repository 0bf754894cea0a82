import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import Metric, Points, Problem
from cpmp_core.algorithms.continuous.allocate import alternate
from cpmp_core.algorithms.continuous.layout import Space, cost_of, lower, new_layout, owners_of, sites_of
from cpmp_core.algorithms.continuous.locate import EXACT


def world(rng, n, **options):
    xy = rng.uniform((-180, -90), (180, 90), (n, 2))
    return Problem(Points(xy, weight=rng.random(n), geographic=True), 5, free_placement=True, **options)


@given(st.integers(0, 2**32), st.sampled_from([metric for metric in Metric if metric is not Metric.FLOOR]))
def test_the_alternation_ends_with_nearest_sites_that_no_nudge_improves(seed, metric):
    rng = np.random.default_rng(seed)
    problem = world(rng, 40, distance=metric)
    space = Space.of(problem)
    layout = new_layout(space, space.xyz[:5], np.zeros(1, np.bool_))
    alternate(layout, EXACT, math.inf)

    owner, everyone = owners_of(layout), np.arange(40)
    site_xy = lower(problem, space, sites_of(layout), owner)
    nearest = problem.distances_to(everyone[:, None], site_xy[None]).min(axis=1)
    assert cost_of(layout) == pytest.approx(nearest @ space.weight)
    for nudge in rng.normal(0, 0.05, (5, 5, 2)):
        nudged = problem.distances_to(everyone, (site_xy + nudge)[owner])
        assert nudged @ space.weight >= cost_of(layout) * (1 - 1e-9)


def test_coarsening_keeps_the_weight_and_stays_on_the_globe():
    rng = np.random.default_rng(0)
    space = Space.of(world(rng, 500))
    coarse = space.coarsened(50, rng)
    assert len(coarse) == 50
    assert coarse.weight.sum() == pytest.approx(space.weight.sum())
    assert np.linalg.norm(coarse.xyz, axis=1) == pytest.approx(1)
