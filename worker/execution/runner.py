"""What a computing process does with a ticket: claim the part, run it, and commit it."""

import logging
import os
import time
from collections.abc import Callable
from typing import TypeVar

from redis import RedisError

from withprofit import pipeline
from withprofit.errors import InvalidRequest, ValuationError
from worker import blobs
from worker.attempt import Attempt, Stopped
from worker.broker import Broker
from worker.cache import Cache
from worker.desks import Desk, Desks
from worker.ledger import Ledger
from worker.records import Claim, Failure
from worker.room import StoreFull
from worker.settings import Settings
from worker.store import connect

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
        self._ledger = Ledger(connect(settings.ledger_address))
        self._cache = Cache(connect(settings.cache_address), settings.cache_bytes)

    def take_turn(self, ticket: str, seconds: float = _TURN_SECONDS) -> None:
        """Run this part, and the job's next ones while the turn lasts."""
        deadline = time.monotonic() + seconds
        try:
            while claim := self._ledger.claim(ticket, pipeline.VERSION, self._settings.lease_seconds):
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
        attempt = Attempt(self._ledger, self._cache, claim, self._desk)
        try:
            attempt.outputs = pipeline.run_part(claim.stage, claim.part, attempt)
            # The plan and the stages that it implies are committed together.
            stages = pipeline.stages(attempt) if claim.stage == 0 else None
            return self._insist(lambda: self._ledger.commit(claim, attempt.outputs, stages))
        except StoreFull:
            self._await_room(claim, blobs.room_for(sum(map(len, attempt.outputs.values()))))
            return []
        except (Stopped, RedisError):
            return [claim.ticket] if self._insist(lambda: self._ledger.release(claim)) else []
        except Exception as error:
            failure, cause = _failure(error), error
        if self._insist(lambda: self._ledger.fail(claim, failure)):
            if failure.code == "internal_error":
                log.error("job %s failed", claim.job, exc_info=cause)
            else:
                log.info("job %s failed: %s", claim.job, failure.code)
        return []

    def _await_room(self, claim: Claim, needs: int) -> None:
        """Let go of the part, so that this process can end other jobs, which frees room. The reconciler resumes it."""
        self._cache.give_way(needs)
        outcome = self._insist(lambda: self._ledger.await_room(claim, needs, self._settings.max_attempts))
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
