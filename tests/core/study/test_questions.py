"""For whom, what if, and against today. Every figure is set against plain NumPy or an enumeration."""

import io
import json
from dataclasses import replace
from itertools import combinations

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

from cpmp_core import (
    InputError,
    Matrix,
    Observer,
    Points,
    Problem,
    compare_plans,
    read,
    solve,
    study_plan,
    to_geodataframe,
    write_plan,
)
from cpmp_core.executor import DaskExecutor
from cpmp_core.scenario import NamedRun, Scenario, dump_scenario, load_scenario
from cpmp_core.study import Sections, format_distance, usual_grouping
from cpmp_core.study.cases import Case
from cpmp_core.writers import export
from cpmp_ui.report import html_report
from tests.plans import plan_on

RNG = np.random.default_rng(3)
XY = RNG.uniform(0, 100, (14, 2)).round(1)
PEOPLE = RNG.integers(10, 100, 14) * 1.0
FORECAST = PEOPLE * np.where(XY[:, 0] > 70, 3, 1)
NAMES = [f"Town {letter}" for letter in "ABCDEFGHIJKLMN"]
DISTANCES = np.hypot(*(XY[:, None] - XY).T)
TODAY = [0, 1, 2]
SERVED_BY = np.arange(14) % 3
SIDE = np.where(XY[:, 0] < 50, "West", "East")
TOWNS = pd.DataFrame(
    {"name": NAMES, "x": XY[:, 0], "y": XY[:, 1], "people": PEOPLE, "need": FORECAST, "side": SIDE}
).assign(depot=np.take(NAMES, SERVED_BY))
QUICK = {"max_iterations": 20, "threads": 1}


def towns(frame=TOWNS, **options):
    today = {"today": TOWNS.loc[TODAY, ["name", "x", "y"]], "today_options": {"crs": "plane"}}
    return read(frame, **{"weight": "people", "crs": "plane", "served_by": "none"} | today | options)


def trips(sites):
    return DISTANCES[:, list(sites)].min(axis=1)


def average(sites, weight=PEOPLE):
    return np.average(trips(sites), weights=weight)


def best_of(choices, weight=PEOPLE):
    return min(choices, key=lambda sites: average(sites, weight))


ADDITIONS = [(*TODAY, *added) for added in combinations(range(3, 14), 3)]


def planned(dataset, sites, **request):
    problem = dataset.problem(**request)
    return problem, plan_on(problem, [problem.candidates.names.tolist().index(NAMES[x]) for x in sites])


def section(study, heading):
    found = next(x for part in Sections(study).parts.values() for x in part if x.heading == heading)
    return found, {column.heading: list(column.values) for column in found.columns}


def test_groups_by_a_column_count_heads_and_not_need():
    sites = best_of(ADDITIONS, FORECAST)
    study = study_plan(
        *planned(towns(weight="need", count="people"), sites, add=3), by="SIDE", bands=[30, 10]
    )
    for row in study.groups["SIDE"]:
        weight = PEOPLE * (row["name"] == SIDE)
        assert row["weight"] == weight.sum()
        assert [row["today_average"], row["average"]] == pytest.approx(
            [average(x, weight) for x in (TODAY, sites)]
        )
        assert row["within"] == pytest.approx(
            [np.average(trips(sites) <= x, weights=weight) for x in (10, 30)]
        )
    gainers = PEOPLE[trips(sites) < trips(TODAY)].sum()
    assert f"({gainers:,.0f} people)" in study.winners_and_losers
    assert format_distance(average(sites, FORECAST)) in study.answer and "counts people" in study.answer


def test_empty_cells_and_other_spellings_lose_nobody():
    side = ["north ", "North", None, *["10"] * 6, *["9"] * 5]
    (rows,) = study_plan(*planned(towns(TOWNS.assign(side=side)), TODAY, p=3), by="side").groups.values()
    assert [row["name"] for row in rows] == ["9", "10", "north", "(empty)"]
    assert [row["weight"] for row in rows] == [
        PEOPLE[9:].sum(),
        PEOPLE[3:9].sum(),
        PEOPLE[:2].sum(),
        PEOPLE[2],
    ]


