"""The Compose file and the image, as far as they can be tested without a Docker engine."""

import re
import secrets
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from benchmarks.dockerfile import context_files
from tests.service import compose
from tests.service.harness import COMMAND, ROOT, Service, environment, eventually, figures, small_request

SECRETS = {name: secrets.token_hex(24) for name in ("REDIS_PASSWORD", "WITHPROFIT_API_KEYS")}


def test_the_file_follows_the_compose_schema() -> None:
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", str(compose.FILE)]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


@compose.needs_parser
def test_every_service_restarts_and_workers_can_be_scaled() -> None:
    services = compose.parse(SECRETS)["services"]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert not services["worker"].keys() & {"ports", "container_name", "volumes"}
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert [(volume["source"], volume["target"]) for volume in services["redis"]["volumes"]] == [("jobs", "/data")]


@compose.needs_parser
@pytest.mark.parametrize("variables", [{}, SECRETS], ids=["no .env", ".env"])
def test_only_loopback_is_published_and_no_secret_has_a_default(variables: dict[str, str]) -> None:
    project = compose.parse(variables)
    services, password = project["services"], variables.get("REDIS_PASSWORD", "")
    ports = [(name, port["host_ip"]) for name, service in services.items() for port in service.get("ports", [])]
    assert ports == [("api", "127.0.0.1")]
    assert services["api"]["environment"]["WITHPROFIT_API_KEYS"] == variables.get("WITHPROFIT_API_KEYS", "")
    for store in (services["redis"], services["cache"]):
        assert store["command"][store["command"].index("--requirepass") + 1] == password
        assert all(project["networks"][name].get("internal") for name in store["networks"])
        assert all(store["networks"].keys() <= services[name]["networks"].keys() for name in ("api", "worker"))
    # A port is not published from an internal network.
    assert not all(project["networks"][name].get("internal") for name in services["api"]["networks"])


@compose.needs_parser
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a port busy on loopback opens on every address")
def test_the_api_may_listen_on_its_containers_addresses_without_keys(service: Service) -> None:
    api = compose.parse({})["services"]["api"]
    busy = service.url.rsplit(":", 1)[1]  # so that nothing is ever opened
    variables = environment() | api["environment"] | {"WITHPROFIT_REDIS_URL": f"redis://127.0.0.1:{busy}"}
    command = [COMMAND, *api["command"], "--port", busy]
    assert "Cannot listen" in subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60).stderr


def test_the_build_gets_the_packages_and_no_secret(tmp_path: Path) -> None:
    wanted = {"app/cli/serve.py", "worker/store/lua/jobs.lua", "pyproject.toml", "requirements.txt", "README.md"}
    for name in {*wanted, ".env", "backup/store/manifest", "app/__pycache__/errors.pyc"}:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / ".dockerignore").write_text((ROOT / ".dockerignore").read_text())
    assert set(map(str, context_files(tmp_path))) == wanted


def test_the_image_runs_unprivileged_on_pinned_dependencies() -> None:
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert int(re.findall(r"^USER (\d+)$", dockerfile.rpartition("\nFROM ")[2], re.MULTILINE)[-1]) > 0
    assert dockerfile.count("pip install") == dockerfile.count("pip install --no-deps") > 0
    assert all(re.match(r"[\w.-]+==\d", line) for line in (ROOT / "requirements.txt").read_text().splitlines())


@compose.needs_parser
@compose.needs_redis
def test_with_no_env_file_the_services_value_a_job_and_check_the_host(tmp_path: Path, service: Service) -> None:
    with (
        closing(compose.Project(tmp_path, {})) as project,
        httpx.Client(base_url=f"http://127.0.0.1:{project.ports['api']}", timeout=400, trust_env=False) as client,
    ):
        for names in (["redis", "cache"], ["api", "worker"]):
            for name in names:
                project.start(name)
            eventually(lambda: all(map(project.is_healthy, names)), seconds=300)  # noqa: B023
        job = client.post("/v1/valuations", params={"wait": 300}, json=small_request()).json()
        assert figures(job["result"]) == figures(service.value(small_request()))
        refused = client.get("/v1/valuations", headers={"Host": "rebound.example"})
        assert (refused.status_code, refused.json()["code"]) == (403, "foreign_host")


@compose.needs_parser
@compose.needs_redis
def test_the_services_run_scale_and_keep_their_jobs(tmp_path: Path, service: Service) -> None:
    containers = [("redis", 1), ("cache", 1), ("api", 1), ("worker", 1), ("worker", 2)]
    key = {"Authorization": f"Bearer {SECRETS['WITHPROFIT_API_KEYS']}"}
    with (
        closing(compose.Project(tmp_path, SECRETS)) as project,
        httpx.Client(base_url=f"http://127.0.0.1:{project.ports['api']}", timeout=200, trust_env=False) as client,
    ):
        for container in containers:
            assert not project.is_healthy(*container)
        for container in containers[:3]:
            project.start(*container)
            eventually(lambda: project.is_healthy(*container))  # noqa: B023
        assert client.post("/v1/valuations", json=small_request()).status_code == 401
        path = client.post("/v1/valuations", json=small_request(), headers=key).raise_for_status().headers["Location"]

        project.stop("redis", how=signal.SIGKILL)
        for container in [containers[0], *containers[3:]]:
            project.start(*container)
        eventually(lambda: all(project.is_healthy(*container) for container in containers[3:]), seconds=300)
        eventually(lambda: client.get("/readyz").json().get("workers") == 2)
        result = client.get(path, params={"wait": 120}, headers=key).json()["result"]
        assert figures(result) == figures(service.value(small_request()))

        assert [project.stop(*container) for container in reversed(containers)] == [0] * len(containers)
    logs = "".join(log.read_text() for log in tmp_path.glob("*/log"))
    assert "accepted" in logs and not any(secret in logs for secret in SECRETS.values())
