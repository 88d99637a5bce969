"""The page /new, in a real browser: from a user's request and files to the report."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, expect

from tests.service.browser import PATIENCE, chromium, fits_a_phone, needs_chromium, watched_page
from tests.service.harness import Json, Service, endless_request, eventually, small_request
from withprofit import pipeline
from withprofit.readers.source import files_beside

pytestmark = needs_chromium

POLICIES = """id,product,age,sex,retirement_age,premium,disability_annuity,life_annuity
a,pension,40,male,65,46409.96,100000,100000
b,pension,50,male,65,80000,100000,100000
"""
MORTALITY = "age,qx\n" + "".join(f"{age},{0.0005 * 1.06**age:.6f}\n" for age in range(111))
NAME = '=1+1 <script>alert("x")</script>'


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser: Browser, site: Service, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Page]:
    """The page, open. The user's files are in the current folder."""
    monkeypatch.chdir(tmp_path)
    with watched_page(browser, site.url) as opened:
        opened.goto("/new")
        yield opened


def with_files(policies: str = "policies.csv", table: str = "mortality.csv") -> Json:
    request = small_request(seed=2**64 - 1) | {"policies": {"file": policies}, "tables": {"men": {"file": table}}}
    request["market_bases"]["best_estimate"]["transitions"][2]["rate"] = "men"
    return request


def choose(page: Page, button: str, files: dict[str, str]) -> None:
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).first.press("Enter")
    chooser.value.set_files([Path(name).absolute() for name in files])


def paste(page: Page, text: str) -> None:
    """As one change. Playwright's `fill` makes Chromium enter a line at a time."""
    script = "(area, text) => { area.value = text; area.dispatchEvent(new Event('input')); }"
    page.locator("#text").evaluate(script, text)


def await_status(page: Page, heading: str) -> None:
    expect(page.locator("#heading")).to_contain_text(heading, timeout=PATIENCE)
    expect(page.locator("#cancel")).to_be_hidden(timeout=PATIENCE)


def line_of(text: str, part: str) -> int:
    return text[: text.index(part)].count("\n") + 1


def test_from_a_request_with_two_files_and_two_faults_to_the_report(page: Page, site: Service) -> None:
    request = json.dumps(with_files(), indent=2)
    faulty = request.replace('"step": 0.5', '"step": 50')
    chosen = {"fund.json": faulty, "policies.csv": POLICIES.replace("80000", "8OOOO"), "notes.txt": "Not a table"}
    choose(page, "Choose files", chosen)
    await_status(page, "1 file is missing")
    expect(page.locator("#files .badge")).to_have_text(["Chosen", "Missing", "Unused"])

    choose(page, "Choose files", {"mortality.csv": MORTALITY})
    await_status(page, "1 fault to mend")
    expect(page.locator("#findings li")).to_contain_text("/run/step")
    expect(page.locator("#lines mark")).to_have_text('"step": 50')
    page.get_by_role("button", name=f"Line {line_of(faulty, ' 50,')}").press("Enter")
    page.keyboard.type("0.5")  # over the value, which is selected
    page.keyboard.press("Control+Enter")
    expect(page.locator("#findings li")).to_contain_text("policies.csv, row 3, column “premium”", timeout=PATIENCE)
    expect(page.locator("#findings pre")).to_have_text("b,pension,50,male,65,8OOOO,100000,100000")
    expect(page.locator("#text")).to_have_value(request)
    await_status(page, "1 fault to mend")
    assert fits_a_phone(page)

    choose(page, "Choose a mended file", {"mended.csv": POLICIES})
    await_status(page, "The request is valid")
    expect(page.locator("#findings li").filter(has_text="Use 1/12 or less")).to_contain_text("Warning")
    page.get_by_label("Name").fill(NAME)
    page.get_by_role("button", name="Start the job").press("Enter")
    await_status(page, "The job is done")
    with page.expect_popup() as popup:
        page.keyboard.press("Enter")  # the link to the report has the focus
    expect(popup.value.get_by_role("heading", level=1)).to_have_text(NAME, timeout=PATIENCE)

    with page.expect_download() as saved:
        page.get_by_role("button", name="Save a copy").click()
    assert json.loads(saved.value.path().read_bytes()) == {"name": NAME} | with_files()
    Path("policies.csv").write_text(POLICIES)
    expected = pipeline.check(json.dumps(with_files()).encode(), files_beside(Path()))
    path = popup.value.url.removeprefix(site.url).removesuffix("/report")
    result = site.result(path)
    assert result["provenance"]["request_hash"] == expected.request_hash  # the same files, and all 64 bits of the seed
    expect(popup.value.locator(".headline")).to_contain_text(f"{result['values']['bonus']:,.0f}")

    upload = site.client.get(f"{path}/request").json()["policies"]["file"]
    assert site.client.get(f"/v1/files/{upload}").status_code == 200
    page.get_by_role("link", name="All jobs").click()
    expect(page.get_by_role("link", name=NAME)).to_have_attribute("href", f"{path}/report")
    eventually(lambda: site.client.get(f"/v1/files/{upload}").status_code == 404)


