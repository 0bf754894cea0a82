"""A reading is decided, or asked about. Each choice answers its question."""

import numpy as np
import pytest

from cpmp_core import InputError, QuestionError, Role
from tests.core.readers.files import (
    HEADER,
    LARGE,
    ROWS,
    SERIAL,
    SMALL,
    lines,
    load,
    load_with_report,
    source,
    table,
    workbook,
)

REST = [large - small for large, small in zip(LARGE, SMALL, strict=True)]
FRACTIONS = [round(large / 7.3, 2) for large in LARGE]
ONES = [1] * 10


def readings(content, **options):
    """The data under each choice of the one question, the suggestion first; or as it is decided."""
    suggested, report = load_with_report(content, **options)
    assert len(report.questions) <= 1, report.questions
    answered = []
    for way in report.questions[0].ways if report.questions else []:
        answer = dict(options)
        for setting, value in way.values.items():
            group, _, name = setting.rpartition(".")
            (answer.setdefault(group, {}) if group else answer)[name.removesuffix("_column")] = value
        answered.append(load(content, accept=False, **answer))
    assert not answered or np.array_equal(answered[0].points.weight, suggested.points.weight)
    return answered or [suggested]


def weights(content, **options):
    return [dataset.points.weight.tolist() for dataset in readings(content, **options)]


def sites(columns, points=None):
    found = readings(table(points or {"population": LARGE}), candidates=source(table(columns)))
    return [dataset.candidates for dataset in found]


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {name: LARGE}
            for name in (
                "n",
                "n_patients",
                "Q7",
                "w",
                "Avg daily demand",
                "Inv",
                "Einwohner ab 65",
                "总人口",
                "Население",
            )
        ),
        *({name: SERIAL, "Tonnes": LARGE} for name in ("Kunden-Nr.", "Inv No", "Customers #", "k1")),
        *({"Population": LARGE, name: SMALL} for name in ("Revenue", "Area", "households", "count", "Q7")),
        {"Demand": LARGE, "Sales": SMALL, "Weight per item": FRACTIONS},
        {"pop_0_14": SMALL, "pop65plus": REST, "Total population": LARGE},
        {"pop_u18": SMALL, "pop_18+": REST, "alle": LARGE},
        {"pop_2010": SMALL, "pop_2020": LARGE},
        {"Einwohner je ha": FRACTIONS, "Summe": LARGE},
        {"Household income": SMALL, "Orders": LARGE, "elevation": REST, "Unit price": FRACTIONS},
        {"zip": SERIAL, "Umsatz": [f"{large},00 €" for large in LARGE]},
        {"L": SMALL, "W": REST, "H": FRACTIONS, "Weight": LARGE},
        {"population_district": [4890] * 5 + [1850] * 5, "population_cell": LARGE},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_weight_that_alone_fits_is_used_without_a_word(columns):
    dataset = load(table(columns), accept=False)
    assert (dataset.points.weight.tolist(), dataset.warnings) == (LARGE, ())


