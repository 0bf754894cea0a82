import pytest

from cpmp_core import InputError, read
from cpmp_core.roads import DownloadError, find_place
from tests.roads import map_server, recorded

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_osmnx")]

TOWN = {"display_name": "Town", "lon": "15.5", "lat": "60.5", "importance": 0.9, "boundingbox": ["0"] * 4}
TOWN["geojson"] = {"type": "Point", "coordinates": [15.5, 60.5]}


def region(name, west, size, kind="boundary"):
    ring = [[west, 60], [west + size, 60], [west + size, 61], [west, 61], [west, 60]]
    outline = {"type": "Polygon", "coordinates": [ring]}
    return TOWN | {"display_name": name, "class": kind, "importance": size / 10, "geojson": outline}


def look_up(reply, name="Town"):
    with map_server(reply) as server:
        return find_place(name, servers=server.settings())


def test_a_town_gets_the_smallest_region_around_it_and_is_cached():
    regions = [region("County", 14, 4), region("Municipality", 15, 1), region("Namesake", 20, 0.5)]
    with map_server([TOWN, *regions, region("Hotel", 15.4, 0.2, "tourism")]) as server:
        assert find_place("Town", servers=server.settings()).name == "Municipality"
        assert find_place(" town ", servers=server.settings()).outline.bounds == (15, 60, 16, 61)
    assert server.requests == ["Town"]


def test_a_best_match_with_an_outline_is_taken():
    assert look_up([region("County", 14, 4), region("Municipality", 15, 1)]).name == "County"


@pytest.mark.parametrize(("name", "found"), [("uppsala", "Uppsala kommun"), ("stockholm", "Stockholm Mun")])
def test_recorded_towns_get_their_municipalities(name, found):
    assert look_up(recorded(f"nominatim_{name}.json").read_bytes()).name.startswith(found)


def test_the_recorded_place_without_a_polygon():
    with pytest.raises(DownloadError, match=r"Uppsala.* has no outline"):
        look_up(recorded("nominatim_uppsala_point_only.json").read_bytes())


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ([TOWN], "has no outline"),
        ([], "No place named Town"),
        (429, "HTTP 429"),
        ({"error": 1}, "not a list"),
    ],
)
def test_a_failure_names_its_cause_and_caches_nothing(reply, cause, cache_folder):
    with pytest.raises(DownloadError, match=cause):
        look_up(reply)
    assert not list(cache_folder.rglob("*.npz"))


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("Uppsala, Sweden", "Uppsala, Sweden"),
        ("saxony", "Sachsen"),
        ("Luxembourg", "Luxembourg"),
        ("Lyon, France", "km around Lyon"),
        ("Munich", "km around M"),
        ("Mora, Spain", "km around Mora, Castil"),
    ],
)
def test_what_is_bundled_is_not_asked_for(name, title):
    with map_server([TOWN]) as server:
        assert title in find_place(name, near=read("germany"), servers=server.settings()).name
    assert not server.requests


def test_nominatim_is_asked_only_if_it_may_be():
    with map_server([TOWN]) as server, pytest.raises(InputError, match="ask Nominatim"):
        find_place("Lyo, France", online=False, servers=server.settings())
    assert not server.requests


def test_a_name_is_needed():
    with pytest.raises(InputError, match="name of a place"):
        find_place("  ")
