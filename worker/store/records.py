"""What the job store holds about a job or a file, and the quotas on how much one owner may store.

Invariant: a quota is checked in the same atomic step that stores, so racing calls cannot pass it together.
"""

import json
from datetime import UTC, datetime
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, Field

from withprofit.errors import Problem
from worker.store.blobs import Blob
from worker.store.room import REMEDY

Quota = Literal["queued_jobs", "stored_jobs", "stored_files", "stored_bytes"]
Quotas = dict[Quota, int]
"""A quota that is left out is no limit."""


class OverQuota(Exception):
    """A job or file would take its owner past a quota. Nothing was stored."""

    def __init__(self, quota: Quota, quotas: Quotas | None) -> None:
        super().__init__(quota)
        self.quota = quota
        self.limit = (quotas or {})[quota]


FORMAT = "1"
"""The layout of a stored job, as worker/store/lua/jobs.lua writes it.

A field that a job may lack, and that an earlier release may ignore, such as `name`, needs no new format.
"""

JobKind = Literal["valuation", "reserves"]

RESULT_FORMATS: dict[JobKind, int] = {"valuation": 1, "reserves": 2}
"""The layout of a job's "result" and "policies". The release that ends a job may be later than the one that stored it.

Take a higher number when an earlier release would misread them, and go on reading every lower one.
"""
RESULT_FORMAT = max(RESULT_FORMATS.values())
"""The latest that this release reads."""

FILE_FORMAT = "1"
"""The layout of a stored file, as worker/store/lua/files.lua writes it."""

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class UnknownFormat(Exception):
    """The job or file was stored by a later release."""


class Failure(BaseModel, frozen=True):
    """Why a job failed."""

    code: str = Field(
        description="`valuation_error` or `invalid_request`: mend the request. "
        "`worker_lost`, `store_full` or `internal_error`: the fault is the service's."
    )
    message: str = Field(description="The cause, in words.")
    policy: str | None = Field(default=None, description="The id of the policy at fault, if one is.")
    errors: list[Problem] = Field(default=[], description="With `invalid_request`: each fault, and how to mend it.")


class Waiting(BaseModel, frozen=True):
    """Why an unfinished job cannot go on for now."""

    code: str = Field(description="`store_full`: the store has no room for the job's work.")
    message: str = Field(description="The cause and the remedy, in words.")


_WAITING_FOR_ROOM = Waiting(
    code="store_full", message=f"The store is full. The job goes on by itself when there is room. {REMEDY}"
)


class JobRecord(NamedTuple):
    """A job at one moment. `digest` is the SHA-256 of the request's bytes; `sequence` orders an owner's jobs."""

    id: str
    sequence: int
    digest: str
    status: Status
    stage: str | None
    fraction: float
    created_at: datetime
    started_at: datetime | None
    ended_at: datetime | None
    error: Failure | None
    waiting: Waiting | None = None
    name: str | None = None
    kind: JobKind = "valuation"

    @property
    def ended(self) -> bool:
        return self.ended_at is not None

    @classmethod
    def parse(cls, stored: dict[str, str]) -> Self:
        if stored["format"] != FORMAT or int(stored.get("result_format", 0)) > RESULT_FORMAT:
            raise UnknownFormat(f"Job {stored['id']} was stored by a later release of withprofit. Upgrade this one.")
        return cls(
            id=stored["id"],
            sequence=int(stored["sequence"]),
            digest=stored["digest"],
            status=stored["status"],  # type: ignore[arg-type]
            stage=stored["stage_name"] if "started_at" in stored and stored["status"] != "succeeded" else None,
            fraction=float(stored["fraction"]),
            created_at=_time(stored["created_at"]),
            started_at=_time(stored["started_at"]) if "started_at" in stored else None,
            ended_at=_time(stored["ended_at"]) if "ended_at" in stored else None,
            error=Failure.model_validate_json(stored["error"]) if "error" in stored else None,
            waiting=_WAITING_FOR_ROOM if "waits_for_room" in stored else None,
            name=stored.get("name"),
            kind=_kind(stored),
        )


class FileRecord(NamedTuple):
    """An uploaded file. `size` is in bytes."""

    id: str
    size: int
    sha256: str
    created_at: datetime
    blob: Blob

    @classmethod
    def parse(cls, stored: dict[str, str]) -> Self:
        if stored["format"] != FILE_FORMAT:
            raise UnknownFormat(f"File {stored['id']} was stored by a later release of withprofit. Upgrade this one.")
        blob = Blob(*json.loads(stored["blob"]))
        return cls(
            id=stored["id"],
            size=int(stored["size"]),
            sha256=stored["sha256"],
            created_at=_time(stored["created_at"]),
            blob=blob,
        )


class Claim(NamedTuple):
    """The right to run one part.

    `part_id` is "JOB:STAGE:PART", and is all that a message in the queue carries. `token` is a fencing token: each
    claim in a job gets a higher one, and the job store obeys only a part's latest.
    """

    part_id: str
    token: int

    @property
    def job(self) -> str:
        job, _stage, _part = self.part_id.split(":")
        return job

    @property
    def stage(self) -> int:
        _job, stage, _part = self.part_id.split(":")
        return int(stage)

    @property
    def part(self) -> int:
        _job, _stage, part = self.part_id.split(":")
        return int(part)


def _kind(stored: dict[str, str]) -> JobKind:
    """A worker of a release that knows no kinds values every job. So a result tells its own kind."""
    if "result_format" in stored:
        return "reserves" if int(stored["result_format"]) == RESULT_FORMATS["reserves"] else "valuation"
    return "reserves" if stored.get("kind") == "reserves" else "valuation"


def _time(milliseconds: str) -> datetime:
    return datetime.fromtimestamp(int(milliseconds) / 1000, UTC)