@pytest.mark.parametrize(
    ("columns", "choices"),
    [
        ({"Population": LARGE, "Patients": SMALL}, [LARGE, SMALL, ONES]),
        ({"Sales": SMALL, "Customers": LARGE}, [LARGE, SMALL, ONES]),
        ({"Q7": SMALL, "Orders": LARGE}, [LARGE, SMALL, ONES]),
        ({"Weight (kg)": SMALL, "Demand": LARGE}, [LARGE, SMALL, ONES]),
        ({"pop_2140": SMALL, "pop_2090": REST, "pop_2020": LARGE}, None),
        ({"pop": FRACTIONS, "b": LARGE}, [FRACTIONS, LARGE, ONES]),
        ({"pop_0_14": SMALL, "pop_15_64": REST}, [LARGE, SMALL, REST, ONES]),
        ({"Demand A": SMALL, "Demand B": REST}, [SMALL, LARGE, REST, ONES]),
        ({"pop_per_km2": FRACTIONS}, [ONES, FRACTIONS]),
        ({"population": ["many"]}, [ONES]),
        ({"population": ["12,34,567", "300²", *LARGE[2:]]}, [[1_234_567, *LARGE[2:]]]),
        ({"population": [999999, *LARGE[1:]]}, [[999999, *LARGE[1:]], [0, *LARGE[1:]]]),
        ({"Demand": LARGE, "Active": ["yes", "no"]}, [LARGE[::2], LARGE]),
        ({"Demand": LARGE, "Type": ["Customer", "Depot"]}, [LARGE[::2], LARGE]),
        ({"Demand": LARGE, "Status": ["new", "inactive", "active", "inactive"]}, [LARGE[::2], LARGE]),
        ({"Quantity": LARGE, "Unit": ["kg", "pallets"]}, [LARGE, LARGE[::2], LARGE[1::2]]),
    ],
)
def test_rival_readings_of_the_weights_are_the_choices(columns, choices):
    found = weights(table(columns))
    assert found == choices if choices else LARGE in found and REST in found


def test_an_open_question_stops_the_reading_and_a_suggestion_taken_is_listed():
    text = table({"Population": LARGE, "Patients": SMALL})
    with pytest.raises(QuestionError, match=r"(?s)weight='Population'.*weight='Patients'.*accept=True"):
        load(text, accept=False)
    facts = dict(load(text).facts)
    assert facts["Suggestions taken"] == 'take "Population" as the weight'
    assert facts["Unused columns"] == '"Patients"'


def test_masses_are_converted():
    by_column = load(table({"Quantity": [2, 900], "Unit": ["t", "KG"]}), accept=False).points
    by_cell = load(table({"Quantity": ["2 t", "900 kg", "3 t"]}), accept=False).points
    for points in (by_column, by_cell):
        assert (points.weight[:2].tolist(), points.unit) == ([2, 0.9], "tonnes")


def test_leaving_out_much_weight_asks_and_says_how_much():
    text = table({"population": LARGE})
    with pytest.raises(QuestionError, match=r"30 % of the weight \(2,010 of 6,740\)"):
        load(text.replace("9.4797", "?"), accept=False)
    assert weights(text.replace("9.4797", "?")) == [LARGE[1:]]
    assert "2.1 % of the weight" in load(text.replace("9.7903", "?"), accept=False).warnings[0]
    assert not load(table({}) + "\nSource: our own\n", accept=False).warnings


@pytest.mark.parametrize(
    ("columns", "demand", "capacities"),
    [
        ({"maxWeight": [5]}, "Demand", [5]),
        ({"Beds": SMALL}, "Demand", [12, np.inf]),
        ({"Q7": SMALL}, "Demand", [np.inf, 12]),
        ({"CAP": SERIAL}, "Demand", [np.inf, 10231]),
        (
            {"Wheelchair": ["yes", "no"], "Type": ["Fast food", "Cafe"], "population": LARGE},
            "Demand",
            [np.inf],
        ),
        ({"Capacity (t)": [5]}, "Demand (kg)", [5000]),
        ({"Capacity (t per year)": [5]}, "Annual demand (tons)", [5]),
        ({"Capacity per year": [730]}, "Demand per day", [2, 730, np.inf]),
        ({"Capacity (thousands)": [5]}, "Demand", [5000, 5, np.inf]),
        ({"Capacity (pallets)": [5]}, "Demand (t)", [5, np.inf]),
    ],
)
def test_capacities(columns, demand, capacities):
    assert [each.capacity[0] for each in sites(columns, {demand: SMALL})] == pytest.approx(capacities)


@pytest.mark.parametrize(
    ("columns", "costs"),
    [
        ({"Fixkosten (T€)": [210]}, [210_000]),
        ({"Costo unitario de envío": [3], "Costo fijo anual del depósito": [500]}, [500]),
        ({"Setup cost": [10], "Operating (k€)": [5]}, [10, 5010, 5000, None]),
    ],
)
def test_opening_costs(columns, costs):
    assert [None if each.opening_cost is None else each.opening_cost[0] for each in sites(columns)] == costs


