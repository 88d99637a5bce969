"""Start the service, value the paper's example over HTTP in both of its models, print the figures, and stop."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from rich import box
from rich.console import Console
from rich.table import Table

MODELS = ("state_dependent", "state_independent")
FIGURES = {
    "predetermined": "Predetermined payments, V°(0)",
    "bonus": "Future bonus, V^b(0)",
    "bonus_standard_error": "  its standard error",
    "total": "Total",
    "technical_reserve": "Technical reserve",
}
SHAPE = {"assets": "assets, U", "technical_reserve": "technical reserve", "guaranteed_value": "guaranteed value"}

console = Console(highlight=False)


@contextmanager
def service() -> Iterator[httpx.Client]:
    """`withprofit serve` on a free port, with a data folder that is thrown away."""
    command = Path(sys.executable).with_name("withprofit")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WITHPROFIT_")}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [command, "serve", "--port", "0", "--data-dir", folder],
            stdout=subprocess.PIPE,
            text=True,
            env=environment | {"WITHPROFIT_LOG_LEVEL": "warning"},
        ) as process,
    ):
        try:
            assert process.stdout is not None
            announcement = process.stdout.readline().strip() or sys.exit("The service did not start.")
            console.print(announcement)
            with httpx.Client(base_url=announcement.split()[-1], timeout=30, trust_env=False) as client:
                with console.status("Waiting for the workers; the first run compiles their kernels"):
                    while client.get("/readyz").status_code != 200:
                        time.sleep(0.1)
                yield client
        finally:
            process.terminate()


def value(client: httpx.Client, request: dict[str, Any]) -> dict[str, Any]:
    """What any client does: submit, then poll until the job ends."""
    model, start = request["run"]["model"], time.monotonic()
    job = client.post("/v1/valuations", json=request).raise_for_status().json()
    with console.status(model) as status:
        while job["status"] in ("queued", "running"):
            status.update(f"{model}: {job['progress']['stage'] or 'queued'} {job['progress']['fraction']:.0%}")
            job = client.get(job["links"]["self"], params={"wait": 0.25}).raise_for_status().json()
    if job["status"] != "succeeded":
        sys.exit(f"The job ended as {job['status']}: {job['error']}")
    console.print(f"{model}: {request['run']['scenarios']:,} scenarios in {time.monotonic() - start:.1f} s")
    result: dict[str, Any] = job["result"]
    return result


def mean_at(result: dict[str, Any], name: str, year: float) -> float:
    times = result["shape"]["time"]
    nearest = min(range(len(times)), key=lambda index: abs(times[index] - year))
    return float(result["shape"][name]["mean"][nearest])


def main() -> None:
    request = json.loads(Path(__file__).with_name("paper.json").read_bytes())
    with service() as client:
        results = [value(client, request | {"run": request["run"] | {"model": model}}) for model in MODELS]
    table = Table("The paper's example", box=box.SIMPLE_HEAD)
    for model in MODELS:
        table.add_column(model, justify="right")
    for name, label in FIGURES.items():
        table.add_row(label, *(f"{result['values'][name]:z,.2f}" for result in results))
    for name, label in SHAPE.items():
        table.add_row(f"Mean at year 25: {label}", *(f"{mean_at(result, name, 25):z,.2f}" for result in results))
    console.print(table)
    console.print("The market mortality is a curve fitted to the paper's table; see docs/validation.md.")


if __name__ == "__main__":
    main()
