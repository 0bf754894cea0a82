"""The goals coverage, fewest-sites and longest in auto."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from cpmp_core import (
    Candidates,
    InfeasibleError,
    InputError,
    Matrix,
    Observer,
    Points,
    Problem,
    StopReason,
    UnsupportedError,
    measure,
    read,
    solve,
)
from cpmp_core.algorithms.auto.covering import demand, loads, nearest, weighting
from cpmp_core.algorithms.auto.covering.load_bounds import CoverageBound, RadiusBound
from cpmp_core.algorithms.auto.covering.reach import central_sites
from cpmp_core.algorithms.auto.covering.siting import PairFinder, Siting
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, LOADS
from cpmp_core.algorithms.auto.first_plan import greedy_assignment, offer_more_sites
from cpmp_core.running.run import Run
from tests.oracle import optimum, tiny_variant
from tests.support import random_problem, shared

GOALS = ("coverage", "fewest-sites", "longest")
QUESTIONS = [
    {"goal": "coverage", "within": 17},
    {"goal": "fewest-sites", "p": None, "within": 24},
    {"goal": "fewest-sites", "p": None, "within": 20, "target_share": 0.8},
    {"goal": "longest"},
]


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**32),
    extras=st.sets(st.sampled_from(["allow_unserved", "max_closures", "min_load"])),
    has_capacities=st.booleans(),
)
def test_equals_brute_force(goal, seed, extras, has_capacities):
    problem = tiny_variant(seed, goal, extras)
    problem = problem if has_capacities else replace(problem, capacity=np.inf)
    assume(problem.n <= 6)
    best = optimum(problem)
    if best is None:
        with pytest.raises(InputError):
            solve(problem, max_iterations=8, threads=2)
        return
    plan = solve(problem, max_iterations=8, threads=2)
    assert (plan.unserved * problem.serves_most_first, plan.objective) == pytest.approx(best)
    assert plan.status == "optimal"


@pytest.mark.parametrize("goal", ["coverage", "longest"])
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), extras=st.sets(st.sampled_from(["allow_unserved", "min_load"])))
def test_the_bounds_with_loads_stay_below_the_optimum(goal, seed, extras):
    problem = tiny_variant(seed, goal, extras)
    assume(problem.n <= 6 and (best := optimum(problem)) is not None)
    if goal == "coverage":
        assert CoverageBound(Siting(problem)).floors(problem.p, lambda: False)[problem.p] <= best[1] + 1e-9
    else:
        proof = RadiusBound(Siting(problem), 0.0, best[0], guess=best[1])
        proof.improve(2 * best[1] + 1, lambda: False)
        assert proof.bound <= best[1]


def test_the_bound_sees_that_a_city_needs_several_sites():
    """The city takes 4 of the 14 sites, so 20 of the 30 villages stay beyond."""
    xy, sizes = [(0, 0)] * 40 + [(100 * (1 + village), 0) for village in range(30)], [10] * 40 + [20] * 30
    problem = Problem(Points(xy, weight=sizes, demand=sizes), 14, capacity=100, goal="coverage", within=1)
    assert 0.97 * 400 < CoverageBound(Siting(problem)).floors(14, lambda: False)[14] <= 400


def test_the_bound_counts_whole_sites_on_each_island():
    """Two islands fill 1.1 sites each, so one of three sites must serve both."""
    island = np.random.default_rng(0).random((110, 2))
    problem = Problem(
        Points(np.vstack([island, island + np.array([100, 0])])), 3, capacity=100, goal="longest"
    )
    plan = solve(problem, max_iterations=16, threads=1, params={"use_mip": False})
    assert 90 < plan.lower_bound <= plan.objective < 100


def test_a_target_that_least_loads_rule_out_is_proven_impossible():
    """Each village needs a site, and the town can fill only its own."""
    points = Points([(100 * k, 0) for k in range(6)], weight=[500, 50, 50, 50, 50, 50])
    problem = Problem(points, goal="fewest-sites", within=1, target_share=0.9, min_load=100)
    with pytest.raises(InfeasibleError, match="proven"):
        solve(problem, max_iterations=4)


@pytest.mark.slow
@pytest.mark.parametrize("question", QUESTIONS)
def test_merged_points_give_a_near_plan_with_loads(question, monkeypatch):
    problem = replace(random_problem(1500, 8, load=0.9), **question)
    whole = solve(replace(problem, capacity=np.inf), max_iterations=2, threads=1)
    monkeypatch.setattr(loads, "LOADS", LOADS._replace(max_points=1000, coarse_points=400))
    plan = solve(problem, max_iterations=6, threads=1)
    assert any("coarser map" in step.label for step in plan.trace.steps)
    assert 0 < plan.lower_bound <= plan.objective <= 1.5 * whole.objective + 2


@pytest.mark.parametrize("metric", ["euclidean", "floor", "squared", "manhattan", "great-circle"])
def test_pairs_are_those_that_the_checker_counts_as_within(metric):
    rng = np.random.default_rng(0)
    points = Points(rng.integers(0, 40, (150, 2)) / 2, geographic=metric == "great-circle")
    problem, everyone = Problem(points, 1, distance=metric), np.arange(150)
    finder = PairFinder(problem)
    candidates = finder.sorted_candidates(everyone)
    lengths = problem.distances(everyone[:, None], candidates)
    limits = lengths[everyone, rng.integers(0, 150, 150)]  # so that each row has a pair at its very limit
    assert np.array_equal(finder.pairs(everyone, limits, candidates).toarray(), lengths <= limits[:, None])


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.slow
def test_a_problem_too_large_for_all_pairs_keeps_a_sound_bound_and_a_near_plan(question, monkeypatch):
    problem = replace(random_problem(400, 6), **question)
    whole = solve(problem, max_iterations=4, threads=1)
    tight = LIMITS._replace(exact=1000, merged=6000, full_cover=2000, added=300)
    for module in (demand, weighting):
        monkeypatch.setattr(module, "LIMITS", tight)
    monkeypatch.setattr(weighting, "_MIN_PAIRS_PER_POINT", 0)
    plan = solve(problem, max_iterations=4, threads=1)
    assert plan.lower_bound <= whole.objective
    assert plan.objective <= 1.2 * whole.objective + 1


@pytest.mark.parametrize("load", [None, 0.9])
@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.slow
def test_the_same_seed_gives_the_same_plan_and_a_start_is_never_lost(question, load):
    problem = replace(random_problem(70, 6, load=load), **question)
    plan, again = (solve(problem, max_iterations=5, seed=2, threads=2) for _ in range(2))
    assert np.array_equal(plan.sites, again.sites) and np.array_equal(plan.assignment, again.assignment)
    assert 0 < plan.lower_bound <= plan.objective and len(plan.trace.steps) >= 2
    assert solve(problem, max_iterations=1, seed=5, start=plan).objective <= plan.objective


@pytest.mark.parametrize("question", QUESTIONS)
def test_stop_keeps_the_first_plan(question):
    class StopAtOnce(Observer):
        has_plan = False

        def on_plan(self, plan):
            self.has_plan = True

        def should_stop(self):
            return self.has_plan

    plan = solve(replace(random_problem(600, 6), **question), time_limit=600, observer=StopAtOnce())
    assert plan.stop_reason is StopReason.STOPPED


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_first_plan_with_loads_does_not_wait_for_the_best_without_them(question, monkeypatch):
    search, firsts = loads.search_with, []

    def noting_the_first_stage(name, part, params):
        reason = search(name, part, params)
        firsts.append(part.observer.run.best)
        return reason

    problem = replace(random_problem(300, 6, load=0.9), **question)
    solve(problem, max_iterations=1, threads=1)  # loads the kernels, by a run of its own
    monkeypatch.setattr(loads, "search_with", noting_the_first_stage)
    solve(problem, max_iterations=1, threads=1)
    assert firsts[0] is not None


def test_of_sites_that_reach_the_same_people_the_most_central_opens():
    points = Points([[x, 0] for x in (0, 1, 2, 3, 4, 100, 101, 102)])
    plan = solve(Problem(points, goal="fewest-sites", within=10), max_iterations=2)
    assert sorted(plan.sites) == [2, 6]


def test_a_point_without_weight_does_not_set_the_longest_trip_but_keeps_the_maximum_distance():
    points = Points([[0, 0], [2, 0], [4, 0], [20, 0]], weight=[1, 1, 1, 0])
    problem = Problem(points, 1, goal="longest")
    assert solve(problem, max_iterations=2).objective == 2
    assert solve(replace(problem, max_distance=16), max_iterations=2).objective == 4


def test_a_dense_problem_begins_on_merged_points_and_keeps_a_sound_bound(monkeypatch):
    problem = random_problem(400, 3, goal="coverage", within=30)
    exact = solve(problem, max_iterations=8, threads=1)
    for module in (demand, nearest):
        monkeypatch.setattr(module, "LIMITS", LIMITS._replace(dense_per_point=10, rough=2000))
    plan = solve(problem, max_iterations=16, threads=1)
    assert any(step.stage == "Coarse map" for step in plan.trace.steps)
    assert 0 < plan.lower_bound <= exact.objective and plan.objective <= 1.05 * exact.objective


def test_central_sites_come_near_the_shortest_longest_trip():
    """Nine sites cover the square within a radius of 23.1."""
    siting = Siting(random_problem(5000, 9, goal="longest"))
    assert siting.lengths(siting.completed(central_sites(siting), 9)).max() < 27


def test_sites_are_added_until_the_share_is_reached_within_the_capacities():
    problem = replace(
        random_problem(300, 10, load=0.9), goal="fewest-sites", p=None, within=20, target_share=0.9
    )
    run, sites = Run(problem), np.arange(2)
    offer_more_sites(run, sites, greedy_assignment(problem, sites), np.arange(300))
    assert 10 <= run.best_cost <= 30


def test_free_placement_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="freely"):
        solve(random_problem(goal="longest", free_placement=True))


def test_a_distance_that_reaches_nobody_names_the_nearest_place_and_the_unit():
    points = Points([[0, 0], [900, 0]], names=["Ash", "Birch"])
    distance = Matrix([[1200.0], [800.0]], unit="m")
    problem = Problem(
        points, 1, candidates=Candidates([[5, 5]]), distance=distance, goal="coverage", within=5
    )
    with pytest.raises(InputError, match=r"within 5 m .* Birch, at 800 m\. Distances here are in m"):
        solve(problem)


def test_a_share_that_all_candidates_miss_names_the_places_and_what_would_work():
    points = Points([[0, 0], [30, 0], [50, 0]], weight=[70, 20, 10], names=["Ash", "Birch", "Cedar"])
    problem = Problem(
        points, candidates=Candidates([[1, 0]]), goal="fewest-sites", within=5, target_share=0.9
    )
    with pytest.raises(
        InfeasibleError, match=r"only 70 % .* Birch \(29\), Cedar \(49\).* count 29 as"
    ) as error:
        solve(problem)
    assert error.value.points == (1, 2)
    assert solve(replace(problem, within=29), max_iterations=1).objective == 1


@pytest.mark.slow
def test_the_average_finds_a_plan_at_the_tightest_maximum_distance():
    problem = random_problem(150, 12)
    tightest = solve(replace(problem, goal="longest"), max_iterations=8).objective
    limited = replace(problem, max_distance=tightest)
    assert measure(limited, solve(limited, max_iterations=12)).longest == tightest


@pytest.mark.parametrize("limit", [0.5, 1.9])  # refused before the search, and by it
def test_an_impossible_maximum_distance_names_the_shortest_that_works(limit):
    problem = Problem(Points([[x, 0] for x in range(9)]), 2, max_distance=limit)
    with pytest.raises(InfeasibleError, match=r"shortest maximum distance found to work is 2\."):
        solve(problem, max_iterations=20)


def test_free_placement_keeps_a_maximum_distance_that_no_candidate_can():
    problem = Problem(Points([[0, 0], [10, 0]]), 1, max_distance=6, free_placement=True)
    assert measure(problem, solve(problem, max_iterations=20)).longest <= 6 + 1e-9


def test_the_published_answers_for_san_francisco():
    folder = shared("data/san_francisco")
    data = read(folder / "tracts.csv", candidates=folder / "stores.csv", matrix=folder / "road_metres.csv")
    for question, answer in [
        ({"p": 4, "goal": "coverage", "within": 5000}, 955_113 - 875_247),
        ({"goal": "fewest-sites", "within": 5000}, 8),
        ({"goal": "fewest-sites", "within": 8000}, 3),
        ({"p": 4, "goal": "longest"}, 7403.06),
    ]:
        plan = solve(data.problem(**question), max_iterations=16)
        assert plan.objective == pytest.approx(answer, abs=0.01) and plan.status == "optimal"


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_people_beyond_reach_use_up_no_capacity(algorithm):
    """The large site would serve everyone, and reaches nobody."""
    points = Points([(0, 0), (10, 0), (50, 0)], weight=[30, 20, 30])
    sites = Candidates([(0, 0), (10, 0), (90, 0)], capacity=[30, 20, 60])
    problem = Problem(points, 2, candidates=sites, goal="coverage", within=5, allow_unserved=True)
    plan = solve(problem, algorithm, max_iterations=4)
    assert (sorted(plan.sites), plan.objective, plan.status) == ([0, 1], 30, "optimal")
