import threading
from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Candidates, Observer, Points, Problem, Role, StopReason, solve
from cpmp_core.algorithms.auto import coarsening, first_plan, preparing
from cpmp_core.algorithms.auto.median import search as median
from cpmp_core.algorithms.auto.median.construction import quick_layout
from cpmp_core.running.run import Run
from tests.support import random_problem


@pytest.fixture
def stuck(monkeypatch):
    """Makes 300 points a very large problem, whose preparation never ends. The event tells that it began."""
    began, released, build = threading.Event(), threading.Event(), median.build_instance

    def build_slowly(problem, threads):
        if problem.n == 300:
            began.set()
            released.wait(60)
        return build(problem, threads)

    for module in (first_plan, preparing):
        monkeypatch.setattr(module, "SIZES", module.SIZES._replace(large_problem=300))
    monkeypatch.setattr(median, "build_instance", build_slowly)
    yield began
    released.set()


def test_stop_ends_the_preparation_with_a_rough_plan(stuck):
    observer = Observer()
    observer.should_stop = stuck.is_set
    plan = solve(random_problem(300, 5, load=0.8), time_limit=600, observer=observer)
    assert plan.stop_reason is StopReason.STOPPED
    assert plan.seconds < 30


def test_the_time_limit_ends_the_preparation_with_a_rough_plan(stuck):
    plan = solve(random_problem(300, 5, load=0.8), time_limit=0.1)
    assert plan.stop_reason is StopReason.TIME_LIMIT
    assert plan.seconds < 30


@pytest.mark.parametrize("question", [{}, {"goal": "cost", "p": None, "opening_cost": 5000}])
def test_a_very_large_problem_keeps_its_maximum_distance_on_merged_points(question, monkeypatch):
    monkeypatch.setattr(coarsening, "SIZES", coarsening.SIZES._replace(large_problem=1500))
    problem = random_problem(1500, 6, load=0.8)
    problem = replace(problem, max_distance=0.45 * np.ptp(problem.points.xy), **question)
    plan = solve(problem, max_iterations=4, threads=1)
    assert any("coarser map" in step.label for step in plan.trace.steps)
    assert problem.distances(np.arange(1500), plan.sites[plan.assignment]).max() <= problem.max_distance


@pytest.mark.parametrize("grid", [1, 3, 1000])
def test_the_rough_plan_keeps_roles_and_capacities_even_where_points_coincide(grid):
    rng = np.random.default_rng(grid)
    points = Points(rng.integers(0, grid, (2000, 2)), demand=rng.integers(0, 9, 2000))
    role = rng.choice([Role.OPTIONAL, Role.EXCLUDED], 2000)
    role[:4] = Role.REQUIRED
    problem = Problem(points, 10, candidates=Candidates.from_points(points, role=role, capacity=850))
    assert Run(problem).offer(*quick_layout(problem))
