"""Matrices of times that are not plain numbers."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from cpmp_core import InputError
from tests.core.readers.files import choices, lines, load, source, workbook

POINTS = "id,lon,lat,pop\nA,13.0,55.6,1\nB,13.1,55.7,2\nC,13.3,55.6,3\n"
SITES = "id,lon,lat\nS,13.05,55.65\nT,13.25,55.8\n"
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
    return load(POINTS, candidates=source(SITES), matrix=source(content), **options)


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
        offered = choices(POINTS, candidates=source(SITES), matrix=source(lines(rows, ";")))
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