def test_each_kind_of_fault_is_marked_at_its_place(page: Page) -> None:
    request = json.dumps(small_request(), indent=1).replace('"pension"', '"a/b~ <i>\\""')
    edits = [
        ('"seed": 1', '"seed": 1 "paths": 1', '"paths"'),  # not JSON
        ('"seed": 1', '"seed": 1,\n\n"seed": 2', '"seed": 2'),
        ('"r0": 0.01', '"r0": NaN', '"r0": NaN'),
        ('"r0": 0.01,\n', "", '"economy": {'),  # a missing field
        ('"in": "disabled"', '"in": "<b>"', '"in": "<b>"'),  # under an awkward key, and in a list
        ('"premium": 46409.96', '"premium": 4640996', '"payments": ['),  # a warning, whose pointer is in its words
    ]
    for old, new, marked in edits:
        paste(page, request.replace(old, new))
        page.locator("#check").press("Enter")
        await_status(page, "valid" if "payments" in marked else "1 fault")
        assert marked in page.locator("#lines mark").all_text_contents(), new
        assert page.locator("#lines div").all_text_contents() == request.replace(old, new).split("\n")
    assert page.locator("#findings i, #lines i").count() == 0


def test_no_file_is_taken_on_a_guess(page: Page) -> None:
    """Two paths that end alike are not matched by name, and a file that is saved again is not valued as it was."""
    choose(
        page, "Choose files", {"fund.json": json.dumps(with_files("a/data.csv", "b/data.csv")), "data.csv": POLICIES}
    )
    await_status(page, "2 files are missing")
    choose(page, "Choose a/data.csv", {"policies.csv": POLICIES})
    await_status(page, "1 file is missing")
    choose(page, "Choose b/data.csv", {"mortality.csv": MORTALITY})
    await_status(page, "The request is valid")
    Path("policies.csv").write_text(POLICIES.replace("80000", "90000"))
    os.utime("policies.csv", (0, 2**31 - 1))
    page.get_by_role("button", name="Start the job").click()
    await_status(page, "1 fault to mend")
    expect(page.locator("#findings li")).to_contain_text("has been changed or moved since you chose it")


def test_reserves_only_need_no_market_and_say_whether_they_reconcile(page: Page) -> None:
    request = with_files() | {"reconcile": {"column": "theirs"}, "economy": {"model": "file", "file": "absent.csv"}}
    policies = POLICIES.replace("life_annuity", "life_annuity,theirs").replace("0\n", "0,12345\n")
    choose(page, "Choose files", {"a.json": json.dumps(request), "policies.csv": policies, "mortality.csv": MORTALITY})
    await_status(page, "1 file is missing")
    page.get_by_label("Reserves only").check()
    page.get_by_role("button", name="Start the job").click()
    await_status(page, "Not reconciled")
    expect(page.locator("#detail")).to_contain_text("0 policies within tolerance, 2 outside.")

    page.reload()
    paste(page, json.dumps({part: request[part] for part in ("technical_bases", "products")}))
    expect(page.get_by_label("Reserves only")).to_be_checked()


def test_a_dropped_request_is_started_and_cancelled(page: Page, site: Service) -> None:
    drop = """text => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], "long.json"));
      document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    request = endless_request() | {"name": "To be cancelled"}
    page.evaluate(drop, json.dumps(request))
    await_status(page, "The request is valid")
    laid_out = page.locator("#text").input_value()
    assert json.loads(laid_out) == request and laid_out.count("\n") > 30
    page.get_by_role("button", name="Start the job").click()
    expect(page.locator("#heading")).to_have_text("Running", timeout=PATIENCE)
    page.get_by_role("button", name="Cancel").click()
    await_status(page, "The job was cancelled")
    (job,) = site.client.get("/v1/valuations", params={"name": request["name"]}).json()["valuations"]
    assert job["status"] == "cancelled"


def test_the_policy_allows_no_script_but_the_pages_own(site: Service) -> None:
    policy = site.client.get("/new").headers["Content-Security-Policy"]
    sources = {source for directive in policy.split(";") for source in directive.split()[1:]}
    assert {source for source in sources if "sha256-" not in source} == {"'none'", "'self'", "'script'", "data:"}
    assert "default-src 'none'" in policy and "script-src 'sha256-" in policy
