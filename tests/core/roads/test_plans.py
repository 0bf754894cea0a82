"""Solving on roads, and what follows from a plan: routes, drawings and the cost of straight lines."""

from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Dataset, InputError, Metric, Plan, Points, get_algorithm, solve
from cpmp_core.algorithms.registry import algorithm_names
from cpmp_core.model.plan import Shares
from cpmp_core.roads import (
    RoadOptions,
    measure_roads,
    plan_by_straight_line,
    read_network,
    routes_to_site,
)
from cpmp_core.roads.network import network_lines
from tests.roads import TILES, as_file, degrees, lakeside, measured, network_of, people, recorded, way
from tests.support import shared


def km_of(line):
    return Metric.GREAT_CIRCLE.between(line[:-1], line[1:]).sum()


@pytest.fixture
def lake():
    roads, villages = lakeside()
    dataset = people(villages, weight=[9, 9, 9, 9, 6, 6], demand=1)
    return measure_roads(dataset, read_network(as_file(roads))).dataset


@pytest.mark.slow
@pytest.mark.parametrize("name", algorithm_names())
def test_every_discrete_algorithm_runs_on_roads(name, lake):
    problems = [lake.problem(2, capacity=3), lake.problem(2)]
    fitting = [problem for problem in problems if get_algorithm(name).refusal(problem) is None]
    if name.startswith("planar"):
        assert not fitting
        return
    sites = solve(fitting[0], name, max_iterations=3, threads=1, bound=False).sites
    assert len(set(sites)) == 2


def test_routes_are_as_long_as_the_matrix_says():
    network = network_of(way((0, 0), (4, 0), (4, 1), (0, 1), (0, 0), oneway="yes"), way((4, 1), (6, 1)))
    problem = measured(network, [(3, -0.3), (5, 1.2), (2, 1.1)], sites=[(1, -0.1)]).dataset.problem(1)
    plan = solve(problem, max_iterations=1)
    routes = routes_to_site(problem, plan, 0)
    assert [km_of(route) for route in routes] == pytest.approx(problem.distance.values[:, 0], rel=1e-4)
    assert np.array_equal([route[[0, -1]] for route in routes][1], degrees([(5, 1.2), (1, -0.1)]))
    in_miles = routes_to_site(replace(problem, miles=True), plan, 0)
    assert [route.tolist() for route in in_miles] == [route.tolist() for route in routes]
    for wrong in (-1, len(plan.sites)):
        with pytest.raises(InputError, match="positions 0 to"):
            routes_to_site(problem, plan, wrong)
    merged = routes_to_site(problem, plan, 0, merged=True)
    assert [km_of(route) for route in merged] == pytest.approx([8.4, 1.2, 0.1], abs=1e-3)


def test_routes_survive_splitting(lake):
    problem = replace(lake, points=replace(lake.points, demand=[9, 1, 1, 1, 1, 1])).problem(
        3, capacity=6, split=True
    )
    plan = solve(problem, max_iterations=20)
    travelled = sum(km_of(route) for site in range(3) for route in routes_to_site(problem, plan, site))
    assert problem.n == 7
    assert travelled == pytest.approx(
        problem.distances(np.arange(7), plan.sites[plan.assignment]).sum(), rel=1e-4
    )


def test_a_straight_line_plan_crosses_the_lake(lake):
    problem = lake.problem(2, capacity=4)
    cost = plan_by_straight_line(problem, solve(problem, max_iterations=50))
    assert cost.extra > 1
    assert cost.stranded == 0
    assert "% more than this plan's" in cost.describe(problem)


