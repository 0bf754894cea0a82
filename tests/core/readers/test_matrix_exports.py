"""Matrices as other programs write them, also with times that are no plain numbers."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from cpmp_core import InputError, solve
from cpmp_core.readers import read
from tests.core.readers.files import choices, lines, load, source, warned, workbook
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


def offered(text, points=POINTS, sites=SITES):
    return choices(points, candidates=sites and source(sites), matrix=source(text))


@pytest.mark.parametrize(
    ("header", "row", "unit", "note"),
    [
        (
            "a,b,entry_cost,network_cost,total_cost",
            lambda i, j, t: (f"P{i}", f"S{j}", 1, t - 1, t),
            "",
            '"total_cost"',
        ),
        ("district,zone,shop,minutes", lambda i, j, t: (i % 2, f"P{i}", f"S{j}", t), "min", None),
        ("Wert,Filiale,Kunde", lambda i, j, t: (t, f"S{j}", f"P{i}"), "", None),
        (",o,d,Miles", lambda i, j, t: (3 * i + j, f"P{i}", f"S{j}", t), "mi", None),
        (
            "from_id,to_id,travel_time_p5,travel_time_p50",
            lambda i, j, t: (f"P{i}", f"S{j}", j, t),
            "min",
            '"travel_time_p50"',
        ),
        (
            "ObjectID,Name,OriginID,DestinationID,DestinationRank,Shape_Length,Total_TravelTime",
            lambda i, j, t: (3 * i + j, f"P{i} - S{j}", 5 - i, 4 - j, j, t % 7, t),
            "",
            '"Total_TravelTime"',
        ),
        (
            "OriginID,DestinationID,DestinationRank,km",
            lambda i, j, t: (i, j, 4 - j, t),
            "km",
            "order of their rows",
        ),
        ("i,j,duration_s", lambda i, j, t: (i - 1, j - 1, 60 * t), "min", "order of their rows"),
        ("u,v,pop,q", lambda i, j, t: (f"P{i}", f"S{j}", 10 * i, t), "", '"q"'),
        ("from,to,min_distance", lambda i, j, t: (f"P{i}", f"S{j}", f"{t} km"), "km", None),
    ],
)
def test_long_lists(header, row, unit, note):
    dataset = with_matrix(long(header, row), accept=False)
    np.testing.assert_allclose(dataset.distance.values, TIMES)
    assert dataset.distance.unit == unit
    assert not dataset.warnings
    assert (note or "column") in dict(dataset.facts)["Distances"]


def test_equal_rivals_are_asked_about():
    text = long("from,to,time_car,time_bike", lambda i, j, t: (f"P{i}", f"S{j}", 40 - t, t))
    assert offered(text) == [{"matrix_column": "time_car"}, {"matrix_column": "time_bike"}]
    dataset = with_matrix(text, matrix_column="time_bike")
    assert (dataset.distance.values.tolist(), dataset.warnings) == (TIMES.tolist(), ())


def test_a_unit_chooses_between_time_and_length():
    text = long("from,to,distance,time", lambda i, j, t: (f"P{i}", f"S{j}", 40 - t, t))
    assert offered(text) == [{"matrix_column": "distance"}, {"matrix_column": "time"}]
    assert with_matrix(text, matrix_unit="min", accept=False).distance.values.tolist() == TIMES.tolist()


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
    assert offered(book) == [{"matrix_sheet": "Km"}, {"matrix_sheet": "Minutes"}]
    only = workbook(Notes=[["Made in May"]], Table=TIMES.tolist())
    assert with_matrix(only, accept=False).distance.values.tolist() == TIMES.tolist()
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
    with pytest.raises(InputError, match="moved P4 by 11 km"):
        with_matrix(json.dumps({"durations": SECONDS, "sources": located([*XY[:3], (13.2, 56.0)])}))
    with pytest.raises(InputError, match="daily quota"):
        with_matrix('{"rows": [], "status": "OVER_QUERY_LIMIT", "error_message": "Over the daily quota"}')
    with pytest.raises(InputError, match="Too many"):
        with_matrix('{"code": "TooBig", "message": "Too many table coordinates"}')


def test_a_services_unit_is_converted_and_never_relabelled():
    metres = np.where(TIMES == 5, -8.7, 1609.344 * TIMES).tolist()
    answer = json.dumps({"code": "Ok", "durations": SECONDS, "distances": metres})
    np.testing.assert_allclose(with_matrix(answer, matrix_unit="h").distance.values, TIMES)
    miles = with_matrix(answer, matrix_unit="mi").distance
    np.testing.assert_allclose(miles.values, np.where(TIMES == 5, 0, TIMES))
    assert miles.unit == "mi"
    with pytest.raises(InputError, match="cannot be turned into kilometres"):
        with_matrix(answer, matrix_column="durations", matrix_unit="km")


def test_a_column_of_units_is_followed():
    text = long(
        "from,to,distance,unit", lambda i, j, t: (f"P{i}", f"S{j}", *((t, "km"), (1000 * t, "m"))[j % 2])
    )
    matrix = with_matrix(text, accept=False).distance
    assert (matrix.values.tolist(), matrix.unit) == (TIMES.tolist(), "km")
    with pytest.raises(InputError, match="mixes"):
        with_matrix(text.replace(",km", ",min"))


def test_times_in_traffic():
    trips = [
        [{"duration": {"value": 1}, "duration_in_traffic": {"value": t}} for t in row] for row in SECONDS
    ]
    answer = json.dumps({"status": "OK", "rows": [{"elements": row} for row in trips]})
    np.testing.assert_allclose(with_matrix(answer, **offered(answer)[1]).distance.values, TIMES)


@pytest.mark.parametrize("code", [999, 99999, -1, 1_000_000, 2147483647])
def test_a_code_for_no_way(code):
    dataset = with_matrix(long("from,to,min", lambda i, j, t: (f"P{i}", f"S{j}", code if i == 2 else t)))
    assert np.isinf(dataset.distance.values).sum(axis=1).tolist() == [0, 3, 0, 0]
    assert warned(dataset, f"has {code} for 3 pairs")
    assert warned(dataset, "P2 reaches no site")


def test_999_among_its_like_is_a_distance():
    assert with_matrix(lines(TIMES + 966)).distance.values.max() == 999


@pytest.mark.parametrize(("code", "scale"), [(999, 20), (99, 2), (0, 1)])
def test_a_number_that_may_be_a_code_is_asked_about(code, scale):
    values = np.where(TIMES > 30, code, scale * TIMES)
    text = long("from,to,min", lambda i, j, t: (f"P{i}", f"S{j}", values[i - 1, j - 1]))
    assert offered(text) == [{"matrix_no_way": str(code)}, {"matrix_no_way": "none"}]
    closed = with_matrix(text, matrix_no_way=code, accept=False).distance.values
    assert closed.tolist() == np.where(TIMES > 30, np.inf, values).tolist()
    assert with_matrix(text, matrix_no_way="none", accept=False).distance.values.tolist() == values.tolist()
    with pytest.raises(InputError, match="must be a number"):
        with_matrix(text, matrix_no_way="far")


def test_bare_numbers_in_another_order_than_the_places_are_asked_about():
    xy = np.random.default_rng(0).random((9, 2)) * 100
    points, straight = lines([["x", "y"], *xy]), np.linalg.norm(xy[:, None] - xy, axis=2).round(1)
    assert not load(points, matrix=source(lines(straight)), accept=False).warnings
    shuffled = np.roll(straight, 4, axis=(0, 1))
    (answer,) = offered(lines(shuffled), points, None)
    dataset = load(points, matrix=source(lines(shuffled)), accept=False, **answer)
    assert (dataset.distance.values.tolist(), dataset.warnings) == (shuffled.tolist(), ())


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
    files = long("from,to,min", lambda i, j, t: (i, f"S{j}", t)), points, "id\nS1\nS2\nS3\n"
    assert with_matrix(*files).distance.values.tolist() == TIMES[::-1].tolist()
    answers = [
        with_matrix(*files, **choice, accept=False).distance.values.tolist() for choice in offered(*files)
    ]
    assert answers == [TIMES[::-1].tolist(), TIMES.tolist()]


KM = np.round(111 * np.linalg.norm((np.array(XY)[:, None] - SITE_XY) * [0.56, 1], axis=2), 1)


def numbered(ids):
    return lines([["id", "lon", "lat"], *([number, *xy] for number, xy in zip(ids, XY, strict=True))])


@pytest.mark.parametrize("ids", [(4, 3, 2, 1), (2, 3, 4, 9)])
def test_numbers_in_load_order_are_told_from_ids_by_the_coordinates(ids):
    arcgis = long("OriginID,DestinationID,km", lambda i, j, t: (i, j, KM[i - 1, j - 1]))
    assert with_matrix(arcgis, numbered(ids), accept=False).distance.values.tolist() == KM.tolist()


def test_ids_that_fit_are_overruled_only_by_the_user():
    points, text = numbered((4, 3, 2, 1)), long("from,to,km", lambda i, j, t: (i, f"S{j}", KM[i - 1, j - 1]))
    assert offered(text, points) == [{"matrix_ids": "rows"}, {"matrix_ids": "ids"}]
    assert (
        with_matrix(text, points, matrix_ids="ids", accept=False).distance.values.tolist()
        == KM[::-1].tolist()
    )


@pytest.mark.parametrize("has_index", [False, True])
def test_a_matrix_that_counts_from_0_is_not_shifted(has_index):
    line = np.abs(np.arange(40) - np.arange(40)[:, None])
    rows = [["", *range(40)], *([i, *row] for i, row in enumerate(line))]
    matrix = source(lines(row[not has_index :] for row in rows))
    dataset = load(lines([["id", "pop"], *([i, 5] for i in range(1, 41))]), matrix=matrix, accept=False)
    assert dataset.distance.values.tolist() == line.tolist()


MARKETS = "name,demand\nNorth,100\nSouth,10\nWest,10\n"
ONE_WAY = np.array([[9, 30, 30], [4, 2, 8], [20, 20, 3]])


def square(corner, values=ONE_WAY, rows=("North", "South", "West")):
    return lines(
        [[corner, "North", "South", "West"], *([a, *row] for a, row in zip(rows, values, strict=True))]
    )


def test_the_direction_of_a_square_matrix_is_stated_or_asked_for():
    def values(text, **options):
        return load(MARKETS, matrix=source(text), accept=False, **options).distance.values.tolist()

    assert offered(square(""), MARKETS, None) == [{"matrix_rows": "points"}, {"matrix_rows": "sites"}]
    assert values(square("Plant \\ Market")) == values(square(""), matrix_rows="sites") == ONE_WAY.T.tolist()
    assert values(square("from/to")) == values(lines(ONE_WAY), matrix_rows="points") == ONE_WAY.tolist()
    assert values(square("", ONE_WAY + ONE_WAY.T)) == (ONE_WAY + ONE_WAY.T).tolist()
    assert values(square("", ONE_WAY[:2], ("P1", "P2"))) == ONE_WAY[:2].T.tolist()


def test_the_coordinates_tell_which_way_bare_numbers_lie():
    points = "\n".join(POINTS.splitlines()[:4])
    for rows in (KM[:3], KM[:3].T):
        assert with_matrix(lines(rows), points, accept=False).distance.values.tolist() == KM[:3].tolist()


def test_a_heading_whose_unit_the_coordinates_belie_is_asked_about():
    text = long("from,to,km", lambda i, j, t: (f"P{i}", f"S{j}", round(1300 * KM[i - 1, j - 1])))
    assert offered(text) == [{"matrix_unit": "m"}, {"matrix_unit": "km"}]


@pytest.mark.slow
def test_san_francisco_solves_to_the_published_optimum():
    folder = shared("data/san_francisco")
    dataset = read(folder / "tracts.csv", candidates=folder / "stores.csv", matrix=folder / "road_metres.csv")
    plan = solve(dataset.problem(4), "exact")
    assert set(dataset.candidates.names[plan.sites]) == {f"Store_{number}" for number in (2, 11, 12, 15)}
    assert plan.objective == pytest.approx(2_848_268_129.71)


THREE_POINTS = "id,lon,lat,pop\nA,13.0,55.6,1\nB,13.1,55.7,2\nC,13.3,55.6,3\n"
TWO_SITES = "id,lon,lat\nS,13.05,55.65\nT,13.25,55.8\n"
MINUTES = np.array([[0, 31], [7, 76], [125, 1510]])


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}"


def layouts(write, heading="time"):
    cells = [[write(minutes) for minutes in row] for row in MINUTES.tolist()]
    pairs = [[a, b, cells[i][j]] for i, a in enumerate("ABC") for j, b in enumerate("ST")]
    wide = [[heading, "S", "T"], *([a, *row] for a, row in zip("ABC", cells, strict=True))]
    return [["from", "to", heading], *pairs], wide, pairs, cells


def read_matrix(content, **options):
    content = lines(content, ";") if isinstance(content, list) else content
    return load(THREE_POINTS, candidates=source(TWO_SITES), matrix=source(content), **options)


def assert_minutes(dataset, expected=MINUTES):
    np.testing.assert_allclose(dataset.distance.values, expected, rtol=1e-6)
    assert dataset.distance.unit == "min"
    assert "in minutes, from times written as" in dict(dataset.facts)["Distances"]


@pytest.mark.parametrize(
    "write",
    [
        lambda m: f"{clock(m)}:00",
        lambda m: f"{clock(m)} h" if m else 0,
        lambda m: pd.Timedelta(minutes=m),
        lambda m: dt.timedelta(minutes=m),
        lambda m: f"{m // 60} hours {m % 60} mins" if m > 59 else f"{m} mins",
    ],
)
def test_times_are_read_in_every_layout(write):
    for rows in layouts(write):
        dataset = read_matrix(rows)
        assert_minutes(dataset)
        assert not dataset.warnings


@pytest.mark.parametrize(
    "write",
    [
        lambda m: dt.timedelta(minutes=m),
        lambda m: dt.time(m // 60, m % 60) if m < 1440 else dt.datetime(1900, 1, 1, m // 60 - 24, m % 60),
    ],
)
def test_a_workbook_s_durations(write):
    for rows in layouts(write):
        assert_minutes(read_matrix(workbook(Times=rows)))


def test_what_pandas_writes():
    header, *pairs = layouts(lambda m: pd.Timedelta(minutes=m, seconds=1.5) if m != 7 else pd.NaT)[0]
    frame = pd.DataFrame(pairs, columns=header).astype({"time": "timedelta64[ns]"})
    wide = frame.pivot(index="from", columns="to", values="time")
    for content in (frame.to_csv(), frame.to_parquet(), wide.to_csv(na_rep="NaT")):
        assert_minutes(read_matrix(content), np.where(MINUTES == 7, np.inf, MINUTES + 0.025))


def test_two_parts_need_a_unit_or_a_heading():
    for rows in layouts(clock):
        offered = choices(THREE_POINTS, candidates=source(TWO_SITES), matrix=source(lines(rows, ";")))
        assert {choice["matrix_unit"] for choice in offered} == {"h", "min"}
        assert_minutes(read_matrix(rows, matrix_unit="h"))
        assert_minutes(read_matrix(rows, matrix_unit="min"), MINUTES / 60)
    for heading, expected in (("Time (hh:mm)", MINUTES), ("duration mm:ss", MINUTES / 60)):
        for rows in layouts(clock, heading)[:2]:
            assert_minutes(read_matrix(rows), expected)


def test_doubtful_times_are_named():
    mixed = read_matrix(layouts(lambda m: f"{m}:00" if m < 60 else f"{clock(m)}:00")[0])
    assert_minutes(mixed)
    assert not mixed.warnings
    with pytest.raises(InputError, match="If minutes and seconds were meant"):
        read_matrix(layouts(lambda m: f"{m % 20 + 6}:30:00")[1], accept=False)
    with pytest.raises(InputError, match='Row 3, column "S" of the matrix holds "7" among times'):
        read_matrix(layouts(lambda m: m if m == 7 else f"{clock(m)}:00")[1])
    with pytest.raises(InputError, match="times, and not lengths"):
        read_matrix(layouts(clock)[0], matrix_unit="km")


def test_a_time_of_departure_is_no_distance():
    header, *pairs = layouts(int, "km")[0]
    dataset = read_matrix([["time", *header], *(["08:00:00", *pair] for pair in pairs)])
    assert dataset.distance.unit == "km" and not dataset.warnings
