import json
import struct
import zlib

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from cpmp_core import Candidates, Matrix, Plan, Points, Problem, Role
from cpmp_core.model.plan import Shares
from cpmp_core.model.trace import Step
from cpmp_core.study.by_hand import plan_by_hand
from cpmp_core.what_if import change_sites
from cpmp_ui.player.colours import ColourHistory, site_colours, step_colours
from cpmp_ui.player.frames import pack_frames, pack_plan, plan_steps, service_areas
from cpmp_ui.player.layers import map_settings
from cpmp_ui.player.scene import land_pack, marked_candidates, pack_places
from cpmp_ui.report import html_report
from tests.support import random_problem, tiny_problems


def unpack(content):
    raw = zlib.decompress(content)
    end = 4 + struct.unpack_from("<I", raw)[0]

    def array(item):
        if "$array" not in item:
            return item
        return np.frombuffer(raw, item["$array"], item["length"], end + item["start"])

    return json.loads(raw[4:end], object_hook=array)


def nearest_step(problem, sites):
    assignment = KDTree(problem.plane.candidates[sites]).query(problem.plane.points)[1]
    return Step("Stage", "", 0.0, problem.positions.candidates[sites], np.array(sites), assignment)


def nearest_plan(problem):
    step = nearest_step(problem, np.arange(problem.p))
    return Plan(step.sites, step.site_xy, step.assignment, 1.0)


@given(st.integers(0, 10_000), st.integers(2, 80))
def test_nearest_sites_never_share_a_colour(seed, p):
    problem, rng = random_problem(200, p, seed=seed), np.random.default_rng(seed)
    steps = [nearest_step(problem, rng.choice(200, p, replace=False)) for _ in range(2)]
    for step, colours in zip(steps, step_colours(steps, problem=problem), strict=True):
        neighbour = KDTree(step.site_xy).query(step.site_xy, [2])[1][:, 0]
        assert (colours != colours[neighbour]).all()


def test_sites_keep_their_colours_when_renumbered_and_nudged():
    problem = random_problem(300, 20)
    before = nearest_step(problem, np.arange(20))
    order = np.random.default_rng(0).permutation(20)
    after = Step("Stage", "", 0.0, before.site_xy[order] + 1e-3, None, np.argsort(order)[before.assignment])
    first, second = step_colours([before, after])
    assert (first[order] == second).all()


def test_a_plan_has_the_same_colours_in_every_view_and_hands_them_on():
    problem, history = random_problem(300, 20), ColourHistory()
    steps = [
        nearest_step(problem, sites) for sites in (np.arange(20), np.arange(20, 40), np.arange(20)[::-1])
    ]
    first, other, again = (Plan(step.sites, step.site_xy, step.assignment, 1.0) for step in steps)
    colours = [site_colours(problem, plan, history) for plan in (first, other, again)]
    assert (colours[2][::-1] == colours[0]).all()
    assert (unpack(pack_plan(problem, other, replay=True))[-1]["colours"] == colours[1]).all()


def test_sites_that_stay_keep_their_colours_though_they_become_neighbours():
    problem, history = random_problem(300, 40), ColourHistory()
    steps = [nearest_step(problem, np.arange(count)) for count in (40, 13)]
    before, after = (
        site_colours(problem, Plan(step.sites, step.site_xy, step.assignment, 1.0), history) for step in steps
    )
    assert (after == before[:13]).all()


def test_a_frame_tells_who_is_unserved_out_of_reach_or_divided():
    points = Points([(0, 0), (4, 0), (10, 0), (13, 0), (50, 9)], weight=[1, 10, 1, 1, 1], unit="tonnes")
    problem = Problem(
        points, goal="cost", opening_cost=1, within=3, divisible=True, allow_unserved=True, unserved_cost=5
    )
    shares = Shares(np.array([1, 1]), np.array([0, 1]), np.array([0.75, 0.25]))
    plan = Plan(np.array([0, 2]), points.xy[[0, 2]], np.array([0, 0, 1, 1, -1]), 55.0, shares=shares)
    [frame] = unpack(pack_plan(problem, plan, replay=False))
    assert frame["beyond"].tolist() == [0, 1, 0, 0, 0]
    assert frame["shares"]["distance"].tolist() == [4, 6]
    assert [total["load"] for total in frame["totals"]] == [8.5, 4.5]
    assert {area["site"] for area in frame["areas"]} == {0, 1}
    assert frame["figure"] == "Total cost 55 with 2 sites"


