"""Matrices as other programs write them."""

import json

import numpy as np
import pytest

from cpmp_core import InputError, solve
from cpmp_core.readers import read
from tests.core.readers.files import lines, load, source, warned, workbook
from tests.support import shared

XY = [(13.0, 55.6), (13.1, 55.7), (13.3, 55.6), (13.2, 55.9)]
SITE_XY = [(13.05, 55.65), (13.25, 55.8), (13.4, 55.7)]
POINTS = lines([["id", "lon", "lat", "pop"], *([f"P{i}", *xy, 10 * i] for i, xy in enumerate(XY, 1))])
SITES = lines([["id", "lon", "lat"], *([f"S{j}", *xy] for j, xy in enumerate(SITE_XY, 1))])
TIMES = np.array([[5, 31, 33], [7, 16, 22], [19, 26, 14], [32, 12, 28]])


def long(header, row):
    """`row` makes a line from the numbers of a point and a site, from 1, and their time."""
    return lines([header.split(","), *(row(i + 1, j + 1, t) for (i, j), t in np.ndenumerate(TIMES))])


def with_matrix(text, points=POINTS, sites=SITES, **options):
    return load(points, candidates=source(sites), matrix=source(text), **options)


@pytest.mark.parametrize(
    ("header", "row", "unit", "note"),
    [
        (
            "a,b,entry_cost,network_cost,total_cost",
            lambda i, j, t: (f"P{i}", f"S{j}", 1, t - 1, t),
            "",
            "entry",
        ),
        ("district,zone,shop,minutes", lambda i, j, t: (i % 2, f"P{i}", f"S{j}", t), "min", None),
        ("Wert,Filiale,Kunde", lambda i, j, t: (t, f"S{j}", f"P{i}"), "", None),
        (",o,d,Miles", lambda i, j, t: (3 * i + j, f"P{i}", f"S{j}", t), "mi", None),
        (
            "from_id,to_id,travel_time_p5,travel_time_p50",
            lambda i, j, t: (f"P{i}", f"S{j}", j, t),
            "min",
            "p5",
        ),
        (
            "ObjectID,Name,OriginID,DestinationID,DestinationRank,Shape_Length,Total_TravelTime",
            lambda i, j, t: (3 * i + j, f"P{i} - S{j}", 5 - i, 4 - j, j, t % 7, t),
            "",
            '"Total_TravelTime", and not from "Shape_Length"',
        ),
        ("OriginID,DestinationID,DestinationRank,km", lambda i, j, t: (i, j, 4 - j, t), "km", "from 1"),
        ("i,j,duration_s", lambda i, j, t: (i - 1, j - 1, 60 * t), "min", "counted from 0"),
        ("u,v,pop,q", lambda i, j, t: (f"P{i}", f"S{j}", 10 * i, t), "", '"q" is taken'),
        ("from,to,min_distance", lambda i, j, t: (f"P{i}", f"S{j}", f"{t} km"), "km", None),
    ],
)
def test_long_lists(header, row, unit, note):
    dataset = with_matrix(long(header, row))
    np.testing.assert_allclose(dataset.distance.values, TIMES)
    assert dataset.distance.unit == unit
    assert warned(dataset, note) if note else not dataset.warnings
    assert "column" in dict(dataset.facts)["Distances"]


def test_equal_rivals_are_refused_until_one_is_chosen():
    text = long("from,to,time_car,time_bike", lambda i, j, t: (f"P{i}", f"S{j}", 40 - t, t))
    with pytest.raises(InputError, match=r'"time_car", "time_bike".*matrix_column='):
        with_matrix(text)
    dataset = with_matrix(text, matrix_column="time_bike")
    assert (dataset.distance.values.tolist(), dataset.warnings) == (TIMES.tolist(), ())


def test_a_unit_chooses_between_time_and_length():
    text = long("from,to,distance,time", lambda i, j, t: (f"P{i}", f"S{j}", 40 - t, t))
    assert with_matrix(text, matrix_unit="min").distance.values.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 2], *TIMES],
        [["S1", "S2", "S3"], *TIMES],
        [["", 0, 1, 2], *([i, *row] for i, row in enumerate(TIMES))],
        [["", "V1", "V2", "V3"], *([i, *row] for i, row in enumerate(TIMES, 1))],
        [["S1", "S2", "S3"], *([f"P{i}", *row] for i, row in enumerate(TIMES, 1))],
        [["Ward's", "S1", "S2", "S3"], *([f"P{i}", *row] for i, row in enumerate(TIMES, 1))],
        [
            ["", "id", "town", "S1", "S2", "S3"],
            *([i, f"P{i + 1}", "abcd"[i], *r] for i, r in enumerate(TIMES)),
        ],
        TIMES.T,
        [
            ["Zone", "Time", "Time", "Time"],
            ["id", "S1", "S2", "S3"],
            *([f"P{i}", *r] for i, r in enumerate(TIMES, 1)),
        ],
        [["id", "S1", "S2", "S3", "Note"], *([f"P{i}", *row, "ok"] for i, row in enumerate(TIMES, 1))],
    ],
    ids=range(10),
)
def test_wide_tables(rows):
    matrix = with_matrix(lines(rows)).distance
    assert (matrix.values.tolist(), matrix.unit) == (TIMES.tolist(), "")


