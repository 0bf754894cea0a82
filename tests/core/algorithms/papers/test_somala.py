from itertools import groupby

import numpy as np
import pytest

from cpmp_core import Candidates, Points, Problem, solve, split_oversized
from cpmp_core.algorithms.papers.somala.ala import allocate, widening_arcs
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.algorithms.papers.somala.som import TrainingSchedule, train
from cpmp_core.running.run import Run
from tests.support import random_problem


@pytest.fixture(scope="module")
def plan():
    return solve(random_problem(60, 5, load=0.95), "somala-mm", max_iterations=4, bound=False)


def steps_of(plan, stage):
    return [step for step in plan.trace.steps if step.stage == stage]


def test_one_draw_follows_kohonens_rule():
    units = np.array([[0.0, 0], [4, 0], [9, 0]])
    winner = train(
        np.array([[4.0, 2]]), TrainingSchedule(np.array([0]), np.array([0.5]), np.ones(1)), 0, 1, units
    )
    pull = 0.5 * np.exp(-0.5)
    assert winner == 1
    assert units == pytest.approx(np.array([[4 * pull, 2 * pull], [4, 1], [9 - 5 * pull, 2 * pull]]))


def test_the_trace_goes_through_the_papers_steps(plan):
    assert [stage for stage, _ in groupby(step.stage for step in plan.trace.steps)] == [
        "Training the map",
        "First assignment",
        "Locating and allocating",
        "Local optimum",
        "Re-optimising neighbourhoods",
        "Final plan",
    ]
    costs = [step.objective for step in plan.trace.steps if step.sites is not None]
    assert costs == sorted(costs, reverse=True)


def test_the_maps_frames_show_the_rule_that_was_applied(plan):
    frames, xy = steps_of(plan, "Training the map")[1:], random_problem(60, 5).points.xy
    assert [frame.facts["draw"] for frame in frames[:30]] == list(range(1, 31))
    for frame in frames:
        before, pull = frame.marks["before"], frame.marks["pull"][:, None]
        assert frame.site_xy == pytest.approx(before + pull * (xy[frame.focus] - before), abs=1e-3)
    for name in ("rate", "width"):
        assert (np.diff([frame.facts[name] for frame in frames]) < 0).all()


def test_the_radius_widens_until_the_points_fit():
    problem = Problem(Points([(1, 0), (2, 0)]), 2, candidates=Candidates([(0, 0), (900, 0)], capacity=1))
    assert allocate(Run(problem), np.arange(2), SomAlaParams()).assignment.tolist() == [0, 1]
    sizes = [len(arcs.point) for arcs in widening_arcs(problem, np.arange(2), 2.0)]
    assert (sizes[0], sizes[-1]) == (2, 4)


@pytest.mark.parametrize("start", ["som", "random", "greedy", "mulvey-beck"])
def test_each_start_finds_three_plain_groups(start):
    offsets = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
    points = Points(np.vstack([offsets + centre for centre in [(0, 0), (50, 0), (0, 50)]]))
    plan = solve(Problem(points, 3, capacity=5), "somala-mm", params={"start": start}, max_iterations=9)
    assert sorted(plan.sites) == [0, 5, 10]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "backend"), [("somala-mm", "cbc"), ("somala-ms", "highs")])
def test_neighbourhoods_improve_a_poor_start(name, backend):
    params = {"start": "random", "backend": backend}
    plan = solve(random_problem(80, 16, load=0.8), name, params=params, max_iterations=12, bound=False)
    assert plan.objective < steps_of(plan, "Local optimum")[0].objective


def test_cities_that_fill_whole_sites():
    rng = np.random.default_rng(1)
    people = np.append([400_000, 150_000], rng.pareto(1.2, 200) * 300).round()
    points = Points(rng.random((202, 2)) * 4 + (8, 49), weight=people, geographic=True)
    problem = split_oversized(Problem(points, 12, capacity=np.ceil(people.sum() / 12 / 0.8)))
    plan = solve(problem, "somala-mm", max_iterations=1, bound=False)
    assert problem.n > 202
    assert (plan.sites[plan.assignment[:4]] < problem.n - 200).all()


def test_an_unconfined_neighbourhood_of_all_sites_gives_the_optimum():
    problem = random_problem(20, 4, load=0.9, seed=2)
    params = {"confined": False, "start": "random", "radius": 100, "gap": 0}
    plan = solve(problem, "somala-mm", params=params, max_iterations=1, bound=False)
    assert plan.trace.steps[-2].facts["after"] < plan.trace.steps[-2].facts["before"]
    assert plan.objective == pytest.approx(solve(problem, "exact", time_limit=600).objective)
