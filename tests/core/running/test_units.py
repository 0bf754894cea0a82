import numpy as np
import pytest

from cpmp_core import (
    Dataset,
    InfeasibleError,
    InputError,
    InvalidPlanError,
    Matrix,
    Points,
    Problem,
    check_plan,
    measure,
    read,
    solve,
)
from tests.support import line_problem

MILE = 1.609344


def dalarna(**options):
    county = read("sweden:Dalarna")
    towns = county.points.take(np.arange(len(county.candidates)))
    return Dataset(name="towns", points=towns).problem(**options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("km", "miles", "factor"),
    [
        ({"p": 4, "max_distance": 80 * MILE}, {"max_distance": 80}, MILE),
        ({"p": 4, "goal": "longest"}, {}, MILE),
        ({"p": 4, "goal": "coverage", "within": 15 * MILE}, {"within": 15}, 1),
        ({"goal": "cost", "opening_cost": 1e6, "rate": 2}, {"rate": 2 * MILE}, 1),
    ],
)
def test_miles_give_the_same_plan_in_their_own_unit(km, miles, factor):
    problems = dalarna(**km), dalarna(**km | miles, miles=True)
    first, second = (solve(problem) for problem in problems)
    assert (problems[1].unit, second.status) == ("mi", "optimal")
    assert second.objective * factor == pytest.approx(first.objective)
    assert measure(problems[1], second).average * MILE == pytest.approx(measure(problems[0], first).average)


def test_a_limit_that_the_search_refutes_is_named_in_miles():
    """Any two of the three points can share a site, so the check before the search passes."""
    km = [[MILE * (5 if point == site else 1) for site in range(3)] for point in range(3)]
    points = Points([(0, 0), (1, 0), (2, 0)])
    problem = Problem(points, 1, distance=Matrix(km, unit="km"), max_distance=2, miles=True)
    with pytest.raises(InfeasibleError, match=r"within 2 mi, and that is proven.* to work is 5 mi\."):
        solve(problem, max_iterations=5)


def test_a_matrix_in_km_is_converted_and_other_units_are_refused():
    problem = line_problem(distance=Matrix([[MILE] * 6] * 6, unit="km"), miles=True)
    assert (problem.unit, problem.distance.values.max()) == ("mi", 1)
    for distance in (None, Matrix([[1] * 6] * 6, unit="min")):
        with pytest.raises(InputError, match="not in km"):
            line_problem(distance=distance, miles=True)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_capacity_holds_alike_in_any_unit(unit):
    points = Points([(0, 0), (1, 0), (2, 0)], weight=[unit] * 3)
    with pytest.raises(InfeasibleError):
        solve(Problem(points, 2, capacity=1.5 * unit), "exact")
    plan = solve(Problem(points, 2), max_iterations=1)
    with pytest.raises(InvalidPlanError, match="capacity"):
        check_plan(Problem(points, 2, capacity=1.5 * unit), plan)
    plan = solve(Problem(points, 2, capacity=1.5 * unit, allow_unserved=True), max_iterations=20)
    assert (plan.unserved / unit, plan.status) == (pytest.approx(1), "optimal")