def test_a_long_table_of_groups_adds_up_the_smallest():
    study = study_plan(*planned(towns(), TODAY, p=3), by="name")
    assert Sections(study, 4).groups[0].finding == Sections(study).groups[0].finding
    names, people, *_ = (column.values for column in Sections(study, 4).groups[0].columns)
    assert names[-2:] == ["The other 11", "All"] and people[:-1].sum() == people[-1] == PEOPLE.sum()


def test_groups_by_polygons_have_a_row_for_the_rest():
    shapes = [shapely.box(0, 0, 50, 100), shapely.box(40, 0, 70, 100), shapely.box(200, 0, 300, 1)]
    areas = geopandas.GeoDataFrame({"zone": ["Left", "Middle", "Far"]}, geometry=shapes)
    study = study_plan(*planned(towns(), TODAY, p=3), by=areas)
    weights = np.bincount(np.digitize(XY[:, 0], [50, 70, 70]), PEOPLE)
    assert {row["name"]: row["weight"] for row in study.groups["areas"]} == dict(
        zip(["Left", "Middle", "Far", "Outside all areas"], weights, strict=True)
    )
    assert study.groups["areas"][2]["average"] is None


@pytest.mark.parametrize("heading", ["Kommun", "Län", "Kreisname", "Département"])
def test_the_datas_own_regions_are_suggested(heading):
    assert usual_grouping(towns(TOWNS.rename(columns={"side": heading})).points) == heading


def test_built_in_places_have_regions_and_sweden_has_municipalities():
    problem = read("sweden:Dalarna").problem(1)
    rows = study_plan(problem, plan_on(problem, [0]), by="Municipality").groups["Municipality"]
    assert {"Falun", "Mora"} <= {row["name"] for row in rows}
    problem = read("germany").problem(1)
    assert len(study_plan(problem, plan_on(problem, [0]), by="region").groups["region"]) == 16


@pytest.mark.parametrize(
    ("questions", "words"),
    [
        ({"by": "district"}, "no column or file .* side"),
        ({"by": geopandas.GeoDataFrame(geometry=[shapely.box(200, 0, 300, 1)])}, "No place lies in any area"),
        ({"by": geopandas.GeoDataFrame(geometry=[shapely.Point(1, 1)])}, "no polygons"),
        ({"bands": [10, -1]}, "above 0"),
        ({"cases": "weight=gaps"}, "for 1 place: Town B"),
        ({"cases": "weight=side"}, "no numbers"),
        ({"cases": "demand=20%"}, "such as 1.2"),
        ({"cases": "distance=0"}, "such as 1.2"),
        ({"cases": "speed=2"}, "no case"),
    ],
)
def test_a_question_that_cannot_be_answered_names_its_fault(questions, words):
    dataset = towns(TOWNS.assign(gaps=np.where(np.arange(14) == 1, np.nan, 5)))
    with pytest.raises(InputError, match=words):
        study_plan(*planned(dataset, TODAY, p=3), **questions)


def test_a_forecast_keeps_the_sites_and_says_which_changes_hold():
    sites, later = best_of(ADDITIONS), best_of(ADDITIONS, FORECAST)
    study = study_plan(*planned(towns(), sites, add=3), cases=["weight=need", "distance=1.25"], **QUICK)
    assert [(row["name"], row["average"], row["best_average"]) for row in study.cases] == [
        ("weight=need", pytest.approx(average(sites, FORECAST)), pytest.approx(average(later, FORECAST))),
        ("distance=1.25", *[pytest.approx(1.25 * average(sites))] * 2),
    ]
    fails = {NAMES[x]: [] if x in later else ["weight=need"] for x in sites[3:]}
    assert {row["open"]: row["fails_in"] for row in study.site_changes} == fails
    assert len(set(map(tuple, fails.values()))) == 2


@pytest.mark.parametrize(
    ("own", "later", "factor"),
    [
        ("people", "2035 (thousands)", 1e-3),
        ("people (thousands)", "later", 1e3),
        ("people (thousands)", "later", 1),
        ("demand (t)", "later (kg)", 1e3),
    ],
)
def test_a_forecast_counts_in_the_weights_unit(own, later, factor):
    frame = TOWNS[["name", "x", "y"]].assign(**{own: PEOPLE, later: FORECAST * factor, "odd": PEOPLE * 1e6})
    problem = towns(frame, weight=own).problem(3, capacity=0.5 * PEOPLE.sum())
    assert Case("", later).varied(problem).points.demand == pytest.approx(FORECAST)
    with pytest.raises(InputError, match="another unit"):
        Case("", "odd").varied(problem)


