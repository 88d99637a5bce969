"""What a part of a valuation needs from whoever runs it: a Celery task, or the library call."""

from dataclasses import dataclass
from typing import Protocol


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

    def cached(self, key: str) -> bytes | None:
        """The cache's entry, intact, or None. The cache is shared between jobs and may forget at any time."""

    def remember(self, key: str, value: bytes) -> None:
        """Offer an entry to the cache."""

    def tick(self, fraction: float) -> None:
        """Report how much of this part is done. Called many times a second; may raise to stop the part."""
