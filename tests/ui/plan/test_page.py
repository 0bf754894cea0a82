"""The Plan page without a browser."""

import re
import threading

import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import SolverError, algorithm_names, get_algorithm, solve
from cpmp_core.readers import Source
from cpmp_ui.data_panel.recipe import Recipe
from cpmp_ui.data_panel.templates import TEMPLATES
from cpmp_ui.data_panel.uploads import Draft
from cpmp_ui.jobs import QUEUE, Job
from cpmp_ui.plan import solving
from tests.plans import hand_plan
from tests.support import ROOT

PATIENCE = 600  # the kernels may have to be compiled


@pytest.fixture
def app():
    app = AppTest.from_file(ROOT / "app.py", default_timeout=PATIENCE).run()
    app.selectbox("data.source").set_value("blobs").run()
    app.number_input("plan.sites").set_value(4)
    app.number_input("plan.time_limit").set_value(0.3).run()
    yield app
    assert not app.exception


def button(app, label):
    return next(button for button in app.button if button.label == label)


def press(app, label, job=solving.SOLVE_JOB):
    button(app, label).click().run()
    assert app.session_state.workspace.jobs[job].wait(PATIENCE)
    app.run()


def open_tab(app, name):
    app.session_state.workspace.set("plan.tab", name)
    app.run()


def words(app):
    return " ".join(text.value for text in app.markdown).replace("\\", "")


@pytest.mark.slow
def test_a_plan_is_marked_out_of_date_and_kept(app):
    press(app, "Solve")
    assert app.header[0].value.startswith(r"4 sites\, average distance")
    assert re.search("best possible|No bound", words(app)) and "Out of date" not in words(app)
    app.number_input("plan.sites").set_value(5).run()
    assert "Out of date: number of sites" in words(app)
    app.selectbox("data.source").set_value("sweden").run()
    assert "other data" in words(app) and len(app.session_state.workspace.runs) == 1
    assert "Worst-served" not in words(app)

    app.switch_page("pages/compare.py").run()
    button(app, "Open").click().run()
    assert app.header[0].value.startswith("4 sites")


def test_settings_survive_a_change_of_page(app):
    app.switch_page("pages/compare.py").run()
    app.switch_page("pages/plan.py").run()
    assert app.number_input("plan.sites").value == 4 and app.selectbox("data.source").value == "blobs"


def test_bad_input_is_explained_before_any_solving(app):
    app.number_input("plan.sites").set_value(100_000).run()
    assert "sites are asked for" in app.error[0].value and button(app, "Solve").disabled

    next(button for button in app.button if button.label.startswith("Ask for")).click().run()
    assert not app.error

    app.selectbox("data.source").set_value("germany")
    app.number_input("plan.sites").set_value(30).run()
    assert not app.error and any("Split: Stuttgart" in caption.value for caption in app.caption)
    app.toggle("plan.split").set_value(False).run()
    assert "Stuttgart" in app.error[0].value
    button(app, "Split them").click().run()
    assert not app.error and not button(app, "Solve").disabled

    app.selectbox("plan.algorithm").set_value("planar-alt").run()
    assert app.warning and button(app, "Solve").disabled


def test_the_templates_are_ready_to_solve_on_their_matrix(app):
    files = {name: Source(name, text.encode()) for name, text in TEMPLATES.items()}
    recipe = Recipe(**files | {"weights_from": None, "plants": None, "competitors": None})
    app.session_state.workspace.store |= {"data.draft": Draft(recipe, recipe), "data.dialog.open": True}
    button(app.run(), "Use this data").click().run()
    problem = app.run().session_state.workspace.problem
    assert not [error.value for error in app.error]
    assert (problem.p, problem.unit) == (2, "min")


@pytest.mark.slow
def test_a_failing_back_end_leaves_a_message_and_the_last_plan(app, monkeypatch):
    def fail(*args, **options):
        raise SolverError("The back end has failed")

    press(app, "Solve")
    monkeypatch.setattr(solving, "solve", fail)
    press(app, "Solve")
    assert app.error[0].value == "The back end has failed" and app.header[0].value.startswith("4 sites")


@pytest.mark.slow
def test_a_solve_waits_in_a_visible_queue_and_then_runs(app):
    release = threading.Event()
    for _ in range(QUEUE.slots):
        QUEUE.submit(Job(lambda job: release.wait(PATIENCE), "Another tab's solve"))
    try:
        button(app, "Solve").click().run()
        assert "number 1 in the queue" in app.get("progress")[0].proto.text
    finally:
        release.set()
    assert app.session_state.workspace.jobs[solving.SOLVE_JOB].wait(PATIENCE)
    assert app.run().header[0].value.startswith("4 sites")