def test_each_step_of_the_order_is_the_best_that_is_left():
    sites, standing = best_of(ADDITIONS), list(TODAY)
    for row in study_plan(*planned(towns(), sites, add=3)).order:
        standing = best_of([*standing, x] for x in set(sites) - set(standing))
        assert (row["open"], row["average"]) == (NAMES[standing[-1]], pytest.approx(average(standing)))
    assert len(standing) == 6


def test_a_closing_and_an_opening_make_one_move():
    order = study_plan(*planned(towns(), [0, 5, 6, 7], p=4)).order
    assert sorted(row["close"] or "" for row in order) == ["", "Town B", "Town C"]
    assert order[-1]["average"] == pytest.approx(average([0, 5, 6, 7]))


def test_longer_trips_equal_a_problem_with_longer_distances():
    problem = Problem(Points(XY, weight=PEOPLE), 2, goal="coverage", within=35)
    plan = solve(problem, **QUICK)
    (row,) = study_plan(problem, plan, cases="distance=1.5", **QUICK).cases
    slow = solve(replace(problem, distance=Matrix(1.5 * DISTANCES)), **QUICK)
    assert row["share"] == pytest.approx(np.average(1.5 * trips(plan.sites) <= 35, weights=PEOPLE))
    assert row["best_share"] == pytest.approx(1 - slow.objective / PEOPLE.sum())


def test_more_demand_and_an_outage_show_the_shortfall_of_capacity():
    problem = Problem(Points(XY, weight=PEOPLE), 3, capacity=0.4 * PEOPLE.sum())
    study = study_plan(problem, solve(problem, **QUICK), cases=["demand=1.5", "outage"], **QUICK)
    assert [row["shortfall"] / PEOPLE.sum() for row in study.cases] == pytest.approx([0.3, 0.2, 0.2, 0.2])
    assert [row["unserved"] for row in study.cases] == pytest.approx([0.2] * 4)
    assert "capacity falls short" in section(study, "Under other facts")[0].finding
    assert Sections(study).least_missed == []


@pytest.mark.parametrize("limit", [None, 60])
def test_each_outage_equals_the_plan_without_that_site(limit):
    sites = best_of(combinations(range(14), 4))
    problem, plan = planned(towns(), sites, p=4, within=40, max_distance=limit)
    study = study_plan(problem, plan, cases="outage")
    rows = {row["name"]: row for row in study.cases}
    for out in sites:
        row, after = rows[f"outage: {NAMES[out]}"], trips(set(sites) - {out})
        weight = PEOPLE * (after <= (limit or np.inf))
        assert [row[figure] for figure in ("average", "longest", "share", "unserved")] == pytest.approx(
            [
                np.average(after, weights=weight),
                after[weight > 0].max(),
                np.average(after <= 40, weights=PEOPLE),
                1 - weight.sum() / PEOPLE.sum(),
            ]
        )
        assert row["best_average"] == row["average"]
    second = np.sort(DISTANCES[:, sites], axis=1)[:, 1]
    assert study.second_site_share == pytest.approx(np.average(second <= 40, weights=PEOPLE))
    worst = max(rows.values(), key=lambda row: (row["unserved"], row["average"]))
    assert worst["name"].removeprefix("outage: ") in section(study, "Each site out in turn")[0].finding


def test_an_average_that_leaves_out_the_farthest_is_not_offered_as_the_finding():
    problem = Problem(Points([(0, 0), (1, 0), (2, 0), (9, 0), (19, 0)]), 2, max_distance=9)
    study = study_plan(problem, plan_on(problem, [1, 4]), cases=["distance=2", "outage"], **QUICK)
    assert "20.0 % of the places stay unserved" in section(study, "Under other facts")[0].finding
    assert "80.0 % of the places stay unserved" in (
        finding := section(study, "Each site out in turn")[0].finding
    )
    assert "average" not in finding