def test_a_straight_line_plan_may_strand_an_island():
    network = network_of(way((0, 0), (20, 0)), way((0, 1), (0, 7)))
    dataset = people([(0, 0), (0, 1), (20, 0)], weight=[5, 1, 5])
    problem = measure_roads(dataset, network).dataset.problem(2)
    cost = plan_by_straight_line(problem, solve(problem, max_iterations=50))
    assert (cost.stranded, cost.moved_sites) == (1, 1)
    assert "1 point whose site is out of reach" in cost.describe(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"p": 2, "goal": "coverage", "within": 3}, "within 3 km, against this plan's"),
        ({"goal": "fewest-sites", "within": 2.5}, "opens 2 sites instead of 4"),
        ({"p": 2, "goal": "longest"}, "its longest distance is"),
        ({"goal": "cost", "opening_cost": 30}, "its total cost is"),
        ({"p": 2, "capacity": 3.5, "divisible": True}, "its average distance is"),
        ({"p": 2, "max_distance": 2.5, "allow_unserved": True}, "It leaves 24 unserved, and this plan 12"),
        ({"p": 2, "allow_unserved": True, "unserved_cost": 3}, "It leaves 12 unserved, and this plan 12"),
        ({"p": 2, "max_distance": 2.5, "allow_unserved": True}, "for those whom both plans serve"),
    ],
)
def test_the_straight_line_plan_is_judged_by_the_goal(options, said, lake):
    problem = lake.problem(**options)
    text = plan_by_straight_line(problem, solve(problem, max_iterations=30, threads=1), threads=1).describe(
        problem
    )
    assert said in text
    assert "more time" not in text


def test_a_reach_in_minutes_is_not_taken_for_km():
    roads = measured(
        network_of(way((0, 0), (30, 0))), [(x, 0) for x in range(0, 31, 3)], distance="road-time"
    )
    problem = roads.dataset.problem(goal="fewest-sites", within=5)  # 3.3 km at 40 km/h
    cost = plan_by_straight_line(problem, solve(problem, max_iterations=30, threads=1), threads=1)
    assert (cost.per_km, len(cost.plan.sites)) == (pytest.approx(1.5, rel=1e-3), 4)
    assert "straight km for 1.50 minutes" in cost.describe(problem)


def test_a_divided_point_has_a_route_to_each_site_in_the_direction_of_travel():
    roads = measured(network_of(way((0, 0), (9, 0))), [(4, 0)], sites=[(0, 0), (9, 0)], direction="from-site")
    problem = roads.dataset.problem(2, capacity=0.6, divisible=True)
    shares = Shares(np.array([0, 0]), np.array([0, 1]), np.array([0.6, 0.4]))
    plan = Plan([0, 1], problem.candidates.xy, [0], 4.4, shares=shares)
    (route,) = routes_to_site(problem, plan, 1)
    assert np.array_equal(route[[0, -1]], degrees([(9, 0), (4, 0)]))


def test_a_crowded_drawing_keeps_the_major_roads():
    network = network_of(
        way((0, 0), (1, 1), (2, 0), highway="trunk"), way((1, 1), (1, 3), highway="residential")
    )
    assert sum(map(km_of, network_lines(network))) == pytest.approx(network.total_km, rel=1e-4)
    assert [len(line) for line in network_lines(network, max_vertices=4)] == [3]


@pytest.mark.slow
@pytest.mark.parametrize("distance", ["road-distance", "road-time"])
def test_the_grid_cells_around_osthammar_solve_with_and_without_capacities(distance):
    cells = np.loadtxt(
        shared("data/sweden/population_grid_1km.csv"), delimiter=",", skiprows=1, usecols=(1, 2, 3)
    )
    cells = cells[cells[:, 1] > 18]
    grid = Dataset(name="grid", points=Points(cells[:, 1:], weight=cells[:, 0], geographic=True))
    options = RoadOptions(distance=distance, snap_limit=1, drop_far=True, ferries=True)
    roads = measure_roads(grid, read_network([recorded(name) for name in TILES]), options)
    assert 440 < len(roads.dataset.points) < 520
    assert not roads.dataset.distance.has_gaps
    free, tight = (
        solve(roads.dataset.problem(6, load=load), max_iterations=10, bound=False) for load in (None, 0.85)
    )
    loads = [np.bincount(plan.assignment, roads.dataset.points.demand) for plan in (free, tight)]
    assert loads[1].max() <= np.ceil(loads[1].sum() / 6 / 0.85) < loads[0].max()


def test_a_plan_in_miles_or_by_hand_is_compared_with_straight_lines_too(lake):
    problem = lake.problem(goal="fewest-sites", within=2.5 / 1.609344, miles=True)
    plan = solve(problem, "exact", threads=1)
    text = plan_by_straight_line(problem, plan, threads=1).describe(problem)
    assert "opens 2 sites instead of 4" in text and "minutes" not in text
    problem = lake.problem(2)
    by_hand = replace(solve(problem, "exact", threads=1), algorithm="by hand")
    assert plan_by_straight_line(problem, by_hand, threads=1).plan.algorithm == "auto"
