import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.web.helpers import View

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert chromium, "these tests need Chromium on PATH"
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens the page. Any script error, policy violation or request to another server fails the test."""
    context = browser.new_context(viewport={"width": 1400, "height": 860})
    faults = []

    def open_page(url):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        # Chromium logs every refusal by the controller, which the page handles.
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        page.goto(url)
        return View(page)

    yield open_page
    context.close()
    assert faults == []
