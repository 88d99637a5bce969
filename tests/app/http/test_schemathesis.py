"""Calls generated from our own OpenAPI document get no 5xx, and no reply that is off its schema.

For a longer run, set FUZZ_EXAMPLES (for each operation) and FUZZ_SEED.
"""

import os
import subprocess
import sys
from pathlib import Path

from tests.service.callers import KEYS, Guarded, calling
from tests.service.harness import small_request

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# Generated ids find nothing, so a second run has real ones. It leaves out the calls that would remove them.
REAL_IDS = """
[[operations]]
include-path-regex = "^/v1/valuations/"
parameters = {{ id = "{job}" }}

[[operations]]
include-path-regex = "^/v1/files/"
parameters = {{ id = "{file}" }}
"""


def fuzz(guarded: Guarded, folder: Path, examples: int, *options: str) -> None:
    command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{guarded.service.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {KEYS['fay']}", "--checks", ",".join(CHECKS)]
    command += ["--max-examples", str(examples), "--seed", os.environ.get("FUZZ_SEED", "1"), "--no-color"]
    command += ["--suppress-health-check", "all", "--request-timeout", "300", "--generation-database", "none"]
    environment = os.environ | {"NO_PROXY": "127.0.0.1"}
    ended = subprocess.run(
        [*command, *options], cwd=folder, env=environment, capture_output=True, text=True, timeout=3000
    )
    print(ended.stdout, ended.stderr)
    assert ended.returncode == 0


def test_generated_calls(guarded: Guarded, tmp_path: Path) -> None:
    if examples := int(os.environ.get("FUZZ_EXAMPLES", 0)):
        fuzz(guarded, tmp_path, examples, "--phases", "examples,coverage,fuzzing,stateful")
    else:
        fuzz(guarded, tmp_path, 10, "--phases", "examples,fuzzing")


def test_generated_calls_on_a_real_job_and_file(guarded: Guarded, tmp_path: Path) -> None:
    fay = calling(guarded.service, "fay")
    job = fay.client.post("/v1/valuations?wait=300", json=small_request(paths=2)).json()
    assert job["status"] == "succeeded"
    file = fay.client.post("/v1/files", content=b"x").json()
    (tmp_path / "schemathesis.toml").write_text(REAL_IDS.format(job=job["id"], file=file["id"]))
    fuzz(guarded, tmp_path, 3, "--phases", "fuzzing", "--include-path-regex", "id", "--exclude-method", "DELETE")
    answered = {
        (line["route"], line["status"]) for line in guarded.log() if line.get("job") == job["id"] and "route" in line
    }
    assert {("/v1/valuations/{id}/result", 200), ("/v1/valuations/{id}/policies", 200)} <= answered
