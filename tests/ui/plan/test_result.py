"""What the page and the report say of a plan."""

from dataclasses import replace

from streamlit.testing.v1 import AppTest

from cpmp_core import Candidates, Points, Problem, Role
from cpmp_ui.report import html_report
from tests.plans import hand_plan, hand_problem, plan_on


def figures():
    import numpy as np
    import streamlit as st

    from cpmp_core.study import Column
    from cpmp_ui.plan.result.view import plan_figures
    from cpmp_ui.plan.tabs.details import show_table

    plan_figures(*st.session_state["solved"], ())
    show_table([Column("Within", "share", np.array([0, 0.0001, 0.9999, 1]))], "")


def test_a_shop_is_shown_with_those_it_wins_and_only_all_are_a_hundred_per_cent():
    points = Points([(0, 0), (9, 0)], weight=[30, 700])
    sites = Candidates([(1, 0), (10, 0)], role=[Role.OPTIONAL, Role.COMPETITOR])
    problem = Problem(points, 1, candidates=sites, goal="coverage", within=20)
    app = AppTest.from_function(figures, default_timeout=60)
    app.session_state["solved"] = problem, plan_on(problem, [0])
    assert "<span>30</span>" in app.run().get("html")[0].proto.body
    assert app.dataframe[0].value["Within"].tolist() == [0, 0.1, 99.9, 100]


def test_the_report_names_the_sites_before_its_figures():
    def opening(problem):
        return html_report(problem, hand_plan(problem)).decode().partition("<h2>Map")[0]

    problem = hand_problem()
    assert "<p>A; D</p>" in opening(problem)
    today = replace(problem.candidates, today=[1, 0, 0, 0, 1])
    assert '<td class="text">A</td>' in opening(replace(problem, candidates=today))
