"""Codes for unknown, headers that look like data and the reverse, and very wide tables."""

import pytest

from cpmp_core import InputError
from cpmp_core.readers.tables.limits import MAX_COLUMNS
from tests.core.readers.files import NAMES, XY, lines, load, warned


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
