"""The watchdog: it renews the leases of a worker's processes, kills those that hang, and gives back lost parts.

It runs in the parent process, where no computation can hold Python's interpreter lock and delay it.

Invariant: a lease is renewed only for a part that a slot shows as running. The part of a dead process stays in
`_abandoned` until the job store has taken it back. If the watchdog itself dies, the leases run out and the reconciler
of any worker offers the parts again.
"""

import logging
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import psutil
from redis import RedisError

from worker.execution.slots import RunningPart, Slot, Slots
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store import losses
from worker.store.connection import connect
from worker.store.jobs import JobStore
from worker.store.losses import Loss
from worker.store.records import Claim

INTERVAL_SECONDS = 0.2

_STOP_SECONDS = 3.0
"""A process that has not given up its part this long after being told to is killed."""

_SILENT_WORK_FACTOR = 30
"""Reading a large request reports nothing, so a process may compute unheard for so many times `hang_seconds`."""

_LEAST_CPU_SECONDS = 0.1
"""A process counts as active once it has used this much more CPU time. A blocked one's idle threads use less."""

_MEMORY_KILL_SECONDS = 10
"""A SIGKILL is put down to lack of memory if Linux has killed any process for that reason within this time."""

log = logging.getLogger(__name__)


class _AbandonedPart(NamedTuple):
    """A part whose process is dead. `loss` is None if the attempt does not count, as when the worker is stopping."""

    claim: Claim
    loss: Loss | None


@dataclass
class _Watch:
    """What the watchdog knows of one attempt. `…_at` are monotonic times, and `cpu_…` the process's CPU seconds."""

    running_part: RunningPart
    process: psutil.Process
    renewed_at: float = field(default_factory=time.monotonic)
    reported_fraction: float = 0.0
    heartbeats: int = -1
    cpu_at_heartbeat: float = 0.0
    cpu_when_last_active: float = 0.0
    idle_seconds: float = 0.0
    stop_asked_at: float | None = None

    def hung_for(self, heartbeats: int, limit: float) -> float | None:
        """The limit in seconds that the process has passed, or None if it is not hung. Call it once each interval.

        It is hung after `limit` seconds with neither a heartbeat nor CPU use, or after `_SILENT_WORK_FACTOR` times as
        many CPU seconds with no heartbeat. Idle time is counted in calls and not by the clock, so time for which the
        whole machine slept is not held against the part.
        """
        times = self.process.cpu_times()
        cpu = times.user + times.system
        if heartbeats != self.heartbeats:
            self.heartbeats = heartbeats
            self.cpu_at_heartbeat = cpu
            self.cpu_when_last_active = cpu
            self.idle_seconds = 0.0
        elif cpu > self.cpu_when_last_active + _LEAST_CPU_SECONDS:
            self.cpu_when_last_active = cpu
            self.idle_seconds = 0.0
        else:
            self.idle_seconds += INTERVAL_SECONDS
        if self.idle_seconds > limit:
            return limit
        return _SILENT_WORK_FACTOR * limit if cpu - self.cpu_at_heartbeat > _SILENT_WORK_FACTOR * limit else None


class Watchdog:
    """Watches all the slots of one worker.

    Invariant: one thread calls `run_once`, and only it touches `_watches` or removes from `_abandoned`. Other threads
    only append to that deque, through `on_exit`, which needs no lock.
    """

    def __init__(self, settings: Settings, broker: Broker, slots: Slots) -> None:
        self._settings = settings
        self._broker = broker
        self._slots = slots
        self._job_store = JobStore(connect(settings.store_address))
        self._watches: dict[int, _Watch] = {}
        self._abandoned: deque[_AbandonedPart] = deque()
        self._memory_kills = deque([losses.memory_kills()], maxlen=round(_MEMORY_KILL_SECONDS / INTERVAL_SECONDS))

    def on_exit(self, pid: int, exit_code: int) -> None:
        """Note that a process has ended. Call it before another takes the slot, from any thread; it never waits."""
        for slot in self._slots.all:
            if (running_part := slot.running_part()) and running_part.pid == pid:
                loss = losses.death(exit_code, losses.memory_kills() > self._memory_kills[0])
                counted_loss = None if self._slots.stopping else loss
                self._abandoned.append(_AbandonedPart(claim=running_part.claim, loss=counted_loss))
                slot.clear()

    def run_once(self) -> None:
        """Check each process, renew the leases, and give back the abandoned parts. Call it every INTERVAL_SECONDS."""
        self._memory_kills.append(losses.memory_kills())
        for index, slot in enumerate(self._slots.all):
            watch = self._watches.pop(index, None)
            running_part = slot.running_part()
            if running_part:
                with suppress(psutil.NoSuchProcess):
                    if watch is None or watch.running_part != running_part:
                        watch = _Watch(running_part=running_part, process=psutil.Process(running_part.pid))
                    if self._enforce_limits(slot, watch):
                        self._watches[index] = watch
        with suppress(RedisError):  # the processes work on: the store may be back before their parts are done
            for index, watch in self._watches.items():
                self._renew(self._slots.all[index], watch)
            while self._abandoned:
                oldest = self._abandoned[0]
                self._give_back(oldest.claim, oldest.loss)
                self._abandoned.popleft()

    def _enforce_limits(self, slot: Slot, watch: _Watch) -> bool:
        """Kill the process if it hangs or has ignored a request to stop. True if it is to be watched further."""
        if self._slots.stopping:
            _ask_to_stop(slot, watch)
        if watch.stop_asked_at is not None and time.monotonic() - watch.stop_asked_at > _STOP_SECONDS:
            log.info("job %s: killing a process that did not stop when told to", watch.running_part.claim.job)
            loss = None
        elif seconds := watch.hung_for(slot.heartbeats, self._settings.hang_seconds):
            loss = losses.hang(seconds)
        else:
            return True
        if slot.running_part() == watch.running_part:
            # Queued before the kill, so that this cause counts and not the SIGKILL that `on_exit` will report.
            self._abandoned.append(_AbandonedPart(claim=watch.running_part.claim, loss=loss))
            watch.process.kill()
        return False

    def _renew(self, slot: Slot, watch: _Watch) -> None:
        """Renew the lease if there is progress or it is due. If the claim is no longer current, stop the part."""
        fraction = slot.fraction
        lease = self._settings.lease_seconds
        is_due = fraction != watch.reported_fraction or time.monotonic() - watch.renewed_at > min(1.0, lease / 5)
        if is_due and slot.sequence == watch.running_part.sequence:
            if not self._job_store.renew(watch.running_part.claim, fraction, lease):
                _ask_to_stop(slot, watch)
            watch.reported_fraction = fraction
            watch.renewed_at = time.monotonic()

    def _give_back(self, claim: Claim, loss: Loss | None) -> None:
        """Put a dead process's part on offer again, or fail its job. Without a loss, the attempt is not counted."""
        if loss is None:
            outcome = "offered" if self._job_store.release(claim) else None
        elif outcome := self._job_store.lose(claim, loss, self._settings.max_attempts):
            log.warning("job %s: the process of stage %d, part %d %s", claim.job, claim.stage, claim.part, loss.cause)
        if outcome == "offered":
            self._broker.publish([claim.part_id])
        elif outcome == "failed":
            log.error("job %s failed: worker_lost", claim.job)


def _ask_to_stop(slot: Slot, watch: _Watch) -> None:
    if watch.stop_asked_at is None:
        slot.stop_sequence = watch.running_part.sequence
        watch.stop_asked_at = time.monotonic()
