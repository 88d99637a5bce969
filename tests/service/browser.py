"""Headless Chromium with no network, and pages that are watched for what they must not do."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytest
from playwright.sync_api import Browser, ConsoleMessage, Page, Route, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE = 120_000

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")


@contextmanager
def chromium() -> Iterator[Browser]:
    offline = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=CHROMIUM, args=[*offline, "--no-proxy-server"])
        yield launched
        launched.close()


@contextmanager
def watched_page(browser: Browser, origin: str, **options: Any) -> Iterator[Page]:
    """Fails the test if a page asks for anything but the origin, or logs an error, as a breach of its policy does.

    The browser also logs each 422, which is the answer to a request with a fault.
    """
    faults: list[str] = []

    def refuse(route: Route) -> None:
        faults.append(route.request.url)
        route.abort()

    def note(message: ConsoleMessage) -> None:
        if message.type == "error" and "status of 422" not in message.text:
            faults.append(message.text)

    with browser.new_context(base_url=origin, viewport={"width": 1400, "height": 900}, **options) as context:
        context.route(lambda url: not url.startswith(f"{origin}/"), refuse)
        context.on("console", note)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.set_default_timeout(PATIENCE)
        yield context.new_page()
    assert faults == []


def fits_a_phone(page: Page) -> bool:
    page.set_viewport_size({"width": 390, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    return bool(page.evaluate("document.documentElement.scrollWidth <= 390"))
