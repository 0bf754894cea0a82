from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Candidates, Matrix, Points, Problem, Role, lower_bound, solve
from cpmp_core.algorithms.auto.median import instance, search
from cpmp_core.algorithms.bounds import relaxation
from cpmp_core.algorithms.bounds.arcs import add_profits, list_arcs, new_finder
from tests.support import random_problem


def on_the_globe(n, p, spread, **options):
    rng = np.random.default_rng(0)
    xy = rng.uniform(-1, 1, (n, 2)) * spread * np.array([2, 1])
    points = Points(xy, weight=rng.lognormal(size=n) * (rng.random(n) > 0.1), geographic=True)
    return Problem(points, p, **options)


@pytest.mark.parametrize("distance", ["great-circle", "euclidean", "manhattan"])
@pytest.mark.parametrize("has_roles", [False, True])
def test_too_many_arcs_give_a_valid_bound_from_merged_points(distance, has_roles, monkeypatch):
    problem = on_the_globe(600, 1 + has_roles, 10, distance=distance)
    if has_roles:
        role = np.where(np.arange(problem.n) % 3, Role.OPTIONAL, Role.EXCLUDED)
        role[1] = Role.REQUIRED
        problem = replace(problem, candidates=Candidates(problem.points.xy, role=role, geographic=True))
    lengths = problem.distances(np.arange(problem.n)[:, None], problem.allowed)
    if has_roles:
        lengths = np.minimum(lengths, problem.distances(np.arange(problem.n)[:, None], problem.required))
    least = (problem.points.weight @ lengths).min()
    plan = solve(problem, max_iterations=1, bound=False)

    monkeypatch.setattr(relaxation, "_PRICED", (0, 100_000))
    assert 0.7 * least < lower_bound(problem, plan) < 0.99 * least


@pytest.mark.parametrize(("spread", "excess"), [(10, 1e-6), (89, 0.2)])
def test_profits_on_the_sphere_are_never_too_low(spread, excess):
    problem = on_the_globe(200, 2, spread)
    finder, everyone, weight = new_finder(problem, problem.allowed), np.arange(200), problem.points.weight
    multipliers, profits = 200.0 * spread * weight, np.zeros(200)
    add_profits(finder, multipliers, everyone, problem.points.demand, np.zeros(200), profits)
    costs = weight[:, None] * problem.distances(everyone[:, None], finder.candidates)
    exact = np.maximum(multipliers[:, None] - costs, 0).sum(axis=0)
    assert (exact * (1 - 1e-13) <= profits).all()
    assert (profits <= exact * (1 + excess)).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_matrix_with_ties_and_gaps_is_read_as_numpy_reads_it(dtype):
    rng = np.random.default_rng(0)
    values = np.where(
        rng.random((30, 40)) < np.linspace(0, 1, 30)[:, None], np.inf, rng.integers(9, size=(30, 40))
    )
    candidates, among = Candidates(rng.random((40, 2))), rng.permutation(40)[:25]
    problem = Problem(
        Points(rng.random((30, 2))),
        2,
        candidates=candidates,
        distance=Matrix(values.astype(dtype)),
        max_distance=5,
    )
    for k in (1, 2, 5, 6, 30):
        found, lengths = problem.nearest(among, k)
        assert np.array_equal(lengths, np.sort(values[:, among])[:, :k])
        assert np.array_equal(lengths, np.take_along_axis(values, among[found], axis=1))
        assert all(len(set(row)) == len(row) for row in found)

    limits = rng.uniform(0, 9, 30)
    arcs = list_arcs(new_finder(problem, among), limits, np.arange(30))
    position, point = np.nonzero(((values < limits[:, None]) & (values <= 5))[:, among].T)
    assert np.array_equal(arcs.point, point)
    assert np.array_equal(arcs.cost, values[point, among[position]])


def test_on_a_large_matrix_the_bound_comes_before_any_shaken_swaps(monkeypatch):
    problem, bounds_before = random_problem(120, 6), []
    matrix = Matrix(problem.distances(np.arange(120)[:, None], np.arange(120)))
    monkeypatch.setattr(instance, "_LARGE_MATRIX", 1000)
    monkeypatch.setattr(
        search._MedianSearch, "_shake", lambda self, _: bounds_before.append(self.run.lower_bound)
    )
    assert solve(replace(problem, distance=matrix), max_iterations=200, threads=1).gap < 0.01
    assert None not in bounds_before
