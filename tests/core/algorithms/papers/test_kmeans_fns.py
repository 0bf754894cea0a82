import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpmp_core import Points, Problem, StopReason, solve
from cpmp_core.algorithms.papers.kmeans_fns import (
    FixedNeighbourhoodSearch,
    FnsParams,
    near_sites,
    on_border,
    promising_arcs,
    search,
)
from cpmp_core.milp import Effort
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.median import best_assignment
from cpmp_core.running.run import Run
from tests.support import brute_force, line_problem, random_problem


def test_both_omitting_rules():
    assert near_sites(line_problem(), np.array([0, 5]), 1).tolist() == [[0, 1], [5, 4]]
    diamond = Problem(Points([(0, 5), (5, 0), (10, 5), (5, 10), (5, 5), (4, 4)]), 1)
    assert on_border(diamond, 1).tolist() == [0, 1, 2, 3]
    assert on_border(diamond, 0).tolist() == []


@pytest.mark.parametrize(("patience", "looked_at"), [(3, 3), (99, 8)])
def test_both_stop_rules(patience, looked_at):
    """k-means finds the optimum at once. It has 2 × 4 neighbours."""
    run = Run(line_problem())
    search(run, FnsParams(omit_near=0, omit_border=0, runs=1, patience=patience))
    assert (run.best_cost, run.iterations) == (5, looked_at)


def test_no_set_of_sites_is_assigned_twice_and_the_naive_bound_spares_most(monkeypatch):
    assigned = []
    solve_assignment = FixedNeighbourhoodSearch._solve

    def spy(self, sites, *args, **options):
        assigned.append(frozenset(sites.tolist()))
        return solve_assignment(self, sites, *args, **options)

    monkeypatch.setattr(FixedNeighbourhoodSearch, "_solve", spy)
    run = Run(random_problem(24, 3, load=0.97))
    search(run, FnsParams(runs=1))
    assert 1 < len(assigned) == len(set(assigned)) < run.iterations / 2


def test_exchanging_two_sites_at_once_reaches_the_optimum_of_two():
    problem = random_problem(8, 2, load=0.95, seed=3)
    params = {"exchanged": 2, "omit_near": 0, "omit_border": 0}
    plan = solve(problem, "kmeans-fns", params=params, max_iterations=10_000, bound=False)
    assert plan.stop_reason is StopReason.FINISHED
    assert plan.objective == pytest.approx(brute_force(problem))


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), unit=st.sampled_from([1, 0.37, 1000]))
def test_the_screen_never_rejects_a_better_assignment(seed, unit):
    rng = np.random.default_rng(seed)
    points = Points(rng.random((7, 2)), weight=1, demand=rng.integers(0, 9, 7) * unit)
    problem = Problem(points, 3, capacity=max(points.demand.sum() / 2.5, points.demand.max()))
    problem = problem.restricted(np.arange(7), np.arange(3), 3)
    if (best := brute_force(problem)) is not None:
        assert promising_arcs(problem, Arcs.complete(problem), best / 2) is None
        arcs = promising_arcs(problem, Arcs.complete(problem), best + 1e-6)
        layout = best_assignment(problem, np.arange(3), arcs, Effort(), cutoff=np.inf, rough=False)
        assert layout.cost(problem) == pytest.approx(best)


def test_repeated_points_that_need_two_sites_on_one_spot():
    problem = Problem(Points(np.repeat(np.eye(2), 5, axis=0)), 4, capacity=3)
    assert solve(problem, "kmeans-fns", max_iterations=50, bound=False).objective == 0
