"""Opening costs, least loads, divisible and unserved demand, and limits on closures."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from cpmp_core import (
    Candidates,
    InputError,
    Matrix,
    Observer,
    Points,
    Problem,
    StopReason,
    UnsupportedError,
    check_plan,
    read,
    solve,
    split_oversized,
)
from cpmp_core.algorithms.auto.network.proof import proofs
from cpmp_core.algorithms.auto.network.proof.relaxation import new_terms
from cpmp_core.algorithms.auto.network.proof.tree import Prover
from cpmp_core.running.run import Run
from tests.oracle import EXTRAS, optimum, tiny_variant
from tests.support import random_problem, shared

MIXES = [extras for count in range(len(EXTRAS) + 1) for extras in combinations(EXTRAS, count)]


def warehouses(seed, extras=(), n=16, m=8):
    """Too large to enumerate, with costs that follow no geometry."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(1, 20, n)
    capacity = demand.sum() * rng.uniform(0.15, 0.4, m)
    candidates = Candidates(
        None,
        capacity=capacity if seed % 3 else None,
        opening_cost=rng.uniform(20, 80, m),
        min_load=0.75 * capacity if "min_load" in extras else None,
        today=np.arange(m) < 4,
    )
    return Problem(
        Points(None, demand=demand),
        candidates=candidates,
        distance=Matrix(rng.uniform(0, 60, (n, m))),
        goal="cost",
        divisible="divisible" in extras,
        allow_unserved="allow_unserved" in extras,
        unserved_cost=30 if "allow_unserved" in extras else None,
        max_closures=1 if "max_closures" in extras else None,
    )


def towns(n=700, seed=0):
    """Villages and a few cities."""
    rng = np.random.default_rng(seed)
    return Points(rng.random((n, 2)) * 100, weight=np.round(1e5 / np.arange(1, n + 1)))


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["average", "cost"])
@pytest.mark.parametrize("extras", MIXES[1:], ids="+".join)
def test_every_mix_is_proven_optimal_or_rightly_refused(goal, extras):
    for seed in range(4):
        problem = tiny_variant(7 * MIXES.index(extras) + seed, goal, extras)
        best = optimum(problem)
        if best is None:
            with pytest.raises(InputError):
                solve(problem, max_iterations=8, threads=1)
            continue
        plan = solve(problem, max_iterations=8, threads=1)
        assert plan.status == "optimal"
        assert (plan.unserved * problem.serves_most_first, plan.objective) == pytest.approx(best, 1e-8, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_branching_alone_leads_from_a_poor_plan_to_the_optimum(seed):
    """Good plans would hide a bound that cuts off too much."""
    problem = warehouses(seed, MIXES[seed])
    poor = solve(replace(problem, rate=0.01), max_iterations=1, threads=1)
    run = Run(problem, max_iterations=1)
    assert run.offer(poor.sites, poor.assignment, poor.shares)
    bounds = []
    prover = Prover(
        run,
        new_terms(problem, run.best, np.zeros(len(problem.candidates))),
        poor.sites,
        lambda: run.best_cost,
        bounds.append,
        lambda layout: run.offer(*layout.for_offer(problem.n)),
        use_mip=True,
    )
    prover.advance(100)
    best = solve(problem, "exact", max_iterations=1000).objective
    assert run.best_cost == pytest.approx(best)
    assert max(bounds) == pytest.approx(best)


@pytest.mark.parametrize("extras", [(), ("divisible", "min_load"), ("allow_unserved", "max_closures")])
def test_the_search_needs_no_integer_programme(extras):
    problem = warehouses(1, extras)
    plan = solve(problem, max_iterations=6, threads=1, params={"use_mip": False})
    best = solve(problem, "exact", max_iterations=1000).objective
    assert plan.lower_bound <= best + 1e-6
    assert plan.objective <= 1.01 * best


@pytest.mark.slow
def test_the_same_seed_gives_the_same_plan_and_steps():
    problem = random_problem(80, 6, load=0.95, min_load=55)
    plan, again = (solve(problem, max_iterations=4, seed=2, threads=2) for _ in range(2))
    assert np.array_equal(plan.sites, again.sites)
    assert np.array_equal(plan.assignment, again.assignment)
    assert [step.objective for step in plan.trace.steps] == [step.objective for step in again.trace.steps]
    assert len(plan.trace.steps) >= 2


def test_stop_keeps_the_first_plan():
    class StopAtOnce(Observer):
        first = None

        def on_plan(self, plan):
            self.first = self.first or plan

        def should_stop(self):
            return self.first is not None

    problem = Problem(towns(), goal="cost", opening_cost=2e5, capacity=1.2e5, divisible=True)
    assert solve(problem, time_limit=3600, observer=StopAtOnce()).stop_reason is StopReason.STOPPED


def test_a_start_is_never_lost_and_may_belong_to_a_variant():
    problem = warehouses(4, ("divisible",))
    earlier = solve(problem, max_iterations=4)
    assert solve(problem, start=earlier, max_iterations=1, seed=9).objective <= earlier.objective + 1e-9
    whole = replace(problem, divisible=False, min_sites=len(earlier.sites) + 1)
    assert len(solve(whole, start=earlier, max_iterations=2).sites) > len(earlier.sites)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"goal": "cost", "opening_cost": 3e5, "capacity": 1.2e5},
        {"p": 8, "capacity": 1.1e5, "min_load": 6e4},
        {"p": 8, "capacity": 1e5, "divisible": True},
    ],
)
def test_cities_among_villages_get_a_close_bound(options):
    problem = Problem(towns(), **options)
    plan = solve(problem, max_iterations=8, threads=1)
    assert check_plan(problem, plan) == pytest.approx(plan.objective)
    assert plan.gap < 0.08


