"""Coordinates from anywhere: their headings, their order and their system."""

import json

import numpy as np
import pytest
from pyproj import Transformer

from cpmp_core import InputError
from cpmp_core.places.gazetteer import towns_of
from cpmp_core.places.outlines import bounds_of
from tests.core.readers.files import (
    HEADER,
    ROWS,
    TOWNS,
    XY,
    asked,
    assert_towns,
    choices,
    lines,
    load,
    load_with_report,
    source,
    warned,
)

WEST_GERMANY = np.array([(6.96, 50.94), (8.68, 50.11), (9.18, 48.78), (9.73, 52.37), (7.1, 50.73)])
SAXONY = np.array([(13.74, 51.05), (12.37, 51.34), (12.92, 50.83), (14.98, 51.15)])


def projected(degrees, code):
    return np.column_stack(Transformer.from_crs(4326, code, always_xy=True).transform(*degrees.T)).round()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degrees", "code", "names"),
    [
        (XY, 3006, ["x", "y"]),
        (XY, 3021, ["Öst", "Nord"]),
        (WEST_GERMANY, 25832, ["Ostwert", "Nordwert"]),
        (SAXONY, 25833, ["UTM33_X", "UTM33_Y"]),
        (WEST_GERMANY, 4647, ["E", "N"]),
        (WEST_GERMANY, 31467, ["Rechtswert", "Hochwert"]),
        (SAXONY, 3035, ["x_mp_1km", "y_mp_1km"]),
    ],
)
@pytest.mark.parametrize("swapped", [False, True])
def test_a_projected_system_is_found_or_suggested(degrees, code, names, swapped):
    xy = projected(degrees, code)
    dataset = load(lines([names, *(xy[:, ::-1] if swapped else xy)]))
    np.testing.assert_allclose(dataset.points.xy, degrees, atol=1e-4)
    assert not dataset.warnings
    assert ("first running north" in dict(dataset.facts)["Coordinates"]) == swapped


def test_radians_are_asked_about_once():
    text = lines([HEADER, *([name, *np.radians(xy), people] for name, *xy, people in ROWS)])
    assert choices(text, candidates=source(text))[:2] == [{"crs": "radians"}, {"crs": "EPSG:4326"}]
    assert_towns(load(text, crs="radians", accept=False))


@pytest.mark.parametrize(
    ("cell", "centre"),
    [
        ("CRS3035RES1000mN3276000E4575000", (4575500, 3276500)),
        ("1kmN3276E4575", (4575500, 3276500)),
        ("10kmE457N327", (4575000, 3275000)),
        ("250mN327625E457500", (4575125, 3276375)),
    ],
)
def test_an_inspire_id_gives_the_centre_of_its_cell(cell, centre):
    points = load(f"GRD_ID,population\n{cell},120\n", accept=False).points
    np.testing.assert_allclose(projected(points.xy, 3035), [centre])


def test_whole_degrees_among_pairs():
    points = load('name,Coordinates\nA,"(70,-134)"\nB,"68.2,-110.1"\nC,"64,-96"\nD,"66.5,-100.2"\n').points
    assert points.xy[::2].tolist() == [[-134, 70], [-96, 64]]


def test_the_end_of_a_trip_is_asked_for():
    text = lines([["from_lon", "from_lat", "to_lon", "to_lat"], *np.hstack([XY, XY[::-1]])])
    assert choices(text) == [{"x": "from_lon", "y": "from_lat"}, {"x": "to_lon", "y": "to_lat"}]


@pytest.mark.parametrize(
    ("names", "options"), [(["x", "y"], {"crs": 3010}), (["x_epsg3010", "y_epsg3010"], {})]
)
def test_a_stated_system(names, options):
    dataset = load(lines([names, *projected(XY[2:], 3010)]), **options)
    np.testing.assert_allclose(dataset.points.xy, XY[2:], atol=1e-4)
    assert not dataset.warnings


def test_an_unknown_system_is_refused():
    with pytest.raises(InputError, match="no known coordinate system"):
        load(TOWNS, crs=99)


@pytest.mark.parametrize("size", [1, 10, 50, 100, 5000])
def test_a_drawing_stays_on_the_plane(size):
    xy = np.random.default_rng(size).random((40, 2)) * size
    points = load(lines([["x", "y"], *xy]), accept=False).points
    assert not points.geographic
    np.testing.assert_array_equal(points.xy, xy)


