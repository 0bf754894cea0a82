import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import NoPlanError, SolverError
from cpmp_ui.learn.lessons import LESSONS
from tests.support import ROOT


def opened(**query):
    app = AppTest.from_file(ROOT / "pages" / "learn.py", default_timeout=300)
    app.query_params.update(query)
    assert not app.run().exception
    return app


def test_a_step_beyond_the_end_shows_the_last_and_back_leaves_it():
    app = opened(lesson="bound", sites="3", step="500")
    assert app.header[0].value == "What the gap promises"
    assert app.slider(key="learn.bound.sites").value == 3
    back, forward = app.button
    assert forward.disabled
    assert "better prices" in back.click().run().header[0].value


def test_a_slider_changes_the_numbers_and_keeps_the_step():
    app = opened(lesson="som", step="5")
    app.slider(key="learn.som.rate").set_value(0.8).run()
    assert any("The winner moves 80% of the way" in text.value for text in app.markdown)
    assert "rate=0.8" in app.code[0].value


@pytest.mark.parametrize("error", [NoPlanError, SolverError])
def test_a_run_that_fails_leaves_the_sliders_to_try_again(monkeypatch, error):
    def fail(**settings):
        raise error("No plan was found.")

    monkeypatch.setitem(LESSONS, "ala", LESSONS["ala"]._replace(build=fail))
    app = opened(lesson="ala", seed="49")
    assert "No plan was found" in app.error[0].value
    assert ("try others" in app.error[0].value) == (error is NoPlanError)
    assert [slider.label for slider in app.slider] == ["Sites", "Load (%)", "Map"]


def test_a_slider_that_changes_the_number_of_steps_keeps_the_step():
    app = opened(lesson="ala", sites="4", seed="10", step="4")
    count = app.slider[-1].max
    app.slider(key="learn.ala.sites").set_value(5).run()
    assert app.slider[-1].max != count and app.slider[-1].value == 4
    assert app.button[1].click().run().slider[-1].value == 5
    assert "step=2" in app.slider[-1].set_value(2).run().code[0].value
