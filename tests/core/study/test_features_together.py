"""The study where features meet. The places lie on a line, so that each figure can be worked out by hand."""

import json

import numpy as np
import pytest

from cpmp_core import Candidates, Matrix, Plan, Plants, Points, Problem, Role, Source, read, solve, study_plan
from cpmp_core.model import Attributes
from cpmp_core.model.checker import checked_score
from cpmp_core.model.plan import Shares
from cpmp_core.scenario import NamedRun, Scenario, dump_scenario, load_scenario
from cpmp_core.study import Sections, outcome
from cpmp_core.writers import export
from tests.plans import plan_on

QUICK = {"max_iterations": 20, "threads": 1}


def line(*xs):
    return [(x, 0) for x in xs]


def studied(problem, **questions):
    return study_plan(problem, solve(problem, **QUICK), **questions, **QUICK)


def table(study, heading):
    found = next(x for part in Sections(study).parts.values() for x in part if x.heading == heading)
    return {column.heading: list(column.values) for column in found.columns}


def test_the_order_keeps_the_capacities():
    """A new site at 100 would gain most, but has room for only one of the three places there."""
    sites = Candidates(line(0, 100, 40), names=["Old", "Tiny", "Mid"], capacity=[9, 1, 9], today=[1, 0, 0])
    problem = Problem(Points(line(0, 40, 100, 100, 100)), 3, candidates=sites)
    assert studied(problem).order == []
    order = table(studied(problem, cases="demand=1"), "A good order")
    assert order["Change"] == ["Today's sites", "Open Mid", "Open Tiny"]
    assert order["Average distance"] == pytest.approx([340 / 5, 180 / 5, 120 / 5])


def test_the_order_says_whom_the_first_sites_cannot_serve():
    problem = Problem(Points(line(0, 10, 20, 30, 40)), 5, capacity=1)
    order = table(studied(problem, cases="demand=1"), "A good order")
    assert order["Unserved"] == pytest.approx([0.8, 0.6, 0.4, 0.2, 0])
    assert order["Effect"][1:] == ["+20.0 points served"] * 4


def test_the_order_does_not_pass_off_reallocated_sites_as_today():
    points = Points(line(0, 10, 50, 90), served_by=["2", "1", "1", "1"])
    problem = Problem(points, 4, candidates=Candidates(points.xy, today=[1, 1, 0, 0]))
    order = table(study_plan(problem, plan_on(problem, range(4))), "A good order")
    assert (order["Change"][0], order["Average distance"][0]) == ("Today's sites, reallocated", 30)


@pytest.mark.parametrize(
    ("limit", "average", "unserved"), [(None, (20 + 800) / 30, 0), (50, 20 / 22, 8 / 30)]
)
def test_an_outage_without_a_search_fills_no_site_beyond_its_capacity(monkeypatch, limit, average, unserved):
    monkeypatch.setattr(outcome, "_SERIES_SECONDS", 0)
    points = Points(line(0, 10, 100), weight=10, names=list("ABC"))
    problem = Problem(points, 3, capacity=[10, 12, 30], max_distance=limit)
    rows = {x["name"]: x for x in study_plan(problem, plan_on(problem, range(3)), cases="outage").cases}
    row = rows["outage: A"]
    assert [row["average"], row["unserved"], row["best_average"]] == pytest.approx([average, unserved, None])
    assert [rows["outage: C"][x] for x in ("shortfall", "unserved")] == pytest.approx(
        [8, 1 / 3 if limit else 8 / 30]
    )


def test_longer_trips_leave_the_delays_as_they_are_also_in_a_scenario():
    """The first site takes 2 + 8 minutes and the second 7 + 4. At half the speed, that is 18 against 15."""
    sites, minutes = Candidates(line(8, 4), delay=[2, 7]), Matrix([[8, 4]], unit="min")
    problem = Problem(Points(line(0)), 1, candidates=sites, distance=minutes)
    (run,) = load_scenario(dump_scenario(Scenario(runs=(NamedRun("", problem, plan_on(problem, [0])),)))).runs
    (row,) = study_plan(run.problem, run.plan, cases="distance=2", **QUICK).cases
    assert [row["average"], row["best_average"]] == pytest.approx([18, 15])
    alike = Problem(Points(line(0)), 1, candidates=sites, distance=minutes, delay=2, within=12)
    (row,) = study_plan(alike, plan_on(alike, [0]), cases="distance=1.25").cases
    assert [row["average"], row["share"]] == pytest.approx([12, 1])


def test_a_case_keeps_a_promise_that_the_sites_can_keep():
    """The far site is the cheaper one for both places, and the promise holds one back."""
    sites = Candidates(line(0, 20), unit_cost=[100, 0], opening_cost=0, role=Role.REQUIRED)
    points = Points(line(0, 1), weight=[6, 4])
    problem = Problem(points, 2, candidates=sites, goal="cost", within=5, target_share=0.6)
    (row,) = studied(problem, cases="demand=2").cases
    assert [row["share"], row["cost"], row["best_cost"]] == pytest.approx([0.6, *[1200 + 8 * 19] * 2])