def test_degrees_that_contradict_their_headings_are_asked_about():
    text = lines([["name", "lat", "lon", "population"], *ROWS])
    assert_towns(load(text))
    assert choices(text) == [{"axes": "swapped"}, {"axes": "as-given"}]
    assert not asked(lines([["name", "x", "y", "population"], *ROWS]))
    np.testing.assert_array_equal(load(text, axes="as-given", mirrored="keep").points.xy, XY[:, ::-1])


def test_minutes_and_seconds():
    points = load("lat;lon\n33°51'36\"S;151°12'E\n34,5 S;150,25 E\n").points
    np.testing.assert_allclose(points.xy, [(151.2, -33.86), (150.25, -34.5)])


def test_a_far_outlier_is_named_and_can_be_left_out():
    text = lines([HEADER, *ROWS, ["Typo", 57.7, 11.97, 5]])
    assert warned(load(text, mirrored="keep"), "Far from all others: 1 point, in row 7")
    assert_towns(load(text, drop_outliers=True))


@pytest.mark.parametrize("mirror", [np.flip, lambda xy: xy * (-1, 1), lambda xy: xy * (1, -1)])
@pytest.mark.parametrize("rows", [[3], [0, 6, 8]])
def test_mirrored_rows_are_asked_about(mirror, rows):
    right = np.vstack([WEST_GERMANY, SAXONY])
    typed = np.array([mirror(xy) if row in rows else xy for row, xy in enumerate(right)])
    text = lines([["lon", "lat"], *typed])
    assert choices(text) == [{"mirrored": "mend"}, {"mirrored": "keep"}]
    mended = load(text, mirrored="mend", accept=False)
    assert (mended.points.xy.tolist(), mended.warnings) == (right.tolist(), ())
    assert "mended" in dict(mended.facts)["Coordinates"]
    assert load(text, mirrored="keep", accept=False).points.xy.tolist() == typed.tolist()


@pytest.mark.parametrize(
    "right",
    [
        [[151.21, -33.87], [149.13, -35.28], [147.37, -35.12]],
        [[-60.02, -3.1], [-58.44, -3.14], [-63.9, -8.76]],
    ],
)
def test_lost_signs_are_asked_about(right):
    text = lines([["lon", "lat"], *np.abs(right)])
    assert choices(text) == [{"mirrored": "mend"}, {"mirrored": "keep"}]
    assert load(text).points.xy.tolist() == right


def test_towns_on_two_continents_are_no_mirror_images():
    america = [(-87.65, 41.85), (-96.8, 32.78), (-104.98, 39.74), (-112.07, 33.45), (-90.2, 38.63)]
    china = [(108.93, 34.26), (104.07, 30.67), (103.84, 36.06)]
    assert not asked(lines([["lon", "lat"], *america, *china]))
    assert asked(lines([["lon", "lat"], *america, (94.58, 39.1), (106.65, 35.08), (97.52, 35.47)]))


def test_the_list_of_columns_names_the_latitude_as_it_was_read():
    report = load_with_report(lines([["V1", "V2"], *XY[:, ::-1]]))[1]
    assert report.roles == {"V1": ["y"], "V2": ["x"]}


def test_a_misspelt_heading_is_told_by_its_partner():
    rows = ([name, f"{y:.3f}", people, f"{x:.3f}"] for name, x, y, people in ROWS)
    assert_towns(load(lines([["town", "latitude", "population", "lnogitude"], *rows])))


def test_across_the_antimeridian():
    dataset = load("lon,lat\n179.9,-16.8\n180.1,-16.8\n178.4,-18.1\n")
    assert bounds_of(dataset.points.xy) == pytest.approx((178.4, -18.1, 180.1, -16.8))
    assert dataset.problem(1).distances(np.array(0), np.array(1)) == pytest.approx(21.3, abs=0.1)


LAMPEDUSA = np.array([(12.6051, 35.5022), (12.5713, 35.5161), (12.6208, 35.5109)])
LIPARI = np.array([(14.9541, 38.4672), (14.9603, 38.4951), (14.9312, 38.4803)])


def towns(country, count=25):
    places = towns_of(country)
    return places.lon_lat[np.argsort(-places.population)[:count]] + 0.00017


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
