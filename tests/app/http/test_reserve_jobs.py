"""Reserves as a job: over real HTTP, with real workers, and from the command line."""

import io
import json
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from redis import Redis
from typer.testing import CliRunner

import withprofit
from app.cli.commands import cli
from examples import portfolio
from tests.pipeline.reserve_job import books
from tests.service.callers import Guarded, calling
from tests.service.harness import Json, Service, small_request
from withprofit.workspace import Stage
from worker.store.jobs import JobStore

JOBS = "/v1/reserves/jobs"
BOOK = books.book(20).with_columns(id=pl.Series(["=1+1", *map(str, range(19))]))
POLICIES = books.with_system(BOOK, pl.col("reserve") + 50 * (pl.col("id") == "7"))


def small() -> Json:
    return books.request(POLICIES.to_dicts(), column="system") | {"name": "Q4 <script>"}


def test_a_job_of_several_parts_equals_the_library_to_the_bit(service: Service) -> None:
    request = portfolio.request(3000)
    response = service.client.post(JOBS, json=request, params={"wait": 120})
    job, here = response.json(), withprofit.portfolio_reserves(request)
    assert (response.status_code, job["kind"], "result" in job) == (200, "reserves", False)
    assert job["reserves"] == here.model_dump(mode="json") == service.client.get(job["links"]["result"]).json()
    rows, following = [], job["links"]["policies"] + "?limit=2000"
    while following:
        page = service.client.get(following).json()
        rows, following = rows + page["policies"], page["next"]
    assert rows == here.policy_table().to_dicts()


def test_it_is_listed_and_downloaded_as_any_job_and_says_what_it_lacks(service: Service, finished: str) -> None:
    client = service.client
    checked = client.post(JOBS, json=small(), params={"validate_only": True}).json()
    assert (checked["policies"], checked["name"]) == (20, "Q4 <script>")
    job = client.post(JOBS, json=small(), params={"wait": 120}).json()
    links = job["links"]
    assert [policy["id"] for policy in job["reserves"]["reconciliation"]["worst"]] == ["7"]
    listed = client.get("/v1/valuations", params={"name": "Q4 <script>"}).json()["valuations"][0]
    assert (listed["id"], listed["kind"], listed["links"]) == (job["id"], "reserves", links)
    assert service.job(finished)["kind"] == "valuation"

    csv = client.get(links["policies_csv"])
    assert csv.text.splitlines()[1].startswith("'=1+1,")
    assert f'"reserves-Q4-script-{job["id"][:8]}.csv"' in csv.headers["Content-Disposition"]
    page = client.get(links["report"]).text
    assert "Not reconciled" in page and "<script" not in page and f'href="{links["result"]}"' in page
    assert openpyxl.load_workbook(io.BytesIO(client.get(links["result_xlsx"]).content))["Policies"].max_row == 21

    for path, remedy in (
        (f"{links['self']}/result", links["result"]),
        (f"{links['self']}/policies", links["policies"]),
        (f"{finished}/reserves", f"{finished}/result"),
        (f"{finished}/reserves/policies", JOBS),
    ):
        problem = client.get(path).json()
        assert (problem["status"], problem["code"], remedy in problem["detail"]) == (409, "wrong_job_kind", True)
    assert client.delete(links["self"]).status_code == 204
    assert client.get(links["result"]).status_code == 404


def test_faults_are_told_before_and_during_the_job(service: Service) -> None:
    refused = service.client.post(JOBS, json=small() | {"reconcile": {"column": "sytem"}})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/reconcile/column")
    policy = {"id": "A", "product": "old", "age": 55, "sum_insured": 1, "premium": 0, "solve_premium": True}
    job = service.client.post(JOBS, json=books.request([policy]), params={"wait": 120}).json()
    assert (job["status"], job["error"]["policy"]) == ("failed", "A")
    assert "The job for reserves failed" in service.client.get(job["links"]["report"]).text


def test_cancelling_and_a_key_that_made_the_other_kind(idle: tuple[Service, str]) -> None:
    client, key = idle[0].client, {"Idempotency-Key": "reserves-once"}
    job = client.post(JOBS, json=small_request(), headers=key).json()
    assert client.post(JOBS, json=small_request(), headers=key).json()["id"] == job["id"]
    assert client.post("/v1/valuations", json=small_request(), headers=key).json()["code"] == "idempotency_key_reused"
    assert client.get(job["links"]["result"]).json()["code"] == "job_unfinished"
    assert client.post(job["links"]["cancel"]).json()["status"] == "cancelled"
    assert client.get(job["links"]["policies"]).json()["code"] == "job_cancelled"
    client.delete(job["links"]["self"])


