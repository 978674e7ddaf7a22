import os
import shutil

import pytest

import ssadist


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. CI must have one; elsewhere, the tests that need it are skipped."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, offline. The page may raise no error and ask for no other file."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 1000})
    faults = []

    def open_report(result):
        ssadist.write(result, path := tmp_path / "page.html", overwrite=True)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: faults.append(message.text))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready], .warning")
        return page

    yield open_report
    context.close()
    assert not faults
