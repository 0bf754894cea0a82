"""The paper's own rules, one by one."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from cpmp_core import Points, Problem
from cpmp_core.algorithms.continuous.layout import Space
from cpmp_core.algorithms.papers.planar.descent import LocalOptimum, PlanarSearch
from cpmp_core.algorithms.papers.planar.genetic import admits, line_merge
from cpmp_core.algorithms.papers.planar.imp import TOLERANCE, best_in_square, new_stack
from cpmp_core.algorithms.papers.planar.multistart import start_sites
from cpmp_core.algorithms.papers.planar.vns import shake_chances, shaken, transform
from cpmp_core.running.run import Run
from tests.support import random_problem

GOING = np.zeros(1, np.bool_)
GRID = np.stack(np.meshgrid(*[np.linspace(0, 100, 201)] * 2), axis=-1).reshape(-1, 2)
TABLE_1 = "6.7 8.5 10.4 11.6 11.6 10.4 8.5 6.7 5.2 4.1 3.3 2.6 2.2 1.8 1.5 1.3 1.1 1.0 0.8 0.7"
TABLE_2 = "13.6 16.7 16.7 13.6 9.8 6.9 5.0 3.7 2.8 2.2 1.7 1.4 1.2 1.0 0.8 0.7 0.6 0.6 0.5 0.4"
seeds = st.integers(0, 2**32)


def flat(xy):
    return np.column_stack([xy, np.zeros(len(xy))])


def workspace(problem, transfers=20):
    return PlanarSearch(Run(problem), GOING, transfers)


@pytest.mark.parametrize(("mode", "peak", "table"), [(0.2, 2, TABLE_1), (0.1, 1.5, TABLE_2)])
def test_shaking_probabilities_are_the_papers_tables(mode, peak, table):
    assert [f"{100 * chance:.1f}" for chance in shake_chances(20, mode, peak)] == table.split()


def test_the_transform_is_equation_11_and_disagrees_with_table_1():
    for x in np.linspace(0, 1, 11):
        assert transform(x, 0.2, 2) == pytest.approx(x / 16 * (25 * x**2 - 15 * x + 6))
    assert transform(0.2, 0.2, 2) == pytest.approx(1 / 20)  # k = 1 in 20 % of the draws, not 6.7 %


def test_a_shake_moves_k_different_sites_to_k_different_points():
    work = workspace(random_problem(12, 8, free_placement=True))
    sites = shaken(work, np.full((8, 3), -1.0), 6)
    moved = {tuple(site) for site in sites if site[0] >= 0}
    assert len(moved) == 6
    assert moved <= set(map(tuple, work.space.xyz))


@settings(max_examples=25)
@given(seeds, st.integers(1, 30), st.sampled_from([5, 30, 200]))
def test_the_limited_distance_optimum_beats_a_fine_grid(seed, count, longest):
    discs = np.random.default_rng(seed).random((count, 4)) * (100, 100, 5, longest)

    def gains(places):
        return np.maximum(discs[:, 3] - cdist(places, discs[:, :2]), 0) @ discs[:, 2]

    gain, x, y, ceiling = best_in_square(discs.copy(), count, new_stack(), 50.0, 50.0, 50.0, 0.0, GOING)
    assert gain == pytest.approx(gains([(x, y)])[0])
    assert gains(np.concatenate([GRID, discs[:, :2]])).max() <= ceiling * (1 + 1e-12)
    assert ceiling <= gain * (1 + TOLERANCE)


@settings(max_examples=10)
@given(seeds)
def test_after_imp_no_site_has_a_better_place_anywhere(seed):
    problem = random_problem(50, 9, seed=seed, free_placement=True)
    work = workspace(problem)
    work.place(flat(np.random.default_rng(seed).random((9, 2)) * 10))
    work.imp()
    cost, sites = work.solution
    to_sites, to_grid = cdist(sites[:, :2], problem.points.xy), cdist(GRID[::3], problem.points.xy)
    assert cost == pytest.approx(to_sites.min(axis=0).sum())
    for site in range(9):
        limits = np.delete(to_sites, site, axis=0).min(axis=0)
        assert np.minimum(to_grid, limits).sum(axis=1).min() >= cost * (1 - TOLERANCE)


@given(seeds, st.integers(1, 12))
def test_start_merges_by_equation_2(seed, p):
    rng = np.random.default_rng(seed)
    points = Points(rng.random((12, 2)), weight=rng.random(12) + 0.1)
    clusters = [(weight, complex(*xy)) for weight, xy in zip(points.weight, points.xy, strict=True)]

    def price(pair):
        (v, a), (w, b) = pair
        return v * w / (v + w) * abs(a - b)

    while len(clusters) > p:
        (v, a), (w, b) = pair = min(combinations(clusters, 2), key=price)
        clusters = [*(other for other in clusters if other not in pair), (v + w, (v * a + w * b) / (v + w))]
    sites = start_sites(Space.of(Problem(points, p)), p, 1e9, rng, GOING)  # so large a θ drowns the noise
    assert sorted(sites[:, 0]) == pytest.approx(sorted(place.real for _, place in clusters))


def test_the_transfer_step_frees_coopers_alternation():
    # The middle point is nearer to the left site, but once it is on the right, that site follows it.
    problem = Problem(Points([(0, 0), (4, 0), (9, 0)], weight=[3, 2, 1]), 2, free_placement=True)
    costs = []
    for transfers in (0, 20):
        work = workspace(problem, transfers)
        work.place(flat([(0, 0), (9, 0)]))
        work.ialt()
        costs.append(work.solution.cost)
    assert costs == [8, 5]


def test_the_line_merge_takes_two_of_five_from_the_first_parent_and_three_from_the_second():
    first = LocalOptimum(0, flat([(4, 0), (0, 1), (3, 2), (1, 3), (2, 4)]))
    second = LocalOptimum(0, flat([(0.5, 9), (4.5, 8), (1.5, 7), (3.5, 6), (2.5, 5)]))
    merge = line_merge(first, second, 0.0)
    assert merge.sites[:, 0].tolist() == [0, 1, 2.5, 3.5, 4.5]
    assert merge.line(flat([(0, 0), (5, 9)]))[:, :2].tolist() == [[1.75, 0], [1.75, 9]]
    assert line_merge(first, second, np.pi / 2).sites[:, 1].tolist() == [0, 1, 7, 8, 9]


@pytest.mark.parametrize(("cost", "enters"), [(9, True), (10, False), (11, True), (12, False), (13, False)])
def test_a_child_must_beat_the_worst_member_and_equal_none(cost, enters):
    assert admits(np.array([10.0, 12.0]), cost) is enters
