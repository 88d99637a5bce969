"""Two jobs compared: over real HTTP, from the command line, and in a browser."""

import hashlib
import json

import pytest
from typer.testing import CliRunner

from app.cli.commands import cli
from tests.app.http.test_access import POLICIES
from tests.app.http.test_problems import problem
from tests.report.reading import Page
from tests.service.browser import chromium, fits_a_phone, needs_chromium, watched_page
from tests.service.callers import Guarded, calling
from tests.service.harness import Json, Service, small_request

ROUTES = ("/v1/comparison", "/v1/comparison/report")
NAME = "=1+1 <script>alert(1)</script>\x1b[2J"


def job_id(service: Service, request: Json) -> str:
    path = service.submit(request)
    service.result(path)
    return path.rpartition("/")[2]


@pytest.fixture(scope="module")
def pair(service: Service, finished: str) -> dict[str, str]:
    request = small_request(seed=2) | {"name": NAME}
    request["products"][NAME] = request["products"]["pension"]
    request["policies"].append(request["policies"][0] | {"id": NAME, "product": NAME})
    return {"a": finished.rpartition("/")[2], "b": job_id(service, request)}


def test_the_changes_are_those_of_the_two_results(service: Service, pair: dict[str, str]) -> None:
    comparison = service.client.get(ROUTES[0], params=pair).raise_for_status().json()
    a, b = (service.result(f"/v1/valuations/{job}")["values"] for job in pair.values())
    assert {name: row["change"] for name, row in comparison["values"].items()} == {
        name: b[name] - a[name] for name in comparison["values"]
    }
    assert [found["kind"] for found in comparison["request"]] == ["added", "changed"]
    assert (comparison["policies"]["added_ids"], comparison["products"][NAME]["total"]["a"]) == ([NAME], None)

    reply = service.client.get(ROUTES[1], params=pair)
    page = Page(reply.text)
    assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
    assert "script" not in dict(page.elements) and "\x1b" not in reply.text
    assert page.row("=1+1 <script>alert(1)</script> [2J (only in B)") and page.row("/run/seed")[:2] == ["1", "2"]
    for link in page.values("href"):
        assert not link.startswith("/v1") or service.client.get(link).is_success

    arguments = ["compare", pair["a"], f"{service.url}/v1/valuations/{pair['b']}/report", "--server", service.url]
    assert json.loads(CliRunner().invoke(cli, [*arguments, "--json"]).stdout) == comparison


def test_files_are_told_by_content_even_when_deleted(service: Service) -> None:
    contents = (POLICIES, POLICIES, POLICIES.replace(b",40,male,65,", b",41,female,67,"))
    files = [service.client.post("/v1/files", content=content).json()["id"] for content in contents]
    first, again, older = (job_id(service, small_request() | {"policies": {"file": file}}) for file in files)

    def compared(b: str) -> Json:
        return service.client.get(ROUTES[0], params={"a": first, "b": b}).raise_for_status().json()

    from_files = compared(older)["policies"]
    assert {row["field"]: list(row["examples"][0].values()) for row in from_files["fields"]} == {
        "age": ["a", 40, 41],
        "retirement_age": ["a", 65, 67],
        "sex": ["a", "male", "female"],
    }
    for file in files:
        service.client.delete(f"/v1/files/{file}")
    same, changed = compared(again), compared(older)
    assert (same["request"], same["files"][0]["same_content"], same["notes"]) == ([], True, [])
    assert changed["files"][0]["b"]["sha256"] == hashlib.sha256(contents[2]).hexdigest()
    assert changed["files"][0]["same_content"] is False
    assert changed["policies"] == from_files


@pytest.mark.parametrize("route", ROUTES)
def test_a_job_without_a_valuation_is_refused(service: Service, pair: dict[str, str], route: str) -> None:
    reserves = service.client.post("/v1/reserves/jobs?wait=120", json=small_request()).json()["id"]
    refused = problem(service.client.get(route, params=pair | {"b": reserves}), 409)
    assert refused["code"] == "wrong_job_kind" and refused["detail"].startswith("Cannot compare job B.")
    assert problem(service.client.get(route, params={"a": pair["a"]}), 422)["errors"][0]["pointer"] == "/query/b"


def test_an_unfinished_job_is_refused(idle: tuple[Service, str]) -> None:
    api, _ = idle
    path = api.submit(small_request())
    job = path.rpartition("/")[2]
    ended = CliRunner().invoke(cli, ["compare", job, job, "--server", api.url])
    api.client.delete(path)
    assert ended.exit_code == 3 and "Cannot compare job A. The job is queued." in ended.stderr


def test_another_callers_job_is_unknown_on_either_side(guarded: Guarded) -> None:
    ann, fay = calling(guarded.service, "ann"), calling(guarded.service, "fay")
    anns, fays = job_id(ann, small_request()), job_id(fay, small_request())
    for route in ROUTES:
        assert fay.client.get(route, params={"a": fays, "b": fays}).status_code == 200
        for foreign in ("a", "b", "ab"):
            seen, unknown = (
                problem(fay.client.get(route, params={"a": fays, "b": fays} | dict.fromkeys(foreign, job)), 404)
                for job in (anns, "0" * 32)
            )
            assert seen == unknown
    ann.client.delete(f"/v1/valuations/{anns}")
    fay.client.delete(f"/v1/valuations/{fays}")


@needs_chromium
def test_from_the_list_of_jobs_to_their_comparison(service: Service, pair: dict[str, str]) -> None:
    with chromium() as browser, watched_page(browser, service.url) as page:
        page.goto("/?limit=500")
        for letter, job in pair.items():
            page.locator(f'input[name="{letter}"][value="{job}"]').check()
        page.get_by_role("button", name="Compare").click()
        page.get_by_role("heading", name="Comparison").wait_for()
        assert f"=1+1 <script>alert(1)</script> [2J ({pair['b']})" in page.locator("main").inner_text()
        assert fits_a_phone(page)
