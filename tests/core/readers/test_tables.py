"""Dialects, headers, numbers, and the rows that are left out."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import InputError
from cpmp_core.readers.tables.limits import MAX_COLUMNS
from tests.core.readers.files import (
    HEADER,
    NAMES,
    ROWS,
    TOWNS,
    XY,
    asked,
    assert_towns,
    lines,
    load,
    load_with_report,
    warned,
)

HEADERS = [
    ["id", "name", "longitude", "latitude", "population"],
    ["Nr", "Gemeindename", "Längengrad", "Breitengrad", "Einwohner"],
    ["Kod", "Tätort", "Longitud", "Latitud", "Folkmängd 2020"],
]
ACCENTED = [(name, 9.4797, 51.3127, 1200) for name in [*NAMES, "Köln", "München", "Lübeck", "Växjö", "Gävle"]]
places = st.lists(
    st.tuples(
        st.sampled_from([*NAMES, "Gießen, Stadt", 'The "Old" Mill', "a;b", "<img src=x>", "**bold**"]),
        st.integers(70_000, 140_000).map(lambda n: n / 10_000),
        st.integers(480_000, 530_000).map(lambda n: n / 10_000),
        st.integers(1, 3_000_000),
    ),
    min_size=2,
    max_size=12,
)


@given(
    places=places,
    towns=st.sampled_from([ACCENTED, []]),
    header=st.sampled_from(HEADERS),
    case=st.sampled_from([str, str.upper, str.lower]),
    order=st.permutations(range(5)),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Places, 2020"], []], [["Exported", "2020-01-01"], ["By", "GIS; v2"]]]),
    footer=st.sampled_from([[], [[], ["1) Estimated."]], [["", "", "", "", ""]]]),
)
def test_any_dialect_reads_back_the_same_points(
    places, towns, header, case, order, separator, marks, encoding, line_end, quoting, title, footer
):
    (decimal, thousands), places = marks, places + towns
    ids = [f"{number:03}" for number in range(len(places))]
    rows = [list(map(case, header))]
    for key, (name, *xy, people) in zip(ids, places, strict=True):
        coordinates = [f"{value:.4f}".replace(".", decimal) for value in xy]
        rows.append([key, name, *coordinates, f"{people:,}".replace(",", thousands)])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([*title, *([row[i] for i in order] for row in rows), *footer])

    content = text.getvalue().encode(encoding)
    dataset, report = load_with_report(content)
    points = dataset.points

    # One name does not tell the code page: "Åre" in DOS is "ère" on a Mac.
    if encoding.startswith("cp") and not towns:
        assert (list(points.ids), points.xy.tolist()) == (ids, [list(place[1:3]) for place in places])
        is_garbled = not set(rows[0]) <= set(report.roles)
        is_asked = any("weight" in question.settings for question in report.questions)
        assert list(points.weight) == [place[3] for place in places] or (is_garbled and is_asked)
        points = load(content, encoding=encoding).points
    assert list(points.ids) == ids
    assert list(zip(points.names, *points.xy.T, points.weight, strict=True)) == places


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + lines([HEADER, *ROWS], ";"),
        f"```csv\n{TOWNS}```\n",
        lines([HEADER, *ROWS], "   "),
        "".join(f'"{line}"\n' for line in TOWNS.splitlines()),
        lines([["", "Position", "", "Size"], HEADER, ["", "deg", "deg", "persons"], *ROWS]),
        lines([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
        lines([HEADER, *ROWS, ["Total", 66.74, 298.34, 978435]]),
        lines([HEADER, ["Hela riket totalt", 15, 62, 978435], *ROWS]),
        lines([["Ort", "Geo Point", "EW"], *([n, f"{y}, {x}", w] for n, x, y, w in ROWS)], ";"),
        lines([["WKT", "name", "pop"], *([f"POINT ({x} {y})", n, w] for n, x, y, w in ROWS)]),
        lines(
            [
                ["Town", "X", "Y", "Pop. density", "Pop 2010", "Pop 2020"],
                *([*r[:3], 5, 6, r[3]] for r in ROWS),
            ]
        ),
        lines(
            [
                ["Ort", "lon", "lat", "Einwohner", ""],
                ["", "", "", "2010", "2020"],
                *([*r[:3], 5, r[3]] for r in ROWS),
            ]
        ),
    ],
)
def test_layouts(text):
    assert_towns(load(text))


def test_a_table_without_a_header():
    dataset = load(lines(ROWS), weight="4")
    assert_towns(dataset)
    assert not dataset.warnings


def test_a_truly_ambiguous_number_is_asked_about_until_the_mark_is_given():
    text = "x;y;weight\n1;2;1,234\n3;4;5,678\n"
    with pytest.raises(InputError, match=r'"1,234" in column "weight", row 2, is ambiguous(?s:.*)decimal='):
        load(text, accept=False)
    assert list(load(text, decimal=",").points.weight) == [1.234, 5.678]
    assert list(load(text, decimal=".").points.weight) == [1234, 5678]


def test_an_ambiguous_number_that_other_columns_settle_needs_no_word():
    dataset = load("x;y;weight\n1,5;2;1.234\n3;4;5.678\n", accept=False)
    assert list(dataset.points.weight) == [1234, 5678]
    assert not dataset.warnings


def test_unusable_rows_are_listed_with_their_numbers_and_reasons():
    text = TOWNS + "\nA,,57,1\nB,east,57,1\nC,12,57,-4\n=1+1,0,0,1\nE,12,97,1\nF,G,12,57,1\nH,12,57,\n"
    dataset, report = load_with_report(text)
    assert_towns(dataset)
    reasons = {row: reason for row, reason, _ in report.rejected_rows()}
    expected = ["no coordinates", '"east"', "negative", "0/0", "not on the Earth", "more cells", "no value"]
    assert sorted(reasons) == list(range(8, 15))
    assert all(words in reasons[row] for row, words in enumerate(expected, 8))
    assert warned(dataset, "7 rows could not be used")
    assert ",'=1+1," in report.rejected_csv().decode()


def test_a_stray_quotation_mark_swallows_no_row():
    assert len(load(TOWNS.replace("Malmö", '"Malmö')).points) == 5


def test_a_place_called_total_stays():
    assert load(TOWNS.replace("Sälen", "Total")).points.names[-1] == "Total"


def test_a_sum_by_chance_stays():
    assert len(load("x,y,weight\n1,1,10\n2,2,20\n3,3,30\n").points) == 3


def test_thousandths_of_people_are_not_believed():
    with pytest.raises(InputError, match="ambiguous"):
        load("lat;lon;Einwohner\n52,5;13,4;1,234\n52,1;13,1;2,345\n", accept=False)


def test_a_code_for_unknown_keeps_the_place():
    dataset = load(TOWNS.replace("652", "-99"))
    assert dataset.points.weight[-1] == 0
    assert warned(dataset, "a code for unknown")


def test_a_row_a_year_counts_nobody_twice():
    text = lines([[*HEADER, "year"], *([*row[:3], 1, 2015] for row in ROWS), *([*row, 2018] for row in ROWS)])
    dataset = load(text)
    assert_towns(dataset)
    assert not asked(text) and "year is not 2018" in dict(dataset.facts)["Left out"]
    assert load(text, where={"year": "2015"}).points.weight.sum() == 5
    assert load(text, where={"year": "all"}).points.weight.sum() == dataset.points.weight.sum() + 5


def test_weight_and_demand():
    text = "x,y,population,demand,beds\n0,0,10,1,7\n5,5,20,2,8\n"
    for options, weight, demand in [
        ({}, [10, 20], [1, 2]),
        ({"weight": "none"}, [1, 1], [1, 2]),
        ({"weight": "BEDS", "demand": "none"}, [7, 8], [1, 1]),
    ]:
        points = load(text, **options).points
        assert (list(points.weight), list(points.demand)) == (weight, demand)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (" \n", {}, "is empty"),
        ("name,lon,lat\n", {}, "no rows"),
        ("name,street,people\nA,High St,4\n", {}, "No coordinates.*name, street, people"),
        ("name,lon,lat\nA,x,y\n", {}, "No row can be used"),
        (TOWNS, {"weight": "people"}, 'no column "people"'),
        (TOWNS, {"where": {"name": "Lund"}}, 'No row has "Lund"'),
        (TOWNS, {"encoding": "klingon"}, "no encoding"),
        (TOWNS, {"header_row": 99}, "only 6 rows"),
        (TOWNS, {"sheet": "Two"}, "no sheet"),
        (TOWNS, {"colour": "red"}, "no reading option colour"),
    ],
)
def test_refusals_name_the_cause(content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def with_columns(columns, **options):
    rows = zip(NAMES, *XY.T, *columns.values(), strict=True)
    return load(lines([["name", "lon", "lat", *columns], *rows], ";"), **options)


def test_minus_one_is_a_code_for_unknown():
    assert list(with_columns({"Einwohner": [5, -1, 7, -1, 2]}).points.weight) == [5, 0, 7, 0, 2]


def test_a_vehicle_routing_file_keeps_its_demands_and_capacity():
    dataset = load(
        "NAME : v\nCAPACITY : 30\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 1\n"
        "DEMAND_SECTION\n3 9\n1 0\n2 11\nDEPOT_SECTION\n1\n-1\nEOF\n"
    )
    assert (list(dataset.points.demand), set(dataset.candidates.capacity)) == ([0, 11, 9], {30})
    assert warned(dataset, "vehicle routing")


@pytest.mark.parametrize("header", [["V1", "V2", "V3"], ["X1", "X2", "X3"], [0, 1, 2], ["name", "N1", "E1"]])
def test_a_header_of_numbered_names_is_no_place(header):
    dataset = load(lines([header, *zip(NAMES, *(XY + 0.00013).T, strict=True)]))
    assert len(dataset.points) == len(NAMES)
    assert dataset.points.xy[0].round(2).tolist() == XY[0].tolist()


@pytest.mark.parametrize("header", ["Kunde;2021;2022;2023", "Kunde;Umsatz;Vorjahr;2023"])
def test_a_header_of_years_is_no_place(header):
    with pytest.raises(InputError, match=r"No coordinates.*Kunde.*2023"):
        load(header + "\nq1;5;6;7\nq2;80;90;30\nq3;11;4;2\n")


def test_a_first_row_of_data_stays():
    assert len(load("1,2010,1999\n2,1950,2020\n3,2001,1980\n").points) == 3


@pytest.mark.slow
def test_the_widest_table_is_read_and_a_wider_one_refused():
    def table(width):
        spare = range(width - 3)
        return lines([[*(f"c{i}" for i in spare), "x", "y", "pop"], *([*spare, i, i, 5] for i in (1, 2))])

    assert list(load(table(MAX_COLUMNS)).points.weight) == [5, 5]
    with pytest.raises(InputError, match="20,001 columns, more than the limit"):
        load(table(MAX_COLUMNS + 1))


@pytest.mark.parametrize("cell", ["n/a", "", "unknown", "#REF!"])
@pytest.mark.parametrize("header", ["Customer,Postcode,Town,Tonnes", "a,Postcode,b,c"])
def test_a_spoilt_first_row_is_no_header(header, cell):
    rows = f"A,80331,München,{cell}\nB,20095,Hamburg,340.25\nC,01067,Dresden,2750\nD,50667,Köln,88.5\n"
    assert list(load(f"{header}\n{rows}", country="DE").points.weight) == [340.25, 2750, 88.5]


def test_under_group_headings_the_total_of_the_sexes_is_the_weight():
    header = "x,y,Residents by sex,,,Residents born abroad\n,,Total men and women,Men,Women,Total persons\n"
    rows = ",,number,,,\n1,1,900,450,450,300\n2,5,300,140,160,200\n7,3,1200,600,600,500\n"
    assert list(load(header + rows, accept=False).points.weight) == [900, 300, 1200]
