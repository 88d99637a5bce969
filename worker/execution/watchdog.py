"""Watches a worker's computing processes from their parent, where no part can hold the interpreter's lock.

It renews their leases, ends those that hang or ignore a stop, and hands on the parts of those that die.
"""

import logging
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

import psutil
from redis import RedisError

from worker.execution.slots import Desk, Desks, Holding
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

_SILENT_WORK = 30
"""Reading a large request reports nothing, so a process may compute in silence for so many times `hang_seconds`."""

_SOME_WORK = 0.1
"""Processor seconds that the idle threads of a blocked process do not add up to."""

log = logging.getLogger(__name__)


@dataclass
class _Watch:
    """What is known of one spell at a desk. `…_at` are monotonic times, `cpu_…` the process's own seconds."""

    holding: Holding
    process: psutil.Process
    renewed_at: float = field(default_factory=time.monotonic)
    reported: float = 0.0
    beats: int = -1
    cpu_at_beat: float = 0.0
    cpu_at_move: float = 0.0
    still_seconds: float = 0.0
    told_at: float | None = None

    def hung_for(self, beats: int, limit: float) -> float | None:
        """Stillness is counted in rounds, so time for which the whole machine slept is not held against the part."""
        cpu = sum(self.process.cpu_times()[:2])
        if beats != self.beats:
            self.beats, self.cpu_at_beat, self.cpu_at_move, self.still_seconds = beats, cpu, cpu, 0.0
        elif cpu > self.cpu_at_move + _SOME_WORK:
            self.cpu_at_move, self.still_seconds = cpu, 0.0
        else:
            self.still_seconds += INTERVAL_SECONDS
        if self.still_seconds > limit:
            return limit
        return _SILENT_WORK * limit if cpu - self.cpu_at_beat > _SILENT_WORK * limit else None


class Warden:
    def __init__(self, settings: Settings, broker: Broker, desks: Desks) -> None:
        self._settings = settings
        self._broker = broker
        self._desks = desks
        self._job_store = JobStore(connect(settings.store_address))
        self._watches: dict[int, _Watch] = {}
        self._orphans: deque[tuple[Claim, Loss | None]] = deque()
        self._memory_kills = deque([losses.memory_kills()], maxlen=round(10 / INTERVAL_SECONDS))

    def on_exit(self, pid: int, exit_code: int) -> None:
        """A process has ended. Call it before another takes the desk; from any thread, as it does not wait."""
        for desk in self._desks.all:
            if (holding := desk.holding()) and holding.pid == pid:
                loss = losses.death(exit_code, losses.memory_kills() > self._memory_kills[0])
                self._orphans.append((holding.claim, None if self._desks.stopping else loss))
                desk.clear()

    def round(self) -> None:
        """Call it every INTERVAL_SECONDS."""
        self._memory_kills.append(losses.memory_kills())
        for index, desk in enumerate(self._desks.all):
            watch, holding = self._watches.pop(index, None), desk.holding()
            if holding:
                with suppress(psutil.NoSuchProcess):
                    if watch is None or watch.holding != holding:
                        watch = _Watch(holding, psutil.Process(holding.pid))
                    if self._may_live(desk, watch):
                        self._watches[index] = watch
        with suppress(RedisError):  # the processes work on: the store may be back before their parts are done
            for index, watch in self._watches.items():
                self._renew(self._desks.all[index], watch)
            while self._orphans:
                self._hand_on(*self._orphans[0])
                self._orphans.popleft()

    def _may_live(self, desk: Desk, watch: _Watch) -> bool:
        if self._desks.stopping:
            _tell_to_stop(desk, watch)
        if watch.told_at is not None and time.monotonic() - watch.told_at > _STOP_SECONDS:
            log.info("job %s: killing a process that did not stop when told to", watch.holding.claim.job)
            loss = None
        elif seconds := watch.hung_for(desk.beats, self._settings.hang_seconds):
            loss = losses.hang(seconds)
        else:
            return True
        if desk.holding() == watch.holding:
            self._orphans.append((watch.holding.claim, loss))  # ahead of what `on_exit` will make of this kill
            watch.process.kill()
        return False

    def _renew(self, desk: Desk, watch: _Watch) -> None:
        fraction, lease = desk.fraction, self._settings.lease_seconds
        is_due = fraction != watch.reported or time.monotonic() - watch.renewed_at > min(1.0, lease / 5)
        if is_due and desk.serial == watch.holding.serial:
            if not self._job_store.renew(watch.holding.claim, fraction, lease):
                _tell_to_stop(desk, watch)
            watch.reported, watch.renewed_at = fraction, time.monotonic()

    def _hand_on(self, claim: Claim, loss: Loss | None) -> None:
        """Without a loss, the attempt is not counted."""
        if loss is None:
            outcome = "offered" if self._job_store.release(claim) else None
        elif outcome := self._job_store.lose(claim, loss, self._settings.max_attempts):
            log.warning("job %s: the process of stage %d, part %d %s", claim.job, claim.stage, claim.part, loss.cause)
        if outcome == "offered":
            self._broker.publish([claim.ticket])
        elif outcome == "failed":
            log.error("job %s failed: worker_lost", claim.job)


def _tell_to_stop(desk: Desk, watch: _Watch) -> None:
    if watch.told_at is None:
        desk.stop, watch.told_at = watch.holding.serial, time.monotonic()
