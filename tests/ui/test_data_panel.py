from unittest.mock import Mock

import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import Role, read
from cpmp_core.readers import Source
from cpmp_core.scenario import Scenario, dump_scenario, load_scenario
from cpmp_ui.data_panel import recipe
from cpmp_ui.data_panel.recipe import Recipe
from cpmp_ui.data_panel.templates import TEMPLATES
from cpmp_ui.text import for_page


def panel():
    import streamlit as st

    from cpmp_core.readers import read
    from cpmp_ui.data_panel import data_panel, set_upload

    if st.button("Hold", key="hold"):
        set_upload(read("ring"))
    if not st.checkbox("Another page"):
        st.session_state["dataset"] = data_panel()


def test_the_choice_survives_another_page_and_stays_the_same_object():
    app = AppTest.from_function(panel, default_timeout=60).run()
    assert app.session_state["dataset"].name == "Baden-Württemberg"
    chosen = app.selectbox(key="data.region.germany").select("Saarland").run().session_state["dataset"]
    app.checkbox[0].check().run()
    app.checkbox[0].uncheck().run()
    assert chosen.name == "Saarland"
    assert app.session_state["dataset"] is chosen


def test_held_data_stays_on_offer():
    app = AppTest.from_function(panel, default_timeout=60).run()
    held = app.button(key="hold").click().run().session_state["dataset"]
    assert held.name == "Ring"
    assert app.selectbox(key="data.source").select("sweden").run().session_state["dataset"].name == "Sweden"
    assert app.selectbox(key="data.source").select("own").run().session_state["dataset"] is held


def dialog():
    from cpmp_core.readers import Source
    from cpmp_ui.data_panel.dialog import files_dialog
    from cpmp_ui.data_panel.recipe import Recipe
    from cpmp_ui.data_panel.templates import TEMPLATES
    from cpmp_ui.data_panel.uploads import is_open, open_draft

    files = {
        name: Source(name, text.encode())
        for name, text in TEMPLATES.items()
        if name not in ("weights_from", "plants", "competitors")
    }
    if not is_open():
        open_draft(Recipe(**files))
    files_dialog()


@pytest.mark.slow
def test_corrections_in_the_dialog_reach_the_data():
    app = AppTest.from_function(dialog, default_timeout=60).run()
    app.selectbox(key="data.dialog.matrix_unit").select("km").run()
    app.multiselect(key="data.dialog.candidate_options.role_of.capacity").unselect("capacity").run()
    app.selectbox(key="data.dialog.options.where").select("name").run()
    app.selectbox(key="data.dialog.options.value").select("Mora").run()
    assert not app.exception
    dataset = app.session_state["workspace"].store["data.draft"].recipe.follow().dataset
    assert (list(dataset.points.names), dataset.distance.unit) == (["Mora"], "km")
    assert not dataset.problem(1).capacitated


def test_removing_a_file_of_sites_removes_its_corrections():
    app = AppTest.from_function(dialog, default_timeout=60).run()
    app.multiselect(key="data.dialog.candidate_options.role_of.capacity").unselect("capacity").run()
    for label in ("Remove the matrix", "Remove the sites", "Remove the file"):
        next(button for button in app.button if button.label == label).click().run()
    assert app.session_state["workspace"].store["data.draft"].recipe.follow().dataset.candidates is None


def test_the_dialog_outlasts_a_rerun_of_the_page_as_when_a_solve_ends():
    app = AppTest.from_function(panel, default_timeout=60).run()
    app.selectbox(key="data.source").select("ring").run()
    next(button for button in app.button if button.label == "Your files").click().run()
    next(button for button in app.run().button if button.label == "Use this data").click().run()
    assert app.selectbox(key="data.source").value == "own"
    assert "Use this data" not in [button.label for button in app.run().button]


def test_a_lack_of_memory_in_reading_is_a_message(monkeypatch):
    monkeypatch.setattr(recipe, "read", Mock(side_effect=MemoryError))
    assert "out of memory" in Recipe(Source("a", b"")).follow().error


