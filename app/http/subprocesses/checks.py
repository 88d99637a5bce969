"""Checks a request, or computes its technical reserves. The payload is the request, and the output is JSON.

These run in a subprocess: the API's process never parses a request, however small.
"""

from functools import partial

from app.http.subprocesses.protocol import WorkContext
from withprofit import pipeline
from withprofit.errors import Problem
from withprofit.pipeline import reserve_job
from withprofit.pipeline.reserves import technical_reserves
from withprofit.readers.source import file_references
from withprofit.schema import limits
from withprofit.schema.parse import load_json, raise_any
from worker.store.blobs import PIECE_BYTES
from worker.store.files import UnknownFile


def check_document(document: bytes, context: WorkContext) -> bytes:
    _require_uploads(document, context)
    return pipeline.check(document, partial(_read_upload, context)).model_dump_json().encode()


def check_for_reserves(document: bytes, context: WorkContext) -> bytes:
    """The economy's files are not read, so they need not have been uploaded."""
    _require_uploads(document, context, except_under="/economy")
    return reserve_job.check(document, partial(_read_upload, context)).model_dump_json().encode()


def reserves_of_document(document: bytes, context: WorkContext) -> bytes:
    _require_uploads(document, context)
    return technical_reserves(document, partial(_read_upload, context)).model_dump_json().encode()


def _require_uploads(document: bytes, context: WorkContext, except_under: str | None = None) -> None:
    """Name every unknown file at once. A large request is not parsed twice for this: it is told of the first."""
    if len(document) > PIECE_BYTES:
        return
    problems = list[Problem]()
    for pointer, reference in file_references(load_json(document)):
        if except_under and pointer.startswith(except_under):
            continue
        file = reference["file"]
        if len(problems) <= limits.PROBLEMS and context.job_store.files.get(context.owner, file) is None:
            problems.append(Problem(pointer=f"{pointer}/file", message=_no_such_file(file, context.root_path)))
    raise_any(problems)


def _read_upload(context: WorkContext, file: str) -> bytes:
    """The readers turn a `LookupError` into a problem at the file's pointer."""
    try:
        return context.job_store.files.read(context.owner, file)
    except UnknownFile:
        raise LookupError(_no_such_file(file, context.root_path)) from None


def _no_such_file(file: str, root_path: str) -> str:
    return (
        f"There is no file with the id {file!r:.100}. Over HTTP `file` is never a path or URL: "
        f"upload the file to {root_path}/v1/files, and give the id you get."
    )
