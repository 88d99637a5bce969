"""Upload, look up, inspect and delete the files that requests name."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from app.http.dependencies import CallersUploads, RootPath
from app.http.problems import documented
from app.http.schemas import FILES, File
from withprofit.schema.inspection import Inspection, InspectionOptions

router = APIRouter(prefix=FILES, tags=["Files"])

FileId = Annotated[str, Path(description="The file's id.")]
_LOCATION = {"Location": {"description": "The file's path.", "schema": {"type": "string"}}}


@router.post(
    "",
    summary="Upload a file",
    status_code=201,
    responses={201: {"description": "The file is stored.", "headers": _LOCATION}, **documented(408, 413, 422, 503)},
)
async def upload_file(request: Request, response: Response, uploads: CallersUploads, root_path: RootPath) -> File:
    """The raw bytes, or a multipart field `file`. Give the `id` as a request's `file`; the content is checked then."""
    async with uploads.backend.bodies.file(request, uploads.owner) as chunks:
        record = await uploads.add(chunks)
    response.headers["Location"] = f"{root_path}{FILES}/{record.id}"
    return File.of(record)


@router.get("/{id}", summary="Look a file up", responses=documented(404, 503))
async def get_file(uploads: CallersUploads, id: FileId) -> File:
    """Its size, SHA-256 and time. The bytes cannot be downloaded."""
    return File.of(await uploads.get(id))


@router.get(
    "/{id}/inspection", summary="See what a file holds", response_model=Inspection, responses=documented(404, 422, 503)
)
async def inspect_upload(
    uploads: CallersUploads, id: FileId, options: Annotated[InspectionOptions, Query()]
) -> Response:
    """Its sheets and columns, its first values as they would be read, and a fragment of a request that reads it.

    A file that cannot be read is a 200 too, with `errors` and no `fragment`.
    """
    return Response(await uploads.inspect(id, options), media_type="application/json")


@router.delete("/{id}", summary="Delete a file", status_code=204, responses=documented(404, 503))
async def delete_file(uploads: CallersUploads, id: FileId) -> None:
    """No new request can name it. The jobs that already do run to their end."""
    await uploads.delete(id)
