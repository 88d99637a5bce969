"""The computing that the API does itself, kept off its event loop: checking requests, and technical reserves."""

import asyncio
import json
import sys

from anyio import CapacityLimiter, run_process, to_thread

import withprofit
from withprofit import pipeline
from withprofit.errors import InvalidRequest, Problem
from withprofit.spec.result import Checked
from worker import kernels

LARGE_BYTES = 2**20
"""Checking holds the interpreter's lock, so a larger body is checked in a process of its own."""


class Compute:
    """Each kind of work has its own few threads or processes, so none can starve the polls or another kind."""

    def __init__(self) -> None:
        self._small_checks = CapacityLimiter(2)
        self._large_checks = asyncio.Semaphore(2)
        self._reserves = CapacityLimiter(1)
        self._kernels_loaded = False

    async def check(self, document: bytes) -> Checked:
        if len(document) <= LARGE_BYTES:
            return await to_thread.run_sync(pipeline.check, document, limiter=self._small_checks)
        async with self._large_checks:
            child = await run_process([sys.executable, "-P", "-m", "app.http.check"], input=document, stderr=None)
        reply = json.loads(child.stdout)
        if "problems" in reply:
            raise InvalidRequest(Problem(**problem) for problem in reply["problems"])
        return Checked.model_validate(reply["checked"])

    async def reserves(self, document: bytes) -> str:
        return await to_thread.run_sync(self._reserves_json, document, limiter=self._reserves)

    def _reserves_json(self, document: bytes) -> str:
        if not self._kernels_loaded:
            kernels.load()
            self._kernels_loaded = True
        return withprofit.reserves(document).model_dump_json()
