import json
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import ndimage
from scipy.spatial import Delaunay

from cpmp_core.readers import read
from cpmp_ui.roads_panel.results import ROUTE_COLOUR
from tests.browser.driving import choose, fill, map_frame, map_pixels, open_app, settle, solve
from tests.browser.launching import running_app
from tests.roads import TILES, map_server, recorded, replaying


class Setting:
    """The app, and the map server that it downloads from. Both journeys share them."""

    def __init__(self, server, folder):
        self.server, self.url, self.running = server, "", ExitStack()
        self._variables = {"CPMP_OVERPASS_URL": server.url, "CPMP_CACHE_DIR": folder}

    def restart(self):
        self.running.close()
        self.url = self.running.enter_context(running_app(**self._variables)).url


@pytest.fixture(scope="module")
def setting(browser, tmp_path_factory):
    with map_server(None) as server:
        shared = Setting(server, tmp_path_factory.mktemp("roads"))
        with shared.running:
            shared.restart()
            yield shared


def open_on_roads(page, url, county, distance):
    page.set_viewport_size({"width": 1280, "height": 1700})  # scrolling would close an open select box
    open_app(page, url)
    choose(page, "Data", "Sweden")
    choose(page, "County", county)
    press(page, "Distance and limits")
    press(page, "Algorithm and time")
    fill(page, "Time limit (s)", 1)
    choose(page, "Distance", distance)


def press(page, text):
    page.get_by_text(text, exact=True).first.click()
    settle(page)


def solve_once_measured(page):
    press(page, "Join islands by ferry links")
    expect(page.get_by_text("km of roads.")).to_be_visible()
    settle(page)
    solve(page)


def choose_osthammar(page, url):
    open_on_roads(page, url, "Uppsala län", "Road distance")
    choose(page, "Roads from", "Swedish county")
    choose(page, "Area", "Östhammar")
    fill(page, "Number of sites", 2)


def route_pixels(page):
    return int((np.abs(map_pixels(page) - ROUTE_COLOUR[:3]).max(axis=2) < 30).sum())


def click_a_site(page):
    """Sites are the discs with a dark rim."""
    rims = map_pixels(page).max(axis=2) < 90
    discs, _ = ndimage.label(ndimage.binary_fill_holes(rims) & ~rims)
    y, x = ndimage.center_of_mass(discs == 1 + np.bincount(discs[discs > 0] - 1).argmax())
    card = page.get_by_text("Open, with a load of")
    for _ in range(10):  # on a busy machine, a click may last so long that it counts as a press
        map_frame(page).locator("canvas").click(position={"x": x, "y": y})
        page.wait_for_timeout(400)  # the map waits to see whether a second click follows
        settle(page)
        if card.is_visible():
            return
    raise AssertionError(f"No site was selected at ({x:.0f}, {y:.0f}).")


def roads_between(xy):
    """Roads that join the places to their natural neighbours."""
    nodes = [
        {"type": "node", "id": row, "lon": lon, "lat": lat} for row, (lon, lat) in enumerate(xy.tolist())
    ]
    ways = [
        {"type": "way", "id": number, "nodes": corners, "tags": {"highway": "secondary"}}
        for number, corners in enumerate(Delaunay(xy * (0.5, 1)).simplices.tolist())
    ]
    return {"elements": nodes + ways}


def test_download_solve_see_routes_then_restart_and_solve_offline(new_page, setting):
    server, page = setting.server, new_page()
    server.replies = [replaying(*(json.loads(recorded(name).read_bytes()) for name in TILES))]
    server.events.clear()
    choose_osthammar(page, setting.url)
    expect(page.get_by_text("requests, roughly")).to_be_visible()
    assert not server.events
    press(page, "Download roads")
    expect(page.get_by_text("points lie more than 5 km from every road").first).to_be_visible()
    press(page, "Keep only the points on the network")
    solve_once_measured(page)
    expect(map_frame(page).get_by_text("OpenStreetMap contributors")).to_be_visible()
    before = route_pixels(page)
    click_a_site(page)
    assert route_pixels(page) > before + 400
    page.close()

    server.events.clear()
    setting.restart()
    page = new_page()
    choose_osthammar(page, setting.url)
    expect(page.get_by_text("already downloaded")).to_be_visible()
    press(page, "Keep only the points on the network")
    solve_once_measured(page)
    expect(map_frame(page).get_by_text("OpenStreetMap contributors")).to_be_visible()
    assert not server.events


def test_dalarna_with_a_stopped_download_an_upload_and_the_cost_of_straight_lines(page, setting, tmp_path):
    roads = roads_between(read("sweden", region="Dalarna").points.xy)
    (tmp_path / "roads.json").write_text(json.dumps(roads))
    setting.server.replies = [None]
    open_on_roads(page, setting.url, "Gotlands län", "Travel time")
    press(page, "Try Dalarna")
    expect(page.get_by_text("An estimate by car")).to_be_visible()
    solve(page)
    expect(page.get_by_text("The distances are an estimate").last).to_be_visible()
    link = map_frame(page).get_by_role("link", name="OpenStreetMap contributors")
    expect(link).to_have_attribute("href", "https://www.openstreetmap.org/copyright")
    choose(page, "Roads from", "Swedish county")
    expect(page.get_by_text("Through roads in Dalarnas län")).to_be_visible()
    press(page, "Download roads")
    expect(page.get_by_text("Downloading part 1 of")).to_be_visible()
    press(page, "Stop")
    expect(page.get_by_text("The work on the roads was stopped.")).to_be_visible()
    choose(page, "Roads from", "Files")
    page.locator(".st-key-roads-upload input[type=file]").set_input_files(tmp_path / "roads.json")
    solve_once_measured(page)
    expect(page.get_by_text("Average travel time").first).to_be_visible()
    press(page, "What would planning by straight line have cost?")
    expect(page.get_by_text("Planning by straight line puts")).to_be_visible()
