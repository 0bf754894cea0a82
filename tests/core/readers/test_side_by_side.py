"""Several tables on one sheet."""

from itertools import zip_longest

import pytest

from cpmp_core import InputError
from tests.core.readers.files import (
    HEADER,
    ROWS,
    assert_towns,
    lines,
    load,
    load_with_report,
    source,
    workbook,
)

TOWNS = [HEADER, *ROWS]
DEPOTS = [
    ["name", "lon", "lat", "capacity"],
    ["West", 12.01, 57.81, 900_000],
    ["North", 14.51, 61.01, 500_000],
]


def beside(left, right):
    rows = zip_longest(left, right)
    return [[*(a or [""] * len(left[0])), "", *(b or [""] * len(right[0]))] for a, b in rows]


@pytest.mark.parametrize(
    "other",
    [
        DEPOTS,
        [[""] * 4, [""] * 4, *DEPOTS],
        [["Warehouse", "Capacity"], ["West", 9], ["North", 5]],
        [["Depot", "Longitude", "Latitude"], *([f"D{i}", 12.5 + i, 58.25] for i in range(5))],
        [["Depot", "Longitude", "Latitude"], *([f"D{i}", 12.5 + i / 9, 58.25] for i in range(9))],
    ],
)
@pytest.mark.parametrize("write", [lines, lambda rows: workbook(Plan=rows)])
def test_the_table_of_places_is_read_alone(other, write):
    for rows in (beside(TOWNS, other), beside(other, TOWNS)):
        dataset = load(write(rows), accept=False)
        assert_towns(dataset)
        assert dataset.candidates is None
        assert not dataset.warnings and "Unused sheets" in dict(dataset.facts)


def test_each_table_can_be_chosen():
    book = workbook(Notes=[["Read me"]], Plan=beside(TOWNS, DEPOTS))
    dataset, report = load_with_report(book, candidates=source(book))
    assert report.sheets == ["Notes", "Plan", "Plan A:D", "Plan F:I"]
    assert (report.chosen["sheet"], report.candidates.chosen["sheet"]) == ("Plan A:D", "Plan F:I")
    assert list(dataset.candidates.capacity) == [900_000, 500_000]
    chosen = load(book, sheet="Plan A:D", candidates=source(book), candidate_options={"sheet": "Plan F:I"})
    assert list(chosen.candidates.names) == ["West", "North"] and not chosen.warnings
    assert_towns(load(book, sheet="Plan"))
    text = lines(beside(TOWNS, DEPOTS))
    assert 'columns "F:I", 2 places' in dict(load(text, sheet="f:i").facts)["Places"]
    with pytest.raises(InputError, match="nothing in the columns X:Z"):
        load(text, sheet="X:Z")


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_an_empty_column_within_one_table_is_a_spacer(cut):
    rows = beside([row[:cut] for row in TOWNS], [row[cut:] for row in TOWNS])
    repeated = beside([row[:3] for row in TOWNS], [[row[0], row[3]] for row in TOWNS])
    for each in (rows, repeated):
        dataset = load(lines(each))
        assert_towns(dataset)
        assert not dataset.warnings
