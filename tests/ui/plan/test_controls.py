"""The Plan page's controls where one setting meets another."""

from dataclasses import replace

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import Candidates, Dataset, Matrix, Metric, Points, Role
from cpmp_core.model.provenance import COSTS_SET_ASIDE, about
from cpmp_core.readers import Source, read
from cpmp_core.scenario import NamedRun, dump_scenario, load_scenario
from cpmp_ui.plan.edits import EDITS, saved_lists
from cpmp_ui.plan.solving import SOLVE_JOB
from cpmp_ui.plan.state import valid_settings
from cpmp_ui.saving.snapshot import snapshot
from tests.plans import plan_on

TOWNS = Dataset(
    name="Towns", points=Points([(10, 50), (11, 50), (12, 50)], weight=[9, 1, 1], geographic=True)
)


def page():
    import streamlit as st

    from cpmp_ui.data_panel import set_upload
    from cpmp_ui.plan.controls import controls
    from cpmp_ui.plan.edits import edit_sites
    from cpmp_ui.plan.result.verdict import notices
    from cpmp_ui.plan.tabs.details import make_today
    from cpmp_ui.saving.snapshot import restore

    if dataset := st.session_state.pop("upload", None):
        set_upload(dataset)
    if saved := st.session_state.pop("saved", None):
        restore(saved)
    if edit := st.session_state.pop("edit", None):
        edit_sites(edit[0], **edit[1])
    st.session_state["question"] = question = controls()
    notices(question, None, None)
    if run := st.session_state.pop("today", None):
        make_today(question, run)


@pytest.fixture
def opened():
    apps = []

    def open_with(**state):
        apps.append(app := AppTest.from_function(page, default_timeout=120))
        for key, value in state.items():
            app.session_state[key] = value
        return app.run()

    yield open_with
    assert not any(app.exception for app in apps)


def problem_of(app):
    return app.session_state["question"].posed.problem


def with_target_load(app):
    app.session_state["plan.capacity_rule"] = "load"
    return app.run()


