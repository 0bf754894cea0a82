import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpmp_core import (
    Goal,
    InputError,
    InvalidPlanError,
    NoPlanError,
    Points,
    Problem,
    UnsupportedError,
    check_plan,
    solve,
    to_mip,
)
from cpmp_core.milp import BACKENDS, formulation
from tests.oracle import EXTRAS, optimum, tiny_variant
from tests.support import ROOT, line_problem, random_problem


def solved(full):
    full.model.optimize()
    return full.plan()


@pytest.mark.slow
@pytest.mark.parametrize("goal", Goal)
@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sets(st.sampled_from(EXTRAS)), st.sampled_from(BACKENDS), st.booleans())
def test_the_models_optimum_is_that_of_an_enumeration(goal, seed, extras, backend, compact):
    problem = tiny_variant(seed, goal, extras if goal.is_sum_of_costs else extras - {"divisible"})
    if (best := optimum(problem)) is None:
        with pytest.raises((InputError, NoPlanError)):
            solved(to_mip(problem, backend=backend, compact=compact))
        return
    full = to_mip(problem, backend=backend, compact=compact)
    if problem.serves_most_first:
        least = solved(full).unserved
        assert least == pytest.approx(best[0], abs=1e-6)
        full = to_mip(problem, backend=backend, compact=compact, max_unserved=least)
    assert check_plan(problem, solved(full)) == pytest.approx(best[1], abs=1e-5)
    assert full.model.objective_value == pytest.approx(best[1], abs=1e-5)


def test_the_smallest_share_counts_for_the_longest_trip():
    points = Points([(0, 0), (10, 0), (11, 0)], demand=[5, 1, 1])
    problem = Problem(points, 2, capacity=4, goal="longest", divisible=True)
    full = to_mip(problem)
    assert solved(full).objective == full.model.objective_value == pytest.approx(10)
    assert solve(problem, "exact", time_limit=600).objective == 10


def test_a_side_constraint_is_kept_and_no_proof_is_claimed():
    full = to_mip(line_problem())
    full.model += full.open[1] + full.open[4] <= 1
    plan = solved(full)
    assert (plan.objective, plan.lower_bound, plan.status) == (6, None, "feasible")


def test_only_a_checked_solution_becomes_a_plan():
    full = to_mip(line_problem())
    with pytest.raises(NoPlanError, match="optimize"):
        full.plan()
    full.model.remove(full.model.constr_by_name("sites"))
    with pytest.raises(InvalidPlanError, match="6 sites, not 2"):
        solved(full)


def test_covering_needs_no_assignment_unless_there_are_loads():
    problem = line_problem(goal="coverage", within=1)
    assert to_mip(problem).model.num_cols == 12
    assert len(to_mip(problem, compact=False).serve) == len(to_mip(replace(problem, capacity=4)).serve) == 36


@pytest.mark.parametrize("options", [{}, {"goal": "longest"}, {"goal": "coverage", "within": 20}])
def test_a_start_satisfies_every_row(options):
    problem = random_problem(12, 3, allow_unserved=True, max_distance=25, **options)
    plan = solve(problem, "exact", time_limit=600)
    full = to_mip(problem, max_unserved=plan.unserved)
    full.start_from(plan)
    start = {variable.idx: value for variable, value in full.model.start}
    for variable in full.model.vars:
        variable.lb = variable.ub = start.get(variable.idx, 0)
    assert solved(full).objective == pytest.approx(plan.objective)


def test_refusals_name_their_cause(monkeypatch):
    with pytest.raises(UnsupportedError, match="freely"):
        to_mip(line_problem(free_placement=True))
    with pytest.raises(InputError, match="highs, cbc"):
        to_mip(line_problem(), backend="cplex")
    with pytest.raises(InputError, match="allow_unserved"):
        to_mip(line_problem(), max_unserved=1)
    monkeypatch.setattr(formulation, "MAX_PAIRS", 20)
    with pytest.raises(UnsupportedError, match=r"more than 20 pairs.*maximum distance"):
        to_mip(line_problem())
    assert len(to_mip(line_problem(max_distance=3)).serve) == 18


@pytest.mark.slow
def test_the_example_in_the_docs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/mip.md").read_text("utf-8"), re.DOTALL)
    exec(example, names := {})
    problem, plan = names["problem"], names["plan"]
    assert np.isin(names["largest"], plan.sites).sum() <= 1
    assert plan.assignment[names["mora"]] == plan.assignment[names["ludvika"]]
    assert check_plan(problem, plan) > solve(problem, "exact", time_limit=600).objective
