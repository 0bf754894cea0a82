import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import InputError, Observer
from cpmp_core.roads import (
    Area,
    Download,
    DownloadError,
    Servers,
    StoppedError,
    read_network,
)
from cpmp_core.roads.sources import servers
from tests.roads import (
    TILES,
    answer,
    as_file,
    closed_address,
    degrees,
    map_server,
    measured,
    people,
    recorded,
    replaying,
    way,
)

ROAD = answer(way((0, 0), (5, 0)))
VILLAGE = Area.around(people([(0, 0), (5, 0)]))
ERROR_PAGE = b'<?xml version="1.0"?><html><p><strong>Error</strong>: runtime error: open64: 2 </p></html>'
VALLEY = Area.around(people([(0, 0), (90, 0)]))  # three tiles


class Watcher(Observer):
    def __init__(self, stop=lambda: False):
        self.messages, self.should_stop = [], stop
        self.on_status = self.messages.append


@pytest.mark.slow
def test_the_recorded_tiles_download_and_then_work_offline(shared_osmnx):
    files = [recorded(name) for name in TILES]
    download, watcher = Download(Area("the coast", shapely.box(18.1, 59.7, 18.9, 60.6))), Watcher()
    assert "7 requests, roughly" in download.describe()
    with map_server(replaying(*(json.loads(file.read_bytes()) for file in files))) as server:
        network = download.network(servers=server.settings(), observer=watcher)
    assert (len(server.requests), len(watcher.messages)) == (6, 7)
    assert network.digest == read_network(files).digest
    assert "already downloaded" in download.describe(server.settings())
    assert Download(download.area).network(servers=server.settings()).digest == network.digest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reply", "cause", "tries"),
    [
        (429, r"too many requests \(HTTP 429\)", 2),
        (504, r"overloaded \(HTTP 504\)", 2),
        (400, "refused with HTTP 400", 1),
        (403, r"by its usage policy \(HTTP 403\)", 1),
        (406, r"by its usage policy \(HTTP 406\)", 1),
        (ROAD | {"remark": "runtime error: Query timed out"}, "remark .runtime error: Query timed out", 3),
        (ERROR_PAGE, 'remark "runtime error: open64: 2"', 1),
        ({"elements": []}, "has no roads", 1),
        (b"<html>Log in to the guest network</html>", "not Overpass JSON", 1),
        (json.dumps(ROAD).encode()[:-30], "is cut short", 1),
        ({"elements": ROAD["elements"][1:]}, "osmnx could not use its answer", 1),
        ((200, {"Content-Length": 999}), "broke off", 1),
    ],
)
def test_a_failure_names_its_cause_and_caches_nothing(reply, cause, tries, cache_folder, shared_osmnx):
    with map_server(reply) as server, pytest.raises(DownloadError, match=cause):
        Download(VILLAGE).network(servers=server.settings())
    assert len(server.requests) == tries
    assert not list(cache_folder.rglob("*.npz"))


@pytest.mark.slow
def test_no_connection(cache_folder, shared_osmnx):
    with pytest.raises(DownloadError, match=r"server 127\.0\.0\.1:\d+ failed: there is no connection"):
        Download(VILLAGE).network(servers=Servers(overpass_url=closed_address()))
    assert not list(cache_folder.rglob("*.*"))


@pytest.mark.slow
def test_a_silent_server_times_out(shared_osmnx, monkeypatch):
    monkeypatch.setattr("cpmp_core.roads.sources.download._MAX_SPLITS", 0)
    with map_server(None) as server, pytest.raises(DownloadError, match="did not answer in time"):
        Download(VILLAGE).network(servers=server.settings(timeout=1))


@pytest.mark.slow
def test_the_query_survives_a_redirect_and_ends_before_the_connection_does(shared_osmnx):
    with map_server((301, {"Location": "/moved/interpreter"}), ROAD) as server:
        Download(VILLAGE).network(servers=server.settings(timeout=10))
    first, second = server.requests
    assert first == second
    assert first.startswith("[out:json][timeout:8];")


@pytest.mark.slow
def test_a_public_server_gets_one_request_at_a_time(monkeypatch, shared_osmnx):
    turn, watcher = threading.Lock(), Watcher(lambda: len(watcher.messages) > 1)
    with map_server(ROAD) as server:
        monkeypatch.setitem(servers._TURNS, server.url.removeprefix("http://"), turn)
        with turn, pytest.raises(StoppedError):
            Download(VILLAGE).network(servers=server.settings(), observer=watcher)
        assert "one request at a time" in watcher.messages[-1]
        assert not server.requests
        assert not Download(VILLAGE).network(servers=server.settings()).is_empty
    assert not turn.locked()


def test_the_deadline_holds_whatever_the_process_does(monkeypatch):
    monkeypatch.setattr(servers, "GRACE_SECONDS", -180)
    with map_server(None) as server, pytest.raises(DownloadError, match="did not finish its answer"):
        Download(VILLAGE).network(servers=server.settings())


@pytest.mark.slow
def test_a_busy_spell_is_waited_out(shared_osmnx):
    with map_server(429, ROAD) as server:
        assert Download(VILLAGE).network(servers=server.settings()).total_km == pytest.approx(5, abs=1e-3)