def test_frames_unpack_to_their_assignments():
    problem = random_problem()
    steps = [nearest_step(problem, np.arange(first, first + 5)) for first in range(4)]
    frames = unpack(pack_frames(problem, steps, step_colours(steps), None))
    assignments = np.bitwise_xor.accumulate([frame["assignment"] for frame in frames])
    assert (assignments == [step.assignment for step in steps]).all()


def test_each_point_lies_in_its_sites_area_alone():
    problem = random_problem(200, 7)
    assignment = nearest_plan(problem).assignment
    sites, areas = zip(*service_areas(problem, assignment), strict=True)
    points, found = shapely.STRtree(areas).query(shapely.points(problem.points.xy), "within")
    assert points.tolist() == list(range(200))
    assert (np.array(sites)[found] == assignment).all()


def test_places_around_the_antimeridian_stay_together():
    xy = [(178, -17), (179, -18), (-179, -17), (-178, -16)]
    problem = Problem(Points(xy, geographic=True), 1)
    assert unpack(pack_places(problem))["bounds"] == [178, -18, 182, -16]
    [(_, area)] = service_areas(problem, np.zeros(4, int))
    assert area.bounds[2] - area.bounds[0] < 10
    assert unpack(land_pack(problem))


@given(tiny_problems)
def test_any_small_problem_can_be_drawn(problem):
    plan = nearest_plan(problem)
    steps = plan_steps(plan, replay=True)
    [frame] = unpack(pack_frames(problem, steps, step_colours(steps, problem=problem), plan))
    assert len(frame["colours"]) == problem.p and len(frame["distances"]) == problem.n


def test_a_bare_matrix_is_drawn_on_a_plane():
    along = np.arange(6.0)
    problem = Problem(Points(None, names=list("ABCDEF")), 2, distance=Matrix(abs(along - along[:, None])))
    places = unpack(pack_places(problem))
    assert not places["geographic"] and len(places["xy"]) == 12 and land_pack(problem) is None


@pytest.mark.parametrize("name", ["</script><b>bold", "{{ 7 * 7 }}<i>"])
def test_names_stay_text_in_the_report(name):
    problem = Problem(Points([(0, 0), (1, 0), (5, 5)], names=[name, "B", "C"]), 2, name=name)
    page = html_report(problem, nearest_plan(problem), title=name, credit=name).decode()
    assert name not in page
    assert name.replace("<", "&lt;").replace(">", "&gt;") in page


def test_roles_that_only_pose_the_question_get_no_marks():
    points = random_problem(10, 2).points
    sites = Candidates(points.xy, today=np.arange(10) < 4, role=(np.arange(10) == 1) * Role.REQUIRED)
    problem = Problem(points, 4, candidates=sites)
    closing, adding = (
        map_settings(change_sites(problem, **k), credit="") for k in ({"close": 1}, {"add": 1})
    )
    assert (closing["required"], closing["excluded"], closing["today"]) == ([1], [], [0, 1, 2, 3])
    assert (adding["required"], adding["excluded"]) == ([], [])


def test_a_candidate_on_a_place_is_marked_unless_every_place_is_one():
    places = np.array([[0.0, 0], [1, 1]])
    assert marked_candidates(places, np.array([[0.0, 0], [5, 5]])).tolist() == [True, True]
    assert marked_candidates(places, np.array([[0.0, 0], [1, 1], [5, 5]])).tolist() == [False, False, True]


def test_a_plan_by_hand_is_not_called_the_best_found():
    plan = plan_by_hand(random_problem(12, 3, seed=0), np.arange(3))[1]
    assert "by hand" in plan_steps(plan, replay=True)[-1].label
