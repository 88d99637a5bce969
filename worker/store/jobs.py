"""The job store: all that is known about every job. The rules are in worker/store/lua.

Invariant: each change to a job is one Lua script, which the store runs atomically. Blobs are written first, and belong
to the job only once that script adopts them. So a process that dies at any moment leaves no half-made change.

Every method raises `RedisError` when the store is down. When it is full, `create` and `commit` raise `StoreFull` and
store nothing; the others work.
"""

import hashlib
import json
import logging
import secrets
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, Literal, cast

from redis import Redis, RedisError

from withprofit.version import __version__
from withprofit.workspace import Stage
from worker.store import blobs, room
from worker.store.blobs import Blob, MissingBlob
from worker.store.connection import PREFIX, Script
from worker.store.files import FileStore, UnknownFile
from worker.store.losses import UNBLAMED_ATTEMPTS_FACTOR, Loss
from worker.store.records import RESULT_FORMATS, Claim, Failure, JobKind, JobRecord, OverQuota, Quotas
from worker.store.room import Fullness

ENDED_CHANNEL = f"{PREFIX}ended"
"""Carries the id of each job that ends."""

QUEUE = f"{PREFIX}queue"

SMALL_SECONDS = 5.0
"""A job is small if its work is estimated at no more than this."""

_SEARCHED_AT_ONCE = 1000
"""One script looks at the names of so many jobs. The store does nothing else meanwhile."""

log = logging.getLogger(__name__)


