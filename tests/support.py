"""Small problems, a brute-force solver and the path to the real data, for all tests."""

from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from cpmp_core import Candidates, Matrix, Points, Problem, Role

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A file under ../shared. The test is skipped where that folder is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def line_problem(**options):
    """Two groups on a line. With p = 2 and no capacity, sites 1 and 4 are best, at a cost of 5."""
    xy = [(x, 0) for x in (0, 1, 2, 10, 11, 13)]
    return Problem(Points(xy, names=list("ABCDEF")), options.pop("p", 2), **options)


def random_problem(n=60, p=5, *, load=None, seed=0, **options):
    """Uniform points with weight 1 and demands from 1 to 9. `load` is the share of capacity that is used."""
    rng = np.random.default_rng(seed)
    points = Points(rng.random((n, 2)) * 100, demand=rng.integers(1, 10, n))
    capacity = None if load is None else np.ceil(points.demand.sum() / p / load)
    return Problem(points, p, capacity=capacity, **options)


def brute_force(problem):
    """The least cost of a tiny problem, or None if it has no plan."""
    everyone = np.arange(problem.n)
    assignments = np.array(list(product(range(problem.p), repeat=problem.n)))
    loads = np.stack([(assignments == s) @ problem.points.demand for s in range(problem.p)], axis=1)
    best = None
    for chosen in combinations(problem.allowed, problem.p):
        if not set(problem.required) <= set(chosen):
            continue
        sites = np.array(chosen)
        travelled = problem.distances(everyone[:, None], sites)[everyone, assignments]
        fits = (loads <= problem.candidates.capacity[sites] + 1e-9).all(axis=1)
        fits &= (travelled <= problem.reach).all(axis=1)
        if fits.any():
            cost = (travelled[fits] @ problem.points.weight).min()
            best = cost if best is None else min(best, cost)
    return best


def tiny_problem(seed):
    """Up to seven points with a random mix of every kind of constraint. It may have no plan."""
    rng = np.random.default_rng(seed)

    def maybe(chance=0.5):
        return rng.random() < chance

    n = int(rng.integers(2, 8))
    grid = 4 if maybe(0.3) else 100  # a coarse grid repeats points
    demand = (rng.random(n) * 9 if maybe() else rng.integers(1, 10, n)) * (rng.random(n) > 0.15)
    weight = rng.random(n) * 5 * (rng.random(n) > 0.15) if maybe() else None
    points = Points(rng.integers(0, grid, (n, 2)), weight=weight, demand=demand)
    sites_xy = rng.integers(0, grid, (int(rng.integers(2, 7)), 2)) if maybe() else points.xy
    m = len(sites_xy)
    p = int(rng.integers(1, min(m, 3) + 1))
    capacity = None
    if maybe(0.75):
        capacity = max(demand.sum() / p, demand.max()) * rng.uniform(0.95, 1.6, m if maybe() else None)
    role = rng.choice(3, m, p=[0.7, 0.15, 0.15]) if maybe() else Role.OPTIONAL
    distance = str(rng.choice(["euclidean", "floor", "squared", "manhattan"]))
    if maybe(0.3):
        distance = Matrix(np.where(rng.random((n, m)) < 0.1 * maybe(), np.inf, rng.random((n, m)) * grid))
    reach = grid * rng.uniform(0.4, 1.0) if maybe(0.3) else None
    candidates = Candidates(sites_xy, capacity=capacity, role=role)
    return Problem(points, p, candidates=candidates, distance=distance, max_distance=reach)


tiny_problems = st.integers(0, 2**32).map(tiny_problem)
