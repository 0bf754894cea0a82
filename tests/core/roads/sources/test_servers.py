"""Keeping to the rules of Overpass: slots, waits, the daily volume and smaller queries."""

import re
import time

import pytest

from cpmp_core import Observer
from cpmp_core.roads import Area, Download, DownloadError, StoppedError
from cpmp_core.roads.sources import servers
from tests.roads import answer, ferry, map_server, network_of, people, replaying, way

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_osmnx")]

ROAD = answer(way((0, 0), (5, 0)))
VILLAGE, OTHER = (Area.around(people([(0, 0), (km, 0)])) for km in (5, 6))
VALLEY = Area.around(people([(0, 0), (90, 0)]))  # three tiles
TIMED_OUT = {
    "elements": [],
    "remark": 'runtime error: Query timed out in "query" at line 1 after 145 seconds.',
}


def status(*lines):
    head = ["Connected as: 1", "Current time: 2026-01-05T10:00:00Z", "Announced endpoint: none"]
    return "\n".join([*head, *lines, "Currently running queries (pid, space limit, time limit):"]).encode()


def slot_in(seconds):
    return f"Slot available after: 2026-01-05T10:00:09Z, in {seconds} seconds."


@pytest.mark.parametrize(
    ("lines", "seconds"),
    [
        (["Rate limit: 2", "2 slots available now."], 0),
        (["Rate limit: 2", "1 slots available now.", slot_in(9)], 0),
        (["Rate limit: 2", slot_in(40), slot_in(9)], 9),
        (["Rate limit: 2", "0 slots available now.", slot_in(-1)], 1),
        (["Rate limit: 2"], 5),
        (["Rate limit: 0"], 0),
    ],
)
def test_the_status_page_is_understood(lines, seconds):
    assert servers.seconds_to_slot(status(*lines).decode()) == seconds


def test_a_query_waits_for_a_free_slot():
    pages = status("Rate limit: 2", slot_in(1)), status("Rate limit: 2", "1 slots available now.")
    with map_server(ROAD, statuses=pages) as server:
        Download(VALLEY).network(servers=server.settings())
    assert server.events == ["status", *["status", "query"] * 4]


def test_a_slot_far_off_is_not_waited_for():
    with (
        map_server(ROAD, statuses=[status("Rate limit: 2", slot_in(9000))]) as server,
        pytest.raises(DownloadError, match="no free slot"),
    ):
        Download(VILLAGE).network(servers=server.settings())
    assert not server.requests


def test_a_server_with_no_status_page_is_asked_for_it_once():
    with map_server(ROAD) as server:
        Download(VALLEY).network(servers=server.settings())
    assert server.events == ["status", *["query"] * 4]


@pytest.mark.parametrize("writable", [True, False])
def test_a_429_is_remembered_by_the_next_download(writable, cache_folder):
    if not writable:
        cache_folder.write_text("a file stands where the folder should")
    messages, observer = [], Observer()
    observer.on_status, observer.should_stop = messages.append, lambda: len(messages) > 1
    with map_server(429, ROAD) as server:
        with pytest.raises(DownloadError, match="HTTP 429"):
            Download(VILLAGE).network(servers=server.settings(pauses=()))
        assert writable == bool(list(cache_folder.rglob("*.json")))
        with pytest.raises(StoppedError):
            Download(OTHER).network(servers=server.settings(), observer=observer)
    assert re.search(r"too many requests .* again in \d+ s", messages[-1])
    assert server.events == ["status", "query"]


def test_a_long_wait_is_named_and_not_cut_short():
    with map_server((429, {"Retry-After": 7200}), ROAD) as server:
        for area in (VILLAGE, OTHER):
            with pytest.raises(DownloadError, match=r"again in 1\d\d minutes"):
                Download(area).network(servers=server.settings())
    assert len(server.requests) == 1


def test_a_tile_that_times_out_comes_in_quarters_which_outlast_a_failure():
    roads = replaying(answer(way((-2, -1), (-1, -1)), way((-2, 1), (-1, 1)), way((6, -1), (6, 1))))
    with map_server(TIMED_OUT, roads, roads, 400, roads) as server:
        with pytest.raises(DownloadError, match="HTTP 400"):
            Download(VILLAGE).network(servers=server.settings())
        assert Download(VILLAGE).network(servers=server.settings()).total_km == pytest.approx(4, abs=0.01)
    assert (len(server.requests), len(set(server.requests))) == (6, 5)
    assert Download(VILLAGE).is_cached(server.settings())


def test_a_tile_too_large_for_a_graph_comes_in_quarters(monkeypatch):
    monkeypatch.setattr("cpmp_core.roads.sources.download._MAX_NODES", 5)
    with map_server(replaying(answer(way((-2, -2), (-1, -2)), way((6, 2), (7, 2))))) as server:
        assert Download(VILLAGE).network(servers=server.settings()).total_km == pytest.approx(2, abs=0.01)
    assert len(server.requests) == 5


def test_a_tile_that_gets_no_answer_comes_in_quarters():
    with map_server(None, ROAD) as server:
        assert not Download(VILLAGE).network(servers=server.settings(timeout=1)).is_empty
    assert len(server.requests) == 5


def test_the_daily_volume_ends_a_download_which_goes_on_the_next_day(monkeypatch):
    large = answer(way((0, 0), (45, 0), (90, 0))) | {"note": "x" * 1_500_000}
    with map_server(large) as server:
        with pytest.raises(DownloadError, match=r"at most 3 MB a day\. It has sent 3 MB"):
            Download(VALLEY).network(servers=server.settings(daily_mb=3))
        assert len(server.requests) == 2
        tomorrow = time.time() + servers.DAY_SECONDS
        monkeypatch.setattr(servers.time, "time", lambda: tomorrow)
        Download(VALLEY).network(servers=server.settings(daily_mb=3))
    assert len(server.requests) == 3


def test_only_the_public_server_has_a_daily_volume_by_default(monkeypatch):
    with map_server(ROAD) as server:
        servers.Usage(server.url.removeprefix("http://")).count(10**9)
        Download(VILLAGE).network(servers=server.settings())
        monkeypatch.setattr(servers, "PUBLIC_OVERPASS", server.url)
        with pytest.raises(DownloadError, match="at most 1,000 MB a day"):
            Download(OTHER).network(servers=server.settings())
    assert len(server.requests) == 1


def test_a_ferry_across_tiles_keeps_its_time_and_its_approach():
    crossing = ferry(*((x, 0) for x in range(5, 90, 5)), duration="02:00")
    ways = way((0, 0), (4, 0)), way((4, 0), (5, 0), highway="service"), crossing, way((85, 0), (90, 0))
    with map_server(answer(*ways), ferries=answer(*ways)) as server:
        network = Download(VALLEY).network(servers=server.settings())
    assert network.digest == network_of(*ways).digest
    (query,) = server.ferry_requests
    approaches = ';>;way(bn)["highway"="service"]' * 3
    wanted = f""";(way["route"~"^(ferry|shuttle_train)$"](){approaches}();>;);out;"""
    assert re.sub(r"poly:'[\d. ]+'", "", query).endswith(wanted)
