import os
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.browser.launching import (
    PATIENCE_SECONDS,
    NoChromiumError,
    chromium,
    open_tab,
    running_app,
    watched,
)

expect.set_options(timeout=PATIENCE_SECONDS * 1000)

# Drawing maps in software takes half of a test's time, so a tab's maps wait until `map_frame` asks for one.
_HOLD_MAPS = """
if (window === top) {
  window.mapsWanted = new Promise((resolve) => (window.releaseMaps = resolve));
} else {
  const fetchNow = fetch;
  window.fetch = async (address, options) => {
    if (String(address).includes("deck/")) await top.mapsWanted;
    return fetchNow(address, options);
  };
}
"""


@pytest.fixture(scope="session")
def browser():
    with ExitStack() as stack:
        try:
            launched = stack.enter_context(chromium())
        except NoChromiumError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
        launched.add_init_script(_HOLD_MAPS)
        yield launched


@pytest.fixture(scope="session")
def app_url(browser, _private_cache):
    """The address of the app that all tests share."""
    with running_app() as app:
        yield app.url


@pytest.fixture
def start_app(browser):
    """Start an app for this test alone, with further environment variables, and give its address."""
    with ExitStack() as stack:
        yield lambda **environment: stack.enter_context(running_app(**environment)).url


@pytest.fixture
def new_page(browser):
    """Open tabs. The test fails if one of them ends on a traceback."""
    pages = []

    def opened(**options):
        pages.append(open_tab(browser, **options))
        return pages[-1]

    yield opened
    tracebacks = []
    for page in pages:
        if not page.is_closed():
            tracebacks += page.get_by_test_id("stException").all_inner_texts()
            page.close()
    browser.set_offline(False)
    assert not tracebacks


@pytest.fixture
def new_profile(browser):
    """Open a tab in a profile that has never been used, and draws no maps."""
    with ExitStack() as stack:

        def opened():
            profile = watched(stack.enter_context(browser.browser.new_context()))
            profile.add_init_script(_HOLD_MAPS)
            return open_tab(profile)

        yield opened


@pytest.fixture
def page(new_page):
    return new_page()
