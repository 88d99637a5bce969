"""A newcomer's first minutes, in headless Chromium with no network."""

import shutil
from collections.abc import Iterator

import pytest
from playwright.sync_api import Browser, Page, Route, expect, sync_playwright

from tests.service.harness import Service

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE = 120_000

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    offline = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=CHROMIUM, args=[*offline, "--no-proxy-server"])
        yield launched
        launched.close()


@pytest.fixture
def page(browser: Browser, site: Service) -> Iterator[Page]:
    """Fails the test if a page asks for anything but the service, or logs an error, as a breach of its policy does."""
    faults: list[str] = []

    def refuse(route: Route) -> None:
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(base_url=site.url, viewport={"width": 1400, "height": 900}) as context:
        context.route(lambda url: not url.startswith(f"{site.url}/"), refuse)
        context.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.set_default_timeout(PATIENCE)
        yield context.new_page()
    assert faults == []


def fits_a_phone(page: Page) -> bool:
    page.set_viewport_size({"width": 390, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    return bool(page.evaluate("document.documentElement.scrollWidth <= 390"))


def test_from_the_front_page_to_a_report(page: Page, site: Service) -> None:
    page.goto("/")
    page.get_by_role("button", name="Run: A pension fund").click()
    expect(page.get_by_role("heading", name="A pension fund", level=1)).to_be_visible(timeout=PATIENCE)
    page.wait_for_load_state()
    path = page.url.removeprefix(site.url).removesuffix("/report")
    expect(page.locator(".headline")).to_contain_text(f"{site.result(path)['values']['bonus']:,.0f}")
    expect(page.locator(".headline")).to_have_css("display", "grid")
    assert fits_a_phone(page)
    upload = site.client.get(f"{path}/request").json()["policies"]["file"]
    assert site.client.get(f"/v1/files/{upload}").status_code == 404

    page.get_by_role("link", name="All jobs").click()
    expect(page.get_by_role("row").filter(has=page.locator(f'a[href="{path}/report"]'))).to_contain_text("Succeeded")
    assert fits_a_phone(page)


def test_execute_in_the_docs(page: Page) -> None:
    page.goto("/")
    page.get_by_role("link", name="API documentation").first.click()
    page.get_by_text("Value a portfolio", exact=True).click()
    page.get_by_role("button", name="Execute").click()
    response = page.locator(".live-responses-table tbody")
    expect(response.locator(".response-col_status")).to_have_text("200", timeout=PATIENCE)
    expect(response).to_contain_text('"status": "succeeded"')
