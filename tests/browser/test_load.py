"""Several tabs on one server."""

from playwright.sync_api import expect

from cpmp_ui.jobs import QUEUE
from tests.browser.driving import fill, open_app, press_solve, wait_for_plan

# A browser slows the timers of the tabs in the background, but a headless one has none there.
_REST_IN_BACKGROUND = """
const repeat = setInterval;
window.setInterval = (act, ...rest) => repeat(() => window.isInBackground || act(), ...rest);
"""


def test_tabs_take_turns_and_an_abandoned_run_ends(new_page, start_app):
    url, pages = start_app(as_command=True, holds_solves=True, CPMP_ABANDON_SECONDS=1), {}

    def turn_to(front):
        for page in pages.values():
            page.evaluate("hidden => window.isInBackground = hidden", page is not front)

    for waiting in range(1 - QUEUE.slots, 2):  # one more than can run
        pages[10 + len(pages)] = page = new_page()
        page.add_init_script(_REST_IN_BACKGROUND)
        turn_to(page)
        open_app(page, url)
        fill(page, "Number of sites", max(pages))
        press_solve(page)
        state = f"number {waiting} in the queue" if waiting > 0 else "Best so far"
        expect(page.get_by_text(state)).to_be_visible()

    pages.pop(10).close()
    expect(page.get_by_text("Best so far")).to_be_visible()  # while the others still run

    for sites, page in pages.items():
        turn_to(page)
        expect(page.get_by_text("Best so far")).to_be_visible()
        page.locator(".st-key-plan-headline").get_by_role("button", name="Stop").click()
        wait_for_plan(page)
        page.get_by_role("tab", name="Saved plans").click()
        only_plan = page.get_by_label("Name", exact=True)
        expect(only_plan).to_have_value(f"Baden-Württemberg, {sites} sites, auto")