@pytest.mark.slow
def test_the_servers_own_wait_is_kept_and_can_be_stopped(shared_osmnx):
    watcher = Watcher(lambda: len(watcher.messages) > 1)
    with map_server((429, {"Retry-After": 90})) as server, pytest.raises(StoppedError):
        Download(VILLAGE).network(servers=server.settings(), observer=watcher)
    assert watcher.messages[-1].endswith("again in 90 s")


@pytest.mark.slow
def test_a_download_goes_on_where_it_failed_and_a_failed_refresh_loses_nothing(shared_osmnx):
    download = Download(VALLEY)
    with map_server(ROAD, 400, {"elements": []}, ROAD, 400) as server:
        with pytest.raises(DownloadError):
            download.network(servers=server.settings())
        assert not download.is_cached(server.settings())
        network = download.network(servers=server.settings())
        assert len(server.requests) == 4
        with pytest.raises(DownloadError):
            download.network(servers=server.settings(), refresh=True)
    assert download.network(servers=server.settings()).digest == network.digest
    assert not Download(VALLEY, mode="bike").is_cached(server.settings())


@pytest.mark.slow
def test_each_server_has_its_own_tiles_and_the_report_gives_their_date(shared_osmnx):
    with map_server(ROAD) as one, map_server(answer(way((0, 0), (4, 0)))) as other:
        networks = [Download(VILLAGE).network(servers=each.settings()) for each in (one, other, one)]
    assert [round(network.total_km) for network in networks] == [5, 4, 5]
    assert len(one.requests) == 1
    assert f"downloaded on {date.today()}" in " ".join(measured(networks[2], [(0, 0)]).notes)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["drive", "bike", "walk"])
def test_the_rules_hold_through_osmnx_as_in_a_file(mode, shared_osmnx):
    rules = [{"oneway": "-1"}, {"oneway": "yes", "oneway:bicycle": "no"}, {"junction": "roundabout"}]
    rules += [{"oneway": "-1", "maxspeed:backward": "30"}, {"motor_vehicle:forward": "no"}, {"width": "1"}]
    ways = [way((0, y / 4), (1, y / 4), (2, y / 4), **tags) for y, tags in enumerate(rules)]
    content = answer(*ways, node_tags={(1, 0.25): {"barrier": "bollard"}})
    with map_server(content) as server:
        network = Download(VILLAGE, mode=mode).network(servers=server.settings())
    assert network.digest == read_network(as_file(content), mode=mode).digest


@pytest.mark.slow
def test_roads_just_outside_a_tile_leave_it_empty(shared_osmnx):
    with map_server(ROAD, answer(way((0, 0), (1, 0)))) as server:
        assert Download(VALLEY).network(servers=server.settings()).total_km == pytest.approx(5, abs=0.01)


@pytest.mark.slow
def test_an_unwritable_cache_is_a_note(cache_folder, shared_osmnx):
    cache_folder.write_text("a file stands where the folder should")
    with map_server(ROAD) as server:
        assert "CPMP_CACHE_DIR" in Download(VILLAGE).network(servers=server.settings()).notes[0]


@pytest.mark.slow
def test_two_downloads_share_no_settings_and_one_stops_while_its_server_hangs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    resolver = socket.getaddrinfo
    with map_server(None) as hanging, map_server(ROAD) as working, ThreadPoolExecutor() as pool:
        walk = pool.submit(Download(VILLAGE, mode="walk").network, servers=working.settings())
        watcher = Watcher(lambda: bool(hanging.requests) and walk.done())
        with pytest.raises(StoppedError):
            Download(VILLAGE).network(servers=hanging.settings(), observer=watcher)
    assert walk.result().mode == "walk"
    assert ["footway" in query for query in working.requests + hanging.requests] == [True, False]
    assert socket.getaddrinfo is resolver
    assert [
        path.name
        for path in tmp_path.rglob("*")
        if path.is_file() and path.suffix != ".npz" and path.parent.name != "usage"
    ] == []


def test_an_address_must_be_a_web_address():
    with pytest.raises(InputError, match="begins with https"):
        Download(VILLAGE).network(servers=Servers(overpass_url="my server"))


def test_road_classes_suit_the_area():
    areas = [Area.in_sweden(name) for name in ("Falun", "Dalarna", "Norrbotten")]
    assert [Download(area).detail for area in areas] == ["all", "through", "main"]
    assert Download(areas[1], mode="bike").detail == "all"


def test_a_continent_is_refused_before_any_request():
    with pytest.raises(InputError, match="too many for a public server"):
        Download(Area("Europe", shapely.box(0, 40, 30, 60)))
    with pytest.raises(InputError, match=r"\.osm\.pbf"):
        Area("the world", shapely.box(-170, -50, 170, 70))


@given(st.lists(st.tuples(st.integers(-150, 150), st.integers(-150, 150)), min_size=1, max_size=6))
def test_the_tiles_cover_the_points_and_their_surroundings(km):
    tiles = Area.around(people(km)).tiles(60)
    nearby = shapely.points(degrees(np.array(km) + 1.5))
    assert shapely.contains(shapely.union_all(tiles), nearby).all()
