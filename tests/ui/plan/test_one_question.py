"""The page, the flags and Python pose the same problem, whatever is done to the question on the way."""

import shlex
from math import nextafter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streamlit.testing.v1 import AppTest

from cpmp_cli.flags.question import request_of
from cpmp_cli.main import build_parser
from cpmp_core import Edit, Goal, Request, Role
from cpmp_core.readers import Source, read
from cpmp_core.request import with_edits
from cpmp_core.scenario import dump_scenario, load_scenario

NAMES = ["Aalen", "Bad Orb", "-Celle", "Dorf=Mark", "Emden", "Fulda", "Gotha", "Hof"]
ROWS = [f"{name},{9 + k / 7},{50 + k**2 / 40},{10 + 9 * k}" for k, name in enumerate(NAMES)]


def uploaded(rows):
    """With no id column, so that the ids follow the order of the rows."""
    return read(Source("towns.csv", "\n".join(["name,lon,lat,population", *rows]).encode()))


TOWNS = uploaded(ROWS)
PARSER = build_parser(["solve"])
DISTANCES = st.integers(1, 10**7).map(lambda steps: steps / 1000)


@st.composite
def requests(draw):
    goal = draw(st.sampled_from(Goal))
    counts = [{"p": 4}, {"add": 0}, {"add": 2}, {"close": 1}, {"move": 1}, {"close": 2, "add": 1}]
    free = [{}, {"keep_today": True}, {"only_today": True}]
    ranges = [{"min_sites": 2, "max_sites": 5}]
    values = dict(
        draw(st.sampled_from({Goal.FEWEST_SITES: free, Goal.COST: free + ranges + counts}.get(goal, counts)))
    )
    loads = [{"load": 0.29}, {"load": 0.005}] if values in counts else []
    values |= draw(st.sampled_from([{}, {"capacity": 55.5}, *loads]))
    values |= {name: draw(st.booleans()) for name in ("split", "divisible", "allow_unserved", "miles")}
    values |= {"max_distance": draw(st.none() | DISTANCES), "min_load": draw(st.sampled_from([None, 3.0]))}
    if goal.needs_within:
        values["within"] = draw(DISTANCES)
    if goal is Goal.FEWEST_SITES:
        values["target_share"] = draw(st.sampled_from([1.0, 0.57, 0.951]))
    if goal is Goal.COST:
        values |= {"rate": draw(DISTANCES), "opening_cost": 1234.5}
        values |= draw(st.sampled_from([{}, {"closing_cost": 99.5, "reassign_cost": 0.25}]))
    if goal.is_sum_of_costs and draw(st.booleans()):
        values |= {"within": draw(DISTANCES), "target_share": draw(st.sampled_from([0.9, nextafter(1, 0)]))}
    values["detour"] = draw(st.sampled_from([None, 1.3]))
    if goal.is_sum_of_costs and values["allow_unserved"]:
        values["unserved_cost"] = draw(st.none() | DISTANCES)
    a, b, c, d, e, *_ = draw(st.permutations(NAMES))
    edits = [*(Edit(name, today=True) for name in (a, b, c)), Edit(a, Role.REQUIRED), Edit(d, Role.EXCLUDED)]
    return Request(goal=goal, edits=with_edits(TOWNS.sites, [*edits, Edit(e, capacity=70.0)]), **values)


def described(problem):
    """All that a solver reads, in a form that does not depend on the order of the rows."""
    sites = problem.candidates
    columns = sites.names, sites.role, sites.today, sites.capacity, problem.opening_costs, problem.min_loads
    points = zip(problem.points.names, problem.points.weight, strict=True)
    return problem.options, sorted(zip(*columns, strict=True)), sorted(points)


def page():
    import streamlit as st

    from cpmp_ui.data_panel import set_upload
    from cpmp_ui.plan.controls import controls
    from cpmp_ui.plan.edits import set_edits
    from cpmp_ui.plan.scenarios import open_scenario, scenario_of
    from cpmp_ui.plan.state import show_request
    from cpmp_ui.session import workspace

    if dataset := st.session_state.pop("upload", None):
        set_upload(dataset)
    if request := st.session_state.pop("request", None):
        show_request(request, "mi" if request.miles else "km")
        set_edits(request.edits)
    if scenario := st.session_state.pop("scenario", None):
        open_scenario(scenario)
    st.session_state.question = controls()
    st.session_state.saved = scenario_of(workspace(), st.session_state.question)


def run(app=None, **state):
    app = app or AppTest.from_function(page, default_timeout=120)
    for key, value in state.items():
        app.session_state[key] = value
    assert not app.run().exception
    return app


@pytest.mark.slow
@settings(max_examples=20, phases=["generate"])
@given(requests(), st.permutations(ROWS))
def test_every_way_to_state_a_question_gives_the_same_problem(request, rows):
    expected = described(request.problem(TOWNS))
    assert described(TOWNS.problem(**request.given(), edits=request.edits)) == expected

    app = run(run(upload=TOWNS), request=request)
    question = app.session_state.question
    assert (question.request, question.blocker) == (request, "")

    flags = request_of(PARSER.parse_args(shlex.split(question.command(["towns.csv"]))[1:]))
    assert described(flags.problem(uploaded(rows))) == expected

    app.toggle("plan.miles").set_value(not request.miles).run()
    converted, exact = app.session_state.question.request, request.in_miles(not request.miles)
    for name in ("within", "max_distance", "rate", "unserved_cost"):
        assert (getattr(converted, name) or 0) == pytest.approx(getattr(exact, name) or 0, rel=1e-5)
    app.toggle("plan.miles").set_value(request.miles).run()
    assert app.session_state.question.request == request

    reopened = run(scenario=load_scenario(dump_scenario(app.session_state.saved)))
    assert described(reopened.session_state.question.posed.problem) == expected

    shuffled = run(reopened, upload=uploaded(rows)).session_state.question
    assert described(shuffled.posed.problem) == expected
