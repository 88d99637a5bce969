"""`withprofit value`."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.harness import COMMAND, Json, Service, endless_request, eventually, figures, small_request


def command(folder: Path, request: Json, *options: str) -> list[str]:
    (folder / "request.json").write_text(json.dumps(request))
    return [COMMAND, "value", str(folder / "request.json"), *options]


def value(folder: Path, request: Json, *options: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command(folder, request, *options), capture_output=True, text=True, timeout=600)


def test_json_here_equals_the_services(service: Service, finished: str, tmp_path: Path) -> None:
    ended = value(tmp_path, small_request(), "--json")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert figures(json.loads(ended.stdout)) == figures(service.result(finished))


def test_the_table_from_a_server(service: Service, finished: str, tmp_path: Path) -> None:
    ended = value(tmp_path, small_request(), "--server", service.url)
    (line,) = (line for line in ended.stdout.splitlines() if "V^b(0)" in line)
    assert ended.returncode == 0 and f"{service.result(finished)['values']['bonus']:,.2f}" in line
    result = service.result(finished)
    (line,) = (line for line in ended.stdout.splitlines() if "Time value" in line)
    assert f"{result['values']['time_value_of_options']:,.2f}" in line
    tests = result["checks"]["martingale"]
    too_few = sum(test["too_few_to_tell"] for test in tests)
    passed = sum(test["passed"] for test in tests) - too_few
    assert f"Martingale tests: {passed} of {len(tests)} passed, {too_few} too few to tell." in ended.stdout


def test_an_invalid_request(service: Service, tmp_path: Path) -> None:
    ended = value(tmp_path, small_request(senarios=5), "--server", service.url)
    assert (ended.returncode, ended.stdout) == (2, "") and "/run/senarios" in ended.stderr


@pytest.mark.parametrize("remote", [False, True])
def test_a_failed_valuation(service: Service, tmp_path: Path, remote: bool) -> None:
    request = small_request()
    request["market_bases"]["best_estimate"]["transitions"][0]["rate"] = "0.0001 * (abs(age - 51.3) - 0.5)"
    ended = value(tmp_path, request, *(["--server", service.url] if remote else []))
    assert (ended.returncode, ended.stdout) == (1, "")
    assert ended.stderr.startswith("Error: The valuation failed") and "male-40" in ended.stderr


def test_no_server(tmp_path: Path) -> None:
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ended = value(tmp_path, small_request(), "--server", f"http://127.0.0.1:{unused.getsockname()[1]}")
    assert ended.returncode == 3 and "Cannot reach" in ended.stderr


def test_ctrl_c_cancels_the_remote_job(service: Service, finished: str, tmp_path: Path) -> None:
    def newest() -> str:
        return str(service.client.get("/v1/valuations").json()["valuations"][0]["links"]["self"])

    before = newest()
    with subprocess.Popen(command(tmp_path, endless_request(), "--server", service.url)) as process:
        eventually(lambda: newest() != before)
        service.await_projection(newest())
        service.job(newest(), wait=0.3)
        process.send_signal(signal.SIGINT)
    assert (process.returncode, service.job(newest())["status"]) == (130, "cancelled")


def test_help_imports_nothing_heavy() -> None:
    ended = subprocess.run([sys.executable, "-X", "importtime", "-m", "app", "--help"], capture_output=True, text=True)
    imported = {line.rsplit("|", 1)[-1].strip() for line in ended.stderr.splitlines()}
    assert "serve" in ended.stdout and "typer" in imported
    assert not imported & {"numpy", "numba", "polars", "pydantic", "fastapi", "celery", "redis"}
