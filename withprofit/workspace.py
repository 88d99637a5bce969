"""What a part of a valuation needs from whoever runs it: a Celery task, or the library call."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from withprofit.readers.source import Files, no_files


@dataclass(frozen=True)
class Stage:
    """Parts that may run in any order and at once, when every earlier stage has ended.

    `weight` is the stage's expected share of the whole job's work; the weights of a job add up to 1.
    """

    name: str
    parts: int
    weight: float


class Workspace(Protocol):
    """One job's storage, as one of its parts sees it."""

    def read(self, name: str) -> bytes:
        """A blob that a part of an earlier stage returned, or "request" for the request's JSON."""

    def file(self, name: str) -> bytes:
        """A file that the request names. Raises `LookupError` if there is none."""

    def cached(self, key: str) -> bytes | None:
        """The cache's entry, intact, or None. The cache is shared between jobs and may forget at any time."""

    def remember(self, key: str, value: bytes) -> None:
        """Offer an entry to the cache."""

    def tick(self, fraction: float) -> None:
        """Report how much of this part is done. Called many times a second; may raise to stop the part."""


class MemoryWorkspace:
    """A workspace for a job that runs in this process. Its cache lasts as long as it does."""

    def __init__(
        self,
        request: bytes,
        files: Files = no_files,
        progress: Callable[[str, float], None] | None = None,
    ) -> None:
        self.blobs = {"request": request}
        self.cache: dict[str, bytes] = {}
        self.files = files
        self.progress = progress
        self.begin("plan", done=0.0, weight=0.0)

    def run(
        self, run_part: Callable[[int, int, Workspace], dict[str, bytes]], stages: Callable[[Workspace], list[Stage]]
    ) -> None:
        """Every part of a job in turn, by its stage and number. The `stages` are known once the first has ended."""
        self.blobs |= run_part(0, 0, self)
        planning, *later = stages(self)
        done = planning.weight
        for number, stage in enumerate(later, start=1):
            for part in range(stage.parts):
                self.begin(stage.name, done, stage.weight / stage.parts)
                self.blobs |= run_part(number, part, self)
                done += stage.weight / stage.parts

    def begin(self, stage: str, done: float, weight: float) -> None:
        """Begin a part. `done` is the share of the job before it, and `weight` the part's share of the job."""
        self.stage = stage
        self.done = done
        self.weight = weight
        self.reported = -math.inf
        self.tick(0.0)

    def read(self, name: str) -> bytes:
        """An earlier part's blob."""
        return self.blobs[name]

    def file(self, name: str) -> bytes:
        """A file that the request names."""
        return self.files(name)

    def cached(self, key: str) -> bytes | None:
        """The cache's entry."""
        return self.cache.get(key)

    def remember(self, key: str, value: bytes) -> None:
        """Keep an entry."""
        self.cache[key] = value

    def tick(self, fraction: float) -> None:
        """Pass on the progress of the whole job, about once for each percent of a part."""
        if self.progress and fraction >= self.reported + 0.01:
            self.reported = fraction
            self.progress(self.stage, min(self.done + self.weight * fraction, 1.0))
