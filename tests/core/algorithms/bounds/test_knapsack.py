from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core.algorithms.bounds.arcs import ArcLists
from cpmp_core.algorithms.bounds.relaxed import new_relaxed, update_all_profits
from cpmp_core.model.points import Points
from cpmp_core.model.problem import Problem


def packed(profit, size, capacity):
    """The profit stated for one candidate that serves these points at no cost, and the points it takes."""
    count = len(profit)
    problem = Problem(Points(np.zeros((count, 2)), demand=size), 1, capacity=capacity)
    arcs = ArcLists(np.array([0, count]), np.arange(count, dtype=np.int32), np.zeros(count))
    relaxed = new_relaxed(problem, np.array([0]), arcs)
    update_all_profits(relaxed, profit)
    return relaxed.profit[0], relaxed.serves if relaxed.packed[0] else profit > 0


@given(st.integers(0, 2**32), st.integers(1, 10), st.booleans())
def test_small_knapsacks_are_exact(seed, count, whole):
    rng = np.random.default_rng(seed)
    profit, size = rng.integers(0, 6, (2, count)) * 1.0 if whole else rng.random((2, count)) * 5
    capacity = size.sum() * rng.random()
    subsets = np.array(list(product([0, 1], repeat=count)))
    best = (subsets @ profit)[subsets @ size <= capacity].max()
    stated, taken = packed(profit, size, capacity)
    assert stated == pytest.approx(best)
    assert profit[taken].sum() == pytest.approx(best)
    assert size[taken].sum() <= capacity + 1e-9


def most_profit(profit, size, capacity):
    """By dynamic programming, for whole sizes."""
    best = np.zeros(capacity + 1)
    for gain, used in zip(profit, size, strict=True):
        best[used:] = np.maximum(best[used:], best[:-used] + gain)
    return best[-1]


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_room_is_made_for_cities_among_villages(seed, cities):
    rng = np.random.default_rng(seed)
    size = np.append(rng.integers(600, 2100, cities), np.ceil(10 * rng.pareto(1.5, 150)).astype(int))
    profit = size * np.append(rng.uniform(0.5, 1, cities), rng.random(150))
    best = most_profit(profit, size, 2000)
    stated, taken = packed(profit, size, 2000)
    assert size[taken].sum() <= 2000
    assert 0.998 * best <= profit[taken].sum() <= best + 1e-6
    assert best - 1e-6 <= stated <= 1.002 * best


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_large_knapsacks_err_on_the_safe_side(noise):
    rng = np.random.default_rng(1)
    size = 2 * rng.integers(10, 100, 200)
    profit, capacity = size * (1 + noise * rng.random(200)), 5001
    best = most_profit(profit, size, capacity)
    stated, taken = packed(profit, size, capacity)
    assert profit[taken].sum() - 1e-6 <= best <= stated + 1e-6
    assert stated <= best * 1.002