@pytest.mark.parametrize(
    "columns",
    [
        {"Existing clinic": [1, 0]},
        {"Type": ["Existing clinic", "Proposed clinic"]},
        {"Notes": ["must stay open", ""]},
    ],
)
def test_a_column_that_may_hold_roles_is_asked_about(columns):
    assert [each.role[0] for each in sites(columns)] == [Role.OPTIONAL, Role.REQUIRED]


def test_answering_about_one_column_of_roles_keeps_the_others():
    used, unused = sites({"required": ["yes", "yess", ""], "excluded": ["", "", "x"], "today": ["x", ""]})
    assert used.role[:3].tolist() == [Role.REQUIRED, Role.OPTIONAL, Role.EXCLUDED]
    assert used.today[:2].tolist() == [True, False] and not unused.role.any()


def test_an_empty_capacity_is_asked_about_where_the_site_may_open():
    assert [each.capacity[:2].tolist() for each in sites({"capacity": [5, ""]})] == [
        [5, np.inf],
        [np.inf] * 2,
    ]
    rivals = source(table({"capacity": [5, ""], "role": ["optional", "competitor"]}))
    assert not load(table({}), candidates=rivals, accept=False).warnings


@pytest.mark.parametrize("kind", ["candidates", "today", "plants"])
def test_a_site_that_cannot_be_used_is_asked_about(kind):
    files = {kind: source(table({}).replace("9.7903", "?"))}
    with pytest.raises(QuestionError, match="1 row could not be used"):
        load(table({}), accept=False, **files)
    assert len(readings(table({}), **files)) == 1


def test_an_unlabelled_row_that_sums_the_rest_is_asked_about():
    nine, total = LARGE[:9], sum(LARGE[:9])
    last, amid = [*nine, total], [*nine[:4], total, *nine[4:]]
    assert weights(table({"population": last})) == [nine, last]
    assert weights(table({"population": amid})) == [amid, nine]
    assert weights(table({"population": last}).replace("9.7903;50.9714", ";")) == [nine]
    assert len(weights(table({"population": [1, 1, 1, 9, 1, 1, 1, 1, 1, 1]}))) == 1


def test_a_column_headed_none_can_be_chosen_or_not():
    assert weights(table({"none": LARGE, "Q7": SMALL}))[-1] == ONES
    assert weights(table({"none": LARGE}), weight="none") == [ONES]
    assert dict(load(table({"none": LARGE})).facts)["Weight"] == 'column "none (column 4)"'


def test_sites_that_are_not_available_are_asked_about():
    assert [len(each) for each in sites({"Available": ["yes", "no"]})] == [5, 10]
    assert [len(each) for each in sites({"Include": ["x", ""]})] == [5, 10]


def test_sites_to_keep_open_are_required_and_an_unlimited_one_stays():
    (found,) = sites({"Must remain open?": ["yes", "no"], "Capacity": ["unlimited", 900]})
    assert found.role[:2].tolist() == [Role.REQUIRED, Role.OPTIONAL]
    assert found.capacity[:2].tolist() == [np.inf, 900]


@pytest.mark.parametrize("columns", [{"capacity": [5, "#N/A"]}, {"role": ["required", "#N/A"]}])
def test_an_error_cell_is_not_an_empty_one(columns):
    with pytest.raises(InputError, match="holds #N/A in rows 3, 5"):
        sites(columns)


def test_sheets_that_are_alike_are_asked_about_and_can_be_read_together():
    halves = workbook(North=[HEADER, *ROWS[:2]], South=[HEADER, *ROWS[2:]], Notes=[["Made in May"]])
    assert [len(each) for each in weights(halves)] == [2, 5, 3]