def test_another_callers_key_finds_nothing(guarded: Guarded) -> None:
    ann, bob = (calling(guarded.service, name).client for name in ("ann", "bob"))
    file = ann.post("/v1/files", content=POLICIES.write_csv().encode()).json()["id"]
    request = books.request({"file": file}, column="system")
    assert guarded.service.client.post(JOBS, json=request).status_code == 401
    assert bob.post(JOBS, json=request).json()["errors"][0]["pointer"] == "/policies/file"
    job = ann.post(JOBS, json=request, params={"wait": 120}).json()
    assert job["status"] == "succeeded"
    for name, path in [*job["links"].items(), ("of a valuation", job["links"]["self"] + "/result")]:
        query = {"policy": "7"} if name.startswith("explanation") else {}
        assert bob.request("POST" if name == "cancel" else "GET", path, params=query).status_code == 404, name
    assert job["id"] not in bob.get("/v1/valuations").text
    ann.delete(job["links"]["self"])
    ann.delete(f"/v1/files/{file}")


def test_the_kind_outlasts_a_restart_and_an_earlier_release_cannot_misread_it(redis: Redis) -> None:
    store = JobStore(redis)
    record, (plan,) = store.create("ann", b"request", kind="reserves")
    (part,) = store.commit(store.claim(plan, 1, 60), {}, [Stage("plan", 1, 0.5), Stage("solve", 1, 0.5)])
    restarted = store.claim(part, 2, 60)
    assert (restarted.stage, store.kind(record.id)) == (0, "reserves")
    store.commit(restarted, {"result": b"r", "policies": b""}, [Stage("plan", 1, 1)])
    assert store.get("ann", record.id).kind == "reserves"
    assert redis.hget(f"withprofit:job:{record.id}", "result_format") == b"2"
    redis.hset(f"withprofit:job:{record.id}", "result_format", "1")  # as if an earlier release's worker had valued it
    assert store.get("ann", record.id).kind == "valuation"


@pytest.fixture
def command(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> list[str]:
    """In a folder with a request. Its economy names a file that is not there, which reserves do not need."""
    monkeypatch.chdir(tmp_path)
    POLICIES.with_columns(state=pl.Series(["dead", "dead", *["alive"] * 18])).write_csv("policies.csv")
    request = books.request({"file": "policies.csv"}) | {"economy": {"model": "file", "file": "absent.csv"}}
    Path("request.json").write_text(json.dumps(request))
    return ["reserves", "request.json"]


def test_the_command_gives_the_same_here_and_on_a_server(
    command: list[str], service: Service, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("app.cli.client._PAGE_ROWS", 2)  # so that a whole page has no surrender value
    for options, code in (([], 0), (["--reconcile", "system"], 4)):
        here = CliRunner().invoke(cli, [*command, *options, "--csv", "here.csv", "--json"])
        there = CliRunner().invoke(cli, [*command, *options, "--csv", "there.csv", "--json", "--server", service.url])
        assert (here.exit_code, there.exit_code) == (code, code), there.output
        assert json.loads(here.stdout)["total"] == json.loads(there.stdout)["total"]
        assert json.loads(there.stdout)["files_read"][0]["file"] == "policies.csv"
        assert Path("here.csv").read_bytes() == Path("there.csv").read_bytes()


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        (["--csv", "policies.csv"], 1, "the request reads that file"),
        (["--xlsx", "nowhere/out.xlsx"], 1, "there is no folder"),
        (["--scale", "1000"], 2, "--reconcile COLUMN"),
        (["--reconcile", "sytem"], 2, "'system'"),
        (["--reconcile", "system", "--relative-tolerance", "1"], 2, "write 0.5% as 0.005"),
        (["--reconcile", "system", "--absolute-tolerance", "nan"], 2, "absolute_tolerance"),
    ],
)
def test_the_commands_slips(command: list[str], options: list[str], code: int, words: str) -> None:
    before = Path("policies.csv").read_bytes()
    ended = CliRunner().invoke(cli, [*command, *options])
    assert (ended.exit_code, words in ended.stderr) == (code, True), ended.output
    assert Path("policies.csv").read_bytes() == before
