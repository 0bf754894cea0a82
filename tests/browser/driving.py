"""Using the app as a person would, and looking at its pixels."""

import json
from io import BytesIO

import numpy as np
from PIL import Image
from playwright.sync_api import expect

_IDLE = """since => !traffic.awaited && performance.now() > Math.max(since, traffic.at) + 120
    && document.querySelector('[data-testid=stApp]')?.dataset.testScriptState === 'notRunning'
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')"""


def open_app(page, url):
    page.goto(url)
    page.locator("h1, h2, h3, [data-testid=stException]").first.wait_for()
    settle(page)


def settle(page):
    """Wait until the server has answered, the page's script has finished, and nothing more has followed."""
    page.wait_for_function(_IDLE, arg=page.evaluate("performance.now()"), polling=30)


def choose(page, label, option):
    """Pick an option in a select box, once no redraw can close its list."""
    settle(page)
    box = (
        page.get_by_test_id("stSelectbox")
        .filter(has=page.get_by_text(label, exact=True))
        .get_by_role("combobox")
    )
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option).first.click()
    settle(page)


def fill(page, label, value):
    field = page.get_by_label(label, exact=True).and_(page.locator("input"))
    field.fill(str(value))
    field.press("Enter")
    settle(page)


def limit_time(page, seconds):
    page.get_by_text("Algorithm and time").click()
    fill(page, "Time limit (s)", seconds)


def upload(page, tab, name, text, encoding="utf-8"):
    """Open the dialog, and load a file under one of its tabs."""
    page.get_by_role("button", name="Your files").click()
    page.get_by_role("tab", name=tab).click()
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode(encoding)}
    page.get_by_role("tabpanel", name=tab).locator("input[type=file]").set_input_files(file)
    expect(page.get_by_role("dialog").get_by_text(name, exact=True).first).to_be_visible(timeout=60_000)
    settle(page)


def use_upload(page):
    page.get_by_role("button", name="Use this data").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    settle(page)


def player_state(frame, name):
    return json.loads(frame.locator(".player").get_attribute(f"data-{name}"))


def press_solve(page):
    page.locator(".st-key-plan-solve").get_by_role("button").first.click()


def solve(page):
    """Press Solve on the Plan page, and wait for the new plan."""
    shown = page.locator("[class*=st-key-plan-verdict-]")
    before = shown.get_attribute("class") if shown.count() else ""
    press_solve(page)
    page.wait_for_function(
        "before => (document.querySelector('[class*=st-key-plan-verdict-]')?.className ?? before) !== before",
        arg=before,
        polling=100,
    )
    settle(page)


def wait_for_plan(page):
    page.locator("[class*=st-key-plan-verdict-]").wait_for()
    settle(page)


def download(page, menu, label):
    """Open a menu, press a download button in it, and return the download."""
    page.get_by_role("button", name=menu).first.click()
    with page.expect_download() as started:
        page.get_by_role("button", name=label).click()
    page.keyboard.press("Escape")
    return started.value


def map_frame(page, index=0):
    """The frame of a map, once it has drawn what it was last given."""
    page.evaluate("window.releaseMaps?.()")
    iframe = page.locator("iframe[title*=cpmp_map]").nth(index)
    iframe.content_frame.locator(".player").wait_for(state="attached")  # before that, it may have no frame
    frame = iframe.element_handle().content_frame()
    wait_until_drawn(frame)
    return frame


def wait_until_drawn(frame):
    frame.locator(".player[data-drawn=true]:not([data-loading=true])").wait_for()


def map_pixels(page, index=0):
    return canvas_pixels(map_frame(page, index))


def canvas_pixels(frame):
    wait_until_drawn(frame)
    return np.asarray(Image.open(BytesIO(frame.locator("canvas").screenshot())).convert("RGB"), dtype=int)


def colourfulness(pixels):
    """The share of pixels that are clearly not grey."""
    return float((np.ptp(pixels, axis=2) > 60).mean())


def difference(a, b):
    """The share of pixels that differ visibly."""
    return float((np.abs(a - b).max(axis=2) > 24).mean())


def pixel_of(frame, xy):
    """Where a place of a map lies on the page."""
    wait_until_drawn(frame)
    frame.frame_element().scroll_into_view_if_needed()
    box = frame.locator("canvas").bounding_box()
    x, y = frame.evaluate(
        """([xy, width, height]) => {
            const { camera, geographic } = document.querySelector(".player").dataset;
            const View = geographic === "true" ? deck.MapView : deck.OrthographicView;
            const view = new View({ flipY: false });
            return view.makeViewport({ width, height, viewState: JSON.parse(camera) }).project(xy);
        }""",
        [[float(value) for value in xy], box["width"], box["height"]],
    )[:2]
    return box["x"] + x, box["y"] + y


def hold_and_move(page, frame, start, end, steps=4):
    """Drag from one place of a map to another, and keep the button down."""
    page.mouse.move(*pixel_of(frame, start))
    page.mouse.down()
    page.mouse.move(*pixel_of(frame, end), steps=steps)


def edit_first_row(page, across):
    """The table is a canvas. `across` is the share of its width at which the cell lies."""
    table = page.get_by_test_id("stDataFrame")
    table.locator("td").first.wait_for(state="attached")
    box = table.bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + 50)
    table.locator("td[aria-selected=true]").wait_for(state="attached")
    page.keyboard.press("Enter")


def set_first_role(page, role):
    """By keyboard, since the open list scrolls the page and may move its options from under a click."""
    edit_first_row(page, 0.68)
    field = page.locator("#portal").get_by_role("combobox")
    field.fill(role)
    expect(page.get_by_role("option")).to_have_text([role])
    field.press("Enter")