def test_the_templates_fit_together():
    files = {name: Source(name, text.encode("utf-8-sig")) for name, text in TEMPLATES.items()}
    assert Recipe(files["places"], plants=files.pop("plants")).follow().dataset.plants is not None
    sites = Recipe(files["places"], competitors=files.pop("competitors")).follow().dataset.sites
    assert list(sites.role) == [Role.OPTIONAL] * 4 + [Role.COMPETITOR]
    dataset = Recipe(**files).follow().dataset
    assert (dataset.distance.values.shape, dataset.distance.unit, dataset.warnings) == ((4, 4), "min", ())
    assert list(dataset.points.weight) == [160, 180, 35, 60] and "Suggestions taken" not in dict(
        dataset.facts
    )
    assert list(dataset.candidates.role) == [Role.REQUIRED, Role.OPTIONAL, Role.OPTIONAL, Role.EXCLUDED]


def test_a_failure_keeps_the_columns_to_choose_from_and_names_no_flag():
    dataset, report, error = Recipe(Source("a", b"town,a,b\nX,1,2\n")).follow()
    assert dataset is None
    assert [column.name for column in report.table.columns] == ["town", "a", "b"]
    assert {"x", "y"} <= set(error.settings)
    assert "(" not in for_page(error)


def sites_first():
    from cpmp_core.readers import Source, read
    from cpmp_ui.data_panel.dialog import files_dialog
    from cpmp_ui.data_panel.recipe import Recipe
    from cpmp_ui.data_panel.uploads import open_draft

    open_draft(Recipe(read("ring"), candidates=Source("sites.csv", b"name,x,y\nA,1,1\nB,2,3\n")))
    files_dialog()


def test_sites_that_are_loaded_first_say_whose_places_they_would_serve():
    app = AppTest.from_function(sites_first, default_timeout=60).run()
    assert "The places are those of **Ring**" in app.info[0].value


def click(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def rivals():
    from cpmp_core.readers import Source
    from cpmp_ui.data_panel import data_panel
    from cpmp_ui.data_panel.recipe import Recipe
    from cpmp_ui.data_panel.uploads import current_upload, is_open, open_draft

    if not (is_open() or current_upload()):
        open_draft(Recipe(Source("own.csv", b"x,y,Orders,Visits\n0,0,5,70\n9,9,8,30\n")))
    import streamlit as st

    st.session_state["dataset"] = data_panel()


def test_an_answer_can_be_changed_and_own_data_outlasts_work_on_built_in_places():
    app = AppTest.from_function(rivals, default_timeout=60).run()
    app.radio[0].set_value(2).run()
    app.radio[0].set_value(1).run()
    own = click(app, "Use this data").session_state["dataset"]
    assert list(own.points.weight) == [70, 30] and "Suggestions taken" not in dict(own.facts)

    app.selectbox(key="data.source").select("ring").run()
    assert click(click(app, "Your files"), "Use this data").session_state["dataset"].name == "Ring"
    app.selectbox(key="data.source").select("earlier.0").run()
    assert list(app.session_state["dataset"].points.weight) == [70, 30] and not app.exception


def test_picks_follow_their_rows_into_a_revised_file_and_other_choices_do_too():
    rows = ["Ada,Neustadt,5,1", "Bodo,Neustadt,7,2", "Cleo,Hamburg,9,3"]
    old, new = (
        Source("a", "\n".join(["Name,Ort,Tonnen,Paletten", *each]).encode()) for each in (rows, rows[::-1])
    )
    picks = {"Neustadt": "49.350, 8.139", "Neustadt (row 2)": "54.107, 10.815"}
    before = Recipe(old).with_values({"country": "DE", "weight": "Paletten", "picks": picks})
    points = before.with_file("places", new, before.follow().report).follow().dataset.points
    assert list(zip(points.weight, points.xy[:, 1].round(), strict=True)) == [(3, 54), (2, 49), (1, 54)]
    other = before.with_file("places", Source("b", b"x,y\n1,2\n"), before.follow().report)
    assert other.options == {"picks": {"Neustadt": picks["Neustadt"]}}


def test_a_file_that_replaces_one_in_a_scenario_leaves_nothing_of_it():
    places, old = Source("p", b"x,y\n0,0\n9,9\n"), Source("old", b"name,x,y,Owner\nOld,1,1,Ada\nLost,,,Bo\n")
    for kind in ("candidates", "today"):
        saved = load_scenario(dump_scenario(Scenario(read(places, accept=True, **{kind: old})))).dataset
        new = (
            Recipe(saved, keep_points=True, **{kind: Source("new", b"name,x,y\nNew,2,2\n")}).follow().dataset
        )
        assert (list(new.candidates.names), new.warnings) == (["New", "1", "2"], ())
        assert "old" not in str(new.facts) and "Owner" not in str(new.facts)
