"""From today's sites to the two documents, and work that outlives the server."""

import re
from itertools import combinations

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    choose,
    download,
    fill,
    limit_time,
    map_frame,
    open_app,
    press_solve,
    set_first_role,
    settle,
    solve,
    upload,
    use_upload,
)
from tests.browser.launching import running_app

RNG = np.random.default_rng(5)
TOWNS = RNG.uniform((14, 60), (16, 61), (24, 2)).round(4)
PEOPLE = RNG.integers(200, 9000, 24)
CLINICS = RNG.uniform((14, 60), (16, 61), (7, 2)).round(4)
SITES = {f"Town {chr(65 + i)}": xy for i, xy in enumerate(TOWNS)} | {
    f"Clinic {chr(65 + i)}": xy for i, xy in enumerate(CLINICS)
}
TODAY = [name for name in SITES if name.startswith("Clinic")]
TOWNS_FILE = "name,longitude,latitude,population\n" + "".join(
    f"{name},{x},{y},{n}\n" for name, (x, y), n in zip(SITES, TOWNS, PEOPLE, strict=False)
)
TODAY_FILE = "name,longitude,latitude\n" + "".join(
    f"{name},{SITES[name][0]},{SITES[name][1]}\n" for name in TODAY
)


def kilometres(xy):
    (lon, lat), (site_lon, site_lat) = np.radians(TOWNS).T, np.radians(xy)
    half = (
        np.sin((lat - site_lat) / 2) ** 2 + np.cos(lat) * np.cos(site_lat) * np.sin((lon - site_lon) / 2) ** 2
    )
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


KILOMETRES = {name: kilometres(xy) for name, xy in SITES.items()}


def trips(sites):
    return np.min([KILOMETRES[name] for name in sites], axis=0)


def best_change(protected):
    """Close three and add two, by enumeration."""
    choices = (
        (closed, opened)
        for closed in combinations(sorted(set(TODAY) - protected), 3)
        for opened in combinations(sorted(set(SITES) - set(TODAY)), 2)
    )
    return min(choices, key=lambda choice: trips({*TODAY, *choice[1]} - set(choice[0])) @ PEOPLE)


def load_network(page):
    upload(page, "Places", "towns.csv", TOWNS_FILE)
    use_upload(page)
    upload(page, "Today's sites", "clinics.csv", TODAY_FILE)
    use_upload(page)


def protect(page, name):
    page.get_by_role("tab", name="Candidates").click()
    fill(page, "Find a place", name)
    page.get_by_test_id("stDataFrame").scroll_into_view_if_needed()
    set_first_role(page, "Required")
    expect(page.get_by_role("button", name="Reset all changes (1)")).to_be_visible()
    settle(page)


def test_a_planner_protects_one_closes_three_adds_two_and_hands_the_decision_on(page, app_url):
    protected = best_change(set())[0][0]  # it would close otherwise
    closed, opened = best_change({protected})
    before, after = trips(TODAY), trips({*TODAY, *opened} - set(closed))
    open_app(page, app_url)
    load_network(page)
    solve(page)
    expect(page.get_by_text(re.compile("best (possible|found) choice of 7 gives"))).to_be_visible()
    expect(page.get_by_text("Proven to be the best")).to_have_count(0)

    protect(page, protected)
    choose(page, "Question (7 sites today)", "Close some and add others")
    fill(page, "Sites to close", 3)
    fill(page, "Sites to add", 2)
    solve(page)
    map_frame(page)
    page.get_by_role("button", name="Download").first.click()
    fill(page, "Title", "Clinics 2030")
    page.keyboard.press("Escape")
    sheet = openpyxl.load_workbook(download(page, "Download", "Excel workbook").path().open("rb"))["Overview"]
    report = (
        download(page, "Download", "Report")
        .path()
        .read_text("utf-8")
        .partition("<body>")[2]
        .partition("<script")[0]
    )

    rows = {row[0]: row[1:] for row in sheet.values}
    averages = [np.average(distances, weights=PEOPLE) for distances in (before, after)]
    assert "Clinics 2030" in rows and "<h1>Clinics 2030</h1>" in report
    assert (rows["Closes (3)"][0], rows["Opens (2)"][0]) == ("; ".join(closed), "; ".join(opened))
    assert protected in rows["Stays (4)"][0]
    assert rows["Average distance (km)"][:2] == pytest.approx(averages)
    assert rows["Longest distance (km)"][:2] == pytest.approx([before.max(), after.max()])
    assert f"Close {closed[0]}, {closed[1]} and {closed[2]}; open {opened[0]} and {opened[1]}." in report
    assert all(f"{figure:#.3g} km" in report for figure in (*averages, before.max(), after.max()))
    assert "towns.csv" in report and "clinics.csv" in report


def test_work_outlives_a_killed_server(new_page, tmp_path):
    saving = {"CPMP_SAVE_MB": 50, "CPMP_WORK_DIR": tmp_path}
    with running_app(**saving) as app:
        page = new_page()
        open_app(page, app.url)
        load_network(page)
        choose(page, "Question (7 sites today)", "Close some of today's sites")
        fill(page, "Sites to close", 2)
        solve(page)
        verdict = page.get_by_role("heading", name="5 sites, average").inner_text()
        limit_time(page, 600)
        page.get_by_text("Stop when stalled").click()
        choose(page, "Question (7 sites today)", "Add sites to today's")
        page.get_by_text("Distance and limits").click()
        page.get_by_text("Place sites anywhere").click()  # nothing is proven then, so the search goes on
        settle(page)
        press_solve(page)
        expect(page.get_by_role("button", name="Stop")).to_be_visible()
        page.wait_for_timeout(1000)
    page.close()

    with running_app(**saving):
        page = new_page()
        open_app(page, app.url)
        page.get_by_role("button", name="Continue with it").click()
        expect(page.get_by_role("heading", name=verdict)).to_be_visible()
        expect(page.get_by_label("Time limit (s)", exact=True)).to_have_value("600")
        choose(page, "Question (7 sites today)", "Close some of today's sites")
        expect(page.get_by_text("Out of date")).to_have_count(0)
