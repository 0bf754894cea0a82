"""How long a user of the Plan page waits, by the wall clock in Chromium: `python -m benchmarks.pages`.

Run `cpmp setup` first. Chromium draws in software here, on the same cores as the server.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import FrameLocator, Page

from tests.browser import driving as ui
from tests.browser.launching import chromium, open_tab, running_app

MANY_POINTS = 100_000


def main() -> None:
    print("| Action | Measured | Target |\n| --- | ---: | ---: |")
    with running_app(CPMP_TILES="off") as app, chromium() as browser:
        for trial in (defaults, all_of_germany, many_points):
            page = open_tab(browser)
            ui.open_app(page, app.url)
            ui.map_frame(page)
            trial(page)
            page.close()
            if trial is all_of_germany:
                print(f"| The server's peak memory until then | {peak_memory(app.pid)} | 2 GB |")


def defaults(page: Page) -> None:
    with timed("Solve with the defaults, to the finished plan and its replay", 15):
        press(page, "Solve")
        page.locator("[class*=st-key-plan-verdict-]").filter(has_text="auto").wait_for()
        ui.map_frame(page).get_by_role("button", name="Play").wait_for()
    ui.settle(page)
    with timed("Watch SomAla with the defaults, until it plays", 3):
        press(page, "Watch SomAla")
        playing_map(page).get_by_text("Training the map").first.wait_for()
    page.locator("[class*=st-key-plan-verdict-]").filter(has_text="somala").wait_for()
    ui.settle(page)


def all_of_germany(page: Page) -> None:
    ui.choose(page, "Land", "All")
    ui.fill(page, "Number of sites", 111)
    ui.limit_time(page, 60)
    with timed("All of Germany, 111 sites, until SomAla plays and has a first plan", 30):
        press(page, "Watch SomAla")
        page.get_by_text("Best so far").wait_for()
        playing_map(page).get_by_text("Training the map").first.wait_for()
    stop(page, "Stop, to the page with its plan")
    playing_map(page).get_by_role("slider", name="Step").press("End")
    ui.map_frame(page)
    with timed("Changing a control, to the redrawn page", 1):
        page.get_by_text("By distance", exact=True).click()
        ui.map_frame(page).get_by_text("up to").first.wait_for()
        ui.map_frame(page)
    ui.map_frame(page).locator("canvas").click()
    page.locator(".st-key-plan-selection").get_by_text("Required").click()
    page.get_by_text("Out of date").wait_for()
    ui.settle(page)
    with timed("Solve again after requiring a site, to a plan on the map", 2):
        press(page, "Solve again")
        first_plan(page)
    stop(page, "Stop of that solve")


def many_points(page: Page) -> None:
    xy = np.random.default_rng(0).uniform(0, 1000, (MANY_POINTS, 2))
    ui.upload(page, "Places to serve", "many.csv", "\n".join(["x,y", *(f"{x:.2f},{y:.2f}" for x, y in xy)]))
    with timed(f"{MANY_POINTS:,} points, from the dialog to the map"):
        ui.use_upload(page)
        ui.map_frame(page)
    with timed(f"{MANY_POINTS:,} points, Solve to a first plan on the map"):
        press(page, "Solve")
        first_plan(page)
    ui.wait_for_plan(page)
    frame = ui.map_frame(page)
    with timed(f"{MANY_POINTS:,} points, zooming in"):
        frame.get_by_role("button", name="Zoom in").click()
        ui.wait_until_drawn(frame)
    with timed(f"{MANY_POINTS:,} points, changing a control"):
        ui.fill(page, "Number of sites", 11)


def press(page: Page, button: str) -> None:
    page.get_by_role("button", name=re.compile(f"{button}$")).first.click()


def playing_map(page: Page) -> FrameLocator:
    """`map_frame` waits for a map at rest, which would be the replay's end."""
    return page.frame_locator("iframe[title*=cpmp_map]")


def first_plan(page: Page) -> None:
    page.get_by_text("Best so far").wait_for()
    ui.map_frame(page)


def stop(page: Page, action: str) -> None:
    with timed(action, 2):
        press(page, "Stop")
        page.locator("[class*=st-key-plan-verdict-]").wait_for()
    ui.settle(page)


@contextmanager
def timed(action: str, target: float | None = None) -> Iterator[None]:
    started = time.perf_counter()
    yield
    print(
        f"| {action} | {time.perf_counter() - started:.1f} s | {f'{target} s' if target else ''} |",
        flush=True,
    )


def peak_memory(pid: int) -> str:
    status = Path(f"/proc/{pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return f"{int(found[1]) * 1024 / 1e9:.2f} GB" if found else "known only on Linux"


if __name__ == "__main__":
    main()
