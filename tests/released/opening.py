"""The Plan page, after a scenario or saved work has been opened on it."""

from streamlit.testing.v1 import AppTest

from cpmp_ui.plan.scenarios import open_scenario


def _page(open_it, scenario, whole_page):
    import streamlit as st

    from cpmp_ui.plan.controls import controls
    from cpmp_ui.plan.result.view import stage
    from cpmp_ui.plan.scenarios import scenario_of
    from cpmp_ui.session import workspace

    open_it(scenario)
    question = controls()
    if whole_page:
        stage(question, None)
    st.session_state.saved = scenario_of(workspace(), question)


def opened(scenario, *, open_it=open_scenario, whole_page=True):
    """Its session's `saved` is what Save scenario would now write."""
    app = AppTest.from_function(_page, args=(open_it, scenario, whole_page), default_timeout=600).run()
    assert not app.exception and not app.error
    return app
