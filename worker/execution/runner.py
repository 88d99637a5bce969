"""What a computing process does with a part's id: claim the part, run it, and commit its outputs.

Invariant: a part's outputs stay in this process until one atomic commit, which the job store accepts only from the
latest claim. So a part may be run twice, or be killed at any moment, and still counts once.
"""

import logging
import os
import time
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from redis import RedisError

from withprofit import pipeline
from withprofit.errors import InvalidRequest, ValuationError
from withprofit.pipeline import reserve_job
from worker.execution.slots import Slot, Slots
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store import blobs
from worker.store.cache import Cache
from worker.store.connection import connect
from worker.store.jobs import JobStore
from worker.store.records import Claim, Failure
from worker.store.room import StoreFull

_TURN_SECONDS = 1.0
"""A process stays with a job this long before it goes back to the queue, so that jobs take turns."""

_NICENESS = 5
"""Computing gives way to the API, the store and the renewal of leases, where they share its cores."""

_RETRY_SECONDS = 0.25

_PLAN_STAGE = 0

T = TypeVar("T")
log = logging.getLogger(__name__)


class Stopped(BaseException):
    """The part is cancelled or superseded, or its worker is stopping. No `except Exception` may swallow it."""


class Attempt:
    """The `Workspace` that the pipeline sees during one attempt at one part.

    Each read and each `tick` is a heartbeat in the process's slot, and raises `Stopped` if the watchdog has asked for
    that. The watchdog reads the progress from the slot too, so reporting it never waits for the store.
    """

    def __init__(self, job_store: JobStore, cache: Cache, claim: Claim, slot: Slot) -> None:
        self.outputs: dict[str, bytes] = {}
        self._job_store = job_store
        self._cache = cache
        self._claim = claim
        self._slot = slot

    def read(self, name: str) -> bytes:
        self.tick(0.0)
        return self.outputs[name] if name in self.outputs else self._job_store.read(self._claim.job, name)

    def file(self, name: str) -> bytes:
        self.tick(0.0)
        return self._job_store.files.read_pinned(self._claim.job, name)

    def cached(self, key: str) -> bytes | None:
        self.tick(0.0)
        return self._cache.get(f"{self._owner}:{key}")

    def remember(self, key: str, value: bytes) -> None:
        self._cache.put(f"{self._owner}:{key}", value)

    @cached_property
    def _owner(self) -> str:
        """The job's owner. Owners share no cache entries, since a hit would tell one about another's policies."""
        return self._job_store.owner(self._claim.job)

    def tick(self, fraction: float) -> None:
        slot = self._slot
        if slot.stop_sequence == slot.sequence:
            raise Stopped
        slot.heartbeats += 1
        if fraction > slot.fraction:
            slot.fraction = min(float(fraction), 1.0)


class Runner:
    """Runs parts, one at a time. Make one in each computing process; it lowers that process's priority."""

    def __init__(self, settings: Settings, broker: Broker, slots: Slots, slot: Slot) -> None:
        os.nice(_NICENESS)
        self._settings = settings
        self._broker = broker
        self._slots = slots
        self._slot = slot
        self._job_store = JobStore(connect(settings.store_address))
        self._cache = Cache(connect(settings.cache_address), settings.cache_bytes)

    def take_turn(self, part_id: str, seconds: float = _TURN_SECONDS) -> None:
        """Run this part, and the same job's next ones for up to `seconds`. Publish those that are left."""
        deadline = time.monotonic() + seconds
        try:
            while claim := self._job_store.claim(part_id, pipeline.VERSION, self._settings.lease_seconds):
                with self._slot.hold(claim):
                    offered = self._run(claim)
                if not offered or self._slots.stopping or time.monotonic() > deadline:
                    self._broker.publish(offered)
                    return
                part_id, *others = offered
                self._broker.publish(others)
        except RedisError as error:
            log.warning("part %s is left to the reconciler, as the store is unavailable: %s", part_id, error)

    def _run(self, claim: Claim) -> list[str]:
        """Run a part, then commit it, give it back or fail its job. Returns the ids of the parts now on offer."""
        log.debug("job %s: stage %d, part %d", claim.job, claim.stage, claim.part)
        attempt = Attempt(self._job_store, self._cache, claim, self._slot)
        try:
            work = reserve_job if self._job_store.kind(claim.job) == "reserves" else pipeline
            attempt.outputs = work.run_part(claim.stage, claim.part, attempt)
            # The plan and the stages that it implies are committed together.
            stages = work.job_stages(attempt) if claim.stage == _PLAN_STAGE else None
            return self._retry(lambda: self._job_store.commit(claim, attempt.outputs, stages))
        except StoreFull:
            self._await_room(claim, blobs.room_for(sum(map(len, attempt.outputs.values()))))
            return []
        except (Stopped, RedisError):
            return [claim.part_id] if self._retry(lambda: self._job_store.release(claim)) else []
        except Exception as error:
            cause = error
        failure = _failure(cause)
        if self._retry(lambda: self._job_store.fail(claim, failure)):
            if failure.code == "internal_error":
                log.error("job %s failed", claim.job, exc_info=cause)
            else:
                log.info("job %s failed: %s", claim.job, failure.code)
        return []

    def _await_room(self, claim: Claim, needs: int) -> None:
        """Let go of the part, so that this process can end other jobs, which frees room. The reconciler resumes it."""
        self._cache.free_for_jobs(needs)
        outcome = self._retry(lambda: self._job_store.await_room(claim, needs, self._settings.max_attempts))
        if outcome == "waiting":
            message = "job %s: the store is full; stage %d, part %d waits until %d bytes are free"
            log.warning(message, claim.job, claim.stage, claim.part, needs)
        elif outcome == "failed":
            log.error("job %s failed: store_full", claim.job)

    def _retry(self, operation: Callable[[], T]) -> T:
        """Repeat an operation while the store is down, for up to one lease, so that a restart loses no work.

        The operation must be safe to repeat, since a reply can be lost after the store has acted.
        """
        deadline = time.monotonic() + self._settings.lease_seconds
        while True:
            self._slot.heartbeats += 1
            try:
                return operation()
            except StoreFull:
                raise
            except RedisError:
                if self._slots.stopping or time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_SECONDS)


def _failure(error: Exception) -> Failure:
    """What the caller is told about an exception that ended their job."""
    if isinstance(error, ValuationError):
        return Failure(code="valuation_error", message=error.message, policy=error.policy)
    if isinstance(error, InvalidRequest):
        return Failure(code="invalid_request", message=str(error), errors=error.problems)
    if isinstance(error, MemoryError):
        message = "The worker ran out of memory. Give the workers more, or ask for fewer steps or paths."
    else:
        message = f"withprofit failed with {type(error).__name__}. The worker's log has the details under the job's id."
    return Failure(code="internal_error", message=message)