@pytest.mark.slow
def test_cases_on_a_cluster_equal_those_in_this_process():
    distributed = pytest.importorskip("distributed")
    problem, plan = planned(towns(), best_of(ADDITIONS), add=3)
    here = study_plan(problem, plan, cases=["weight=need", "demand=2"], **QUICK)
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        executor = DaskExecutor(cluster.scheduler_address)
        there = study_plan(problem, plan, cases=["weight=need", "demand=2"], executor=executor, **QUICK)
    assert there.cases == here.cases


def test_stop_keeps_the_finished_cases_and_names_the_others():
    class AfterOne(Observer):
        stopped = False

        def on_status(self, message):
            self.stopped |= bool(getattr(message, "share", None))

        def should_stop(self):
            return self.stopped

    cases = ["distance=2", "weight=need"]
    study = study_plan(*planned(towns(), TODAY, p=3), cases=cases, observer=AfterOne(), **QUICK)
    assert [row["name"] for row in study.cases] == cases[:1]
    assert "Stopped before trying weight=need" in section(study, "Under other facts")[0].note


def test_one_plan_on_two_weights_differs_in_nothing():
    difference = compare_plans(*planned(towns(), TODAY, p=3), *planned(towns(weight="need"), TODAY, p=3))
    assert difference.average_change == 0
    assert (
        f"from {format_distance(average(TODAY))} to {format_distance(average(TODAY, FORECAST))}"
        in difference.sentence
    )


def test_the_gain_over_the_real_allocation_is_split_and_the_movers_are_listed():
    sites = best_of(ADDITIONS)
    study = study_plan(*planned(towns(served_by="depot"), sites, add=3))
    real = np.average(DISTANCES[np.arange(14), SERVED_BY], weights=PEOPLE)
    stages = section(study, "Where the gain comes from")[1]
    assert stages["Average distance"] == pytest.approx([real, average(TODAY), average(sites)])
    moves = np.take(sites, DISTANCES[:, sites].argmin(axis=1)) != SERVED_BY
    assert sorted(section(study, "Who moves")[1]["Place"]) == np.compress(moves, NAMES).tolist()
    before = dict(zip(*(section(study, "Sites")[1][x] for x in ("Site", "People today")), strict=True))
    assert [before[NAMES[site]] for site in TODAY] == np.bincount(SERVED_BY, PEOPLE).tolist()
    assert "The catchment shrinks at" in study.catchments


def test_an_evaluation_compares_the_real_allocation_with_the_best():
    depots = [None, *TOWNS.depot[1:].str.upper()]
    study = study_plan(
        *planned(
            towns(TOWNS.assign(depot=depots), served_by="depot", today=None, today_options=None), TODAY, add=0
        )
    )
    assert "by reallocating alone" in section(study, "Where the gain comes from")[0].finding
    assert "count as going to the nearest: Town A" in dict(study.rests_on)["Today"]


@pytest.mark.parametrize(("depot", "words"), [("Twn B", 'no site "Twn B"'), ("Town K", "not among today's")])
def test_an_unknown_site_of_today_is_refused(depot, words):
    with pytest.raises(InputError, match=words):
        towns(TOWNS.assign(depot=[depot, *TOWNS.depot[1:]]), served_by="depot")


def test_a_scenario_keeps_what_the_study_needs():
    dataset = replace(
        towns(weight="need", count="people", served_by="depot"), distance=Matrix(DISTANCES, estimated=True)
    )
    problem, plan = planned(dataset, best_of(ADDITIONS), add=3)
    (run,) = load_scenario(dump_scenario(Scenario(dataset, runs=(NamedRun("", problem, plan),)))).runs
    before, after = study_plan(problem, plan, by="side"), study_plan(run.problem, run.plan, by="side")
    assert after.groups == before.groups and after.answer == before.answer and "estimated" in after.answer


