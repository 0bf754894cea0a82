"""Plants, products, sizes, costs for each unit, delays and competitors."""

import io

import numpy as np
import openpyxl
import pytest

from cpmp_core import InputError, Matrix, QuestionError, Role, Source, read, solve
from tests.core.readers.files import lines
from tests.support import shared

CUSTOMERS = [
    ["customer", "lon", "lat", "product", "tonnes"],
    ["Berg", 9.48, 51.31, "dry", 20],
    ["Berg", 9.48, 51.31, "chilled", 5],
    ["Berg", 9.48, 51.31, "dry", 10],
    ["Tal", 8.68, 50.11, "dry", 40],
]
DEPOTS = [
    ["site", "size", "lon", "lat", "capacity", "fixed cost (EUR)", "handling €/t"],
    ["Fulda", "S", 9.68, 50.55, 50, 1000, 3],
    ["Fulda", "L", 9.68, 50.55, 100, 1500, 2],
    ["Gießen", "S", 8.68, 50.58, 50, 900, 4],
]
PLANTS = [
    ["name", "lon", "lat", "product", "production cost"],
    ["Nord", 9.99, 53.55, "dry", 7],
    ["Süd", 9.18, 48.78, "Dry; Chilled", 9],
]


def csv(rows):
    return Source("table.csv", lines(rows).encode())


def depots(rows, **options):
    return read(csv(CUSTOMERS), candidates=csv(rows), **options).candidates


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in {"Plants": PLANTS, "Depots": DEPOTS, "Customers": CUSTOMERS}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return Source("network.xlsx", content.getvalue())


def test_one_workbook_holds_customers_depots_and_plants():
    book = workbook()
    dataset = read(book, candidates=book, plants=book)
    points, sites, plants = dataset.points, dataset.candidates, dataset.plants
    assert dataset.warnings == ()
    assert points.names.tolist() == ["Berg (dry)", "Berg (chilled)", "Tal"]
    assert points.weight.tolist() == [30, 5, 40]
    assert sites.names.tolist() == ["Fulda (S)", "Fulda (L)", "Gießen"]
    assert (sites.unit_cost.tolist(), sites.opening_cost[0], sites.currency) == ([3, 2, 4], 1000, "EUR")
    assert (plants.names.tolist(), plants.unit_cost.tolist()) == (["Nord", "Süd"], [7, 9])
    assert dataset.problem(goal="cost").site_of.tolist() == [0, 0, 2]


def test_products_stay_apart_only_where_the_plants_name_them():
    plain = [row[:3] for row in PLANTS]
    assert read(csv(CUSTOMERS), plants=csv(plain)).points.weight.tolist() == [35, 40]
    renamed = [[["Range" if x == "product" else x for x in row] for row in t] for t in (CUSTOMERS, PLANTS)]
    dataset = read(csv(renamed[0]), plants=csv(renamed[1]), product="Range")
    assert (len(dataset.points), dataset.plants.product[0]) == (3, "dry")


def test_a_capacity_of_plants_is_asked_about():
    limited = csv([[*row, x] for row, x in zip(PLANTS, ["capacity", 10, 500], strict=True)])
    with pytest.raises(QuestionError, match="gives the plants a capacity"):
        read(csv(CUSTOMERS), plants=limited)
    plants = read(csv(CUSTOMERS), plants=limited, plant_options={"capacity": "capacity"}).plants
    assert plants.capacity.tolist() == [10, 500]


@pytest.mark.parametrize(
    ("heading", "cost"),
    [
        ("variable cost", 3),
        ("Cost per tonne", 3),
        ("Umschlagkosten", 3),
        ("EUR/kg", 3000),
        ("freight per tonne-km", None),
    ],
)
def test_a_cost_for_each_unit_is_in_the_demands_unit(heading, cost):
    sites = depots([[*DEPOTS[0][:-1], heading], *DEPOTS[1:]], accept=cost is None)
    assert (None if sites.unit_cost is None else sites.unit_cost[0], sites.opening_cost[0]) == (cost, 1000)


def test_rows_at_one_spot_are_asked_about():
    unmarked = [["name", *DEPOTS[0][2:]], *([f"{row[0]} {row[1]}", *row[2:]] for row in DEPOTS[1:])]
    with pytest.raises(QuestionError, match="row 3 stands where another does"):
        depots(unmarked)
    assert len(set(depots(unmarked, site="position").site)) == 2
    assert depots(unmarked, site="none").site is None


def test_todays_site_finds_its_size():
    assert depots(DEPOTS, today=csv([["lon", "lat", "capacity"], [9.68, 50.55, 100]])).today.tolist() == [
        0,
        1,
        0,
    ]
    with pytest.raises(InputError, match=r"could be any of Fulda \(S\), Fulda \(L\)"):
        depots(DEPOTS, today=csv([["lon", "lat"], [9.68, 50.55]]))


def test_costs_in_two_currencies_are_refused():
    with pytest.raises(InputError, match="EUR, SEK"):
        depots([[*DEPOTS[0][:-1], "handling cost SEK"], *DEPOTS[1:]])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("FacilityType", [0, 2]), ("Competitor", ["no", "yes"]), ("type", ["new", "Rival"])],
)
def test_competitors(heading, cells):
    rows = [["name", "lon", "lat", heading], ["A", 9.68, 50.55, cells[0]], ["B", 8.68, 50.58, cells[1]]]
    assert depots(rows).role.tolist() == [Role.OPTIONAL, Role.COMPETITOR]


def test_delays_count_only_with_travel_times():
    rows = [["name", "lon", "lat", "Turnout time (s)"], ["A", 9.68, 50.55, 90], ["B", 8.68, 50.58, 300]]
    dataset = read(csv(CUSTOMERS), candidates=csv(rows))
    timed = dataset.problem(1, distance=Matrix(np.ones((2, 2)), unit="min"))
    assert timed.distance.values[0].tolist() == [2.5, 6]
    assert "the delays" in dict(dataset.problem(1).provenance.facts)["Not used"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("promise", "cost"), [({}, 2_011_395.19), ({"within": 170, "target_share": 0.95}, 2_013_215.49)]
)
def test_the_listed_optima(promise, cost):
    files = [shared(f"data/supply_chain/{name}.csv") for name in ("customers", "depots", "plants")]
    dataset = read(files[0], candidates=files[1], plants=files[2])
    problem = dataset.problem(goal="cost", rate=0.5, inbound_rate=0.12, **promise)
    assert solve(problem, max_iterations=8, threads=1).objective == pytest.approx(cost, abs=0.01)
