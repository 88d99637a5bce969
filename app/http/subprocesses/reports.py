"""Writes a succeeded job's page or workbook. The payload is a `ReportOrder`.

The output is empty. A report can be large, so it goes to a file, from which the API streams it.
"""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from app.http.schemas import Links
from app.http.subprocesses.protocol import WorkContext
from withprofit.report.html.page import render_page
from withprofit.report.reserves.page import render_reserves
from withprofit.report.reserves.workbook import write_reserves_workbook
from withprofit.report.valuation import ReportInput
from withprofit.report.xlsx.workbook import write_workbook
from withprofit.schema.result import Result
from withprofit.schema.result.portfolio_reserves import PortfolioReserves
from worker.store.jobs import JobStore
from worker.store.records import JobKind

REPORT_BLOBS = ("result", "request", "policies")
"""The job's blobs that a report is made from."""


class ReportOrder(BaseModel, frozen=True):
    job: str
    kind: JobKind
    folder: Path
    """All that the process writes goes here. The API removes it, so a process that is killed leaves nothing."""

    @property
    def file(self) -> Path:
        return self.folder / "report"


def write_page_file(payload: bytes, context: WorkContext) -> bytes:
    order = ReportOrder.model_validate_json(payload)
    order.file.write_bytes(job_page(context.job_store, order.job, order.kind, context.root_path))
    return b""


def write_workbook_file(payload: bytes, context: WorkContext) -> bytes:
    order = ReportOrder.model_validate_json(payload)
    with _temporary_files_in(order.folder), order.file.open("wb") as out:
        if order.kind == "reserves":
            write_reserves_workbook(*_reserves(context.job_store, order.job), out)
        else:
            write_workbook(_report_input(context.job_store, order.job), out)
    return b""


def job_page(job_store: JobStore, job: str, kind: JobKind, root_path: str) -> bytes:
    """The report as HTML, with links to the job's other forms at its top."""
    links = Links.of(job, root_path, kind)
    navigation = {
        "Workbook": links.result_xlsx,
        "Policies CSV": links.policies_csv,
        "JSON": links.result,
        "All jobs": f"{root_path}/",
    }
    if kind == "reserves":
        return render_reserves(*_reserves(job_store, job), navigation, links.explanation_page).encode()
    return render_page(_report_input(job_store, job), navigation, links.explanation_page).encode()


def _report_input(job_store: JobStore, job: str) -> ReportInput:
    blobs = {name: job_store.read(job, name) for name in REPORT_BLOBS}
    result = Result.model_validate_json(blobs["result"])
    return ReportInput.of(result, blobs["request"], pl.read_parquet(io.BytesIO(blobs["policies"])))


def _reserves(job_store: JobStore, job: str) -> tuple[PortfolioReserves, pl.DataFrame]:
    result = PortfolioReserves.model_validate_json(job_store.read(job, "result"))
    return result, pl.read_parquet(io.BytesIO(job_store.read(job, "policies")))


@contextmanager
def _temporary_files_in(folder: Path) -> Iterator[None]:
    """This holds for the whole process, which is safe because it does one piece of work at a time."""
    previous = tempfile.tempdir
    tempfile.tempdir = str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = previous
