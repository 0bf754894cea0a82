"""The researcher compares three algorithms on one instance."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    choose,
    colourfulness,
    difference,
    fill,
    map_frame,
    map_pixels,
    open_app,
    player_state,
    settle,
    wait_until_drawn,
)

ALGORITHMS = ["auto", "irma", "somala-mm"]  # chosen from the start
INSTANCE = (
    "NAME : ridge\nTYPE : TSP\nDIMENSION : 60\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
    + "".join(f"{k + 1} {k * k % 101} {k**3 % 97}\n" for k in range(60))
)
REFERENCES = "instance,p,best_known,old_mean\nridge,4,1000,1500\n"


def test_benchmarks_show_gaps_beside_published_values_and_lose_nothing(page, app_url):
    open_app(page, f"{app_url}/benchmarks")
    page.get_by_text("Uploaded", exact=True).click()
    files = {"ridge.tsp": INSTANCE, "known.csv": REFERENCES}
    page.locator("input[type=file]").set_input_files(
        [{"name": name, "mimeType": "text/plain", "buffer": text.encode()} for name, text in files.items()]
    )
    expect(page.get_by_test_id("stDataFrame")).to_contain_text("ridge")
    fill(page, "Seconds a run", 0.5)
    page.get_by_role("button", name="Run benchmark").click()

    with page.expect_download() as download:
        page.get_by_role("button", name="Every run (CSV)").click()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert [row["algorithm"] for row in rows] == ALGORITHMS
    assert all(abs(float(row["gap"]) - (float(row["objective"]) / 10 - 100)) < 1e-5 for row in rows)
    expect(page.get_by_test_id("stDataFrame").first).to_contain_text("old (published)")
    expect(page.get_by_test_id("stVegaLiteChart")).to_have_count(2)

    # Nothing is lost to a visit to another page, to another file of the same name, or to an early Stop.
    page.get_by_role("link", name="Compare").first.click()
    page.get_by_role("button", name="Start the race").wait_for()
    page.get_by_role("link", name="Benchmarks").first.click()
    expect(page.locator(".st-key-bench-files button:visible")).to_have_count(2)
    settle(page)
    other = INSTANCE + "".join(f"{k + 1} {k * k % 1009} {k**3 % 997}\n" for k in range(60, 900))
    file = {"name": "ridge.tsp", "mimeType": "text/plain", "buffer": other.replace(": 60", ": 900").encode()}
    page.locator("input[type=file]").set_input_files(file)
    expect(page.locator(".st-key-bench-files button:visible")).to_have_count(3)
    fill(page, "Sites, for files with no p", 4)
    expect(page.get_by_test_id("stDataFrame").first).to_contain_text("ridge (2)")
    expect(page.get_by_text("Out of date")).to_be_visible()
    page.get_by_role("button", name="ridge.tsp").click()
    settle(page)
    fill(page, "Sites, for files with no p", 40)
    fill(page, "Seconds a run", 600)
    page.get_by_role("button", name="Run benchmark").click()
    page.mouse.wheel(0, 3000)
    expect(page.get_by_role("button", name="Stop")).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_text(re.compile("series was stopped"))).to_be_visible()
    if page.get_by_text("Series", exact=True).count():  # a run had finished
        choose(page, "Series", "1: 3 runs")
    expect(page.get_by_test_id("stDataFrame").filter(has_text="old (published)")).to_be_visible()


@pytest.mark.extended
def test_compare_runs_three_algorithms_and_moves_two_maps_together(page, app_url):
    open_app(page, app_url)
    page.get_by_role("link", name="Compare").first.click()
    page.get_by_role("button", name="Run all").wait_for()
    fill(page, "Seconds a run", 0.5)
    page.get_by_role("button", name="Run all").click()
    for name in ALGORITHMS:
        expect(page.get_by_test_id("stDataFrame")).to_contain_text(f"{name}, ")
    expect(page.get_by_role("button", name="Run all")).to_be_enabled()
    expect(page.get_by_test_id("stVegaLiteChart")).to_be_visible()

    expect(map_frame(page).get_by_text("GeoNames")).to_be_visible()
    before = map_pixels(page, 1)
    assert min(colourfulness(before), colourfulness(map_pixels(page, 0))) > 0.002
    left = page.locator("iframe[title*=cpmp_map]").first.bounding_box()
    page.mouse.move(left["x"] + 150, left["y"] + 250)
    page.mouse.down()
    page.mouse.move(left["x"] + 260, left["y"] + 300, steps=4)
    page.mouse.up()
    settle(page)
    assert difference(before, map_pixels(page, 1)) > 0.01
    first, second = map_frame(page, 0), map_frame(page, 1)
    second.get_by_role("button", name="Zoom in").click()
    wait_until_drawn(second)
    expect(first.locator(".player")).to_have_attribute(
        "data-camera", second.locator(".player").get_attribute("data-camera")
    )

    page.get_by_text("Difference", exact=True).click()
    expect(page.get_by_text("Closed:")).to_be_visible()
    expect(page.locator("iframe[title*=cpmp_map]")).to_have_count(1)


def test_the_ready_race_replays_two_runs_in_step(page, app_url):
    open_app(page, f"{app_url}/compare")
    page.get_by_role("button", name="Start the race").click()
    expect(page.get_by_text("auto, 10 sites:").first).to_be_visible()
    settle(page)
    maps = [map_frame(page, side) for side in (0, 1)]
    bar = page.locator("iframe[title*=cpmp_race]").element_handle().content_frame()
    expect(bar.locator(".curves path")).to_have_count(4)

    def moment():
        """The bar's steps and times, once both maps show those steps."""
        state = player_state(bar, "moment")
        for frame, index in zip(maps, state["indices"], strict=True):
            expect(frame.locator(".player")).to_have_attribute("data-step", str(index))
        return state["indices"], state["seconds"]

    last, _ = moment()
    end_cursor = bar.locator(".cursor").first.get_attribute("x1")
    bar.get_by_role("slider").fill("400")
    early, seconds = moment()
    assert seconds[0] == seconds[1] and all(now < end for now, end in zip(early, last, strict=True))
    for frame, reading in zip(maps, bar.locator(".reading").all_inner_texts(), strict=True):
        on_map, on_curve = (re.findall(r"\d+\.\d+", x) for x in (frame.inner_text(".average"), reading))
        assert [*map(float, on_map)] == pytest.approx([*map(float, on_curve[-1:])], abs=0.06)
    assert float(bar.locator(".cursor").first.get_attribute("x1")) < float(end_cursor)

    bar.get_by_role("button", name="By stage").click()
    bar.get_by_role("slider").fill("0")
    assert moment()[0] == [0, 0]
    expect(bar.locator(".counter")).to_contain_text("Stage 1 of")
    expect(maps[0].locator(".caption")).to_contain_text("map")
    maps[1].locator("canvas").click(position={"x": 20, "y": 120})
    page.keyboard.press("ArrowRight")
    expect(bar.locator(".player")).not_to_have_attribute("data-moment", re.compile(r"\[0,0\]"))
    assert max(moment()[0]) == 1

    bar.get_by_label("Speed").select_option("4")
    bar.get_by_role("button", name="Play").click()
    expect(bar.locator(".counter")).to_have_text("End")
    assert moment()[0] == last
