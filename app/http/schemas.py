"""The API's replies and query parameters. The request and the result belong to `withprofit.schema`."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field

from withprofit.schema import limits
from withprofit.schema.result import PolicyValues, Result
from withprofit.schema.result.portfolio_reserves import PortfolioReserves, ReserveRow
from worker.store.records import Failure, FileRecord, JobKind, JobRecord, Status, Waiting

VALUATIONS = "/v1/valuations"
RESERVE_JOBS = "/v1/reserves/jobs"
FILES = "/v1/files"


class Progress(BaseModel):
    """How far a job has come."""

    stage: str | None = Field(description="The stage it is in, or stopped in. Null while queued, and after success.")
    fraction: float = Field(ge=0, le=1, description="The share of the work that is done, from 0 to 1.")


class Links(BaseModel):
    """The job's paths on this service."""

    self: str = Field(description="The job itself: GET to poll, DELETE to remove.")
    request: str = Field(description="The request as it was valued.")
    result: str = Field(description="The result, once the job has succeeded.")
    policies: str = Field(description="Every policy's values, in pages, once the job has succeeded.")
    policies_csv: str = Field(description="The same as one CSV file.")
    report: str = Field(description="A page for people: the job's progress, and then its report.")
    result_xlsx: str = Field(description="The report as a workbook, once the job has succeeded.")
    explanation: str = Field(description="With `?policy=ID`: that policy, opened, once the job has succeeded.")
    explanation_page: str = Field(description="The same as a page.")
    cancel: str = Field(description="POST here to stop the job.")

    @classmethod
    def of(cls, job: str, root_path: str, kind: JobKind = "valuation") -> Self:
        path = f"{root_path}{VALUATIONS}/{job}"
        is_valuation = kind == "valuation"
        return cls(
            self=path,
            request=f"{path}/request",
            result=f"{path}/result" if is_valuation else f"{path}/reserves",
            policies=f"{path}/policies" if is_valuation else f"{path}/reserves/policies",
            policies_csv=f"{path}/policies.csv",
            report=f"{path}/report",
            result_xlsx=f"{path}/result.xlsx",
            explanation=f"{path}/explanation",
            explanation_page=f"{path}/explanation.html",
            cancel=f"{path}/cancel",
        )


class Job(BaseModel):
    """One valuation or portfolio's reserves, from submission to its end."""

    id: str = Field(description="The job's id.")
    name: str | None = Field(default=None, description="The request's `name`; null if it has none.")
    kind: JobKind = Field(default="valuation", description="What it computes: a valuation, or only the reserves.")
    status: Status = Field(description="`succeeded`, `failed` and `cancelled` are final.")
    progress: Progress = Field(description="How far the job has come.")
    created_at: datetime = Field(description="When it was accepted (UTC).")
    started_at: datetime | None = Field(description="When a worker began on it (UTC).")
    ended_at: datetime | None = Field(description="When it reached its final status (UTC).")
    error: Failure | None = Field(description="Why it failed; null in every other status.")
    waiting: Waiting | None = Field(default=None, description="Why it cannot go on for now; null if nothing stops it.")
    links: Links = Field(description="The job's paths on this service.")
    result: Result | None = Field(default=None, description="Present if `wait` was given and the job has succeeded.")
    reserves: PortfolioReserves | None = Field(default=None, description="A job for reserves has this for `result`.")

    @classmethod
    def of(cls, record: JobRecord, root_path: str) -> Self:
        return cls(
            id=record.id,
            name=record.name,
            kind=record.kind,
            status=record.status,
            progress=Progress(stage=record.stage, fraction=round(record.fraction, 4)),
            created_at=record.created_at,
            started_at=record.started_at,
            ended_at=record.ended_at,
            error=record.error,
            waiting=record.waiting,
            links=Links.of(record.id, root_path, record.kind),
        )


class JobPage(BaseModel):
    """Jobs, newest first."""

    valuations: list[Job] = Field(description="The jobs on this page, without their results.")
    next: str | None = Field(description="The path of the next page; null on the last.")


class PolicyPage(BaseModel):
    """Policies' values, in the order of the request."""

    policies: list[PolicyValues] = Field(description="The rows on this page.")
    total: int = Field(description="The number of rows on all pages together.")
    next: str | None = Field(description="The path of the next page; null on the last.")


class ReservePage(BaseModel):
    """Policies' reserves, in the order of the request."""

    policies: list[ReserveRow] = Field(description="The rows on this page.")
    total: int = Field(description="The number of rows on all pages together.")
    next: str | None = Field(description="The path of the next page; null on the last.")


class File(BaseModel):
    """An uploaded file."""

    id: str = Field(description="The file's id, to give as `file` in a request.")
    size: int = Field(description="Its size, in bytes.")
    sha256: str = Field(description="The SHA-256 of its bytes, in hexadecimal.")
    created_at: datetime = Field(description="When it was stored (UTC).")

    @classmethod
    def of(cls, record: FileRecord) -> Self:
        return cls(id=record.id, size=record.size, sha256=record.sha256, created_at=record.created_at)


class Health(BaseModel):
    """The API process is alive."""

    status: Literal["ok"] = Field(description="Always `ok`.")


class Readiness(Health):
    """The store answers and a worker is alive."""

    workers: int = Field(description="The number of worker processes that are alive.")


class PollQuery(BaseModel, extra="forbid"):
    wait: Annotated[float, Field(ge=0, le=3600, allow_inf_nan=False)] | None = Field(
        default=None,
        description="Hold the reply until the job ends, for at most this many seconds. "
        "A job that has succeeded then comes as 200, with `result` inside.",
    )


class SubmitQuery(PollQuery):
    validate_only: bool = Field(default=False, description="Only check the request and size it up; make no job.")


class JobsQuery(BaseModel, extra="forbid"):
    limit: int = Field(default=50, ge=1, le=500, description="The most jobs on a page.")
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,14}$", description="Taken from a page's `next`.")
    name: str | None = Field(
        default=None,
        max_length=limits.NAME_CHARACTERS,
        description="Only the jobs whose name holds this text, in upper or lower case.",
    )


class PoliciesQuery(BaseModel, extra="forbid"):
    limit: int = Field(default=1000, ge=1, le=10_000, description="The most rows on a page.")
    offset: int = Field(default=0, ge=0, le=10**9, description="The number of rows to skip.")