def test_sites_named_like_headings_make_no_list():
    dataset = load(POINTS, matrix=source("point,Site 1,Site 2\nP1,1,2\nP2,3,4\nP3,5,6\nP4,7,8\n"))
    assert list(dataset.candidates.ids) == ["Site 1", "Site 2"]


def test_a_workbook_with_several_sheets():
    book = workbook(Km=(TIMES * 2).tolist(), Minutes=TIMES.tolist())
    assert warned(with_matrix(book), 'sheet "Km", and not from "Minutes"')
    assert with_matrix(book, matrix_sheet="minutes").distance.values.tolist() == TIMES.tolist()


def located(places):
    return [{"location": [x + 0.0004, y]} for x, y in places]


SECONDS = (60 * TIMES).tolist()


@pytest.mark.parametrize(
    "answer",
    [
        {"code": "Ok", "durations": SECONDS, "sources": located(XY), "destinations": located(SITE_XY)},
        {"durations": SECONDS[::-1], "sources": located(XY[::-1]), "destinations": located(SITE_XY)},
        {"sources_to_targets": [[{"time": t, "distance": 1} for t in row] for row in SECONDS]},
        {"sources_to_targets": {"durations": SECONDS, "distances": SECONDS}, "units": "miles"},
        {"distances": TIMES.tolist(), "metadata": {"query": {"units": "km"}}},
        {"rows": [{"elements": [{"duration": {"value": t}} for t in row]} for row in SECONDS]},
    ],
    ids=range(6),
)
def test_answers_of_routing_services(answer):
    np.testing.assert_allclose(with_matrix(json.dumps(answer)).distance.values, TIMES)


def test_an_answer_for_other_places_or_with_an_error_is_refused():
    with pytest.raises(InputError, match="no location of its own for P1"):
        with_matrix(json.dumps({"durations": SECONDS, "sources": located(np.flip(XY, 1))}))
    with pytest.raises(InputError, match="Too many"):
        with_matrix('{"code": "TooBig", "message": "Too many table coordinates"}')


@pytest.mark.parametrize("code", [999, 99999, -1, 1_000_000, 2147483647])
def test_a_code_for_no_way(code):
    dataset = with_matrix(long("from,to,min", lambda i, j, t: (f"P{i}", f"S{j}", code if i == 2 else t)))
    assert np.isinf(dataset.distance.values).sum(axis=1).tolist() == [0, 3, 0, 0]
    assert warned(dataset, f"has {code} for 3 pairs")
    assert warned(dataset, "P2 reaches no site")


def test_999_among_its_like_is_a_distance():
    assert with_matrix(lines(TIMES + 966)).distance.values.max() == 999


def test_a_point_that_a_list_lacks_reaches_no_site_unless_the_ids_differ():
    text = long("from,to,min", lambda i, j, t: (f"P{i}", f"S{j}", t) if i < 4 else ())
    assert warned(with_matrix(text), "P4 reaches no site")
    with pytest.raises(InputError, match="no distances from P4"):
        with_matrix(text + "Q4,S1,3\n")


@pytest.mark.parametrize(
    "text", [long("from,to,min", lambda i, j, t: (i, j, t)), lines(TIMES), lines(TIMES, " ")], ids=range(3)
)
@pytest.mark.parametrize("options", [{}, {"where": {"kind": "a"}}])
def test_a_row_keeps_its_number(text, options):
    points = f"x,y,pop,kind\n1,1,5,a\n2,2,{'9' if options else ''},b\n3,3,7,a\n4,4,8,a\n"
    dataset = with_matrix(text, points, "x,y\n1,1\n,7\n3,3\n", **options)
    assert (list(dataset.points.ids), list(dataset.candidates.ids)) == (["1", "3", "4"], ["1", "3"])
    assert dataset.distance.values.tolist() == TIMES[[0, 2, 3]][:, [0, 2]].tolist()


def test_a_column_of_object_ids_goes_before_row_numbers():
    points = "OBJECTID,x,y\n4,1,1\n3,2,2\n2,3,3\n1,4,4\n"
    dataset = with_matrix(long("from,to,min", lambda i, j, t: (i, f"S{j}", t)), points, "id\nS1\nS2\nS3\n")
    assert dataset.distance.values.tolist() == TIMES[::-1].tolist()
    assert warned(dataset, '"OBJECTID"')


@pytest.mark.slow
def test_san_francisco_solves_to_the_published_optimum():
    folder = shared("data/san_francisco")
    dataset = read(folder / "tracts.csv", candidates=folder / "stores.csv", matrix=folder / "road_metres.csv")
    plan = solve(dataset.problem(4), "exact")
    assert set(dataset.candidates.names[plan.sites]) == {f"Store_{number}" for number in (2, 11, 12, 15)}
    assert plan.objective == pytest.approx(2_848_268_129.71)
