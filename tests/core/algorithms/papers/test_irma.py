import numpy as np
import pytest

from cpmp_core import Candidates, NoPlanError, Points, Problem, solve
from cpmp_core.algorithms.papers import irma
from cpmp_core.algorithms.papers.irma import (
    adapted_size,
    reduction_r1,
    reduction_r2,
    transposed_r1,
)
from cpmp_core.milp import Status
from cpmp_core.milp.layout import Layout
from tests.support import line_problem, random_problem

XY = [(x, 0) for x in (0, 1, 3, 7, 12)]


def kept(arcs):
    return [arcs.candidate[arcs.point == point].tolist() for point in np.unique(arcs.point)]


def test_r1_by_hand():
    """With alpha × Q = 9, a point keeps itself and its nearest as long as their demands add up to 9."""
    problem = Problem(Points(XY, demand=[2, 3, 4, 5, 1]), 3, capacity=6)
    assert kept(reduction_r1(problem, 1.5)) == [[0, 1, 2], [0, 1, 2], [0, 1, 2], [2, 3], [3, 4]]
    assert kept(reduction_r1(problem, 1.5, np.array([1, 3]))) == [[1], [1], [1], [3], [3]]


def test_the_transposed_r1_keeps_the_same_pairs_the_other_way_round():
    problem = random_problem(40, 5, load=0.8)
    plain, transposed = reduction_r1(problem, 2), transposed_r1(problem, 2)
    assert set(zip(*plain[:2], strict=True)) == set(zip(transposed.candidate, transposed.point, strict=True))


def test_the_transposed_r1_uses_each_candidates_capacity_and_strands_nobody():
    candidates = Candidates([(0, 0), (6, 0)], capacity=[12, 5])
    problem = Problem(Points(XY, demand=[2, 3, 4, 5, 1]), 2, candidates=candidates)
    assert kept(transposed_r1(problem, 1.0)) == [[0], [0], [0], [1], [1]]
    assert kept(transposed_r1(problem, 2.0)) == [[0], [0], [0, 1], [0, 1], [0, 1]]


def test_short_lists_change_little_in_the_transposed_r1(monkeypatch):
    problem = random_problem(200, 40, load=0.8)
    whole = transposed_r1(problem, 2)
    monkeypatch.setattr(irma, "MAX_NEIGHBOURS", 200 * 100)
    assert kept(transposed_r1(problem, 2)) == kept(whole)


@pytest.mark.slow
@pytest.mark.parametrize("reduction", [reduction_r1, transposed_r1])
def test_the_second_phase_alone_uses_only_the_pairs_of_r1(reduction):
    problem = random_problem(16, 3, load=0.8)
    params = {"second_phase_only": True, "alpha": 1.5, "transposed_r1": reduction is transposed_r1}
    plan = solve(problem, "irma", params=params, max_iterations=50, bound=False)
    assert {step.stage for step in plan.trace.steps} == {"Reduced model", "Final plan"}
    assert reduction(problem, 1.5).used_by(plan.sites[plan.assignment]).sum() == problem.n
    with pytest.raises(NoPlanError, match=r"alpha = 0\.1 admit no plan"):
        solve(problem, "irma", params=params | {"alpha": 0.1}, max_iterations=50, bound=False)


def test_an_unconfined_subproblem_is_solved_to_its_optimum(monkeypatch):
    solve_median, outcomes = irma.solve_median, []

    def recorded(*arguments, **options):
        outcomes.append(solve_median(*arguments, **options))
        return outcomes[-1]

    monkeypatch.setattr(irma, "solve_median", recorded)
    params = {"seconds_per_point": 0, "start_rounds": 1, "runs": 1, "confined": False}
    problem = random_problem(20, 5, load=0.85)
    plan = solve(problem, "irma", params=params, max_iterations=2, bound=False)
    assert outcomes[-1].solution.status is Status.OPTIMAL
    assert plan.objective == pytest.approx(solve(problem, "exact", time_limit=600).objective, rel=1e-4)


def test_r1_puts_each_demand_on_the_nearest_separate_candidate():
    candidates = Candidates([(0, 0), (6, 0), (13, 0)], capacity=7)
    problem = Problem(Points(XY[:2] + XY[3:], demand=[2, 3, 5, 1]), 2, candidates=candidates)
    assert kept(reduction_r1(problem, 1.0)) == [[0], [0], [1, 2], [1, 2]]


@pytest.mark.parametrize(("beta", "expected"), [(1, [0, 4]), (2, [0, 1, 3, 4]), (9, [0, 1, 2, 3, 4, 5])])
def test_r2_by_hand(beta, expected):
    layout = Layout(np.array([0, 4]), np.array([0, 0, 0, 1, 1, 1]))
    assert reduction_r2(line_problem(), layout, beta).tolist() == expected


def test_subproblems_grow_after_quick_solves_and_shrink_after_slow_ones():
    assert [adapted_size(100, 100, share) for share in (0, 0.5, 1, 3)] == pytest.approx([110, 100, 90, 90])
    assert adapted_size(200, 100, 0) < 200.2


def test_a_proven_reduced_model_ends_the_run():
    problem = random_problem(15, 3, load=0.8)
    plan = solve(problem, "irma", max_iterations=50, bound=False)
    assert plan.objective == pytest.approx(solve(problem, "exact", time_limit=600, bound=False).objective)
    assert [step.stage for step in plan.trace.steps[-3:]] == ["Reduction R1", "Reduced model", "Final plan"]


def test_partial_optimisation_mends_what_r2_has_cut_off():
    params = {"r2_above": 0, "r2_cluster_size": 0, "beta": 1, "start_rounds": 1, "runs": 1, "free_points": 20}
    plan = solve(random_problem(50, 10, load=0.7), "irma", params=params, max_iterations=4, bound=False)
    steps = {step.stage: step for step in plan.trace.steps}
    assert steps["Reduction R2"].marks["kept"].tolist() == sorted(steps["Reduction R2"].sites)
    assert len(steps["Reduction R1"].marks["kept"]) == steps["Reduction R1"].facts["pairs_after"] < 500
    assert plan.objective <= steps["Partial optimisation"].objective < steps["Reduced model"].objective