@pytest.mark.slow
def test_a_running_solve_is_marked_out_of_date_and_shows_on_the_compare_page(app, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(solving, "_await_first_plan", lambda job: None)
    monkeypatch.setattr(solving, "solve", lambda *args, **options: release.wait(PATIENCE) and hand_plan())
    try:
        button(app, "Solve").click().run()
        assert "Out of date" not in words(app)
        app.number_input("plan.sites").set_value(5).run()
        assert "capacities changed] This search keeps" in words(app)
        assert app.switch_page("pages/compare.py").run().get("progress")
    finally:
        release.set()


@pytest.mark.slow
def test_todays_sites_can_be_taken_from_a_plan_and_added_to(app):
    press(app, "Solve")
    open_tab(app, "Sites")
    button(app, "Make these today's sites").click().run()
    press(app, "Solve")
    first, second = app.session_state.workspace.runs
    assert second.problem.p == 9 and set(first.plan.sites) < set(second.plan.sites)
    assert second.problem.candidates.capacity.max() == first.problem.candidates.capacity.max()
    assert "Against today" in words(app) and "**Opens:**" in words(app)

    app.number_input("plan.added").set_value(1)
    press(app, "Solve")
    names, third = first.problem.candidates.names, app.session_state.workspace.shown
    (added,) = set(third.plan.sites) - set(first.plan.sites)
    assert f"**Opens:** {names[added]}." in words(app)

    app.selectbox("plan.task").set_value("close").run()
    app.number_input("plan.capacity").set_value(1e6).run()
    press(app, "Solve")
    (closed,) = set(first.plan.sites) - set(app.session_state.workspace.shown.plan.sites)
    assert f"**Closes:** {names[closed]}." in words(app)


@pytest.mark.slow
def test_every_algorithm_has_a_form(app):
    for name in algorithm_names():
        app.selectbox("plan.algorithm").set_value(name).run()
        settings = app.session_state.workspace.settings
        for spec in get_algorithm(name).params.specs():
            assert settings[f"plan.params.{name}.{spec.name}"] == (
                0.001 if (name, spec.name) == ("auto", "gap") else spec.default
            )
        assert not app.exception


def test_a_planar_method_offers_to_place_sites_anywhere(app):
    app.session_state.workspace.set("plan.capacity_rule", "none")
    app.selectbox("plan.algorithm").set_value("planar-alt").run()
    assert button(app, "Solve").disabled
    button(app, "Place sites anywhere").click().run()
    press(app, "Solve")
    assert app.session_state.workspace.shown.problem.free_placement


@pytest.mark.slow
def test_how_many_sites_answers_a_share_with_the_fewest_and_their_proof(app):
    app.selectbox("data.source").set_value("sweden").run()
    app.selectbox("data.region.sweden").set_value("Dalarnas län").run()
    app.number_input("plan.time_limit").set_value(5.0).run()
    open_tab(app, "How many sites?")
    app.number_input("plan.sweep.seconds").set_value(0.1)
    press(app, "Run sweep", "plan.sweep")
    dalarna = app.session_state.workspace.dataset
    fewest = solve(dalarna.problem(goal="fewest-sites", within=20, target_share=0.9), "exact").objective
    assert f"meet the target: {fewest:.0f}.**" in words(app) and f"{fewest - 1:.0f} cannot do it" in words(
        app
    )
    button(app, "Open this plan").click().run()
    assert app.header[0].value.startswith(f"{fewest:.0f} sites for") and "Out of date: g" not in words(app)


@pytest.mark.slow
def test_the_trade_off_says_what_fairness_costs(app):
    open_tab(app, "Trade-off")
    app.number_input("plan.trade_off.seconds").set_value(0.1)
    press(app, "Draw the curve", "plan.trade_off")
    assert re.search("Shortening the longest trip from .* raises the average from", words(app))


@pytest.mark.slow
def test_too_little_capacity_offers_to_serve_as_much_as_possible(app):
    app.segmented_control("plan.capacity_rule").set_value("number").run()
    capacity = app.number_input("plan.capacity")
    capacity.set_value(capacity.value / 2)
    assert "--" not in app.run().error[0].value.replace("\\", "")
    assert button(app, "Serve as much as possible").proto.type == "secondary"
    first = button(app, "Fill every site, if need be with part of a place")
    assert first.proto.type == "primary" and first.click().run().toggle("plan.divisible").value
    press(app, "Solve")
    assert "**Unserved:**" in words(app) and "Who is left out" in words(app)
    assert app.header[0].value.endswith("unserved")