def test_all_documents_hold_the_answers():
    problem, plan = planned(towns(served_by="depot"), best_of(ADDITIONS), add=3)
    study = study_plan(problem, plan, by="side", cases=["weight=need", "outage"], **QUICK)
    saved = json.loads(export("json", problem, plan, study=study))
    assert (saved["groups"], saved["cases"], saved["order"]) == (study.groups, study.cases, study.order)
    book = openpyxl.load_workbook(io.BytesIO(export("xlsx", problem, plan, study=study)))
    assert book.sheetnames[2:-1] == [
        "By side",
        "Cases",
        "Changes",
        "Order",
        "Outages",
        "Reallocation",
        "Who moves",
    ]
    report = html_report(problem, plan, study=study).decode()
    places = [
        report.index(f"<h2>{title}") for title in ("For whom?", "What if?", "Against what", "What this rests")
    ]
    assert places == sorted(places)


def test_territories_are_merged_and_detached_pieces_named(tmp_path):
    """Four squares in a row. The last has an island, and the matrix gives it to the first one's site."""
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(4)]
    squares[3] |= shapely.box(5, 0, 5.5, 1)
    frame = geopandas.GeoDataFrame(
        {"name": list("ABCD"), "people": [4, 3, 2, 1], "id": list("wxyz")}, geometry=squares
    )
    matrix = Matrix([[0, 9, 9, 9], [9, 9, 1, 9], [9, 9, 0, 9], [1, 9, 9, 9]])
    problem = replace(read(frame, crs="plane"), distance=matrix).problem(2)
    plan = plan_on(problem, [0, 2])
    assert section(study_plan(problem, plan), "Territories")[1] == {
        "Site": ["A"],
        "Detached areas": ["D"],
        "People": [1],
    }
    assert section(study_plan(problem, plan), "Each site's areas")[1]["Areas"] == ["A, D", "B, C"]
    write_plan(tmp_path / "plan.gpkg", problem, plan)
    merged = geopandas.read_file(tmp_path / "plan.gpkg", layer="territories")
    assert merged.geometry[0].equals(squares[0] | squares[3]) and merged.geometry[1].equals(
        shapely.box(1, 0, 3, 1)
    )
    assert merged.detached_pieces.tolist() == [1, 0]
    assert shapely.equals(to_geodataframe(problem, plan, "areas").geometry.values, squares).all()


def on_a_line(xs, weight, **settings):
    return Problem(Points([(x, 0) for x in xs], weight=weight), **settings)


def test_a_plan_that_misses_the_promise_is_not_praised_for_its_shorter_average():
    problem = on_a_line([0, 4, 8], [10, 1, 4], p=1, within=9, target_share=0.9)
    study = study_plan(problem, solve(problem, **QUICK), cases="distance=2", **QUICK)
    finding = section(study, "Under other facts")[0].finding
    assert "the share within 9 is then 73.3 %, against 100 % for the best plan" in finding


def test_a_promise_that_no_plan_keeps_loosens_no_other_rule():
    problem = on_a_line([0, 1, 9], [3, 3, 1], p=2, within=9, target_share=0.9)
    problem = replace(problem, candidates=problem.candidates.with_amounts(capacity=4))
    problem = replace(problem, candidates=problem.candidates.take(np.arange(2)))
    study = study_plan(problem, solve(problem, **QUICK), cases="distance=2", **QUICK)
    assert study.cases[0]["best_average"] == pytest.approx(16 / 7)
    found = section(study, "Under other facts")[0]
    assert "meets the target share, so it is set aside" in found.note and "share places" not in found.note
    assert "best plan" not in str(found.columns) and "better sites" not in found.finding  # all are given


def test_a_case_that_needs_fewer_sites_says_so():
    problem = on_a_line([0, 8], [1, 1], p=None, goal="fewest-sites", within=5)
    study = study_plan(problem, solve(problem, **QUICK), cases="distance=0.5", **QUICK)
    assert "the number of sites is then 2, against 1" in section(study, "Under other facts")[0].finding


def test_a_mistyped_keyword_is_refused_also_without_cases():
    problem = on_a_line([0, 8], [1, 1], p=1)
    with pytest.raises(TypeError, match="'case'"):
        study_plan(problem, plan_on(problem, [0]), case="outage")


def test_the_order_starts_from_no_network_that_has_another_figure_elsewhere():
    problem = towns(served_by="depot").problem(add=2, capacity=PEOPLE.sum() / 4, divisible=True)
    study = study_plan(problem, solve(problem, **QUICK), cases="demand=1", **QUICK)
    assert section(study, "A good order")[0].columns[1].values[0] == "Today's sites, under the plan's rules"
