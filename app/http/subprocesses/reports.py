"""Writes a succeeded job's page or workbook. As a process: `python -m app.http.subprocesses.renderer KIND JOB OUT`."""

import io
import sys
from pathlib import Path
from typing import Literal

import polars as pl
from redis import RedisError

from app.http.schemas import Links
from withprofit.report.html.page import render_page
from withprofit.report.valuation import ReportInput
from withprofit.report.xlsx.workbook import write_workbook
from withprofit.schema.result import Result
from worker import logs
from worker.settings import Settings
from worker.store.blobs import MissingBlob
from worker.store.connection import connect
from worker.store.jobs import JobStore

Kind = Literal["page", "workbook"]

SOURCES = ("result", "request", "policies")
"""The job's blobs that a report is made from."""

FAULTS: dict[int, type[Exception]] = {3: MissingBlob, 4: RedisError}
"""The exit codes that stand for an error which the API has an answer to."""


def page(job_store: JobStore, job: str, root_path: str) -> bytes:
    links = Links.of(job, root_path)
    top = {
        "Workbook": links.result_xlsx,
        "Policies CSV": links.policies_csv,
        "JSON": links.result,
        "All jobs": f"{root_path}/",
    }
    return render_page(_valuation(job_store, job), top).encode()


def _valuation(job_store: JobStore, job: str) -> ReportInput:
    result, request, policies = (job_store.read(job, name) for name in SOURCES)
    return ReportInput.of(Result.model_validate_json(result), request, pl.read_parquet(io.BytesIO(policies)))


def _main(kind: str, job: str, path: str) -> int:
    logs.prepare(settings := Settings())
    job_store = JobStore(connect(settings.store_address))
    try:
        with Path(path).open("wb") as out:
            if kind == "page":
                out.write(page(job_store, job, settings.root_path))
            else:
                write_workbook(_valuation(job_store, job), out)
    except tuple(FAULTS.values()) as error:
        return next(code for code, fault in FAULTS.items() if isinstance(error, fault))
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
