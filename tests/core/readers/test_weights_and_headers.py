"""The right weight or a note about it; headers that look like data; very wide tables."""

import pytest

from cpmp_core import InputError
from cpmp_core.readers.tables.limits import MAX_COLUMNS
from tests.core.readers.files import NAMES, PEOPLE, XY, lines, load, warned

OTHER = [3.5, 120.25, 14.75, 61.5, 9.125]
FEWER = [people // 7 for people in PEOPLE]
REST = [people - few for people, few in zip(PEOPLE, FEWER, strict=True)]
DENSITY = [round(people / area, 2) for people, area in zip(PEOPLE, OTHER, strict=True)]
CODES = [20110, 20475, 20930, 21002, 21380]


def with_columns(columns, **options):
    rows = zip(NAMES, *XY.T, *columns.values(), strict=True)
    return load(lines([["name", "lon", "lat", *columns], *rows], ";"), **options)


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"Liczba mieszkańców": PEOPLE}, None),
        ({"Население": PEOPLE}, None),
        ({"总人口": PEOPLE}, "总人口"),
        ({"pop_0_14": FEWER, "pop65plus": REST, "Total population": PEOPLE, "households": FEWER}, None),
        ({"pop_2010": FEWER, "pop_2020": PEOPLE}, None),
        ({"pop_2040": PEOPLE, "pop_2020": FEWER}, 'and not "pop_2020"'),
        ({"bev_m": FEWER, "bev_w": REST, "bev_ges": PEOPLE}, None),
        ({"pop_u18": FEWER, "pop_18+": REST, "alle": PEOPLE}, '"alle" is taken'),
        ({"Einwohner ab 65": PEOPLE}, "only a part"),
        ({"Einwohner je ha": DENSITY, "Summe": PEOPLE}, '"Summe" is taken'),
        ({"pop": DENSITY, "a": OTHER, "b": PEOPLE}, "a density"),
        ({"count": FEWER, "population": PEOPLE}, 'and not "count"'),
        ({"Weight (kg)": OTHER, "Demand": PEOPLE}, 'and not "Weight (kg)"'),
        ({"Weight per item": OTHER, "Quantity": PEOPLE}, "Weight per item"),
        ({"Household income": FEWER, "Orders": PEOPLE}, '"Orders" is taken'),
        ({"zip": CODES, "Umsatz": [f"{people},00 €" for people in PEOPLE]}, '"Umsatz" is taken'),
        ({"Revenue": FEWER, "Shipped": [f"{people} t" for people in PEOPLE]}, 'and not "Revenue"'),
    ],
)
def test_the_weight_is_right_and_a_loose_choice_is_named(columns, note):
    dataset = with_columns(columns)
    assert list(dataset.points.weight) == PEOPLE
    assert warned(dataset, note) if note else not dataset.warnings


def test_age_bands_without_a_total_are_refused_until_one_is_chosen():
    bands = {"pop_0_14": FEWER, "pop_15_64": REST}
    with pytest.raises(InputError, match=r'"pop_0_14", "pop_15_64".*weight='):
        with_columns(bands)
    assert list(with_columns(bands, weight="pop_15_64").points.weight) == REST


def test_the_warning_of_no_weight_has_the_likeliest_first_and_no_codes():
    codes = {f"k{i}": CODES for i in range(7)} | {"OBJECTID": range(5)}
    dataset = with_columns(codes | {"elevation": [5, 12, 380, 140, 350], "Q7": PEOPLE})
    assert set(dataset.points.weight) == {1}
    assert warned(dataset, 'If one of "Q7", "elevation" is the weight')


def test_a_density_alone_is_named_and_not_used():
    dataset = with_columns({"pop_per_km2": DENSITY})
    assert set(dataset.points.weight) == {1}
    assert warned(dataset, "pop_per_km2")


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


def with_headings(headings):
    names = headings.split(",")
    rows = [[13 + i / 7, 56 + i / 9, *((i + 2) ** 2 + 5 * k for k in range(len(names)))] for i in range(4)]
    return load(lines([["lon", "lat", *names], *rows]))


@pytest.mark.parametrize("headings", ["L,W,H", "w,height", "Length (cm),W,Height (cm)"])
def test_a_width_is_no_weight(headings):
    dataset = with_headings(headings)
    assert (dataset.points.weight == 1).all() and warned(dataset, "taken for a width")
    counted = with_headings(f"population,{headings}")
    assert list(counted.points.weight) == [4, 9, 16, 25] and not counted.warnings


@pytest.mark.parametrize("headings", ["w", "W 2020", "Inv", "pesos", "W (kg),L,H", "Weight,Length,Height"])
def test_a_loose_heading_is_named(headings):
    dataset = with_headings(headings)
    assert list(dataset.points.weight) == [4, 9, 16, 25]
    assert warned(dataset, f'"{headings.split(",")[0]}" is taken as the weight')


def test_an_italian_postcode_is_no_silent_capacity():
    assert warned(with_headings("population,CAP"), '"CAP" is taken as the capacity')