def test_an_island_gets_a_site_that_makes_up_its_least_load_from_far_away():
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.random((450, 2)) * 100, rng.random((50, 2)) * 10 + (2000, 0)])
    problem = Problem(Points(xy), goal="cost", opening_cost=200, min_load=60)
    plan = solve(problem, max_iterations=9, threads=1)
    assert (plan.site_xy[:, 0] > 1000).sum() == 1
    assert plan.objective < 50 * 1900 / 2  # half of what the islanders' trips to the mainland would cost
    assert plan.gap < 0.05


@pytest.mark.slow
def test_a_tight_promise_on_many_points_is_kept_and_proven():
    plain = Problem(towns(1300), 8, within=12)
    most = 1 - solve(replace(plain, goal="coverage"), max_iterations=2).objective / plain.points.weight.sum()
    plan = solve(replace(plain, target_share=most - 0.01), max_iterations=8, threads=1)
    assert plan.gap < 0.1


def test_too_little_capacity_is_used_to_the_full():
    problem = Problem(towns(), 4, capacity=1.1e5, allow_unserved=True)
    plan = solve(problem, max_iterations=3, threads=1)
    assert plan.unserved_bound == pytest.approx(problem.points.weight.sum() - 4.4e5)
    assert plan.unserved == pytest.approx(plan.unserved_bound)
    shared_out = solve(replace(problem, divisible=True), max_iterations=3, threads=1)
    assert plan.objective < 1.05 * shared_out.objective


def test_few_large_points_fill_every_site_exactly():
    rng = np.random.default_rng(1)
    points = Points(rng.random((300, 2)) * 100, weight=np.round(3e5 / np.arange(5, 305) ** 0.8))
    capacity = round(0.9 * points.weight.sum() / 15)
    problem = Problem(points, 15, capacity=capacity, max_distance=30, allow_unserved=True)
    assert solve(problem, max_iterations=2, threads=1).unserved == points.weight.sum() - 15 * capacity


def test_no_part_of_a_city_is_left_out_to_serve_a_fraction_of_a_person_more():
    xy = [(0, 0), (1, 0), (1, 0), (900, 0), (0, 1)]
    points = Points(xy, weight=[3_000_001, 499_999, 499_999, 2_000_000, 2_000_000])
    problem = split_oversized(Problem(points, 2, capacity=2_000_000, allow_unserved=True))
    near = replace(problem, candidates=problem.candidates.take(np.arange(4)))
    plan = solve(near, max_iterations=4, threads=1)
    assert plan.unserved == plan.unserved_bound + 1
    assert (plan.assignment[:2] >= 0).all() and plan.lower_bound <= plan.objective == 2 * 499_999


def test_too_little_capacity_spends_no_time_on_packing_proofs(monkeypatch):
    monkeypatch.setattr(proofs, "unserved_problem", pytest.fail)
    plan = solve(Problem(towns(), 4, capacity=110_000.5, allow_unserved=True), max_iterations=4, threads=1)
    assert plan.unserved_bound < plan.unserved
    assert 0 < plan.lower_bound <= plan.objective


def test_few_are_left_beyond_a_maximum_distance():
    problem = Problem(towns(), 5, max_distance=20, allow_unserved=True)
    plan = solve(problem, max_iterations=6, threads=1)
    assert 0 < plan.unserved_bound <= plan.unserved < 1.1 * plan.unserved_bound


def test_a_divisible_city_stays_one_point_with_several_candidates():
    points = Points([(0, 0), (10, 0), (20, 0)], weight=[25, 1, 1], names=["City", "B", "C"])
    problem = split_oversized(Problem(points, 3, capacity=10, divisible=True))
    assert (problem.n, len(problem.candidates)) == (3, 5)
    assert solve(problem, max_iterations=4).objective == pytest.approx(30)


def test_free_placement_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="free placement with least load or divisible demand"):
        solve(random_problem(free_placement=True, min_load=1, divisible=True))


def test_a_published_optimum():
    dataset = read(shared("data/benchmarks/opening_costs/cap124.txt.gz"))
    plan = solve(dataset.problem(goal="cost", divisible=True), max_iterations=10)
    assert (plan.objective, plan.status) == (pytest.approx(946051.325), "optimal")
