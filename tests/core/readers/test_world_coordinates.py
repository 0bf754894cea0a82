"""Coordinates from anywhere: their headings, their order and their grid."""

import json

import numpy as np
import pytest
from pyproj import Transformer

from cpmp_core import InputError
from cpmp_core.places.gazetteer import towns_of
from tests.core.readers.files import choices, lines, load, load_with_report, source

LAMPEDUSA = np.array([(12.6051, 35.5022), (12.5713, 35.5161), (12.6208, 35.5109)])
LIPARI = np.array([(14.9541, 38.4672), (14.9603, 38.4951), (14.9312, 38.4803)])


def towns(country, count=25):
    places = towns_of(country)
    return places.lon_lat[np.argsort(-places.population)[:count]] + 0.00017


def projected(degrees, code):
    return np.column_stack(Transformer.from_crs(4326, code, always_xy=True).transform(*degrees.T)).round()


def geojson(xy):
    return json.dumps([{"type": "Point", "coordinates": pair} for pair in xy.tolist()])


@pytest.mark.parametrize(
    "names",
    [
        "Широта;Долгота",
        "緯度;経度",
        "위도;경도",
        "Enlem;Boylam",
        "Breedtegraad;Lengtegraad",
        "Zeměpisná šířka;Zeměpisná délka",
    ],
)
def test_headings_of_other_languages(names):
    dataset = load(lines([names.split(";"), *LIPARI[:, ::-1]], ";"))
    assert (dataset.points.xy.tolist(), dataset.warnings) == (LIPARI.tolist(), ())


@pytest.mark.parametrize("country", ["JP", "PL", "KE", "PE", "NG"])
@pytest.mark.parametrize("step", [1, -1])
def test_under_unknown_headings_the_order_follows_the_known_places(country, step):
    xy = towns(country, 10)
    dataset = load(lines([["p", "q"], *xy[:, ::step]]))
    assert dataset.points.geographic
    np.testing.assert_allclose(dataset.points.xy, xy)
    assert not dataset.warnings


@pytest.mark.parametrize("xy", [LAMPEDUSA, LIPARI])
def test_small_islands_stay_where_they_are(xy):
    for text in (geojson(xy), lines([["lon", "lat"], *xy])):
        dataset = load(text)
        assert (dataset.points.xy.tolist(), dataset.warnings) == (xy.tolist(), ())


def test_a_declared_order_is_questioned_but_never_overruled():
    turned = towns("SE", 5)[:, ::-1]
    dataset = load(geojson(turned))
    assert dataset.points.xy.tolist() == turned.tolist()
    assert choices(geojson(turned)) == [{"axes": "as-given"}, {"axes": "swapped"}]
    with pytest.raises(InputError, match="beyond 90"):
        load(geojson(towns("JP", 5)[:, ::-1]))
    assert load(geojson(turned), axes="swapped").points.xy.tolist() == turned[:, ::-1].tolist()


@pytest.mark.parametrize(
    ("country", "code"),
    [("FR", 2154), ("FI", 3067), ("SE", 3006), ("NO", 25833), ("GB", 27700), ("CH", 2056), ("CZ", 5514)],
)
def test_towns_give_their_grid_away(country, code):
    dataset = load(lines([["x", "y"], *projected(towns(country), code)]), accept=False)
    np.testing.assert_allclose(dataset.points.xy, towns(country), atol=1e-3)
    assert not dataset.warnings


FORESTS = projected(np.array([(25.31, 62.83), (26.12, 63.27), (25.74, 63.58)]), 3067)


def test_an_ambiguous_grid_is_offered_by_country_and_headings_settle_it():
    offered = {choice["crs"] for choice in choices(lines([["x", "y"], *FORESTS]))}
    assert {"EPSG:3006", "EPSG:3067", "plane"} <= offered
    _, report = load_with_report(lines([["kunta", "x", "y"], *(["a", *xy] for xy in FORESTS)]))
    assert report.chosen["crs"] == "EPSG:3067"


def test_two_headings_in_a_language_leave_no_question():
    fields = projected(np.array([(2.21, 47.1), (2.55, 46.85), (2.76, 47.35)]), 2154)
    text = lines([["insee", "nom", "x", "y"], *([18000 + i, "abc"[i], *xy] for i, xy in enumerate(fields))])
    assert load_with_report(text, accept=False)[1].chosen["crs"] == "EPSG:2154"


def test_sites_are_expected_near_the_points():
    dataset = load("lon,lat\n25.3,62.8\n26.1,63.3\n", candidates=source(lines([["x", "y"], *FORESTS])))
    assert dataset.candidates.xy[0].round(2).tolist() == [25.31, 62.83]


def test_a_geonames_dump_counts_nobody_twice():
    def row(number, name, kind, people):
        return [
            number,
            name,
            name,
            "",
            47.1 + number / 50,
            9.5,
            *kind.split(),
            "LI",
            *[""] * 5,
            people,
            "",
            4,
            "Z",
            "d",
        ]

    rows = [row(1, '"Old" Town', "P PPLC", 50), row(2, "Land", "A ADM1", 80), row(3, "Dorf", "P PPL", 30)]
    dataset = load(lines(rows, "\t"))
    assert (list(dataset.points.names), list(dataset.points.weight)) == (['"Old" Town', "Dorf"], [50, 30])
    assert dataset.points.xy[0].round(6).tolist() == [9.5, 47.12]
    assert "GeoNames" in dataset.credit
