"""Added candidates and moved sites, with the map's events given directly."""

import numpy as np
import pytest
import streamlit as st

from cpmp_core import Candidates, Dataset, InputError, Matrix, Points, Role, check_plan
from cpmp_core.scenario import dump_scenario, load_scenario
from cpmp_core.study import same_problem
from cpmp_core.study.by_hand import plan_by_hand
from cpmp_ui.plan.edits import (
    ADDED,
    add_candidate,
    added_candidates,
    edit_sites,
    edits_of,
    saved_lists,
    take_data,
)
from cpmp_ui.plan.own_plan import move_site, start_rating, with_later_candidates
from cpmp_ui.plan.solving import SOLVE_JOB, Method
from cpmp_ui.player import Move
from cpmp_ui.player.scene import problem_bounds
from cpmp_ui.saving.snapshot import restore, snapshot
from cpmp_ui.session import workspace

POINTS = Points([(0, 0), (2, 0), (10, 0), (12, 0), (11, 3)], names=list("ABCDE"))
DATA = Dataset(name="five", points=POINTS)


@pytest.fixture
def ws():
    st.session_state.clear()
    yield workspace()
    st.session_state.clear()


def posed(data=DATA, p=2, **options):
    dataset = take_data(data)
    return dataset.problem(p, edits=edits_of(dataset), **options)


def move(ws, site, xy, candidate=None, data=DATA):
    problem = with_later_candidates(ws.shown.problem, posed(data))
    move_site(take_data(data), ws.shown, problem, Move(site, candidate, xy))
    check_plan(ws.shown.problem, ws.shown.plan)


def test_an_added_candidate_keeps_the_edits_and_the_camera_and_is_saved_and_undone(ws):
    before = posed()
    edit_sites(["1"], role=Role.REQUIRED)
    added = add_candidate((50, 50), "Depot")
    assert add_candidate((2, 0)) == "2"
    problem = posed()
    assert (problem.candidates.ids[-1], problem.required.tolist()) == (added, [0])
    assert dict(problem.provenance.facts)["Added on the map"] == "Depot"
    assert problem_bounds(problem) == problem_bounds(before)

    saved = load_scenario(dump_scenario(snapshot(ws)))
    ws.undo()
    assert len(posed().candidates) == 5
    restore(saved)
    assert same_problem(posed(), problem)


def test_an_added_candidate_gets_the_median_amounts_and_says_so(ws):
    sites = Candidates([(0, 0), (5, 0), (9, 0)], capacity=[3, 4, 90], opening_cost=[10, 30, 20])
    data = Dataset(name="depots", points=POINTS, candidates=sites)
    take_data(data)
    add_candidate((1, 1))
    assert take_data(data).facts == (("Added on the map", "New place 1 (capacity 4, opening cost 20)"),)
    assert take_data(other := Dataset(name="other", points=Points([(7, 7)]))) is other


def test_a_matrix_takes_no_new_candidate(ws):
    take_data(Dataset(name="table", points=POINTS, distance=Matrix(np.ones((5, 5)))))
    with pytest.raises(InputError, match="distances come from a table"):
        add_candidate((1, 1))
    assert not ws.undo_steps


def test_damaged_rows_are_not_restored():
    good = ["A", 1.0, 2.0, None, 3, None, False, ["1", "Ulm", [1, 1]]]
    rows = [good, good[:3], ["A", "1", *good[2:]], ["A", 1, 2, -1, *good[4:]], None]
    assert [row.opening_cost for row in saved_lists({ADDED: rows})[ADDED]] == [3]


def test_a_row_of_moves_leaves_one_plan_and_one_candidate_and_is_undone_move_by_move(ws):
    first = ws.add_run("solved", *plan_by_hand(posed(), np.array([0, 2])))
    ws.show(first)
    move(ws, 1, (11.0, 2.0))
    move(ws, 1, (11.0, 0.0))
    assert [run.name for run in ws.runs] == ["solved", "Moved by hand"]
    assert ws.shown.plan.objective == 2 + 1 + 1 + 3
    assert [(row.name, row.y) for row in added_candidates()] == [("New place 1", 0)]
    assert same_problem(ws.shown.problem, posed())
    ws.undo()
    assert ws.shown.plan.site_xy[1].tolist() == [11, 2] and same_problem(ws.shown.problem, posed())
    ws.undo()
    assert ws.runs == [first] and ws.shown is first and not added_candidates()


def test_a_kept_plan_stays_and_a_site_can_be_put_on_a_later_candidate(ws):
    posed()
    ws.show(ws.add_run("solved", *plan_by_hand(posed(), np.array([0, 2]))))
    move(ws, 0, (2.0, 0.0), candidate=1)
    ws.rename_run(ws.shown, "My plan")
    add_candidate((11, 1))
    move(ws, 1, (11.0, 1.0), candidate=5)
    assert [run.plan.sites.tolist() for run in ws.runs] == [[0, 2], [1, 2], [1, 5]]


def test_a_move_that_gives_no_plan_changes_nothing(ws):
    first = ws.add_run("solved", *plan_by_hand(posed(max_distance=4), np.array([0, 2])))
    ws.show(first)
    with pytest.raises(InputError, match="too far"):
        move(ws, 1, (1.0, 1.0))
    assert ws.runs == [first] and not added_candidates() and not ws.undo_steps


@pytest.mark.slow
def test_rating_leaves_the_plan_on_the_map_with_its_distance_from_the_best(ws):
    ws.show(ws.add_run("mine", *plan_by_hand(posed(), np.array([0, 4]))))
    start_rating(ws.shown, Method("auto", {}, 5.0, 0))
    assert ws.jobs[SOLVE_JOB].wait(600) and ws.jobs[SOLVE_JOB].error is None
    own, best = 2 + 2 * 10**0.5, 4 + 10**0.5
    assert ws.shown.name == "mine" and ws.shown.plan.lower_bound == pytest.approx(best)
    assert f"{100 * (own / best - 1):.2f} % above" in ws.shown.problem.provenance.line


@pytest.mark.slow
@pytest.mark.parametrize("marks", [{"today": True}, {"role": Role.REQUIRED}])
def test_a_move_after_an_evaluation_is_rated_against_every_choice_of_sites(ws, marks):
    posed()
    edit_sites(["3", "4"], **marks)
    ws.show(ws.add_run("today", *plan_by_hand(posed(p=None, add=0), np.array([2, 3]))))
    move(ws, 1, (11.0, 3.0), candidate=4)
    start_rating(ws.shown, Method("auto", {}, 5.0, 0))
    assert ws.jobs[SOLVE_JOB].wait(600) and not len(ws.shown.problem.required)
    assert ws.shown.plan.lower_bound == pytest.approx(4 + 10**0.5)
