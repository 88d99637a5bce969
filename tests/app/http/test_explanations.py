"""One policy of a job, over HTTP and from the command line. test_access.py tries another caller's key."""

import json
import subprocess
from pathlib import Path
from unittest.mock import Mock

import polars as pl
import pytest

from app.http.subprocesses.explanations import ExplanationOrder, explain_policy_of_job
from app.http.subprocesses.protocol import WorkContext
from tests.app.http.test_problems import problem
from tests.report.reading import Page
from tests.service.harness import COMMAND, Service, small_request
from worker.store.blobs import MissingBlob
from worker.store.files import UnknownFile

IDS = ["a/b/../c", "=1+1", "<script>x</script>", "50% & more?#", "æ ø+å", ".."]


@pytest.fixture(scope="module")
def job(service: Service) -> str:
    """The path of a job whose policy file has been deleted."""
    request = small_request()
    rows = [request["policies"][0] | {"id": id, "age": 40 + number, "region": id} for number, id in enumerate(IDS)]
    file = service.client.post("/v1/files", content=pl.DataFrame(rows).write_csv()).json()["id"]
    path = service.submit(
        request | {"policies": {"file": file}, "breakdowns": {"payments": True, "columns": ["region"]}}
    )
    service.result(path)
    service.client.delete(f"/v1/files/{file}").raise_for_status()
    return path


def test_the_service_gives_the_breakdowns(service: Service, job: str) -> None:
    result = service.result(job)
    groups = result["breakdowns"]["columns"][0]["groups"]
    assert {group["labels"][0]: group["bonus"] for group in groups} == {
        row["id"]: row["bonus"] for row in result["policies"]
    }
    assert sum(row["total"] for row in result["breakdowns"]["payments"]) == pytest.approx(result["values"]["total"])


def test_any_id_opens_its_own_policy(service: Service, job: str) -> None:
    for row in service.result(job)["policies"]:
        policy = service.client.get(service.job(job)["links"]["explanation"], params={"policy": row["id"]}).json()
        assert policy["valuation"] == row
        assert policy["market"]["predetermined"] == pytest.approx(row["predetermined"], rel=1e-9)


def test_the_report_links_to_each_policys_page(service: Service, job: str) -> None:
    report = Page(service.client.get(f"{job}/report").text)
    assert report.values("action") == [f"{job}/explanation.html"]
    opened = []
    for address in (address for address in report.values("href") if "explanation" in address):
        response = service.client.get(address).raise_for_status()
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        page = Page(response.text)
        assert page.row("Guaranteed")[2] == "0"
        opened += page.texts["bdi"]
    assert sorted(opened) == sorted(IDS)


def test_an_unknown_id_a_missing_one_and_an_unfinished_job_are_refused(
    service: Service, job: str, endless: str
) -> None:
    unknown = problem(service.client.get(f"{job}/explanation", params={"policy": "A/B/../C"}), 404)
    assert unknown["code"] == "unknown_policy" and "Did you mean 'a/b/../c'?" in unknown["detail"]
    response = service.client.get(f"{job}/explanation.html", params={"policy": '"><script>'})
    page = Page(response.text)
    assert (response.status_code, page.values("value")) == (404, ['"><script>'])
    assert "script" not in [tag for tag, _ in page.elements]
    assert problem(service.client.get(f"{job}/explanation"), 422)["errors"][0]["pointer"] == "/query/policy"
    assert problem(service.client.get(f"{endless}/explanation?policy=a"), 409)["code"] == "job_unfinished"


def test_a_reconciliation_links_to_the_policy_that_differs(service: Service) -> None:
    request = {key: part for key, part in small_request().items() if key not in ("economy", "management")}
    request["policies"] = [request["policies"][0] | {"id": IDS[0], "age": 47, "system": 1}]
    job = service.client.post("/v1/reserves/jobs?wait=120", json=request | {"reconcile": {"column": "system"}}).json()
    [address] = (each for each in Page(service.client.get(job["links"]["report"]).text).values("href") if "?" in each)
    assert Page(service.client.get(address).text).texts["bdi"] == [IDS[0]]
    policy = service.client.get(job["links"]["explanation"], params={"policy": IDS[0]}).json()
    assert (policy["market"], policy["valuation"]) == (None, None)
    assert policy["technical_reserve"] == pytest.approx(job["reserves"]["total"]["technical_reserve"], rel=1e-9)


def test_an_older_job_whose_file_is_gone_says_so() -> None:
    def read(job: str, name: str) -> bytes:
        if name != "request":
            raise MissingBlob(name)
        return json.dumps(small_request() | {"policies": {"file": "gone"}}).encode()

    store = Mock(read=read, files=Mock(read=Mock(side_effect=UnknownFile)))
    order = ExplanationOrder(job="old", policy="a", as_page=False).model_dump_json().encode()
    reply = json.loads(explain_policy_of_job(order, WorkContext("ann", store, root_path="")))
    assert reply["outcome"] == "inputs_not_kept" and "'gone' has been deleted" in reply["content"]


def explain(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([COMMAND, "explain", *map(str, arguments)], capture_output=True, text=True, timeout=600)


def test_the_command_opens_a_request_file_and_a_servers_job(service: Service, finished: str, tmp_path: Path) -> None:
    request, page = tmp_path / "request.json", tmp_path / "policy.html"
    request.write_text(json.dumps(small_request()))
    [row] = service.result(finished)["policies"]
    here = explain(request, row["id"], "--json")
    assert (here.returncode, here.stderr) == (0, "")
    served = service.client.get(f"{finished}/explanation", params={"policy": row["id"]}).json()
    assert json.loads(here.stdout) == served | {"valuation": None}
    there = explain(finished.rpartition("/")[2], row["id"], "--server", service.url, "--report", page)
    assert there.returncode == 0 and f"Future bonus: {row['bonus']:,.2f}" in there.stdout
    assert Page(page.read_text(encoding="utf-8")).texts["bdi"] == [row["id"]]
    unknown = explain(service.url + finished, "nobody", "--server", service.url)
    assert unknown.returncode == 2 and "No policy has the id 'nobody'" in unknown.stderr
