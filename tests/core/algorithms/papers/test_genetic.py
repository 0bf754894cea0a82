import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import StopReason, solve
from cpmp_core.algorithms.papers.genetic import (
    Evolution,
    Hypermutation,
    by_rank,
    cross_pairs,
    mutate,
    roulette,
)
from cpmp_core.algorithms.papers.uncapacitated import costs_of, list_neighbours
from cpmp_core.running.run import Run
from tests.support import random_problem

generators = st.integers(0, 10**6).map(np.random.default_rng)


def test_the_roulette_favours_by_the_lead_over_the_worst():
    drawn = roulette(np.tile([10.0, 30.0, 40.0], 5000), 15000, np.random.default_rng(0))
    assert np.bincount(drawn % 3, minlength=3) / len(drawn) == pytest.approx([0.75, 0.25, 0], abs=0.015)


def test_rank_selection_ignores_the_size_of_a_lead():
    drawn = by_rank(np.array([30.0, 10.0, 1000.0]), 15000, np.random.default_rng(0))
    assert np.bincount(drawn) / len(drawn) == pytest.approx([2 / 6, 3 / 6, 1 / 6], abs=0.015)


@pytest.mark.parametrize("selection", ["roulette", "rank"])
def test_in_the_steady_state_members_only_get_better_and_stay_distinct(selection):
    run = Run(random_problem(p=8))
    genes = np.array([run.rng.permutation(60)[:8] for _ in range(20)])

    def costs():
        return np.sort([run.problem.nearest(sites)[1].sum() for sites in genes])

    evolution, first = Evolution(run, costs_of(run.problem), genes, selection), costs()
    for _ in range(10):
        before = costs()
        evolution.breed_steadily(0.1)
        assert (costs() <= before).all()
    assert len({frozenset(sites) for sites in genes}) == 20
    assert run.best_cost == pytest.approx(costs()[0])
    assert costs()[-1] < first[0]


def test_each_scheme_is_a_search_of_its_own():
    schemes = [{}, {"selection": "rank"}, {"steady_state": True}]
    plans = [
        solve(random_problem(p=10), "ga-basic", params=each, max_iterations=3, bound=False)
        for each in schemes
    ]
    assert len({plan.objective for plan in plans}) == 3


@given(generators)
def test_crossover_keeps_shared_genes_and_deals_out_the_rest(rng):
    parents = np.array([rng.permutation(12)[:6] for _ in range(2)])
    children = parents.copy()
    changed = cross_pairs(children, 12, rng)
    assert sorted(children.flat) == sorted(parents.flat)
    assert [len(set(child)) for child in children] == [6, 6]
    assert changed.tolist() == (children != parents).any(axis=1).tolist()


def test_a_mutation_replaces_up_to_a_tenth_and_spares_required_sites():
    rng, counts = np.random.default_rng(0), set()
    for _ in range(50):
        sites = np.arange(30)
        mutate(sites, 20, 40, rng)
        assert len(set(sites)) == 30
        assert sites[:20].tolist() == list(range(20))
        counts.add(np.count_nonzero(sites >= 30))
    assert counts == {1, 2, 3}


@pytest.mark.parametrize("p", [1, 3, 12])
def test_hypermutation_decides_as_the_papers_algorithm_1(p):
    rng = np.random.default_rng(p)
    problem = random_problem(45, p, distance="squared")
    table = problem.distances(np.arange(45)[:, None], np.arange(45))
    run, costs = Run(problem), costs_of(problem)
    hypermutation = Hypermutation(run, costs, list_neighbours(run, costs))
    for _ in range(4):
        sites, slots = rng.permutation(45)[:p], rng.permutation(p)[:5]
        for slot in slots:
            others = np.delete(sites, slot)
            best = min(table[:, [*others, candidate]].min(axis=1).sum() for candidate in range(45))
            hypermutation.improve(sites, np.array([slot]))
            assert table[:, sites].min(axis=1).sum() == pytest.approx(best)


def test_improving_several_sites_at_once_equals_one_after_the_other():
    run = Run(random_problem(45, 4))
    costs = costs_of(run.problem)
    hypermutation = Hypermutation(run, costs, list_neighbours(run, costs))
    at_once, in_turn = np.arange(4), np.arange(4)
    hypermutation.improve(at_once, np.arange(4))
    for slot in np.arange(4)[:, None]:
        hypermutation.improve(in_turn, slot)
    assert at_once.tolist() == in_turn.tolist() != [0, 1, 2, 3]


@pytest.mark.parametrize("name", ["ga-basic", "ga-hyper", "ga-improved"])
def test_breeding_alone_improves_on_the_first_population_until_the_generation_count(name, monkeypatch):
    breed, bred = Evolution.breed, []

    def counted_breed(evolution, mutation_rate):
        bred.append(evolution)
        breed(evolution, mutation_rate)

    monkeypatch.setattr(Evolution, "breed", counted_breed)
    no_local_search = {} if name == "ga-basic" else {"hypermutation_share": 0}
    params = {"generations": 20, "population": 41, **no_local_search}
    plan = solve(random_problem(p=10), name, params=params, bound=False)
    assert plan.stop_reason is StopReason.FINISHED
    assert bred.count(bred[-1]) == 20  # the warm-up breeds a population of its own first
    first_best = min(step.objective for step in plan.trace.steps if step.facts.get("generation") == 0)
    assert plan.objective < 0.97 * first_best


@pytest.mark.parametrize("name", ["ga-hyper", "ga-improved"])
def test_hypermutation_improves_on_breeding_alone(name):
    with_it, without = (
        solve(random_problem(), name, params={"generations": 2, "hypermutation_share": share}, bound=False)
        for share in (0.1, 0)
    )
    assert with_it.objective < without.objective
