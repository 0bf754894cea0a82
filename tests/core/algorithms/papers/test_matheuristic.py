import time
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings

from cpmp_core import Candidates, InfeasibleError, InputError, Points, Problem, Role, solve
from cpmp_core.algorithms.papers.matheuristic.core_model import NARROW, WIDE, relax, solve_cores
from cpmp_core.algorithms.papers.matheuristic.location_allocation import (
    Locator,
    assign_by_regret,
    snap,
    without_detours,
)
from cpmp_core.algorithms.papers.matheuristic.region import Region, nearest_clusters
from cpmp_core.algorithms.papers.matheuristic.rescue import feasible_layout
from cpmp_core.milp import Effort
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from tests.support import brute_force, line_problem, random_problem, tiny_problems

HALVES = Layout(np.array([0, 5]), np.array([0, 0, 0, 1, 1, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["somala-mm", "somala-ms", "irma", "kmeans-fns"])
@settings(max_examples=40)
@given(problem=tiny_problems)
def test_finds_a_plan_whenever_one_exists(name, problem):
    best = brute_force(problem)
    if best is None:
        with pytest.raises(InputError):
            solve(problem, name, max_iterations=2, bound=False)
    else:
        assert solve(problem, name, max_iterations=2, bound=False).objective >= best - 1e-9


def test_sites_move_to_medians():
    assert Locator(line_problem()).medians(HALVES).tolist() == [1, 4]


def test_a_required_site_stays_and_a_small_candidate_is_passed_over():
    points = line_problem().points
    candidates = Candidates.from_points(points, capacity=[3, 3, 3, 3, 2, 3], role=[Role.REQUIRED, *[0] * 5])
    assert Locator(Problem(points, 2, candidates=candidates)).medians(HALVES).tolist() == [0, 3]


def test_places_snap_to_distinct_candidates():
    assert snap(line_problem(p=3), np.full((3, 2), [11.2, 0])).tolist() == [4, 3, 5]


def test_the_point_with_most_to_lose_is_assigned_first():
    points = Points([(4, 0), (1, 0)])
    problem = Problem(points, 2, candidates=Candidates([(0, 0), (10, 0)], capacity=1))
    assert assign_by_regret(problem, np.arange(2)).assignment.tolist() == [1, 0]


def test_points_leave_a_far_site_for_a_near_one_with_room():
    stray = Layout(np.array([1, 4]), np.array([1, 0, 0, 0, 1, 1]))
    assert without_detours(line_problem(capacity=4), stray).assignment.tolist() == [0, 0, 0, 1, 1, 1]
    assert without_detours(line_problem(capacity=3), stray).assignment.tolist() == [1, 0, 0, 0, 1, 1]


def test_stranded_points_draw_a_site_to_them():
    run = Run(line_problem(max_distance=2))
    assert run.offer(*feasible_layout(run, np.array([0, 1]), "highs"))
    with pytest.raises(InfeasibleError, match="raise the maximum distance"):
        feasible_layout(Run(line_problem(max_distance=1)), np.array([0, 1]), "highs")


def test_a_region_changes_only_its_own_clusters():
    problem = line_problem(p=3)
    whole = Layout(np.array([0, 5, 3]), np.array([0, 0, 0, 2, 2, 1]))
    region = Region.cut(Locator(problem), whole, nearest_clusters(problem, whole, 1, 2))
    assert region.points.tolist() == [3, 4, 5]
    assert region.merged(whole, region.layout).servers.tolist() == whole.servers.tolist()

    region = Region.cut(Locator(problem), whole, np.array([0]))
    improved = region.merged(whole, Layout(np.array([1]), np.zeros(3, int)))
    assert improved.servers.tolist() == [1, 1, 1, 3, 3, 5]


def test_renumbering_follows_the_earlier_clusters():
    layout = Layout(np.array([4, 1]), np.array([1, 1, 0, 0, 0, 0])).numbered_like(HALVES)
    assert (layout.sites.tolist(), layout.assignment.tolist()) == ([1, 4], [0, 0, 1, 1, 1, 1])


@pytest.mark.parametrize("seed", range(6))
def test_the_cores_bound_holds_and_their_plan_is_nearly_the_best(seed):
    rng = np.random.default_rng(seed)
    points = Points(rng.random((8, 2)), weight=rng.integers(0, 9, 8) ** 2, demand=rng.integers(0, 5, 8))
    roles = [Role.REQUIRED if seed % 2 else Role.OPTIONAL, Role.EXCLUDED, *[Role.OPTIONAL] * 4]
    sites = Candidates(
        rng.random((6, 2)), capacity=points.demand.sum() // 3 + rng.integers(2, 5, 6), role=roles
    )
    problem = Problem(points, 3, candidates=sites)
    start, arcs, best = (
        assign_by_regret(problem, np.array([0, 2, 3])),
        Arcs.complete(problem),
        brute_force(problem),
    )
    assert 0.9 * best <= relax(Run(problem), arcs, start, 0.0).bound <= best * (1 + 1e-9)
    run = Run(problem)
    assert run.offer(*solve_cores(run, arcs, start, Effort(), [NARROW, WIDE]).layout)
    assert run.best_cost <= 1.01 * best


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("somala-mm", {"neighbours": 2}),
        ("somala-ms", {}),
        ("irma", {"free_points": 20, "seconds_per_point": 0}),
    ],
)
def test_regions_side_by_side_share_nothing_and_give_one_plan_whichever_ends_first(name, params, monkeypatch):
    problem = random_problem(120, 30, load=0.8)
    sites = Candidates(
        np.random.default_rng(1).random((70, 2)) * np.ptp(problem.points.xy), capacity=problem.free_capacity
    )
    problem, merged, overlaps = replace(problem, candidates=sites), Region.merged, []

    def checked(region, whole, found):
        assert set(whole.sites[region.clusters]) == set(region.candidates[region.layout.sites])
        layout = merged(region, whole, found)
        assert len(set(layout.sites)) == 30 and layout.keeps_capacities(problem)
        return layout

    def plan(delays):
        submit = ThreadPool.submit

        def delayed(pool, task):
            delay = next(delays)
            overlaps.append(any(not future.done() for future in futures))
            futures.append(submit(pool, lambda: time.sleep(delay) or task()))
            return futures[-1]

        with monkeypatch.context() as patch:
            patch.setattr(ThreadPool, "submit", delayed)
            patch.setattr(Region, "merged", checked)
            return solve(problem, name, params=params, max_iterations=12, threads=2, bound=False)

    futures = []
    first, second = plan(cycle([0.03, 0])), plan(cycle([0, 0.03]))
    assert any(overlaps)
    assert (first.sites.tolist(), first.assignment.tolist()) == (
        second.sites.tolist(),
        second.assignment.tolist(),
    )
