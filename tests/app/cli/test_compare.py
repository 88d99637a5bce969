"""`withprofit compare` on result files."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner, Result

import withprofit
from app.cli.commands import cli
from tests.report.reading import Page
from tests.service.harness import small_request

AWKWARD = "=1+1<script>[bold]\x1b]0;x\x07\x9b\u202e"
HEADER = "id,product,age,sex,retirement_age,premium,disability_annuity,life_annuity\n"
BOTH = ("a.out", "b.out", "--requests", "a.json", "b.json")


@pytest.fixture(scope="module")
def valued(tmp_path_factory: pytest.TempPathFactory) -> dict[str, bytes]:
    folder = tmp_path_factory.mktemp("results")
    (folder / "a.csv").write_text(HEADER + "x,pension,40,male,65,9,1,1\ny,pension,50,male,65,9,1,1\n")
    (folder / "b.csv").write_text(HEADER + "y,pension,50,male,67,9,1,1\nx,pension,40,male,65,9,1,1\n")
    for side in "ab":
        request = small_request() | {"policies": {"file": f"{side}.csv"}, "name": AWKWARD}
        if side == "b":
            request["technical_bases"][AWKWARD] = {"interest": 0.01}
        (folder / f"{side}.json").write_text(json.dumps(request))
        (folder / f"{side}.out").write_text(withprofit.value(folder / f"{side}.json").model_dump_json(), "utf-8")
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def _in_a_copy(valued: dict[str, bytes], tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    for name, content in valued.items():
        Path(name).write_bytes(content)


def compare(*arguments: str) -> Result:
    return CliRunner().invoke(cli, ["compare", *arguments], catch_exceptions=False)


def test_the_terminal_and_the_page_show_the_changes_as_text() -> None:
    ended = compare(*BOTH, "--report", "page.html")
    html = Path("page.html").read_text("utf-8")
    assert ended.exit_code == 0 and "They differ in 1 setting, 1 policy and 1 file." in ended.stdout
    assert "y: 65 → 67" in ended.stdout and "/technical_bases/=1+1<script>[bold]" in ended.stdout
    assert not set("\x1b\x07\x9b\u202e") & set(ended.stdout + html + compare(*BOTH, "--json").stdout)
    a, b = (json.loads(Path(name).read_bytes())["values"]["guaranteed"] for name in BOTH[:2])
    change, verdict, *_ = Page(html).row("Guaranteed")
    assert (float(change.replace("−", "-")), verdict) == (pytest.approx(b - a, abs=0.01), "Exact")
    assert "script" not in dict(Page(html).elements)


def test_without_requests_the_provenance_tells() -> None:
    Path("job.out").write_text(f'{{"result": {Path("b.out").read_text("utf-8")}}}', "utf-16")
    found = json.loads(compare("a.out", "job.out", "--json").stdout)
    assert (found["request"], found["files"][0]["same_content"], found["b"]["scenarios"]) == (None, False, 20)
    assert [note["code"] for note in found["notes"]] == ["requests_not_given", "policy_fields_unknown"]


def test_a_file_overwritten_since_is_not_taken_for_the_one_valued() -> None:
    Path("a.csv").write_bytes(Path("b.csv").read_bytes())
    found = json.loads(compare(*BOTH, "--json").stdout)
    assert (found["files"][0]["same_content"], found["policies"]["fields_known"]) == (False, False)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("a.out", "b.out", "--requests", "b.json", "a.json"), 2, "b.json is not the request of a.out"),
        (("a.out", "b.out", "--requests", "a.out", "b.json"), 2, "a.out is not a valuation's request"),
        (("a.json", "b.json"), 2, "It is a request"),
        (("a.out", "b.csv"), 2, "b.csv is not a valuation's result. This is not JSON"),
        (("a.out", "absent"), 2, "Cannot read absent"),
        (("a.out", "0" * 32), 2, "give its service with --server"),
        (("a.out", "b.out", "--server", "unused"), 2, "leave out --server"),
        (("a.out", "b.out", "--report", "b.out"), 1, "names that file twice"),
        ((*BOTH, "--report", "b.csv"), 1, "the request reads that file"),
    ],
)
def test_a_slip_in_the_arguments(arguments: tuple[str, ...], code: int, message: str) -> None:
    ended = compare(*arguments)
    assert (ended.exit_code, ended.stdout) == (code, "") and message in ended.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "It is empty"),
        ("[]", "It has no `values`"),
        ('{"values": {}}', "/values/predetermined: Field required"),
        ('{"status": "failed", "links": {}}', "has not succeeded"),
        ('{"code": "not_found", "detail": "No job."}', "an error from the service: No job."),
    ],
)
def test_a_file_that_is_no_result(content: str, message: str) -> None:
    Path("b.out").write_text(content)
    ended = compare("a.out", "b.out")
    assert ended.exit_code == 2 and message in ended.stderr


def test_reserves_are_no_valuation() -> None:
    whole = CliRunner().invoke(cli, ["reserves", "a.json", "--json"]).stdout
    for content in (whole, withprofit.reserves(Path("a.json")).model_dump_json()):
        Path("b.out").write_text(content)
        assert "It holds only reserves" in compare("a.out", "b.out").stderr
