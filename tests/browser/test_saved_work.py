"""Whose work is whose, across tabs, profiles, ports and restarts."""

import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser.driving import fill, open_app, press_solve, settle, solve, wait_for_plan
from tests.browser.launching import running_app


@pytest.fixture
def saving(tmp_path):
    return {"CPMP_SAVE_MB": 50, "CPMP_WORK_DIR": tmp_path}


def titles(folder):
    with closing(sqlite3.connect(folder / "work.sqlite")) as database:
        return sorted(title for (title,) in database.execute("SELECT title FROM work"))


def make_plan(page, sites):
    page.get_by_role("radio", name="None", exact=True).click()  # a plan without capacities is proven at once
    settle(page)
    fill(page, "Number of sites", sites)
    solve(page)


def go_on(page, sites):
    page.get_by_role("button", name="Continue with it").click()
    expect(page.get_by_role("heading", name=f"{sites} sites, average")).to_be_visible()
    settle(page)


def test_the_owner_finds_their_work_on_any_port_and_a_visitor_does_not(
    new_page, new_profile, saving, tmp_path
):
    with running_app(as_command=True, **saving) as app:
        open_app(page := new_page(), app.url)
        make_plan(page, 4)
        open_app(page, app.owner_url)  # which takes over what this browser has saved
        assert "key" not in page.url
        page.close()

    with running_app(
        as_command=True, same_port=False, holds_solves=True, CPMP_ABANDON_SECONDS=0, **saving
    ) as app:
        open_app(visitor := new_page(), app.url)
        expect(visitor.get_by_role("button", name="Continue with it")).to_have_count(0)
        open_app(visitor, f"{app.url}/benchmarks?key=wrong")
        expect(visitor.get_by_text("Uploaded", exact=True)).to_be_visible()
        expect(visitor.get_by_text("Folder", exact=True)).to_have_count(0)

        open_app(owner := new_profile(), app.owner_url)
        go_on(owner, 4)
        fill(owner, "Number of sites", 5)
        press_solve(owner)
        expect(owner.get_by_text("Best so far")).to_be_visible()
        later = owner.context.new_page()
        owner.close()
        later.wait_for_timeout(1500)  # a visitor's job would end now
        open_app(later, app.url)
        expect(later.get_by_text("still running").first).to_be_visible()
        later.get_by_role("button", name="Continue with it").click()
        later.locator(".st-key-plan-headline").get_by_role("button", name="Stop").click()
        wait_for_plan(later)
        later.get_by_role("link", name="Benchmarks").click()
        expect(later.get_by_text("Folder", exact=True)).to_be_visible()
    assert titles(tmp_path) == ["Baden-Württemberg, 2 plans"]


@pytest.mark.parametrize("visits", [1, pytest.param(30, marks=pytest.mark.extended)])
def test_visits_go_on_in_the_same_work_and_two_tabs_lose_nothing(
    new_page, start_app, saving, tmp_path, visits
):
    url = start_app(**saving)
    open_app(first := new_page(), url)
    make_plan(first, 4)
    for _ in range(visits):
        open_app(page := new_page(), url)
        go_on(page, 4)
        page.close()
    assert titles(tmp_path) == ["Baden-Württemberg, 1 plan"]

    open_app(second := new_page(), url)
    go_on(second, 4)
    make_plan(second, 5)
    fill(first, "Number of sites", 6)
    expect(first.get_by_text("Both versions are saved")).to_be_visible()
    assert titles(tmp_path) == ["Baden-Württemberg, 1 plan", "Baden-Württemberg, 2 plans"]

    first.get_by_role("button", name="Scenario").click()
    first.get_by_text("Saved work in this browser").click()
    first.get_by_test_id("stPopoverBody").get_by_role("button", name="Open").click()
    expect(first.get_by_role("heading", name="5 sites, average")).to_be_visible()
    expect(first.get_by_label("Number of sites", exact=True).and_(first.locator("input"))).to_have_value("5")
    assert titles(tmp_path) == ["Baden-Württemberg, 1 plan", "Baden-Württemberg, 2 plans"]


def test_a_click_straight_after_typing_a_title_gives_the_report_with_it(page, app_url):
    open_app(page, app_url)
    make_plan(page, 4)
    for title in ("Four depots", "Other depots"):
        page.get_by_role("button", name="Download").first.click()
        page.get_by_label("Title", exact=True).and_(page.locator("input")).fill(title)
        with page.expect_download() as started:
            page.get_by_role("button", name="Report to read").click()
        assert started.value.suggested_filename == f"{title.lower().replace(' ', '-')}.html"
        assert f"<title>{title}" in started.value.path().read_text("utf-8")
        expect(page.get_by_test_id("stPopoverBody")).to_have_count(0)
        settle(page)
