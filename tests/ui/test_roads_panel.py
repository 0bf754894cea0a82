import json
from dataclasses import replace

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import Dataset, Matrix, Points
from tests.roads import as_file, isolate, lakeside, map_server, people

ROADS, VILLAGES = lakeside()


@pytest.fixture(autouse=True)
def _offline(monkeypatch, tmp_path):
    isolate(monkeypatch, tmp_path)


def script():
    import streamlit as st

    from cpmp_ui.roads_panel import distance_panel

    st.session_state["choice"] = distance_panel(st.session_state["dataset"])


def opened(dataset):
    app = AppTest.from_function(script, default_timeout=120)
    app.session_state["dataset"] = dataset
    return app.run()


def settled(app):
    """Rerun until no job is at work, and return the choice."""
    for _ in range(3):  # the place, the network and the matrix follow one another
        for job in list(app.session_state["workspace"].jobs.values()):
            assert job.wait(120)
        app.run()
    assert not app.exception
    return app.session_state["choice"]


def with_upload(dataset, content):
    app, file = opened(dataset), as_file(content, "*mine*.json")
    file.file_id = "1"
    app.session_state["workspace"].store["roads.files"] = [file]
    app.session_state["workspace"].set("roads.source", "files")
    return app.selectbox("roads.distance").select("road-distance").run()


def test_only_distances_that_fit_the_data_are_offered():
    app = opened(people(VILLAGES))
    assert app.selectbox("roads.distance").options[:3] == ["Straight line", "Road distance", "Travel time"]
    app.selectbox("roads.distance").select("road-time").run()
    app.selectbox("roads.source").select("points").run()
    assert "road network" in app.session_state["choice"].blocker
    app.session_state["dataset"] = Dataset(name="table", points=Points(None, ids=[1]), distance=Matrix([[0]]))
    assert app.run().selectbox("roads.distance").options == ["As given with the data"]
    assert not app.session_state["choice"].blocker


@pytest.mark.parametrize("before", ["own", "manhattan"])
def test_a_matrix_that_comes_with_new_data_is_used(before):
    dataset = people(VILLAGES)
    app = opened(dataset).selectbox("roads.distance").select(before).run()
    app.session_state["dataset"] = replace(dataset, distance=Matrix(np.ones((len(VILLAGES),) * 2)))
    box = app.run().selectbox("roads.distance")
    assert (box.proto.set_value, box.proto.raw_value) == (True, "As given with the data")
    assert app.run().session_state["choice"].distance is None


def test_the_main_roads_come_first_and_lead_on_to_the_download():
    app = opened(people(VILLAGES)).selectbox("roads.distance").select("road-time").run()
    usual = settled(app).dataset
    assert "An estimate" in dict(usual.facts)["Roads"]
    assert not app.checkbox
    app.number_input("roads.speed_percent").set_value(50).run()
    assert settled(app).dataset.distance.values == pytest.approx(2 * usual.distance.values)
    next(button for button in app.button if button.label == "Get detailed roads").click().run()
    assert app.button("roads.network.start").label == "Download roads"

    app.session_state["dataset"] = usual  # as from a saved scenario
    assert app.run().session_state["choice"].dataset is usual
    straight = app.selectbox("roads.distance").select("great-circle").run().session_state["choice"].dataset
    assert (straight.facts, straight.warnings) == ((), ())

    app.selectbox("roads.distance").select("own").run()
    app.session_state["dataset"] = people(VILLAGES)  # its files are read again
    assert app.run().selectbox("roads.distance").value == "road-time"


@pytest.mark.slow
def test_nominatim_is_asked_only_for_an_unknown_name_and_on_request(monkeypatch):
    with map_server([]) as server:
        monkeypatch.setenv("CPMP_NOMINATIM_URL", server.url)
        app = opened(people(VILLAGES))
        app.session_state["workspace"].set("roads.source", "place")
        app.selectbox("roads.distance").select("road-distance").run()
        app.text_input("roads.place").set_value("Svärdsjö").run()
        assert any("km around Svärdsjö" in caption.value for caption in app.caption)
        settled(app.text_input("roads.place").set_value("Our valley").run())
        assert not server.requests
        settled(app.button("roads.lookup.start").click().run())
    assert server.requests == ["Our valley"]


def test_far_points_block_until_the_user_leaves_them_out():
    app = with_upload(people([*VILLAGES, (40, 0)]), ROADS)
    blocked = settled(app)
    assert blocked.blocker
    assert "keep only the 6 points" in app.error[0].value
    app.checkbox("roads.drop_far").check().run()
    choice = settled(app)
    assert (choice.blocker, len(choice.dataset.points), choice.dataset.distance.unit) == ("", 6, "km")
    assert settled(app).dataset is choice.dataset


def test_roads_that_cover_no_point_are_not_said_to_be_in_the_works():
    assert "could not be measured" in settled(with_upload(people([(40, 0), (41, 0)]), ROADS)).blocker


def test_a_bad_upload_is_named_as_text_and_keeps_the_data():
    dataset = people(VILLAGES)
    app = with_upload(dataset, json.dumps(ROADS)[:50].encode())
    assert settled(app).dataset is dataset
    assert r"\*mine\*" in app.error[0].value


@pytest.mark.slow
def test_each_tab_has_its_own_server_and_asks_it_only_on_request(monkeypatch):
    one, other = (opened(people(VILLAGES)) for _ in range(2))
    other.selectbox("roads.distance").select("road-time").run()
    other.selectbox("roads.source").select("points").run()
    assert other.text_input("roads.overpass_url").disabled
    monkeypatch.delenv("CPMP_OVERPASS_URL")
    with map_server(403) as server:
        one.selectbox("roads.distance").select("road-time").run()
        one.selectbox("roads.source").select("points").run()
        one.text_input("roads.overpass_url").set_value(server.url).run()
        assert settled(one).blocker
        assert not server.requests
        assert any("2 requests" in caption.value for caption in one.caption)
        one.button("roads.network.start").click().run()
        assert settled(one).blocker
    assert "HTTP 403" in one.error[0].value
    assert not other.run().error
    assert other.text_input("roads.overpass_url").value == ""


@pytest.mark.slow
def test_trying_again_after_a_failed_new_download_asks_the_server_again(monkeypatch):
    def press(label):
        return settled(next(button for button in app.button if button.label == label).click().run())

    with map_server(ROADS, 400) as server:
        monkeypatch.setenv("CPMP_OVERPASS_URL", server.url)
        app = opened(people(VILLAGES))
        app.session_state["workspace"].set("roads.source", "points")
        app.selectbox("roads.distance").select("road-distance").run()
        assert not press("Download roads").blocker
        assert press("Download again").blocker and press("Try again").blocker
        assert "HTTP 400" in app.error[0].value
        assert not press("Use the earlier download").blocker
    assert len(server.requests) == 3


def test_the_example_is_not_offered_in_place_of_the_users_own_data():
    def controls():
        import streamlit as st

        from cpmp_core import read
        from cpmp_ui.data_panel import set_upload
        from cpmp_ui.roads_panel.choice import further_controls

        if st.checkbox("Own data"):
            set_upload(read("ring"))
        further_controls()

    app = AppTest.from_function(controls, default_timeout=60).run()
    assert [button.label for button in app.button] == ["Try Dalarna"]
    assert not app.checkbox[0].check().run().button and not app.exception
