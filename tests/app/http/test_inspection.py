"""What a file holds and what was taken from it, over HTTP and from the command line."""

import json
import subprocess
import sys

from typer.testing import CliRunner

from app.cli.commands import cli
from tests.app.http.test_files import run, upload
from tests.app.http.test_problems import problem
from tests.service.callers import calling
from tests.service.harness import small_request

TABLE = b"age,men,women\n60,0.02,0.01\n61,0.03,0.015\n"


def inspect(path, content, *options):
    path.write_bytes(content)
    return CliRunner().invoke(cli, ["inspect", str(path), *options], catch_exceptions=False, env={"COLUMNS": "200"})


def test_an_uploads_fragment_is_read_as_the_inspection_says(service, tmp_path):
    file = upload(service, TABLE)
    inspection = service.client.get(f"/v1/files/{file}/inspection?column=women").raise_for_status().json()
    assert inspection["fragment"] == {"tables": {"my_table": {"file": file, "column": "women", "kind": "probability"}}}
    assert [guess["option"] for guess in inspection["guesses"]] == ["kind"]
    assert inspection["first_values"] == [{"age": 60, "probability": 0.01}, {"age": 61, "probability": 0.015}]

    request = small_request() | inspection["fragment"]
    checked = service.client.post("/v1/valuations?validate_only=true", json=request).raise_for_status().json()
    assert checked["files_read"] == [inspection["read"]]
    assert "women" in inspection["read"]["columns"]["rates"] and 0.01 in inspection["read"]["values"].values()

    here = inspect(tmp_path / "t.csv", TABLE, "--column", "women", "--json").stdout
    assert json.loads(here.replace(str(tmp_path / "t.csv"), file)) == inspection


def test_a_damaged_upload_is_described_and_a_bad_option_refused(service):
    path = f"/v1/files/{upload(service, b'PK' + bytes([3, 4, 0]))}/inspection"
    inspection = service.client.get(path).raise_for_status().json()
    assert (inspection["holds"], inspection["fragment"]) == ("unknown", None)
    assert "damaged workbook" in inspection["errors"][0]["message"]
    for query in ("holds=poems", "encoding=klingon", "colunm=A"):
        problem(service.client.get(f"{path}?{query}"), 422)


def test_only_the_owner_may_inspect(guarded):
    ann, bob = calling(guarded.service, "ann"), calling(guarded.service, "bob")
    path = f"/v1/files/{upload(ann, TABLE)}"
    assert ann.client.get(f"{path}/inspection").json()["holds"] == "table"
    assert problem(bob.client.get(f"{path}/inspection"), 404)["code"] == "not_found"
    ann.client.delete(path)
    problem(ann.client.get(f"{path}/inspection"), 404)


def test_a_server_gives_back_the_users_file_names(service, tmp_path):
    (tmp_path / "my table.csv").write_bytes(TABLE)
    request = small_request() | {"tables": {"men": {"file": "my table.csv", "column": "men", "kind": "probability"}}}
    ended = run(tmp_path, "value", request, "--server", service.url, "--json")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert [read["file"] for read in json.loads(ended.stdout)["files_read"]] == ["my table.csv"]


def test_the_terminal_shows_a_files_text_as_text(tmp_path):
    name = "[red]x[/]:smile:\x1b[2J\x9b\u202e"
    ended = inspect(tmp_path / "t.csv", TABLE.replace(b"men", name.encode(), 1))
    assert ended.exit_code == 0 and not {"\x1b", "\x9b", "\u202e"} & set(ended.stdout)
    before, _, fragment = ended.stdout.partition("\n{")
    assert "[red]x[/]:smile:\\u001b[2J" in before and 'Guess: "kind"' in before
    assert json.loads("{" + fragment)["tables"]["my_table"]["column"] == name


def test_the_exit_code_says_whether_the_file_can_be_read(tmp_path):
    assert inspect(tmp_path / "empty", b"").exit_code == 1
    assert inspect(tmp_path / "t.csv", TABLE, "--holds", "poems").exit_code == 2
    for path in (tmp_path, tmp_path / "absent"):
        assert CliRunner().invoke(cli, ["inspect", str(path)], catch_exceptions=False).exit_code == 2


def test_inspecting_does_not_load_numba(tmp_path):
    (tmp_path / "t.csv").write_bytes(TABLE)
    code = "import sys; sys.modules['numba'] = None; from app.cli import main; main()"
    ended = subprocess.run(
        [sys.executable, "-c", code, "inspect", tmp_path / "t.csv"], capture_output=True, timeout=300
    )
    assert (ended.returncode, ended.stderr) == (0, b"")