class JobStore:
    """The operations on jobs: first those of callers, then those of workers."""

    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self.files = FileStore(redis)
        self._run = Script(redis, "files", "jobs", "parts")
        self._was_full = False

    # What callers do. A job exists only for its owner.

    def create(
        self,
        owner: str,
        request: bytes,
        idempotency_key: str | None = None,
        files: Sequence[str] = (),
        quotas: Quotas | None = None,
        seconds: float | None = None,
        name: str | None = None,
        kind: JobKind = "valuation",
    ) -> tuple[JobRecord, list[str]]:
        """Store a job, and return it with the part ids to publish. A used key returns its job, and no ids.

        The job pins `files` until it ends. Raises `UnknownFile`, and stores nothing, if one is not the owner's.
        `seconds` is the estimate of its work, and `name` the request's.
        """
        reply = self._run(
            "create",
            id=secrets.token_hex(16),
            owner=owner,
            request=blobs.write(self.redis, request),
            digest=digest(request),
            once=_key_digest(idempotency_key),
            files=files,
            seconds=seconds,
            kind=kind,
            name=name,
            folded_name=name and _folded(name),
            size=len(request),
            quotas=quotas,
        )
        if not reply:
            raise RedisError("the store lost the request while it was being written")
        if "over_quota" in reply:
            raise OverQuota(reply["over_quota"], quotas)
        if "unknown_file" in reply:
            raise UnknownFile(reply["unknown_file"])
        return JobRecord.parse(reply["job"]), list(reply["tickets"])

    def require_room(self, owner: str, size: int, idempotency_key: str | None, quotas: Quotas) -> None:
        """Raise `OverQuota` if `create` would now, for a request of this size."""
        if quota := self._run("job_quota", owner=owner, size=size, once=_key_digest(idempotency_key), quotas=quotas):
            raise OverQuota(quota, quotas)

    def repeated(self, owner: str, idempotency_key: str) -> JobRecord | None:
        """The job that this key has made, if any."""
        return self._record("repeated", owner=owner, once=_key_digest(idempotency_key))

    def get(self, owner: str, job: str) -> JobRecord | None:
        return self._record("get", owner=owner, id=job)

    def newest(self, owner: str, limit: int, before: int | None = None, name: str | None = None) -> list[JobRecord]:
        """Jobs, newest first, whose sequence number is below `before`, and whose name holds `name` in any case."""
        if not name:
            return [JobRecord.parse(stored) for stored in self._run("list", owner=owner, limit=limit, before=before)]
        found: list[JobRecord] = []
        search = {"owner": owner, "text": _folded(name), "searched": _SEARCHED_AT_ONCE}
        while len(found) < limit:
            reply = self._run("search", **search, limit=limit - len(found), before=before)
            found += map(JobRecord.parse, reply["jobs"])
            if not (before := reply["last"]):
                break
        return found

    def cancel(self, owner: str, job: str) -> JobRecord | None:
        """Cancel the job unless it has ended, and return it."""
        return self._record("cancel", owner=owner, id=job)

    def delete(self, owner: str, job: str) -> JobRecord | None:
        """Stop the job and remove every trace of it."""
        return self._record("delete", owner=owner, id=job)

    def blob(self, job: str, name: str) -> Blob:
        """Where the job's blob of this name is stored. Raises `MissingBlob`."""
        stored = cast(bytes | None, self.redis.hget(f"{PREFIX}blobs:{job}", name))
        if stored is None:
            raise MissingBlob(name)
        return Blob(*json.loads(stored))

    def read(self, job: str, name: str) -> bytes:
        return blobs.read(self.redis, self.blob(job, name))

    # What workers do. A claim that is no longer current changes nothing.

    def claim(self, part_id: str, pipeline: int, lease_seconds: float) -> Claim | None:
        """Take a part that is on offer. A job begun under another release or `pipeline` restarts from its plan."""
        numerics = f"{__version__}/{pipeline}"
        reply = self._run("claim", ticket=part_id, pipeline=numerics, lease=_milliseconds(lease_seconds))
        return Claim(part_id=reply["ticket"], token=reply["token"]) if reply else None

    def owner(self, job: str) -> str:
        stored = cast(bytes | None, self.redis.hget(f"{PREFIX}job:{job}", "owner"))
        if stored is None:
            raise MissingBlob(job)
        return stored.decode()

    def kind(self, job: str) -> JobKind:
        """A job that was stored without one is a valuation."""
        stored = cast(bytes | None, self.redis.hget(f"{PREFIX}job:{job}", "kind"))
        return "reserves" if stored == b"reserves" else "valuation"

    def renew(self, claim: Claim, fraction: float, lease_seconds: float) -> bool:
        """Extend the lease and record progress. False tells the holder to stop."""
        return bool(
            self._run("renew", **_claim_arguments(claim), fraction=fraction, lease=_milliseconds(lease_seconds))
        )

    def release(self, claim: Claim) -> bool:
        """Put the part back on offer, without counting the attempt."""
        return bool(self._run("release", **_claim_arguments(claim)))

    def lose(self, claim: Claim, loss: Loss, max_attempts: int) -> Literal["offered", "failed"] | None:
        """The holder is dead. Put the part back on offer, or fail the job if the part is out of attempts."""
        limits = {"max_blamed": max_attempts, "max_attempts": UNBLAMED_ATTEMPTS_FACTOR * max_attempts}
        return self._run("lose", **_claim_arguments(claim), **loss._asdict(), **limits) or None

    def await_room(self, claim: Claim, needs: int, max_attempts: int) -> Literal["waiting", "failed"] | None:
        """The store refused the output. Set the part aside until `needs` bytes are free, unless it is out of tries."""
        limits = {"needs": needs, "max_refusals": UNBLAMED_ATTEMPTS_FACTOR * max_attempts, "remedy": room.REMEDY}
        return self._run("await_room", **_claim_arguments(claim), **limits) or None

    def fail(self, claim: Claim, failure: Failure) -> bool:
        """End the job as failed. False if the claim is no longer current."""
        return bool(self._run("fail", **_claim_arguments(claim), error=failure.model_dump_json()))

    def commit(self, claim: Claim, outputs: Mapping[str, bytes], stages: Sequence[Stage] | None = None) -> list[str]:
        """End a part, and return the ids of the parts now on offer. The plan passes the job's `stages`."""
        reply = self._run(
            "commit",
            **_claim_arguments(claim),
            blobs=blobs.write_all(self.redis, outputs),
            result_formats=RESULT_FORMATS,
            stages=stages and json.dumps([asdict(stage) for stage in stages], allow_nan=False),
        )
        if reply and reply["ended"]:
            log.info("job %s succeeded", claim.job)
        return list(reply["tickets"]) if reply else []

    def reconcile(self, max_attempts: int, idle_patience: float, busy_patience: float) -> list[str]:
        """The ids of the parts to publish again. Fails the jobs that have a part out of attempts.

        An offer counts as lost after `idle_patience` seconds if the queue is empty, else after `busy_patience`.
        """
        patience = {"idle_patience": _milliseconds(idle_patience), "busy_patience": _milliseconds(busy_patience)}
        free = self._make_room()
        return list(
            self._run(
                "reconcile", queue=QUEUE, max_attempts=UNBLAMED_ATTEMPTS_FACTOR * max_attempts, free=free, **patience
            )
        )

    def fullness(self) -> Fullness:
        """The store is full if it has next to no room, or too little for a part that waits."""
        shortage = self._run("shortage")
        measured = room.measure(self.redis)
        free = measured.free if measured else None
        is_at_limit = shortage["is_over_limit"] or (free is not None and free < room.LEAST_FREE_BYTES)
        return Fullness(is_full=is_at_limit or shortage["parts"] > 0, free=free, needed=shortage["needs"])

    def _make_room(self) -> int | None:
        """Take from the cache what a full store lacks, and log each change. Returns the free bytes, if known."""
        now = self.fullness()
        if now.is_full and room.shrink_cache(self.redis, now.needed + room.LEAST_FREE_BYTES - (now.free or 0)):
            now = self.fullness()
        if now.is_full and not self._was_full:
            log.warning("the store is full, and jobs wait for room. %s", room.REMEDY)
        elif self._was_full and not now.is_full:
            log.info("the store has room again")
        self._was_full = now.is_full
        return now.free

    def delayed_small_part(self, seconds: float) -> str | None:
        """The id of a small job's part that has been on offer for so long, if a large job is running."""
        return self._run("held_up", patience=_milliseconds(seconds), small=SMALL_SECONDS) or None

    def announce(self, name: str, processes: int, seconds: float) -> None:
        """Say that this worker's processes are alive for so many seconds more."""
        self._run("announce", name=name, slots=processes, life=_milliseconds(seconds))

    def live_processes(self) -> int:
        """How many worker processes are alive."""
        return int(self._run("slots"))

    def _record(self, operation: str, **arguments: object) -> JobRecord | None:
        stored = self._run(operation, **arguments)
        return JobRecord.parse(stored) if stored else None


def digest(request: bytes) -> str:
    return hashlib.sha256(request).hexdigest()


def _folded(name: str) -> str:
    """The same for names that differ only in case, in white space, or in how Unicode composes a letter."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _claim_arguments(claim: Claim) -> dict[str, Any]:
    """A claim as the Lua operations take it. In their arguments and replies, a part's id is called `ticket`."""
    return {"ticket": claim.part_id, "token": claim.token}


def _key_digest(idempotency_key: str | None) -> str | None:
    return None if idempotency_key is None else digest(idempotency_key.encode())


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
