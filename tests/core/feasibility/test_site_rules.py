from dataclasses import replace

import pytest

from cpmp_core import InfeasibleError, InputError, Role, solve
from cpmp_core.feasibility.checks import check_problem
from tests.support import line_problem


def with_sites(problem, *, max_closures=None, **columns):
    return replace(problem, candidates=replace(problem.candidates, **columns), max_closures=max_closures)


def test_a_least_load_above_the_capacity_closes_a_site_unless_it_must_open():
    problem = line_problem(capacity=4, min_load=[0, 5, 0, 0, 0, 0])
    assert solve(problem, max_iterations=4).objective == 6
    with pytest.raises(InputError, match=r"above the capacity at B \(5 against 4\)\."):
        check_problem(with_sites(problem, role=[Role.OPTIONAL, Role.REQUIRED, *[Role.OPTIONAL] * 4]))
    with pytest.raises(InputError, match="above the capacity at A"):
        check_problem(line_problem(capacity=4, min_load=5))


def test_least_loads_above_the_demand():
    check_problem(line_problem(min_load=3))
    with pytest.raises(InfeasibleError, match=r"2 sites add up to 8 .* demand is 6\..* at most 3"):
        check_problem(line_problem(min_load=4, allow_unserved=True))


def test_a_required_site_with_too_little_in_reach():
    problem = line_problem(max_distance=3, min_load=[4, 0, 0, 0, 0, 0])
    with pytest.raises(InfeasibleError, match=r"A must open .* at least 4, but only a demand of 3"):
        check_problem(with_sites(problem, role=[Role.REQUIRED, *[Role.OPTIONAL] * 5]))


def test_more_must_close_than_may():
    today = [1, 1, 1, 1, 0, 0]
    check_problem(with_sites(line_problem(), today=today, max_closures=2))
    with pytest.raises(InfeasibleError, match=r"1 of today's 4 sites may close, so 3 must stay.*only 2"):
        check_problem(with_sites(line_problem(), today=today, max_closures=1))
    role = [Role.EXCLUDED, *[Role.OPTIONAL] * 5]
    with pytest.raises(InfeasibleError, match="but 1 must, being excluded: A"):
        check_problem(with_sites(line_problem(p=4), today=today, role=role, max_closures=0))


@pytest.mark.parametrize("limit", [{"capacity": 2}, {"max_distance": 0.4}])
def test_a_refusal_offers_unserved_demand_which_lifts_it(limit):
    with pytest.raises(InfeasibleError, match=r"\(allow_unserved=True\)"):
        check_problem(line_problem(**limit))
    check_problem(line_problem(allow_unserved=True, **limit))


def test_an_oversized_point_may_be_shared():
    problem = line_problem(capacity=8)
    problem = replace(problem, points=replace(problem.points, demand=[9, 1, 1, 1, 1, 1]))
    with pytest.raises(InfeasibleError, match=r"A \(9\).*\(divisible=True\)"):
        check_problem(problem)
    check_problem(replace(problem, divisible=True))
