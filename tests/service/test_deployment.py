"""The Compose file and the image, as far as they can be tested without a Docker engine."""

import re
import secrets
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from tests.service import compose
from tests.service.harness import ROOT, Service, eventually, figures, small_request

SECRETS = {name: secrets.token_hex(24) for name in ("REDIS_PASSWORD", "WITHPROFIT_API_KEYS")}


def test_the_file_follows_the_compose_schema() -> None:
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", str(compose.FILE)]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_every_service_restarts_and_workers_can_be_scaled() -> None:
    services = compose.load(SECRETS)
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert not services["worker"].keys() & {"ports", "container_name", "volumes"}
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert services["redis"]["volumes"] == ["jobs:/data"]


@pytest.mark.parametrize("missing", SECRETS)
def test_no_secret_has_a_default(missing: str) -> None:
    with pytest.raises(LookupError, match=missing):
        compose.load(SECRETS | {missing: ""})


def test_the_image_runs_unprivileged_on_pinned_dependencies() -> None:
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert int(re.findall(r"^USER (\d+)$", dockerfile.rpartition("\nFROM ")[2], re.MULTILINE)[-1]) > 0
    assert dockerfile.count("pip install") == dockerfile.count("pip install --no-deps") > 0
    assert all(re.match(r"[\w.-]+==\d", line) for line in (ROOT / "requirements.txt").read_text().splitlines())


@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")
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
