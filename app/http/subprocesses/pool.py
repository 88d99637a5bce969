"""The one pool of processes that does every kind of work for the API. They are kept between requests."""

import logging

from app.http.concurrency import ConcurrencyLimit
from app.http.problems import Refusal
from app.http.subprocesses.kinds import Refusals, WorkKind
from app.http.subprocesses.limits import LimitExceeded, ProcessLimits
from app.http.subprocesses.process import Subprocess
from app.http.subprocesses.protocol import Reply
from withprofit.errors import Problem
from worker.settings import Settings

_PROCESSES_PER_KIND = 3
_MAX_IDLE_PROCESSES = 3
_MAX_IDLE_BYTES = 2**29
"""A process that has grown past this is replaced, which is the one sure way to get its memory back."""

log = logging.getLogger(__name__)


class SubprocessPool:
    """Any process does any kind of work. Only the event loop uses the pool, so it needs no lock.

    Invariants:
    - A process is in `_idle`, or is held by exactly one call of `run`, or has been stopped.
    - It goes back to `_idle` only after a whole reply, so no caller can read what was meant for another.
    - When `run` returns or raises, the work has ended: the process has replied, or has been killed.
    """

    def __init__(self, settings: Settings) -> None:
        self._limits = ProcessLimits(seconds=settings.max_check_seconds, memory_bytes=settings.max_check_bytes)
        self._concurrency: dict[WorkKind, ConcurrencyLimit] = {}
        self._idle: list[Subprocess] = []

    async def start(self) -> None:
        """Start one process now, so that the first call need not wait for it to load."""
        self._idle.append(await Subprocess.start())

    async def stop(self) -> None:
        while self._idle:
            await self._idle.pop().stop()

    async def run(self, kind: WorkKind, owner: str, payload: bytes) -> bytes:
        """What the kind's function returns for the payload.

        Raises what the function raised; or a `Refusal` if no turn comes, or the process passes a limit or dies.
        """
        async with self._concurrency_limit(kind).turn(owner):
            try:
                reply = await self._run_in_process(kind, owner, payload)
            except LimitExceeded as limit:
                log.warning("a %s was stopped at %s", kind.noun, limit)
                raise _too_costly(kind.refusals, limit) from None
            except (EOFError, OSError) as error:
                log.warning("the process of a %s was lost: %s", kind.noun, type(error).__name__)
                raise Refusal(503, kind.refusals.died_code, kind.refusals.died_detail) from None
        return reply.output()

    def _concurrency_limit(self, kind: WorkKind) -> ConcurrencyLimit:
        if kind not in self._concurrency:
            self._concurrency[kind] = ConcurrencyLimit(
                kind.plural, at_once=_PROCESSES_PER_KIND, wait_seconds=self._limits.seconds
            )
        return self._concurrency[kind]

    async def _run_in_process(self, kind: WorkKind, owner: str, payload: bytes) -> Reply:
        process = await self._take()
        try:
            reply = await process.run(kind, owner, payload, self._limits)
        except BaseException:  # cancellation too
            await process.stop()
            raise
        await self._give_back(process)
        return reply

    async def _take(self) -> Subprocess:
        while self._idle:
            process = self._idle.pop()
            if process.is_alive:
                return process
            await process.stop()
        return await Subprocess.start()

    async def _give_back(self, process: Subprocess) -> None:
        is_small = process.memory_bytes() < min(_MAX_IDLE_BYTES, self._limits.memory_bytes)
        if is_small and len(self._idle) < _MAX_IDLE_PROCESSES:
            self._idle.append(process)
        else:
            await process.stop()


def _too_costly(refusals: Refusals, limit: LimitExceeded) -> Refusal:
    detail = refusals.too_costly_detail.format(limit=limit)
    # Every 422 lists its problems. This one is with the request as a whole.
    problems = [Problem(pointer="", message=detail)] if refusals.too_costly_status == 422 else []
    return Refusal(refusals.too_costly_status, refusals.too_costly_code, detail, problems)
