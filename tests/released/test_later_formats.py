"""Samples of the formats of releases 0.2 and 0.3. They are never saved again."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cpmp_core import Goal, check_plan, read_plan
from cpmp_core.scenario import load_scenario
from cpmp_ui.plan.scenarios import open_scenario
from cpmp_ui.saving.snapshot import restore
from cpmp_ui.saving.store import OWNER, Store
from tests.released.opening import opened

FOLDER = Path(__file__).with_name("later_formats")


def assert_whole(scenario):
    coverage, cost = (run.problem for run in scenario.runs)
    assert (coverage.goal, coverage.within, coverage.p) == (Goal.COVERAGE, 20, 2)
    assert (cost.goal, cost.divisible, cost.rate) == (Goal.COST, True, 2)
    assert scenario.settings["plan.goal"] == "coverage" and scenario.dataset.points.names[-1] == "Town Ö"
    assert scenario.runs[1].plan.shares is not None
    for run in scenario.runs:
        assert check_plan(run.problem, run.plan) == pytest.approx(run.plan.objective)


def test_scenario_and_plan_format_2():
    assert_whole(scenario := load_scenario(FOLDER / "scenario_2.cpmp"))
    run = scenario.runs[1]
    plan = read_plan(FOLDER / "plan_2.json", run.problem)
    assert plan.objective == run.plan.objective and list(plan.shares.share) == list(run.plan.shares.share)


def test_saved_work_format_1(tmp_path):
    store = Store(Path(shutil.copy(FOLDER / "work.sqlite", tmp_path)), 10**6)
    assert [work.title for work in store.recent("browser")] == ["Towns"]
    assert_whole(store.load("browser", "work"))
    assert store.unclaimed() == ["browser"]
    store.take_over("browser")
    assert (store.recent("browser"), store.unclaimed()) == ([], [])
    assert_whole(store.load(OWNER, "work"))


@pytest.mark.parametrize("open_it", [open_scenario, restore])
def test_the_page_asks_what_it_asked_in_release_0_2(open_it, tmp_path):
    store = Store(Path(shutil.copy(FOLDER / "page_work.sqlite", tmp_path)), 10**6)
    saved = store.load("browser", "work") if open_it is restore else load_scenario(FOLDER / "page_2.cpmp")
    problem = opened(saved, open_it=open_it, whole_page=False).session_state.workspace.problem
    sites = problem.candidates
    assert (problem.goal, problem.p, problem.target_share) == (Goal.FEWEST_SITES, None, 0.8)
    assert (problem.unit, problem.within, problem.max_distance) == ("mi", 30, 90)
    assert (sites.role.tolist(), problem.today.tolist()) == ([1, 1, 1, 0, 0, 2, 0], [0, 1, 2])
    assert (sites.names[-1], sites.capacity.tolist()) == ("Plot", [20] * 6 + [12])


def test_scenario_and_plan_format_3():
    scenario = load_scenario(FOLDER / "scenario_3.cpmp")
    (run,) = scenario.runs
    plan = read_plan(FOLDER / "plan_3.json", run.problem)
    assert plan.request == run.plan.request and (plan.request.add, plan.request.inbound_rate) == (1, 0.1)
    assert check_plan(plan.request.problem(scenario.dataset), plan) == pytest.approx(run.plan.objective)
    assert scenario.dataset.points.table.texts("Rep").tolist() == ["Ann", "Ann", "Bo", "Bo"]
    assert run.problem.plants.names.tolist() == ["Mill"]


_KILLED_TAKEOVER = """
import os, sys
from pathlib import Path
from cpmp_ui.saving import store

def die(database, account):
    database.execute("PRAGMA cache_size = 1")  # so that changed pages reach the file
    database.execute("INSERT INTO arrays VALUES ('', '', randomblob(500000))")
    os._exit(9)

store._drop_unused = die
store.Store(Path(sys.argv[1]), 10**6).take_over("browser")
"""


@pytest.mark.slow
def test_a_takeover_that_is_killed_halfway_loses_nothing(tmp_path):
    path = Path(shutil.copy(FOLDER / "work.sqlite", tmp_path))
    assert subprocess.run([sys.executable, "-c", _KILLED_TAKEOVER, path]).returncode == 9
    assert path.stat().st_size > 400_000  # it was changed
    store = Store(path, 10**6)
    assert store.recent(OWNER) == []
    assert_whole(store.load("browser", "work"))
