"""The pages and the workbook from a service, and from the command line."""

import io
import json
import subprocess
from pathlib import Path

import openpyxl
import pytest

from tests.report.reading import AWKWARD, Page, awkward_request
from tests.service.harness import COMMAND, Json, Service, endless_request, environment, small_request


def refreshes(page: Page) -> bool:
    return "refresh" in page.values("http-equiv")


def value(folder: Path, request: Json, *options: str) -> subprocess.CompletedProcess[str]:
    (folder / "request.json").write_text(json.dumps(request))
    command = [COMMAND, "value", "request.json", *options]
    return subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True, check=False)


def test_a_succeeded_job(site: Service) -> None:
    job = site.job(site.submit(awkward_request()), wait=120)
    report, book = site.client.get(job["links"]["report"]), site.client.get(job["links"]["result_xlsx"])
    assert report.headers["Content-Type"] == "text/html; charset=utf-8"
    assert report.headers["Content-Security-Policy"].startswith("default-src 'none'; style-src 'sha256-")
    page = Page(report.text)
    assert not refreshes(page) and job["links"]["result_xlsx"] in page.values("href")
    assert book.headers["Content-Disposition"] == f'attachment; filename="valuation-{job["id"]}.xlsx"'
    rows = openpyxl.load_workbook(io.BytesIO(book.content))["Policies"].iter_rows(min_row=2, values_only=True)
    assert {row[0]: row[4] for row in rows} == pytest.approx({p["id"]: p["bonus"] for p in job["result"]["policies"]})
    assert job["links"]["report"] in Page(site.client.get("/").text).values("href")


def test_a_large_request_gets_the_same_page(site: Service) -> None:
    document = json.dumps(small_request()).encode() + b" " * 2**20
    job = site.client.post("/v1/valuations", params={"wait": 120}, content=document).json()
    guaranteed = f"−{-job['result']['values']['guaranteed']:,.0f}"
    assert Page(site.client.get(job["links"]["report"]).text).row("Guaranteed") == [guaranteed, ""]


def test_a_running_job_that_is_then_cancelled(site: Service) -> None:
    path = site.submit(endless_request())
    try:
        site.await_projection(path)
        running, front = (Page(site.client.get(address).text) for address in (f"{path}/report", "/"))
        assert refreshes(running) and refreshes(front) and running.texts["h1"][0].startswith("Valuing: ")
        assert site.client.get(f"{path}/result.xlsx").json()["code"] == "job_unfinished"
    finally:
        site.client.post(f"{path}/cancel")
    cancelled = Page(site.client.get(f"{path}/report").text)
    assert not refreshes(cancelled) and cancelled.texts["h1"] == ["The valuation was cancelled"]


def test_a_failed_job_says_why(site: Service) -> None:
    request = small_request()
    request["policies"][0]["id"] = AWKWARD[0]
    request["market_bases"]["best_estimate"]["transitions"][0]["rate"] = "0.0001 * (abs(age - 51.3) - 0.5)"
    job = site.job(site.submit(request), wait=120)
    page = Page(site.client.get(job["links"]["report"]).text)
    assert job["error"]["message"] in page.texts["p"] and AWKWARD[0] in page.texts["b"]
    assert "script" not in page.texts and not refreshes(page)


def test_only_a_post_runs_an_example_and_only_a_known_one(site: Service) -> None:
    assert site.client.get("/examples/paper").status_code == 405
    assert site.client.post("/examples/pension_fund.csv").status_code == 404
    assert [site.client.get(f"/v1/valuations/none/{name}").status_code for name in ("report", "result.xlsx")] == [
        404
    ] * 2


@pytest.mark.parametrize("remote", [False, True])
def test_the_command_writes_both_files(site: Service, tmp_path: Path, remote: bool) -> None:
    options = ["--json", "--report", "r.html", "--xlsx", "r.xlsx", *["--server", site.url] * remote]
    ended = value(tmp_path, small_request(), *options)
    assert (ended.returncode, ended.stderr) == (0, "")
    bonus = json.loads(ended.stdout)["values"]["bonus"]
    assert Page((tmp_path / "r.html").read_text("utf-8")).row("Future bonus, Vᵇ(0)")[0] == f"{bonus:,.0f}"
    assert openpyxl.load_workbook(tmp_path / "r.xlsx")["Policies"]["E2"].value == pytest.approx(bonus)


@pytest.mark.parametrize(("out", "cause"), [("missing/r.html", "no folder missing"), ("request.json", "twice")])
def test_the_command_refuses_an_output_before_it_values(tmp_path: Path, out: str, cause: str) -> None:
    ended = value(tmp_path, endless_request(), "--report", out)
    assert (ended.returncode, ended.stdout) == (1, "") and cause in ended.stderr
