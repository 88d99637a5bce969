"""The process that does one heavy task for the API: `python -m app.http.apart TASK OWNER`.

The request comes on stdin, and its files from the store. Stdout has a line with the outcome's kind, then its JSON.
"""

import json
import sys
from collections.abc import Callable
from functools import partial

from pydantic import BaseModel
from redis import RedisError

from withprofit import pipeline
from withprofit.errors import InvalidRequest, Problem, ValuationError
from withprofit.files.source import Files
from withprofit.stages.reserves import technical_reserves
from worker.files import FileLedger
from worker.records import UnknownFormat
from worker.settings import Settings
from worker.store import connect

TASKS: dict[str, Callable[[bytes, Files], BaseModel]] = {"check": pipeline.check, "reserves": technical_reserves}


def decode(output: bytes) -> bytes:
    """The task's JSON from the process's stdout. Raises what the task raised."""
    kind, _, content = output.partition(b"\n")
    match kind:
        case b"done":
            return content
        case b"invalid":
            raise InvalidRequest(Problem(**problem) for problem in json.loads(content))
        case b"failed":
            raise ValuationError(*json.loads(content))
        case b"unknown_format":
            raise UnknownFormat(json.loads(content))
        case b"no_store":
            raise RedisError(json.loads(content))
    raise RuntimeError(f"unexpected output: {kind[:100]!r}")


def _outcome(task: str, document: bytes, files: Files) -> tuple[str, str]:
    try:
        return "done", TASKS[task](document, files).model_dump_json()
    except InvalidRequest as error:
        return "invalid", json.dumps([problem.model_dump(mode="json") for problem in error.problems])
    except ValuationError as error:
        return "failed", json.dumps([error.message, error.policy])
    except UnknownFormat as error:
        return "unknown_format", json.dumps(str(error))
    except RedisError as error:
        return "no_store", json.dumps(str(error))


def _main(task: str, owner: str) -> None:
    files = partial(FileLedger(connect(Settings().ledger_address)).read, owner)
    sys.stdout.buffer.write("\n".join(_outcome(task, sys.stdin.buffer.read(), files)).encode())


if __name__ == "__main__":
    _main(*sys.argv[1:])
