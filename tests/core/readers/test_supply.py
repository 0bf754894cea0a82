"""Plants, products, sizes, costs for each unit, delays and competitors."""

import numpy as np
import pytest

from cpmp_core import InputError, Matrix, QuestionError, Role, Source, read, solve
from tests.core.readers.files import choices, lines, load_with_report, source, workbook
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


def test_one_workbook_holds_customers_depots_and_plants():
    book = source(workbook(Plants=PLANTS, Depots=DEPOTS, Customers=CUSTOMERS))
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


def plants(heading, *cells):
    return csv([[*row[:3], cell] for row, cell in zip(PLANTS, [heading, *cells], strict=True)])


@pytest.mark.parametrize("heading", ["product", "Makes"])
@pytest.mark.parametrize("everything", ["ALL", "-", ""])
def test_the_products_of_plants_are_found_by_what_the_places_need(heading, everything):
    dataset = read(csv(CUSTOMERS), plants=plants(heading, "Dry", everything))
    assert (dataset.plants.product.tolist(), dataset.points.weight.tolist()) == (["Dry", ""], [30, 5, 40])


def test_products_that_fit_no_place_are_asked_about():
    for cell in ("chiled", "dry and chilled"):
        offered = choices(lines(CUSTOMERS), plants=plants("product", "dry; chilled", cell))
        assert offered == [{"plant_options.product": "product"}]
    assert choices(lines(CUSTOMERS), plants=plants("dry", "x", "")) == [{"plant_options.product": "none"}]


def test_orders_on_their_own_sheet_keep_their_products_and_are_converted_once():
    places = [["customer", "lon", "lat"], ["Berg", 9.48, 51.31], ["See", 8.77, 50.8], ["Tal", 8.68, 50.11]]
    orders = [["customer", "product", "quantity", "unit"], ["Tal", "dry", 40, "t"]]
    orders += [["Berg", "dry", 30_000, "kg"], ["Berg", "chilled", 5000, "kg"]]
    book = source(workbook(Customers=places, Orders=orders, Plants=PLANTS))
    assert read(book).points.weight.tolist() == [35, 0, 40]
    points = read(book, plants=book).points
    assert points.names.tolist() == ["Berg (dry)", "Berg (chilled)", "See", "Tal"]
    assert (points.weight.tolist(), points.product.tolist()) == (
        [30, 5, 0, 40],
        ["dry", "chilled", "", "dry"],
    )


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
        ("handling cost per 100 kg", 30),
        ("handling cost (ct/kg)", 30),
        ("variable cost (k€/t)", 3000),
        ("cost per lb", pytest.approx(6613.87)),
        ("freight per tonne-km", None),
    ],
)
def test_a_cost_for_each_unit_is_in_the_demands_unit(heading, cost):
    sites = depots([[*DEPOTS[0][:-1], heading], *DEPOTS[1:]], accept=cost is None)
    assert (None if sites.unit_cost is None else sites.unit_cost[0], sites.opening_cost[0]) == (cost, 1000)


def with_column(heading, *cells):
    rows = (["A", 9.68, 50.55], ["B", 8.68, 50.58], ["C", 9.27, 50.75])
    return source(
        lines([["name", "lon", "lat", heading], *([*a, b] for a, b in zip(rows, cells, strict=False))], ";")
    )


@pytest.mark.parametrize(
    ("column", "field", "values", "asks"),
    [
        (("fixed cost", "€1.2m", "900k"), "opening_cost", [1_200_000, 900_000], False),
        (("Fixkosten", "1,2 Mio. €", "0,9 Mio. €"), "opening_cost", [1_200_000, 900_000], False),
        (("fixed cost (€m)", 1.2, 0.9), "opening_cost", [1_200_000, 900_000], False),
        (("cost per bed", 12, 9), "opening_cost", [12, 9], True),
        (("handling cost", "0,003 €/kg", "0,002 €/kg"), "unit_cost", [3, 2], False),
        (("cost per pallet", 3, 2), "unit_cost", [3, 2], True),
        (("capacity;unit", "5000;kg", "9;t"), "capacity", [5, 9], False),
        (("capacity", "5 kt", "900 t"), "capacity", [5000, 900], False),
        (("Avg. turnout (mm:ss)", "01:30", "05:00"), "delay", [1.5, 5], False),
        (("delay", "90 seconds", "5 min"), "delay", [1.5, 5], False),
        (("turnout time", 90, 300), "delay", [1.5, 5], True),
        (("turnout time", "01:30:00", "05:00:00"), "delay", [90, 300], True),
        (("delay by day;delay by night", "1;3", "2;4"), "delay", [1, 2], True),
        (("delay", 2, ""), "delay", [2, 0], True),
        (("Competitor", "", "Lidl"), "role", [Role.OPTIONAL, Role.COMPETITOR], True),
        (
            ("status;type", "existing;own", "existing;competitor"),
            "role",
            [Role.REQUIRED, Role.COMPETITOR],
            True,
        ),
        (("Closed", "", "May 2024"), "role", [Role.OPTIONAL] * 2, True),
    ],
)
def test_columns_of_sites_as_people_type_them(column, field, values, asks):
    dataset, report = load_with_report(lines(CUSTOMERS), candidates=with_column(*column))
    assert getattr(dataset.sites, field).tolist() == pytest.approx(values)
    assert (len(report.questions), dataset.warnings) == (asks, ())
    for way in report.questions[0].ways if asks else ():
        answer = {key.split(".")[1].removesuffix("_column"): value for key, value in way.values.items()}
        read(csv(CUSTOMERS), candidates=with_column(*column), candidate_options=answer)