def test_customers_warehouses_and_todays_sites_are_each_found_in_one_workbook():
    bare = [row[:3] for row in (HEADER, *ROWS)]
    book = workbook(Warehouses=bare[:4], Existing=bare[:2], Customers=bare)
    dataset, report = load_with_report(book, candidates=source(book), today=source(book), accept=False)
    assert [part.chosen["sheet"] for part in report.parts.values()] == ["Customers", "Warehouses", "Existing"]
    assert (len(dataset.points), len(dataset.candidates)) == (5, 3)


def test_folders_of_customers_and_depots_are_not_read_together():
    mark = "<Placemark><Point><coordinates>9.48,51.31</coordinates></Point></Placemark>"
    folders = "".join(
        f"<Folder><name>{n}</name>{mark * k}</Folder>" for n, k in (("Depots", 2), ("Customers", 3))
    )
    assert len(weights(f"<kml>{folders}</kml>")[0]) == 3


CUSTOMERS = [["ID", "x", "y"], [1, 0, 0], [2, 5, 9], [3, 9, 1]]
ORDERS = [
    ["Order", "Customer ID", "Product", "Demand (t)"],
    [1, 2, "Red", 5],
    [2, 2, "Blue", 7],
    [3, 1, "Red", 40],
]


def test_weights_come_from_another_sheet_or_file_by_id():
    book = workbook(Customers=CUSTOMERS, Lines=ORDERS)
    for dataset in (load(book, accept=False), load(lines(CUSTOMERS), weights_from=source(lines(ORDERS)))):
        assert (dataset.points.weight.tolist(), dataset.points.unit) == ([40, 12, 0], "tonnes")
        assert dataset.points.table.texts("Product").tolist() == ["Red", "Red, Blue", ""]
    assert weights(book, weights_from="none") == [[1, 1, 1]]
    two_years = workbook(Customers=CUSTOMERS, Plan=ORDERS[:3], Actual=ORDERS)
    assert weights(two_years) == [[0, 12, 0], [40, 12, 0], [1, 1, 1]]


def test_a_sheet_of_demand_by_year_is_no_matrix_and_a_forecast_is_not_suggested():
    years = [["Customer ID", "2020", "2095"], [1, 40, 55], [2, 12, 19], [3, 7, 2]]
    dataset, report = load_with_report(workbook(Customers=CUSTOMERS, Figures=years))
    assert dataset.points.weight.tolist() == [40, 12, 7] and report.questions
    long = "name,x,y,year,population\nA,0,0,2095,8\nA,0,0,2020,5\nB,4,4,2095,90\nB,4,4,2020,7\n"
    assert weights(long) == [[5, 7], [8, 90], [13, 97]]


def test_orders_of_unknown_customers_are_weight_left_out():
    book = workbook(Customers=CUSTOMERS, Lines=[*ORDERS, [4, 77, "Red", 48]])
    with pytest.raises(QuestionError, match=r'"77".*48 % of the weight'):
        load(book, accept=False)
    assert weights(book) == [[40, 12, 0]]


def test_order_lines_are_added_up_for_each_customer():
    text = "Order,Customer,x,y,Tonnes\n11,A,0,0,5\n12,B,4,4,7\n13,A,0,0,30\n"
    assert weights(text) == [[35, 7]] and weights(text, repeats="apart") == [[5, 7, 30]]
    bare = "Customer,Product,Demand\n1,1,10\n1,2,5\n2,1,7\n2,2,1\n"
    assert weights(bare, matrix=source("id,S,T\n1,1,9\n2,3,7\n")) == [[15, 8]]


def test_rows_that_a_sum_may_count_twice_are_asked_about():
    assert weights("name,x,y,population\nA,0,0,5\nB,4,4,7\nA,0,0,5\n") == [[5, 7], [10, 7]]
    variants = "name,x,y,{},demand\nA,0,0,{a},5\nA,0,0,{b},8\nB,4,4,{a},7\nB,4,4,{b},90\n"
    assert weights(variants.format("Scenario", a="a", b="b")) == [[13, 97], [5, 7], [8, 90]]
    assert weights(variants.format("Year", a=2018, b=2019)) == [[8, 90], [5, 7], [13, 97]]
