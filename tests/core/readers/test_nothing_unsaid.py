"""Files in which a column, a sheet, some rows or a missing part could change the plan unnoticed."""

import numpy as np
import pytest

from cpmp_core import InputError, QuestionError, Source, read
from tests.core.readers.files import (
    LARGE,
    LAT,
    LON,
    TOWNS,
    asked,
    lines,
    load,
    load_with_report,
    source,
    table,
    zipped,
)


def test_subtotals_are_left_out_though_they_have_coordinates():
    names, people = (
        [*"ABC", "Total north", *"DEFG", "Total south", "Total"],
        [5, 8, 9, 22, 4, 3, 6, 7, 20, 42],
    )
    dataset = load(table({"name": names, "population": people}))
    assert list(dataset.points.names) == list("ABCDEFG") and "a total row" in dict(dataset.facts)["Left out"]
    assert len(load(table({"name": ["A", "B", "Total"], "population": LARGE})).points) == 10


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"lon": LAT[:3] + LON[3:], "lat": LON[:3] + LAT[3:]}, "swapped: rows 2, 3, 4."),
        ({"lon": [-x for x in LON[:4]] + LON[4:]}, "the other sign of the longitude"),
        ({"lat": [-y for y in LAT[:5]] + LAT[5:]}, "the other sign of the latitude"),
        ({"lon": [x + 50 for x in LON], "lat": [y - 85 for y in LAT]}, "if their degrees are west."),
    ],
)
def test_mirrored_points_are_named(columns, words):
    assert words in asked(table(columns))[-1].cause


def test_points_on_both_sides_of_greenwich_need_no_comment():
    assert not load(table({"lon": [x - 9.1 for x in LON], "lat": [y + 1.2 for y in LAT]})).warnings


def test_a_column_of_hemispheres_gives_the_signs():
    dataset = load(table({"lon": [x + 80 for x in LON], "lat": [y - 10 for y in LAT], "EW": ["W"]}))
    np.testing.assert_allclose(dataset.points.xy[:, 0], -80 - np.array(LON))


@pytest.mark.parametrize("name", ["NRW", "NW"])
def test_a_land_is_found_by_its_usual_abbreviation(name):
    assert read("germany", region=name).name == "Nordrhein-Westfalen"


def test_a_file_that_is_not_chosen_leaves_nothing_in_the_report():
    dataset, report = load_with_report(zipped({"a.csv": TOWNS, "b.csv": "Größe;Maß\n1;2\n".encode("cp1252")}))
    assert (report.chosen["separator"], report.chosen["encoding"], dataset.warnings) == ("comma", "utf-8", ())


def with_odd_pairs(odd_cells, scale=1):
    cells = {
        (a, b): scale * (5 + (7 * i + 13 * j) % 50)
        for i, a in enumerate("ABCDEFGHIJ")
        for j, b in enumerate("XYZ")
    }
    pairs = lines([["from", "to", "minutes"], *([*pair, cell] for pair, cell in (cells | odd_cells).items())])
    return load(table({}), matrix=source(pairs))


@pytest.mark.parametrize("codes", [(9999, 99999), (88888, 88888), (50000, 50000)])
def test_every_code_for_no_way_is_found(codes):
    dataset = with_odd_pairs({("A", "X"): codes[0], ("B", "Y"): codes[1]})
    assert np.argwhere(np.isinf(dataset.distance.values)).tolist() == [[0, 0], [1, 1]]


def test_a_word_in_the_first_pair_does_not_make_it_the_header():
    with pytest.raises(InputError, match=r'Row 2, column "minutes" .* "about 12"'):
        with_odd_pairs({("A", "X"): "about 12"})


def test_a_column_named_for_the_kind_of_site_holds_the_names():
    assert load("Warehouse,x,y\nW1,1,2\nW2,3,4\n").points.names.tolist() == ["W1", "W2"]


@pytest.mark.parametrize("cells", [["80331", "24937"], ["München, Landeshauptstadt", "Flensburg, Stadt"]])
def test_an_address_may_be_a_bare_postcode_or_an_official_name(cells):
    dataset = load(lines([["address", "tonnes"], *([cell, 5] for cell in cells)], ";"), country="DE")
    np.testing.assert_allclose(dataset.points.xy, [(11.57, 48.14), (9.43, 54.78)], atol=0.1)


def test_an_unknown_postcode_beside_a_misspelt_town_offers_the_town():
    _, report = load_with_report("PLZ;Ort\n8033;Münchn\n;Xqzw\n24937;Flensburg\n", country="DE")
    doubt = next(doubt for doubt in report.geocoding.doubts if "Münchn" in doubt.text)
    assert any(spot.population > 10**6 for spot in doubt.spots)
    assert report.rejected_rows()[0].reason == 'the place was not found: "Xqzw"'


PLACES = Source("places.csv", b"id,lon,lat,population\nA,10,50,5\nB,11,50,7\n")


def test_todays_sites_do_not_become_unlimited_unasked():
    files = {
        "candidates": Source("plots.csv", b"name,lon,lat,capacity\nPlot,10.2,50,20\n"),
        "today": Source("today.csv", b"name,lon,lat\nDepot,10.8,50\n"),
    }
    with pytest.raises(QuestionError, match="Depot have none"):
        read(PLACES, **files)
    answered = read(PLACES, **files, today_options={"capacity": "none"})
    assert answered.candidates.capacity.tolist() == [np.inf, 20]


def test_a_part_of_the_way_is_not_taken_for_the_whole_unasked():
    matrix = Source("od.csv", b"origin_id,destination_id,entry_cost\nA,A,0\nA,B,3\nB,A,3\nB,B,0\n")
    with pytest.raises(QuestionError, match="whole way"):
        read(PLACES, matrix=matrix)
    assert read(PLACES, matrix=matrix, matrix_column="entry_cost").distance.values[0, 1] == 3