def test_a_size_or_a_closing_does_not_hold_where_the_best_plan_has_another_size():
    sites = Candidates(
        line(0, 0, 0, 10, 10),
        names=["West"] * 3 + ["East"] * 2,
        site=["W"] * 3 + ["E"] * 2,
        capacity=[1, 10, 20, 1, 10],
        opening_cost=[50, 60, 70, 500, 200],
        today=[1, 0, 0, 1, 0],
    )
    problem = Problem(Points(line(0, 10), weight=[8, 2]), goal="cost", candidates=sites)
    study = studied(problem, cases=["demand=2", "demand=2.5"])
    assert {(x["close"], x["open"]): x["fails_in"] for x in study.site_changes} == {
        ("East", None): ["demand=2.5"],
        ("West", "West"): ["demand=2", "demand=2.5"],
    }
    assert table(study, "Under other facts")["The best plan"][1] == "with West (capacity 20); without West"


def test_cases_follow_the_weights_where_heads_are_counted():
    need = Attributes.of({"same": [3, 1]})
    problem = Problem(Points(line(0, 8), weight=[3, 1], count=[1, 3], table=need), 1)
    figures = table(studied(problem, cases=["weight=same", "demand=2"]), "Under other facts")
    assert figures["Average distance, this plan"] == [2, 2, 2]


def test_a_groups_share_leaves_out_whom_a_competitor_holds():
    sites = Candidates(line(0, 12), role=[Role.OPTIONAL, Role.COMPETITOR])
    points = Points(line(0, 10), weight=[3, 1], table=Attributes.of({"town": ["A", "A"]}))
    problem = Problem(points, 1, candidates=sites, goal="coverage", within=20)
    (row,) = study_plan(problem, plan_on(problem, [0]), by="town", bands=[20]).groups["town"]
    assert row["within"] == [0.75]


def test_only_the_part_of_a_shared_place_that_moves_is_worse_off():
    sites = Candidates(line(5, 0, 30), names=["Old", "Near", "Far"], capacity=[100, 60, 60], today=[1, 0, 0])
    problem = Problem(Points(line(0), weight=100, unit="people"), 2, candidates=sites, divisible=True)
    layout = np.array([1, 2]), sites.xy[1:], np.array([0])
    shares = Shares(np.array([0, 0]), np.array([0, 1]), np.array([0.6, 0.4]))
    study = study_plan(
        problem, Plan(*layout, checked_score(problem, *layout, shares).objective, shares=shares)
    )
    assert "60.0 % (60 people). Worse off: 40.0 % (40 people)" in study.winners_and_losers
    losers = table(study, "Who loses most")
    assert (losers["People"], losers["In the plan"], losers["Served by"]) == ([40], [30], ["Far"])


def test_reallocating_alone_aims_at_the_plans_goal():
    """The shortest trips are 0 and 18, which reach one place. Swapping the sites makes them 10 and 10."""
    points = Points(line(0, 1), served_by=["1", "2"])
    sites = Candidates(line(0, 1, 2), capacity=1, today=[1, 1, 0])
    distance = Matrix([[0, 10, 0], [10, 18, 0]])
    problem = Problem(points, 2, candidates=sites, distance=distance, goal="coverage", within=10)
    stages = table(study_plan(problem, plan_on(problem, [0, 2])), "Where the gain comes from")
    assert stages["Share within 10"] == [0.5, 1, 1]


def test_a_column_that_the_study_uses_is_not_listed_as_unused():
    text = b"name,x,y,people,side,later,remark\nA,0,0,1,N,2,a\nB,500,0,2,S,1,b\n"
    problem = read(Source("towns.csv", text), weight="people", crs="plane").problem(1)
    study = studied(problem, by="SIDE", cases="weight=Later")
    saved = json.loads(export("json", problem, study.plan, study=study))["provenance"]["facts"]
    for facts in map(dict, (study.rests_on, saved)):
        assert (facts["Unused columns"], facts["For groups and cases"]) == ('"remark"', '"side", "later"')


@pytest.mark.parametrize("served_by", [None, ["1"] * 4])
def test_reaching_more_people_does_not_pass_for_longer_trips(served_by):
    """Today's site reaches two places at 1. The new one adds a place at 8, and the last is out of reach."""
    points = Points(line(-1, 1, 50, 500), served_by=served_by, table=Attributes.of({"side": list("ABBB")}))
    sites = Candidates(line(0, 42), today=[1, 0])
    study = studied(Problem(points, 2, candidates=sites, max_distance=10, allow_unserved=True), by="side")
    assert [row["today_average"] for row in study.groups["side"]] == [1, 1]
    assert study.difference.average_change == 0
    assert Sections(study).groups[0].finding == "No group gains on average. No group loses on average."
    for gain in Sections(study).reallocation[:1]:
        assert gain.finding.startswith("The unserved share goes from 50.0 % to 25.0 %")


@pytest.mark.parametrize("seconds", [0, 30])
def test_a_case_and_an_outage_say_which_plant_has_too_little_capacity(monkeypatch, seconds):
    monkeypatch.setattr(outcome, "_SERIES_SECONDS", seconds)
    plants = Plants(line(0, 100), names=["West", "East"], capacity=[12, 50])
    points = Points(line(0, 100), weight=[10, 5], count=[1, 1], names=["A", "B"])
    study = studied(
        Problem(points, 2, goal="cost", opening_cost=1, plants=plants), cases=["demand=2", "outage"]
    )
    excess = {row["name"]: row["plant_excess"] for row in study.cases}
    assert excess == {"demand=2": {"West": 8}, "outage: A": {}, "outage: B": {"West": 3}}
    assert "the plants' capacities are exceeded: West by 8" in Sections(study).what_if[0].finding
    assert table(study, "Under other facts")["Plants short by"] == [0, 8]
