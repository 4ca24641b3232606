"""The dashboard in Chromium, by touch at 1024 x 768, over the API on a real port."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.chromium import launch
from tests.support.service import served

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def api(services, stock):
    with served(services) as client:
        yield stock(client)


@pytest.fixture
def page(browser, api):
    """It must throw nothing, and ask nothing of any other server."""
    with browser.new_context(
        viewport={"width": 1024, "height": 768}, has_touch=True, base_url=str(api.base_url)
    ) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith((str(api.base_url), "data:")) or faults.append(request.url),
        )
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
    assert not faults
