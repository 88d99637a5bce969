"""A request's name: in the job, the list, the report and the files' names, and in no figure."""

import io
import re
import uuid
from email.message import Message
from urllib.parse import unquote

import openpyxl
import pytest
from typer.testing import CliRunner

from app.cli.commands import cli
from app.http.downloads import saved_as
from tests.app.http.test_problems import problem
from tests.report.reading import Page
from tests.service.callers import Guarded, calling
from tests.service.harness import Service, figures, small_request
from worker.store.records import JobRecord

AWKWARD = '=1+1 <script>"Åse/日本"\r\nX-Injected: 1\x00\x1b\uffff'
SHOWN = '=1+1 <script>"Åse/日本" X-Injected: 1'
ID = "1a2b3c4d" * 4


def test_a_name_stays_text_and_changes_no_figure(service: Service, finished: str) -> None:
    job = service.job(service.submit(small_request() | {"name": AWKWARD}), wait=120)
    named, unnamed = job["result"], service.result(finished)
    assert (job["name"], named["name"], service.job(finished)["name"]) == (AWKWARD, AWKWARD, None)
    assert figures(named) | {"name": None} == figures(unnamed)
    assert named["provenance"]["request_hash"] == unnamed["provenance"]["request_hash"]
    assert named["provenance"]["cache"] == {"hits": 1, "misses": 0}

    replies = {link: service.client.get(job["links"][link]) for link in ("report", "result_xlsx", "policies_csv")}
    for reply in replies.values():
        assert "x-injected" not in reply.headers
        assert f"-=1+1-script-Åse-日本-X-Injected-1-{job['id'][:8]}." in unquote(reply.headers["Content-Disposition"])
    report = Page(replies["report"].text)
    assert report.texts["h1"] == [SHOWN] and "script" not in report.texts
    front = service.client.get("/", params={"name": "<SCRIPT>"}).text
    assert job["links"]["report"] in Page(front).values("href") and finished not in front
    assert "&lt;script&gt;" in front and "<script>" not in front.lower()
    book = openpyxl.load_workbook(io.BytesIO(replies["result_xlsx"].content))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if SHOWN in str(cell.value)]
    assert [(cell.parent.title, cell.data_type) for cell in cells] == [("Balance sheet", "s"), ("Assumptions", "s")]
    assert book.properties.title == SHOWN


def test_the_filter_holds_on_every_page(idle: tuple[Service, str]) -> None:
    api, _ = idle
    mark = uuid.uuid4().hex
    names = [f"{mark} R&D 1", "other", f"x {mark} r&d 2", None, f"{mark} R&D 3", f"{mark} R"]
    paths = [api.submit(small_request() | {"name": name}) for name in names]
    pages = [api.client.get("/v1/valuations", params={"name": f"{mark} r&D", "limit": 2}).json()]
    pages.append(api.client.get(pages[0]["next"]).json())
    listed = CliRunner().invoke(cli, ["jobs", "--server", api.url, "--name", f"{mark} r&d", "--limit", "2"]).output
    for path in paths:
        api.client.delete(path)
    assert [[job["name"] for job in page["valuations"]] for page in pages] == [[names[4], names[2]], [names[0]]]
    assert pages[1]["next"] is None
    _heading, *rows, more = listed.splitlines()
    assert [(row[:32], row.split("  ")[-1].strip()) for row in rows] == [(paths[i][-32:], names[i]) for i in (4, 2)]
    assert more.startswith("There are older jobs.")


def test_the_filter_finds_no_other_callers_job(guarded: Guarded) -> None:
    ann, bob = (calling(guarded.service, caller) for caller in ("ann", "bob"))
    path = ann.submit(small_request() | {"name": "Ann's own"})
    for address in ("/v1/valuations?name=own", "/?name=own"):
        assert path in ann.client.get(address).text and path not in bob.client.get(address).raise_for_status().text
    ann.client.delete(path)


def test_another_name_is_another_body_for_an_idempotency_key(service: Service) -> None:
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    first, again, renamed = (
        service.client.post("/v1/valuations", json=small_request() | {"name": name}, headers=headers) for name in "aab"
    )
    assert (again.json()["id"], again.json()["name"]) == (first.json()["id"], "a")
    assert problem(renamed, 422)["code"] == "idempotency_key_reused"


@pytest.mark.parametrize("name", ["", 2025, "x" * 201])
def test_a_bad_name_is_refused_at_its_place(service: Service, name: object) -> None:
    refusal = problem(service.client.post("/v1/valuations", json=small_request() | {"name": name}), 422)
    assert [error["pointer"] for error in refusal["errors"]] == ["/name"]


@pytest.mark.parametrize(
    ("name", "plain", "whole"),
    [
        (None, ID, ID),
        ("Q4 2025: base", "Q4-2025-base-1a2b3c4d", None),
        ('a"; filename="b.exe', "a-filename=-b.exe-1a2b3c4d", None),
        ("../..\\x\r\ny%0A", "x-y-0A-1a2b3c4d", None),
        (" /\n", ID, None),
        ("Årsregnskab é", "Arsregnskab-e-1a2b3c4d", "Årsregnskab-é-1a2b3c4d"),
        ("a＂／\u202eb", "a-b-1a2b3c4d", "a＂／-b-1a2b3c4d"),
        ("日" * 200, ID, "日" * 50 + "-1a2b3c4d"),
    ],
)
def test_a_files_name(name: str | None, plain: str, whole: str | None) -> None:
    record = JobRecord._make([None] * len(JobRecord._fields))._replace(id=ID, name=name)
    header = saved_as(record, "policies", "csv")["Content-Disposition"]
    assert re.fullmatch("[ -~]+", header)
    parsed = Message()
    parsed["Content-Disposition"] = header
    assert parsed.get_filename() == f"policies-{plain}.csv"
    assert (
        unquote(header.partition("filename*=UTF-8''")[2] or parsed.get_filename()) == f"policies-{whole or plain}.csv"
    )
