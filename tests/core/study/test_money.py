"""Costs by kind, changes of size, plants, promises and competitors, as a reader gets them."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from cpmp_core import (
    Candidates,
    Dataset,
    Plants,
    Points,
    Problem,
    Request,
    Role,
    solve,
    study_plan,
    write_plan,
)
from cpmp_core.study import Sections, problem_differences
from cpmp_core.study.description import basis

TOWNS = Points([(0, 0), (10, 0), (100, 0)], weight=[30, 20, 10], names=["A", "B", "C"], unit="tonnes")
DEPOTS = Candidates(
    [(0, 0), (0, 0), (100, 0)],
    names=["West S", "West L", "East"],
    site=["West", "West", ""],
    capacity=[50, 60, 50],
    opening_cost=[1000, 1100, 3000],
    unit_cost=[2, 1, 2],
    today=[True, False, True],
    currency="EUR",
)
MILL = Plants([(0, 40)], names=["Mill"], unit_cost=[3], capacity=[55])
COSTS = {"Opening": 1100, "Closing": 500, "Goods": 180, "Inbound": 240, "Handling": 60, "Outbound": 1200}


def decided(problem):
    return study_plan(problem, solve(problem, threads=1, time_limit=20))


def values(section):
    return {column.heading: list(column.values) for column in section.columns}


@pytest.fixture(scope="module")
def decision():
    prices = {"inbound_rate": 0.1, "closing_cost": 500, "reassign_cost": 7}
    return decided(Problem(TOWNS, goal="cost", candidates=DEPOTS, plants=MILL, **prices))


def test_each_kind_of_cost_is_shown_against_today(decision):
    assert decision.metrics.costs == pytest.approx(COSTS | {"Reassigning": 70})
    table = values(Sections(decision).costs)
    inbound = 50 * 4 + np.hypot(100, 40)
    assert table["Today"] == pytest.approx([4000, 0, 180, inbound, 120, 200, 0, 4500 + inbound])
    assert table["In the plan"][-1] == pytest.approx(3350)
    assert decision.saving == "The plan saves 1,457.70 EUR (30.3 %) of today's 4,807.70 EUR."


def test_a_change_of_size_is_no_closing_and_no_opening(decision):
    assert decision.changes == {"Closes": ["East"], "Changes size": ["West S to West L"]}
    assert decision.answer.startswith("Close East; resize West S to West L. Total cost 3,350 EUR")
    sites = values(Sections(decision).parts["The sites"][1])
    assert (sites["Tonnes today"], sites["Capacity today"], sites["Capacity"]) == ([50], [50], [60])
    steps = study_plan(decision.problem, decision.plan, cases="outage", threads=1).rollout.steps
    assert {decision.describe(x) for x in steps} == {
        "Close East",
        "Resize West S to West L",
    }


def test_a_choice_among_todays_sites_may_change_their_size():
    problem = Request(goal="cost", only_today=True).problem(Dataset(name="", points=TOWNS, candidates=DEPOTS))
    assert decided(problem).plan.sites.tolist() == [1]


def test_sites_that_must_stay_are_not_said_to_be_replaced():
    assert "on 2 candidates, with 3 sizes in all" in dict(basis(Problem(TOWNS, 1, candidates=DEPOTS)))["Data"]
    existing = replace(DEPOTS, role=[Role.REQUIRED, Role.OPTIONAL, Role.OPTIONAL], today=[True, False, False])
    decision = decided(Request(goal="cost").problem(Dataset(name="", points=TOWNS, candidates=existing)))
    assert decision.question.startswith("Which sites should be added to today's 1")
    assert "Today's sites stay open, each in its present size." in decision.conditions


def test_a_plant_beyond_its_capacity_is_named(decision):
    assert "Mill would supply 60 against its 55" in decision.summary
    plants, flows = map(values, Sections(decision).supply)
    assert (plants["Above it by"], flows["Site"], flows["Away"]) == ([5], ["West L"], [40])


def test_the_exports_add_up(decision, tmp_path):
    for name in ("plan.xlsx", "plan.json", "plan.gpkg"):
        write_plan(tmp_path / name, decision.problem, decision.plan)
    saved, book = (
        json.loads((tmp_path / "plan.json").read_text()),
        openpyxl.load_workbook(tmp_path / "plan.xlsx"),
    )
    assert (sum(saved["costs"].values()), saved["closed"], saved["currency"]) == (
        pytest.approx(3350),
        [2],
        "EUR",
    )

    def total(sheet, kind):
        return next(sum(x[1:]) for x in zip(*book[sheet].values, strict=True) if x[0] == f"{kind} cost (EUR)")

    assert total("Sites", "Total") + total("Closures", "Closing") == pytest.approx(3350)
    for kind in ("Goods", "Inbound", "Handling", "Outbound", "Reassigning"):
        assert total("Assignments", kind) == pytest.approx(total("Sites", kind))


def test_other_plants_and_handling_costs_make_another_problem(decision):
    problem = decision.problem
    assert problem_differences(problem, replace(problem, name="Copy")) == []
    assert problem_differences(problem, replace(problem, plants=Plants([(0, 9)]))) == ["plants"]
    assert problem_differences(problem, replace(problem, candidates=replace(DEPOTS, unit_cost=None))) == [
        "costs"
    ]


def test_a_promise_is_given_its_price():
    decision = decided(Problem(TOWNS, goal="cost", opening_cost=2000, within=10, target_share=0.9))
    (section,) = Sections(decision).promise
    assert values(section)["Total cost"] == [4200, 3200]
    assert section.finding == "It adds 1,000 to the total cost. Without it, 83.3 % would be within 10."


def test_people_are_won_only_where_our_site_is_the_nearer():
    roles = [Role.OPTIONAL, Role.COMPETITOR]
    sites = Candidates([(-1, 0), (12, 0)], names=["Ours", "Theirs"], role=roles)
    decision = decided(Problem(TOWNS, 1, goal="coverage", within=20, candidates=sites))
    assert decision.summary.startswith("50.0 % within 20 and nearer than a competitor")
    assert decision.metrics.coverage_curve()[1][-1] == 0.5
    assert values(Sections(decision).parts["The sites"][0]) == {
        "No.": [1],
        "Site": ["Ours"],
        "Tonnes reached": [30],
    }
    (section,) = Sections(decision).competitors
    assert section.finding == "The plan wins 30 tonnes from competitors."
    assert [values(section)[x] for x in ("Tonnes before", "Won from it", "Tonnes after")] == [
        [50],
        [30],
        [20],
    ]
