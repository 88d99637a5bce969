"""The examples that the front page offers. Their files are links into examples/, and copies in a wheel."""

import json
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack
from importlib.resources import files
from typing import NamedTuple

from app.http.services.jobs import Jobs
from app.http.services.uploads import Uploads
from withprofit.readers.source import file_references
from worker.store.records import JobRecord


class Example(NamedTuple):
    title: str
    description: str


EXAMPLES = {
    "pension_fund": Example(
        title="A pension fund",
        description="300 Danish-style pensions from a CSV file, with guarantees of 3% and 1%, on a Hull-White curve.",
    ),
    "paper": Example(
        title="The paper's example",
        description="One pension with disability cover, surrender and free policy, from Ahmad, Buchardt and Furrer.",
    ),
    "endowment": Example(
        title="Endowments",
        description="A sum at death or maturity, credited 80% of the return on a mix of bonds and equity.",
    ),
    "joint_life": Example(
        title="Joint-life pensions", description="Pensions in payment, of which 60% continues to a surviving spouse."
    ),
    "german_endowment": Example(
        title="German endowments",
        description="Monthly premiums and Zillmer costs, in a 90:10 fund with a yearly rate and a final bonus.",
    ),
    "danish_pension": Example(
        title="Danish pensions",
        description="Disability and spouse's pensions with a 3% guarantee that is being consolidated, and PAL tax.",
    ),
    "french_savings": Example(
        title="French savings",
        description="A fund in euros with a smoothed yearly rate, whose savers leave when that rate disappoints.",
    ),
    "sensitivities": Example(
        title="Sensitivities",
        description="A few of the fund's pensions under shocks to mortality, lapses, interest rates and equity.",
    ),
    "capital": Example(
        title="Solvency II capital",
        description="Endowments and annuities under the standard formula, from each shock to the solvency ratio.",
    ),
}


async def submit_example(name: str, jobs: Jobs, uploads: Uploads) -> JobRecord:
    """Submit an example as a client would: its files are uploads, which go once the job has them."""
    request = json.loads(_read(f"{name}.json"))
    request = {"name": EXAMPLES[name].title} | request
    request["run"].setdefault("paths", 1)  # for the report's charts by state
    async with AsyncExitStack() as cleanup:
        for _, reference in file_references(request):
            reference["file"] = (await uploads.add(_chunks(reference["file"]))).id
            cleanup.push_async_callback(uploads.delete, reference["file"])
        return await jobs.submit(json.dumps(request, indent=2).encode(), idempotency_key=None)


def _read(name: str) -> bytes:
    return (files("app.http.web") / "examples" / name).read_bytes()


async def _chunks(name: str) -> AsyncIterator[bytes]:
    yield _read(name)
