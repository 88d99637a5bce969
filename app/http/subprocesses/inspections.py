"""Inspects an upload. The payload is an `InspectionOrder`, and the output is an `Inspection` as JSON."""

from pydantic import BaseModel

from app.http.subprocesses.protocol import WorkContext
from withprofit.schema.inspection import InspectionOptions
from worker.store.files import UnknownFile


class InspectionOrder(BaseModel, frozen=True):
    file: str
    options: InspectionOptions


def inspect_upload(payload: bytes, context: WorkContext) -> bytes:
    """The output is empty if the owner has no such file: it may be deleted while the order waits for its turn."""
    from withprofit.readers.inspection.inspector import inspect_file  # the API imports this module, and needs no reader

    order = InspectionOrder.model_validate_json(payload)
    try:
        data = context.job_store.files.read(context.owner, order.file)
    except UnknownFile:
        return b""
    return inspect_file(data, order.file, order.options).model_dump_json().encode()
