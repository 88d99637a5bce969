"""A process that checks requests and computes reserves for the API, one at a time: `python -m
app.http.subprocesses.apart`.

For each task, stdin has the line "TASK OWNER SIZE". Stdout answers with an empty line once all is loaded. Then the
request comes on stdin, and stdout has the line "KIND SIZE" and the outcome's JSON. Files come from the store.
"""

import json
import logging
import math
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import BaseModel
from redis import RedisError

from withprofit import pipeline
from withprofit.errors import InvalidRequest, Problem, ValuationError
from withprofit.pipeline.reserves import technical_reserves
from withprofit.readers.source import Files, file_references
from withprofit.schema import limits
from withprofit.schema.parse import load_json, raise_any
from worker import logs, numba_cache
from worker.settings import Settings
from worker.store.blobs import PIECE_BYTES
from worker.store.connection import connect
from worker.store.files import FileStore, UnknownFile
from worker.store.records import UnknownFormat

_TASKS: dict[str, Callable[[bytes, Files], BaseModel]] = {"check": pipeline.check, "reserves": technical_reserves}
_ORPHAN_SECONDS = 5

log = logging.getLogger("app.http.subprocesses.apart")


def _no_such_file(name: str, root_path: str) -> str:
    return (
        f"There is no file with the id {name!r:.100}. Over HTTP `file` is never a path or URL: "
        f"upload the file to {root_path}/v1/files, and give the id you get."
    )


def _require_files(document: bytes, owner: str, files: FileStore, root_path: str) -> None:
    """Name every unknown file at once. A large request is not parsed twice for this: it is told of the first."""
    if len(document) > PIECE_BYTES:
        return
    problems = list[Problem]()
    for where, reference in file_references(load_json(document)):
        if len(problems) <= limits.PROBLEMS and files.get(owner, name := reference["file"]) is None:
            problems.append(Problem(pointer=f"{where}/file", message=_no_such_file(name, root_path)))
    raise_any(problems)


def _outcome(task: str, document: bytes, owner: str, files: FileStore, root_path: str) -> tuple[str, str]:
    def read(name: str) -> bytes:
        try:
            return files.read(owner, name)
        except UnknownFile:
            raise LookupError(_no_such_file(name, root_path)) from None

    try:
        _require_files(document, owner, files, root_path)
        return "done", _TASKS[task](document, read).model_dump_json()
    except InvalidRequest as error:
        return "invalid", json.dumps([problem.model_dump(mode="json") for problem in error.problems])
    except ValuationError as error:
        return "failed", json.dumps([error.message, error.policy])
    except UnknownFormat as error:
        return "unknown_format", json.dumps(str(error))
    except RedisError as error:
        return "no_store", json.dumps(str(error))
    except MemoryError:
        raise
    except Exception:
        log.exception("the task %s failed", task)
        return "fault", "null"


def _main() -> None:
    settings = Settings()
    logs.prepare(settings)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the API, which then stops this process
    os.nice(5)  # as a worker's processes: polls come first
    with suppress(OSError):  # if the machine runs out of memory, Linux should take this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    files, load_kernels = FileStore(connect(settings.store_address)), cache(numba_cache.load)
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # what a library prints must not pass for a reply
        while line := sys.stdin.buffer.readline():
            task, owner, size = line.decode().split()
            if task == "reserves":
                load_kernels()
            replies.write(b"\n")
            replies.flush()
            signal.alarm(math.ceil(settings.max_check_seconds) + _ORPHAN_SECONDS)  # in case the API has died
            kind, text = _outcome(task, sys.stdin.buffer.read(int(size)), owner, files, settings.root_path)
            signal.alarm(0)
            content = text.encode()
            replies.writelines([f"{kind} {len(content)}\n".encode(), content])
            replies.flush()


if __name__ == "__main__":
    _main()
