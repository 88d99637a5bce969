"""Compares two succeeded jobs of the caller's. The payload is a `JobPair`, and the output JSON or a page."""

import io
from contextlib import suppress
from dataclasses import replace
from functools import partial

import polars as pl
from pydantic import BaseModel, Field

from app.http.schemas import Links
from app.http.subprocesses.protocol import WorkContext
from withprofit.comparison.compare import compare_runs
from withprofit.comparison.runs import KnownRun
from withprofit.report.comparison.page import render_comparison
from withprofit.schema.result import Result
from withprofit.schema.result.comparison import ResultComparison
from worker.store.blobs import MissingBlob

COMPARISON = "/v1/comparison"


class JobPair(BaseModel, frozen=True, extra="forbid"):
    """The two jobs to compare."""

    a: str = Field(max_length=100, description="The id of the job to compare with, such as the earlier one.")
    b: str = Field(max_length=100, description="The id of the other job. A change is B less A.")


def comparison_json(payload: bytes, context: WorkContext) -> bytes:
    return _compare(JobPair.model_validate_json(payload), context).model_dump_json().encode()


def comparison_page(payload: bytes, context: WorkContext) -> bytes:
    pair, root_path = JobPair.model_validate_json(payload), context.root_path
    links = {
        "Report A": Links.of(pair.a, root_path).report,
        "Report B": Links.of(pair.b, root_path).report,
        "Swap": f"{root_path}{COMPARISON}/report?a={pair.b}&b={pair.a}",
        "JSON": f"{root_path}{COMPARISON}?a={pair.a}&b={pair.b}",
        "All jobs": f"{root_path}/",
    }
    return render_comparison(_compare(pair, context), links).encode()


def _compare(pair: JobPair, context: WorkContext) -> ResultComparison:
    """Where a policy file is gone, both jobs' policies are taken as they were valued, if both have kept them."""
    from withprofit.pipeline.explanation.inputs import kept_columns  # the API imports this module

    runs = [_known_run(job, context) for job in (pair.a, pair.b)]
    if not all(run.stated_policies for run in runs):
        with suppress(MissingBlob):
            runs = [
                replace(run, stated_policies=kept_columns(partial(context.job_store.read, run.source))) for run in runs
            ]
    return compare_runs(*runs)


def _known_run(job: str, context: WorkContext) -> KnownRun:
    """Its uploads may have been deleted since."""
    store = context.job_store

    def digest_of(file: str) -> str | None:
        record = store.files.get(context.owner, file)
        return record.sha256 if record else None

    result = Result.model_validate_json(store.read(job, "result"))
    policies = pl.read_parquet(io.BytesIO(store.read(job, "policies")), columns=["id", "product"])
    run = KnownRun.of(job, result, policies.to_dict(as_series=False))
    return run.with_request(store.read(job, "request"), partial(store.files.read, context.owner), digest_of)
