"""Checking requests, and technical reserves. The API's own interpreter never parses a body, however small."""

import logging

from app.http.bodies import LARGE_BYTES
from app.http.concurrency import Lane
from app.http.problems import Refusal
from app.http.subprocesses.caps import PastCap, resident_bytes
from app.http.subprocesses.checker import Checker, Task, decode
from withprofit.errors import Problem
from withprofit.schema.result import Checked
from worker.settings import Settings

_IDLE_PROCESSES = 3
_BLOATED_BYTES = 2**29
"""A process that has grown past this is replaced, which is the one sure way to get its memory back."""

log = logging.getLogger(__name__)


class Compute:
    """Processes that are kept between requests. Small checks never wait behind large ones, or behind reserves."""

    def __init__(self, settings: Settings) -> None:
        self._seconds, self._memory = settings.max_check_seconds, settings.max_check_bytes
        self._small = Lane("checks of small requests", 3, self._seconds)
        self._large = Lane("checks of large requests or files", 3, self._seconds)
        self._reserves = Lane("calls for reserves", 3, self._seconds)
        self._idle: list[Checker] = []

    async def start(self) -> None:
        self._idle.append(await Checker.start())

    async def stop(self) -> None:
        while self._idle:
            await self._idle.pop().stop()

    async def check(self, document: bytes, owner: str) -> Checked:
        is_large = len(document) > LARGE_BYTES or b'"file"' in document  # a wrong guess only picks the other lane
        async with (self._large if is_large else self._small).turn(owner):
            return Checked.model_validate_json(await self._run("check", document, owner))

    async def reserves(self, document: bytes, owner: str) -> bytes:
        async with self._reserves.turn(owner):
            return await self._run("reserves", document, owner)

    async def _run(self, task: Task, document: bytes, owner: str) -> bytes:
        checker, is_sound = None, False
        try:
            checker = await self._take()
            outcome = await checker.run(task, owner, document, self._seconds, self._memory)
            is_sound = resident_bytes(checker.process.pid) < min(_BLOATED_BYTES, self._memory)
        except PastCap as cap:
            log.warning("a check was stopped at %s", cap)
            message = f"This request needs more than {cap}. Send fewer policies, or simpler products."
            raise Refusal(422, "too_costly", message, [Problem(pointer="", message=message)]) from None
        except (EOFError, OSError) as error:
            log.warning("a checking process was lost: %s", type(error).__name__)
            detail = "The process that checks the request died. Try again; if it recurs, the server lacks memory."
            raise Refusal(503, "check_failed", detail) from None
        finally:
            if checker and is_sound and len(self._idle) < _IDLE_PROCESSES:
                self._idle.append(checker)
            elif checker:
                await checker.stop()
        return decode(*outcome)

    async def _take(self) -> Checker:
        while self._idle:
            if (checker := self._idle.pop()).process.returncode is None:
                return checker
            await checker.stop()
        return await Checker.start()
