"""Opening a report in a real browser."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(path, width, motion="reduce"):
    """The page, checked to be whole, self-contained and no wider than the screen."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        page = browser.new_page(
            viewport={"width": width, "height": 800}, offline=True, reduced_motion=motion
        )
        requests, problems = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.message))
        page.goto(path.as_uri())
        page.locator(".player:not([data-ready])").first.wait_for(state="detached")
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert problems == []
        assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        yield page
        assert problems == []
        browser.close()
