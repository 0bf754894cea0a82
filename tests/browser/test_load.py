"""Several tabs on one server."""

import pytest
from playwright.sync_api import expect

from cpmp_ui.jobs import QUEUE
from tests.browser.driving import fill, limit_time, open_app, press_solve, settle, wait_for_plan


def prepare_long_solve(page, url, sites):
    open_app(page, url)
    fill(page, "Number of sites", sites)
    limit_time(page, 600)
    for label in ("Stop when stalled", "Distance and limits", "Place sites anywhere"):  # no proof ends it
        page.get_by_text(label, exact=True).click()
    settle(page)
    return page


@pytest.mark.extended
def test_tabs_take_turns_and_an_abandoned_run_ends(new_page, start_app):
    url = start_app(CPMP_ABANDON_SECONDS=1)
    counts = range(10, 11 + QUEUE.slots)  # one more than can run
    pages = {sites: prepare_long_solve(new_page(height=1500), url, sites) for sites in counts}
    for waiting, page in enumerate(pages.values(), start=1 - QUEUE.slots):
        press_solve(page)
        state = f"number {waiting} in the queue" if waiting > 0 else "Best so far"
        expect(page.get_by_text(state)).to_be_visible()

    pages.pop(10).close()
    for page in list(pages.values())[: QUEUE.slots]:
        expect(page.get_by_text("Best so far")).to_be_visible()

    for sites, page in pages.items():
        expect(page.get_by_text("Best so far")).to_be_visible()
        page.locator(".st-key-plan-headline").get_by_role("button", name="Stop").click()
        wait_for_plan(page)
        page.get_by_role("tab", name="Saved plans").click()
        only_plan = page.get_by_label("Name", exact=True)
        expect(only_plan).to_have_value(f"Baden-Württemberg, {sites} sites, auto")
        page.close()
