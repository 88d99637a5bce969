"""A newcomer's first minutes, in headless Chromium with no network."""

from collections.abc import Iterator
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import Browser, Page, expect

from tests.service.browser import PATIENCE, chromium, fits_a_phone, needs_chromium, watched_page
from tests.service.harness import Service, endless_request, small_request

pytestmark = needs_chromium


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser: Browser, site: Service) -> Iterator[Page]:
    with watched_page(browser, site.url) as opened:
        yield opened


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


def test_two_jobs_are_found_by_name_and_compared(page: Page, site: Service) -> None:
    paths = {
        letter: site.submit(small_request(seed=seed) | {"name": f"Quarter {letter}"})
        for seed, letter in enumerate("AB")
    }
    for letter, path in paths.items():
        site.result(path)
        page.goto("/")
        page.get_by_role("searchbox").fill(f"quarter {letter}")
        with page.expect_navigation():
            page.keyboard.press("Enter")
        expect(page.locator(".jobs .name")).to_have_text([f"Quarter {letter}"])
        page.get_by_label(f"Compare Quarter {letter} as {letter}").check()
    assert fits_a_phone(page)
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("main")).to_contain_text("/run/seed", timeout=PATIENCE)
    assert parse_qs(urlsplit(page.url).query) == {letter.lower(): [path[-32:]] for letter, path in paths.items()}


def test_a_job_is_cancelled_from_the_list(page: Page, site: Service) -> None:
    path = site.submit(endless_request() | {"name": "Too long"})
    page.goto("/?name=too+long")
    page.get_by_role("button", name="Cancel Too long").click()
    expect(page.locator(".jobs .badge")).to_have_text("Cancelled", timeout=PATIENCE)
    assert site.job(path)["status"] == "cancelled"


def test_execute_in_the_docs(page: Page) -> None:
    page.goto("/")
    page.get_by_role("link", name="API documentation").first.click()
    page.get_by_text("Value a portfolio", exact=True).click()
    page.get_by_role("button", name="Execute").click()
    response = page.locator(".live-responses-table tbody")
    expect(response.locator(".response-col_status")).to_have_text("200", timeout=PATIENCE)
    expect(response).to_contain_text('"status": "succeeded"')
