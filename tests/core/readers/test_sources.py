import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from cpmp_core import InputError
from cpmp_core.places.outlines import outlines_under, share_on_land, swedish_area
from cpmp_core.readers import BUILT_IN, read, regions_of
from tests.core.readers.files import load, workbook
from tests.support import shared


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "count", "people", "country", "name"),
    [
        ("germany/AuszugGV_2017-03-31.xlsx", 11_056, 82_175_684, "Germany", "Lübeck, Hansestadt"),
        ("germany/AuszugGV_2023-12-31_user_edited.xlsx", 10_775, 84_669_326, "Germany", "Schmölln, Stadt"),
        ("germany/AuszugGV4Q_excel_export.csv", 10_796, 83_166_711, "Germany", "Flensburg, Stadt"),
        ("sweden/tatorter_2018.xlsx", 2011, 8_940_708, "Sweden", "Tuolluvaara / Duollovárri"),
        ("sweden/tatorter_2015_2018_long.csv", 2011, 8_940_708, "Sweden", "Borlänge"),
        ("sweden/population_grid_1km.csv", 103_464, 10_560_818, "Sweden", "4420006194000"),
        ("uploads/db_stations_2017.csv", 6605, 6605, "Germany", "Büchen"),
        ("uploads/dalarna_vardcentraler.xlsx", 40, 40, "Sweden", "Avesta lasarett"),
        ("uploads/sweden_hospitals.csv", 132, 132, "Sweden", "Byle Gård"),
        ("uploads/koeln_schools.geojson", 228, 228, "Germany", "Lottenschule"),
    ],
)
def test_real_files_load_with_no_options(file, count, people, country, name):
    points = read(shared(f"data/{file}")).points
    assert (len(points), points.weight.sum()) == (count, people)
    assert name in points.names
    assert share_on_land(points.xy, (country,)) > 0.95


@pytest.mark.slow
def test_real_files_by_region_and_around_the_world():
    dalarna = read(shared("data/sweden/tatorter_2018.xlsx"), region="Dalarna").points
    assert (len(dalarna), dalarna.weight.sum()) == (113, 237_702)
    world = read(shared("data/uploads/ne_10m_populated_places_simple.zip"), accept=True).points
    stops = read(shared("data/uploads/borlange_bus_stops_and_lines.gpkg"), weight="none").points
    assert (len(world), len(stops)) == (7342, 555) and "Jax/Nygårdsvägen" in stops.names
    assert "São Paulo" in world.names


def test_a_destatis_list_is_found_by_its_headers():
    rows = [
        ["Gemeinden in Deutschland"],
        [
            "Gemeindename",
            "Satz-art",
            "Text-kenn-zeichen",
            "ARS",
            None,
            None,
            None,
            "Bevölkerung 1)",
            None,
            "Mitte",
        ],
        [
            None,
            None,
            None,
            "Land",
            "RB",
            "Kreis",
            "Gem",
            "männlich",
            "insgesamt",
            "Breitengrad",
            "Längengrad",
        ],
        ["Hessen", 10, None, 6],
        ["Kassel", 60, 61, 6, 6, 11, 0, 90, 200, "51,3", "9,5"],
        ["Reinhardswald", 60, 66, 6, 6, 33, 200, 0, 0, "51,5", "9,5"],
        ["Kiel", 60, 61, 1, 0, 2, 0, 120, 250, "54,3", "10,1"],
    ]
    dataset = load(workbook(Liste=rows))
    assert list(dataset.points.ids) == ["06611000", "01002000"]
    assert (list(dataset.points.weight), dataset.warnings) == ([200, 250], ())
    assert "Destatis" in dataset.credit
    assert list(load(workbook(Liste=rows), region="Hesse").points.names) == ["Kassel"]


def test_a_list_of_swedish_localities():
    rows = [
        [
            "Kommunnamn",
            "Tätortskod",
            "Tätort",
            "Folkmängd 2020",
            "Folkmängd 2023",
            "N Sweref 99TM",
            "E Sweref 99TM",
        ],
        ["Falun", "2080TC101", "Falun", 38_000, 39_000, 6_719_000, 534_500],
        ["Mora", "2062TC101", "Mora", 12_000, 13_000, 6_763_500, 475_300],
    ]
    dataset = load(workbook(Tätorter=rows))
    assert list(dataset.points.weight) == [39_000, 13_000]
    assert shapely.contains_xy(swedish_area("Dalarna"), *dataset.points.xy.T).all()
    assert "Statistics Sweden" in dataset.credit
    assert "SWEREF99 TM" in dict(dataset.facts)["Coordinates"] and not dataset.warnings


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_sets_are_the_same_every_time_and_their_regions_add_up(name):
    points = read(name).points
    np.testing.assert_array_equal(points.xy, read(name).points.xy)
    assert len(set(points.ids)) == len(points)
    if regions := regions_of(name):
        assert sum(len(read(name, region=region).points) for region in regions) == len(points)


def test_germany():
    points = read("germany").points
    assert (len(points), round(points.weight.sum() / 1e6)) == (9804, 85)
    assert list(points.names).count("Berlin") == 1
    assert read("germany:thueringen").name == "Thüringen"
    with pytest.raises(InputError, match="Choose from Baden-Württemberg"):
        read("germany", region="Tirol")


def test_random_demands():
    points = read("sweden", random_demands=3).points
    assert (points.demand.min(), points.demand.max(), set(points.weight)) == (1, 100, {1})
    assert (points.demand != read("sweden", random_demands=4).points.demand).any()


def test_outlines():
    features = outlines_under((8, 49, 10, 52))["features"]
    areas = {feature["properties"]["name"]: shape(feature["geometry"]) for feature in features}
    assert areas["Hessen"].contains(shapely.Point(8.68, 50.11))
    assert "France" in areas
    assert not {"Germany", "Japan"} & set(areas)
    pacific = outlines_under((177, -20, 189, -13))["features"]
    assert shape(next(f for f in pacific if f["properties"]["name"] == "Samoa")["geometry"]).bounds[0] > 180


def test_swedish_areas():
    assert swedish_area("uppsala").area < swedish_area("Uppsala County").area
    assert not swedish_area("håbo").equals(swedish_area("habo"))
    with pytest.raises(InputError, match="Did you mean Falun"):
        swedish_area("Fallun")
