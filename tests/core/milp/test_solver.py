import ctypes
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from cpmp_core import SolverError, solve
from cpmp_core.milp import (
    BACKENDS,
    Effort,
    Programme,
    Status,
    ctrl_c,
    solve_programme,
    solver,
)
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.binary import solve_binary
from cpmp_core.milp.median import median_programme
from cpmp_core.milp.programme import ProgrammeJob
from cpmp_core.running.run import Run
from tests.support import line_problem, random_problem

each_backend = pytest.mark.parametrize("backend", BACKENDS)
each_path = pytest.mark.parametrize("bulk", [True, False], ids=["bulk", "public"])


def odd_cycle(scale=1.0):
    """Cover a triangle's corners with its sides: 4.5 in halves, and 5 with whole sides."""
    rows = csr_array([[1.0, 1, 0], [0, 1, 1], [1, 0, 1]])
    return Programme(scale * np.array([2.0, 3, 4]), rows, np.ones(3), np.full(3, np.inf))


def market_split():
    """Easy to satisfy, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)) * 1.0
    return Programme(-weights.sum(axis=0), csr_array(weights), np.full(6, -np.inf), weights.sum(axis=1) // 2)


def workers_have_ended():
    workers = [thread for thread in threading.enumerate() if thread.name == "cpmp-model"]
    for thread in workers:
        thread.join(20)
    return not any(thread.is_alive() for thread in workers)


@each_backend
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
def test_values_bounds_and_duals_at_any_scale_in_silence(backend, scale, capfd):
    programme, effort = odd_cycle(scale), Effort(backend=backend)
    linear, binary = solve_programme(programme.relaxed(), effort), solve_programme(programme, effort)
    assert linear.values == pytest.approx([0.5, 0.5, 0.5])
    assert linear.duals / scale == pytest.approx([0.5, 2.5, 1.5])
    assert (binary.status, binary.values.tolist()) == (Status.OPTIMAL, [1, 1, 0])
    assert binary.bound / scale == binary.objective / scale == pytest.approx(5)
    assert capfd.readouterr() == ("", "")


@each_backend
def test_unknown_internals_lead_to_the_public_api(backend, monkeypatch):
    module = import_module(f"cpmp_core.milp.{backend}")
    monkeypatch.setattr(module, "has_known_internals", lambda: False)
    monkeypatch.setattr(ProgrammeJob, "arrays", None)
    ranged, effort = replace(odd_cycle(), row_upper=np.full(3, 2.0)), Effort(backend=backend)
    assert solve_programme(ranged.relaxed(), effort).duals == pytest.approx([0.5, 2.5, 1.5])
    binary = solve_programme(ranged, effort, start=np.ones(3))
    assert (binary.status, binary.values.tolist(), binary.bound) == (Status.OPTIMAL, [1, 1, 0], 5)
    plan = solve(random_problem(12, 3, load=0.9), "exact", params={"backend": backend}, time_limit=600)
    assert plan.status == "optimal"


@each_backend
@each_path
@pytest.mark.parametrize("method", [solve_programme, solve_binary])
def test_only_solutions_below_the_cutoff_count(backend, bulk, method):
    effort = Effort(backend=backend, bulk=bulk)
    assert method(odd_cycle(), effort, cutoff=5.5).objective == 5
    for cutoff in (4, 4.75, 5):
        solution = method(odd_cycle(), effort, cutoff=cutoff)
        assert (solution.status, solution.values, solution.bound) == (Status.INFEASIBLE, None, cutoff)


@each_backend
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_fixing_by_reduced_costs_keeps_the_optimum(backend, seed):
    rng = np.random.default_rng(seed)
    rows, costs = rng.integers(0, 9, (3, 8)) * 1.0, rng.normal(size=8)
    lower = rng.integers(5, 20, 3) * 1.0
    programme = Programme(costs, csr_array(rows), lower, lower + 7)
    feasible = [x for x in np.array(list(product([0.0, 1.0], repeat=8))) if programme.admits(x)]
    feasible.sort(key=lambda x: costs @ x)
    solution = solve_binary(programme, Effort(backend=backend), start=feasible[1] if feasible[1:] else None)
    assert solution.status is (Status.OPTIMAL if feasible else Status.INFEASIBLE)
    assert solution.objective == pytest.approx(costs @ feasible[0] if feasible else np.inf)


@each_backend
@each_path
def test_a_node_limit_gives_the_same_answer_on_concurrent_threads(backend, bulk):
    effort = Effort(backend=backend, bulk=bulk, nodes=5, light=True)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: solve_programme(market_split(), effort, start=np.zeros(50)), "ab")
    assert first.status is Status.FEASIBLE
    assert -np.inf < first.bound < first.objective
    assert np.array_equal(first.values, second.values)


@pytest.mark.slow
@each_backend
@pytest.mark.parametrize(("linear", "bulk"), [(True, True), (False, True), (False, False)])
def test_stop_ends_the_back_end_too(backend, linear, bulk):
    programme = market_split()
    if linear:
        problem = random_problem(400, 30, load=0.95)
        programme = median_programme(problem, Arcs.complete(problem)).relaxed()
    answers = iter([False] * 3)
    effort = Effort(backend=backend, bulk=bulk, should_stop=lambda: next(answers, True))
    solution = solve_programme(programme, effort)
    assert solution.status in (Status.UNKNOWN, Status.FEASIBLE)
    assert workers_have_ended()


@each_backend
@pytest.mark.parametrize("programme", [odd_cycle(), odd_cycle().relaxed()], ids=["binary", "linear"])
def test_a_stop_that_comes_while_the_model_loads_is_not_lost(backend, programme):
    job = solver._job_class(Effort(backend=backend), programme)(
        programme, Effort(), None, np.inf, watched=False
    )
    job.interrupt()
    assert job.solve().status is Status.UNKNOWN


def test_ctrl_c_is_taken_back_from_overlapping_solves():
    own, first, second = ctrl_c.current_handler(), ctrl_c.kept(), ctrl_c.kept()

    def take_over():
        ctypes.pythonapi.PyOS_setsig(signal.SIGINT, ctypes.c_void_p(int(signal.SIG_IGN)))
        assert ctrl_c.current_handler() != own

    first.__enter__()
    take_over()
    with second:
        ctrl_c.reclaim()
        assert ctrl_c.current_handler() == own
        first.__exit__(None, None, None)
        take_over()
    assert ctrl_c.current_handler() == own


@each_backend
def test_a_time_limit_keeps_the_start_and_proves_nothing(backend):
    solution = solve_programme(market_split(), Effort(backend=backend, seconds=0.001), start=np.zeros(50))
    assert solution.status is Status.FEASIBLE
    assert solution.bound < solution.objective <= 0
    assert workers_have_ended()


def test_an_iteration_limit_overrides_time_slices():
    effort = Effort(seconds=1)
    assert effort.within(Run(line_problem())).seconds == 1
    assert effort.within(Run(line_problem(), max_iterations=1)).seconds == np.inf


@each_backend
def test_a_failure_names_the_other_back_end(backend):
    unbounded = Programme(-np.ones(1), csr_array([[1.0]]), np.zeros(1), np.full(1, np.inf), upper=np.inf)
    with pytest.raises(SolverError, match=f"The {backend} solver failed.*backend to (?!{backend})"):
        solve_programme(unbounded.relaxed(), Effort(backend=backend))


@pytest.mark.slow
def test_python_mip_loads_late_and_a_missing_library_is_a_plain_error(tmp_path):
    script = f"""
import os, sys
os.environ["PMIP_HIGHS_LIBRARY"] = os.environ["PMIP_CBC_LIBRARY"] = {str(tmp_path / "missing.so")!r}
import numpy as np
from cpmp_core import SolverError
from cpmp_core.milp import BACKENDS, Effort, Programme, solve_programme
assert "mip" not in sys.modules
programme = Programme(np.ones(1), np.ones((1, 1)), np.ones(1), np.ones(1))
for backend in BACKENDS:
    try:
        solve_programme(programme, Effort(backend=backend))
    except SolverError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.count("solver failed") == 2
    assert result.stderr == ""
