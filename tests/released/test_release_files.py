"""What release 0.1 saved opens whole, and the page poses the problem that it posed then.

The samples are never saved again. tests/released/make_release_samples.py, as of commit e27b832, made them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from cpmp_core import check_plan, read_plan
from cpmp_core.scenario import dump_scenario, load_scenario
from tests.released.opening import opened

FOLDER = Path(__file__).with_name("release_0_1")
_LINES = (FOLDER / "expected.jsonl").read_text("utf-8").splitlines()
EXPECTED = {sample["name"]: sample for sample in map(json.loads, _LINES)}


def described_problem(problem):
    """All that the release knew of a problem, as it comes back from JSON."""
    points, sites = problem.points, problem.candidates
    columns = {
        "points": points.ids,
        "weight": points.weight,
        "demand": points.demand,
        "candidates": sites.ids,
        "role": sites.role,
        "capacity": sites.capacity,
        "first_distances": problem.distances(np.zeros(len(sites), np.int64), np.arange(len(sites))).round(6),
    }
    scalars = {name: getattr(problem, name) for name in ("p", "max_distance", "free_placement", "unit")}
    return scalars | {name: column.tolist() for name, column in columns.items()}


def described_plan(plan):
    arrays = {name: getattr(plan, name) for name in ("sites", "site_xy", "assignment")}
    names = ("objective", "lower_bound", "status", "algorithm", "seed")
    found = {name: None if array is None else array.tolist() for name, array in arrays.items()}
    return found | {name: getattr(plan, name) for name in names}


def described_runs(runs):
    return {run.name: [described_problem(run.problem), described_plan(run.plan)] for run in runs}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_scenario_keeps_its_plans(name):
    runs = load_scenario(FOLDER / f"{name}.cpmp").runs
    assert described_runs(runs) == EXPECTED[name]["runs"]
    for run in runs:
        assert check_plan(run.problem, run.plan) == pytest.approx(run.plan.objective)


@pytest.mark.parametrize("name", EXPECTED["library"]["runs"])
def test_a_plan_file_keeps_its_plan(name):
    run = next(run for run in load_scenario(FOLDER / "library.cpmp").runs if run.name == name)
    plan = read_plan(FOLDER / f"plan_{name}.json", run.problem)
    assert described_plan(plan) == EXPECTED["library"]["runs"][name][1]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_page_poses_the_same_problem(name):
    app = opened(load_scenario(FOLDER / f"{name}.cpmp"))
    workspace, posed = app.session_state.workspace, EXPECTED[name]["posed"]
    assert described_runs(workspace.runs) == EXPECTED[name]["runs"]
    if posed is not None:
        assert described_problem(workspace.problem) == posed
        assert not [text.value for text in app.markdown if "Out of date" in text.value]
        again = opened(load_scenario(dump_scenario(app.session_state.saved)), whole_page=False)
        assert described_problem(again.session_state.workspace.problem) == posed