@pytest.mark.parametrize(
    ("heading", "larger", "asks"),
    [
        ("site", ["FULDA", "L", 9.6801, 50.5502], False),
        ("name", ["Fulda", "L", 9.68, 50.55], False),
        ("site", ["", "L", 9.68, 50.55], True),
    ],
)
def test_sizes_as_people_type_them(heading, larger, asks):
    rows = [
        [heading, *DEPOTS[0][1:5]],
        DEPOTS[1][:5],
        [*larger, 100],
        DEPOTS[3][:5],
        ["Gießen", "L", 8.68, 50.58, 80],
    ]
    dataset, report = load_with_report(lines(CUSTOMERS), candidates=csv(rows))
    assert (dataset.sites.site_of.tolist(), len(report.questions)) == ([0, 0, 2, 2], asks)


def test_a_column_that_may_say_who_serves_a_place_is_read_or_asked_about():
    def files(*cells):
        return with_column(*cells).data, {"today": source("name,lon,lat\nNord,9.4,51.2\nSüd,8.6,50.2\n")}

    places, today = files("Served from", "Nord", "süd", "n/a")
    assert read(source(places), **today).points.served_by.tolist() == ["today 1", "today 2", ""]
    assert choices(files("Served by", "DC Nord", "DC Süd")[0], **today) == [{"served_by": "none"}]
    assert {"served_by": "Depot"} in choices(files("Depot", "Nord", "Süd", "Süd")[0], **today)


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
    with pytest.raises(InputError, match="EUR, SEK"):
        read(csv(CUSTOMERS), candidates=with_column("fixed cost;currency", "900;EUR", "9000;SEK"))
    with pytest.raises(InputError, match='"Candidates", "Plants" are in EUR, USD'):
        depots(DEPOTS, plants=with_column("price (USD/t)", 7))


def test_a_months_rent_beside_a_years_demand_is_asked_about():
    yearly = lines(CUSTOMERS).replace("tonnes", "tonnes per year")
    dataset, report = load_with_report(yearly, candidates=with_column("rent per month", 100))
    assert (dataset.sites.opening_cost.tolist(), len(report.questions)) == ([1200], 1)


def test_places_with_opening_costs_have_their_cost_for_each_unit_too():
    places = with_column("demand;fixed cost;handling cost", "5;100;1", "7;200;3")
    assert read(places).sites.unit_cost.tolist() == [1, 3]


def test_new_sites_are_not_faster_than_todays_and_are_said_to_have_no_limit():
    dataset = read(csv(CUSTOMERS), today=with_column("turnout;capacity", "1;9", "2;9", "6;9"))
    assert dataset.sites.delay.tolist() == [1, 2, 6, 2, 2]
    assert "the median, 2 min" in dict(dataset.facts)["Today's sites"]
    assert "any new site has no limit" in dataset.warnings[0]


@pytest.mark.parametrize("kind", ["plants", "competitors"])
def test_a_sheet_of_depots_is_not_taken_for_other_sites_unasked(kind):
    book = workbook(Customers=CUSTOMERS, Depots=[row[:4] for row in DEPOTS[::2]])
    assert choices(book, **{kind: source(book)}) == [{f"{kind[:-1]}_options.sheet": "Depots"}]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("FacilityType", [0, 2]), ("Competitor", ["no", "yes"]), ("type", ["new", "Rival"])],
)
def test_competitors(heading, cells):
    rows = [["name", "lon", "lat", heading], ["A", 9.68, 50.55, cells[0]], ["B", 8.68, 50.58, cells[1]]]
    assert depots(rows).role.tolist() == [Role.OPTIONAL, Role.COMPETITOR]


def test_competitors_may_come_from_a_file_or_sheet_of_their_own():
    shops = [["name", "lon", "lat", "Floor space"], ["Rival", 9.1, 50.9, 800]]
    book = source(workbook(Competitors=shops, Depots=DEPOTS, Customers=CUSTOMERS))
    dataset = read(book, candidates=book, competitors=book)
    assert dataset.sites.role.tolist() == [Role.OPTIONAL] * 3 + [Role.COMPETITOR]
    assert (dataset.sites.opening_cost[0], dataset.sites.ids[-1], dataset.warnings) == (
        1000,
        "competitor 1",
        (),
    )
    times = csv([["name", "Plot", "Rival"], ["Berg", 4, 9], ["Tal", 7, 2]])
    sites = read(csv(CUSTOMERS), competitors=csv([["id"], ["Rival"]]), matrix=times).sites
    assert dict(zip(sites.ids, sites.role, strict=True)) == {"Plot": Role.OPTIONAL, "Rival": Role.COMPETITOR}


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
