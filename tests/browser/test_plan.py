"""The Plan page, its map and its report."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from itertools import groupby

import openpyxl
import pytest
from PIL import Image
from playwright.sync_api import expect

from cpmp_core.readers import read
from tests.browser.driving import (
    canvas_pixels,
    choose,
    colourfulness,
    difference,
    download,
    fill,
    limit_time,
    map_frame,
    map_pixels,
    open_app,
    player_state,
    settle,
    solve,
    upload,
    use_upload,
    wait_for_plan,
)

NOTE_CAPTIONS = """() => {
  const caption = document.querySelector(".caption");
  window.stages = [];
  const note = () => caption.querySelector("b") && stages.push(caption.querySelector("b").textContent);
  new MutationObserver(note).observe(caption, { childList: true });
}"""
AWKWARD = "<img src=x> **bold** :smile:"


def test_somala_replays_in_the_browser_and_in_the_report(page, new_page, app_url, tmp_path):
    sent = []
    page.on("websocket", lambda socket: socket.on("framesent", lambda message: sent.append(message)))
    open_app(page, app_url)
    limit_time(page, 2)
    frame = map_frame(page)
    frame.evaluate(NOTE_CAPTIONS)
    page.get_by_role("button", name="Watch SomAla").click()
    frame.get_by_label("Speed").select_option("4")
    wait_for_plan(page)
    expect(frame.locator(".caption")).to_contain_text("Final plan")
    stages = [stage for stage, _ in groupby(frame.evaluate("stages"))]
    assert stages[0] == "Training the map" and "Locating and allocating" in stages
    assert len(stages) == len(set(stages))  # it never began again as more frames came
    assert colourfulness(canvas_pixels(frame)) > 0.02

    settle(page)
    fitted, messages = player_state(frame, "camera"), len(sent)
    frame.get_by_role("button", name="Zoom in").click()
    final, camera = canvas_pixels(frame), player_state(frame, "camera")
    assert camera["zoom"] == pytest.approx(fitted["zoom"] + 1)
    frame.get_by_label("Step", exact=True).fill("3")
    expect(frame.locator(".caption")).to_contain_text("Training the map")
    assert difference(canvas_pixels(frame), final) > 0.05
    frame.get_by_role("button", name="Play").click()
    frame.wait_for_function("document.querySelector('.player').dataset.step > 5")
    frame.get_by_role("button", name="Previous step").click()
    expect(frame.get_by_role("button", name="Play")).to_be_visible()
    assert len(sent) == messages and player_state(frame, "camera") == camera

    fill(page, "Number of sites", 9)
    expect(page.get_by_text("Out of date")).to_be_visible()
    assert player_state(map_frame(page), "camera") == camera

    download(page, "Download", "Report").save_as(tmp_path / "report.html")
    page.close()
    reader, fetched = new_page(width=900, height=700), []
    reader.on("request", lambda request: fetched.append(request.url))
    reader.context.set_offline(True)
    reader.goto((tmp_path / "report.html").as_uri())
    final = canvas_pixels(reader)
    assert colourfulness(final) > 0.02
    reader.get_by_role("button", name="Play").click()
    reader.get_by_role("button", name="Pause").click()
    assert difference(canvas_pixels(reader), final) > 0.05
    assert not [url for url in fetched if url.startswith(("http://127.", "http://localhost"))]


def test_a_running_solve_survives_a_reload_and_stops(page, new_page, app_url):
    open_app(page, app_url)
    limit_time(page, 600)
    choose(page, "Algorithm", "SomAla-MS")
    fill(page, "Number of sites", 15)
    choose(page, "Land", "All")
    page.get_by_role("button", name="Solve", exact=True).click()
    page.get_by_role("button", name="Stop").wait_for()
    page.reload()
    expect(page.get_by_text("Best so far")).to_be_visible()
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_text("stopped after")).to_be_visible()
    expect(page.get_by_label("Number of sites", exact=True)).to_have_value("15")

    other = new_page()
    page.close()
    open_app(other, app_url)
    expect(other.get_by_text("Where should the sites go?")).to_be_visible()
    expect(other.get_by_label("Number of sites", exact=True)).to_have_value("10")


def test_a_clicked_place_is_required_and_kept_in_a_scenario(page, new_page, app_url, tmp_path):
    rows = [f"Town {x} {y},{x},{y},100" for x in (0, 1, 9, 10) for y in (0, 10)] + [f"{AWKWARD},5,5,1"]
    open_app(page, app_url)
    upload(page, "Places to serve", "towns.csv", "\n".join(["name,x,y,population", *rows]))
    use_upload(page)
    fill(page, "Number of sites", 4)
    solve(page)

    frame = map_frame(page)
    frame.locator("canvas").hover()
    expect(frame.locator(".tooltip b")).to_have_text(AWKWARD)
    frame.locator("canvas").click(delay=600)  # a slow hand, or a slow frame
    card = page.locator(".st-key-plan-selection")
    expect(card).to_contain_text("<img src=x> **bold**")
    card.get_by_text("Required").click()
    expect(page.get_by_text("Out of date")).to_be_visible()
    card.get_by_role("button", name="Solve again").click()
    expect(page.get_by_text("Against the plan before")).to_be_visible()
    expect(page.locator(".load-bars")).to_contain_text(AWKWARD)
    download(page, "Scenario", "Save scenario").save_as(tmp_path / "towns.cpmp")
    page.close()

    other = new_page()
    open_app(other, app_url)
    other.get_by_role("button", name="Scenario").click()
    damaged = {"name": "towns.cpmp", "mimeType": "application/zip", "buffer": b"PK damaged"}
    other.locator("input[type=file]").set_input_files(damaged)
    expect(other.get_by_test_id("stAlertContentError")).to_contain_text("scenario")
    other.locator("input[type=file]").set_input_files(tmp_path / "towns.cpmp")
    expect(other.locator(".load-bars")).to_contain_text(AWKWARD)
    expect(other.get_by_text("Question (1 required site)")).to_be_visible()
    expect(other.get_by_text("Out of date")).to_have_count(0)


@pytest.mark.extended
def test_a_planner_adds_five_hospitals_sweeps_compares_and_downloads(page, app_url):
    towns = read("sweden").points
    largest = towns.weight.argsort()[::-1][:12]
    rows = [f"{towns.names[i]} hospital,{towns.xy[i, 0] + 0.01},{towns.xy[i, 1]}" for i in largest]
    open_app(page, app_url)
    choose(page, "Data", "Sweden")
    upload(page, "Today's sites", "hospitals.csv", "\n".join(["name,longitude,latitude", *rows]))
    use_upload(page)
    limit_time(page, 1)
    choose(page, "Question (12 sites today)", "Add sites")
    expect(page.get_by_label("Sites to add", exact=True)).to_have_value("5")
    solve(page)
    expect(page.get_by_role("heading", name="17 sites")).to_be_visible()
    expect(map_frame(page).locator(".legend")).to_contain_text("New site")
    workbook = openpyxl.load_workbook(BytesIO(download(page, "Download", "Excel").path().read_bytes()))
    names = [name for _, name, *_ in workbook["Sites"].iter_rows(min_row=2, values_only=True)]
    assert len(names) == 17 and sum(name.endswith("hospital") for name in names) == 12

    page.get_by_role("tab", name="How many sites?").click()
    choose(page, "Service target", "Average")
    fill(page, "To (sites)", 14)
    fill(page, "Seconds each", 0.5)
    page.get_by_role("button", name="Run sweep").click()
    dots = page.get_by_role("tabpanel").locator(".vega-embed").first.locator(".mark-symbol path")
    expect(dots).to_have_count(3)
    expect(page.get_by_role("button", name="Run sweep")).to_be_enabled()
    settle(page)
    dots.first.click()
    expect(page.get_by_role("heading", name="12 sites")).to_be_visible()

    page.get_by_role("link", name="Compare").first.click()
    expect(page.locator("iframe[title*=cpmp_map]")).to_have_count(2)
    assert difference(map_pixels(page, 0)[:300, :300], map_pixels(page, 1)[:300, :300]) > 0.005


@pytest.fixture
def tile_server():
    """The address pattern of a server on loopback whose every tile is black."""
    tile = BytesIO()
    Image.new("RGB", (256, 256)).save(tile, "PNG")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        server.shutdown()


def test_a_cold_server_opens_on_any_page_and_uses_a_base_map_that_answers(page, start_app, tile_server):
    open_app(page, start_app(CPMP_TILES=tile_server, CPMP_TILES_CREDIT="Black tiles") + "/compare")
    expect(page).to_have_title("Compare · CPMP Studio")
    page.get_by_role("link", name="Plan").first.click()
    page.get_by_role("heading", name="Where should the sites go?").wait_for()
    settle(page)
    expect(map_frame(page).locator(".credit")).to_contain_text("Black tiles")
    assert any(map_pixels(page).mean() < 200 for _ in range(60))