def press(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def test_miles_restate_the_distances_and_saved_work_brings_its_own(opened):
    app = opened(upload=TOWNS)
    app.selectbox("plan.goal").set_value("coverage").run()
    app.number_input("plan.within").set_value(33)
    app.number_input("plan.max_distance").set_value(500).run()
    app.toggle("plan.miles").set_value(True).run()
    assert (problem_of(app).within, problem_of(app).max_distance) == (20.5052, 310.686)
    saved = snapshot(app.session_state.workspace)
    app.toggle("plan.miles").set_value(False).run()
    assert (problem_of(app).within, problem_of(app).max_distance) == (33, 500)
    app.session_state["saved"] = saved
    assert (problem_of(app.run()).within, problem_of(app).unit) == (20.5052, "mi")


def test_miles_keep_the_cost_of_transport_and_can_be_undone(opened):
    app = opened(upload=TOWNS)
    app.selectbox("plan.goal").set_value("cost").run()
    app.number_input("plan.opening_cost").set_value(10).run()
    app.toggle("plan.miles").set_value(True).run()
    assert problem_of(app).rate == 1.60934
    app.session_state.workspace.undo()
    assert (problem_of(app.run()).rate, problem_of(app).unit) == (1, "km")


def test_the_question_is_sent_again_when_the_goal_changes_its_label(opened):
    sites = Candidates(TOWNS.points.xy, today=[1, 1, 0], geographic=True)
    app = opened(upload=replace(TOWNS, candidates=sites))
    app.selectbox("plan.task").set_value("close").run()
    sent = app.selectbox("plan.goal").set_value("fewest-sites").run().selectbox("plan.task").proto
    assert (sent.set_value, sent.raw_value) == (True, "Choose among today's sites")


def test_the_fewest_sites_start_from_keeping_todays(opened):
    sites = Candidates(TOWNS.points.xy, today=[1, 1, 0], geographic=True)
    app = opened(upload=replace(TOWNS, candidates=sites))
    assert problem_of(app.selectbox("plan.goal").set_value("fewest-sites").run()).required.tolist() == [0, 1]
    assert not len(problem_of(app.selectbox("plan.task").set_value("total").run()).required)


def test_saved_work_replaces_the_tabs_own_edits_and_brings_those_of_format_1(opened):
    app = opened(upload=TOWNS)
    saved = snapshot(app.session_state.workspace)
    lists = {
        "plan.edits.Towns.3": [["2", 1, None], ["added:10.5,50.0", 2, None, False]],
        "plan.edits.Towns.4": [["1", 1, None]],
        "plan.added_candidates.Towns.3": [["New", 10.5, 50.0, None, None, None, False]],
    }
    app.session_state["saved"] = replace(saved, settings=saved.settings | lists)
    assert problem_of(app.run()).candidates.role.tolist() == [0, 1, 0, 2]
    app.session_state["saved"] = load_scenario(dump_scenario(snapshot(app.session_state.workspace)))
    assert problem_of(app.run()).candidates.role.tolist() == [0, 1, 0, 2]
    app.session_state["saved"] = saved
    assert problem_of(app.run()).candidates.role.tolist() == [0, 0, 0]


def test_settings_that_the_page_cannot_show_are_left_out():
    given = {"plan.sites": 7, "plan.load": 400, "plan.algorithm": "magic", "plan.seed": [], "workspace": 1}
    assert valid_settings(given) == {"plan.sites": 7}
    place = ["1", "A", None]
    rows = [[place, 1, None, None], [place, 9, None, None], [place, None, -1, None], "D"]
    assert [edit.role for edit in saved_lists({EDITS: rows})[EDITS]] == [Role.REQUIRED]


def test_edits_follow_their_places_through_another_upload_and_misfits_are_listed(opened):
    def file(*rows, **more):
        return read(Source("towns.csv", "\n".join(["name,lon,lat", *rows]).encode()), **more)

    def roles(app):
        sites = problem_of(app.run()).candidates
        return {name: role for name, role in zip(sites.names, sites.role, strict=True) if role}

    ulm, kiel, bonn, hof = "Ulm,10,48.4", "Kiel,10.1,54.3", "Bonn,7.1,50.7", "Hof,11.9,50.3"
    app = opened(upload=file(ulm, kiel, bonn))
    for edit in [(["1"], {"role": Role.REQUIRED}), (["2"], {"role": Role.EXCLUDED})]:
        app.session_state["edit"] = edit
        app.run()
    today = Source("today.csv", b"name,lon,lat\nDepot,9,50\n")
    for dataset in [file(bonn, hof, ulm, kiel), file(kiel, hof, ulm, today=today)]:
        app.session_state["upload"] = dataset
        app.run().selectbox("plan.task").set_value("total").run()
        assert roles(app) == {"Ulm": Role.REQUIRED, "Kiel": Role.EXCLUDED}
    app.session_state["upload"] = file(hof, bonn, ulm)
    assert roles(app) == {"Ulm": Role.REQUIRED}
    assert any("lacks their places: Kiel excluded" in caption.value for caption in app.caption)
    assert not any("Kiel" in caption.value for caption in press(app, "Forget these changes").caption)


def test_a_price_that_is_out_of_sight_is_converted_too(opened):
    app = opened(upload=TOWNS)
    app.selectbox("plan.goal").set_value("cost").run()
    app.number_input("plan.opening_cost").set_value(10)
    app.number_input("plan.rate").set_value(0.5).run()
    app.selectbox("plan.goal").set_value("average").run()
    app.toggle("plan.miles").set_value(True).run()
    assert problem_of(app.selectbox("plan.goal").set_value("cost").run()).rate == 0.804672


def test_a_change_from_distance_to_time_asks_for_new_values(opened):
    app = opened(upload=replace(TOWNS, distance=Matrix(50 - 50 * np.eye(3), unit="min")))
    app.selectbox("roads.distance").set_value("great-circle").run()
    app.number_input("plan.max_distance").set_value(400).run()
    app.selectbox("roads.distance").set_value("own").run()
    assert app.session_state["question"].problem is None and "It was 400 km" in app.info[0].value
    assert app.number_input("plan.max_distance").set_value(60).run().session_state["question"].is_solvable
    assert problem_of(app.selectbox("roads.distance").set_value("great-circle").run()).max_distance == 400


@pytest.mark.parametrize(("key", "value"), [("plan.params.auto.gap", -1), ("plan.load", 400)])
def test_a_number_out_of_range_stops_solve(opened, key, value):
    app = with_target_load(opened(upload=TOWNS))
    app.number_input(key).set_value(value)
    assert "must be at" in press(app, "Solve").info[0].value
    assert SOLVE_JOB not in app.session_state.workspace.jobs


def test_each_site_in_a_split_city_becomes_one_of_todays(opened):
    city = Points(np.c_[10:16, [50] * 6], weight=[30, 1, 1, 1, 1, 1], geographic=True)
    app = with_target_load(opened(upload=replace(TOWNS, points=city)))
    app.number_input("plan.sites").set_value(4).run()
    problem = problem_of(app)
    assert problem.n == 8
    plan = plan_on(replace(problem, capacity=np.inf), [0, 1, 2, 5])
    app.session_state["today"] = NamedRun("Plan", problem, plan)
    app.run().run().selectbox("plan.task").set_value("evaluate").run()
    today = problem_of(app)
    assert app.session_state["question"].posed.error is None
    assert sorted(today.candidates.xy[today.today, 0]) == pytest.approx([10, 10, 10, 13])


def test_a_refused_maximum_distance_can_become_the_shortest_that_works(opened):
    app = opened(upload=TOWNS)
    app.number_input("plan.sites").set_value(1)
    app.number_input("plan.max_distance").set_value(5).run()
    assert problem_of(press(app, "Use the shortest limit that works")).max_distance == 71.48
    assert app.session_state["question"].posed.error is None


def test_a_refusal_names_grid_cells_by_a_town_and_offers_new_sites(opened):
    xy = [(15.75, 60.348), (15.437, 60.486)]
    cells = Points(xy, names=["5410006690000", "5240006705000"], geographic=True)
    sites = Candidates([xy[1], xy[0]], today=[1, 0], geographic=True)
    app = opened(upload=Dataset(name="Grid", points=cells, candidates=sites))
    app.selectbox("plan.goal").set_value("fewest-sites").run()
    app.selectbox("plan.task").set_value("close")
    app.number_input("plan.within").set_value(5).run()
    assert "Säter" in app.error[0].value and "5410006690000" not in app.error[0].value
    assert not press(app, "Add sites to today's").error


def test_saved_work_keeps_a_distance_chosen_in_place_of_the_datas_own(opened):
    app = opened(upload=replace(TOWNS, distance=Matrix([[0, 1, 2], [1, 0, 1], [2, 1, 0]])))
    app.selectbox("roads.distance").set_value("manhattan").run()
    restored = problem_of(opened(saved=snapshot(app.session_state.workspace)))
    assert restored.distance is Metric.MANHATTAN
    assert ("Not used", "the data's own distances") in restored.provenance.facts


def test_a_shared_city_can_hold_several_sites(opened):
    app = with_target_load(opened(upload=TOWNS))
    app.number_input("plan.sites").set_value(3)
    app.toggle("plan.divisible").set_value(True).run()
    assert problem_of(app).n == 3 and len(problem_of(app).candidates) == 4


def test_the_goal_cost_says_why_it_asks_for_a_cost(opened):
    app = opened(upload=replace(TOWNS, warnings=(about("One site has no cost.", COSTS_SET_ASIDE),)))
    app.selectbox("plan.goal").set_value("cost").run()
    assert any("enter one cost for all" in warning.value for warning in app.warning)


def test_serving_as_much_as_possible_drops_an_earlier_price(opened):
    app = opened(upload=TOWNS)
    app.session_state.workspace.set("plan.unserved_cost", 5.0)
    app.number_input("plan.sites").set_value(1)
    app.number_input("plan.max_distance").set_value(1).run()
    next(button for button in app.button if button.label == "Serve as much as possible").click().run()
    assert problem_of(app).serves_most_first


def test_a_limit_that_is_not_set_is_empty_and_asks_nothing_in_another_unit(opened):
    app = opened(upload=replace(TOWNS, distance=Matrix(50 - 50 * np.eye(3), unit="min")))
    assert [app.number_input(f"plan.{name}").value for name in ("max_distance", "delay")] == [None, None]
    for none in (0, None):
        app.number_input("plan.max_distance").set_value(60).run()
        assert (
            app.number_input("plan.max_distance")
            .set_value(none)
            .run()
            .number_input("plan.max_distance")
            .value
            is None
        )
        for distance in ("great-circle", "own"):
            question = app.selectbox("roads.distance").set_value(distance).run().session_state["question"]
            assert question.is_solvable and question.request.max_distance is None


def test_the_question_stands_through_corrected_files_and_not_for_other_places(opened):
    def request_for(**changes):
        app.session_state["upload"] = replace(TOWNS, **changes)
        return app.run().session_state["question"].request

    def sites(*today):
        return Candidates(TOWNS.points.xy, today=today, geographic=True)

    app = opened(upload=TOWNS)
    assert not problem_of(app).capacitated  # the first screen's target load is for the built-in places
    with_target_load(app).number_input("plan.load").set_value(50).run()
    assert request_for(candidates=sites(1, 1, 1)).load == 0.5
    app.selectbox("plan.task").set_value("close").run()
    revised = request_for(name="Towns v2", candidates=sites(1, 1, 0))
    assert (revised.close, revised.load) == (1, 0.5)
    elsewhere = replace(TOWNS.points, xy=TOWNS.points.xy + 1)
    other = request_for(name="Others", points=elsewhere, candidates=sites(1, 1, 0))
    assert other.is_evaluation and other.load is None


def test_built_in_places_keep_the_capacity_and_competitors_choose_their_goal(opened):
    app = opened()
    assert app.selectbox("data.source").set_value("sweden").run().session_state["question"].request.load
    app.session_state["upload"] = replace(
        TOWNS, candidates=replace(TOWNS.sites, role=[0, 0, Role.COMPETITOR])
    )
    assert problem_of(app.run()).goal == "coverage"


def test_sites_that_the_data_requires_are_named_and_can_be_released(opened):
    sites = Candidates(
        TOWNS.points.xy, names=["A", "B", "C"], today=[1, 1, 0], role=[1, 0, 0], geographic=True
    )
    app = opened(upload=replace(TOWNS, candidates=sites))
    assert "Required, so never closed: A." in [caption.value for caption in app.caption]
    press(app, "Let the plan decide on these").selectbox("plan.task").set_value("close").run()
    assert not len(problem_of(app).required)


def test_plants_beside_a_matrix_offer_a_detour_factor(opened):
    plants = read(
        Source("towns.csv", b"lon,lat\n10,50\n"), plants=Source("plants.csv", b"lon,lat\n9,49\n")
    ).plants
    app = opened(upload=replace(TOWNS, plants=plants, distance=Matrix(50 - 50 * np.eye(3), unit="km")))
    app.number_input("plan.opening_cost").set_value(10).run()
    assert problem_of(press(app, "Take 1.3 times the straight line")).detour == 1.3
