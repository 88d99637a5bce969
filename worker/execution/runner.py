"""What a computing process does with a ticket: claim the part, run it, and commit it.

One attempt at one part: the workspace that the mathematics sees.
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
from worker.execution.slots import Desk, Desks
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store import blobs
from worker.store.cache import Cache
from worker.store.connection import connect
from worker.store.jobs import JobStore
from worker.store.records import Claim, Failure
from worker.store.room import StoreFull


class Stopped(BaseException):
    """The part is cancelled or superseded, or its worker is stopping. No `except Exception` may swallow it."""


class Attempt:
    """A `Workspace`. Each call is a sign of life at the desk, where the warden also finds the progress."""

    def __init__(self, job_store: JobStore, cache: Cache, claim: Claim, desk: Desk) -> None:
        self.outputs: dict[str, bytes] = {}
        self._job_store = job_store
        self._cache = cache
        self._claim = claim
        self._desk = desk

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
        """Each owner has their own entries: a hit would tell one of another's policies."""
        return self._job_store.owner(self._claim.job)

    def tick(self, fraction: float) -> None:
        desk = self._desk
        if desk.stop == desk.serial:
            raise Stopped
        desk.beats += 1
        if fraction > desk.fraction:
            desk.fraction = min(float(fraction), 1.0)


_TURN_SECONDS = 1.0
"""A process stays with a job this long before it goes back to the queue, so that jobs take turns."""

_NICENESS = 5
"""Computing gives way to the API, the store and the renewal of leases, where they share its cores."""

T = TypeVar("T")
log = logging.getLogger(__name__)


class Runner:
    """Make one in each computing process. It lowers that process's priority."""

    def __init__(self, settings: Settings, broker: Broker, desks: Desks, desk: Desk) -> None:
        os.nice(_NICENESS)
        self._settings = settings
        self._broker = broker
        self._desks = desks
        self._desk = desk
        self._job_store = JobStore(connect(settings.store_address))
        self._cache = Cache(connect(settings.cache_address), settings.cache_bytes)

    def take_turn(self, ticket: str, seconds: float = _TURN_SECONDS) -> None:
        """Run this part, and the job's next ones while the turn lasts."""
        deadline = time.monotonic() + seconds
        try:
            while claim := self._job_store.claim(ticket, pipeline.VERSION, self._settings.lease_seconds):
                with self._desk.hold(claim):
                    offered = self._run(claim)
                if not offered or self._desks.stopping or time.monotonic() > deadline:
                    self._broker.publish(offered)
                    return
                ticket, *others = offered
                self._broker.publish(others)
        except RedisError as error:
            log.warning("part %s is left to the reconciler, as the store is unavailable: %s", ticket, error)

    def _run(self, claim: Claim) -> list[str]:
        """Returns the tickets that are on offer as a result."""
        log.debug("job %s: stage %d, part %d", claim.job, claim.stage, claim.part)
        attempt = Attempt(self._job_store, self._cache, claim, self._desk)
        try:
            attempt.outputs = pipeline.run_part(claim.stage, claim.part, attempt)
            # The plan and the stages that it implies are committed together.
            stages = pipeline.job_stages(attempt) if claim.stage == 0 else None
            return self._insist(lambda: self._job_store.commit(claim, attempt.outputs, stages))
        except StoreFull:
            self._await_room(claim, blobs.room_for(sum(map(len, attempt.outputs.values()))))
            return []
        except (Stopped, RedisError):
            return [claim.ticket] if self._insist(lambda: self._job_store.release(claim)) else []
        except Exception as error:
            failure, cause = _failure(error), error
        if self._insist(lambda: self._job_store.fail(claim, failure)):
            if failure.code == "internal_error":
                log.error("job %s failed", claim.job, exc_info=cause)
            else:
                log.info("job %s failed: %s", claim.job, failure.code)
        return []

    def _await_room(self, claim: Claim, needs: int) -> None:
        """Let go of the part, so that this process can end other jobs, which frees room. The reconciler resumes it."""
        self._cache.give_way(needs)
        outcome = self._insist(lambda: self._job_store.await_room(claim, needs, self._settings.max_attempts))
        if outcome == "waiting":
            message = "job %s: the store is full; stage %d, part %d waits until %d bytes are free"
            log.warning(message, claim.job, claim.stage, claim.part, needs)
        elif outcome == "failed":
            log.error("job %s failed: store_full", claim.job)

    def _insist(self, step: Callable[[], T]) -> T:
        """Outlast a restart of the store, rather than lose the work. Every step is safe to repeat."""
        deadline = time.monotonic() + self._settings.lease_seconds
        while True:
            self._desk.beats += 1
            try:
                return step()
            except StoreFull:
                raise
            except RedisError:
                if self._desks.stopping or time.monotonic() > deadline:
                    raise
                time.sleep(0.25)


def _failure(error: Exception) -> Failure:
    if isinstance(error, ValuationError):
        return Failure(code="valuation_error", message=error.message, policy=error.policy)
    if isinstance(error, InvalidRequest):
        return Failure(code="invalid_request", message=str(error), errors=error.problems)
    if isinstance(error, MemoryError):
        message = "The worker ran out of memory. Give the workers more, or ask for fewer steps or paths."
    else:
        message = f"withprofit failed with {type(error).__name__}. The worker's log has the details under the job's id."
    return Failure(code="internal_error", message=message)
