"""What the API and one of its subprocesses say to each other, over the subprocess's stdin and stdout.

One piece of work takes four messages:

    1. API to process   an `Order`, as one line of JSON
    2. process to API   `READY`, once the code is loaded; the limits on time and memory apply from here
    3. API to process   the payload: `Order.payload_bytes` bytes
    4. process to API   a `Reply`: the line "OUTCOME SIZE", and then SIZE bytes

An error crosses as a reply too. `error_reply` and `Reply.output` are inverses, so a route sees the exception that the
work raised, and app/http/problems.py answers it as it would anywhere else.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto

from pydantic import BaseModel
from redis import RedisError

from withprofit.errors import InvalidRequest, Problem, ValuationError
from worker.store.blobs import MissingBlob
from worker.store.jobs import JobStore
from worker.store.records import UnknownFormat

READY = b"\n"


@dataclass(frozen=True)
class WorkContext:
    """What a piece of work has besides its payload: whose it is, the store, and the prefix of the service's paths."""

    owner: str
    job_store: JobStore
    root_path: str


WorkFunction = Callable[[bytes, WorkContext], bytes]
"""From the payload to the output. It must keep nothing between calls: the next one may be another caller's."""


class Order(BaseModel, frozen=True):
    """Announces a piece of work. The first two fields are its `WorkKind`'s, and never come from a caller."""

    function: str
    needs_compiled_functions: bool
    owner: str
    payload_bytes: int


class WorkOutcome(StrEnum):
    DONE = auto()
    INVALID_REQUEST = auto()
    VALUATION_ERROR = auto()
    MISSING_BLOB = auto()
    UNKNOWN_FORMAT = auto()
    STORE_UNAVAILABLE = auto()
    UNEXPECTED_ERROR = auto()


@dataclass(frozen=True)
class Reply:
    """How a piece of work ended. The content is its output if it is done, and otherwise describes the error."""

    outcome: WorkOutcome
    content: bytes = b""

    def output(self) -> bytes:
        """What the work returned. Raises what the work raised."""
        match self.outcome:
            case WorkOutcome.DONE:
                return self.content
            case WorkOutcome.INVALID_REQUEST:
                raise InvalidRequest(Problem(**problem) for problem in json.loads(self.content))
            case WorkOutcome.VALUATION_ERROR:
                raise ValuationError(**json.loads(self.content))
            case WorkOutcome.MISSING_BLOB:
                raise MissingBlob(json.loads(self.content))
            case WorkOutcome.UNKNOWN_FORMAT:
                raise UnknownFormat(json.loads(self.content))
            case WorkOutcome.STORE_UNAVAILABLE:
                raise RedisError(json.loads(self.content))
            case WorkOutcome.UNEXPECTED_ERROR:
                raise RuntimeError("a subprocess met an unexpected error, and has logged it")


def error_reply(error: Exception) -> Reply:
    """The reply that makes `Reply.output` raise this error in the API."""
    match error:
        case InvalidRequest():
            problems = [problem.model_dump(mode="json") for problem in error.problems]
            return _json_reply(WorkOutcome.INVALID_REQUEST, problems)
        case ValuationError():
            return _json_reply(WorkOutcome.VALUATION_ERROR, {"message": error.message, "policy": error.policy})
        case MissingBlob():
            return _json_reply(WorkOutcome.MISSING_BLOB, str(error))
        case UnknownFormat():
            return _json_reply(WorkOutcome.UNKNOWN_FORMAT, str(error))
        case RedisError():
            return _json_reply(WorkOutcome.STORE_UNAVAILABLE, str(error))
    return Reply(WorkOutcome.UNEXPECTED_ERROR)


def _json_reply(outcome: WorkOutcome, description: object) -> Reply:
    return Reply(outcome, json.dumps(description).encode())
